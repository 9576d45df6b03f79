//! Opens an index on any number of ranks: into windows, with every byte checked, or mapped.

use std::fs::File;
use std::io::{self, Read};
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::sync::Arc;

use dptrie_rma::Comm;
use rustix::fs::{Mode, OFlags};

use super::Manifest;
use super::files::*;
use crate::array::{Array, ArrayMut, Backing, Blobs, Deal, Mapped, Shape, Team};
use crate::corpus::{Corpus, Documents, Strings};
use crate::doc_counts::DocCounts;
use crate::error::{WithPath, agree, shown};
use crate::segment::Segment;
use crate::suffix::position_width;
use crate::trie::{PieceTable, Style, Tries};
use crate::{Error, Layout, Result};

/// An open folder. Files are opened through it, so they belong together even if a build replaces
/// the index meanwhile.
struct Folder<'a> {
    path: &'a Path,
    handle: File,
    manifest: Manifest,
}

fn open_in(folder: &File, name: &str) -> io::Result<File> {
    let flags = OFlags::RDONLY | OFlags::CLOEXEC | OFlags::NONBLOCK;
    Ok(rustix::fs::openat(folder, name, flags, Mode::empty())?.into())
}

impl<'a> Folder<'a> {
    fn open(path: &'a Path) -> Result<Self> {
        let no_index = || {
            Error::Index(format!(
                "{} is no index: it has no {MANIFEST}; make one with dptrie build",
                shown(path)
            ))
        };
        if !path.metadata().doing("open the index", path)?.is_dir() {
            return Err(no_index());
        }
        let (handle, manifest_path, mut bytes) =
            (File::open(path).doing("open the index", path)?, path.join(MANIFEST), Vec::new());
        match open_in(&handle, MANIFEST) {
            Err(cause) if cause.kind() == io::ErrorKind::NotFound => return Err(no_index()),
            file => file
                .and_then(|file| file.take(1 << 20).read_to_end(&mut bytes))
                .doing("read", &manifest_path)?,
        };
        Ok(Self { path, handle, manifest: Manifest::parse(&bytes, &manifest_path)? })
    }

    /// Opens a file that must have `bytes` bytes, or else as many as the manifest says.
    fn file(&self, name: &str, bytes: Option<u64>) -> Result<File> {
        let path = self.path.join(name);
        let stored = self.manifest.segments[0]
            .files
            .get(name)
            .filter(|stored| bytes.is_none_or(|bytes| bytes == stored.bytes));
        let stored =
            stored.ok_or_else(|| Error::damaged(&path, "the manifest does not describe it"))?;
        let file = open_in(&self.handle, name).map_err(|cause| match cause.kind() {
            io::ErrorKind::NotFound => Error::damaged(&path, "it is missing"),
            _ => Error::io("open", &path, &cause),
        })?;
        match file.metadata().doing("read", &path)?.len() {
            len if len == stored.bytes => Ok(file),
            len => {
                let how = if len < stored.bytes { "truncated" } else { "too long" };
                Err(Error::damaged(
                    &path,
                    format!("it is {how}, with {len} bytes instead of {}", stored.bytes),
                ))
            }
        }
    }

    fn check(&self, name: &str, checksum: u64) -> Result<()> {
        match self.manifest.segments[0].files.get(name) {
            Some(stored) if stored.checksum == checksum => Ok(()),
            _ => Err(Error::damaged(&self.path.join(name), "its checksum does not match")),
        }
    }

    fn piece_table(&self, pieces: usize) -> Result<PieceTable> {
        let (path, mut bytes) = (self.path.join(PIECES), Vec::new());
        self.file(PIECES, None)?.read_to_end(&mut bytes).doing("read", &path)?;
        self.check(PIECES, block_checksum(0, &bytes))?;
        PieceTable::parse(&bytes, pieces)
            .ok_or_else(|| Error::damaged(&path, "it does not list the pieces"))
    }

    /// Reads `blocks`, given as number, offset and length, into `window`. Collective.
    fn fill(
        &self,
        comm: &Comm,
        name: &str,
        file: &File,
        blocks: Vec<(usize, u64, usize)>,
        mut window: &mut [u8],
    ) -> Result<()> {
        let read = move || {
            blocks.into_iter().try_fold(0u64, |checksum, (block, offset, len)| {
                let bytes =
                    window.split_off_mut(..len).expect("the window holds this rank's blocks");
                file.read_exact_at(bytes, offset)
                    .map(|()| checksum.wrapping_add(block_checksum(block, bytes)))
            })
        };
        let checksum = agree(comm, comm.compute(read).doing("read", &self.path.join(name)))?;
        self.check(name, comm.sum(checksum))
    }
}

struct Loader<'a> {
    team: &'a Team,
    folder: Folder<'a>,
    map: bool,
}

