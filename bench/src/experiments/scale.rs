//! Many ranks, as threads. With more ranks than cores these count traffic and load, never time.

use std::collections::HashMap;

use anyhow::{Context, Result};
use dptrie::Layout;

use crate::lab::{Corpus, Lab, On};
use crate::results::Bound::AtMost;
use crate::results::{Plot, Section, mean, quantile};
use crate::worker::{Build, Built, Job, Load, Way};
use crate::workload::Workload;

/// The files of three workloads of `total` patterns: uniform, Zipf, and with one prefix.
fn workloads(lab: &Lab, corpus: &Corpus, total: usize) -> Result<Vec<std::path::PathBuf>> {
    let (all, mut random) = (Workload::load(&lab.workload(corpus)?)?, fastrand::Rng::with_seed(11));
    let patterns = all.patterns();
    // Pattern k is drawn with a probability proportional to 1 / k.
    let sums: Vec<f64> = (1..=patterns.len())
        .scan(0.0, |sum, k| Some(*sum + 1.0 / k as f64).inspect(|&next| *sum = next))
        .collect();
    let zipf: Vec<usize> = (0..total)
        .map(|_| random.f64() * sums[sums.len() - 1])
        .map(|draw| sums.partition_point(|&sum| sum < draw))
        .collect();
    let mut by_prefix: HashMap<&[u8], Vec<usize>> = HashMap::new();
    (0..).zip(&patterns).for_each(|(at, pattern)| {
        by_prefix.entry(&pattern[..pattern.len().min(2)]).or_default().push(at)
    });
    let (_, sharing) = by_prefix
        .into_iter()
        .max_by_key(|(prefix, members)| (members.len(), *prefix))
        .context("no pattern")?;
    let prefixed = (0..total).map(|_| sharing[random.usize(..sharing.len())]).collect();

    let save = |(name, numbers): (&str, Vec<usize>)| {
        lab.made(&format!("{}.{name}", corpus.name), |path| all.select(numbers).save(path))
    };
    [("uniform", (0..total).collect()), ("zipf", zipf), ("prefix", prefixed)]
        .into_iter()
        .map(save)
        .collect()
}

pub fn balance(lab: &Lab, section: &mut Section) -> Result<()> {
    let ranks = lab.size(64, 8);
    for corpus in &lab.corpora {
        let (index, workloads) = (
            lab.index(corpus, Layout::Pointer, None)?,
            workloads(lab, corpus, ranks * lab.size(20_000, 200))?,
        );
        for (balance, state) in [(true, "balanced"), (false, "not balanced")] {
            let served: Vec<Vec<u64>> = lab.run(
                On::Threads(ranks),
                Job::Load(Load { index: index.clone(), balance, workloads: workloads.clone() }),
            )?;
            // In the collective variant a rank receives the requests for its text, so they can be
            // counted.
            let built = lab.build(
                On::Threads(ranks),
                Build { way: Way::Collective, unbalanced: !balance, ..lab.import(corpus)? },
            )?;
            let requests = built.ranks.iter().map(|rank| rank.traffic["labels"].bytes).collect();
            let names = [
                "uniform queries",
                "Zipf queries",
                "queries with one prefix",
                "label requests and answers",
            ];
            for (name, loads) in names.into_iter().zip(served.into_iter().chain([requests])) {
                let loads: Vec<f64> = loads.into_iter().map(|load| load as f64).collect();
                let (row, busiest) =
                    (format!("{name}, {state}"), quantile(&loads, 1.0) / mean(&loads));
                section.table("The busiest rank against the mean", Plot::None).add(
                    &row,
                    &corpus.name,
                    &[busiest],
                );
                if name == names[1] && balance {
                    section.target(
                        "Busiest of 64 ranks under a Zipf workload: times the mean",
                        &corpus.name,
                        busiest,
                        AtMost(1.25),
                    );
                }
                if corpus.name == lab.corpora[0].name && (name == names[1] || name == names[3]) {
                    let plot = section.table(
                        &format!("{}: each rank's load against the mean", corpus.name),
                        Plot::OnlyLines("Rank".into()),
                    );
                    loads
                        .iter()
                        .enumerate()
                        .for_each(|(rank, load)| _ = plot.add(&row, rank, &[load / mean(&loads)]));
                }
            }
        }
    }
    Ok(())
}

pub fn build_traffic(lab: &Lab, section: &mut Section) -> Result<()> {
    let ranks = lab.size(32, 4);
    for corpus in &lab.corpora {
        let start = lab.prefix(corpus, ranks as u64 * lab.size(256 << 10, 10_000))?;
        for (part, text) in [("its first 8 MiB", &start), ("all of it", corpus)] {
            let build = Build { way: Way::Gets, check: Some(lab.sample(text)?), ..text.build() };
            let built = lab.build(On::Threads(ranks), build)?;
            let bytes = built.mean(&["read", "sort", "trie"], |it| it.bytes) * ranks as f64
                / text.len as f64;
            let measure = format!("Bytes that 32 ranks receive in a build, for each byte: {part}");
            section.target(&measure, &corpus.name, bytes, AtMost(85.0));
        }
    }
    Ok(())
}

