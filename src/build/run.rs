//! The steps of a build: settle its options, make its segments, publish them, and open the result.

use std::borrow::Cow;
use std::path::Path;
use std::sync::atomic::AtomicBool;

use dptrie_rma::Comm;

use super::change::{add_by_name, merge_if_due, removed_documents};
use super::maker::{Made, Maker};
use super::{Builder, Options};
use crate::error::{agree, on_root, shown};
use crate::input::{Input, Sources, StoredPart};
use crate::ledger::{Draft, Ledger};
use crate::publish::Lock;
use crate::store::{self, Existing, Listing};
use crate::{Error, Index, OpenOptions, Result, SameName, Storage};

/// How often a merge into its own input starts over, because an `add` with the old options has come.
const ATTEMPTS: usize = 5;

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
        self.check_arguments(world)?;
        let extended = self.options.extended();
        if self.options.dry_run {
            return Err(Error::Usage("only remove, update and compact have a dry run".into()));
        }
        let in_memory = match (self.options.same_name, extended) {
            (SameName::Add, _) => self.build_until_not_overtaken(world, opening, is_published)?,
            (_, Some(_)) => {
                add_by_name(self, world, opening == Opening::Needed, is_published)?;
                None
            }
            (_, None) => {
                let why = "documents are skipped or replaced only when they are added to an index";
                return Err(Error::Usage(why.into()));
            }
        };
        if extended.is_some() {
            merge_if_due(self, world);
        }
        Ok(in_memory.map_or_else(|| open_output(&self.options, world), Ok))
    }

    /// Returns the index if all of it is still in memory.
    fn build_until_not_overtaken(
        &self,
        world: &Comm,
        opening: Opening,
        is_published: &AtomicBool,
    ) -> Result<Option<Index>> {
        let is_merge = self.inputs.len() == self.options.merged.len();
        let output = self.options.output.as_ref().filter(|_| is_merge && !self.inputs.is_empty());
        let overtaken = output.map(|(path, _)| store::overtaken(path));
        let mut attempts = 0;
        loop {
            let mut build = Build { builder: self, maker: Maker::new(self, world), lock: None };
            let made = build.run(opening, is_published);
            attempts += 1;
            match build.maker.finish(made) {
                Err(error) if Some(&error) == overtaken.as_ref() && attempts < ATTEMPTS => {}
                made => return Ok(build.into_index(made?)),
            }
        }
    }
}

/// A build that publishes new segments. All calls are collective.
struct Build<'a> {
    builder: &'a Builder<'a>,
    maker: Maker<'a>,
    /// It is held on rank 0 if the output is an input too.
    lock: Option<Lock>,
}

impl<'a> Build<'a> {
    /// An error means that the output is as it was.
    fn run(&mut self, opening: Opening, is_published: &AtomicBool) -> Result<Made> {
        let options = &self.builder.options;
        let comm = self.maker.team.comm.clone();
        let (inputs, is_rewritten) = self.prepare()?;
        if let Some(note) = self.maker.team.note() {
            self.maker.monitor.note(&note);
        }
        let settings = self.maker.settings(&options.reading);
        let sources = self.maker.list(&inputs, &settings)?;
        let merged_ledger = self.ledger_of_merged(&sources, is_rewritten)?;
        let is_new = options.output.is_some() && options.extended().is_none();
        let is_followed = is_new && options.merged.is_empty() && !is_rewritten;
        let draft =
            is_followed.then(|| comm.compute(|| Draft::of_build(&inputs, &sources, &settings)));
        let gathered = self.maker.read(&inputs, sources, &settings)?;
        let ledger = draft.flatten().map(|draft| draft.finish(&gathered.of_sources, 0, Vec::new()));
        let mut made = self.maker.make(gathered, false)?;

        let Some(destination) = &self.maker.destination else {
            return self.maker.go_on().map(|()| made);
        };
        if made.manifest.segments.is_empty() {
            return Ok(made);
        }
        if is_new {
            made.manifest.ledger =
                Ledger::stage(&comm, destination, ledger.or(merged_ledger).as_ref())?;
        }
        if made.kept.is_none() && opening == Opening::Needed {
            destination.check_opening(&comm, &made.manifest)?;
        }
        self.maker.publish(&made.manifest, is_published)?;
        Ok(made)
    }

