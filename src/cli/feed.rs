//! A rank's supply of patterns, a packet at a time: all for rank 0, or a share for each.

use std::collections::HashSet;
use std::ffi::OsString;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::sync::mpsc::{Receiver, sync_channel};

use dptrie::{Comm, Error, PatternLines, Result};

use super::args::Patterns;
use super::job::Job;
use super::terminal::tell;
use crate::ask::{Notation, Packet, Written};
use crate::error::{from_json, to_json};

/// A packet ends at this many bytes, if not before.
const PACKET_BYTES: usize = 32 << 20;
/// Patterns of a pipe that are read ahead.
const READ_AHEAD: usize = 1 << 16;
/// What a pattern is guessed to take of its file.
const USUAL_PATTERN_BYTES: u64 = 16;

pub struct Feed {
    /// The patterns on the command line, which come first.
    arguments: Packet,
    rest: Supply,
    /// An error is held back until the patterns before it are answered.
    failure: Option<Error>,
}

/// Where patterns come from after those on the command line.
enum Supply {
    Nothing,
    File(Box<PatternFile>),
    /// A thread reads the pipe and sends each pattern alone, so that a packet can be whatever has
    /// arrived.
    Pipe(Receiver<Result<Packet>>),
}

impl Feed {
    pub fn new(args: &Patterns) -> Result<Self> {
        let arguments = pack_arguments(&args.patterns, args.notation())?;
        let is_pipe =
            |path: &Path| path.as_os_str() == "-" || path.metadata().is_ok_and(|it| !it.is_file());
        let rest = match &args.file {
            None => Supply::Nothing,
            Some(path) if is_pipe(path) => Supply::Pipe(read_ahead(path.clone(), args.clone())),
            Some(path) => Supply::File(Box::new(PatternFile::open(path, args)?)),
        };
        Ok(Self { arguments, rest, failure: None })
    }

    /// This rank's share, if the patterns' file can be cut. Collective.
    pub fn share(world: &Comm, args: &Patterns) -> Result<Option<Self>> {
        let Some(path) = &args.file else { return Ok(None) };
        let Some(lines) = PatternLines::open_share(world, path, || open_lines(path, args))? else {
            return Ok(None);
        };
        let file =
            PatternFile { held_warnings: Some(Vec::new()), ..PatternFile::of(lines, path, args) };
        let own_arguments = if world.is_root() { &args.patterns[..] } else { &[] };
        let arguments = world.agree(pack_arguments(own_arguments, args.notation()))?;
        Ok(Some(Self { arguments, rest: Supply::File(Box::new(file)), failure: None }))
    }

    /// Tells the first warning of each kind among the shares that are reached. Collective.
    pub fn tell_warnings(self, job: &Job<'_>, is_reached: bool) {
        let Supply::File(file) = self.rest else { return };
        let PatternFile { mut lines, held_warnings, .. } = *file;
        let mut own = held_warnings.unwrap_or_default();
        own.extend(std::iter::from_fn(|| lines.take_warning()));
        own.retain(|_| is_reached);
        let mut told = HashSet::new();
        for json in job.world.gather_at_root(&to_json(&own)).iter().filter(|it| !it.is_empty()) {
            for warning in from_json::<Vec<String>>(json) {
                // Those of one kind differ only in the number of their line.
                if told.insert(warning.replace(|it: char| it.is_ascii_digit(), "")) {
                    job.warn(&warning);
                }
            }
        }
    }

    /// About how many patterns there are. Of a pipe, that is not known.
    pub fn expected_patterns(&self) -> Option<u64> {
        let in_file = match &self.rest {
            Supply::Nothing => 0,
            Supply::File(file) => file.path.metadata().ok()?.len() / USUAL_PATTERN_BYTES,
            Supply::Pipe(_) => return None,
        };
        Some(self.arguments.records() as u64 + in_file)
    }

    /// Up to `most` patterns. It waits only for the first, and is empty only at the end.
    pub fn next_packet(&mut self, most: usize) -> Result<Packet> {
        let mut packet = std::mem::take(&mut self.arguments);
        let has_room =
            |packet: &Packet| packet.records() < most && packet.bytes().len() < PACKET_BYTES;
        while self.failure.is_none() && has_room(&packet) {
            match self.rest.add_to(&mut packet, has_room) {
                Ok(true) => {}
                Ok(false) => break,
                Err(error) => self.failure = Some(error),
            }
        }
        self.failure.take_if(|_| packet.is_empty()).map_or(Ok(packet), Err)
    }
}