/// A small text on few ranks, where the fixed costs show.
pub fn small_build(lab: &Lab, section: &mut Section) -> Result<()> {
    for corpus in &lab.corpora {
        let text = lab.prefix(corpus, 8_000_000)?;
        let build = |way| {
            lab.build(
                On::Mpi(lab.size(8, 3)),
                Build { way, check: Some(lab.sample(&text)?), ..text.build() },
            )
        };
        let builds = [build(Way::Gets)?, build(Way::Collective)?];
        let mut compare = |title: &str, figure: fn(&Built) -> f64| {
            let table = section.table(title, Plot::None);
            [Way::Gets, Way::Collective].map(|way| {
                table.add(
                    way.name(),
                    &corpus.name,
                    &[figure(&builds[usize::from(way == Way::Collective)])],
                )
            })
        };
        let trips = compare("Round trips of a rank", |built| {
            built.mean(&["read", "sort", "trie"], |it| it.round_trips)
        });
        let bytes = compare("MB that a rank receives for labels", |built| {
            built.mean(&["labels"], |it| it.bytes) / 1e6
        });
        section.target(
            "Round trips of a build of 8 MB on 8 ranks",
            &corpus.name,
            trips[0],
            AtMost(1200.0),
        );
        let measure = "Bytes that a rank receives for its labels: times those of collective";
        section.target(measure, &corpus.name, bytes[0] / bytes[1], AtMost(1.0));
    }
    Ok(())
}

pub fn scale(lab: &Lab, section: &mut Section) -> Result<()> {
    let all_ranks: &[usize] = lab.size(&[2, 8, 32, 128, 512], &[2, 4, 16]);
    let most = all_ranks[all_ranks.len() - 1];
    for corpus in &lab.corpora {
        let (share, mut builds) = ((corpus.len / most as u64).min(256 << 10), Vec::new());
        let is_shown = corpus.name == lab.corpora[lab.corpora.len() - 1].name;
        for &ranks in &all_ranks[if is_shown { 0 } else { all_ranks.len() - 2 }..] {
            let text = lab.prefix(corpus, share * ranks as u64)?;
            let check = lab.made(&format!("{}.small", text.name), |path| {
                Workload::substrings(&text.text, 2000)?.with_counts_in(&text.text)?.save(path)
            })?;
            let built = lab.build(
                On::Threads(ranks),
                Build { way: Way::Gets, check: Some(check), ..text.build() },
            )?;
            if is_shown {
                let kilobytes = share >> 10;
                for (phase, name) in [
                    ("read", "reading"),
                    ("sort", "sorting"),
                    ("trie", "tries"),
                    ("count", "a batch of 2,000 counts for each rank"),
                ] {
                    section
                        .table(
                            &format!(
                                "{}, {kilobytes} KiB for each rank: kB that a rank receives",
                                corpus.name
                            ),
                            Plot::LogLines("Ranks".into()),
                        )
                        .add(name, ranks, &[built.mean(&[phase], |it| it.bytes) / 1e3]);
                    section.table("Round trips of a rank, by ranks", Plot::None).add(
                        name,
                        ranks,
                        &[built.mean(&[phase], |it| it.round_trips)],
                    );
                    section.table("Gets of a rank, by ranks", Plot::None).add(
                        name,
                        ranks,
                        &[built.mean(&[phase], |it| it.gets)],
                    );
                }
            }
            builds.push(built);
        }
        let [.., before, last] = &builds[..] else { unreachable!("two sizes at least") };
        let growth =
            |phases: &[&str]| last.mean(phases, |it| it.bytes) / before.mean(phases, |it| it.bytes);
        let table = section.table("The shares", Plot::None);
        table.add("KiB of text for each rank", &corpus.name, &[(share >> 10) as f64]);
        for (what, phases) in [
            ("the whole build", &["read", "sort", "trie"][..]),
            ("the tries", &["trie"]),
            ("the labels", &["labels"]),
        ] {
            let measure =
                format!("Bytes that a rank receives for {what} on 512 ranks: times those on 128");
            section.target(&measure, &corpus.name, growth(phases), AtMost(1.25));
        }
        if is_shown {
            model(last, section);
        }
    }
    Ok(())
}

/// Scales the largest run's counts up. Piece and bucket sizes follow the rules of ARCHITECTURE.md.
fn model(measured: &Built, section: &mut Section) {
    const RECORD_BYTES: f64 = 124.0;
    let measured_share = measured.text_bytes as f64 / measured.ranks.len() as f64;
    let table = section.table("A model, not a measurement: each rank in a larger run", Plot::None);
    for (column, len, ranks) in [
        ("100 GiB on 512 ranks", 100u64 << 30, 512.0),
        ("10 TB on 16,384 ranks", 10u64.pow(13), 16_384.0),
    ] {
        let (share, bucket) = (len as f64 / ranks, len.isqrt() as f64);
        let pieces = len.div_ceil(1 << (len.ilog2() / 2 + 2)) as f64;
        let width = f64::from(len.ilog2() / 8 + 1);
        let rows = [
            ("text, MB", share / 1e6),
            ("index, MB", share * (1.0 + width + measured.trie_bits / 8.0) / 1e6),
            (
                "received while sorting, MB",
                measured.mean(&["sort"], |it| it.bytes) / measured_share * share / 1e6,
            ),
            ("rounds of the suffix sort", (share / bucket).ceil()),
            (
                "received for the tries, MB",
                measured.mean(&["trie"], |it| it.bytes) / measured_share * share / 1e6,
            ),
            ("received for each count, bytes", measured.mean(&["count"], |it| it.bytes) / 2000.0),
            ("pieces on a rank", (pieces / ranks).round()),
            (
                "replicated: global trie and piece tables, MB",
                pieces * measured.replicated_bytes as f64 / measured.pieces as f64 / 1e6,
            ),
            ("on each host while sorting: splitters, MB", len as f64 / bucket * RECORD_BYTES / 1e6),
        ];
        rows.into_iter().for_each(|(row, value)| _ = table.add(row, column, &[value]));
    }
}
