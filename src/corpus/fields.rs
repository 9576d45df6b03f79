//! Which parts of their records the documents of an index were made of.

use serde::{Deserialize, Serialize};

/// An index keeps these, so that documents that are added later are read like the first.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Fields {
    /// The field that holds the text, unless it is the usual one.
    pub text: Option<String>,
    /// The field that holds the name, unless it is the usual one.
    pub id: Option<String>,
    /// The fields that are stored beside the text.
    pub kept: Vec<String>,
    /// The token that ends a document.
    pub eos: Option<u32>,
}
