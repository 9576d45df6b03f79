//! Copies one file, or a split of one, and applies its splices.

use std::fs::File;
use std::io::{self, BufRead, Read, Seek, SeekFrom, Write};
use std::path::Path;
use std::sync::atomic::Ordering;

use crate::input::bytes::fault::{Fault, explained};
use crate::input::bytes::pack::Wrapping;
use crate::input::bytes::stream::Stream;
use crate::input::documents::sink::Label;
use crate::input::documents::writer::Signals;
use crate::input::files::sniff;
use crate::input::files::walk::seekable;
use crate::input::formats::{parquet, warc};
use crate::input::options::rules::Rules;
use crate::input::sources::findings::Kind;
use crate::input::sources::splices::{Splice, Splices};
use crate::input::sources::unit::Split;

pub(super) type Target<'t> = &'t mut (dyn Write + Send);

/// Counts the bytes that pass, and ends once they are not wanted.
struct Watched<'a, R>(R, &'a Signals);

impl<R: Read> Read for Watched<'_, R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.1.is_unwanted.load(Ordering::Relaxed) {
            return Err(explained("another rank has failed"));
        }
        let len = self.0.read(buffer)?;
        self.1.bytes_copied.fetch_add(len as u64, Ordering::Relaxed);
        Ok(len)
    }
}

/// The first split also gives what stands before it, which is a byte-order mark.
pub(super) fn copy_split(
    path: &Path,
    split: Split,
    splices: &mut Splices<'_>,
    signals: &Signals,
    target: Target<'_>,
) -> io::Result<()> {
    let mut file = File::open(path)?;
    if split.is_first {
        io::copy(&mut (&file).take(split.start), target)?;
    }
    file.seek(SeekFrom::Start(split.start))?;
    let mut stream = Stream::new(Watched(file.take(split.end - split.start), signals));
    apply(&mut stream, splices, target)
}

/// `column` is that of the texts of a Parquet file.
pub(super) fn copy_file(
    label: &Label,
    rules: &Rules,
    splices: &mut Splices<'_>,
    column: Option<usize>,
    signals: &Signals,
    target: Target<'_>,
) -> io::Result<()> {
    let mut stream = Stream::new(Watched(File::open(&label.path)?, signals));
    if splices.left == 0 {
        return copy_up_to(&mut stream, u64::MAX, target);
    }
    let as_io = |fault: Fault| explained(fault.to_string());
    let mut opened = sniff::open_with_line_ends(stream, label, rules).map_err(as_io)?;
    let wrapping = opened.wrapping.clone();
    if opened.kind == Kind::Warc && !wrapping.compressions.is_empty() {
        return apply_by_record(&mut opened.stream, splices, &wrapping, target);
    }
    let mut packer = wrapping.around(target)?;
    if opened.kind == Kind::Parquet {
        let file = seekable(opened, Some(&label.path), rules).map_err(as_io)?;
        parquet::rewrite(file, splices, column, &mut packer)?;
    } else {
        apply(&mut opened.stream, splices, &mut packer)?;
    }
    packer.finish()
}

/// Copies up to a position, or to the end if that comes first.
fn copy_up_to(stream: &mut Stream<'_>, end: u64, target: &mut dyn Write) -> io::Result<()> {
    while let left @ 1.. = end.saturating_sub(stream.position())
        && let bytes @ [_, ..] = stream.fill_buf()?
    {
        let len = left.min(bytes.len() as u64) as usize;
        target.write_all(&bytes[..len])?;
        stream.consume(len);
    }
    Ok(())
}

/// What a splice to the very end removes is not read, since it may be damaged.
fn apply(
    stream: &mut Stream<'_>,
    splices: &mut Splices<'_>,
    target: &mut dyn Write,
) -> io::Result<()> {
    while let Some(Splice { bytes, replacement }) = splices.next()? {
        copy_up_to(stream, bytes.start, target)?;
        target.write_all(&replacement.unwrap_or_default())?;
        if bytes.end == u64::MAX {
            return Ok(());
        }
        copy_up_to(stream, bytes.end, &mut io::sink())?;
    }
    copy_up_to(stream, u64::MAX, target)
}

/// The same for a compressed WARC file, whose readers expect each record to be packed by itself.
fn apply_by_record(
    stream: &mut Stream<'_>,
    splices: &mut Splices<'_>,
    wrapping: &Wrapping,
    target: Target<'_>,
) -> io::Result<()> {
    let mut wrapping = wrapping.clone();
    let mut is_empty = true;
    loop {
        let gone = splices.next()?.map_or(u64::MAX..u64::MAX, |splice| splice.bytes);
        while stream.position() < gone.start && !stream.fill_buf()?.is_empty() {
            let mut packer = wrapping.around(target)?;
            let mut has_record = false;
            while stream.position() < gone.start && !stream.fill_buf()?.is_empty() {
                let (len, is_record) = warc::next_piece(stream).unwrap_or((u64::MAX, true));
                if is_record && std::mem::replace(&mut has_record, true) {
                    break;
                }
                copy_up_to(
                    stream,
                    gone.start.min(len.saturating_add(stream.position())),
                    &mut packer,
                )?;
            }
            packer.finish()?;
            wrapping.mark.clear();
            is_empty = false;
        }
        if gone.end == u64::MAX {
            return if is_empty { wrapping.around(target)?.finish() } else { Ok(()) };
        }
        copy_up_to(stream, gone.end, &mut io::sink())?;
    }
}
