//! What follows a pattern?

mod backoff;
mod contexts;
mod whole;

use std::collections::{HashMap, HashSet};
use std::ops::ControlFlow;
use std::sync::Arc;

use foldhash::fast::RandomState;

use self::contexts::{Asked, Context, backed_off};
use super::patterns::{AsPattern, Symbols};
use super::queries::{Flow, GO_ON, Queries};
use crate::Result;
use crate::snapshot::{Follower, Needles, Snapshot};

/// The patterns of a round. Each may have as many continuations as there are symbols.
const ROUND: usize = 1 << 10;
/// The answers that a round keeps for contexts that come again.
const KNOWN_BYTES: usize = 16 << 20;

/// How [`Queries::next`] answers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct NextOptions {
    limit: Option<u64>,
    backoff: bool,
    is_whole: bool,
}

impl NextOptions {
    /// Every continuation of the whole pattern.
    pub fn new() -> Self {
        Self::default()
    }

    /// Lists only this many continuations, the most frequent. The counts stay exact.
    pub fn limit(self, limit: u64) -> Self {
        Self { limit: Some(limit), ..self }
    }

    /// Uses the longest suffix of each pattern that occurs, down to the empty one. That occurs before
    /// every symbol and at the end of every document, or in an index of words before every word.
    pub fn backoff(self, backoff: bool) -> Self {
        Self { backoff, ..self }
    }

    /// Lists whole characters, and in an index of words whole words, each with its first byte as its symbol.
    pub(crate) fn whole(self, is_whole: bool) -> Self {
        Self { is_whole, ..self }
    }
}

/// The distribution of the symbol after a pattern.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Next {
    /// The occurrences of the pattern, or of the suffix that backing off has left.
    pub count: u64,
    /// The symbols of that pattern or suffix. Of two tokenisations, it counts the first.
    pub context_length: u64,
    /// The occurrences at the end of a document. With all continuations, they sum to `count`.
    pub ends: u64,
    /// By falling count, and then by symbol. Equal patterns of a batch may share the list.
    pub next: Arc<[Continuation]>,
}

/// A symbol that follows a pattern.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Continuation {
    /// The byte, as folded if case is, or the token. A loose index has a blank for all spacing.
    pub symbol: u32,
    /// How often it follows.
    pub count: u64,
    /// What it stands for, if that is whole characters.
    pub text: Option<String>,
}

impl Continuation {
    fn of_text((bytes, count): (Vec<u8>, u64)) -> Self {
        Self { symbol: bytes[0].into(), count, text: String::from_utf8(bytes).ok() }
    }
}

impl Queries<'_> {
    /// The exact distribution of the symbol after each pattern. The time grows with the number of
    /// distinct continuations, and hardly with that of occurrences.
    pub fn next(self, patterns: &[impl AsPattern], options: NextOptions) -> Result<Vec<Next>> {
        let mut all = Vec::with_capacity(patterns.len());
        self.next_each(patterns, options, |next| {
            all.push(next);
            ControlFlow::Continue(())
        })?;
        Ok(all)
    }

    /// The same without holding the answers: `sink` gets the answer to each pattern, until it breaks. It is no
    /// part of the API, and may change.
    #[doc(hidden)]
    pub fn next_each(
        self,
        patterns: &[impl AsPattern],
        options: NextOptions,
        mut sink: impl FnMut(Next) -> ControlFlow<()>,
    ) -> Result<()> {
        self.run(|snapshot| {
            self.check_plain_strand("what follows a pattern")?;
            self.keeping_last_blank().in_rounds(snapshot, patterns, &mut |snapshot, round| {
                let needles_of = |at: usize| &round.needles[round.needles.of(at..at + 1)];
                for first in round.needles.patterns().step_by(ROUND) {
                    let some = first..round.needles.patterns().end.min(first + ROUND);
                    let unknown = some.clone().filter(|&at| needles_of(at).is_empty());
                    let unknown: Vec<_> =
                        unknown.map(|at| patterns[round.first + at].as_pattern()).collect();
                    let unknown = self.symbols().texts(&unknown)?;
                    let mut unknown = unknown.iter();
                    let asked = some.map(|at| match needles_of(at) {
                        [] => Asked::Unknown(unknown.next().expect("each was encoded")),
                        needles => Asked::Needles(needles),
                    });
                    let asked: Vec<Asked<'_>> = asked.collect();
                    let contexts = match options.backoff {
                        true => backed_off(snapshot, self.symbols(), &asked)?,
                        false => asked.into_iter().map(Context::whole).collect(),
                    };
                    if send(snapshot, self.symbols(), &contexts, options, &mut sink)?.is_break() {
                        return Ok(ControlFlow::Break(()));
                    }
                }
                GO_ON
            })
        })
    }
}

/// Gives `sink` the answer for each context.
fn send(
    snapshot: &mut Snapshot<'_>,
    symbols: Symbols<'_>,
    contexts: &[Context<'_>],
    options: NextOptions,
    sink: &mut dyn FnMut(Next) -> ControlFlow<()>,
) -> Flow {
    // Frequent contexts are both the dearest and the likeliest to come twice.
    let mut known: HashMap<Context<'_>, Next, RandomState> = HashMap::default();
    let mut known_bytes = 0;
    for (at, context) in contexts.iter().enumerate() {
        if !known.contains_key(context) {
            if known_bytes > KNOWN_BYTES {
                known.clear();
                known_bytes = 0;
            }
            let mut seen = HashSet::with_hasher(RandomState::default());
            let mut new = contexts[at..].to_vec();
            new.retain(|context| !known.contains_key(context) && seen.insert(*context));
            let mut needles = Needles::with_sides(new.len());
            for needle in new.iter().flat_map(|context| context.needles) {
                needles.add_side(needle);
            }
            for (&context, followers) in new.iter().zip(snapshot.followers(&needles)?) {
                let mut answer = summarise(symbols, context, followers, options);
                if options.is_whole && !symbols.are_tokens() {
                    let limit = options.limit.map_or(usize::MAX, |limit| limit as usize);
                    let needle = context.needles[0].expect("bytes are one needle");
                    answer.next = whole::most_frequent(snapshot, needle, limit)?
                        .into_iter()
                        .map(Continuation::of_text)
                        .collect();
                }
                snapshot.charge(size_of_val(&answer.next[..]))?;
                snapshot.go_on()?;
                known_bytes += size_of_val(&answer.next[..]);
                known.insert(context, answer);
            }
        }
        if sink(known[context].clone()).is_break() {
            return Ok(ControlFlow::Break(()));
        }
    }
    GO_ON
}

fn summarise(
    symbols: Symbols<'_>,
    context: Context<'_>,
    followers: Vec<Follower>,
    options: NextOptions,
) -> Next {
    let count = followers.iter().map(|&(_, count)| count).sum();
    let ends =
        followers.first().filter(|(symbol, _)| symbol.is_none()).map_or(0, |&(_, count)| count);
    let mut next: Vec<(u32, u64)> =
        followers.into_iter().filter_map(|(symbol, count)| Some((symbol?, count))).collect();
    next.sort_by_key(|&(_, count)| std::cmp::Reverse(count));
    next.truncate(options.limit.map_or(usize::MAX, |limit| limit as usize));
    let continuation =
        |(symbol, count)| Continuation { symbol, count, text: symbols.text_of(symbol) };
    let context_length = (context.len / symbols.scheme.width()) as u64;
    Next { count, context_length, ends, next: next.into_iter().map(continuation).collect() }
}
