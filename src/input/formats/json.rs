//! Files of JSON records: one on each line, in an array, or one after the other.

use std::io::BufRead;

use super::json_record::Flaw;
use super::text::for_each_line;
use super::{HEAD_BYTES, json_record, lines_of};
use crate::corpus::MAX_RECORD_BYTES;
use crate::input::bytes::decode::BOM;
use crate::input::bytes::fault::{Fault, Outcome, too_long};
use crate::input::bytes::lines::Lines;
use crate::input::bytes::stream::Stream;
use crate::input::documents::location::{Bounds, Spelling};
use crate::input::documents::sink::{Record, Sink, Spot};
use crate::input::options::rules::FieldPaths;
use crate::input::sources::findings::Kind;

/// How far a file is searched for a record that has the text field.
const LONGEST_HEAD: usize = 16 << 20;

/// Cuts a stream into JSON values without parsing them. An outermost array is its elements.
struct Values<R> {
    stream: R,
    in_array: bool,
    value: Vec<u8>,
    /// The bytes that have been consumed, and those of them between the last two values of an array.
    position: u64,
    separator: u64,
}

/// Finds the end of a value that arrives in parts.
#[derive(Default)]
struct Scan {
    depth: u64,
    in_string: bool,
    is_escaped: bool,
}

impl Scan {
    /// How many of `bytes` belong to the value, if it ends in them.
    fn end_in(&mut self, bytes: &[u8]) -> Option<usize> {
        let mut at = usize::from(std::mem::take(&mut self.is_escaped));
        while at < bytes.len() {
            if self.in_string {
                at += memchr::memchr2(b'"', b'\\', &bytes[at..])?;
                self.in_string = bytes[at] == b'\\';
                self.is_escaped = self.in_string && at + 1 == bytes.len();
                at += usize::from(self.in_string);
            } else {
                match bytes[at] {
                    b',' | b']' | b'}' | b' ' | b'\t' | b'\r' | b'\n' if self.depth == 0 => {
                        return Some(at);
                    }
                    b'"' => self.in_string = true,
                    b'{' | b'[' => self.depth += 1,
                    b'}' | b']' => self.depth -= 1,
                    _ if self.depth == 0 => {
                        at += 1;
                        continue;
                    }
                    _ => {}
                }
            }
            at += 1;
            if self.depth == 0 && !self.in_string {
                return Some(at);
            }
        }
        None
    }
}

impl<R: BufRead> Values<R> {
    fn new(stream: R) -> Self {
        Self { stream, in_array: false, value: Vec::new(), position: 0, separator: 0 }
    }

    /// Puts the next value into `value`, and tells whether there was one.
    fn advance(&mut self) -> Outcome<bool> {
        let broken = |cause: &str| Err(Fault::File(cause.into()));
        let mut previous_end = self.in_array.then_some(self.position);
        loop {
            match self.stream.fill_buf()?.first() {
                None if self.in_array => return broken("the file ends inside the JSON array"),
                None => return Ok(false),
                Some(b'[') if !self.in_array => self.in_array = true,
                Some(b']') if self.in_array => {
                    self.in_array = false;
                    previous_end = None;
                }
                Some(b']' | b'}') => return broken("a bracket closes that was never opened"),
                // Files that were joined keep their byte-order marks.
                Some(byte) if *byte == b',' || byte.is_ascii_whitespace() || BOM.contains(byte) => {
                }
                Some(_) => break,
            }
            self.stream.consume(1);
            self.position += 1;
        }
        self.separator = previous_end.map_or(0, |end| self.position - end);
        self.value.clear();
        let mut scan = Scan::default();
        loop {
            let bytes = self.stream.fill_buf()?;
            if bytes.is_empty() {
                let is_whole = scan.depth == 0 && !scan.in_string;
                return if is_whole { Ok(true) } else { broken("the file ends inside the record") };
            }
            let end = scan.end_in(bytes);
            let len = end.unwrap_or(bytes.len());
            self.value.extend_from_slice(&bytes[..len]);
            self.stream.consume(len);
            self.position += len as u64;
            if self.value.len() > MAX_RECORD_BYTES {
                return broken(&too_long("record"));
            }
            if end.is_some() {
                return Ok(true);
            }
        }
    }
}

/// What the start of a file of JSON objects shows.
#[derive(Default)]
pub(in crate::input) struct Records {
    /// Whether each stands on a line of its own.
    are_lines: bool,
    in_array: bool,
    objects: u64,
    nulls: u64,
    pub has_text: bool,
    /// Those of the first object.
    pub fields: Vec<String>,
}

impl Records {
    pub fn kind(&self) -> Kind {
        if self.are_lines { Kind::Jsonl } else { Kind::Json }
    }

    pub fn is_one_object(&self) -> bool {
        self.objects + self.nulls == 1 && !self.in_array
    }

    fn is_settled(&self) -> bool {
        self.has_text && self.objects >= 2
    }

    /// Counts a value, and tells whether it is a record.
    fn count(&mut self, value: &[u8], paths: &FieldPaths) -> bool {
        let Some(has_text) = json_record::has_text(value, paths) else {
            self.nulls += u64::from(value == b"null");
            return value == b"null";
        };
        if self.objects == 0 {
            self.fields = json_record::fields_of(value);
        }
        (self.objects, self.has_text) = (self.objects + 1, self.has_text || has_text);
        true
    }

