//! Moves parsed chunks into the distributed text and document table.

use dptrie_rma::Reduce;

use super::chunk::{Chunk, Extent};
use crate::Result;
use crate::array::{ArrayMut, Shape, Team};
use crate::corpus::{CELL, Case, Corpus, Documents, Scheme, Separator, Strings};
use crate::ids::pack;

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
    let separator = (total.documents > 1)
        .then_some(Separator { symbol: rarest.into(), is_used: is_used(rarest) });
    let alphabet = (0..=255)
        .filter(|&byte| is_used(byte) || (byte == rarest && separator.is_some()))
        .collect();

    let shape = Shape::new(total.stream.saturating_sub(1), 1);
    let mut text = ArrayMut::new(team, Shape { bits: piece_bits.unwrap_or(shape.bits), ..shape })?;
    let [starts, cells] = Documents::shapes(shape.len, total.documents, 1);
    let [name_starts, names] = Strings::shapes(total.documents, total.names);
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
    let [starts, name_starts, names, cells] = table.map(ArrayMut::publish);
    let names = Strings { starts: name_starts, bytes: names };
    let documents = Documents { starts, cells, names, meta: None, gap: 1 };
    let case = if fold_case { Case::Folded } else { Case::Exact };
    Ok(Corpus {
        scheme: Scheme { case, ..Scheme::default() },
        text: text.publish(),
        documents,
        separator,
        alphabet,
        skipped: 0,
        lines: None,
        spelling: None,
    })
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
