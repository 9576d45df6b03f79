//! The handles on an index.

mod export;
mod info;
mod mirror;
mod open;
mod pairing;
mod passes;
mod shared;
mod whole;

use std::path::{Path, PathBuf};

use dptrie_rma::Comm;

pub use self::info::Info;
pub use self::open::OpenOptions;
pub(crate) use self::passes::DedupFiles;
pub use self::shared::SharedIndex;
use crate::array::Team;
use crate::segment::{Segment, Segments};
use crate::snapshot::{Engine, Handle};
use crate::store::{self, Manifest};
use crate::{AsPattern, DocId, Listed, Located, Queries, Result, Wanted};

/// Where an index has come from.
pub(crate) struct Provenance {
    /// It lists no segments if the index was built in this run.
    pub manifest: Manifest,
    /// The folder, and the stamp that its manifest had.
    watched: Option<(PathBuf, u64)>,
}

impl Provenance {
    fn is_outdated(&self) -> bool {
        let has_changed =
            |(path, stamp): &(PathBuf, u64)| store::stamp_of(path).is_some_and(|now| now != *stamp);
        self.watched.as_ref().is_some_and(has_changed)
    }
}

/// One rank's handle on a distributed index, from [`Builder::build`](crate::Builder::build) or
/// [`Index::open`].
///
/// A *collective* call must be made by all ranks, in the same order. A *one-sided* call may be made
/// by any rank at any time; over TCP and on MPICH the ranks that it reads must be inside MPI, for
/// instance in [`idle`](Self::idle).
pub struct Index {
    pub(crate) team: Team,
    pub(crate) engine: Engine,
    pub(crate) provenance: Provenance,
}

impl Index {
    /// Collective.
    pub(crate) fn new(team: Team, segment: Segment) -> Self {
        let provenance = Provenance { manifest: Manifest::like(&segment), watched: None };
        let engine = Engine::new(Segments::new(vec![segment], None), None).for_team(&team);
        Self { team, engine, provenance }
    }

    pub(crate) fn segments(&self) -> &Segments {
        &self.engine.segments
    }

    /// Opens a stored index, on any number of ranks. Collective.
    ///
    /// Under MPI each rank reads its share, if that fits, and all checksums are checked. On threads
    /// opening is quick, and only what a query touches is read. See [`Storage`](crate::Storage).
    pub fn open(world: &Comm, path: impl AsRef<Path>) -> Result<Self> {
        OpenOptions::new().open(world, path)
    }

    /// What the index is. Local.
    pub fn info(&self) -> Info {
        Info::of(self.segments(), &self.provenance.manifest)
    }

    /// Whether the folder that this was opened from holds another index by now, as after `add`.
    /// This one still answers as before. Local.
    pub fn is_outdated(&self) -> bool {
        self.provenance.is_outdated()
    }

    /// Collective queries: every rank brings its own patterns, or none, and gets their answers.
    /// The fastest way for large batches.
    ///
    /// The owners of the pieces search, unless every rank can load the whole index. Then each searches
    /// its own patterns.
    pub fn routed(&self) -> Queries<'_> {
        Queries::new(Handle::routed(&self.engine, &self.team))
    }

    /// Routed queries that are not collective: this rank asks when it likes, through the other ranks'
    /// mailboxes. One-sided.
    ///
    /// A rank answers its mail whenever it is inside a mailed or routed call, or waits in a collective
    /// call, as in [`idle`](Self::idle). What an owner leaves unanswered is pulled, and so is
    /// everything unless the index [has mailboxes](Self::has_mailboxes).
    pub fn mailed(&self) -> Queries<'_> {
        Queries::new(Handle::mailed(&self.engine))
    }

    /// Whether mailed searches travel through mailboxes. They do if the index lies in the memory of
    /// several ranks, unless the variant is [`Collective`](crate::Variant::Collective) or the
    /// transport cannot write to windows. It is the same on all ranks. Local.
    pub fn has_mailboxes(&self) -> bool {
        self.engine.office.is_some()
    }

    /// Has this rank compare patterns with other ranks' text by gets, and not by mail. It is there to
    /// be measured, is no part of the API, and may change.
    #[doc(hidden)]
    pub fn compare_by_gets(&self, by_gets: bool) {
        if let Some(office) = &self.engine.office {
            office.get_text(by_gets);
        }
    }

    /// One-sided queries: this rank reads what it needs with gets, and no other runs index code.
    pub fn pulled(&self) -> Queries<'_> {
        Queries::new(Handle::pulled(&self.engine))
    }

    /// Whether each of this rank's patterns occurs. Collective.
    pub fn exists_batch(&self, patterns: &[impl AsPattern]) -> Result<Vec<bool>> {
        self.routed().exists(patterns)
    }

    /// How often each of this rank's patterns occurs. Collective.
    pub fn count_batch(&self, patterns: &[impl AsPattern]) -> Result<Vec<u64>> {
        self.routed().count(patterns)
    }

    /// Where each of this rank's patterns occurs. Collective.
    pub fn locate_batch(&self, patterns: &[impl AsPattern]) -> Result<Vec<Located>> {
        self.routed().locate(patterns, Wanted::all())
    }

    /// Whether a pattern occurs. One-sided.
    pub fn exists(&self, pattern: impl AsPattern) -> Result<bool> {
        Ok(self.pulled().exists(&[pattern])?[0])
    }

    /// How often a pattern occurs. One-sided.
    pub fn count(&self, pattern: impl AsPattern) -> Result<u64> {
        Ok(self.pulled().count(&[pattern])?[0])
    }

    /// Where a pattern occurs. One-sided.
    pub fn locate(&self, pattern: impl AsPattern) -> Result<Located> {
        Ok(self.pulled().locate(&[pattern], Wanted::all())?.remove(0))
    }

    /// Which documents hold a pattern. One-sided.
    pub fn docs(&self, pattern: impl AsPattern) -> Result<Listed> {
        Ok(self.pulled().docs(&[pattern], Wanted::all())?.remove(0))
    }

    /// Up to `length` symbols of a document from `offset` on. One-sided.
    pub fn extract(&self, doc: DocId, offset: u64, length: u64) -> Result<Vec<u8>> {
        self.pulled().extract(doc, offset, length)
    }

    /// Serves other ranks' mailed and pulled queries until all ranks have called this. It sleeps while
    /// none come. Collective.
    pub fn idle(&self) {
        self.team.comm.idle();
    }

    /// The blind searches that this rank has made for routed queries: its load. Local.
    pub fn searches_served(&self) -> u64 {
        self.engine.searched()
    }

    /// Waits for all ranks as [`idle`](Self::idle) does, and releases the memory. Collective.
    ///
    /// Dropping an index never waits, so under MPI its windows stay until MPI is finalised.
    pub fn close(self) {
        self.idle();
        self.engine.free();
    }
}
