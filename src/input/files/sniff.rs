//! Opens a file: finds its compressions, its encoding and its format. Content decides, and the name
//! is a hint.

use std::io::BufRead;
use std::path::Path;

use encoding_rs::{Encoding, UTF_8};

use super::magic;
use crate::Format;
use crate::input::bytes::decode::{
    BOM, Mark, ReturnsAsFeeds, Transcoder, has_bare_returns, is_text_in,
};
use crate::input::bytes::decompress::{Compression, MAGIC_BYTES};
use crate::input::bytes::fault::{Fault, Outcome};
use crate::input::bytes::stream::Stream;
use crate::input::documents::sink::Label;
use crate::input::formats::json_record::lacks_text;
use crate::input::formats::{HEAD_BYTES, archive, json, sequences, table, tokens};
use crate::input::options::rules::Rules;
use crate::input::sources::findings::{Kind, Remark};
use crate::input::sources::names;
use crate::input::sources::unit::Origin;

/// The most compressions and archives that may lie around a file.
const DEEPEST: u32 = 8;

pub(in crate::input) struct Opened<'a> {
    pub stream: Stream<'a>,
    pub kind: Kind,
    /// The archives and compressions around the stream.
    pub depth: u32,
    /// Where the stream starts in the file, if it has the file's very bytes from there on.
    pub offset: Option<u64>,
    /// The format that the user or the file's name states.
    pub stated: Format,
    /// The fields of records that are not read as such.
    pub fields: Vec<String>,
    pub remark: Option<Remark>,
}

impl Opened<'_> {
    /// Whether a reader can start in the middle of the file, and find the next record from there.
    pub fn can_be_cut(&mut self, rules: &Rules) -> bool {
        let head = self.stream.peek(HEAD_BYTES);
        let has_clear_records = match self.kind {
            Kind::Fasta => head.starts_with(b">") && rules.tokenizer.is_none(),
            Kind::Fastq => !rules.settings.skip_broken && sequences::is_four_line_fastq(head),
            Kind::Json | Kind::Table | Kind::Tar => false,
            _ => true,
        };
        has_clear_records && self.offset.is_some()
    }
}

fn kind_of(format: Format) -> Kind {
    match format {
        Format::Auto | Format::Raw => Kind::Text,
        Format::Lines => Kind::Lines,
        Format::Jsonl => Kind::Jsonl,
        Format::Fasta => Kind::Fasta,
        Format::Fastq => Kind::Fastq,
        Format::Json => Kind::Json,
        Format::Csv | Format::Tsv => Kind::Table,
        Format::Parquet => Kind::Parquet,
    }
}

/// Whether a file is tokens by its name. Their first bytes may look like anything.
fn is_named_tokens(extension: &str, rules: &Rules) -> bool {
    rules.scheme.tokens.is_some() && names::is_token_file(extension)
}

/// Undoes all compressions, and returns the extension that is left of the name.
fn unpack<'a>(
    mut stream: Stream<'a>,
    label: &Label,
    rules: &Rules,
) -> Outcome<(Stream<'a>, String, u32)> {
    let (mut name, mut depth) = (label.path.as_path(), label.depth);
    loop {
        if depth > DEEPEST {
            return Err(Fault::File(format!(
                "it lies in more than {DEEPEST} archives and compressions"
            )));
        }
        let (extension, named) = (names::extension(name), Compression::of_name(name));
        let is_wanted = match rules.settings.format {
            _ if rules.settings.no_decompress || is_named_tokens(&extension, rules) => false,
            Format::Raw => named.is_some() && depth == 0,
            _ => true,
        };
        let compression =
            Compression::of_content(stream.peek(MAGIC_BYTES), named).filter(|_| is_wanted);
        if named.is_some() && !rules.settings.no_decompress {
            name = Path::new(name.file_stem().unwrap_or_default());
        }
        let Some(compression) = compression else {
            return Ok((stream, names::extension(name), depth));
        };
        (stream, depth) = (Stream::new(compression.undo(stream)?), depth + 1);
    }
}

