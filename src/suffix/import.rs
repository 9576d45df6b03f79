//! Suffix and LCP arrays that another program has made: headerless, little-endian files, or slices
//! in the memory of the ranks.

use std::fs::File;
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use dptrie_rma::Access;

use super::check::check;
use super::stretches::Entries;
use super::{Stretches, position_width, steps};
use crate::array::{Array, ArrayMut, Reader, Shape, Team};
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

/// A rank's slices of the two arrays, which follow those of the rank before.
#[derive(Clone)]
pub(crate) struct Slices<'a> {
    pub lens: [usize; 2],
    /// A position and its lcp.
    pub entry: Arc<dyn Fn(usize) -> [u64; 2] + Send + Sync + 'a>,
}

/// Where the arrays are.
#[derive(Clone, Copy)]
pub(crate) enum Given<'a> {
    Files(&'a [PathBuf; 2]),
    Slices(&'a Slices<'a>),
}

/// One of the two arrays.
#[derive(Clone, Copy)]
enum Which {
    Suffixes,
    Lcps,
}

impl Given<'_> {
    fn does_not_fit(self, which: Which, why: &str) -> Error {
        let (name, or_else) = match self {
            Self::Files(paths) => (shown(&paths[which as usize]), "--sa and --lcp"),
            Self::Slices(_) => {
                (["the first array", "the second array"][which as usize].into(), "local_arrays")
            }
        };
        Error::Input(format!(
            "{name} does not fit the text: {why}; pass the arrays of this text, or leave out {or_else}"
        ))
    }
}

/// Packs entries, which it only checks to stay inside the text.
#[derive(Clone, Copy)]
struct Packer<'a> {
    given: Given<'a>,
    text_len: u64,
    max_depth: u8,
}

impl Packer<'_> {
    /// Appends those from the suffix rank `first` on.
    #[inline]
    fn append(
        self,
        first: u64,
        both: impl Iterator<Item = (u64, u64)>,
        packed: &mut Entries,
    ) -> Result<()> {
        let (len, width) = (self.text_len, position_width(self.text_len));
        for ((position, lcp), rank) in both.zip(first..) {
            if position >= len || lcp >= len - position {
                let which = if position >= len { Which::Suffixes } else { Which::Lcps };
                return Err(self
                    .given
                    .does_not_fit(which, &format!("entry {rank} reaches past its end")));
            }
            pack(&mut packed.positions, width, position);
            packed.lcps.push(lcp.min(u64::from(self.max_depth)) as u8);
        }
        Ok(())
    }

    /// Copies the slices into arrays that any rank can read. Collective.
    fn spread(self, team: &Team, slices: &Slices<'_>) -> Result<[Array; 2]> {
        let lens = team.comm.all_gather_one(slices.lens.map(|len| len as u64));
        if let Some(rank) = lens.iter().position(|[sa, lcp]| sa != lcp) {
            let why = format!("on rank {rank} it is not as long as the first");
            return Err(self.given.does_not_fit(Which::Lcps, &why));
        }
        let before = |rank: usize| lens[..rank].iter().map(|[len, _]| len).sum::<u64>();
        let (first, total) = (before(team.comm.rank().index()), before(lens.len()));
        if total != self.text_len {
            let why = format!("it has {total} entries, and the text has {} bytes", self.text_len);
            return Err(self.given.does_not_fit(Which::Suffixes, &why));
        }
        let shape = Shape::new(total, position_width(total));
        let mut arrays = [ArrayMut::new(team, shape)?, ArrayMut::new(team, shape.with_width(1))?];
        for own in steps(team, 0..slices.lens[0] as u64, READ_STEP) {
            let mut packed = Entries::default();
            let both = own.clone().map(|at| (slices.entry)(at as usize).into());
            agree(&team.comm, self.append(first + own.start, both, &mut packed))?;
            ArrayMut::put_in_both(
                &mut arrays,
                first + own.start,
                [&packed.positions, &packed.lcps],
            );
        }
        Ok(arrays.map(ArrayMut::publish))
    }
}

enum Opened<'a> {
    Files([ArrayFile<'a>; 2]),
    /// The ranks read these out of step, so the reader uses gets in every variant.
    Spread([Array; 2], Reader),
}

/// The two arrays of an import.
pub(crate) struct Import<'a> {
    opened: Opened<'a>,
    packer: Packer<'a>,
    text: &'a Array,
}

impl<'a> Import<'a> {
    /// Collective.
    pub fn open(team: &Team, given: Given<'a>, text: &'a Array, max_depth: u8) -> Result<Self> {
        let packer = Packer { given, text_len: text.len(), max_depth };
        let opened = match given {
            Given::Files([sa, lcp]) => {
                let open = |path: &'a Path| ArrayFile::open(path, text.len());
                Opened::Files(agree(&team.comm, open(sa).and_then(|sa| Ok([sa, open(lcp)?])))?)
            }
            Given::Slices(slices) => Opened::Spread(
                packer.spread(team, slices)?,
                Reader::new(&team.comm, Access::OneSided),
            ),
        };
        Ok(Self { opened, packer, text })
    }

    /// One-sided.
    fn read(&mut self, ranks: Range<u64>, packed: &mut Entries) -> Result<()> {
        packed.positions.clear();
        packed.lcps.clear();
        for first in ranks.clone().step_by(READ_STEP) {
            let step = first..ranks.end.min(first + READ_STEP as u64);
            match &mut self.opened {
                Opened::Files([sa, lcp]) => {
                    self.packer.append(first, sa.read(&step)?.zip(lcp.read(&step)?), packed)?;
                }
                Opened::Spread([sa, lcp], reader) => {
                    packed.positions.extend_from_slice(reader.range(sa, step.clone()));
                    packed.lcps.extend_from_slice(reader.range(lcp, step));
                }
            }
        }
        Ok(())
    }

    /// Fails unless these are the arrays of the text. A rank reads `step` entries at a time.
    /// Collective.
    pub fn check(&mut self, team: &Team, step: usize, monitor: &Monitor<'_>) -> Result<()> {
        let (text, Packer { given, max_depth, .. }) = (self.text, self.packer);
        let mut read = |ranks: Range<u64>, entries: &mut Entries| self.read(ranks, entries);
        if check(team, text, &mut read, max_depth, step, monitor)? {
            return Ok(());
        }
        Err(match check(team, text, &mut read, 0, step, monitor)? {
            true => given.does_not_fit(Which::Lcps, "it is not its LCP array"),
            false => given.does_not_fit(Which::Suffixes, "it is not its suffix array"),
        })
    }

    /// Collective.
    pub fn import(mut self, sorted: &mut Stretches<'_>, monitor: &Monitor<'_>) -> Result<()> {
        sorted.read_all(|ranks, entries| {
            monitor.progress(ranks.end, self.text.len());
            self.read(ranks, entries)
        })?;
        if let Opened::Spread([sa, lcp], _) = self.opened {
            sa.free();
            lcp.free();
        }
        Ok(())
    }
}
