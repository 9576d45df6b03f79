//! Corpora of many documents.

use std::collections::BTreeSet;
use std::io::{Read, Write};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::Instant;

use anyhow::{Context, Result, ensure};
use dptrie::{Comm, Format, Index, Layout, OpenOptions, Wanted};

use crate::corpora;
use crate::lab::{Corpus, Lab, On};
use crate::results::Bound::AtMost;
use crate::results::{Plot, Section, median};
use crate::worker::{Ask, Build, Contender, Way};
use crate::workload::Workload;

/// The overlapping matches of a pattern.
pub fn scan(mut text: &[u8], pattern: &[u8]) -> u64 {
    let (finder, mut count) = (memchr::memmem::Finder::new(pattern), 0);
    while let Some(at) = finder.find(text) {
        (text, count) = (&text[at + 1..], count + 1);
    }
    count
}

pub fn documents(lab: &Lab, section: &mut Section) -> Result<()> {
    let english = lab.corpus("english")?;
    shards(lab, &english, section)?;

    // The same bytes as one document and, cut at line feeds that we place, as a million.
    let (text, count) = (std::fs::read(&english.text)?, lab.size(1_000_000, 5000));
    let len = text.len() / count + 1;
    let line = |line: &[u8]| {
        line[1..]
            .iter()
            .map(|&byte| if byte == b'\n' || byte == b'\r' { b' ' } else { byte })
            .chain(*b".\n")
            .collect::<Vec<u8>>()
    };
    let lines = lab.corpus_of(
        "lines",
        &text.chunks_exact(len - 1).take(count).flat_map(line).collect::<Vec<u8>>(),
    )?;
    let within_lines = lab.made("lines.workload", |path| {
        let all = Workload::substrings(&lines.text, lab.size(1_000_000, 5000))?;
        all.select(
            (0..)
                .zip(all.patterns())
                .filter(|(_, pattern)| !pattern.contains(&b'\n'))
                .map(|(at, _)| at),
        )
        .with_counts_in(&lines.text)?
        .save(path)
    })?;
    let kinds = [("one document", Format::Raw), ("a million documents", Format::Lines)];
    let mut seconds = [0.0; 2];
    for (at, (name, format)) in kinds.iter().enumerate().cycle().take(2 * lab.repeats()) {
        let build = Build { format: Some(*format), output: Some(lab.path(name)), ..lines.build() };
        let built = lab.build(On::Mpi(lab.ranks()), build)?;
        seconds[at] = section.table("The same text", Plot::None).add(
            name,
            "seconds to build and write",
            &[built.total_seconds() + built.seconds("write")],
        );
    }
    let contenders =
        kinds.map(|(name, _)| Contender::Dptrie { index: lab.path(name), way: Way::SharedMemory });
    let times = lab.race(
        On::Mpi(lab.ranks()),
        &lines,
        contenders.into(),
        vec![(Ask::Count, lab.size(300_000, 1000))],
    )?;
    let counts = [0, 1].map(|at| {
        section.table("The same text", Plot::None).add(
            kinds[at].0,
            "nanoseconds for a count",
            &times[at][0],
        )
    });
    section.target(
        "A million documents: times the time of one",
        "build",
        seconds[1] / seconds[0],
        AtMost(1.3),
    );
    section.target(
        "A million documents: times the time of one",
        "count",
        counts[1] / counts[0],
        AtMost(1.3),
    );
    doc_counts(lab, &lines, &within_lines, section)
}

