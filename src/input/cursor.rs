//! One rank's way through its share of the inputs.

use std::collections::VecDeque;
use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Seek, SeekFrom};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use encoding_rs::Encoding;

use super::chunk::Chunk;
use super::decompress::{BUFFER_BYTES, Stream};
use super::lines::Fault;
use super::parse::Parser;
use super::share::{Part, Source, Unit};
use super::sniff::{self, Refusal};
use super::{Input, Settings};
use crate::error::{WithPath, shown};
use crate::{Error, Format, Result};

/// What a rank has met that the user must hear of. Each text names the first case.
#[derive(Default)]
pub(super) struct Findings {
    pub broken: u64,
    pub first_broken: Option<String>,
    pub legacy_file: Option<String>,
    /// A file whose format folds case, and one whose format does not.
    pub folded_file: Option<String>,
    pub unfolded_file: Option<String>,
}

pub(super) struct Cursor<'a> {
    inputs: &'a [Input<'a>],
    settings: &'a Settings,
    encoding: Option<&'static Encoding>,
    units: VecDeque<Unit>,
    /// The lines of the first unit's file that earlier ranks read.
    pub lines_before: u64,
    current: Option<(PathBuf, Parser<'a>)>,
    bytes_read: Arc<AtomicU64>,
    pub findings: Findings,
}

/// Counts the bytes that pass, for the progress bar.
struct Counted<R>(R, Arc<AtomicU64>);

impl<R: Read> Read for Counted<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer).inspect(|&len| _ = self.1.fetch_add(len as u64, Ordering::Relaxed))
    }
}

fn open_part(path: &Path, part: Part) -> Result<io::Take<File>> {
    let mut file = File::open(path).doing("open", path)?;
    if file.metadata().doing("read", path)?.len() < part.end {
        let cause = "it is shorter here than where rank 0 saw it; make sure that all hosts see the same file";
        return Err(Error::Input(format!("cannot read {}: {cause}", shown(path))));
    }
    file.seek(SeekFrom::Start(part.start)).doing("read", path)?;
    Ok(file.take(part.end - part.start))
}

impl<'a> Cursor<'a> {
    pub fn new(
        inputs: &'a [Input<'a>],
        settings: &'a Settings,
        encoding: Option<&'static Encoding>,
        units: Vec<Unit>,
    ) -> Self {
        let (units, bytes_read, findings) = (units.into(), Arc::default(), Findings::default());
        Self {
            inputs,
            settings,
            encoding,
            units,
            lines_before: 0,
            current: None,
            bytes_read,
            findings,
        }
    }

    pub fn is_done(&self) -> bool {
        self.current.is_none() && self.units.is_empty()
    }

    pub fn bytes_read(&self) -> u64 {
        self.bytes_read.load(Ordering::Relaxed)
    }

    /// If a later rank goes on with this rank's last file: how many of its lines this rank reads,
    /// and whether they are its first.
    pub fn lines_handed_on(&self) -> Result<(u64, bool)> {
        let Some(Unit { source: Source::File(path), part: Some(part), .. }) = self.units.back()
        else {
            return Ok((0, !self.units.is_empty()));
        };
        let (path, mut lines) = (Path::new(path), 0);
        if !part.is_last && part.format != Format::Raw {
            let mut file = BufReader::with_capacity(BUFFER_BYTES, open_part(path, *part)?);
            while let bytes @ [_, ..] = file.fill_buf().doing("read", path)? {
                lines += memchr::memchr_iter(b'\n', bytes).count() as u64;
                let len = bytes.len();
                file.consume(len);
            }
        }
        Ok((lines, part.is_first))
    }

    /// Parses until the chunk is full or the share has ended.
    pub fn fill(&mut self, chunk: &mut Chunk) -> Result<()> {
        while !chunk.is_full() {
            let Some((path, parser)) = &mut self.current else {
                match self.units.pop_front() {
                    Some(unit) => self.open(unit)?,
                    None => break,
                }
                continue;
            };
            let stepped = parser.step(chunk);
            if matches!(stepped, Ok(true)) {
                continue;
            }
            if parser.looks_legacy {
                self.findings.legacy_file.get_or_insert_with(|| shown(path));
            }
            let (path, line) = (path.clone(), parser.line());
            if !matches!(stepped, Err(Fault::Record(_))) {
                self.current = None;
            }
            if let Err(fault) = stepped {
                self.report(&path, line, fault)?;
            }
        }
        Ok(())
    }

    fn report(&mut self, path: &Path, line: Option<u64>, fault: Fault) -> Result<()> {
        if let (false, Fault::Stream(cause)) = (fault.is_in_content(), &fault) {
            return Err(Error::io("read", path, cause));
        }
        let line = line.map(|line| format!(", line {line}")).unwrap_or_default();
        let message = format!("{}{line}: {fault}", shown(path));
        if !self.settings.skip_broken {
            return Err(Error::Input(format!(
                "{message}; mend the file, or pass --skip-broken to leave out what is broken"
            )));
        }
        self.findings.broken += 1;
        self.findings.first_broken.get_or_insert(message);
        Ok(())
    }

    fn open(&mut self, unit: Unit) -> Result<()> {
        let lines_before = unit.part.filter(|part| !part.is_first).map(|_| self.lines_before);
        let field = &self.settings.text_field;
        let (path, is_stream) = match &unit.source {
            Source::Memory(index) => {
                let (Input::Shared(memory) | Input::Local(memory)) = &self.inputs[*index] else {
                    unreachable!("all ranks have the same inputs")
                };
                let bytes = unit.part.map_or(&memory.bytes[..], |part| {
                    &memory.bytes[part.start as usize..part.end as usize]
                });
                let parser = Parser::new(
                    Box::new(bytes),
                    Format::Raw,
                    memory.name.clone(),
                    field,
                    lines_before,
                );
                self.findings.unfolded_file.get_or_insert_with(|| "a document in memory".into());
                self.bytes_read.fetch_add(unit.size, Ordering::Relaxed);
                self.current = Some((PathBuf::new(), parser));
                return Ok(());
            }
            Source::File(path) => (PathBuf::from(path), false),
            Source::Stream(path) => (PathBuf::from(path), true),
        };

        let bytes: Box<dyn Read + Send> = match unit.part {
            Some(part) => Box::new(open_part(&path, part)?),
            None if is_stream && path == Path::new("-") => Box::new(io::stdin()),
            None => Box::new(File::open(&path).doing("open", &path)?),
        };
        let stream: Stream<'a> = Box::new(BufReader::with_capacity(
            BUFFER_BYTES,
            Counted(bytes, self.bytes_read.clone()),
        ));
        let (stream, format, doubtful) = match unit.part {
            Some(part) => (stream, part.format, false),
            None => match sniff::open(stream, &path, is_stream, self.settings, self.encoding) {
                Ok(opened) => (opened.stream, opened.format, opened.doubtful),
                Err(Refusal::Io(cause)) => return self.report(&path, None, cause.into()),
                Err(Refusal::Unclear(cause)) => {
                    return Err(Error::Input(format!("{}: {cause}", shown(&path))));
                }
            },
        };

        let mut parser =
            Parser::new(stream, format, path.as_os_str().as_bytes().to_vec(), field, lines_before);
        parser.checks_utf8 =
            self.settings.format != Format::Raw && self.encoding.is_none() && !doubtful;
        parser.looks_legacy = doubtful;
        match format {
            Format::Fasta | Format::Fastq => &mut self.findings.folded_file,
            _ => &mut self.findings.unfolded_file,
        }
        .get_or_insert_with(|| shown(&path));
        self.current = Some((path, parser));
        Ok(())
    }
}
