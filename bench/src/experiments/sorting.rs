//! The distributed sorter, always without shared memory.

use std::path::Path;
use std::process::Command;

use anyhow::{Result, ensure};

use super::construction::each;
use crate::corpora;
use crate::lab::{Corpus, Lab, On};
use crate::results::Bound::AtMost;
use crate::results::{Plot, Section, mean, median, quantile};
use crate::worker::{Build, Built, Way};

fn sorted(corpus: &Corpus) -> Build {
    Build { way: Way::Gets, ..corpus.build() }
}

/// Sorts, and fails unless the exported arrays equal libsais's.
fn sort_and_compare(lab: &Lab, corpus: &Corpus) -> Result<Built> {
    let ours = ["ours.sa", "ours.lcp"].map(|name| lab.path(name));
    let built = lab.build(
        On::Mpi(lab.ranks()),
        Build { export: Some((ours[0].clone(), Some(ours[1].clone()), 4)), ..sorted(corpus) },
    )?;
    for (ours, theirs) in ours.iter().zip(lab.arrays(corpus)?) {
        ensure!(
            Command::new("cmp").args([ours, &theirs]).status()?.success(),
            "an array of {} differs from libsais's",
            corpus.name
        );
    }
    Ok(built)
}

/// The largest rank's memory beyond what it had before the build, against the mean, on 16 ranks.
fn imbalance(lab: &Lab, corpus: &Corpus) -> Result<f64> {
    let built = lab.build(On::Mpi(lab.size(16, 3)), sorted(corpus))?;
    let used: Vec<f64> =
        built.ranks.iter().map(|rank| (rank.memory_peak - rank.memory_before) as f64).collect();
    Ok(quantile(&used, 1.0) / mean(&used))
}

fn nanoseconds_per_byte(built: &Built) -> f64 {
    built.seconds("sort") * 1e9 / built.text_bytes as f64
}

pub fn sort(lab: &Lab, section: &mut Section) -> Result<()> {
    for corpus in &lab.corpora {
        let (name, mut builds) = (&corpus.name[..], vec![sort_and_compare(lab, corpus)?]);
        for _ in 1..lab.repeats() {
            builds.push(lab.build(
                On::Mpi(lab.ranks()),
                Build { check: Some(lab.sample(corpus)?), ..sorted(corpus) },
            )?);
        }
        let table = section.table("Seconds for the suffix and LCP arrays", Plot::Bars);
        let libsais = table.add("libsais, 1 core", name, &lab.libsais_seconds(corpus)?);
        let ours = table.add(
            &format!("dptrie, {} ranks", lab.ranks()),
            name,
            &each(&builds, |built| built.seconds("sort")),
        );
        section.target("Distributed sort: times libsais's time", name, ours / libsais, AtMost(1.0));
        section.target(
            "Peak memory of the whole build: bytes for each byte of text",
            name,
            median(&each(&builds, Built::peak_memory)),
            AtMost(14.0),
        );
        section.target(
            "Largest rank's working memory on 16 ranks: times the mean",
            name,
            imbalance(lab, corpus)?,
            AtMost(1.3),
        );
    }
    Ok(())
}

pub fn repetitive(lab: &Lab, section: &mut Section) -> Result<()> {
    let english = lab.corpus("english")?;
    let mut time = |corpus: &Corpus| -> Result<f64> {
        let built = sort_and_compare(lab, corpus)?;
        let table =
            section.table(&format!("{:.0} MB of each", english.len as f64 / 1e6), Plot::None);
        table.add(&corpus.name, "peak bytes for each byte", &[built.peak_memory()]);
        Ok(table.add(&corpus.name, "nanoseconds for each byte", &[nanoseconds_per_byte(&built)]))
    };
    let (plain, mut ratios) = (time(&english)?, Vec::new());
    for (name, text) in corpora::repetitive(&std::fs::read(&english.text)?) {
        ratios.push((name, time(&lab.corpus_of(name, &text)?)? / plain));
    }
    ratios.into_iter().for_each(|(name, ratio)| {
        section.target(
            "Sorting a repetitive text: times the time for english",
            name,
            ratio,
            AtMost(4.0),
        )
    });
    Ok(())
}

pub fn large(lab: &Lab, section: &mut Section) -> Result<()> {
    let large = lab.corpus("code-1g")?;
    let small = lab.prefix(&large, lab.size(100 << 20, 20_000))?;
    let mut times = Vec::new();
    for (name, corpus) in [("100 MiB", &small), ("1 GiB", &large)] {
        let built = lab.build(
            On::Mpi(lab.ranks()),
            Build { check: Some(scanned_sample(lab, &corpus.text, name)?), ..sorted(corpus) },
        )?;
        let table = section.table("Source code", Plot::None);
        times.push(table.add(name, "nanoseconds for each byte", &[nanoseconds_per_byte(&built)]));
        table.add(name, "peak bytes for each byte", &[built.peak_memory()]);
    }
    section.target(
        "Sorting 1 GiB: times the time for each byte of 100 MiB",
        "code",
        times[1] / times[0],
        AtMost(1.6),
    );
    Ok(())
}

/// A few patterns counted by scanning, which is quicker than sorting a large text again.
fn scanned_sample(lab: &Lab, text: &Path, name: &str) -> Result<std::path::PathBuf> {
    lab.made(&format!("{name}.scanned"), |path| {
        let (bytes, mut workload) =
            (std::fs::read(text)?, crate::workload::Workload::substrings(text, 40)?);
        workload.counts = workload
            .patterns()
            .iter()
            .map(|pattern| super::documents::scan(&bytes, pattern))
            .collect();
        workload.save(path)
    })
}
