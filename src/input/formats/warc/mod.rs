//! WARC files, and the WET files of Common Crawl: records of a head and a block, whose length the
//! head states.
//!
//! A block is consumed only once the end of its record has been seen. So after a wrong length, the
//! search for the next record starts inside the block, and finds those that it would have swallowed.

mod charset;
mod head;
mod http;
mod page;

use std::io::{self, BufRead, Read};

use self::head::Head;
use self::page::Payload;
use crate::corpus::MAX_RECORD_BYTES;
use crate::input::bytes::decode::BOM;
use crate::input::bytes::fault::{Fault, Outcome, too_long};
use crate::input::bytes::stream::Stream;
use crate::input::documents::location::Bounds;
use crate::input::documents::sink::{Record, Sink, Spot};

const MAGIC: &[u8] = b"WARC/";
const USUAL_HEAD_BYTES: usize = 2 << 10;
const LONGEST_HEAD: usize = 1 << 20;
/// A longer block is held in memory only if this much of its start shows a page.
const SHORT_BLOCK: usize = 1 << 20;
/// How much is looked at after a block, for the line ends and the next record.
const GAP_BYTES: usize = 64;

/// What follows any line ends, padding and byte-order mark.
fn after_gap(bytes: &[u8]) -> &[u8] {
    let gap = bytes.iter().take_while(|&&byte| byte == 0 || byte.is_ascii_whitespace()).count();
    bytes[gap..].strip_prefix(BOM).unwrap_or(&bytes[gap..])
}

fn gap_len(bytes: &[u8]) -> usize {
    bytes.len() - after_gap(bytes).len()
}

/// The bytes of the gap that a stream of sound records stands at, or else of the record. The flag tells
/// whether it is a record.
pub(in crate::input) fn next_piece(stream: &mut Stream<'_>) -> Option<(u64, bool)> {
    if let gap @ 1.. = gap_len(stream.peek(GAP_BYTES)) {
        return Some((gap as u64, false));
    }
    let head = Head::parse(stream.peek(USUAL_HEAD_BYTES))
        .or_else(|| Head::parse(stream.peek(LONGEST_HEAD)))?;
    let len = head.get("Content-Length").and_then(head::number::<u64>)?;
    Some((len.checked_add(head.size() as u64)?, true))
}

/// Whether the first line is a version such as `WARC/1.1`.
fn has_version(bytes: &[u8]) -> bool {
    let Some(rest) = bytes.strip_prefix(MAGIC) else { return false };
    let len = rest.iter().take_while(|&&byte| byte.is_ascii_digit() || byte == b'.').count();
    len >= 3 && rest[len..].iter().find(|&&byte| byte != b' ').is_some_and(u8::is_ascii_whitespace)
}

/// Whether a file starts with a record. If its name says so, the first bytes of one will do.
pub(in crate::input) fn is_warc(head: &[u8], is_named: bool) -> bool {
    let head = after_gap(head);
    if is_named {
        return head.starts_with(MAGIC);
    }
    let is_record =
        |head: Head| head.get("WARC-Type").is_some() && head.get("Content-Length").is_some();
    has_version(head) && Head::parse(head).is_some_and(is_record)
}

/// Passes over what lies between records, and tells whether more follows.
fn skip_gap(stream: &mut Stream<'_>) -> Outcome<bool> {
    loop {
        let gap = gap_len(stream.peek(GAP_BYTES));
        if gap == 0 {
            return Ok(!stream.fill_buf()?.is_empty());
        }
        stream.consume(gap);
    }
}

/// Goes to the next head of a record, or to the end.
fn skip_to_record(stream: &mut Stream<'_>) {
    while stream.skip_to(MAGIC) && !is_warc(stream.peek(4 * USUAL_HEAD_BYTES), false) {
        stream.consume(MAGIC.len());
    }
}

/// The fault of a file that ends too early. That of a compression around it is the better one.
fn cut_short(stream: &mut Stream<'_>, cause: String) -> Fault {
    match stream.check() {
        Ok(()) => Fault::Record(cause),
        Err(error) => error.into(),
    }
}

