//! The splitters of a sort, with the tables for searching them. They grow with the whole text, so
//! each host holds them once.

use bytemuck::{Pod, Zeroable, cast_slice, cast_slice_mut};
use dptrie_rma::{Comm, HostTable};

use super::records::{Records, head};
use crate::Result;

pub(super) struct Splitters<'a> {
    /// The records, in order.
    pub bytes: &'a [u8],
    /// Their first eight bytes, as a complete search tree in level order, from index 1 on.
    pub tree: &'a [u64],
    /// For each, and for one more that is tied with nothing: its group, and its word in that.
    pub groups: &'a [Group],
    pub words: &'a [u64],
    /// For each, how many from it on have its group and its word.
    pub alike: &'a [u32],
}

/// The splitters with the same first eight bytes.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Group {
    pub head: u64,
    pub len: u32,
    pub pivot: u32,
}

/// The memory of [`Splitters`]. The default has none.
#[derive(Default)]
pub(super) struct SplitterTable {
    table: Option<HostTable>,
    count: usize,
    record_len: usize,
}

/// The bytes of the tree, the groups, the words, the counts of alike ones, and the records.
fn part_lens(count: usize, record_len: usize) -> [usize; 5] {
    let entries = count + 1;
    [
        8 * entries.next_power_of_two(),
        size_of::<Group>() * entries,
        8 * entries,
        4 * entries,
        record_len * count,
    ]
}

impl SplitterTable {
    /// From the records that each rank has `chosen`. Collective.
    pub fn new(comm: &Comm, of: &impl Records, chosen: &[u8]) -> Result<Self> {
        let (key_len, record_len) = (of.key_len(), of.record_len());
        let count = comm.sum((chosen.len() / record_len) as u64) as usize;
        let lens = part_lens(count, record_len);
        let table = comm.host_table(chosen, lens.iter().sum(), |chosen, mut table| {
            let mut records: Vec<&[u8]> = chosen.items().chunks(record_len).collect();
            records
                .sort_by(|a, b| a[..key_len].cmp(&b[..key_len]).then_with(|| of.break_tie(a, b)));
            let [tree, groups, words, alike, bytes] =
                lens.map(|len| table.split_off_mut(..len).unwrap_or_default());
            fill_tree(&records, cast_slice_mut(tree));
            fill_groups(
                of,
                &records,
                cast_slice_mut(groups),
                cast_slice_mut(words),
                cast_slice_mut(alike),
            );
            for (place, record) in bytes.chunks_mut(record_len).zip(records) {
                place.copy_from_slice(record);
            }
        })?;
        Ok(Self { table: Some(table), count, record_len })
    }

    pub fn len(&self) -> usize {
        self.count
    }

    pub fn tree(&self) -> Splitters<'_> {
        let mut table = self.table.as_deref().unwrap_or(cast_slice(&[0u64; 5]));
        let [tree, groups, words, alike, bytes] = part_lens(self.count, self.record_len)
            .map(|len| table.split_off(..len).unwrap_or_default());
        Splitters {
            bytes,
            tree: cast_slice(tree),
            groups: cast_slice(groups),
            words: cast_slice(words),
            alike: cast_slice(alike),
        }
    }

    pub fn record(&self, number: usize) -> Option<&[u8]> {
        (number < self.count)
            .then(|| &self.tree().bytes[number * self.record_len..][..self.record_len])
    }

    /// Collective.
    pub fn free(self) {
        if let Some(table) = self.table {
            table.free();
        }
    }
}

fn fill_tree(records: &[&[u8]], tree: &mut [u64]) {
    let size = tree.len();
    for (node, key) in tree.iter_mut().enumerate().skip(1) {
        let level = node.ilog2();
        let in_order = (2 * (node - (1 << level)) + 1) * (size >> level) / 2;
        *key = records.get(in_order - 1).map_or(u64::MAX, |record| head(record));
    }
}

fn fill_groups(
    of: &impl Records,
    all: &[&[u8]],
    groups: &mut [Group],
    words: &mut [u64],
    alike: &mut [u32],
) {
    let mut first = 0;
    for records in all.chunk_by(|a, b| head(a) == head(b)) {
        let members = first..first + records.len();
        let pivot = first + pivot_among(records, of.key_len());
        let group =
            Group { head: head(records[0]), len: records.len() as u32, pivot: pivot as u32 };
        groups[members.clone()].fill(group);
        for number in members.clone().rev() {
            words[number] = of.word_around(all[pivot], all[number]);
            let is_like_next = number + 1 < members.end && words[number + 1] == words[number];
            alike[number] = if is_like_next { alike[number + 1] + 1 } else { 1 };
        }
        first = members.end;
    }
}

/// A record on the most crowded path through some sorted keys, from which the others differ soonest.
fn pivot_among(records: &[&[u8]], key_len: usize) -> usize {
    let mut among = 0..records.len();
    for depth in 0..key_len {
        let (start, rest) = (among.start, &records[among.clone()]);
        let byte = rest[rest.len() / 2][depth];
        among.start = start + rest.partition_point(|record| record[depth] < byte);
        among.end = start + rest.partition_point(|record| record[depth] <= byte);
    }
    among.start
}
