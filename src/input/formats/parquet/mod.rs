//! Parquet, a page of the wanted columns at a time.
//!
//! A text field that is one column is copied straight from its pages. The id, the kept fields and
//! any other text field are assembled into JSON, and then mean what they do in JSONL.

mod masks;
mod pages;
mod rewrite;
mod rows;

use std::fs::File;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::Ordering;

use parquet::basic::{ConvertedType, Type as Physical};
use parquet::errors::ParquetError;
use parquet::file::metadata::RowGroupMetaData;
use parquet::file::reader::FileReader;
use parquet::schema::types::SchemaDescriptor;

use self::pages::Pages;
pub(in crate::input) use self::rewrite::rewrite;
use self::rows::RowWriter;
use super::json_record::lacks_text;
use super::json_record::padding::find_mask;
use super::parquet_json::Projection;
use super::parquet_json::column::Entries;
use super::parquet_json::schema::Schema;
use crate::input::bytes::fault::{Fault, Outcome};
use crate::input::documents::sink::{Record, Sink, Spot};
use crate::input::sources::unit::{Split, items_of};

/// A page, or the footer, may take half of a rank's memory, or this much.
const ALWAYS_ALLOWED: u64 = 32 << 20;
/// The rows that are decoded at a time. They keep their pages in memory.
const BATCH: usize = 8;

impl From<ParquetError> for Fault {
    fn from(error: ParquetError) -> Self {
        let cause: String =
            error.to_string().chars().filter(|c| !c.is_control()).take(200).collect();
        Self::File(format!("it is truncated, damaged or beyond a limit ({cause})"))
    }
}

/// A column that is read by itself: the text field, or its mask.
#[derive(Clone, Copy)]
struct Chosen {
    number: usize,
    physical: Physical,
    null_below: i16,
    /// The definition of a value that is there.
    full_definition: i16,
    /// Whether a row is one list, and no list of lists.
    is_list: bool,
    is_repeated: bool,
    is_unsigned: bool,
}

impl Chosen {
    fn at(path: &str, schema: &Schema, columns: &SchemaDescriptor) -> Option<Self> {
        let number = schema.leaves.iter().position(|leaf| leaf.path == path)?;
        let column = columns.column(number);
        Some(Self {
            number,
            physical: column.physical_type(),
            null_below: schema.leaves[number].null_below,
            full_definition: column.max_def_level(),
            is_list: column.max_rep_level() == 1,
            is_repeated: column.max_rep_level() > 0,
            is_unsigned: column.converted_type() == ConvertedType::UINT_32,
        })
    }

    fn is_tokens(&self) -> bool {
        self.is_list && matches!(self.physical, Physical::INT32 | Physical::INT64)
    }

    fn is_null<V>(&self, row: &Entries<'_, V>) -> bool {
        row.definitions[0] < self.null_below
    }

    /// Whether a row is a list with a null in it.
    fn holds_null<V>(&self, row: &Entries<'_, V>) -> bool {
        row.definitions[0] > self.null_below && row.values.len() < row.definitions.len()
    }
}

/// What is read of a file.
struct Wanted<'p> {
    /// That of the text field.
    path: &'p str,
    /// `None` if the text field is among the labels. Its mask is then, too.
    text: Option<Chosen>,
    mask: Option<Chosen>,
    labels: Option<Projection>,
}

