//! An open index, and its questions.

use std::cell::RefCell;
use std::ops::ControlFlow;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use dptrie::{
    Comm, DocId, Found, NextOptions, OpenOptions, OverlapOptions, Pattern, Queries, SharedIndex,
    Wanted,
};
use pyo3::IntoPyObjectExt;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyBytes;

use crate::answers::{Answer, Object, buffer};
use crate::errors::{Whole, choice, raised, with};
use crate::patterns::{Batch, Patterns};
use crate::warnings::Warnings;
use crate::way::Way;
use crate::world::{OnThread, World};

/// A batch is asked in parts that take about this long, and Ctrl-C is noticed between them.
const PART_TIME: Duration = Duration::from_millis(100);

/// How a batch is cut into parts.
#[derive(Clone, Copy)]
struct Parts {
    /// The most patterns of a part, and about the most symbols.
    longest: usize,
    symbols: usize,
    /// Whether they are patterns, which may get a warning, and not texts.
    may_warn: bool,
}

/// Where the time for a pattern hardly depends on it, and where it does.
const SEARCHES: Parts = Parts { longest: 1 << 17, symbols: 1 << 23, may_warn: true };
const LISTS: Parts = Parts { longest: 1 << 8, symbols: 1 << 18, may_warn: true };
const PREFIXES: Parts = Parts { may_warn: false, ..SEARCHES };
const TEXTS: Parts = Parts { may_warn: false, ..LISTS };

enum Open {
    Shared(SharedIndex),
    OnRanks(Box<OnThread<(RefCell<Option<dptrie::Index>>, Comm)>>),
}

/// The lock is held only with the GIL, so a forked process never finds it taken.
#[pyclass(frozen, module = "dptrie._native")]
pub struct Index(Mutex<Option<Arc<Open>>>);

impl Open {
    fn ask<T>(
        &self,
        way: &Way,
        work: impl FnOnce(Queries<'_>) -> dptrie::Result<T>,
    ) -> dptrie::Result<T> {
        let as_meant = |queries: Queries<'_>| way.ask(queries, work);
        match self {
            Self::Shared(index) => as_meant(index.queries()),
            Self::OnRanks(_) if way.is_collective => {
                self.on_ranks(|index| as_meant(index.routed()))?
            }
            Self::OnRanks(_) => self.on_ranks(|index| as_meant(index.pulled()))?,
        }
    }

    fn on_ranks<T>(&self, work: impl FnOnce(&dptrie::Index) -> T) -> dptrie::Result<T> {
        let no_ranks = || dptrie::Error::Usage("the index is not open on a communicator".into());
        let Self::OnRanks(ranks) = self else { return Err(no_ranks()) };
        ranks.get()?.0.borrow().as_ref().map(work).ok_or_else(no_ranks)
    }

    /// The ranks that make a call of this way together.
    fn partners(&self, way: &Way) -> PyResult<Option<&Comm>> {
        match self {
            Self::OnRanks(ranks) if way.is_collective => Ok(Some(&ranks.get().map_err(raised)?.1)),
            _ => Ok(None),
        }
    }
}

/// One rank's failure to convert its arguments is everyone's. Collective.
fn agree<T>(comm: &Comm, converted: PyResult<T>) -> PyResult<T> {
    let own = converted.as_ref().err().map(|error| format!("rank {}: {error}", comm.rank()));
    match comm.first_of(own.as_deref().map(str::as_bytes)) {
        Some(first) if own.is_none() => {
            Err(PyValueError::new_err(String::from_utf8_lossy(&first).into_owned()))
        }
        _ => converted,
    }
}

/// Collects a streamed answer: each pattern's total and its entries. Ctrl-C ends it early.
fn listed<T>(
    ask: impl FnOnce(&mut dyn FnMut(Found<T>) -> ControlFlow<()>) -> dptrie::Result<()>,
    way: &Way,
) -> dptrie::Result<Vec<(u64, Vec<T>)>> {
    let (mut all, mut steps) = (Vec::<(u64, Vec<T>)>::new(), 0u64);
    ask(&mut |found| {
        match found {
            Found::Pattern { total, .. } => all.push((total, Vec::new())),
            Found::Item(item) => all.last_mut().expect("a pattern comes first").1.push(item),
        }
        steps += 1;
        match steps % (1 << 16) == 0 && way.is_interrupted() {
            true => ControlFlow::Break(()),
            false => ControlFlow::Continue(()),
        }
    })?;
    Ok(all)
}

impl Index {
    fn slot(&self) -> std::sync::MutexGuard<'_, Option<Arc<Open>>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn open(&self) -> PyResult<Arc<Open>> {
        self.slot().clone().ok_or_else(|| PyValueError::new_err("the index is closed"))
    }

