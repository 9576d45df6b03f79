//! A second view of memory that MPI shares between the ranks of a host.
//!
//! Random loads need huge pages. The kernel maps one only where the address and the offset in the
//! file are both aligned, and MPI maps its file at any address.

use crate::memory::{HUGE_PAGE, Mapping};

/// Maps the `len` bytes at `address`, which starts a page, once more where huge pages can back
/// them. It returns the mapping and the address of the bytes in it, or `None` if that is not worth
/// it or not possible, which costs only speed.
///
/// # Safety
/// The bytes are mapped.
pub(super) unsafe fn aligned(address: *mut u8, len: usize) -> Option<(Mapping, *mut u8)> {
    if len < 2 * HUGE_PAGE || is_address_space_limited() {
        return None;
    }
    let maps = std::fs::read_to_string("/proc/self/maps").ok()?;
    let skew = maps.lines().find_map(|line| file_offset(line, address.addr(), len))? % HUGE_PAGE;
    let place = Mapping::reserve(skew + len).ok()?;
    let flags = libc::MREMAP_MAYMOVE | libc::MREMAP_FIXED;
    let wanted = place.base().wrapping_add(skew);
    // Not libc's `mremap`: UCX before 1.15 replaces it with one that drops the fifth argument.
    // SAFETY: an old length of 0 duplicates a shared mapping and leaves the original alone, and the
    // new place lies inside our own reservation.
    let view = unsafe {
        libc::syscall(libc::SYS_mremap, address, 0usize, len, libc::c_long::from(flags), wanted)
    };
    (view as usize == wanted.addr()).then_some((place, wanted))
}

/// Whether `ulimit -v` is set. A second view would then take what the data needs.
pub(super) fn is_address_space_limited() -> bool {
    let mut limit = libc::rlimit { rlim_cur: 0, rlim_max: 0 };
    // SAFETY: the call fills a local.
    unsafe { libc::getrlimit(libc::RLIMIT_AS, &mut limit) };
    limit.rlim_cur != libc::RLIM_INFINITY
}

/// The offset of `address` in its file, if this line of `/proc/self/maps` is a shared mapping that
/// holds all `len` bytes.
fn file_offset(line: &str, address: usize, len: usize) -> Option<usize> {
    let mut fields = line.split([' ', '-']);
    let number = |field: &str| usize::from_str_radix(field, 16).ok();
    let (start, end) = (number(fields.next()?)?, number(fields.next()?)?);
    let (_, offset) = line.split_once(" rw-s ")?;
    let offset = number(offset.split(' ').next()?)?;
    (start <= address && address + len <= end).then(|| offset + (address - start))
}

#[cfg(test)]
mod tests {
    use std::os::fd::AsRawFd;
    use std::os::unix::fs::OpenOptionsExt;

    use super::*;

    #[test]
    fn a_view_shows_the_same_bytes_at_an_address_that_fits_their_offset() {
        let (len, offset) = (3 * HUGE_PAGE, 1 << 16);
        let mut options = std::fs::OpenOptions::new();
        options.read(true).write(true).custom_flags(libc::O_TMPFILE);
        let file = options.open("/dev/shm").unwrap();
        file.set_len((offset + len) as u64).unwrap();
        let original = Mapping::new(offset + len, Some(file.as_raw_fd())).unwrap();
        let private = Mapping::private(len).unwrap();
        // SAFETY: all addresses lie in the mappings, which outlive them.
        unsafe {
            let bytes = original.base().add(offset);
            let (_place, view) = aligned(bytes, len).unwrap();
            bytes.add(len - 1).write_volatile(7);
            assert_eq!((view.addr() % HUGE_PAGE, view.add(len - 1).read_volatile()), (offset, 7));
            assert!(aligned(private.base(), len).is_none());
        }
    }
}
