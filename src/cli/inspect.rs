//! The commands that read an index without a pattern: `info`, `verify`, `export` and `extract`.

use std::path::Path;

use dptrie::{Comm, DocId, Index, Result};

use super::args::{Export, Extract, Mode, Opening};
use super::{Job, terminal};

/// The bytes of a document that are held at a time.
const EXTRACT_STEP: u64 = 8 << 20;

pub fn info(job: &Job<'_>, path: &Path, json: bool) -> Result<()> {
    let describe = || {
        // Mapped, on rank 0 alone: nothing here needs the arrays.
        let info = job.timed("open", || Index::open(&Comm::solo(), path))?.info();
        let info = serde_json::to_value(info).expect("an Info serialises");
        let row = |(key, value): (&String, &serde_json::Value)| match value
            .as_f64()
            .filter(|_| value.is_f64())
        {
            Some(number) => format!("{key}\t{number:.2}\n"),
            None => format!("{key}\t{}\n", value.as_str().map_or(value.to_string(), String::from)),
        };
        let rows = || info.as_object().into_iter().flatten().map(row).collect();
        terminal::print(if json { format!("{info}\n") } else { rows() }.as_bytes())
    };
    job.on_root(describe).map(drop)
}

pub fn verify(job: &Job<'_>, path: &Path) -> Result<()> {
    let info = job.timed("verify", || Index::verify(&job.world, path))?;
    let verdict = format!(
        "ok: the checksums of {} bytes match, and the suffixes are in order\n",
        info.index_bytes
    );
    job.on_root(|| terminal::print(verdict.as_bytes())).map(drop)
}

pub fn export(job: &Job<'_>, args: &Export) -> Result<()> {
    let index = job.open(&args.index, &Opening { load: true, cache: None })?;
    job.timed("write", || index.export(args.sa.as_deref(), args.lcp.as_deref(), args.width))
}

pub fn extract(job: &Job<'_>, args: &Extract) -> Result<()> {
    let index = job.open(&args.index, &Opening::default())?;
    let (doc, is_seen) = (DocId(args.doc), terminal::stdout_is_seen());
    let (mut offset, mut left) =
        (args.offset, if job.world.is_root() { args.length.unwrap_or(u64::MAX) } else { 0 });
    loop {
        let step = left.min(EXTRACT_STEP);
        let bytes = job.timed("query", || match args.mode {
            Mode::Routed => index.routed().extract(doc, offset, step),
            Mode::Pulled => {
                job.on_root(|| index.extract(doc, offset, step)).map(Option::unwrap_or_default)
            }
        })?;
        (offset, left) = (offset + bytes.len() as u64, left - bytes.len() as u64);
        let print = || {
            if !is_seen {
                return terminal::print(&bytes);
            }
            let mut shown = Vec::new();
            terminal::escape(&bytes, &['\\', '\t', '\n'], &mut shown);
            terminal::print(&shown)
        };
        let is_read = job.on_root(print)? == Some(true);
        if !job.world.any(is_read && bytes.len() as u64 == EXTRACT_STEP) {
            return Ok(());
        }
    }
}
