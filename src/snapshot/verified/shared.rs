//! In a collective call, all ranks scan for the one that asks.
//!
//! It takes two turns. In the first, each asker sends each rank a matcher and a share of its documents.
//! In the second, it gets back their counts.

use dptrie_rma::Comm;
use serde::{Deserialize, Serialize};

use super::regions::Region;
use super::scan::count;
use crate::array::Turn;
use crate::corpus::Place;
use crate::error::{from_json, to_json};
use crate::lookup::Lookup;
use crate::matcher::{Matcher, Recipe};
use crate::{DocId, Error, Result};

/// Reading one more document costs about as much as scanning this many bytes.
const DOCUMENT_COST: u64 = 128;

#[derive(Serialize, Deserialize)]
struct ScanTask {
    recipe: Recipe,
    /// The number, start and end of each.
    documents: Vec<[u64; 3]>,
    is_one_enough: bool,
}

/// [`count`] for whole documents and one pattern.
pub(super) fn count_on_all_ranks(
    lookup: &mut Lookup<'_>,
    matchers: &[Matcher],
    regions: &[Region],
    is_one_enough: bool,
) -> Result<Vec<u64>> {
    let Some(comm) = lookup.callers().filter(|_| regions.len() > 1) else {
        return count(lookup, matchers, regions, is_one_enough);
    };
    let matcher = &matchers[regions[0].pattern];
    let task = |documents: Vec<[u64; 3]>| match documents.is_empty() {
        true => Vec::new(),
        false => to_json(&ScanTask { recipe: matcher.recipe(), documents, is_one_enough }),
    };
    let tasks: Vec<Vec<u8>> = shares(regions, comm.size()).into_iter().map(task).collect();
    lookup.next_turn(Turn::Scan)?;
    scan_together(lookup, comm, &tasks)
}

/// Joins in a turn that other ranks have asked for. Collective.
pub(in crate::snapshot) fn help_to_scan(lookup: &mut Lookup<'_>) -> Result<()> {
    let comm = lookup.callers().expect("a rank that is alone gets the turn that it wants");
    scan_together(lookup, comm, &vec![Vec::new(); comm.size()]).map(drop)
}

/// Consecutive documents for each rank, which cost about the same.
fn shares(regions: &[Region], ranks: usize) -> Vec<Vec<[u64; 3]>> {
    let cost = |region: &Region| region.len() + DOCUMENT_COST;
    let share = regions.iter().map(cost).sum::<u64>().div_ceil(ranks as u64);
    let mut shares = vec![Vec::new(); ranks];
    let mut before = 0;
    for region in regions {
        let middle = before + cost(region) / 2;
        shares[(middle / share) as usize].push([region.place.doc.0, region.start, region.end]);
        before += cost(region);
    }
    shares
}

/// Returns the counts of this rank's tasks, one after the other. Collective.
fn scan_together(lookup: &mut Lookup<'_>, comm: &Comm, tasks: &[Vec<u8>]) -> Result<Vec<u64>> {
    let mut replies = Vec::with_capacity(comm.size());
    for task in comm.exchange(tasks).iter() {
        if task.is_empty() {
            replies.push(Vec::new());
            continue;
        }
        let ScanTask { recipe, documents, is_one_enough } = from_json(task);
        let region =
            |[doc, start, end]: [u64; 3]| Region::whole(0, Place { doc: DocId(doc), start, end });
        let regions: Vec<Region> = documents.into_iter().map(region).collect();
        let matcher = Matcher::new(recipe).map_err(Error::Usage)?;
        replies.push(count(lookup, &[matcher], &regions, is_one_enough)?);
    }
    lookup.next_turn(Turn::Report)?;
    Ok(comm.exchange(&replies).items().to_vec())
}
