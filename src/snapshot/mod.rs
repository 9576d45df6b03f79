//! What may a question do with an index?
//!
//! A question gets a [`Snapshot`], and nothing else of the index. Its fields are private to this
//! folder, so no question can see a segment, a file, a window or another rank.
//!
//! | Operation | Calls |
//! |---|---|
//! | Search | [`Snapshot::search`], which takes [`Needles`] and gives the [`Matches`] that the cursors take; [`Snapshot::submit`] starts one early |
//! | Count | [`Snapshot::exists`], [`Snapshot::count`], [`Snapshot::totals`], [`Snapshot::followers`] |
//! | Longest match, extend | [`Snapshot::longest`], [`Snapshot::extend_left`] |
//! | Occurrences | The cursor [`Occurrences`], and [`Snapshot::first_occurrences`] |
//! | Documents that hold them | The cursor [`Holders`], and [`Snapshot::counts_in`] |
//! | Documents in which an expression may match | [`Snapshot::each_seeded_document`] |
//! | Text | [`Snapshot::text`], [`Snapshot::shown`], [`Snapshot::original`], [`Snapshot::lines`] |
//! | Documents | [`Snapshot::places_of`], [`Snapshot::labels`], [`Snapshot::documents_named`] |
//! | Where answers show them | [`Snapshot::show_places`], [`Snapshot::show_ranges`], [`Snapshot::show_occurrences`] |
//! | Kept fields | [`Snapshot::keys_of`], [`Snapshot::values_of`] |
//! | Arrays | [`Snapshot::intervals`], [`Snapshot::suffix_positions`], [`Snapshot::suffix_lcps`] |
//! | Neighbours | The cursor [`Neighbours`], and [`Marks`] to note what it finds |
//!
//! None of them finds or counts what lies in a removed document, or in one that the call's filter leaves
//! out. A question that goes through
//! documents by their numbers asks which are [`Snapshot::live`].
//!
//! Each takes a batch, and holds memory for that batch alone, however often its patterns occur. A
//! question may call them in any order and any number of times, whatever the other ranks do, and may
//! return at any point. One that fails has read damage, passed its budget, or met another rank's
//! failure; the question passes that on with `?`.

mod arrays;
mod count;
mod documents;
mod edges;
mod engine;
mod extend;
mod fields;
mod followers;
mod handle;
mod holders;
mod lines;
mod longest;
mod marks;
mod matches;
mod needles;
mod neighbours;
mod occurrences;
mod scanner;
mod seeded;
mod shown;
mod sorted;
mod verified;

use std::ops::Range;

pub(crate) use self::documents::Label;
pub(crate) use self::engine::Engine;
pub(crate) use self::followers::Follower;
pub(crate) use self::handle::{Handle, Pass};
pub(crate) use self::holders::{Holder, Holders};
pub(crate) use self::lines::{LineCounter, LineSpan};
pub(crate) use self::longest::Scope;
pub(crate) use self::marks::{Marker, Marks};
pub(crate) use self::matches::Matches;
pub(crate) use self::needles::{Matchers, Needles};
pub(crate) use self::neighbours::{Neighbour, Neighbourhood, Neighbours};
pub(crate) use self::occurrences::{ListEntry, Occurrence, Occurrences};
pub(crate) use self::seeded::LineSearch;
use crate::Result;
use crate::array::Turn;
use crate::corpus::{Case, Scheme};
pub use crate::lookup::Budget;
use crate::lookup::Lookup;
pub(crate) use crate::lookup::{BatchId, Match};

/// An index as one call of a question sees it, on one rank.
pub(crate) struct Snapshot<'a> {
    lookup: Lookup<'a>,
    marker: Option<&'a mut Marker>,
}

impl<'a> Snapshot<'a> {
    /// What the symbols are.
    pub fn scheme(&self) -> &'a Scheme {
        self.lookup.segments.scheme()
    }

    /// The bytes of a symbol.
    #[inline]
    pub fn width(&self) -> usize {
        self.lookup.width()
    }

    /// A pattern of up to this many bytes takes a constant number of rounds.
    pub fn max_depth(&self) -> usize {
        self.lookup.segments.max_depth()
    }

    /// How many patterns are best searched together, with about this many needles each.
    pub fn batch_len(&self, needles: usize) -> usize {
        (self.lookup.round_len() / (self.lookup.segments.len() * needles)).max(256)
    }

    /// Says that the call will make about this many searches.
    pub fn expect_searches(&self, searches: usize) {
        self.lookup.segments.expect_batch(searches);
    }

    /// Says that this rank may now take any length of time, so that the others do not take it for stalled.
    pub fn begin_listing(&mut self) -> Result<()> {
        self.lookup.begin_listing()
    }

    /// Fails if the call is to end. A long loop that calls nothing else calls this now and then.
    pub fn go_on(&self) -> Result<()> {
        self.lookup.go_on()
    }

    /// Fails if the call's budget does not cover this many more bytes of answer.
    pub fn charge(&self, bytes: usize) -> Result<()> {
        self.lookup.allowance.charge(bytes as u64)
    }

    /// Ranges of documents as they are searched.
    pub fn text(
        &mut self,
        ranges: impl IntoIterator<Item = Range<u64>>,
    ) -> Result<impl Iterator<Item = &[u8]>> {
        Ok(self.lookup.text(ranges)?.iter())
    }

    /// The same for ranges that are [shown](Self::show_ranges). Their case may be folded.
    pub fn shown_text(
        &mut self,
        ranges: impl IntoIterator<Item = Range<u64>>,
    ) -> Result<impl Iterator<Item = &[u8]>> {
        Ok(self.lookup.shown_text(ranges)?.iter())
    }

    /// The same as an answer has them: in their original spelling, unless the index was asked to
    /// make it upper case.
    pub fn shown(&mut self, ranges: &[Range<u64>]) -> Result<Vec<Vec<u8>>> {
        if ranges.is_empty() {
            return Ok(Vec::new());
        }
        // They are read, copied out, and copied into an answer.
        let bytes: u64 = ranges.iter().map(|range| range.end - range.start).sum();
        self.lookup.allowance.charge(3 * bytes)?;
        if self.scheme().case == Case::Folded {
            return Ok(self.text(ranges.iter().cloned())?.map(Vec::from).collect());
        }
        self.original(ranges)
    }

    /// The same in their original spelling, as far as the index keeps that.
    pub fn original(&mut self, ranges: &[Range<u64>]) -> Result<Vec<Vec<u8>>> {
        self.lookup.original(ranges)
    }

    /// Joins in what the other ranks do, until this rank's turn has come.
    fn wait_for(&mut self, wanted: Turn) -> Result<()> {
        loop {
            match self.lookup.next_turn(wanted)? {
                turn if turn == wanted => return Ok(()),
                Turn::Scan => verified::help_to_scan(&mut self.lookup)?,
                Turn::Mark => self.marker.as_mut().expect("all ranks mark").flush(),
                turn => unreachable!("no rank is in the midst of {turn:?}"),
            }
        }
    }
}
