//! The steps of a build: settle its options, read, make each segment, and publish.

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
use crate::error::{WithPath, agree, on_root, same_on_all_ranks, shown};
use crate::input::{self, Corpora, Input, Room, Size};
use crate::monitor::{Monitor, Observer};
use crate::segment::Segment;
use crate::store::files::corpus_arrays;
use crate::store::{
    self, Destination, Existing, Listing, MAX_SEGMENTS, Manifest, SegmentEntry, SegmentWriter,
};
use crate::suffix::Chosen;
use crate::trie::Style;
use crate::{Error, Event, Index, Layout, OpenOptions, Phase, Result, Starts, Storage};

/// One rank's side of a build. All calls are collective.
struct Build<'a> {
    builder: &'a Builder<'a>,
    team: Team,
    monitor: Monitor<'a>,
    budget: Budget,
    /// The index that is extended, or the first that is merged.
    model: Option<Manifest>,
    destination: Option<Destination>,
}

/// The new segments of a build.
struct Made {
    /// It lists those that are in files.
    manifest: Manifest,
    /// The segment that is all of the index, if that is still in memory.
    kept: Option<Box<Segment>>,
}

/// What became of a corpus.
enum Built {
    InMemory(Box<Segment>),
    InFiles(Box<SegmentEntry>),
}

/// Collective.
pub(super) fn build(builder: &Builder<'_>, world: &Comm) -> Result<Index> {
    builder.publish(world, Opening::Needed, &AtomicBool::new(false))?
}

/// What it means to the caller of a build that its output can be opened.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Opening {
    /// So it is tried before anything is published.
    Needed,
    Optional,
}

impl Builder<'_> {
    /// Builds and publishes, for a caller that can do without the index. The outer error means
    /// that the output is as it was, and the inner one that it is published but cannot be opened.
    /// Collective.
    pub(crate) fn publish_and_try_to_open(&self, world: &Comm) -> Result<Result<Index>> {
        self.publish(world, Opening::Optional, &AtomicBool::new(false))
    }

    /// Builds and publishes, for a caller that opens the output by itself. Rank 0 sets
    /// `is_published` at once, so that it is known even if the ranks are stopped. Collective.
    pub(crate) fn publish_to_open_later(
        &self,
        world: &Comm,
        is_published: &AtomicBool,
    ) -> Result<()> {
        if let Ok(index) = self.publish(world, Opening::Needed, is_published)? {
            index.close();
        }
        Ok(())
    }

    fn publish(
        &self,
        world: &Comm,
        opening: Opening,
        is_published: &AtomicBool,
    ) -> Result<Result<Index>> {
        check_arguments(self, world)?;
        let options = &self.options;
        let budget = Budget::new(world, self);
        let mut build = Build {
            builder: self,
            model: model(options, world)?,
            destination: reserve(self, world)?,
            budget,
            team: Team::new(world, options.variant, options.balance),
            monitor: Monitor::new(world, self.observer.clone()),
        };
        if let Some(note) = build.team.note() {
            build.monitor.note(&note);
        }
        for warning in build.destination.iter().flat_map(Destination::warnings) {
            build.monitor.warn(warning);
        }
        let published = build.make_segments().and_then(|made| {
            build.publish(&made, opening, is_published)?;
            Ok(made)
        });
        if let Some(unused) = build.destination.take() {
            unused.discard(world);
        }
        match published {
            Ok(made) => Ok(build.into_index(made)),
            Err(error) => {
                world.free_dropped();
                Err(error)
            }
        }
    }
}

fn check_arguments(builder: &Builder<'_>, world: &Comm) -> Result<()> {
    let options = &builder.options;
    same_on_all_ranks(world, &(options, builder.is_cancelled.is_some(), world.shared_memory()))?;
    if options.max_depth == Some(0) {
        return Err(Error::Usage("the maximum depth must be 1 or more".into()));
    }
    let Some(folder) = &options.scratch else { return Ok(()) };
    agree(world, tempfile::tempfile_in(folder).map(drop).doing("create a scratch file in", folder))
}

/// Opens the indexes that must be there, and returns the manifest that sets the options.
fn model(options: &Options, world: &Comm) -> Result<Option<Manifest>> {
    let extended = options.output.iter().filter(|output| output.1 == Existing::Extend);
    let mut first = None;
    for path in extended.map(|output| &output.0).chain(&options.merged) {
        let manifest = Listing::open(world, path)?.manifest;
        first.get_or_insert(manifest);
    }
    Ok(first)
}

