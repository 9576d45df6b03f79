//! Makes documents of the rows of one row group.

use parquet::column::reader::{ColumnReader, ColumnReaderImpl};
use parquet::data_type::{ByteArrayType, DataType};
use parquet::file::reader::RowGroupReader;

use super::super::json_record::{self, padding::Padding};
use super::super::parquet_json::JsonRows;
use super::super::parquet_json::column::Column;
use super::masks::{self, Masks};
use super::{BATCH, Chosen};
use crate::corpus::MAX_RECORD_BYTES;
use crate::input::bytes::fault::{Fault, Outcome, too_long};
use crate::input::documents::location::{Bounds, Spelling};
use crate::input::documents::sink::{Record, Sink, Spot};

pub(super) struct RowWriter<'r, 's> {
    pub sink: &'r mut Sink<'s>,
    /// The id and the kept fields, if the file has any of them.
    pub labels: Option<JsonRows<'r>>,
    pub record: Record,
    /// That of the text field.
    pub path: &'r str,
    /// The rows of the file that have been read.
    pub rows: u64,
}

impl RowWriter<'_, '_> {
    /// Turns to the next row, and takes its id and kept fields.
    fn next_row(&mut self) -> Outcome {
        self.rows += 1;
        self.sink.spot = Spot::Row(self.rows);
        self.sink.bounds = Bounds::of(self.rows - 1..self.rows);
        let json = self.labels.as_mut().map(JsonRows::next).transpose()?;
        let paths = &self.sink.rules.paths;
        match json {
            None if paths.kept.is_empty() => self.record.clear(),
            _ => json_record::parse_labels(json.unwrap_or(b"{}"), paths, &mut self.record)
                .map_err(Fault::File)?,
        }
        self.record.found |= 1;
        Ok(())
    }

    fn broken(&self, what: &str) -> Outcome {
        Err(Fault::Record(format!("its {:?} field {what}", self.path)))
    }

    fn copy_strings(&mut self, reader: ColumnReaderImpl<ByteArrayType>, text: Chosen) -> Outcome {
        let mut column = Column::new(reader, text.full_definition, BATCH);
        while let Some(row) = column.next_row()? {
            self.next_row()?;
            if !text.is_repeated {
                self.sink.bounds.text =
                    Some((self.rows - 1..self.rows, Spelling::Column(text.number)));
            }
            let written = match row.values {
                _ if text.is_null(&row) => self.broken("is null"),
                all if all.iter().map(|one| one.len()).sum::<usize>() > MAX_RECORD_BYTES => {
                    Err(Fault::Record(too_long("text")))
                }
                [one] => self.sink.record_with(&self.record, one.data()),
                several => {
                    let strings: Vec<&[u8]> = several.iter().map(|one| one.data()).collect();
                    self.sink.record_with(&self.record, &strings.join(&b'\n'))
                }
            };
            self.sink.tolerate(written)?;
        }
        Ok(())
    }

    fn copy_tokens<T: DataType>(
        &mut self,
        reader: ColumnReaderImpl<T>,
        text: Chosen,
        mut masks: Option<Masks>,
        widen: impl Fn(&T::T) -> i64,
    ) -> Outcome {
        let mut column = Column::new(reader, text.full_definition, BATCH);
        while let Some(row) = column.next_row()? {
            self.next_row()?;
            self.record.tokens.extend(row.values.iter().map(&widen));
            let padding = match &mut masks {
                Some(strip) => strip(&mut self.record.tokens)?,
                None => Padding::Absent,
            };
            let written = if text.is_null(&row) {
                self.broken("is null")
            } else if text.holds_null(&row) {
                self.broken("has a null among its tokens")
            } else {
                padding.tell(self.sink);
                self.sink.record(&self.record)
            };
            self.sink.tolerate(written)?;
        }
        Ok(())
    }

    /// For a text field that is one column.
    pub fn copy_column(
        &mut self,
        group: &dyn RowGroupReader,
        text: Chosen,
        mask: Option<Chosen>,
    ) -> Outcome {
        let masks = mask.map(|mask| masks::open(group, mask)).transpose()?;
        let widen =
            |&token: &i32| if text.is_unsigned { (token as u32).into() } else { token.into() };
        match group.get_column_reader(text.number)? {
            ColumnReader::ByteArrayColumnReader(reader) => self.copy_strings(reader, text),
            ColumnReader::Int32ColumnReader(reader) => self.copy_tokens(reader, text, masks, widen),
            ColumnReader::Int64ColumnReader(reader) => {
                self.copy_tokens(reader, text, masks, |&token| token)
            }
            _ => unreachable!("no other column is chosen"),
        }
    }

    /// For a text field that is among the labels.
    pub fn copy_json(&mut self, rows: u64) -> Outcome {
        let Some(labels) = &mut self.labels else { return Ok(()) };
        for _ in 0..rows {
            self.rows += 1;
            self.sink.spot = Spot::Row(self.rows);
            self.sink.bounds = Bounds::of(self.rows - 1..self.rows);
            let parsed =
                json_record::parse(labels.next()?, &self.sink.rules.paths, &mut self.record);
            let written = parsed.map_err(Fault::from).and_then(|left_out| {
                left_out.tell(self.sink);
                self.sink.record(&self.record)
            });
            self.sink.tolerate(written)?;
        }
        Ok(())
    }
}