impl<'p> Wanted<'p> {
    fn of(columns: &SchemaDescriptor, sink: &mut Sink<'p>) -> Outcome<Self> {
        let (schema, paths) = (Schema::of(columns.root_schema()), &sink.rules.paths);
        let fields: Vec<String> = schema.leaves.iter().map(|leaf| leaf.path.clone()).collect();
        sink.findings.saw_fields(fields.iter().cloned());
        if paths.takes_records {
            let wanted = if paths.guesses { &fields } else { &paths.text };
            let labels: Vec<&str> = wanted.iter().chain([&paths.id]).map(String::as_str).collect();
            if Projection::of(&schema, &labels[..wanted.len()]).is_some() {
                let labels = Projection::of(&schema, &labels);
                return Ok(Self { path: &paths.text[0], text: None, mask: None, labels });
            }
        }
        let column_at = |path: &str| Chosen::at(path, &schema, columns);
        let exists = |path: &str| Projection::of(&schema, &[path]).is_some();
        let is_text =
            |path: &str| column_at(path).is_some_and(|it| it.physical == Physical::BYTE_ARRAY);
        let may_hold_text =
            |path: &&String| if paths.is_guess(path) { is_text(path) } else { exists(path) };
        let Some(path) = paths.text.iter().find(may_hold_text) else {
            let cause =
                format!("it has {}; name one with --text-field", lacks_text(paths, &fields));
            return Err(Fault::Unreadable { kind: "Parquet file", cause });
        };
        sink.took_field(path);
        let text = column_at(path)
            .filter(|text| text.physical == Physical::BYTE_ARRAY || text.is_tokens());
        let mask_path = find_mask(path, |path| exists(path).then(|| path.to_owned()));
        let mut labels: Vec<&str> = paths.kept.iter().map(String::as_str).collect();
        labels.push(&paths.id);
        let mut mask = None;
        match text {
            Some(text) if text.is_tokens() => mask = mask_path.as_deref().and_then(column_at),
            Some(_) => {}
            None => {
                labels.push(path);
                labels.extend(mask_path.as_deref());
            }
        }
        Ok(Self { path, text, mask, labels: Projection::of(&schema, &labels) })
    }

    /// A list of one repeated value takes no room in the file, however long it is.
    fn check_lists(&self, group: &RowGroupMetaData, limit: u64) -> Outcome {
        let chosen = self.text.iter().chain(&self.mask).map(|column| column.number);
        let labels = self.labels.iter().flat_map(|labels| labels.columns.iter().copied());
        let values = chosen.chain(labels).map(|column| group.column(column).num_values() as u64);
        let in_row = values.max().unwrap_or(0) / (group.num_rows() as u64).max(1);
        if in_row > limit / (BATCH * size_of::<i64>()) as u64 {
            let cause = "its lists are too long for a rank's memory (raise --memory)";
            return Err(Fault::File(cause.into()));
        }
        Ok(())
    }
}

fn read_groups(file: File, split: Option<Split>, sink: &mut Sink<'_>) -> Outcome {
    let limit = ALWAYS_ALLOWED.max(sink.rules.memory / 2);
    let reader = Pages::open(file, limit)?;
    let wanted = Wanted::of(reader.metadata().file_metadata().schema_descr(), sink)?;

    let groups = items_of(split, reader.num_row_groups() as u64);
    let earlier = &reader.metadata().row_groups()[..groups.start as usize];
    let rows = earlier.iter().fold(0u64, |rows, group| rows.wrapping_add(group.num_rows() as u64));
    let mut writer =
        RowWriter { sink, labels: None, record: Record::default(), path: wanted.path, rows };
    for number in groups {
        writer.sink.spot = Spot::Row(writer.rows.wrapping_add(1));
        let (group, rows_before) = (reader.get_row_group(number as usize)?, writer.rows);
        let stated_rows = group.metadata().num_rows() as u64;
        wanted.check_lists(group.metadata(), limit)?;
        writer.labels = wanted.labels.as_ref().map(|labels| labels.rows_of(&*group)).transpose()?;
        match wanted.text {
            Some(text) => writer.copy_column(&*group, text, wanted.mask)?,
            None => writer.copy_json(stated_rows)?,
        }
        if writer.rows - rows_before != stated_rows {
            let cause = "it is damaged: a column does not have the rows that the footer states";
            return Err(Fault::File(cause.into()));
        }
        let packed = group.metadata().compressed_size() as u64;
        writer.sink.writer.signals.bytes_read.fetch_add(packed, Ordering::Relaxed);
    }
    Ok(())
}

pub(in crate::input) fn read(file: File, split: Option<Split>, sink: &mut Sink<'_>) -> Outcome {
    // The crate panics on some damage.
    catch_unwind(AssertUnwindSafe(|| read_groups(file, split, sink))).unwrap_or_else(|_| {
        Err(Fault::File("it is damaged, or uses a type that cannot be read".into()))
    })
}

/// The packed bytes of each row group.
pub(in crate::input) fn row_group_sizes(file: File) -> Option<Vec<u64>> {
    let sizes = || {
        let reader = Pages::open(file, u64::MAX).ok()?;
        Some(
            reader
                .metadata()
                .row_groups()
                .iter()
                .map(|group| group.compressed_size() as u64)
                .collect(),
        )
    };
    catch_unwind(sizes).ok()?
}
