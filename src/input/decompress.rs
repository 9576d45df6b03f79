//! Recognises and undoes gzip, zstd, xz and bzip2.

use std::io::{self, BufRead, BufReader, Read};
use std::path::Path;

pub(super) type Stream<'a> = Box<dyn BufRead + Send + 'a>;

pub(super) const BUFFER_BYTES: usize = 128 << 10;

/// The bytes that tell the kinds apart.
pub(super) const MAGIC_BYTES: usize = 10;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Compression {
    Gzip,
    Zstd,
    Xz,
    /// What `xz --format=lzma` writes.
    Lzma,
    Bzip2,
}

impl Compression {
    /// What the last extension of a file's name claims.
    pub fn of_name(path: &Path) -> Option<Self> {
        Some(match &path.extension()?.to_ascii_lowercase().into_string().ok()?[..] {
            "gz" | "gzip" | "bgz" | "dz" | "tgz" => Self::Gzip,
            "zst" | "zstd" => Self::Zstd,
            "xz" => Self::Xz,
            "lzma" => Self::Lzma,
            "bz2" | "bzip2" => Self::Bzip2,
            _ => return None,
        })
    }

    /// What the first bytes of a file show. Its name decides where they are too few or too weak.
    pub fn of_content(head: &[u8], named: Option<Self>) -> Option<Self> {
        match head {
            [0x1f, 0x8b, 8, 0..32, ..] => Some(Self::Gzip),
            // The second is a skippable frame, with which pzstd starts.
            [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => Some(Self::Zstd),
            [0xfd, b'7', b'z', b'X', b'Z', 0, ..] => Some(Self::Xz),
            [b'B', b'Z', b'h', b'1'..=b'9', 0x31, 0x41, 0x59, 0x26, ..]
            | [b'B', b'Z', b'h', b'1'..=b'9', 0x17, 0x72, 0x45, 0x38, ..] => Some(Self::Bzip2),
            _ => named.filter(|named| {
                let start: &[u8] = match named {
                    Self::Gzip => &[0x1f],
                    Self::Zstd => &[0x28, 0xb5],
                    Self::Xz => &[0xfd],
                    Self::Lzma => &[],
                    Self::Bzip2 => b"BZh",
                };
                head.starts_with(start) || start.starts_with(head)
            }),
        }
    }

    /// Reads every member, frame or stream of `input`, as the tools do.
    pub fn undo(self, mut input: Stream<'_>) -> io::Result<Stream<'_>> {
        if input.fill_buf()?.is_empty() {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
        let output: Box<dyn Read + Send> = match self {
            Self::Gzip => Box::new(Gzip(Some(flate2::bufread::GzDecoder::new(input)))),
            Self::Zstd => {
                let mut decoder = zstd::Decoder::with_buffer(input)?;
                // As `zstd --long=31` needs.
                decoder.window_log_max(31)?;
                Box::new(decoder)
            }
            Self::Xz => Box::new(liblzma::bufread::XzDecoder::new_multi_decoder(input)),
            Self::Lzma => {
                let stream = liblzma::stream::Stream::new_lzma_decoder(u64::MAX)?;
                Box::new(liblzma::bufread::XzDecoder::new_stream(input, stream))
            }
            Self::Bzip2 => Box::new(bzip2::bufread::MultiBzDecoder::new(input)),
        };
        Ok(Box::new(BufReader::with_capacity(BUFFER_BYTES, output)))
    }
}

/// Members one after the other. Unlike `MultiGzDecoder`, and like gzip, it accepts zero padding.
struct Gzip<'a>(Option<flate2::bufread::GzDecoder<Stream<'a>>>);

impl Read for Gzip<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while let Some(member) = &mut self.0 {
            let len = member.read(buffer)?;
            if len > 0 || buffer.is_empty() {
                return Ok(len);
            }
            let mut input = self.0.take().expect("it was just used").into_inner();
            while input.fill_buf()?.first() == Some(&0) {
                input.consume(1);
            }
            if !input.fill_buf()?.is_empty() {
                self.0 = Some(flate2::bufread::GzDecoder::new(input));
            }
        }
        Ok(0)
    }
}
