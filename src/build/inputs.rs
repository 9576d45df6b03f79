//! The options that say what to index, and how it is read.

use std::borrow::Cow;
use std::path::PathBuf;

use super::Builder;
use crate::Format;
use crate::input::{Input, Memory};

impl<'a> Builder<'a> {
    /// Adds a file, a folder with all files below it in the order of their paths, or `-` for the
    /// standard input of rank 0.
    pub fn input(mut self, path: impl Into<PathBuf>) -> Self {
        self.inputs.push(Input::Path(path.into()));
        self
    }

    /// Adds one document, which every rank passes alike.
    pub fn document(
        mut self,
        name: impl AsRef<[u8]>,
        bytes: &'a (impl AsRef<[u8]> + ?Sized),
    ) -> Self {
        self.inputs.push(Input::Shared(Memory {
            name: name.as_ref().into(),
            bytes: Cow::Borrowed(bytes.as_ref()),
        }));
        self
    }

    /// Adds a document that only this rank has. The documents of rank 0 come first, then those of
    /// rank 1, and so on. They cannot be mixed with other inputs.
    pub fn local_document(
        mut self,
        name: impl AsRef<[u8]>,
        bytes: impl Into<Cow<'a, [u8]>>,
    ) -> Self {
        self.inputs.push(Input::Local(Memory { name: name.as_ref().into(), bytes: bytes.into() }));
        self
    }

    /// How files are cut into documents.
    pub fn format(self, format: Format) -> Self {
        self.with(|options| options.reading.format = format)
    }

    /// The field of a JSONL record that holds its text; `text` by default.
    pub fn text_field(self, name: impl Into<String>) -> Self {
        self.with(|options| options.reading.text_field = name.into())
    }

    /// The encoding of files that have no byte-order mark, by its WHATWG label. They are indexed
    /// as UTF-8.
    pub fn encoding(self, label: impl Into<String>) -> Self {
        self.with(|options| options.reading.encoding = Some(label.into()))
    }

    /// Makes ASCII letters upper case, in the text and later in patterns. FASTA and FASTQ always
    /// are.
    pub fn fold_case(self, fold_case: bool) -> Self {
        self.with(|options| options.reading.fold_case = fold_case)
    }

    /// Leaves out and counts broken records and the rest of a broken archive, instead of failing.
    pub fn skip_broken(self, skip: bool) -> Self {
        self.with(|options| options.reading.skip_broken = skip)
    }

    /// Whether compressed files are read as their content, which is the default.
    pub fn decompress(self, decompress: bool) -> Self {
        self.with(|options| options.reading.decompress = decompress)
    }
}
