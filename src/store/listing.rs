//! The manifest of a stored index and all of its files, opened together.
//!
//! A build may change the folder at any time. So the manifest is read again after the files have
//! been opened, and if it has changed, all starts over. Open files outlive their names. Those
//! on a server do not, and there the checksums of their pages tell if they are replaced.

use std::collections::BTreeMap;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use dptrie_rma::Comm;

use super::blocks::{Blocks, Cuts};
use super::files::*;
use super::folder::is_index;
use super::manifest::{Manifest, Proof, SegmentEntry, Stored};
use crate::array::{Blobs, Shape};
use crate::corpus::{Case, Columns, Corpus, Documents, Original, Strings, name_order};
use crate::doc_counts::DocCounts;
use crate::error::{WithPath, agree, shown};
use crate::remote::{self, Download, Part};
use crate::segment::Removed;
use crate::source::{OpenFile, RemoteFile, Source, open_without_blocking};
use crate::suffix::position_width;
use crate::trie::PieceTable;
use crate::url::is_url;
use crate::{Error, Layout, Result};

/// How often opening starts over because the index has changed meanwhile.
const ATTEMPTS: usize = 20;
const LONGEST_MANIFEST: u64 = 256 << 20;

pub(super) struct SegmentFiles {
    /// All files but those that every rank reads whole, by their names without the segment's number.
    pub arrays: BTreeMap<&'static str, Blocks>,
    pub pieces: PieceTable,
}

pub(crate) struct Listing {
    pub path: PathBuf,
    pub manifest: Manifest,
    /// The hash of the manifest's file.
    pub stamp: u64,
    pub(super) segments: Vec<SegmentFiles>,
}

impl Listing {
    /// Collective.
    pub fn open(comm: &Comm, path: &Path) -> Result<Self> {
        for _ in 0..ATTEMPTS {
            let bytes = agree(comm, read_manifest(path))?;
            let (stamp, listing) = (block_checksum(0, &bytes), Self::of(path, &bytes));
            let has_changed = comm.any(!is_url(path) && stamp_of(path) != Some(stamp));
            if comm.all_equal(stamp) && !has_changed {
                return agree(comm, listing);
            }
        }
        let cause =
            "the ranks see different indexes there; make sure that all hosts see the same folder";
        Err(Error::Index(format!("cannot open {}: {cause}", shown(path))))
    }

    /// The size of all files that are dealt to the ranks.
    pub fn bytes(&self) -> u64 {
        let arrays = self.segments.iter().flat_map(|files| files.arrays.values());
        arrays.map(Blocks::len).sum()
    }

    pub fn is_remote(&self) -> bool {
        is_url(&self.path)
    }

    /// Reads and checks a file of a segment that is one block, if the segment has it. Local.
    pub fn read_whole(&self, entry: &SegmentEntry, name: &str) -> Result<Option<Vec<u8>>> {
        let opener = Opener { folder: &self.path, entry };
        entry.files.contains_key(name).then(|| read_whole(&opener.whole(name)?)).transpose()
    }

    /// Gives rank 0 the bytes of the [`LEDGER`], if the index has one. No question needs them, so the
    /// file is opened only now. Collective.
    pub fn read_ledger(&self, comm: &Comm) -> Result<Option<Vec<u8>>> {
        let Some(stored) = self.manifest.ledger else { return Ok(None) };
        let Self { path, stamp, .. } = self;
        let file = path.join(stored.file_name(LEDGER, 0));
        let read = || match open_whole(&file, stored).and_then(|blocks| read_whole(&blocks)) {
            Err(_) if stamp_of(path) != Some(*stamp) => Err(changed_while_read(path)),
            outcome => outcome,
        };
        let is_root = comm.is_root();
        agree(comm, comm.compute(|| is_root.then(read).transpose()))
    }

