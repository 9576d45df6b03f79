//! Brings the chunks of a segment into their loose form, and keeps their original beside it.
//!
//! A chunk may start inside a document, whose text before it is on another rank. So each chunk is first
//! measured for all that may stand before it, and the ranks then tell each other.

use std::collections::HashMap;
use std::ops::Range;

use bytemuck::{Pod, Zeroable};

use super::arrays::{BitsMut, put_numbers};
use super::spool::Spool;
use crate::Result;
use crate::array::{ArrayMut, Team};
use crate::corpus::loose::Before;
use crate::corpus::{CELL, Original};
use crate::error::agree;
use crate::input::documents::chunk::{Chunk, Extent};

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Measure {
    /// Where the chunk is in the segment's stream.
    offset: u64,
    /// For each of [`Before::ALL`], the length of its form, and the number of what is true after it.
    outcomes: [[u64; 2]; 3],
}

/// Makes a chunk's stream loose, and returns the one that it had and what is true after it. `kept` is as
/// for [`Before::append`].
fn loosen(chunk: &mut Chunk, mut before: Before, mut kept: impl FnMut(usize)) -> (Vec<u8>, Before) {
    let stream = std::mem::take(&mut chunk.stream);
    let mut from = 0;
    for start in &mut chunk.starts {
        let placeholder = start.stream as usize;
        before.append(&stream[from..placeholder], &mut chunk.stream, |end| kept(from + end));
        start.stream = chunk.stream.len() as u32;
        chunk.stream.push(0);
        from = placeholder + 1;
        kept(from);
        before = Before::NoWord;
    }
    before.append(&stream[from..], &mut chunk.stream, |end| kept(from + end));
    (stream, before)
}

fn measure(offset: u64, chunk: &mut Chunk) -> Measure {
    let starts_document = !chunk.starts.is_empty();
    let continued = &chunk.stream[..chunk.place_of(0).stream as usize];
    let mut outcomes = Before::ALL.map(|mut before| {
        let mut form = Vec::new();
        before.append(continued, &mut form, |_| {});
        [form.len() as u64, before as u64]
    });
    if starts_document {
        chunk.keep(chunk.place_of(0)..chunk.extent());
        let (_, after) = loosen(chunk, Before::NoWord, |_| {});
        outcomes = outcomes.map(|[len, _]| [len + chunk.stream.len() as u64, after as u64]);
    }
    Measure { offset, outcomes }
}

/// Where the chunks of a segment lie in the loose stream.
pub(super) struct Loosening {
    /// For this rank's, by their offset in the original: the loose one, and what stands before.
    chunks: HashMap<u64, (u64, Before)>,
    pub stream_len: u64,
}

impl Loosening {
    /// Collective.
    pub fn new(team: &Team, spool: &Spool, segment: &Range<Extent>) -> Result<Self> {
        let measure_own = || {
            let mut own = Vec::new();
            spool.for_each_in(segment, |base, chunk| own.push(measure(base.stream, chunk)))?;
            Ok(own)
        };
        let own = agree(&team.comm, team.comm.compute(measure_own))?;
        let mut all = team.comm.all_gather(&own).items().to_vec();
        all.sort_unstable_by_key(|measure| measure.offset);

        let mut loosening = Self { chunks: HashMap::new(), stream_len: 0 };
        let mut before = Before::NoWord;
        for Measure { offset, outcomes } in all {
            if own.binary_search_by_key(&offset, |own| own.offset).is_ok() {
                loosening.chunks.insert(offset, (loosening.stream_len, before));
            }
            let [len, after] = outcomes[before as usize];
            loosening.stream_len += len;
            before = Before::ALL[after as usize];
        }
        Ok(loosening)
    }

    /// An empty chunk is anywhere.
    fn start_of(&self, base: Extent) -> (u64, Before) {
        self.chunks.get(&base.stream).copied().unwrap_or_default()
    }

    /// Makes one of this rank's chunks loose. Local.
    pub fn apply(&self, chunk: &mut Chunk, base: Extent) {
        loosen(chunk, self.start_of(base).1, |_| {});
    }
}

/// The original, while it is being filled.
pub(super) struct OriginalMut {
    loosening: Loosening,
    text: ArrayMut,
    starts: ArrayMut,
    kept: BitsMut,
    cells: ArrayMut,
}

impl OriginalMut {
    /// `total` is that of the original. Collective, as all of these.
    pub fn new(team: &Team, total: Extent, loosening: Loosening) -> Result<Self> {
        let [len, loose_len] = [total.stream, loosening.stream_len].map(|it| it.saturating_sub(1));
        let [text, starts, kept, cells] = Original::shapes(len, loose_len, total.documents);
        Ok(Self {
            loosening,
            text: ArrayMut::new(team, text)?,
            starts: ArrayMut::new(team, starts)?,
            kept: BitsMut::new(team, kept)?,
            cells: ArrayMut::new(team, cells)?,
        })
    }

    /// Writes a chunk, makes it loose, and returns where it is then.
    pub fn take(&mut self, chunk: &mut Chunk, base: Extent) -> Extent {
        let starts = chunk.starts.iter().map(|start| base.stream + u64::from(start.stream));
        put_numbers(&mut self.starts, base.documents, starts);

        // Both texts lack the first byte of their streams. A blank may stand for the byte before the chunk.
        let (loose_offset, before) = self.loosening.start_of(base);
        let first_byte = base.stream.saturating_sub(2) / 8;
        let end = (base.stream + chunk.stream.len() as u64).saturating_sub(1);
        let mut bits = vec![0u8; (end.div_ceil(8) - first_byte) as usize];
        let mut cells = Vec::new();
        let mut loose_position = loose_offset.saturating_sub(1);
        let first_cell = loose_position.div_ceil(CELL);
        let (stream, _) = loosen(chunk, before, |end| {
            let Some(position) = (base.stream + end as u64).checked_sub(2) else { return };
            bits[(position / 8 - first_byte) as usize] |= 1 << (position % 8);
            if loose_position.is_multiple_of(CELL) {
                cells.push(position);
            }
            loose_position += 1;
        });
        self.kept.put(first_byte, &bits);
        put_numbers(&mut self.cells, first_cell, cells.into_iter());
        let dropped = usize::from(base.stream == 0).min(stream.len());
        self.text.put([(base.stream.saturating_sub(1), &stream[dropped..])]);
        Extent { stream: loose_offset, ..base }
    }

    pub fn publish(mut self, team: &Team, total: Extent) -> Original {
        let end = team.comm.is_root().then_some(total.stream);
        put_numbers(&mut self.starts, total.documents, end.into_iter());
        Original {
            text: self.text.publish(),
            starts: self.starts.publish(),
            kept: self.kept.publish(team),
            cells: self.cells.publish(),
        }
    }
}
