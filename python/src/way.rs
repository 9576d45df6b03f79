//! How the patterns of a call are meant.

use std::cell::Cell;
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use dptrie::internal::Budget;
use dptrie::{Filter, Queries};
use pyo3::prelude::*;

use crate::errors::{Whole, raised};

/// A question that may scan all text looks for Ctrl-C this often.
const BETWEEN_LOOKS: Duration = Duration::from_millis(100);

/// As `way_of` in `dptrie/_way.py` gives it.
type Given = (bool, bool, bool, Option<Vec<(String, String)>>, bool, bool, Option<Whole<u32>>);

#[derive(Default)]
pub struct Way {
    /// Whether the call is collective, if the index has ranks.
    pub is_collective: bool,
    both_strands: bool,
    exact_tokens: bool,
    filter: Filter,
    regex: bool,
    degenerate: bool,
    mismatches: Option<u32>,
    /// What Python has raised during the call, which has ended it.
    interrupt: Mutex<Option<PyErr>>,
}

impl<'py> FromPyObject<'_, 'py> for Way {
    type Error = PyErr;

    fn extract(given: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        let (is_collective, both_strands, exact_tokens, fields, regex, degenerate, mismatches): Given =
            given.extract()?;
        Ok(Self {
            is_collective,
            both_strands,
            exact_tokens,
            filter: fields.into_iter().flatten().collect(),
            regex,
            degenerate,
            mismatches: mismatches.map(|most| most.0),
            interrupt: Mutex::default(),
        })
    }
}

impl Way {
    /// Runs `work` on queries that take patterns this way.
    pub fn ask<T>(
        &self,
        queries: Queries<'_>,
        work: impl FnOnce(Queries<'_>) -> dptrie::Result<T>,
    ) -> dptrie::Result<T> {
        let queries = queries.only(&self.filter);
        let queries = if self.both_strands { queries.both_strands() } else { queries };
        let queries = if self.exact_tokens { queries.exact_tokens() } else { queries };
        if !self.regex && !self.degenerate && self.mismatches.is_none() {
            return work(queries);
        }
        let queries = if self.regex { queries.regex() } else { queries };
        let queries = if self.degenerate { queries.degenerate() } else { queries };
        let queries = self.mismatches.map_or(queries, |most| queries.mismatches(most));

        let looked = Cell::new(Instant::now());
        let go_on = || {
            if looked.get().elapsed() < BETWEEN_LOOKS {
                return Ok(());
            }
            looked.set(Instant::now());
            match self.is_interrupted() {
                true => Err(dptrie::Error::Usage("the question was interrupted".into())),
                false => Ok(()),
            }
        };
        let has_told = Cell::new(false);
        let on_scan = |_| {
            if !has_told.replace(true) {
                self.keep(Python::attach(|py| {
                    py.import("dptrie._way")?.call_method0("note_scan").map(drop)
                }));
            }
        };
        work(
            queries
                .within(Budget { take: &|_| Ok(()), go_on: &go_on, time: None })
                .on_scan(&on_scan),
        )
    }

    /// Looks for Ctrl-C, and keeps its exception.
    pub fn is_interrupted(&self) -> bool {
        self.keep(Python::attach(|py| py.check_signals()))
    }

    /// Keeps the first exception, and tells whether there has been one.
    fn keep(&self, outcome: PyResult<()>) -> bool {
        let mut interrupt = self.interrupt.lock().unwrap_or_else(PoisonError::into_inner);
        *interrupt = interrupt.take().or(outcome.err());
        interrupt.is_some()
    }

    /// What Python gets of a call's outcome.
    pub fn outcome<T>(&self, asked: dptrie::Result<T>) -> PyResult<T> {
        let interrupt = self.interrupt.lock().unwrap_or_else(PoisonError::into_inner).take();
        interrupt.map_or_else(|| asked.map_err(raised), Err)
    }
}
