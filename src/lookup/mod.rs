//! Searches and reads over all segments, in every layout, storage and way of asking.
//!
//! | From | To | Call |
//! |---|---|---|
//! | patterns | intervals of the suffix arrays | [`Lookup::intervals`], [`Lookup::longest`] |
//! | intervals | positions | [`Lookup::positions`] |
//! | positions | text | [`Lookup::text`], [`Lookup::original`] |
//! | positions | documents | [`Lookup::places`] |
//! | intervals, documents | which are removed; the calls above do not tell | [`Lookup::count_removed`], [`Lookup::are_removed`] |
//!
//! Every call takes a batch, and all segments share its rounds of messages. A call that needs the
//! other ranks waits for its [`Turn`](crate::array::Turn), so no caller keeps the ranks in step. Once a
//! read has failed, on this rank or on one that it has heard from, every call fails.

mod budget;
mod direct;
mod intervals;
mod long;
mod packed;
mod pulled;
mod reads;
mod removed;
mod repeated;
mod routed;

use dptrie_rma::{Access, Comm};

pub(crate) use self::budget::Allowance;
pub use self::budget::Budget;
pub(crate) use self::intervals::{Intervals, Longest, Match};
use self::packed::ByPiece;
use self::pulled::NodeCache;
use self::routed::RoutingBuffers;
pub(crate) use self::routed::{BatchId, Office};
use crate::Result;
use crate::array::{ReadBuffers, Reader, Team, Turns};
use crate::corpus::Filter;
use crate::segment::Segments;

/// So many searches share their messages, have several in each piece of a large index, and read a
/// disk in long, sorted batches.
const ROUND: usize = 1 << 18;
/// A small index in memory gains less from having its tasks sorted by piece than that costs. The
/// tasks and the answers of so few searches stay in the cache.
const SMALL_ROUND: usize = 1 << 11;
const SUFFIXES_OF_A_SMALL_INDEX: u64 = 1 << 26;

/// A task's answer: a range of its piece's suffixes, empty if the pattern is not there.
type Answer = [u32; 2];

/// What one call leaves to the next.
pub(crate) struct Workspace {
    reading: Box<ReadBuffers>,
    searching: Box<SearchBuffers>,
}

struct SearchBuffers {
    routing: RoutingBuffers,
    cache: NodeCache,
    by_piece: ByPiece,
}

impl Workspace {
    pub fn new(cache_bytes: usize) -> Self {
        let searching = SearchBuffers {
            routing: RoutingBuffers::default(),
            cache: NodeCache::new(cache_bytes),
            by_piece: ByPiece::default(),
        };
        Self { reading: Box::default(), searching: Box::new(searching) }
    }
}

/// Who searches a call's tasks.
#[derive(Clone, Copy)]
pub(crate) enum Route<'a> {
    /// The asker, by loads or by reads.
    Here,
    /// The owners of the pieces, which get them in exchanges.
    Exchanges(&'a Team),
    /// The same, by mail.
    Mail(&'a Office),
}

impl<'a> Route<'a> {
    pub fn office(self) -> Option<&'a Office> {
        if let Self::Mail(office) = self { Some(office) } else { None }
    }
}

/// One call on one rank.
pub(crate) struct Lookup<'a> {
    pub segments: &'a Segments,
    pub reader: Reader,
    pub allowance: Allowance<'a>,
    /// Set if only some documents count. No call here looks at it.
    pub filter: Option<&'a Filter>,
    /// The blind searches that this rank has made for routed queries.
    pub searched: u64,
    /// Set if what this rank searches for is then listed, which may take any length of time.
    pub is_listing: bool,
    /// Unset if equal patterns are to be searched as often as they come.
    pub merges_equal: bool,
    /// Set if many patterns of the last round were equal. Larger rounds then merge more of them.
    has_repeats: bool,
    /// Set if the call is collective.
    team: Option<&'a Team>,
    route: Route<'a>,
    buffers: Box<SearchBuffers>,
}

impl<'a> Lookup<'a> {
    /// A team of several ranks needs `turns`.
    pub fn new(
        segments: &'a Segments,
        team: Option<&'a Team>,
        route: Route<'a>,
        turns: Option<Turns>,
        allowance: Allowance<'a>,
        workspace: Workspace,
    ) -> Self {
        let access = team.map_or(Access::Waking, |team| team.access);
        Self {
            segments,
            reader: Reader::for_call(access, turns, workspace.reading),
            allowance,
            filter: None,
            searched: 0,
            is_listing: false,
            merges_equal: true,
            has_repeats: false,
            team,
            route,
            buffers: workspace.searching,
        }
    }

    pub fn into_workspace(self) -> Workspace {
        Workspace { reading: self.reader.into_buffers(), searching: self.buffers }
    }

    /// The ranks that make this call together, if there are several.
    pub fn callers(&self) -> Option<&'a Comm> {
        self.team.map(|team| &team.comm).filter(|comm| comm.size() > 1)
    }

    /// The ranks that may wait for this one during the call, if there are any.
    fn partners(&self) -> Option<&'a Comm> {
        let team = self.team.or(self.route.office().map(Office::team));
        team.map(|team| &team.comm).filter(|comm| comm.size() > 1)
    }

    /// Serves the other ranks, and fails if the call is to end. Over TCP those ranks
    /// would otherwise wait for the end of a long loop, in each of their round trips.
    pub fn go_on(&self) -> Result<()> {
        self.serve();
        self.allowance.go_on()
    }

    fn serve(&self) {
        if let Some(comm) = self.partners() {
            comm.progress();
        }
    }

    /// Answers all letters before a long read. In a collective call, a rank that has its own replies
    /// would otherwise keep the others from their reads until it is done with its own.
    fn catch_up(&self) {
        if let (Some(office), Some(_)) = (self.route.office(), self.team) {
            office.catch_up();
        }
    }

    /// The same items, with a pause now and then to serve the other ranks.
    #[inline]
    pub fn serving<I: Iterator>(&self, items: I) -> impl Iterator<Item = I::Item> + use<'a, I> {
        serving(self.partners(), items)
    }

    /// The searches that are best made together.
    pub fn round_len(&self) -> usize {
        let is_small = self.segments.end().suffix <= SUFFIXES_OF_A_SMALL_INDEX;
        match self.route {
            _ if self.has_repeats => ROUND,
            Route::Here if is_small && self.segments.are_in_memory() => SMALL_ROUND,
            _ => ROUND,
        }
    }

    /// The bytes of a symbol.
    #[inline]
    pub fn width(&self) -> usize {
        self.segments.scheme().width()
    }
}

/// The items between two pauses of [`serving`].
const BETWEEN_PAUSES: usize = 2048;

/// The same items, with a pause now and then to serve the `partners`.
#[inline]
fn serving<I: Iterator>(partners: Option<&Comm>, items: I) -> impl Iterator<Item = I::Item> {
    items.enumerate().map(move |(at, item)| {
        if at % BETWEEN_PAUSES == BETWEEN_PAUSES - 1
            && let Some(comm) = partners
        {
            comm.progress();
        }
        item
    })
}
