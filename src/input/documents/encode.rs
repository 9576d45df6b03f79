//! Turns a document of any length into tokens, in bounded memory.
//!
//! The tokenizer needs about a hundred bytes for each byte that it is given, so a long text is
//! encoded a window at a time. A window ends at a *seam*: a place where the tokens before it stay
//! the same whether or not the text goes on. The next window starts with some text before the seam,
//! whose tokens are dropped, so that the tokenizer does not treat the seam as the start of a text.

use crate::corpus::normal::may_cut_before;
use crate::corpus::tokenizer::Tokenizer;
use crate::input::bytes::fault::{Fault, Outcome};

/// The bytes on either side of a seam that are looked at.
pub(in crate::input) const CONTEXT: usize = 2048;
const WINDOW: usize = 128 << 10;
const LARGEST_WINDOW: usize = 4 << 20;
/// The places of each kind that are tried as a window's seam.
const TRIES: usize = 32;

pub(in crate::input) struct Encoder<'a> {
    tokenizer: &'a Tokenizer,
    text: Vec<u8>,
    /// The tokens at the start of `text` that have been given out.
    given: usize,
    window: usize,
    /// Set once the tokens of some text do not decode to that text.
    pub has_lost_text: bool,
}

fn start_of_character(text: &[u8], at: usize) -> usize {
    (at.saturating_sub(3)..=at)
        .rfind(|&at| text.get(at).is_none_or(|byte| byte & 0xc0 != 0x80))
        .unwrap_or(at)
}

/// The context of a seam at the end of `text`.
pub(in crate::input) fn context_of(text: &[u8]) -> &[u8] {
    let context = &text[text.len().saturating_sub(CONTEXT)..];
    &context[context.iter().take(3).take_while(|&&byte| byte & 0xc0 == 0x80).count()..]
}

/// The likeliest seams: the ends of words, from the last that has its context in `text` backwards.
fn word_ends(text: &[u8]) -> impl Iterator<Item = usize> {
    let ends_word = |&at: &usize| text[at].is_ascii_whitespace() && text[at - 1] > b' ';
    (CONTEXT..text.len().saturating_sub(CONTEXT))
        .rev()
        .take(4 * CONTEXT)
        .filter(ends_word)
        .take(TRIES)
}

/// If `at` is a seam as far as its context shows: the tokens of that context, and those after it.
fn try_seam(tokenizer: &Tokenizer, text: &[u8], at: usize) -> Option<(usize, Vec<u32>)> {
    let context = context_of(&text[..at]);
    let before = tokenizer.encode(context).ok()?;
    let around = tokenizer.encode(&text[at - context.len()..]).ok()?;
    Some((before.len(), around.strip_prefix(&before[..])?.to_vec()))
}

/// A seam in an excerpt of a text, at which two ranks can share it.
pub(in crate::input) fn seam_in(tokenizer: &Tokenizer, excerpt: &[u8]) -> Option<usize> {
    let excerpt = &excerpt[..start_of_character(excerpt, excerpt.len().saturating_sub(1))];
    word_ends(excerpt).find(|&at| try_seam(tokenizer, excerpt, at).is_some())
}

impl<'a> Encoder<'a> {
    pub fn new(tokenizer: &'a Tokenizer) -> Self {
        Self { tokenizer, text: Vec::new(), given: 0, window: WINDOW, has_lost_text: false }
    }

    fn encode(&self, text: &[u8]) -> Outcome<Vec<u32>> {
        self.tokenizer.encode(text).map_err(|cause| Fault::Record(cause.to_string()))
    }

    /// Notes whether `tokens`, which are those of the first `len` bytes, give those back.
    fn check(&mut self, len: usize, tokens: &[u32]) {
        let is_inside_a_text = self.given > 0;
        self.has_lost_text = self.has_lost_text
            || !self.tokenizer.gives_back(&self.text[..len], tokens, is_inside_a_text);
    }

    pub fn reset(&mut self) {
        self.text.clear();
        (self.given, self.window) = (0, WINDOW);
    }

    /// Goes on after a seam, given the [`context_of`] the text before it.
    pub fn resume(&mut self, context: &[u8]) -> Outcome {
        (self.given, self.text) = (self.encode(context)?.len(), context.to_vec());
        Ok(())
    }

    /// Takes more of the document, and returns the tokens that are now certain.
    pub fn push(&mut self, more: &[u8]) -> Outcome<Vec<u32>> {
        self.text.extend_from_slice(more);
        if self.text.len() < self.window {
            return Ok(Vec::new());
        }
        let text = &self.text[..start_of_character(&self.text, self.text.len() - 1)];
        let mut tokens = self.encode(text)?;
        let others =
            (0..text.len() - CONTEXT).rev().take(CONTEXT).filter(|&at| may_cut_before(&text[at..]));
        let seam = word_ends(text).chain(others.take(TRIES)).find_map(|at| {
            let (in_context, after) = try_seam(self.tokenizer, text, at)?;
            tokens.ends_with(&after).then_some((at, in_context, after.len()))
        });
        let Some((at, in_context, after)) = seam else {
            self.window *= 2;
            if self.window > LARGEST_WINDOW {
                let limit = LARGEST_WINDOW >> 20;
                let cause =
                    format!("the tokenizer offers no place to cut {limit} MiB of this text");
                return Err(Fault::Record(cause));
            }
            return Ok(Vec::new());
        };
        tokens.truncate(tokens.len() - after);
        self.check(at, &tokens);
        tokens.drain(..self.given.min(tokens.len()));
        self.text.drain(..at - context_of(&self.text[..at]).len());
        (self.given, self.window) = (in_context, WINDOW);
        Ok(tokens)
    }

    /// The remaining tokens of the document.
    pub fn finish(&mut self) -> Outcome<Vec<u32>> {
        let mut tokens = if self.text.is_empty() { Vec::new() } else { self.encode(&self.text)? };
        self.check(self.text.len(), &tokens);
        tokens.drain(..self.given.min(tokens.len()));
        self.reset();
        Ok(tokens)
    }
}
