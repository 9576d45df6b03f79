//! Parquet, a page of the wanted columns at a time.
//!
//! A text field that is one column is copied straight from its pages. The id, the kept fields and
//! any other text field are assembled into JSON, and then mean what they do in JSONL.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::os::unix::fs::FileExt;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::Ordering;

use bytes::Bytes;
use parquet::basic::{ConvertedType, Repetition, Type as Physical};
use parquet::column::reader::{ColumnReader, ColumnReaderImpl};
use parquet::data_type::{ByteArray, DataType};
use parquet::errors::ParquetError;
use parquet::file::reader::{
    ChunkReader, FileReader, Length, RowGroupReader, SerializedFileReader,
};
use parquet::schema::types::Type;

use super::json_record::{self, lacks_text};
use super::parquet_json::{JsonRows, Projection};
use crate::corpus::MAX_RECORD_BYTES;
use crate::input::bytes::fault::{Fault, Outcome, too_long};
use crate::input::documents::sink::{Record, Sink, Spot};
use crate::input::sources::unit::{Split, items_of};

/// A page, or the footer, may take half of a rank's memory, or this much.
const ALWAYS_ALLOWED: u64 = 32 << 20;
/// The rows that are decoded at a time. They keep their pages in memory.
const BATCH: usize = 8;

/// A file that refuses to give pages that are too large.
struct Pages {
    file: Arc<File>,
    len: u64,
    limit: u64,
}

struct Tail {
    file: Arc<File>,
    offset: u64,
}

impl Read for Tail {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let len = self.file.read_at(buffer, self.offset)?;
        self.offset += len as u64;
        Ok(len)
    }
}

/// The unpacked size that a page's header states. In Thrift's compact form the header starts with
/// three integers, each after the byte 0x15: the type, that size, and the packed size.
fn unpacked_size(header: &[u8]) -> Option<u64> {
    let [0x15, 0 | 2 | 4 | 6, 0x15, rest @ ..] = header else { return None };
    let len = rest.iter().take(5).position(|byte| byte & 0x80 == 0)? + 1;
    let zigzag =
        rest[..len].iter().rev().fold(0, |value, byte| value << 7 | u64::from(byte & 0x7f));
    (rest.get(len) == Some(&0x15)).then_some(zigzag / 2)
}

impl Pages {
    fn open(file: File, limit: u64) -> parquet::errors::Result<SerializedFileReader<Self>> {
        SerializedFileReader::new(Self { len: file.metadata()?.len(), file: Arc::new(file), limit })
    }

    fn admit(&self, bytes: u64) -> parquet::errors::Result<()> {
        if bytes <= self.limit {
            return Ok(());
        }
        Err(ParquetError::General(format!(
            "a page of {} MiB is over the limit of half a rank's memory; write smaller pages, or \
             raise --memory",
            bytes >> 20
        )))
    }
}

impl Length for Pages {
    fn len(&self) -> u64 {
        self.len
    }
}

impl ChunkReader for Pages {
    type T = BufReader<Tail>;

    fn get_read(&self, offset: u64) -> parquet::errors::Result<Self::T> {
        let mut tail = BufReader::new(Tail { file: self.file.clone(), offset });
        self.admit(unpacked_size(tail.fill_buf()?).unwrap_or(0))?;
        Ok(tail)
    }

    fn get_bytes(&self, offset: u64, len: usize) -> parquet::errors::Result<Bytes> {
        if offset.saturating_add(len as u64) > self.len {
            return Err(ParquetError::EOF("a page lies past the end".into()));
        }
        self.admit(len as u64)?;
        let mut bytes = vec![0; len];
        self.file.read_exact_at(&mut bytes, offset)?;
        Ok(bytes.into())
    }
}

impl From<ParquetError> for Fault {
    fn from(error: ParquetError) -> Self {
        let cause: String =
            error.to_string().chars().filter(|c| !c.is_control()).take(200).collect();
        Self::File(format!("it is truncated, damaged or beyond a limit ({cause})"))
    }
}

/// A column, by the dotted path that a user would give it.
struct Leaf {
    path: String,
    /// A row whose definition level is below this is null, and not an empty list.
    null_below: i16,
}

/// The way from the root of the schema to a field.
#[derive(Clone, Default)]
struct Descent {
    path: String,
    level: i16,
    /// The definition level at which the outermost list exists.
    list_level: Option<i16>,
    /// How many of the next names only wrap the elements of a list.
    wrappers: u8,
}

