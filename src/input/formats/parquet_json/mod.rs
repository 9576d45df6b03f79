//! Some fields of the rows of a Parquet file, as JSON.
//!
//! The crate's own rows wrap lists of two levels twice and drop the units of times, so the rows are
//! assembled here from their columns.

pub(super) mod column;
pub(super) mod schema;
mod values;

use parquet::column::reader::{ColumnReader, ColumnReaderImpl};
use parquet::data_type::DataType;
use parquet::errors::Result;
use parquet::file::reader::RowGroupReader;

use self::column::{Column, Levels, too_few_rows};
use self::schema::{Node, Schema, Shape};
use self::values::{Meaning, append_bytes, append_int96, append_integer, append_plain};
use super::json_record::append_string;

/// The rows that each column decodes at a time.
const BATCH: usize = 64;

/// A column of any type.
trait JsonColumn {
    fn peek(&mut self) -> Result<Option<Levels>>;
    fn skip(&mut self) -> Result<()>;
    fn append_next(&mut self, json: &mut Vec<u8>) -> Result<()>;
}

/// A column, and what appends one of its values.
struct Spelled<T: DataType, F>(Column<T>, F);

impl<T: DataType, F: Fn(&T::T, &mut Vec<u8>) -> Result<()>> JsonColumn for Spelled<T, F> {
    fn peek(&mut self) -> Result<Option<Levels>> {
        self.0.peek()
    }

    fn skip(&mut self) -> Result<()> {
        self.0.next_entry().map(drop)
    }

    fn append_next(&mut self, json: &mut Vec<u8>) -> Result<()> {
        (self.1)(self.0.next_entry()?.ok_or_else(too_few_rows)?, json)
    }
}

fn spelled<T: DataType>(
    reader: ColumnReaderImpl<T>,
    full_definition: i16,
    append: impl Fn(&T::T, &mut Vec<u8>) -> Result<()> + 'static,
) -> Box<dyn JsonColumn> {
    Box::new(Spelled(Column::new(reader, full_definition, BATCH), append))
}

fn open_column(group: &dyn RowGroupReader, number: usize) -> Result<Box<dyn JsonColumn>> {
    use ColumnReader::*;
    let column = group.metadata().column(number).column_descr_ptr();
    let (full, meaning) = (column.max_def_level(), Meaning::of(&column));
    Ok(match group.get_column_reader(number)? {
        BoolColumnReader(reader) => spelled(reader, full, append_plain),
        FloatColumnReader(reader) => spelled(reader, full, append_plain),
        DoubleColumnReader(reader) => spelled(reader, full, append_plain),
        Int32ColumnReader(reader) => spelled(reader, full, move |&value, json| {
            append_integer(value.into(), (value as u32).into(), meaning, json)
        }),
        Int64ColumnReader(reader) => spelled(reader, full, move |&value, json| {
            append_integer(value, value as u64, meaning, json)
        }),
        Int96ColumnReader(reader) => spelled(reader, full, append_int96),
        ByteArrayColumnReader(reader) => {
            spelled(reader, full, move |value, json| append_bytes(value, meaning, &column, json))
        }
        FixedLenByteArrayColumnReader(reader) => {
            spelled(reader, full, move |value, json| append_bytes(value, meaning, &column, json))
        }
    })
}

/// The part of a schema that some dotted paths lead into.
pub(super) struct Projection {
    root: Node,
    /// The numbers that its columns have in the file.
    pub columns: Vec<usize>,
}

impl Projection {
    /// `None` if the paths lead nowhere.
    pub fn of(schema: &Schema, paths: &[&str]) -> Option<Self> {
        let paths: Vec<&str> = paths.iter().copied().filter(|path| !path.is_empty()).collect();
        let mut columns = Vec::new();
        let root = schema.root.as_ref()?.select(&paths, &mut columns)?;
        Some(Self { root, columns })
    }

    pub fn rows_of(&self, group: &dyn RowGroupReader) -> Result<JsonRows<'_>> {
        let columns = self.columns.iter().map(|&number| open_column(group, number));
        Ok(JsonRows {
            root: &self.root,
            columns: columns.collect::<Result<_>>()?,
            json: Vec::new(),
        })
    }
}

pub(super) struct JsonRows<'p> {
    root: &'p Node,
    columns: Vec<Box<dyn JsonColumn>>,
    json: Vec<u8>,
}

impl JsonRows<'_> {
    pub fn next(&mut self) -> Result<&[u8]> {
        self.json.clear();
        self.append(self.root)?;
        Ok(&self.json)
    }

    /// Any column below a node tells whether it is there, and whether a list goes on.
    fn peek(&mut self, node: &Node) -> Result<Option<Levels>> {
        self.columns[node.columns.start].peek()
    }

    /// What is null or empty has one entry in each column below it.
    fn append_nothing(&mut self, node: &Node, spelling: &[u8]) -> Result<()> {
        self.json.extend_from_slice(spelling);
        self.columns[node.columns.clone()].iter_mut().try_for_each(|column| column.skip())
    }

    fn append(&mut self, node: &Node) -> Result<()> {
        let definition = self.peek(node)?.ok_or_else(too_few_rows)?.definition;
        if definition < node.definition {
            return self.append_nothing(node, b"null");
        }
        match &node.shape {
            Shape::Value => self.columns[node.columns.start].append_next(&mut self.json),
            Shape::Struct(fields) => self.append_struct(fields),
            Shape::Entry { key, value } => self.append_entry(key, value),
            Shape::List { repetition, element } => {
                let brackets = if let Shape::Entry { .. } = element.shape { b"{}" } else { b"[]" };
                if definition == node.definition {
                    return self.append_nothing(node, brackets);
                }
                self.json.push(brackets[0]);
                self.append(element)?;
                while self.peek(node)?.is_some_and(|next| next.repetition >= *repetition) {
                    self.json.push(b',');
                    self.append(element)?;
                }
                self.json.push(brackets[1]);
                Ok(())
            }
        }
    }

    fn append_struct(&mut self, fields: &[(String, Node)]) -> Result<()> {
        for (number, (name, field)) in fields.iter().enumerate() {
            self.json.push(if number == 0 { b'{' } else { b',' });
            append_plain(name, &mut self.json)?;
            self.json.push(b':');
            self.append(field)?;
        }
        self.json.push(b'}');
        Ok(())
    }

    fn append_entry(&mut self, key: &Node, value: &Node) -> Result<()> {
        let start = self.json.len();
        self.append(key)?;
        if self.json[start] != b'"' {
            let key = self.json.split_off(start);
            append_string(&key, &mut self.json);
        }
        self.json.push(b':');
        self.append(value)
    }
}
