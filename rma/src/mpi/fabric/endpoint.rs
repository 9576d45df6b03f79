//! A reliable, connectionless libfabric endpoint for reads, writes and atomics.

use std::cell::{Cell, RefCell, UnsafeCell};
use std::ffi::{c_int, c_void};
use std::hash::{BuildHasher, RandomState};
use std::ptr::null_mut;

use fabric_sys as fi;

use super::poller::Poller;
use super::provider::{Limits, Provider};
use super::status::check;
use crate::mpi::call::abort;
use crate::transport::Block;
use crate::{Rank, Result};

const AGAIN: isize = -(fi::FI_EAGAIN as isize);

/// A write completes only once its bytes are in the target's memory.
const DELIVERED: u64 = (fi::FI_COMPLETION | fi::FI_DELIVERY_COMPLETE) as u64;

pub(super) struct Endpoint {
    provider: Provider,
    limits: Limits,
    /// All that is open, in the order of opening.
    objects: RefCell<Vec<*mut fi::fid>>,
    is_open: Cell<bool>,
    domain: *mut fi::fid_domain,
    addresses: *mut fi::fid_av,
    completions: *mut fi::fid_cq,
    endpoint: *mut fi::fid_ep,
    peers: Vec<fi::fi_addr_t>,
    /// The provider's scratch space for each transfer in flight, and those that are free.
    contexts: Box<[UnsafeCell<fi::fi_context2>]>,
    free: RefCell<Vec<*mut c_void>>,
    /// The buffers of the transfers in flight. Hardware touches only registered memory.
    buffers: RefCell<Vec<Region>>,
    poller: Cell<Option<Poller>>,
}

/// Registered memory.
pub(super) struct Region {
    handle: *mut fi::fid_mr,
    /// How a remote read names its first byte, and the key that it needs.
    pub start: u64,
    pub key: u64,
}

impl Drop for Region {
    fn drop(&mut self) {
        // SAFETY: the region is open, and no read of it or into it is in flight.
        unsafe { fi::fi_close(self.handle.cast()) };
    }
}

impl Drop for Endpoint {
    fn drop(&mut self) {
        self.close();
    }
}

/// For a failure in the middle of a one-sided call, which the ranks cannot agree on.
fn or_abort<T>(result: Result<T>) -> T {
    result.unwrap_or_else(|error| {
        abort(&format!("a transfer failed, so a rank has died or cannot be reached: {error}"))
    })
}

impl Endpoint {
    pub(super) fn open(one_host: bool) -> Result<Self> {
        let provider = Provider::choose(one_host)?;
        let (info, limits) = (provider.0, provider.limits());
        let contexts: Box<[_]> = (0..limits.depth).map(|_| UnsafeCell::default()).collect();
        let mut this = Self {
            provider,
            limits,
            objects: RefCell::default(),
            is_open: Cell::new(true),
            domain: null_mut(),
            addresses: null_mut(),
            completions: null_mut(),
            endpoint: null_mut(),
            peers: Vec::new(),
            free: RefCell::default(),
            contexts,
            buffers: RefCell::default(),
            poller: Cell::new(None),
        };
        this.free =
            RefCell::new(this.contexts.iter().map(|context| context.get().cast()).collect());
        let mut fabric = null_mut();
        let mut table = fi::fi_av_attr::default();
        let mut queue = fi::fi_cq_attr {
            size: 2 * limits.depth,
            format: fi::FI_CQ_FORMAT_CONTEXT,
            ..Default::default()
        };
        // SAFETY: each call gets objects that the calls before it have opened. Every libfabric
        // object starts with its `fid`.
        unsafe {
            macro_rules! open {
                ($function:ident($($argument:expr),*) -> $object:expr) => {
                    check(stringify!($function), fi::$function($($argument),*, &mut $object, null_mut()))?;
                    this.objects.get_mut().push($object.cast());
                };
            }
            open!(fi_fabric((*info).fabric_attr) -> fabric);
            open!(fi_domain(fabric, info) -> this.domain);
            open!(fi_av_open(this.domain, &mut table) -> this.addresses);
            open!(fi_cq_open(this.domain, &mut queue) -> this.completions);
            open!(fi_endpoint(this.domain, info) -> this.endpoint);
            check("fi_ep_bind", fi::fi_ep_bind(this.endpoint, this.addresses.cast(), 0))?;
            let both = u64::from(fi::FI_SEND | fi::FI_RECV);
            check("fi_ep_bind", fi::fi_ep_bind(this.endpoint, this.completions.cast(), both))?;
            check("fi_enable", fi::fi_enable(this.endpoint))?;
            this.poller.set(Some(Poller::start(this.completions)?));
        }
        Ok(this)
    }

    pub(super) fn close(&self) {
        self.is_open.set(false);
        self.poller.take().into_iter().for_each(Poller::stop);
        for object in self.objects.take().into_iter().rev() {
            // SAFETY: the object is open, and those that depend on it are closed.
            unsafe { fi::fi_close(object) };
        }
    }

