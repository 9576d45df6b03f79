//! What the checksums of pages cost, and that small questions take little.

use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};
use serde_json::json;

use super::asking::{bytes_from_disk, count, evict};
use super::processes::{default_build, released_index, timed};
use super::{Experiment, experiment, ours};
use crate::lab::{Corpus, Lab, On};
use crate::program::build;
use crate::results::Bound::AtMost;
use crate::results::{Plot, Section};
use crate::workload::Workload;

pub const EXPERIMENTS: &[Experiment] = &[
    experiment(
        "checksums",
        checksums,
        ours,
        "Builds and counts from every storage, against $DPTRIE_RELEASED",
    ),
    experiment(
        "bounded",
        bounded,
        ours,
        "Small questions with very many occurrences, on one thread in 700 MB",
    ),
];

/// A program, and its index of a corpus.
struct Contender {
    name: &'static str,
    program: PathBuf,
    index: PathBuf,
}

/// Measures both contenders in turns, and holds ours to `bound` times the other's median.
fn race(
    section: &mut Section,
    (measure, corpus): (&str, &Corpus),
    (contenders, turns): (&[Contender; 2], usize),
    bound: f64,
    mut run: impl FnMut(&Contender) -> Result<f64>,
) -> Result<()> {
    let mut medians = [0.0; 2];
    for turn in 0..turns {
        for at in [turn % 2, 1 - turn % 2] {
            let figure = run(&contenders[at])?;
            medians[at] = section.table(measure, Plot::None).add(
                contenders[at].name,
                &corpus.name,
                &[figure],
            );
        }
    }
    let ratio = medians[0] / medians[1];
    section.target(
        &format!("{measure}: times the released program's"),
        &corpus.name,
        ratio,
        AtMost(bound),
    );
    Ok(())
}

fn checksums(lab: &Lab, section: &mut Section) -> Result<()> {
    let Some(released) = lab.released() else {
        eprintln!("  left out, since DPTRIE_RELEASED names no program");
        return Ok(());
    };
    for corpus in &lab.corpora {
        let contenders = [
            Contender {
                name: "dptrie",
                program: lab.dptrie()?,
                index: lab.path(&format!("{}.idx", corpus.name)),
            },
            Contender {
                name: "the released program",
                program: released.clone(),
                index: released_index(lab, corpus),
            },
        ];
        let few_turns = (&contenders, lab.repeats());
        race(section, ("Seconds for a build", corpus), few_turns, 1.05, |it| {
            default_build(&it.program, corpus, &it.index)
        })?;

        let all = Workload::load(&lab.workload(corpus)?)?;
        let len = all.counts.len();
        let ask = |it: &Contender, on, workload: &Workload, flags| -> Result<f64> {
            let (counts, seconds) = count(lab, &it.program, on, &it.index, workload, flags)?;
            workload.check(it.name, &counts)?;
            Ok(1e9 * seconds["search"].as_f64().context("no time")? / counts.len() as f64)
        };
        let turns = (&contenders, 2 * lab.repeats() + 1);
        for (storage, on, flags, counts) in [
            ("in memory", On::Threads(1), "--load", len),
            ("in memory on 2 ranks", On::Mpi(2), "--load", len),
            ("mapped, of the first million", On::Threads(1), "", len),
            ("from cached files, of the first 200,000", On::Threads(1), "--storage disk", len / 5),
        ] {
            let workload = all.select((0..len).cycle().take(counts));
            let measure = format!("Nanoseconds for a count {storage}");
            race(section, (&measure, corpus), turns, 1.05, |it| ask(it, on, &workload, flags))?;
        }

        // The first million check nearly all pages, so those after them are warm.
        let six_times = all.select((0..len).cycle().take(6 * len));
        race(section, ("Nanoseconds for a warm count, mapped", corpus), turns, 1.05, |it| {
            let first = ask(it, On::Threads(1), &all, "")?;
            Ok((6.0 * ask(it, On::Threads(1), &six_times, "")? - first) / 5.0)
        })?;

        let thousand = all.select(0..1000);
        race(section, ("KiB for a cold count", corpus), few_turns, 1.1, |it| {
            evict(&it.index)?;
            let before = bytes_from_disk()?;
            ask(it, On::Threads(1), &thousand, "--storage disk")?;
            Ok((bytes_from_disk()? - before) / 1024.0 / 1000.0)
        })?;
    }
    Ok(())
}

/// A corpus, and a question that is short but has very many occurrences in it.
struct Case {
    name: &'static str,
    texts: Vec<String>,
    building: &'static str,
    patterns: Vec<String>,
    /// The command, with `$2` for the index and `$3` for the file of patterns, and a filter.
    asking: String,
    expected: String,
}

