//! The tokenizer of the crate `tokenizers`.

use std::ops::Range;
use std::sync::OnceLock;

use serde::Deserialize;
use tokenizers::{DecoderWrapper, Model, ModelWrapper};

use crate::{Error, Result};

/// It adds no special tokens, cuts and pads nothing, and gives the same tokens every time, whatever
/// its file says.
pub(crate) struct Tokenizer {
    inner: tokenizers::Tokenizer,
    unknown: Option<u32>,
    /// If the tokenizer acts as if a blank stood before every text: something after which it does
    /// not, and the tokens of that.
    opener: Option<(&'static str, Vec<u32>)>,
    largest: OnceLock<u32>,
    /// For each token, the characters that spell it.
    lens: OnceLock<Vec<u32>>,
}

impl Tokenizer {
    /// From the bytes of a `tokenizer.json`. This takes a tenth of a second or more, so keep it.
    pub fn parse(json: &[u8]) -> Result<Self> {
        let refuse = |cause: &dyn std::fmt::Display| {
            Error::Input(format!(
                "the tokenizer is no Hugging Face tokenizer.json ({cause}); save one with \
                 save_pretrained, and pass that file to --tokenizer"
            ))
        };
        let json = json.strip_prefix("\u{feff}".as_bytes()).unwrap_or(json);
        // The crate panics on some malformed parts.
        let parsed = std::panic::catch_unwind(|| tokenizers::Tokenizer::from_bytes(json));
        let mut inner =
            parsed.map_err(|_| refuse(&"a part is malformed"))?.map_err(|cause| refuse(&cause))?;
        inner.with_padding(None).with_truncation(None).map_err(|cause| refuse(&cause))?;
        if let ModelWrapper::BPE(model) = inner.get_model()
            && model.dropout.is_some()
        {
            let mut model = model.clone();
            model.dropout = None;
            inner.with_model(model);
        }
        let unknown = unknown_of(&inner, json);
        let mut tokenizer =
            Self { inner, unknown, opener: None, largest: OnceLock::new(), lens: OnceLock::new() };
        tokenizer.opener = tokenizer.find_opener();
        Ok(tokenizer)
    }

    fn find_opener(&self) -> Option<(&'static str, Vec<u32>)> {
        let encode = |text: &str| self.encode(text.as_bytes()).ok();
        let alone = encode("a")?;
        let tried = |opener: &'static str| {
            let is_known = |tokens: &Vec<u32>| self.unknown.is_none_or(|it| !tokens.contains(&it));
            let tokens = encode(opener).filter(is_known)?;
            let after = encode(&format!("{opener}a"))?;
            (after.strip_prefix(&tokens[..])? != alone).then_some((opener, tokens))
        };
        // T5's makes a blank of a line feed.
        tried("\n").or_else(|| tried("(").filter(|_| encode(" a").as_ref() == Some(&alone)))
    }

    fn lens(&self) -> &[u32] {
        self.lens.get_or_init(|| {
            let vocabulary = self.inner.get_vocab(true);
            let mut lens = vec![0; vocabulary.len()];
            for (token, id) in vocabulary {
                if let Some(len) = lens.get_mut(id as usize) {
                    *len = token.chars().count() as u32;
                }
            }
            lens
        })
    }

    /// The largest token that it can give.
    pub fn largest_id(&self) -> u32 {
        *self.largest.get_or_init(|| self.inner.get_vocab(true).into_values().max().unwrap_or(0))
    }

    /// The token that stands for any text which the vocabulary lacks, if there is one.
    pub fn unknown(&self) -> Option<u32> {
        self.unknown
    }

    /// The tokens of a text, which must be UTF-8.
    pub fn encode(&self, text: &[u8]) -> Result<Vec<u32>> {
        let encoded = self.inner.encode_fast(as_utf8(text)?, false).map_err(refused)?;
        Ok(encoded.get_ids().to_vec())
    }

    /// The tokens that a text has after a blank, with that blank. If the tokenizer puts one before
    /// every text anyway, they are those that it has without, as after a bracket. A text that
    /// begins with white space has no others.
    pub fn encode_otherwise(&self, text: &[u8]) -> Result<Option<Vec<u32>>> {
        if as_utf8(text)?.starts_with(char::is_whitespace) {
            return Ok(None);
        }
        let Some((opener, tokens)) = &self.opener else {
            return self.encode(&[b" ", text].concat()).map(Some);
        };
        let opened = self.encode(&[opener.as_bytes(), text].concat())?;
        Ok(opened.strip_prefix(&tokens[..]).map(Vec::from))
    }

