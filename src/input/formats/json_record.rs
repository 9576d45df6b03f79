//! Takes the text, the id and the kept fields out of one JSON object, without building the rest.
//!
//! A value is held as its JSON text, and is parsed only as far as a dotted path leads into it.

use std::borrow::Cow;
use std::fmt;

use serde::de::{Deserialize, Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;

use crate::input::bytes::fault::Fault;
use crate::input::documents::sink::Record;
use crate::input::options::rules::FieldPaths;
use crate::input::sources::findings::listed;

/// The fields in which chat messages, and the parts of those, have their text.
const MESSAGE_TEXTS: [&str; 3] = ["content", "value", "text"];
/// How deep lists and messages may be nested in a text field.
const DEEPEST_TEXT: u32 = 6;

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

/// A JSON string as bytes, the only form in which serde_json accepts lone surrogates.
struct Unescaped<'j>(Cow<'j, [u8]>);

impl<'j> Deserialize<'j> for Unescaped<'j> {
    fn deserialize<D: Deserializer<'j>>(json: D) -> Result<Self, D::Error> {
        struct Bytes;
        impl<'j> Visitor<'j> for Bytes {
            type Value = Unescaped<'j>;

            fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str("a string")
            }

            fn visit_borrowed_bytes<E>(self, bytes: &'j [u8]) -> Result<Self::Value, E> {
                Ok(Unescaped(bytes.into()))
            }

            /// A lone surrogate comes in the three bytes that UTF-8 would give it, and becomes
            /// U+FFFD, which has three bytes too.
            fn visit_bytes<E>(self, bytes: &[u8]) -> Result<Self::Value, E> {
                let mut text = bytes.to_vec();
                for at in memchr::memchr_iter(0xed, bytes) {
                    if let [_, 0xa0..=0xff, _, ..] = bytes[at..] {
                        text[at..][..3].copy_from_slice("\u{fffd}".as_bytes());
                    }
                }
                Ok(Unescaped(text.into()))
            }
        }
        json.deserialize_bytes(Bytes)
    }
}

/// The keys of an object, each with the JSON text of its value.
struct Object<'j>(Vec<(Cow<'j, [u8]>, &'j str)>);

impl<'j> Deserialize<'j> for Object<'j> {
    fn deserialize<D: Deserializer<'j>>(json: D) -> Result<Self, D::Error> {
        struct Members;
        impl<'j> Visitor<'j> for Members {
            type Value = Object<'j>;

            fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str("a JSON object")
            }

            fn visit_map<A: MapAccess<'j>>(self, mut map: A) -> Result<Self::Value, A::Error> {
                let mut members = Vec::new();
                while let Some((key, value)) = map.next_entry::<Unescaped<'j>, &RawValue>()? {
                    members.push((key.0, value.get()));
                }
                Ok(Object(members))
            }
        }
        json.deserialize_map(Members)
    }
}

fn elements(list: &str) -> impl Iterator<Item = &str> {
    serde_json::from_str::<Vec<&RawValue>>(list).into_iter().flatten().map(RawValue::get)
}

fn unescaped(string: &str) -> Cow<'_, [u8]> {
    serde_json::from_str::<Unescaped<'_>>(string).map(|text| text.0).unwrap_or_default()
}

impl<'j> Object<'j> {
    /// Of two equal keys the last counts, as in most parsers.
    fn member(&self, key: &str) -> Option<&'j str> {
        self.0.iter().rfind(|member| *member.0 == *key.as_bytes()).map(|member| member.1)
    }

    /// The value at a dotted path. A key that has dots itself comes first.
    fn field(&self, path: &str) -> Option<Cow<'j, str>> {
        let nested = |(dot, _): (usize, &str)| within(self.member(&path[..dot])?, &path[dot + 1..]);
        self.member(path).map(Cow::Borrowed).or_else(|| path.match_indices('.').find_map(nested))
    }

    /// The paths that a user may name: the keys, and those of the objects one level down.
    fn paths(&self) -> Vec<String> {
        let mut paths = Vec::new();
        for (key, value) in self.0.iter().take(100) {
            let key = String::from_utf8_lossy(key);
            match serde_json::from_str::<Object<'_>>(value) {
                Ok(inner) if !inner.0.is_empty() => {
                    let inner =
                        inner.0.iter().take(8).map(|member| String::from_utf8_lossy(&member.0));
                    paths.extend(inner.map(|inner| format!("{key}.{inner}")));
                }
                _ => paths.push(key.into()),
            }
        }
        paths
    }
}

/// Follows a path into a value. In a list, a number picks an element, and a key picks that field of
/// every element.
fn within<'j>(value: &'j str, path: &str) -> Option<Cow<'j, str>> {
    let in_object = |object: &'j str| serde_json::from_str::<Object<'j>>(object).ok()?.field(path);
    if !value.starts_with('[') {
        return in_object(value);
    }
    let (first, rest) =
        path.split_once('.').map_or((path, None), |(first, rest)| (first, Some(rest)));
    if let Ok(number) = first.parse() {
        let element = elements(value).nth(number)?;
        return rest.map_or(Some(element.into()), |rest| within(element, rest));
    }
    let found: Vec<Cow<'j, str>> = elements(value).filter_map(in_object).collect();
    (!found.is_empty() || elements(value).next().is_none())
        .then(|| format!("[{}]", found.join(",")).into())
}

