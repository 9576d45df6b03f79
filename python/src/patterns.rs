//! Python's strings, bytes, lists and arrays as the library's patterns.

use std::ops::Range;

use dptrie::Pattern;
use pyo3::exceptions::PyTypeError;
use pyo3::intern;
use pyo3::prelude::*;
use pyo3::types::{PyByteArray, PyBytes, PyInt, PyIterator, PyList, PyString, PyTuple};

use crate::errors::Whole;

/// Copies of some patterns, which can be read without the GIL.
#[derive(Default)]
pub struct Patterns {
    bytes: Vec<u8>,
    tokens: Vec<u32>,
    places: Vec<(Kind, Range<usize>)>,
}

#[derive(Clone, Copy)]
enum Kind {
    Characters,
    Bytes,
    Tokens,
}

/// Calls a function of `dptrie._convert`, which knows the rarer types.
fn convert<'py>(function: &str, value: &Bound<'py, PyAny>) -> PyResult<Bound<'py, PyAny>> {
    value.py().import("dptrie._convert")?.call_method1(function, (value,))
}

impl Patterns {
    pub fn one(pattern: &Bound<'_, PyAny>) -> PyResult<Self> {
        let mut one = Self::default();
        one.push(pattern).map(|()| one)
    }

    pub fn len(&self) -> usize {
        self.places.len()
    }

    pub fn views(&self) -> Vec<Pattern<'_>> {
        let view = |(kind, range): &(Kind, Range<usize>)| match kind {
            Kind::Characters => Pattern::Characters(&self.bytes[range.clone()]),
            Kind::Bytes => Pattern::Bytes(&self.bytes[range.clone()]),
            Kind::Tokens => Pattern::Tokens(&self.tokens[range.clone()]),
        };
        self.places.iter().map(view).collect()
    }

    fn push_bytes(&mut self, kind: Kind, bytes: &[u8]) {
        self.places.push((kind, self.bytes.len()..self.bytes.len() + bytes.len()));
        self.bytes.extend_from_slice(bytes);
    }

    /// `packed` has four bytes for each token, in this machine's order.
    fn push_packed(&mut self, packed: &[u8]) {
        let start = self.tokens.len();
        self.tokens.extend(packed.as_chunks().0.iter().map(|&bytes| u32::from_ne_bytes(bytes)));
        self.places.push((Kind::Tokens, start..self.tokens.len()));
    }

    fn push_tokens<'py>(&mut self, list: impl Iterator<Item = Bound<'py, PyAny>>) -> PyResult<()> {
        let start = self.tokens.len();
        for token in list {
            if !token.is_exact_instance_of::<PyInt>() {
                convert("check_token", &token)?;
            }
            self.tokens.push(token.extract::<Whole<u32>>()?.0);
        }
        self.places.push((Kind::Tokens, start..self.tokens.len()));
        Ok(())
    }

    fn push(&mut self, pattern: &Bound<'_, PyAny>) -> PyResult<()> {
        if let Ok(text) = pattern.cast::<PyString>() {
            match text.to_str() {
                Ok(text) => self.push_bytes(Kind::Characters, text.as_bytes()),
                Err(_) => self.push_bytes(Kind::Characters, convert("encoded", text)?.extract()?),
            }
        } else if let Ok(bytes) = pattern.cast::<PyBytes>() {
            self.push_bytes(Kind::Bytes, bytes.as_bytes());
        } else if let Ok(list) = pattern.cast::<PyList>() {
            self.push_tokens(list.iter())?;
        } else if let Ok(tuple) = pattern.cast::<PyTuple>() {
            self.push_tokens(tuple.iter())?;
        } else if pattern.hasattr(intern!(pattern.py(), "ndim"))? && is_array(pattern)? {
            self.push_packed(convert("packed_pattern", pattern)?.extract()?);
        } else {
            self.push(&convert("plain", pattern)?)?;
        }
        Ok(())
    }
}

fn is_array(value: &Bound<'_, PyAny>) -> PyResult<bool> {
    value.hasattr(intern!(value.py(), "__array__"))
}

/// The patterns of a batch that have not been asked yet.
pub enum Batch<'py> {
    Items(Bound<'py, PyIterator>),
    /// A matrix of tokens, packed, with the numbers of its rows and the bytes of one.
    Rows(Bound<'py, PyBytes>, Range<usize>, usize),
}

impl<'py> Batch<'py> {
    pub fn new(patterns: &Bound<'py, PyAny>) -> PyResult<Self> {
        if patterns.is_instance_of::<PyString>()
            || patterns.is_instance_of::<PyBytes>()
            || patterns.is_instance_of::<PyByteArray>()
        {
            return Err(PyTypeError::new_err("a batch is a list of patterns, and not one pattern"));
        }
        if !patterns.is_instance_of::<PyList>()
            && let Some((packed, rows, row_len)) = convert("packed_rows", patterns)?.extract()?
        {
            return Ok(Self::Rows(packed, 0..rows, row_len));
        }
        patterns.try_iter().map(Self::Items)
    }

    /// The next `count` patterns, or fewer once they have about `size` symbols together.
    pub fn take(&mut self, count: usize, size: usize) -> PyResult<Patterns> {
        let mut part = Patterns::default();
        while part.len() < count && part.bytes.len() + part.tokens.len() < size {
            match self {
                Self::Items(items) => match items.next() {
                    Some(pattern) => part.push(&pattern?)?,
                    None => break,
                },
                Self::Rows(packed, rows, len) => match rows.next() {
                    Some(row) => part.push_packed(&packed.as_bytes()[row * *len..][..*len]),
                    None => break,
                },
            }
        }
        Ok(part)
    }
}
