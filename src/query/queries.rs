//! The handle that every question is a method of.

use std::ops::ControlFlow;

use super::patterns::{AsPattern, Numbering, Symbols};
use crate::corpus::words::WordRule;
use crate::snapshot::{Budget, Handle, Matchers, Needles, Snapshot};
use crate::{Error, Filter, Result};

/// Asks an index: [`Index::routed`](crate::Index::routed), [`Index::mailed`](crate::Index::mailed),
/// [`Index::pulled`](crate::Index::pulled) or [`SharedIndex::queries`](crate::SharedIndex::queries).
///
/// Answers come in the order of the patterns. A pattern is 1 symbol to 256 MiB long, and its
/// overlapping matches all count. Offsets and lengths count symbols: bytes, or tokens.
#[derive(Clone, Copy)]
pub struct Queries<'a> {
    symbols: Symbols<'a>,
    on_scan: Option<&'a dyn Fn(usize)>,
}

/// Some patterns of a batch that are searched together.
pub(super) struct Round<'a> {
    /// The first one's place in the batch.
    pub first: usize,
    pub needles: &'a Needles<'a>,
}

/// Whether a question goes on with its next round.
pub(super) type Flow = Result<ControlFlow<()>>;

pub(super) const GO_ON: Flow = Ok(ControlFlow::Continue(()));

impl<'a> Queries<'a> {
    pub(crate) fn new(handle: Handle<'a>) -> Self {
        Self { symbols: Symbols::new(handle), on_scan: None }
    }

    /// Also searches each pattern's reverse complement. A hit then tells its strand, and has its
    /// offset on the forward strand. A palindrome counts once on each. T and U are then one base.
    pub fn both_strands(mut self) -> Self {
        self.symbols.has_both_strands = true;
        self
    }

    /// In an index of tokens, searches text only as the one sequence of tokens that it gives. By
    /// default it is searched with and without a blank before it.
    pub fn exact_tokens(mut self) -> Self {
        self.symbols.has_exact_tokens = true;
        self
    }

    /// Takes patterns as regular expressions, in the syntax of the `regex` crate for bytes. Matches are
    /// leftmost-first, do not overlap, and lie inside one document. An index that ignores case does so
    /// here too, unless an expression says `(?-i)`.
    pub fn regex(mut self) -> Self {
        self.symbols.is_regex = true;
        self
    }

    /// Takes the letters of patterns as IUPAC codes, so that R matches A and G. T and U are then one
    /// base. An N or another code in the text matches nothing.
    pub fn degenerate(mut self) -> Self {
        self.symbols.is_degenerate = true;
        self
    }

    /// Also finds the places at which up to this many bytes or tokens of a pattern are replaced by others.
    pub fn mismatches(mut self, most: u32) -> Self {
        self.symbols.mismatches = Some(most);
        self
    }

    /// Tells `observer` the place in its batch of each such pattern for which the index has no better way
    /// than to scan all text, before that begins. In a routed call, all ranks share the scan.
    pub fn on_scan(self, observer: &'a dyn Fn(usize)) -> Self {
        Self { on_scan: Some(observer), ..self }
    }

    /// Answers as if the index had only the documents that pass a filter. A count then takes time for
    /// each occurrence, also for those in other documents. A field that no document has is an error.
    pub fn only(mut self, filter: &'a Filter) -> Self {
        self.symbols.handle = self.symbols.handle.only(filter);
        self
    }

    /// Gives each call a budget. It is no part of the API, and may change.
    #[doc(hidden)]
    pub fn within(mut self, budget: Budget<'a>) -> Self {
        self.symbols.handle = self.symbols.handle.within(budget);
        self
    }

    /// Makes errors name a pattern by its index in a list of which the batch is the part from `first`
    /// on. It is no part of the API, and may change.
    #[doc(hidden)]
    pub fn indexed_from(mut self, first: usize) -> Self {
        self.symbols.numbering = Numbering::Indexes { first };
        self
    }

    /// The error that a question would give for this pattern, if any. Local.
    pub fn check(self, pattern: impl AsPattern) -> Result<()> {
        self.check_strands()?;
        self.symbols.check_matchers()?;
        let checked = match self.symbols.makes_matchers() {
            true => self.symbols.matcher(pattern.as_pattern()).map(drop),
            false => self.symbols.append_needle(pattern.as_pattern(), &mut Vec::new()),
        };
        checked.map_err(|cause| Error::Usage(format!("the pattern {cause}")))
    }

    /// Whether the index holds nucleotides and nothing else, in whichever case. Local.
    #[cfg(feature = "serve")]
    pub(crate) fn holds_bases(self) -> bool {
        let bases = crate::corpus::bases::Bases { may_be_sequences: true, ..self.symbols.bases() };
        bases.are_all() && !self.symbols.are_tokens()
    }

    /// Whether a document of bytes may hold a line feed. Local.
    #[cfg(feature = "serve")]
    pub(crate) fn holds_line_feeds(self) -> bool {
        self.symbols.bases().has_line_feeds
    }

