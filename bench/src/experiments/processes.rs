//! The program as a whole process.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Instant;

use anyhow::{Context, Result, ensure};

use super::asking::index_of;
use super::{Experiment, experiment, ours, small};
use crate::lab::{Corpus, Lab};
use crate::results::Bound::AtMost;
use crate::results::{Plot, Section, median};
use crate::workload::Workload;

pub const EXPERIMENTS: &[Experiment] = &[
    experiment(
        "build",
        build,
        small,
        "The default build as a process, against libsais's two arrays",
    ),
    experiment(
        "million",
        million,
        ours,
        "A million counts as a process, against their time in memory",
    ),
    experiment("startup", startup, ours, "One count as a process, against one that does nothing"),
];

/// The seconds that a command takes, and its output.
pub(super) fn timed(command: &mut Command) -> Result<(f64, Vec<u8>)> {
    let (started, output) = (Instant::now(), command.output()?);
    let seconds = started.elapsed().as_secs_f64();
    ensure!(output.status.success(), "{command:?}: {}", String::from_utf8_lossy(&output.stderr));
    Ok((seconds, output.stdout))
}

pub(super) fn default_build(program: &Path, corpus: &Corpus, index: &Path) -> Result<f64> {
    if index.exists() {
        std::fs::remove_dir_all(index)?;
    }
    let mut command = Command::new(program);
    command.args(["build", "--format", "raw"]).arg(&corpus.text).arg("-o").arg(index);
    Ok(timed(&mut command)?.0)
}

pub(super) fn released_index(lab: &Lab, corpus: &Corpus) -> PathBuf {
    lab.path(&format!("{}.released", corpus.name))
}

fn build(lab: &Lab, section: &mut Section) -> Result<()> {
    for corpus in &lab.corpora {
        let (table, name) = (section.table("Seconds", Plot::Bars), &corpus.name);
        let (index, mut ratio) = (lab.path(&format!("{name}.idx")), 0.0);
        for _ in 0..lab.repeats() {
            let libsais =
                table.add("libsais, two arrays, 1 core", name, &[lab.run_libsais(corpus)?]);
            let ours = default_build(&lab.dptrie()?, corpus, &index)?;
            ratio = table.add("dptrie build", name, &[ours]) / libsais;
            if let Some(program) = lab.released() {
                let seconds = default_build(&program, corpus, &released_index(lab, corpus))?;
                table.add("the released program", name, &[seconds]);
            }
        }
        let sample = Workload::load(&lab.sample(corpus)?)?;
        let counts = dptrie::SharedIndex::open(&index)?.queries().count(&sample.patterns())?;
        sample.check("the default build", &counts)?;
        section.target("The default build: times libsais's time", name, ratio, AtMost(0.8));
    }
    Ok(())
}

fn million(lab: &Lab, section: &mut Section) -> Result<()> {
    for corpus in &lab.corpora {
        let (index, all) = (index_of(lab, corpus)?, Workload::load(&lab.workload(corpus)?)?);
        let patterns = all.patterns();
        let fits_a_line =
            |at: &usize| patterns[*at].iter().all(|byte| (b' '..=b'~').contains(byte));
        let workload =
            all.select((0..patterns.len()).filter(fits_a_line).cycle().take(patterns.len()));
        let (file, answers) = (lab.path("lines.txt"), lab.path("answers.txt"));
        std::fs::write(&file, workload.patterns().join(&b'\n'))?;

        let mut ratio = 0.0;
        for turn in 0..=2 * lab.repeats() + 1 {
            let mut command = Command::new(lab.dptrie()?);
            command.arg("count").arg(&index).arg("-f").arg(&file);
            let (process, _) = timed(command.stdout(std::fs::File::create(&answers)?))?;
            let last_column = |row: &str| row.rsplit('\t').next()?.parse().ok();
            let counts: Option<Vec<u64>> =
                std::fs::read_to_string(&answers)?.lines().map(last_column).collect();
            workload.check("dptrie count", &counts.context("a row has no count")?)?;

            let stats = lab.path("stats.json");
            timed(command.args(["--load", "--stats"]).arg(&stats))?;
            let stats: serde_json::Value = serde_json::from_slice(&std::fs::read(stats)?)?;
            let in_memory = stats["seconds"]["query"].as_f64().context("no time")?;
            if turn > 0 {
                let table =
                    section.table("Milliseconds for a million counts, on all cores", Plot::None);
                ratio = table.add("the whole process, into a file", &corpus.name, &[1e3 * process])
                    / table.add("the query, after --load", &corpus.name, &[1e3 * in_memory]);
            }
        }
        let measure = "A million counts as a process: times their time in memory";
        section.target(measure, &corpus.name, ratio, AtMost(2.0));
    }
    Ok(())
}

/// The milliseconds of one count as a process, in each of some runs.
pub(super) fn one_count(lab: &Lab, corpus: &Corpus) -> Result<Vec<f64>> {
    let workload = Workload::load(&lab.sample(corpus)?)?;
    let hex: String = workload.patterns()[0].iter().map(|byte| format!("{byte:02x}")).collect();
    let mut command = Command::new(lab.dptrie()?);
    command.args(["count", "--hex"]).arg(index_of(lab, corpus)?).arg(&hex);
    let run = |_| {
        let (seconds, output) = timed(&mut command)?;
        ensure!(
            output == format!("{hex}\t{}\n", workload.counts[0]).as_bytes(),
            "a count is wrong"
        );
        Ok(1e3 * seconds)
    };
    (0..lab.size(31, 1)).map(run).collect()
}

fn startup(lab: &Lab, section: &mut Section) -> Result<()> {
    for corpus in &lab.corpora {
        let nothing = |_| Ok(1e3 * timed(&mut Command::new("true"))?.0);
        let nothing = (0..lab.size(31, 1)).map(nothing).collect::<Result<Vec<f64>>>()?;
        let whole = one_count(lab, corpus)?;
        let part = one_count(lab, &lab.prefix(corpus, lab.size(1_000_000, 10_000))?)?;
        let table = section.table("Milliseconds", Plot::None);
        table.add("a process that does nothing", &corpus.name, &nothing);
        table.add("a count in the first 1 MB", &corpus.name, &part);
        table.add("a count in the whole corpus", &corpus.name, &whole);
        let measure = "One count as a whole process: times that on a 1 MB index";
        section.target(measure, &corpus.name, median(&whole) / median(&part), AtMost(3.0));
    }
    Ok(())
}
