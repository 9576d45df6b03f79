//! Suffixes in their order, and whether each starts with the same window as the one before it.

mod equal;

use std::ops::Range;

use self::equal::Comparer;
use super::longest::Scope;
use super::{Pass, Snapshot};
use crate::ids::{Interval, Position};
use crate::lookup::Lookup;
use crate::{Phase, Result};

/// The suffixes of a step.
const STEP: u64 = 1 << 16;

/// Consecutive documents whose suffixes were sorted together. Equal windows are neighbours inside
/// one, and those of two must be searched for.
#[derive(Clone, Copy)]
pub(crate) struct Neighbourhood {
    segment: usize,
    segments: usize,
    /// Among all suffixes of the index, of which there are `all`.
    suffixes: Interval,
    all: u64,
}

impl Neighbourhood {
    pub fn is_whole_index(self) -> bool {
        self.segments == 1
    }

    /// Its share of a count, rounded up. What occurs that often in the index has its share in one
    /// neighbourhood at least.
    pub fn share_of(self, count: u64) -> u64 {
        let product = u128::from(count) * u128::from(self.suffixes.len());
        product.div_ceil(self.all.max(1).into()) as u64
    }

    /// The documents before these, if there are any.
    pub fn earlier(self) -> Option<Scope> {
        (self.segment > 0).then_some(Scope { end: self.segment, ..Scope::ALL })
    }

    /// All other documents, if there are any.
    pub fn others(self) -> Option<Scope> {
        (self.segments > 1).then_some(Scope { without: Some(self.segment), ..Scope::ALL })
    }
}

impl Pass<'_> {
    /// In the order of their documents. Local.
    pub fn neighbourhoods(self) -> impl Iterator<Item = Neighbourhood> {
        let segments = self.segments();
        (0..segments.len()).map(move |segment| {
            let [start, end] = [segment, segment + 1].map(|at| segments.origin(at).suffix);
            let suffixes = Interval { start, end };
            Neighbourhood {
                segment,
                segments: segments.len(),
                suffixes,
                all: segments.end().suffix,
            }
        })
    }

    /// Says which part of its share of a neighbourhood this rank has `done`. Local.
    pub fn tell_progress(self, of: Neighbourhood, done: f64) {
        let suffixes = of.suffixes.start as f64 + done * of.suffixes.len() as f64;
        self.tell(Phase::Scan, suffixes / of.all.max(1) as f64);
    }
}

impl Snapshot<'_> {
    /// This rank's share of a neighbourhood's positions, in whole symbols.
    pub fn own_positions(&self, pass: Pass<'_>, of: Neighbourhood) -> Range<u64> {
        let width = self.width() as u64;
        let first = self.lookup.segments.origin(of.segment).position;
        let share = pass.share(self.lookup.segments[of.segment].corpus.text.len() / width);
        first + share.start * width..first + share.end * width
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Neighbour {
    /// `None` if its document is removed, or if its window is known to reach out of that. Else all
    /// equal windows lie inside theirs, or none does.
    pub position: Option<Position>,
    pub is_like_previous: bool,
}

/// A cursor over this rank's share of a neighbourhood's suffixes. The shares follow each other in
/// the order of the ranks, and a share's first suffix is compared with the last of the one before.
pub(crate) struct Neighbours {
    segment: usize,
    unread: Interval,
    share_len: u64,
    window: usize,
    comparer: Comparer,
}

impl Neighbours {
    /// A window has `window` bytes.
    pub fn new(snapshot: &Snapshot<'_>, pass: Pass<'_>, of: Neighbourhood, window: usize) -> Self {
        let segments = snapshot.lookup.segments;
        let first = segments.origin(of.segment).suffix;
        let share = pass.share(segments[of.segment].suffixes.len());
        let unread = Interval { start: first + share.start, end: first + share.end };
        let share_len = unread.len();
        Self { segment: of.segment, unread, share_len, window, comparer: Comparer::default() }
    }

    /// The part of the share that has been given.
    pub fn done(&self) -> f64 {
        1.0 - self.unread.len() as f64 / self.share_len.max(1) as f64
    }

    /// The next ones. There are none only at the end.
    pub fn next(&mut self, snapshot: &mut Snapshot<'_>) -> Result<Vec<Neighbour>> {
        let lookup = &mut snapshot.lookup;
        let step = self.unread.take(STEP);
        if step.is_empty() {
            return Ok(Vec::new());
        }
        // With the suffix before the step. The segment's first suffix stands in for its own.
        let is_first = step.start == lookup.segments.origin(self.segment).suffix;
        let before = step.start - u64::from(!is_first);
        let before = Interval { start: before, end: before + 1 };
        let positions = lookup.positions([before, step].into_iter())?;

        // What the lcps leave open is decided by the text.
        let mut open: Vec<usize> = (usize::from(is_first)..step.len() as usize).collect();
        let mut known = 0;
        let max_depth = lookup.segments.max_depth();
        if let Some(pairs) = lookup.pairs([step])? {
            known = self.window.min(max_depth);
            open.retain(|&at| usize::from(pairs.joined()[2 * at]) >= known);
        }
        let alone =
            |&position: &Position| Neighbour { position: Some(position), is_like_previous: false };
        let mut neighbours: Vec<Neighbour> = positions[1..].iter().map(alone).collect();
        for at in self.comparer.equal_to_next(lookup, &positions, open, known..self.window)? {
            neighbours[at].is_like_previous = true;
        }
        if lookup.segments[self.segment].corpus.uses_its_separator() {
            self.drop_spanning(lookup, &mut neighbours)?;
        }
        if lookup.segments[self.segment].removed.is_some() {
            let are_removed = lookup.are_suffixes_removed(&[step])?;
            for (neighbour, is_removed) in neighbours.iter_mut().zip(are_removed) {
                if is_removed {
                    neighbour.position = None;
                }
            }
        }
        Ok(neighbours)
    }

    /// Takes the position from those that may equal another and reach out of their document.
    fn drop_spanning(&self, lookup: &mut Lookup<'_>, neighbours: &mut [Neighbour]) -> Result<()> {
        let may_equal_another = |&at: &usize| {
            neighbours[at].is_like_previous
                || neighbours.get(at + 1).is_none_or(|next| next.is_like_previous)
        };
        let grouped: Vec<usize> = (0..neighbours.len()).filter(may_equal_another).collect();
        let starts: Vec<Position> =
            grouped.iter().filter_map(|&at| neighbours[at].position).collect();
        for ((at, &start), place) in grouped.into_iter().zip(&starts).zip(lookup.places(&starts)?) {
            if !place.holds(start, self.window) {
                neighbours[at].position = None;
            }
        }
        Ok(())
    }
}
