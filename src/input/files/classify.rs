//! What a text is read as under `--format auto`.

use std::borrow::Cow;

use crate::Format;
use crate::input::bytes::decode::has_bare_returns;
use crate::input::bytes::stream::Stream;
use crate::input::formats::flat::Dialect;
use crate::input::formats::{HEAD_BYTES, json, mediawiki, sequences, table, warc};
use crate::input::options::rules::Rules;
use crate::input::sources::findings::{Kind, Remark};
use crate::input::sources::names;
use crate::input::sources::unit::Origin;

/// The first of these that knows a text decides. Content comes before the name, and the name before
/// a guess. A text that none knows is what its name states, or plain.
const RECOGNISERS: [fn(&Evidence<'_>) -> Option<Verdict>; 12] = [
    json_records,
    fasta,
    fastq,
    fasta_named_fastq,
    flat_file,
    wiki_dump,
    converted_warc,
    named_table,
    binary,
    unnamed_table,
    json_without_records,
    misnamed,
];

/// What a file is read as.
pub(super) struct Verdict {
    pub kind: Kind,
    /// The fields of records that are not read as such.
    pub fields: Vec<String>,
    pub remark: Option<Remark>,
}

impl Verdict {
    pub fn of(kind: Kind) -> Self {
        Self { kind, fields: Vec::new(), remark: None }
    }

    /// Takes the word of the user, or of a name.
    pub fn stated(format: Format) -> Self {
        Self::of(match format {
            Format::Auto | Format::Raw => Kind::Text,
            Format::Lines => Kind::Lines,
            Format::Jsonl => Kind::Jsonl,
            Format::Fasta => Kind::Fasta,
            Format::Fastq => Kind::Fastq,
            Format::Json => Kind::Json,
            Format::Csv | Format::Tsv => Kind::Table,
            Format::Parquet => Kind::Parquet,
            Format::Warc => Kind::Warc,
            Format::Mediawiki => Kind::Mediawiki,
            Format::Genbank => Kind::Genbank,
            Format::Embl => Kind::Embl,
        })
    }
}

/// All that is known of a text.
struct Evidence<'a> {
    /// Its start, with line feeds.
    head: &'a [u8],
    /// Whether that is all of it.
    is_whole: bool,
    records: Option<json::Records>,
    extension: &'a str,
    /// The format that the extension states.
    stated: Format,
    /// The format that the name only suggests.
    suggested: Format,
    origin: Origin,
    rules: &'a Rules,
}

/// `stream` is in UTF-8, and nothing of it is consumed.
pub(super) fn classify(
    stream: &mut Stream<'_>,
    extension: &str,
    suggested: Format,
    origin: Origin,
    rules: &Rules,
) -> Verdict {
    let records = json::Records::find(stream, &rules.paths);
    let head = with_line_feeds(stream.peek(HEAD_BYTES));
    let is_whole = head.len() < HEAD_BYTES;
    let stated = names::format_of(extension);
    let text =
        Evidence { head: &head, is_whole, records, extension, stated, suggested, origin, rules };
    let verdict = RECOGNISERS.iter().find_map(|recognise| recognise(&text));
    verdict.unwrap_or_else(|| Verdict::stated(stated))
}

fn with_line_feeds(head: &[u8]) -> Cow<'_, [u8]> {
    if !has_bare_returns(head) {
        return head.into();
    }
    head.iter().map(|&byte| if byte == b'\r' { b'\n' } else { byte }).collect()
}

fn json_records(text: &Evidence<'_>) -> Option<Verdict> {
    let &Evidence { stated, origin, rules, .. } = text;
    let records = text.records.as_ref()?;
    let is_asked_for = rules.fields.text.is_some()
        || rules.paths.takes_records
        || origin == Origin::Piped
        || !rules.takes_text();
    let may_be_data =
        stated == Format::Jsonl || !(records.is_one_object() || origin == Origin::Fixture);
    if records.has_text && (may_be_data || is_asked_for) {
        return Some(Verdict::of(records.kind()));
    }
    let fields = records.fields.clone();
    if may_be_data {
        return Some(without_text_field(records.kind(), fields, text));
    }
    let has_records = records.has_text && !records.is_one_object();
    let remark = has_records.then_some(Remark::FixtureRecords);
    Some(Verdict { kind: Kind::JsonText, fields, remark })
}

fn fasta(text: &Evidence<'_>) -> Option<Verdict> {
    sequences::is_fasta(text.head, text.origin == Origin::Piped).then(|| Verdict::of(Kind::Fasta))
}