    fn ask<T: Send>(
        &self,
        py: Python<'_>,
        way: &Way,
        work: impl FnOnce(Queries<'_>) -> dptrie::Result<T> + Send,
    ) -> PyResult<T> {
        let open = self.open()?;
        way.outcome(py.detach(|| open.ask(way, work)))
    }

    /// The same for a few patterns, which may get a warning.
    fn ask_of<T: Send>(
        &self,
        py: Python<'_>,
        way: &Way,
        patterns: &[Pattern<'_>],
        work: impl FnOnce(Queries<'_>) -> dptrie::Result<T> + Send,
    ) -> PyResult<T> {
        let mut warnings = Warnings::default();
        let answer = self.ask(py, way, |index| {
            warnings.watch(index, patterns, None);
            work(index)
        })?;
        warnings.tell(py).map(|()| answer)
    }

    /// Answers a batch in parts of at most `longest` patterns.
    fn in_parts<T: Send>(
        &self,
        patterns: &Bound<'_, PyAny>,
        way: &Way,
        Parts { longest, symbols, may_warn }: Parts,
        work: impl Fn(Queries<'_>, &[Pattern<'_>]) -> dptrie::Result<Vec<T>> + Sync,
    ) -> PyResult<Vec<T>> {
        let py = patterns.py();
        let open = self.open()?;
        let mut warnings = Warnings::default();
        let mut ask = |part: &Patterns, first: usize| {
            let work = |index: Queries<'_>| {
                let views = part.views();
                if may_warn {
                    warnings.watch(index, &views, Some(first));
                }
                work(index.indexed_from(first), &views)
            };
            let answers = way.outcome(py.detach(|| open.ask(way, work)))?;
            warnings.tell(py).map(|()| answers)
        };
        if let Some(comm) = open.partners(way)? {
            let all = Batch::new(patterns).and_then(|mut all| all.take(usize::MAX, usize::MAX));
            return ask(&agree(comm, all)?, 0);
        }
        let (mut batch, mut answers, mut len) = (Batch::new(patterns)?, Vec::new(), longest / 64);
        loop {
            let (part, started) = (batch.take(len, symbols)?, Instant::now());
            if part.len() == 0 {
                return Ok(answers);
            }
            answers.append(&mut ask(&part, answers.len())?);
            len =
                if started.elapsed() < PART_TIME { longest.min(4 * len) } else { len.div_ceil(2) };
            py.check_signals()?;
        }
    }
}

#[pymethods]
impl Index {
    #[new]
    fn new(
        py: Python<'_>,
        path: PathBuf,
        storage: &str,
        variant: &str,
        world: Option<&World>,
    ) -> PyResult<Self> {
        let options = OpenOptions::new().storage(choice(storage)?).variant(choice(variant)?);
        let open = || {
            let Some(world) = world else { return options.open_shared(&path).map(Open::Shared) };
            let comm = world.0.get()?;
            let index = RefCell::new(Some(options.open(comm, &path)?));
            Ok(Open::OnRanks(OnThread::new((index, comm.clone())).into()))
        };
        Ok(Self(Mutex::new(Some(Arc::new(py.detach(open).map_err(raised)?)))))
    }

