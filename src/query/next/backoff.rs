//! The longest suffix of a needle that occurs.
//!
//! If a suffix occurs, so does every shorter one, and so the starts are halved. In an index of words
//! that holds only for the starts that cut no word: the rest of a word is searched as a word of its
//! own. So those are tried afterwards, in the one word in which halving has ended.

use std::ops::Range;

use crate::Result;
use crate::corpus::words::WordRule;
use crate::snapshot::{Needles, Snapshot};

/// The starts of a needle that are halved. They are numbered, and the one after the last is that of
/// the empty suffix.
enum Cuts {
    EverySymbol { width: usize, symbols: usize },
    Listed(Vec<u32>),
}

impl Cuts {
    fn of(snapshot: &Snapshot<'_>, needle: &[u8]) -> Self {
        let Some(rule) = snapshot.scheme().words() else {
            return Self::EverySymbol {
                width: snapshot.width(),
                symbols: needle.len() / snapshot.width(),
            };
        };
        let last_word = (0..needle.len()).rfind(|&at| rule.starts_word(needle, at));
        let begins_a_character = |&at: &usize| needle[at] & 0xc0 != 0x80;
        let cuts_no_word =
            |&at: &usize| rule.starts_word(needle, at) || !rule.starts_word(&needle[at..], 0);
        let cuts =
            (0..last_word.map_or(0, |at| at + 1)).filter(begins_a_character).filter(cuts_no_word);
        Self::Listed(cuts.map(|at| at as u32).collect())
    }

    fn len(&self) -> usize {
        match self {
            Self::EverySymbol { symbols, .. } => *symbols,
            Self::Listed(cuts) => cuts.len(),
        }
    }

    fn start(&self, number: usize, needle: &[u8]) -> usize {
        match self {
            Self::EverySymbol { width, .. } => number * width,
            Self::Listed(cuts) => cuts.get(number).map_or(needle.len(), |&at| at as usize),
        }
    }
}

/// The search for one needle's suffix.
struct Backoff<'a> {
    needle: &'a [u8],
    cuts: Cuts,
    /// The suffixes before these do not occur, and the one after them does.
    undecided: Range<usize>,
}

impl<'a> Backoff<'a> {
    fn middle(&self) -> usize {
        self.undecided.start.midpoint(self.undecided.end - 1)
    }

    fn start(&self, number: usize) -> usize {
        self.cuts.start(number, self.needle)
    }

    /// Once all is decided, the starts inside a word between the last cut that failed and the next.
    fn inside_a_word(&self, rule: WordRule) -> impl Iterator<Item = usize> {
        let found = self.undecided.start;
        let first = found.checked_sub(1).map_or(0, |failed| self.start(failed) + 1);
        (first..self.start(found)).filter(move |&at| rule.starts_word(&self.needle[at..], 0))
    }
}

pub(super) fn longest_suffixes<'a>(
    snapshot: &mut Snapshot<'_>,
    needles: &[&'a [u8]],
) -> Result<Vec<&'a [u8]>> {
    let begin = |&needle: &&'a [u8]| {
        let cuts = Cuts::of(snapshot, needle);
        Backoff { needle, undecided: 0..cuts.len(), cuts }
    };
    let mut searches: Vec<Backoff<'a>> = needles.iter().map(begin).collect();
    halve(snapshot, &mut searches)?;
    let mut starts: Vec<usize> =
        searches.iter().map(|search| search.start(search.undecided.start)).collect();
    if let Some(rule) = snapshot.scheme().words() {
        try_inside_words(snapshot, rule, &searches, &mut starts)?;
    }
    Ok(needles.iter().zip(starts).map(|(needle, start)| &needle[start..]).collect())
}

fn halve(snapshot: &mut Snapshot<'_>, searches: &mut [Backoff<'_>]) -> Result<()> {
    loop {
        let open: Vec<&mut Backoff<'_>> =
            searches.iter_mut().filter(|it| !it.undecided.is_empty()).collect();
        if open.is_empty() {
            return Ok(());
        }
        let suffixes = open.iter().map(|it| &it.needle[it.start(it.middle())..]);
        let suffixes = Needles::one_each(suffixes.collect());
        for (search, occurs) in open.into_iter().zip(snapshot.exists(&suffixes)?) {
            if occurs {
                search.undecided.end = search.middle();
            } else {
                search.undecided.start = search.middle() + 1;
            }
        }
    }
}

/// Moves each of `starts` to the first one inside a word whose suffix occurs.
fn try_inside_words(
    snapshot: &mut Snapshot<'_>,
    rule: WordRule,
    searches: &[Backoff<'_>],
    starts: &mut [usize],
) -> Result<()> {
    let numbered = searches.iter().enumerate();
    let mut untried =
        numbered.flat_map(|(at, search)| search.inside_a_word(rule).map(move |start| (at, start)));
    loop {
        let could_be_longer = untried.by_ref().filter(|&(at, start)| start < starts[at]);
        let round: Vec<(usize, usize)> = could_be_longer.take(snapshot.batch_len(1) / 16).collect();
        if round.is_empty() {
            return Ok(());
        }
        let suffixes = round.iter().map(|&(at, start)| &searches[at].needle[start..]);
        let suffixes = Needles::one_each(suffixes.collect());
        for ((at, start), occurs) in round.into_iter().zip(snapshot.exists(&suffixes)?) {
            if occurs {
                starts[at] = starts[at].min(start);
            }
        }
    }
}
