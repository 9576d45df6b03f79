//! Writes documents into chunks, in the symbols of the index, and hands the full ones over.

use std::borrow::Cow;
use std::io::Write;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};

use super::chunk::{Chunk, Extent, TEXT_AMONG_TOKENS};
use super::encode::Encoder;
use super::location::{Location, Skipped};
use crate::corpus::Fidelity;
use crate::corpus::normal::{may_cut_before, nfc};
use crate::corpus::tokenizer::Tokenizer;
use crate::input::bytes::fault::{Fault, Outcome};
use crate::input::options::rules::Rules;
use crate::input::sources::findings::Volume;
use crate::{Error, TokenType};

/// Text is handled this many bytes at a time, so that no buffer grows with a document.
const PIECE: usize = 64 << 10;
/// A chunk that may yet be rewound is held back until it has this many bytes.
const LARGEST_HELD_BACK: u64 = 16 << 20;

/// What the reading thread and the one that takes its chunks tell each other besides those.
#[derive(Default)]
pub(in crate::input) struct Signals {
    pub bytes_read: AtomicU64,
    /// Those that have been read once more, to be written.
    pub bytes_copied: AtomicU64,
    pub is_unwanted: AtomicBool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum State {
    Closed,
    /// A document has a name, but is not in the chunk before it has symbols or ends.
    Announced,
    /// The same after an end-of-text token, where no document follows unless symbols do.
    AfterEos,
    Open,
}

/// Tokens that the tokenizer has no text for.
#[derive(Default)]
pub(in crate::input) struct OddTokens {
    /// How many are its unknown token.
    pub unknown: u64,
    /// The first that is larger than any of its vocabulary.
    pub beyond: Option<i64>,
}

/// Takes the full chunks. An error ends the reading.
pub(in crate::input) type Output<'a> = Box<dyn FnMut(Chunk) -> crate::Result<()> + 'a>;

pub(in crate::input) struct Writer<'a> {
    rules: &'a Rules,
    pub signals: &'a Signals,
    output: Output<'a>,
    chunk: Chunk,
    chunk_bytes: u64,
    /// The documents of the chunks before.
    handed_over: u64,
    /// The place to which the chunk can be rewound.
    mark: Option<Extent>,

    state: State,
    name: Vec<u8>,
    meta: Vec<u8>,
    /// That of the document, if locations are wanted.
    pub location: Option<Location>,
    /// The next token's number in its file, if documents are named by their first's.
    token_number: Option<u64>,
    pub eos: Option<u32>,
    pub has_met_eos: bool,
    /// Whether that token also ends a document where text gives it. A record is one document.
    pub cuts_text: bool,
    has_composed: bool,
    /// What has been met since this was last taken.
    pub odd_tokens: OddTokens,
    /// Text that waits for a place where it may be cut.
    pending: Vec<u8>,
    encoder: Option<Encoder<'a>>,
    /// What has been written since this was last taken.
    pub written: Volume,
}

pub(in crate::input) fn unwanted() -> Error {
    Error::Input("the documents are no longer wanted".into())
}

impl<'a> Writer<'a> {
    pub fn new(
        rules: &'a Rules,
        signals: &'a Signals,
        output: Output<'a>,
        chunk_bytes: u64,
    ) -> Self {
        Self {
            rules,
            signals,
            output,
            chunk: Chunk::default(),
            chunk_bytes,
            handed_over: 0,
            mark: None,
            state: State::Closed,
            name: Vec::new(),
            meta: Vec::new(),
            location: None,
            token_number: None,
            eos: rules.fields.eos,
            has_met_eos: false,
            cuts_text: false,
            has_composed: false,
            odd_tokens: OddTokens::default(),
            pending: Vec::new(),
            encoder: rules.tokenizer.as_ref().map(Encoder::new),
            written: Volume::default(),
        }
    }

    /// Starts a document. It leaves no trace if it is abandoned before it has symbols.
    pub fn begin(&mut self, name: &[u8], meta: &[u8]) {
        name.clone_into(&mut self.name);
        meta.clone_into(&mut self.meta);
        (self.state, self.token_number) = (State::Announced, None);
    }

    /// Makes the names of the documents that follow end in `@` and the number of their first token.
    pub fn number_tokens_from(&mut self, first: u64) {
        self.token_number = Some(first);
    }

    /// Goes on with the document that the rank before this one has begun.
    pub fn resume(&mut self) {
        self.state = State::Open;
    }

