//! Changing a stored index, against building it again.

use std::ffi::OsStr;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};

use super::processes::timed;
use super::{Experiment, by_name, experiment, ours};
use crate::corpora;
use crate::lab::{Corpus, Lab, On};
use crate::results::Bound::AtMost;
use crate::results::{Plot, Section, median};
use crate::workload::Workload;

pub const EXPERIMENTS: &[Experiment] = &[
    experiment("remove", remove, ours, "Removing a thousandth of the documents, and counts then"),
    experiment("adds", adds, ours, "Many small adds, with and without merges"),
    experiment("update", update, by_name, "Following the Linux sources, with 15 GB of disk"),
];

/// The ways in which counts are raced.
const WAYS: [(&str, On, &str); 4] = [
    ("1 core", On::Threads(1), "--load --threads 1"),
    ("2 ranks", On::Mpi(2), "--load"),
    ("2 ranks that route", On::Mpi(2), "--load --no-shared-memory"),
    ("1 core, from disk", On::Threads(1), "--storage disk --threads 1"),
];

/// The seconds and the output of `dptrie`. In `words`, which blanks separate, each `_` stands for
/// the next of the `paths`.
fn run(lab: &Lab, on: On, words: &str, paths: &[&Path]) -> Result<(f64, Vec<u8>)> {
    let mut paths = paths.iter();
    let mut argument = |word| match word {
        "_" => paths.next().map(|path| path.as_os_str()).context("a path is missing"),
        word => Ok(OsStr::new(word)),
    };
    let arguments: Vec<&OsStr> = words.split(' ').map(&mut argument).collect::<Result<_>>()?;
    timed(lab.command(on, &lab.dptrie()?).env_remove("MALLOC_MMAP_THRESHOLD_").args(arguments))
}

/// The seconds of a command on all cores.
fn seconds(lab: &Lab, words: &str, paths: &[&Path]) -> Result<f64> {
    Ok(run(lab, On::Threads(lab.ranks()), words, paths)?.0)
}

/// A copy of an index that shares its files, which no command writes to again.
fn link(index: &Path, copy: &Path) -> Result<()> {
    if copy.exists() {
        fs::remove_dir_all(copy)?;
    }
    timed(Command::new("cp").arg("-al").args([index, copy])).map(drop)
}

/// A folder with a corpus as files of equal size, and those files.
fn cut(lab: &Lab, corpus: &Corpus, count: usize) -> Result<(PathBuf, Vec<PathBuf>)> {
    let folder = lab.path(&format!("{}-in-{count}", corpus.name));
    fs::create_dir_all(&folder)?;
    let text = fs::read(&corpus.text)?;
    let mut files = Vec::new();
    for (number, bytes) in text.chunks(text.len().div_ceil(count)).enumerate() {
        files.push(folder.join(format!("{number:05}")));
        fs::write(&files[number], bytes)?;
    }
    Ok((folder, files))
}

fn patterns_of(lab: &Lab, corpus: &Corpus) -> Result<PathBuf> {
    let file = lab.path("patterns.hex");
    fs::write(&file, Workload::load(&lab.workload(corpus)?)?.in_hex())?;
    Ok(file)
}

/// How many times as long counts take on the second index, in paired turns, and what it answers.
fn slowdown(
    lab: &Lab,
    (on, flags): (On, &str),
    indexes: [&Path; 2],
    patterns: &Path,
) -> Result<(f64, Vec<u8>)> {
    let stats = lab.path("stats.json");
    let words = format!("count _ --hex -f _ --stats _ {flags}");
    let mut ratios = Vec::new();
    let mut printed = [Vec::new(), Vec::new()];
    for turn in 0..lab.size(2 * lab.repeats() + 1, 1) {
        let mut times = [0.0; 2];
        for which in [turn % 2, 1 - turn % 2] {
            printed[which] = run(lab, on, &words, &[indexes[which], patterns, &stats])?.1;
            let stats: serde_json::Value = serde_json::from_slice(&fs::read(&stats)?)?;
            times[which] = stats["seconds"]["search"].as_f64().context("the search has no time")?;
        }
        ratios.push(times[1] / times[0]);
    }
    Ok((median(&ratios), std::mem::take(&mut printed[1])))
}

