//! Runs matchers over regions of any length, a block at a time.

use std::collections::VecDeque;
use std::ops::Range;
use std::time::Duration;

use super::regions::Region;
use crate::corpus::words::LONGEST_CHARACTER;
use crate::corpus::{Case, MAX_RECORD_BYTES};
use crate::lookup::Lookup;
use crate::matcher::{Cache, Find, Matcher, SearchRange};
use crate::{Error, Result, host};

/// The bytes that are read together. It is whole symbols of any width.
const BLOCK: u64 = if cfg!(test) { 16 } else { 512 << 10 };
/// A search cannot be interrupted, so a block is shorter if it could take longer than this.
const BLOCK_TIME: Duration = Duration::from_millis(250);
/// A block grows while one match could fill it, up to this.
const LONGEST_BLOCK: u64 = MAX_RECORD_BYTES as u64;
/// The bytes on either side of a block that tell whether a word ends there.
const MARGIN: u64 = LONGEST_CHARACTER as u64;
/// The matches between two looks at the budget, and the bytes that their searches may read: each can
/// read all that is left of its block.
const FOUND_TOGETHER: usize = 256;
const READ_TOGETHER: usize = 64 << 20;
/// From this length on, a block grows only if the memory is known to be there.
const LARGE_BLOCK: u64 = 16 << 20;

/// What is left of a region.
#[derive(Clone, Copy)]
struct Unread {
    number: usize,
    region: Region,
    follows_match: bool,
    block_len: u64,
}

impl Unread {
    fn block(&self) -> Range<u64> {
        self.region.start..self.region.end.min(self.region.start + self.block_len)
    }

    fn with_margins(&self) -> Range<u64> {
        let Range { start, end } = self.block();
        let place = self.region.place;
        start.saturating_sub(MARGIN).max(place.start)..place.end.min(end + MARGIN)
    }
}

struct Block {
    of: Unread,
    text: Vec<u8>,
    within: SearchRange,
}

/// Some matches of one region.
pub(in crate::snapshot) struct RegionFinds {
    /// Its place in the list.
    pub region: usize,
    /// The position that the finds count from.
    pub origin: u64,
    pub finds: Vec<Find>,
}

/// A cursor over the matches in some regions.
pub(in crate::snapshot) struct Scan<'a> {
    matchers: &'a [Matcher],
    /// Only the last can end before its region does.
    blocks: VecDeque<Block>,
    unread: VecDeque<Unread>,
    /// The longest block so far.
    longest: u64,
    /// That of the last pattern, with its number.
    cache: (usize, Cache),
}

impl<'a> Scan<'a> {
    pub fn new(matchers: &'a [Matcher], regions: &[Region]) -> Self {
        let unread = |(number, &region): (usize, &Region)| Unread {
            number,
            region,
            follows_match: false,
            block_len: first_len(&matchers[region.pattern]),
        };
        Self {
            matchers,
            blocks: VecDeque::new(),
            unread: regions.iter().enumerate().map(unread).collect(),
            longest: BLOCK,
            cache: Default::default(),
        }
    }

    /// The next ones, at least one and about `most` at most, or `None` at the end.
    pub fn next(&mut self, lookup: &mut Lookup<'_>, most: usize) -> Result<Option<RegionFinds>> {
        loop {
            let Some(Block { of, text, within }) = self.blocks.front_mut() else {
                if self.unread.is_empty() {
                    return Ok(None);
                }
                self.read(lookup)?;
                continue;
            };
            let origin = of.with_margins().start;
            let most = most.min((READ_TOGETHER / text.len().max(1)).clamp(1, FOUND_TOGETHER));
            let mut finds = Vec::new();
            let matcher = &self.matchers[of.region.pattern];
            if self.cache.0 != of.region.pattern {
                self.cache = (of.region.pattern, Cache::default());
            }
            matcher.find(text, within, most, &mut finds, &mut self.cache.1);
            if finds.len() >= most {
                lookup.go_on()?;
            }
            if !finds.is_empty() {
                return Ok(Some(RegionFinds { region: of.number, origin, finds }));
            }
            if of.block().end < of.region.end {
                let region = Region { start: origin + within.from as u64, ..of.region };
                let follows_match = within.follows_match;
                let block_len = if region.start > of.region.start {
                    first_len(matcher)
                } else {
                    longer(lookup, matcher, of)?
                };
                // It is read, and copied.
                lookup.allowance.charge(2 * block_len.saturating_sub(self.longest))?;
                self.longest = self.longest.max(block_len);
                self.unread.push_front(Unread { region, follows_match, block_len, ..*of });
            }
            self.blocks.pop_front();
        }
    }

