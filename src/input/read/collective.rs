//! Reads the corpus of a build, on all ranks.

use dptrie_rma::{Comm, Rank};

use super::repeats::repeated_names;
use super::report;
use super::rounds::Rounds;
use crate::Result;
use crate::array::Team;
use crate::corpus::Scheme;
use crate::error::{from_json, to_json};
use crate::input::documents::chunk::Chunk;
use crate::input::documents::writer::Signals;
use crate::input::files::walk::Walk;
use crate::input::options::settings::{Input, Settings};
use crate::input::plan::agreement::{Plan, plan};
use crate::input::plan::listed::Sources;
use crate::input::segments::corpora::Room;
use crate::input::segments::gathered::{Account, Gathered};
use crate::input::sources::findings::Findings;
use crate::input::sources::replaced::Replaced;
use crate::input::sources::unit::Unit;
use crate::monitor::Monitor;

/// Reads the sources of the inputs. Collective.
pub(crate) fn read_all(
    team: &Team,
    inputs: &[Input<'_>],
    sources: Sources,
    settings: &Settings,
    room: &Room<'_>,
    monitor: &Monitor<'_>,
) -> Result<Gathered> {
    let comm = &team.comm;
    let Plan { rules, units, lines_before, mut findings } =
        plan(comm, inputs, sources, settings, Some(room))?;
    let walk_with = |replaced: Replaced| {
        let signals = Signals::default();
        let walk = Walk {
            inputs,
            units: &units,
            lines_before,
            rules: &rules,
            signals: &signals,
            chunk_bytes: Chunk::FULL,
            replaced,
        };
        let mut rounds = Rounds::new(comm, &rules.scheme, room);
        rounds.run(walk, monitor).map(|walked| (walked, rounds))
    };
    let may_walk_again = !comm.any(units.iter().any(Unit::is_stream));
    let (mut walked, mut rounds) = walk_with(Replaced::new(may_walk_again))?;
    if may_walk_again && comm.any(!walked.replaced.is_empty()) {
        drop(rounds);
        (walked, rounds) = walk_with(walked.replaced)?;
    }
    let (spool, total) = rounds.finish();

    findings.merge(walked.findings);
    let findings = merge_all(comm, &findings);
    report::verdict(&findings, &rules)?;
    let (case, mixed_case) = report::settle_case(&findings, &rules)?;
    let repeated = repeated_names(comm, walked.name_hashes, &spool)?;
    for warning in report::warnings(&findings, &rules).into_iter().chain(mixed_case).chain(repeated)
    {
        monitor.warn(&warning);
    }
    if total.documents == 0 && !findings.is_partial {
        monitor.warn("the input holds no documents, so the index is empty");
    }

    let scheme = Scheme { case, ..rules.scheme.clone() };
    let account = Account {
        lines: report::account(&findings, &rules),
        skipped: findings.skipped_records(),
        fidelity: findings.fidelity,
    };
    let of_sources = documents_of_sources(comm, &units, &walked.documents);
    Ok(Gathered { spool, total, scheme, fields: rules.fields, account, of_sources })
}

/// Adds up on rank 0 the documents of the units that a source was cut into. Collective.
fn documents_of_sources(comm: &Comm, units: &[Unit], documents: &[u64]) -> Vec<u64> {
    let goes_on = |unit: &Unit| u64::from(unit.split.is_some_and(|split| !split.is_first));
    let own: Vec<[u64; 2]> =
        units.iter().zip(documents).map(|(unit, &count)| [goes_on(unit), count]).collect();
    let all = comm.gather_at_root(&own);
    let sources = all.items().chunk_by(|_, [goes_on, _]| *goes_on == 1);
    sources.map(|units| units.iter().map(|[_, count]| count).sum()).collect()
}

/// The findings of all ranks. Collective.
pub(in crate::input) fn merge_all(comm: &Comm, own: &Findings) -> Findings {
    let mut all = Findings::default();
    for findings in comm.gather_at_root(&to_json(own)).iter().filter(|json| !json.is_empty()) {
        all.merge(from_json(findings));
    }
    from_json(&comm.broadcast(Rank::ROOT, &to_json(&all)))
}
