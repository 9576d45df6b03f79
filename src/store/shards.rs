//! A folder of JSONL with one shard from each rank, which appears whole or not at all.

use std::ffi::OsString;
use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::path::{Path, PathBuf};

use dptrie_rma::{Comm, Rank};

use crate::error::{WithPath, agree, shown};
use crate::{Error, Result};

/// The start of the hidden folder's name.
const HIDDEN: &str = ".cleaned-shards.dptrie-partial-";

pub(crate) struct Shards {
    folder: PathBuf,
    partial: PathBuf,
    rank: Rank,
}

/// One rank's file.
pub(crate) struct Shard {
    file: BufWriter<File>,
    shown: PathBuf,
}

impl Drop for Shards {
    fn drop(&mut self) {
        if self.rank == Rank::ROOT {
            let _ = fs::remove_dir_all(&self.partial);
        }
    }
}

impl Shards {
    /// Fails at once if the shards could not be put there. Collective.
    pub fn reserve(comm: &Comm, folder: &Path) -> Result<Self> {
        let partial = agree(comm, comm.is_root().then(|| make_partial(folder)).transpose())?;
        let partial =
            comm.broadcast(Rank::ROOT, partial.unwrap_or_default().as_os_str().as_bytes());
        Ok(Self {
            folder: folder.into(),
            partial: OsString::from_vec(partial).into(),
            rank: comm.rank(),
        })
    }

    /// Starts this rank's shard. Local.
    pub fn create(&self) -> Result<Shard> {
        let name = format!("part-{:05}.jsonl", self.rank.index());
        let shown = self.folder.join(&name);
        let file = File::create(self.partial.join(name)).doing("write", &shown)?;
        Ok(Shard { file: BufWriter::new(file), shown })
    }

    /// All shards must be finished. Collective.
    pub fn publish(self, comm: &Comm) -> Result<()> {
        let moved = comm.is_root().then(|| move_into_place(&self.partial, &self.folder));
        agree(comm, moved.unwrap_or(Ok(())).doing("create", &self.folder))
    }
}

impl Shard {
    pub fn write(&mut self, bytes: &[u8]) -> Result<()> {
        self.file.write_all(bytes).doing("write", &self.shown)
    }

    /// Waits until the shard is on the disk.
    pub fn finish(mut self) -> Result<()> {
        self.file.flush().and_then(|()| self.file.get_ref().sync_all()).doing("write", &self.shown)
    }
}

/// The hidden folder lies inside an existing output, which may be private or a mount point, and else
/// beside it. One that a killed run has left is not in the way, and no build reads it.
fn make_partial(folder: &Path) -> Result<PathBuf> {
    let name = format!("{HIDDEN}{:016x}", fastrand::u64(..));
    let is_hidden = |entry: io::Result<fs::DirEntry>| {
        entry.is_ok_and(|entry| entry.file_name().as_bytes().starts_with(HIDDEN.as_bytes()))
    };
    let partial = match fs::read_dir(folder).map(|mut entries| entries.all(is_hidden)) {
        Ok(true) => folder.join(name),
        Ok(false) => {
            return Err(Error::Io(format!(
                "{} is not empty, so it is never written; choose another folder",
                shown(folder)
            )));
        }
        Err(cause) if cause.kind() == io::ErrorKind::NotFound => folder.with_file_name(name),
        Err(cause) => return Err(Error::io("read", folder, &cause)),
    };
    fs::create_dir_all(&partial)
        .and_then(|()| std::path::absolute(&partial))
        .doing("create", folder)
}

fn move_into_place(partial: &Path, folder: &Path) -> io::Result<()> {
    if partial
        .parent()
        .is_none_or(|parent| parent.canonicalize().ok() != folder.canonicalize().ok())
    {
        return fs::rename(partial, folder);
    }
    let mut shards = fs::read_dir(partial)?;
    shards.try_for_each(|shard| {
        shard.and_then(|shard| fs::rename(shard.path(), folder.join(shard.file_name())))
    })
}
