//! One file of which every rank writes a part, in the order of the ranks.
//!
//! No rank knows how long the parts before its own will be. So rank 0 writes into the file, and each
//! other rank into a file without a name beside it, which it copies to its place at the end.
//! A page is written by the rank whose part it starts in.

use std::ffi::OsString;
use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::path::Path;

use dptrie_rma::{Comm, Rank};

use super::ranks::share_path;
use crate::Result;
use crate::error::{WithPath, agree};

/// The bytes that travel at a time where a rank cannot write the file itself.
const SENT_TOGETHER: u64 = 8 << 20;

/// The largest page of any host. An NFS client writes back whole pages, so two hosts that write parts
/// of one can undo each other's bytes.
const PAGE: u64 = 64 << 10;

/// What a rank other than 0 writes.
pub(crate) struct Part(File);

impl Part {
    /// Rank 0 gives the folder of the file. All others then get a part, and rank 0 gets `Some(None)`,
    /// unless one of them cannot write there. Collective.
    pub fn create(comm: &Comm, folder: Option<&Path>) -> Option<Option<Self>> {
        let folder =
            comm.broadcast(Rank::ROOT, folder.unwrap_or("".as_ref()).as_os_str().as_bytes());
        if folder.is_empty() {
            return None;
        }
        let create = || tempfile::tempfile_in(OsString::from_vec(folder)).map(Self);
        let part = (!comm.is_root()).then(create).transpose();
        if comm.any(part.is_err()) { None } else { part.ok() }
    }

    pub fn write_all(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.0.write_all(bytes)
    }

    /// Appends the parts to rank 0's `content`, the staged file for the output `given`. Collective.
    pub fn append_all(
        comm: &Comm,
        part: Option<Self>,
        content: Option<&Path>,
        given: &Path,
    ) -> Result<()> {
        let mut part = part.map(|part| part.0);
        let len = match &mut part {
            Some(file) => file.rewind().and_then(|()| file.metadata()),
            None => content.expect("rank 0 has the file").metadata(),
        };
        let lens = comm.all_gather_one(agree(comm, len.doing("write", given))?.len());
        let open = |path: &Path| File::options().write(true).open(path);
        let seen = share_path(comm, content.map(Path::to_owned), given).ok();
        let file = seen.and_then(|path| open(&path).ok());
        if comm.any(file.is_none()) {
            drop(file);
            return send_to_root(comm, part, content, &lens, given);
        }
        copy_to_places(comm, part, file.expect("all ranks have it"), &lens, given)
    }
}

/// Collective.
fn copy_to_places(
    comm: &Comm,
    mut part: Option<File>,
    mut file: File,
    lens: &[u64],
    given: &Path,
) -> Result<()> {
    let me = comm.rank().index();
    let start: u64 = lens[..me].iter().sum();
    let head_len = (start.next_multiple_of(PAGE) - start).min(lens[me]);
    let mut head = Vec::new();
    let read = part.as_mut().map_or(Ok(0), |part| part.take(head_len).read_to_end(&mut head));
    agree(comm, read.doing("write", given))?;
    let mut heads = vec![&[][..]; lens.len()];
    if head_len > 0 {
        heads[rank_at(lens, start / PAGE * PAGE)] = &head;
    }
    let later_heads = comm.exchange(&heads);

    // Rank 0's own bytes are in the file already.
    let first = if part.is_some() { start + head_len } else { lens[0] };
    let copy = move || {
        file.seek(SeekFrom::Start(first))?;
        if let Some(part) = &mut part {
            io::copy(part, &mut file)?;
        }
        file.write_all(later_heads.items())?;
        file.sync_data()
    };
    agree(comm, comm.compute(copy).doing("write", given))
}

/// The rank whose part holds a byte of the file.
fn rank_at(lens: &[u64], byte: u64) -> usize {
    let mut end = 0;
    let reaches_past = |len: &u64| {
        end += len;
        end > byte
    };
    lens.iter().position(reaches_past).expect("the byte lies in the file")
}

/// For hosts that have folders of the same name, and do not share them. Collective.
fn send_to_root(
    comm: &Comm,
    mut part: Option<File>,
    content: Option<&Path>,
    lens: &[u64],
    given: &Path,
) -> Result<()> {
    let file = content.map(|path| File::options().append(true).open(path)).transpose();
    let mut file = agree(comm, file.doing("write", given))?;
    for (sender, len) in comm.ranks().zip(lens).skip(1) {
        for _ in 0..len.div_ceil(SENT_TOGETHER) {
            let mut bytes = Vec::new();
            let own = part.as_mut().filter(|_| sender == comm.rank());
            let read = own.map_or(Ok(0), |part| part.take(SENT_TOGETHER).read_to_end(&mut bytes));
            let arrived = comm.gather_at_root(&bytes);
            let written = file.as_mut().map_or(Ok(()), |file| file.write_all(arrived.items()));
            agree(comm, read.and(written).doing("write", given))?;
        }
    }
    agree(comm, comm.compute(|| file.map_or(Ok(()), |file| file.sync_data())).doing("write", given))
}
