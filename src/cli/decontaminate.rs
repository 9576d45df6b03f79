//! `dptrie decontaminate`.

use dptrie::{Builder, Decontaminated, Leaks, Result};
use indicatif::HumanCount;

use super::args::{Decontaminate, test_set};
use super::job::Job;
use super::progress::watched;
use super::terminal;
use crate::error::{on_root, shown, to_json};
use crate::print::figures::{counted, small_percent};

/// Collective.
pub fn decontaminate(job: &Job<'_>, args: &Decontaminate) -> Result<()> {
    let mut options = args.cleaning.options();
    options.other_file = job.options.stats.clone();
    for given in &args.against {
        let (path, fields) = on_root(&job.world, || test_set(given))?;
        options = options.against(path, fields);
    }
    let builder = args.parsing.apply(args.inputs.iter().fold(Builder::new(), Builder::input));
    let summary = watched(job, builder, |builder| builder.decontaminate(&job.world, &options))?;

    let printed =
        if args.json { [to_json(&summary), b"\n".into()].concat() } else { lines(&summary).into() };
    let is_written = [&args.cleaning.write, &args.cleaning.log, &args.cleaning.html];
    match job.on_root(|| terminal::print(&printed)) {
        // The outputs are published, and a script must not take the command for failed.
        Err(error) if is_written.iter().any(|it| it.is_some()) => job.warn(&error.to_string()),
        outcome => drop(outcome?),
    }
    job.note(&match &args.cleaning.write {
        Some(folder) => format!("wrote the rest to {}", shown(folder)),
        None => "no corpus is written; --write DIR does that".into(),
    });
    Ok(())
}

fn lines(summary: &Decontaminated) -> String {
    let mut lines: String = summary.test_sets.iter().map(line_of).collect();
    let Decontaminated { documents, dropped, cut, broken, .. } = *summary;
    lines += &format!(
        "dropped {} of {} ({})",
        HumanCount(dropped),
        counted(documents, "document"),
        small_percent(dropped, documents)
    );
    if cut > 0 {
        lines += &format!(", and cut passages out of {}", HumanCount(cut));
    }
    if broken > 0 {
        lines += &format!("; left out {} more as broken", HumanCount(broken));
    }
    lines + "\n"
}

fn line_of(&Leaks { ref test_set, records, leaked, common, skipped, .. }: &Leaks) -> String {
    let mut line = format!(
        "{test_set}: {} of {} leaked ({})",
        HumanCount(leaked),
        counted(records, "record"),
        small_percent(leaked, records)
    );
    if common > 0 {
        line += &format!("; {} more share only common passages", HumanCount(common));
    }
    if skipped > 0 {
        line += &format!("; skipped {} as too short", counted(skipped, "text"));
    }
    line + "\n"
}
