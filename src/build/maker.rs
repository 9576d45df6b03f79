//! Makes segments of inputs: reads them, cuts them to the memory, and builds and stages each.

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use dptrie_rma::Comm;
use indicatif::HumanBytes;

use super::needs::Work;
use super::pipeline::Pipeline;
use super::plan::{Budget, Order, Plan};
use super::{Builder, Options, room};
use crate::array::{Shape, Team};
use crate::corpus::{Corpus, Scheme};
use crate::error::{agree, shown};
use crate::input::{self, Corpora, Gathered, Input, Room, Settings, Size, Sources};
use crate::monitor::{Monitor, Observer};
use crate::publish::Lock;
use crate::segment::Segment;
use crate::store::files::corpus_arrays;
use crate::store::{
    self, Destination, Existing, MAX_SEGMENTS, Manifest, SegmentEntry, SegmentWriter,
};
use crate::suffix::Chosen;
use crate::trie::Style;
use crate::{Error, Event, Layout, Phase, Result, Starts};

/// One rank's side of a build. All calls are collective, unless they say otherwise.
pub(super) struct Maker<'a> {
    builder: &'a Builder<'a>,
    pub team: Team,
    pub monitor: Monitor<'a>,
    budget: Budget,
    /// The index that is extended, or the first that is merged.
    pub model: Option<Manifest>,
    pub destination: Option<Destination>,
}

/// The new segments of a build.
pub(super) struct Made {
    /// It lists those that are in files.
    pub manifest: Manifest,
    /// The segment that is all of the index, if that is still in memory.
    pub kept: Option<Box<Segment>>,
}

/// What became of a corpus.
enum Built {
    InMemory(Box<Segment>),
    InFiles(Box<SegmentEntry>),
}

impl<'a> Maker<'a> {
    /// It has no model and no destination yet.
    pub fn new(builder: &'a Builder<'a>, world: &Comm) -> Self {
        let options = &builder.options;
        Self {
            builder,
            budget: Budget::new(world, builder),
            team: Team::new(world, options.variant, options.balance),
            monitor: Monitor::new(world, builder.observer.clone()),
            model: None,
            destination: None,
        }
    }

    /// Waits until no other command edits the index. Only rank 0 gets the lock.
    pub fn lock(&mut self, index: &Path) -> Result<Option<Lock>> {
        /// About a second.
        const SILENT_TRIES: u64 = 100;
        let lock = Lock::take_for_edit(&self.team.comm, index, |tries| {
            if tries == SILENT_TRIES {
                self.monitor
                    .note(&format!("waiting for another command to finish with {}", shown(index)));
            }
            self.go_on()
        })?;
        // That command has given its memory back.
        self.budget = Budget::new(&self.team.comm, self.builder);
        Ok(lock)
    }

    pub fn reserve(&mut self, output: &Path, existing: Existing) -> Result<&mut Destination> {
        let destination = Destination::reserve(&self.team.comm, output, existing)?;
        for warning in destination.warnings() {
            self.monitor.warn(warning);
        }
        Ok(self.destination.insert(destination))
    }

    /// An error means that the output is as it was.
    pub fn publish(&mut self, manifest: &Manifest, is_published: &AtomicBool) -> Result<()> {
        self.go_on()?;
        let Some(destination) = self.destination.take() else { return Ok(()) };
        let publish = || destination.publish_and_tell(&self.team.comm, manifest, is_published);
        for warning in self.monitor.phase(Phase::Write, publish)? {
            self.monitor.warn(&warning);
        }
        Ok(())
    }

    /// Removes what is not published, and after a failure the windows that are left.
    pub fn finish<T>(&mut self, outcome: Result<T>) -> Result<T> {
        if let Some(unused) = self.destination.take() {
            unused.discard(&self.team.comm);
        }
        outcome.inspect_err(|_| self.team.comm.free_dropped())
    }

    fn options(&self) -> &Options {
        &self.builder.options
    }

    /// The index that gets the new segments, if there is one.
    pub fn extended(&self) -> Option<(&Path, &Manifest)> {
        self.options().extended().zip(self.model.as_ref())
    }

    /// `None` if there is no output, and so no use for scratch files.
    fn scratch(&self) -> Option<&Path> {
        let staging = self.destination.as_ref()?.staging();
        Some(self.options().scratch.as_deref().unwrap_or(staging))
    }

    /// Local.
    fn check_cancelled(&self) -> Result<()> {
        match self.builder.is_cancelled.as_ref().is_some_and(|is_cancelled| is_cancelled()) {
            true => Err(Error::Cancelled("the build was cancelled".into())),
            false => Ok(()),
        }
    }

    pub fn go_on(&self) -> Result<()> {
        match self.builder.is_cancelled {
            Some(_) => agree(&self.team.comm, self.check_cancelled()),
            None => Ok(()),
        }
    }

    /// Completes `given` from the index that is extended. Local.
    pub fn settings(&self, given: &Settings) -> Settings {
        match self.extended() {
            Some((_, index)) => given.like(&index.scheme, &index.fields),
            None => given.clone(),
        }
    }

