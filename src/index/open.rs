//! Opening a stored index, and choosing between memory and disk.

use std::path::Path;

use dptrie_rma::Comm;

use super::{Index, Provenance, SharedIndex};
use crate::array::Team;
use crate::error::{same_on_all_ranks, shown};
use crate::segment::Segments;
use crate::snapshot::Engine;
use crate::store::{self, Listing, Opened, Placement, SegmentEntry};
use crate::{Error, Result, Storage, Variant, host};

/// A share of this size is read in less time than a launcher takes to start.
const SMALL_SHARE: u64 = 64 << 20;

/// This many bytes are read, checked and put into windows in the time of one search from disk.
const LOADED_IN_A_SEARCH: u64 = 32 << 10;

/// How [`Index::open`] could be done otherwise. All ranks must choose alike.
#[derive(Clone, Debug, Hash)]
pub struct OpenOptions {
    variant: Variant,
    balance: bool,
    load: bool,
    storage: Storage,
    patterns: Option<u64>,
    cache_bytes: Option<usize>,
}

impl Default for OpenOptions {
    fn default() -> Self {
        let (variant, storage) = Default::default();
        Self { variant, balance: true, load: false, storage, patterns: None, cache_bytes: None }
    }
}

impl OpenOptions {
    /// The defaults.
    pub fn new() -> Self {
        Self::default()
    }

    /// How routed queries read other ranks.
    pub fn variant(self, variant: Variant) -> Self {
        Self { variant, ..self }
    }

    /// Whether pieces are dealt out pseudo-randomly and equal patterns of a batch are sent once,
    /// which is the default. Otherwise each rank holds one contiguous slice.
    pub fn balance(self, balance: bool) -> Self {
        Self { balance, ..self }
    }

    /// Whether to read and check the files whole, as [`Storage::Memory`] does.
    pub fn load(self, load: bool) -> Self {
        Self { load, ..self }
    }

    /// Whether the index is asked from memory or from disk.
    pub fn storage(self, storage: Storage) -> Self {
        Self { storage, ..self }
    }

    /// About how many patterns all ranks will ask for. Under MPI, [`Storage::Auto`] then leaves an
    /// index on disk if that is faster than reading all of it.
    pub fn expected_patterns(self, patterns: u64) -> Self {
        Self { patterns: Some(patterns), ..self }
    }

    /// The most that a rank caches of the tries that it reads from other ranks or from disk. The
    /// default is 1% of the tries, and at most 256 MiB.
    pub fn cache_bytes(self, bytes: usize) -> Self {
        Self { cache_bytes: Some(bytes), ..self }
    }

    /// Opens the index in a folder, or at a URL of S3 or HTTP. Collective.
    pub fn open(&self, world: &Comm, path: impl AsRef<Path>) -> Result<Index> {
        let path = path.as_ref();
        same_on_all_ranks(world, &(self, path, world.shared_memory()))?;
        let (chosen, team) = (self.chosen_storage()?, Team::new(world, self.variant, self.balance));
        let listing = Listing::open(world, path)?;
        let storage = storage_for(world, &listing, chosen)?;
        let load = |placement| store::load_listed(&team, &listing, placement);
        let is_one_process = world.transport_name() == "threads"
            && world.shared_memory()
            && self.variant != Variant::Collective;
        let opened = match storage {
            Storage::Memory => load(Placement::Windows),
            Storage::Auto if !fits_in_memory(world, &listing) => load(Placement::Disk),
            Storage::Auto if is_one_process => load(Placement::Promoted),
            Storage::Auto if !has_addresses(world, &listing) => load(Placement::Disk),
            // `/dev/shm` may be smaller than the memory.
            Storage::Auto if self.loading_pays(world, &listing) => match load(Placement::Windows) {
                Err(Error::Memory(_)) => load(Placement::Disk),
                outcome => outcome,
            },
            Storage::Auto | Storage::Disk => load(Placement::Disk),
        };
        let (engine, provenance) = self.assemble(&listing, opened?);
        Ok(Index { engine: engine.for_team(&team), team, provenance })
    }

