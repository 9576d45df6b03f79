//! Runs a question on a snapshot, and gives all ranks of a routed call the same error.

use std::ops::Range;

use bytemuck::Pod;
use dptrie_rma::{Access, Comm, Parcels, Rank};

use super::Snapshot;
use super::engine::Engine;
use super::marks::{Marker, Marks};
use crate::array::{Team, Turn, Turns};
use crate::corpus::bases::Bases;
use crate::corpus::tokenizer::Tokenizer;
use crate::corpus::{Fidelity, Filter, Scheme};
use crate::error::agree;
use crate::lookup::{Allowance, BatchId, Budget, Lookup, Route};
use crate::monitor::Monitor;
use crate::segment::Segments;
use crate::{Phase, Result};

/// A way to ask an open index.
#[derive(Clone, Copy)]
pub(crate) struct Handle<'a> {
    engine: &'a Engine,
    /// Set if calls are collective.
    team: Option<&'a Team>,
    route: Route<'a>,
    budget: Option<Budget<'a>>,
    filter: Option<&'a Filter>,
}

impl<'a> Handle<'a> {
    pub fn pulled(engine: &'a Engine) -> Self {
        Self { engine, team: None, route: Route::Here, budget: None, filter: None }
    }

    pub fn mailed(engine: &'a Engine) -> Self {
        let route = engine.office.as_deref().map_or(Route::Here, Route::Mail);
        Self { route, ..Self::pulled(engine) }
    }

    pub fn routed(engine: &'a Engine, team: &'a Team) -> Self {
        let route = match &engine.office {
            // A search by loads is done sooner than its task is packed and answered.
            _ if engine.is_one_memory => Route::Here,
            // Where gets are so dear that reads take exchanges, puts are too.
            Some(office) if team.access != Access::Collective => Route::Mail(office),
            _ => Route::Exchanges(team),
        };
        Self { team: Some(team), route, ..Self::pulled(engine) }
    }

    /// The same, with calls that are not collective.
    pub fn alone(self) -> Self {
        let route = if self.team.is_some() { Self::mailed(self.engine).route } else { self.route };
        Self { team: None, route, ..self }
    }

    /// Forgets a batch from [`Snapshot::submit`], unless it has been searched for since. Local.
    pub fn withdraw(self, batch: BatchId) {
        if let Route::Mail(office) = self.route {
            office.withdraw(batch);
        }
    }

    pub fn within(self, budget: Budget<'a>) -> Self {
        Self { budget: Some(budget), ..self }
    }

    pub fn only(self, filter: &'a Filter) -> Self {
        Self { filter: Some(filter).filter(|filter| !filter.fields.is_empty()), ..self }
    }

    #[cfg(feature = "serve")]
    pub fn stamp(self) -> u64 {
        self.engine.stamp
    }

    /// The kept fields that have columns, in order.
    #[cfg(feature = "serve")]
    pub fn fields(self) -> Vec<&'a str> {
        let columns = self.engine.segments.iter().filter_map(|it| it.corpus.columns.as_ref());
        let mut fields: Vec<&str> = columns.flat_map(|it| &it.fields).map(String::as_str).collect();
        fields.sort_unstable();
        fields.dedup();
        fields
    }

    pub fn scheme(self) -> &'a Scheme {
        self.engine.segments.scheme()
    }

    #[inline]
    pub fn bases(self) -> Bases {
        self.engine.bases
    }

    /// What the builds of the index have done to the text that they read.
    pub fn fidelity(self) -> Fidelity {
        let all = self.engine.segments.iter().map(|it| it.corpus.fidelity.under(self.scheme()));
        all.max().unwrap_or_default()
    }

    /// The index's tokenizer, if it has one.
    pub fn tokenizer(self) -> Result<Option<&'a Tokenizer>> {
        self.engine.tokenizer()
    }

    /// Runs a question. If the queries are routed it is collective, and one rank's error is everyone's.
    #[inline]
    pub fn run<T>(self, question: impl FnOnce(&mut Snapshot<'_>) -> Result<T>) -> Result<T> {
        self.run_with(self.turns(None), None, question)
    }

    /// The ranks that make a call together, if there are several.
    fn partners(self) -> Option<&'a Comm> {
        self.team.map(|team| &team.comm).filter(|comm| comm.size() > 1)
    }

    fn turns(self, marks: Option<&Marks>) -> Option<Turns> {
        let comm = self.partners()?;
        if self.team?.access != Access::Collective {
            return Some(Turns::new(comm, std::iter::empty()));
        }
        let arrays = self.engine.segments.iter().flat_map(|segment| segment.arrays());
        Some(Turns::new(comm, arrays.chain(marks.map(Marks::array))))
    }

    fn run_with<T>(
        self,
        turns: Option<Turns>,
        marker: Option<&mut Marker>,
        question: impl FnOnce(&mut Snapshot<'_>) -> Result<T>,
    ) -> Result<T> {
        let segments = &self.engine.segments;
        let allowance = Allowance(self.budget);
        let mut lookup = Lookup::new(
            segments,
            self.team,
            self.route,
            turns,
            allowance,
            self.engine.take_workspace(),
        );
        lookup.merges_equal = self.engine.balance;
        lookup.filter = self.filter;
        let mut snapshot = Snapshot { lookup, marker };
        let mut fields = self.filter.iter().flat_map(|filter| filter.fields.keys());
        let mut outcome = segments
            .check_mappings()
            .and_then(|()| fields.try_for_each(|field| snapshot.check_field(field)))
            .and_then(|()| question(&mut snapshot))
            .and_then(|answer| snapshot.wait_for(Turn::End).map(|()| answer));

        let mut lookup = snapshot.lookup;
        if let (Err(error), Some(comm)) = (&mut outcome, self.partners()) {
            lookup.reader.next_turn(Turn::Fail);
            let own =
                if lookup.reader.has_failed_elsewhere() { Ok(()) } else { Err(error.clone()) };
            if let Err(first) = agree(comm, own) {
                *error = first;
            }
        }
        self.engine.give_back(lookup);
        outcome
    }
}

