//! Brings patterns into the form of an index's text, and text back into the form that users read.

use std::ops::Range;

use super::pattern::{AsPattern, Pattern};
use crate::corpus::bases::Bases;
use crate::corpus::loose::{self, Before};
use crate::corpus::tokenizer::Tokenizer;
use crate::corpus::{Case, MAX_RECORD_BYTES, Scheme, case, normal, symbol_of};
use crate::snapshot::Handle;
use crate::{Error, Result, Starts};

/// Why a pattern is refused, worded to follow its name.
pub(in crate::query) type Refusal = String;

/// An index, and how the patterns of a call are meant.
#[derive(Clone, Copy)]
pub(in crate::query) struct Symbols<'a> {
    pub scheme: &'a Scheme,
    pub handle: Handle<'a>,
    pub numbering: Numbering,
    /// Whether reverse complements are searched too.
    pub has_both_strands: bool,
    /// Whether text stands only for the tokens that it gives as it is.
    pub has_exact_tokens: bool,
    /// Whether spacing at the end of a pattern stays a blank in a loose index.
    pub keeps_last_blank: bool,
    /// Whether patterns are regular expressions.
    pub is_regex: bool,
    /// Whether their letters are IUPAC codes.
    pub is_degenerate: bool,
    /// The symbols in which a match may differ, if that was given.
    pub mismatches: Option<u32>,
}

/// How errors name the patterns of a batch.
#[derive(Clone, Copy)]
pub(in crate::query) enum Numbering {
    /// As in "pattern 1".
    FromOne,
    /// As in "the pattern at index 0", for a batch that starts at this index.
    Indexes { first: usize },
}

/// Tokens have none.
#[inline]
pub(super) fn bytes_of(pattern: Pattern<'_>) -> &[u8] {
    if let Pattern::Bytes(bytes) | Pattern::Characters(bytes) = pattern { bytes } else { &[] }
}

impl<'a> Symbols<'a> {
    pub fn new(handle: Handle<'a>) -> Self {
        Self {
            scheme: handle.scheme(),
            handle,
            numbering: Numbering::FromOne,
            has_both_strands: false,
            has_exact_tokens: false,
            keeps_last_blank: false,
            is_regex: false,
            is_degenerate: false,
            mismatches: None,
        }
    }

    /// The error for the pattern or text at this place of a batch.
    pub fn refuse(self, what: &str, at: usize, cause: &str) -> Error {
        Error::Usage(match self.numbering {
            Numbering::FromOne => format!("{what} {} {cause}", at + 1),
            Numbering::Indexes { first } => format!("the {what} at index {} {cause}", first + at),
        })
    }

    pub fn are_tokens(self) -> bool {
        self.scheme.tokens.is_some()
    }

    pub fn are_words(self) -> bool {
        self.scheme.starts == Starts::Words
    }

