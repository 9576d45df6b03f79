//! Moves the chunks of one segment into the distributed text and document table.

use std::ops::Range;

use dptrie_rma::Reduce;

use super::arrays::{BitsMut, put_numbers};
use super::columns::ColumnsMut;
use super::loosen::{Loosening, OriginalMut};
use super::separator;
use super::spool::Spool;
use crate::Result;
use crate::array::{ArrayMut, Shape, Team};
use crate::corpus::{CELL, Case, Corpus, Documents, Fidelity, Scheme, Strings, case, lines};
use crate::error::agree;
use crate::input::documents::chunk::{Chunk, Extent, Start};

pub(super) struct Placing<'a> {
    team: &'a Team,
    spool: &'a mut Spool,
    segment: Range<Extent>,
    scheme: &'a Scheme,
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

impl<'a> Placing<'a> {
    pub fn new(
        team: &'a Team,
        spool: &'a mut Spool,
        segment: Range<Extent>,
        scheme: &'a Scheme,
    ) -> Self {
        Self { team, spool, segment, scheme }
    }

    /// Sums a count of `len` numbers over the chunks of all ranks, as they are searched. Collective.
    fn survey(
        &self,
        loosening: Option<&Loosening>,
        len: usize,
        count: &(dyn Fn(&[u8], &mut [u64]) + Sync),
    ) -> Result<Vec<u64>> {
        let comm = &self.team.comm;
        let spool = &*self.spool;
        let segment = &self.segment;
        let case = self.scheme.case;
        let count_own = || {
            let mut counts = vec![0; len];
            spool.for_each_in(segment, |base, chunk| {
                match (loosening, case) {
                    (Some(loosening), _) => loosening.apply(chunk, base),
                    (None, Case::Exact) => {}
                    (None, Case::Folded) => chunk.stream.make_ascii_uppercase(),
                    (None, Case::Ignored) => case::fold(&mut chunk.stream),
                }
                count(&chunk.stream, &mut counts);
            })?;
            Ok(counts)
        };
        let mut counts = agree(comm, comm.compute(count_own))?;
        comm.reduce(&mut counts, Reduce::Sum);
        Ok(counts)
    }

    /// Whether there is anything to fold. Most genomes are upper case already. Collective.
    fn needs_spelling(&self) -> Result<bool> {
        if self.scheme.case != Case::Folded {
            return Ok(self.scheme.case == Case::Ignored && !self.scheme.loose);
        }
        let (comm, spool, segment) = (&self.team.comm, &*self.spool, &self.segment);
        let has_lower_case = || {
            let mut chunk = Chunk::default();
            for number in spool.between(segment.start, segment.end) {
                spool.load_in(segment, number, &mut chunk)?;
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
        let Self { team, scheme, .. } = self;
        let read = self.segment.end - self.segment.start;
        let loosening =
            scheme.loose.then(|| Loosening::new(team, self.spool, &self.segment)).transpose()?;
        let total =
            Extent { stream: loosening.as_ref().map_or(read.stream, |it| it.stream_len), ..read };
        let (separator, byte_counts) =
            separator::choose(scheme, total.documents, &mut |len, count| {
                self.survey(loosening.as_ref(), len, count)
            })?;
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
        let new_spelling = || BitsMut::new(team, Corpus::spelling_shape(shape.len));
        let mut spelling = self.needs_spelling()?.then(new_spelling).transpose()?;
        let mut original = loosening.map(|it| OriginalMut::new(team, read, it)).transpose()?;
        let mut columns = ColumnsMut::new(team, self.spool, &self.segment)?;

        // Each round frees a chunk as it fills the text, so that the two are never held whole.
        let mut chunk = Chunk::default();
        let mut own = self.spool.between(self.segment.start, self.segment.end);
        for _ in 0..team.comm.max(own.len() as u64) {
            chunk.truncate(Extent::default());
            let number = own.next();
            let loaded = number.map(|number| self.spool.load_in(&self.segment, number, &mut chunk));
            let mut base = agree(&team.comm, loaded.transpose())?.unwrap_or_default();
            if let Some(number) = number {
                self.spool.release(number, self.segment.end);
            }
            if let Some(original) = &mut original {
                base = original.take(&mut chunk, base);
            }
            if let Some(columns) = &mut columns {
                columns.put(&chunk, base.documents);
            }

            // The text has no separator before its first document.
            let dropped = if base.stream == 0 { gap.min(chunk.stream.len()) } else { 0 };
            let position = base.stream.saturating_sub(gap as u64);
            if let Some(spelling) = &mut spelling {
                let text = &mut chunk.stream[dropped..];
                let bits = scheme.case.fold_and_spell(text, (position % 8) as usize);
                spelling.put(position / 8, &bits);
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
        let original = original.map(|original| original.publish(team, read));
        let shown = original.as_ref().map_or(&text, |original| &original.text);
        Ok(Corpus {
            scheme: scheme.clone(),
            documents: documents.publish(),
            separator: is_separated.then_some(separator),
            alphabet: (0..=255).filter(occurs).collect(),
            skipped: 0,
            fidelity: Fidelity::Exact,
            spelling: spelling.map(|spelling| spelling.publish(team)),
            lines: scheme.tokens.is_none().then(|| lines::count(team, shown)).transpose()?,
            columns: columns.map(ColumnsMut::publish),
            original,
            text,
        })
    }
}
