//! tar and zip, whose members are read like the files of a folder.

use std::cell::Cell;
use std::ffi::OsStr;
use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::os::unix::ffi::OsStrExt;
use std::path::{Component, Path, PathBuf};
use std::sync::atomic::Ordering;

use zip::ZipArchive;
use zip::result::ZipError;

use crate::error::shown;
use crate::input::bytes::fault::{Fault, Outcome, explained};
use crate::input::bytes::stream::Stream;
use crate::input::documents::sink::{Label, Sink};
use crate::input::sources::findings::Remark;
use crate::input::sources::names::{self, Census};
use crate::input::sources::unit::{Origin, Split, items_of};

pub(in crate::input) const TAR_BLOCK: usize = 512;
/// The most bytes of headers and long names before a member of a tar file.
const LONGEST_HEADERS: u64 = 1 << 20;

/// Reads one member to its end, and leaves only a fault that ends all reading.
pub(in crate::input) type ReadMember = fn(Stream<'_>, &Label, &mut Sink<'_>) -> Outcome;

/// Whether a block is a tar header, by its checksum.
pub(in crate::input) fn is_tar(head: &[u8]) -> bool {
    let Some(block) = head.get(..TAR_BLOCK) else { return false };
    let mut header = tar::Header::from_byte_slice(block).clone();
    let stated = header.cksum().ok();
    header.set_cksum();
    block.contains(&0) && stated.is_some() && stated == header.cksum().ok()
}

/// A member's path without `./` and a leading slash.
fn tidy(path: &[u8]) -> PathBuf {
    let parts = Path::new(OsStr::from_bytes(path)).components();
    parts.filter(|part| matches!(part, Component::Normal(_) | Component::ParentDir)).collect()
}

/// The label of a member, unless it is left out. `--include` chooses among the members of an archive
/// that the user named; one that was found has passed it as a whole.
fn admit(archive: &Label, inside: &Path, is_fixture: bool, sink: &mut Sink<'_>) -> Option<Label> {
    let (path, filter) = (archive.path.join(inside), &sink.rules.filter);
    let is_wanted = !filter.bars(&path, inside, &mut sink.findings)
        && (!archive.origin.is_named() || filter.includes(&path, inside, &mut sink.findings));
    let origin = if is_fixture { Origin::Fixture } else { Origin::Found };
    is_wanted.then_some(Label { path, origin, depth: archive.depth + 1 })
}

/// The bytes of a tar file. Its end marker comes before their end, so their end is a fault.
struct TarBytes<'s, R> {
    stream: R,
    allowed: &'s Cell<u64>,
    has_failed: &'s Cell<bool>,
}

impl<R: Read> Read for TarBytes<'_, R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let read = match self.stream.read(buffer) {
            Ok(0) if !buffer.is_empty() => Err(io::ErrorKind::UnexpectedEof.into()),
            Ok(len) if len as u64 > self.allowed.get() => {
                Err(explained("the headers of a member are longer than the limit of 1 MiB"))
            }
            other => other.inspect(|&len| self.allowed.set(self.allowed.get() - len as u64)),
        };
        read.inspect_err(|_| self.has_failed.set(true))
    }
}

/// Reads up to the end marker, and tells whether the stream is still sound.
fn read_tar_members(
    stream: &mut Stream<'_>,
    sink: &mut Sink<'_>,
    read_member: ReadMember,
) -> Outcome<bool> {
    let (label, mut census) = (sink.label().clone(), Census::default());
    let (allowed, has_failed) = (&Cell::new(LONGEST_HEADERS), &Cell::new(false));
    let mut archive = tar::Archive::new(TarBytes { stream, allowed, has_failed });
    for member in archive.entries()? {
        let mut member = member?;
        allowed.set(u64::MAX);
        let (inside, kind) = (tidy(&member.path_bytes()), member.header().entry_type());
        let is_file = kind.is_file() || kind.is_contiguous() || kind.is_gnu_sparse();
        if is_file && !member.path_bytes().ends_with(b"/") {
            if let Some(inner) = admit(&label, &inside, census.is_fixture(member.size()), sink) {
                census.count(&inside);
                read_member(Stream::new(&mut member), &inner, sink)?;
                sink.enter(&label);
            }
        } else if kind.is_hard_link() || kind.is_symlink() {
            sink.findings.remark(Remark::Repeat, || shown(&label.path.join(&inside)));
        }
        // The member's reader has reported that.
        if has_failed.get() {
            return Ok(false);
        }
        io::copy(&mut member, &mut io::sink())?;
        allowed.set(LONGEST_HEADERS);
    }
    Ok(true)
}

