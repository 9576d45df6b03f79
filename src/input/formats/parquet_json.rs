//! Some fields of the rows of a Parquet file, as JSON.

use std::io::Write;
use std::sync::Arc;

use parquet::basic::{ConvertedType, Repetition};
use parquet::errors::{ParquetError, Result};
use parquet::file::reader::RowGroupReader;
use parquet::record::reader::{ReaderIter, TreeBuilder};
use parquet::record::{Field, Row};
use parquet::schema::types::{SchemaDescPtr, SchemaDescriptor, Type, TypePtr};

use super::json_record::append_string;

/// The values that each column decodes at a time.
const BATCH: usize = 64;

/// The part of a schema that some dotted paths lead into.
pub(super) struct Projection(SchemaDescPtr);

/// The wanted fields of a group. A plain struct is pruned likewise, and a list or a map is whole.
fn prune(group: &Type, paths: &[&str]) -> Result<Vec<TypePtr>> {
    let mut wanted = Vec::new();
    for field in group.get_fields() {
        let inside =
            paths.iter().filter_map(|path| path.strip_prefix(field.name())?.strip_prefix('.'));
        let (inside, info) = (inside.collect::<Vec<_>>(), field.get_basic_info());
        let is_struct = field.is_group()
            && info.converted_type() == ConvertedType::NONE
            && info.repetition() != Repetition::REPEATED;
        if paths.contains(&field.name()) || (!inside.is_empty() && !is_struct) {
            wanted.push(field.clone());
        } else if is_struct && let fields @ [_, ..] = &prune(field, &inside)?[..] {
            let pruned = Type::group_type_builder(field.name()).with_repetition(info.repetition());
            wanted.push(Arc::new(pruned.with_fields(fields.into()).build()?));
        }
    }
    Ok(wanted)
}

impl Projection {
    /// `None` if the paths lead nowhere.
    pub fn of(schema: &Type, paths: &[&str]) -> Result<Option<Self>> {
        let fields = prune(schema, paths)?;
        if fields.is_empty() {
            return Ok(None);
        }
        let root = Type::group_type_builder(schema.name()).with_fields(fields).build()?;
        Ok(Some(Self(Arc::new(SchemaDescriptor::new(Arc::new(root))))))
    }

    pub fn rows_of(&self, group: &dyn RowGroupReader) -> Result<JsonRows> {
        let rows = TreeBuilder::new().with_batch_size(BATCH).as_iter(self.0.clone(), group)?;
        Ok(JsonRows { rows, json: Vec::new() })
    }
}

pub(super) struct JsonRows {
    rows: ReaderIter,
    json: Vec<u8>,
}

impl JsonRows {
    pub fn next(&mut self) -> Result<&[u8]> {
        let row = self
            .rows
            .next()
            .ok_or_else(|| ParquetError::EOF("a column has too few rows".into()))??;
        self.json.clear();
        append_row(&row, &mut self.json);
        Ok(&self.json)
    }
}

fn append_all<T>(
    brackets: &[u8; 2],
    items: impl IntoIterator<Item = T>,
    json: &mut Vec<u8>,
    append: impl Fn(T, &mut Vec<u8>),
) {
    json.push(brackets[0]);
    for (number, item) in items.into_iter().enumerate() {
        if number > 0 {
            json.push(b',');
        }
        append(item, json);
    }
    json.push(brackets[1]);
}

fn append_member(key: &str, value: &Field, json: &mut Vec<u8>) {
    append_string(key.as_bytes(), json);
    json.push(b':');
    append_field(value, json);
}

fn append_row(row: &Row, json: &mut Vec<u8>) {
    append_all(b"{}", row.get_column_iter(), json, |(key, value), json| {
        append_member(key, value, json)
    });
}

fn append_field(field: &Field, json: &mut Vec<u8>) {
    use Field::*;
    const WRITES: &str = "writing to a vector succeeds";
    match field {
        Null | Bool(_) | Byte(_) | Short(_) | Int(_) | Long(_) | UByte(_) | UShort(_) | UInt(_)
        | ULong(_) => {
            write!(json, "{field}").expect(WRITES);
        }
        Float16(number) => serde_json::to_writer(json, &number.to_f32()).expect(WRITES),
        Float(number) => serde_json::to_writer(json, number).expect(WRITES),
        Double(number) => serde_json::to_writer(json, number).expect(WRITES),
        Str(text) => append_string(text.as_bytes(), json),
        Bytes(bytes) => match std::str::from_utf8(bytes.data()) {
            Ok(text) => append_string(text.as_bytes(), json),
            // A UUID or a digest, most likely.
            Err(_) => {
                let digits: String =
                    bytes.data().iter().map(|byte| format!("{byte:02x}")).collect();
                append_string(digits.as_bytes(), json);
            }
        },
        Group(row) => append_row(row, json),
        ListInternal(list) => append_all(b"[]", list.elements(), json, append_field),
        MapInternal(map) => {
            append_all(b"{}", map.entries(), json, |(key, value), json| match key {
                Str(key) => append_member(key, value, json),
                other => append_member(&other.to_string(), value, json),
            })
        }
        // Dates, times and decimals.
        other => append_string(other.to_string().as_bytes(), json),
    }
}