    /// The same for text that is encoded, given the context of the seam.
    pub fn resume_after(&mut self, context: &[u8]) -> Outcome {
        self.resume();
        let context = if self.rules.scheme.nfc { nfc(context) } else { context.into() };
        self.encoder.as_mut().map_or(Ok(()), |encoder| encoder.resume(&context))
    }

    /// Appends text to the document.
    pub fn text(&mut self, text: &[u8]) -> Outcome {
        if !self.rules.takes_text() && !text.is_empty() {
            let cause = "it is text, but the index is one of tokens; pass --tokenizer to encode it";
            return Err(Fault::Unreadable { kind: "text file", cause: cause.into() });
        }
        for piece in text.chunks(PIECE) {
            if !self.rules.minds_characters() {
                self.composed_text(piece)?;
                continue;
            }
            self.pending.extend_from_slice(piece);
            if self.pending.len() >= PIECE {
                self.drain(last_cut(&self.pending))?;
            }
        }
        Ok(())
    }

    /// Writes the first `len` bytes that are pending.
    fn drain(&mut self, len: usize) -> Outcome {
        let mut pending = std::mem::take(&mut self.pending);
        let text = &pending[..len];
        let composed = if self.rules.scheme.nfc { nfc(text) } else { text.into() };
        self.has_composed |= matches!(composed, Cow::Owned(_));
        self.composed_text(&composed)?;
        pending.drain(..len);
        self.pending = pending;
        Ok(())
    }

    fn composed_text(&mut self, text: &[u8]) -> Outcome {
        if let Some(encoder) = &mut self.encoder {
            let tokens = encoder.push(text)?;
            return self.encoded_tokens(&tokens);
        }
        if self.state != State::Open {
            self.open();
            if self.rules.scheme.tokens.is_some() {
                *self.chunk.stream.last_mut().expect("it has a placeholder") = TEXT_AMONG_TOKENS;
            }
        }
        self.chunk.stream.extend_from_slice(text);
        self.written.bytes += text.len() as u64;
        self.hand_over_if_full()
    }

    /// Appends tokens to the document, or none if one is refused. An end-of-text token ends it.
    pub fn tokens<T: Copy + Into<i64>>(&mut self, tokens: &[T]) -> Outcome {
        self.tokens_cut_at(self.eos, tokens)?;
        if let (Some(tokenizer), None) = (&self.rules.tokenizer, self.odd_tokens.beyond) {
            let largest = i64::from(tokenizer.largest_id());
            self.odd_tokens.beyond =
                tokens.iter().map(|&token| token.into()).find(|&it| it > largest);
        }
        Ok(())
    }

    fn encoded_tokens(&mut self, tokens: &[u32]) -> Outcome {
        self.tokens_cut_at(self.eos.filter(|_| self.cuts_text), tokens)
    }

    fn tokens_cut_at<T: Copy + Into<i64>>(&mut self, eos: Option<u32>, tokens: &[T]) -> Outcome {
        let Some(token_type) = self.rules.scheme.tokens else {
            let cause = "it holds token numbers; say what they are with --token-type u16 or u32";
            return Err(Fault::Unreadable { kind: "token file", cause: cause.into() });
        };
        check_range(tokens, token_type)?;
        // Some tokenizers have one token for the unknown and for the end of a text.
        if let Some(unknown) = self.rules.tokenizer.as_ref().and_then(Tokenizer::unknown)
            && Some(unknown) != eos
        {
            let unknown = tokens.iter().filter(|&&token| token.into() == i64::from(unknown));
            self.odd_tokens.unknown += unknown.count() as u64;
        }
        let eos = eos.map_or(-1, i64::from);
        for (number, run) in tokens.split(|&token| token.into() == eos).enumerate() {
            if number > 0 {
                self.open();
                (self.state, self.has_met_eos) = (State::AfterEos, true);
                self.token_number = self.token_number.map(|number| number + 1);
                self.hand_over_if_full()?;
            }
            for piece in run.chunks(PIECE) {
                self.open();
                let (stream, values) = (&mut self.chunk.stream, piece.iter().map(|&t| t.into()));
                match token_type {
                    TokenType::U16 => {
                        stream.extend(values.flat_map(|v: i64| (v as u16).to_be_bytes()))
                    }
                    TokenType::U32 => {
                        stream.extend(values.flat_map(|v: i64| (v as u32).to_be_bytes()))
                    }
                }
                self.written.bytes += (piece.len() * token_type.width()) as u64;
                self.token_number = self.token_number.map(|number| number + piece.len() as u64);
                self.hand_over_if_full()?;
            }
        }
        Ok(())
    }

