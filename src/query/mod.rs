//! What is the answer to a pattern?
//!
//! Every query first finds its interval of the suffix array, `routed` or `pulled`. All that follows
//! runs on the rank that asked, through batched reads.

mod answers;
mod docs;
mod interval;
mod locate;
mod occurrences;
mod pulled;
mod routed;
mod verify;

use std::ops::ControlFlow;

use dptrie_rma::Access;

use self::answers::Sink;
pub use self::answers::{Context, DocHit, Found, Hit, Listed, Located, Wanted};
use self::pulled::NodeCache;
use self::routed::Mailroom;
use crate::array::Reader;
use crate::corpus::MAX_RECORD_BYTES;
use crate::error::agree;
use crate::segment::Segment;
use crate::{DocId, Error, Index, Result};

/// The patterns that a rank takes through the rounds of a query together.
const ROUND: usize = 1 << 17;
/// The same where no rank waits for a round to end. Its lists then stay in the cache.
const LONE_ROUND: usize = 1 << 12;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Mode {
    Routed,
    Pulled,
}

/// The buffers of one mode, kept between queries.
pub(crate) struct Workspace {
    reader: Reader,
    mailroom: Mailroom,
    cache: NodeCache,
}

impl Workspace {
    pub fn searched(&self) -> u64 {
        self.mailroom.searched
    }
}

/// One call on one rank.
struct Run<'a> {
    index: &'a Index,
    parts: &'a Segment,
    mode: Mode,
    reader: &'a mut Reader,
    mailroom: &'a mut Mailroom,
    cache: &'a mut NodeCache,
}

/// Takes the number of a round's first pattern, and its patterns.
type Round<'a> = &'a mut dyn FnMut(&mut Run<'_>, usize, &[&[u8]]);

/// Asks an index, in one of two ways: [`Index::routed`] or [`Index::pulled`].
///
/// Answers come in the order of the patterns. A pattern is 1 byte to 256 MiB long, and its
/// overlapping matches all count.
#[derive(Clone, Copy)]
pub struct Queries<'a> {
    pub(crate) index: &'a Index,
    pub(crate) mode: Mode,
}