fn shards(lab: &Lab, corpus: &Corpus, section: &mut Section) -> Result<()> {
    let text = String::from_utf8_lossy(&std::fs::read(&corpus.text)?).into_owned();
    let lines: Vec<&str> = text.split_inclusive('\n').collect();
    let records: Vec<String> = lines.chunks(60).map(<[&str]>::concat).collect();
    let write = |(shard, records): (usize, &[String])| {
        lab.made(&format!("shard-{shard}.jsonl.gz"), |path| {
            let mut file = flate2::write::GzEncoder::new(
                std::fs::File::create(path)?,
                flate2::Compression::default(),
            );
            for (number, record) in records.iter().enumerate() {
                file.write_all(
                    format!(
                        "{}\n",
                        serde_json::json!({ "id": format!("{shard}/{number}"), "text": record })
                    )
                    .as_bytes(),
                )?;
            }
            Ok(file.try_finish()?)
        })
    };
    let inputs = records
        .chunks(records.len().div_ceil(8))
        .enumerate()
        .map(write)
        .collect::<Result<Vec<PathBuf>>>()?;
    let mut medians = [0.0; 2];
    for _ in 0..lab.repeats() {
        let started = Instant::now();
        ensure!(
            Command::new("gzip").arg("-dc").args(&inputs).stdout(Stdio::null()).status()?.success(),
            "gzip failed"
        );
        let gzip = started.elapsed().as_secs_f64();
        let built = lab.build(
            On::Mpi(lab.ranks()),
            Build { inputs: inputs.clone(), format: Some(Format::Auto), ..Build::default() },
        )?;
        ensure!(
            (built.documents, built.text_bytes) == (records.len() as u64, text.len() as u64),
            "the shards were misread"
        );
        let table = section.table("Seconds to read english as 8 gzipped JSONL shards", Plot::None);
        medians = [
            table.add("gzip -dc", "seconds", &[gzip]),
            table.add("dptrie", "seconds", &[built.seconds("read")]),
        ];
    }
    section.target(
        "Reading gzipped JSONL: times the time of gzip -dc",
        "english",
        medians[1] / medians[0],
        AtMost(1.5),
    );
    Ok(())
}

fn doc_counts(lab: &Lab, lines: &Corpus, workload: &Path, section: &mut Section) -> Result<()> {
    let (path, text) = (lab.path("with doc counts"), std::fs::read(&lines.text)?);
    let built = lab.build(
        On::Mpi(lab.ranks()),
        Build {
            format: Some(Format::Lines),
            doc_counts: true,
            output: Some(path.clone()),
            ..lines.build()
        },
    )?;
    let table = section.table("The structure of --doc-counts, for a million documents", Plot::None);
    table.add(
        "english",
        "bytes for each byte of text",
        &[built.doc_counts_bytes as f64 / built.text_bytes as f64],
    );
    table.add("english", "seconds to build it", &[built.seconds("docs")]);
    table.add(
        "english",
        "seconds for the rest of the build",
        &[built.total_seconds() - built.seconds("docs")],
    );

    let workload = Workload::load(workload)?;
    let rare = workload.patterns()[(0..workload.counts.len())
        .min_by_key(|&at| workload.counts[at].abs_diff(10))
        .context("no pattern")?]
    .to_vec();
    let frequent = (b' '..=b'z')
        .min_by_key(|&byte| scan(&text, &[byte]).abs_diff(lab.size(1_100_000, 5000)))
        .context("no byte")?;
    let open = |path: &Path| OpenOptions::new().load(true).open(&Comm::solo(), path);
    let mut medians = Vec::new();
    for (name, index, times) in
        [("with", open(&path)?, 2000), ("without", open(&lab.path("a million documents"))?, 1)]
    {
        for pattern in [&rare[..], &[frequent]] {
            let holders =
                text.split(|&byte| byte == b'\n').filter(|line| scan(line, pattern) > 0).count()
                    as u64;
            for (what, limit) in [("count the documents", 0), ("list 10", 10)] {
                let time = |_| -> Result<f64> {
                    let started = Instant::now();
                    for _ in 0..times {
                        let listed =
                            index.pulled().docs(&[pattern], Wanted::all().limit(limit))?.remove(0);
                        ensure!(
                            listed.doc_count == holders
                                && listed.docs.len() as u64 == holders.min(limit),
                            "docs gave a wrong answer"
                        );
                    }
                    Ok(started.elapsed().as_secs_f64() * 1e6 / f64::from(times))
                };
                let samples = (0..5).map(time).collect::<Result<Vec<f64>>>()?;
                let row = format!("{what}, {name} the structure");
                section.table("Microseconds for one pattern, by its occurrences", Plot::None).add(
                    &row,
                    scan(&text, pattern),
                    &samples,
                );
                medians.push(median(&samples));
            }
        }
    }
    section.target(
        "Counting the documents of 1 M occurrences: times the time for 10",
        "english",
        medians[2] / medians[0],
        AtMost(3.0),
    );
    Ok(())
}