    /// Puts the document into the chunk, if it is not there yet.
    #[inline]
    fn open(&mut self) {
        if std::mem::replace(&mut self.state, State::Open) != State::Open {
            self.chunk.start_document(&self.name, &self.meta, self.rules.scheme.width());
            if let Some(number) = self.token_number {
                write!(self.chunk.names, "@{number}").expect("writing to a vector succeeds");
            }
            self.written.documents += 1;
            if let Some(location) = &self.location {
                self.chunk.locations.push(location.clone());
            }
        }
    }

    /// If locations are wanted, writes a document that stands for what is skipped. None may be open.
    pub fn note_skipped(&mut self, skipped: Skipped) {
        if let Some(location) = self.location.clone() {
            self.chunk.start_document(&[], &[], self.rules.scheme.width());
            self.chunk.locations.push(Location { skipped: Some(skipped), ..location });
        }
    }

    /// Ends the document, if there is one.
    pub fn end(&mut self) -> Outcome {
        if !self.pending.is_empty() {
            self.drain(self.pending.len())?;
        }
        if let Some(tokens) = self.encoder.as_mut().map(Encoder::finish).transpose()? {
            self.encoded_tokens(&tokens)?;
        }
        if self.state == State::Announced {
            self.open();
        }
        self.state = State::Closed;
        self.hand_over_if_full()
    }

    /// All that have been started, and not rewound.
    pub fn documents(&self) -> u64 {
        self.handed_over + self.chunk.starts.len() as u64
    }

    /// What has been done to all text so far.
    pub fn fidelity(&self) -> Fidelity {
        if self.encoder.as_ref().is_some_and(|encoder| encoder.has_lost_text) {
            Fidelity::Tokenized
        } else if self.has_composed {
            Fidelity::Normalized
        } else {
            Fidelity::Exact
        }
    }

    /// Drops what has not been written of the document.
    pub fn abandon(&mut self) {
        self.pending.clear();
        if let Some(encoder) = &mut self.encoder {
            encoder.reset();
        }
        self.state = State::Closed;
    }

    #[inline]
    fn hand_over_if_full(&mut self) -> Outcome {
        let full = if self.mark.is_some() { LARGEST_HELD_BACK } else { self.chunk_bytes };
        if self.signals.is_unwanted.load(Ordering::Relaxed) {
            return Err(unwanted().into());
        }
        if self.chunk.extent().bytes() >= full { self.hand_over() } else { Ok(()) }
    }

    pub fn hand_over(&mut self) -> Outcome {
        let stream =
            Vec::with_capacity(self.chunk.stream.len().min(self.chunk_bytes as usize) + 4 * PIECE);
        let mut chunk = std::mem::replace(&mut self.chunk, Chunk { stream, ..Chunk::default() });
        (chunk.ends_inside_document, self.mark) = (self.state == State::Open, None);
        self.handed_over += chunk.starts.len() as u64;
        Ok((self.output)(chunk)?)
    }

    /// Notes this place between two documents, and tells whether none was noted before.
    pub fn set_mark(&mut self) -> bool {
        let is_first = self.mark.is_none();
        self.mark.get_or_insert(self.chunk.extent());
        is_first
    }

    /// Undoes all that was written after the mark, and tells whether that was still possible.
    pub fn rewind(&mut self) -> bool {
        self.abandon();
        self.mark.take().map(|mark| self.chunk.truncate(mark)).is_some()
    }

    pub fn clear_mark(&mut self) -> Outcome {
        self.mark = None;
        self.hand_over_if_full()
    }
}

/// The last place at which text may be cut. In a flood of combining marks, any between characters.
fn last_cut(text: &[u8]) -> usize {
    let places = || (1..text.len() - 3).rev().take(PIECE / 2);
    let between_characters = || places().find(|&at| text[at] & 0xc0 != 0x80);
    let cut = places().find(|&at| may_cut_before(&text[at..])).or_else(between_characters);
    cut.unwrap_or(text.len() - 3)
}

fn check_range<T: Copy + Into<i64>>(tokens: &[T], token_type: TokenType) -> Outcome {
    let is_outside = |value: i64| value >> (8 * token_type.width()) != 0;
    if !is_outside(tokens.iter().fold(0, |bits, &token| bits | token.into())) {
        return Ok(());
    }
    let value = tokens.iter().map(|&token| token.into()).find(|&value| is_outside(value));
    Err(Fault::Record(match value.unwrap_or_default() {
        value @ ..0 => format!("{value} is negative, which no token is"),
        value @ ..0x1_0000_0000 => format!("{value} is too large for u16 (pass --token-type u32)"),
        value => format!("{value} is too large for {}", token_type.name()),
    }))
}
