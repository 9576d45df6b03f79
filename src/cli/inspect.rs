//! The commands that ask no question: `info`, `verify`, `export` and `completions`.

use std::path::Path;

use clap::CommandFactory;
use dptrie::{Index, OpenOptions, Result, Storage};
use serde_json::Value;

use super::args::{Cli, Export, Opening};
use super::job::Job;
use super::terminal;
use crate::ask::json;

/// These commands make no queries, so memory pays only if the user says so.
fn on_disk_unless_chosen(storage: Storage) -> Storage {
    if storage == Storage::Auto { Storage::Disk } else { storage }
}

pub fn info(job: &Job<'_>, path: &Path, storage: Storage, as_json: bool) -> Result<()> {
    let describe = || {
        let options = OpenOptions::new().storage(on_disk_unless_chosen(storage));
        let info = json::info(&job.timed("open", || options.open_shared(path))?.info());
        let rows = || info.as_object().into_iter().flatten().map(row).collect();
        terminal::print(if as_json { format!("{info}\n") } else { rows() }.as_bytes())
    };
    job.on_root(describe).map(drop)
}

fn row((key, value): (&String, &Value)) -> String {
    match value {
        Value::Number(number) if number.is_f64() => {
            format!("{key}\t{:.2}\n", number.as_f64().unwrap_or_default())
        }
        Value::String(text) => format!("{key}\t{text}\n"),
        Value::Null => format!("{key}\tnone\n"),
        other => format!("{key}\t{other}\n"),
    }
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
    let opening = Opening { storage: on_disk_unless_chosen(args.storage), ..Opening::default() };
    let index = job.open(&args.index, &job.open_options(&opening))?;
    let export = || index.export_and_warn(args.sa.as_deref(), args.lcp.as_deref(), args.width);
    for warning in job.timed("write", export)? {
        job.warn(&warning);
    }
    Ok(())
}

pub fn completions(job: &Job<'_>, shell: clap_complete::Shell) -> Result<()> {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Cli::command(), "dptrie", &mut script);
    job.on_root(|| terminal::print(&script)).map(drop)
}
