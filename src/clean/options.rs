//! What decontamination looks for, and what it writes.

use std::path::PathBuf;

use crate::{Error, Format, Quotes, Result};

/// What [`Builder::decontaminate`](crate::Builder::decontaminate) does. All ranks must choose alike.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct DecontaminateOptions {
    pub(super) test_sets: Vec<(PathBuf, Vec<String>)>,
    pub(super) test_format: Format,
    pub(super) test_encoding: Option<String>,
    pub(super) test_quotes: Quotes,
    pub(super) words: usize,
    min_words: Option<usize>,
    pub(super) max_documents: Option<u64>,
    pub(super) cut: bool,
    pub(super) write: Option<PathBuf>,
    pub(super) log: Option<PathBuf>,
    pub(super) html: Option<PathBuf>,
    /// A file that the caller writes, and that must not be an input either.
    pub(crate) other_file: Option<PathBuf>,
}

impl Default for DecontaminateOptions {
    fn default() -> Self {
        Self {
            test_sets: Vec::new(),
            test_format: Format::Auto,
            test_encoding: None,
            test_quotes: Quotes::default(),
            words: 13,
            min_words: None,
            max_documents: None,
            cut: false,
            write: None,
            log: None,
            html: None,
            other_file: None,
        }
    }
}

impl DecontaminateOptions {
    /// Passages of 13 words, and whole texts of 5 or more. Nothing is written.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a test set: a file or a folder, which rank 0 reads. Each string in these `fields` of its
    /// records is a text to look for. Without any, all fields but `id` count.
    pub fn against<F: Into<String>>(
        mut self,
        path: impl Into<PathBuf>,
        fields: impl IntoIterator<Item = F>,
    ) -> Self {
        self.test_sets.push((path.into(), fields.into_iter().map(F::into).collect()));
        self
    }

    /// How the files of the test sets are cut into records.
    pub fn test_format(self, test_format: Format) -> Self {
        Self { test_format, ..self }
    }

    /// The encoding of those that have no byte-order mark, such as `windows-1252`.
    pub fn test_encoding(self, label: impl Into<String>) -> Self {
        Self { test_encoding: Some(label.into()), ..self }
    }

    /// How those that are tables escape a quote in a cell.
    pub fn test_quotes(self, test_quotes: Quotes) -> Self {
        Self { test_quotes, ..self }
    }

    /// The words in a row that a document must share with a text.
    pub fn words(self, words: usize) -> Self {
        Self { words, ..self }
    }

    /// A text of fewer words than a passage must occur whole, and one of fewer than these is skipped.
    pub fn min_words(self, words: usize) -> Self {
        Self { min_words: Some(words), ..self }
    }

    /// Ignores the passages that more documents hold. The corpus is then read once more.
    pub fn max_documents(self, documents: u64) -> Self {
        Self { max_documents: Some(documents), ..self }
    }

    /// Cuts the passages out, and keeps the rest of their documents.
    pub fn cut(self, cut: bool) -> Self {
        Self { cut, ..self }
    }

    /// Writes what stays into a new or empty folder, with the folders, names, formats and compressions
    /// of the inputs.
    pub fn write(self, folder: impl Into<PathBuf>) -> Self {
        Self { write: Some(folder.into()), ..self }
    }

    /// Writes a line of JSON for each document that is dropped or cut.
    pub fn log(self, file: impl Into<PathBuf>) -> Self {
        Self { log: Some(file.into()), ..self }
    }

    /// Writes a page that lists those documents, and the records that have leaked.
    pub fn html(self, file: impl Into<PathBuf>) -> Self {
        Self { html: Some(file.into()), ..self }
    }

    pub(super) fn fewest_words(&self) -> usize {
        self.min_words.unwrap_or(self.words.min(5))
    }

    pub(super) fn files(&self) -> impl Iterator<Item = &PathBuf> {
        [&self.log, &self.html, &self.other_file].into_iter().flatten()
    }

    pub(super) fn check(&self) -> Result<()> {
        let message = match self {
            _ if self.test_sets.is_empty() => "there is no test set; name one with --against",
            Self { words: 0 | 1001.., .. } => "--words must be from 1 to 1000",
            _ if !(1..=self.words).contains(&self.fewest_words()) => {
                "--min-words must be from 1 to the number of --words"
            }
            Self { max_documents: Some(0), .. } => "--max-docs must be 1 or more",
            _ => return Ok(()),
        };
        Err(Error::Usage(message.into()))
    }
}
