//! Cuts one source into splits that ranks can read by themselves.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Cursor, Read, Seek, SeekFrom};

use super::starts::{NOWHERE, count_lines, start_of_line, start_of_read, start_of_sequence};
use crate::Result;
use crate::corpus::normal::may_cut_before;
use crate::error::WithPath;
use crate::input::bytes::file::InputFile;
use crate::input::bytes::stream::{BUFFER_BYTES, Stream};
use crate::input::documents::encode::{CONTEXT, seam_in};
use crate::input::documents::sink::Label;
use crate::input::files::sniff;
use crate::input::files::walk::{is_megatron, may_be_plain};
use crate::input::formats::{archive, megatron, parquet, tokens};
use crate::input::options::rules::Rules;
use crate::input::options::settings::Input;
use crate::input::sources::findings::Kind;
use crate::input::sources::names::LARGEST_FIXTURE;
use crate::input::sources::unit::{Origin, Source, Split, Unit};
use crate::url::is_url;

/// The splits between `start`, the `bounds` and `end`. Some may be empty.
fn splits(
    kind: Kind,
    start: u64,
    bounds: impl IntoIterator<Item = u64>,
    end: u64,
) -> Option<Vec<Split>> {
    let mut before = start;
    let split = |bound: u64| {
        let bound = bound.clamp(before, end);
        let from = std::mem::replace(&mut before, bound);
        Split { start: from, end: bound, kind, is_first: from == start, is_last: bound == end }
    };
    (start < end).then(|| bounds.into_iter().chain([end]).map(split).collect())
}

/// Cuts between `count` items that are taken to be of one size.
fn between_equals(kind: Kind, count: u64, size: u64, offsets: &[u64]) -> Option<Vec<Split>> {
    let bound =
        |&offset: &u64| (u128::from(offset) * u128::from(count) / u128::from(size.max(1))) as u64;
    splits(kind, 0, offsets.iter().map(bound), count)
}

/// Cuts between items of known sizes, at the nearest place.
fn between_items(kind: Kind, sizes: &[u64], size: u64, offsets: &[u64]) -> Option<Vec<Split>> {
    let mut total = 0;
    let middle = |&own: &u64| {
        total += u128::from(own) + 1;
        total - u128::from(own) / 2
    };
    let middles: Vec<u128> = sizes.iter().map(middle).collect();
    let bound = |&offset: &u64| {
        let offset = u128::from(offset).saturating_mul(total) / u128::from(size.max(1));
        middles.partition_point(|&middle| middle <= offset) as u64
    };
    splits(kind, 0, offsets.iter().map(bound), sizes.len() as u64)
}

