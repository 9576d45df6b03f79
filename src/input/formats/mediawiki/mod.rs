//! The XML dumps and exports of MediaWiki, such as those of Wikipedia.
//!
//! Each page is parsed by itself. So reading can go on after a broken one, and a run of pages that
//! was cut from a multistream dump needs no root.

mod page;
mod xml;

use self::page::Page;
use self::xml::{Step, Xml, attribute, malformed};
use crate::Format;
use crate::input::bytes::fault::{Fault, Outcome};
use crate::input::bytes::stream::Stream;
use crate::input::documents::sink::{Record, Sink, Spot};

/// Whether a text starts as a dump or as a run of pages does. `is_named` is set if its name says so.
pub(in crate::input) fn is_dump(head: &[u8], is_named: bool) -> bool {
    if !head.trim_ascii_start().starts_with(b"<") {
        return false;
    }
    let mut stream = Stream::new(head);
    let mut xml = Xml::new(&mut stream);
    let mut text = String::new();
    let mut names = Vec::new();
    while names.len() < 3 {
        match xml.step(&mut text) {
            Ok(Step::Open(tag)) => {
                let name = tag.local_name().into_inner();
                let space = attribute(&tag, "xmlns").ok().flatten().unwrap_or_default();
                if names.is_empty() && name == "mediawiki" && space.contains("/xml/export-") {
                    return true;
                }
                names.push(name.to_owned());
            }
            Ok(Step::Close) => {}
            _ => break,
        }
    }
    match names.iter().map(String::as_str).collect::<Vec<_>>()[..] {
        ["mediawiki", "siteinfo" | "page", ..] => true,
        ["mediawiki" | "page", ..] if is_named => true,
        ["page", "title", "ns"] => memchr::memmem::find(head, b"<revision>").is_some(),
        _ => false,
    }
}

struct Dump<'a> {
    stream: Stream<'a>,
    /// Set between `<mediawiki>` and its end.
    is_in_root: bool,
    /// Set if the next page's `<page>` has been read.
    is_in_page: bool,
    pages: u64,
    has_text: bool,
    has_faults: bool,
}

impl Dump<'_> {
    /// Reads up to and with the next `<page>`, and tells whether there is one.
    fn find_page(&mut self) -> Outcome<bool> {
        let mut text = String::new();
        let mut xml = Xml::new(&mut self.stream);
        loop {
            let is_between_elements = xml.depth == 0;
            let step = xml.step(&mut text)?;
            let is_blank = text.chars().all(|c| c.is_whitespace() || c == '\u{feff}');
            if is_between_elements && !is_blank {
                self.is_in_page =
                    matches!(&step, Step::Open(tag) if tag.local_name().into_inner() == "page");
                return Err(Fault::Record("text stands outside the pages of the dump".into()));
            }
            match step {
                Step::Open(tag) => match tag.local_name().into_inner() {
                    "page" => return Ok(true),
                    "mediawiki" if self.is_in_root => {
                        return Err(malformed("a dump starts before </mediawiki> ends the last"));
                    }
                    "mediawiki" => {
                        self.is_in_root = true;
                        xml = Xml::new(&mut self.stream);
                    }
                    _ => {}
                },
                Step::Close => {}
                Step::Leave(name) if name == "mediawiki" => self.is_in_root = false,
                Step::Leave(name) => return Err(malformed(&format!("</{name}> ends nothing"))),
                Step::End if self.is_in_root || xml.depth > 0 => {
                    return Err(Fault::File("the file is truncated: it lacks </mediawiki>".into()));
                }
                Step::End => return Ok(false),
            }
        }
    }

    /// Reads the next page, and tells whether there was one.
    fn read_page(&mut self, record: &mut Record, sink: &mut Sink<'_>) -> Outcome<bool> {
        if !std::mem::take(&mut self.is_in_page) && !self.find_page()? {
            return Ok(false);
        }
        self.pages += 1;
        sink.spot = Spot::Record(self.pages);
        let Some(page) = Page::parse(&mut self.stream)? else {
            self.is_in_page = true;
            return Err(malformed("the next page starts before </page>"));
        };
        self.has_text |= page.write(record, sink)?;
        Ok(true)
    }

    fn has_ended(&mut self) -> bool {
        self.stream.peek(1).is_empty()
    }

    /// Goes on after a fault, and tells whether a page follows.
    fn recover(&mut self) -> Outcome<bool> {
        self.has_faults = true;
        if self.is_in_page || self.stream.skip_to(b"<page>") {
            return Ok(true);
        }
        self.stream.check()?;
        Ok(false)
    }
}

pub(in crate::input) fn read(stream: Stream<'_>, sink: &mut Sink<'_>) -> Outcome {
    let mut dump = Dump {
        stream,
        is_in_root: false,
        is_in_page: false,
        pages: 0,
        has_text: false,
        has_faults: false,
    };
    let mut record = Record::default();
    let mut goes_on = true;
    while goes_on {
        goes_on = match dump.read_page(&mut record, sink) {
            Ok(has_page) => has_page,
            // enwik8 and enwik9 are the first bytes of a dump.
            Err(Fault::File(_) | Fault::Record(_))
                if sink.rules.settings.format == Format::Auto && dump.has_ended() =>
            {
                dump.stream.check()?;
                sink.warn("truncated dump", || {
                    "the dump is truncated, so only its whole pages are read; --format raw takes \
                     all its bytes"
                        .into()
                });
                return Ok(());
            }
            Err(fault) => {
                sink.tolerate(Err(fault))?;
                dump.recover()?
            }
        };
    }
    sink.spot = Spot::Nowhere;
    if !dump.has_text && !dump.has_faults {
        sink.warn("dump without text", || {
            "it has no page with text, as a stub dump or one of logs has none; take the wiki's \
             pages-articles dump, or pass --format raw for the XML"
                .into()
        });
    }
    Ok(())
}
