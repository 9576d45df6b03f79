//! The documents of an index, as they were before it folded their case. Removed ones are left out.

use std::ops::Range;
use std::path::Path;
use std::sync::atomic::Ordering;

use dptrie_rma::Comm;

use super::tokens::Integer;
use crate::array::{Array, Reader, Team};
use crate::corpus::{Corpus, Fidelity, Fields, Scheme, Strings, case};
use crate::ids::DocSet;
use crate::input::bytes::fault::Outcome;
use crate::input::documents::sink::Sink;
use crate::input::sources::unit::{IndexPart, Split, items_of};
use crate::segment::Segment;
use crate::store::{self, Listing, Placement, files};
use crate::{Error, Result, Variant};

/// The documents whose table is read at a time.
const BATCH: u64 = 4096;
/// The bytes that are read of an array at a time.
const WINDOW: u64 = 1 << 20;

/// What the manifest of an index says of some segments.
pub(in crate::input) struct Described {
    pub part: IndexPart,
    pub scheme: Scheme,
    pub fields: Fields,
    pub text_bytes: u64,
    pub skipped: u64,
    pub fidelity: Fidelity,
}

/// Of all segments, unless some are chosen. `input` is the number of the input.
pub(in crate::input) fn describe(
    input: usize,
    path: &Path,
    chosen: Option<Range<usize>>,
) -> Result<Described> {
    let manifest = Listing::open(&Comm::solo(), path)?.manifest;
    let chosen = chosen.unwrap_or(0..manifest.segments.len());
    let segments = manifest.segments.get(chosen.clone()).ok_or_else(|| store::overtaken(path))?;
    let fidelities = segments.iter().map(|it| it.fidelity.under(&manifest.scheme));
    Ok(Described {
        part: IndexPart {
            path: path.into(),
            stamp: manifest.stamp_of(chosen.clone()),
            segments: chosen,
            documents: segments.iter().map(|segment| segment.documents).sum(),
            input,
        },
        text_bytes: segments.iter().map(|segment| segment.shown_bytes()).sum(),
        skipped: segments.iter().map(|segment| segment.skipped_records).sum(),
        fidelity: fidelities.max().unwrap_or_default(),
        scheme: manifest.scheme,
        fields: manifest.fields,
    })
}

/// Checks the files that [`read`] reads against their checksums. Collective.
pub(in crate::input) fn check(comm: &Comm, part: &IndexPart) -> Result<()> {
    let [text, starts, ..] = files::ORIGINAL;
    let read = [
        [files::TEXT, files::DOC_STARTS],
        files::NAMES,
        files::META,
        [files::SPELLING; 2],
        [text, starts],
    ];
    let is_read = |segment: usize, name: &str| {
        part.segments.contains(&segment) && read.as_flattened().contains(&name)
    };
    store::check_sums(comm, &Listing::open(comm, part.path.as_ref())?, is_read)
}

struct IndexReader<'a> {
    path: &'a Path,
    reader: Reader,
}

impl IndexReader<'_> {
    fn damaged(&self) -> Error {
        Error::damaged(self.path, "its table of documents does not fit its text")
    }

    fn range(&mut self, array: &Array, items: Range<u64>) -> Result<Vec<u8>> {
        if items.start > items.end || items.end > array.len() {
            return Err(self.damaged());
        }
        let bytes = self.reader.range(array, items).to_vec();
        self.reader.take_failure().map_or(Ok(bytes), Err)
    }

    /// Where some documents start in a list, and where the last of them ends.
    fn bounds(&mut self, starts: &Array, documents: &Range<u64>) -> Result<Vec<u64>> {
        let packed = self.range(starts, documents.start..documents.end + 1)?;
        Ok(crate::ids::entries(&packed, starts.shape.width).collect())
    }

    /// A range of the text in its original spelling.
    fn text(&mut self, corpus: &Corpus, range: Range<u64>) -> Result<Vec<u8>> {
        let Some(spelling) = &corpus.spelling else { return self.range(corpus.shown(), range) };
        let (from, to) = (
            range.start.saturating_sub(case::SLACK),
            corpus.text.len().min(range.end + case::SLACK),
        );
        let mut text = self.range(&corpus.text, from..to)?;
        corpus.scheme.case.restore(
            &mut text,
            &self.range(spelling, from / 8..to.div_ceil(8))?,
            (from % 8) as usize,
        );
        Ok(text[(range.start - from) as usize..(range.end - from) as usize].into())
    }
}

/// Some bytes of an array that is read from front to back, so that short documents share a read.
#[derive(Default)]
struct Window {
    start: u64,
    bytes: Vec<u8>,
}

