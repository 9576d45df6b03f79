//! Windows as libfabric memory regions, and gets and puts as its reads and writes. MPI still starts
//! the ranks, carries addresses and keys, and does the collectives.

mod endpoint;
mod poller;
mod provider;
mod status;

use std::cell::RefCell;
use std::rc::Rc;

use self::endpoint::{Endpoint, Region};
use super::group::{Group, Lease};
use super::watchdog::watched;
use super::{call, registry, segment, wake};
use crate::memory::{Mapping, whole_pages};
use crate::transport::{Block, Exposure, Use};
use crate::{Comm, Error, Rank, Result};

thread_local! {
    static ENDPOINTS: RefCell<Vec<Rc<Endpoint>>> = const { RefCell::new(Vec::new()) };
}

/// Serves reads on providers with manual progress. Every wait for MPI calls it.
fn progress() {
    ENDPOINTS.with_borrow(|endpoints| endpoints.iter().for_each(|endpoint| endpoint.poll()));
}

/// An endpoint that is connected to all ranks.
pub(super) struct Fabric(Rc<Endpoint>);

impl Fabric {
    /// Collective.
    pub(super) fn connect(group: &Group, comm: &Comm) -> Result<Self> {
        let mut endpoint = comm.agree(Endpoint::open(comm.ranks_on_host() == comm.size()))?;
        let providers = comm.all_gather(endpoint.provider().as_bytes());
        if providers.iter().any(|provider| provider != providers.of(Rank::ROOT)) {
            return Err(Error::Transport(
                "the hosts offer different libfabric providers; name one with FI_PROVIDER".into(),
            ));
        }
        let addresses = comm.all_gather(&comm.agree(endpoint.address())?);
        comm.agree(addresses.iter().try_for_each(|address| endpoint.add_peer(address)))?;

        let (endpoint, wakes) = (Rc::new(endpoint), group.wakes.clone());
        ENDPOINTS.with_borrow_mut(|endpoints| endpoints.push(endpoint.clone()));
        call::also_poll(progress);
        registry::at_finalize(move || {
            wake::idle(&wakes, true);
            ENDPOINTS.with_borrow_mut(Vec::pop).inspect(|endpoint| endpoint.close());
        });
        Ok(Self(endpoint))
    }

    /// Collective.
    pub(super) fn expose(
        &self,
        group: &Group,
        comm: &Comm,
        lens: &[usize],
        usage: Use,
    ) -> Result<Box<dyn Exposure>> {
        let access = match usage {
            Use::Reads => fabric_sys::FI_REMOTE_READ,
            Use::Writes if comm.any(!self.0.can_write()) => {
                let name = self.0.provider();
                return Err(Error::Transport(format!(
                    "libfabric's provider {name} has no atomics"
                )));
            }
            Use::Writes => fabric_sys::FI_REMOTE_READ | fabric_sys::FI_REMOTE_WRITE,
        };
        let (me, mappings) = (comm.rank().index(), segment::map_parts(group, comm, lens)?);
        let bases: Vec<_> =
            mappings.iter().map(|mapping| mapping.as_ref().map(Mapping::base)).collect();
        let own = bases[me].expect("a rank maps its own part");
        // SAFETY: the mapping has whole pages, and is dropped after the region.
        let region = comm.agree(unsafe { self.0.register(own, whole_pages(lens[me]), access) })?;
        let remotes = comm.all_gather_one([region.start, region.key]);

        let wakes = group.wakes.clone();
        let lease = group.lease(move || {
            wake::idle(&wakes, true);
            drop::<(Region, _)>((region, mappings));
        });
        Ok(Box::new(FabricWindow { endpoint: self.0.clone(), bases, remotes, lease }))
    }
}

struct FabricWindow {
    endpoint: Rc<Endpoint>,
    bases: Vec<Option<*mut u8>>,
    /// For each rank, the address of its part as a read names it, and its key.
    remotes: Vec<[u64; 2]>,
    lease: Lease,
}

impl Exposure for FabricWindow {
    fn component(&self) -> String {
        format!("libfabric {}", self.endpoint.provider())
    }

    fn base(&self, rank: Rank) -> Option<*mut u8> {
        self.bases[rank.index()]
    }

    unsafe fn get(&self, target: Rank, blocks: &[Block], into: *mut u8) {
        // SAFETY: the caller's promises are those that `read` needs.
        watched(|| unsafe {
            self.endpoint.read(target, self.remotes[target.index()], blocks, into)
        });
    }

    unsafe fn put(&self, target: Rank, at: usize, words: &[u64]) {
        let (region, bytes) = (self.remotes[target.index()], bytemuck::cast_slice(words));
        // SAFETY: the caller's promises are those that `write` needs.
        watched(|| unsafe { self.endpoint.write(target, region, 8 * at, bytes) });
    }

    unsafe fn fetch_add(&self, target: Rank, at: usize, words: *mut [u64; 2]) {
        let region = self.remotes[target.index()];
        // SAFETY: the caller makes the same promises.
        watched(|| unsafe { self.endpoint.fetch_add(target, region, 8 * at, words) });
    }

    fn flush(&self) {
        watched(|| self.endpoint.flush());
    }

    fn free(self: Box<Self>) {
        self.lease.free();
    }
}
