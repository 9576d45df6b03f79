//! Spells JSON text in another way, without changing what it means.

use std::ops::Range;

use super::values::unescaped;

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
pub(super) fn mended(json: &str) -> String {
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

/// Where a `string` of the `parsed` text is in the `original`. If that was mended, both still have as many.
#[inline]
pub(super) fn place_of(string: &str, parsed: &str, original: &str) -> Option<Range<usize>> {
    let place_in = |part: &str, whole: &str| {
        let start = part.as_ptr().addr().wrapping_sub(whole.as_ptr().addr());
        (start < whole.len()).then(|| start..start + part.len())
    };
    let place = place_in(string, parsed)?;
    if std::ptr::eq(parsed, original) {
        return Some(place);
    }
    let mut before = 0;
    split_at_strings(&parsed[..place.start], |_, is_string| before += usize::from(is_string));
    let mut places = Vec::new();
    split_at_strings(original, |part, is_string| {
        places.extend(place_in(part, original).filter(|_| is_string));
    });
    places.into_iter().nth(before)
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

pub(in crate::input) fn append_string(text: &[u8], output: &mut Vec<u8>) {
    serde_json::to_writer(output, &String::from_utf8_lossy(text)).expect("a string serialises");
}

/// The same JSON with its letters in place of their `\u` escapes, and its blanks as they are.
pub(super) fn with_plain_letters(json: &str) -> Vec<u8> {
    let mut output = Vec::new();
    split_at_strings(json, |part, is_string| {
        if is_string {
            append_compact(part, &mut output);
        } else {
            output.extend_from_slice(part.as_bytes());
        }
    });
    output
}
