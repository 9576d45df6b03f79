//! The one way to make an index.

mod inputs;
mod plan;

use std::path::PathBuf;
use std::sync::Arc;

use dptrie_rma::Comm;

use self::plan::{Budget, Plan};
use crate::array::{Array, Shape, Team};
use crate::error::{agree, same_on_all_ranks, shown};
use crate::input::{self, Input, Settings, Size};
use crate::monitor::{Monitor, Observer};
use crate::segment::Segment;
use crate::store::{self, Destination};
use crate::suffix::{self, Suffixes};
use crate::trie::{self, Style};
use crate::{Error, Event, Index, Layout, Phase, Result, Sorter, Variant, doc_counts};

/// What to index, and how. Every rank makes the same builder and calls [`build`](Self::build).
#[derive(Clone)]
pub struct Builder<'a> {
    inputs: Vec<Input<'a>>,
    options: Options,
    observer: Option<Observer<'a>>,
}

#[derive(Clone, Hash)]
struct Options {
    reading: Settings,
    layout: Layout,
    max_depth: usize,
    sorter: Sorter,
    arrays: Option<[PathBuf; 2]>,
    memory: Option<u64>,
    variant: Variant,
    balance: bool,
    doc_counts: bool,
    output: Option<PathBuf>,
    force: bool,
    piece_bits: Option<u32>,
}

impl Default for Builder<'_> {
    fn default() -> Self {
        let options = Options {
            reading: Settings::default(),
            layout: Layout::Pointer,
            max_depth: Self::DEFAULT_MAX_DEPTH,
            sorter: Sorter::Auto,
            arrays: None,
            memory: None,
            variant: Variant::OneSided,
            balance: true,
            doc_counts: false,
            output: None,
            force: false,
            piece_bits: None,
        };
        Self { inputs: Vec::new(), options, observer: None }
    }
}

impl<'a> Builder<'a> {
    /// See [`max_depth`](Self::max_depth).
    pub const DEFAULT_MAX_DEPTH: usize = 64;

    /// A builder with no input and the default options.
    pub fn new() -> Self {
        Self::default()
    }

    fn with(mut self, change: impl FnOnce(&mut Options)) -> Self {
        change(&mut self.options);
        self
    }

    /// How the tries are stored.
    pub fn layout(self, layout: Layout) -> Self {
        self.with(|options| options.layout = layout)
    }

    /// How many bytes of a pattern the tries resolve: 1 or more, and anything above 255 is taken as
    /// 255. A longer pattern is still exact, and finishes by binary search.
    pub fn max_depth(self, depth: usize) -> Self {
        self.with(|options| options.max_depth = depth)
    }

    /// What sorts the suffixes.
    pub fn sorter(self, sorter: Sorter) -> Self {
        self.with(|options| options.sorter = sorter)
    }

    /// Takes the suffix and LCP arrays from files as [`Index::export`] writes them, instead of
    /// sorting. Arrays that are not those of the text are rejected.
    pub fn arrays(self, sa: impl Into<PathBuf>, lcp: impl Into<PathBuf>) -> Self {
        self.with(|options| options.arrays = Some([sa.into(), lcp.into()]))
    }

    /// The bytes that each rank may use, its share of the index included. Less means more rounds,
    /// and a build that cannot fit is refused. By default the ranks share what their host has free.
    pub fn memory(self, bytes: u64) -> Self {
        self.with(|options| options.memory = Some(bytes))
    }

    /// How construction, and the index's routed queries, read other ranks.
    pub fn variant(self, variant: Variant) -> Self {
        self.with(|options| options.variant = variant)
    }

    /// See [`OpenOptions::balance`](crate::OpenOptions::balance).
    pub fn balance(self, balance: bool) -> Self {
        self.with(|options| options.balance = balance)
    }

    /// Adds a structure of about five bytes for each byte of text. With it, counting the documents
    /// of a pattern within the maximum depth takes constant time, and listing some of them takes
    /// time for those alone. Without it, both walk all occurrences.
    pub fn doc_counts(self, doc_counts: bool) -> Self {
        self.with(|options| options.doc_counts = doc_counts)
    }

