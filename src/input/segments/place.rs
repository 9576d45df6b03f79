//! Moves the chunks of one segment into the distributed text and document table.

use std::ops::Range;

use dptrie_rma::Reduce;

use super::separator;
use super::spool::Spool;
use crate::Result;
use crate::array::{ArrayMut, Shape, Team};
use crate::corpus::{CELL, Case, Corpus, Documents, Fidelity, Scheme, Strings, case, lines};
use crate::error::agree;
use crate::ids::pack;
use crate::input::documents::chunk::{Chunk, Extent, Start};

pub(super) struct Placing<'a> {
    team: &'a Team,
    spool: &'a mut Spool,
    segment: Range<Extent>,
    scheme: &'a Scheme,
}

/// Loads the part of a chunk that lies in a segment, and returns its place in the segment.
fn load(
    spool: &Spool,
    number: usize,
    segment: &Range<Extent>,
    chunk: &mut Chunk,
) -> Result<Extent> {
    let origin = spool.load(number, chunk)?;
    chunk.keep(segment.start - origin..segment.end - origin);
    Ok(origin - segment.start)
}

/// Collective.
fn put_numbers(array: &mut ArrayMut, first: u64, values: impl Iterator<Item = u64>) {
    let mut packed = Vec::new();
    values.for_each(|value| pack(&mut packed, array.shape.width, value));
    array.put([(first, &packed[..])]);
}

/// A string for each document, while it is being filled.
struct StringsMut {
    starts: ArrayMut,
    bytes: ArrayMut,
}

impl StringsMut {
    /// Collective, as all of these.
    fn new(team: &Team, documents: u64, bytes: u64) -> Result<Self> {
        let [starts, bytes] = Strings::shapes(documents, bytes);
        Ok(Self { starts: ArrayMut::new(team, starts)?, bytes: ArrayMut::new(team, bytes)? })
    }

    fn put(&mut self, document: u64, offset: u64, starts: impl Iterator<Item = u32>, bytes: &[u8]) {
        put_numbers(&mut self.starts, document, starts.map(|start| offset + u64::from(start)));
        self.bytes.put([(offset, bytes)]);
    }

    fn publish(self) -> Strings {
        Strings { starts: self.starts.publish(), bytes: self.bytes.publish() }
    }
}

/// The document table, while it is being filled.
struct DocumentsMut {
    starts: ArrayMut,
    cells: ArrayMut,
    names: StringsMut,
    meta: Option<StringsMut>,
    gap: u64,
}

impl DocumentsMut {
    /// Collective, as all of these.
    fn new(team: &Team, total: Extent, gap: u64, has_meta: bool) -> Result<Self> {
        let [starts, cells] =
            Documents::shapes(total.stream.saturating_sub(gap), total.documents, gap);
        Ok(Self {
            starts: ArrayMut::new(team, starts)?,
            cells: ArrayMut::new(team, cells)?,
            names: StringsMut::new(team, total.documents, total.names)?,
            meta: has_meta
                .then(|| StringsMut::new(team, total.documents, total.meta))
                .transpose()?,
            gap,
        })
    }

    /// Writes the entries that a chunk at `base` decides.
    fn put(&mut self, chunk: &Chunk, base: Extent) {
        let in_text = |start: &Start| base.stream + u64::from(start.stream);
        put_numbers(&mut self.starts, base.documents, chunk.starts.iter().map(in_text));
        self.names.put(
            base.documents,
            base.names,
            chunk.starts.iter().map(|start| start.name),
            &chunk.names,
        );
        if let Some(meta) = &mut self.meta {
            meta.put(
                base.documents,
                base.meta,
                chunk.starts.iter().map(|start| start.meta),
                &chunk.meta,
            );
        }
        let cells =
            base.stream.div_ceil(CELL)..(base.stream + chunk.extent().stream).div_ceil(CELL);
        let document_of = |cell: u64| {
            base.documents
                + chunk.starts.partition_point(|start| in_text(start) <= cell * CELL) as u64
                - 1
        };
        put_numbers(&mut self.cells, cells.start, cells.map(document_of));
    }

    fn publish(self) -> Documents {
        Documents {
            starts: self.starts.publish(),
            cells: self.cells.publish(),
            names: self.names.publish(),
            meta: self.meta.map(StringsMut::publish),
            gap: self.gap,
        }
    }
}

/// The original spelling, while it is being filled.
struct SpellingMut {
    bits: ArrayMut,
    /// The first and last byte of each chunk's bits, which it may share with its neighbours.
    edges: Vec<Vec<[u64; 2]>>,
}

impl SpellingMut {
    /// Folds a part of the text that starts at `position`, and keeps its spelling. Collective.
    fn fold(&mut self, case: Case, text: &mut [u8], position: u64) {
        let bits = case.fold_and_spell(text, (position % 8) as usize);
        let ends = bits.iter().zip(position / 8..);
        for (&byte, at) in
            ends.clone().take(1).chain(ends.skip(1).last()).filter(|(byte, _)| **byte != 0)
        {
            let owner = self.bits.deal.home(self.bits.shape.split(at).0).rank;
            self.edges[owner.index()].push([at, byte.into()]);
        }
        self.bits.put([(
            position / 8 + 1,
            bits.get(1..bits.len().saturating_sub(1)).unwrap_or_default(),
        )]);
    }

