//! One rank's way through its share of the inputs, into archives and down to each file's format.

use std::fs::File;
use std::io::{self, BufRead, Read, Seek, SeekFrom, Write};
use std::path::Path;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::mpsc::SyncSender;

use super::sniff::{self, Opened};
use crate::error::{WithPath, shown};
use crate::input::bytes::fault::{Fault, Outcome};
use crate::input::bytes::file::InputFile;
use crate::input::bytes::lines::Lines;
use crate::input::bytes::stream::Stream;
use crate::input::documents::chunk::Chunk;
use crate::input::documents::encode::{CONTEXT, context_of};
use crate::input::documents::location::Bounds;
use crate::input::documents::sink::{Label, Sink, shown_name};
use crate::input::documents::writer::{Signals, Writer, unwanted};
use crate::input::formats::flat::Dialect;
use crate::input::formats::{
    archive, flat, json, mediawiki, megatron, memory, parquet, sequences, stored, table, tar, text,
    tokens, warc,
};
use crate::input::options::rules::Rules;
use crate::input::options::settings::Input;
use crate::input::sources::findings::{Findings, Kind, Remark};
use crate::input::sources::names::{
    LARGEST_FIXTURE, PARQUET_SUMMARIES, is_named_plain, is_parquet_summary,
};
use crate::input::sources::replaced::Replaced;
use crate::input::sources::unit::{Origin, Source, Split, Unit};
use crate::url::is_url;
use crate::{Error, Format, Result};

/// One rank's work.
pub(in crate::input) struct Walk<'a> {
    pub inputs: &'a [Input<'a>],
    pub units: &'a [Unit],
    /// The lines of the first unit's file that earlier ranks read.
    pub lines_before: u64,
    pub rules: &'a Rules,
    pub signals: &'a Signals,
    pub chunk_bytes: u64,
    /// What an earlier walk of the same units has found.
    pub replaced: Replaced,
}

/// What is left of a walk besides its chunks.
#[derive(Default)]
pub(in crate::input) struct Walked {
    pub findings: Findings,
    pub name_hashes: Vec<u64>,
    /// For each unit, the documents that start in it.
    pub documents: Vec<u64>,
    pub replaced: Replaced,
}

/// Counts the bytes that pass, for the progress bar.
struct Counted<'a, R>(R, &'a AtomicU64);

impl<R: Read> Read for Counted<'_, R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let len = self.0.read(buffer)?;
        self.1.fetch_add(len as u64, Ordering::Relaxed);
        Ok(len)
    }
}

/// A file, from `start` on. It must reach to `end`.
pub(in crate::input) fn open_range(
    path: &Path,
    start: u64,
    end: u64,
) -> Result<io::Take<InputFile>> {
    let mut file = InputFile::open(path).doing("open", path)?;
    if file.len().doing("read", path)? < end {
        let cause = "it is shorter here than where rank 0 saw it; make sure that all hosts see the same file";
        return Err(Error::Input(format!("cannot read {}: {cause}", shown(path))));
    }
    file.seek(SeekFrom::Start(start)).doing("read", path)?;
    Ok(file.take(end - start))
}

