//! Finding the one document that a user means by a name.

use dptrie::{DocId, Error, Queries, Result};

/// The documents that an error lists when several have the name.
const LISTED: usize = 10;

/// Collective if the queries are routed, and then all ranks must pass the same name.
pub fn document_named(queries: Queries<'_>, name: &[u8]) -> Result<DocId> {
    let (docs, name) = (queries.documents_named(name)?, String::from_utf8_lossy(name));
    match docs[..] {
        [doc] => Ok(doc),
        [] => Err(Error::Input(format!(
            "no document is named {name:?}; give the whole name, as locate and docs print it"
        ))),
        _ => {
            let numbers: Vec<String> = docs.iter().take(LISTED).map(DocId::to_string).collect();
            let (count, more) = (docs.len(), if docs.len() > LISTED { ", ..." } else { "" });
            Err(Error::Input(format!(
                "{count} documents are named {name:?}; give the number of one: {}{more}",
                numbers.join(", ")
            )))
        }
    }
}

/// The two parts of `FIELD=VALUE`.
pub fn field_and_value(text: &str) -> Result<(String, String), &'static str> {
    match text.split_once('=') {
        Some((field, value)) if !field.is_empty() => Ok((field.into(), value.into())),
        _ => Err("give a kept field and its value, such as lang=de"),
    }
}