    /// Collective.
    fn publish(mut self, team: &Team) -> crate::array::Array {
        for &[at, byte] in team.comm.exchange(&self.edges).items() {
            let (block, within) = self.bits.shape.split(at);
            let slot = self.bits.deal.home(block).slot as usize;
            self.bits.slot(slot)[within] |= byte as u8;
        }
        self.bits.publish()
    }
}

impl<'a> Placing<'a> {
    pub fn new(
        team: &'a Team,
        spool: &'a mut Spool,
        segment: Range<Extent>,
        scheme: &'a Scheme,
    ) -> Self {
        Self { team, spool, segment, scheme }
    }

    /// Sums a count of `len` numbers over the folded chunks of all ranks. Collective.
    fn survey(&self, len: usize, count: &(dyn Fn(&[u8], &mut [u64]) + Sync)) -> Result<Vec<u64>> {
        let comm = &self.team.comm;
        let spool = &*self.spool;
        let segment = &self.segment;
        let case = self.scheme.case;
        let count_own = || {
            let (mut chunk, mut counts) = (Chunk::default(), vec![0; len]);
            for number in spool.between(segment.start, segment.end) {
                load(spool, number, segment, &mut chunk)?;
                match case {
                    Case::Exact => {}
                    Case::Folded => chunk.stream.make_ascii_uppercase(),
                    Case::Ignored => case::fold(&mut chunk.stream),
                }
                count(&chunk.stream, &mut counts);
            }
            Ok(counts)
        };
        let mut counts = agree(comm, comm.compute(count_own))?;
        comm.reduce(&mut counts, Reduce::Sum);
        Ok(counts)
    }

    /// Whether there is anything to fold. Most genomes are upper case already. Collective.
    fn needs_spelling(&self) -> Result<bool> {
        if self.scheme.case != Case::Folded {
            return Ok(self.scheme.case == Case::Ignored);
        }
        let (comm, spool, segment) = (&self.team.comm, &*self.spool, &self.segment);
        let has_lower_case = || {
            let mut chunk = Chunk::default();
            for number in spool.between(segment.start, segment.end) {
                load(spool, number, segment, &mut chunk)?;
                if chunk.stream.iter().fold(false, |any, byte| any | byte.is_ascii_lowercase()) {
                    return Ok(true);
                }
            }
            Ok(false)
        };
        Ok(comm.any(agree(comm, comm.compute(has_lower_case))?))
    }

    /// Collective.
    pub fn place(self, piece_bits: Option<u32>, keeps_fields: bool) -> Result<Corpus> {
        let (team, scheme, total) = (self.team, self.scheme, self.segment.end - self.segment.start);
        let (separator, byte_counts) =
            separator::choose(scheme, total.documents, &mut |len, count| self.survey(len, count))?;
        let (gap, is_separated) = (scheme.width(), total.documents > 1);
        let between = &separator.symbol.to_be_bytes()[4 - gap..];
        let occurs = |byte: &u8| {
            byte_counts[usize::from(*byte)] > 0 || (is_separated && between.contains(byte))
        };

        let shape = Shape::new(total.stream.saturating_sub(gap as u64), 1);
        let mut text =
            ArrayMut::new(team, Shape { bits: piece_bits.unwrap_or(shape.bits), ..shape })?;
        let mut documents =
            DocumentsMut::new(team, total, gap as u64, keeps_fields || total.meta > 0)?;
        let bits =
            self.needs_spelling()?.then(|| ArrayMut::new(team, Corpus::spelling_shape(shape.len)));
        let mut spelling = bits
            .transpose()?
            .map(|bits| SpellingMut { bits, edges: vec![Vec::new(); team.comm.size()] });

        // Each round frees a chunk as it fills the text, so that the two are never held whole.
        let mut chunk = Chunk::default();
        let mut own = self.spool.between(self.segment.start, self.segment.end);
        for _ in 0..team.comm.max(own.len() as u64) {
            chunk.truncate(Extent::default());
            let number = own.next();
            let loaded = number.map(|number| load(self.spool, number, &self.segment, &mut chunk));
            let base = agree(&team.comm, loaded.transpose())?.unwrap_or_default();
            if let Some(number) = number {
                self.spool.release(number, self.segment.end);
            }

            // The text has no separator before its first document.
            let dropped = if base.stream == 0 { gap.min(chunk.stream.len()) } else { 0 };
            let position = base.stream.saturating_sub(gap as u64);
            if let Some(spelling) = &mut spelling {
                spelling.fold(scheme.case, &mut chunk.stream[dropped..], position);
            }
            for start in &chunk.starts {
                chunk.stream[start.stream as usize..][..gap].copy_from_slice(between);
            }
            text.put([(position, &chunk.stream[dropped..])]);
            documents.put(&chunk, base);
        }
        // An entry after the last document's ends it.
        let last = Chunk {
            starts: vec![Start::default(); team.comm.is_root().into()],
            ..Chunk::default()
        };
        documents.put(&last, total);

        let text = text.publish();
        Ok(Corpus {
            scheme: scheme.clone(),
            documents: documents.publish(),
            separator: is_separated.then_some(separator),
            alphabet: (0..=255).filter(occurs).collect(),
            skipped: 0,
            fidelity: Fidelity::Exact,
            spelling: spelling.map(|spelling| spelling.publish(team)),
            lines: scheme.tokens.is_none().then(|| lines::count(team, &text)).transpose()?,
            text,
        })
    }
}