impl Loader<'_> {
    /// Collective.
    fn file(&self, name: &str, bytes: u64) -> Result<(File, Option<Mapped>)> {
        let opened = self.folder.file(name, Some(bytes)).and_then(|file| {
            let mapped = self
                .map
                .then(|| Mapped::new(&file))
                .transpose()
                .doing("map", &self.folder.path.join(name))?;
            Ok((file, mapped))
        });
        agree(&self.team.comm, opened)
    }

    /// Collective.
    fn array(&self, name: &str, shape: Shape, deal: Option<&Arc<Deal>>) -> Result<Array> {
        let width = shape.width as u64;
        let (file, mapped) = self.file(name, shape.len * width)?;
        let deal = deal.cloned().unwrap_or_else(|| self.team.deal(shape));
        if let Some(mapped) = mapped {
            return Ok(Array::mapped(shape, deal, mapped));
        }
        let mut array = ArrayMut::dealt_like(self.team, shape, &deal)?;
        let block = |&block: &usize| {
            (block, shape.items(block).start * width, shape.block_len(block) * shape.width)
        };
        self.folder.fill(
            &self.team.comm,
            name,
            &file,
            deal.own().iter().map(block).collect(),
            array.local(),
        )?;
        Ok(array.publish())
    }

    fn arrays<const N: usize>(&self, names: [&str; N], shapes: [Shape; N]) -> Result<[Array; N]> {
        let arrays =
            names.into_iter().zip(shapes).map(|(name, shape)| self.array(name, shape, None));
        Ok(arrays
            .collect::<Result<Vec<_>>>()?
            .try_into()
            .unwrap_or_else(|_| unreachable!("one for each name")))
    }

    /// Collective.
    fn nodes(&self, table: &PieceTable, deal: &Arc<Deal>) -> Result<Blobs> {
        let (comm, lens) = (&self.team.comm, &table.trie_lens);
        let starts = Blobs::starts(lens);
        let backing = match self.file(NODES, starts[lens.len()])? {
            (_, Some(mapped)) => Backing::File(mapped),
            (file, None) => {
                let blocks: Vec<_> = deal
                    .own()
                    .iter()
                    .map(|&piece| (piece, starts[piece], lens[piece] as usize))
                    .collect();
                let mut window = comm.allocate(blocks.iter().map(|block| block.2).sum())?;
                self.folder.fill(comm, NODES, &file, blocks, &mut window)?;
                Backing::Window(window.publish())
            }
        };
        Ok(Blobs::new(deal.clone(), comm.size(), lens, backing))
    }
}

/// Collective.
pub(crate) fn load(team: &Team, path: &Path, map: bool) -> Result<Segment> {
    let comm = &team.comm;
    let loader = Loader { team, folder: agree(comm, Folder::open(path))?, map };
    let manifest = &loader.folder.manifest;
    if !comm.all_equal(block_checksum(0, &manifest.to_bytes())) {
        let cause =
            "the ranks see different indexes there; make sure that all hosts see the same folder";
        return Err(Error::Index(format!("cannot open {}: {cause}", shown(path))));
    }

    let entry = &manifest.segments[0];
    let (len, max_depth) = (entry.joined_bytes, manifest.max_depth);
    let shape = Shape { len, width: 1, bits: entry.piece_bits };
    let text = loader.array(TEXT, shape, None)?;
    let beside_text =
        |name: &str, width: usize| loader.array(name, shape.with_width(width), Some(&text.deal));
    let suffixes = beside_text(SUFFIXES, position_width(len))?;

    let table = agree(comm, loader.folder.piece_table(shape.blocks()))?;
    let nodes = loader.nodes(&table, &text.deal)?;
    let pairs = (manifest.layout == Layout::Pointer).then(|| beside_text(PAIRS, 2)).transpose()?;
    let style = Style { layout: manifest.layout, max_depth, alphabet: entry.alphabet.clone() };

    let [starts, cells] =
        loader.arrays([DOC_STARTS, DOC_CELLS], Documents::shapes(len, entry.documents, 1))?;
    let [name_starts, names] =
        loader.arrays(NAMES, Strings::shapes(entry.documents, entry.name_bytes))?;
    let names = Strings { starts: name_starts, bytes: names };
    let documents = Documents { starts, cells, names, meta: None, gap: 1 };
    let doc_counts =
        manifest.doc_counts.then(|| loader.arrays(DOC_COUNTS, DocCounts::shapes(shape, max_depth)));
    let corpus = Corpus {
        text,
        documents,
        separator: entry.separator,
        scheme: manifest.scheme.clone(),
        lines: None,
        spelling: None,
        alphabet: entry.alphabet.clone().into(),
        skipped: entry.skipped_records,
    };
    let doc_counts = doc_counts.transpose()?.map(|arrays| DocCounts::new(arrays, max_depth));
    Ok(Segment { corpus, suffixes, tries: Tries::new(style, table, nodes, pairs), doc_counts })
}
