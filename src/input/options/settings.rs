//! What the user asked to read, and how.

use std::borrow::Cow;
use std::ffi::OsStr;
use std::ops::Range;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use serde::{Deserialize, Serialize};

use crate::corpus::{Fields, Scheme};
use crate::ids::DocSet;
use crate::{Format, Quotes, Result, Starts, TokenType};

/// A document outside an index.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct InputDocument {
    /// What answers call it.
    pub name: Vec<u8>,
    /// What is searched.
    pub content: Content,
    /// The fields that are kept beside it, as a JSON object.
    pub meta: Option<String>,
}

/// The symbols of an [`InputDocument`].
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Content {
    /// Any bytes.
    Text(Vec<u8>),
    /// Token numbers.
    Tokens(Vec<u32>),
}

/// What an iterator gives [`Builder::documents`](crate::Builder::documents). A document without a
/// name is named by its place in the iterator, from 0.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Supplied {
    /// With its name and its kept fields.
    Document(InputDocument),
    /// Only the symbols.
    Unnamed(Content),
    /// A JSON object, which is read like a line of JSONL.
    Record(Vec<u8>),
}

impl From<InputDocument> for Supplied {
    fn from(document: InputDocument) -> Self {
        Self::Document(document)
    }
}

/// Documents that can be read once. Whoever reads them takes the iterator.
pub(crate) type Supply = Arc<Mutex<Option<Box<dyn Iterator<Item = Result<Supplied>> + Send>>>>;

/// Something that the user asked to index.
#[derive(Clone)]
pub(crate) enum Input<'a> {
    /// A file, a folder, an index, or `-`.
    Path(PathBuf),
    /// A document that every rank has.
    Shared(Memory<'a>),
    /// A document that only this rank has.
    Local(Memory<'a>),
    /// Documents that rank 0 draws from an iterator.
    Supplied(Supply),
    Stored(StoredPart),
}

/// Some segments of an index.
#[derive(Clone)]
pub(crate) struct StoredPart {
    pub index: PathBuf,
    pub segments: Range<usize>,
    /// The documents that are left out besides the removed ones.
    pub without: Arc<DocSet>,
}

#[derive(Clone)]
pub(crate) struct Memory<'a> {
    pub name: Vec<u8>,
    pub bytes: Cow<'a, [u8]>,
    /// Set if the bytes are tokens, in this machine's byte order.
    pub tokens: Option<TokenType>,
}

impl Input<'_> {
    pub(in crate::input) fn memory(&self) -> Option<&Memory<'_>> {
        match self {
            Self::Shared(memory) | Self::Local(memory) => Some(memory),
            _ => None,
        }
    }

    pub(in crate::input) fn to_static(&self) -> Input<'static> {
        let owned = |memory: &Memory<'_>| Memory {
            name: memory.name.clone(),
            bytes: memory.bytes.to_vec().into(),
            tokens: memory.tokens,
        };
        match self {
            Self::Path(path) => Input::Path(path.clone()),
            Self::Shared(memory) => Input::Shared(owned(memory)),
            Self::Local(memory) => Input::Local(owned(memory)),
            Self::Supplied(supply) => Input::Supplied(supply.clone()),
            Self::Stored(part) => Input::Stored(part.clone()),
        }
    }
}

/// How inputs are read. What is unset comes from an index, if there is one to go by.
///
/// An index stores those that its scheme does not tell, so that an update reads alike.
#[derive(Clone, Default, Hash, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Settings {
    pub format: Format,
    pub fields: Fields,
    pub encoding: Option<String>,
    pub quotes: Quotes,
    pub skip_broken: bool,
    pub no_decompress: bool,

    pub include: Vec<String>,
    pub exclude: Vec<String>,
    pub gitignore: bool,
    pub all_files: bool,

    #[serde(skip)]
    pub fold_case: bool,
    #[serde(skip)]
    pub ignore_case: bool,
    #[serde(skip)]
    pub loose: bool,
    #[serde(skip)]
    pub nfc: bool,
    #[serde(skip)]
    pub starts: Option<Starts>,
    #[serde(skip)]
    pub token_type: Option<TokenType>,
    #[serde(skip)]
    pub tokenizer: Option<PathBuf>,

    /// Those of the index that the documents are for.
    #[serde(skip)]
    pub existing: Option<(Scheme, Fields)>,
    /// Set if the documents are only asked of that index. Their text is then not encoded.
    #[serde(skip)]
    pub are_queries: bool,
    /// Set if each document is wanted with its location.
    #[serde(skip)]
    pub locates: bool,
    /// Set if a file in a folder is broken where a named one is: if it cannot be read, or if its records
    /// lack the text field.
    #[serde(skip)]
    pub is_strict: bool,
    /// Set if no file is shared by several ranks.
    #[serde(skip)]
    pub needs_whole_files: bool,
    /// Set if a record's document is its JSON: with these fields at least, or with all if there are none.
    #[serde(skip)]
    pub record_fields: Option<Vec<String>>,
    /// Set if the documents are compared with those of the index by their names.
    #[serde(skip)]
    pub needs_names: bool,
    #[serde(skip)]
    pub prefix: Prefix,
}

/// What stands before relative inputs that were named in another working folder. Neither the names
/// of documents nor the globs see it.
#[derive(Clone, Default, Hash)]
pub(crate) struct Prefix(Vec<u8>);

impl Prefix {
    /// One that leads to `folder`, and that none of the absolute `inputs` starts with.
    pub fn new<'p>(folder: &Path, inputs: impl Iterator<Item = &'p Path> + Clone) -> Self {
        let mut prefix = folder.join("./").into_os_string().into_encoded_bytes();
        while inputs.clone().any(|input| input.as_os_str().as_bytes().starts_with(&prefix)) {
            prefix.extend_from_slice(b"./");
        }
        Self(prefix)
    }

    /// Where an input is.
    pub fn before(&self, input: &Path) -> PathBuf {
        let prefix =
            if input.is_absolute() || crate::url::is_url(input) { &[][..] } else { &self.0 };
        OsStr::from_bytes(&[prefix, input.as_os_str().as_bytes()].concat()).into()
    }

    /// A path as it would be spelled in that working folder.
    #[inline]
    pub fn strip<'p>(&self, path: &'p Path) -> &'p Path {
        let rest = path.as_os_str().as_bytes().strip_prefix(&self.0[..]);
        rest.map_or(path, |rest| OsStr::from_bytes(rest).as_ref())
    }
}

impl Settings {
    /// Whether each document must be read by one rank.
    pub(in crate::input) fn needs_whole_documents(&self) -> bool {
        self.are_queries || self.locates
    }

    /// For documents that join an index. Options that contradict its scheme are then refused.
    pub fn like(&self, scheme: &Scheme, fields: &Fields) -> Self {
        Self { existing: Some((scheme.clone(), fields.clone())), ..self.clone() }
    }
}
