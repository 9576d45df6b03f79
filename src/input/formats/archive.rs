//! zip, and what it shares with tar: members are read like the files of a folder.

use std::ffi::OsStr;
use std::fs::File;
use std::io::BufReader;
use std::os::unix::ffi::OsStrExt;
use std::path::{Component, Path, PathBuf};
use std::sync::atomic::Ordering;

use zip::ZipArchive;
use zip::result::ZipError;

use crate::error::shown;
use crate::input::bytes::fault::{Fault, Outcome};
use crate::input::bytes::stream::Stream;
use crate::input::documents::sink::{Label, Sink};
use crate::input::sources::findings::Remark;
use crate::input::sources::names::{self, Census};
use crate::input::sources::unit::{Origin, Split, items_of};

/// Reads one member to its end, and leaves only a fault that ends all reading.
pub(in crate::input) type ReadMember = fn(Stream<'_>, &Label, &mut Sink<'_>) -> Outcome;

/// A member's path without `./` and a leading slash.
pub(super) fn tidy(path: &[u8]) -> PathBuf {
    let parts = Path::new(OsStr::from_bytes(path)).components();
    parts.filter(|part| matches!(part, Component::Normal(_) | Component::ParentDir)).collect()
}

/// The label of a member, unless it is left out. `--include` chooses among the members of an archive
/// that the user named; one that was found has passed it as a whole.
pub(super) fn admit(
    archive: &Label,
    inside: &Path,
    is_fixture: bool,
    sink: &mut Sink<'_>,
) -> Option<Label> {
    let (path, filter) = (archive.path.join(inside), &sink.rules.filter);
    let is_wanted = !filter.bars(&path, inside, &mut sink.findings)
        && (!archive.origin.is_named() || filter.includes(&path, inside, &mut sink.findings));
    let origin = if is_fixture { Origin::Fixture } else { Origin::Found };
    is_wanted.then_some(Label { path, origin, depth: archive.depth + 1 })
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
