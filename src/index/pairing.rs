//! Pairs the records of a rank's files with the documents of the index, for `dedup --mirror`.
//!
//! Both are in the same order, but the index may lack some. So a record is the next document if it has its
//! name, its kept fields and its text, and does not come too early to have its number.

use std::collections::HashSet;
use std::ops::Range;
use std::path::Path;

use crate::error::shown;
use crate::input::{ReadDocument, Verdict, without};
use crate::query::{Cut, CutReader, digest};
use crate::{Error, Result};

/// The remedy that every refusal offers.
pub(super) const WITHOUT: &str = "leave out --mirror to write what the index holds";

/// What is known of the file that is read.
#[derive(Default)]
struct Progress {
    unit: usize,
    records: u64,
    /// The digests of those that were paired.
    paired: HashSet<[u64; 2]>,
    /// A record that was not, although it is like one of those.
    twin: Option<String>,
}

pub(super) struct Pairing<'a> {
    cuts: CutReader,
    next: Option<Cut>,
    /// Those of each file, with the removed ones until they are compacted.
    docs: &'a [Range<u64>],
    file: Progress,
}

impl<'a> Pairing<'a> {
    /// Local, as all of these.
    pub fn new(mut cuts: CutReader, docs: &'a [Range<u64>]) -> Result<Self> {
        Ok(Self { next: cuts.next()?, cuts, docs, file: Progress::default() })
    }

    pub fn verdict(&mut self, record: &ReadDocument<'_>) -> Result<Verdict> {
        if record.unit() != self.file.unit {
            self.end_file()?;
            self.file = Progress { unit: record.unit(), ..Progress::default() };
        }
        self.file.records += 1;
        let docs = &self.docs[record.unit()];
        let possible = docs.start..docs.end.min(docs.start + self.file.records);
        let digest = digest(record.name, record.meta, record.text);
        let is_this = |cut: &mut Cut| possible.contains(&cut.doc) && cut.digest == digest;
        let Some(cut) = self.next.take_if(is_this) else {
            if self.file.paired.contains(&digest) {
                let name = String::from_utf8_lossy(record.name);
                self.file.twin = Some(format!("{} has two records {name:?}", shown(record.path())));
            }
            return Ok(Verdict::Drop);
        };
        self.file.paired.insert(digest);
        self.next = self.cuts.next()?;
        let in_memory = |range: &Range<u64>| range.start as usize..range.end as usize;
        Ok(match &cut.ranges[..] {
            _ if cut.is_dropped => Verdict::Drop,
            [] => Verdict::Keep,
            ranges => Verdict::Cut(without(record.text, ranges.iter().map(in_memory))),
        })
    }

    /// Twins can be told apart only while each record has its number.
    fn end_file(&self) -> Result<()> {
        let Progress { unit, records, twin: Some(twin), .. } = &self.file else { return Ok(()) };
        if self.docs[*unit].end - self.docs[*unit].start == *records {
            return Ok(());
        }
        Err(Error::Input(format!(
            "{twin} with the same text, and the index no longer knows which one it holds; delete the \
             other from the file and run dptrie update, or {WITHOUT}"
        )))
    }

    /// Fails unless each document has had its record.
    pub fn finish(self, index: &Path) -> Result<()> {
        self.end_file()?;
        let Some(cut) = self.next else { return Ok(()) };
        Err(Error::Input(format!(
            "document {} of {} is not in its file as the index has it; build the index again, or {WITHOUT}",
            cut.doc,
            shown(index)
        )))
    }
}
