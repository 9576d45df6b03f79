//! Refuses, before any work, outputs that would destroy each other or an index.

use std::path::{Path, PathBuf, absolute};

use dptrie::{Error, Result};

use super::args::{Cli, Command};
use super::stats;
use crate::error::shown;
use crate::store::{is_index_file_name, refuse_file_of_index};

/// Only rank 0 needs to call this.
pub fn check(cli: &Cli) -> Result<()> {
    let files = files_of(&cli.command);
    for file in &files {
        refuse_file_of_index(file)?;
    }
    let Some(stats) = &cli.everywhere.stats else { return Ok(()) };
    refuse_file_of_index(stats)?;

    // The other outputs are compared as they are published together. This one comes after them.
    let folder = folder_of(&cli.command);
    let is_other_output = files.into_iter().chain(folder).any(|other| is_same_file(stats, other));
    if is_other_output || folder.is_some_and(|folder| is_written_into(stats, folder)) {
        return Err(Error::Usage(format!(
            "two outputs are named {}; give --stats another file",
            shown(stats)
        )));
    }
    stats::check(stats, folder)
}

/// The files that a command writes, besides that of `--stats`.
fn files_of(command: &Command) -> Vec<&Path> {
    let files = match command {
        Command::Exists(args) | Command::Count(args) => vec![&args.answering.output],
        Command::Locate(args) => vec![&args.query.answering.output],
        Command::Docs(args) => vec![&args.query.answering.output],
        Command::Next(args) => vec![&args.query.answering.output],
        Command::Extract(args) => vec![&args.answering.output],
        Command::Overlap(args) => vec![&args.answering.output, &args.html],
        Command::Dedup(args) => vec![&args.output],
        Command::Export(args) => vec![&args.sa, &args.lcp],
        _ => Vec::new(),
    };
    files.into_iter().flatten().map(PathBuf::as_path).collect()
}

/// The folder that a command makes, with those above it, if it does not exist.
fn folder_of(command: &Command) -> Option<&Path> {
    match command {
        Command::Build(args) => Some(&args.output),
        Command::Merge(args) => Some(&args.output),
        Command::Dedup(args) => args.write.as_deref(),
        _ => None,
    }
}

/// Devices and pipes take any number of outputs, so they are the same as nothing.
fn is_same_file(stats: &Path, other: &Path) -> bool {
    let is_stream = stats.metadata().is_ok_and(|found| !found.is_file());
    !is_stream && other != Path::new("-") && resolved(stats) == resolved(other)
}

/// Whether a file lies in the folder of a new index or of shards, and has the name of one of theirs.
fn is_written_into(file: &Path, folder: &Path) -> bool {
    let file = resolved(file);
    let name = file.file_name().unwrap_or_default();
    let text = name.to_string_lossy();
    let is_shard = text.starts_with("part-") && text.ends_with(".jsonl");
    (is_shard || is_index_file_name(name)) && file.parent() == Some(&resolved(folder))
}

/// A path without links, as far as it exists.
fn resolved(path: &Path) -> PathBuf {
    let path = absolute(path).unwrap_or_else(|_| path.into());
    match (path.canonicalize(), path.parent(), path.file_name()) {
        (Ok(found), ..) => found,
        (Err(_), Some(folder), Some(name)) => resolved(folder).join(name),
        _ => path,
    }
}