fn reserve(builder: &Builder<'_>, world: &Comm) -> Result<Option<Destination>> {
    let Some((output, existing)) = &builder.options.output else { return Ok(None) };
    let is_output = |path: &Path| {
        path.canonicalize().is_ok_and(|path| output.canonicalize().ok() == Some(path))
    };
    let is_an_input = || {
        Ok(builder.inputs.iter().any(|input| matches!(input, Input::Path(path) if is_output(path))))
    };
    let is_rewritten = *existing == Existing::Replace && on_root(world, is_an_input)?;
    Destination::reserve(world, output, if is_rewritten { Existing::Rewrite } else { *existing })
        .map(Some)
}

impl Build<'_> {
    fn options(&self) -> &Options {
        &self.builder.options
    }

    /// The index that gets the new segments, if there is one.
    fn extended(&self) -> Option<(&Path, &Manifest)> {
        let (path, existing) = self.options().output.as_ref()?;
        Some((path.as_path(), self.model.as_ref()?)).filter(|_| *existing == Existing::Extend)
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

    fn go_on(&self) -> Result<()> {
        match self.builder.is_cancelled {
            Some(_) => agree(&self.team.comm, self.check_cancelled()),
            None => Ok(()),
        }
    }

    /// All scratch files are closed when this returns, so that their folder can be renamed.
    fn make_segments(&self) -> Result<Made> {
        self.refuse_other_options()?;
        let mut corpora = self.monitor.phase(Phase::Read, || self.read())?;
        // The flags of an `add` hold for its own documents alone.
        let fields = self.extended().map_or(corpora.fields(), |(_, index)| &index.fields).clone();
        let mut manifest = Manifest { fields, ..self.manifest(corpora.scheme()) };
        let is_kept = corpora.segments() == 1 && self.extended().is_none();
        self.announce_segments(&corpora, &manifest)?;

        let mut kept = None;
        while let Some(corpus) = self.monitor.phase(Phase::Read, || corpora.next())? {
            if self.extended().is_some() && corpus.documents.count() == 0 && corpus.skipped == 0 {
                corpus.free();
                continue;
            }
            let number = manifest.segments.len();
            match self.segment(corpus, &manifest, number)? {
                Built::InFiles(entry) => manifest.segments.push(*entry),
                Built::InMemory(segment) => {
                    if let Some(destination) = &self.destination {
                        let save = || {
                            store::save(
                                &self.team.comm,
                                &segment,
                                destination,
                                number,
                                &self.monitor,
                            )
                        };
                        manifest.segments.push(self.monitor.phase(Phase::Write, save)?);
                    }
                    if is_kept { kept = Some(segment) } else { segment.free() }
                }
            }
        }
        corpora.tell_account(&self.monitor);
        Ok(Made { manifest, kept })
    }

    /// An error means that the output is as it was.
    fn publish(&mut self, made: &Made, opening: Opening, is_published: &AtomicBool) -> Result<()> {
        let comm = &self.team.comm;
        let Made { manifest, kept } = made;
        let is_staged = !manifest.segments.is_empty();
        if let Some(destination) = &self.destination
            && is_staged
            && kept.is_none()
            && opening == Opening::Needed
        {
            destination.check_opening(comm, manifest)?;
        }
        self.go_on()?;
        let Some(destination) = self.destination.take_if(|_| is_staged) else { return Ok(()) };
        let publish = || destination.publish_and_tell(comm, manifest, is_published);
        for warning in self.monitor.phase(Phase::Write, publish)? {
            self.monitor.warn(&warning);
        }
        Ok(())
    }

    fn into_index(self, made: Made) -> Result<Index> {
        let Some(segment) = made.kept else { return self.open_output() };
        let mut index = Index::new(self.team, *segment);
        index.provenance.manifest.fields = made.manifest.fields;
        Ok(index)
    }

    fn open_output(&self) -> Result<Index> {
        let Options { output, variant, balance, .. } = self.options();
        let (path, _) = output.as_ref().expect("only a build with an output lets go of a segment");
        let options = OpenOptions::new().storage(Storage::Disk).variant(*variant).balance(*balance);
        options.open(&self.team.comm, path).map_err(|cause| {
            Error::Io(format!(
                "{} is written, so do not run this again, but it cannot be opened now: {cause}",
                shown(path)
            ))
        })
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
    fn refuse_other_options(&self) -> Result<()> {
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

    fn read(&self) -> Result<Corpora> {
        let options = self.options();
        let fits = |scheme: &Scheme, size: Size| {
            self.check_cancelled()?;
            if options.arrays.is_some() && (scheme.tokens.is_some() || scheme.starts != Starts::All)
            {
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
        let settings = match self.extended() {
            Some((_, index)) => options.reading.like(&index.scheme, &index.fields),
            None => options.reading.clone(),
        };
        input::read_all(&self.team, &self.builder.inputs, &settings, room, &self.monitor)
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
        let mut files = SegmentWriter::new(&team.comm, destination, number, &corpus, shape, style)?;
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
