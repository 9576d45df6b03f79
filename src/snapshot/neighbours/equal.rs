//! Tells which pairs of neighbouring suffixes start with the same window, however long that is.
//!
//! Most pairs part early, so their first bytes are simply compared. Going on so would take the
//! window's length for every suffix of a repeat. But the pairs of a repeat all lie at one *distance*
//! from each other, and their windows overlap. So for each distance a byte is compared once, and the
//! long ranges that were found equal are remembered.

use std::collections::BTreeMap;
use std::ops::Range;

use crate::Result;
use crate::ids::Position;
use crate::lookup::Lookup;
use crate::simd::shared_len;

/// The bytes of a window that are compared for each pair by itself.
const HEAD: usize = if cfg!(test) { 8 } else { 512 };
/// The bytes that are compared together.
const ROUND_BYTES: usize = 8 << 20;
/// When so many ranges are remembered, the shorter half is forgotten.
const MOST_REMEMBERED: usize = if cfg!(test) { 16 } else { 1 << 19 };

/// Asks whether the bytes of a range equal those `distance` further on.
struct Pair {
    distance: u64,
    bytes: Range<u64>,
    /// What the caller knows it by.
    number: usize,
}

/// Pairs of one distance whose ranges overlap, by rising start. They have one comparison.
struct Lane<'a> {
    undecided: &'a [Pair],
    /// Bytes that are known to be equal. The first undecided pair starts inside them or at their end.
    equal: Range<u64>,
    read_len: usize,
}

impl Lane<'_> {
    fn distance(&self) -> u64 {
        self.undecided[0].distance
    }

    /// The bytes to compare next, at most `most` of them.
    fn next_bytes(&self, most: usize) -> Range<u64> {
        let end = self.undecided[self.undecided.len() - 1].bytes.end;
        self.equal.end..end.min(self.equal.end + self.read_len.min(most) as u64)
    }

    /// Passes on the pairs that lie inside the equal bytes.
    fn accept(&mut self, accepted: &mut Vec<usize>) {
        let count = self.undecided.partition_point(|pair| pair.bytes.end <= self.equal.end);
        accepted.extend(self.undecided[..count].iter().map(|pair| pair.number));
        self.undecided = &self.undecided[count..];
    }

    /// Drops the pairs that hold the byte after the equal ones, and starts anew at the next pair.
    fn reject(&mut self) {
        let count = self.undecided.partition_point(|pair| pair.bytes.start <= self.equal.end);
        self.undecided = &self.undecided[count..];
        if let Some(next) = self.undecided.first() {
            self.equal = next.bytes.start..next.bytes.start;
            self.read_len = HEAD;
        }
    }
}

#[derive(Default)]
pub(super) struct Comparer {
    /// For a distance and a start, where the bytes that are known to be equal end. None touch.
    remembered: BTreeMap<(u64, u64), u64>,
}

impl Comparer {
    /// Keeps each of `open` for which `positions[at]` and `positions[at + 1]` have the same bytes at
    /// these offsets.
    pub fn equal_to_next(
        &mut self,
        lookup: &mut Lookup<'_>,
        positions: &[Position],
        mut open: Vec<usize>,
        offsets: Range<usize>,
    ) -> Result<Vec<usize>> {
        let segments = lookup.segments;
        let has_room = |position: Position| {
            let (segment, origin) = segments.at_position(position);
            position.span(offsets.end).end <= origin.position + segment.corpus.text.len()
        };
        open.retain(|&at| has_room(positions[at]) && has_room(positions[at + 1]));
        let head_end = offsets.end.min(offsets.start.max(HEAD));
        let open = compare_heads(lookup, positions, open, offsets.start..head_end)?;
        if head_end == offsets.end {
            return Ok(open);
        }
        let pair = |at: usize| {
            let first = positions[at].min(positions[at + 1]).0;
            let distance = positions[at].0.abs_diff(positions[at + 1].0);
            Pair {
                distance,
                bytes: first + head_end as u64..first + offsets.end as u64,
                number: at,
            }
        };
        let mut pairs: Vec<Pair> = open.into_iter().map(pair).collect();
        pairs.sort_unstable_by_key(|pair| (pair.distance, pair.bytes.start));
        self.compare_in_lanes(lookup, &pairs)
    }