fn remove(lab: &Lab, section: &mut Section) -> Result<()> {
    let [whole, less, fresh, list] = ["whole", "less", "fresh", "names"].map(|it| lab.path(it));
    for corpus in &lab.corpora {
        let (folder, files) = cut(lab, corpus, lab.size(10_000, 1000))?;
        let removed: Vec<&PathBuf> = files.iter().skip(500).step_by(1000).collect();
        let names: Vec<String> = removed.iter().map(|file| file.display().to_string()).collect();
        fs::write(&list, names.join("\n"))?;
        for flags in [" --doc-counts", ""] {
            let build = format!("build _ -o _ --force --format raw{flags}");
            let rebuild = seconds(lab, &build, &[&folder, &whole])?;
            let mut times = Vec::new();
            for _ in 0..lab.repeats() {
                link(&whole, &less)?;
                times.push(seconds(lab, "remove _ --names-from _", &[&less, &list])?);
            }
            let table = section.table("Seconds", Plot::None);
            table.add(&format!("build{flags}"), &corpus.name, &[rebuild]);
            table.add(&format!("remove{flags}"), &corpus.name, &times);
            let measure = format!("Removing 0.1%, in percent of a build{flags}");
            section.target(&measure, &corpus.name, 100.0 * median(&times) / rebuild, AtMost(5.0));
        }

        removed.iter().try_for_each(fs::remove_file)?;
        seconds(lab, "build _ -o _ --force --format raw", &[&folder, &fresh])?;
        let patterns = &patterns_of(lab, corpus)?;
        let expected = run(lab, On::Threads(1), "count _ --hex -f _", &[&fresh, patterns])?.1;
        for (way, on, flags) in WAYS {
            let (ratio, printed) = slowdown(lab, (on, flags), [&whole, &less], patterns)?;
            ensure!(printed == expected, "the counts on {way} are not those of a new build");
            let measure = format!("Counts on {way} afterwards: times as long");
            section.target(&measure, &corpus.name, ratio, AtMost(1.5));
        }
        fs::remove_dir_all(folder)?;
    }
    Ok(())
}

/// Half of english is built, and the other half added in many parts.
fn adds(lab: &Lab, section: &mut Section) -> Result<()> {
    let corpus = &lab.corpus("english")?;
    let patterns = &patterns_of(lab, corpus)?;
    let [whole, grown, first] = ["whole", "grown", "first-half"].map(|name| lab.path(name));
    for count in lab.size(vec![30, 300], vec![10]) {
        let (folder, files) = cut(lab, corpus, 2 * count)?;
        let rebuild = seconds(lab, "build _ -o _ --force --format raw", &[&folder, &whole])?;
        let expected = run(lab, On::Threads(1), "count _ --hex -f _", &[&whole, patterns])?.1;
        fs::create_dir(&first)?;
        for (number, file) in files[..count].iter().enumerate() {
            fs::rename(file, first.join(format!("{number:05}")))?;
        }
        let column = format!("{count} adds");
        for (row, flags) in [("with merges", ""), ("without", " --no-merge")] {
            seconds(lab, "build _ -o _ --force --format raw", &[&first, &grown])?;
            let add = format!("add _ _ --format raw{flags}");
            let times = files[count..].iter().map(|file| seconds(lab, &add, &[&grown, file]));
            let total = times.sum::<Result<f64>>()?;
            let table = section.table("All adds, in times of one build of all", Plot::None);
            table.add(row, &column, &[total / rebuild]);
            let segments = dptrie::SharedIndex::open(&grown)?.info().segments as f64;
            section.table("Segments", Plot::None).add(row, &column, &[segments]);
            if flags.is_empty() {
                section.target("Segments with merges", &column, segments, AtMost(8.0));
            } else if count > 30 {
                continue;
            }
            let (_, on, flags) = WAYS[0];
            let (ratio, printed) = slowdown(lab, (on, flags), [&whole, &grown], patterns)?;
            ensure!(printed == expected, "the counts are not those of one build");
            let table = section.table("Counts on 1 core, in times of one segment", Plot::None);
            table.add(row, &column, &[ratio]);
        }
        fs::remove_dir_all(&first)?;
    }
    Ok(())
}

fn update(lab: &Lab, section: &mut Section) -> Result<()> {
    const MARK: &str = "changed for the benchmark";
    let [tree, index] = ["tree", "followed"].map(|name| lab.path(name));
    let original = match lab.options.quick {
        true => cut(lab, &lab.corpus("code")?, 300)?.0,
        false => corpora::fetch("linux")?,
    };
    timed(Command::new("cp").arg("-r").args([&original, &tree]))?;
    let (_, listed) = timed(Command::new("find").arg(&tree).args(["-type", "f"]))?;
    let is_source = |file: &&str| lab.options.quick || file.ends_with(".c");
    let mut files: Vec<&str> = str::from_utf8(&listed)?.lines().filter(is_source).collect();
    files.sort_unstable();
    fastrand::Rng::with_seed(1).shuffle(&mut files);

    let rebuild = seconds(lab, "build _ -o _", &[&tree, &index])?;
    let mut idle = Vec::new();
    let mut busy = Vec::new();
    for (round, changed) in (1..=lab.repeats()).zip(files.chunks(100)) {
        idle.push(seconds(lab, "update _", &[&index])?);
        for file in changed {
            fs::write(file, [&fs::read(file)?[..], MARK.as_bytes()].concat())?;
        }
        busy.push(seconds(lab, "update _", &[&index])?);
        let counted = dptrie::SharedIndex::open(&index)?.queries().count(&[MARK])?;
        ensure!(counted == [100 * round as u64], "the index has not followed its files");
    }
    let table = section.table("Seconds", Plot::None);
    table.add("build", "linux", &[rebuild]);
    table.add("update, with nothing changed", "linux", &idle);
    table.add("update, with 100 files changed", "linux", &busy);
    section.target("An update with nothing changed: seconds", "linux", median(&idle), AtMost(2.0));
    let percent = 100.0 * median(&busy) / rebuild;
    section.target("One with 100 files, in percent of a build", "linux", percent, AtMost(5.0));
    [tree, index].iter().try_for_each(fs::remove_dir_all).map_err(Into::into)
}
