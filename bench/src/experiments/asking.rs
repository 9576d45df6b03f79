//! Counting and locating: from disk, on segments, and with many hits.

use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Instant;

use anyhow::{Context, Result, ensure};
use dptrie::{OpenOptions, SharedIndex, Storage, Wanted};

use super::{Experiment, experiment, ours};
use crate::lab::{Corpus, Lab, On};
use crate::peers;
use crate::program::{build, dptrie};
use crate::results::Bound::{AtLeast, AtMost};
use crate::results::{Plot, Section};
use crate::workload::Workload;

pub const EXPERIMENTS: &[Experiment] = &[
    experiment(
        "cold",
        cold,
        ours,
        "A thousand counts with nothing in the page cache, against infini-gram",
    ),
    experiment("warm", warm, ours, "Counts in memory on eight segments, against one"),
    experiment("locate", locate, ours, "Listing ten times as many hits"),
];

/// A default index of a text as one document.
pub(super) fn index_of(lab: &Lab, corpus: &Corpus) -> Result<PathBuf> {
    let name = format!("{}.idx", corpus.name);
    lab.made(&name, |_| {
        build(lab, On::Threads(lab.ranks()), &corpus.text, &name, "--format raw").map(drop)
    })
}

pub(super) fn in_memory(index: &Path) -> Result<SharedIndex> {
    Ok(OpenOptions::new().storage(Storage::Memory).open_shared(index)?)
}

/// The seconds of each repeat.
pub(super) fn timed(lab: &Lab, mut work: impl FnMut() -> Result<()>) -> Result<Vec<f64>> {
    let time = |_| {
        let started = Instant::now();
        work().map(|()| started.elapsed().as_secs_f64())
    };
    (0..lab.repeats()).map(time).collect()
}

/// Has a program count a workload. Returns its counts, and the seconds of each phase.
pub(super) fn count(
    lab: &Lab,
    program: &Path,
    on: On,
    index: &Path,
    workload: &Workload,
    flags: &str,
) -> Result<(Vec<u64>, serde_json::Value)> {
    let patterns = lab.path("patterns.hex");
    std::fs::write(&patterns, workload.in_hex())?;
    let (mut command, stats) = (lab.command(on, program), lab.path("stats.json"));
    command.args(["count", "--hex"]).arg(index).arg("-f").arg(patterns).arg("--stats").arg(&stats);
    if let On::Threads(ranks) = on {
        command.args(["--threads", &ranks.to_string()]).env_remove("MALLOC_MMAP_THRESHOLD_");
    }
    let output = command.args(flags.split_whitespace()).output()?;
    ensure!(
        output.status.success(),
        "dptrie count failed: {}",
        String::from_utf8_lossy(&output.stderr)
    );
    let last_column = |row: &str| row.rsplit('\t').next()?.parse().ok();
    let counts = str::from_utf8(&output.stdout)?.lines().map(last_column).collect::<Option<_>>();
    let stats: serde_json::Value = serde_json::from_slice(&std::fs::read(stats)?)?;
    Ok((counts.context("a row has no count")?, stats["seconds"].clone()))
}

/// Drops the files of a folder from the page cache.
pub(super) fn evict(folder: &Path) -> Result<()> {
    let script = r#"for file in "$1"/*; do sync "$file"; dd if="$file" iflag=nocache count=0 status=none; done"#;
    ensure!(
        Command::new("sh").args(["-ec", script, "sh"]).arg(folder).status()?.success(),
        "cannot empty the page cache"
    );
    Ok(())
}

/// What this process and its ended children have read from disks.
pub(super) fn bytes_from_disk() -> Result<f64> {
    let counters = std::fs::read_to_string("/proc/self/io")?;
    Ok(counters
        .lines()
        .find_map(|line| line.strip_prefix("read_bytes: "))
        .context("no read_bytes")?
        .parse()?)
}

fn cold(lab: &Lab, section: &mut Section) -> Result<()> {
    ["english", "code"].into_iter().try_for_each(|name| cold_in(lab, section, name))
}

