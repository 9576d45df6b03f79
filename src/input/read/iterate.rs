//! The documents of inputs, one at a time and in one process, without building anything.

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};
use std::thread::JoinHandle;

use dptrie_rma::Comm;

use super::report;
use crate::input::documents::chunk::{Chunk, TEXT_AMONG_TOKENS};
use crate::input::documents::writer::Signals;
use crate::input::files::walk::Walk;
use crate::input::formats::stored;
use crate::input::options::rules::Rules;
use crate::input::options::settings::{Content, Input, InputDocument, Settings};
use crate::input::plan::list::Listing;
use crate::input::sources::replaced::Replaced;
use crate::input::sources::unit::{Source, Unit};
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
    walker: Option<JoinHandle<Result<Summary>>>,
    signals: Arc<Signals>,
    tokens: Option<TokenType>,
    chunk: Chunk,
    /// The next document of the chunk.
    next: usize,
    summary: Summary,
}

fn walk_all(
    inputs: &[Input<'_>],
    mut listing: Listing,
    rules: &Rules,
    signals: &Signals,
    output: SyncSender<Chunk>,
) -> Result<Summary> {
    for (path, _) in &listing.indexes {
        stored::check(&Comm::solo(), path)?;
    }
    let local = inputs.iter().enumerate().filter(|(_, input)| matches!(input, Input::Local(_)));
    listing.units.extend(local.map(|(number, _)| Unit::whole(Source::Memory(number), 0)));
    let walk = Walk {
        inputs,
        units: &listing.units,
        lines_before: 0,
        rules,
        signals,
        chunk_bytes: CHUNK_BYTES,
        replaced: Replaced::new(false),
    };
    let mut findings = listing.findings;
    findings.merge(walk.run(output)?.findings);
    report::verdict(&findings, rules)?;
    Ok(Summary {
        warnings: report::warnings(&findings, rules),
        account: report::account(&findings, rules),
    })
}

impl InputDocuments {
    pub(crate) fn open(inputs: &[Input<'_>], settings: &Settings) -> Result<Self> {
        let inputs: Vec<Input<'static>> = inputs.iter().map(Input::to_static).collect();
        let mut listing = Listing::of(&inputs, settings)?;
        let mut basis = std::mem::take(&mut listing.basis);
        let local = inputs.iter().filter(|input| matches!(input, Input::Local(_)));
        let stated = local.filter_map(|input| input.memory()?.tokens).chain(basis.stated_tokens);
        basis.stated_tokens = stated.max_by_key(|tokens| tokens.width());
        let rules = Rules::new(settings, basis, None, crate::host::free_memory())?;
        for (path, scheme) in listing.indexes.iter().filter(|(_, scheme)| scheme.tokens.is_some()) {
            let wanted = &rules.scheme;
            if scheme.tokenizer.is_some()
                && wanted.tokenizer.is_some()
                && scheme.tokenizer != wanted.tokenizer
            {
                rules.check_index(path, scheme)?;
            }
        }

        let (tokens, signals) = (rules.scheme.tokens, Arc::new(Signals::default()));
        let ((sender, chunks), shared) = (sync_channel(4), Arc::clone(&signals));
        let walker = std::thread::Builder::new()
            .spawn(move || walk_all(&inputs, listing, &rules, &shared, sender))
            .map_err(|cause| Error::Memory(format!("cannot start a thread: {cause}")))?;
        let (chunk, summary) = Default::default();
        Ok(Self { chunks, walker: Some(walker), signals, tokens, chunk, next: 0, summary })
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
            self.summary =
                walker.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))?;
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
        let (name, width) =
            (self.chunk.name_of(self.next).to_vec(), self.tokens.map_or(1, TokenType::width));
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
        let content = match self.tokens.filter(|_| !is_text) {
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
