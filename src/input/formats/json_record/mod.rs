//! Takes the text, the id and the kept fields out of one JSON object, without building the rest.

mod chat;
pub(in crate::input) mod padding;
mod spelling;
pub(in crate::input) mod strings;
mod values;

use std::borrow::Cow;

use self::chat::Transcript;
use self::padding::Padding;
pub(in crate::input) use self::spelling::{append_compact, append_string};
use self::spelling::{mended, place_of};
use self::values::{Object, unescaped};
use crate::input::bytes::fault::Fault;
use crate::input::documents::sink::{Record, Sink};
use crate::input::options::rules::FieldPaths;
use crate::input::sources::findings::listed;

/// Why some JSON is no record.
pub(in crate::input) enum Flaw {
    /// It has no text field. The remedy is left out, since a file of patterns has none to offer.
    LacksText(String),
    Malformed(String),
}

/// The fault of a record in a corpus.
impl From<Flaw> for Fault {
    fn from(flaw: Flaw) -> Self {
        Self::Record(match flaw {
            Flaw::LacksText(cause) => format!("{cause} (name another with --text-field)"),
            Flaw::Malformed(cause) => cause,
        })
    }
}

/// What a record has in its text field that is no part of its document.
#[derive(Default)]
pub(in crate::input) struct LeftOut {
    /// The messages, and parts of them, that have no text.
    pub textless: u64,
    pub padding: Padding,
}

impl LeftOut {
    #[inline]
    pub fn tell(&self, sink: &mut Sink<'_>) {
        for _ in 0..self.textless {
            sink.note("message without text", || {
                "left out a message or part that has no text, such as an image".into()
            });
        }
        self.padding.tell(sink);
    }
}