/// Appends the columns below a field, in the order of the file.
fn collect_leaves(field: &Type, mut way: Descent, leaves: &mut Vec<Leaf>) {
    let info = field.get_basic_info();
    if way.wrappers > 0 {
        way.wrappers -= 1;
    } else {
        way.path = if way.path.is_empty() {
            field.name().into()
        } else {
            format!("{}.{}", way.path, field.name())
        };
    }
    if info.repetition() == Repetition::REPEATED {
        way.list_level.get_or_insert(way.level);
    }
    way.level += i16::from(info.repetition() != Repetition::REQUIRED);
    if field.is_primitive() {
        return leaves
            .push(Leaf { path: way.path, null_below: way.list_level.unwrap_or(way.level) });
    }
    if let (ConvertedType::LIST, [repeated]) = (info.converted_type(), field.get_fields()) {
        let wraps_one =
            repeated.is_group() && repeated.get_fields().len() == 1 && repeated.name() != "array";
        way.wrappers = 1 + u8::from(wraps_one);
    }
    for inner in field.get_fields() {
        collect_leaves(inner, way.clone(), leaves);
    }
}

/// The one column that is the text field.
#[derive(Clone, Copy)]
struct TextColumn {
    number: usize,
    null_below: i16,
    /// The definition level of a value that is there.
    full_level: i16,
    is_unsigned: bool,
}

/// Hands the values of each row to `take`, or `None` for a null.
fn for_each_row<T: DataType>(
    mut reader: ColumnReaderImpl<T>,
    column: TextColumn,
    mut take: impl FnMut(Option<&[T::T]>) -> Outcome,
) -> Outcome {
    let (mut levels, mut repeats, mut values) = (Vec::new(), Vec::new(), Vec::new());
    loop {
        levels.clear();
        repeats.clear();
        values.clear();
        let (rows, _, entries) =
            reader.read_records(BATCH, Some(&mut levels), Some(&mut repeats), &mut values)?;
        if rows == 0 {
            return Ok(());
        }
        // A column that is required, or not repeated, stores no such levels.
        levels.resize(entries, column.full_level);
        repeats.resize(entries, 0);
        let (mut levels, mut values) = (&levels[..], &values[..]);
        for row in repeats.chunk_by(|_, &next| next > 0) {
            let own_levels = levels.split_off(..row.len()).unwrap_or_default();
            let present = own_levels.iter().filter(|&&level| level == column.full_level).count();
            let own_values = values.split_off(..present).ok_or_else(too_few_values)?;
            take((own_levels[0] >= column.null_below).then_some(own_values))?;
        }
    }
}

fn too_few_values() -> Fault {
    Fault::File("it is damaged: a column does not have the rows that the footer states".into())
}

/// Makes documents of the rows of one row group.
struct RowWriter<'r, 's> {
    sink: &'r mut Sink<'s>,
    /// The id and the kept fields, if the file has any of them.
    labels: Option<JsonRows>,
    record: Record,
    path: &'r str,
    /// The rows of the file that have been read.
    rows: u64,
}

