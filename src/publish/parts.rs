//! One file of which every rank writes a part, in the order of the ranks.
//!
//! No rank knows how long the parts before its own will be. So rank 0 writes into the file, and each
//! other rank into a file without a name beside it, which it copies to its place at the end.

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
        let start = lens[..comm.rank().index()].iter().sum();
        let copy = move || {
            let Some((mut part, mut file)) = part.zip(file) else { return Ok(()) };
            file.seek(SeekFrom::Start(start))?;
            io::copy(&mut part, &mut file)?;
            file.sync_data()
        };
        agree(comm, comm.compute(copy).doing("write", given))
    }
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
