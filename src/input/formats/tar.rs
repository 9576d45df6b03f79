//! tar, in which the last member of a name counts.

use std::cell::Cell;
use std::collections::{HashMap, HashSet};
use std::fs::File;
use std::io::{self, BufRead, Cursor, Read, Seek};
use std::path::{Path, PathBuf};

use super::archive::{ReadMember, admit, tidy};
use crate::error::{WithPath, shown};
use crate::input::bytes::fault::{Fault, Outcome, explained};
use crate::input::bytes::stream::Stream;
use crate::input::documents::sink::{Label, Sink};
use crate::input::sources::findings::Remark;
use crate::input::sources::names::Census;

const TAR_BLOCK: usize = 512;
/// The most bytes of headers and long names before a member of a tar file.
const LONGEST_HEADERS: u64 = 1 << 20;
/// How far a stream is searched for replaced members before any is read. It just fits a buffer.
const LOOK_AHEAD: usize = (8 << 20) - TAR_BLOCK;

/// Whether a block is a tar header, by its checksum.
pub(in crate::input) fn is_tar(head: &[u8]) -> bool {
    let Some(block) = head.get(..TAR_BLOCK) else { return false };
    let mut header = tar::Header::from_byte_slice(block).clone();
    let stated = header.cksum().ok();
    header.set_cksum();
    block.contains(&0) && stated.is_some() && stated == header.cksum().ok()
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

impl<R: Seek> Seek for TarBytes<'_, R> {
    fn seek(&mut self, to: io::SeekFrom) -> io::Result<u64> {
        self.stream.seek(to)
    }
}

fn is_file(entry: &tar::Entry<'_, impl Read>) -> bool {
    let kind = entry.header().entry_type();
    let has_content = kind.is_file() || kind.is_contiguous() || kind.is_gnu_sparse();
    has_content && !entry.path_bytes().ends_with(b"/")
}

/// The number of the last entry of each name, by the name's hash.
#[derive(Default)]
struct Latest(HashMap<[u64; 2], u64>);

impl Latest {
    /// Notes a file, and gives the number of the one that it replaces. A link replaces none: tar
    /// stores a file that it is given twice as a link to itself.
    fn replace(&mut self, name: &Path, number: u64) -> Option<u64> {
        self.0.insert(Self::key(name), number)
    }

    /// Keeps the file that a hard link of another name leads to from being replaced.
    fn keep_linked(&mut self, entry: &tar::Entry<'_, impl Read>) {
        let target = entry.link_name_bytes().filter(|_| entry.header().entry_type().is_hard_link());
        if let Some(target) = target.map(|target| tidy(&target))
            && target != tidy(&entry.path_bytes())
        {
            self.0.remove(&Self::key(&target));
        }
    }

    fn key(name: &Path) -> [u64; 2] {
        let hash = xxhash_rust::xxh3::xxh3_128(name.as_os_str().as_encoded_bytes());
        [hash as u64, (hash >> 64) as u64]
    }
}

/// The numbers of the entries that are replaced, as far as the headers can be read. Whatever is
/// wrong with them is left for the reader to report.
fn replaced_entries(bytes: impl Read + Seek) -> HashSet<u64> {
    let (allowed, has_failed) = (&Cell::new(LONGEST_HEADERS), &Cell::new(false));
    let mut archive = tar::Archive::new(TarBytes { stream: bytes, allowed, has_failed });
    archive.set_ignore_zeros(true);
    let mut latest = Latest::default();
    let mut replaced = HashSet::new();
    let Ok(entries) = archive.entries_with_seek() else { return replaced };
    for (number, entry) in (0..).zip(entries.map_while(Result::ok)) {
        if is_file(&entry) {
            replaced.extend(latest.replace(&tidy(&entry.path_bytes()), number));
        }
        latest.keep_linked(&entry);
        allowed.set(LONGEST_HEADERS);
    }
    replaced
}

/// One tar file, or several that were joined.
struct Tar {
    label: Label,
    read_member: ReadMember,
    /// The entries that have been met.
    entries: u64,
    latest: Latest,
    /// The replaced entries that looking ahead has shown.
    known_replaced: HashSet<u64>,
}

impl Tar {
    fn is_replaced(&self, number: u64, sink: &Sink<'_>) -> bool {
        self.known_replaced.contains(&number) || sink.replaced.contains(&self.label.path, number)
    }

    /// Notes that an entry which has been read is replaced after all.
    fn note_replaced(&self, number: u64, inside: &Path, sink: &mut Sink<'_>) {
        if sink.replaced.may_walk_again {
            sink.replaced.insert(&self.label.path, number);
        }
        sink.warn("member twice in a tar", || {
            format!(
                "it has the member {} twice, and both are read, since the input is read only once; \
                 unpack the archive to have the last, or leave both out with --exclude",
                shown(inside)
            )
        });
    }

    fn read_file(
        &mut self,
        member: &mut tar::Entry<'_, impl Read>,
        inside: PathBuf,
        census: &mut Census,
        sink: &mut Sink<'_>,
    ) -> Outcome {
        let number = self.entries;
        let Some(inner) = admit(&self.label, &inside, census.is_fixture(member.size()), sink)
        else {
            return Ok(());
        };
        if self.is_replaced(number, sink) {
            let what = "members that later ones of the same name replace";
            sink.findings.leave_out(what, || shown(&inner.path));
            return Ok(());
        }
        if let Some(earlier) = self.latest.replace(&inside, number) {
            self.note_replaced(earlier, &inside, sink);
        }
        census.count(&inside);
        sink.replaced.enter(number);
        let outcome = (self.read_member)(Stream::new(member), &inner, sink);
        sink.replaced.leave();
        outcome?;
        sink.enter(&self.label);
        Ok(())
    }

    /// Reads up to the end marker, and tells whether the stream is still sound.
    fn read_members(&mut self, stream: &mut Stream<'_>, sink: &mut Sink<'_>) -> Outcome<bool> {
        let mut census = Census::default();
        let (allowed, has_failed) = (&Cell::new(LONGEST_HEADERS), &Cell::new(false));
        let mut archive = tar::Archive::new(TarBytes { stream, allowed, has_failed });
        for member in archive.entries()? {
            let mut member = member?;
            allowed.set(u64::MAX);
            let inside = tidy(&member.path_bytes());
            let kind = member.header().entry_type();
            if is_file(&member) {
                self.read_file(&mut member, inside, &mut census, sink)?;
            } else if kind.is_hard_link() || kind.is_symlink() {
                self.latest.keep_linked(&member);
                sink.findings.remark(Remark::Repeat, || shown(&self.label.path.join(&inside)));
            }
            self.entries += 1;
            // The member's reader has reported that.
            if has_failed.get() {
                return Ok(false);
            }
            io::copy(&mut member, &mut io::sink())?;
            allowed.set(LONGEST_HEADERS);
        }
        Ok(true)
    }
}

/// `path` is given if the stream has the very bytes of that file.
pub(in crate::input) fn read(
    mut stream: Stream<'_>,
    path: Option<&Path>,
    sink: &mut Sink<'_>,
    read_member: ReadMember,
) -> Outcome {
    let known_replaced = match path {
        Some(path) => replaced_entries(File::open(path).doing("open", path)?),
        None => replaced_entries(Cursor::new(stream.peek(LOOK_AHEAD))),
    };
    let label = sink.label().clone();
    let mut tar = Tar { label, read_member, entries: 0, latest: Latest::default(), known_replaced };
    // Files that were joined go on after an end marker. Reading to the very end also checks the
    // checksum of a compression around them.
    while tar.read_members(&mut stream, sink)? {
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
