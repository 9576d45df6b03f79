//! Brings all ranks to one plan: rank 0 looks at the inputs, and tells the others.

use std::path::PathBuf;

use dptrie_rma::{Comm, Rank};

use super::admission;
use super::cut::lines_handed_on;
use super::list::Listing;
use super::listed::Sources;
use super::share::share;
use crate::corpus::Scheme;
use crate::error::{agree, from_json, to_json};
use crate::input::formats::stored;
use crate::input::options::rules::{Basis, Rules};
use crate::input::options::settings::{Input, Settings};
use crate::input::segments::corpora::Room;
use crate::input::sources::findings::Findings;
use crate::input::sources::unit::{IndexPart, Source, Unit};
use crate::{Result, TokenType};

/// What one rank reads, and how.
pub(in crate::input) struct Plan {
    pub rules: Rules,
    pub units: Vec<Unit>,
    /// The lines of the first unit's file that earlier ranks read.
    pub lines_before: u64,
    /// What rank 0 met while it listed the inputs.
    pub findings: Findings,
}

/// Settles the rules, and hands out the shares. Without `room`, the documents are
/// not for a build. Collective.
pub(in crate::input) fn plan(
    comm: &Comm,
    inputs: &[Input<'_>],
    sources: Sources,
    settings: &Settings,
    room: Option<&Room<'_>>,
) -> Result<Plan> {
    let is_root = comm.is_root();
    let ranks = comm.size();
    let Listing { units, indexes, basis, findings, .. } = sources.0;
    let index_parts = to_json(&index_parts(&units));
    let basis = share_basis(comm, &basis, inputs);
    let limits = room.map(|room| (room.scratch, room.memory));
    let settle = || {
        let rules = match limits {
            Some((scratch, memory)) => {
                let rules = Rules::new(settings, basis, scratch, memory)?;
                for (path, scheme) in &indexes {
                    rules.check_index(path, scheme)?;
                }
                rules
            }
            None => rules_for_reading(settings, basis, &indexes)?,
        };
        let largest = admission::largest(&units, inputs, &rules);
        let shares = if is_root { share(units, ranks, inputs, &rules)? } else { Vec::new() };
        Ok((rules, largest, shares))
    };
    let (rules, largest, shares) = agree(comm, comm.compute(settle))?;
    if let Some(room) = room {
        admission::admit(comm, &largest, &rules.scheme, room)?;
    }
    for part in from_json::<Vec<IndexPart>>(&comm.broadcast(Rank::ROOT, &index_parts)) {
        stored::check(comm, &part)?;
    }

    let lists =
        if is_root { shares.iter().map(to_json).collect() } else { vec![Vec::new(); ranks] };
    let mut units: Vec<Unit> = from_json(comm.exchange(&lists).items());
    for (number, input) in inputs.iter().enumerate() {
        if let Input::Local(memory) = input {
            units.push(Unit::whole(Source::Memory(number), memory.bytes.len() as u64));
        }
    }
    let lines_before = lines_before(comm, &units)?;
    Ok(Plan { rules, units, lines_before, findings })
}

pub(in crate::input) fn index_parts(units: &[Unit]) -> Vec<IndexPart> {
    let part = |unit: &Unit| match &unit.source {
        Source::Index(part) => Some(IndexPart::clone(part)),
        _ => None,
    };
    units.iter().filter_map(part).collect()
}

/// For documents that are only read. An index among the inputs may then have any scheme, unless its
/// tokens mean something else.
pub(in crate::input) fn rules_for_reading(
    settings: &Settings,
    basis: Basis,
    indexes: &[(PathBuf, Scheme)],
) -> Result<Rules> {
    let rules = Rules::new(settings, basis, None, crate::host::free_memory())?;
    for (path, scheme) in indexes.iter().filter(|(_, scheme)| scheme.tokens.is_some()) {
        let wanted = &rules.scheme.tokenizer;
        if scheme.tokenizer.is_some() && wanted.is_some() && scheme.tokenizer != *wanted {
            rules.check_index(path, scheme)?;
        }
    }
    Ok(rules)
}

/// Rank 0's basis, and the type of the tokens in local documents. Collective.
fn share_basis(comm: &Comm, basis: &Basis, inputs: &[Input<'_>]) -> Basis {
    let mut shared: Basis = from_json(&comm.broadcast(Rank::ROOT, &to_json(basis)));
    if comm.any(basis.tokenizer.is_some()) {
        shared.tokenizer =
            Some(comm.broadcast(Rank::ROOT, basis.tokenizer.as_deref().unwrap_or_default()));
    }
    let local = inputs.iter().filter(|input| matches!(input, Input::Local(_)));
    let widths = local.filter_map(|input| Some(input.memory()?.tokens?.width() as u64));
    let widest = comm.max(widths.max().unwrap_or(0));
    let stated = TokenType::ALL.iter().copied().find(|tokens| tokens.width() as u64 == widest);
    Basis { stated_tokens: shared.stated_tokens.or(stated), ..shared }
}

/// The lines that earlier ranks read of the file that this rank starts in. Collective.
fn lines_before(comm: &Comm, units: &[Unit]) -> Result<u64> {
    let (lines, from_start) = agree(comm, comm.compute(|| lines_handed_on(units)))?;
    let all = comm.all_gather_one([lines, u64::from(from_start)]);
    let add = |sum: u64, &[lines, from_start]: &[u64; 2]| {
        if from_start == 1 { lines } else { sum + lines }
    };
    Ok(all[..comm.rank().index()].iter().fold(0, add))
}
