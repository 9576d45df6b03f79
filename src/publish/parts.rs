//! One file of which every rank writes a part, in the order of the ranks.
//!
//! No rank knows how long the parts before its own will be. So rank 0 writes into the file, and each
//! other rank into a hidden file beside it, which it copies to its place at the end.
//! A page is written by the rank whose part it starts in.

use std::ffi::OsString;
use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};

use dptrie_rma::{Comm, Rank};

use super::file::{OutputFile, unnamed_file};
use super::names::refresh;
use super::ranks::share_path;
use crate::Result;
use crate::error::{WithPath, agree};

/// The bytes that travel at a time where a rank cannot write the file itself.
const SENT_TOGETHER: u64 = 8 << 20;

/// The largest page of any host. An NFS client writes back whole pages, so two hosts that write parts
/// of one can undo each other's bytes.
pub(crate) const PAGE: u64 = 64 << 10;

/// What a rank other than 0 writes.
pub(crate) enum Part {
    Unnamed(File),
    /// In the output's staging folder, where all files have names. It is open only while it is used,
    /// so that the folder can be removed after any step.
    Named(PathBuf),
}

impl Part {
    /// Rank 0 gives its file. All others then get a part, and rank 0 gets `Some(None)`, unless the
    /// file is a device or a pipe, or one of them cannot write beside it. Collective.
    pub fn create(comm: &Comm, file: Option<&OutputFile>) -> Option<Option<Self>> {
        let folder = file.and_then(OutputFile::folder_for_parts).unwrap_or("".as_ref());
        let folder = comm.broadcast(Rank::ROOT, folder.as_os_str().as_bytes());
        let folder = PathBuf::from(OsString::from_vec(folder));
        if folder == Path::new("") {
            return None;
        }
        let has_names = comm.any(file.is_some_and(OutputFile::has_name));
        let create = || -> io::Result<Self> {
            if !has_names {
                return unnamed_file(&folder).map(Self::Unnamed);
            }
            refresh(&folder);
            let path = folder.join(format!("share-{}", comm.rank()));
            File::options().write(true).create_new(true).mode(0o600).open(&path)?;
            Ok(Self::Named(path))
        };
        let part = (!comm.is_root()).then(create).transpose();
        if comm.any(part.is_err()) { None } else { part.ok() }
    }

    pub fn write_all(&mut self, bytes: &[u8]) -> io::Result<()> {
        match self {
            Self::Unnamed(file) => file.write_all(bytes),
            Self::Named(path) => {
                let mut file = File::options().append(true).open(path)?;
                // A network file system may report a full disk no earlier than the sync.
                file.write_all(bytes).and_then(|()| file.sync_data())
            }
        }
    }

    fn into_reader(self) -> io::Result<File> {
        match self {
            Self::Unnamed(mut file) => file.rewind().map(|()| file),
            Self::Named(path) => File::open(path),
        }
    }

    /// Appends the parts to rank 0's `content`, the staged file for the output `given`. Collective.
    pub fn append_all(
        comm: &Comm,
        part: Option<Self>,
        content: Option<&Path>,
        given: &Path,
    ) -> Result<()> {
        let joined = join(comm, part, content, given);
        // No rank has a file of the staging folder open when that is renamed or removed.
        comm.barrier();
        joined
    }
}

/// Collective.
fn join(comm: &Comm, part: Option<Part>, content: Option<&Path>, given: &Path) -> Result<()> {
    let part = agree(comm, part.map(Part::into_reader).transpose().doing("write", given))?;
    let len = match &part {
        Some(file) => file.metadata(),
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
    part: Option<File>,
    content: Option<&Path>,
    lens: &[u64],
    given: &Path,
) -> Result<()> {
    let file = content.map(|path| File::options().append(true).open(path)).transpose();
    let mut file = agree(comm, file.doing("write", given))?;
    let append = |bytes: &[u8]| {
        file.as_mut().map_or(Ok(()), |file| file.write_all(bytes)).doing("write", given)
    };
    let mut lens = lens.to_vec();
    // Rank 0's own bytes are in the file already.
    lens[0] = 0;
    send_in_order(comm, part.as_ref(), &lens, given, append)?;
    agree(comm, comm.compute(|| file.map_or(Ok(()), |file| file.sync_data())).doing("write", given))
}

/// Gives rank 0's `append` so many bytes of each rank's file, in the order of the ranks. Collective.
pub(super) fn send_in_order(
    comm: &Comm,
    file: Option<&File>,
    lens: &[u64],
    given: &Path,
    mut append: impl FnMut(&[u8]) -> Result<()>,
) -> Result<()> {
    for (sender, len) in comm.ranks().zip(lens) {
        for _ in 0..len.div_ceil(SENT_TOGETHER) {
            let mut bytes = Vec::new();
            let own = file.filter(|_| sender == comm.rank());
            let read = own.map_or(Ok(0), |own| own.take(SENT_TOGETHER).read_to_end(&mut bytes));
            let written = append(comm.gather_at_root(&bytes).items());
            agree(comm, read.doing("write", given).and(written))?;
        }
    }
    Ok(())
}
