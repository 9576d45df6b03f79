//! `dptrie remove`, `update` and `compact`.

use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::time::Instant;

use dptrie::{Builder, Changes, DocId, Error, OpenOptions, PatternLines, Removal, Result, Storage};
use dptrie_rma::Rank;

use super::args::{Compact, Remove, Update};
use super::print::figures::counted;
use super::progress::{conclude, watched};
use super::{Job, terminal};
use crate::error::shown;

const RENUMBERED: &str = "the documents after those that were erased have new numbers";

pub fn remove(job: &Job<'_>, args: &Remove) -> Result<()> {
    let started = Instant::now();
    let lines = job.on_root(|| lines_of(&args.names_from))?.unwrap_or_default();
    let lines = job.world.broadcast(Rank::ROOT, &lines);
    let listed = lines.split(|&byte| byte == b'\n').filter(|name| !name.is_empty());
    let names = args.name.iter().map(|name| name.as_bytes()).chain(listed);
    let mut removal = names.fold(Removal::new().purge(args.purge), Removal::name);
    removal = args.doc.iter().copied().map(DocId).fold(removal, Removal::doc);
    removal = args.fields.iter().fold(removal, |removal, (path, value)| removal.field(path, value));

    let builder = args.changing.apply(Builder::new());
    let changes = watched(job, builder, |it| it.remove(&job.world, &args.index, &removal))?;
    let removed = counted(changes.removed, "document");
    let erased = if args.purge {
        format!(" and {}", erasure(&changes, args.changing.dry_run))
    } else {
        String::new()
    };
    if args.changing.dry_run {
        return say(job, &format!("would remove {removed}{erased}"));
    }
    if args.purge {
        job.note(RENUMBERED);
    }
    finish(job, &args.index, &format!("removed {removed}{erased}"), started)
}

/// The names in some files, each followed by a line feed.
fn lines_of(files: &[PathBuf]) -> Result<Vec<u8>> {
    let mut all = Vec::new();
    for file in files {
        let before = all.len();
        let mut lines = PatternLines::open(file, None)?;
        while let Some(name) = lines.next_pattern()? {
            all.extend_from_slice(name);
            all.push(b'\n');
        }
        if all.len() == before {
            let file = shown(file);
            return Err(Error::Input(format!("{file} has no names; give one on each line")));
        }
    }
    Ok(all)
}

pub fn update(job: &Job<'_>, args: &Update) -> Result<()> {
    let started = Instant::now();
    let builder = args.inputs.iter().fold(Builder::new(), Builder::input);
    let builder = args.changing.apply(args.merging.apply(args.reading.apply(builder)));
    let changes = watched(job, builder, |builder| builder.update(&job.world, &args.index))?;
    let Changes { new_files, changed_files, deleted_files, .. } = &changes;
    let kinds = [("new", new_files), ("changed", changed_files), ("deleted", deleted_files)];

    let mut rows = Vec::new();
    for (kind, files) in kinds {
        for file in files {
            rows.extend_from_slice(format!("{kind}\t").as_bytes());
            terminal::escape(file.as_os_str().as_bytes(), &[], &mut rows);
            rows.push(b'\n');
        }
    }
    let [new, changed, deleted] = kinds.map(|(_, files)| files.len());
    let files = format!("files: {new} new, {changed} changed, {deleted} deleted");
    let removed = counted(changes.removed, "document");
    let printed = job.on_root(|| terminal::print(&rows));
    if args.changing.dry_run {
        printed?;
        job.note(&format!(
            "{files}; this would remove {removed}, and add those of the new and changed files"
        ));
        return Ok(());
    }
    // The index is changed, and a script must not take the command for failed.
    if let Err(error) = printed {
        job.warn(&error.to_string());
    }
    let added = counted(changes.added, "document");
    finish(job, &args.index, &format!("{files}; added {added} and removed {removed}"), started)
}

pub fn compact(job: &Job<'_>, args: &Compact) -> Result<()> {
    let started = Instant::now();
    let builder = args.changing.apply(Builder::new());
    let changes = watched(job, builder, |builder| builder.compact(&job.world, &args.index))?;
    if args.changing.dry_run {
        return say(job, &format!("would {}", erasure(&changes, true)));
    }
    if changes.erased > 0 {
        job.note(RENUMBERED);
    }
    let done = match changes.rewritten_segments {
        0 => "found nothing to compact".into(),
        _ => erasure(&changes, false),
    };
    finish(job, &args.index, &done, started)
}

fn erasure(changes: &Changes, is_dry: bool) -> String {
    let segments = counted(changes.rewritten_segments as u64, "segment");
    let rewritten = format!("{} {segments}", if is_dry { "rewrite" } else { "rewrote" });
    match changes.erased {
        0 => rewritten,
        erased => format!("{rewritten}, erasing the bytes of {}", counted(erased, "document")),
    }
}

/// Prints the answer of a dry run.
fn say(job: &Job<'_>, answer: &str) -> Result<()> {
    job.on_root(|| terminal::print(format!("{answer}\n").as_bytes())).map(drop)
}

fn finish(job: &Job<'_>, index: &Path, done: &str, started: Instant) -> Result<()> {
    let tell = || {
        match OpenOptions::new().storage(Storage::Disk).open_shared(index) {
            Ok(opened) => {
                let done = format!("{done}; {} now has", index.display());
                conclude(job, &done, &opened.info(), started);
            }
            Err(cause) => job.warn(&format!("{done}, but the index cannot be opened now: {cause}")),
        }
        Ok(())
    };
    job.on_root(tell).map(drop)
}
