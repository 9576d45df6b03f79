//! What the name of a file suggests.

use std::path::Path;

use crate::Format;
use crate::input::bytes::decompress::Compression;

/// The largest file in a source tree that is taken for a fixture.
pub(in crate::input) const LARGEST_FIXTURE: u64 = 1 << 20;

const SOURCE_CODE: &[&str] = &[
    "c", "cc", "clj", "cpp", "cs", "css", "cu", "cxx", "dart", "erl", "ex", "f90", "go", "h",
    "hpp", "hs", "java", "jl", "js", "jsx", "kt", "lua", "m", "mjs", "ml", "php", "pl", "pm", "py",
    "pyi", "r", "rb", "rs", "scala", "sh", "sql", "swift", "ts", "tsx", "vue", "zig",
];

/// What tools that index a genome append to its name.
const GENOME_INDEXES: &[&str] = &[
    "fai", "fqi", "fxi", "gzi", "dict", "amb", "ann", "bwt", "pac", "sa", "0123", "mmi", "ndb",
    "nhr", "nin", "njs", "not", "nsq", "ntf", "nto", "pdb", "phr", "pin", "pjs", "pot", "psq",
    "ptf", "pto",
];

/// In lower case, and empty if there is none.
pub(in crate::input) fn extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_ascii_lowercase()
}

/// `Auto` if the extension says nothing.
pub(in crate::input) fn format_of(extension: &str) -> Format {
    match extension {
        "jsonl" | "ndjson" | "jsonlines" => Format::Jsonl,
        "fasta" | "fa" | "fna" | "faa" | "ffn" | "frn" | "fas" | "fsa" | "mfa" => Format::Fasta,
        "fastq" | "fq" => Format::Fastq,
        "csv" => Format::Csv,
        "tsv" => Format::Tsv,
        "parquet" => Format::Parquet,
        _ => Format::Auto,
    }
}

/// The format that a name suggests, but that only the content can confirm: other files have such
/// names too. `extension` is what is left of the path's without those of compressions.
pub(in crate::input) fn suggested_format(path: &Path, extension: &str) -> Format {
    let is_dump = || {
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        name.contains("-pages-articles") || name.contains("-pages-meta-")
    };
    match extension {
        "warc" | "wet" => Format::Warc,
        "gb" | "gbk" | "gbf" | "gbff" | "genbank" | "gpff" => Format::Genbank,
        "embl" => Format::Embl,
        _ if extension.starts_with("xml") && is_dump() => Format::Mediawiki,
        _ => Format::Auto,
    }
}

/// What the account calls the files of [`is_parquet_summary`].
pub(in crate::input) const PARQUET_SUMMARIES: &str = "summaries of Parquet files";

/// Whether a Parquet file has only the schema and the footers of those beside or below it.
pub(in crate::input) fn is_parquet_summary(path: &Path) -> bool {
    path.ends_with("_metadata") || path.ends_with("_common_metadata")
}

pub(in crate::input) fn is_named_plain(path: &Path) -> bool {
    matches!(&extension(path)[..], "txt" | "log" | "md")
}

/// The format that a file's name states, before the extension of any compression.
pub(in crate::input) fn stated_by(path: &Path) -> Format {
    match Compression::of_name(path) {
        Some(_) => format_of(&extension(&path.with_extension(""))),
        None => format_of(&extension(path)),
    }
}

pub(in crate::input) fn is_token_file(extension: &str) -> bool {
    matches!(extension, "bin" | "npy")
}

/// Whether a file describes the data beside it, and is none itself.
pub(in crate::input) fn is_card(path: &Path) -> bool {
    let name = path.file_name().unwrap_or_default().to_string_lossy().to_ascii_lowercase();
    let stem = name.split('.').next().unwrap_or_default();
    let stems = ["", "readme", "license", "licence", "copying", "notice", "citation", "_success"];
    let checksums = ["md5sum", "md5sums", "md5checksums", "sha256sums", "checksums"];
    stems.contains(&stem) || checksums.contains(&stem) || is_dataset_card(path)
}

/// Whether it is one of those that Hugging Face's `datasets` writes.
pub(in crate::input) fn is_dataset_card(path: &Path) -> bool {
    let names = ["dataset_info.json", "dataset_infos.json", "dataset_dict.json", "state.json"];
    names.iter().any(|name| path.file_name().is_some_and(|own| own.eq_ignore_ascii_case(name)))
}

/// Whether a file or folder belongs to a tool, and not to the user: version control, the sidecars
/// of macOS, the checksums of Spark, and the bookkeeping of a download from Hugging Face.
pub(in crate::input) fn is_clutter(path: &Path) -> bool {
    let name = path.file_name().unwrap_or_default().as_encoded_bytes();
    matches!(name, b".git" | b".hg" | b".svn" | b".DS_Store" | b"__MACOSX" | [b'.', b'_', ..])
        || (name.starts_with(b".") && name.ends_with(b".crc"))
        || path.ends_with(".cache/huggingface")
}

/// Whether a file is an index of sequences for which `is_listed` holds.
pub(in crate::input) fn is_genome_index(path: &Path, is_listed: impl Fn(&Path) -> bool) -> bool {
    let own = extension(path);
    if !GENOME_INDEXES.contains(&&own[..]) {
        return false;
    }
    let indexed = path.with_extension("");
    let beside = |extension: &str| is_listed(&path.with_extension(extension));
    let is_sequences = |path: &Path| matches!(format_of(&extension(path)), Format::Fasta);
    match &own[..] {
        "fai" | "fqi" | "gzi" => is_listed(&indexed),
        "dict" if ["fa", "fasta", "fna"].into_iter().any(beside) => true,
        _ => {
            is_listed(&indexed)
                && (is_sequences(&indexed) || is_sequences(&indexed.with_extension("")))
        }
    }
}

/// Tells a source tree by the share of code among its files.
#[derive(Default)]
pub(in crate::input) struct Census {
    code: u64,
    others: u64,
}

impl Census {
    pub fn count(&mut self, path: &Path) {
        if SOURCE_CODE.contains(&&extension(path)[..]) {
            self.code += 1;
        } else if !is_card(path) {
            self.others += 1;
        }
    }

    /// Whether a file of this size among those counted is a fixture: one that may be broken on
    /// purpose.
    pub fn is_fixture(&self, size: u64) -> bool {
        self.code > 0 && 2 * self.code >= self.others && size <= LARGEST_FIXTURE
    }
}