    /// The kept fields that have columns. Local.
    #[cfg(feature = "serve")]
    pub(crate) fn fields(self) -> Vec<&'a str> {
        self.symbols.handle.fields()
    }

    /// It tells this state of a stored index from all others. Local.
    #[cfg(feature = "serve")]
    pub(crate) fn stamp(self) -> u64 {
        self.symbols.handle.stamp()
    }

    /// Why a question about whole texts would refuse this one, worded to follow its name. Local.
    pub(crate) fn refusal_of_text(self, text: impl AsPattern) -> Option<String> {
        self.symbols.append(text.as_pattern(), &mut Vec::new()).err()
    }

    /// Why the answer for this pattern may not be the one that is meant, and what to do about it.
    /// It is worded to follow the pattern, as in "has an IUPAC code". Local.
    #[inline]
    pub fn warning(self, pattern: impl AsPattern) -> Option<&'static str> {
        self.symbols.warning(pattern.as_pattern())
    }

    /// The sequences of tokens that are searched for this pattern, if it is text and the index has a
    /// tokenizer that takes it. There are none if it has text that is unknown, and two at most. Local.
    pub fn tokenisations(self, pattern: impl AsPattern) -> Option<Vec<Vec<u32>>> {
        let pattern = Some(pattern.as_pattern()).filter(|&it| self.symbols.is_tokenised(it))?;
        let needles = self.symbols.tokenisations(pattern).ok()?;
        Some(needles.iter().map(|needle| self.symbols.values(needle)).collect())
    }

    /// The same, with spacing at the end of a pattern as a part of it in a loose index.
    pub(super) fn keeping_last_blank(mut self) -> Self {
        self.symbols.keeps_last_blank = true;
        self
    }

    /// The same, with calls that are not collective.
    pub(super) fn alone(mut self) -> Self {
        self.symbols.handle = self.symbols.handle.alone();
        self
    }

    #[inline]
    pub(super) fn symbols(self) -> Symbols<'a> {
        self.symbols
    }

    pub(super) fn check_strands(self) -> Result<()> {
        if self.symbols.has_both_strands && self.symbols.are_tokens() {
            return Err(Error::Usage("an index of tokens has no strands; ask for one only".into()));
        }
        Ok(())
    }

    /// For a question that takes only plain patterns, on one strand.
    pub(super) fn check_plain_strand(self, question: &str) -> Result<()> {
        if self.symbols.has_both_strands {
            let message = format!("{question} is found on one strand; ask for each by itself");
            return Err(Error::Usage(message));
        }
        self.check_literal(question)
    }

    /// For a question that takes no expressions, codes or mismatches.
    pub(super) fn check_literal(self, question: &str) -> Result<()> {
        if self.symbols.makes_matchers() {
            return Err(Error::Usage(format!(
                "{question} is found for plain text; leave out --regex, --degenerate and --mismatches"
            )));
        }
        Ok(())
    }

    /// What a word is, if the index has suffixes only where words start. Local.
    pub(crate) fn word_rule(self) -> Option<WordRule> {
        self.symbols.scheme.words()
    }

    /// Runs a question. It checks its arguments there too, so that one rank's error is everyone's.
    #[inline]
    pub(super) fn run<T>(self, question: impl FnOnce(&mut Snapshot<'_>) -> Result<T>) -> Result<T> {
        self.symbols.handle.run(question)
    }

    /// Calls `answer` with the patterns' needles, a round at a time.
    pub(super) fn in_rounds(
        self,
        snapshot: &mut Snapshot<'_>,
        patterns: &[impl AsPattern],
        answer: &mut dyn FnMut(&mut Snapshot<'_>, Round<'_>) -> Flow,
    ) -> Result<()> {
        self.with_needles(snapshot, patterns, true, answer)
    }

    /// The same with one round for all patterns.
    pub(super) fn in_one_round(
        self,
        snapshot: &mut Snapshot<'_>,
        patterns: &[impl AsPattern],
        answer: &mut dyn FnMut(&mut Snapshot<'_>, Round<'_>) -> Flow,
    ) -> Result<()> {
        self.with_needles(snapshot, patterns, false, answer)
    }

    fn with_needles(
        self,
        snapshot: &mut Snapshot<'_>,
        patterns: &[impl AsPattern],
        has_rounds: bool,
        answer: &mut dyn FnMut(&mut Snapshot<'_>, Round<'_>) -> Flow,
    ) -> Result<()> {
        self.check_strands()?;
        if self.symbols.makes_matchers() {
            return self.with_matchers(snapshot, patterns, has_rounds, answer);
        }
        let meanings = self.symbols.meanings(patterns)?;
        snapshot.expect_searches(patterns.len());
        let mut first = 0;
        while first < patterns.len() {
            let round_len = match has_rounds {
                true => snapshot.batch_len(meanings.needles_of_a_pattern()),
                false => patterns.len(),
            };
            let end = patterns.len().min(first + round_len);
            let needles = &meanings.of(patterns, first..end);
            if answer(snapshot, Round { first, needles })?.is_break() {
                break;
            }
            first = end;
        }
        Ok(())
    }

    fn with_matchers(
        self,
        snapshot: &mut Snapshot<'_>,
        patterns: &[impl AsPattern],
        has_rounds: bool,
        answer: &mut dyn FnMut(&mut Snapshot<'_>, Round<'_>) -> Flow,
    ) -> Result<()> {
        self.symbols.check_matchers()?;
        self.symbols.check_recipes(patterns, || snapshot.go_on())?;
        let mut first = 0;
        while first < patterns.len() {
            let charge = |bytes| snapshot.charge(bytes).and_then(|()| snapshot.go_on());
            let list = &self.symbols.matchers(patterns, first, has_rounds, charge)?;
            let on_scan = &|at: usize| self.on_scan.map_or((), |observer| observer(first + at));
            let needles = &Needles::of_matchers(Matchers { list, on_scan });
            if answer(snapshot, Round { first, needles })?.is_break() {
                break;
            }
            first += list.len();
        }
        Ok(())
    }

    /// A question with one answer for each pattern, which `answer` gives for the needles of a round.
    pub(super) fn for_each_pattern<T>(
        self,
        patterns: &[impl AsPattern],
        answer: impl Fn(&mut Snapshot<'_>, &Needles<'_>) -> Result<Vec<T>>,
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
