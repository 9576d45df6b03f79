//! The documents of inputs, one at a time, without building anything: all, or one rank's share.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::sync::mpsc::{Receiver, sync_channel};
use std::thread::JoinHandle;

use dptrie_rma::Comm;

use super::collective::merge_all;
use super::report;
use crate::error::agree;
use crate::input::documents::chunk::{Chunk, TEXT_AMONG_TOKENS};
use crate::input::documents::writer::Signals;
use crate::input::files::walk::Walk;
use crate::input::formats::stored;
use crate::input::options::rules::Rules;
use crate::input::options::settings::{Content, Input, InputDocument, Settings};
use crate::input::plan::agreement::{Plan, index_parts, plan, rules_for_reading};
use crate::input::plan::list::Listing;
use crate::input::plan::listed::Sources;
use crate::input::plan::starts::are_seen_by_all;
use crate::input::sources::findings::Findings;
use crate::input::sources::replaced::Replaced;
use crate::input::sources::unit::{IndexPart, Source, Unit};
use crate::{Error, Result, TokenType};

/// Small, so that the first documents come soon.
const CHUNK_BYTES: u64 = 64 << 10;

/// What is said once all is read.
#[derive(Default)]
struct Summary {
    warnings: Vec<String>,
    account: Vec<String>,
}

/// The documents that a build would index, in input order. See
/// [`Builder::read_documents`](crate::Builder::read_documents).
///
/// A thread reads a little ahead, so that memory grows only with the longest document. After an
/// error, nothing follows.
pub struct InputDocuments {
    chunks: Receiver<Chunk>,
    walker: Option<JoinHandle<Result<Findings>>>,
    signals: Arc<Signals>,
    rules: Arc<Rules>,
    /// Set for a share, whose findings mean something only together with those of the other ranks.
    is_share: bool,
    findings: Findings,
    chunk: Chunk,
    /// The next document of the chunk.
    next: usize,
    summary: Summary,
}