    fn of(path: &Path, manifest_bytes: &[u8]) -> Result<Self> {
        let mut manifest = Manifest::parse(manifest_bytes, &path.join(MANIFEST))?;
        let opener = |entry| Opener { folder: path, entry };
        // All that is read now is opened first, so that a server is asked for it at once.
        let open_table = |entry| opener(entry).whole(PIECES);
        let tables = manifest.segments.iter().map(open_table).collect::<Result<Vec<Blocks>>>()?;
        // Every segment has the same tokenizer, so the first copy will do.
        let holder = manifest.segments.iter().find(|entry| entry.files.contains_key(TOKENIZER));
        let tokenizer = holder.map(|entry| opener(entry).whole(TOKENIZER)).transpose()?;
        if is_url(path) {
            for blocks in tables.iter().chain(&tokenizer) {
                blocks.file.announce(0..blocks.file.len());
            }
        }
        let open = |(entry, table)| opener(entry).segment(&manifest, &table);
        let segments = manifest.segments.iter().zip(tables).map(open).collect::<Result<_>>()?;
        let tokenizer = tokenizer.as_ref().map(read_whole).transpose()?;
        manifest.scheme.tokenizer = tokenizer.map(Arc::from);
        let stamp = block_checksum(0, manifest_bytes);
        Ok(Self { path: path.into(), manifest, stamp, segments })
    }
}

pub(crate) fn changed_while_read(index: &Path) -> Error {
    Error::Input(format!("{} changed while it was read; try again", shown(index)))
}

/// What [`Listing::stamp`] would be now, if the folder holds an index.
pub(crate) fn stamp_of(path: &Path) -> Option<u64> {
    read_manifest(path).ok().map(|bytes| block_checksum(0, &bytes))
}

/// Whether a server has an index at a URL. Some answer every path with a page, and some ignore
/// `Range`, which must not hide an index. Local.
pub(crate) fn is_index_at(url: &Path) -> bool {
    let Ok(manifest) = remote::inside(url, MANIFEST) else { return false };
    let mut bytes = Vec::new();
    let read =
        Download::open(&manifest).and_then(|it| it.take(LONGEST_MANIFEST).read_to_end(&mut bytes));
    read.is_ok() && super::manifest::version_of(&bytes).is_some()
}

/// It is asked for as a range, so that a server which knows none is found out at once.
fn fetch_manifest(folder: &Path) -> Result<Vec<u8>> {
    let part = Part { url: &remote::inside(folder, MANIFEST)?, bytes: 0..LONGEST_MANIFEST };
    Ok(remote::fetch(&[part])?.remove(0).1)
}

fn read_manifest(folder: &Path) -> Result<Vec<u8>> {
    if is_url(folder) {
        let bytes = fetch_manifest(folder)?;
        if bytes.trim_ascii_start().starts_with(b"<") {
            return Err(Error::Index(format!(
                "{} is no index: its {MANIFEST} is a web page; check the address",
                shown(folder)
            )));
        }
        return Ok(bytes);
    }
    let (path, mut bytes) = (folder.join(MANIFEST), Vec::new());
    let is_folder = folder.metadata().doing("open the index", folder)?.is_dir();
    match open_without_blocking(&path) {
        Err(cause) if cause.kind() == io::ErrorKind::NotFound && is_index(folder) => {
            Err(Error::damaged(folder, format!("it has no {MANIFEST}")))
        }
        Err(cause) if !is_folder || cause.kind() == io::ErrorKind::NotFound => {
            Err(Error::Index(format!(
                "{} is no index: it has no {MANIFEST}; make one with dptrie build",
                shown(folder)
            )))
        }
        opened => {
            let read = opened.and_then(|file| file.take(LONGEST_MANIFEST).read_to_end(&mut bytes));
            read.doing("read", &path).map(|_| bytes)
        }
    }
}