    pub fn list(&self, inputs: &[Input<'_>], settings: &Settings) -> Result<Sources> {
        self.refuse_other_options()?;
        self.monitor.phase(Phase::Read, || Sources::list(&self.team.comm, inputs, settings))
    }

    pub fn read(
        &self,
        inputs: &[Input<'_>],
        sources: Sources,
        settings: &Settings,
    ) -> Result<Gathered> {
        self.reading(|room| {
            input::read_all(&self.team, inputs, sources, settings, room, &self.monitor)
        })
    }

    /// An index that is extended gets no empty segment, unless it `needs_one`. All scratch files are
    /// closed when this returns, so that their folder can be renamed.
    pub fn make(&self, gathered: Gathered, needs_one: bool) -> Result<Made> {
        let mut corpora = self.reading(|room| Corpora::new(&self.team, gathered, room))?;
        // The flags of an `add` hold for its own documents alone.
        let fields = self.extended().map_or(corpora.fields(), |(_, index)| &index.fields).clone();
        let mut manifest = Manifest { fields, ..self.manifest(corpora.scheme()) };
        let is_full = corpora.segments() > 1;
        let is_kept = !is_full && self.extended().is_none();
        let drops_empty = self.extended().is_some() && !needs_one;
        self.announce_segments(&corpora, &manifest)?;

        let mut kept = None;
        while let Some(corpus) = self.monitor.phase(Phase::Read, || corpora.next())? {
            if drops_empty && corpus.documents.count() == 0 && corpus.skipped == 0 {
                corpus.free();
                continue;
            }
            let entry = match self.segment(corpus, &manifest, manifest.segments.len())? {
                Built::InFiles(entry) => Some(*entry),
                Built::InMemory(segment) => {
                    let entry = self.save(&segment)?;
                    if is_kept {
                        kept = Some(segment);
                    } else {
                        segment.free();
                    }
                    entry
                }
            };
            manifest.segments.extend(entry.map(|entry| SegmentEntry { is_full, ..entry }));
        }
        corpora.tell_account(&self.monitor);
        Ok(Made { manifest, kept })
    }

    /// Stages a segment, if there is an output.
    fn save(&self, segment: &Segment) -> Result<Option<SegmentEntry>> {
        let Some(destination) = &self.destination else { return Ok(None) };
        let save = || store::save(&self.team.comm, segment, destination, &self.monitor);
        self.monitor.phase(Phase::Write, save).map(Some)
    }

    /// Whether the live documents of some segments of an index fit into one. Local.
    pub fn could_merge(&self, index: &Manifest, segments: &[SegmentEntry]) -> bool {
        self.budget.admit(&self.work(index, Size::of_stored(segments, &index.scheme))).is_ok()
    }

    /// The options of the index, for symbols of this scheme. Local.
    fn manifest(&self, scheme: &Scheme) -> Manifest {
        let (options, model, width) = (self.options(), self.model.as_ref(), scheme.width());
        let usual_depth = model.map_or(Builder::DEFAULT_MAX_DEPTH, |model| model.max_depth.into());
        let depth = options.max_depth.unwrap_or(usual_depth / width).clamp(1, 255 / width);
        Manifest::new(
            scheme.clone(),
            options.layout.or(model.map(|model| model.layout)).unwrap_or(Layout::Pointer),
            (depth * width) as u8,
            options.doc_counts.or(model.map(|model| model.doc_counts)).unwrap_or(false),
        )
    }

    /// All segments of an index have the same options. Local.
    pub fn refuse_other_options(&self) -> Result<()> {
        let Some((path, index)) = self.extended() else { return Ok(()) };
        let asked = self.manifest(&index.scheme);
        let flag = if asked.layout != index.layout {
            format!("with --layout {}", index.layout.name())
        } else if asked.max_depth != index.max_depth {
            format!("with --max-depth {}", usize::from(index.max_depth) / index.scheme.width())
        } else if asked.doc_counts != index.doc_counts {
            format!("{} --doc-counts", if index.doc_counts { "with" } else { "without" })
        } else {
            return Ok(());
        };
        Err(Error::Usage(format!(
            "{} was built {flag}, and so is all that is added to it; leave that option out, or \
             change it for the whole index with dptrie merge",
            shown(path)
        )))
    }

    /// Local.
    fn work(&self, index: &Manifest, Size { text, table, suffixes }: Size) -> Work {
        Work {
            text,
            table,
            suffixes,
            piece_bits: self.options().piece_bits.unwrap_or(Shape::new(suffixes, 1).bits),
            symbol_width: index.scheme.width(),
            starts: index.scheme.starts,
            layout: index.layout,
            max_depth: index.max_depth,
            doc_counts: index.doc_counts,
            stretch_pieces: self.options().stretch_pieces,
        }
    }

    /// Runs a step of reading, with the room that there is for it.
    fn reading<T>(&self, step: impl FnOnce(&Room<'_>) -> T) -> T {
        let options = self.options();
        let fits = |scheme: &Scheme, size: Size| {
            self.check_cancelled()?;
            let has_every_byte =
                scheme.tokens.is_none() && scheme.starts == Starts::All && !scheme.loose;
            if options.arrays.is_some() && !has_every_byte {
                let why = "only an index with a suffix at every byte can be made from arrays";
                return Err(Error::Usage(format!("{why}; leave out --sa and --lcp")));
            }
            self.budget.admit(&self.work(&self.manifest(scheme), size))
        };
        let is_one_segment = options.arrays.is_some() || !options.merged.is_empty();
        let room = Room {
            fits: &fits,
            scratch: self.scratch().filter(|_| !is_one_segment),
            memory: self.budget.per_rank,
            piece_bits: options.piece_bits,
        };
        self.monitor.phase(Phase::Read, || step(&room))
    }

    /// Says what several segments cost, and checks that the disk can take them all.
    fn announce_segments(&self, corpora: &Corpora, index: &Manifest) -> Result<()> {
        let (count, Size { text, table, suffixes }) = (corpora.segments() as u64, corpora.size());
        let (Some(destination), true) = (&self.destination, count > 1) else { return Ok(()) };
        if count > MAX_SEGMENTS as u64 {
            return Err(Error::Memory(format!(
                "in this memory the corpus would be {count} segments, and an index has at most \
                 {MAX_SEGMENTS}; give the build more memory or more hosts"
            )));
        }
        self.monitor.note(&format!(
            "memory is short for one segment, so this builds {count} segments; a query searches \
             each, and takes up to {count} times as long; dptrie merge makes them one, given more memory"
        ));
        let mean = Size { text: text / count, table: table / count, suffixes: suffixes / count };
        let index_bytes = count * self.work(index, mean).index_bytes();
        room::check(&self.team.comm, destination, index_bytes, destination.staging(), 0)
    }

    /// Chooses how to build a segment, says so for the first, and checks the disks.
    fn plan(&self, work: &Work, number: usize) -> Result<Plan> {
        if self.destination.is_none() {
            // Only now is the number of words known, and it decides what a build in memory needs.
            self.budget.admit(work)?;
        }
        let plan = self.budget.plan(work);
        let method = plan.method;
        if number == 0 && method.order != Order::Imported {
            let sorter = if method.order == Order::Libsais { "local" } else { "distributed" };
            self.monitor.note(&format!("sorter: {sorter} ({})", plan.reason));
        }
        let scratch_bytes = if method.is_small { work.scratch_bytes(method.order) } else { 0 };
        if number == 0 && method.is_small {
            self.monitor.note(&format!(
                "memory is short, so this is a small build: the index goes to disk as it is made, \
                 with about {} of scratch files",
                HumanBytes(scratch_bytes)
            ));
        }
        if let Some((destination, scratch)) = self.destination.as_ref().zip(self.scratch()) {
            room::check(&self.team.comm, destination, work.index_bytes(), scratch, scratch_bytes)?;
        }
        Ok(plan)
    }

    /// Builds the `number`th new segment of `index`.
    fn segment(&self, corpus: Corpus, index: &Manifest, number: usize) -> Result<Built> {
        let (team, text) = (&self.team, &corpus.text);
        let chosen = Chosen::new(team, text, &corpus.scheme);
        let corpus_bytes: u64 = corpus_arrays(&corpus).iter().map(|(_, array)| array.bytes()).sum();
        let size =
            Size { text: text.len(), table: corpus_bytes - text.len(), suffixes: chosen.total };
        let work = self.work(index, size);
        let plan = self.plan(&work, number)?;
        let alphabet = corpus.alphabet.clone().into();
        let pipeline = Pipeline {
            team,
            corpus: &corpus,
            chosen: &chosen,
            shape: work.suffix_shape(),
            style: Style { layout: index.layout, max_depth: index.max_depth, alphabet },
            doc_counts: index.doc_counts,
            imports: self.builder.imports(),
            plan: &plan,
            go_on: &|| self.go_on(),
            monitor: &self.monitor,
        };
        let on_disk =
            self.destination.as_ref().zip(self.scratch()).filter(|_| plan.method.is_small);
        let Some((destination, scratch)) = on_disk else {
            return Ok(Built::InMemory(Box::new(pipeline.in_memory()?.with(corpus))));
        };
        let (shape, style) = (pipeline.shape, &pipeline.style);
        let mut files = SegmentWriter::new(&team.comm, destination, &corpus, shape, style)?;
        pipeline.to_files(&mut files, scratch, &self.timer())?;
        let entry = self.monitor.phase(Phase::Write, || files.finish())?;
        corpus.free();
        Ok(Built::InFiles(Box::new(entry)))
    }

    /// A monitor that passes on all but progress. Local.
    fn timer(&self) -> Monitor<'_> {
        let without_progress = |observer: &Observer<'_>, event: Event<'_>| {
            if !matches!(event, Event::Progress(..)) {
                observer(event);
            }
        };
        let observer = self.builder.observer.as_ref().map(|observer| {
            Arc::new(move |event: Event<'_>| without_progress(observer, event)) as Observer<'_>
        });
        Monitor::new(&self.team.comm, observer)
    }
}
