//! Counts the symbols that follow a context, without a look at every occurrence.
//!
//! The suffixes of an interval are sorted by the symbol after the context. So if two of them have the
//! same one, all between them do, and halving the rest finds every boundary. That takes about
//! *d* log(*n* / *d*) reads for *d* distinct symbols among *n* occurrences. The last dozen halvings are
//! spared where the lcps can be read, since a boundary is an lcp that ends before that symbol does.

use super::fields::retain_counted;
use super::matches::{Matches, Part};
use super::occurrences::Unconfirmed;
use super::{Needles, Snapshot};
use crate::array::Fetched;
use crate::corpus::symbol_of;
use crate::ids::{DocId, Interval, Position};
use crate::lookup::Lookup;
use crate::{Result, Starts};

/// So few suffixes are read together, and not halved.
const FEW: u64 = 8;
/// The most suffixes of a stretch whose lcps are scanned, and of all such stretches of a round.
const SCANNED: u64 = 1 << 12;
const ROUND_SCANNED: u64 = 1 << 18;
/// The stretches that are probed together.
const ROUND_STRETCHES: usize = 1 << 15;
/// The contexts of a call can have this many followers in all, unless there is only one.
const MOST_FOLLOWERS: u64 = if cfg!(test) { 8 } else { 1 << 19 };
/// What that takes for the number of distinct tokens. More only take that much more memory.
const VOCABULARY: u64 = 1 << 16;

/// A symbol, or `None` for the end of a document, and how often it follows.
pub(crate) type Follower = (Option<u32>, u64);

/// Suffixes of a part whose next symbols are not known, and those of the suffixes beside them if
/// these have been read.
#[derive(Clone, Copy)]
struct Stretch {
    part: Part,
    beside: [Option<Option<u32>>; 2],
    /// Whether all of them are known to go on alike.
    is_uniform: bool,
}

impl Stretch {
    fn new(part: Part) -> Self {
        Self { part, beside: [None; 2], is_uniform: false }
    }

