//! Documents for a caller that searches their text itself, as `dptrie grep` does.

use std::io::{self, Read};
use std::ops::{ControlFlow, Range};
use std::sync::Arc;

use super::queries::Queries;
use crate::corpus::Case;
use crate::snapshot::{LineSearch, Snapshot};
use crate::{DocId, Error, Result};

/// The bytes that are read together. They stay in the cache until they are searched.
const READ: u64 = if cfg!(test) { 20 } else { 512 << 10 };

pub(crate) struct CandidateDocument {
    pub doc: DocId,
    pub name: Arc<[u8]>,
    /// Where its text is.
    pub bytes: Range<u64>,
}

/// A document in its original spelling.
pub(crate) enum DocumentText<'a> {
    Whole(&'a [u8]),
    Long(&'a mut dyn Read),
}

type Visit<'a> = &'a mut dyn FnMut(usize, DocumentText<'_>) -> ControlFlow<()>;

impl Queries<'_> {
    /// Shows `sink` each document in which a search may find a line, or each at all without one. Tells
    /// whether the index has ruled any out.
    pub(crate) fn each_candidate(
        self,
        search: Option<LineSearch<'_>>,
        sink: &mut dyn FnMut(CandidateDocument),
    ) -> Result<bool> {
        let mut visit = |snapshot: &mut Snapshot<'_>, mut docs: &[DocId]| {
            while !docs.is_empty() {
                let labels = snapshot.labels(docs.iter().copied(), false)?;
                let labelled = docs.split_off(..labels.len()).expect("there are no more labels");
                let mut places = snapshot.places_of(labelled)?;
                snapshot.show_places(places.iter_mut())?;
                for (place, label) in places.into_iter().zip(labels) {
                    sink(CandidateDocument {
                        doc: place.doc,
                        name: label.name,
                        bytes: place.start..place.end,
                    });
                }
            }
            Ok(())
        };
        self.run(|snapshot| match search {
            _ if self.symbols().are_tokens() => Err(Error::Usage(
                "an index of tokens has no lines to search; build one without --tokenizer".into(),
            )),
            Some(search) => snapshot.each_seeded_document(search, &mut visit),
            None => snapshot.each_document(&mut visit).map(|()| false),
        })
    }

    /// Shows `visit` the texts of some candidates, each with its place in the list, until it breaks.
    pub(crate) fn each_text(self, texts: &[Range<u64>], visit: Visit<'_>) -> Result<()> {
        let len = |bytes: &Range<u64>| bytes.end - bytes.start;
        self.run(|snapshot| {
            snapshot.begin_listing()?;
            let mut first = 0;
            while first < texts.len() {
                snapshot.go_on()?;
                let mut end = first + 1;
                let mut bytes = len(&texts[first]);
                while end < texts.len() && bytes + len(&texts[end]) <= READ {
                    bytes += len(&texts[end]);
                    end += 1;
                }
                let visit = &mut |at: usize, text: DocumentText<'_>| visit(first + at, text);
                let flow = match bytes <= READ {
                    true => visit_short(snapshot, &texts[first..end], visit)?,
                    false => visit_long(snapshot, texts[first].clone(), visit)?,
                };
                if flow.is_break() {
                    break;
                }
                first = end;
            }
            Ok(())
        })
    }
}

fn visit_short(
    snapshot: &mut Snapshot<'_>,
    texts: &[Range<u64>],
    visit: Visit<'_>,
) -> Result<ControlFlow<()>> {
    let visit = |(at, text): (usize, &[u8])| visit(at, DocumentText::Whole(text));
    if snapshot.scheme().case == Case::Exact {
        return Ok(snapshot.shown_text(texts.iter().cloned())?.enumerate().try_for_each(visit));
    }
    Ok(snapshot.original(texts)?.iter().map(Vec::as_slice).enumerate().try_for_each(visit))
}

fn visit_long(
    snapshot: &mut Snapshot<'_>,
    unread: Range<u64>,
    visit: Visit<'_>,
) -> Result<ControlFlow<()>> {
    let mut text = LongText { snapshot, unread, held: io::Cursor::default(), outcome: Ok(()) };
    let flow = visit(0, DocumentText::Long(&mut text));
    text.outcome.map(|()| flow)
}

struct LongText<'a, 's> {
    snapshot: &'a mut Snapshot<'s>,
    unread: Range<u64>,
    held: io::Cursor<Vec<u8>>,
    outcome: Result<()>,
}

impl Read for LongText<'_, '_> {
    fn read(&mut self, output: &mut [u8]) -> io::Result<usize> {
        if self.held.position() == self.held.get_ref().len() as u64 && !self.unread.is_empty() {
            let next = self.unread.start..self.unread.end.min(self.unread.start + READ);
            self.unread.start = next.end;
            match self.snapshot.go_on().and_then(|()| self.snapshot.original(&[next])) {
                Ok(mut texts) => self.held = io::Cursor::new(texts.remove(0)),
                Err(error) => {
                    self.outcome = Err(error);
                    return Err(io::ErrorKind::Other.into());
                }
            }
        }
        self.held.read(output)
    }
}