impl Walk<'_> {
    /// Sends the share to `output` in chunks, or as much of it as comes before a failure.
    pub fn run(self, output: SyncSender<Chunk>) -> Result<Walked> {
        self.run_with(move |chunk| output.send(chunk).map_err(|_| unwanted()))
    }

    /// The same on one thread.
    pub fn run_with(self, output: impl FnMut(Chunk) -> Result<()>) -> Result<Walked> {
        let writer = Writer::new(self.rules, self.signals, Box::new(output), self.chunk_bytes);
        let mut sink = Sink::new(self.rules, writer);
        sink.replaced = self.replaced.clone();
        crate::remote::take_failure();
        let mut bytes_read = 0;
        let mut documents = Vec::with_capacity(self.units.len());
        let walked = self.units.iter().try_for_each(|unit| {
            let before = sink.writer.documents();
            sink.unit = documents.len();
            let outcome = self.read_unit(unit, &mut sink);
            bytes_read += unit.size;
            self.signals.bytes_read.store(bytes_read, Ordering::Relaxed);
            let settled = sink.settle(outcome);
            documents.push(sink.writer.documents() - before);
            settled
        });
        sink.book();
        sink.findings.used_eos = sink.writer.has_met_eos;
        sink.findings.fidelity = sink.writer.fidelity();
        let handed_over = sink.writer.hand_over();
        walked.and(handed_over).map_err(Fault::into_error)?;
        Ok(Walked {
            findings: sink.findings,
            name_hashes: sink.name_hashes,
            documents,
            replaced: sink.replaced,
        })
    }

    fn read_unit(&self, unit: &Unit, sink: &mut Sink<'_>) -> Outcome {
        let named = |path: &Path| Label { path: path.into(), origin: Origin::Named, depth: 0 };
        match &unit.source {
            Source::File(path, origin) => {
                sink.enter(&Label { origin: *origin, ..named(path.as_ref()) });
                match unit.split {
                    Some(split) => self.read_split(path.as_ref(), split, sink),
                    None => read_whole(path.as_ref(), sink),
                }
            }
            Source::Index(part) => {
                sink.enter(&named(part.path.as_ref()));
                sink.read_as(Kind::Index, unit.split.is_none_or(|split| split.is_first));
                let without = match &self.inputs[part.input] {
                    Input::Stored(stored) => Some(&*stored.without),
                    _ => None,
                };
                stored::read(part, without, unit.split, sink)
            }
            Source::Memory(number) => {
                let memory = self.inputs[*number].memory().expect("all ranks have the same inputs");
                sink.enter(&named(format!("the document {:?}", shown_name(&memory.name)).as_ref()));
                memory::read(memory, unit.split, sink)
            }
            Source::Supplied(number) => {
                let Input::Supplied(supply) = &self.inputs[*number] else {
                    unreachable!("rank 0 made this unit")
                };
                sink.enter(&named("the iterator".as_ref()));
                memory::read_supply(supply, sink)
            }
        }
    }

    /// Reads a split of a file that rank 0 has looked into.
    fn read_split(&self, path: &Path, split: Split, sink: &mut Sink<'_>) -> Outcome {
        let open = || InputFile::open(path).doing("open", path);
        let open_local = || File::open(path).doing("open", path);
        let bytes = |start: u64| {
            Ok::<_, Fault>(Stream::new(Counted(
                open_range(path, start, split.end)?,
                &self.signals.bytes_read,
            )))
        };
        let lines = || {
            Ok::<_, Fault>(Lines::new(
                bytes(split.start)?,
                if split.is_first { 0 } else { self.lines_before },
            ))
        };
        if split.kind.is_whole() {
            let opened = sniff::open(Stream::new(open()?), sink.label(), self.rules)?;
            announce(&opened, split.is_first, sink);
        } else {
            sink.read_as(split.kind, split.is_first);
        }
        match split.kind {
            Kind::Parquet => parquet::read(open_local()?, Some(split), sink),
            Kind::Zip => archive::read_zip(open_local()?, Some(split), sink, read_member),
            Kind::Megatron => read_megatron(path, Some(split), sink),
            Kind::Tokens => {
                let layout =
                    tokens::layout_of(Stream::new(open()?).peek(tokens::HEADER_BYTES), self.rules)?;
                tokens::read_split(bytes, layout, split, sink)
            }
            Kind::Lines => text::read_lines(lines()?, sink),
            Kind::Jsonl => {
                if self.rules.paths.guesses && !split.is_first {
                    json::continue_guess(Stream::new(open()?), sink);
                }
                json::read_lines(lines()?, sink)
            }
            Kind::Fastq => sequences::read_fastq(lines()?, sink),
            Kind::Fasta => {
                if !split.is_first {
                    sink.writer.resume();
                }
                sequences::read_fasta(lines()?, !split.is_first, sink)
            }
            _ if split.is_first => {
                sink.begin(&[], &[]);
                text::append_all(bytes(split.start)?, sink)
            }
            _ => {
                let mut before = Vec::new();
                open_range(path, split.start.saturating_sub(CONTEXT as u64), split.start)?
                    .read_to_end(&mut before)?;
                sink.writer.resume_after(context_of(&before))?;
                text::append_all(bytes(split.start)?, sink)
            }
        }
    }
}

