//! Counts the symbols that follow a context, without a look at every occurrence.
//!
//! The suffixes of an interval are sorted by the symbol after the context. So if two of them have the
//! same one, all between them do, and halving the rest finds every boundary. That takes about
//! *d* log(*n* / *d*) reads for *d* distinct symbols among *n* occurrences. The last dozen halvings are
//! spared where the lcps can be read, since a boundary is an lcp that ends before that symbol does.

use super::matches::{Matches, Part};
use super::occurrences::Unread;
use crate::Starts;
use crate::array::Fetched;
use crate::corpus::symbol_of;
use crate::ids::{Interval, Position};
use crate::lookup::Lookup;

/// So few suffixes are read together, and not halved.
const FEW: u64 = 8;
/// The most suffixes of a stretch whose lcps are scanned, and of all such stretches of a round.
const SCANNED: u64 = 1 << 12;
const ROUND_SCANNED: u64 = 1 << 20;

/// A symbol, or `None` for the end of a document, and how often it follows.
pub(super) type Follower = (Option<u32>, u64);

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

/// What follows each context, by rising symbol. A search.
pub(super) fn followers(lookup: &mut Lookup<'_>, contexts: &[&[u8]]) -> Vec<Vec<Follower>> {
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
    tally.followers.iter_mut().for_each(merge);
    tally.followers
}

/// Tallies the suffixes of sure parts.
fn halve(lookup: &mut Lookup<'_>, matches: &Matches<'_>, parts: Vec<Part>, tally: &mut Tally) {
    let mut open: Vec<Stretch> = parts.into_iter().map(Stretch::new).collect();
    while lookup.any_read(!open.is_empty()) {
        let (probed, waiting) = cut_by_lcps(lookup, matches, open);
        open = waiting;
        let mut symbols = probe(lookup, matches, &probed).into_iter();
        for stretch in probed {
            if stretch.is_uniform {
                tally.add(lookup, stretch.part, symbols.next().flatten());
                continue;
            }
            let (probe, Interval { start, end }) = (stretch.probe(), stretch.part.suffixes);
            let mut last = None;
            for (rank, symbol) in probe.range().zip(symbols.by_ref()) {
                tally.add(lookup, stretch.of(rank, rank + 1), symbol);
                last = Some(symbol);
            }
            let halves = [
                (stretch.of(start, probe.start), [stretch.beside[0], last]),
                (stretch.of(probe.end, end), [last, stretch.beside[1]]),
            ];
            for (part, beside) in halves.into_iter().filter(|(part, _)| !part.suffixes.is_empty()) {
                match beside {
                    [Some(before), Some(after)] if before == after => {
                        tally.add(lookup, part, before)
                    }
                    _ => open.push(Stretch { beside, ..Stretch::new(part) }),
                }
            }
        }
    }
}

/// Cuts short stretches into uniform ones, where the lcps reach past the context. Returns the
/// stretches to probe now, and those that wait for room in a later round.
fn cut_by_lcps(
    lookup: &mut Lookup<'_>,
    matches: &Matches<'_>,
    open: Vec<Stretch>,
) -> (Vec<Stretch>, Vec<Stretch>) {
    let (has_pairs, max_depth) =
        (lookup.segments[0].tries.pairs.is_some(), lookup.segments.max_depth());
    let width = lookup.width();
    let with_next = |stretch: &Stretch| matches.len_of(stretch.part.pattern) + width;
    let (mut probed, mut scanned, mut waiting, mut room) =
        (Vec::new(), Vec::new(), Vec::new(), ROUND_SCANNED);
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
    let fetched = lookup.pairs(scanned.iter().map(|stretch| stretch.part.suffixes));
    for (stretch, pairs) in scanned.iter().zip(fetched.into_iter().flat_map(Fetched::iter)) {
        let Interval { mut start, end } = stretch.part.suffixes;
        let cuts = shorter_lcps(pairs, with_next(stretch) as u8).filter(|&at| at > 0);
        for cut in cuts.map(|at| stretch.part.suffixes.start + at as u64).chain([end]) {
            probed.push(Stretch { is_uniform: true, ..Stretch::new(stretch.of(start, cut)) });
            start = cut;
        }
    }
    (probed, waiting)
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
) -> Vec<Option<u32>> {
    let (width, starts) = (lookup.width(), lookup.positions(stretches.iter().map(Stretch::probe)));
    let lens = stretches.iter().flat_map(|stretch| {
        std::iter::repeat_n(matches.len_of(stretch.part.pattern), stretch.probe().len() as usize)
    });
    let after = |(start, len): (Position, usize)| Position(start.0 + len as u64).span(width);
    lookup.text(starts.into_iter().zip(lens).map(after)).iter().map(symbol_in).collect()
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
