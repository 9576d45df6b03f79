//! The one way to make an index, and to change a stored one.

mod change;
mod inputs;
mod maker;
mod needs;
mod pipeline;
mod plan;
mod room;
mod run;

use std::path::{Path, PathBuf};
use std::sync::Arc;

use dptrie_rma::Comm;

pub use self::change::{Changes, Removal};
use crate::array::Shape;
use crate::error::{WithPath, agree, same_on_all_ranks};
use crate::input::{Input, Settings};
use crate::monitor::{Monitor, Observer};
use crate::store::Existing;
use crate::suffix::{Given, Slices};
use crate::{
    DecontaminateOptions, Decontaminated, Error, Event, Index, Layout, Result, SameName, Sorter,
    Variant,
};

/// What to index, and how. Every rank makes the same builder and calls [`build`](Self::build).
#[derive(Clone)]
pub struct Builder<'a> {
    inputs: Vec<Input<'a>>,
    options: Options,
    slices: Option<Slices<'a>>,
    observer: Option<Observer<'a>>,
    is_cancelled: Option<Arc<dyn Fn() -> bool + Send + Sync + 'a>>,
}

#[derive(Clone, Hash)]
struct Options {
    reading: Settings,
    /// Where these three are not set, they are those of the index that is extended or merged.
    layout: Option<Layout>,
    max_depth: Option<usize>,
    doc_counts: Option<bool>,
    sorter: Sorter,
    arrays: Option<Arrays>,
    memory: Option<u64>,
    scratch: Option<PathBuf>,
    variant: Variant,
    balance: bool,
    output: Option<(PathBuf, Existing)>,
    merged: Vec<PathBuf>,
    same_name: SameName,
    auto_merge: bool,
    dry_run: bool,
    piece_bits: Option<u32>,
    stretch_pieces: Option<u64>,
}

impl Options {
    /// The index that is added to, or changed in another way.
    fn extended(&self) -> Option<&Path> {
        let (path, existing) = self.output.as_ref()?;
        (*existing == Existing::Extend).then_some(path)
    }
}

/// Where imported arrays are.
#[derive(Clone, Hash)]
enum Arrays {
    Files([PathBuf; 2]),
    /// In the builder's `slices`, which differ from rank to rank.
    Slices,
}

impl Default for Builder<'_> {
    fn default() -> Self {
        let options = Options {
            reading: Settings::default(),
            layout: None,
            max_depth: None,
            doc_counts: None,
            sorter: Sorter::Auto,
            arrays: None,
            memory: None,
            scratch: None,
            variant: Variant::default(),
            balance: true,
            output: None,
            merged: Vec::new(),
            same_name: SameName::Add,
            auto_merge: true,
            dry_run: false,
            piece_bits: None,
            stretch_pieces: None,
        };
        Self { inputs: Vec::new(), options, slices: None, observer: None, is_cancelled: None }
    }
}

impl<'a> Builder<'a> {
    /// In bytes; see [`max_depth`](Self::max_depth).
    pub const DEFAULT_MAX_DEPTH: usize = 64;

    /// A builder with no input and the default options.
    pub fn new() -> Self {
        Self::default()
    }

    fn with(mut self, change: impl FnOnce(&mut Options)) -> Self {
        change(&mut self.options);
        self
    }

    /// Collective.
    fn check_arguments(&self, world: &Comm) -> Result<()> {
        let options = &self.options;
        same_on_all_ranks(world, &(options, self.is_cancelled.is_some(), world.shared_memory()))?;
        if options.max_depth == Some(0) {
            return Err(Error::Usage("the maximum depth must be 1 or more".into()));
        }
        let Some(folder) = &options.scratch else { return Ok(()) };
        let created = tempfile::tempfile_in(folder).map(drop);
        agree(world, created.doing("create a scratch file in", folder))
    }

    /// How the tries are stored.
    pub fn layout(self, layout: Layout) -> Self {
        self.with(|options| options.layout = Some(layout))
    }

