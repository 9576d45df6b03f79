//! Undoes what HTTP did to a page on its way.
//!
//! Some crawlers store the body as it came. Others undo its chunks and its compression, and leave
//! the headers that name them. So a header is believed only if the body bears it out.

use std::borrow::Cow;
use std::io::Read;

use flate2::bufread::{DeflateDecoder, ZlibDecoder};

use super::head::Head;
use crate::corpus::MAX_RECORD_BYTES;
use crate::input::bytes::decompress::Compression;
use crate::input::bytes::fault::{Fault, Outcome, too_long};

/// The bytes of a page.
pub(super) struct Body<'a> {
    pub bytes: Cow<'a, [u8]>,
    /// Set if its chunks or its compression broke off, so that this is only its start.
    pub is_partial: bool,
}

impl<'a> Body<'a> {
    pub fn plain(bytes: &'a [u8]) -> Self {
        Self { bytes: bytes.into(), is_partial: false }
    }
}

/// The head of a response, and what follows it. Interim heads such as `100 Continue` are passed over.
pub(super) fn split(mut block: &[u8]) -> (Option<Head>, &[u8]) {
    let mut last = None;
    while block.starts_with(b"HTTP/") {
        let Some(head) = Head::parse(block) else { return (last, &[]) };
        block = &block[head.size()..];
        let is_interim = matches!(status(&head), Some(100..200));
        last = Some(head);
        if !is_interim {
            break;
        }
    }
    (last, block)
}

pub(super) fn status(head: &Head) -> Option<i64> {
    super::head::number(head.first_line().split(|&byte| byte == b' ').nth(1)?)
}

/// The size that a chunk states, and what follows that line.
fn chunk_size(bytes: &[u8]) -> Option<(usize, &[u8])> {
    let end = memchr::memchr(b'\n', bytes).unwrap_or(bytes.len());
    let digits = bytes[..end].split(|&byte| byte == b';').next()?.trim_ascii();
    let size = usize::from_str_radix(std::str::from_utf8(digits).ok()?, 16).ok()?;
    Some((size, bytes.get(end + 1..).unwrap_or_default()))
}

fn after_line_end(bytes: &[u8]) -> Option<&[u8]> {
    bytes.strip_prefix(b"\r\n").or(bytes.strip_prefix(b"\n"))
}

/// `None` unless the bytes start with a chunk. It must be whole unless they are known to be cut.
fn join_chunks(bytes: &[u8], is_cut: bool) -> Option<Body<'static>> {
    let (size, data) = chunk_size(bytes)?;
    let is_chunked = match data.get(size..) {
        // Only trailers may follow the last chunk.
        Some(rest) if size == 0 => {
            after_line_end(rest).is_some() || (rest.is_empty() && bytes.ends_with(b"\r\n"))
        }
        Some(rest) => after_line_end(rest).is_some() || (is_cut && rest.len() < 2),
        None => is_cut,
    };
    if !is_chunked {
        return None;
    }
    let mut joined = Vec::with_capacity(bytes.len());
    let mut rest = bytes;
    while let Some((size, data)) = chunk_size(rest) {
        if size == 0 {
            return Some(Body { bytes: joined.into(), is_partial: false });
        }
        let (chunk, after) = data.split_at(size.min(data.len()));
        joined.extend_from_slice(chunk);
        rest = after_line_end(after).unwrap_or_default();
    }
    Some(Body { bytes: joined.into(), is_partial: true })
}

/// All that a decoder gives before it ends or fails.
fn drain(decoder: impl Read) -> Outcome<Body<'static>> {
    let mut bytes = Vec::new();
    let outcome = decoder.take(MAX_RECORD_BYTES as u64 + 1).read_to_end(&mut bytes);
    if bytes.len() > MAX_RECORD_BYTES {
        return Err(Fault::Record(too_long("unpacked page")));
    }
    Ok(Body { bytes: bytes.into(), is_partial: outcome.is_err() })
}

/// `None` unless the bytes are packed as `coding` says.
fn unpack(bytes: &[u8], coding: &str) -> Outcome<Option<Body<'static>>> {
    let is_zlib = matches!(bytes, &[method, flags, ..]
        if method & 0x8f == 8 && u16::from_be_bytes([method, flags]) % 31 == 0);
    match (coding, Compression::of_content(bytes, None)) {
        ("gzip" | "x-gzip" | "deflate" | "zstd", Some(compression)) => {
            Ok(Some(drain(compression.undo(bytes)?)?))
        }
        ("deflate", None) if is_zlib => {
            Ok(Some(drain(ZlibDecoder::new(bytes))?).filter(|body| !body.bytes.is_empty()))
        }
        // Some servers leave out zlib's header. Only a stream that ends with the body shows that.
        ("deflate", None) => {
            let mut decoder = DeflateDecoder::new(bytes);
            let body = drain(&mut decoder)?;
            Ok((!body.is_partial && decoder.get_ref().is_empty()).then_some(body))
        }
        _ => Ok(None),
    }
}

/// The page in what follows a head. `is_cut` says that the crawler stored only its start.
pub(super) fn body<'a>(head: &Head, bytes: &'a [u8], is_cut: bool) -> Outcome<Body<'a>> {
    let mut body = Body::plain(bytes);
    let transfer = head.lower("Transfer-Encoding");
    if transfer.contains("chunked")
        && let Some(joined) = join_chunks(bytes, is_cut)
    {
        body = joined;
    }
    let content = head.lower("Content-Encoding");
    // A list has its codings in the order in which they were applied, and no server applies many.
    for coding in transfer.rsplit(',').chain(content.rsplit(',')).take(6) {
        if let Some(unpacked) = unpack(&body.bytes, coding.trim())? {
            body = unpacked;
        }
    }
    Ok(body)
}