/// The kind of a file that is no text, if it is of one.
fn binary_kind(
    head: &[u8],
    extension: &str,
    origin: Origin,
    rules: &Rules,
) -> Outcome<Option<Kind>> {
    let settings = &rules.settings;
    let has_numpy_header = head.starts_with(tokens::NUMPY);
    let is_tokens =
        is_named_tokens(extension, rules) || (rules.scheme.tokens.is_some() && has_numpy_header);
    if is_tokens && !magic::is_lfs_pointer(head) {
        return Ok(Some(Kind::Tokens));
    }
    let is_empty_tar = extension == "tar" && !head.is_empty() && head.iter().all(|&byte| byte == 0);
    let archive = match () {
        _ if magic::is_zip(head) => Some(Kind::Zip),
        _ if archive::is_tar(head) || is_empty_tar => Some(Kind::Tar),
        _ => None,
    };
    let is_packed = archive.is_some() || Compression::of_content(head, None).is_some();
    if settings.no_decompress && is_packed {
        return Ok(Some(Kind::Binary));
    }
    if let Some(refusal) = magic::refusal(head, extension) {
        return Err(refusal);
    }
    if archive.is_some() || magic::is_parquet(head) {
        return Ok(archive.or(Some(Kind::Parquet)));
    }
    if matches!(extension, "parquet" | "zip" | "tar") && settings.format == Format::Auto {
        return Err(Fault::File(format!(
            "it is named .{extension}, but is none (pass --format raw for its bytes)"
        )));
    }
    if settings.format == Format::Parquet {
        let cause = "it is no Parquet file; leave out --format parquet".into();
        return Err(Fault::Unreadable { kind: "other file", cause });
    }
    let has_controls =
        head.iter().any(|&byte| byte < b' ' && !byte.is_ascii_whitespace() && byte != 0x1b);
    let is_text = || {
        names::format_of(extension) != Format::Auto
            || matches!(extension, "txt" | "json")
            || settings.format != Format::Auto
            || rules.encoding.is_some()
            || matches!(Mark::of(head), Mark::Bom(_))
    };
    let is_tokens =
        rules.scheme.tokens.is_some() && origin.is_named() && has_controls && !is_text();
    Ok(is_tokens.then_some(Kind::Tokens))
}

/// The encoding of a text, and whether it is kept as it is although it seems to have another.
fn encoding_of(head: &[u8], stated: Format, rules: &Rules) -> Outcome<(&'static Encoding, bool)> {
    let (mark, chosen) = (Mark::of(head), rules.encoding);
    Ok(match (stated, mark) {
        // The file may be binary, and then it stays as it is.
        (Format::Auto, Mark::Bom(encoding))
            if is_text_in(encoding, head, head.len() < HEAD_BYTES) =>
        {
            (encoding, false)
        }
        (Format::Auto, Mark::Unmarked(_) | Mark::Utf32) => {
            (chosen.unwrap_or(UTF_8), chosen.is_none())
        }
        (Format::Auto, _) => (chosen.unwrap_or(UTF_8), false),
        (format, Mark::Unmarked(encoding)) if format != Format::Lines => {
            (chosen.unwrap_or(encoding), false)
        }
        _ => (mark.resolve(chosen).map_err(Fault::File)?, false),
    })
}

impl Opened<'_> {
    /// For records without the text field. The file fails on its first if the user asked for them,
    /// and is else plain text.
    fn lacks_field(
        &mut self,
        kind: Kind,
        fields: Vec<String>,
        origin: Origin,
        rules: &Rules,
    ) -> Kind {
        let is_jsonl = self.stated == Format::Jsonl;
        if origin.is_named() && (is_jsonl || rules.settings.fields.text.is_some()) {
            return kind;
        }
        self.fields = fields;
        self.remark = Some(if is_jsonl { Remark::FieldlessJsonl } else { Remark::Fieldless });
        Kind::Text
    }

    fn kind_of_json(&mut self, records: json::Records, origin: Origin, rules: &Rules) -> Kind {
        let (kind, is_jsonl) = (records.kind(), self.stated == Format::Jsonl);
        let is_asked_for =
            rules.fields.text.is_some() || origin == Origin::Piped || !rules.takes_text();
        let may_be_data = is_jsonl || !(records.is_one_object() || origin == Origin::Fixture);
        match records.has_text {
            true if may_be_data || is_asked_for => kind,
            false if may_be_data => self.lacks_field(kind, records.fields, origin, rules),
            _ => {
                let has_records = records.has_text && !records.is_one_object();
                self.remark = has_records.then_some(Remark::FixtureRecords);
                self.fields = records.fields;
                Kind::JsonText
            }
        }
    }

    fn kind_of_table(&mut self, head: &[u8], origin: Origin, rules: &Rules) -> Kind {
        let header = table::Header::find(head, false, &rules.paths);
        if origin == Origin::Fixture && rules.fields.text.is_none() {
            self.remark = header.text.map(|_| Remark::FixtureRecords);
            self.fields = header.columns;
            return Kind::Text;
        }
        match header.text {
            None if !header.columns.is_empty() => {
                self.lacks_field(Kind::Table, header.columns, origin, rules)
            }
            _ => Kind::Table,
        }
    }

    /// What a text is under `--format auto`.
    fn kind_of_text(&mut self, origin: Origin, rules: &Rules) -> Kind {
        if let Some(records) = json::Records::find(&mut self.stream, &rules.paths) {
            return self.kind_of_json(records, origin, rules);
        }
        let head = self.stream.peek(HEAD_BYTES);
        let (is_whole, is_piped) = (head.len() < HEAD_BYTES, origin == Origin::Piped);
        let with_feeds = has_bare_returns(head).then(|| {
            head.iter().map(|&byte| if byte == b'\r' { b'\n' } else { byte }).collect::<Vec<u8>>()
        });
        let head = with_feeds.as_deref().unwrap_or(head);
        let may_be_narrow = rules.settings.fields.text.is_some();
        match self.stated {
            _ if sequences::is_fasta(head, is_piped) => Kind::Fasta,
            _ if sequences::is_fastq(head, is_whole) => Kind::Fastq,
            Format::Fastq if sequences::starts_like_fasta(head) => Kind::Fasta,
            Format::Csv | Format::Tsv => {
                let head = head.to_vec();
                self.kind_of_table(&head, origin, rules)
            }
            Format::Auto if head.contains(&0) => Kind::Binary,
            Format::Auto
                if origin != Origin::Fixture
                    && table::is_table(head, is_whole, may_be_narrow, &rules.paths) =>
            {
                Kind::Table
            }
            stated => kind_of(stated),
        }
    }

    /// Why the file is read as plain text, for a remark on its fields.
    pub fn lack(&self, rules: &Rules) -> String {
        lacks_text(&rules.paths, &self.fields)
    }
}

