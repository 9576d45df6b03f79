//! Shows a judge each document of a rank's share, whole and with its place.

use std::path::Path;

use dptrie_rma::Comm;

use super::editor::Verdict;
use super::watch::watched;
use crate::input::documents::chunk::Chunk;
use crate::input::documents::location::{Location, Spot};
use crate::input::documents::writer::Signals;
use crate::input::files::walk::Walk;
use crate::input::options::settings::{Input, Settings};
use crate::input::plan::agreement::{Plan, plan};
use crate::input::plan::listed::Sources;
use crate::input::read::collective::merge_all;
use crate::input::read::report;
use crate::input::sources::findings::{Findings, Kind};
use crate::input::sources::names::{is_card, is_dataset_card};
use crate::input::sources::replaced::Replaced;
use crate::input::sources::unit::Unit;
use crate::monitor::Monitor;
use crate::{Error, Phase, Result};

/// A chunk stays in the cache until it is judged.
const CHUNK_BYTES: u64 = 256 << 10;

/// A document, and where it is.
pub(crate) struct ReadDocument<'a> {
    pub name: &'a [u8],
    pub meta: &'a [u8],
    pub text: &'a [u8],
    location: &'a Location,
}

impl ReadDocument<'_> {
    /// That of its file, or of a member of that.
    pub fn path(&self) -> &Path {
        &self.location.path
    }

    pub fn spot(&self) -> Spot {
        self.location.spot
    }

    /// The number of its file among those of this rank.
    pub fn unit(&self) -> usize {
        self.location.unit
    }

    /// Whether its record can be written with a part of the text.
    pub fn can_be_cut(&self) -> bool {
        self.location.bounds.text.is_some()
    }

    /// Whether it comes from a record with fields.
    pub fn has_fields(&self) -> bool {
        matches!(self.location.kind, Some(Kind::Jsonl | Kind::Json | Kind::Table | Kind::Parquet))
    }

    /// Whether it is a whole file of JSON, as that is written.
    pub fn is_raw_json(&self) -> bool {
        self.location.kind == Some(Kind::JsonText)
    }

    /// Whether it is a whole file.
    pub fn is_file(&self) -> bool {
        self.location.kind.is_some_and(Kind::is_whole)
    }

    /// Whether its file only describes the data beside it, as a README does.
    pub fn is_card(&self) -> bool {
        let is_json =
            self.location.kind == Some(Kind::Json) || self.location.kind == Some(Kind::Jsonl);
        if is_json {
            is_dataset_card(self.path())
        } else {
            is_card(self.path()) && !self.has_fields()
        }
    }
}

pub(crate) type Decide<'j> = dyn FnMut(&ReadDocument<'_>) -> Result<Verdict> + Send + 'j;

/// What a scan has met.
pub(crate) struct Scanned {
    findings: Findings,
    /// What its follower has to add.
    pub(super) warning: Option<String>,
}

/// Acts on the verdicts of a scan.
pub(super) trait Follower: Send {
    /// How much it will read itself.
    fn bytes(&self) -> u64;
    /// Hears that the units before this one have no more documents.
    fn end_units_before(&mut self, unit: usize, signals: &Signals) -> Result<()>;
    fn take(&mut self, location: &Location, verdict: Verdict) -> Result<()>;
}

/// What the user is to hear of that.
pub(crate) struct Told {
    pub warnings: Vec<String>,
    pub account: Vec<String>,
    /// The records, rests of files and files that were left out, since they cannot be read.
    pub broken: u64,
    /// The fields of the files' first records.
    pub fields: Vec<String>,
}

/// One rank's share of the inputs.
pub(crate) struct Scan<'a> {
    pub(super) inputs: &'a [Input<'a>],
    pub(super) plan: Plan,
}