impl Queries<'_> {
    /// Whether each pattern occurs.
    pub fn exists(self, patterns: &[impl AsRef<[u8]>]) -> Result<Vec<bool>> {
        let mut found = Vec::with_capacity(patterns.len());
        self.in_rounds(patterns, &mut |run, _, patterns| {
            let intervals = run.intervals(patterns, false);
            found.extend(run.counts(patterns, &intervals).into_iter().map(|count| count > 0));
        })?;
        Ok(found)
    }

    /// How often each pattern occurs. The time does not depend on that number.
    pub fn count(self, patterns: &[impl AsRef<[u8]>]) -> Result<Vec<u64>> {
        let mut counts = Vec::with_capacity(patterns.len());
        self.in_rounds(patterns, &mut |run, _, patterns| {
            let intervals = run.intervals(patterns, true);
            counts.extend(run.counts(patterns, &intervals));
        })?;
        Ok(counts)
    }

    /// Where each pattern occurs.
    pub fn locate(self, patterns: &[impl AsRef<[u8]>], wanted: Wanted) -> Result<Vec<Located>> {
        let mut all: Vec<Located> = Vec::with_capacity(patterns.len());
        self.locate_each(patterns, wanted, |found| {
            match found {
                Found::Pattern { total, .. } => {
                    all.push(Located { count: total, hits: Vec::new() })
                }
                Found::Item(hit) => {
                    all.last_mut().expect("a pattern precedes its hits").hits.push(hit)
                }
            }
            ControlFlow::Continue(())
        })?;
        Ok(all)
    }

    /// [`locate`](Self::locate) in bounded memory: `sink` gets each pattern and then its hits, and
    /// nothing more once it breaks.
    pub fn locate_each(
        self,
        patterns: &[impl AsRef<[u8]>],
        wanted: Wanted,
        mut sink: impl FnMut(Found<Hit>) -> ControlFlow<()>,
    ) -> Result<()> {
        let mut sink = Sink::new(&mut sink);
        self.in_rounds(patterns, &mut |run, first, patterns| {
            run.locate(first, patterns, wanted, &mut sink)
        })
    }

    /// Which documents hold each pattern. See [`Builder::doc_counts`](crate::Builder::doc_counts)
    /// for the time that it takes.
    pub fn docs(self, patterns: &[impl AsRef<[u8]>], wanted: Wanted) -> Result<Vec<Listed>> {
        let mut all: Vec<Listed> = Vec::with_capacity(patterns.len());
        self.docs_each(patterns, wanted, |found| {
            match found {
                Found::Pattern { total, .. } => {
                    all.push(Listed { doc_count: total, docs: Vec::new() })
                }
                Found::Item(doc) => {
                    all.last_mut().expect("a pattern precedes its documents").docs.push(doc)
                }
            }
            ControlFlow::Continue(())
        })?;
        Ok(all)
    }

    /// [`docs`](Self::docs) in bounded memory, as [`locate_each`](Self::locate_each).
    pub fn docs_each(
        self,
        patterns: &[impl AsRef<[u8]>],
        wanted: Wanted,
        mut sink: impl FnMut(Found<DocHit>) -> ControlFlow<()>,
    ) -> Result<()> {
        let mut sink = Sink::new(&mut sink);
        self.in_rounds(patterns, &mut |run, first, patterns| {
            run.docs(first, patterns, wanted, &mut sink)
        })
    }

    /// Up to `length` bytes of a document from `offset` on, which may be its end but not beyond.
    pub fn extract(self, doc: DocId, offset: u64, length: u64) -> Result<Vec<u8>> {
        let count = self.index.parts.corpus.documents.count();
        let no_such = || {
            Error::Input(format!(
                "there is no document {doc}: the index has {count}, numbered from 0"
            ))
        };
        self.settle(if doc.0 < count { Ok(()) } else { Err(no_such()) })?;
        let extracted = self.run(|run| {
            let corpus = &run.parts.corpus;
            let place = corpus.documents.places(run.reader, &[doc])[0];
            let (size, start) = (place.end - place.start, place.start.saturating_add(offset));
            let range =
                (offset <= size).then(|| start..place.end.min(start.saturating_add(length)));
            let bytes = run.reader.read(&corpus.text, range.clone()).joined().to_vec();
            range.map(|_| bytes).ok_or_else(|| {
                Error::Input(format!(
                    "offset {offset} is past the end of document {doc}, which has {size} bytes"
                ))
            })
        });
        self.settle(extracted?)
    }

    /// In a routed call, one rank's error is everyone's.
    fn settle<T>(self, result: Result<T>) -> Result<T> {
        if self.mode == Mode::Routed { agree(&self.index.team.comm, result) } else { result }
    }

    fn run<T>(self, work: impl FnOnce(&mut Run<'_>) -> T) -> Result<T> {
        let (index, mode) = (self.index, self.mode);
        // Taken and not borrowed, so that a sink may ask the index too.
        let slot = &index.workspaces[mode as usize];
        let mut workspace = slot.take().unwrap_or_else(|| {
            let access = if mode == Mode::Routed { index.team.access } else { Access::Waking };
            let (reader, cache) =
                (Reader::new(&index.team.comm, access), NodeCache::new(index.cache_bytes));
            Box::new(Workspace { reader, mailroom: Mailroom::default(), cache })
        });
        let Workspace { reader, mailroom, cache } = &mut *workspace;
        let result = work(&mut Run { index, parts: &index.parts, mode, reader, mailroom, cache });
        let is_damaged = reader.take_damage();
        slot.set(Some(workspace));
        self.settle(if is_damaged {
            Err(index.damage("it holds an entry that points outside it"))
        } else {
            Ok(result)
        })
    }

    /// Calls `round` with the patterns, folded if the text is, a part at a time, and the number of
    /// the part's first. In a routed call all ranks make as many rounds.
    fn in_rounds(self, patterns: &[impl AsRef<[u8]>], round: Round<'_>) -> Result<()> {
        let is_bad =
            |pattern: &_| !(1..=MAX_RECORD_BYTES).contains(&AsRef::<[u8]>::as_ref(pattern).len());
        self.settle(match patterns.iter().position(is_bad) {
            Some(at) if patterns[at].as_ref().is_empty() => {
                Err(Error::Usage(format!("pattern {} is empty; give it one byte or more", at + 1)))
            }
            Some(at) => Err(Error::Usage(format!(
                "pattern {} is longer than the limit of {} MiB",
                at + 1,
                MAX_RECORD_BYTES >> 20
            ))),
            None => Ok(()),
        })?;
        let comm = &self.index.team.comm;
        let is_joint = self.mode == Mode::Routed && comm.size() > 1;
        let round_len = if is_joint { ROUND } else { LONE_ROUND };
        let own = patterns.len().div_ceil(round_len);
        let rounds = if is_joint { comm.max(own as u64) as usize } else { own };
        self.run(|run| {
            let mut parts = patterns.chunks(round_len);
            for number in 0..rounds {
                let mut part: Vec<&[u8]> =
                    parts.next().unwrap_or_default().iter().map(AsRef::as_ref).collect();
                let mut folded;
                if run.parts.corpus.scheme.case == crate::corpus::Case::Folded {
                    folded = part.concat();
                    folded.make_ascii_uppercase();
                    let mut rest = &folded[..];
                    part.iter_mut()
                        .for_each(|pattern| (*pattern, rest) = rest.split_at(pattern.len()));
                }
                round(run, number * round_len, &part);
            }
        })
    }
}

impl Run<'_> {
    /// Ends a step in which one rank may have much more to do than the others. In a routed call
    /// they serve its gets meanwhile.
    fn wait_for_others(&self) {
        if self.mode == Mode::Routed && self.index.team.comm.size() > 1 {
            self.index.team.comm.idle();
        }
    }
}
