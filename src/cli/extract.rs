//! `dptrie extract`.

use std::os::unix::ffi::OsStrExt;

use dptrie::{DocId, Queries, Result, Variant};

use super::args::{Extract, Mode};
use super::asking::Asker;
use super::job::Job;
use super::terminal::escape;
use crate::ask::{document_named, write_ids};

/// The symbols of a document that are held at a time.
const STEP: u64 = 8 << 20;

/// Collective.
pub fn extract(job: &Job<'_>, args: &Extract) -> Result<()> {
    let mut answering = args.answering.clone();
    if answering.mode == Mode::Pulled && job.options.comm == Variant::Collective {
        job.warn(
            "--mode pulled has no effect, since --comm collective rules out gets; leave it out",
        );
        answering.mode = Mode::Routed;
    }
    let (asker, mut output) = Asker::open(job, &args.index, &answering, Some(1))?;
    let (doc, length) = asker.ask(|queries| find(queries, args))?;
    let info = asker.index.info();
    let as_ids = args.ids || (info.tokens.is_some() && !info.tokenizer);
    // A tokenizer decodes a token by its neighbours, so it must see all at once.
    let step = if info.tokenizer && !as_ids { u64::MAX } else { STEP };

    let (doc, mut offset) = (DocId(doc), args.offset);
    let end = length.min(offset.saturating_add(args.length.unwrap_or(u64::MAX)));
    loop {
        let len = if job.world.is_root() { step.min(end.saturating_sub(offset)) } else { 0 };
        let is_last = offset + len >= end;
        let read = |queries: Queries<'_>| {
            if !as_ids {
                return queries.extract(doc, offset, len);
            }
            let mut ids = Vec::new();
            write_ids(&queries.extract_tokens(doc, offset, len)?, &mut ids);
            ids.push(if is_last { b'\n' } else { b' ' });
            Ok(ids)
        };
        let mut bytes = job.timed("query", || asker.ask(read))?;
        offset += len;
        if output.is_seen() {
            escape(&std::mem::take(&mut bytes), &['\\', '\t', '\n'], &mut bytes);
        }
        if !asker.is_read_after(|| Ok(output.write(&bytes)? && !is_last))? {
            return asker.finish(output);
        }
    }
}

/// The number and the length of the document that the arguments name.
fn find(queries: Queries<'_>, args: &Extract) -> Result<(u64, u64)> {
    let doc = match &args.name {
        Some(name) => document_named(queries, name.as_bytes())?,
        None => DocId(args.doc.expect("a number or a name is required")),
    };
    Ok((doc.0, queries.documents(&[doc])?[0].length))
}
