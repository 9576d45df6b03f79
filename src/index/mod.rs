//! The immutable index, and opening a stored one.

mod whole;

use std::cell::Cell;
use std::path::{Path, PathBuf};

use dptrie_rma::Comm;

use crate::array::{Array, Team};
use crate::corpus::Case;
use crate::doc_counts::DocCounts;
use crate::error::same_on_all_ranks;
use crate::query::{Mode, Workspace};
use crate::segment::Segment;
use crate::store;
use crate::{DocId, Error, Layout, Listed, Located, Queries, Result, Variant, Wanted};

/// One rank's handle on a distributed index, from [`Builder::build`](crate::Builder::build) or
/// [`Index::open`].
///
/// A *collective* call must be made by all ranks, in the same order. A *one-sided* call may be made
/// by any rank at any time; over TCP and on MPICH the ranks that it reads must be inside MPI, for
/// instance in [`idle`](Self::idle).
pub struct Index {
    pub(crate) team: Team,
    pub(crate) parts: Segment,
    pub(crate) cache_bytes: usize,
    /// One for each [`Mode`].
    pub(crate) workspaces: [Cell<Option<Box<Workspace>>>; 2],
    path: Option<PathBuf>,
}

/// What an index is. Sizes are those of all ranks together.
#[derive(Clone, Debug, PartialEq, serde::Serialize)]
#[non_exhaustive]
pub struct Info {
    /// The version of the files.
    pub format_version: u32,
    /// The bytes of all documents.
    pub text_bytes: u64,
    /// The number of documents.
    pub documents: u64,
    /// How the tries are stored.
    pub layout: Layout,
    /// See [`Builder::max_depth`](crate::Builder::max_depth).
    pub max_depth: usize,
    /// The size of the stored files, apart from the manifest.
    pub index_bytes: u64,
    /// The tries and all that routes to them, for each byte of text.
    pub trie_bits_per_byte: f64,
    /// The size of the structure of [`Builder::doc_counts`](crate::Builder::doc_counts), or 0.
    pub doc_counts_bytes: u64,
    /// What every rank holds a copy of.
    pub replicated_bytes: u64,
    /// The pieces that the suffix array is cut into.
    pub pieces: usize,
    /// Whether ASCII case is folded, in the text and in patterns.
    pub fold_case: bool,
    /// The broken records that the build left out.
    pub skipped_records: u64,
}

/// How [`Index::open`] could be done otherwise. All ranks must choose alike.
#[derive(Clone, Debug, Hash)]
pub struct OpenOptions {
    variant: Variant,
    balance: bool,
    load: bool,
    cache_bytes: Option<usize>,
}

impl Default for OpenOptions {
    fn default() -> Self {
        Self { variant: Variant::default(), balance: true, load: false, cache_bytes: None }
    }
}

impl OpenOptions {
    /// The defaults.
    pub fn new() -> Self {
        Self::default()
    }

    /// How routed queries read other ranks.
    pub fn variant(self, variant: Variant) -> Self {
        Self { variant, ..self }
    }

    /// Whether pieces are dealt out pseudo-randomly and equal patterns of a batch are sent once,
    /// which is the default. Otherwise each rank holds one contiguous slice.
    pub fn balance(self, balance: bool) -> Self {
        Self { balance, ..self }
    }

    /// Whether to read and check the files whole even where they could be mapped. Large batches
    /// are faster that way.
    pub fn load(self, load: bool) -> Self {
        Self { load, ..self }
    }

    /// The most that a rank caches of other ranks' tries for one-sided queries. The default is 1%
    /// of the tries, and at most 256 MiB.
    pub fn cache_bytes(self, bytes: usize) -> Self {
        Self { cache_bytes: Some(bytes), ..self }
    }

    /// Opens the index in a folder. Collective.
    pub fn open(&self, world: &Comm, path: impl AsRef<Path>) -> Result<Index> {
        let path = path.as_ref();
        same_on_all_ranks(world, &(self, path, world.shared_memory()))?;
        let team = Team::new(world, self.variant, self.balance);
        let is_one_process = world.transport_name() == "threads" && world.shared_memory();
        let parts = store::load(
            &team,
            path,
            is_one_process && self.variant == Variant::OneSided && !self.load,
        )?;
        let mut index = Index::new(team, parts);
        index.cache_bytes = self.cache_bytes.unwrap_or(index.cache_bytes);
        index.path = Some(path.into());
        Ok(index)
    }
}

impl Index {
    pub(crate) fn new(team: Team, parts: Segment) -> Self {
        let cache_bytes = (parts.tries.bytes() / 100).min(256 << 20) as usize;
        Self { team, parts, cache_bytes, workspaces: Default::default(), path: None }
    }

