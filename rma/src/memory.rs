//! Zeroed mappings that start on a huge page, and the prefetch hints.

use std::ops::{Deref, DerefMut};
use std::os::fd::RawFd;
use std::{io, ptr, slice};

use crate::{Error, Result};

pub(crate) const HUGE_PAGE: usize = 2 << 20;

/// Asks the processor to load the cache line of `bytes[at]`. `at` may be out of bounds.
#[inline(always)]
pub fn prefetch(bytes: &[u8], at: usize) {
    let address = bytes.as_ptr().wrapping_add(at);
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch is a hint that never faults, whatever the address.
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(address.cast());
    }
    #[cfg(target_arch = "aarch64")]
    // SAFETY: a prefetch is a hint that never faults, whatever the address.
    unsafe {
        std::arch::asm!("prfm pldl1keep, [{}]", in(reg) address, options(nostack, readonly));
    }
    let _ = address;
}

/// [`prefetch`] for bytes that are likely to be in main memory. It loads them only into the
/// second-level cache, which can wait for about twice as many lines at once as the first.
#[inline(always)]
pub fn prefetch_far(bytes: &[u8], at: usize) {
    let address = bytes.as_ptr().wrapping_add(at);
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch is a hint that never faults, whatever the address.
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T1 }>(address.cast());
    }
    #[cfg(target_arch = "aarch64")]
    // SAFETY: a prefetch is a hint that never faults, whatever the address.
    unsafe {
        std::arch::asm!("prfm pldl2keep, [{}]", in(reg) address, options(nostack, readonly));
    }
    let _ = address;
}

/// `len` rounded up to a whole number of pages, and one at least.
pub(crate) fn whole_pages(len: usize) -> usize {
    // SAFETY: sysconf has no preconditions.
    let page = unsafe { libc::sysconf(libc::_SC_PAGESIZE) };
    len.clamp(1, isize::MAX as usize / 2).next_multiple_of(usize::try_from(page).unwrap_or(4096))
}

const PRIVATE: i32 = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS;

/// # Safety
/// With `MAP_FIXED`, nothing else uses the range.
unsafe fn map(
    at: *mut u8,
    len: usize,
    protection: i32,
    flags: i32,
    file: RawFd,
) -> io::Result<*mut u8> {
    // SAFETY: the caller vouches for the range.
    match unsafe { libc::mmap(at.cast(), len, protection, flags, file, 0) } {
        libc::MAP_FAILED => Err(io::Error::last_os_error()),
        address => Ok(address.cast()),
    }
}

/// An owned mapping that hands out only its address.
pub(crate) struct Mapping {
    reserved: *mut u8,
    reserved_len: usize,
    base: *mut u8,
}

// SAFETY: a mapping belongs to the process, and this type never reads or writes it.
unsafe impl Send for Mapping {}
// SAFETY: as above.
unsafe impl Sync for Mapping {}

impl Mapping {
    /// Reserves addresses for `len` bytes, which cannot be read or written yet.
    pub(crate) fn reserve(len: usize) -> io::Result<Self> {
        let len = whole_pages(len);
        let align = if len >= HUGE_PAGE { HUGE_PAGE } else { 1 };
        let reserved_len = len + align - 1;
        // SAFETY: the kernel picks the address.
        let reserved = unsafe { map(ptr::null_mut(), reserved_len, libc::PROT_NONE, PRIVATE, -1) }?;
        let base = reserved.map_addr(|address| address.next_multiple_of(align));
        Ok(Self { reserved, reserved_len, base })
    }

    /// Maps `len` bytes of `file`, shared, or else private zeros.
    pub(crate) fn new(len: usize, file: Option<RawFd>) -> io::Result<Self> {
        let (mapping, len) = (Self::reserve(len)?, whole_pages(len));
        let flags = libc::MAP_FIXED | if file.is_some() { libc::MAP_SHARED } else { PRIVATE };
        let (base, protection) = (mapping.base, libc::PROT_READ | libc::PROT_WRITE);
        // SAFETY: the range lies inside our own reservation.
        unsafe { map(base, len, protection, flags, file.unwrap_or(-1)) }?;
        #[cfg(target_os = "linux")]
        // SAFETY: the range is ours, and the advice does not change its contents.
        unsafe {
            libc::madvise(base.cast(), len, libc::MADV_HUGEPAGE);
        }
        Ok(mapping)
    }

    pub(crate) fn private(len: usize) -> Result<Self> {
        Self::new(len, None).map_err(|cause| {
            Error::Memory(format!(
                "cannot allocate {len} bytes: {cause}; raise the memory limit or use more hosts"
            ))
        })
    }

    pub(crate) fn base(&self) -> *mut u8 {
        self.base
    }
}

impl Drop for Mapping {
    fn drop(&mut self) {
        // SAFETY: this is the reservation that `reserve` made, and its users hold `self`.
        unsafe { libc::munmap(self.reserved.cast(), self.reserved_len) };
    }
}

/// Private zeroed memory, on huge pages where the system grants them.
///
/// Random reads of a large array are much faster on huge pages, and unlike a `Vec` this memory
/// goes back to the system the moment that it is dropped.
pub struct Pages {
    mapping: Mapping,
    len: usize,
}

impl Pages {
    /// Allocates `len` zero bytes, aligned to a page. Local.
    pub fn zeroed(len: usize) -> Result<Self> {
        Ok(Self { mapping: Mapping::private(len)?, len })
    }
}

impl Deref for Pages {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        // SAFETY: the mapping is private, initialised, and at least `len` bytes long.
        unsafe { slice::from_raw_parts(self.mapping.base, self.len) }
    }
}

impl DerefMut for Pages {
    #[inline]
    fn deref_mut(&mut self) -> &mut [u8] {
        // SAFETY: as in `deref`, and `&mut self` makes the access exclusive.
        unsafe { slice::from_raw_parts_mut(self.mapping.base, self.len) }
    }
}