/// The arrays that a segment must have, with the shapes that follow from the manifest.
fn shapes(manifest: &Manifest, entry: &SegmentEntry) -> Vec<(&'static str, Shape)> {
    let (len, documents) = (entry.joined_bytes, entry.documents);
    let text = Shape { len, width: 1, bits: entry.text_bits };
    let suffixes =
        Shape { len: entry.suffixes, width: position_width(len), bits: entry.piece_bits };
    let table = Documents::shapes(len, documents, manifest.scheme.width() as u64);

    let mut shapes = vec![(TEXT, text), (SUFFIXES, suffixes)];
    shapes.extend([DOC_STARTS, DOC_CELLS].into_iter().zip(table));
    shapes.extend(NAMES.into_iter().zip(Strings::shapes(documents, entry.name_bytes)));
    if let Some(meta) = entry.files.get(META[1]) {
        shapes.extend(META.into_iter().zip(Strings::shapes(documents, meta.bytes)));
    }
    if entry.files.contains_key(NAME_ORDER) {
        shapes.push((NAME_ORDER, name_order::shape(documents)));
    }
    if entry.removed.is_some() {
        shapes.push((REMOVED, Removed::shape(entry.suffixes, documents)));
    }
    if entry.files.contains_key(LINES) {
        shapes.push((LINES, Corpus::lines_shape(entry.shown_bytes())));
    }
    if !entry.columns.is_empty() {
        shapes.push((COLUMNS, Columns::shape(entry.columns.len(), documents)));
    }
    if manifest.scheme.loose {
        let original = Original::shapes(entry.shown_bytes(), len, documents);
        shapes.extend(ORIGINAL.into_iter().zip(original));
    } else if manifest.scheme.case == Case::Ignored || entry.files.contains_key(SPELLING) {
        shapes.push((SPELLING, Corpus::spelling_shape(len)));
    }
    if manifest.layout == Layout::Pointer {
        shapes.push((PAIRS, suffixes.with_width(2)));
    }
    if manifest.doc_counts {
        let counts = DocCounts::shapes(suffixes, documents, &manifest.scheme, manifest.max_depth);
        shapes.extend(DOC_COUNTS.into_iter().zip(counts));
    }
    shapes
}

/// Opens the files of one segment.
struct Opener<'a> {
    folder: &'a Path,
    entry: &'a SegmentEntry,
}

impl Opener<'_> {
    fn path(&self, name: &str) -> PathBuf {
        self.folder.join(self.entry.file_name(name))
    }

    /// `table` is its file of [`PIECES`].
    fn segment(&self, manifest: &Manifest, table: &Blocks) -> Result<SegmentFiles> {
        let mut arrays = BTreeMap::new();
        for (name, shape) in shapes(manifest, self.entry) {
            arrays.insert(
                name,
                self.blocks(name, shape.len * shape.width as u64, Cuts::Even(shape))?,
            );
        }
        let pieces = PieceTable::parse(&read_whole(table)?, arrays[SUFFIXES].count())
            .ok_or_else(|| Error::damaged(&self.path(PIECES), "it does not list the pieces"))?;
        let starts = Blobs::starts(&pieces.trie_lens);
        arrays.insert(NODES, self.blocks(NODES, starts[starts.len() - 1], Cuts::Listed(starts))?);
        Ok(SegmentFiles { arrays, pieces })
    }

    fn stored(&self, name: &str, is_right: impl Fn(&Stored) -> bool) -> Result<Stored> {
        let stored = self.entry.files.get(name).copied().filter(is_right);
        stored.ok_or_else(|| Error::damaged(&self.path(name), "the manifest does not describe it"))
    }

    /// Opens a file that must have `bytes` bytes.
    fn blocks(&self, name: &str, bytes: u64, cuts: Cuts) -> Result<Blocks> {
        open_blocks(&self.path(name), self.stored(name, |stored| stored.bytes == bytes)?, cuts)
    }

    fn whole(&self, name: &str) -> Result<Blocks> {
        open_whole(&self.path(name), self.stored(name, |_| true)?)
    }
}

fn open_blocks(path: &Path, stored: Stored, cuts: Cuts) -> Result<Blocks> {
    if is_url(path) {
        let seed = if let Proof::PageSeed(seed) = stored.proof { Some(seed) } else { None };
        let file = Arc::new(RemoteFile::new(path, stored.file_len(), seed));
        return Ok(Blocks { file, local: None, cuts, stored });
    }
    let file = OpenFile::open(path).map_err(|cause| match cause.kind() {
        io::ErrorKind::NotFound => Error::damaged(path, "it is missing"),
        _ => Error::io("open", path, &cause),
    })?;
    let len = file.len();
    let bytes = stored.file_len();
    if len != bytes {
        let how = if len < bytes { "truncated" } else { "too long" };
        let what = format!("it is {how}, with {len} bytes instead of {bytes}");
        return Err(Error::damaged(path, what));
    }
    Ok(Blocks { file: Arc::new(file.clone()), local: Some(file), cuts, stored })
}

/// Opens a file that is one block.
fn open_whole(path: &Path, stored: Stored) -> Result<Blocks> {
    open_blocks(path, stored, Cuts::Listed(vec![0, stored.bytes]))
}

/// Reads and checks such a file.
fn read_whole(blocks: &Blocks) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    blocks.check(blocks.read(&[0], &mut bytes)?)?;
    Ok(bytes)
}