pub(in crate::input) fn open<'a>(
    stream: Stream<'a>,
    label: &Label,
    rules: &Rules,
) -> Outcome<Opened<'a>> {
    let (stream, extension, depth) = unpack(stream, label, rules)?;
    let (asked, offset) = (rules.settings.format, (depth == label.depth).then_some(0));
    let stated = if asked == Format::Auto { names::format_of(&extension) } else { asked };
    let mut opened = Opened {
        stream,
        kind: kind_of(asked),
        depth,
        offset,
        stated,
        fields: Vec::new(),
        remark: None,
    };
    if asked == Format::Raw {
        let is_tokens = !rules.takes_text() || is_named_tokens(&extension, rules);
        return Ok(Opened { kind: if is_tokens { Kind::Tokens } else { Kind::Text }, ..opened });
    }
    let head = opened.stream.peek(HEAD_BYTES);
    match binary_kind(&head[..head.len().min(4096)], &extension, label.origin, rules) {
        Ok(None) => {}
        Ok(Some(kind)) => return Ok(Opened { kind, ..opened }),
        // A damaged compression is the better explanation.
        Err(fault) => return Err(opened.stream.check().map_or_else(Fault::from, |()| fault)),
    }

    // A `.json` file must be converted before its content can show what it is.
    let for_encoding = if extension == "json" && matches!(Mark::of(head), Mark::Unmarked(_)) {
        Format::Json
    } else {
        stated
    };
    let (encoding, is_doubtful) = encoding_of(head, for_encoding, rules)?;
    if encoding != UTF_8 {
        opened = Opened {
            stream: Stream::new(Transcoder::new(opened.stream, encoding)),
            offset: None,
            ..opened
        };
    } else if head.starts_with(BOM)
        && (stated != Format::Auto || is_text_in(UTF_8, head, head.len() < HEAD_BYTES))
    {
        opened.stream.consume(BOM.len());
        opened.offset = offset.map(|_| BOM.len() as u64);
    }
    if is_doubtful {
        return Ok(Opened { remark: Some(Remark::Legacy), ..opened });
    }
    if asked == Format::Auto {
        opened.kind = opened.kind_of_text(label.origin, rules);
    }
    if opened.kind == Kind::Text && extension == "json" && opened.remark.is_none() {
        opened.kind = Kind::JsonText;
        let is_empty = matches!(opened.stream.peek(8).trim_ascii(), b"" | b"[]");
        opened.remark = (label.origin != Origin::Fixture && !is_empty).then_some(Remark::NoRecords);
    }
    if opened.kind == Kind::Binary && label.origin.is_named() {
        opened.remark = Some(Remark::NamedBinary);
    }
    if !opened.kind.is_whole() && has_bare_returns(opened.stream.peek(HEAD_BYTES)) {
        opened =
            Opened { stream: Stream::new(ReturnsAsFeeds(opened.stream)), offset: None, ..opened };
    }
    Ok(opened)
}