    /// Opens the index in a folder for this process alone, to be asked from any of its threads.
    /// With [`Storage::Memory`] the process holds the whole index: a single-host path. Local.
    pub fn open_shared(&self, path: impl AsRef<Path>) -> Result<SharedIndex> {
        let (chosen, team) =
            (self.chosen_storage()?, Team::new(&Comm::solo(), Variant::OneSided, true));
        let listing = Listing::open(&team.comm, path.as_ref())?;
        let placement = match storage_for(&team.comm, &listing, chosen)? {
            Storage::Memory => Placement::Loaded,
            Storage::Auto if fits_in_memory(&team.comm, &listing) => Placement::Promoted,
            Storage::Auto | Storage::Disk => Placement::Disk,
        };
        let (engine, provenance) =
            self.assemble(&listing, store::load_listed(&team, &listing, placement)?);
        Ok(SharedIndex::new(engine, provenance))
    }

    fn chosen_storage(&self) -> Result<Storage> {
        match (self.load, self.storage) {
            (true, Storage::Disk) => Err(Error::Usage(
                "--load reads the index into memory, which --storage disk rules out; leave one of them out".into(),
            )),
            (true, _) => Ok(Storage::Memory),
            (false, storage) => Ok(storage),
        }
    }

    /// Whoever chooses how ranks read each other wants them to, however few the patterns.
    fn loading_pays(&self, world: &Comm, listing: &Listing) -> bool {
        let bytes_of_a_pattern = LOADED_IN_A_SEARCH * listing.manifest.segments.len() as u64;
        self.patterns.is_none_or(|patterns| patterns >= listing.bytes() / bytes_of_a_pattern)
            || listing.bytes() / world.size() as u64 <= SMALL_SHARE
            || self.variant != Variant::default()
            || !world.shared_memory()
    }

    fn assemble(&self, listing: &Listing, opened: Opened) -> (Engine, Provenance) {
        let segments = Segments::new(opened.segments, opened.promotion);
        let mut engine = Engine::new(segments, self.cache_bytes);
        engine.stamp = listing.stamp;
        let absolute = std::path::absolute(&listing.path).ok().filter(|_| !listing.is_remote());
        let watched = absolute.unwrap_or_else(|| listing.path.clone());
        (engine, Provenance { manifest: opened.manifest, watched: Some((watched, listing.stamp)) })
    }
}

/// An index on a server stays there unless memory is chosen. Nothing would tell if a file without
/// checksums in its pages were replaced, so one with such files is read whole. Collective.
fn storage_for(world: &Comm, listing: &Listing, chosen: Storage) -> Result<Storage> {
    let is_paged = listing.manifest.segments.iter().all(SegmentEntry::is_paged);
    match chosen {
        _ if !listing.is_remote() || chosen == Storage::Memory => Ok(chosen),
        _ if is_paged => Ok(Storage::Disk),
        _ if fits_in_memory(world, listing) => Ok(Storage::Memory),
        _ => Err(Error::Memory(format!(
            "{} has files of format 1 or 2, which are read whole from a URL, and do not fit in memory; \
             rewrite it with dptrie merge, or copy it here",
            shown(&listing.path)
        ))),
    }
}

/// The shares of the ranks of this host. Local.
fn bytes_on_host(world: &Comm, listing: &Listing) -> u64 {
    listing.bytes() / world.size() as u64 * world.ranks_on_host() as u64
}

/// Whether every host has room for its ranks' shares, and an eighth to spare. Collective.
fn fits_in_memory(world: &Comm, listing: &Listing) -> bool {
    let on_host = bytes_on_host(world, listing);
    !world.any(on_host + on_host / 8 > host::free_memory())
}

/// Whether every rank may map the windows of its host, and still has addresses for its batches.
/// Collective.
fn has_addresses(world: &Comm, listing: &Listing) -> bool {
    const FOR_BATCHES: u64 = 128 << 20;
    !world.any(bytes_on_host(world, listing) + FOR_BATCHES > host::free_address_space())
}
