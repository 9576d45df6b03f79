//! Writes the corpus without its repeats: every rank one shard of JSONL.

use std::collections::VecDeque;
use std::ops::Range;

use serde_json::value::RawValue;

use super::marked::Marked;
use super::ranges::{Ranges, Windows, label_first};
use crate::query::patterns::Symbols;
use crate::snapshot::{Label, Pass, Snapshot};
use crate::store::Shards;
use crate::{Phase, Result};

/// The bytes of text that are read together.
const STEP: u64 = if cfg!(test) { 8 } else { 8 << 20 };

/// Writes this rank's share of the documents.
pub(super) fn shard(
    snapshot: &mut Snapshot<'_>,
    pass: Pass<'_>,
    windows: Windows<'_>,
    shards: &Shards,
) -> Result<()> {
    let docs = snapshot.own_documents(pass)?;
    if docs.is_empty() && !pass.is_first() {
        return Ok(());
    }
    let mut shard = shards.create()?;
    let mut documents = Ranges::new(windows, docs.clone());
    let mut records = Records::new(windows.symbols, windows.options.as_indexed);
    while let mut batch = documents.next(snapshot)?
        && !batch.is_empty()
    {
        while !batch.is_empty() {
            let mut pieces = pieces(label_first(snapshot, &mut batch, true)?);
            while !pieces.is_empty() {
                records.add_step(snapshot, &mut pieces)?;
                shard.write(&records.bytes)?;
                records.bytes.clear();
            }
        }
        let done = documents.unread().start - docs.start;
        pass.tell(Phase::Write, done as f64 / (docs.end - docs.start) as f64);
    }
    shard.finish()
}

/// What a record is made of, in order.
enum Piece {
    /// Its JSON up to its text.
    Head(Vec<u8>),
    Text(Range<u64>),
    End,
}

fn pieces(documents: Vec<(Marked, Label)>) -> VecDeque<Piece> {
    let mut pieces = VecDeque::new();
    for (Marked { place, ranges, is_dropped, .. }, Label { name, meta }) in documents {
        if is_dropped {
            continue;
        }
        pieces.push_back(Piece::Head(head(&name, meta.as_deref())));
        let starts = std::iter::once(place.start).chain(ranges.iter().map(|range| range.end));
        let ends = ranges.iter().map(|range| range.start).chain([place.end]);
        pieces.extend(starts.zip(ends).map(|(start, end)| Piece::Text(start..end)));
        pieces.push_back(Piece::End);
    }
    pieces
}

/// A kept field with the name of one of ours gives way to it.
fn head(name: &[u8], meta: Option<&str>) -> Vec<u8> {
    let mut head = b"{\"id\":\"".to_vec();
    escape(name, &mut head);
    head.push(b'"');
    let fields: std::collections::BTreeMap<String, &RawValue> =
        meta.and_then(|meta| serde_json::from_str(meta).ok()).unwrap_or_default();
    for (key, value) in
        fields.iter().filter(|(key, _)| !["id", "text", "input_ids"].contains(&key.as_str()))
    {
        head.extend_from_slice(b",\"");
        escape(key.as_bytes(), &mut head);
        head.extend_from_slice(b"\":");
        head.extend(value.get().bytes().filter(|byte| !matches!(byte, b'\n' | b'\r')));
    }
    head
}

/// Appends the inside of a JSON string. A byte that is not UTF-8 becomes a lone surrogate.
fn escape(bytes: &[u8], output: &mut Vec<u8>) {
    for chunk in bytes.utf8_chunks() {
        let quoted = serde_json::to_vec(chunk.valid()).expect("a string serialises");
        output.extend_from_slice(&quoted[1..quoted.len() - 1]);
        chunk.invalid().iter().for_each(|byte| output.extend(format!("\\udc{byte:02x}").bytes()));
    }
}

/// Turns pieces into JSONL.
struct Records<'a> {
    symbols: Symbols<'a>,
    as_indexed: bool,
    bytes: Vec<u8>,
    /// What is not written yet of the present record: its last character if a read may have cut it,
    /// or all of its tokens, which are decoded together.
    held: Vec<u8>,
}

impl<'a> Records<'a> {
    fn new(symbols: Symbols<'a>, as_indexed: bool) -> Self {
        Self { symbols, as_indexed, bytes: Vec::new(), held: Vec::new() }
    }

    /// Takes the first pieces, with as much text as is read together.
    fn add_step(
        &mut self,
        snapshot: &mut Snapshot<'_>,
        pieces: &mut VecDeque<Piece>,
    ) -> Result<()> {
        let mut step = Vec::new();
        let mut reads = Vec::new();
        let mut room = STEP;
        while room > 0 {
            let Some(piece) = pieces.pop_front() else { break };
            if let Piece::Text(range) = &piece {
                let end = range.end.min(range.start + room);
                if end < range.end {
                    pieces.push_front(Piece::Text(end..range.end));
                }
                reads.push(range.start..end);
                room -= end - range.start;
            }
            step.push(piece);
        }
        let texts =
            if self.as_indexed { snapshot.shown(&reads) } else { snapshot.original(&reads) };
        let mut texts = texts?.into_iter();
        for piece in step {
            match piece {
                Piece::Head(head) => self.begin(&head),
                Piece::Text(_) => self.add_text(&texts.next().unwrap_or_default()),
                Piece::End => self.end(),
            }
        }
        Ok(())
    }

    fn begin(&mut self, head: &[u8]) {
        self.bytes.extend_from_slice(head);
        if !self.symbols.are_tokens() {
            self.bytes.extend_from_slice(b",\"text\":\"");
        }
    }

    fn add_text(&mut self, text: &[u8]) {
        self.held.extend_from_slice(text);
        if !self.symbols.are_tokens() {
            let last = self.held.iter().rev().take(4).position(|byte| byte & 0xc0 == 0xc0);
            let whole = self.held.len() - last.map_or(0, |last| last + 1);
            escape(self.held.drain(..whole).as_slice(), &mut self.bytes);
        }
    }

    fn end(&mut self) {
        let held = std::mem::take(&mut self.held);
        if !self.symbols.are_tokens() {
            escape(&held, &mut self.bytes);
            return self.bytes.extend_from_slice(b"\"}\n");
        }
        self.bytes.extend_from_slice(b",\"input_ids\":");
        self.bytes
            .extend(serde_json::to_vec(&self.symbols.values(&held)).expect("numbers serialise"));
        if self.symbols.scheme.tokenizer.is_some() {
            self.bytes.extend_from_slice(b",\"text\":\"");
            escape(&self.symbols.readable(&held), &mut self.bytes);
            self.bytes.push(b'"');
        }
        self.bytes.extend_from_slice(b"}\n");
    }
}
