//! What is the answer to a question?
//!
//! Each question is written once, on top of [`Lookup`], which hides segments, layouts, storage and
//! the way of asking. A pattern is first brought into the index's scheme, which makes it a *needle*.
//! The search gives its intervals, and all that follows runs on the rank that asked.

mod answers;
mod characters;
mod combine;
mod count;
mod dedup;
mod docs;
mod documents;
mod engine;
mod followers;
mod hits;
mod lines;
mod locate;
mod longest;
mod matches;
mod next;
mod occurrences;
mod overlap;
mod pattern;
mod prefix;
mod sink;
mod sorted;
mod spans;
mod symbols;
mod tallies;

pub use self::answers::{
    Context, DocHit, Document, Found, Hit, Line, Listed, Located, Strand, Wanted,
};
pub(crate) use self::dedup::dedup;
pub use self::dedup::{DedupOptions, DedupSummary, Repeats};
pub(crate) use self::engine::Engine;
pub use self::next::{Continuation, Next, NextOptions};
pub use self::overlap::{Overlap, OverlapOptions, Span};
pub use self::pattern::{AsPattern, Pattern};
use self::symbols::Symbols;
use crate::array::Team;
use crate::error::agree;
use crate::lookup::Lookup;
use crate::{Error, Result};

/// The searches that a rank makes together. So many have several in each piece of a large index, and
/// read a disk in long, sorted batches.
const ROUND: usize = 1 << 18;

/// Takes the number of a round's first pattern, and its needles: one for each pattern and strand.
type Round<'a> = &'a mut dyn FnMut(&mut Lookup<'_>, usize, &[&[u8]]);

/// Asks an index: [`Index::routed`](crate::Index::routed), [`Index::pulled`](crate::Index::pulled)
/// or [`SharedIndex::queries`](crate::SharedIndex::queries).
///
/// Answers come in the order of the patterns. A pattern is 1 symbol to 256 MiB long, and its
/// overlapping matches all count. Offsets and lengths count symbols: bytes, or tokens.
#[derive(Clone, Copy)]
pub struct Queries<'a> {
    engine: &'a Engine,
    /// Set if the queries are routed.
    team: Option<&'a Team>,
    /// 2 if reverse complements are searched too, and else 1.
    strands: usize,
}

impl<'a> Queries<'a> {
    pub(crate) fn new(engine: &'a Engine, team: Option<&'a Team>) -> Self {
        Self { engine, team, strands: 1 }
    }

    /// Also searches each pattern's reverse complement. A hit then tells its strand, and has its
    /// offset on the forward strand. A palindrome counts once on each.
    pub fn both_strands(self) -> Self {
        Self { strands: 2, ..self }
    }

    /// The error that a question would give for this pattern, if any. Local.
    pub fn check(self, pattern: impl AsPattern) -> Result<()> {
        let symbols = self.symbols()?;
        let checked = symbols.append_needle(pattern.as_pattern(), &mut Vec::new());
        checked.map_err(|cause| Error::Usage(format!("the pattern {cause}")))
    }

    fn symbols(self) -> Result<Symbols<'a>> {
        let symbols = self.engine.symbols();
        if self.strands == 2 && symbols.are_tokens() {
            return Err(Error::Usage("an index of tokens has no strands; ask for one only".into()));
        }
        Ok(symbols)
    }

    /// For a question that has no answer on two strands at once.
    fn one_strand(self, question: &str) -> Result<Symbols<'a>> {
        match self.strands {
            1 => self.symbols(),
            _ => Err(Error::Usage(format!(
                "{question} is found on one strand; ask for each by itself"
            ))),
        }
    }

    /// In a routed call, one rank's error is everyone's.
    fn settle<T>(self, result: Result<T>) -> Result<T> {
        match self.team {
            Some(team) => agree(&team.comm, result),
            None => result,
        }
    }

    /// Runs `work`, and fails if anything that it read cannot be trusted.
    fn run<T>(self, work: impl FnOnce(&mut Lookup<'_>) -> T) -> Result<T> {
        if self.engine.segments.may_be_mapped() {
            self.settle(self.engine.segments.check_mappings())?;
        }
        self.settle(self.engine.with_lookup(self.team, work))
    }

    /// How many patterns go through the rounds of a search together.
    fn round_len(self, lookup: &Lookup<'_>) -> usize {
        (ROUND / (lookup.segments.len() * self.strands)).max(256)
    }

    /// Cuts `len` items into rounds. In a routed call all ranks get as many, some of them empty.
    fn rounds(
        lookup: &Lookup<'_>,
        len: usize,
        round_len: usize,
    ) -> impl Iterator<Item = std::ops::Range<usize>> + use<> {
        let own = len.div_ceil(round_len);
        let rounds = lookup.partners().map_or(own, |comm| comm.max(own as u64) as usize);
        (0..rounds).map(move |round| len.min(round * round_len)..len.min((round + 1) * round_len))
    }

    /// Calls `round` with the patterns' needles, a part at a time.
    fn in_rounds(self, patterns: &[impl AsPattern], round: Round<'_>) -> Result<()> {
        let needles = self.symbols().and_then(|symbols| symbols.needles(patterns, self.strands));
        let needles = self.settle(needles)?;
        self.run(|lookup| {
            lookup.segments.expect_batch(patterns.len());
            for part in Self::rounds(lookup, patterns.len(), self.round_len(lookup)) {
                round(lookup, part.start, &needles.of(patterns, part, self.strands));
            }
        })
    }
}
