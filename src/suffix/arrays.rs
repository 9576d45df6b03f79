//! Suffix and LCP arrays as files: headerless and little-endian.

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use super::full_lcp::permuted_lcps;
use super::{Suffixes, SuffixesMut, steps};
use crate::array::{Array, Team};
use crate::error::{WithPath, agree, on_root, shown};
use crate::ids::{entries, pack, width_of};
use crate::monitor::Monitor;
use crate::{Error, Result};

/// An array file that is being imported.
struct Source<'a> {
    path: &'a Path,
    file: File,
    width: usize,
    buffer: Vec<u8>,
}

impl<'a> Source<'a> {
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

    fn read(&mut self, ranks: &std::ops::Range<u64>) -> Result<impl Iterator<Item = u64>> {
        self.buffer.resize((ranks.end - ranks.start) as usize * self.width, 0);
        let offset = ranks.start * self.width as u64;
        self.file.read_exact_at(&mut self.buffer, offset).doing("read", self.path)?;
        Ok(entries(&self.buffer, self.width))
    }
}

/// Each rank streams its own pieces of both files. Entries are only checked to stay inside the
/// text; [`check`](super::check) proves the rest. Collective.
pub(crate) fn import(
    team: &Team,
    text: &Array,
    [sa, lcp]: &[PathBuf; 2],
    max_depth: u8,
    monitor: &Monitor<'_>,
) -> Result<Suffixes> {
    let len = text.len();
    let opened = Source::open(sa, len).and_then(|sa| Ok((sa, Source::open(lcp, len)?)));
    let (mut sa, mut lcp) = agree(&team.comm, opened)?;
    let mut suffixes = SuffixesMut::new(team, text, max_depth)?;
    let (width, own) = (suffixes.positions.shape.width, text.deal.own());
    let outside = |path: &Path, rank: u64| {
        Error::Input(format!(
            "{} does not fit the text: entry {rank} reaches past its end; pass the arrays of this text",
            shown(path)
        ))
    };

    let mut packed = Vec::new();
    let mut read_piece = |slot: usize| {
        let (ranks, paths) = (text.shape.items(own[slot]), (sa.path, lcp.path));
        let entries = sa.read(&ranks)?.zip(lcp.read(&ranks)?);
        packed.clear();
        for ((position, lcp), (rank, capped)) in
            entries.zip(ranks.clone().zip(suffixes.lcps.slot(slot)))
        {
            if position >= len || lcp >= len - position {
                return Err(outside(if position >= len { paths.0 } else { paths.1 }, rank));
            }
            pack(&mut packed, width, position);
            *capped = lcp.min(u64::from(max_depth)) as u8;
        }
        suffixes.positions.slot(slot).copy_from_slice(&packed);
        Ok(())
    };
    for slots in steps(team, 0..own.len() as u64, ((1 << 22) >> text.shape.bits).max(1)) {
        agree(&team.comm, slots.clone().try_for_each(|slot| read_piece(slot as usize)))?;
        monitor.progress(slots.end, own.len() as u64);
    }
    Ok(suffixes.publish())
}

/// Writes the suffix array, the full LCP array, or both. Collective.
pub(crate) fn export(
    team: &Team,
    text: &Array,
    positions: &Array,
    [sa, lcp]: [Option<&Path>; 2],
    width: usize,
) -> Result<()> {
    if ![4, 5, 8].contains(&width) || width < width_of(text.len().saturating_sub(1)) {
        return Err(Error::Usage(format!(
            "entries of {width} bytes cannot be exported for a text of {} bytes; choose 4, 5 or 8, \
             and enough to hold a position",
            text.len()
        )));
    }
    if sa.is_some() && sa == lcp {
        return Err(Error::Usage("the two arrays need two files; name different ones".into()));
    }
    let mut reader = team.reader();
    if let Some(path) = sa {
        write_array(team, path, text.len(), width, |ranks| {
            entries(reader.range(positions, ranks), positions.shape.width).collect()
        })?;
    }
    if let Some(path) = lcp {
        let permuted = permuted_lcps(team, text, positions)?;
        let written = write_array(team, path, text.len(), width, |ranks| {
            let starts = reader.range(positions, ranks).to_vec();
            reader.numbers(&permuted, entries(&starts, positions.shape.width))
        });
        permuted.free();
        written?;
    }
    Ok(())
}

/// Each rank writes a slice of a file, which takes its name only when it is whole. Collective.
fn write_array(
    team: &Team,
    path: &Path,
    len: u64,
    width: usize,
    mut values: impl FnMut(std::ops::Range<u64>) -> Vec<u64>,
) -> Result<()> {
    let comm = &team.comm;
    let mut partial = path.as_os_str().to_owned();
    partial.push(format!(".partial-{:016x}", comm.max(fastrand::u64(..))));
    on_root(comm, || match path.metadata() {
        Ok(existing) if !existing.is_file() => Err(Error::Io(format!(
            "cannot write {}: the ranks write at once, so it must be a regular file",
            shown(path)
        ))),
        _ => File::create_new(&partial).map(drop).doing("create", path),
    })?;
    let mut write = || {
        let file = agree(comm, File::options().write(true).open(&partial).doing("open", path))?;
        let mut packed = Vec::new();
        for ranks in steps(team, team.slice(len), 1 << 18) {
            packed.clear();
            values(ranks.clone()).into_iter().for_each(|value| pack(&mut packed, width, value));
            agree(
                comm,
                file.write_all_at(&packed, ranks.start * width as u64).doing("write", path),
            )?;
        }
        agree(comm, comm.compute(|| file.sync_all().doing("write", path)))?;
        on_root(comm, || std::fs::rename(&partial, path).doing("write", path))
    };
    write().inspect_err(|_| drop(std::fs::remove_file(&partial)))
}