pub(in crate::input) fn read_tar(
    mut stream: Stream<'_>,
    sink: &mut Sink<'_>,
    read_member: ReadMember,
) -> Outcome {
    // Files that were joined go on after an end marker. Reading to the very end also checks the
    // checksum of a compression around them.
    while read_tar_members(&mut stream, sink, read_member)? {
        while let zeros @ 1.. = stream.fill_buf()?.iter().take_while(|&&byte| byte == 0).count() {
            stream.consume(zeros);
        }
        match stream.peek(TAR_BLOCK) {
            [] => break,
            next if is_tar(next) => {}
            _ => {
                return Err(Fault::File(
                    "the archive is damaged: data follows its end marker".into(),
                ));
            }
        }
    }
    Ok(())
}

fn zip_fault(error: ZipError) -> Fault {
    let unreadable = |why: &str| Fault::Unreadable {
        kind: "zip member",
        cause: format!("{why}; unpack the archive with unzip or 7z first"),
    };
    match error {
        ZipError::Io(cause) => cause.into(),
        ZipError::CompressionMethodNotSupported(method) => {
            unreadable(&format!("it is packed by method {method}, and only deflate is read"))
        }
        ZipError::UnsupportedArchive(why) => unreadable(&why.to_lowercase()),
        other => Fault::File(format!("the archive is truncated or damaged ({other})")),
    }
}

/// The packed bytes of each member.
pub(in crate::input) fn zip_member_sizes(file: File) -> Option<Vec<u64>> {
    let archive = ZipArchive::new(BufReader::new(file)).ok()?;
    (0..archive.len())
        .map(|number| Some(archive.by_index_data(number).ok()?.compressed_size()))
        .collect()
}

pub(in crate::input) fn read_zip(
    file: File,
    split: Option<Split>,
    sink: &mut Sink<'_>,
    read_member: ReadMember,
) -> Outcome {
    let mut archive = ZipArchive::new(BufReader::new(file)).map_err(zip_fault)?;
    let (label, mut census) = (sink.label().clone(), Census::default());
    let files = archive.file_names_raw().filter(|name| !name.ends_with(b"/")).map(tidy);
    files
        .filter(|path| !path.ancestors().any(names::is_clutter))
        .for_each(|path| census.count(&path));

    for number in items_of(split, archive.len() as u64) {
        let entry = archive.by_index_data(number as usize).map_err(zip_fault)?;
        // Some writers use backslashes, and some use UTF-8 without saying so.
        let name =
            String::from_utf8(entry.name_raw().into()).or_else(|_| entry.name().map(Into::into));
        let inside = tidy(name.map_err(zip_fault)?.replace('\\', "/").as_bytes());
        if entry.is_symlink() {
            sink.findings.remark(Remark::Repeat, || shown(&label.path.join(&inside)));
        }
        sink.writer.signals.bytes_read.fetch_add(entry.compressed_size(), Ordering::Relaxed);
        if !entry.is_file() {
            continue;
        }
        let Some(inner) = admit(&label, &inside, census.is_fixture(entry.size()), sink) else {
            continue;
        };
        match archive.by_index(number as usize) {
            Ok(member) => read_member(Stream::new(member), &inner, sink)?,
            Err(error) => {
                sink.enter(&inner);
                sink.settle(Err(zip_fault(error)))?;
            }
        }
        sink.enter(&label);
    }
    Ok(())
}
