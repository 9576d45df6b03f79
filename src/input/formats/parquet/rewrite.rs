//! Writes a Parquet file again with its schema, without some rows and with other texts in some.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, Write};
use std::panic::{AssertUnwindSafe, catch_unwind};

use parquet::column::reader::{ColumnReader, ColumnReaderImpl};
use parquet::column::writer::ColumnCloseResult;
use parquet::data_type::{ByteArray, DataType};
use parquet::errors::{ParquetError, Result};
use parquet::file::metadata::ParquetMetaData;
use parquet::file::properties::WriterProperties;
use parquet::file::reader::{FileReader, RowGroupReader};
use parquet::file::writer::{SerializedColumnWriter, SerializedFileWriter};

use super::pages::Pages;
use crate::input::sources::splices::{Splice, Splices};

/// The rows that are copied at a time.
const BATCH: usize = 64;

/// By the number of a row in its group: its new text, or `None` if it goes.
type Changes = BTreeMap<u64, Option<ByteArray>>;

/// Each column keeps its compression.
fn properties_like(metadata: &ParquetMetaData) -> WriterProperties {
    let mut properties = WriterProperties::builder()
        .set_key_value_metadata(metadata.file_metadata().key_value_metadata().cloned());
    for column in metadata.row_groups().iter().take(1).flat_map(|group| group.columns()) {
        properties =
            properties.set_column_compression(column.column_path().clone(), column.compression());
    }
    properties.build()
}

/// The splices count rows, and their replacements are values of `text_column`.
pub(in crate::input) fn rewrite(
    file: File,
    splices: &mut Splices<'_>,
    text_column: Option<usize>,
    output: impl Write + Send,
) -> io::Result<()> {
    // The crate panics on some damage, which may lie in a column that has not been read.
    let outcome =
        catch_unwind(AssertUnwindSafe(|| copy_groups(file, splices, text_column, output)));
    match outcome.unwrap_or_else(|_| Err(ParquetError::General("it is damaged".into()))) {
        Ok(()) => Ok(()),
        Err(ParquetError::External(cause)) => {
            Err(cause.downcast().map_or_else(io::Error::other, |cause| *cause))
        }
        Err(other) => Err(io::Error::other(other)),
    }
}

fn copy_groups(
    file: File,
    splices: &mut Splices<'_>,
    text_column: Option<usize>,
    output: impl Write + Send,
) -> Result<()> {
    let reader = Pages::open(file.try_clone()?, u64::MAX)?;
    let metadata = reader.metadata();
    let schema = metadata.file_metadata().schema_descr().root_schema_ptr();
    let mut writer = SerializedFileWriter::new(output, schema, properties_like(metadata).into())?;
    let mut first = 0;
    let mut next = splices.next()?;
    for (number, group) in metadata.row_groups().iter().enumerate() {
        let rows = group.num_rows() as u64;
        let mut changes = Changes::new();
        while let Some(Splice { bytes, replacement }) =
            next.take_if(|it| it.bytes.start < first + rows)
        {
            changes.insert(bytes.start - first, replacement.map(ByteArray::from));
            next = splices.next()?;
        }
        first += rows;
        let dropped = changes.values().filter(|change| change.is_none()).count() as u64;
        if dropped == rows {
            continue;
        }
        let source = reader.get_row_group(number)?;
        let mut target = writer.next_row_group()?;
        for (column, chunk) in group.columns().iter().enumerate() {
            let is_text = text_column == Some(column) && !changes.is_empty();
            // Some writers state a dictionary at 0 for none, which the crate would copy from.
            if dropped == 0 && !is_text && chunk.dictionary_page_offset() != Some(0) {
                let whole = ColumnCloseResult {
                    bytes_written: chunk.compressed_size() as u64,
                    rows_written: rows,
                    metadata: chunk.clone(),
                    bloom_filter: None,
                    column_index: None,
                    offset_index: None,
                };
                target.append_column(&file, whole)?;
                continue;
            }
            let mut written = target.next_column()?.expect("both have one schema");
            copy_column(&*source, column, &changes, is_text, &mut written)?;
            written.close()?;
        }
        target.close()?;
    }
    writer.close().map(drop)
}

fn copy_column(
    group: &dyn RowGroupReader,
    number: usize,
    changes: &Changes,
    is_text: bool,
    target: &mut SerializedColumnWriter<'_>,
) -> Result<()> {
    use ColumnReader::*;
    match group.get_column_reader(number)? {
        ByteArrayColumnReader(reader) if is_text => copy(reader, changes, Some, target),
        ByteArrayColumnReader(reader) => copy(reader, changes, |_| None, target),
        BoolColumnReader(reader) => copy(reader, changes, |_| None, target),
        Int32ColumnReader(reader) => copy(reader, changes, |_| None, target),
        Int64ColumnReader(reader) => copy(reader, changes, |_| None, target),
        Int96ColumnReader(reader) => copy(reader, changes, |_| None, target),
        FloatColumnReader(reader) => copy(reader, changes, |_| None, target),
        DoubleColumnReader(reader) => copy(reader, changes, |_| None, target),
        FixedLenByteArrayColumnReader(reader) => copy(reader, changes, |_| None, target),
    }
}

/// Some rows of a column. It has no levels of a kind whose greatest is 0.
struct Batch<V> {
    definitions: Vec<i16>,
    repetitions: Vec<i16>,
    values: Vec<V>,
}

impl<V> Batch<V> {
    fn new() -> Self {
        Self { definitions: Vec::new(), repetitions: Vec::new(), values: Vec::new() }
    }
}

/// `value_of` gives what a row's new text means for this column.
fn copy<T: DataType>(
    mut reader: ColumnReaderImpl<T>,
    changes: &Changes,
    value_of: impl Fn(ByteArray) -> Option<T::T>,
    target: &mut SerializedColumnWriter<'_>,
) -> Result<()> {
    let target = target.typed::<T>();
    let full_definition = target.get_descriptor().max_def_level();
    let is_repeated = target.get_descriptor().max_rep_level() > 0;
    let mut rows = 0;
    loop {
        let mut read = Batch::new();
        let (_, _, entries) = reader.read_records(
            BATCH,
            Some(&mut read.definitions),
            Some(&mut read.repetitions),
            &mut read.values,
        )?;
        if entries == 0 {
            return Ok(());
        }
        read.definitions.resize(entries, full_definition);
        read.repetitions.resize(entries, 0);

        let mut kept = Batch::new();
        let mut values = read.values.into_iter();
        for (definition, repetition) in read.definitions.into_iter().zip(read.repetitions) {
            rows += u64::from(repetition == 0);
            let mut value = if definition == full_definition { values.next() } else { None };
            match changes.get(&(rows - 1)) {
                Some(None) => continue,
                Some(Some(text)) => value = value_of(text.clone()).or(value),
                None => {}
            }
            kept.definitions.push(definition);
            kept.repetitions.push(repetition);
            kept.values.extend(value);
        }
        target.write_batch(
            &kept.values,
            (full_definition > 0).then_some(&kept.definitions),
            is_repeated.then_some(&kept.repetitions),
        )?;
    }
}
