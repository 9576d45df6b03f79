//! The name and the kept fields of a document whose format has fields of its own.

use std::io::Write;

use super::json_record::{append_string, keep_fields};
use crate::input::documents::sink::Record;
use crate::input::options::rules::Rules;

#[derive(Clone, Copy)]
pub(super) enum Value<'a> {
    Text(&'a [u8]),
    Number(i64),
}

/// Clears `record`, and gives it its kept fields and its name. That is `own_name`, unless
/// `--id-field` names a field that the document has.
pub(super) fn fill<'a>(
    record: &mut Record,
    own_name: &[u8],
    rules: &Rules,
    field: impl Fn(&str) -> Option<Value<'a>>,
) {
    record.clear();
    if rules.fields.text.as_deref() == Some("text") {
        record.found |= 1;
    }
    let id = rules.fields.id.as_deref().and_then(&field);
    if id.is_some() {
        record.found |= 2;
    }
    match id.unwrap_or(Value::Text(own_name)) {
        Value::Text(name) => record.name.extend_from_slice(name),
        Value::Number(number) => append_number(number, &mut record.name),
    }
    let kept = &rules.paths.kept;
    keep_fields(kept, record, |place, meta| {
        match field(&kept[place]) {
            Some(Value::Text(text)) => append_string(text, meta),
            Some(Value::Number(number)) => append_number(number, meta),
            None => return false,
        }
        true
    });
}

fn append_number(number: i64, output: &mut Vec<u8>) {
    write!(output, "{number}").expect("writing to a vector succeeds");
}
