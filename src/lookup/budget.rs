//! What one call may take.

use std::time::Duration;

use crate::Result;

/// The limits of a call of a question, which ends with the first error of either. It is no part of
/// the API, and may change.
#[derive(Clone, Copy)]
pub struct Budget<'a> {
    /// Is told the bytes of the answer, and of whatever else grows with it, before they are taken.
    pub take: &'a dyn Fn(u64) -> Result<()>,
    /// Is asked between the steps of the call.
    pub go_on: &'a dyn Fn() -> Result<()>,
    /// The time of the call, if that is limited. A step that may take longer is not begun.
    pub time: Option<Duration>,
}

/// A call's budget, if it has one.
#[derive(Clone, Copy)]
pub(crate) struct Allowance<'a>(pub Option<Budget<'a>>);

impl Allowance<'_> {
    #[inline]
    pub fn go_on(self) -> Result<()> {
        self.0.map_or(Ok(()), |budget| (budget.go_on)())
    }

    pub fn time(self) -> Option<Duration> {
        self.0?.time
    }

    /// Fails if the budget does not cover this many more bytes.
    pub fn charge(self, bytes: u64) -> Result<()> {
        self.0.map_or(Ok(()), |budget| (budget.take)(bytes))
    }
}