    pub(super) fn provider(&self) -> String {
        self.provider.name()
    }

    /// The provider `net` offers atomics, and then has none.
    pub(super) fn can_write(&self) -> bool {
        // SAFETY: the endpoint is open, and the count is a temporary.
        self.provider.can_write()
            && unsafe {
                fi::fi_fetch_atomicvalid(self.endpoint, fi::FI_UINT64, fi::FI_SUM, &mut 0) == 0
            }
    }

    pub(super) fn address(&self) -> Result<Vec<u8>> {
        let (mut address, mut len) = (vec![0u8; 512], 512);
        // SAFETY: the buffer has `len` bytes.
        check("fi_getname", unsafe {
            fi::fi_getname(self.endpoint.cast(), address.as_mut_ptr().cast(), &mut len)
        })?;
        address.truncate(len);
        Ok(address)
    }

    /// Adds the next rank, by what [`address`](Self::address) gave there.
    pub(super) fn add_peer(&mut self, address: &[u8]) -> Result<()> {
        // Aligned as a socket address must be, and ended as a string must be.
        let (mut aligned, mut peer) = (vec![0u64; address.len() / 8 + 1], 0);
        bytemuck::cast_slice_mut(&mut aligned)[..address.len()].copy_from_slice(address);
        // SAFETY: the buffer holds one address of this provider.
        let added = unsafe {
            fi::fi_av_insert(self.addresses, aligned.as_ptr().cast(), 1, &mut peer, 0, null_mut())
        };
        self.peers.push(peer);
        check("fi_av_insert", if added == 0 { -(fi::FI_EINVAL as c_int) } else { added })
    }

    /// # Safety
    /// The memory outlives the region, and the region is dropped before the endpoint is closed.
    pub(super) unsafe fn register(&self, base: *mut u8, len: usize, access: u32) -> Result<Region> {
        assert!(self.is_open.get(), "MPI was finalised");
        // Where we choose the key, it is what keeps other hosts from reading the memory.
        let (key, mut handle) =
            (RandomState::new().hash_one(base) >> (65 - 8 * self.limits.key_bytes), null_mut());
        // SAFETY: the caller vouches for the memory, and the domain is open.
        unsafe {
            check(
                "fi_mr_reg",
                fi::fi_mr_reg(
                    self.domain,
                    base.cast(),
                    len,
                    access.into(),
                    0,
                    key,
                    0,
                    &mut handle,
                    null_mut(),
                ),
            )?;
            let start =
                if self.limits.modes & fi::FI_MR_VIRT_ADDR != 0 { base.addr() as u64 } else { 0 };
            let mut region = Region { handle, start, key };
            if self.limits.modes & fi::FI_MR_ENDPOINT != 0 {
                check("fi_mr_bind", fi::fi_mr_bind(handle, self.endpoint.cast(), 0))?;
                check("fi_mr_enable", fi::fi_mr_enable(handle))?;
            }
            region.key = fi::fi_mr_key(handle);
            Ok(region)
        }
    }

    /// Starts reading blocks of the region `[start, key]`, as many to a message as the provider
    /// takes.
    ///
    /// # Safety
    /// As for `Exposure::get`.
    pub(super) unsafe fn read(
        &self,
        target: Rank,
        [start, key]: [u64; 2],
        blocks: &[Block],
        mut into: *mut u8,
    ) {
        let Limits { ranges: most_ranges, bytes: most_bytes, .. } = self.limits;
        let len = blocks.iter().map(|block| block.len).sum();
        // SAFETY: the caller vouches for the buffer.
        let mut descriptor = unsafe { self.lend(into, len, fi::FI_READ) };
        let split = |block: &Block| {
            let Block { offset, len } = *block;
            let range = move |at: usize| fi::fi_rma_iov {
                addr: start + (offset + at) as u64,
                len: most_bytes.min(len - at),
                key,
            };
            (0..len).step_by(most_bytes).map(range)
        };
        let (mut unsent, mut ranges) = (blocks.iter().flat_map(split).peekable(), Vec::new());
        while unsent.peek().is_some() {
            let mut len = 0;
            ranges.clear();
            while let Some(range) =
                unsent.next_if(|range| ranges.len() < most_ranges && range.len <= most_bytes - len)
            {
                len += range.len;
                ranges.push(range);
            }
            let message = fi::fi_msg_rma {
                msg_iov: &fi::iovec { iov_base: into.cast(), iov_len: len },
                desc: &mut descriptor,
                iov_count: 1,
                addr: self.peers[target.index()],
                rma_iov: ranges.as_ptr(),
                rma_iov_count: ranges.len(),
                context: self.free_context(),
                data: 0,
            };
            // SAFETY: the message names registered memory on both sides, and a context of its own.
            self.start("fi_readmsg", || unsafe {
                fi::fi_readmsg(self.endpoint, &message, fi::FI_COMPLETION.into())
            });
            into = into.wrapping_add(len);
        }
    }

