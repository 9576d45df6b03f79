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
use crate::input::segments::corpora::{Account, Corpora, Room};
use crate::input::sources::findings::Findings;
use crate::input::sources::replaced::Replaced;
use crate::input::sources::unit::Unit;
use crate::monitor::Monitor;

/// Reads all inputs, and finds the segments that they make. Collective.
pub(crate) fn read_all(
    team: &Team,
    inputs: &[Input<'_>],
    settings: &Settings,
    room: Room<'_>,
    monitor: &Monitor<'_>,
) -> Result<Corpora> {
    let comm = &team.comm;
    let Plan { rules, units, lines_before, mut findings } =
        plan(comm, inputs, settings, Some(&room))?;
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
        let mut rounds = Rounds::new(comm, &rules.scheme, &room);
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
    if total.documents == 0 {
        monitor.warn("the input holds no documents, so the index is empty");
    }

    let scheme = Scheme { case, ..rules.scheme.clone() };
    let account = Account {
        lines: report::account(&findings, &rules),
        skipped: findings.skipped_records(),
        fidelity: findings.fidelity,
    };
    Corpora::new(team, spool, total, scheme, rules.fields, account, &room)
}

/// The findings of all ranks. Collective.
pub(super) fn merge_all(comm: &Comm, own: &Findings) -> Findings {
    let mut all = Findings::default();
    for findings in comm.gather_at_root(&to_json(own)).iter().filter(|json| !json.is_empty()) {
        all.merge(from_json(findings));
    }
    from_json(&comm.broadcast(Rank::ROOT, &to_json(&all)))
}
