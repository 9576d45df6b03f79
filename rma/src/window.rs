//! Windows, with their access rights in their types.

use std::ops::{Deref, DerefMut};
use std::slice;

use crate::transport::{Exposure, Use};
use crate::{Comm, Error, Rank, Result};

/// How a batch of reads travels.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Access {
    /// By gets, and by loads where memory is shared. No other rank takes part.
    #[default]
    OneSided,
    /// As `OneSided`, for targets that may be asleep in [`Comm::idle`]: they are woken.
    Waking,
    /// By two all-to-all exchanges, in which all ranks take part.
    Collective,
    /// By gets, even from ranks whose memory is shared. No other rank takes part.
    Gets,
    /// For networks whose scattered gets are dear. A gather reads its dense tiles as with `Gets`
    /// and exchanges the other requests, and a batch is exchanged whole. All ranks take part.
    Mixed,
    /// For gathers on any number of ranks. Tiles are read whole only where that moves few bytes. For
    /// the other requests, each owner gets the list of offsets and each asker gets the list of
    /// answers, so all ranks take part. A batch is read as with `Gets`.
    Assisted,
}

impl Access {
    pub(crate) fn is_collective(self) -> bool {
        matches!(self, Self::Collective | Self::Mixed)
    }
}

struct Part {
    /// Set if this rank may load from the part.
    base: Option<*mut u8>,
    len: usize,
}

struct Memory {
    comm: Comm,
    id: u64,
    parts: Vec<Part>,
    exposure: Box<dyn Exposure>,
}

/// The collective steps in the life of a window.
#[derive(Clone, Copy)]
enum Step {
    Publish = 1,
    Edit,
    Free,
}

impl Memory {
    /// A barrier that proves that all ranks are at the same step of the same window. Handing out
    /// `&[u8]` on one rank and `&mut [u8]` on another is sound only because of it.
    fn meet(&self, step: Step) {
        let token = (self.id << 2 | step as u64) ^ 0x5bd1_e995_9e37_79b9;
        assert!(self.comm.all_equal(token), "the ranks disagree about a collective on a window");
    }

    fn own(&self) -> (*mut u8, usize) {
        let part = &self.parts[self.comm.rank().index()];
        (part.base.expect("a rank maps its own part"), part.len)
    }
}

/// A window that is being filled. It dereferences to this rank's part, which no other rank reads.
pub struct WindowMut(Memory);

impl WindowMut {
    pub(crate) fn allocate(comm: &Comm, id: u64, lens: Vec<usize>, usage: Use) -> Result<Self> {
        let exposure = comm.transport().expose(comm, &lens, usage)?;
        let part = |(rank, len): (Rank, usize)| {
            let direct = comm.shared_memory() || rank == comm.rank();
            Part { base: exposure.base(rank).filter(|_| direct), len }
        };
        let parts = comm.ranks().zip(lens).map(part).collect();
        Ok(Self(Memory { comm: comm.clone(), id, parts, exposure }))
    }

    /// Makes the window read-only and opens its passive-target epoch. Collective.
    pub fn publish(self) -> Window {
        self.0.exposure.open_epoch();
        self.0.exposure.sync();
        self.0.meet(Step::Publish);
        self.0.exposure.sync();
        Window(self.0)
    }
}

impl Deref for WindowMut {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        let (base, len) = self.0.own();
        // SAFETY: the exposure keeps `len` initialised bytes at `base` alive.
        unsafe { slice::from_raw_parts(base, len) }
    }
}

impl DerefMut for WindowMut {
    #[inline]
    fn deref_mut(&mut self) -> &mut [u8] {
        let (base, len) = self.0.own();
        // SAFETY: as in `deref`; no rank holds a `Window` of this memory until all have published.
        unsafe { slice::from_raw_parts_mut(base, len) }
    }
}

/// A published window: any rank reads any part, and none writes.
pub struct Window(Memory);

impl Window {
    /// The ranks that hold the window.
    pub fn comm(&self) -> &Comm {
        &self.0.comm
    }

    /// This rank's part.
    #[inline]
    pub fn local(&self) -> &[u8] {
        self.direct(self.0.comm.rank()).unwrap_or_default()
    }

    /// A rank's part, if it is this rank's or lies in shared memory. Local.
    #[inline]
    pub fn direct(&self, rank: Rank) -> Option<&[u8]> {
        let part = self.0.parts.get(rank.index())?;
        // SAFETY: the exposure keeps the part mapped, and its owner cannot write it again before
        // this rank has given up `self` in `edit`.
        Some(unsafe { slice::from_raw_parts(part.base?, part.len) })
    }

    /// The length of a rank's part; 0 for a rank that does not exist.
    #[inline]
    pub fn len_of(&self, rank: Rank) -> usize {
        self.0.parts.get(rank.index()).map_or(0, |part| part.len)
    }

    /// What carries this window's gets, for a report: such as `osc pt2pt` or `ch4:ucx`. Local.
    pub fn component(&self) -> String {
        self.0.exposure.component()
    }

    /// Closes the epoch and makes the window writable again. Collective.
    pub fn edit(self) -> WindowMut {
        self.0.exposure.close_epoch();
        self.0.meet(Step::Edit);
        WindowMut(self.0)
    }

    /// Closes the epoch and releases the memory. Collective.
    pub fn free(self) {
        self.0.exposure.close_epoch();
        self.0.meet(Step::Free);
        self.0.exposure.free();
    }

    #[inline]
    pub(crate) fn check(&self, rank: Rank, offset: usize, len: usize) -> Result<()> {
        match (self.0.parts.get(rank.index()), offset.checked_add(len)) {
            (Some(part), Some(end)) if end <= part.len => Ok(()),
            _ => Err(Error::OutOfBounds { rank: rank.index(), offset, len }),
        }
    }

    /// The address of a rank's part, if it is this rank's or lies in shared memory.
    #[inline]
    pub(crate) fn base(&self, rank: Rank) -> Option<*mut u8> {
        self.0.parts.get(rank.index())?.base
    }

    pub(crate) fn exposure(&self) -> &dyn Exposure {
        &*self.0.exposure
    }

    /// Waits for the gets that were started, and counts them.
    pub(crate) fn flush_gets(&self, gets: usize, bytes: usize) {
        self.comm().waiting(|| self.exposure().flush());
        self.comm().count(|traffic| {
            traffic.gets += gets as u64;
            traffic.messages += gets as u64;
            traffic.remote_bytes += bytes as u64;
            traffic.add_wait(2);
        });
    }

    /// The length of the longest part.
    pub(crate) fn widest(&self) -> usize {
        self.0.parts.iter().map(|part| part.len).max().unwrap_or(0)
    }

    /// A rank's part, if `access` reads it by loads.
    #[inline]
    pub(crate) fn loadable(&self, rank: Rank, access: Access) -> Option<&[u8]> {
        let loads = matches!(access, Access::OneSided | Access::Waking);
        self.direct(rank).filter(|_| loads || rank == self.0.comm.rank())
    }
}
