//! Moves parsed chunks into the distributed text and document table.

use dptrie_rma::Reduce;
use serde::{Deserialize, Serialize};

use super::chunk::{Chunk, Extent};
use super::documents::{CELL, Documents, TableShapes};
use crate::Result;
use crate::array::{Array, ArrayMut, Shape, Team};
use crate::ids::pack;

/// The byte between two documents: the rarest of the corpus.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Separator {
    pub byte: u8,
    /// Whether it also occurs inside documents.
    pub is_used: bool,
}

pub(crate) struct Corpus {
    /// The documents, joined by the separator.
    pub text: Array,
    pub documents: Documents,
    /// `None` unless there are two documents or more.
    pub separator: Option<Separator>,
    /// Whether ASCII letters were made upper case.
    pub fold_case: bool,
    /// The byte values of the text, in order.
    pub alphabet: Vec<u8>,
    /// The broken records that were left out.
    pub skipped: u64,
}

/// `produced` is all that this rank parsed, and `held` what it holds of any rank's. Collective.
pub(super) fn place(
    team: &Team,
    mut held: Vec<Chunk>,
    produced: Extent,
    fold_case: bool,
    piece_bits: Option<u32>,
) -> Result<Corpus> {
    let comm = &team.comm;
    let mut bases = vec![Extent::default()];
    for extent in comm.all_gather_one(produced) {
        bases.push(bases[bases.len() - 1] + extent);
    }
    let total = bases[comm.size()];
    if fold_case {
        held.iter_mut().for_each(|chunk| chunk.stream.make_ascii_uppercase());
    }
    let mut frequencies = frequencies(&held);
    comm.reduce(&mut frequencies, Reduce::Sum);
    let rarest = (0..=255).min_by_key(|&byte| frequencies[usize::from(byte)]).unwrap_or(0);
    let is_used = |byte: u8| frequencies[usize::from(byte)] > 0;
    let separator =
        (total.documents > 1).then_some(Separator { byte: rarest, is_used: is_used(rarest) });
    let alphabet = (0..=255)
        .filter(|&byte| is_used(byte) || (byte == rarest && separator.is_some()))
        .collect();

    let shape = Shape::new(total.stream.saturating_sub(1), 1);
    let mut text = ArrayMut::new(team, Shape { bits: piece_bits.unwrap_or(shape.bits), ..shape })?;
    let shapes = TableShapes::new(shape.len, total.documents, total.names);
    let [starts, name_starts, names, cells] = shapes.0;
    let new = |shape: Shape| ArrayMut::new(team, shape);
    let mut table = [new(starts)?, new(name_starts)?, new(names)?, new(cells)?];

    // An entry after the last document's ends it.
    if comm.is_root() {
        held.push(Chunk { producer: comm.size() as u64, starts: vec![[0, 0]], ..Chunk::default() });
    }
    for _ in 0..comm.max(held.len() as u64) {
        let mut chunk = held.pop().unwrap_or_default();
        let base = bases[chunk.producer as usize] + chunk.origin;
        for &[start, _] in &chunk.starts {
            chunk
                .stream
                .get_mut(start as usize)
                .into_iter()
                .for_each(|placeholder| *placeholder = rarest);
        }
        let skipped = usize::from(base.stream == 0).min(chunk.stream.len());
        text.put([(base.stream.saturating_sub(1), &chunk.stream[skipped..])]);
        put_table(&mut table, &chunk, base);
    }
    let documents = Documents::new(table.map(ArrayMut::publish));
    Ok(Corpus { text: text.publish(), documents, separator, fold_case, alphabet, skipped: 0 })
}

/// How often each byte occurs inside documents.
fn frequencies(chunks: &[Chunk]) -> [u64; 256] {
    // Four tables, so that a run of one byte does not wait on one counter.
    let mut tables = [[0u64; 256]; 4];
    for chunk in chunks {
        let (quads, rest) = chunk.stream.as_chunks::<4>();
        for quad in quads {
            tables.iter_mut().zip(quad).for_each(|(table, &byte)| table[usize::from(byte)] += 1);
        }
        rest.iter().for_each(|&byte| tables[0][usize::from(byte)] += 1);
    }
    let mut frequencies: [u64; 256] =
        std::array::from_fn(|byte| tables.iter().map(|table| table[byte]).sum());
    // The placeholders are zeros.
    frequencies[0] -= chunks.iter().map(|chunk| chunk.starts.len() as u64).sum::<u64>();
    frequencies
}

/// Writes the entries of the document table that a chunk at `base` decides. Collective.
fn put_table([starts, name_starts, names, cells]: &mut [ArrayMut; 4], chunk: &Chunk, base: Extent) {
    let put = |array: &mut ArrayMut, first: u64, values: &mut dyn Iterator<Item = u64>| {
        let mut packed = Vec::new();
        values.for_each(|value| pack(&mut packed, array.shape.width, value));
        array.put([(first, &packed[..])]);
    };
    put(starts, base.documents, &mut chunk.starts.iter().map(|&[start, _]| base.stream + start));
    put(name_starts, base.documents, &mut chunk.starts.iter().map(|&[_, name]| base.names + name));
    names.put([(base.names, &chunk.names[..])]);

    let first = base.stream.div_ceil(CELL);
    let document_of = |cell: u64| {
        let started =
            chunk.starts.partition_point(|&[start, _]| base.stream + start <= cell * CELL);
        base.documents + started as u64 - 1
    };
    put(
        cells,
        first,
        &mut (first..(base.stream + chunk.stream.len() as u64).div_ceil(CELL)).map(document_of),
    );
}