/// Cuts a source near byte `offsets`, if it can be cut. Whatever is wrong with it is left for the
/// rank that reads it to report.
pub(super) fn cut(
    unit: &Unit,
    offsets: &[u64],
    inputs: &[Input<'_>],
    rules: &Rules,
) -> Result<Option<Vec<Split>>> {
    let splits = match &unit.source {
        _ if rules.settings.needs_whole_files => Ok(None),
        Source::File(path, origin @ (Origin::Named | Origin::Found)) => {
            let label = Label { path: path.into(), origin: *origin, depth: 0 };
            cut_file(&label, unit.size, offsets, rules).doing("read", &label.path)
        }
        Source::Index(part) => Ok(between_equals(Kind::Index, part.documents, unit.size, offsets)),
        Source::Memory(number) => {
            let Some(text) = inputs[*number].memory().filter(|memory| memory.tokens.is_none())
            else {
                return Ok(None);
            };
            let splits =
                cut_bytes(Cursor::new(&text.bytes), Kind::Text, 0..unit.size, offsets, rules);
            Ok(splits.expect("memory can be read"))
        }
        _ => Ok(None),
    }?;
    // Only files of lines can be written again in parts.
    let has_lines = |splits: &Vec<Split>| matches!(splits[0].kind, Kind::Jsonl | Kind::Lines);
    Ok(splits.filter(|splits| !rules.settings.locates || has_lines(splits)))
}

fn cut_file(
    label: &Label,
    size: u64,
    offsets: &[u64],
    rules: &Rules,
) -> io::Result<Option<Vec<Split>>> {
    let (path, open) = (&label.path, || InputFile::open(&label.path));
    // An object may be replaced between the requests of two ranks, and a server need not know ranges.
    if is_url(path) {
        return Ok(None);
    }
    if is_megatron(path, rules) {
        let index = megatron::Index::open(path.with_extension("idx")).ok();
        return Ok(
            index.and_then(|index| between_equals(Kind::Megatron, index.documents, size, offsets))
        );
    }
    let Some(Ok(mut opened)) = open().ok().map(|file| sniff::open(Stream::new(file), label, rules))
    else {
        return Ok(None);
    };
    let (kind, start) = (opened.kind, opened.offset.unwrap_or(0));
    let by_sizes = |sizes: Option<Vec<u64>>| between_items(kind, &sizes?, size, offsets);
    Ok(match kind {
        _ if !opened.can_be_cut(rules) => None,
        _ if size <= LARGEST_FIXTURE && kind != Kind::Text && may_be_plain(label, rules) => None,
        Kind::Parquet => by_sizes(parquet::row_group_sizes(File::open(path)?)),
        Kind::Zip => by_sizes(archive::zip_member_sizes(File::open(path)?)),
        Kind::Tokens => cut_tokens(opened.stream.peek(tokens::HEADER_BYTES), size, offsets, rules),
        Kind::Binary if rules.scheme.tokens.is_some() => None,
        _ => cut_bytes(
            BufReader::with_capacity(BUFFER_BYTES, open()?),
            kind,
            start..size,
            offsets,
            rules,
        )?,
    })
}

fn cut_tokens(head: &[u8], size: u64, offsets: &[u64], rules: &Rules) -> Option<Vec<Split>> {
    let layout = tokens::layout_of(head, rules).ok()?;
    let (start, width) = (layout.start, layout.integer.width as u64);
    layout.check_len(size.checked_sub(start)?).ok()?;
    // A rank that gave up on a value would leave the next without the start of its document.
    if layout.row_len.is_some() || rules.settings.skip_broken || rules.settings.are_queries {
        return None;
    }
    let bound = |offset: &u64| start + offset.saturating_sub(start) / width * width;
    splits(Kind::Tokens, start, offsets.iter().map(bound), size)
}

fn cut_bytes(
    mut source: impl BufRead + Seek,
    kind: Kind,
    range: std::ops::Range<u64>,
    offsets: &[u64],
    rules: &Rules,
) -> io::Result<Option<Vec<Split>>> {
    let is_one_document = kind.is_whole() || kind == Kind::Fasta;
    let may_be_refused =
        !rules.takes_text() || (rules.tokenizer.is_some() && rules.settings.skip_broken);
    // A document that is to be asked must be whole on one rank.
    let are_queries = rules.settings.are_queries;
    if (is_one_document && may_be_refused) || (kind.is_whole() && are_queries) {
        return Ok(None);
    }
    let mut bounds = Vec::new();
    for &offset in offsets {
        let before = bounds.last().copied().unwrap_or(range.start);
        bounds.push(match kind {
            _ if offset <= before => before,
            _ if kind.is_whole() => place_in_text(&mut source, offset, rules)?,
            Kind::Fasta if are_queries => start_of_sequence(&mut source, offset)?,
            Kind::Fastq => start_of_read(&mut source, offset)?,
            _ => start_of_line(&mut source, offset)?,
        });
    }
    Ok(splits(kind, range.start, bounds, range.end))
}

/// A place soon after `offset` at which the halves of a text give the symbols of the whole.
fn place_in_text(
    source: &mut (impl BufRead + Seek),
    offset: u64,
    rules: &Rules,
) -> io::Result<u64> {
    let mut excerpt = Vec::new();
    source.seek(SeekFrom::Start(offset))?;
    source.take(3 * CONTEXT as u64).read_to_end(&mut excerpt)?;
    let place = match &rules.tokenizer {
        Some(tokenizer) => seam_in(tokenizer, &excerpt),
        None => (0..excerpt.len()).find(|&at| may_cut_before(&excerpt[at..])),
    };
    let needs_place = rules.tokenizer.is_some() || rules.minds_characters();
    Ok(place.map_or(if needs_place { NOWHERE } else { offset }, |at| offset + at as u64))
}

/// If a later rank goes on with this rank's last file: how many of its lines this rank reads, and
/// whether they are its first.
pub(super) fn lines_handed_on(units: &[Unit]) -> Result<(u64, bool)> {
    let Some(Unit { source: Source::File(path, _), split: Some(split), .. }) = units.last() else {
        return Ok((0, !units.is_empty()));
    };
    let has_lines = matches!(split.kind, Kind::Lines | Kind::Jsonl | Kind::Fasta | Kind::Fastq);
    let lines = match has_lines && !split.is_last {
        true => count_lines(path.as_ref(), split.start, split.end)?,
        false => 0,
    };
    Ok((lines, split.is_first))
}
