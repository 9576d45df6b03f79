//! Windows as libfabric memory regions, and gets as its reads. MPI still starts the ranks, carries
//! addresses and keys, and does the collectives.

mod endpoint;
mod poller;
mod provider;

use std::cell::RefCell;
use std::ffi::{CStr, c_int};
use std::rc::Rc;

use self::endpoint::{Endpoint, Region};
use super::registry::{self, Ticket};
use super::{Mpi, call, segment};
use crate::memory::{Mapping, whole_pages};
use crate::transport::{Block, Exposure};
use crate::{Comm, Error, Rank, Result};

thread_local! {
    static ENDPOINTS: RefCell<Vec<Rc<Endpoint>>> = const { RefCell::new(Vec::new()) };
}

/// Serves reads on providers with manual progress. Every wait for MPI calls it.
pub(super) fn progress() {
    ENDPOINTS.with_borrow(|endpoints| endpoints.iter().for_each(|endpoint| endpoint.poll()));
}

/// Turns a negative return value into an error.
fn check(function: &str, code: c_int) -> Result<()> {
    if code >= 0 {
        return Ok(());
    }
    // SAFETY: libfabric returns a static string for every code.
    let cause = unsafe { CStr::from_ptr(fabric_sys::fi_strerror(-code)) }.to_string_lossy();
    Err(Error::Transport(format!(
        "libfabric's {function} failed: {cause}; choose a provider that fi_info lists with FI_PROVIDER"
    )))
}

/// An endpoint that is connected to all ranks.
pub(super) struct Fabric(Rc<Endpoint>);

impl Fabric {
    /// Collective.
    pub(super) fn connect(mpi: &Mpi, comm: &Comm) -> Result<Self> {
        let mut endpoint = comm.agree(Endpoint::open(comm.ranks_on_host() == comm.size()))?;
        let providers = comm.all_gather(endpoint.provider().as_bytes());
        if providers.iter().any(|provider| provider != providers.of(Rank::ROOT)) {
            return Err(Error::Transport(
                "the hosts offer different libfabric providers; name one with FI_PROVIDER".into(),
            ));
        }
        let addresses = comm.all_gather(&comm.agree(endpoint.address())?);
        comm.agree(addresses.iter().try_for_each(|address| endpoint.add_peer(address)))?;

        let (endpoint, wakes) = (Rc::new(endpoint), mpi.wakes.clone());
        ENDPOINTS.with_borrow_mut(|endpoints| endpoints.push(endpoint.clone()));
        registry::at_finalize(move || {
            wakes.borrow_mut().idle(true);
            ENDPOINTS.with_borrow_mut(Vec::pop).inspect(|endpoint| endpoint.close());
        });
        Ok(Self(endpoint))
    }

    /// Collective.
    pub(super) fn expose(
        &self,
        mpi: &Mpi,
        comm: &Comm,
        lens: &[usize],
    ) -> Result<Box<dyn Exposure>> {
        let (me, mappings) = (comm.rank().index(), segment::map_parts(mpi, comm, lens)?);
        let bases: Vec<_> =
            mappings.iter().map(|mapping| mapping.as_ref().map(Mapping::base)).collect();
        let own = bases[me].expect("a rank maps its own part");
        // SAFETY: the mapping has whole pages, and is dropped after the region.
        let region = comm.agree(unsafe {
            self.0.register(own, whole_pages(lens[me]), fabric_sys::FI_REMOTE_READ)
        })?;
        let remotes = comm.all_gather_one([region.start, region.key]);

        let (users, wakes) = (Rc::new(()), mpi.wakes.clone());
        let in_use = users.clone();
        let ticket = registry::at_finalize(move || {
            registry::ensure_unused(&in_use);
            wakes.borrow_mut().idle(true);
            drop::<(Region, _)>((region, mappings));
        });
        Ok(Box::new(FabricWindow {
            endpoint: self.0.clone(),
            bases,
            remotes,
            ticket,
            _users: users,
        }))
    }
}

struct FabricWindow {
    endpoint: Rc<Endpoint>,
    bases: Vec<Option<*mut u8>>,
    /// For each rank, the address of its part as a read names it, and its key.
    remotes: Vec<[u64; 2]>,
    ticket: Ticket,
    _users: Rc<()>,
}

impl Exposure for FabricWindow {
    fn base(&self, rank: Rank) -> Option<*mut u8> {
        self.bases[rank.index()]
    }

    unsafe fn get(&self, target: Rank, blocks: &[Block], into: *mut u8) {
        // SAFETY: the caller's promises are those that `read` needs.
        call::watched(|| unsafe {
            self.endpoint.read(target, self.remotes[target.index()], blocks, into)
        });
    }

    fn flush(&self) {
        call::watched(|| self.endpoint.flush());
    }

    fn free(self: Box<Self>) {
        let ticket = self.ticket;
        drop(self);
        ticket.run_now();
    }
}
