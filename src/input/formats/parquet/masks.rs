//! The column that marks the padding in a column of tokens.

use parquet::column::reader::{ColumnReader, ColumnReaderImpl};
use parquet::data_type::DataType;
use parquet::errors::Result;
use parquet::file::reader::RowGroupReader;

use super::super::json_record::padding::Padding;
use super::super::parquet_json::column::{Column, too_few_rows};
use super::{BATCH, Chosen};

/// Reads the next row's mask, and takes the padding out of that row's tokens.
pub(super) type Masks = Box<dyn FnMut(&mut Vec<i64>) -> Result<Padding>>;

fn masks_of<T: DataType>(
    reader: ColumnReaderImpl<T>,
    chosen: Chosen,
    marks_text: impl Fn(&T::T) -> bool + 'static,
) -> Masks {
    let mut column = Column::new(reader, chosen.full_definition, BATCH);
    let mut is_text = Vec::new();
    Box::new(move |tokens| {
        let row = column.next_row()?.ok_or_else(too_few_rows)?;
        if chosen.is_null(&row) {
            return Ok(Padding::Absent);
        }
        if !chosen.is_list || chosen.holds_null(&row) {
            return Ok(Padding::Unknown);
        }
        is_text.clear();
        is_text.extend(row.values.iter().map(&marks_text));
        Ok(Padding::strip(tokens, &is_text))
    })
}

pub(super) fn open(group: &dyn RowGroupReader, chosen: Chosen) -> Result<Masks> {
    Ok(match group.get_column_reader(chosen.number)? {
        ColumnReader::BoolColumnReader(reader) => masks_of(reader, chosen, |&mark| mark),
        ColumnReader::Int32ColumnReader(reader) => masks_of(reader, chosen, |&mark| mark != 0),
        ColumnReader::Int64ColumnReader(reader) => masks_of(reader, chosen, |&mark| mark != 0),
        ColumnReader::FloatColumnReader(reader) => masks_of(reader, chosen, |&mark| mark != 0.0),
        ColumnReader::DoubleColumnReader(reader) => masks_of(reader, chosen, |&mark| mark != 0.0),
        _ => Box::new(|_| Ok(Padding::Unknown)),
    })
}