    /// Opens a stored index, on any number of ranks. Collective.
    ///
    /// Under MPI each rank reads its share and all checksums are checked. On threads the files are
    /// mapped, so opening is quick and only what a query touches is read.
    pub fn open(world: &Comm, path: impl AsRef<Path>) -> Result<Self> {
        OpenOptions::new().open(world, path)
    }

    /// What the index is. Local.
    pub fn info(&self) -> Info {
        let Segment { corpus, suffixes, tries, doc_counts } = &self.parts;
        let doc_counts_bytes =
            doc_counts.iter().flat_map(DocCounts::arrays).map(Array::bytes).sum();
        let text_bytes = corpus.text.len() - corpus.documents.count().saturating_sub(1);
        let trie_files = tries.bytes() - tries.replicated_bytes() + tries.table.stored_len();
        Info {
            format_version: store::FORMAT_VERSION,
            text_bytes,
            documents: corpus.documents.count(),
            layout: tries.style.layout,
            max_depth: tries.style.max_depth.into(),
            index_bytes: corpus.text.bytes()
                + suffixes.bytes()
                + corpus.documents.bytes()
                + trie_files
                + doc_counts_bytes,
            trie_bits_per_byte: if text_bytes == 0 {
                0.0
            } else {
                8.0 * tries.bytes() as f64 / text_bytes as f64
            },
            doc_counts_bytes,
            replicated_bytes: tries.replicated_bytes(),
            pieces: suffixes.deal.blocks(),
            fold_case: corpus.scheme.case == Case::Folded,
            skipped_records: corpus.skipped,
        }
    }

    /// Collective queries: every rank brings its own patterns, or none, and gets their answers.
    /// The fastest way for large batches.
    pub fn routed(&self) -> Queries<'_> {
        Queries { index: self, mode: Mode::Routed }
    }

    /// One-sided queries: this rank reads what it needs with gets, and no other runs index code.
    pub fn pulled(&self) -> Queries<'_> {
        Queries { index: self, mode: Mode::Pulled }
    }

    /// Whether each of this rank's patterns occurs. Collective.
    pub fn exists_batch(&self, patterns: &[impl AsRef<[u8]>]) -> Result<Vec<bool>> {
        self.routed().exists(patterns)
    }

    /// How often each of this rank's patterns occurs. Collective.
    pub fn count_batch(&self, patterns: &[impl AsRef<[u8]>]) -> Result<Vec<u64>> {
        self.routed().count(patterns)
    }

    /// Where each of this rank's patterns occurs. Collective.
    pub fn locate_batch(&self, patterns: &[impl AsRef<[u8]>]) -> Result<Vec<Located>> {
        self.routed().locate(patterns, Wanted::all())
    }

    /// Whether a pattern occurs. One-sided.
    pub fn exists(&self, pattern: impl AsRef<[u8]>) -> Result<bool> {
        Ok(self.pulled().exists(&[pattern])?[0])
    }

    /// How often a pattern occurs. One-sided.
    pub fn count(&self, pattern: impl AsRef<[u8]>) -> Result<u64> {
        Ok(self.pulled().count(&[pattern])?[0])
    }

    /// Where a pattern occurs. One-sided.
    pub fn locate(&self, pattern: impl AsRef<[u8]>) -> Result<Located> {
        Ok(self.pulled().locate(&[pattern], Wanted::all())?.remove(0))
    }

    /// Which documents hold a pattern. One-sided.
    pub fn docs(&self, pattern: impl AsRef<[u8]>) -> Result<Listed> {
        Ok(self.pulled().docs(&[pattern], Wanted::all())?.remove(0))
    }

    /// Up to `length` bytes of a document from `offset` on. One-sided.
    pub fn extract(&self, doc: DocId, offset: u64, length: u64) -> Result<Vec<u8>> {
        self.pulled().extract(doc, offset, length)
    }

    /// Serves other ranks' one-sided queries until all ranks have called this. It sleeps while
    /// none come. Collective.
    pub fn idle(&self) {
        self.team.comm.idle();
    }

    /// The blind searches that this rank has made for routed queries: its load. Local.
    pub fn searches_served(&self) -> u64 {
        let slot = &self.workspaces[Mode::Routed as usize];
        let workspace = slot.take();
        let searched = workspace.as_deref().map_or(0, Workspace::searched);
        slot.set(workspace);
        searched
    }

    /// Waits for all ranks as [`idle`](Self::idle) does, and releases the memory. Collective.
    ///
    /// Dropping an index never waits, so under MPI its windows stay until MPI is finalised.
    pub fn close(self) {
        self.idle();
        self.parts.free();
    }

    pub(crate) fn damage(&self, what: &str) -> Error {
        Error::damaged(self.path.as_deref().unwrap_or(Path::new("the index")), what)
    }
}