    /// If most lines are records. Some may be broken, but hardly any if the first is.
    fn on_lines(head: &[u8], is_whole: bool, paths: &FieldPaths) -> Option<Self> {
        let (mut found, mut others) = (Self { are_lines: true, ..Self::default() }, 0);
        let mut records_for_each_other = 1;
        for (number, line) in lines_of(head, is_whole).enumerate() {
            others += u64::from(!found.count(line, paths));
            if number == 0 && others == 1 && !line.starts_with(b"{\"") {
                records_for_each_other = 9;
            }
            let records = found.objects + found.nulls;
            if (found.is_settled() && (others == 0 || number > 30)) || others > records + 2 {
                break;
            }
        }
        let records = found.objects + found.nulls;
        (found.objects > 0 && records > others * records_for_each_other).then_some(found)
    }

    /// If all values are records, in an array or not. A broken one may follow the first two.
    fn as_values(head: &[u8], is_whole: bool, paths: &FieldPaths) -> Option<Self> {
        let (mut found, mut values) = (Self::default(), Values::new(head));
        while !found.is_settled() {
            let is_fine = match values.advance() {
                Ok(false) => break,
                Ok(true) => found.count(&values.value, paths),
                Err(_) if !is_whole => break,
                Err(_) => false,
            };
            found.in_array |= values.in_array;
            if !is_fine {
                let goes_on_alike =
                    found.in_array || found.objects > 1 || values.value.starts_with(b"{");
                return (found.objects > 0 && goes_on_alike).then_some(found);
            }
        }
        (found.objects > 0 || !is_whole).then_some(found)
    }

    /// Looks as far into a stream as it takes to find records with the text field.
    pub fn find(stream: &mut Stream<'_>, paths: &FieldPaths) -> Option<Self> {
        let mut len = HEAD_BYTES;
        loop {
            let head = stream.peek(len);
            let (is_whole, start) = (head.len() < len, head.trim_ascii_start());
            let opens = matches!(start, [b'{' | b'[', ..]) || start.starts_with(b"null");
            let on_lines =
                Self::on_lines(head, is_whole, paths).filter(|_| !is_array_of_lines(start));
            let found =
                on_lines.or_else(|| opens.then(|| Self::as_values(head, is_whole, paths))?)?;
            if is_whole || found.is_settled() {
                return Some(found);
            }
            if len == LONGEST_HEAD {
                return if found.objects > 0 {
                    Some(found)
                } else {
                    Self::of_long_record(start, paths)
                };
            }
            len *= 16;
        }
    }

    /// For a first record that is longer than what is looked at, and so is known only by its key.
    fn of_long_record(start: &[u8], paths: &FieldPaths) -> Option<Self> {
        let last_key = paths.text[0].rsplit('.').next().unwrap_or_default();
        let has_text = memchr::memmem::find(start, format!("\"{last_key}\"").as_bytes()).is_some();
        let (in_array, are_lines) = (start.starts_with(b"["), start.starts_with(b"{\""));
        let is_one_line = are_lines && !start.contains(&b'\n');
        // It counts as two, since nothing shows that it is the only one.
        let objects = 1 + u64::from(is_one_line);
        has_text.then(|| Self {
            are_lines: is_one_line,
            in_array,
            objects,
            has_text,
            ..Self::default()
        })
    }
}

/// Whether an array opens on a line of its own. Its last element then looks like a line of JSONL.
fn is_array_of_lines(start: &[u8]) -> bool {
    lines_of(start, true).next() == Some(b"[")
}

/// The sink's bounds have all of `json` as their text.
fn write(json: &[u8], record: &mut Record, is_first: &mut bool, sink: &mut Sink<'_>) -> Outcome {
    if std::mem::take(is_first) {
        sink.findings.saw_fields(json_record::fields_of(json));
    }
    match json_record::parse(json, &sink.rules.paths, record) {
        Err(flaw @ Flaw::LacksText(_))
            if sink.rules.paths.guesses && !sink.label().origin.is_named() =>
        {
            sink.leave_unchecked(&flaw.into());
            return Ok(());
        }
        parsed => parsed?.tell(sink),
    }
    sink.bounds.text =
        sink.bounds.text.take().zip(record.string.clone()).map(|((all, _), string)| {
            (all.start + string.start as u64..all.start + string.end as u64, Spelling::JsonString)
        });
    sink.record(record)
}

pub(in crate::input) fn read_lines(lines: Lines<impl BufRead>, sink: &mut Sink<'_>) -> Outcome {
    let (mut record, mut is_first) = (Record::default(), lines.number == 0);
    for_each_line(lines, sink, |line, sink| write(line, &mut record, &mut is_first, sink))
}

/// Looks at the first line of a file that this rank reads a later part of. A broken record is only
/// left unchecked in a file whose text field was guessed.
pub(in crate::input) fn continue_guess(start: impl BufRead, sink: &mut Sink<'_>) {
    let (mut lines, mut record) = (Lines::new(start, 0), Record::default());
    if lines.advance_to_content().is_ok()
        && json_record::parse(&lines.line, &sink.rules.paths, &mut record).is_ok()
    {
        sink.continue_guess(&record);
    }
}

pub(in crate::input) fn read_values(stream: impl BufRead, sink: &mut Sink<'_>) -> Outcome {
    let (mut values, mut record, mut is_first) = (Values::new(stream), Record::default(), true);
    for number in 1.. {
        sink.spot = Spot::Record(number);
        if !values.advance()? {
            break;
        }
        let bytes = values.position - values.value.len() as u64..values.position;
        let text = Some((bytes.clone(), Spelling::Verbatim));
        sink.bounds = Bounds { record: bytes, separator: values.separator, text };
        let written = write(&values.value, &mut record, &mut is_first, sink);
        sink.tolerate(written)?;
    }
    Ok(())
}
