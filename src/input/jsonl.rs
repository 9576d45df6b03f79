//! Takes the text and the id out of one line of JSONL, without building the rest of the object.

use std::fmt;

use serde::de::{self, DeserializeSeed, Deserializer, IgnoredAny, MapAccess, Visitor};
use serde_json::value::RawValue;

/// Appends a record's text to `text`, and its id, if it has one, to `name`. After a failure both
/// may hold a part.
pub(super) fn parse(
    line: &[u8],
    field: &str,
    text: &mut Vec<u8>,
    name: &mut Vec<u8>,
) -> Result<(), String> {
    let line = std::str::from_utf8(line).map_err(|error| {
        format!(
            "byte {} is not UTF-8 (name the file's encoding with --encoding)",
            error.valid_up_to() + 1
        )
    })?;
    let mut json = serde_json::Deserializer::from_str(line);
    let mut record = Record { field, text, name, has_text: false };
    json.deserialize_map(&mut record).and_then(|()| json.end()).map_err(|error| {
        let message = error.to_string();
        let cause = message.rsplit_once(" at line ").map_or(&message[..], |(cause, _)| cause);
        // serde quotes the value that it did not expect, which may be the whole line.
        format!("{} at column {}", cause.chars().take(120).collect::<String>(), error.column())
    })?;
    if record.has_text {
        Ok(())
    } else {
        Err(format!("it has no {field:?} field (name another with --text-field)"))
    }
}

/// Whether a line, of which only the start may be known, is an object with a text in `field`.
pub(super) fn looks_like_record(line: &[u8], is_cut: bool, field: &str) -> bool {
    let mut record =
        Record { field, text: &mut Vec::new(), name: &mut Vec::new(), has_text: false };
    match serde_json::Deserializer::from_slice(line).deserialize_map(&mut record) {
        Ok(()) => record.has_text,
        Err(error) => is_cut && error.is_eof() && record.has_text,
    }
}

struct Record<'a> {
    field: &'a str,
    text: &'a mut Vec<u8>,
    name: &'a mut Vec<u8>,
    has_text: bool,
}

impl<'de> Visitor<'de> for &mut Record<'_> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a JSON object")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<(), A::Error> {
        let (text_start, name_start) = (self.text.len(), self.name.len());
        while let Some([is_text, is_id]) =
            map.next_key_seed(Bytes(|key: &[u8]| [key == self.field.as_bytes(), key == b"id"]))?
        {
            // Of two equal keys the last counts, as in most parsers.
            if is_text {
                self.text.truncate(text_start);
                self.has_text = true;
                map.next_value_seed(Bytes(|text: &[u8]| append(self.text, text)))?;
            } else if is_id {
                self.name.truncate(name_start);
                let id = map.next_value::<&RawValue>()?.get();
                let unquoted = Bytes(|id: &[u8]| append(self.name, id));
                if id.starts_with('"') {
                    unquoted
                        .deserialize(&mut serde_json::Deserializer::from_str(id))
                        .map_err(de::Error::custom)?;
                } else if id != "null" {
                    self.name.extend(id.bytes());
                }
            } else {
                map.next_value::<IgnoredAny>()?;
            }
        }
        Ok(())
    }
}

/// Appends a string, with U+FFFD for each lone surrogate. serde_json hands those over in the three
/// bytes that UTF-8 would give them, and U+FFFD has three bytes too.
fn append(output: &mut Vec<u8>, string: &[u8]) {
    let start = output.len();
    output.extend_from_slice(string);
    for at in memchr::memchr_iter(0xed, string) {
        if let [_, 0xa0..=0xff, _, ..] = string[at..] {
            output[start + at..][..3].copy_from_slice("\u{fffd}".as_bytes());
        }
    }
}

/// Reads a JSON string as bytes, the only way that accepts lone surrogates.
struct Bytes<F>(F);

impl<'de, T, F: FnOnce(&[u8]) -> T> DeserializeSeed<'de> for Bytes<F> {
    type Value = T;

    fn deserialize<D: Deserializer<'de>>(self, json: D) -> Result<T, D::Error> {
        json.deserialize_bytes(self)
    }
}

impl<T, F: FnOnce(&[u8]) -> T> Visitor<'_> for Bytes<F> {
    type Value = T;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a string as the text")
    }

    fn visit_bytes<E>(self, bytes: &[u8]) -> Result<T, E> {
        Ok((self.0)(bytes))
    }
}
