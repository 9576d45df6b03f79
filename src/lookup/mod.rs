//! The one interface through which questions read an index.
//!
//! | From | To | Call |
//! |---|---|---|
//! | patterns | intervals of the suffix arrays | [`Lookup::intervals`], [`Lookup::longest`] |
//! | intervals | positions | [`Lookup::positions`] |
//! | positions | text | [`Lookup::text`], [`Lookup::original`] |
//! | positions | documents | [`Lookup::places`], [`Lookup::names`], [`Lookup::meta`] |
//!
//! It hides the segments, the layout, the storage and the way of asking. Every call takes a batch,
//! and all segments share its rounds of messages. The first row's calls are *searches*: if they are
//! routed they are collective, and a loop over them runs `while lookup.any_search(more)`. The others
//! are *reads*, and a loop over them runs `while lookup.any_read(more)`.

mod direct;
mod intervals;
mod long;
mod packed;
mod pulled;
mod reads;
mod routed;

use dptrie_rma::{Access, Comm};

pub(crate) use self::intervals::{Intervals, Longest, Match};
use self::packed::ByPiece;
use self::pulled::NodeCache;
use self::routed::RoutingBuffers;
use crate::array::{ReadBuffers, Reader, Team};
use crate::segment::Segments;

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
        let (routing, cache) = (RoutingBuffers::default(), NodeCache::new(cache_bytes));
        let searching = Box::new(SearchBuffers { routing, cache, by_piece: ByPiece::default() });
        Self { reading: Box::default(), searching }
    }
}

/// One call on one rank.
pub(crate) struct Lookup<'a> {
    pub segments: &'a Segments,
    pub reader: Reader,
    /// The blind searches that this rank has made for routed queries.
    pub searched: u64,
    /// Set if searches are routed, and not pulled.
    team: Option<&'a Team>,
    buffers: Box<SearchBuffers>,
}

impl<'a> Lookup<'a> {
    /// Searches are routed through `team` if there is one, and else pulled.
    pub fn new(segments: &'a Segments, team: Option<&'a Team>, workspace: Workspace) -> Self {
        let (comm, access) =
            team.map_or((None, Access::Waking), |team| (Some(&team.comm), team.access));
        let reader = Reader::with_buffers(comm, access, workspace.reading);
        Self { segments, reader, searched: 0, team, buffers: workspace.searching }
    }

    pub fn into_workspace(self) -> Workspace {
        Workspace { reading: self.reader.into_buffers(), searching: self.buffers }
    }

    /// The ranks that make this call together, if there are several.
    pub fn partners(&self) -> Option<&'a Comm> {
        self.team.map(|team| &team.comm).filter(|comm| comm.size() > 1)
    }

    /// Whether this rank must take part in another search.
    pub fn any_search(&self, more: bool) -> bool {
        self.partners().map_or(more, |comm| comm.any(more))
    }

    /// Whether this rank must take part in another round of reads.
    pub fn any_read(&self, more: bool) -> bool {
        self.reader.any(more)
    }

    /// Ends a step in which one rank may have much more to do than the others. In a routed call
    /// they serve its gets meanwhile.
    pub fn wait_for_others(&self) {
        self.partners().inspect(|comm| comm.idle());
    }

    /// The same items, with a pause now and then to serve the gets of the other ranks. Over TCP they
    /// would otherwise wait for the end of a long loop, in each of their round trips.
    #[inline]
    pub fn serving<I: Iterator>(&self, items: I) -> impl Iterator<Item = I::Item> + use<'a, I> {
        let partners = self.partners();
        items.enumerate().map(move |(at, item)| {
            partners.filter(|_| at % 1024 == 1023).inspect(|comm| comm.progress());
            item
        })
    }

    /// The bytes of a symbol.
    #[inline]
    pub fn width(&self) -> usize {
        self.segments.scheme().width()
    }
}