    /// Also stores the index, as [`Index::save`] does. The folder is checked before any work.
    pub fn output(self, path: impl Into<PathBuf>, force: bool) -> Self {
        self.with(|options| (options.output, options.force) = (Some(path.into()), force))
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

    /// Builds the index on the ranks of `world`. Collective.
    pub fn build(&self, world: &Comm) -> Result<Index> {
        let (options, monitor) = (&self.options, Monitor::new(world, self.observer.clone()));
        let budget = self.budget(world)?;
        let reserve = |path: &PathBuf| Destination::reserve(world, path, options.force);
        let destination = options.output.as_ref().map(reserve).transpose()?;
        let team = Team::new(world, options.variant, options.balance);

        let admit = |size: Size| budget.plan(size).map(drop);
        let read = || {
            input::read(&team, &self.inputs, &options.reading, options.piece_bits, &admit, &monitor)
        };
        let corpus = monitor.phase(Phase::Read, read)?;
        let plan = budget.plan(Size {
            text: corpus.text.len(),
            table: corpus.documents.bytes(),
            suffixes: 0,
        })?;
        let suffixes = self.suffixes(&team, &corpus.text, budget.max_depth, &plan, &monitor)?;

        let style = Style {
            layout: options.layout,
            max_depth: budget.max_depth,
            alphabet: corpus.alphabet.clone().into(),
        };
        let tries = monitor.phase(Phase::Trie, || {
            trie::build(&team, &corpus.text, &suffixes, style, plan.round_len, &monitor)
        })?;
        let Suffixes { positions, lcps } = suffixes;
        lcps.free();
        let count_docs = || {
            doc_counts::build(
                &team,
                &corpus,
                &positions,
                budget.max_depth,
                plan.bucket_len,
                &monitor,
            )
        };
        let doc_counts =
            options.doc_counts.then(|| monitor.phase(Phase::Docs, count_docs)).transpose()?;

        let index = Index::new(team, Segment { corpus, suffixes: positions, tries, doc_counts });
        if let Some(destination) = destination {
            monitor.phase(Phase::Write, || {
                store::save(world, &index.segments()[0], destination, &monitor)
            })?;
        }
        Ok(index)
    }

    /// Checks the options, and finds how much memory there is. Collective.
    fn budget(&self, world: &Comm) -> Result<Budget> {
        let options = &self.options;
        let shared = self.inputs.iter().filter_map(|input| match input {
            Input::Path(path) => Some((path.as_os_str().as_encoded_bytes(), 0)),
            Input::Shared(memory) => {
                Some((&memory.name[..], xxhash_rust::xxh3::xxh3_64(&memory.bytes)))
            }
            _ => None,
        });
        let shared: Vec<(&[u8], u64)> = shared.collect();
        same_on_all_ranks(world, &(options, &shared, world.shared_memory()))?;
        let refuse = |message: &str| Err(Error::Usage(message.into()));
        agree(
            world,
            match () {
                _ if options.max_depth == 0 => refuse("the maximum depth must be 1 or more"),
                _ if !shared.is_empty() && shared.len() < self.inputs.len() => {
                    refuse("local documents cannot be mixed with other inputs")
                }
                _ => Ok(()),
            },
        )?;

        let [per_rank, for_root] = Budget::memory_of(world, options.memory);
        Ok(Budget {
            ranks: world.size(),
            parallel: crate::host::parallel_ranks(world),
            spans_hosts: world.ranks_on_host() < world.size(),
            per_rank,
            for_root,
            is_given: options.memory.is_some(),
            sorter: options.arrays.is_none().then_some(options.sorter),
            layout: options.layout,
            max_depth: options.max_depth.min(255) as u8,
            doc_counts: options.doc_counts,
        })
    }

    /// Collective.
    fn suffixes(
        &self,
        team: &Team,
        text: &Array,
        max_depth: u8,
        plan: &Plan,
        monitor: &Monitor<'_>,
    ) -> Result<Suffixes> {
        if let Some(files) = &self.options.arrays {
            let suffixes = monitor
                .phase(Phase::Read, || suffix::import(team, text, files, max_depth, monitor))?;
            let check = |lcps| {
                suffix::check(
                    team,
                    text,
                    &suffixes.positions,
                    lcps,
                    plan.round_len / 2 + 1,
                    monitor,
                )
            };
            if monitor.phase(Phase::Check, || check(Some((&suffixes.lcps, max_depth)))) {
                return Ok(suffixes);
            }
            let (file, array) =
                if check(None) { (&files[1], "LCP") } else { (&files[0], "suffix") };
            let remedy = "pass the arrays of this text, or leave out --sa and --lcp";
            return Err(Error::Input(format!(
                "{} does not fit the text: it is not its {array} array; {remedy}",
                shown(file)
            )));
        }
        let sorter = plan.sorter.unwrap_or_default();
        monitor.note(&format!("sorter: {} ({})", sorter.name(), plan.reason));
        monitor.phase(Phase::Sort, || match sorter {
            Sorter::Distributed => {
                suffix::distributed::sort(team, text, max_depth, plan.bucket_len, monitor)
            }
            _ => suffix::local::sort(team, text, max_depth, monitor),
        })
    }
}
