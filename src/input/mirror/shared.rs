//! A file of which several ranks each write a part, whose length they know ahead.
//!
//! Two hosts must not write one [page](PAGE) at the same time. So a rank holds back what lies in the page
//! in which its part starts, and rank 0 writes those *heads* once all others have synced.

use std::ffi::OsString;
use std::fs::File;
use std::io::{self, Seek, SeekFrom, Write};
use std::num::NonZero;
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use dptrie_rma::Comm;
use rustix::fs::{Advice, fadvise};

use crate::Result;
use crate::error::{WithPath, agree, from_json, to_json};
use crate::publish::{PAGE, Shared};

/// The bytes that are sent to the disk together.
const SENT_BYTES: u64 = 8 << 20;

/// What a rank writes last. A rank that writes nothing has the default.
#[derive(Default)]
pub(super) struct LastPart {
    pub len: u64,
    pub starts_file: bool,
}

/// Where this rank's first part starts in its file. Collective.
pub(super) fn first_offset(comm: &Comm, last: LastPart) -> u64 {
    let all = comm.all_gather_one([last.len, last.starts_file.into()]);
    let add =
        |sum: u64, &[len, starts_file]: &[u64; 2]| if starts_file == 1 { len } else { sum + len };
    all[..comm.rank().index()].iter().fold(0, add)
}

#[derive(Default)]
pub(super) struct Head {
    /// Inside the output.
    path: PathBuf,
    offset: u64,
    bytes: Vec<u8>,
}

pub(super) struct PartWriter {
    file: File,
    head: Head,
    head_len: usize,
    /// What has been written since the system was last asked to send bytes to the disk.
    unsent: Range<u64>,
}

impl PartWriter {
    pub fn new(mut file: File, path: &Path, offset: u64) -> io::Result<Self> {
        let page = file.seek(SeekFrom::Start(offset.next_multiple_of(PAGE)))?;
        let head = Head { path: path.into(), offset, bytes: Vec::new() };
        Ok(Self { file, head, head_len: (page - offset) as usize, unsent: page..page })
    }

    /// Keeps the disk busy, so that the sync at the end has little to wait for. To Linux, the advice
    /// means to start writing those pages.
    fn write_to_file(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let len = self.file.write(bytes)?;
        self.unsent.end += len as u64;
        let Range { start, end } = self.unsent;
        if end - start >= SENT_BYTES {
            let _ = fadvise(&self.file, start, NonZero::new(end - start), Advice::DontNeed);
            self.unsent.start = end;
        }
        Ok(len)
    }

    /// Returns the head, unless that is empty.
    pub fn finish(self) -> Option<Head> {
        Some(self.head).filter(|head| !head.bytes.is_empty())
    }
}

impl Write for PartWriter {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        match self.head_len - self.head.bytes.len() {
            0 => self.write_to_file(bytes),
            room => self.head.bytes.write(&bytes[..bytes.len().min(room)]),
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Only a rank's first part can have a head. Collective.
pub(super) fn write_heads(comm: &Comm, folder: &Shared, head: Option<Head>) -> Result<()> {
    let Head { path, offset, bytes } = head.unwrap_or_default();
    let places = comm.gather_at_root(&to_json(&(path.into_os_string(), offset)));
    let heads = comm.gather_at_root(&bytes);
    let (content, given) = (folder.content(), folder.given());
    let write = || {
        for (place, bytes) in places.iter().zip(heads.iter()).filter(|(_, it)| !it.is_empty()) {
            let (path, offset): (OsString, u64) = from_json(place);
            let file = File::options().write(true).open(content.join(&path));
            let written =
                file.and_then(|file| file.write_all_at(bytes, offset).and(file.sync_data()));
            written.doing("write", &given.join(path))?;
        }
        Ok(())
    };
    agree(comm, comm.compute(write))
}
