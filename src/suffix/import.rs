//! Suffix and LCP arrays that another program has made: headerless, little-endian files.

use std::fs::File;
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use super::check::check;
use super::stretches::Entries;
use super::{Stretches, position_width};
use crate::array::{Array, Team};
use crate::error::{WithPath, agree, shown};
use crate::ids::{entries, pack};
use crate::monitor::Monitor;
use crate::{Error, Result};

/// The entries that are read from a file at a time.
const READ_STEP: usize = 1 << 16;

struct ArrayFile<'a> {
    path: &'a Path,
    file: File,
    width: usize,
    buffer: Vec<u8>,
}

impl<'a> ArrayFile<'a> {
    fn open(path: &'a Path, len: u64) -> Result<Self> {
        let file = File::open(path).doing("open", path)?;
        let size = file.metadata().doing("read", path)?.len();
        let width = [4, 5, 8].into_iter().find(|&width| width as u64 * len == size).ok_or_else(|| {
            Error::Input(format!(
                "{} does not fit the text: it has {size} bytes, and a text of {len} needs 4, 5 or \
                 8 for each; pass the arrays of this text (--format raw keeps a file's exact bytes)",
                shown(path)
            ))
        })?;
        Ok(Self { path, file, width, buffer: Vec::new() })
    }

    fn read(&mut self, ranks: &Range<u64>) -> Result<impl Iterator<Item = u64>> {
        self.buffer.resize((ranks.end - ranks.start) as usize * self.width, 0);
        let offset = ranks.start * self.width as u64;
        self.file.read_exact_at(&mut self.buffer, offset).doing("read", self.path)?;
        Ok(entries(&self.buffer, self.width))
    }
}

fn does_not_fit(path: &Path, why: &str) -> Error {
    let remedy = "pass the arrays of this text, or leave out --sa and --lcp";
    Error::Input(format!("{} does not fit the text: {why}; {remedy}", shown(path)))
}

/// The two files of an import.
pub(crate) struct ArrayFiles<'a> {
    sa: ArrayFile<'a>,
    lcp: ArrayFile<'a>,
    text: &'a Array,
    max_depth: u8,
}

impl<'a> ArrayFiles<'a> {
    /// Collective.
    pub fn open(
        team: &Team,
        [sa, lcp]: &'a [PathBuf; 2],
        text: &'a Array,
        max_depth: u8,
    ) -> Result<Self> {
        let open = |path: &'a Path| ArrayFile::open(path, text.len());
        let (sa, lcp) = agree(&team.comm, open(sa).and_then(|sa| Ok((sa, open(lcp)?))))?;
        Ok(Self { sa, lcp, text, max_depth })
    }

    /// Entries are only checked to stay inside the text. Local.
    fn read(&mut self, ranks: Range<u64>, Entries { positions, lcps }: &mut Entries) -> Result<()> {
        let (len, paths) = (self.text.len(), [self.sa.path, self.lcp.path]);
        let width = position_width(len);
        positions.clear();
        lcps.clear();
        for first in ranks.clone().step_by(READ_STEP) {
            let step = first..ranks.end.min(first + READ_STEP as u64);
            let both = self.sa.read(&step)?.zip(self.lcp.read(&step)?);
            for ((position, lcp), rank) in both.zip(first..) {
                if position >= len || lcp >= len - position {
                    let path = paths[usize::from(position < len)];
                    return Err(does_not_fit(path, &format!("entry {rank} reaches past its end")));
                }
                pack(positions, width, position);
                lcps.push(lcp.min(u64::from(self.max_depth)) as u8);
            }
        }
        Ok(())
    }

    /// Fails unless the files hold the arrays of the text. A rank reads `step` entries at a time.
    /// Collective.
    pub fn check(&mut self, team: &Team, step: usize, monitor: &Monitor<'_>) -> Result<()> {
        let (text, max_depth, paths) = (self.text, self.max_depth, [self.sa.path, self.lcp.path]);
        let mut read = |ranks: Range<u64>, entries: &mut Entries| self.read(ranks, entries);
        if check(team, text, &mut read, max_depth, step, monitor)? {
            return Ok(());
        }
        Err(match check(team, text, &mut read, 0, step, monitor)? {
            true => does_not_fit(paths[1], "it is not its LCP array"),
            false => does_not_fit(paths[0], "it is not its suffix array"),
        })
    }

    /// Collective.
    pub fn import(&mut self, sorted: &mut Stretches<'_>, monitor: &Monitor<'_>) -> Result<()> {
        sorted.read_all(|ranks, entries| {
            monitor.progress(ranks.end, self.text.len());
            self.read(ranks, entries)
        })
    }
}