    /// How many symbols of a pattern the tries resolve: 1 or more, and at most as many as fit 255
    /// bytes. A longer pattern is still exact, and finishes by binary search. By default they are as
    /// many as fit 64 bytes.
    pub fn max_depth(self, depth: usize) -> Self {
        self.with(|options| options.max_depth = Some(depth))
    }

    /// What sorts the suffixes.
    pub fn sorter(self, sorter: Sorter) -> Self {
        self.with(|options| options.sorter = sorter)
    }

    /// Takes the suffix and LCP arrays from files as [`Index::export`] writes them, instead of
    /// sorting. Arrays that are not those of the text are rejected.
    pub fn arrays(self, sa: impl Into<PathBuf>, lcp: impl Into<PathBuf>) -> Self {
        self.with(|options| options.arrays = Some(Arrays::Files([sa.into(), lcp.into()])))
    }

    /// The same for arrays in memory, of any integer type. Each rank gives slices of one length, which
    /// follow those of the rank before, and may be empty. While it checks them, the build holds a
    /// copy of five or six bytes an entry, which [`memory`](Self::memory) does not count.
    pub fn local_arrays<T: Copy + TryInto<u64> + Sync>(self, sa: &'a [T], lcp: &'a [T]) -> Self {
        let entry = |at: usize| [sa[at], lcp[at]].map(|it| it.try_into().unwrap_or(u64::MAX));
        let slices = Some(Slices { lens: [sa.len(), lcp.len()], entry: Arc::new(entry) });
        Self { slices, ..self }.with(|options| options.arrays = Some(Arrays::Slices))
    }