/// A pass over the whole index, which all ranks share. Each of its calls is collective.
#[derive(Clone, Copy)]
pub(crate) struct Pass<'a> {
    handle: Handle<'a>,
    team: &'a Team,
    monitor: &'a Monitor<'a>,
}

impl<'a> Pass<'a> {
    /// Local.
    pub fn new(engine: &'a Engine, team: &'a Team, monitor: &'a Monitor<'a>) -> Self {
        Self { handle: Handle::routed(engine, team), team, monitor }
    }

    /// Says which part of a phase this rank has `done`. Local.
    pub fn tell(self, phase: Phase, done: f64) {
        self.monitor.show(phase, done);
    }

    pub fn handle(self) -> Handle<'a> {
        self.handle
    }

    /// Whether this is the rank that reports. Local.
    pub fn is_first(self) -> bool {
        self.team.comm.is_root()
    }

    pub(super) fn segments(self) -> &'a Segments {
        &self.handle.engine.segments
    }

    /// This rank's share of `0..len`. Local.
    pub(super) fn share(self, len: u64) -> Range<u64> {
        self.team.slice(len)
    }

    /// Every rank's value, in the order of their shares.
    pub fn gather<T: Pod>(self, value: T) -> Vec<T> {
        self.team.comm.all_gather_one(value)
    }

    /// Every rank's bytes on the first, in the same order.
    pub fn gather_at_first(self, bytes: &[u8]) -> Parcels<u8> {
        self.team.comm.gather_at_root(bytes)
    }

    /// The first rank's bytes on all.
    pub fn broadcast(self, bytes: &[u8]) -> Vec<u8> {
        self.team.comm.broadcast(Rank::ROOT, bytes)
    }

    /// Runs a step that may take any length of time on some ranks.
    pub fn run<T>(self, step: impl FnOnce(&mut Snapshot<'_>) -> Result<T>) -> Result<T> {
        self.run_patiently(None, step)
    }

    /// A mark for each position of the text, none of them set.
    pub fn new_marker(self) -> Result<Marker> {
        Marker::new(self.team, &self.handle.engine.segments)
    }

    /// Runs a step that may call [`Snapshot::mark`].
    pub fn mark<T>(
        self,
        marker: &mut Marker,
        step: impl FnOnce(&mut Snapshot<'_>) -> Result<T>,
    ) -> Result<T> {
        self.handle.run_with(self.handle.turns(None), Some(marker), step)
    }

    /// The same as [`run`](Self::run) for a step that may call [`Snapshot::marked`].
    pub fn read_marks<T>(
        self,
        marks: &Marks,
        step: impl FnOnce(&mut Snapshot<'_>) -> Result<T>,
    ) -> Result<T> {
        self.run_patiently(Some(marks), step)
    }

    fn run_patiently<T>(
        self,
        marks: Option<&Marks>,
        step: impl FnOnce(&mut Snapshot<'_>) -> Result<T>,
    ) -> Result<T> {
        let mut turns = self.handle.turns(marks);
        if let Some(turns) = &mut turns {
            turns.be_patient();
        }
        self.handle.run_with(turns, None, step)
    }
}
