//! A folder of JSONL with one shard from each rank, which appears whole or not at all.

use std::ffi::OsStr;
use std::fs::{self, File};
use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};

use dptrie_rma::{Comm, Rank};

use crate::Result;
use crate::error::WithPath;
use crate::publish::{Shared, Staged};

pub(crate) struct Shards {
    folder: Shared,
    rank: Rank,
}

/// One rank's file.
pub(crate) struct Shard {
    file: BufWriter<File>,
    shown: PathBuf,
}

impl Shards {
    /// Fails at once if the shards could not be put there. Collective.
    pub fn reserve(comm: &Comm, folder: &Path) -> Result<Self> {
        let stage = |given: &Path| {
            let staged = Staged::folder(given)?;
            fs::create_dir(staged.content()).doing("create", given)?;
            Ok(staged)
        };
        Ok(Self { folder: Shared::reserve(comm, folder, stage)?, rank: comm.rank() })
    }

    /// Whether a shard may have this name.
    pub fn may_have(name: &OsStr) -> bool {
        let name = name.as_encoded_bytes();
        name.starts_with(b"part-") && name.ends_with(b".jsonl")
    }

    /// Starts this rank's shard. Local.
    pub fn create(&self) -> Result<Shard> {
        let name = format!("part-{:05}.jsonl", self.rank.index());
        let shown = self.folder.given().join(&name);
        let file = File::create(self.folder.content().join(name)).doing("write", &shown)?;
        Ok(Shard { file: BufWriter::new(file), shown })
    }

    /// For rank 0 to publish, together with other outputs. All shards must be finished.
    pub fn into_staged(self) -> Option<Staged> {
        self.folder.into_staged()
    }

    /// For files of other names than those of the shards.
    pub fn folder(&self) -> &Shared {
        &self.folder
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
