//! What the symbols of an index are, and which of their differences a search ignores.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::words::WordRule;
use crate::{Starts, TokenType};

/// What became of upper and lower case.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Case {
    #[default]
    Exact,
    /// ASCII letters were made upper case, and answers show them so. Only `dedup` writes their
    /// spelling, which formats 1 and 2 have lost.
    Folded,
    /// All letters were folded, and their spelling is stored beside the text.
    Ignored,
}

/// All segments of an index have the same scheme, and a pattern is brought into it too.
#[derive(Clone, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct Scheme {
    /// `None` if the symbols are bytes.
    pub tokens: Option<TokenType>,
    pub starts: Starts,
    #[serde(default = "WordRule::unnamed")]
    pub word_rule: WordRule,
    pub case: Case,
    /// Whether text is in Unicode's composed normal form.
    pub nfc: bool,
    /// Whether text is in its [loose form](super::loose). Its case is then ignored.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub loose: bool,
    /// A Hugging Face `tokenizer.json`, which is stored as a file of its own.
    #[serde(skip)]
    pub tokenizer: Option<Arc<[u8]>>,
}

impl Scheme {
    /// Where words start, if this is an index of words.
    #[inline]
    pub fn words(&self) -> Option<WordRule> {
        (self.starts == Starts::Words).then_some(self.word_rule)
    }

    /// The bytes of a symbol.
    #[inline]
    pub fn width(&self) -> usize {
        self.tokens.map_or(1, TokenType::width)
    }
}
