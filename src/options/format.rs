//! The formats of inputs.

use serde::{Deserialize, Serialize};

/// How an input is cut into documents.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Format {
    /// By the file's content and name; a file of no known kind is one document.
    #[default]
    Auto,
    /// One document of the file's exact bytes.
    Raw,
    /// One document of each line that is not blank.
    Lines,
    /// One document of each JSON object's text field.
    Jsonl,
    /// One document of each sequence, with its case folded.
    Fasta,
    /// One document of each read, with its case folded.
    Fastq,
    /// One document of each object in a JSON array, or of objects that span several lines.
    Json,
    /// One document of each row of a table with a header, whatever its delimiter.
    Csv,
    /// The same for a table whose delimiter is the tab.
    Tsv,
    /// One document of each row.
    Parquet,
    /// One document of each page in a WARC or WET file, named by its URI.
    Warc,
    /// One document of each page in a MediaWiki XML dump, named by its title.
    Mediawiki,
    /// One document of each sequence in a GenBank flat file, with its case folded.
    Genbank,
    /// The same for an EMBL flat file.
    Embl,
}

names!(Format: Auto = "auto", Raw = "raw", Lines = "lines", Jsonl = "jsonl", Fasta = "fasta", Fastq = "fastq", Json = "json", Csv = "csv", Tsv = "tsv", Parquet = "parquet", Warc = "warc", Mediawiki = "mediawiki", Genbank = "genbank", Embl = "embl");
