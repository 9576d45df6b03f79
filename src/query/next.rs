//! What follows a pattern?
//!
//! The suffixes of an interval are sorted by the symbol after the pattern. So if two of them have the
//! same one, all between them do, and halving the rest finds every boundary. That takes about
//! *d* log(*n* / *d*) reads for *d* distinct symbols among *n* occurrences.

use super::count::occur;
use super::matches::{Matches, Part};
use super::occurrences::Unread;
use super::symbols::Symbols;
use super::{AsPattern, Queries};
use crate::corpus::{symbol_of, words};
use crate::ids::{Interval, Position};
use crate::lookup::Lookup;
use crate::{Result, Starts};

/// So few suffixes are read together, and not halved.
const FEW: u64 = 8;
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
    /// By falling count, and then by symbol.
    pub next: Vec<Continuation>,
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
                let followers = followers(lookup, &contexts);
                let answer = |(context, followers)| summarise(symbols, context, followers, options);
                all.extend(contexts.into_iter().zip(followers).map(answer));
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

/// A symbol, or `None` for the end of a document, and how often it follows.
type Follower = (Option<u32>, u64);

/// Suffixes of a part whose next symbols are not known, and those of the suffixes beside them if
/// these have been read.
#[derive(Clone, Copy)]
struct Stretch {
    part: Part,
    beside: [Option<Option<u32>>; 2],
}

impl Stretch {
    /// The suffixes to read next.
    fn probe(&self) -> Interval {
        let Interval { start, end } = self.part.suffixes;
        let rank = match self.beside {
            _ if end - start <= FEW => return self.part.suffixes,
            [None, _] => start,
            [_, None] => end - 1,
            _ => start.midpoint(end),
        };
        Interval { start: rank, end: rank + 1 }
    }

    fn of(&self, start: u64, end: u64) -> Part {
        Part { suffixes: Interval { start, end }, ..self.part }
    }
}

/// Collects the followers of a round's contexts.
struct Tally {
    followers: Vec<Vec<Follower>>,
    /// Suffixes that must each be looked at.
    unsure: Vec<Part>,
}

impl Tally {
    /// Takes a part whose suffixes all go on with one symbol of the text.
    fn add(&mut self, lookup: &Lookup<'_>, part: Part, symbol: Option<u32>) {
        let separator = lookup.segments[part.segment].corpus.separator;
        match separator.filter(|separator| Some(separator.symbol) == symbol) {
            Some(separator) if separator.is_used => self.unsure.push(part),
            Some(_) => self.followers[part.pattern].push((None, part.suffixes.len())),
            None => self.followers[part.pattern].push((symbol, part.suffixes.len())),
        }
    }
}

/// What follows each context, in no order and with repeats. A search.
fn followers(lookup: &mut Lookup<'_>, contexts: &[&[u8]]) -> Vec<Vec<Follower>> {
    let matches = Matches::with_empty(lookup, contexts);
    let (sure, unsure): (Vec<Part>, Vec<Part>) = matches.all_parts().partition(|part| part.is_sure);
    let mut tally = Tally { followers: vec![Vec::new(); contexts.len()], unsure };
    halve(lookup, &matches, sure, &mut tally);

    let (width, mut unread) = (lookup.width(), Unread::new(tally.unsure));
    while lookup.any_read(!unread.is_empty()) {
        let found = unread.occurrences(lookup, &matches, u64::MAX);
        let ends = found.iter().map(|it| it.position.span(contexts[it.pattern].len()).end);
        let texts = lookup.text(
            found.iter().zip(ends).map(|(it, end)| end..it.place.end.min(end + width as u64)),
        );
        found
            .iter()
            .zip(texts.iter())
            .for_each(|(it, text)| tally.followers[it.pattern].push((symbol_in(text), 1)));
        let mut touched: Vec<usize> = found.iter().map(|it| it.pattern).collect();
        touched.dedup();
        touched.into_iter().for_each(|pattern| merge(&mut tally.followers[pattern]));
    }
    if lookup.segments.scheme().starts == Starts::All {
        // The end of a segment's last document is no suffix.
        let last_ends =
            lookup.segments.iter().filter(|segment| segment.corpus.documents.count() > 0).count();
        let of_empty =
            tally.followers.iter_mut().zip(contexts).filter(|(_, context)| context.is_empty());
        of_empty.for_each(|(followers, _)| followers.push((None, last_ends as u64)));
    }
    tally.followers
}

fn halve(lookup: &mut Lookup<'_>, matches: &Matches<'_>, parts: Vec<Part>, tally: &mut Tally) {
    let width = lookup.width();
    let mut open: Vec<Stretch> =
        parts.into_iter().map(|part| Stretch { part, beside: [None; 2] }).collect();
    while lookup.any_read(!open.is_empty()) {
        let starts = lookup.positions(open.iter().map(Stretch::probe));
        let lens = open.iter().flat_map(|it| {
            std::iter::repeat_n(matches.len_of(it.part.pattern), it.probe().len() as usize)
        });
        let after = |(start, len): (Position, usize)| Position(start.0 + len as u64).span(width);
        let symbols: Vec<Option<u32>> =
            lookup.text(starts.into_iter().zip(lens).map(after)).iter().map(symbol_in).collect();

        let mut symbols = symbols.into_iter();
        for stretch in std::mem::take(&mut open) {
            let (probe, Interval { start, end }) = (stretch.probe(), stretch.part.suffixes);
            let mut last = None;
            for (rank, symbol) in probe.range().zip(symbols.by_ref()) {
                tally.add(lookup, stretch.of(rank, rank + 1), symbol);
                last = Some(symbol);
            }
            let halves = [
                Stretch { part: stretch.of(start, probe.start), beside: [stretch.beside[0], last] },
                Stretch { part: stretch.of(probe.end, end), beside: [last, stretch.beside[1]] },
            ];
            for half in halves.into_iter().filter(|half| !half.part.suffixes.is_empty()) {
                match half.beside {
                    [Some(before), Some(after)] if before == after => {
                        tally.add(lookup, half.part, before)
                    }
                    _ => open.push(half),
                }
            }
        }
    }
}

/// The symbol that was read, unless the text had ended.
fn symbol_in(text: &[u8]) -> Option<u32> {
    (!text.is_empty()).then(|| symbol_of(text))
}

/// Sorts followers by symbol, and adds up those of one symbol.
fn merge(followers: &mut Vec<Follower>) {
    followers.sort_unstable_by_key(|&(symbol, _)| symbol);
    followers.dedup_by(|later, earlier| {
        earlier.1 += if later.0 == earlier.0 { later.1 } else { 0 };
        later.0 == earlier.0
    });
}

fn summarise(
    symbols: Symbols<'_>,
    context: &[u8],
    mut followers: Vec<Follower>,
    options: NextOptions,
) -> Next {
    merge(&mut followers);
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
