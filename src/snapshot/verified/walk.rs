//! Follows the seeds of patterns through the suffix arrays, all together in a few rounds of searches.
//!
//! A prefix of a seed that does not occur is dropped with all that would follow it. One that is rare
//! is settled. Only a frequent one is lengthened, and only while searches cost less than they can save.

use smallvec::SmallVec;

use crate::Result;
use crate::ids::Interval;
use crate::lookup::Lookup;
use crate::matcher::{Paths, SEARCH_COST, Seeds, Start, State, TextTraits};

const MOST_ROUNDS: usize = 12;
/// The bytes after which a seed is not lengthened.
const LONGEST_SEED: usize = 64;
/// So many places are looked at however small the text is.
const FEWEST_SCANNED: u64 = 64;
/// The searches that are held until they are made together.
const HELD_SEARCHES: usize = 1 << 14;
/// Patterns are walked together until their first round may have this many searches.
const GROUP_SEARCHES: u64 = 1 << 20;

/// How the matches of a pattern are found.
pub(in crate::snapshot) enum Plan {
    Scan,
    /// Each match holds a suffix of one of these.
    Seeds(Vec<Seeded>),
}

impl Plan {
    /// The suffixes of its seeds.
    pub fn places(&self) -> u64 {
        let Self::Seeds(seeds) = self else { return 0 };
        seeds.iter().map(|seeded| total_of(&seeded.suffixes)).sum()
    }
}

/// The suffixes of the seeds from one start.
pub(in crate::snapshot) struct Seeded {
    pub start: Start,
    /// Each lies in one segment. Some may be in documents that do not count.
    pub suffixes: Vec<Interval>,
}

#[derive(Clone)]
struct Prefix {
    bytes: SmallVec<[u8; 24]>,
    state: State,
}

/// A prefix that occurs, and may be lengthened.
struct Open {
    prefix: Prefix,
    suffixes: Vec<Interval>,
}

/// What has been found from one start.
#[derive(Default)]
struct Branch {
    open: Vec<Open>,
    settled: Vec<Interval>,
    /// The suffixes of both, or `u64::MAX` if the start has no seeds.
    places: u64,
}

struct Walk<'a> {
    seeds: Seeds<'a>,
    branches: Vec<Branch>,
    /// Those after the first round.
    searches: u64,
}

/// Prefixes that wait for their search, each with its walk and its start.
#[derive(Default)]
struct Asked(Vec<(usize, usize, Prefix)>);

fn total_of(suffixes: &[Interval]) -> u64 {
    suffixes.iter().map(|interval| interval.len()).sum()
}

pub(in crate::snapshot) fn text_of(lookup: &Lookup<'_>) -> TextTraits {
    let segments = lookup.segments;
    let mut alphabet: Vec<u8> = segments.iter().flat_map(|segment| segment.letters()).collect();
    alphabet.sort_unstable();
    alphabet.dedup();
    TextTraits { alphabet, case: segments.scheme().case, symbols: segments.end().suffix }
}

/// The plan of each pattern. It depends on the index alone.
pub(in crate::snapshot) fn walk<'a>(
    lookup: &mut Lookup<'_>,
    all: impl ExactSizeIterator<Item = Seeds<'a>>,
) -> Result<Vec<Plan>> {
    if lookup.segments.scheme().words().is_some() {
        // A match may start inside a word, where this index has no suffix.
        lookup.begin_listing()?;
        return Ok(all.map(|_| Plan::Scan).collect());
    }
    let mut plans = Vec::with_capacity(all.len());
    let mut group = Vec::new();
    let mut searches = 0;
    for seeds in all {
        searches += seeds.starts.iter().map(|start| start.first_searches).sum::<u64>();
        let branches = seeds.starts.iter().map(|_| Branch::default()).collect();
        group.push(Walk { seeds, branches, searches: 0 });
        if searches >= GROUP_SEARCHES {
            plans.extend(walk_together(lookup, std::mem::take(&mut group))?);
            searches = 0;
        }
    }
    plans.extend(walk_together(lookup, group)?);
    lookup.begin_listing()?;
    Ok(plans)
}

fn walk_together(lookup: &mut Lookup<'_>, mut walks: Vec<Walk<'_>>) -> Result<Vec<Plan>> {
    let symbols = lookup.segments.end().suffix;
    let mut lengthener = Lengthener { width: lookup.width(), ..Lengthener::default() };
    let mut asked = Asked::default();
    for round in 0..MOST_ROUNDS {
        let mut goes_on = false;
        for number in 0..walks.len() {
            let before = asked.0.len();
            let mut ask = |start: usize, prefix: Prefix| asked.0.push((number, start, prefix));
            match round {
                0 => walks[number].begin(&mut lengthener, &mut ask),
                _ => walks[number].go_on(symbols, &mut lengthener, &mut ask),
            }
            goes_on |= asked.0.len() > before;
            if asked.0.len() >= HELD_SEARCHES {
                asked.search(lookup, &mut walks)?;
            }
        }
        asked.search(lookup, &mut walks)?;
        if !goes_on {
            break;
        }
    }
    Ok(walks.into_iter().map(|walk| walk.into_plan(symbols)).collect())
}