/// Appends the strings of a text field to `texts`, and tells whether it has the form of a text.
fn collect_texts<'j>(value: &'j str, depth: u32, texts: &mut Vec<&'j str>) -> bool {
    match value.as_bytes()[0] {
        b'"' => {
            texts.push(value);
            true
        }
        b'n' => depth > 0,
        b'[' if depth < DEEPEST_TEXT => {
            let (mut has_text, mut has_other) = (false, false);
            for element in elements(value) {
                let is_text = collect_texts(element, depth + 1, texts);
                // An image or a call of a tool may stand among messages, but nothing else may.
                if !is_text && !element.starts_with('{') {
                    return false;
                }
                (has_text, has_other) = (has_text || is_text, has_other || !is_text);
            }
            has_text || !has_other || depth > 0
        }
        b'{' if depth > 0 => serde_json::from_str::<Object<'j>>(value)
            .ok()
            .and_then(|message| MESSAGE_TEXTS.into_iter().find_map(|key| message.member(key)))
            .is_some_and(|text| collect_texts(text, depth + 1, texts)),
        _ => false,
    }
}

fn take_content(value: &str, path: &str, record: &mut Record) -> Result<(), String> {
    if value.starts_with('"') {
        record.text.extend_from_slice(&unescaped(value));
        return Ok(());
    }
    let first_element = value.strip_prefix('[').and_then(|rest| rest.trim_start().bytes().next());
    if let Some(b'-' | b'0'..=b'9') = first_element {
        let not_tokens =
            |_| format!("its {path:?} field is a list of numbers that are not all tokens");
        record.tokens = serde_json::from_str(value).map_err(not_tokens)?;
        return Ok(());
    }
    let mut texts = Vec::new();
    if !collect_texts(value, 0, &mut texts) {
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
    }
    record.text = texts.into_iter().map(unescaped).collect::<Vec<_>>().join(&b'\n');
    Ok(())
}

/// Calls `each` with the strings of JSON text, quotes included, and with what lies between them.
fn split_at_strings(json: &str, mut each: impl FnMut(&str, bool)) {
    let mut rest = json;
    while let Some(start) = rest.find('"') {
        each(&rest[..start], false);
        let mut end = start + 1;
        while end < rest.len() && rest.as_bytes()[end] != b'"' {
            end += 1 + usize::from(rest.as_bytes()[end] == b'\\');
        }
        let end = rest.len().min(end + 1);
        each(&rest[start..end], true);
        rest = &rest[end..];
    }
    each(rest, false);
}

/// Mends what common writers produce and JSON forbids: `NaN` and `Infinity` become `null`, and
/// control characters in strings are escaped.
fn mended(json: &str) -> String {
    let mut mended = String::with_capacity(json.len());
    split_at_strings(json, |part, is_string| {
        if !is_string {
            let forbidden = ["-Infinity", "Infinity", "-NaN", "NaN"].into_iter();
            return mended.push_str(
                &forbidden.fold(part.to_owned(), |part, word| part.replace(word, "null")),
            );
        }
        for character in part.chars() {
            match character {
                ..' ' => mended.push_str(&format!("\\u{:04x}", character as u32)),
                _ => mended.push(character),
            }
        }
    });
    mended
}

/// Appends a value on one line, and without lone surrogates.
pub(in crate::input) fn append_compact(value: &str, output: &mut Vec<u8>) {
    split_at_strings(value, |part, is_string| {
        if is_string && part.contains('\\') {
            append_string(&unescaped(part), output);
        } else {
            output.extend(part.bytes().filter(|byte| is_string || !byte.is_ascii_whitespace()));
        }
    });
}

pub(super) fn append_string(text: &[u8], output: &mut Vec<u8>) {
    serde_json::to_writer(output, &String::from_utf8_lossy(text)).expect("a string serialises");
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
    let json = std::str::from_utf8(json).map_err(|error| {
        let byte = error.valid_up_to() + 1;
        format!("byte {byte} is not UTF-8 (name the file's encoding with --encoding)")
    })?;
    if let Ok(object) = serde_json::from_str(json) {
        return Ok(take(&object));
    }
    let json = mended(json);
    let object = serde_json::from_str(&json).map_err(|error| syntax_error(&error))?;
    Ok(take(&object))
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

fn take_all(object: &Object<'_>, paths: &FieldPaths, record: &mut Record) -> Result<(), Flaw> {
    let found = paths.text.iter().find_map(|path| Some((path, object.field(path)?)));
    let Some((path, value)) = found else {
        return Err(Flaw::LacksText(format!("it has {}", lacks_text(paths, &object.paths()))));
    };
    record.found = 1;
    take_labels(object, paths, record);
    take_content(&value, path, record).map_err(Flaw::Malformed)
}

/// Fills `record` from a JSON object.
pub(in crate::input) fn parse(
    json: &[u8],
    paths: &FieldPaths,
    record: &mut Record,
) -> Result<(), Flaw> {
    record.clear();
    with_object(json, |object| take_all(object, paths, record)).map_err(Flaw::Malformed)?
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
    let has_text = |object: &Object<'_>| paths.text.iter().any(|path| object.field(path).is_some());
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
