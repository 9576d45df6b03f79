//! Rank 0's supply of patterns, a batch at a time.

use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::sync::mpsc::{Receiver, sync_channel};

use dptrie::{Error, PatternLines, Result};

use super::args::Query;
use super::json::from_hex;
use super::terminal::tell;

/// A batch ends at this many bytes, if not before.
const BATCH_BYTES: usize = 32 << 20;
/// Lines of a pipe that are read ahead.
const READ_AHEAD: usize = 1 << 16;

/// Patterns as the user wrote them, each after its length.
#[derive(Default)]
pub struct Batch {
    pub bytes: Vec<u8>,
    /// Where each starts in `bytes`.
    pub starts: Vec<usize>,
}

impl Batch {
    fn push(&mut self, pattern: &[u8]) {
        self.starts.push(self.bytes.len());
        self.bytes.extend((pattern.len() as u32).to_le_bytes());
        self.bytes.extend_from_slice(pattern);
    }

    /// The bytes of `parts` nearly equal shares of the patterns.
    pub fn shares(&self, parts: usize) -> Vec<&[u8]> {
        let bound = |part: usize| {
            self.starts
                .get(self.starts.len() * part / parts)
                .map_or(self.bytes.len(), |&start| start)
        };
        (0..parts).map(|part| &self.bytes[bound(part)..bound(part + 1)]).collect()
    }

    /// The patterns of a share.
    pub fn split(mut bytes: &[u8]) -> Vec<&[u8]> {
        let next = || {
            let (len, rest) = bytes.split_first_chunk()?;
            let pattern;
            (pattern, bytes) = rest.split_at(u32::from_le_bytes(*len) as usize);
            Some(pattern)
        };
        std::iter::from_fn(next).collect()
    }
}

/// The lines of a pattern file, checked.
struct Checked {
    lines: PatternLines,
    path: String,
    hex: bool,
}

impl Checked {
    fn open(path: &Path, encoding: Option<&str>, hex: bool) -> Result<Self> {
        Ok(Self {
            lines: PatternLines::open(path, encoding)?,
            path: path.display().to_string(),
            hex,
        })
    }

    /// Hands the next pattern to `take`, and tells whether there was one.
    fn next(&mut self, take: impl FnOnce(&[u8])) -> Result<bool> {
        let Some(pattern) = self.lines.next_pattern()? else { return Ok(false) };
        if let Some(Err(cause)) = self.hex.then(|| from_hex(pattern)) {
            return Err(Error::Input(format!(
                "{}, line {}: {cause}",
                self.path,
                self.lines.line()
            )));
        }
        take(pattern);
        self.lines.take_warning().inspect(|warning| tell(&format!("warning: {warning}")));
        Ok(true)
    }
}

enum Source {
    None,
    File(Box<Checked>),
    /// Read by a thread, so that a batch can be whatever has arrived.
    Pipe(Receiver<Result<Vec<u8>>>),
}

pub struct Feed {
    arguments: Batch,
    source: Source,
    /// Held back until the patterns before it are answered.
    failure: Option<Error>,
}

impl Feed {
    pub fn new(args: &Query) -> Result<Self> {
        let mut arguments = Batch::default();
        for (number, pattern) in (1..).zip(&args.patterns) {
            let checked = match pattern.as_bytes() {
                [] => Err("it is empty; give it one byte or more".into()),
                pattern if args.hex => from_hex(pattern).map(drop),
                _ => Ok(()),
            };
            checked.map_err(|cause| Error::Usage(format!("pattern {number}: {cause}")))?;
            arguments.push(pattern.as_bytes());
        }
        let (encoding, hex) = (args.encoding.clone(), args.hex);
        let source = match args.file.clone() {
            None => Source::None,
            Some(path)
                if path.as_os_str() == "-" || path.metadata().is_ok_and(|file| !file.is_file()) =>
            {
                let (sender, receiver) = sync_channel(READ_AHEAD);
                std::thread::spawn(move || {
                    let forward = |mut lines: Checked| {
                        while lines.next(|pattern| _ = sender.send(Ok(pattern.to_vec())))? {}
                        Ok(())
                    };
                    let outcome = Checked::open(&path, encoding.as_deref(), hex).and_then(forward);
                    outcome.unwrap_or_else(|error| _ = sender.send(Err(error)));
                });
                Source::Pipe(receiver)
            }
            Some(path) => Source::File(Box::new(Checked::open(&path, encoding.as_deref(), hex)?)),
        };
        Ok(Self { arguments, source, failure: None })
    }

    /// Up to `most` patterns. It waits only for the first, and is empty only at the end.
    pub fn next_batch(&mut self, most: usize) -> Result<Batch> {
        let mut batch = std::mem::take(&mut self.arguments);
        while self.failure.is_none() && batch.starts.len() < most && batch.bytes.len() < BATCH_BYTES
        {
            let got_one = match &mut self.source {
                Source::None => Ok(false),
                Source::File(lines) => lines.next(|pattern| batch.push(pattern)),
                Source::Pipe(lines) => {
                    let line = if batch.starts.is_empty() {
                        lines.recv().ok()
                    } else {
                        lines.try_recv().ok()
                    };
                    line.transpose()
                        .map(|pattern| pattern.inspect(|pattern| batch.push(pattern)).is_some())
                }
            };
            match got_one {
                Ok(true) => {}
                Ok(false) => break,
                Err(error) => self.failure = Some(error),
            }
        }
        self.failure.take_if(|_| batch.starts.is_empty()).map_or(Ok(batch), Err)
    }
}
