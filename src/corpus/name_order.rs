//! The documents in the order of their names' hashes, so that a name is found by binary search.
//!
//! An entry is a document's number in its low bits, under as many bits of the hash as fit in 64.
//! Space: 8 bytes for each document. Sorting takes twice that, after the suffixes have been sorted.

use std::ops::Range;

use dptrie_rma::Comm;

use super::{Documents, Strings};
use crate::Result;
use crate::array::{Array, ArrayMut, Reader, Shape, Team};
use crate::ids::entries;

/// The names of fewer documents are read in about the time of a search, and get no order.
const FEWEST_DOCUMENTS: u64 = 1 << 12;
/// The most entries that a rank sends in a round.
const ROUND_DOCUMENTS: u64 = 1 << 16;
/// The entries of each rank from which the ranks' ranges are chosen.
const SAMPLES: usize = 256;

pub(crate) fn shape(documents: u64) -> Shape {
    Shape::new(documents, size_of::<u64>())
}

/// The bits of an entry that hold its document.
fn document_bits(documents: u64) -> u64 {
    documents.next_power_of_two() - 1
}

fn least_entry(name: &[u8], documents: u64) -> u64 {
    xxhash_rust::xxh3::xxh3_64(name) & !document_bits(documents)
}

/// Makes the array for a table that this run built, if it has enough documents. Collective.
pub(crate) fn sort(team: &Team, table: &Documents) -> Result<Option<Array>> {
    let comm = &team.comm;
    if table.count() < FEWEST_DOCUMENTS {
        return Ok(None);
    }
    let mut reader = team.reader();
    let mut unread = team.slice(table.count());
    let mut unsent = Vec::with_capacity((unread.end - unread.start) as usize);
    while comm.any(!unread.is_empty()) {
        unsent.extend(next_entries(&mut reader, &table.names, &mut unread));
    }
    let mut own = deal_by_value(comm, unsent);
    comm.compute(|| own.sort_unstable());

    let lens = comm.all_gather_one(own.len() as u64);
    let mut first: u64 = lens[..comm.rank().index()].iter().sum();
    let mut order = ArrayMut::new(team, shape(table.count()))?;
    let mut parts = own.chunks(ROUND_DOCUMENTS as usize);
    while comm.any(parts.len() > 0) {
        let part = parts.next().unwrap_or_default();
        let bytes: Vec<u8> = part.iter().flat_map(|entry| entry.to_le_bytes()).collect();
        order.put([(first, &bytes[..])]);
        first += part.len() as u64;
    }
    Ok(Some(order.publish()))
}

/// Sends entries to the ranks, so that each gets about as many, and those of a rank are less than the
/// next one's. No two are equal, even if all names are. Collective.
fn deal_by_value(comm: &Comm, entries: Vec<u64>) -> Vec<u64> {
    let samples: Vec<u64> = entries.iter().copied().step_by(entries.len() / SAMPLES + 1).collect();
    let mut samples = comm.all_gather(&samples).items().to_vec();
    samples.sort_unstable();
    let splitters: Vec<u64> =
        (1..comm.size()).map(|rank| samples[rank * samples.len() / comm.size()]).collect();

    let mut own = Vec::with_capacity(entries.len() * 9 / 8);
    let mut rounds = entries.chunks(ROUND_DOCUMENTS as usize);
    while comm.any(rounds.len() > 0) {
        let mut outgoing = vec![Vec::new(); comm.size()];
        for &entry in rounds.next().unwrap_or_default() {
            outgoing[splitters.partition_point(|&splitter| splitter <= entry)].push(entry);
        }
        own.extend(comm.exchange(&outgoing).items());
    }
    own
}

/// The entries of the first of the `unread` documents. It makes two reads.
fn next_entries(reader: &mut Reader, names: &Strings, unread: &mut Range<u64>) -> Vec<u64> {
    let documents = names.starts.len() - 1;
    let names = names.read_first(reader, unread.clone()).into_iter();
    names.zip(unread).map(|(name, doc)| least_entry(name, documents) | doc).collect()
}

/// The entries of `order` whose documents may have this name. Those documents rise.
pub(crate) fn candidates(reader: &mut Reader, order: &Array, name: &[u8]) -> Range<u64> {
    let least = least_entry(name, order.len());
    let greatest = least | document_bits(order.len());
    let is_before =
        |end: usize, entry: u64| if end == 0 { entry < least } else { entry <= greatest };
    let ends = reader.partition_points(order, vec![0..order.len(); 2], |_, item| item, is_before);
    ends[0]..ends[1]
}

/// The documents of some entries of `order`.
pub(crate) fn documents_at(reader: &mut Reader, order: &Array, items: Range<u64>) -> Vec<u64> {
    let packed = reader.range(order, items);
    entries(packed, order.shape.width).map(|entry| entry & document_bits(order.len())).collect()
}
