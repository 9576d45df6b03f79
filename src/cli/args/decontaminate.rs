//! The flags of `decontaminate`.

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use clap::{Args, value_parser};
use dptrie::{DecontaminateOptions, Error, Format, Quotes, Result};

use super::reading::Parsing;
use super::values::one_of;

#[derive(Args)]
pub struct Decontaminate {
    /// The corpus: files and folders, read as build reads them
    #[arg(required = true, value_name = "INPUT")]
    pub inputs: Vec<PathBuf>,
    /// A test set, with the fields of its records that count, as in mmlu.jsonl:question,answer; without any, all do; may be repeated
    #[arg(long, required = true, value_name = "PATH[:FIELD,...]")]
    pub against: Vec<OsString>,
    #[command(flatten)]
    pub cleaning: Cleaning,
    /// Print the summary as one JSON object
    #[arg(long)]
    pub json: bool,
    #[command(flatten, next_help_heading = "Reading the corpus")]
    pub parsing: Parsing,
}

/// What is looked for, and what is written.
#[derive(Args)]
pub struct Cleaning {
    /// How the files of the test sets are cut into records
    #[arg(long, value_name = "FORMAT", default_value = "auto")]
    #[arg(value_parser = one_of(Format::ALL, Format::name))]
    against_format: Format,
    /// Their encoding, where they have no byte-order mark, such as windows-1252
    #[arg(long, value_name = "NAME")]
    against_encoding: Option<String>,
    /// How those that are CSV or TSV escape a quote in a cell
    #[arg(long, value_name = "HOW", default_value = "auto")]
    #[arg(value_parser = one_of(Quotes::ALL, Quotes::name))]
    against_quotes: Quotes,
    /// The words in a row that a document must share with a test set
    #[arg(long, value_name = "N", default_value_t = 13)]
    words: usize,
    /// A shorter text must occur whole, and one of fewer words than this is skipped [default: 5]
    #[arg(long, value_name = "N")]
    min_words: Option<usize>,
    /// Ignore the passages that more documents than this hold; the corpus is then read once more
    #[arg(long, value_name = "N", value_parser = value_parser!(u64).range(1..))]
    max_docs: Option<u64>,
    /// Cut the passages out, and keep the rest of their documents
    #[arg(long)]
    cut: bool,
    /// Write what stays into this new or empty folder, with the names, formats and compressions of the inputs
    #[arg(long, value_name = "DIR")]
    pub write: Option<PathBuf>,
    /// Write a JSON object for each document that is dropped or cut
    #[arg(long, value_name = "FILE")]
    pub log: Option<PathBuf>,
    /// Write a report for a browser
    #[arg(long, value_name = "FILE")]
    pub html: Option<PathBuf>,
}

impl Cleaning {
    /// They have no test set yet.
    pub fn options(&self) -> DecontaminateOptions {
        let mut options = DecontaminateOptions::new()
            .test_format(self.against_format)
            .test_quotes(self.against_quotes)
            .words(self.words)
            .cut(self.cut);
        options = self.against_encoding.iter().fold(options, DecontaminateOptions::test_encoding);
        options = self.min_words.into_iter().fold(options, DecontaminateOptions::min_words);
        options = self.max_docs.into_iter().fold(options, DecontaminateOptions::max_documents);
        options = self.write.iter().fold(options, DecontaminateOptions::write);
        options = self.log.iter().fold(options, DecontaminateOptions::log);
        self.html.iter().fold(options, DecontaminateOptions::html)
    }
}

/// The path and the fields of `PATH:FIELD,FIELD`. A colon may be a part of either, so the path is the
/// longest that exists. The fields of a URL follow the last slash.
pub fn test_set(given: &OsStr) -> Result<(OsString, Vec<String>)> {
    let bytes = given.as_bytes();
    let is_url = crate::url::is_url(Path::new(given));
    let name = memchr::memrchr(b'/', bytes).filter(|_| is_url).unwrap_or(0);
    let colons = || memchr::memrchr_iter(b':', bytes).filter(|&at| at >= name);
    if is_url && crate::url::has_secrets(Path::new(given)) {
        // It is refused when it is read, and no part of it may be shown as a field.
        return Ok((given.into(), Vec::new()));
    }
    let path = |end: usize| OsStr::from_bytes(&bytes[..end]);
    let end = [bytes.len()].into_iter().chain(colons()).find(|&end| Path::new(path(end)).exists());
    let end = end.or(colons().next()).unwrap_or(bytes.len());
    let Some(fields) = bytes.get(end + 1..) else { return Ok((given.into(), Vec::new())) };
    let fields: Vec<String> =
        String::from_utf8_lossy(fields).split(',').map(String::from).collect();
    if fields.contains(&String::new()) {
        return Err(Error::Usage(format!(
            "--against {given:?} has an empty field; write it as in mmlu.jsonl:question,answer"
        )));
    }
    Ok((path(end).into(), fields))
}