    fn imports(&self) -> Option<Given<'_>> {
        match self.options.arrays.as_ref()? {
            Arrays::Files(paths) => Some(Given::Files(paths)),
            Arrays::Slices => self.slices.as_ref().map(Given::Slices),
        }
    }

    /// The bytes that each rank may use, its share of the index included. By default the ranks
    /// share what their host has free.
    ///
    /// If that is too little to hold the index, a build with an output writes it to disk as it
    /// goes, and if need be as several segments. One without an output is refused.
    pub fn memory(self, bytes: u64) -> Self {
        self.with(|options| options.memory = Some(bytes))
    }

    /// The folder for the scratch files of a build that is short of memory. It must exist on every
    /// host, and need not be shared. By default they lie with the output.
    pub fn scratch(self, folder: impl Into<PathBuf>) -> Self {
        self.with(|options| options.scratch = Some(folder.into()))
    }

    /// How construction, and the index's routed queries, read other ranks.
    pub fn variant(self, variant: Variant) -> Self {
        self.with(|options| options.variant = variant)
    }

    /// See [`OpenOptions::balance`](crate::OpenOptions::balance).
    pub fn balance(self, balance: bool) -> Self {
        self.with(|options| options.balance = balance)
    }

    /// Adds a structure of about five bytes for each suffix. With it, counting the documents
    /// of a pattern within the maximum depth takes constant time, and listing some of them takes
    /// time for those alone. Without it, both walk all occurrences.
    pub fn doc_counts(self, doc_counts: bool) -> Self {
        self.with(|options| options.doc_counts = Some(doc_counts))
    }

    /// Also stores the index, as [`Index::save`] does. The folder is checked before any work.
    pub fn output(self, path: impl Into<PathBuf>, force: bool) -> Self {
        self.with(|options| options.output = Some((path.into(), Existing::forced(force))))
    }

    /// Instead of an [`output`](Self::output): adds the documents to a stored index, as a new
    /// segment with that index's options. [`build`](Self::build) then returns all of the index,
    /// opened from disk.
    pub fn add_to(self, index: impl Into<PathBuf>) -> Self {
        self.with(|options| options.output = Some((index.into(), Existing::Extend)))
    }

    /// What [`add_to`](Self::add_to) does with a document whose name the index has. Documents that
    /// are added together are not compared with each other.
    pub fn same_name(self, same_name: SameName) -> Self {
        self.with(|options| options.same_name = same_name)
    }

    /// Whether segments are merged after [`add_to`](Self::add_to) and [`update`](Self::update), so that
    /// there are at most eight, which is the default. If that fails, the observer gets a warning.
    pub fn auto_merge(self, auto_merge: bool) -> Self {
        self.with(|options| options.auto_merge = auto_merge)
    }

    /// Has [`remove`](Self::remove), [`update`](Self::update) and [`compact`](Self::compact) only tell
    /// what they would do.
    pub fn dry_run(self, dry_run: bool) -> Self {
        self.with(|options| options.dry_run = dry_run)
    }

    /// Adds the documents of a stored index as [`input`](Self::input) does, and makes the build a
    /// merge: it yields one segment or fails, and has the first such index's layout, maximum depth
    /// and document counts unless those are set.
    pub fn merge(self, index: impl Into<PathBuf>) -> Self {
        let index = index.into();
        self.input(&index).with(|options| options.merged.push(index))
    }

    /// Asks `is_cancelled` between the steps of the build. Once it says so on any rank, the build
    /// fails on all with [`Error::Cancelled`](crate::Error::Cancelled), and leaves nothing behind.
    /// [`Sorter::Local`] sorts in one step, so [`Sorter::Auto`] then takes it only for a small text.
    pub fn cancel_when(self, is_cancelled: impl Fn() -> bool + Send + Sync + 'a) -> Self {
        Self { is_cancelled: Some(Arc::new(is_cancelled)), ..self }
    }

    /// Tells `observer` how the build gets on.
    pub fn observer(self, observer: impl Fn(Event<'_>) + Send + Sync + 'a) -> Self {
        Self { observer: Some(Arc::new(observer)), ..self }
    }

    /// Sets the size of the pieces, so that a test reaches deep tries with little text.
    #[doc(hidden)]
    pub fn piece_bits(self, bits: u32) -> Self {
        self.with(|options| options.piece_bits = Some(bits.clamp(Shape::MIN_BITS, Shape::MAX_BITS)))
    }

    /// Builds as if memory were short, this many pieces at a time, so that a test gets there with
    /// little text.
    #[doc(hidden)]
    pub fn stretch_pieces(self, pieces: u32) -> Self {
        self.with(|options| options.stretch_pieces = Some(pieces.max(1).into()))
    }

    /// Builds the index on the ranks of `world`. It is in memory if it fitted there, and otherwise
    /// opened from disk. Collective.
    pub fn build(&self, world: &Comm) -> Result<Index> {
        run::build(self, world).inspect_err(|_| world.free_dropped())
    }

    /// Instead of indexing the inputs, finds their documents that share a passage with a test set,
    /// ignoring case, punctuation and spacing. Only the options for reading them, and the observer,
    /// apply. A rank holds the test sets and one document. All ranks get the answer. Collective.
    ///
    /// ```
    /// use dptrie::{Builder, Comm, DecontaminateOptions};
    ///
    /// let test_set = concat!(env!("CARGO_MANIFEST_DIR"), "/docs/sample/test-set.jsonl");
    /// let corpus = Builder::new().input(concat!(env!("CARGO_MANIFEST_DIR"), "/docs/sample/corpus.jsonl"));
    /// let options = DecontaminateOptions::new().against(test_set, ["text"]);
    /// assert_eq!(corpus.decontaminate(&Comm::solo(), &options)?.dropped, 2);
    /// # Ok::<_, dptrie::Error>(())
    /// ```
    pub fn decontaminate(
        &self,
        world: &Comm,
        options: &DecontaminateOptions,
    ) -> Result<Decontaminated> {
        let reading = &self.options.reading;
        same_on_all_ranks(world, &(reading, options))?;
        let monitor = Monitor::new(world, self.observer.clone());
        crate::clean::decontaminate(world, &self.inputs, reading, options, &monitor)
    }
}