fn cold_in(lab: &Lab, section: &mut Section, name: &str) -> Result<()> {
    const TIME: &str = "milliseconds, opening included";
    const READ: &str = "KiB read for a count";
    let corpus = peers::in_documents(lab, name)?;
    let (index, all) = (index_of(lab, &corpus)?, Workload::load(&lab.workload(&corpus)?)?);
    let patterns = all.patterns();
    let workload = all.select(
        (0..patterns.len()).filter(|&at| !patterns[at].contains(&peers::BETWEEN)).take(1000),
    );
    let theirs = peers::infini_gram_index(lab, &corpus)?;
    let (mut ours, mut peer) = ([[0.0; 2]; 2], None);
    for _ in 0..lab.size(2 * lab.repeats() + 1, 1) {
        let table = section.table(&format!("1,000 cold counts in {name}"), Plot::None);
        let ways = [("dptrie, 2 ranks", On::Mpi(2)), ("dptrie, no launcher", On::Threads(2))];
        for ((row, on), figures) in ways.into_iter().zip(&mut ours) {
            evict(&index)?;
            let before = bytes_from_disk()?;
            let (counts, seconds) = count(lab, &lab.dptrie()?, on, &index, &workload, "")?;
            workload.check(row, &counts)?;
            let seconds: f64 =
                ["open", "query"].iter().filter_map(|phase| seconds[phase].as_f64()).sum();
            let kibibytes = (bytes_from_disk()? - before) / 1024.0 / 1000.0;
            *figures = [table.add(row, TIME, &[1e3 * seconds]), table.add(row, READ, &[kibibytes])];
        }
        if let Some(theirs) = &theirs {
            evict(theirs)?;
            let before = bytes_from_disk()?;
            let (seconds, counts) =
                peers::ask(lab, "infini-gram-count", theirs, &workload.patterns())?;
            workload.check("infini-gram", &counts)?;
            peer = Some(table.add("infini-gram", TIME, &[1e3 * seconds]));
            table.add("infini-gram", READ, &[(bytes_from_disk()? - before) / 1024.0 / 1000.0]);
        }
    }
    section.target("A cold count on 2 ranks: KiB read", name, ours[0][1], AtMost(24.0));
    if let Some(peer) = peer {
        section.target(
            "Cold counts on 2 ranks: times as fast as infini-gram",
            name,
            peer / ours[0][0],
            AtLeast(8.0),
        );
    }
    Ok(())
}

/// An index of the text's eighths, a segment for each. Returns it, and the eighths.
fn in_eight_segments(lab: &Lab, corpus: &Corpus) -> Result<(PathBuf, Vec<Corpus>)> {
    let (text, on, index) =
        (std::fs::read(&corpus.text)?, On::Threads(lab.ranks()), lab.path("eighths"));
    let eighth = |(number, bytes)| lab.corpus_of(&format!("eighth-{number}"), bytes);
    let eighths: Vec<Corpus> =
        text.chunks(text.len().div_ceil(8)).enumerate().map(eighth).collect::<Result<_>>()?;
    build(lab, on, &eighths[0].text, "eighths", "--format raw")?;
    for eighth in &eighths[1..] {
        dptrie(lab, on, "add", &[&index, &eighth.text], "--format raw")?;
    }
    Ok((index, eighths))
}

fn warm(lab: &Lab, section: &mut Section) -> Result<()> {
    let corpus = lab.corpus("code")?;
    let (workload, (segmented, eighths)) =
        (Workload::load(&lab.workload(&corpus)?)?, in_eight_segments(lab, &corpus)?);
    let mut in_eighths = vec![0; workload.counts.len()];
    for eighth in eighths {
        let counts = workload.select(0..in_eighths.len()).with_counts_in(&eighth.text)?.counts;
        in_eighths.iter_mut().zip(counts).for_each(|(sum, count)| *sum += count);
    }
    let contenders = [
        ("one segment", lab.dptrie()?, index_of(lab, &corpus)?, &workload.counts),
        ("eight segments", lab.dptrie()?, segmented, &in_eighths),
    ];
    for (column, on) in [("2 ranks", On::Mpi(2)), ("1 thread", On::Threads(1))] {
        let mut medians = vec![0.0; contenders.len()];
        for _ in 0..lab.repeats() {
            for ((row, program, index, expected), median) in contenders.iter().zip(&mut medians) {
                let (counts, seconds) = count(lab, program, on, index, &workload, "--load")?;
                ensure!(counts == **expected, "{row} gave a wrong count");
                let nanoseconds =
                    1e9 * seconds["query"].as_f64().context("no time")? / counts.len() as f64;
                *median = section.table("Nanoseconds for a count in source code", Plot::None).add(
                    row,
                    column,
                    &[nanoseconds],
                );
            }
        }
        section.target(
            "A count on 8 segments: times the time on one",
            column,
            medians[1] / medians[0],
            AtMost(6.0),
        );
    }
    Ok(())
}

fn locate(lab: &Lab, section: &mut Section) -> Result<()> {
    let corpus = lab.corpus("code")?;
    let index = in_memory(&index_of(lab, &corpus)?)?;
    let all = index.queries().count(&[" "])?[0];
    let mut medians = Vec::new();
    for limit in [all / 10, all / 10 * 10] {
        let seconds = timed(lab, || {
            let mut steps = 0;
            index.queries().locate_each(&[" "], Wanted::all().limit(limit), |_| {
                steps += 1;
                ControlFlow::Continue(())
            })?;
            ensure!(steps == limit + 1, "locate lost hits");
            Ok(())
        })?;
        medians.push(section.table("Listing blanks in source code", Plot::None).add(
            &format!("{limit} hits"),
            "seconds",
            &seconds,
        ));
    }
    section.target(
        "Ten times the hits: times the time",
        "code",
        medians[1] / medians[0],
        AtMost(13.0),
    );
    Ok(())
}
