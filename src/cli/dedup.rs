//! `dptrie dedup`.

use std::ops::ControlFlow;
use std::path::Path;

use dptrie::{DedupSummary, Info, Repeats, Result};
use indicatif::HumanCount;

use super::args::Dedup;
use super::job::Job;
use super::print::figures::{counted, percent, unit};
use super::print::{Output, Stream, publish};
use super::progress::observed;
use super::terminal::escape;
use crate::ask::json::{self, append};
use crate::index::DedupFiles;
use crate::query::Reporters;

/// Collective.
pub fn dedup(job: &Job<'_>, args: &Dedup) -> Result<()> {
    let mut output = job.on_root(|| Output::create(args.output.as_deref()))?.unwrap_or_default();
    let options = args.options();
    let others = [args.output.as_deref(), job.options.stats.as_deref()].into_iter().flatten();
    let others: Vec<&Path> = others.filter(|path| *path != "-").collect();
    let mut files = DedupFiles::reserve(&job.world, &options, &others)?;
    let index = job.open(&args.index, &job.open_options(&args.opening))?;

    let print = |repeats: &Repeats, output: &mut Vec<u8>| match args.json {
        true => json_line(repeats, args.drops(), output),
        false => rows(repeats, output),
    };
    let reporters = match output.share(&job.world, args.output.as_deref()) {
        true => Reporters::AllRanks,
        false => Reporters::FirstRank,
    };
    let mut stream = Stream::new(&mut output);
    let sink = |repeats: Repeats| -> ControlFlow<()> { stream.print(|held| print(&repeats, held)) };
    let find = || {
        observed(job, |observer| index.dedup_into(&options, &mut files, reporters, observer, sink))
    };
    let summary = job.timed("query", find)?;
    match reporters {
        Reporters::AllRanks => job.world.agree(stream.finish()).map(drop)?,
        Reporters::FirstRank => job.on_root(|| stream.finish()).map(drop)?,
    }
    let rows = job.timed("write", || output.stage_on(job))?;
    let files = files.finish(&job.world)?;
    job.on_root(|| publish(rows.into_iter().chain(files)))?;

    if let Some(warning) = &summary.warning {
        job.warn(&format!("{}: {warning}", args.index.display()));
    }
    for line in summarise(&summary, &index.info()) {
        job.note(&line);
    }
    if args.drops() {
        job.note(&format!("dropped whole: {}", counted(summary.dropped, "document")));
    }
    if let Some(folder) = &args.write {
        job.note(&format!("wrote the rest to {}", folder.display()));
    }
    Ok(())
}

fn json_line(repeats: &Repeats, tells_drops: bool, output: &mut Vec<u8>) {
    json::open_document(output, repeats.doc, &repeats.name);
    json::list_field(output, "ranges", &repeats.ranges, |output, range| {
        append(output, format_args!("[{},{}]", range.start, range.end))
    });
    if tells_drops {
        append(output, format_args!(",\"dropped\":{}", repeats.is_dropped));
    }
    output.extend_from_slice(b"}\n");
}

fn rows(repeats: &Repeats, output: &mut Vec<u8>) {
    for range in &repeats.ranges {
        append(output, format_args!("{}\t", repeats.doc));
        escape(&repeats.name, &[], output);
        append(output, format_args!("\t{}\t{}\n", range.start, range.end));
    }
}

fn summarise(summary: &DedupSummary, index: &Info) -> Vec<String> {
    let mut lines = vec![format!(
        "{} of {} ({}) are repeats, in {} of {}",
        HumanCount(summary.repeated),
        counted(summary.symbols, unit(index)),
        percent(summary.repeated, summary.symbols),
        HumanCount(summary.documents),
        counted(index.documents, "document"),
    )];
    lines.extend((!summary.longest.is_empty()).then(|| "the longest:".into()));
    lines.extend(summary.longest.iter().map(|Repeats { doc, name, ranges, .. }| {
        let (length, name) = (ranges[0].end - ranges[0].start, String::from_utf8_lossy(name));
        let (length, start) = (counted(length, unit(index)), ranges[0].start);
        format!("  {length} at offset {start} of document {doc}, {name}")
    }));
    lines
}
