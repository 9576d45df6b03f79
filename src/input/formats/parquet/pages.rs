//! Gives the Parquet crate the bytes of a file, but never more at once than memory allows.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::os::unix::fs::FileExt;
use std::sync::Arc;

use bytes::Bytes;
use parquet::errors::ParquetError;
use parquet::file::reader::{ChunkReader, Length, SerializedFileReader};

/// A file that refuses to give pages that are too large.
pub(super) struct Pages {
    file: Arc<File>,
    len: u64,
    limit: u64,
}

pub(super) struct Tail {
    file: Arc<File>,
    offset: u64,
}

impl Read for Tail {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let len = self.file.read_at(buffer, self.offset)?;
        self.offset += len as u64;
        Ok(len)
    }
}

/// The unpacked size that a page's header states. In Thrift's compact form the header starts with
/// three integers, each after the byte 0x15: the type, that size, and the packed size.
fn unpacked_size(header: &[u8]) -> Option<u64> {
    let [0x15, 0 | 2 | 4 | 6, 0x15, rest @ ..] = header else { return None };
    let len = rest.iter().take(5).position(|byte| byte & 0x80 == 0)? + 1;
    let zigzag =
        rest[..len].iter().rev().fold(0, |value, byte| value << 7 | u64::from(byte & 0x7f));
    (rest.get(len) == Some(&0x15)).then_some(zigzag / 2)
}

impl Pages {
    pub fn open(file: File, limit: u64) -> parquet::errors::Result<SerializedFileReader<Self>> {
        SerializedFileReader::new(Self { len: file.metadata()?.len(), file: Arc::new(file), limit })
    }

    fn admit(&self, bytes: u64) -> parquet::errors::Result<()> {
        if bytes <= self.limit {
            return Ok(());
        }
        Err(ParquetError::General(format!(
            "a page of {} MiB is over the limit of half a rank's memory; write smaller pages, or \
             raise --memory",
            bytes >> 20
        )))
    }
}

impl Length for Pages {
    fn len(&self) -> u64 {
        self.len
    }
}

impl ChunkReader for Pages {
    type T = BufReader<Tail>;

    fn get_read(&self, offset: u64) -> parquet::errors::Result<Self::T> {
        let mut tail = BufReader::new(Tail { file: self.file.clone(), offset });
        self.admit(unpacked_size(tail.fill_buf()?).unwrap_or(0))?;
        Ok(tail)
    }

    fn get_bytes(&self, offset: u64, len: usize) -> parquet::errors::Result<Bytes> {
        if offset.saturating_add(len as u64) > self.len {
            return Err(ParquetError::EOF("a page lies past the end".into()));
        }
        self.admit(len as u64)?;
        let mut bytes = vec![0; len];
        self.file.read_exact_at(&mut bytes, offset)?;
        Ok(bytes.into())
    }
}
