//! Opens an input: finds its compression, its encoding and its format.

use std::io;
use std::path::Path;

use encoding_rs::{Encoding, UTF_8};

use super::decode::{Mark, is_text_in, peek, to_utf8, with_line_feeds};
use super::decompress::{Compression, MAGIC_BYTES, Stream};
use super::{Settings, jsonl};
use crate::Format;

/// How much of a file is looked at.
const HEAD_BYTES: usize = 64 << 10;

pub(super) struct Opened<'a> {
    pub stream: Stream<'a>,
    /// Never `Auto`.
    pub format: Format,
    /// Set if the file can be read from the middle: neither compressed nor converted, and of a
    /// format whose records can be told from there.
    pub can_split: bool,
    /// The bytes of a byte-order mark that the stream has dropped.
    pub skipped: u64,
    /// Set if the file is kept as it is, but seems to be text in another encoding.
    pub doubtful: bool,
}

pub(super) enum Refusal {
    Io(io::Error),
    Unclear(String),
}

impl From<io::Error> for Refusal {
    fn from(error: io::Error) -> Self {
        Self::Io(error)
    }
}

/// Only a stream, which has no name to go by, is recognised by its content alone.
pub(super) fn open<'a>(
    input: Stream<'a>,
    path: &Path,
    is_stream: bool,
    settings: &Settings,
    chosen: Option<&'static Encoding>,
) -> Result<Opened<'a>, Refusal> {
    let named = Compression::of_name(path);
    let (magic, input) = peek(input, MAGIC_BYTES);
    let may_decompress = settings.decompress && (settings.format != Format::Raw || named.is_some());
    let compression = Compression::of_content(&magic, named).filter(|_| may_decompress);
    let input = match compression {
        Some(compression) => compression.undo(input)?,
        None => input,
    };
    let mut format = settings.format;
    if format == Format::Raw {
        return Ok(Opened {
            stream: input,
            format,
            can_split: compression.is_none(),
            skipped: 0,
            doubtful: false,
        });
    }

    let name = if named.is_some() { Path::new(path.file_stem().unwrap_or_default()) } else { path };
    let extension = name.extension().unwrap_or_default().to_ascii_lowercase();
    if format == Format::Auto {
        format = format_of_extension(extension.to_str().unwrap_or_default());
    }
    let (head, input) = peek(input, HEAD_BYTES);
    let (mut mark, mut doubtful) = (Mark::of(&head), false);
    let encoding = match (format, mark) {
        // The file may be binary, and then it stays as it is.
        (Format::Auto, Mark::Bom(encoding))
            if is_text_in(encoding, &head, head.len() < HEAD_BYTES) =>
        {
            encoding
        }
        (Format::Auto, _) => {
            doubtful = chosen.is_none() && matches!(mark, Mark::Unmarked(_) | Mark::Utf32);
            mark = Mark::None;
            chosen.unwrap_or(UTF_8)
        }
        (Format::Jsonl | Format::Fasta | Format::Fastq, Mark::Unmarked(encoding)) => {
            chosen.unwrap_or(encoding)
        }
        _ => mark.resolve(chosen).map_err(Refusal::Unclear)?,
    };

    let (head, mut stream) = peek(to_utf8(input, mark, encoding)?, HEAD_BYTES);
    if format == Format::Auto {
        let by_content =
            (is_stream || extension == "json").then(|| format_of_content(&head, settings));
        format = by_content
            .flatten()
            .filter(|&found| is_stream || found == Format::Jsonl)
            .unwrap_or(Format::Raw);
    }
    let has_line_feeds = head.contains(&b'\n') || !head.contains(&b'\r');
    let has_clear_records = match format {
        Format::Raw => true,
        Format::Fasta => has_line_feeds && head.starts_with(b">"),
        Format::Fastq => !settings.skip_broken && is_four_line_fastq(&head),
        _ => has_line_feeds,
    };
    if format != Format::Raw {
        stream = with_line_feeds(stream, &head);
    }
    let can_split = compression.is_none() && encoding == UTF_8 && has_clear_records;
    Ok(Opened {
        stream,
        format,
        can_split,
        skipped: if mark == Mark::Bom(UTF_8) { 3 } else { 0 },
        doubtful,
    })
}

fn format_of_extension(extension: &str) -> Format {
    match extension {
        "jsonl" | "ndjson" => Format::Jsonl,
        "fasta" | "fa" | "fna" | "faa" | "ffn" | "frn" | "fas" | "fsa" => Format::Fasta,
        "fastq" | "fq" => Format::Fastq,
        _ => Format::Auto,
    }
}

fn lines_of(head: &[u8]) -> impl Iterator<Item = &[u8]> {
    head.split(|&byte| byte == b'\n').map(<[u8]>::trim_ascii)
}

fn is_sequence(line: &[u8]) -> bool {
    line.iter().all(|byte| byte.is_ascii_alphabetic() || b"*-.".contains(byte))
}

fn format_of_content(head: &[u8], settings: &Settings) -> Option<Format> {
    let lines: Vec<&[u8]> = lines_of(head).filter(|line| !line.is_empty()).take(3).collect();
    let is_cut = lines.len() == 1 && head.len() == HEAD_BYTES;
    match lines[..] {
        [first, ..] if jsonl::looks_like_record(first, is_cut, &settings.text_field) => {
            Some(Format::Jsonl)
        }
        [[b'>', ..], sequence, ..] if is_sequence(sequence) => Some(Format::Fasta),
        [[b'@', ..], sequence, [b'+', ..]] if is_sequence(sequence) => Some(Format::Fastq),
        _ => None,
    }
}

/// Whether four lines are a FASTQ record. A quality line may start with `@` too, but then no
/// sequence follows it.
pub(super) fn is_fastq_record(lines: &[&[u8]]) -> bool {
    matches!(lines, [[b'@', ..], sequence, [b'+', ..], quality]
        if sequence.len() == quality.len() && is_sequence(sequence))
}

fn is_four_line_fastq(head: &[u8]) -> bool {
    let mut lines: Vec<&[u8]> = lines_of(head).collect();
    lines.pop();
    lines.len() >= 4 && lines.chunks_exact(4).all(is_fastq_record)
}