pub fn folders(lab: &Lab, section: &mut Section) -> Result<()> {
    let (tree, genomes) = if lab.options.quick {
        stand_ins(lab)?
    } else {
        (corpora::fetch("linux")?, corpora::genomes()?)
    };
    let mut build = |name: &str, inputs: Vec<PathBuf>, format: Format| -> Result<Index> {
        let output = Some(lab.path("folder.idx"));
        let built = lab.build(
            On::Mpi(lab.ranks()),
            Build {
                inputs,
                format: Some(format),
                layout: Layout::Pointer,
                output,
                ..Build::default()
            },
        )?;
        let table = section.table("Builds", Plot::None);
        table.add(name, "documents", &[built.documents as f64]);
        table.add(name, "MB of text", &[built.text_bytes as f64 / 1e6]);
        ["read", "sort", "trie", "write"]
            .into_iter()
            .for_each(|phase| _ = table.add(name, format!("{phase}, s"), &[built.seconds(phase)]));
        Ok(Index::open(&Comm::solo(), lab.path("folder.idx"))?)
    };

    let index = build("gzipped FASTA", genomes.clone(), Format::Auto)?;
    let mut sequences = Vec::new();
    for file in &genomes {
        let mut fasta = String::new();
        flate2::read::MultiGzDecoder::new(std::fs::File::open(file)?).read_to_string(&mut fasta)?;
        sequences.extend(
            format!("\n{fasta}")
                .split("\n>")
                .skip(1)
                .map(|record| record.lines().skip(1).collect::<String>().to_uppercase()),
        );
    }
    for pattern in
        sequences.iter().flat_map(|sequence| [&sequence[65..77], &sequence[sequence.len() - 20..]])
    {
        let expected = (0..)
            .zip(&sequences)
            .map(|(doc, sequence)| (doc, scan(sequence.as_bytes(), pattern.as_bytes())))
            .filter(|&(_, count)| count > 0);
        ensure!(
            index
                .docs(pattern.to_lowercase())?
                .docs
                .iter()
                .map(|doc| (doc.doc.0, doc.count))
                .eq(expected),
            "the genomes' answer to {pattern} is wrong"
        );
    }

    let index = build("Linux tree", vec![tree.clone()], Format::Auto)?;
    for pattern in [
        "Patricia",
        "spin_lock_irqsave(",
        "SPDX-License-Identifier: MIT",
        "é",
        "ab",
        "no file says this",
    ] {
        let started = Instant::now();
        let grep = Command::new("grep")
            .args(["-rlFZ", "--", pattern])
            .arg(&tree)
            .env("LC_ALL", "C")
            .output()?;
        let (grep_seconds, started) = (started.elapsed().as_secs_f64(), Instant::now());
        let (listed, seconds) = (index.docs(pattern)?, started.elapsed().as_secs_f64());
        let expected: BTreeSet<&[u8]> =
            grep.stdout.split(|&byte| byte == 0).filter(|name| !name.is_empty()).collect();
        ensure!(
            listed.docs.iter().map(|doc| &*doc.name).eq(expected),
            "the files with {pattern:?} are not those of grep -rlF"
        );
        let (table, row) = (
            section.table("Listing the tree's files, which are those of grep -rlF", Plot::None),
            format!("`{pattern}`"),
        );
        table.add(&row, "files", &[listed.doc_count as f64]);
        table.add(&row, "dptrie, ms", &[seconds * 1e3]);
        table.add(&row, "grep, ms", &[grep_seconds * 1e3]);
    }
    Ok(())
}

/// A small folder and a small genome.
fn stand_ins(lab: &Lab) -> Result<(PathBuf, Vec<PathBuf>)> {
    let tree = lab.made("tree", |tree| {
        std::fs::create_dir(tree)?;
        Ok(corpora::generated("english")
            .chunks(900)
            .enumerate()
            .try_for_each(|(number, text)| std::fs::write(tree.join(number.to_string()), text))?)
    })?;
    let genome = lab.made("genome.fasta.gz", |path| {
        let mut file = flate2::write::GzEncoder::new(
            std::fs::File::create(path)?,
            flate2::Compression::fast(),
        );
        for sequence in corpora::generated("dna").chunks(50_000) {
            file.write_all(
                &[&b">s\n"[..], &sequence.chunks(70).collect::<Vec<_>>().join(&b'\n'), b"\n"]
                    .concat(),
            )?;
        }
        Ok(file.try_finish()?)
    })?;
    Ok((tree, vec![genome]))
}
