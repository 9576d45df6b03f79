//! The commands that read an index without a pattern: `info`, `verify` and `export`.

use std::path::Path;

use dptrie::{Comm, Index, Result};

use super::args::{Export, Opening};
use super::job::Job;
use super::terminal;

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
