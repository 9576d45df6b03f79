//! One change to a stored index, from taking its lock to publishing it.

use std::ops::Range;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use dptrie_rma::Comm;

use super::changes::Changes;
use super::marks::Marking;
use crate::array::Reader;
use crate::build::Builder;
use crate::build::maker::Maker;
use crate::error::agree;
use crate::ids::{DocSet, members_in};
use crate::input::{Gathered, Input, Settings, StoredPart};
use crate::ledger::Ledger;
use crate::segment::Segment;
use crate::store::{self, Existing, Listing, Manifest, Placement, SegmentEntry};
use crate::{Phase, Result};

/// The documents that the marks of an index's segments have. Local.
pub(in crate::build) fn removed_documents(segments: &[Segment]) -> Result<DocSet> {
    const STEP: u64 = 1 << 20;
    let mut reader = Reader::of_files();
    let mut all = DocSet::new();
    let mut first = 0;
    for segment in segments {
        let count = segment.corpus.documents.count();
        if let Some(removed) = &segment.removed {
            for start in (0..count).step_by(STEP as usize) {
                let own = removed.documents_among(&mut reader, start..count.min(start + STEP));
                all.extend(own.into_iter().map(|doc| first + doc));
            }
        }
        first += count;
    }
    reader.check().map(|()| all)
}

/// Documents and segments have the numbers that they had when the edit began. All calls are
/// collective, unless they say otherwise. In a dry run they only count.
pub(super) struct Edit<'e, 'a> {
    pub maker: &'e mut Maker<'a>,
    pub listing: Listing,
    /// In their files.
    pub segments: Vec<Segment>,
    /// The first document of each, and last the number of all.
    pub firsts: Vec<u64>,
    pub removed_before: DocSet,
    /// On rank 0, if the index has one.
    pub ledger: Option<Ledger>,
    pub changes: Changes,
    ledger_as_read: Option<Vec<u8>>,
    /// What takes the place of each segment.
    successors: Vec<Vec<SegmentEntry>>,
    added: Option<Manifest>,
    erased: DocSet,
}

impl<'a> Edit<'_, 'a> {
    /// Runs `work` on the index that `builder` extends. Nothing changes unless that publishes.
    pub fn run<T>(
        builder: &'a Builder<'a>,
        world: &Comm,
        work: impl FnOnce(Edit<'_, 'a>) -> Result<T>,
    ) -> Result<T> {
        let index = builder.options.extended().expect("the builder is one for an edit");
        crate::error::refuse_url(index)?;
        // What is no index gets no lock file.
        Listing::open(world, index)?;
        let mut maker = Maker::new(builder, world);
        let is_dry = builder.options.dry_run;
        let _lock = if is_dry { None } else { maker.lock(index)? };
        let outcome = Edit::open(&mut maker, index, is_dry).and_then(work);
        maker.finish(outcome)
    }
}

impl<'e, 'a> Edit<'e, 'a> {
    fn open(maker: &'e mut Maker<'a>, index: &Path, is_dry: bool) -> Result<Self> {
        let comm = maker.team.comm.clone();
        let listing = Listing::open(&comm, index)?;
        let manifest = &listing.manifest;
        if !is_dry {
            maker.reserve(index, Existing::Extend)?.revise(manifest);
        }
        maker.model = Some(manifest.clone());
        maker.refuse_other_options()?;
        let segments = store::load_listed(&maker.team, &listing, Placement::Disk)?.segments;
        let ledger = Ledger::read(&comm, &listing)?;
        Ok(Self {
            maker,
            removed_before: agree(&comm, removed_documents(&segments))?,
            segments,
            firsts: manifest.first_documents(),
            ledger_as_read: ledger.as_ref().map(Ledger::to_bytes),
            ledger,
            changes: Changes::default(),
            successors: manifest.segments.iter().map(|entry| vec![entry.clone()]).collect(),
            added: None,
            erased: DocSet::new(),
            listing,
        })
    }

    /// Local.
    pub fn comm(&self) -> &Comm {
        &self.maker.team.comm
    }

    /// Local.
    pub fn is_dry(&self) -> bool {
        self.maker.destination.is_none()
    }

    /// With the removed ones. Local.
    pub fn all_documents(&self) -> DocSet {
        let mut all = DocSet::new();
        all.insert_range(0..self.firsts[self.segments.len()]);
        all
    }

    /// The segments that hold any of some documents. Local.
    pub fn segments_of(&self, docs: &DocSet) -> Vec<usize> {
        let holds = |&at: &usize| members_in(docs, self.documents_of(at..at + 1)).next().is_some();
        (0..self.segments.len()).filter(holds).collect()
    }

