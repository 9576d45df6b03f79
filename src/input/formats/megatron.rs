//! The token files of Megatron and GPT-NeoX: a `.bin` of tokens, and an `.idx` that cuts it up.
//!
//! After its header, the `.idx` has three lists: the length of each sequence, its offset in the
//! `.bin`, and the first sequence of each document, followed by the number of sequences. fairseq
//! has no third list, and GPT-NeoX's merge tool leaves it empty. Each sequence is then a document.

use std::io::{self, BufReader, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};
use std::sync::atomic::Ordering;

use super::tokens::{Integer, TokenReader};
use crate::error::shown;
use crate::input::bytes::fault::{Fault, Outcome};
use crate::input::bytes::file::InputFile;
use crate::input::documents::sink::{Sink, Spot};
use crate::input::sources::names::extension;
use crate::input::sources::unit::{Split, items_of};

pub(in crate::input) const MAGIC: &[u8] = b"MMIDIDX\0\0";
/// That of the `lazy` and `cached` datasets.
const OLD_MAGIC: &[u8] = b"TNTIDX\0\0";
const HEADER_BYTES: u64 = 34;
/// It lacks the length of the third list.
const FAIRSEQ_HEADER_BYTES: u64 = 26;

/// The `.idx` beside a `.bin`.
pub(in crate::input) fn index_beside(tokens: &Path) -> Option<PathBuf> {
    (extension(tokens) == "bin")
        .then(|| tokens.with_extension("idx"))
        .filter(|index| InputFile::exists(index))
}

pub(in crate::input) struct Index {
    path: PathBuf,
    pub integer: Integer,
    sequences: u64,
    pub documents: u64,
    header_bytes: u64,
    /// Whether it has the third list.
    has_bounds: bool,
    /// Why it cannot be read. It opens all the same, so that its `.bin` is known to be tokens, and
    /// is not indexed as bytes.
    flaw: Option<String>,
}

/// Numbers of `WIDTH` bytes, one after the other.
struct List<const WIDTH: usize>(BufReader<InputFile>);

