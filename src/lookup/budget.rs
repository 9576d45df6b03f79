//! What one call may take.

use crate::{Error, Result};

/// The limits of each call of a question. It is no part of the API, and may change.
#[derive(Clone, Copy)]
pub struct Budget<'a> {
    /// The most bytes of an answer, and of whatever else grows with it.
    pub memory: u64,
    /// Is asked between the steps of the call, which ends with the first error.
    pub go_on: &'a dyn Fn() -> Result<()>,
}

/// What is left of a budget during a call.
#[derive(Clone, Copy)]
pub(crate) struct Allowance<'a> {
    budget: Option<Budget<'a>>,
    spent: u64,
}

impl<'a> Allowance<'a> {
    pub fn new(budget: Option<Budget<'a>>) -> Self {
        Self { budget, spent: 0 }
    }

    #[inline]
    pub fn go_on(&self) -> Result<()> {
        self.budget.map_or(Ok(()), |budget| (budget.go_on)())
    }

    /// Fails if the budget does not cover this many more bytes.
    pub fn charge(&mut self, bytes: u64) -> Result<()> {
        self.spent = self.spent.saturating_add(bytes);
        match self.budget {
            Some(Budget { memory, .. }) if self.spent > memory => Err(Error::Memory(format!(
                "the answer would take more than the {memory} bytes that it may; ask for less at a time"
            ))),
            _ => Ok(()),
        }
    }
}
