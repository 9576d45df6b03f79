//! Cleaning a corpus of test sets, and finding out what is in it.

use std::fs::{self, File};
use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Result, ensure};
use serde_json::{Value, json};

use super::processes::timed;
use super::{Experiment, experiment, ours};
use crate::lab::{Lab, On};
use crate::program;
use crate::results::Bound::AtLeast;
use crate::results::{Plot, Section, median};

pub const EXPERIMENTS: &[Experiment] = &[
    experiment("decontaminate", decontaminate, ours, "Streaming JSONL past a test set"),
    experiment("survey", survey, ours, "Loose indexes, totals by a field, samples and top strings"),
];

/// The bytes of a document.
const DOCUMENT: usize = 4000;
/// One in so many documents gets a question of the test set.
const PLANTED: usize = 500;

/// Writes a text as records, again and again until they have `bytes`. Some get one of the `leaks`.
fn write_records(path: &Path, text: &[u8], bytes: usize, leaks: &[String]) -> Result<usize> {
    let mut file = BufWriter::new(File::create(path)?);
    let count = bytes / DOCUMENT;
    for (at, text) in text.chunks(DOCUMENT).cycle().take(count).enumerate() {
        let mut text = String::from_utf8_lossy(text).into_owned();
        if at % PLANTED == 0 && !leaks.is_empty() {
            text += &format!("\n{}", leaks[at / PLANTED % leaks.len()].to_ascii_uppercase());
        }
        writeln!(file, "{}", json!({"id": at, "text": text, "source": format!("s{}", at % 10)}))?;
    }
    file.into_inner()?.sync_all()?;
    Ok(count)
}

/// Writes questions of 200 to 800 bytes and answers of up to 80, and returns the questions.
fn write_test_set(path: &Path, text: &[u8], records: usize) -> Result<Vec<String>> {
    let mut random = fastrand::Rng::with_seed(1);
    let mut file = BufWriter::new(File::create(path)?);
    let mut questions = Vec::new();
    for _ in 0..records {
        let [question, answer] = [random.usize(200..800), random.usize(1..80)]
            .map(|len| String::from_utf8_lossy(&text[random.usize(..text.len() - len)..][..len]));
        writeln!(file, "{}", json!({"question": question, "answer": answer}))?;
        questions.push(question.into_owned());
    }
    file.flush()?;
    Ok(questions)
}

/// The test set is from the last tenth of english, and the corpus from the rest of it or from code.
fn decontaminate(lab: &Lab, section: &mut Section) -> Result<()> {
    let [records, shards, test_set, clean, log] =
        ["records.jsonl", "shards", "test-set.jsonl", "clean", "log.jsonl"]
            .map(|name| lab.path(name));
    let english = fs::read(lab.corpus("english")?.text)?;
    let (english, held_out) = english.split_at(english.len() / 10 * 9);
    let mut leaks = write_test_set(&test_set, held_out, lab.size(14_000, 100))?;
    let is_word = |word: &&str| word.bytes().any(|byte| byte.is_ascii_alphanumeric());
    leaks.retain(|leak| leak.split_whitespace().filter(is_word).count() >= 13);

    for (name, text) in [("english", english), ("code", &fs::read(lab.corpus("code")?.text)?)] {
        let count = write_records(&records, text, lab.size(1000 << 20, 3 << 20), &leaks)?;
        let megabytes = fs::metadata(&records)?.len() as f64 / 1e6;
        fs::create_dir_all(&shards)?;
        timed(
            Command::new("split")
                .args(["-n", "l/32", "--additional-suffix=.jsonl"])
                .arg(&records)
                .arg(shards.join("")),
        )?;
        timed(Command::new("sync").arg("-f").arg(&shards))?;
        let speed = |on: On, input: &Path, writes: bool| -> Result<f64> {
            let mut paths = vec![input, "--against".as_ref(), &test_set, "--log".as_ref(), &log];
            paths.extend(["--write".as_ref(), &*clean].into_iter().filter(|_| writes));
            let seconds = program::dptrie(lab, on, "decontaminate", &paths, "")?.seconds;
            check_planted(&log, count)?;
            if writes {
                fs::remove_dir_all(&clean)?;
            }
            Ok(megabytes / seconds)
        };
        for (what, input, writes) in [
            ("Only finding", &records, false),
            ("Cleaning 32 shards", &shards, true),
            ("Cleaning one file", &records, true),
        ] {
            let mut speeds = [const { Vec::new() }; 3];
            for _ in 0..lab.size(lab.repeats().max(3), 1) {
                for (on, speeds) in
                    [On::Threads(1), On::Threads(2), On::Mpi(2)].into_iter().zip(&mut speeds)
                {
                    speeds.push(speed(on, input, writes)?);
                }
            }
            let measure = format!("{what} on 1 core: MB/s");
            section.target(&measure, name, median(&speeds[0]), AtLeast(50.0));
            for (ranks, own) in ["2 threads", "2 ranks"].into_iter().zip(&speeds[1..]) {
                let ratios: Vec<f64> =
                    own.iter().zip(&speeds[0]).map(|(two, one)| two / one).collect();
                let measure = format!("{what} on {ranks}: times as fast");
                section.target(&measure, name, median(&ratios), AtLeast(1.7));
            }
            for (ranks, own) in ["1 core", "2 threads", "2 ranks"].into_iter().zip(&speeds) {
                section.table("MB/s", Plot::None).add(&format!("{what}, {ranks}"), name, own);
            }
        }
    }
    fs::remove_dir_all(shards)?;
    Ok(fs::remove_file(records)?)
}