/// It consumes a byte at least, so that a search for the next record moves on.
fn take_head(stream: &mut Stream<'_>) -> Outcome<Head> {
    let mut wanted = USUAL_HEAD_BYTES;
    let fault = loop {
        let ahead = stream.peek(wanted);
        if !ahead.starts_with(MAGIC) && !MAGIC.starts_with(ahead) {
            let cause = "no WARC record starts here, or the one before has a wrong Content-Length";
            break Fault::Record(cause.into());
        }
        if let Some(head) = Head::parse(ahead) {
            stream.consume(head.size());
            return Ok(head);
        }
        if ahead.len() < wanted {
            let cause = "the file ends inside the record's head, so it is truncated or its line \
                         ends were changed";
            break cut_short(stream, cause.into());
        }
        if wanted >= LONGEST_HEAD {
            break Fault::Record("the record's head is longer than the limit of 1 MiB".into());
        }
        wanted *= 2;
    };
    stream.consume(1);
    Err(fault)
}

/// Fails unless a record can end before these bytes.
fn check_end(after: &[u8], len: u64, sink: &mut Sink<'_>) -> Outcome {
    let next = after_gap(after);
    if after.starts_with(b"\r\n\r\n") || next.is_empty() {
        return Ok(());
    }
    if !next.starts_with(MAGIC) && !MAGIC.starts_with(next) {
        return Err(Fault::Record(format!(
            "the record does not end after its Content-Length of {len} bytes, as when line ends \
             or text were changed"
        )));
    }
    if !after.starts_with(b"\n\n") {
        sink.warn("record without its empty line", || {
            "no empty line follows the record, so its Content-Length may count line ends that are \
             not the page's; --format raw keeps the file's bytes"
                .into()
        });
    }
    Ok(())
}

fn block_cut_short(stream: &mut Stream<'_>, found: u64, len: u64) -> Fault {
    let cause = format!(
        "the file ends after {found} of the record's {len} bytes, so it is truncated or the \
         Content-Length is wrong"
    );
    cut_short(stream, cause)
}

fn skip_block(stream: &mut Stream<'_>, len: u64, sink: &mut Sink<'_>) -> Outcome {
    let found = io::copy(&mut stream.by_ref().take(len), &mut io::sink())?;
    if found < len {
        return Err(block_cut_short(stream, found, len));
    }
    check_end(stream.peek(GAP_BYTES), len, sink)
}

/// Reads one record, and tells whether it was a page.
fn read_record(stream: &mut Stream<'_>, record: &mut Record, sink: &mut Sink<'_>) -> Outcome<bool> {
    let head = take_head(stream)?;
    let Some(len) = head.get("Content-Length").and_then(head::number::<u64>) else {
        return Err(Fault::Record("the record has no Content-Length that is a number".into()));
    };
    if len > SHORT_BLOCK as u64 {
        let start = stream.peek(SHORT_BLOCK);
        if start.len() < SHORT_BLOCK {
            let found = start.len() as u64;
            return Err(block_cut_short(stream, found, len));
        }
        // Where a wrong length must cost no other record, the end is checked before the block goes.
        if !sink.rules.settings.skip_broken
            && let Payload::Other(what) = Payload::of(&head, start, false)?
        {
            skip_block(stream, len, sink)?;
            sink.leave_out(what);
            return Ok(false);
        }
        if len > MAX_RECORD_BYTES as u64 {
            return Err(Fault::Record(too_long("record")));
        }
    }
    let end = stream.position() + len;
    let ahead = stream.peek(len as usize + GAP_BYTES);
    let Some((block, after)) = ahead.split_at_checked(len as usize) else {
        let found = ahead.len() as u64;
        return Err(block_cut_short(stream, found, len));
    };
    check_end(after, len, sink)?;
    sink.bounds.record.end = end + gap_len(after) as u64;
    let written =
        Payload::of(&head, block, true).and_then(|payload| payload.write(&head, record, sink));
    stream.consume(len as usize);
    written
}

pub(in crate::input) fn read(mut stream: Stream<'_>, sink: &mut Sink<'_>) -> Outcome {
    let mut record = Record::default();
    let mut records = 0;
    let mut has_pages = false;
    let mut has_others = false;
    while skip_gap(&mut stream)? {
        records += 1;
        sink.spot = Spot::Record(records);
        sink.bounds = Bounds::of(stream.position()..stream.position());
        match read_record(&mut stream, &mut record, sink) {
            Ok(true) => has_pages = true,
            Ok(false) => has_others = true,
            Err(fault) => {
                sink.tolerate(Err(fault))?;
                skip_to_record(&mut stream);
            }
        }
    }
    sink.spot = Spot::Nowhere;
    if has_others && !has_pages {
        sink.warn("WARC file without pages", || {
            "none of its records is a page of text (a WAT file has only metadata); take the WET or \
             WARC file of the crawl, or pass --format lines or --format raw for what this one has"
                .into()
        });
    }
    Ok(())
}