impl Asked {
    fn search(&mut self, lookup: &mut Lookup<'_>, walks: &mut [Walk<'_>]) -> Result<()> {
        lookup.segments.expect_batch(self.0.len());
        let round_len = (lookup.round_len() / lookup.segments.len()).max(512);
        for round in self.0.chunks(round_len) {
            lookup.go_on()?;
            let keys: Vec<&[u8]> = round.iter().map(|(_, _, prefix)| &prefix.bytes[..]).collect();
            let intervals = lookup.intervals(&keys, true)?;
            for (at, (walk, start, prefix)) in round.iter().enumerate() {
                let branch = &mut walks[*walk].branches[*start];
                let suffixes = intervals.of(at).iter().copied().filter(|it| !it.is_empty());
                let places = total_of(intervals.of(at));
                branch.places += places;
                if prefix.state.is_some() && places > SEARCH_COST {
                    branch.open.push(Open { prefix: prefix.clone(), suffixes: suffixes.collect() });
                } else {
                    branch.settled.extend(suffixes);
                }
            }
        }
        self.0.clear();
        Ok(())
    }
}

impl Walk<'_> {
    /// The places of its best seeds.
    fn places(&self) -> u64 {
        self.seeds.choice.cost(&|start| self.branches[start].places)
    }

    /// With more places, a scan is faster.
    fn most_places(&self, symbols: u64) -> u64 {
        (symbols / self.seeds.place_cost).max(FEWEST_SCANNED)
    }

    fn begin(&mut self, lengthener: &mut Lengthener, ask: &mut impl FnMut(usize, Prefix)) {
        let Seeds { starts, paths, choice, .. } = &mut self.seeds;
        if choice.cost(&|start| starts[start].state.map_or(u64::MAX, |_| 0)) == u64::MAX {
            for branch in &mut self.branches {
                branch.places = u64::MAX;
            }
            return;
        }
        for (number, start) in starts.iter().enumerate() {
            let empty = Prefix { bytes: SmallVec::new(), state: start.state };
            match lengthener.lengthen(&mut **paths, number, empty, start.first_searches) {
                Some(prefixes) => {
                    for prefix in prefixes {
                        ask(number, prefix);
                    }
                }
                None => self.branches[number].places = u64::MAX,
            }
        }
    }

    fn go_on(
        &mut self,
        symbols: u64,
        lengthener: &mut Lengthener,
        ask: &mut impl FnMut(usize, Prefix),
    ) {
        let open_starts = self.branches.iter().filter(|it| !it.open.is_empty()).count() as u64;
        if open_starts == 0 {
            return;
        }
        let worth = self.places().min(self.most_places(symbols)) / SEARCH_COST;
        // Half is left for later rounds, in which fewer prefixes are open.
        let left = worth.min(self.seeds.most_searches).saturating_sub(self.searches);
        let of_a_start = left.div_ceil(2) / open_starts;
        for (number, branch) in self.branches.iter_mut().enumerate() {
            let all = u128::from(branch.places.max(1));
            for Open { prefix, suffixes } in std::mem::take(&mut branch.open) {
                let places = total_of(&suffixes);
                let share = (u128::from(of_a_start) * u128::from(places)).div_ceil(all) as u64;
                let room = share.min(places / SEARCH_COST);
                let Some(longer) =
                    lengthener.lengthen(&mut *self.seeds.paths, number, prefix, room)
                else {
                    branch.settled.extend(suffixes);
                    continue;
                };
                branch.places -= places;
                for prefix in longer {
                    self.searches += 1;
                    ask(number, prefix);
                }
            }
        }
    }

    fn into_plan(mut self, symbols: u64) -> Plan {
        if self.places() > self.most_places(symbols) {
            return Plan::Scan;
        }
        let starts = self.seeds.choice.cheapest(&|start| self.branches[start].places);
        let seeded = |start: usize| {
            let Branch { open, mut settled, .. } = std::mem::take(&mut self.branches[start]);
            settled.extend(open.into_iter().flat_map(|open| open.suffixes));
            Seeded { start: self.seeds.starts[start], suffixes: settled }
        };
        Plan::Seeds(starts.into_iter().map(seeded).collect())
    }
}

/// Its vectors are only kept between calls.
#[derive(Default)]
struct Lengthener {
    width: usize,
    level: Vec<Prefix>,
    next_level: Vec<Prefix>,
    steps: Vec<(u32, State)>,
}

impl Lengthener {
    /// All paths from a prefix on, as far as they are no more than `room`, unless that is not a step.
    fn lengthen(
        &mut self,
        paths: &mut dyn Paths,
        start: usize,
        prefix: Prefix,
        room: u64,
    ) -> Option<impl Iterator<Item = Prefix> + use<'_>> {
        self.level.clear();
        self.level.push(prefix);
        let mut is_longer = false;
        while self.level.iter().any(|it| it.state.is_some()) && self.take_step(paths, start, room) {
            is_longer = true;
        }
        is_longer.then(|| self.level.drain(..))
    }

    /// Tells whether there was room.
    fn take_step(&mut self, paths: &mut dyn Paths, start: usize, room: u64) -> bool {
        self.next_level.clear();
        for prefix in &self.level {
            self.steps.clear();
            match prefix.state {
                Some(state) => {
                    paths.steps(start, prefix.bytes.len() / self.width, state, &mut self.steps)
                }
                None => self.next_level.push(prefix.clone()),
            }
            for &(symbol, state) in &self.steps {
                let mut bytes = SmallVec::from_slice(&prefix.bytes);
                for &byte in &symbol.to_be_bytes()[4 - self.width..] {
                    bytes.push(byte);
                }
                let state = state.filter(|_| bytes.len() < LONGEST_SEED);
                self.next_level.push(Prefix { bytes, state });
            }
            if self.next_level.len() as u64 > room {
                return false;
            }
        }
        std::mem::swap(&mut self.level, &mut self.next_level);
        true
    }
}