impl InputDocuments {
    pub(crate) fn open(inputs: &[Input<'_>], settings: &Settings) -> Result<Self> {
        let inputs: Vec<Input<'static>> = inputs.iter().map(Input::to_static).collect();
        let Listing { mut units, indexes, mut basis, findings, .. } =
            Listing::of(&inputs, settings)?;
        let local = inputs.iter().enumerate().filter(|(_, input)| matches!(input, Input::Local(_)));
        let stated = local.clone().filter_map(|(_, input)| input.memory()?.tokens);
        basis.stated_tokens = stated.chain(basis.stated_tokens).max_by_key(|tokens| tokens.width());
        units.extend(local.map(|(number, _)| Unit::whole(Source::Memory(number), 0)));
        let rules = rules_for_reading(settings, basis, &indexes)?;
        let unchecked = index_parts(&units);
        Self::start(inputs, Plan { rules, units, lines_before: 0, findings }, unchecked)
    }

    /// This rank's share of the documents, which follows that of the rank before. There is none
    /// unless all ranks see all inputs. Collective.
    pub(crate) fn open_share(
        comm: &Comm,
        inputs: &[Input<'_>],
        settings: &Settings,
    ) -> Result<Option<Self>> {
        let path = |input: &Input<'_>| match input {
            Input::Path(path) => Some(path.to_path_buf()),
            _ => None,
        };
        let paths: Option<Vec<PathBuf>> = inputs.iter().map(path).collect();
        if !paths.is_some_and(|paths| are_seen_by_all(comm, paths.iter().map(PathBuf::as_path))) {
            return Ok(None);
        }
        let plan = plan(comm, inputs, Sources::list(comm, inputs, settings)?, settings, None)?;
        let inputs = inputs.iter().map(Input::to_static).collect();
        let mut share = agree(comm, Self::start(inputs, plan, Vec::new()))?;
        share.is_share = true;
        Ok(Some(share))
    }

    /// The thread first checks the indexes that are `unchecked`.
    fn start(inputs: Vec<Input<'static>>, plan: Plan, unchecked: Vec<IndexPart>) -> Result<Self> {
        let Plan { rules, units, lines_before, findings } = plan;
        let (rules, signals) = (Arc::new(rules), Arc::new(Signals::default()));
        let (sender, chunks) = sync_channel(4);
        let shared = (Arc::clone(&rules), Arc::clone(&signals));
        let walk_all = move || {
            for part in &unchecked {
                stored::check(&Comm::solo(), part)?;
            }
            let walk = Walk {
                inputs: &inputs,
                units: &units,
                lines_before,
                rules: &shared.0,
                signals: &shared.1,
                chunk_bytes: CHUNK_BYTES,
                replaced: Replaced::new(false),
            };
            Ok(walk.run(sender)?.findings)
        };
        let walker = std::thread::Builder::new()
            .spawn(walk_all)
            .map_err(|cause| Error::Memory(format!("cannot start a thread: {cause}")))?;
        Ok(Self {
            chunks,
            walker: Some(walker),
            signals,
            rules,
            is_share: false,
            findings,
            chunk: Chunk::default(),
            next: 0,
            summary: Summary::default(),
        })
    }

    /// Ends the reading of shares, once each rank has had its last document. Collective.
    pub(crate) fn join_shares(&mut self, comm: &Comm) -> Result<()> {
        self.findings = merge_all(comm, &self.findings);
        self.conclude()
    }

    fn conclude(&mut self) -> Result<()> {
        let Self { findings, rules, .. } = self;
        report::verdict(findings, rules)?;
        self.summary = Summary {
            warnings: report::warnings(findings, rules),
            account: report::account(findings, rules),
        };
        Ok(())
    }

    /// What a build would warn of. It is complete, and given once, after the last document.
    pub fn take_warnings(&mut self) -> Vec<String> {
        std::mem::take(&mut self.summary.warnings)
    }

    /// After the last document, a line for each kind of file that was read or left out.
    pub fn account(&self) -> Vec<String> {
        self.summary.account.clone()
    }

    /// Turns to the next chunk, and tells whether there is one.
    fn next_chunk(&mut self) -> Result<bool> {
        let received = self.chunks.recv();
        let has_ended = received.is_err();
        (self.chunk, self.next) = (received.unwrap_or_default(), 0);
        if let Some(walker) = self.walker.take_if(|_| has_ended) {
            self.findings
                .merge(walker.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))?);
            if !self.is_share {
                self.conclude()?;
            }
        }
        Ok(!has_ended)
    }

    fn next_document(&mut self) -> Result<Option<InputDocument>> {
        while self.next == self.chunk.starts.len() {
            if !self.next_chunk()? {
                return Ok(None);
            }
        }
        let (start, end) = (self.chunk.place_of(self.next), self.chunk.place_of(self.next + 1));
        let (name, width) = (
            self.chunk.name_of(self.next).to_vec(),
            self.rules.scheme.tokens.map_or(1, TokenType::width),
        );
        let meta =
            String::from_utf8_lossy(&self.chunk.meta[start.meta as usize..end.meta as usize]);
        let meta = (!meta.is_empty()).then(|| meta.into_owned());
        let is_text = self.chunk.stream[start.stream as usize + width - 1] == TEXT_AMONG_TOKENS;
        let mut bytes =
            self.chunk.stream[start.stream as usize + width..end.stream as usize].to_vec();
        self.next += 1;
        while self.next == self.chunk.starts.len()
            && self.chunk.ends_inside_document
            && self.next_chunk()?
        {
            bytes.extend_from_slice(&self.chunk.stream[..self.chunk.place_of(0).stream as usize]);
        }
        let token =
            |bytes: &[u8]| bytes.iter().fold(0, |token, &byte| token << 8 | u32::from(byte));
        let content = match self.rules.scheme.tokens.filter(|_| !is_text) {
            Some(_) => Content::Tokens(bytes.chunks_exact(width).map(token).collect()),
            None => Content::Text(bytes),
        };
        Ok(Some(InputDocument { name, content, meta }))
    }
}

impl Iterator for InputDocuments {
    type Item = Result<InputDocument>;

    fn next(&mut self) -> Option<Self::Item> {
        self.next_document().transpose()
    }
}

/// The thread ends by itself. It is not waited for, since it may be waiting for a pipe.
impl Drop for InputDocuments {
    fn drop(&mut self) {
        self.signals.is_unwanted.store(true, Ordering::Relaxed);
    }
}