/// They shrink by the factor `less`.
fn cases(less: usize) -> Vec<Case> {
    let lead = "=".repeat(20_000 / less);
    let documents = 150_000 / less;
    let letters: String = ('a'..='r').collect();
    let parts = (0..18).flat_map(|start| (start + 1..=18).map(move |end| start..end));
    let parts: Vec<String> = parts.take(170).map(|part| letters[part].into()).collect();
    let words: Vec<String> = (0..600).map(|word| format!("w{word}_")).collect();
    let line = |words: &[String]| format!("{} {}", words.join(" "), "x".repeat(2_000_000 / less));
    let docs = |name, asking: String, expected: usize| Case {
        name,
        texts: vec![letters.clone(); documents],
        building: "",
        patterns: parts.clone(),
        asking: format!("docs $2 --limit 1 --json {asking} | cut -d, -f1"),
        expected: format!("{{\"doc_count\":{expected}"),
    };
    vec![
        Case {
            name: "A long lead before a frequent word",
            texts: vec![format!("{}{lead}word", "word ".repeat(1_000_000 / less))],
            building: "--starts words",
            patterns: vec![format!("{lead}word")],
            asking: "count $2 -f $3 | cut -f2".into(),
            expected: "1".into(),
        },
        Case {
            name: "600 leads before a frequent word",
            texts: vec![format!("{}{lead}word", "word ".repeat(1_000_000 / less))],
            building: "--starts words",
            patterns: (1..=600).map(|len| format!("{}word", "=".repeat(len % 150 + 1))).collect(),
            asking: "count $2 -f $3 | grep -c '1$'".into(),
            expected: "600".into(),
        },
        Case {
            name: "docs of 600 patterns in periodic text",
            texts: vec!["ab".repeat(500_000 / less); 2],
            building: "",
            patterns: (1..=600).map(|periods| "ab".repeat(periods)).collect(),
            asking: "docs $2 -f $3 | wc -l".into(),
            expected: "1200".into(),
        },
        docs("docs --any of 170 patterns that all documents hold", "--any -f $3".into(), documents),
        docs("docs --without the same", format!("--all a --without {}", parts.join(" ")), 0),
        Case {
            name: "locate --lines for 600 patterns in long lines",
            texts: (0..2)
                .map(|first| {
                    line(&words.iter().skip(first).step_by(2).cloned().collect::<Vec<_>>())
                })
                .collect(),
            building: "",
            patterns: words.clone(),
            asking: "locate $2 -f $3 --lines --limit 1 | wc -l".into(),
            expected: "600".into(),
        },
        Case {
            name: "dedup with a long window in periodic text",
            texts: vec!["ab".repeat(1_000_000 / less)],
            building: "",
            patterns: Vec::new(),
            asking: format!("dedup $2 --min-length {} | cut -f3,4", 400_000 / less),
            expected: format!("2\t{}", 2_000_000 / less),
        },
    ]
}

fn bounded(lab: &Lab, section: &mut Section) -> Result<()> {
    let [corpus, patterns, stats] =
        ["small.jsonl", "small.patterns", "small.json"].map(|name| lab.path(name));
    for case in cases(lab.size(1, 100)) {
        let records = case.texts.iter().map(|text| format!("{}\n", json!({ "text": text })));
        std::fs::write(&corpus, records.collect::<String>())?;
        std::fs::write(&patterns, case.patterns.join("\n"))?;
        build(lab, On::Threads(lab.ranks()), &corpus, "small.idx", case.building)?;

        let script =
            format!("ulimit -v 700000; \"$1\" --threads 1 --quiet --stats \"$4\" {}", case.asking);
        let script = script.replace("$2", "\"$2\"").replace("$3", "\"$3\"");
        let mut command = Command::new("bash");
        command.args(["-o", "pipefail", "-ec", &script, "bash"]);
        command.args([&lab.dptrie()?, &lab.path("small.idx"), &patterns, &stats]);
        let (seconds, output) = timed(&mut command)?;
        ensure!(
            output.trim_ascii() == case.expected.as_bytes(),
            "{}: the answer is wrong",
            case.name
        );
        let table = section.table("On one thread", Plot::None);
        table.add(case.name, "seconds", &[seconds]);
        table.add(case.name, "peak MB", &[peak_bytes(&stats)? / 1e6]);
        section.target("A small question: seconds", case.name, seconds, AtMost(30.0));
    }
    Ok(())
}

fn peak_bytes(stats: &Path) -> Result<f64> {
    let stats: serde_json::Value = serde_json::from_slice(&std::fs::read(stats)?)?;
    stats["peak_rss_bytes"][0].as_f64().context("no peak")
}
