//! Recognises and undoes gzip, zstd, xz, bzip2 and lz4.

use std::io::{self, BufRead, Read};
use std::path::Path;

use bzip2::bufread::BzDecoder;
use flate2::bufread::GzDecoder;
use liblzma::bufread::XzDecoder;
use lz4_flex::frame::FrameDecoder;

use super::fault::explained;

/// The bytes that tell the kinds apart.
pub(in crate::input) const MAGIC_BYTES: usize = 10;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::input) enum Compression {
    Gzip,
    Zstd,
    Xz,
    /// What `xz --format=lzma` writes.
    Lzma,
    Bzip2,
    Lz4,
}

impl Compression {
    /// What the last extension of a file's name claims.
    pub fn of_name(path: &Path) -> Option<Self> {
        Some(match &path.extension()?.to_ascii_lowercase().into_string().ok()?[..] {
            "gz" | "gzip" | "bgz" | "dz" | "tgz" => Self::Gzip,
            "zst" | "zstd" | "tzst" => Self::Zstd,
            "xz" | "txz" => Self::Xz,
            "lzma" => Self::Lzma,
            "bz2" | "bzip2" | "tbz" | "tbz2" => Self::Bzip2,
            "lz4" => Self::Lz4,
            _ => return None,
        })
    }

    /// What the first bytes of a file show. Its name decides where they are too few or too weak.
    pub fn of_content(head: &[u8], named: Option<Self>) -> Option<Self> {
        match head {
            [0x1f, 0x8b, 8, 0..32, ..] => Some(Self::Gzip),
            [0x04, 0x22, 0x4d, 0x18, ..] | [0x02, 0x21, 0x4c, 0x18, ..] => Some(Self::Lz4),
            [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] if named == Some(Self::Lz4) => named,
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
                    Self::Lz4 => &[0x04, 0x22],
                };
                head.starts_with(start) || start.starts_with(head)
            }),
        }
    }

    /// Reads every member, frame or stream of `input`, as the tools do.
    pub fn undo<R: BufRead>(self, mut input: R) -> io::Result<Decompressed<R>> {
        if input.fill_buf()?.is_empty() {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
        Ok(Decompressed { compression: self, member: Some(self.member(input)?) })
    }

    fn member<R: BufRead>(self, mut input: R) -> io::Result<Member<R>> {
        Ok(match self {
            Self::Gzip => Member::Gzip { decoder: GzDecoder::new(input), is_empty: true },
            Self::Zstd => {
                let dictionary = take_zstd_dictionary(&mut input)?;
                let mut decoder = zstd::Decoder::with_dictionary(input, &dictionary)?;
                // As `zstd --long=31` needs.
                decoder.window_log_max(31)?;
                Member::Zstd(decoder)
            }
            Self::Xz => Member::Xz(XzDecoder::new_multi_decoder(input)),
            Self::Lzma => {
                let stream = liblzma::stream::Stream::new_lzma_decoder(u64::MAX)?;
                Member::Xz(XzDecoder::new_stream(input, stream))
            }
            Self::Bzip2 => Member::Bzip2(BzDecoder::new(input)),
            Self::Lz4 => {
                skip_lz4_padding(&mut input)?;
                // A frame of the legacy format has no end mark.
                let needs_end_mark = input.fill_buf()?.first() == Some(&0x04);
                let decoder = FrameDecoder::new(Watched { input, has_ended: false });
                Member::Lz4 { decoder, needs_end_mark }
            }
        })
    }
}

