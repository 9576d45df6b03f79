//! Runs matchers over regions of any length, a block at a time.

use std::collections::VecDeque;
use std::ops::Range;

use super::regions::Region;
use crate::corpus::words::LONGEST_CHARACTER;
use crate::corpus::{Case, MAX_RECORD_BYTES};
use crate::lookup::Lookup;
use crate::matcher::{Find, Matcher, Window};
use crate::{Error, Result};

/// The bytes that are read together. It is whole symbols of any width.
const BLOCK: u64 = if cfg!(test) { 16 } else { 512 << 10 };
/// A block grows while one match could fill it, up to this.
const LONGEST_BLOCK: u64 = MAX_RECORD_BYTES as u64;
/// The bytes on either side of a block that tell whether a word ends there.
const MARGIN: u64 = LONGEST_CHARACTER as u64;
/// The matches that are counted at a time.
const COUNTED: usize = 1 << 12;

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
    window: Window,
}

/// Some matches of one region.
pub(in crate::snapshot) struct Found {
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
}

impl<'a> Scan<'a> {
    pub fn new(matchers: &'a [Matcher], regions: &[Region]) -> Self {
        let unread =
            |(number, &region)| Unread { number, region, follows_match: false, block_len: BLOCK };
        Self {
            matchers,
            blocks: VecDeque::new(),
            unread: regions.iter().enumerate().map(unread).collect(),
            longest: BLOCK,
        }
    }

    /// The next ones, at least one and about `most` at most, or `None` at the end.
    pub fn next(&mut self, lookup: &mut Lookup<'_>, most: usize) -> Result<Option<Found>> {
        loop {
            let Some(Block { of, text, window }) = self.blocks.front_mut() else {
                if self.unread.is_empty() {
                    return Ok(None);
                }
                self.read(lookup)?;
                continue;
            };
            let origin = of.with_margins().start;
            let mut finds = Vec::new();
            self.matchers[of.region.pattern].find(text, window, most, &mut finds);
            if finds.len() >= most {
                lookup.go_on()?;
            }
            if !finds.is_empty() {
                return Ok(Some(Found { region: of.number, origin, finds }));
            }
            if of.block().end < of.region.end {
                let region = Region { start: origin + window.from as u64, ..of.region };
                let follows_match = window.follows_match;
                let block_len = if region.start > of.region.start { BLOCK } else { longer(of)? };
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

    fn read(&mut self, lookup: &mut Lookup<'_>) -> Result<()> {
        lookup.go_on()?;
        let mut taken = Vec::new();
        let mut bytes = 0;
        while bytes < BLOCK
            && let Some(unread) = self.unread.pop_front()
        {
            bytes += unread.block().end - unread.block().start;
            taken.push(unread);
        }
        let ranges: Vec<Range<u64>> = taken.iter().map(Unread::with_margins).collect();
        let is_spelled = lookup.segments.scheme().case == Case::Ignored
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
            let window = Window { from, cut, end, follows_match: of.follows_match };
            self.blocks.push_back(Block { of, text, window });
        }
        Ok(())
    }
}

/// The length to try for a block in which no match could be settled.
fn longer(unread: &Unread) -> Result<u64> {
    if unread.block_len >= LONGEST_BLOCK {
        return Err(Error::Usage(format!(
            "one match of the expression could take more than {} MiB of document {}; give its \
             repetitions an upper bound, as in .{{0,1000}}",
            LONGEST_BLOCK >> 20,
            unread.region.place.doc
        )));
    }
    Ok(2 * unread.block_len)
}

/// The matches in each region. Counting may stop at `enough`.
pub(super) fn count(
    lookup: &mut Lookup<'_>,
    matchers: &[Matcher],
    regions: &[Region],
    enough: u64,
) -> Result<Vec<u64>> {
    let mut counts = vec![0; regions.len()];
    let mut scan = Scan::new(matchers, regions);
    while let Some(found) = scan.next(lookup, enough.min(COUNTED as u64) as usize)? {
        counts[found.region] += found.finds.len() as u64;
        if counts[found.region] >= enough {
            scan.leave_region();
        }
    }
    Ok(counts)
}
