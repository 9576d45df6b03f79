//! Gives each rank a contiguous share of the inputs, cutting large plain files between records.

use std::collections::VecDeque;
use std::ffi::OsString;
use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};

use encoding_rs::Encoding;
use serde::{Deserialize, Serialize};

use super::decompress::{BUFFER_BYTES, Compression};
use super::list::{Listed, Lister};
use super::sniff::{self, is_fastq_record};
use super::{Input, MAX_RECORD_BYTES, Settings};
use crate::array::slice_of;
use crate::error::WithPath;
use crate::{Format, Result};

/// Opening a file costs about as much as reading this many bytes.
const OPENING_COST: u64 = 1024;
/// A guess at how much longer a compressed byte takes to read.
const COMPRESSED_COST: u64 = 6;

#[derive(Clone, Serialize, Deserialize)]
pub(super) enum Source {
    /// Standard input if the path is `-`, or a pipe.
    Stream(OsString),
    File(OsString),
    /// The input with this index.
    Memory(usize),
}

/// A range of the bytes of a source that is cut.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct Part {
    pub start: u64,
    pub end: u64,
    pub format: Format,
    pub is_first: bool,
    pub is_last: bool,
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Unit {
    pub source: Source,
    /// `None` for a whole source.
    pub part: Option<Part>,
    /// The bytes that will be read, if that is known.
    pub size: u64,
}

pub(super) struct Shares {
    pub units: Vec<Vec<Unit>>,
    /// Bytes that are sure to become text.
    pub certain_text: u64,
    pub warnings: Vec<String>,
}

impl Unit {
    fn is_named_compressed(&self) -> bool {
        matches!(&self.source, Source::File(path) if Compression::of_name(Path::new(path)).is_some())
    }

    fn cost(&self) -> u64 {
        OPENING_COST + self.size * if self.is_named_compressed() { COMPRESSED_COST } else { 1 }
    }
}

/// Runs on rank 0.
pub(super) fn share(
    inputs: &[Input<'_>],
    ranks: usize,
    settings: &Settings,
    encoding: Option<&'static Encoding>,
) -> Result<Shares> {
    let (mut lister, mut wholes) = (Lister::default(), Vec::new());
    for (index, input) in inputs.iter().enumerate() {
        let unit = |source: Source, size: u64| Unit { source, part: None, size };
        match input {
            Input::Path(path) => {
                wholes.extend(lister.list(path)?.into_iter().map(|file| match file {
                    Listed { path, size: Some(size) } => unit(Source::File(path.into()), size),
                    Listed { path, size: None } => unit(Source::Stream(path.into()), 0),
                }))
            }
            Input::Shared(memory) => {
                wholes.push(unit(Source::Memory(index), memory.bytes.len() as u64))
            }
            Input::Local(_) => {}
        }
    }
    let is_text =
        |unit: &&Unit| matches!(settings.format, Format::Auto | Format::Raw) && is_plain_name(unit);
    let certain_text = wholes.iter().filter(is_text).map(|unit| unit.size).sum();

    // Only rank 0 has the streams, and shares are contiguous, so it reads all up to the last one.
    let streams = wholes.iter().rposition(|unit| matches!(unit.source, Source::Stream(_)));
    let mut units = vec![Vec::new(); ranks];
    units[0].extend(wholes.drain(..streams.map_or(0, |last| last + 1)));

    let total: u64 = wholes.iter().map(Unit::cost).sum();
    let share_end = |rank: usize| slice_of(total, rank, ranks).end;
    let (mut rank, mut spent) = (0, 0);
    for unit in wholes {
        let (start, cost) = (spent, unit.cost());
        spent += cost;
        while share_end(rank) <= start {
            rank += 1;
        }
        let last = (rank..ranks).find(|&rank| share_end(rank) >= spent).unwrap_or(ranks - 1);
        let offsets =
            (rank..last).map(|rank| (share_end(rank) - start).saturating_sub(OPENING_COST));
        if let Some(parts) =
            (last > rank).then(|| cut(&unit, offsets, settings, encoding)).transpose()?.flatten()
        {
            for (owner, part) in (rank..).zip(parts).filter(|(_, part)| part.start < part.end) {
                units[owner].push(Unit {
                    source: unit.source.clone(),
                    part: Some(part),
                    size: part.end - part.start,
                });
            }
            rank = last;
        } else {
            rank = (rank..last).find(|&rank| share_end(rank) > start + cost / 2).unwrap_or(last);
            units[rank].push(unit);
        }
    }
    Ok(Shares { units, certain_text, warnings: lister.warnings() })
}

/// Whether nothing in a source's name suggests that it is more than text.
fn is_plain_name(unit: &Unit) -> bool {
    match &unit.source {
        Source::File(path) => {
            Path::new(path).extension().is_none_or(|extension| extension == "txt")
        }
        _ => true,
    }
}

/// Cuts a source at the first record boundaries after `offsets`, if it can be cut.
fn cut(
    unit: &Unit,
    offsets: impl Iterator<Item = u64>,
    settings: &Settings,
    encoding: Option<&'static Encoding>,
) -> Result<Option<Vec<Part>>> {
    let (format, bounds) = match &unit.source {
        Source::File(path) if !unit.is_named_compressed() => {
            let path = PathBuf::from(path);
            let open = || {
                File::open(&path)
                    .map(|file| BufReader::with_capacity(BUFFER_BYTES, file))
                    .doing("open", &path)
            };
            // Whatever is wrong with the file is reported by the rank that reads it.
            let opened = sniff::open(Box::new(open()?), &path, false, settings, encoding);
            let Some(opened) = opened.ok().filter(|opened| opened.can_split && !opened.doubtful)
            else {
                return Ok(None);
            };
            let (mut file, mut bounds) = (open()?, vec![opened.skipped]);
            for offset in offsets {
                let before = bounds[bounds.len() - 1];
                let bound = if offset <= before {
                    before
                } else {
                    boundary(&mut file, offset, opened.format).doing("read", &path)?
                };
                bounds.push(bound.min(unit.size));
            }
            (opened.format, bounds)
        }
        Source::Memory(_) => (Format::Raw, std::iter::once(0).chain(offsets).collect()),
        _ => return Ok(None),
    };
    let ends = bounds[1..].iter().copied().chain([unit.size]);
    let part = |(&start, end): (&u64, u64)| Part {
        start,
        end,
        format,
        is_first: start == bounds[0],
        is_last: end == unit.size,
    };
    Ok((bounds[0] < unit.size).then(|| bounds.iter().zip(ends).map(part).collect()))
}

/// The first place at or after `offset`, which is not 0, where a reader can start.
fn boundary(file: &mut BufReader<File>, offset: u64, format: Format) -> io::Result<u64> {
    if format == Format::Raw {
        return Ok(offset);
    }
    file.seek(SeekFrom::Start(offset - 1))?;
    let mut start = offset - 1 + file.skip_until(b'\n')? as u64;
    if format != Format::Fastq {
        return Ok(start);
    }
    let mut lines = VecDeque::new();
    loop {
        while lines.len() < 4 {
            let mut line = Vec::new();
            if file.by_ref().take(MAX_RECORD_BYTES as u64).read_until(b'\n', &mut line)? == 0 {
                return Ok(u64::MAX);
            }
            lines.push_back(line);
        }
        if is_fastq_record(&lines.iter().map(|line| line.trim_ascii()).collect::<Vec<_>>()) {
            return Ok(start);
        }
        start += lines.pop_front().map_or(0, |line| line.len() as u64);
    }
}