    /// Starts writing to `offset` of the region `[start, key]`.
    ///
    /// # Safety
    /// As for `Exposure::put`.
    pub(super) unsafe fn write(
        &self,
        target: Rank,
        [start, key]: [u64; 2],
        offset: usize,
        bytes: &[u8],
    ) {
        // SAFETY: the caller vouches for the bytes, which a write only reads.
        let mut descriptor =
            unsafe { self.lend(bytes.as_ptr().cast_mut(), bytes.len(), fi::FI_WRITE) };
        let offsets = (offset..).step_by(self.limits.bytes.min(bytes.len()).max(1));
        for (offset, part) in offsets.zip(bytes.chunks(self.limits.bytes)) {
            let message = fi::fi_msg_rma {
                msg_iov: &fi::iovec {
                    iov_base: part.as_ptr().cast_mut().cast(),
                    iov_len: part.len(),
                },
                desc: &mut descriptor,
                iov_count: 1,
                addr: self.peers[target.index()],
                rma_iov: &fi::fi_rma_iov { addr: start + offset as u64, len: part.len(), key },
                rma_iov_count: 1,
                context: self.free_context(),
                data: 0,
            };
            // SAFETY: the message names registered memory on both sides, and a context of its own.
            self.start("fi_writemsg", || unsafe {
                fi::fi_writemsg(self.endpoint, &message, DELIVERED)
            });
        }
    }

    /// Starts adding to the word at `offset` of the region `[start, key]`.
    ///
    /// # Safety
    /// As for `Exposure::fetch_add`.
    pub(super) unsafe fn fetch_add(
        &self,
        target: Rank,
        [start, key]: [u64; 2],
        offset: usize,
        words: *mut [u64; 2],
    ) {
        // SAFETY: the caller vouches for the words.
        let descriptor = &mut unsafe { self.lend(words.cast(), 16, fi::FI_READ | fi::FI_WRITE) };
        let descriptor: *mut *mut c_void = descriptor;
        let message = fi::fi_msg_atomic {
            msg_iov: &fi::fi_ioc { addr: words.cast(), count: 1 },
            desc: descriptor,
            iov_count: 1,
            addr: self.peers[target.index()],
            rma_iov: &fi::fi_rma_ioc { addr: start + offset as u64, count: 1, key },
            rma_iov_count: 1,
            datatype: fi::FI_UINT64,
            op: fi::FI_SUM,
            context: self.free_context(),
            data: 0,
        };
        let mut old = fi::fi_ioc { addr: words.cast::<u64>().wrapping_add(1).cast(), count: 1 };
        // SAFETY: the message names registered memory on both sides, and a context of its own.
        self.start("fi_fetch_atomicmsg", || unsafe {
            let flags = fi::FI_COMPLETION.into();
            fi::fi_fetch_atomicmsg(self.endpoint, &message, &mut old, descriptor, 1, flags)
        });
    }

    /// Registers a buffer until the next flush, and returns its descriptor.
    ///
    /// # Safety
    /// The buffer stays valid until then.
    unsafe fn lend(&self, base: *mut u8, len: usize, access: u32) -> *mut c_void {
        // SAFETY: the caller vouches for the buffer, and `flush` drops the region.
        unsafe {
            let region = or_abort(self.register(base, len, access));
            let descriptor = fi::fi_mr_desc(region.handle);
            self.buffers.borrow_mut().push(region);
            descriptor
        }
    }

    /// Repeats a call until the provider has room for it.
    fn start(&self, function: &str, mut call: impl FnMut() -> isize) {
        loop {
            match call() {
                AGAIN => self.poll_or_yield(),
                code => return or_abort(check(function, code as c_int)),
            }
        }
    }

    fn free_context(&self) -> *mut c_void {
        loop {
            if let Some(context) = self.free.borrow_mut().pop() {
                return context;
            }
            self.poll_or_yield();
        }
    }

    pub(super) fn flush(&self) {
        while self.free.borrow().len() < self.contexts.len() {
            self.poll_or_yield();
        }
        self.buffers.borrow_mut().clear();
    }

    /// The provider's own thread, or the target, may need this core.
    fn poll_or_yield(&self) {
        let before = self.free.borrow().len();
        self.poll();
        if self.free.borrow().len() == before {
            std::thread::yield_now();
        }
    }

    /// Collects finished reads. With manual progress, this also serves the reads of others.
    pub(super) fn poll(&self) {
        let mut entries = [fi::fi_cq_entry::default(); 64];
        // SAFETY: the queue is open while the endpoint is in use, and has entries of this format.
        match unsafe {
            fi::fi_cq_read(self.completions, entries.as_mut_ptr().cast(), entries.len())
        } {
            AGAIN => {}
            count @ 0.. => self
                .free
                .borrow_mut()
                .extend(entries[..count as usize].iter().map(|entry| entry.op_context)),
            code => {
                let mut failure = fi::fi_cq_err_entry { err: -code as c_int, ..Default::default() };
                // SAFETY: as above.
                unsafe { fi::fi_cq_readerr(self.completions, &mut failure, 0) };
                or_abort(check("completion queue", -failure.err.abs().max(1)));
            }
        }
    }
}