/// The dictionary that a `.warc.zst` file may start with, in a skippable frame and perhaps itself
/// compressed. It is empty if there is none.
fn take_zstd_dictionary(input: &mut impl BufRead) -> io::Result<Vec<u8>> {
    const LONGEST: u32 = 32 << 20;
    let len = match *input.fill_buf()? {
        [0x5d, 0x2a, 0x4d, 0x18, a, b, c, d, ..] => u32::from_le_bytes([a, b, c, d]),
        _ => return Ok(Vec::new()),
    };
    if len > LONGEST {
        return Ok(Vec::new());
    }
    input.consume(8);
    let mut frame = vec![0; len as usize];
    input.read_exact(&mut frame)?;
    if Compression::of_content(&frame, None) == Some(Compression::Zstd) {
        let mut unpacked = Vec::new();
        zstd::Decoder::with_buffer(&frame[..])?.take(LONGEST.into()).read_to_end(&mut unpacked)?;
        frame = unpacked;
    }
    let is_dictionary = frame.starts_with(&[0x37, 0xa4, 0x30, 0xec]);
    Ok(if is_dictionary { frame } else { Vec::new() })
}

/// Passes over skippable frames.
fn skip_lz4_padding(input: &mut impl BufRead) -> io::Result<()> {
    while let [0x50..=0x5f, ..] = input.fill_buf()? {
        let mut header = [[0; 4]; 2];
        input.read_exact(header.as_flattened_mut())?;
        let len = u32::from_le_bytes(header[1]).into();
        if io::copy(&mut input.take(len), &mut io::sink())? < len {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
    }
    Ok(())
}

/// Notes the end of its input, which the lz4 decoder takes for the end of a frame.
struct Watched<R> {
    input: R,
    has_ended: bool,
}

impl<R: Read> Read for Watched<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let len = self.input.read(buffer)?;
        self.has_ended |= len == 0 && !buffer.is_empty();
        Ok(len)
    }
}

/// The decoders of zstd and xz go on to further members by themselves.
enum Member<R: BufRead> {
    Gzip { decoder: GzDecoder<R>, is_empty: bool },
    Zstd(zstd::Decoder<'static, R>),
    Xz(XzDecoder<R>),
    Bzip2(BzDecoder<R>),
    Lz4 { decoder: FrameDecoder<Watched<R>>, needs_end_mark: bool },
}

/// Members one after the other. Like the tools, it accepts zeros after any of them.
pub(in crate::input) struct Decompressed<R: BufRead> {
    compression: Compression,
    member: Option<Member<R>>,
}

impl<R: BufRead> Decompressed<R> {
    fn after(&self, ended: Member<R>) -> io::Result<Option<Member<R>>> {
        let mut is_open_bgzf = false;
        let mut input = match ended {
            Member::Zstd(_) | Member::Xz(_) => return Ok(None),
            Member::Gzip { decoder, is_empty } => {
                let extra = decoder.header().and_then(|header| header.extra());
                is_open_bgzf = !is_empty && extra.is_some_and(|extra| extra.starts_with(b"BC"));
                decoder.into_inner()
            }
            Member::Bzip2(decoder) => decoder.into_inner(),
            Member::Lz4 { decoder, needs_end_mark } => match decoder.into_inner() {
                Watched { has_ended: true, .. } if needs_end_mark => {
                    return Err(io::ErrorKind::UnexpectedEof.into());
                }
                Watched { input, .. } => input,
            },
        };
        while input.fill_buf()?.first() == Some(&0) {
            input.consume(1);
        }
        match input.fill_buf()? {
            [] if is_open_bgzf => {
                Err(explained("the archive is truncated: it is BGZF and lacks its end marker"))
            }
            [] => Ok(None),
            _ => self.compression.member(input).map(Some),
        }
    }
}

impl<R: BufRead> Read for Decompressed<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while let Some(member) = &mut self.member {
            let len = match member {
                Member::Gzip { decoder, is_empty } => {
                    decoder.read(buffer).inspect(|&len| *is_empty &= len == 0)
                }
                Member::Zstd(decoder) => decoder.read(buffer),
                Member::Xz(decoder) => decoder.read(buffer),
                Member::Bzip2(decoder) => decoder.read(buffer),
                Member::Lz4 { decoder, .. } => decoder.read(buffer),
            }?;
            if len > 0 || buffer.is_empty() {
                return Ok(len);
            }
            let ended = self.member.take().expect("it was just used");
            self.member = self.after(ended)?;
        }
        Ok(0)
    }
}
