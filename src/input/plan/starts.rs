//! Where a rank may start to read a file that others read too.

use std::collections::VecDeque;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::io::{self, BufRead, Read, Seek, SeekFrom};
use std::path::Path;

use dptrie_rma::Comm;

use crate::Result;
use crate::corpus::MAX_RECORD_BYTES;
use crate::error::WithPath;
use crate::input::bytes::stream::Stream;
use crate::input::files::walk::open_range;
use crate::input::formats::sequences::is_fastq_record;

/// Stands for the end of a source, where there is no place to cut.
pub(super) const NOWHERE: u64 = u64::MAX;

/// The first line that starts at or after `offset`, which is not 0.
pub(in crate::input) fn start_of_line(
    source: &mut (impl BufRead + Seek),
    offset: u64,
) -> io::Result<u64> {
    source.seek(SeekFrom::Start(offset - 1))?;
    Ok(offset - 1 + source.skip_until(b'\n')? as u64)
}

/// The same for a FASTQ record of four lines.
pub(in crate::input) fn start_of_read(
    source: &mut (impl BufRead + Seek),
    offset: u64,
) -> io::Result<u64> {
    let (mut start, mut lines) = (start_of_line(source, offset)?, VecDeque::new());
    loop {
        while lines.len() < 4 {
            let mut line = Vec::new();
            if source.by_ref().take(MAX_RECORD_BYTES as u64).read_until(b'\n', &mut line)? == 0 {
                return Ok(NOWHERE);
            }
            lines.push_back(line);
        }
        if is_fastq_record(&lines.iter().map(|line| line.trim_ascii()).collect::<Vec<_>>()) {
            return Ok(start);
        }
        start += lines.pop_front().map_or(0, |line| line.len() as u64);
    }
}

/// The same for a FASTA header.
pub(in crate::input) fn start_of_sequence(
    source: &mut (impl BufRead + Seek),
    offset: u64,
) -> io::Result<u64> {
    let mut start = start_of_line(source, offset)?;
    while source.fill_buf()?.first().is_some_and(|&first| first != b'>') {
        start += source.skip_until(b'\n')? as u64;
    }
    Ok(start)
}

/// The line feeds in a range of a file.
pub(in crate::input) fn count_lines(path: &Path, start: u64, end: u64) -> Result<u64> {
    let mut file = Stream::new(open_range(path, start, end)?);
    let mut lines = 0;
    while let bytes @ [_, ..] = file.fill_buf().doing("read", path)? {
        lines += memchr::memchr_iter(b'\n', bytes).count() as u64;
        let len = bytes.len();
        file.consume(len);
    }
    Ok(lines)
}

/// Whether these are files or folders that all ranks see, with the same length, time of change and
/// first bytes. Collective.
pub(in crate::input) fn are_seen_by_all<'a>(
    comm: &Comm,
    paths: impl IntoIterator<Item = &'a Path>,
) -> bool {
    let mut hasher = DefaultHasher::new();
    let mut note = |path: &Path| -> Option<()> {
        // These name something else in each process.
        let is_own = path == "-"
            || path.starts_with("/dev/stdin")
            || path.starts_with("/dev/fd")
            || path.starts_with("/proc");
        let found = path.metadata().ok().filter(|it| !is_own && (it.is_file() || it.is_dir()))?;
        let mut head = Vec::new();
        if found.is_file() {
            std::fs::File::open(path).ok()?.take(1 << 16).read_to_end(&mut head).ok()?;
        }
        (found.len(), found.modified().ok()?, head).hash(&mut hasher);
        Some(())
    };
    let are_seen = paths.into_iter().all(|path| note(path).is_some());
    !comm.any(!are_seen) && comm.all_equal(hasher.finish())
}