    /// Opens the indexes that must be there, and reserves the output. Returns the inputs, and whether
    /// the output is among them. Only the segments that it has now are then read of it.
    fn prepare(&mut self) -> Result<(Cow<'a, [Input<'a>]>, bool)> {
        let Builder { inputs, options, .. } = self.builder;
        let comm = self.maker.team.comm.clone();
        let rewritten = own_inputs(self.builder, &comm)?;
        if let Some((output, _)) = options.output.as_ref().filter(|_| !rewritten.is_empty()) {
            self.lock = self.maker.lock(output)?;
        }
        for path in options.extended().into_iter().chain(options.merged.iter().map(AsRef::as_ref)) {
            let manifest = Listing::open(&comm, path)?.manifest;
            self.maker.model.get_or_insert(manifest);
        }
        let Some((output, existing)) = &options.output else { return Ok((inputs.into(), false)) };
        let destination = self.maker.reserve(output, *existing)?;
        if rewritten.is_empty() {
            return Ok((inputs.into(), false));
        }
        let base = Listing::open(&comm, output)?.manifest;
        destination.revise(&base);
        let mut inputs = inputs.clone();
        for number in rewritten {
            let segments = 0..base.segments.len();
            let part = StoredPart { index: output.clone(), segments, without: Default::default() };
            inputs[number] = Input::Stored(part);
        }
        Ok((inputs.into(), true))
    }

    /// On rank 0, that of the one index that is merged, as it will be without its removed documents.
    /// There is none if the index has changed since its `sources` were listed.
    fn ledger_of_merged(&self, sources: &Sources, is_locked: bool) -> Result<Option<Ledger>> {
        let Builder { inputs, options, .. } = self.builder;
        let ([index], [_], None) = (&options.merged[..], &inputs[..], options.reading.fields.eos)
        else {
            return Ok(None);
        };
        let team = &self.maker.team;
        let listing = Listing::open(&team.comm, index)?;
        let mut ledger = Ledger::read(&team.comm, &listing)?;
        let segments = store::load_listed(team, &listing, store::Placement::Disk)?.segments;
        let removed = agree(&team.comm, removed_documents(&segments))?;
        let stamp = listing.manifest.stamp_of(0..segments.len());
        let is_as_listed = sources.revisitable().flatten().all(|source| source.look == stamp);
        if !is_locked && !is_as_listed {
            return Ok(None);
        }
        if let Some(ledger) = &mut ledger {
            ledger.renumber_without(&removed);
        }
        Ok(ledger)
    }

    fn into_index(self, made: Made) -> Option<Index> {
        let mut index = Index::new(self.maker.team, *made.kept?);
        index.provenance.manifest.fields = made.manifest.fields;
        Some(index)
    }
}

/// The numbers of the inputs that are the index which the build replaces. Collective.
fn own_inputs(builder: &Builder<'_>, comm: &Comm) -> Result<Vec<usize>> {
    let Some((output, Existing::Replace)) = &builder.options.output else { return Ok(Vec::new()) };
    let inputs = &builder.inputs;
    on_root(comm, || {
        let output = output.canonicalize().ok().filter(|output| store::is_ours(output));
        let is_output = |path: &Path| output.is_some() && path.canonicalize().ok() == output;
        let is_own = |&number: &usize| matches!(&inputs[number], Input::Path(it) if is_output(it));
        Ok((0..inputs.len()).filter(is_own).collect())
    })
}

/// Collective.
fn open_output(options: &Options, world: &Comm) -> Result<Index> {
    let Options { output, variant, balance, .. } = options;
    let (path, _) = output.as_ref().expect("only a build with an output lets go of a segment");
    let options = OpenOptions::new().storage(Storage::Disk).variant(*variant).balance(*balance);
    options.open(world, path).map_err(|cause| {
        Error::Io(format!(
            "{} is written, so do not run this again, but it cannot be opened now: {cause}",
            shown(path)
        ))
    })
}
