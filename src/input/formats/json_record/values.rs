//! JSON values that are held as their text, and parsed only as far as a dotted path leads into them.

use std::borrow::Cow;
use std::fmt;

use serde::de::{Deserialize, Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;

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
pub(super) struct Object<'j>(pub Vec<(Cow<'j, [u8]>, &'j str)>);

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

pub(super) fn elements(list: &str) -> impl Iterator<Item = &str> {
    serde_json::from_str::<Vec<&RawValue>>(list).into_iter().flatten().map(RawValue::get)
}

pub(super) fn unescaped(string: &str) -> Cow<'_, [u8]> {
    serde_json::from_str::<Unescaped<'_>>(string).map(|text| text.0).unwrap_or_default()
}

impl<'j> Object<'j> {
    /// Of two equal keys the last counts, as in most parsers.
    pub(super) fn member(&self, key: &str) -> Option<&'j str> {
        self.0.iter().rfind(|member| *member.0 == *key.as_bytes()).map(|member| member.1)
    }

    /// The value at a dotted path. A key that has dots itself comes first.
    pub(super) fn field(&self, path: &str) -> Option<Cow<'j, str>> {
        let nested = |(dot, _): (usize, &str)| within(self.member(&path[..dot])?, &path[dot + 1..]);
        self.member(path).map(Cow::Borrowed).or_else(|| path.match_indices('.').find_map(nested))
    }

    /// The paths that a user may name: the keys, and those of the objects one level down.
    pub(super) fn paths(&self) -> Vec<String> {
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
