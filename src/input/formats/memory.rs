//! Documents that the caller has in memory, or draws from an iterator.

use super::json_record;
use super::tokens::{Integer, TokenReader};
use crate::Error;
use crate::corpus::MAX_RECORD_BYTES;
use crate::input::bytes::fault::{Fault, Outcome, too_long};
use crate::input::documents::encode::context_of;
use crate::input::documents::sink::{Record, Sink, Spot};
use crate::input::options::settings::{Content, InputDocument, Memory, Supplied, Supply};
use crate::input::sources::findings::{Kind, Remark};
use crate::input::sources::unit::{Split, items_of};

pub(in crate::input) fn read(
    memory: &Memory<'_>,
    split: Option<Split>,
    sink: &mut Sink<'_>,
) -> Outcome {
    let range = items_of(split, memory.bytes.len() as u64);
    let mut bytes = &memory.bytes[range.start as usize..range.end as usize];
    sink.read_as(Kind::Memory, range.start == 0);
    match range.start {
        0 => sink.writer.begin(&memory.name, &[]),
        start => sink.writer.resume_after(context_of(&memory.bytes[..start as usize]))?,
    }
    let Some(tokens) = memory.tokens else { return sink.text(bytes) };
    let integer = Integer {
        width: tokens.width(),
        is_signed: false,
        is_big_endian: cfg!(target_endian = "big"),
    };
    TokenReader::new(integer).copy(&mut bytes, u64::MAX, sink).map(drop)
}

fn write_document(document: &InputDocument, sink: &mut Sink<'_>) -> Outcome {
    let (mut meta, given) = (Vec::new(), document.meta.as_deref());
    if document.name.len().max(given.map_or(0, str::len)) > MAX_RECORD_BYTES {
        return Err(Fault::Record(too_long("name or meta")));
    }
    if let Some(given) = given {
        if !json_record::is_object(given) {
            return Err(Fault::Record("its meta is no JSON object".into()));
        }
        json_record::append_compact(given, &mut meta);
    }
    write_content(&document.name, &meta, &document.content, sink)
}

fn write_content(name: &[u8], meta: &[u8], content: &Content, sink: &mut Sink<'_>) -> Outcome {
    sink.writer.begin(name, meta);
    match content {
        Content::Text(text) => sink.text(text)?,
        Content::Tokens(tokens) => sink.writer.tokens(tokens)?,
    }
    sink.writer.end()
}

fn name_by_place(place: u64, sink: &mut Sink<'_>) -> Vec<u8> {
    sink.remark(Remark::Nameless);
    place.to_string().into()
}

fn write_record(json: &[u8], place: u64, sink: &mut Sink<'_>) -> Outcome {
    if sink.findings.fields.is_empty() {
        sink.findings.saw_fields(json_record::fields_of(json));
    }
    let mut record = Record::default();
    json_record::parse(json, &sink.rules.paths, &mut record)?.tell(sink);
    if record.name.is_empty() {
        record.name = name_by_place(place, sink);
    }
    sink.record(&record)
}

pub(in crate::input) fn read_supply(supply: &Supply, sink: &mut Sink<'_>) -> Outcome {
    let used_up =
        || Error::Usage("the iterator of documents has been read before; pass a new one".into());
    let documents = supply.lock().ok().and_then(|mut supply| supply.take()).ok_or_else(used_up)?;
    sink.read_as(Kind::Memory, true);
    for (place, supplied) in (0u64..).zip(documents) {
        sink.spot = Spot::Record(place + 1);
        let written = match supplied? {
            Supplied::Document(document) => write_document(&document, sink),
            Supplied::Unnamed(content) => {
                write_content(&name_by_place(place, sink), &[], &content, sink)
            }
            Supplied::Record(json) => write_record(&json, place, sink),
        };
        sink.tolerate(written)?;
    }
    Ok(())
}
