//! Memory that the ranks of one host share, in `/dev/shm`: segments of our own, and the care that
//! MPI's memory needs there too. MPI cannot report a full folder, and asks for no huge pages.

use std::fs::{File, OpenOptions};
use std::hash::{BuildHasher, RandomState};
use std::io;
use std::os::fd::AsRawFd;
use std::os::unix::fs::OpenOptionsExt;

use super::group::Group;
use crate::memory::{HUGE_PAGE, Mapping, whole_pages};
use crate::{Comm, Error, Rank, Result};

const FOLDER: &str = "/dev/shm";
/// Linux 6.1 and later; older kernels refuse it, which costs only speed.
const MADV_COLLAPSE: i32 = 25;
/// Linux 5.14 and later; on older kernels only [`check_room`] guards MPI's memory.
const MADV_POPULATE_WRITE: i32 = 23;

fn no_room(len: usize, cause: &dyn std::fmt::Display) -> Error {
    Error::Memory(format!(
        "{FOLDER} cannot hold a window of {len} bytes: {cause}; enlarge it (docker run --shm-size, \
         or mount -o remount,size=...), or use more hosts"
    ))
}

/// Maps this rank's part, and with shared memory those of the other ranks on its host. Collective.
pub(super) fn map_parts(
    group: &Group,
    comm: &Comm,
    lens: &[usize],
) -> Result<Vec<Option<Mapping>>> {
    if comm.shared_memory() && group.has_shared_hosts() {
        return share(group, comm, lens);
    }
    let mut own = Some(comm.agree(Mapping::private(lens[comm.rank().index()]))?);
    Ok(comm.ranks().map(|rank| own.take_if(|_| rank == comm.rank())).collect())
}

fn share(group: &Group, comm: &Comm, lens: &[usize]) -> Result<Vec<Option<Mapping>>> {
    let names = comm.all_gather_one(RandomState::new().hash_one(std::process::id()));
    let path = |rank: Rank| format!("{FOLDER}/dptrie-{:016x}", names[rank.index()]);
    let (me, len) = (comm.rank(), whole_pages(lens[comm.rank().index()]));
    let open = |rank: Rank| {
        OpenOptions::new()
            .read(true)
            .write(true)
            .create_new(rank == me)
            .mode(0o600)
            .open(path(rank))
    };

    // The name exists only while the file is empty, so a killed job leaves no memory behind.
    let created = open(me).map_err(|cause| no_room(len, &cause));
    let is_ours = created.is_ok();
    let mapped = comm.agree(created).and_then(|own| {
        let map = |rank: Rank| -> io::Result<Option<Mapping>> {
            if !group.shares_host(rank) {
                return Ok(None);
            }
            let file = if rank == me { own.try_clone()? } else { open(rank)? };
            Mapping::new(lens[rank.index()], Some(file.as_raw_fd())).map(Some)
        };
        let parts = comm.ranks().map(map).collect::<io::Result<Vec<_>>>().map_err(|cause| {
            Error::Memory(format!(
                "cannot map the windows of this host's ranks from {FOLDER}: {cause}; raise the \
                 memory limit, or turn shared memory off"
            ))
        });
        Ok((own, comm.agree(parts)?))
    });
    if is_ours {
        let _ = std::fs::remove_file(path(me));
    }
    let (own, parts) = mapped?;
    let mapping = parts[me.index()].as_ref().expect("a rank shares its own host");
    comm.agree(commit(&own, mapping, len).map_err(|cause| no_room(len, &cause)))?;
    Ok(parts)
}

/// Claims the pages now, so that a lack of them is an error and not a `SIGBUS` later.
fn commit(file: &File, mapping: &Mapping, len: usize) -> io::Result<()> {
    let allocate = |offset: usize, len: usize| loop {
        // SAFETY: the descriptor is open, and the call touches no memory of ours.
        match unsafe { libc::posix_fallocate(file.as_raw_fd(), offset as _, len as _) } {
            0 => return Ok(()),
            libc::EINTR => {}
            code => return Err(io::Error::from_raw_os_error(code)),
        }
    };
    file.set_len(len as u64)?;
    for offset in (0..len).step_by(HUGE_PAGE) {
        if offset + HUGE_PAGE <= len {
            // A range with one small page in it can be collapsed into a huge one, even on systems
            // that give shared memory no huge pages unasked.
            allocate(offset, 1)?;
            // SAFETY: the range lies in the mapping, and the advice keeps its contents.
            unsafe { libc::madvise(mapping.base().add(offset).cast(), HUGE_PAGE, MADV_COLLAPSE) };
        }
        allocate(offset, HUGE_PAGE.min(len - offset))?;
    }
    Ok(())
}

/// Does for memory that MPI has mapped what [`commit`] does for a segment, and zeroes it.
///
/// # Safety
/// The `len` bytes at `base` are mapped, `base` starts a page, and no other rank uses them yet.
pub(super) unsafe fn claim(base: *mut u8, len: usize) -> Result<()> {
    // SAFETY: the caller vouches for the bytes, and the advice keeps their contents.
    unsafe {
        let populate = |offset: usize, bytes: usize| {
            let failed = libc::madvise(base.add(offset).cast(), bytes, MADV_POPULATE_WRITE) != 0;
            // This stands for the SIGBUS that a store would have raised.
            if failed && io::Error::last_os_error().raw_os_error() == Some(libc::EFAULT) {
                return Err(no_room(len, &"it is full"));
            }
            Ok(())
        };
        let mut offset = 0;
        while offset < len {
            let step = (HUGE_PAGE - (base.addr() + offset) % HUGE_PAGE).min(len - offset);
            if step == HUGE_PAGE {
                populate(offset, 1)?;
                libc::madvise(base.add(offset).cast(), HUGE_PAGE, MADV_COLLAPSE);
            }
            populate(offset, step)?;
            base.add(offset).write_bytes(0, step);
            offset += step;
        }
    }
    Ok(())
}

/// The bytes of windows that the folder can still take, unless it has no limit.
pub(super) fn room() -> Option<usize> {
    // SAFETY: the structure is plain data that statvfs fills, and the path is a C string.
    let free = unsafe {
        let mut status: libc::statvfs = std::mem::zeroed();
        (libc::statvfs(c"/dev/shm".as_ptr(), &mut status) == 0 && status.f_blocks > 0)
            .then(|| status.f_bavail as usize * status.f_frsize as usize)
    };
    // Open MPI wants a twentieth to spare.
    free.map(|free| free - free / 16)
}

/// Checks that MPI will find room for a window whose parts all lie on this host. Local.
pub(super) fn check_room(lens: &[usize]) -> Result<()> {
    // A part is whole pages, with one more to align it.
    let part = |len: usize| whole_pages(len).saturating_add(whole_pages(1));
    let needed = lens.iter().fold(0usize, |sum, &len| sum.saturating_add(part(len)));
    match room() {
        Some(room) if room < needed => {
            Err(no_room(needed, &format_args!("it has room for {room} bytes")))
        }
        _ => Ok(()),
    }
}
