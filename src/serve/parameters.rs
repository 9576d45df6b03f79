//! The parameters of a request, whether they stand in its URL or in its body.

use std::collections::BTreeMap;

use serde_json::Value;

use super::refusal::Refusal;
use crate::ask::write_ids;

enum Given {
    /// Each time that the key stands in the URL. They are bytes, since a pattern need not be UTF-8.
    InUrl(Vec<Vec<u8>>),
    InBody(Value),
}

/// A string, or a JSON list of token ids in the form that they have in a string.
pub struct Text {
    pub bytes: Vec<u8>,
    pub is_ids: bool,
}

impl From<Vec<u8>> for Text {
    fn from(bytes: Vec<u8>) -> Self {
        Self { bytes, is_ids: false }
    }
}

/// A route takes out the parameters that it knows, and then refuses the rest.
pub struct Parameters {
    given: BTreeMap<String, Given>,
    known: Vec<&'static str>,
}

fn percent_decoded(text: &str) -> Vec<u8> {
    percent_encoding::percent_decode_str(&text.replace('+', " ")).collect()
}

impl Parameters {
    /// Those of the body outrank those of the URL.
    pub fn parse(query: &str, body: Option<&[u8]>) -> Result<Self, Refusal> {
        let mut in_url = BTreeMap::<String, Vec<Vec<u8>>>::new();
        for pair in query.split('&').filter(|pair| !pair.is_empty()) {
            let (key, value) = pair.split_once('=').unwrap_or((pair, ""));
            in_url.entry(key.into()).or_default().push(percent_decoded(value));
        }
        let mut given: BTreeMap<String, Given> =
            in_url.into_iter().map(|(key, values)| (key, Given::InUrl(values))).collect();
        if let Some(body) = body {
            let body = body.strip_prefix(b"\xef\xbb\xbf").unwrap_or(body);
            let in_body: BTreeMap<String, Value> =
                serde_json::from_slice(body).map_err(|cause| {
                    let example = r#"{"patterns": [...]}"#;
                    Refusal::bad_request(format!(
                        "the body must be JSON such as {example}: {cause}"
                    ))
                })?;
            let in_body = in_body.into_iter().filter(|(_, value)| !value.is_null());
            given.extend(in_body.map(|(key, value)| (key, Given::InBody(value))));
        }
        Ok(Self { given, known: Vec::new() })
    }

    /// Removes a parameter and converts it. `kind` says what it must be if that fails.
    fn take<T>(
        &mut self,
        key: &'static str,
        kind: &str,
        convert: impl FnOnce(Given) -> Option<T>,
    ) -> Result<Option<T>, Refusal> {
        self.known.push(key);
        let wrong = || Refusal::bad_request(format!("{key} must be {kind}"));
        self.given.remove(key).map(|given| convert(given).ok_or_else(wrong)).transpose()
    }

    pub fn number<T: TryFrom<u64>>(&mut self, key: &'static str) -> Result<Option<T>, Refusal> {
        self.take(key, "a whole number, 0 or more", |given| {
            let number = match given {
                Given::InUrl(values) => str::from_utf8(values.last()?).ok()?.parse().ok()?,
                Given::InBody(value) => value.as_u64()?,
            };
            number.try_into().ok()
        })
    }

    pub fn flag(&mut self, key: &'static str) -> Result<bool, Refusal> {
        let flag = self.take(key, "true or false", |given| match given {
            Given::InUrl(values) => match &values.last()?[..] {
                b"" | b"1" | b"true" | b"True" => Some(true),
                b"0" | b"false" | b"False" => Some(false),
                _ => None,
            },
            Given::InBody(value) => value.as_bool(),
        });
        Ok(flag?.unwrap_or(false))
    }

    pub fn text(&mut self, key: &'static str) -> Result<Option<Text>, Refusal> {
        self.take(key, "one string", |given| match given {
            Given::InUrl(mut values) => values.pop().filter(|_| values.is_empty()).map(Text::from),
            Given::InBody(value) => text_of(value),
        })
    }

    pub fn texts(&mut self, key: &'static str) -> Result<Option<Vec<Text>>, Refusal> {
        self.take(key, "a list of strings, or of lists of token ids", |given| match given {
            Given::InUrl(values) => Some(values.into_iter().map(Text::from).collect()),
            Given::InBody(Value::Array(values)) => values.into_iter().map(text_of).collect(),
            Given::InBody(_) => None,
        })
    }

    /// As [`texts`](Self::texts), but a string in the body is a list of one.
    pub fn one_or_more(&mut self, key: &'static str) -> Result<Option<Vec<Text>>, Refusal> {
        if let Some(Given::InBody(value @ Value::String(_))) = self.given.get_mut(key) {
            *value = Value::Array(vec![value.take()]);
        }
        self.texts(key)
    }

    pub fn refuse_the_rest(self) -> Result<(), Refusal> {
        let Some(key) = self.given.keys().next() else { return Ok(()) };
        let known = self.known.join(", ");
        Err(Refusal::bad_request(format!("unknown parameter {key:?}; this route takes {known}")))
    }
}

fn text_of(value: Value) -> Option<Text> {
    if let Value::String(text) = value {
        return Some(text.into_bytes().into());
    }
    let mut bytes = Vec::new();
    write_ids(&serde_json::from_value::<Vec<u32>>(value).ok()?, &mut bytes);
    Some(Text { bytes, is_ids: true })
}