impl<const WIDTH: usize> List<WIDTH> {
    fn open(path: &Path, start: u64, first: u64) -> io::Result<Self> {
        let mut file = InputFile::open(path)?;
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

/// The first sequence of each document.
enum Bounds {
    Listed(List<8>),
    /// Each sequence is a document, and this one is the next.
    Counted(u64),
}

impl Bounds {
    fn next(&mut self) -> io::Result<u64> {
        match self {
            Self::Listed(list) => list.next(),
            Self::Counted(next) => Ok(std::mem::replace(next, *next + 1)),
        }
    }
}

/// Whether the first words of a file are too small to be whole numbers in floating point.
fn has_small_words(path: &Path) -> io::Result<bool> {
    let mut start = Vec::new();
    InputFile::open(path)?.take(4096).read_to_end(&mut start)?;
    Ok(start.as_chunks().0.iter().all(|&word| u32::from_le_bytes(word) < 1 << 24))
}

impl Index {
    /// Fails only for a file of another kind.
    pub fn open(path: PathBuf) -> Outcome<Self> {
        let (file, mut header) = (InputFile::open(&path)?, Vec::new());
        let len = file.len()?;
        file.take(HEADER_BYTES).read_to_end(&mut header)?;
        let is_cut_short = !header.is_empty() && MAGIC.starts_with(&header);
        if !(header.starts_with(MAGIC) || header.starts_with(OLD_MAGIC) || is_cut_short) {
            return Err(Fault::File(format!(
                "{} is no Megatron index (move it away to read the .bin as bare tokens)",
                shown(&path)
            )));
        }
        let mut index = Self {
            path,
            integer: Integer::little(2, false),
            sequences: 0,
            documents: 0,
            header_bytes: HEADER_BYTES,
            has_bounds: false,
            flaw: None,
        };
        if let Err(flaw) = index.take_header(&header, len) {
            index.flaw = Some(format!(
                "{} {flaw} (to read the .bin as bare tokens, pass --format raw and --token-type)",
                shown(&index.path)
            ));
        }
        Ok(index)
    }

    /// `len` is that of the whole file.
    fn take_header(&mut self, header: &[u8], len: u64) -> Result<(), String> {
        const TRUNCATED: &str = "is truncated or damaged: its length disagrees with its header";
        if header.starts_with(OLD_MAGIC) {
            return Err("is of a lazy or cached dataset, and only mmap ones can be read".into());
        }
        let number = |at: usize| header.get(at..at + 8).map(crate::ids::unpack).ok_or(TRUNCATED);
        if number(9)? != 1 {
            return Err("has an unknown version".into());
        }
        self.sequences = number(18)?;
        let (len, sequences) = (u128::from(len), u128::from(self.sequences));
        let mut bounds = 0;
        if len == u128::from(FAIRSEQ_HEADER_BYTES) + 12 * sequences {
            self.header_bytes = FAIRSEQ_HEADER_BYTES;
        } else {
            bounds = number(26)?;
            let whole = u128::from(HEADER_BYTES) + 12 * sequences + 8 * u128::from(bounds);
            // A multimodal index has one more byte for each sequence.
            if len != whole && len != whole + sequences {
                return Err(TRUNCATED.into());
            }
        }
        let code = header[17];
        self.integer = self.integer_of(code).ok_or_else(|| match code {
            6 | 7 => "says that the tokens are no integers".into(),
            _ => format!("gives the tokens the unknown type {code}"),
        })?;
        self.has_bounds = bounds > 1;
        self.documents = if self.has_bounds { bounds - 1 } else { self.sequences };
        Ok(())
    }

    /// The type with a code. DeepSpeed's own datasets use 6, 7 and 8 for unsigned numbers of 2, 4
    /// and 8 bytes, where all others mean two floats and 2 bytes. The `.bin` tells them apart.
    fn integer_of(&self, code: u8) -> Option<Integer> {
        let tokens = self.path.with_extension("bin");
        let has_width = |width: usize| {
            let bytes = InputFile::open(&tokens).and_then(|file| file.len()).ok();
            bytes.is_some() && self.end_of_first(self.sequences, width).ok() == bytes
        };
        let width = match code {
            2..=5 => return Some(Integer::little(1 << (code - 2), true)),
            1 => 1,
            6 if has_width(2) => 2,
            7 if has_width(4) && has_small_words(&tokens).ok()? => 4,
            8 if has_width(8) && !has_width(2) => 8,
            8 => 2,
            9 => 4,
            10 => 8,
            _ => return None,
        };
        Some(Integer::little(width, false))
    }

    fn disagreement(&self, how: String) -> Fault {
        Fault::File(format!("{} disagrees with it: {how}", shown(&self.path)))
    }

    /// The lengths and the offsets, from a sequence on.
    fn lists_from(&self, sequence: u64) -> io::Result<(List<4>, List<8>)> {
        let offsets = self.header_bytes + 4 * self.sequences;
        Ok((
            List::open(&self.path, self.header_bytes, sequence)?,
            List::open(&self.path, offsets, sequence)?,
        ))
    }

    fn bounds_from(&self, document: u64) -> io::Result<Bounds> {
        if !self.has_bounds {
            return Ok(Bounds::Counted(document));
        }
        let start = self.header_bytes + 12 * self.sequences;
        Ok(Bounds::Listed(List::open(&self.path, start, document)?))
    }

    /// Where so many sequences end in the `.bin`, if its tokens have this width.
    fn end_of_first(&self, sequences: u64, width: usize) -> io::Result<u64> {
        let Some(last) = sequences.checked_sub(1) else { return Ok(0) };
        let (mut lengths, mut offsets) = self.lists_from(last)?;
        Ok(offsets.next()?.saturating_add(lengths.next()? * width as u64))
    }

    /// Where a sequence starts in the `.bin`, by the one before it.
    fn start_of(&self, sequence: u64) -> io::Result<u64> {
        self.end_of_first(sequence, self.integer.width)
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
    mut file: InputFile,
    index: &Index,
    split: Option<Split>,
    sink: &mut Sink<'_>,
) -> Outcome {
    let (bytes, documents) = (file.len()?, items_of(split, index.documents));
    if let Some(flaw) = &index.flaw {
        return Err(Fault::File(flaw.clone()));
    }
    index.check_ends(bytes)?;
    if !index.has_bounds && documents.contains(&0) {
        sink.note("no document indices", || {
            "its .idx does not say which sequences form a document, so each is read as one; --eos \
             cuts them further"
                .into()
        });
    }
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
