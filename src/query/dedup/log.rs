//! The record of why each range is a repeat: a line of JSON that names the first copy of its start.

use std::ops::Range;
use std::sync::Arc;

use super::marked::{FirstWindow, Marked};
use super::originals::Originals;
use super::ranges::{Ranges, Windows, label_first};
use crate::corpus::Place;
use crate::ids::Position;
use crate::print::json::{append, text_field};
use crate::publish::Collected;
use crate::snapshot::{Pass, Snapshot};
use crate::{DocId, Keep, Result};

/// The bytes of the windows that are searched together, unless there is only one.
const ROUND_BYTES: usize = if cfg!(test) { 16 } else { 4 << 20 };

struct Repeat<'a> {
    marked: &'a Marked,
    name: &'a [u8],
    range: &'a Range<u64>,
}

impl Repeat<'_> {
    /// The window that the range starts in, or that follows the punctuation which it starts with.
    fn window(&self) -> &FirstWindow {
        let windows = &self.marked.windows;
        &windows[windows.partition_point(|it| it.shown.start <= self.range.start).saturating_sub(1)]
    }
}

struct FirstCopy {
    doc: DocId,
    name: Arc<[u8]>,
    /// In bytes.
    offset: u64,
}

/// Writes the lines of this rank's share of the documents.
pub(super) fn write(
    snapshot: &mut Snapshot<'_>,
    pass: Pass<'_>,
    windows: Windows<'_>,
    log: &mut Collected,
) -> Result<()> {
    let mut documents = Ranges::new(windows, snapshot.own_documents(pass)?);
    let mut originals = Originals::new(Keep::First);
    while let mut batch = documents.next(snapshot)?
        && !batch.is_empty()
    {
        batch.retain(|marked| !marked.ranges.is_empty());
        while !batch.is_empty() {
            let labelled = label_first(snapshot, &mut batch, false)?;
            let mut repeats = Vec::new();
            for (marked, label) in &labelled {
                repeats.extend(marked.ranges.iter().map(|range| Repeat {
                    marked,
                    name: &label.name,
                    range,
                }));
            }
            for some in repeats.chunks(ROUND_BYTES.div_ceil(windows.len).min(1 << 14)) {
                for (repeat, copy) in
                    some.iter().zip(copies(snapshot, &mut originals, some, windows.len)?)
                {
                    log.write(&line(repeat, copy, snapshot.width() as u64))?;
                }
            }
        }
    }
    Ok(())
}

/// Where the start of each repeat first occurs, unless that is the repeat itself.
fn copies(
    snapshot: &mut Snapshot<'_>,
    originals: &mut Originals,
    repeats: &[Repeat<'_>],
    window: usize,
) -> Result<Vec<Option<FirstCopy>>> {
    let texts = snapshot.text(repeats.iter().map(|it| Position(it.window().start).span(window)))?;
    let texts: Vec<Vec<u8>> = texts.map(Vec::from).collect();
    let firsts = originals.of(snapshot, &Vec::from_iter(texts.iter().map(Vec::as_slice)))?;

    let is_loose = snapshot.scheme().loose;
    let mut earlier = Vec::new();
    for (at, ((repeat, text), first)) in repeats.iter().zip(&texts).zip(firsts).enumerate() {
        let Some(first) = first.filter(|first| first.0 < repeat.window().start) else { continue };
        // A range starts with a whole character, and so may start after its window.
        let skipped = match is_loose {
            true => text.iter().position(|&byte| byte != b' ' && byte & 0xc0 != 0x80).unwrap_or(0)
                as u64,
            false => repeat.range.start.saturating_sub(repeat.window().start),
        };
        earlier.push((at, first, first.0 + skipped..first.0 + skipped + 1));
    }
    let mut places: Vec<Place> = snapshot.places(&Vec::from_iter(earlier.iter().map(|it| it.1)))?;
    snapshot.show_places(places.iter_mut())?;
    snapshot.show_ranges(earlier.iter_mut().map(|(_, _, start)| start))?;

    let mut copies: Vec<Option<FirstCopy>> = repeats.iter().map(|_| None).collect();
    let mut done = 0;
    while done < places.len() {
        for label in snapshot.labels(places[done..].iter().map(|place| place.doc), false)? {
            let (at, _, start) = &earlier[done];
            let offset = start.start.saturating_sub(places[done].start);
            copies[*at] = Some(FirstCopy { doc: places[done].doc, name: label.name, offset });
            done += 1;
        }
    }
    Ok(copies)
}

fn line(
    Repeat { marked, name, range }: &Repeat<'_>,
    copy: Option<FirstCopy>,
    width: u64,
) -> Vec<u8> {
    let mut json = Vec::new();
    append(&mut json, format_args!("{{\"doc\":{},", marked.place.doc));
    text_field(&mut json, "name", name);
    let [start, end] = [range.start, range.end].map(|at| (at - marked.place.start) / width);
    let action = if marked.is_dropped { "dropped" } else { "cut" };
    append(
        &mut json,
        format_args!(",\"start\":{start},\"end\":{end},\"action\":\"{action}\",\"copy\":"),
    );
    match copy {
        Some(FirstCopy { doc, name, offset }) => {
            append(&mut json, format_args!("{{\"doc\":{doc},"));
            text_field(&mut json, "name", &name);
            append(&mut json, format_args!(",\"offset\":{}}}", offset / width));
        }
        None => json.extend_from_slice(b"null"),
    }
    json.extend_from_slice(b"}\n");
    json
}