impl RowWriter<'_, '_> {
    /// Turns to the next row, and takes its id and kept fields.
    fn next_row(&mut self) -> Outcome {
        self.rows += 1;
        self.sink.spot = Spot::Row(self.rows);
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

    fn null(&self) -> Outcome {
        Err(Fault::Record(format!("its {:?} field is null", self.path)))
    }

    fn strings(&mut self, strings: Option<&[ByteArray]>) -> Outcome {
        self.next_row()?;
        let written = match strings {
            None => self.null(),
            Some(all) if all.iter().map(ByteArray::len).sum::<usize>() > MAX_RECORD_BYTES => {
                Err(Fault::Record(too_long("text")))
            }
            Some([one]) => self.sink.record_with(&self.record, one.data()),
            Some(several) => {
                let joined = several.iter().map(ByteArray::data).collect::<Vec<_>>().join(&b'\n');
                self.sink.record_with(&self.record, &joined)
            }
        };
        self.sink.tolerate(written)
    }

    fn tokens<T: Copy>(&mut self, tokens: Option<&[T]>, widen: impl Fn(T) -> i64) -> Outcome {
        self.next_row()?;
        self.record.tokens.extend(tokens.into_iter().flatten().map(|&token| widen(token)));
        let written = if tokens.is_some() { self.sink.record(&self.record) } else { self.null() };
        self.sink.tolerate(written)
    }

    fn copy_column(&mut self, group: &dyn RowGroupReader, column: TextColumn) -> Outcome {
        let widen =
            |token: i32| if column.is_unsigned { (token as u32).into() } else { token.into() };
        match group.get_column_reader(column.number)? {
            ColumnReader::ByteArrayColumnReader(reader) => {
                for_each_row(reader, column, |row| self.strings(row))
            }
            ColumnReader::Int32ColumnReader(reader) => {
                for_each_row(reader, column, |row| self.tokens(row, widen))
            }
            ColumnReader::Int64ColumnReader(reader) => {
                for_each_row(reader, column, |row| self.tokens(row, |token| token))
            }
            _ => unreachable!("no other column is chosen"),
        }
    }

    /// For a text field that is among the labels.
    fn copy_json(&mut self, rows: u64) -> Outcome {
        let Some(labels) = &mut self.labels else { return Ok(()) };
        for _ in 0..rows {
            self.rows += 1;
            self.sink.spot = Spot::Row(self.rows);
            let parsed =
                json_record::parse(labels.next()?, &self.sink.rules.paths, &mut self.record);
            let written = parsed.map_err(Fault::from).and_then(|()| self.sink.record(&self.record));
            self.sink.tolerate(written)?;
        }
        Ok(())
    }
}

/// Whether a path names a column, a group of columns, or an element of such.
fn leads_to(path: &str, leaf: &Leaf) -> bool {
    let names = path.split('.').filter(|name| name.parse::<usize>().is_err());
    path == leaf.path
        || names.zip(leaf.path.split('.')).all(|(name, own)| name == own || own == "key_value")
}

fn read_groups(file: File, split: Option<Split>, sink: &mut Sink<'_>) -> Outcome {
    let limit = ALWAYS_ALLOWED.max(sink.rules.memory / 2);
    let reader = Pages::open(file, limit)?;
    let (schema, paths) = (reader.metadata().file_metadata().schema_descr(), &sink.rules.paths);
    let mut leaves = Vec::new();
    for field in schema.root_schema().get_fields() {
        collect_leaves(field, Descent::default(), &mut leaves);
    }
    let fields: Vec<String> = leaves.iter().map(|leaf| leaf.path.clone()).collect();
    sink.findings.saw_fields(fields.iter().cloned());
    let Some(path) = paths.text.iter().find(|path| leaves.iter().any(|leaf| leads_to(path, leaf)))
    else {
        let cause = format!("it has {}; name one with --text-field", lacks_text(paths, &fields));
        return Err(Fault::Unreadable { kind: "Parquet file", cause });
    };
    let text_column = leaves.iter().position(|leaf| leaf.path == *path).and_then(|number| {
        let column = schema.column(number);
        let is_content = match column.physical_type() {
            Physical::BYTE_ARRAY => true,
            Physical::INT32 | Physical::INT64 => column.max_rep_level() == 1,
            _ => false,
        };
        let is_unsigned = column.converted_type() == ConvertedType::UINT_32;
        let (null_below, full_level) = (leaves[number].null_below, column.max_def_level());
        is_content.then_some(TextColumn { number, null_below, full_level, is_unsigned })
    });
    let labels = paths.kept.iter().chain([&paths.id]).chain(text_column.is_none().then_some(path));
    let labels: Vec<&str> = labels.map(String::as_str).collect();
    let projection = Projection::of(schema.root_schema(), &labels)?;

    let groups = items_of(split, reader.num_row_groups() as u64);
    let earlier = &reader.metadata().row_groups()[..groups.start as usize];
    let rows = earlier.iter().fold(0u64, |rows, group| rows.wrapping_add(group.num_rows() as u64));
    let mut writer = RowWriter { sink, labels: None, record: Record::default(), path, rows };
    for number in groups {
        writer.sink.spot = Spot::Row(writer.rows.wrapping_add(1));
        let (group, rows_before) = (reader.get_row_group(number as usize)?, writer.rows);
        let stated_rows = group.metadata().num_rows() as u64;
        // A list of one repeated value takes no room in the file, however long it is.
        let is_read = |column: &usize| {
            text_column.is_some_and(|text| text.number == *column)
                || labels.iter().any(|path| leads_to(path, &leaves[*column]))
        };
        let values = (0..group.num_columns())
            .filter(is_read)
            .map(|column| group.metadata().column(column).num_values() as u64);
        if values.max().unwrap_or(0) / stated_rows.max(1)
            > limit / (BATCH * size_of::<i64>()) as u64
        {
            return Err(Fault::File(
                "its lists are too long for a rank's memory (raise --memory)".into(),
            ));
        }
        writer.labels = projection.as_ref().map(|fields| fields.rows_of(&*group)).transpose()?;
        match text_column {
            Some(column) => writer.copy_column(&*group, column)?,
            None => writer.copy_json(stated_rows)?,
        }
        if writer.rows - rows_before != stated_rows {
            return Err(too_few_values());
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