    /// Passes over the rest of the region that the last matches were in.
    pub fn leave_region(&mut self) {
        self.blocks.pop_front();
    }

    /// The same for all regions of their pattern.
    fn leave_pattern(&mut self, pattern: usize) {
        self.blocks.drain(..self.blocks.partition_point(|it| it.of.region.pattern <= pattern));
        self.unread.drain(..self.unread.partition_point(|it| it.region.pattern <= pattern));
    }

    fn read(&mut self, lookup: &mut Lookup<'_>) -> Result<()> {
        lookup.go_on()?;
        let mut taken = Vec::new();
        let mut bytes = 0;
        while let Some(unread) = self.unread.pop_front() {
            bytes += unread.block().end - unread.block().start;
            taken.push(unread);
            if bytes >= unread.block_len {
                break;
            }
        }
        let ranges: Vec<Range<u64>> = taken.iter().map(Unread::with_margins).collect();
        let is_spelled = lookup.segments.scheme().case != Case::Exact
            && matches!(self.matchers[taken[0].region.pattern], Matcher::Expression(_));
        let texts = match is_spelled {
            true => lookup.original(&ranges)?,
            false => lookup.text(ranges.iter().cloned())?.iter().map(Vec::from).collect(),
        };
        for ((of, range), text) in taken.into_iter().zip(ranges).zip(texts) {
            if text.len() as u64 != range.end - range.start {
                let segment = lookup.segments.at_doc(of.region.place.doc).0;
                lookup.reader.report_damage(&segment.corpus.documents.starts);
                return lookup.reader.check();
            }
            let block = of.block();
            let [from, end] = [block.start, block.end].map(|it| (it - range.start) as usize);
            let cut = match block.end == of.region.end {
                true => end + 1,
                false => from + self.matchers[of.region.pattern].cut(&text[from..end]),
            };
            let within = SearchRange { from, cut, end, follows_match: of.follows_match };
            self.blocks.push_back(Block { of, text, within });
        }
        Ok(())
    }
}

/// The length of a block, until one proves too short.
fn first_len(matcher: &Matcher) -> u64 {
    let in_time = BLOCK_TIME.div_duration_f64(matcher.time_for_a_byte()) as u64;
    let with_last_match = in_time.max(64).saturating_add(matcher.longest().unwrap_or(0) as u64);
    with_last_match.min(BLOCK).next_multiple_of(MARGIN)
}

/// The length to try for a block in which no match could be settled.
fn longer(lookup: &Lookup<'_>, matcher: &Matcher, unread: &Unread) -> Result<u64> {
    let len = (2 * unread.block_len).min(LONGEST_BLOCK);
    let worst_time = matcher.time_for_a_byte().saturating_mul(len.min(unread.region.len()) as u32);
    let excess = if unread.block_len == LONGEST_BLOCK {
        format!("more than {} MiB", LONGEST_BLOCK >> 20)
    } else if len >= LARGE_BLOCK && 3 * len > host::free_memory().min(host::free_address_space()) {
        "more than fits in memory".into()
    } else if lookup.allowance.time().is_some_and(|time| worst_time > time.max(4 * BLOCK_TIME)) {
        "more than can surely be searched in this request's time".into()
    } else {
        return Ok(len);
    };
    Err(Error::Memory(format!(
        "in document {}, one match of the expression could take {excess}; give its repetitions an \
         upper bound, as in .{{0,1000}}",
        unread.region.place.doc
    )))
}

/// The matches in each region. With `is_one_enough`, a pattern has none after its first.
pub(super) fn count(
    lookup: &mut Lookup<'_>,
    matchers: &[Matcher],
    regions: &[Region],
    is_one_enough: bool,
) -> Result<Vec<u64>> {
    let mut counts = vec![0; regions.len()];
    let mut scan = Scan::new(matchers, regions);
    while let Some(found) = scan.next(lookup, if is_one_enough { 1 } else { usize::MAX })? {
        counts[found.region] += found.finds.len() as u64;
        if is_one_enough {
            scan.leave_pattern(regions[found.region].pattern);
        }
    }
    Ok(counts)
}
