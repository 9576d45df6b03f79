//! The texts in the fields of a record, each by itself.

use super::values::{Object, elements, unescaped};
use super::with_object;

/// How deep lists and objects are followed.
const DEEPEST: u32 = 16;

/// The fields of a record that are `named`, or else all of them, each with the strings that it has at any
/// depth. A number or a truth value is one too, and a field that is missing or null is left out.
pub(crate) fn strings_in(json: &[u8], named: &[String]) -> Vec<(String, Vec<String>)> {
    let fields = |object: &Object<'_>| {
        let keys = || object.0.iter().map(|(key, _)| String::from_utf8_lossy(key).into_owned());
        let fields: Vec<String> = if named.is_empty() { keys().collect() } else { named.into() };
        let with_strings = |field: String| {
            let mut strings = Vec::new();
            collect(&object.field(&field).filter(|value| value != "null")?, 0, &mut strings);
            Some((field, strings))
        };
        fields.into_iter().filter_map(with_strings).collect()
    };
    with_object(json, fields).unwrap_or_default()
}

fn collect(value: &str, depth: u32, strings: &mut Vec<String>) {
    let inner: Vec<&str> = match value.as_bytes()[0] {
        b'n' => return,
        b'"' => return strings.push(String::from_utf8_lossy(&unescaped(value)).into_owned()),
        b'[' if depth < DEEPEST => elements(value).collect(),
        b'{' if depth < DEEPEST => {
            let members = serde_json::from_str::<Object<'_>>(value).into_iter().flat_map(|it| it.0);
            members.map(|(_, value)| value).collect()
        }
        _ => return strings.push(value.into()),
    };
    for value in inner {
        collect(value, depth + 1, strings);
    }
}
