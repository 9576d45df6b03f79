//! What follows a pattern?

use std::collections::HashMap;
use std::sync::Arc;

use super::count::occur;
use super::followers::{Follower, followers};
use super::symbols::Symbols;
use super::{AsPattern, Queries};
use crate::corpus::words;
use crate::lookup::Lookup;
use crate::{Result, Starts};

/// The patterns of a round. Each may have as many continuations as there are symbols.
const ROUND: usize = 1 << 10;

/// How [`Queries::next`] answers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct NextOptions {
    limit: Option<u64>,
    backoff: bool,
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
}

/// The distribution of the symbol after a pattern.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Next {
    /// The occurrences of the pattern, or of the suffix that backing off has left.
    pub count: u64,
    /// The symbols of that pattern or suffix.
    pub context_length: u64,
    /// The occurrences at the end of a document. With all continuations, they sum to `count`.
    pub ends: u64,
    /// By falling count, and then by symbol. Equal patterns of a batch share the list.
    pub next: Arc<[Continuation]>,
}

/// A symbol that follows a pattern.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Continuation {
    /// The byte, as folded if case is, or the token.
    pub symbol: u32,
    /// How often it follows.
    pub count: u64,
    /// What it stands for, if that is whole characters.
    pub text: Option<String>,
}

impl Queries<'_> {
    /// The exact distribution of the symbol after each pattern. The time grows with the number of
    /// distinct continuations, and hardly with that of occurrences.
    pub fn next(self, patterns: &[impl AsPattern], options: NextOptions) -> Result<Vec<Next>> {
        let symbols = self.settle(self.one_strand("what follows a pattern"))?;
        let mut all = Vec::with_capacity(patterns.len());
        self.in_rounds(patterns, &mut |lookup, _, needles| {
            for round in Self::rounds(lookup, needles.len(), ROUND) {
                let contexts = back_off(lookup, &needles[round], options.backoff);
                // Frequent contexts are both the dearest and the likeliest to come twice.
                let (mut firsts, mut distinct) = (HashMap::new(), Vec::new());
                for (at, &context) in (all.len()..).zip(&contexts) {
                    distinct
                        .extend((*firsts.entry(context).or_insert(at) == at).then_some(context));
                }
                let mut followers = followers(lookup, &distinct).into_iter();
                for context in contexts {
                    all.push(match all.get(firsts[context]) {
                        Some(earlier) => Next::clone(earlier),
                        None => summarise(
                            symbols,
                            context,
                            followers.next().unwrap_or_default(),
                            options,
                        ),
                    });
                }
            }
        })?;
        Ok(all)
    }
}

/// The longest suffix of each needle that occurs, or the needles as they are if that is not `wanted`.
///
/// If a suffix occurs, so does each of its own that begins at a suffix of the index. So those are
/// halved. A search.
fn back_off<'a>(lookup: &mut Lookup<'_>, needles: &[&'a [u8]], wanted: bool) -> Vec<&'a [u8]> {
    let (width, is_words) = (lookup.width(), lookup.segments.scheme().starts == Starts::Words);
    let word_starts =
        |needle: &&[u8]| (0..needle.len()).filter(|&at| words::starts_word(needle, at)).collect();
    let word_starts: Vec<Vec<usize>> =
        needles.iter().filter(|_| is_words && wanted).map(word_starts).collect();
    // Starts are numbered, and the one after the last is that of the empty suffix.
    let starts_in = |at: usize| word_starts.get(at).map_or(needles[at].len() / width, Vec::len);
    let start = |at: usize, number: usize| match word_starts.get(at) {
        Some(starts) => starts.get(number).copied().unwrap_or(needles[at].len()),
        None => number * width,
    };

    let mut undecided: Vec<_> =
        (0..needles.len()).map(|at| 0..if wanted { starts_in(at) } else { 0 }).collect();
    loop {
        let open: Vec<usize> = (0..needles.len()).filter(|&at| !undecided[at].is_empty()).collect();
        if !lookup.any_search(!open.is_empty()) {
            break;
        }
        let middles: Vec<usize> =
            open.iter().map(|&at| undecided[at].start.midpoint(undecided[at].end - 1)).collect();
        let suffixes: Vec<&[u8]> = open
            .iter()
            .zip(&middles)
            .map(|(&at, &middle)| &needles[at][start(at, middle)..])
            .collect();
        for ((at, middle), occurs) in open.into_iter().zip(middles).zip(occur(lookup, &suffixes, 1))
        {
            undecided[at] =
                if occurs { undecided[at].start..middle } else { middle + 1..undecided[at].end };
        }
    }
    let mut starts: Vec<usize> =
        undecided.iter().enumerate().map(|(at, found)| start(at, found.start)).collect();

    if is_words {
        // Between the word that failed and the one that occurs, any character may begin a longer suffix.
        let between = |at: usize| {
            undecided[at].start.checked_sub(1).map_or(0, |failed| start(at, failed) + 1)..starts[at]
        };
        let tried = (0..needles.len()).flat_map(|at| between(at).map(move |start| (at, start)));
        let tried: Vec<(usize, usize)> = tried
            .filter(|&(at, start)| words::first_word(&needles[at][start..]).is_some())
            .collect();
        let suffixes: Vec<&[u8]> = tried.iter().map(|&(at, start)| &needles[at][start..]).collect();
        for (&(at, start), _) in
            tried.iter().zip(occur(lookup, &suffixes, 1)).filter(|&(_, occurs)| occurs)
        {
            starts[at] = starts[at].min(start);
        }
    }
    needles.iter().zip(starts).map(|(needle, start)| &needle[start..]).collect()
}

fn summarise(
    symbols: Symbols<'_>,
    context: &[u8],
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
    let context_length = (context.len() / symbols.scheme.width()) as u64;
    Next { count, context_length, ends, next: next.into_iter().map(continuation).collect() }
}