    fn documents_of(&self, segments: Range<usize>) -> Range<u64> {
        self.firsts[segments.start]..self.firsts[segments.end]
    }

    /// Checks some files of a segment, if it is of a format in which reading them does not.
    pub fn check_unpaged(&self, segment: usize, names: &[&str]) -> Result<()> {
        let is_unpaged = !self.listing.manifest.segments[segment].is_paged();
        let is_chosen =
            |at: usize, name: &str| is_unpaged && at == segment && names.contains(&name);
        store::check_sums(self.comm(), &self.listing, is_chosen)
    }

    /// Removes documents by new marks, at most once in an edit.
    pub fn mark(&mut self, docs: &DocSet) -> Result<()> {
        let new = docs - &self.removed_before;
        self.changes.removed += new.len();
        let Some(destination) = &self.maker.destination else { return Ok(()) };
        let all = &new | &self.removed_before;
        for at in self.segments_of(&new) {
            self.check_unpaged(at, Marking::FILES)?;
            let own = members_in(&all, self.documents_of(at..at + 1));
            let marking = Marking {
                maker: self.maker,
                segment: &self.segments[at],
                docs: own.map(|doc| doc - self.firsts[at]).collect(),
            };
            let entry = &self.listing.manifest.segments[at];
            let stage = || marking.stage(destination, entry);
            self.successors[at] = vec![self.maker.monitor.phase(Phase::Remove, stage)?];
        }
        Ok(())
    }

    /// Builds some segments again as one, if the memory allows. It leaves out their removed documents
    /// and those of `without`.
    pub fn rewrite(&mut self, segments: Range<usize>, without: &Arc<DocSet>) -> Result<()> {
        let docs = self.documents_of(segments.clone());
        let new =
            members_in(without, docs.clone()).filter(|&doc| !self.removed_before.contains(doc));
        self.changes.removed += new.count() as u64;
        self.erased.extend(members_in(without, docs.clone()));
        self.erased.extend(members_in(&self.removed_before, docs));
        self.changes.erased = self.erased.len();
        self.changes.rewritten_segments += segments.len();
        if self.is_dry() {
            return Ok(());
        }

        self.successors[segments.clone()].fill(Vec::new());
        let is_last = self.successors.iter().all(Vec::is_empty);
        let index = self.listing.path.clone();
        let part = StoredPart { index, segments: segments.clone(), without: without.clone() };
        let inputs = [Input::Stored(part)];
        let maker = &*self.maker;
        let settings = maker.settings(&Settings::default());
        // What there is to say of these documents was said when they were first read.
        let made = maker.monitor.quietly(|| {
            maker.make(maker.read(&inputs, maker.list(&inputs, &settings)?, &settings)?, is_last)
        })?;
        self.successors[segments.start] = made.manifest.segments;
        Ok(())
    }

    /// Adds documents after all others, at most once in an edit.
    pub fn append(&mut self, gathered: Gathered) -> Result<()> {
        if gathered.documents() == 0 {
            return Ok(());
        }
        self.changes.added += gathered.documents();
        self.added = Some(self.maker.make(gathered, false)?.manifest);
        Ok(())
    }

    /// Fails if the ranks could not open the index with what has been appended.
    pub fn check_opening(&self) -> Result<()> {
        match (&self.maker.destination, &self.added) {
            (Some(destination), Some(added)) if !added.segments.is_empty() => {
                destination.check_opening(self.comm(), added)
            }
            _ => Ok(()),
        }
    }

    /// Makes all of the edit take effect. An error means that the index is as it was.
    pub fn publish(mut self, is_published: &AtomicBool) -> Result<Changes> {
        let Some(destination) = &self.maker.destination else { return Ok(self.changes) };
        let comm = &self.maker.team.comm;
        let old = &self.listing.manifest;
        let added = self.added.iter().flat_map(|added| &added.segments);
        let segments = self.successors.iter().flatten().chain(added).cloned().collect();
        let mut manifest = Manifest { segments, ..old.clone() };
        if let Some(ledger) = self.ledger.as_mut().filter(|_| !self.erased.is_empty()) {
            ledger.renumber_without(&self.erased);
        }
        if comm.any(self.ledger.as_ref().map(Ledger::to_bytes) != self.ledger_as_read) {
            manifest.ledger = Ledger::stage(comm, destination, self.ledger.as_ref())?;
        }
        if manifest.file_names().ne(old.file_names()) {
            self.maker.publish(&manifest, is_published)?;
        }
        Ok(self.changes)
    }
}
