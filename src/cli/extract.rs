//! `dptrie extract`.

use dptrie::{DocId, Result};

use super::args::Extract;
use super::asking::Asker;
use super::job::Job;
use super::terminal::escape;

/// The symbols of a document that are held at a time.
const STEP: u64 = 8 << 20;

/// Collective.
pub fn extract(job: &Job<'_>, args: &Extract) -> Result<()> {
    let (asker, mut output) = Asker::open(job, &args.index, &args.answering)?;
    let (doc, mut offset) = (DocId(args.doc), args.offset);
    let mut left = if job.world.is_root() { args.length.unwrap_or(u64::MAX) } else { 0 };
    loop {
        let step = left.min(STEP);
        let mut bytes =
            job.timed("query", || asker.ask(|queries| queries.extract(doc, offset, step)))?;
        let len = bytes.len() as u64;
        (offset, left) = (offset + len, left - len);
        if output.is_seen() {
            escape(&std::mem::take(&mut bytes), &['\\', '\t', '\n'], &mut bytes);
        }
        if !asker.is_read_after(|| Ok(output.write(&bytes)? && len == STEP))? {
            return asker.finish(output);
        }
    }
}