/// Checks and packs patterns that were given on the command line.
pub fn pack_arguments(arguments: &[OsString], notation: Notation) -> Result<Packet> {
    let mut packet = Packet::default();
    for (number, argument) in (1..).zip(arguments) {
        let pattern = Written { text: argument.as_bytes(), notation, id: None };
        pattern.check().map_err(|cause| Error::Usage(format!("pattern {number}: {cause}")))?;
        packet.push(pattern);
    }
    Ok(packet)
}

impl Supply {
    /// Adds a pattern or more, and tells whether there was one. Only an empty packet waits for a pipe.
    fn add_to(&mut self, packet: &mut Packet, has_room: impl Fn(&Packet) -> bool) -> Result<bool> {
        let arrived = match self {
            Self::Nothing => return Ok(false),
            Self::File(file) => {
                return Ok(file.add_plain(packet, has_room)? || file.add_to(packet)?);
            }
            Self::Pipe(pipe) if packet.is_empty() => pipe.recv().ok(),
            Self::Pipe(pipe) => pipe.try_recv().ok(),
        };
        let Some(arrived) = arrived.transpose()? else { return Ok(false) };
        packet.append(&arrived);
        Ok(true)
    }
}

fn read_ahead(path: PathBuf, args: Patterns) -> Receiver<Result<Packet>> {
    let (sender, receiver) = sync_channel(READ_AHEAD);
    std::thread::spawn(move || {
        let forward = |mut file: PatternFile| loop {
            let mut packet = Packet::default();
            if !file.add_to(&mut packet)? || sender.send(Ok(packet)).is_err() {
                return Ok(());
            }
        };
        if let Err(error) = PatternFile::open(&path, &args).and_then(forward) {
            let _ = sender.send(Err(error));
        }
    });
    receiver
}

/// The patterns of a file, checked against their notation.
struct PatternFile {
    lines: PatternLines,
    path: PathBuf,
    notation: Notation,
    /// The last pattern.
    text: Vec<u8>,
    /// Set for a share, whose warnings other ranks may have too.
    held_warnings: Option<Vec<String>>,
}

fn open_lines(path: &Path, args: &Patterns) -> Result<PatternLines> {
    let lines = PatternLines::open_as(path, args.encoding.as_deref(), args.pattern_format)?;
    Ok(if args.notation() == Notation::Text { lines } else { lines.without_tables() })
}

impl PatternFile {
    fn open(path: &Path, args: &Patterns) -> Result<Self> {
        Ok(Self::of(open_lines(path, args)?, path, args))
    }

    fn of(lines: PatternLines, path: &Path, args: &Patterns) -> Self {
        Self {
            lines,
            path: path.into(),
            notation: args.notation(),
            text: Vec::new(),
            held_warnings: None,
        }
    }

    /// Adds the next patterns that need no second look, and tells whether there were any.
    fn add_plain(
        &mut self,
        packet: &mut Packet,
        has_room: impl Fn(&Packet) -> bool,
    ) -> Result<bool> {
        let (notation, before) = (self.notation, packet.records());
        self.lines.take_plain(|text| {
            let pattern = Written { text, notation, id: None };
            let is_taken =
                has_room(packet) && (notation == Notation::Text || pattern.check().is_ok());
            is_taken.then(|| packet.push(pattern)).is_some()
        })?;
        Ok(packet.records() > before)
    }

    /// Adds the next pattern, and tells whether there was one.
    fn add_to(&mut self, packet: &mut Packet) -> Result<bool> {
        self.text.clear();
        let next = self.lines.next_pattern()?.map(|text| self.text.extend_from_slice(text));
        while let Some(warning) = self.lines.take_warning() {
            match &mut self.held_warnings {
                Some(held) => held.push(warning),
                None => tell(&format!("warning: {warning}")),
            }
        }
        if next.is_none() {
            return Ok(false);
        }
        let notation = if self.lines.is_tokens() { Notation::Ids } else { self.notation };
        let pattern = Written { text: &self.text, notation, id: self.lines.id() };
        pattern.check().map_err(|cause| {
            Error::Input(format!(
                "{}, line {}: {cause}",
                crate::error::shown(&self.path),
                self.lines.line()
            ))
        })?;
        packet.push(pattern);
        Ok(true)
    }
}