    #[getter]
    fn closed(&self) -> bool {
        self.slot().is_none()
    }

    /// Calls that are under way on other threads finish. Ranks free their windows if they close
    /// `together`, and else at the end of MPI.
    fn close(&self, py: Python<'_>, together: bool) -> PyResult<()> {
        let open = self.slot().take();
        let close = || {
            if let (Some(Open::OnRanks(ranks)), true) = (open.as_deref(), together) {
                ranks.get()?.0.take().into_iter().for_each(dptrie::Index::close);
            }
            Ok(())
        };
        py.detach(close).map_err(raised)
    }

    fn idle(&self, py: Python<'_>) -> PyResult<()> {
        let open = self.open()?;
        py.detach(|| open.on_ranks(dptrie::Index::idle)).map_err(raised)
    }

    fn info<'py>(&self, py: Python<'py>) -> Object<'py> {
        match &*self.open()? {
            Open::Shared(index) => index.info(),
            open => open.on_ranks(dptrie::Index::info).map_err(raised)?,
        }
        .to_python(py)
    }

    fn is_outdated(&self, py: Python<'_>) -> PyResult<bool> {
        let open = self.open()?;
        let look = || match &*open {
            Open::Shared(index) => Ok(index.is_outdated()),
            open => open.on_ranks(dptrie::Index::is_outdated),
        };
        py.detach(look).map_err(raised)
    }

    fn count(&self, pattern: &Bound<'_, PyAny>, way: Way) -> PyResult<u64> {
        let one = Patterns::one(pattern)?;
        let views = one.views();
        Ok(self.ask_of(pattern.py(), &way, &views, |index| index.count(&views))?[0])
    }

    fn exists(&self, pattern: &Bound<'_, PyAny>, way: Way) -> PyResult<bool> {
        let one = Patterns::one(pattern)?;
        let views = one.views();
        Ok(self.ask_of(pattern.py(), &way, &views, |index| index.exists(&views))?[0])
    }

    fn tokenisations(&self, text: &Bound<'_, PyAny>, way: Way) -> PyResult<Option<Vec<Vec<u32>>>> {
        let one = Patterns::one(text)?;
        self.ask(text.py(), &way, |index| {
            let text = one.views()[0];
            index.check(text).map(|()| index.tokenisations(text))
        })
    }

    fn count_batch<'py>(&self, patterns: &Bound<'py, PyAny>, way: Way) -> Object<'py> {
        let counts = self.in_parts(patterns, &way, SEARCHES, |index, part| index.count(part))?;
        buffer(patterns.py(), &counts)
    }

    fn count_by<'py>(&self, patterns: &Bound<'py, PyAny>, way: Way, field: &str) -> Object<'py> {
        self.in_parts(patterns, &way, LISTS, |index, part| index.count_by(part, field))?
            .into_bound_py_any(patterns.py())
    }

    fn exists_batch<'py>(&self, patterns: &Bound<'py, PyAny>, way: Way) -> Object<'py> {
        let found = self.in_parts(patterns, &way, SEARCHES, |index, part| index.exists(part))?;
        buffer(patterns.py(), &found)
    }

    fn longest_prefix<'py>(&self, patterns: &Bound<'py, PyAny>, way: Way) -> Object<'py> {
        let lens =
            self.in_parts(patterns, &way, PREFIXES, |index, part| index.longest_prefix(part))?;
        buffer(patterns.py(), &lens)
    }

    fn longest_matches<'py>(&self, texts: &Bound<'py, PyAny>, way: Way) -> Object<'py> {
        self.in_parts(texts, &way, TEXTS, |index, part| index.longest_matches(part))?
            .to_python(texts.py())
    }

    fn locate<'py>(
        &self,
        patterns: &Bound<'py, PyAny>,
        way: Way,
        limit: Option<Whole>,
        context: Option<Whole<usize>>,
        lines: bool,
        sample: Option<(Whole, Whole)>,
    ) -> Object<'py> {
        let wanted = with(with(Wanted::all(), limit, Wanted::limit), context, Wanted::context);
        let wanted = sample.map_or(wanted, |(hits, seed)| wanted.sample(hits.0, seed.0));
        let wanted = if lines { wanted.lines() } else { wanted };
        self.in_parts(patterns, &way, LISTS, |index, part| {
            listed(|sink| index.locate_each(part, wanted, sink), &way)
        })?
        .to_python(patterns.py())
    }

    fn docs<'py>(
        &self,
        patterns: &Bound<'py, PyAny>,
        way: Way,
        limit: Option<Whole>,
    ) -> Object<'py> {
        let wanted = with(Wanted::all(), limit, Wanted::limit);
        self.in_parts(patterns, &way, LISTS, |index, part| {
            listed(|sink| index.docs_each(part, wanted, sink), &way)
        })?
        .to_python(patterns.py())
    }

    /// `lists` are the patterns of which all, any and none must occur.
    fn docs_matching<'py>(
        &self,
        py: Python<'py>,
        lists: [Bound<'py, PyAny>; 3],
        way: Way,
        limit: Option<Whole>,
    ) -> Object<'py> {
        let [all, any, without] = lists.map(|list| Batch::new(&list)?.take(usize::MAX, usize::MAX));
        let (all, any, without) = (all?, any?, without?);
        let wanted = with(Wanted::all(), limit, Wanted::limit);
        let lists = [&all, &any, &without].map(Patterns::views);
        self.ask_of(py, &way, &lists.concat(), |index| {
            index.docs_matching(&lists[0], &lists[1], &lists[2], wanted)
        })?
        .to_python(py)
    }

    fn next<'py>(
        &self,
        patterns: &Bound<'py, PyAny>,
        way: Way,
        limit: Option<Whole>,
        backoff: bool,
    ) -> Object<'py> {
        let options = with(NextOptions::new(), limit, NextOptions::limit).backoff(backoff);
        self.in_parts(patterns, &way, LISTS, |index, part| index.next(part, options))?
            .to_python(patterns.py())
    }

    fn overlap<'py>(
        &self,
        texts: &Bound<'py, PyAny>,
        way: Way,
        min_length: Option<Whole>,
        sources: Whole,
        max_count: Option<Whole>,
        context: Option<Whole<usize>>,
    ) -> Object<'py> {
        let options = with(OverlapOptions::new(), min_length, OverlapOptions::min_length);
        let options = with(options.sources(sources.0), max_count, OverlapOptions::max_count);
        let options = with(options, context, OverlapOptions::context);
        let overlaps =
            self.in_parts(texts, &way, TEXTS, |index, part| index.overlap(part, options))?;
        Warnings::of_texts(&overlaps).tell(texts.py())?;
        overlaps.to_python(texts.py())
    }

    fn extract<'py>(
        &self,
        py: Python<'py>,
        doc: Whole,
        offset: Whole,
        length: Whole,
    ) -> Object<'py> {
        let bytes =
            self.ask(py, &Way::default(), |index| index.extract(DocId(doc.0), offset.0, length.0))?;
        Ok(PyBytes::new(py, &bytes).into_any())
    }

    fn extract_tokens<'py>(
        &self,
        py: Python<'py>,
        doc: Whole,
        offset: Whole,
        length: Whole,
    ) -> Object<'py> {
        let extract = |index: Queries<'_>| index.extract_tokens(DocId(doc.0), offset.0, length.0);
        buffer(py, &self.ask(py, &Way::default(), extract)?)
    }

    fn document<'py>(&self, py: Python<'py>, doc: Whole) -> Object<'py> {
        self.ask(py, &Way::default(), |index| index.documents(&[DocId(doc.0)]))?[0].to_python(py)
    }

    fn documents_named(&self, py: Python<'_>, name: &[u8]) -> PyResult<Vec<u64>> {
        let docs = self.ask(py, &Way::default(), |index| index.documents_named(name))?;
        Ok(docs.into_iter().map(|doc| doc.0).collect())
    }
}
