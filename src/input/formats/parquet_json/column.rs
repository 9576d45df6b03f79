//! One column of a row group, read a few rows at a time.

use parquet::column::reader::ColumnReaderImpl;
use parquet::data_type::DataType;
use parquet::errors::{ParquetError, Result};

/// Those of an entry, as `schema` explains them.
#[derive(Clone, Copy)]
pub(super) struct Levels {
    pub definition: i16,
    pub repetition: i16,
}

/// What a column has for one row.
pub(in crate::input::formats) struct Entries<'c, V> {
    /// There is at least one.
    pub definitions: &'c [i16],
    /// Those that are there.
    pub values: &'c [V],
}

pub(in crate::input::formats) struct Column<T: DataType> {
    reader: ColumnReaderImpl<T>,
    /// The definition of a value that is there.
    full_definition: i16,
    /// The rows that are decoded at a time. They keep their pages in memory.
    batch: usize,
    definitions: Vec<i16>,
    repetitions: Vec<i16>,
    values: Vec<T::T>,
    /// How many entries and values of the batch have been taken.
    entries_taken: usize,
    values_taken: usize,
}

pub(in crate::input::formats) fn too_few_rows() -> ParquetError {
    ParquetError::EOF("a column has too few rows".into())
}

impl<T: DataType> Column<T> {
    pub fn new(reader: ColumnReaderImpl<T>, full_definition: i16, batch: usize) -> Self {
        Self {
            reader,
            full_definition,
            batch,
            definitions: Vec::new(),
            repetitions: Vec::new(),
            values: Vec::new(),
            entries_taken: 0,
            values_taken: 0,
        }
    }

    /// Decodes the next batch if it must, and tells whether an entry is left.
    #[inline]
    fn has_entry(&mut self) -> Result<bool> {
        if self.entries_taken < self.definitions.len() {
            return Ok(true);
        }
        self.definitions.clear();
        self.repetitions.clear();
        self.values.clear();
        self.entries_taken = 0;
        self.values_taken = 0;
        let (_, _, entries) = self.reader.read_records(
            self.batch,
            Some(&mut self.definitions),
            Some(&mut self.repetitions),
            &mut self.values,
        )?;
        // A column that is required, or not repeated, stores no such levels.
        self.definitions.resize(entries, self.full_definition);
        self.repetitions.resize(entries, 0);
        Ok(entries > 0)
    }

    /// Takes entries of the batch.
    #[inline]
    fn take(&mut self, len: usize) -> Result<Entries<'_, T::T>> {
        let definitions = &self.definitions[self.entries_taken..][..len];
        let present = definitions.iter().filter(|&&level| level == self.full_definition).count();
        let values = self.values[self.values_taken..].get(..present).ok_or_else(too_few_rows)?;
        self.entries_taken += len;
        self.values_taken += present;
        Ok(Entries { definitions, values })
    }

    pub fn next_row(&mut self) -> Result<Option<Entries<'_, T::T>>> {
        if !self.has_entry()? {
            return Ok(None);
        }
        let later = &self.repetitions[self.entries_taken + 1..];
        let len = 1 + later.iter().position(|&level| level == 0).unwrap_or(later.len());
        self.take(len).map(Some)
    }

    /// The levels of the next entry, which is not taken.
    pub(super) fn peek(&mut self) -> Result<Option<Levels>> {
        Ok(self.has_entry()?.then(|| Levels {
            definition: self.definitions[self.entries_taken],
            repetition: self.repetitions[self.entries_taken],
        }))
    }

    /// Takes the next entry, and gives its value if it has one.
    pub(super) fn next_entry(&mut self) -> Result<Option<&T::T>> {
        if !self.has_entry()? {
            return Err(too_few_rows());
        }
        Ok(self.take(1)?.values.first())
    }
}
