//! Writes the corpus without its repeats: every rank one shard of JSONL.
//!
//! The shards go into a hidden folder, which takes the output's name once all are on disk.

use std::collections::VecDeque;
use std::ffi::OsString;
use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::ops::Range;
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::path::{Path, PathBuf};

use dptrie_rma::{Comm, Rank};
use serde_json::value::RawValue;

use super::ranges::{Marked, Ranges};
use crate::array::{Array, Team};
use crate::error::{WithPath, agree, shown};
use crate::ids::{DocId, Position};
use crate::lookup::Lookup;
use crate::query::symbols::Symbols;
use crate::{Error, Result};

/// The bytes of text that are read together.
const STEP: u64 = if cfg!(test) { 8 } else { 8 << 20 };

/// The start of the hidden folder's name.
const HIDDEN: &str = ".cleaned-shards.dptrie-partial-";

pub(super) struct Output<'a> {
    folder: &'a Path,
    partial: PathBuf,
    /// Set on rank 0, which removes the hidden folder unless it has been published.
    is_owner: bool,
    symbols: Symbols<'a>,
}

impl Drop for Output<'_> {
    fn drop(&mut self) {
        if self.is_owner {
            let _ = fs::remove_dir_all(&self.partial);
        }
    }
}

impl<'a> Output<'a> {
    /// Fails at once if the shards could not be put there. Collective.
    pub fn reserve(comm: &Comm, folder: &'a Path, symbols: Symbols<'a>) -> Result<Self> {
        symbols.tokenizer()?;
        let partial = agree(comm, comm.is_root().then(|| make_partial(folder)).transpose())?;
        let partial =
            comm.broadcast(Rank::ROOT, partial.unwrap_or_default().as_os_str().as_bytes());
        Ok(Self {
            folder,
            partial: OsString::from_vec(partial).into(),
            is_owner: comm.is_root(),
            symbols,
        })
    }

    /// Writes this rank's share of the documents. It keeps reading after a failure, to stay in step.
    pub fn write_shard(
        &self,
        lookup: &mut Lookup<'_>,
        team: &Team,
        marks: &Array,
        window: usize,
    ) -> Result<()> {
        let (docs, name) = (
            share_of_documents(lookup, team),
            format!("part-{:05}.jsonl", team.comm.rank().index()),
        );
        let mut file = (!docs.is_empty() || team.comm.is_root())
            .then(|| File::create(self.partial.join(&name)).map(BufWriter::new))
            .transpose();
        let (mut ranges, mut records) =
            (Ranges::new(marks, window, docs), Records::new(self.symbols));
        while lookup.any_read(!ranges.is_done()) {
            let batch = ranges.next_documents(lookup);
            let mut pieces = pieces(lookup, &batch);
            while lookup.any_read(!pieces.is_empty()) {
                records.add_step(lookup, &mut pieces);
                let written = file
                    .as_mut()
                    .ok()
                    .and_then(Option::as_mut)
                    .map(|file| file.write_all(&records.bytes));
                if let Some(Err(cause)) = written {
                    file = Err(cause);
                }
                records.bytes.clear();
            }
        }
        let synced =
            file.and_then(|file| file.map_or(Ok(()), |file| file.into_inner()?.sync_all()));
        lookup.wait_for_others();
        synced.doing("write", &self.folder.join(name))
    }

    /// Collective.
    pub fn publish(self, comm: &Comm, written: Result<()>) -> Result<()> {
        agree(comm, written)?;
        let moved = self.is_owner.then(|| move_into_place(&self.partial, self.folder));
        agree(comm, moved.unwrap_or(Ok(())).doing("create", self.folder))
    }
}

/// The hidden folder lies inside an existing output, which may be private or a mount point, and else
/// beside it. One that a killed run has left is not in the way, and no build reads it.
fn make_partial(folder: &Path) -> Result<PathBuf> {
    let name = format!("{HIDDEN}{:016x}", fastrand::u64(..));
    let is_hidden = |entry: io::Result<fs::DirEntry>| {
        entry.is_ok_and(|entry| entry.file_name().as_bytes().starts_with(HIDDEN.as_bytes()))
    };
    let partial = match fs::read_dir(folder).map(|mut entries| entries.all(is_hidden)) {
        Ok(true) => folder.join(name),
        Ok(false) => {
            return Err(Error::Io(format!(
                "{} is not empty, so it is never written; choose another folder",
                shown(folder)
            )));
        }
        Err(cause) if cause.kind() == io::ErrorKind::NotFound => folder.with_file_name(name),
        Err(cause) => return Err(Error::io("read", folder, &cause)),
    };
    fs::create_dir_all(&partial)
        .and_then(|()| std::path::absolute(&partial))
        .doing("create", folder)
}

fn move_into_place(partial: &Path, folder: &Path) -> io::Result<()> {
    if partial
        .parent()
        .is_none_or(|parent| parent.canonicalize().ok() != folder.canonicalize().ok())
    {
        return fs::rename(partial, folder);
    }
    let mut shards = fs::read_dir(partial)?;
    shards.try_for_each(|shard| {
        shard.and_then(|shard| fs::rename(shard.path(), folder.join(shard.file_name())))
    })
}

/// The documents of this rank, so that all ranks have about as much text.
fn share_of_documents(lookup: &mut Lookup<'_>, team: &Team) -> Range<u64> {
    let (segments, end) = (lookup.segments, lookup.segments.end());
    let slice = team.slice(end.position);
    let in_text = |position: u64| {
        let (segment, origin) = segments.at_position(Position(position));
        origin.position_in(&segment.corpus, Position(position - origin.position))
    };
    let places = lookup.places(&[in_text(slice.start), in_text(slice.end)]);
    let bound = |at: usize, position: u64| match position {
        0 => 0,
        _ if position == end.position => end.doc,
        _ => places[at].doc.0.min(end.doc),
    };
    bound(0, slice.start)..bound(1, slice.end)
}

/// What a record is made of, in order.
enum Piece {
    /// Its JSON up to its text.
    Head(Vec<u8>),
    Text(Range<u64>),
    End,
}

fn pieces(lookup: &mut Lookup<'_>, batch: &[Marked]) -> VecDeque<Piece> {
    let docs: Vec<DocId> = batch.iter().map(|marked| marked.place.doc).collect();
    let (names, metas, mut pieces) = (lookup.names(&docs), lookup.meta(&docs), VecDeque::new());
    for ((Marked { place, ranges }, name), meta) in batch.iter().zip(names).zip(metas) {
        if ranges.first() == Some(&(place.start..place.end)) {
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
    bytes: Vec<u8>,
    /// What is not written yet of the present record: its last character if a read may have cut it,
    /// or all of its tokens, which are decoded together.
    held: Vec<u8>,
}

impl<'a> Records<'a> {
    fn new(symbols: Symbols<'a>) -> Self {
        Self { symbols, bytes: Vec::new(), held: Vec::new() }
    }

    /// Takes the first pieces, with as much text as is read together.
    fn add_step(&mut self, lookup: &mut Lookup<'_>, pieces: &mut VecDeque<Piece>) {
        let (mut step, mut reads, mut room) = (Vec::new(), Vec::new(), STEP);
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
        let mut texts = lookup.original(&reads).into_iter();
        for piece in step {
            match piece {
                Piece::Head(head) => self.begin(&head),
                Piece::Text(_) => self.add_text(&texts.next().unwrap_or_default()),
                Piece::End => self.end(),
            }
        }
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