/// Tells the sink what a file is read as. Only the rank that starts the file makes remarks on it.
fn announce(opened: &Opened<'_>, is_first: bool, sink: &mut Sink<'_>) {
    sink.read_as(opened.kind, is_first);
    sink.findings.saw_fields(opened.fields.iter().cloned());
    let is_fieldless = matches!(opened.remark, Some(Remark::Fieldless | Remark::FieldlessJsonl));
    if is_fieldless {
        sink.doubt();
    }
    match opened.remark.filter(|_| is_first && sink.rules.takes_text()) {
        Some(remark) if is_fieldless => {
            let case = format!(
                "{} has records with {}",
                shown(&sink.label().path),
                opened.lack(sink.rules)
            );
            sink.findings.remark(remark, || case);
        }
        Some(remark) => sink.remark(remark),
        None if opened.kind == Kind::JsonText && sink.rules.settings.are_queries => {
            sink.warn("one JSON object", || {
                "it is one JSON object, so it is not checked by record, but as one text; write its \
                 questions as JSONL, or pass --format raw to say that this is meant"
                    .into()
            })
        }
        None => {}
    }
}

fn read_megatron(path: &Path, split: Option<Split>, sink: &mut Sink<'_>) -> Outcome {
    let index = megatron::Index::open(path.with_extension("idx"))?;
    megatron::read(InputFile::open(path).doing("open", path)?, &index, split, sink)
}

/// Whether a file is read with the `.idx` beside it.
pub(in crate::input) fn is_megatron(path: &Path, rules: &Rules) -> bool {
    rules.scheme.tokens.is_some()
        && rules.settings.format != Format::Raw
        && megatron::index_beside(path).is_some()
}

fn read_whole(path: &Path, sink: &mut Sink<'_>) -> Outcome {
    let (label, bytes_read) = (sink.label().clone(), &sink.writer.signals.bytes_read);
    if label.origin == Origin::Piped && path == Path::new("-") {
        return read_file(Stream::new(io::stdin()), None, sink);
    }
    if is_megatron(path, sink.rules) {
        sink.read_as(Kind::Megatron, true);
        return read_megatron(path, None, sink);
    }
    let stream = Stream::new(Counted(InputFile::open(path).doing("open", path)?, bytes_read));
    match label.origin {
        Origin::Piped => read_file(stream, None, sink),
        _ => read_or_take_bytes(stream, Some(path).filter(|path| !is_url(path)), &label, sink),
    }
}

fn read_member(stream: Stream<'_>, label: &Label, sink: &mut Sink<'_>) -> Outcome {
    sink.enter(label);
    let outcome = read_or_take_bytes(stream, None, label, sink);
    sink.settle(outcome)
}

/// Whether a file that looks like records may be plain text all the same: it lies in a source tree,
/// or its name says so and the user has not said otherwise.
pub(in crate::input) fn may_be_plain(label: &Label, rules: &Rules) -> bool {
    let has_other_field = rules.fields.text.as_ref().is_some_and(|field| field != "text");
    let is_asked_for = rules.settings.format != Format::Auto || has_other_field;
    label.origin == Origin::Fixture || (is_named_plain(&label.path) && !is_asked_for)
}

/// If a file that may be plain is small and broken, all is undone and its bytes are taken.
fn read_or_take_bytes(
    mut stream: Stream<'_>,
    path: Option<&Path>,
    label: &Label,
    sink: &mut Sink<'_>,
) -> Outcome {
    if !may_be_plain(label, sink.rules) {
        return read_file(stream, path, sink);
    }
    let is_small = stream.peek(LARGEST_FIXTURE as usize + 1).len() as u64 <= LARGEST_FIXTURE;
    stream.check()?;
    if !is_small || sink.rules.scheme.tokens.is_some() || !sink.writer.set_mark() {
        return read_file(stream, path, sink);
    }
    let bytes = stream.peek(LARGEST_FIXTURE as usize);
    let findings = sink.findings.clone();
    let names = sink.name_hashes.len();
    let outcome = read_file(Stream::new(bytes), None, sink);
    match sink.settle(outcome) {
        Err(Fault::Broken(placed)) if sink.writer.rewind() => {
            sink.enter(label);
            sink.findings = findings;
            sink.name_hashes.truncate(names);
            sink.findings.remark(Remark::BrokenFixture, || placed);
            sink.read_as(if bytes.contains(&0) { Kind::Binary } else { Kind::Text }, true);
            sink.begin(&[], &[]);
            sink.writer.text(bytes)
        }
        settled => settled.and_then(|()| sink.writer.clear_mark()),
    }
}