impl Window {
    /// A range of an array of `len` bytes, which `fetch` reads unless it is here.
    fn get(
        &mut self,
        range: Range<u64>,
        len: u64,
        fetch: impl FnOnce(Range<u64>) -> Result<Vec<u8>>,
    ) -> Result<&[u8]> {
        if range.start < self.start || range.end > self.start + self.bytes.len() as u64 {
            let end = len.min(range.start + WINDOW).max(range.end);
            (self.start, self.bytes) = (range.start, fetch(range.start..end)?);
        }
        Ok(&self.bytes[(range.start - self.start) as usize..(range.end - self.start) as usize])
    }

    fn string(
        &mut self,
        source: &mut IndexReader<'_>,
        strings: &Strings,
        bounds: &[u64],
    ) -> Result<&[u8]> {
        if bounds[0] > bounds[1] {
            return Err(source.damaged());
        }
        self.get(bounds[0]..bounds[1], strings.bytes.len(), |range| {
            source.range(&strings.bytes, range)
        })
    }
}

/// `wanted` and `is_left_out` count the documents of the segment.
fn read_segment(
    source: &mut IndexReader<'_>,
    Segment { corpus, removed, .. }: &Segment,
    wanted: Range<u64>,
    is_left_out: &dyn Fn(u64) -> bool,
    sink: &mut Sink<'_>,
) -> Outcome {
    let (table, len, mut tokens) = (&corpus.documents, corpus.shown().len(), Vec::new());
    let [mut texts, mut names, mut metas] = std::array::from_fn(|_| Window::default());
    let integer = Integer { width: corpus.scheme.width(), is_signed: false, is_big_endian: true };
    for first in wanted.clone().step_by(BATCH as usize) {
        let batch = first..wanted.end.min(first + BATCH);
        let removed =
            removed.as_ref().map(|it| it.documents_among(&mut source.reader, batch.clone()));
        let removed = removed.unwrap_or_default();
        let starts = source.bounds(corpus.shown_starts(), &batch)?;
        let name_starts = source.bounds(&table.names.starts, &batch)?;
        let meta_starts =
            table.meta.as_ref().map(|meta| source.bounds(&meta.starts, &batch)).transpose()?;
        for (number, ends) in starts.windows(2).enumerate() {
            let doc = first + number as u64;
            if is_left_out(doc) || removed.binary_search(&doc).is_ok() {
                continue;
            }
            let end = ends[1].checked_sub(table.gap).filter(|end| (ends[0]..=len).contains(end));
            let end = end.ok_or_else(|| source.damaged())?;
            let meta = match table.meta.as_ref().zip(meta_starts.as_ref()) {
                Some((meta, starts)) => metas.string(source, meta, &starts[number..])?,
                None => &[],
            };
            sink.writer.begin(names.string(source, &table.names, &name_starts[number..])?, meta);
            for start in (ends[0]..end).step_by(WINDOW as usize) {
                let piece = texts
                    .get(start..end.min(start + WINDOW), len, |range| source.text(corpus, range))?;
                sink.writer.signals.bytes_read.fetch_add(piece.len() as u64, Ordering::Relaxed);
                if corpus.scheme.tokens.is_none() {
                    sink.text(piece)?;
                } else {
                    integer.convert(piece, &mut tokens);
                    sink.writer.tokens(&tokens)?;
                }
            }
            sink.writer.end()?;
        }
    }
    Ok(())
}

/// `without` counts the documents of the whole index, and `split` those of the part.
pub(in crate::input) fn read(
    part: &IndexPart,
    without: Option<&DocSet>,
    split: Option<Split>,
    sink: &mut Sink<'_>,
) -> Outcome {
    let path = Path::new(&part.path);
    let team = Team::new(&Comm::solo(), Variant::OneSided, true);
    let listing = Listing::open(&team.comm, path)?;
    if listing.manifest.stamp_of(part.segments.clone()) != part.stamp {
        return Err(store::changed_while_read(path).into());
    }
    let segments = store::load_listed(&team, &listing, Placement::Disk)?.segments;
    let firsts = listing.manifest.first_documents();
    let mut source = IndexReader { path, reader: team.reader() };
    let wanted = items_of(split, part.documents);
    // Its documents stay whole unless the user asks for cuts, whatever another index was cut at.
    sink.writer.eos = sink.rules.settings.fields.eos;
    let read = part.segments.clone().try_for_each(|at| {
        let in_segment = |bound: u64| {
            (firsts[part.segments.start] + bound).clamp(firsts[at], firsts[at + 1]) - firsts[at]
        };
        let own = in_segment(wanted.start)..in_segment(wanted.end);
        let is_left_out = |doc: u64| without.is_some_and(|docs| docs.contains(firsts[at] + doc));
        read_segment(&mut source, &segments[at], own, &is_left_out, sink)
    });
    sink.writer.eos = sink.rules.fields.eos;
    read
}
