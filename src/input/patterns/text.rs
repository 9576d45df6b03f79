//! Undoes the compression and the encoding of a file of patterns.

use std::io::{BufRead, BufReader, Cursor, Read};
use std::path::Path;

use crate::input::bytes::decode::{self, BOM, Mark, ReturnsAsFeeds, Transcoder};
use crate::input::bytes::decompress::Compression;
use crate::input::bytes::fault::{Fault, Outcome};
use crate::input::bytes::stream::BUFFER_BYTES;

pub(super) type Text = Box<dyn BufRead + Send>;

pub(super) fn buffered(source: impl Read + Send + 'static) -> Text {
    Box::new(BufReader::with_capacity(BUFFER_BYTES, source))
}

/// A file as UTF-8 with line feeds. It looks no further ahead than what has arrived. It also tells
/// whether those are the file's own bytes.
pub(super) fn as_text(
    mut stream: Text,
    path: &Path,
    chosen: Option<&'static encoding_rs::Encoding>,
) -> Outcome<(Text, bool)> {
    let compression = Compression::of_content(stream.fill_buf()?, Compression::of_name(path));
    if let Some(compression) = compression {
        stream = buffered(compression.undo(stream)?);
    }
    let mut head = Vec::new();
    while matches!(head[..], [] | [0xef | 0xfe | 0xff] | [0xef, 0xbb]) {
        let arrived = stream.fill_buf()?;
        let len = arrived.len();
        head.extend_from_slice(arrived);
        stream.consume(len);
        if len == 0 {
            break;
        }
    }
    let encoding = Mark::of(&head).resolve(chosen).map_err(Fault::File)?;
    let (has_bare_returns, is_utf8) =
        (decode::has_bare_returns(&head), encoding == encoding_rs::UTF_8);
    head.drain(..if is_utf8 && head.starts_with(BOM) { BOM.len() } else { 0 });
    stream = Box::new(Cursor::new(head).chain(stream));
    if !is_utf8 {
        stream = buffered(Transcoder::new(stream, encoding));
    }
    let is_as_stored = compression.is_none() && is_utf8 && !has_bare_returns;
    Ok((if has_bare_returns { buffered(ReturnsAsFeeds(stream)) } else { stream }, is_as_stored))
}
