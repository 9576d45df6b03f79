//! The handle that every question is a method of.

use std::ops::ControlFlow;

use super::patterns::{AsPattern, Numbering, Symbols};
use crate::snapshot::{Budget, Handle, Snapshot};
use crate::{Error, Result};

/// Asks an index: [`Index::routed`](crate::Index::routed), [`Index::pulled`](crate::Index::pulled)
/// or [`SharedIndex::queries`](crate::SharedIndex::queries).
///
/// Answers come in the order of the patterns. A pattern is 1 symbol to 256 MiB long, and its
/// overlapping matches all count. Offsets and lengths count symbols: bytes, or tokens.
#[derive(Clone, Copy)]
pub struct Queries<'a> {
    pub(super) handle: Handle<'a>,
    /// 2 if reverse complements are searched too, and else 1.
    pub(super) strands: usize,
    numbering: Numbering,
}

/// Some patterns of a batch that are searched together.
pub(super) struct Round<'a> {
    /// The first one's place in the batch.
    pub first: usize,
    /// One for each pattern and strand.
    pub needles: &'a [&'a [u8]],
}

/// Whether a question goes on with its next round.
pub(super) type Flow = Result<ControlFlow<()>>;

pub(super) const GO_ON: Flow = Ok(ControlFlow::Continue(()));

impl<'a> Queries<'a> {
    pub(crate) fn new(handle: Handle<'a>) -> Self {
        Self { handle, strands: 1, numbering: Numbering::FromOne }
    }

    /// Also searches each pattern's reverse complement. A hit then tells its strand, and has its
    /// offset on the forward strand. A palindrome counts once on each.
    pub fn both_strands(self) -> Self {
        Self { strands: 2, ..self }
    }

    /// Gives each call a budget. It is no part of the API, and may change.
    #[doc(hidden)]
    pub fn within(self, budget: Budget<'a>) -> Self {
        Self { handle: self.handle.within(budget), ..self }
    }

    /// Makes errors name a pattern by its index in a list of which the batch is the part from `first`
    /// on. It is no part of the API, and may change.
    #[doc(hidden)]
    pub fn indexed_from(self, first: usize) -> Self {
        Self { numbering: Numbering::Indexes { first }, ..self }
    }

    /// The error that a question would give for this pattern, if any. Local.
    pub fn check(self, pattern: impl AsPattern) -> Result<()> {
        self.check_strands()?;
        let checked = self.symbols().append_needle(pattern.as_pattern(), &mut Vec::new());
        checked.map_err(|cause| Error::Usage(format!("the pattern {cause}")))
    }

    pub(super) fn symbols(self) -> Symbols<'a> {
        Symbols::new(self.handle, self.numbering)
    }

    pub(super) fn check_strands(self) -> Result<()> {
        if self.strands == 2 && self.symbols().are_tokens() {
            return Err(Error::Usage("an index of tokens has no strands; ask for one only".into()));
        }
        Ok(())
    }

    /// For a question that has no answer on two strands at once.
    pub(super) fn check_one_strand(self, question: &str) -> Result<()> {
        match self.strands {
            1 => Ok(()),
            _ => Err(Error::Usage(format!(
                "{question} is found on one strand; ask for each by itself"
            ))),
        }
    }

    /// Runs a question. It checks its arguments there too, so that one rank's error is everyone's.
    #[inline]
    pub(super) fn run<T>(self, question: impl FnOnce(&mut Snapshot<'_>) -> Result<T>) -> Result<T> {
        self.handle.run(question)
    }

    /// Calls `answer` with the patterns' needles, a round at a time.
    pub(super) fn in_rounds(
        self,
        snapshot: &mut Snapshot<'_>,
        patterns: &[impl AsPattern],
        answer: &mut dyn FnMut(&mut Snapshot<'_>, Round<'_>) -> Flow,
    ) -> Result<()> {
        self.check_strands()?;
        let needles = self.symbols().needles(patterns, self.strands)?;
        snapshot.expect_searches(patterns.len());
        let round_len = snapshot.batch_len(self.strands);
        for first in (0..patterns.len()).step_by(round_len) {
            let needles =
                &needles.of(patterns, first..patterns.len().min(first + round_len), self.strands);
            if answer(snapshot, Round { first, needles })?.is_break() {
                break;
            }
        }
        Ok(())
    }

    /// A question with one answer for each pattern, which `answer` gives for the needles of a round.
    pub(super) fn for_each_pattern<T>(
        self,
        patterns: &[impl AsPattern],
        answer: impl Fn(&mut Snapshot<'_>, &[&[u8]]) -> Result<Vec<T>>,
    ) -> Result<Vec<T>> {
        let mut all = Vec::with_capacity(patterns.len());
        self.run(|snapshot| {
            self.in_rounds(snapshot, patterns, &mut |snapshot, round| {
                all.extend(answer(snapshot, round.needles)?);
                GO_ON
            })
        })?;
        Ok(all)
    }
}