    /// The tokens of [`encode`](Self::encode), and the bytes of the text that each stands for. Tokens that
    /// share a character each have all of it.
    pub fn encode_with_offsets(&self, text: &[u8]) -> Result<(Vec<u32>, Vec<Range<usize>>)> {
        let encoded = self.inner.encode(as_utf8(text)?, false).map_err(refused)?;
        let offsets = encoded.get_offsets().iter().map(|&(start, end)| start..end);
        Ok((encoded.get_ids().to_vec(), offsets.collect()))
    }

    /// The text of tokens, special ones too. U+FFFD stands for a token that the tokenizer does not
    /// know, and for a part of a character.
    pub fn decode(&self, ids: &[u32]) -> String {
        let runs = ids.split(|&id| self.inner.id_to_token(id).is_none());
        let decode = |run| self.inner.decode(run, false).unwrap_or_else(|_| "\u{fffd}".into());
        runs.map(decode).collect::<Vec<_>>().join("\u{fffd}")
    }

    /// Whether each character of a token's spelling stands for one byte.
    fn is_byte_level(&self) -> bool {
        matches!(self.inner.get_decoder(), Some(DecoderWrapper::ByteLevel(_)))
    }

    /// Whether the tokens of a text decode to that text. A tokenizer may add or drop a blank at the
    /// start of what it is given, which does no harm where that `is_inside_a_text`.
    pub fn gives_back(&self, text: &[u8], ids: &[u32], is_inside_a_text: bool) -> bool {
        // Such a tokenizer replaces no byte, so counting them spares the time of decoding.
        let only_cuts = self.is_byte_level()
            && self.inner.get_normalizer().is_none()
            && self.unknown.is_none()
            && self.opener.is_none();
        let len_of = |&id: &u32| self.lens().get(id as usize).map_or(0, |&len| len as usize);
        if only_cuts && ids.iter().map(len_of).sum::<usize>() == text.len() {
            return true;
        }
        let decoded = self.decode(ids);
        if is_inside_a_text {
            decoded.as_bytes().trim_ascii_start() == text.trim_ascii_start()
        } else {
            decoded.as_bytes() == text
        }
    }

    /// Whether a token begins inside a UTF-8 character.
    pub fn continues_character(&self, id: u32) -> bool {
        let spelling = self.inner.id_to_token(id).unwrap_or_default();
        let as_fallback = spelling.strip_prefix("<0x").and_then(|rest| rest.strip_suffix('>'));
        if let Some(byte) = as_fallback.and_then(|digits| u8::from_str_radix(digits, 16).ok()) {
            return byte & 0xc0 == 0x80;
        }
        // How byte-level tokenizers spell the bytes 0x80 to 0xbf.
        let continues = |first| matches!(first, '\u{a1}'..='\u{bf}' | '\u{122}'..='\u{143}');
        spelling.starts_with(continues) && self.decode(&[id]).starts_with('\u{fffd}')
    }
}

fn as_utf8(text: &[u8]) -> Result<&str> {
    let refusal = |_| Error::Input("the text is not UTF-8, which the tokenizer needs".into());
    std::str::from_utf8(text).map_err(refusal)
}

fn refused(cause: tokenizers::Error) -> Error {
    Error::Input(format!("the tokenizer refuses the text: {cause}"))
}

/// The token that a model gives for what its vocabulary lacks.
fn unknown_of(tokenizer: &tokenizers::Tokenizer, json: &[u8]) -> Option<u32> {
    #[derive(Deserialize)]
    struct Unigram {
        unk_id: Option<u32>,
    }
    #[derive(Deserialize)]
    struct File {
        model: Unigram,
    }
    let name = match tokenizer.get_model() {
        ModelWrapper::BPE(model) => model.unk_token.as_ref()?,
        ModelWrapper::WordPiece(model) => &model.unk_token,
        ModelWrapper::WordLevel(model) => &model.unk_token,
        // The crate keeps this one to itself.
        ModelWrapper::Unigram(_) => return serde_json::from_slice::<File>(json).ok()?.model.unk_id,
    };
    tokenizer.get_model().token_to_id(name)
}