    /// The suffixes to read next.
    fn probe(&self) -> Interval {
        let Interval { start, end } = self.part.suffixes;
        let rank = match self.beside {
            _ if self.is_uniform => start,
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
struct Collector {
    followers: Vec<Vec<Follower>>,
    /// Suffixes that must each be looked at.
    unsure: Vec<Part>,
    /// Suffixes with their symbol, of which it is not known yet how many are removed.
    mixed: Vec<(Part, Option<u32>)>,
}

impl Collector {
    /// Takes a part whose suffixes all go on with one symbol of the text.
    fn add(&mut self, lookup: &Lookup<'_>, part: Part, symbol: Option<u32>) {
        let separator = lookup.segments[part.segment].corpus.separator;
        match separator.filter(|separator| Some(separator.symbol) == symbol) {
            Some(separator) if separator.is_used => self.unsure.push(part),
            Some(_) => self.push(part, None),
            None => self.push(part, symbol),
        }
    }

    fn push(&mut self, part: Part, symbol: Option<u32>) {
        if part.has_removed {
            self.mixed.push((part, symbol));
        } else {
            self.count(part.pattern, (symbol, part.suffixes.len()));
        }
    }

    /// Counts the live suffixes of the mixed parts.
    fn count_mixed(&mut self, lookup: &mut Lookup<'_>) -> Result<()> {
        let mixed = std::mem::take(&mut self.mixed);
        let intervals: Vec<Interval> = mixed.iter().map(|(part, _)| part.suffixes).collect();
        for ((part, symbol), removed) in mixed.into_iter().zip(lookup.count_removed(&intervals)?) {
            if removed < part.suffixes.len() {
                self.count(part.pattern, (symbol, part.suffixes.len() - removed));
            }
        }
        Ok(())
    }

    fn count(&mut self, context: usize, follower: Follower) {
        // Halving and segments give a symbol many times, so a list is merged before it grows.
        let followers = &mut self.followers[context];
        if followers.len() == followers.capacity() && followers.len() >= 1 << 12 {
            merge(followers);
            followers.reserve(followers.len());
        }
        followers.push(follower);
    }
}

impl Snapshot<'_> {
    /// What follows the first of some contexts, by rising symbol: as many of them as fit in a few
    /// megabytes, and at least one. A needle may be empty.
    pub fn followers(&mut self, contexts: &Needles<'_>) -> Result<Vec<Vec<Follower>>> {
        let lookup = &mut self.lookup;
        let matches = Matches::with_empty(lookup, contexts)?;
        let count = contexts_that_fit(&matches, lookup.width());
        let (sure, unsure) = matches.parts_of(0..count).partition(|part| part.is_sure);
        let mut collector =
            Collector { followers: vec![Vec::new(); count], unsure, mixed: Vec::new() };
        halve(lookup, &matches, sure, &mut collector)?;
        let Collector { mut followers, unsure, .. } = collector;
        look_at_each(lookup, &matches, unsure, &mut followers)?;

        for (context, followers) in followers.iter_mut().enumerate() {
            let is_empty =
                contexts.of(context..context + 1).any(|needle| contexts[needle].is_empty());
            if is_empty && lookup.segments.scheme().starts == Starts::All {
                followers.push((None, last_documents(lookup)?));
            }
            merge(followers);
        }
        Ok(followers)
    }
}

/// How many segments end with a live document. That end is no suffix.
fn last_documents(lookup: &mut Lookup<'_>) -> Result<u64> {
    let segments = lookup.segments;
    let with_documents =
        (0..segments.len()).filter(|&at| segments[at].corpus.documents.count() > 0);
    let mut last: Vec<DocId> =
        with_documents.map(|at| DocId(segments.origin(at + 1).doc - 1)).collect();
    retain_counted(lookup, &mut last, |&doc| doc)?;
    Ok(last.len() as u64)
}

/// A context has no more followers than occurrences, nor than a vocabulary has symbols.
fn contexts_that_fit(matches: &Matches<'_>, width: usize) -> usize {
    let mut followers = 0;
    let fits = |&context: &usize| {
        followers += matches.suffixes(context..context + 1).min(1 << (8 * width)).min(VOCABULARY);
        context == 0 || followers <= MOST_FOLLOWERS
    };
    matches.patterns().take_while(fits).count()
}

/// Collects the followers of parts that are not sure, from each of their occurrences.
fn look_at_each(
    lookup: &mut Lookup<'_>,
    matches: &Matches<'_>,
    parts: Vec<Part>,
    followers: &mut [Vec<Follower>],
) -> Result<()> {
    let width = lookup.width() as u64;
    let mut unread = Unconfirmed::new(matches, parts);
    while !unread.is_empty() {
        let found = unread.confirmed(lookup, matches, u64::MAX)?;
        let after = found.iter().map(|(occurrence, place)| {
            let end = occurrence.position.span(matches.needles[occurrence.needle].len()).end;
            end..place.end.min(end + width)
        });
        for ((occurrence, _), text) in found.iter().zip(lookup.text(after)?.iter()) {
            followers[occurrence.pattern].push((symbol_in(text), 1));
        }
        for run in found.chunk_by(|a, b| a.0.pattern == b.0.pattern) {
            merge(&mut followers[run[0].0.pattern]);
        }
    }
    Ok(())
}

/// Collects the followers of the suffixes of sure parts.
fn halve(
    lookup: &mut Lookup<'_>,
    matches: &Matches<'_>,
    parts: Vec<Part>,
    collector: &mut Collector,
) -> Result<()> {
    let mut open: Vec<Stretch> = parts.into_iter().map(Stretch::new).collect();
    while !open.is_empty() {
        // The newest come first, which keeps few open.
        let round = open.split_off(open.len().saturating_sub(ROUND_STRETCHES));
        let (probed, waiting) = cut_by_lcps(lookup, matches, round)?;
        open.extend(waiting);
        let mut symbols = probe(lookup, matches, &probed)?.into_iter();
        for stretch in probed {
            if stretch.is_uniform {
                collector.add(lookup, stretch.part, symbols.next().flatten());
                continue;
            }
            let (probe, Interval { start, end }) = (stretch.probe(), stretch.part.suffixes);
            let mut last = None;
            for (rank, symbol) in probe.range().zip(symbols.by_ref()) {
                collector.add(lookup, stretch.of(rank, rank + 1), symbol);
                last = Some(symbol);
            }
            let halves = [
                (stretch.of(start, probe.start), [stretch.beside[0], last]),
                (stretch.of(probe.end, end), [last, stretch.beside[1]]),
            ];
            for (part, beside) in halves.into_iter().filter(|(part, _)| !part.suffixes.is_empty()) {
                match beside {
                    [Some(before), Some(after)] if before == after => {
                        collector.add(lookup, part, before)
                    }
                    _ => open.push(Stretch { beside, ..Stretch::new(part) }),
                }
            }
        }
        collector.count_mixed(lookup)?;
    }
    Ok(())
}

/// Cuts short stretches into uniform ones, where the lcps reach past the context. Returns the
/// stretches to probe now, and those that wait for room in a later round.
fn cut_by_lcps(
    lookup: &mut Lookup<'_>,
    matches: &Matches<'_>,
    open: Vec<Stretch>,
) -> Result<(Vec<Stretch>, Vec<Stretch>)> {
    let has_pairs = lookup.segments[0].tries.pairs.is_some();
    let max_depth = lookup.segments.max_depth();
    let width = lookup.width();
    let with_next = |stretch: &Stretch| matches.needles[stretch.part.needle].len() + width;
    let mut probed = Vec::new();
    let mut scanned = Vec::new();
    let mut waiting = Vec::new();
    let mut room = ROUND_SCANNED;
    for stretch in open {
        let len = stretch.part.suffixes.len();
        if !has_pairs || with_next(&stretch) > max_depth || !(3..=SCANNED).contains(&len) {
            probed.push(stretch);
        } else if len <= room {
            room -= len;
            scanned.push(stretch);
        } else {
            waiting.push(stretch);
        }
    }
    let fetched = lookup.pairs(scanned.iter().map(|stretch| stretch.part.suffixes))?;
    for (stretch, pairs) in scanned.iter().zip(fetched.into_iter().flat_map(Fetched::iter)) {
        let Interval { mut start, end } = stretch.part.suffixes;
        let cuts = shorter_lcps(pairs, with_next(stretch) as u8).filter(|&at| at > 0);
        for cut in cuts.map(|at| stretch.part.suffixes.start + at as u64).chain([end]) {
            probed.push(Stretch { is_uniform: true, ..Stretch::new(stretch.of(start, cut)) });
            start = cut;
        }
    }
    Ok((probed, waiting))
}

/// Which of some pairs have an lcp below `len`. Most groups of 16 have none, and a vector tells that.
fn shorter_lcps(pairs: &[u8], len: u8) -> impl Iterator<Item = usize> {
    let is_shorter = move |pair: &[u8; 2]| u16::from_le_bytes(*pair) & 0xff < u16::from(len);
    let groups = pairs.as_chunks::<2>().0.chunks(16).enumerate();
    let with_any = groups
        .filter(move |(_, group)| group.iter().fold(false, |any, pair| any | is_shorter(pair)));
    with_any.flat_map(move |(number, group)| {
        (0..group.len()).filter(move |&at| is_shorter(&group[at])).map(move |at| 16 * number + at)
    })
}

/// The symbol after the context at each probed suffix of the stretches.
fn probe(
    lookup: &mut Lookup<'_>,
    matches: &Matches<'_>,
    stretches: &[Stretch],
) -> Result<Vec<Option<u32>>> {
    let width = lookup.width();
    let starts = lookup.positions(stretches.iter().map(Stretch::probe))?;
    let lens = stretches.iter().flat_map(|stretch| {
        std::iter::repeat_n(
            matches.needles[stretch.part.needle].len(),
            stretch.probe().len() as usize,
        )
    });
    let after = |(start, len): (Position, usize)| Position(start.0 + len as u64).span(width);
    Ok(lookup.text(starts.into_iter().zip(lens).map(after))?.iter().map(symbol_in).collect())
}

/// The symbol that was read, unless the text had ended.
fn symbol_in(text: &[u8]) -> Option<u32> {
    (!text.is_empty()).then(|| symbol_of(text))
}

/// Sorts followers by symbol, and adds up those of one symbol.
fn merge(followers: &mut Vec<Follower>) {
    // They come in a few sorted runs, which a stable sort only merges.
    followers.sort_by_key(|&(symbol, _)| symbol);
    followers.dedup_by(|later, earlier| {
        earlier.1 += if later.0 == earlier.0 { later.1 } else { 0 };
        later.0 == earlier.0
    });
}
