//! Documents that the caller has in memory, or draws from an iterator.

use super::json_record;
use super::tokens::{Integer, TokenReader};
use crate::Error;
use crate::corpus::MAX_RECORD_BYTES;
use crate::input::bytes::fault::{Fault, Outcome, too_long};
use crate::input::encode::context_of;
use crate::input::findings::Kind;
use crate::input::settings::{Content, InputDocument, Memory, Supply};
use crate::input::sink::{Sink, Spot};
use crate::input::unit::{Part, items_of};

pub(in crate::input) fn read(
    memory: &Memory<'_>,
    part: Option<Part>,
    sink: &mut Sink<'_>,
) -> Outcome {
    let range = items_of(part, memory.bytes.len() as u64);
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

fn write_supplied(document: &InputDocument, sink: &mut Sink<'_>) -> Outcome {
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
    sink.writer.begin(&document.name, &meta);
    match &document.content {
        Content::Text(text) => sink.text(text)?,
        Content::Tokens(tokens) => sink.writer.tokens(tokens)?,
    }
    sink.writer.end()
}

pub(in crate::input) fn read_supply(supply: &Supply, sink: &mut Sink<'_>) -> Outcome {
    let used_up =
        || Error::Usage("the iterator of documents has been read before; pass a new one".into());
    let documents = supply.lock().ok().and_then(|mut supply| supply.take()).ok_or_else(used_up)?;
    sink.read_as(Kind::Memory, true);
    for (number, document) in (1..).zip(documents) {
        sink.spot = Spot::Record(number);
        let written = write_supplied(&document?, sink);
        sink.tolerate(written)?;
    }
    Ok(())
}