    /// The index's tokenizer, if it has one.
    pub fn tokenizer(self) -> Result<Option<&'a Tokenizer>> {
        self.handle.tokenizer()
    }

    #[inline]
    pub fn bases(self) -> Bases {
        self.handle.bases()
    }

    /// Whether a pattern is text, and must be made tokens.
    #[inline]
    pub fn is_tokenised(self, pattern: Pattern<'_>) -> bool {
        self.are_tokens() && !matches!(pattern, Pattern::Tokens(_))
    }

    /// See [`Tokenizer::encode_otherwise`].
    pub(super) fn other_needle(self, text: Pattern<'_>) -> Result<Option<Vec<u8>>, Refusal> {
        let text =
            if self.scheme.nfc { normal::nfc(bytes_of(text)) } else { bytes_of(text).into() };
        let Some(ids) = self.encoder()?.encode_otherwise(&text).map_err(cannot_encode)? else {
            return Ok(None);
        };
        let mut needle = Vec::new();
        self.append_tokens(&ids, &mut needle).map(|()| Some(needle))
    }

    pub fn append_needle(self, pattern: Pattern<'_>, needles: &mut Vec<u8>) -> Result<(), Refusal> {
        let start = needles.len();
        self.append(pattern, needles)?;
        self.check_needle(&needles[start..])
    }

    #[inline]
    pub fn check_needle(self, needle: &[u8]) -> Result<(), Refusal> {
        match needle.len() {
            0 if self.are_tokens() => Err("is empty; give it one token or more".into()),
            0 if self.scheme.loose => {
                Err("has only punctuation and spacing, which this index ignores; add a word".into())
            }
            0 => Err("is empty; give it one byte or more".into()),
            len if len > MAX_RECORD_BYTES => {
                Err(format!("is longer than the limit of {} MiB", MAX_RECORD_BYTES >> 20))
            }
            _ if self.are_words() && self.scheme.word_rule.first_word(needle).is_none() => {
                Err("has no word in it, or begins inside a character, and this index finds only \
                 patterns with a word; add one, or build an index with --starts all"
                    .into())
            }
            _ => Ok(()),
        }
    }

    /// Whole texts, which may be empty, as the index's text would hold them.
    pub fn texts(self, texts: &[impl AsPattern]) -> Result<Vec<Vec<u8>>> {
        let convert = |(at, text): (usize, &_)| {
            let mut bytes = Vec::new();
            let appended = self.append(AsPattern::as_pattern(text), &mut bytes);
            appended.map(|()| bytes).map_err(|cause| self.refuse("text", at, &cause))
        };
        texts.iter().enumerate().map(convert).collect()
    }

    /// Turns ranges of the symbols that `text` has become into ranges of `text` itself.
    pub fn trace_back<'r>(
        self,
        text: Pattern<'_>,
        ranges: impl Iterator<Item = &'r mut Range<usize>>,
    ) {
        let (Pattern::Bytes(text) | Pattern::Characters(text)) = text else { return };
        let normal = if self.scheme.nfc { normal::nfc(text) } else { text.into() };
        let tokens =
            self.encoder().ok().and_then(|tokenizer| tokenizer.encode_with_offsets(&normal).ok());
        let cuts = if *normal == *text { Vec::new() } else { common_cuts(text) };
        let origins = if self.scheme.loose { loose::origins(&normal) } else { Vec::new() };
        for range in ranges {
            if self.scheme.loose {
                *range = origins[range.start]..origins[range.end - 1] + 1;
            }
            if let Some((_, offsets)) = &tokens {
                *range = offsets[range.start].start..offsets[range.end - 1].end;
            }
            if !cuts.is_empty() {
                let start = cuts[cuts.partition_point(|cut| cut[1] <= range.start) - 1][0];
                *range = start..cuts[cuts.partition_point(|cut| cut[1] < range.end)][0];
            }
        }
    }

    /// Appends a pattern or a text of any length, as the index's text would hold it.
    pub fn append(self, pattern: Pattern<'_>, output: &mut Vec<u8>) -> Result<(), Refusal> {
        let text = match pattern {
            Pattern::Tokens(ids) => return self.append_tokens(ids, output),
            _ if self.scheme.nfc => normal::nfc(bytes_of(pattern)),
            _ => bytes_of(pattern).into(),
        };
        if self.are_tokens() {
            let ids = self.encoder()?.encode(&text).map_err(cannot_encode)?;
            return self.append_tokens(&ids, output);
        }
        if self.scheme.loose {
            let mut before = Before::NoWord;
            before.append(&text, output, |_| {});
            if self.keeps_last_blank && before == Before::WordAndSpacing {
                output.push(b' ');
            }
            return Ok(());
        }
        let start = output.len();
        output.extend_from_slice(&text);
        match self.scheme.case {
            Case::Exact => {}
            Case::Folded => output[start..].make_ascii_uppercase(),
            Case::Ignored => case::fold(&mut output[start..]),
        }
        Ok(())
    }

    fn encoder(self) -> Result<&'a Tokenizer, Refusal> {
        let none = "is text, but the index holds tokens and no tokenizer; give token numbers \
                    (--ids), or build the index with --tokenizer";
        self.tokenizer().map_err(cannot_encode)?.ok_or_else(|| none.into())
    }

    fn append_tokens(self, ids: &[u32], output: &mut Vec<u8>) -> Result<(), Refusal> {
        let Some(kind) = self.scheme.tokens else {
            return Err("is tokens, but the index holds bytes; give it as text".into());
        };
        for id in ids {
            let bytes = id.to_be_bytes();
            let (surplus, kept) = bytes.split_at(bytes.len() - kind.width());
            if surplus.iter().any(|&byte| byte != 0) {
                let name = kind.name();
                return Err(format!(
                    "has the token {id}, which is too large for this index of {name} tokens"
                ));
            }
            output.extend_from_slice(kept);
        }
        Ok(())
    }

    /// The symbols in some bytes of the text.
    pub fn values(self, bytes: &[u8]) -> Vec<u32> {
        bytes.chunks_exact(self.scheme.width()).map(symbol_of).collect()
    }

    /// What a symbol stands for, if that is whole characters.
    pub fn text_of(self, symbol: u32) -> Option<String> {
        if !self.are_tokens() {
            return char::from_u32(symbol).filter(char::is_ascii).map(String::from);
        }
        let text = self.tokenizer().ok()??.decode(&[symbol]);
        (!text.contains(char::REPLACEMENT_CHARACTER)).then_some(text)
    }

    /// Some of the text as users read it: bytes as they are, and tokens decoded, or else as
    /// numbers between blanks.
    pub fn readable(self, bytes: &[u8]) -> Vec<u8> {
        if !self.are_tokens() {
            return bytes.into();
        }
        let ids = self.values(bytes);
        match self.tokenizer() {
            Ok(Some(tokenizer)) => tokenizer.decode(&ids).into(),
            _ => ids.iter().map(u32::to_string).collect::<Vec<_>>().join(" ").into(),
        }
    }
}

/// The places where a text may be cut without a change to its normal form, from its start to its
/// end, each as an offset in the text and one in that form.
fn common_cuts(text: &[u8]) -> Vec<[usize; 2]> {
    let mut cuts = vec![[0, 0]];
    for at in (1..=text.len()).filter(|&at| at == text.len() || normal::may_cut_before(&text[at..]))
    {
        let [from, normal_from] = cuts[cuts.len() - 1];
        cuts.push([at, normal_from + normal::nfc(&text[from..at]).len()]);
    }
    cuts
}

fn cannot_encode(cause: Error) -> Refusal {
    format!("cannot be encoded: {cause}")
}