fn check_planted(log: &Path, documents: usize) -> Result<()> {
    let mut planted = 0;
    for line in fs::read_to_string(log)?.lines() {
        let number = serde_json::from_str::<Value>(line)?["name"]
            .as_str()
            .unwrap_or_default()
            .parse::<usize>()?;
        planted += usize::from(number.is_multiple_of(PLANTED));
    }
    ensure!(planted == documents.div_ceil(PLANTED), "a leak was not found");
    Ok(())
}

/// Whole processes on all cores, over english in documents with a field of ten values.
fn survey(lab: &Lab, section: &mut Section) -> Result<()> {
    let on = On::Threads(lab.ranks());
    let text = fs::read(lab.corpus("english")?.text)?;
    let records = lab.path("records.jsonl");
    write_records(&records, &text, text.len(), &[])?;
    // The generated words of the quick mode are not English.
    let word = lab.size("the", "t");
    let output: PathBuf = lab.path("answers");
    for (kind, flags) in [("bytes", ""), ("words", "--starts words"), ("loose", "--loose")] {
        let index = lab.path("surveyed");
        for _ in 0..lab.repeats() {
            let built = program::build(
                lab,
                on,
                &records,
                "surveyed",
                &format!("--keep-field source {flags}"),
            )?;
            section.table("Seconds", Plot::None).add("build", kind, &[built.seconds]);
        }
        let bytes = dptrie::SharedIndex::open(&index)?.info().index_bytes as f64;
        section.table("Bytes for a byte", Plot::None).add(
            "index",
            kind,
            &[bytes / text.len() as f64],
        );
        let length = if kind == "words" { "--length 10" } else { "--length 100" };
        for (verb, flags) in [
            ("count", word),
            ("count", &format!("{word} --where source=s1")),
            ("count", &format!("{word} --by source")),
            ("locate", &format!("{word} --sample 100")),
            ("top", "--length 2"),
            ("top", length),
        ] {
            for _ in 0..lab.repeats() {
                let asked =
                    program::dptrie(lab, on, verb, &[&index, "-o".as_ref(), &output], flags)?;
                ensure!(fs::metadata(&output)?.len() > 0, "{verb} {flags} gave nothing");
                section.table("Seconds", Plot::None).add(
                    &format!("{verb} {flags}"),
                    kind,
                    &[asked.seconds],
                );
            }
        }
    }
    Ok(())
}