fn take_content(
    object: &Object<'_>,
    value: &str,
    path: &str,
    record: &mut Record,
) -> Result<LeftOut, String> {
    if value.starts_with('"') {
        record.text.extend_from_slice(&unescaped(value));
        return Ok(LeftOut::default());
    }
    let first_element = value.strip_prefix('[').and_then(|rest| rest.trim_start().bytes().next());
    if let Some(b'-' | b'0'..=b'9') = first_element {
        let not_tokens =
            |_| format!("its {path:?} field is a list of numbers that are not all tokens");
        record.tokens = serde_json::from_str(value).map_err(not_tokens)?;
        let padding = match padding::find_mask(path, |path| object.field(path)) {
            Some(mask) => Padding::strip_by_json(&mut record.tokens, &mask),
            None => Padding::Absent,
        };
        return Ok(LeftOut { padding, ..LeftOut::default() });
    }
    let Some(transcript) = Transcript::of(value) else {
        let what = match value.as_bytes()[0] {
            b'n' => "null".into(),
            b'[' => "a list of neither strings, messages nor tokens".into(),
            b'{' => {
                let inner = serde_json::from_str(value).map(|inner: Object<'_>| inner.paths());
                let inner = inner.into_iter().flatten().map(|inner| format!("{path}.{inner}"));
                format!(
                    "an object (name one of {} with --text-field)",
                    listed(&inner.collect::<Vec<_>>())
                )
            }
            _ => "no string".into(),
        };
        return Err(format!("its {path:?} field is {what}"));
    };
    record.text = transcript.texts.join(&b'\n');
    Ok(LeftOut { textless: transcript.textless, ..LeftOut::default() })
}

/// Makes a record's kept fields. `value_of` appends the JSON of the kept field with a number, and
/// tells whether the record has it.
pub(super) fn keep_fields(
    kept: &[String],
    record: &mut Record,
    mut value_of: impl FnMut(usize, &mut Vec<u8>) -> bool,
) {
    if kept.is_empty() {
        return;
    }
    let meta = &mut record.meta;
    meta.push(b'{');
    for (number, path) in kept.iter().enumerate() {
        let before = meta.len();
        if before > 1 {
            meta.push(b',');
        }
        append_string(path.as_bytes(), meta);
        meta.push(b':');
        match value_of(number, meta) {
            true => record.found |= 4 << number,
            false => meta.truncate(before),
        }
    }
    meta.push(b'}');
}

fn syntax_error(error: &serde_json::Error) -> String {
    // serde_json gives its cause only with the place appended, in which a line is not the file's.
    let message = error.to_string();
    let place = format!(" at line {} column {}", error.line(), error.column());
    let cause = message.strip_suffix(&place).unwrap_or(&message);
    // It quotes the value that it did not expect, which may be the whole record.
    let cause: String = cause.chars().take(120).collect();
    match error.line() {
        ..=1 => format!("{cause} at column {}", error.column()),
        line => format!("{cause} in its line {line}"),
    }
}

/// What `take` makes of a JSON object, or why this is none.
fn with_object<T>(json: &[u8], take: impl FnOnce(&Object<'_>) -> T) -> Result<T, String> {
    with_parsed(json, |object, _, _| take(object))
}

/// The same for a `take` that also gets the text that was parsed, which may be mended, and the original.
fn with_parsed<T>(
    json: &[u8],
    take: impl FnOnce(&Object<'_>, &str, &str) -> T,
) -> Result<T, String> {
    let json = std::str::from_utf8(json).map_err(|error| {
        let byte = error.valid_up_to() + 1;
        format!("byte {byte} is not UTF-8 (name the file's encoding with --encoding)")
    })?;
    if let Ok(object) = serde_json::from_str(json) {
        return Ok(take(&object, json, json));
    }
    let mended = mended(json);
    let object = serde_json::from_str(&mended).map_err(|error| syntax_error(&error))?;
    Ok(take(&object, &mended, json))
}

fn take_labels(object: &Object<'_>, paths: &FieldPaths, record: &mut Record) {
    if let Some(id) = object.field(&paths.id) {
        record.found |= 2;
        match id.as_bytes()[0] {
            b'"' => record.name.extend_from_slice(&unescaped(&id)),
            b'n' => {}
            _ => append_compact(&id, &mut record.name),
        }
    }
    keep_fields(&paths.kept, record, |number, meta| {
        object.field(&paths.kept[number]).map(|value| append_compact(&value, meta)).is_some()
    });
}

/// Why a record with these fields is of no use.
pub(in crate::input) fn lacks_text(paths: &FieldPaths, fields: &[String]) -> String {
    format!("no {:?} field, but {}", paths.text[0], listed(fields))
}

/// The number of the first path for the text that an object has, and the value there. A guess counts
/// only if that is text.
fn find_text<'j>(object: &Object<'j>, paths: &FieldPaths) -> Option<(usize, Cow<'j, str>)> {
    paths.text.iter().enumerate().find_map(|(number, path)| {
        let value = object.field(path)?;
        let is_text = || value.starts_with('"') || Transcript::of(&value).is_some();
        (!paths.is_guess(path) || is_text()).then_some((number, value))
    })
}

fn take_all(
    object: &Object<'_>,
    parsed: &str,
    json: &str,
    paths: &FieldPaths,
    record: &mut Record,
) -> Result<LeftOut, Flaw> {
    if paths.takes_records {
        take_labels(object, paths, record);
        record.text.extend_from_slice(json.as_bytes());
        return Ok(LeftOut::default());
    }
    let Some((number, value)) = find_text(object, paths) else {
        return Err(Flaw::LacksText(format!("it has {}", lacks_text(paths, &object.paths()))));
    };
    (record.found, record.text_path) = (1, number);
    take_labels(object, paths, record);
    if value.starts_with('"') {
        record.string = place_of(&value, parsed, json);
    }
    take_content(object, &value, &paths.text[number], record).map_err(Flaw::Malformed)
}

/// Fills `record` from a JSON object.
pub(in crate::input) fn parse(
    json: &[u8],
    paths: &FieldPaths,
    record: &mut Record,
) -> Result<LeftOut, Flaw> {
    record.clear();
    let take = |object: &Object<'_>, parsed: &str, json: &str| {
        take_all(object, parsed, json, paths, record)
    };
    with_parsed(json, take).map_err(Flaw::Malformed)?
}

/// The same for only the id and the kept fields.
#[cfg(feature = "parquet")]
pub(super) fn parse_labels(
    json: &[u8],
    paths: &FieldPaths,
    record: &mut Record,
) -> Result<(), String> {
    record.clear();
    with_object(json, |object| take_labels(object, paths, record))
}

/// If this is an object, in whatever code page: whether it has the text field.
pub(super) fn has_text(json: &[u8], paths: &FieldPaths) -> Option<bool> {
    let has_text = |object: &Object<'_>| paths.takes_records || find_text(object, paths).is_some();
    json.starts_with(b"{")
        .then(|| with_object(String::from_utf8_lossy(json).as_bytes(), has_text).ok())?
}

/// The fields of an object, or none.
pub(super) fn fields_of(json: &[u8]) -> Vec<String> {
    with_object(String::from_utf8_lossy(json).as_bytes(), |object| object.paths())
        .unwrap_or_default()
}

/// Whether this is a JSON object that needs no mending.
pub(in crate::input) fn is_object(json: &str) -> bool {
    serde_json::from_str::<Object<'_>>(json).is_ok()
}
