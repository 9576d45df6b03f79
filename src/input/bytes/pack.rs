//! Gives bytes the encoding and the compressions that those of a file had.

use std::io::{self, Write};

use encoding_rs::{EncoderResult, Encoding, UTF_16BE, UTF_16LE};

use super::decompress::Compression;
use super::fault::explained;

/// What was taken off a file to read it.
#[derive(Clone, Default)]
pub(in crate::input) struct Wrapping {
    /// The outermost first.
    pub compressions: Vec<Compression>,
    /// Its byte-order mark, if that was passed over.
    pub mark: Vec<u8>,
    /// Unless it is UTF-8.
    pub encoding: Option<&'static Encoding>,
}

/// A writer whose output is whole only once it is finished.
pub(in crate::input) trait Packer: Write + Send {
    fn finish(self: Box<Self>) -> io::Result<()>;
}

type Boxed<'w> = Box<dyn Packer + 'w>;

impl Wrapping {
    /// Compressions get the levels that their tools take by default.
    pub fn around<'w>(&self, output: &'w mut (dyn Write + Send)) -> io::Result<Boxed<'w>> {
        let mut packer: Boxed<'w> = Box::new(output);
        for compression in &self.compressions {
            packer = match compression {
                Compression::Gzip => {
                    Box::new(flate2::write::GzEncoder::new(packer, Default::default()))
                }
                Compression::Zstd => {
                    let mut encoder = zstd::Encoder::new(packer, 0)?;
                    encoder.include_checksum(true)?;
                    Box::new(encoder)
                }
                Compression::Xz => Box::new(liblzma::write::XzEncoder::new(packer, 6)),
                Compression::Lzma => {
                    let options = liblzma::stream::LzmaOptions::new_preset(6)?;
                    let stream = liblzma::stream::Stream::new_lzma_encoder(&options)?;
                    Box::new(liblzma::write::XzEncoder::new_stream(packer, stream))
                }
                Compression::Bzip2 => {
                    Box::new(bzip2::write::BzEncoder::new(packer, bzip2::Compression::best()))
                }
                Compression::Lz4 => {
                    let frame = lz4_flex::frame::FrameInfo::new().content_checksum(true);
                    Box::new(lz4_flex::frame::FrameEncoder::with_frame_info(frame, packer))
                }
            };
        }
        packer.write_all(&self.mark)?;
        let Some(encoding) = self.encoding else { return Ok(packer) };
        let encoder = encoding.new_encoder();
        Ok(Box::new(Transcoder { output: packer, encoding, encoder, pending: Vec::new() }))
    }
}

impl Packer for &mut (dyn Write + Send) {
    fn finish(self: Box<Self>) -> io::Result<()> {
        Ok(())
    }
}

macro_rules! packers {
    ($($encoder:ty),*) => {$(
        impl Packer for $encoder {
            fn finish(self: Box<Self>) -> io::Result<()> {
                (*self).finish()?.finish()
            }
        }
    )*};
}

packers!(
    flate2::write::GzEncoder<Boxed<'_>>,
    zstd::Encoder<'_, Boxed<'_>>,
    liblzma::write::XzEncoder<Boxed<'_>>,
    bzip2::write::BzEncoder<Boxed<'_>>,
    lz4_flex::frame::FrameEncoder<Boxed<'_>>
);

/// Converts from UTF-8.
struct Transcoder<'w> {
    output: Boxed<'w>,
    encoding: &'static Encoding,
    /// For UTF-16 the crate has none that writes it.
    encoder: encoding_rs::Encoder,
    /// The start of a character that a write has cut.
    pending: Vec<u8>,
}

impl Transcoder<'_> {
    fn convert(&mut self, is_last: bool) -> io::Result<()> {
        let text = self.pending.utf8_chunks().next().map_or("", |chunk| chunk.valid());
        let mut bytes = Vec::new();
        let mut is_whole = !is_last || text.len() == self.pending.len();
        if self.encoding == UTF_16LE {
            bytes.extend(text.encode_utf16().flat_map(u16::to_le_bytes));
        } else if self.encoding == UTF_16BE {
            bytes.extend(text.encode_utf16().flat_map(u16::to_be_bytes));
        } else {
            let room = self.encoder.max_buffer_length_from_utf8_without_replacement(text.len());
            bytes.reserve(room.unwrap_or_default());
            let (outcome, _) =
                self.encoder.encode_from_utf8_to_vec_without_replacement(text, &mut bytes, is_last);
            is_whole &= outcome == EncoderResult::InputEmpty;
        }
        if !is_whole {
            let name = self.encoding.name();
            return Err(explained(format!("it has text that cannot be written as {name}")));
        }
        self.pending.drain(..text.len());
        self.output.write_all(&bytes)
    }
}

impl Write for Transcoder<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.pending.extend_from_slice(bytes);
        self.convert(false).map(|()| bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.output.flush()
    }
}

impl Packer for Transcoder<'_> {
    fn finish(mut self: Box<Self>) -> io::Result<()> {
        self.convert(true)?;
        self.output.finish()
    }
}
