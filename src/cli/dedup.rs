//! `dptrie dedup`.

use std::ops::ControlFlow;

use dptrie::{DedupOptions, DedupSummary, Info, Repeats, Result};
use indicatif::HumanCount;

use super::args::Dedup;
use super::job::Job;
use super::print::figures::{counted, percent, unit};
use super::print::{Output, Stream, publish};
use super::terminal::escape;
use crate::ask::json::{self, append};
use crate::query::Reporters;
use crate::store::Shards;

/// Collective.
pub fn dedup(job: &Job<'_>, args: &Dedup) -> Result<()> {
    let mut output = job.on_root(|| Output::create(args.output.as_deref()))?.unwrap_or_default();
    let reserve = |folder| Shards::reserve(&job.world, folder);
    let shards = args.write.as_deref().map(reserve).transpose()?;
    let index = job.open(&args.index, &job.open_options(&args.opening))?;
    let mut options = DedupOptions::new().keep(args.keep).as_indexed(args.as_indexed);
    if let Some(symbols) = args.min_length {
        options = options.min_length(symbols);
    }

    let print = if args.json { json_line } else { rows };
    let reporters = match output.share(&job.world, args.output.as_deref()) {
        true => Reporters::AllRanks,
        false => Reporters::FirstRank,
    };
    let mut stream = Stream::new(&mut output);
    let sink = |repeats: Repeats| -> ControlFlow<()> { stream.print(|held| print(&repeats, held)) };
    let summary =
        job.timed("query", || index.dedup_into(&options, shards.as_ref(), reporters, sink))?;
    match reporters {
        Reporters::AllRanks => job.world.agree(stream.finish()).map(drop)?,
        Reporters::FirstRank => job.on_root(|| stream.finish()).map(drop)?,
    }
    let rows = job.timed("write", || output.stage_on(job))?;
    job.on_root(|| publish(rows.into_iter().chain(shards.and_then(Shards::into_staged))))?;

    if let Some(warning) = &summary.warning {
        job.warn(&format!("{}: {warning}", args.index.display()));
    }
    for line in summarise(&summary, &index.info()) {
        job.note(&line);
    }
    if let Some(folder) = &args.write {
        job.note(&format!("wrote the rest to {}", folder.display()));
    }
    Ok(())
}

fn json_line(repeats: &Repeats, output: &mut Vec<u8>) {
    json::open_document(output, repeats.doc, &repeats.name);
    json::list_field(output, "ranges", &repeats.ranges, |output, range| {
        append(output, format_args!("[{},{}]", range.start, range.end))
    });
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
