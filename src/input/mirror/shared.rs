//! A file of which several ranks each write a part, whose length they know ahead.
//!
//! Two hosts must not write one [page](PAGE) at the same time. So a rank holds back what lies in the page
//! in which its part starts, and rank 0 writes those *heads* once all others have synced.

use std::ffi::OsString;
use std::fs::File;
use std::io::{self, Seek, SeekFrom, Write};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use dptrie_rma::Comm;

use crate::Result;
use crate::error::{WithPath, agree, from_json, to_json};
use crate::publish::{PAGE, Shared};

/// Where this rank's first part starts in its file. `last` is the length of its last part, and whether
/// that starts a file. A rank without any gives `(0, false)`. Collective.
pub(super) fn first_offset(comm: &Comm, last: (u64, bool)) -> u64 {
    let all = comm.all_gather_one([last.0, last.1.into()]);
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
}

impl PartWriter {
    pub fn new(mut file: File, path: &Path, offset: u64) -> io::Result<Self> {
        let page = file.seek(SeekFrom::Start(offset.next_multiple_of(PAGE)))?;
        let head = Head { path: path.into(), offset, bytes: Vec::new() };
        Ok(Self { file, head, head_len: (page - offset) as usize })
    }

    /// Returns the head, unless that is empty.
    pub fn finish(self) -> Option<Head> {
        Some(self.head).filter(|head| !head.bytes.is_empty())
    }
}

impl Write for PartWriter {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        match self.head_len - self.head.bytes.len() {
            0 => self.file.write(bytes),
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