fn fastq(text: &Evidence<'_>) -> Option<Verdict> {
    sequences::is_fastq(text.head, text.is_whole).then(|| Verdict::of(Kind::Fastq))
}

fn fasta_named_fastq(text: &Evidence<'_>) -> Option<Verdict> {
    let is_fasta = text.stated == Format::Fastq && sequences::starts_like_fasta(text.head);
    is_fasta.then(|| Verdict::of(Kind::Fasta))
}

fn flat_file(text: &Evidence<'_>) -> Option<Verdict> {
    let is_named = matches!(text.suggested, Format::Genbank | Format::Embl);
    let dialects = [(Dialect::GenBank, Kind::Genbank), (Dialect::Embl, Kind::Embl)];
    let (_, kind) =
        dialects.into_iter().find(|(dialect, _)| dialect.recognises(text.head, is_named))?;
    Some(Verdict::of(kind))
}

fn wiki_dump(text: &Evidence<'_>) -> Option<Verdict> {
    let is_named = text.suggested == Format::Mediawiki;
    mediawiki::is_dump(text.head, is_named).then(|| Verdict::of(Kind::Mediawiki))
}

/// One that was saved again as UTF-16, or with other line ends. Its lengths show whether it is sound.
fn converted_warc(text: &Evidence<'_>) -> Option<Verdict> {
    warc::is_warc(text.head, false).then(|| Verdict::of(Kind::Warc))
}

fn named_table(text: &Evidence<'_>) -> Option<Verdict> {
    if !matches!(text.stated, Format::Csv | Format::Tsv) {
        return None;
    }
    let header = table::Header::find(text.head, false, &text.rules.paths);
    let is_asked_for = text.rules.fields.text.is_some() || text.rules.paths.takes_records;
    if text.origin == Origin::Fixture && !is_asked_for {
        let remark = header.text.is_some().then_some(Remark::FixtureRecords);
        return Some(Verdict { kind: Kind::Text, fields: header.columns, remark });
    }
    if header.text.is_none() && !header.columns.is_empty() {
        return Some(without_text_field(Kind::Table, header.columns, text));
    }
    Some(Verdict::of(Kind::Table))
}

fn binary(text: &Evidence<'_>) -> Option<Verdict> {
    if text.stated != Format::Auto || !text.head.contains(&0) {
        return None;
    }
    let remark = text.origin.is_named().then_some(Remark::NamedBinary);
    Some(Verdict { remark, ..Verdict::of(Kind::Binary) })
}

fn unnamed_table(text: &Evidence<'_>) -> Option<Verdict> {
    let may_be_narrow = text.rules.settings.fields.text.is_some();
    let is_table = text.stated == Format::Auto
        && text.origin != Origin::Fixture
        && table::is_table(text.head, text.is_whole, may_be_narrow, &text.rules.paths);
    is_table.then(|| Verdict::of(Kind::Table))
}

fn json_without_records(text: &Evidence<'_>) -> Option<Verdict> {
    if text.extension != "json" {
        return None;
    }
    let start = &text.head[..text.head.len().min(8)];
    let is_empty = matches!(start.trim_ascii(), b"" | b"[]");
    let remark = (text.origin != Origin::Fixture && !is_empty).then_some(Remark::NoRecords);
    Some(Verdict { remark, ..Verdict::of(Kind::JsonText) })
}

fn misnamed(text: &Evidence<'_>) -> Option<Verdict> {
    if text.suggested == Format::Auto || text.origin == Origin::Fixture {
        return None;
    }
    if text.is_whole && text.head.trim_ascii().is_empty() {
        return Some(Verdict::stated(text.suggested));
    }
    Some(Verdict { remark: Some(Remark::Misnamed), ..Verdict::of(Kind::Text) })
}

/// Files that can only be meant as records are read as such, and fail on the first. Others are
/// plain text.
fn without_text_field(kind: Kind, fields: Vec<String>, text: &Evidence<'_>) -> Verdict {
    let is_jsonl = text.stated == Format::Jsonl;
    let settings = &text.rules.settings;
    let is_asked_for = settings.are_queries && !text.rules.paths.guesses;
    let must_be_data = settings.is_strict && text.origin != Origin::Fixture;
    if must_be_data || (text.origin.is_named() && (is_jsonl || is_asked_for)) {
        return Verdict::of(kind);
    }
    let remark = if is_jsonl { Remark::FieldlessJsonl } else { Remark::Fieldless };
    Verdict { kind: Kind::Text, fields, remark: Some(remark) }
}
