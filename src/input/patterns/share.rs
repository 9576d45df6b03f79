//! One rank's share of a file of patterns.

use std::fs::File;
use std::io::{self, BufReader};
use std::path::Path;

use dptrie_rma::Comm;

use super::PatternLines;
use super::text::buffered;
use crate::array::slice_of;
use crate::error::{WithPath, agree};
use crate::input::bytes::lines::Lines;
use crate::input::files::walk::open_range;
use crate::input::formats::sequences::is_four_line_fastq;
use crate::input::plan::starts::{
    are_seen_by_all, count_lines, start_of_line, start_of_read, start_of_sequence,
};
use crate::{Format, Result};

impl PatternLines {
    /// This rank's share of the patterns of the file that `open` opens. It follows that of the rank
    /// before. There is none unless all ranks see the file, and can find a record in its middle.
    /// Collective.
    pub(crate) fn open_share(
        comm: &Comm,
        path: &Path,
        open: impl Fn() -> Result<Self>,
    ) -> Result<Option<Self>> {
        if !are_seen_by_all(comm, [path]) {
            return Ok(None);
        }
        let opened = open().ok().and_then(Self::ready_for_a_share);
        if comm.any(opened.is_none()) {
            return Ok(None);
        }
        let mut share = opened.expect("it is set on all ranks");
        let (format, rank) = (share.format, comm.rank().index());
        let ranks = comm.size();
        let start = comm.compute(|| start_of_share(path, format, rank, ranks).doing("read", path));
        let len = agree(comm, path.metadata().doing("read", path))?.len();
        let starts = comm.all_gather_one(agree(comm, start)?.min(len));
        let [start, end] = [rank, rank + 1].map(|rank| starts.get(rank).copied().unwrap_or(len));

        let is_last = rank + 1 == ranks;
        let lines = comm.compute(|| if is_last { Ok(0) } else { count_lines(path, start, end) });
        let lines_before = comm.all_gather_one(agree(comm, lines)?)[..rank].iter().sum();
        share.lines =
            Lines::new(buffered(agree(comm, open_range(path, start, end))?), lines_before);
        Ok(Some(share))
    }

    /// Reads the start of the file, which settles what it is, and keeps the warnings about that.
    fn ready_for_a_share(mut self) -> Option<Self> {
        let has_clear_records =
            self.format != Format::Fastq || is_four_line_fastq(self.lines.upcoming().ok()?);
        while self.format == Format::Lines && (self.watches_format || self.tries_for_table > 0) {
            if self.next_pattern().ok()?.is_none() || self.table.is_some() {
                break;
            }
        }
        self.watches_format = false;
        self.tries_for_table = 0;
        (self.is_as_stored && has_clear_records && self.table.is_none()).then_some(self)
    }
}

fn start_of_share(path: &Path, format: Format, rank: usize, ranks: usize) -> io::Result<u64> {
    let file = File::open(path)?;
    let offset = slice_of(file.metadata()?.len(), rank, ranks).start;
    let file = &mut BufReader::new(file);
    match format {
        _ if offset == 0 => Ok(0),
        Format::Fasta => start_of_sequence(file, offset),
        Format::Fastq => start_of_read(file, offset),
        _ => start_of_line(file, offset),
    }
}
