//! The elements and the text of a stretch of XML, with its entities decoded.

use std::io::{self, Read, Take};
use std::sync::Arc;

use quick_xml::Reader;
use quick_xml::escape::resolve_xml_entity;
use quick_xml::events::{BytesRef, BytesStart, Event};

use crate::corpus::MAX_RECORD_BYTES;
use crate::input::bytes::fault::{Fault, Outcome, too_long};
use crate::input::bytes::stream::Stream;

const DEEPEST: usize = 32;
/// The most characters of the file that a message quotes.
const LONGEST_QUOTE: usize = 120;

pub(super) enum Step {
    Open(BytesStart<'static>),
    /// The end of an element that was opened in this stretch.
    Close,
    /// The end of one that was opened before it, with its name.
    Leave(String),
    End,
}

/// It may start anywhere between two tags, and reads no further than the step that it returns.
pub(super) struct Xml<'s, 'a> {
    reader: Reader<Take<&'s mut Stream<'a>>>,
    buffer: Vec<u8>,
    /// The elements that are open.
    pub depth: usize,
}

fn fault_of(error: quick_xml::Error) -> Fault {
    match error {
        quick_xml::Error::Io(cause) => {
            Arc::try_unwrap(cause).unwrap_or_else(|shared| io::Error::from(shared.kind())).into()
        }
        quick_xml::Error::Encoding(_) => {
            Fault::Record("it is not UTF-8 (name the file's encoding with --encoding)".into())
        }
        other => malformed(&other.to_string()),
    }
}

pub(super) fn malformed(cause: &str) -> Fault {
    let cause: String = cause.chars().filter(|c| !c.is_control()).take(LONGEST_QUOTE).collect();
    Fault::Record(format!("the XML is truncated or malformed ({cause})"))
}

fn append_reference(reference: &BytesRef<'_>, text: &mut String) -> Outcome {
    if let Some(entity) = resolve_xml_entity(reference) {
        text.push_str(entity);
    } else if let Some(character) = reference.resolve_char_ref().map_err(fault_of)? {
        text.push(character);
    } else {
        return Err(malformed(&format!("&{}; is no entity of XML", &**reference)));
    }
    Ok(())
}

/// The decoded value of an attribute.
pub(super) fn attribute(tag: &BytesStart<'_>, name: &str) -> Outcome<Option<String>> {
    let found = tag.try_get_attribute(name).map_err(|error| fault_of(error.into()))?;
    let Some(found) = found else { return Ok(None) };
    let value =
        quick_xml::escape::unescape(&found.value).map_err(|error| fault_of(error.into()))?;
    Ok(Some(value.into_owned()))
}

impl<'s, 'a> Xml<'s, 'a> {
    pub fn new(stream: &'s mut Stream<'a>) -> Self {
        let mut reader = Reader::from_reader(stream.take(0));
        reader.config_mut().allow_unmatched_ends = true;
        reader.config_mut().expand_empty_elements = true;
        Self { reader, buffer: Vec::new(), depth: 0 }
    }

    /// Reads up to and with the next tag. `text` becomes what stands before that.
    pub fn step(&mut self, text: &mut String) -> Outcome<Step> {
        text.clear();
        self.reader.get_mut().set_limit(MAX_RECORD_BYTES as u64);
        loop {
            self.buffer.clear();
            let event = self.reader.read_event_into(&mut self.buffer);
            if self.reader.get_ref().limit() == 0 {
                return Err(Fault::Record(too_long("text of an element")));
            }
            match event.map_err(fault_of)? {
                Event::Text(part) => text.push_str(&part.xml10_content()),
                Event::CData(part) => text.push_str(&part.xml10_content()),
                Event::GeneralRef(reference) => append_reference(&reference, text)?,
                Event::Start(_) if self.depth == DEEPEST => {
                    return Err(malformed(&format!("more than {DEEPEST} elements are open")));
                }
                Event::Start(tag) => {
                    self.depth += 1;
                    return Ok(Step::Open(tag.into_owned()));
                }
                Event::End(tag) if self.depth == 0 => {
                    return Ok(Step::Leave(tag.local_name().into_inner().into()));
                }
                Event::End(_) => {
                    self.depth -= 1;
                    return Ok(Step::Close);
                }
                Event::Eof => return Ok(Step::End),
                _ => {}
            }
        }
    }
}
