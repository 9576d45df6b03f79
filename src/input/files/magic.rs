//! The kinds of file that are recognised and cannot be read, each with its remedy.

use crate::input::bytes::fault::Fault;
use crate::input::formats::{megatron, tokens};

const TO_PARQUET: &str = "convert it to Parquet or JSONL";
const UNPACK: &str = "unpack it first";
const TO_CSV: &str = "save it as CSV";
const TO_TEXT: &str = "save it as plain text";

/// A pointer that a clone holds in place of a large file.
pub(super) fn is_lfs_pointer(head: &[u8]) -> bool {
    head.len() < 1024 && head.starts_with(b"version https://git-lfs.github.com/spec/")
}

pub(super) fn is_zip(head: &[u8]) -> bool {
    matches!(
        head,
        [b'P', b'K', 3, 4, ..] | [b'P', b'K', 5, 6, ..] | [b'P', b'K', 7, 8, b'P', b'K', ..]
    )
}

/// The letters alone could start a text.
pub(in crate::input) fn is_parquet(head: &[u8]) -> bool {
    head.starts_with(b"PAR1") && (head.get(4) == Some(&0x15) || head.contains(&0))
}

/// Why a file cannot be read, if its first bytes, or else its extension, show that.
pub(super) fn refusal(head: &[u8], extension: &str) -> Option<Fault> {
    let starts = |magic: &[u8]| head.starts_with(magic);
    // Letters that could start a text count only in a binary file.
    let is_binary = head.contains(&0);
    let (kind, remedy) = match extension {
        _ if is_lfs_pointer(head) => ("Git LFS pointer", "fetch the file itself with git lfs pull"),
        _ if starts(b"ARROW1\0\0") || (starts(b"FEA1") && is_binary) => ("Arrow file", TO_PARQUET),
        "arrow" | "arrows" | "feather" | "ipc" if is_binary => ("Arrow file", TO_PARQUET),
        _ if starts(&[0xff; 4]) && head.get(8..20) == Some(b"\x10\0\0\0\0\0\x0a\0\x0c\0\x06\0") => {
            ("Arrow file", TO_PARQUET)
        }
        _ if starts(b"PARE") && is_binary => ("encrypted Parquet file", "decrypt it first"),
        "orc" if starts(b"ORC") => ("ORC file", TO_PARQUET),
        _ if starts(b"Obj\x01") => ("Avro file", TO_PARQUET),
        _ if starts(b"\x89HDF\r\n") => ("HDF5 file", TO_PARQUET),
        _ if starts(b"SQLite format 3\0") => ("SQLite database", "export its table as CSV or JSON"),
        _ if starts(b"7z\xbc\xaf\x27\x1c") => ("7z archive", "unpack it first, with 7z x"),
        _ if starts(b"Rar!\x1a\x07") => ("RAR archive", UNPACK),
        _ if starts(b"LZIP\x01") => ("lzip archive", UNPACK),
        _ if starts(b"\x89LZO\0") => ("lzop archive", UNPACK),
        _ if starts(b"\xff\x06\0\0sNaPpY") => ("Snappy archive", UNPACK),
        "z" if starts(b"\x1f\x9d") => ("compress archive", "unpack it first, with gzip -d"),
        "br" if std::str::from_utf8(head).is_err_and(|error| error.error_len().is_some()) => {
            ("Brotli archive", UNPACK)
        }
        _ if starts(b"%PDF-") => ("PDF file", "extract its text first, as pdftotext does"),
        "xlsx" | "xlsm" | "ods" if is_zip(head) => ("spreadsheet", TO_CSV),
        "docx" | "pptx" | "odt" | "odp" if is_zip(head) => ("office document", TO_TEXT),
        _ if starts(b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1") => {
            ("office document", "save it as CSV or plain text")
        }
        _ if starts(b"BAM\x01") => ("BAM file", "convert it with samtools fastq"),
        _ if starts(b"CRAM") && is_binary => ("CRAM file", "convert it with samtools fastq"),
        _ if starts(b"NCBI.sra") && is_binary => ("SRA file", "convert it with fasterq-dump"),
        _ if starts(b"\x43\x27\x41\x1a") => ("2bit file", "convert it with twoBitToFa"),
        _ if starts(tokens::NUMPY) => ("NumPy array", "pass --token-type if it holds tokens"),
        _ if starts(megatron::MAGIC) => {
            ("Megatron index", "pass --token-type and the unpacked .bin beside it")
        }
        _ => return None,
    };
    let cause = format!("this {kind} cannot be read; {remedy}, or pass --format raw for its bytes");
    Some(Fault::Unreadable { kind, cause })
}
