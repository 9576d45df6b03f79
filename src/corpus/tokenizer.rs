//! A Hugging Face tokenizer, which turns text into tokens and back.

use std::ops::Range;

use crate::{Error, Result};

/// It adds no special tokens, cuts and pads nothing, and gives the same tokens every time, whatever
/// its file says.
pub(crate) struct Tokenizer {
    #[cfg(feature = "tokenizers")]
    inner: tokenizers::Tokenizer,
    #[cfg(not(feature = "tokenizers"))]
    inner: std::convert::Infallible,
}

#[cfg(feature = "tokenizers")]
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
        if let tokenizers::ModelWrapper::BPE(model) = inner.get_model()
            && model.dropout.is_some()
        {
            let mut model = model.clone();
            model.dropout = None;
            inner.with_model(model);
        }
        Ok(Self { inner })
    }

    /// The largest token that it can give.
    pub fn largest_id(&self) -> u32 {
        self.inner.get_vocab(true).into_values().max().unwrap_or(0)
    }

    /// The tokens of a text, which must be UTF-8.
    pub fn encode(&self, text: &[u8]) -> Result<Vec<u32>> {
        let encoded = self.inner.encode_fast(as_utf8(text)?, false).map_err(refused)?;
        Ok(encoded.get_ids().to_vec())
    }

    /// The same tokens, and the bytes of the text that each stands for. Tokens that share a
    /// character each have all of it.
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
}

#[cfg(feature = "tokenizers")]
fn as_utf8(text: &[u8]) -> Result<&str> {
    let refusal = |_| Error::Input("the text is not UTF-8, which the tokenizer needs".into());
    std::str::from_utf8(text).map_err(refusal)
}

#[cfg(feature = "tokenizers")]
fn refused(cause: tokenizers::Error) -> Error {
    Error::Input(format!("the tokenizer refuses the text: {cause}"))
}

#[cfg(not(feature = "tokenizers"))]
impl Tokenizer {
    pub fn parse(_: &[u8]) -> Result<Self> {
        Err(Error::Usage(
            "this dptrie was built without the feature \"tokenizers\", so it cannot use a \
             tokenizer; install it with that feature, or give token numbers"
                .into(),
        ))
    }

    pub fn largest_id(&self) -> u32 {
        match self.inner {}
    }

    pub fn encode(&self, _: &[u8]) -> Result<Vec<u32>> {
        match self.inner {}
    }

    pub fn encode_with_offsets(&self, _: &[u8]) -> Result<(Vec<u32>, Vec<Range<usize>>)> {
        match self.inner {}
    }

    pub fn decode(&self, _: &[u32]) -> String {
        match self.inner {}
    }
}
