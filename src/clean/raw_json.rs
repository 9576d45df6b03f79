//! Shows the words of a JSON file that is one document, as a reader of its strings sees them.

use std::borrow::Cow;

use crate::input::ReadDocument;

/// The text in which passages are looked for. Its offsets are those of the document.
pub(super) fn searched<'a>(document: &ReadDocument<'a>) -> Cow<'a, [u8]> {
    if document.is_raw_json() { unescaped(document.text).into() } else { document.text.into() }
}

/// Each quote around a string becomes a blank. Each escape becomes its character, and is filled up with
/// punctuation, which makes no difference.
fn unescaped(json: &[u8]) -> Vec<u8> {
    let mut text = json.to_vec();
    let mut at = 0;
    while let Some(skipped) = memchr::memchr2(b'"', b'\\', &json[at..]) {
        at += skipped;
        let (character, len) = escape_at(&json[at..]).unwrap_or_else(|| (" ".into(), 1));
        text[at..at + len].fill(b'.');
        text[at..][..character.len()].copy_from_slice(character.as_bytes());
        at += len;
    }
    text
}

/// The character of the escape that `json` starts with, and the bytes that it takes there.
fn escape_at(json: &[u8]) -> Option<(String, usize)> {
    let parse = |len: usize| {
        let string = [b"\"", json.get(..len)?, b"\""].concat();
        Some((serde_json::from_slice(&string).ok()?, len))
    };
    // A surrogate pair has twelve.
    [2, 6, 12].into_iter().filter(|_| json[0] == b'\\').find_map(parse)
}
