//! Refuses, before any work, outputs that would destroy each other or an index.

use std::path::{Path, PathBuf};

use dptrie::{Error, Result};

use super::args::{Cli, Command};
use super::stats;
use crate::error::shown;
use crate::publish::without_links;
use crate::store::{Shards, is_index_file_name, refuse_file_of_index, refuse_link_into};

/// Only rank 0 needs to call this.
pub fn check(cli: &Cli) -> Result<()> {
    let files = files_of(&cli.command);
    for file in files.iter().copied().chain(cli.everywhere.stats.as_deref()) {
        crate::error::refuse_url(file)?;
        refuse_file_of_index(file)?;
        for index in indexes_of(&cli.command) {
            refuse_link_into(index, file)?;
        }
    }
    let Some(stats) = &cli.everywhere.stats else { return Ok(()) };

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
        Command::Exists(args) => vec![&args.answering.output],
        Command::Count(args) => vec![&args.query.answering.output],
        Command::Locate(args) => vec![&args.query.answering.output],
        Command::Docs(args) => vec![&args.query.answering.output],
        Command::Next(args) => vec![&args.query.answering.output],
        Command::Extract(args) => vec![&args.answering.output],
        Command::Overlap(args) => vec![&args.answering.output, &args.html],
        Command::Dedup(args) => vec![&args.output, &args.log],
        Command::Decontaminate(args) => vec![&args.cleaning.log, &args.cleaning.html],
        Command::Top(args) => vec![&args.output],
        Command::Export(args) => vec![&args.sa, &args.lcp],
        #[cfg(feature = "serve")]
        Command::Serve(args) => vec![&args.log_requests],
        _ => Vec::new(),
    };
    files.into_iter().flatten().map(PathBuf::as_path).collect()
}

/// The paths that a command reads, and that may be indexes.
fn indexes_of(command: &Command) -> Vec<&PathBuf> {
    match command {
        Command::Build(args) => args.inputs.iter().collect(),
        Command::Add(args) => args.inputs.iter().chain([&args.index]).collect(),
        Command::Remove(args) => vec![&args.index],
        Command::Update(args) => args.inputs.iter().chain([&args.index]).collect(),
        Command::Compact(args) => vec![&args.index],
        Command::Merge(args) => args.indexes.iter().collect(),
        Command::Exists(args) => vec![&args.index],
        Command::Count(args) => vec![&args.query.index],
        Command::Locate(args) => vec![&args.query.index],
        Command::Docs(args) => vec![&args.query.index],
        Command::Next(args) => vec![&args.query.index],
        Command::Grep(args) => vec![&args.index],
        Command::Extract(args) => vec![&args.index],
        Command::Overlap(args) => args.inputs.iter().chain([&args.index]).collect(),
        Command::Dedup(args) => vec![&args.index],
        Command::Decontaminate(args) => args.inputs.iter().collect(),
        Command::Top(args) => vec![&args.index],
        Command::Export(args) => vec![&args.index],
        Command::Info { index, .. } | Command::Verify { index, .. } => vec![index],
        #[cfg(feature = "serve")]
        Command::Serve(args) => vec![&args.index],
        Command::Completions { .. } => Vec::new(),
    }
}

/// The folder that a command makes, with those above it, if it does not exist.
fn folder_of(command: &Command) -> Option<&Path> {
    match command {
        Command::Build(args) => Some(&args.output),
        Command::Merge(args) => Some(&args.output),
        Command::Dedup(args) => args.write.as_deref(),
        Command::Decontaminate(args) => args.cleaning.write.as_deref(),
        _ => None,
    }
}

/// Devices and pipes take any number of outputs, so they are the same as nothing.
fn is_same_file(stats: &Path, other: &Path) -> bool {
    let is_stream = stats.metadata().is_ok_and(|found| !found.is_file());
    !is_stream && other != Path::new("-") && without_links(stats) == without_links(other)
}

/// Whether a file lies in the folder of a new index or of shards, and has the name of one of theirs.
fn is_written_into(file: &Path, folder: &Path) -> bool {
    let file = without_links(file);
    let name = file.file_name().unwrap_or_default();
    (Shards::may_have(name) || is_index_file_name(name))
        && file.parent() == Some(&without_links(folder))
}