    /// The numbers of the pairs that are equal.
    fn compare_in_lanes(&mut self, lookup: &mut Lookup<'_>, pairs: &[Pair]) -> Result<Vec<usize>> {
        let overlap = |a: &Pair, b: &Pair| a.distance == b.distance && b.bytes.start <= a.bytes.end;
        let mut lanes = Vec::new();
        for undecided in pairs.chunk_by(overlap) {
            let start = undecided[0].bytes.start;
            lanes.push(Lane { undecided, equal: start..start, read_len: HEAD });
        }
        let mut accepted = Vec::new();
        loop {
            for lane in &mut lanes {
                lane.equal.end = self.end_of_equal(lane.distance(), lane.equal.end);
                lane.accept(&mut accepted);
            }
            lanes.retain(|lane| !lane.undecided.is_empty());
            if lanes.is_empty() {
                return Ok(accepted);
            }
            let most = ROUND_BYTES / (2 * lanes.len());
            let both_sides = |lane: &Lane<'_>| {
                let bytes = lane.next_bytes(most);
                [bytes.clone(), bytes.start + lane.distance()..bytes.end + lane.distance()]
            };
            let texts: Vec<&[u8]> =
                lookup.text(lanes.iter().flat_map(both_sides))?.iter().collect();
            for (lane, sides) in lanes.iter_mut().zip(texts.chunks(2)) {
                let same = shared_len(sides[0], sides[1]);
                lane.equal.end += same as u64;
                lane.read_len = lane.read_len.saturating_mul(4);
                self.remember(lane.distance(), lane.equal.clone());
                lane.accept(&mut accepted);
                if same < sides[0].len() {
                    lane.reject();
                }
            }
            lanes.retain(|lane| !lane.undecided.is_empty());
        }
    }

    /// The remembered range that starts last, up to `position`.
    fn last_up_to(&self, distance: u64, position: u64) -> Option<Range<u64>> {
        let (&(_, start), &end) =
            self.remembered.range((distance, 0)..=(distance, position)).next_back()?;
        Some(start..end)
    }

    /// How far the bytes from `position` on are known to be equal.
    fn end_of_equal(&self, distance: u64, position: u64) -> u64 {
        self.last_up_to(distance, position).map_or(position, |range| range.end.max(position))
    }

    fn remember(&mut self, distance: u64, mut equal: Range<u64>) {
        if equal.end - equal.start < HEAD as u64 {
            return;
        }
        while let Some(known) = self.last_up_to(distance, equal.end)
            && known.end >= equal.start
        {
            self.remembered.remove(&(distance, known.start));
            equal = equal.start.min(known.start)..equal.end.max(known.end);
        }
        self.remembered.insert((distance, equal.start), equal.end);
        if self.remembered.len() >= MOST_REMEMBERED {
            let mut lens: Vec<u64> = self.remembered.iter().map(|(key, end)| end - key.1).collect();
            let median = *lens.select_nth_unstable(MOST_REMEMBERED / 2).1;
            self.remembered.retain(|key, end| *end - key.1 > median);
        }
    }
}

/// [`Comparer::equal_to_next`] for a few bytes. It compares a little first and then ever more.
fn compare_heads(
    lookup: &mut Lookup<'_>,
    positions: &[Position],
    mut open: Vec<usize>,
    mut offsets: Range<usize>,
) -> Result<Vec<usize>> {
    let mut len = 32 + offsets.start;
    while !open.is_empty() && !offsets.is_empty() {
        len = len.min(ROUND_BYTES / open.len()).min(offsets.len());
        // A suffix in a run of open pairs is read once for both of its pairs.
        let runs = || open.chunk_by(|a, b| a + 1 == *b);
        let suffixes = runs().flat_map(|run| &positions[run[0]..=run[0] + run.len()]);
        let bytes_of = |start: &Position| Position(start.0 + offsets.start as u64).span(len);
        let mut texts = lookup.text(suffixes.map(bytes_of))?.iter();
        let mut equal = Vec::new();
        for run in runs() {
            let mut previous = texts.next();
            for &at in run {
                let text = texts.next();
                if text == previous {
                    equal.push(at);
                }
                previous = text;
            }
        }
        open = equal;
        offsets.start += len;
        len *= 4;
    }
    Ok(open)
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;
    use std::ops::ControlFlow;

    use crate::{Builder, Comm, DedupOptions, Layout};

    #[test]
    fn long_windows_in_periodic_and_edited_text_repeat_as_a_hash_set_says() {
        let mut random = fastrand::Rng::with_seed(3);
        for round in 0..60 {
            let period: Vec<u8> =
                (0..random.usize(1..300)).map(|_| random.u8(b'a'..=b'b')).collect();
            let mut text: Vec<u8> = period.into_iter().cycle().take(3000).collect();
            for _ in 0..random.usize(..40) {
                text[random.usize(..3000)] = b'c';
            }
            let window = random.usize(9..400);
            let mut seen = HashSet::new();
            let mut expected = vec![false; text.len()];
            for (at, bytes) in text.windows(window).enumerate() {
                if !seen.insert(bytes) {
                    expected[at..at + window].fill(true);
                }
            }

            let builder =
                Builder::new().document("t", &text).max_depth(4).layout(Layout::ALL[round % 2]);
            let mut found = vec![false; text.len()];
            let options = DedupOptions::new().min_length(window as u64);
            let outcome = builder.build(&Comm::solo()).unwrap().dedup(&options, |repeats| {
                for range in repeats.ranges {
                    found[range.start as usize..range.end as usize].fill(true);
                }
                ControlFlow::Continue(())
            });
            assert!(outcome.is_ok() && found == expected, "round {round}");
        }
    }
}
