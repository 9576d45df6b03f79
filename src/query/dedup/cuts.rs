//! What becomes of each document, as it waits in a scratch file for whoever reads its record again.

use std::fs::File;
use std::io::{self, BufRead, BufReader, BufWriter, Read, Seek, Write};
use std::ops::Range;

use xxhash_rust::xxh3::Xxh3;

use super::ranges::{Ranges, Windows, label_first};
use crate::snapshot::{Pass, Snapshot};
use crate::{DocId, Error, Result};

/// The documents whose marks are read together.
const STEP: usize = 1 << 16;

/// Tells a document from any that differs in its name, its kept fields or its text.
pub(crate) fn digest(name: &[u8], meta: &[u8], text: &[u8]) -> [u64; 2] {
    let mut digest = Xxh3::new();
    for part in [name, meta, text] {
        digest.update(&part.len().to_le_bytes());
        digest.update(part);
    }
    bytemuck::cast(digest.digest128())
}

pub(crate) struct Cut {
    pub doc: u64,
    pub digest: [u64; 2],
    pub is_dropped: bool,
    /// In bytes of the document.
    pub ranges: Vec<Range<u64>>,
}

fn no_room(cause: io::Error) -> Error {
    Error::io("keep the ranges of dedup in TMPDIR,", &std::env::temp_dir(), &cause)
}

/// Those of one rank, while they are written.
pub(crate) struct Cuts {
    /// The documents, in the order in which their records will be read.
    docs: Vec<Range<u64>>,
    file: BufWriter<File>,
}

impl Cuts {
    /// Local.
    pub fn new(files: &[Range<u64>]) -> Result<Self> {
        let mut docs: Vec<Range<u64>> = files.iter().filter(|it| !it.is_empty()).cloned().collect();
        docs.dedup_by(|later, earlier| {
            let touch = earlier.end == later.start;
            if touch {
                earlier.end = later.end;
            }
            touch
        });
        Ok(Self { docs, file: BufWriter::new(tempfile::tempfile().map_err(no_room)?) })
    }

    /// How many documents of all ranks are not removed. Collective.
    pub fn count_live(&self, pass: Pass<'_>) -> Result<u64> {
        let own = pass.run(|snapshot| {
            let all = snapshot.document_count();
            let mut docs = self.docs.iter().cloned().flatten().filter(|&doc| doc < all).peekable();
            let mut count = 0;
            while docs.peek().is_some() {
                count += snapshot.live(docs.by_ref().take(STEP).map(DocId))?.len() as u64;
            }
            Ok(count)
        })?;
        Ok(pass.gather(own).into_iter().sum())
    }

    pub(super) fn write(
        &mut self,
        snapshot: &mut Snapshot<'_>,
        windows: Windows<'_>,
    ) -> Result<()> {
        for docs in &self.docs {
            let mut documents = Ranges::new(windows, docs.clone());
            while let mut batch = documents.next(snapshot)?
                && !batch.is_empty()
            {
                while !batch.is_empty() {
                    let labelled = label_first(snapshot, &mut batch, true)?;
                    let places = labelled.iter().map(|(it, _)| it.place.start..it.place.end);
                    let texts = snapshot.original(&places.collect::<Vec<_>>())?;
                    for ((marked, label), text) in labelled.into_iter().zip(texts) {
                        let meta = label.meta.as_deref().unwrap_or_default();
                        let [low, high] = digest(&label.name, meta.as_bytes(), &text);
                        let mut numbers = vec![marked.place.doc.0, low, high];
                        numbers.extend([marked.is_dropped.into(), marked.ranges.len() as u64]);
                        let ends = marked.ranges.iter().flat_map(|range| [range.start, range.end]);
                        numbers.extend(ends.map(|at| at - marked.place.start));
                        self.file.write_all(bytemuck::cast_slice(&numbers)).map_err(no_room)?;
                    }
                }
            }
        }
        Ok(())
    }

    /// Local.
    pub fn into_reader(mut self) -> Result<CutReader> {
        self.file.rewind().map_err(no_room)?;
        Ok(CutReader(BufReader::new(self.file.into_parts().0)))
    }
}

pub(crate) struct CutReader(BufReader<File>);

impl CutReader {
    pub fn next(&mut self) -> Result<Option<Cut>> {
        if self.0.fill_buf().map_err(no_room)?.is_empty() {
            return Ok(None);
        }
        let mut head = [0u64; 5];
        self.0.read_exact(bytemuck::cast_slice_mut(&mut head)).map_err(no_room)?;
        let [doc, low, high, is_dropped, count] = head;
        let mut ranges = vec![[0u64; 2]; count as usize];
        self.0.read_exact(bytemuck::cast_slice_mut(&mut ranges)).map_err(no_room)?;
        let ranges = ranges.into_iter().map(|[start, end]| start..end).collect();
        Ok(Some(Cut { doc, digest: [low, high], is_dropped: is_dropped == 1, ranges }))
    }
}
