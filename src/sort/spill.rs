//! A scratch file that takes bytes in any order of bins, and gives them back bin by bin.
//!
//! It is written as a few *runs*, each of which has some bytes for every bin, in the order of the
//! bins. So every run is written and read from its start to its end, and the disk sees only large
//! transfers. The file has no name, so it vanishes with the process, however that ends.

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use crate::Result;
use crate::error::WithPath;

/// The bytes that are written, or read of one run, at a time.
const TRANSFER: usize = 128 << 10;

/// The part of a run that has not been given back yet.
struct Unread {
    in_file: std::ops::Range<u64>,
    buffer: Vec<u8>,
    /// The bytes of the buffer that have been given back.
    taken: usize,
}

impl Unread {
    fn take(&mut self, file: &File, len: usize) -> io::Result<&[u8]> {
        if self.buffer.len() - self.taken < len {
            self.buffer.drain(..std::mem::take(&mut self.taken));
            let (held, left) = (self.buffer.len(), self.in_file.end - self.in_file.start);
            let more = left.min((len.max(TRANSFER) - held) as u64);
            self.buffer.resize(held + more as usize, 0);
            file.read_exact_at(&mut self.buffer[held..], self.in_file.start)?;
            self.in_file.start += more;
        }
        self.taken += len;
        self.buffer.get(self.taken - len..self.taken).ok_or(io::ErrorKind::UnexpectedEof.into())
    }

    fn take_bin(&mut self, file: &File) -> io::Result<&[u8]> {
        let len = crate::ids::unpack(self.take(file, size_of::<u64>())?);
        self.take(file, len as usize)
    }
}

/// One rank's scratch file. All calls are local.
pub(crate) struct Spill {
    file: File,
    folder: PathBuf,
    unwritten: Vec<u8>,
    written: u64,
    runs: Vec<Unread>,
}

impl Spill {
    pub fn new(folder: &Path) -> Result<Self> {
        let file = tempfile::tempfile_in(folder).doing("create a scratch file in", folder)?;
        let folder = folder.into();
        Ok(Self { file, folder, unwritten: Vec::new(), written: 0, runs: Vec::new() })
    }

    /// Gives the next bin of the current run these bytes.
    pub fn push_bin(&mut self, bytes: &[u8]) -> Result<()> {
        self.unwritten.extend((bytes.len() as u64).to_le_bytes());
        self.unwritten.extend_from_slice(bytes);
        if self.unwritten.len() >= TRANSFER { self.flush() } else { Ok(()) }
    }

    fn flush(&mut self) -> Result<()> {
        let written = self.file.write_all_at(&self.unwritten, self.written);
        self.written += self.unwritten.len() as u64;
        self.unwritten.clear();
        written.doing("write a scratch file in", &self.folder)
    }

    /// Ends the current run. All runs must have the same number of bins.
    pub fn end_run(&mut self) -> Result<()> {
        self.flush()?;
        let start = self.runs.last().map_or(0, |run| run.in_file.end);
        self.runs.push(Unread { in_file: start..self.written, buffer: Vec::new(), taken: 0 });
        Ok(())
    }

    /// Calls `take` with the number of each run, and its bytes for the next bin.
    pub fn next_bin(&mut self, mut take: impl FnMut(usize, &[u8])) -> Result<()> {
        for (number, run) in self.runs.iter_mut().enumerate() {
            take(number, run.take_bin(&self.file).doing("read a scratch file in", &self.folder)?);
            // A large bin must not leave a large buffer behind in every run.
            if run.taken > TRANSFER {
                run.buffer = run.buffer.split_off(std::mem::take(&mut run.taken));
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bins_of_any_size_come_back_and_the_file_has_no_name() {
        let (folder, mut random) = (tempfile::tempdir().unwrap(), fastrand::Rng::with_seed(1));
        let mut bin = |_| {
            let longest = [0, 9, TRANSFER / 3, 3 * TRANSFER][random.usize(..4)];
            (0..random.usize(..=longest)).map(|_| random.u8(..)).collect::<Vec<u8>>()
        };
        let runs: Vec<Vec<Vec<u8>>> = (0..3).map(|_| (0..30).map(&mut bin).collect()).collect();
        let mut spill = Spill::new(folder.path()).unwrap();
        for bins in &runs {
            bins.iter().for_each(|bytes| spill.push_bin(bytes).unwrap());
            spill.end_run().unwrap();
        }
        assert_eq!(folder.path().read_dir().unwrap().count(), 0);
        for bin in 0..30 {
            let mut found = Vec::new();
            spill.next_bin(|_, bytes| found.push(bytes.to_vec())).unwrap();
            assert!(found.iter().eq(runs.iter().map(|bins| &bins[bin])));
        }
        assert!(spill.next_bin(|_, _| ()).is_err());
    }
}