impl<'a> Scan<'a> {
    /// Collective, as all of these unless they say otherwise.
    pub fn new(
        comm: &Comm,
        inputs: &'a [Input<'a>],
        sources: Sources,
        settings: &Settings,
    ) -> Result<Self> {
        let settings = Settings { locates: true, ..settings.clone() };
        let plan = plan(comm, inputs, sources, &settings, None)?;
        if plan.rules.scheme.tokens.is_some() {
            let message =
                "only text can be cleaned, and not tokens; give the text that they were made of";
            return Err(Error::Usage(message.into()));
        }
        Ok(Self { inputs, plan })
    }

    /// How many files this rank reads, or parts of them. Local.
    pub fn units(&self) -> usize {
        self.plan.units.len()
    }

    pub fn can_be_repeated(&self, comm: &Comm) -> bool {
        !comm.any(self.plan.units.iter().any(Unit::is_stream))
    }

    /// Reads all documents. The verdicts have no effect.
    pub fn read(
        &self,
        comm: &Comm,
        monitor: &Monitor<'_>,
        judge: &mut Decide<'_>,
    ) -> Result<Scanned> {
        self.read_for(comm, monitor, None, judge)
    }

    pub(super) fn read_for(
        &self,
        comm: &Comm,
        monitor: &Monitor<'_>,
        mut follower: Option<&mut dyn Follower>,
        judge: &mut Decide<'_>,
    ) -> Result<Scanned> {
        let Plan { rules, units, lines_before, findings } = &self.plan;
        let bytes =
            units.iter().map(|unit| unit.size).chain(follower.as_ref().map(|it| it.bytes())).sum();
        let walk = |signals: &_| {
            let walk = Walk {
                inputs: self.inputs,
                units,
                lines_before: *lines_before,
                rules,
                signals,
                chunk_bytes: CHUNK_BYTES,
                replaced: Replaced::new(false),
            };
            let mut documents =
                Documents { judge, follower: follower.as_deref_mut(), signals, open: None };
            let mut findings = findings.clone();
            findings.merge(walk.run_with(|chunk| documents.take(chunk))?.findings);
            documents.close()?;
            if let Some(follower) = follower {
                follower.end_units_before(units.len(), signals)?;
            }
            Ok(findings)
        };
        let findings = monitor.phase(Phase::Scan, || watched(comm, monitor, bytes, walk))?;
        Ok(Scanned { findings: merge_all(comm, &findings), warning: None })
    }

    /// The warnings about what was left out, or not read by record. Local, and the same on all ranks.
    pub fn losses(&self, Scanned { findings, warning }: Scanned) -> Vec<String> {
        report::losses(&findings, &self.plan.rules).into_iter().chain(warning).collect()
    }

    /// Fails if what was read cannot be what the user meant. Local, and the same on all ranks.
    pub fn conclude(&self, Scanned { findings, warning }: Scanned) -> Result<Told> {
        let rules = &self.plan.rules;
        report::verdict(&findings, rules)?;
        Ok(Told {
            warnings: report::warnings(&findings, rules).into_iter().chain(warning).collect(),
            account: report::account(&findings, rules),
            broken: findings.unreadable.values().map(|cases| cases.count).sum::<u64>()
                + findings.skipped_records(),
            fields: findings.fields,
        })
    }
}

/// Makes whole documents of chunks.
struct Documents<'d, 'j, 'e> {
    judge: &'d mut Decide<'j>,
    follower: Option<&'d mut (dyn Follower + 'e)>,
    signals: &'d Signals,
    /// A chunk whose last document may go on, with what has come of that since.
    open: Option<Chunk>,
}

impl Documents<'_, '_, '_> {
    fn take(&mut self, chunk: Chunk) -> Result<()> {
        if let Some(open) = &mut self.open {
            open.stream.extend_from_slice(&chunk.stream[..chunk.place_of(0).stream as usize]);
        }
        let Some(last) = chunk.starts.len().checked_sub(1) else { return Ok(()) };
        self.close()?;
        for document in 0..last {
            self.judge(&chunk, document)?;
        }
        self.open = Some(chunk);
        Ok(())
    }

    fn close(&mut self) -> Result<()> {
        self.open.take().map_or(Ok(()), |open| self.judge(&open, open.starts.len() - 1))
    }

    fn judge(&mut self, chunk: &Chunk, document: usize) -> Result<()> {
        let location = &chunk.locations[document];
        let [start, end] = [document, document + 1].map(|at| chunk.place_of(at).stream as usize);
        let text = &chunk.stream[start + 1..end];
        let located = ReadDocument {
            name: chunk.name_of(document),
            meta: chunk.meta_of(document),
            text,
            location,
        };
        let verdict =
            if location.skipped.is_some() { Verdict::Drop } else { (self.judge)(&located)? };
        let Some(follower) = &mut self.follower else { return Ok(()) };
        follower.end_units_before(location.unit, self.signals)?;
        follower.take(location, verdict)
    }
}