/// A file in which the reader can seek: the one at `path` if the stream has its very bytes, and
/// else a copy that goes away by itself.
pub(in crate::input) fn seekable(
    mut opened: Opened<'_>,
    path: Option<&Path>,
    rules: &Rules,
) -> Outcome<File> {
    if let Some(path) = path.filter(|_| opened.offset == Some(0)) {
        return Ok(File::open(path).doing("open", path)?);
    }
    let mut copy =
        tempfile::tempfile_in(&rules.scratch).doing("make a scratch file in", &rules.scratch)?;
    while let bytes @ [_, ..] = opened.stream.fill_buf()? {
        copy.write_all(bytes).doing("write a scratch file in", &rules.scratch)?;
        let len = bytes.len();
        opened.stream.consume(len);
    }
    Ok(copy)
}

/// Reads the file that the sink has entered. `path` is given if it can be opened again.
fn read_file(stream: Stream<'_>, path: Option<&Path>, sink: &mut Sink<'_>) -> Outcome {
    let opened = sniff::open(stream, sink.label(), sink.rules)?;
    let is_member = sink.label().depth > 0;
    if is_member && opened.kind == Kind::Parquet && is_parquet_summary(&sink.label().path) {
        sink.leave_out(PARQUET_SUMMARIES);
        return Ok(());
    }
    sink.enter(&Label { depth: opened.depth, ..sink.label().clone() });
    announce(&opened, true, sink);
    match opened.kind {
        Kind::Tar => {
            let path = path.filter(|_| opened.offset == Some(0));
            tar::read(opened.stream, path, sink, read_member)
        }
        Kind::Zip => {
            archive::read_zip(seekable(opened, path, sink.rules)?, None, sink, read_member)
        }
        Kind::Parquet => parquet::read(seekable(opened, path, sink.rules)?, None, sink),
        Kind::Tokens => tokens::read(opened.stream, sink),
        Kind::Json => json::read_values(opened.stream, sink),
        Kind::Table => table::read(opened.stream, opened.stated == Format::Tsv, sink),
        Kind::Jsonl => json::read_lines(Lines::new(opened.stream, 0), sink),
        Kind::Lines => text::read_lines(Lines::new(opened.stream, 0), sink),
        Kind::Fasta => sequences::read_fasta(Lines::new(opened.stream, 0), false, sink),
        Kind::Fastq => sequences::read_fastq(Lines::new(opened.stream, 0), sink),
        Kind::Genbank => flat::read(Lines::new(opened.stream, 0), Dialect::GenBank, sink),
        Kind::Embl => flat::read(Lines::new(opened.stream, 0), Dialect::Embl, sink),
        Kind::Warc => warc::read(opened.stream, sink),
        Kind::Mediawiki => mediawiki::read(opened.stream, sink),
        Kind::Binary if sink.rules.scheme.tokens.is_some() => {
            let cause = "it is binary, and no .bin or .npy file; name it as an input, with --token-type, if it holds tokens";
            Err(Fault::Unreadable { kind: "binary file", cause: cause.into() })
        }
        _ if !opened.fields.is_empty() && !sink.rules.takes_text() => {
            let cause = format!("it has {}; name one with --text-field", opened.lack(sink.rules));
            Err(Fault::Unreadable { kind: "file of records", cause })
        }
        _ => {
            sink.bounds = Bounds::of_whole_file();
            sink.begin(&[], &[]);
            text::append_all(opened.stream, sink)
        }
    }
}
