//! The library's answers as tuples, in the order of the fields in `dptrie/_results.py`.

use dptrie::{
    Changes, Decontaminated, DedupSummary, DocHit, Document, Frequent, Hit, Info, Listed, Next,
    Overlap, Repeats, Strand,
};
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use pyo3::types::{PyByteArray, PyBytes, PyList, PyString};

pub type Object<'py> = PyResult<Bound<'py, PyAny>>;

pub trait Answer {
    fn to_python<'py>(&self, py: Python<'py>) -> Object<'py>;
}

/// Bytes that are not UTF-8 become the surrogates that a pattern turns back into them.
pub fn text<'py>(py: Python<'py>, bytes: &[u8]) -> Object<'py> {
    match str::from_utf8(bytes) {
        Ok(text) => Ok(PyString::new(py, text).into_any()),
        Err(_) => PyBytes::new(py, bytes).call_method1("decode", ("utf-8", "surrogateescape")),
    }
}

/// What `numpy.frombuffer` makes a writable array of.
pub fn buffer<'py, T: bytemuck::NoUninit>(py: Python<'py>, items: &[T]) -> Object<'py> {
    Ok(PyByteArray::new(py, bytemuck::cast_slice(items)).into_any())
}

impl<T: Answer> Answer for [T] {
    fn to_python<'py>(&self, py: Python<'py>) -> Object<'py> {
        let list = PyList::empty(py);
        for item in self {
            py.check_signals()?;
            list.append(item.to_python(py)?)?;
        }
        Ok(list.into_any())
    }
}

/// A total, and the entries that were listed.
impl<T: Answer> Answer for (u64, Vec<T>) {
    fn to_python<'py>(&self, py: Python<'py>) -> Object<'py> {
        (self.0, self.1.to_python(py)?).into_bound_py_any(py)
    }
}

impl Answer for Vec<u64> {
    fn to_python<'py>(&self, py: Python<'py>) -> Object<'py> {
        buffer(py, self)
    }
}

impl Answer for Hit {
    fn to_python<'py>(&self, py: Python<'py>) -> Object<'py> {
        let strand = self.strand.map(|strand| if strand == Strand::Forward { "+" } else { "-" });
        let context = self.context.as_ref().map(|context| {
            let (all, matched) = (&context.text, context.matched.clone());
            let parts = [&all[..matched.start], &all[matched.clone()], &all[matched.end..]];
            parts.into_iter().map(|part| text(py, part)).collect::<PyResult<Vec<_>>>()
        });
        let line = self.line.as_ref();
        let line =
            line.map(|line| Ok::<_, PyErr>((line.number, line.column, text(py, &line.text)?)));
        let (name, context, line) =
            (text(py, &self.name)?, context.transpose()?, line.transpose()?);
        let matched = self.matched.as_ref().map(|matched| text(py, matched)).transpose()?;
        let meta = self.meta.as_deref();
        (
            self.doc.0,
            name,
            self.offset,
            self.len,
            strand,
            context,
            line,
            meta,
            matched,
            self.mismatches,
        )
            .into_bound_py_any(py)
    }
}

impl Answer for DocHit {
    fn to_python<'py>(&self, py: Python<'py>) -> Object<'py> {
        (self.doc.0, text(py, &self.name)?, self.count, self.meta.as_deref()).into_bound_py_any(py)
    }
}

impl Answer for Listed {
    fn to_python<'py>(&self, py: Python<'py>) -> Object<'py> {
        (self.doc_count, self.docs.to_python(py)?).into_bound_py_any(py)
    }
}

impl Answer for Document {
    fn to_python<'py>(&self, py: Python<'py>) -> Object<'py> {
        (text(py, &self.name)?, self.length, self.meta.as_deref()).into_bound_py_any(py)
    }
}

impl Answer for Next {
    fn to_python<'py>(&self, py: Python<'py>) -> Object<'py> {
        let next: Vec<_> =
            self.next.iter().map(|next| (next.symbol, next.count, next.text.as_deref())).collect();
        (self.count, self.context_length, self.ends, next).into_bound_py_any(py)
    }
}

impl Answer for Overlap {
    fn to_python<'py>(&self, py: Python<'py>) -> Object<'py> {
        let spans = self.spans.iter();
        let spans =
            spans.map(|span| Ok((span.start, span.end, span.count, span.sources.to_python(py)?)));
        (
            self.length,
            self.covered,
            self.longest,
            spans.collect::<PyResult<Vec<_>>>()?,
            self.is_short,
        )
            .into_bound_py_any(py)
    }
}

impl Answer for Repeats {
    fn to_python<'py>(&self, py: Python<'py>) -> Object<'py> {
        let ranges: Vec<_> = self.ranges.iter().map(|range| (range.start, range.end)).collect();
        (self.doc.0, text(py, &self.name)?, ranges, self.is_dropped).into_bound_py_any(py)
    }
}

impl Answer for DedupSummary {
    fn to_python<'py>(&self, py: Python<'py>) -> Object<'py> {
        (self.symbols, self.repeated, self.documents, self.longest.to_python(py)?, self.dropped)
            .into_bound_py_any(py)
    }
}

impl Answer for Changes {
    fn to_python<'py>(&self, py: Python<'py>) -> Object<'py> {
        let [new, changed, deleted] = [&self.new_files, &self.changed_files, &self.deleted_files]
            .map(|files| files.iter().map(|file| file.as_os_str()).collect::<Vec<_>>());
        (self.added, self.removed, self.erased, self.rewritten_segments, new, changed, deleted)
            .into_bound_py_any(py)
    }
}

/// As JSON.
impl Answer for Info {
    fn to_python<'py>(&self, py: Python<'py>) -> Object<'py> {
        serde_json::to_string(self).expect("an Info serialises").into_bound_py_any(py)
    }
}

/// As JSON.
impl Answer for Decontaminated {
    fn to_python<'py>(&self, py: Python<'py>) -> Object<'py> {
        serde_json::to_string(self).expect("a summary serialises").into_bound_py_any(py)
    }
}

impl Answer for Frequent {
    fn to_python<'py>(&self, py: Python<'py>) -> Object<'py> {
        (text(py, &self.text)?, self.count, &self.tokens).into_bound_py_any(py)
    }
}
