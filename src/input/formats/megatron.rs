//! The token files of Megatron and GPT-NeoX: a `.bin` of tokens, and an `.idx` that cuts it up.
//!
//! After its header, the `.idx` has three lists: the length of each sequence, its offset in the
//! `.bin`, and the first sequence of each document, followed by the number of sequences.

use std::fs::File;
use std::io::{self, BufReader, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};
use std::sync::atomic::Ordering;

use super::tokens::{Integer, TokenReader};
use crate::error::shown;
use crate::input::bytes::fault::{Fault, Outcome};
use crate::input::documents::sink::{Sink, Spot};
use crate::input::sources::names::extension;
use crate::input::sources::unit::{Split, items_of};

pub(in crate::input) const MAGIC: &[u8] = b"MMIDIDX\0\0";
const HEADER_BYTES: u64 = 34;

/// The `.idx` beside a `.bin`.
pub(in crate::input) fn index_beside(tokens: &Path) -> Option<PathBuf> {
    (extension(tokens) == "bin")
        .then(|| tokens.with_extension("idx"))
        .filter(|index| index.is_file())
}

pub(in crate::input) struct Index {
    path: PathBuf,
    pub integer: Integer,
    sequences: u64,
    pub documents: u64,
}

/// Numbers of `WIDTH` bytes, one after the other.
struct List<const WIDTH: usize>(BufReader<File>);

impl<const WIDTH: usize> List<WIDTH> {
    fn open(path: &Path, start: u64, first: u64) -> io::Result<Self> {
        let mut file = File::open(path)?;
        file.seek(SeekFrom::Start(start + first * WIDTH as u64))?;
        Ok(Self(BufReader::new(file)))
    }

    /// A negative number comes out too large for any check to pass.
    fn next(&mut self) -> io::Result<u64> {
        let mut word = [0; 8];
        self.0.read_exact(&mut word[..WIDTH])?;
        Ok(u64::from_le_bytes(word))
    }
}

impl Index {
    pub fn open(path: PathBuf) -> Outcome<Self> {
        let broken = |cause: &str| Err(Fault::File(format!("{} {cause}", shown(&path))));
        let (file, mut header) = (File::open(&path)?, Vec::new());
        let len = file.metadata()?.len();
        file.take(HEADER_BYTES).read_to_end(&mut header)?;
        if !header.starts_with(MAGIC) || len < HEADER_BYTES {
            return broken("is no Megatron index (move it away to read the .bin as bare tokens)");
        }
        let number = |at: usize| crate::ids::unpack(&header[at..at + 8]);
        let integer = match (number(9), header[17]) {
            (1, 1) => Integer::little(1, false),
            (1, code @ 2..=5) => Integer::little(1 << (code - 2), true),
            (1, 8) => Integer::little(2, false),
            (1, _) => return broken("says that the tokens are no integers"),
            _ => return broken("has an unknown version"),
        };
        let (sequences, bounds) = (number(18), number(26));
        let lists = 12 * u128::from(sequences) + 8 * u128::from(bounds);
        // A multimodal index has one more byte for each sequence.
        if bounds == 0
            || ![lists, lists + u128::from(sequences)].contains(&(len - HEADER_BYTES).into())
        {
            return broken("is truncated or damaged: its length disagrees with its header");
        }
        Ok(Self { path, integer, sequences, documents: bounds - 1 })
    }

    fn disagreement(&self, how: String) -> Fault {
        Fault::File(format!("{} disagrees with it: {how}", shown(&self.path)))
    }

    /// The lengths and the offsets, from a sequence on.
    fn lists_from(&self, sequence: u64) -> io::Result<(List<4>, List<8>)> {
        let offsets = HEADER_BYTES + 4 * self.sequences;
        Ok((
            List::open(&self.path, HEADER_BYTES, sequence)?,
            List::open(&self.path, offsets, sequence)?,
        ))
    }

    fn bounds_from(&self, document: u64) -> io::Result<List<8>> {
        List::open(&self.path, HEADER_BYTES + 12 * self.sequences, document)
    }

    /// Where a sequence starts in the `.bin` by the one before it, which is where that one ends.
    fn start_of(&self, sequence: u64) -> Outcome<u64> {
        let Some(before) = sequence.checked_sub(1) else { return Ok(0) };
        let (mut lengths, mut offsets) = self.lists_from(before)?;
        Ok(offsets.next()?.saturating_add(lengths.next()? * self.integer.width as u64))
    }

    /// Fails unless the documents cover all sequences, and those all of the `.bin`.
    fn check_ends(&self, bytes: u64) -> Outcome {
        let (first, last) =
            (self.bounds_from(0)?.next()?, self.bounds_from(self.documents)?.next()?);
        if (first, last) != (0, self.sequences) {
            let how =
                format!("its documents cover sequences {first} to {last} of {}", self.sequences);
            return Err(self.disagreement(how));
        }
        match self.start_of(self.sequences)? {
            end if end == bytes => Ok(()),
            end => {
                Err(self
                    .disagreement(format!("it describes {end} bytes, but the file has {bytes}")))
            }
        }
    }
}

pub(in crate::input) fn read(
    mut file: File,
    index: &Index,
    split: Option<Split>,
    sink: &mut Sink<'_>,
) -> Outcome {
    let (bytes, documents) = (file.metadata()?.len(), items_of(split, index.documents));
    index.check_ends(bytes)?;
    let out_of_order = || index.disagreement("its documents or sequences are not in order".into());
    let mut bounds = index.bounds_from(documents.start)?;
    let mut sequence =
        Some(bounds.next()?).filter(|&first| first <= index.sequences).ok_or_else(out_of_order)?;
    let (mut lengths, mut offsets) = index.lists_from(sequence)?;
    let mut offset =
        Some(index.start_of(sequence)?).filter(|&start| start <= bytes).ok_or_else(out_of_order)?;
    file.seek(SeekFrom::Start(offset))?;

    let (mut file, mut reader) = (BufReader::new(file), TokenReader::new(index.integer));
    for document in documents {
        sink.spot = Spot::Record(document + 1);
        let (end, start_offset) = (bounds.next()?, offset);
        if !(sequence..=index.sequences).contains(&end) {
            return Err(out_of_order());
        }
        for _ in std::mem::replace(&mut sequence, end)..end {
            let expected = offset;
            offset += lengths.next()? * index.integer.width as u64;
            if offsets.next()? != expected || offset > bytes {
                return Err(index.disagreement("its lengths and offsets do not add up".into()));
            }
        }
        sink.begin(&[], &[]);
        let len = offset - start_offset;
        if reader.copy(&mut file, len / index.integer.width as u64, sink)? < len {
            return Err(Fault::File("it became shorter while it was read".into()));
        }
        sink.writer.end()?;
        sink.writer.signals.bytes_read.fetch_add(len, Ordering::Relaxed);
    }
    Ok(())
}
