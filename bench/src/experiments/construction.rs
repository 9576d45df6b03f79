//! How fast and how small the tries are built.

use anyhow::Result;
use dptrie::Layout;

use super::queries::PAPER_DEPTH;
use crate::lab::{Corpus, Lab, On};
use crate::results::Bound::{AtLeast, AtMost};
use crate::results::{Plot, Section, median};
use crate::worker::{Build, Built, Way};

const WAYS: [Way; 3] = [Way::SharedMemory, Way::Gets, Way::Collective];

/// For each way, a build from the arrays in each repeat. The ways take turns.
pub fn imports(lab: &Lab, corpus: &Corpus, ways: &[Way]) -> Result<Vec<Vec<Built>>> {
    let mut builds: Vec<Vec<Built>> = ways.iter().map(|_| Vec::new()).collect();
    for _ in 0..2 * lab.repeats() - 1 {
        for (&way, builds) in ways.iter().zip(&mut builds) {
            builds.push(lab.build(On::Mpi(lab.ranks()), Build { way, ..lab.import(corpus)? })?);
        }
    }
    Ok(builds)
}

pub fn each(builds: &[Built], figure: impl Fn(&Built) -> f64) -> Vec<f64> {
    builds.iter().map(figure).collect()
}

pub fn tries(lab: &Lab, section: &mut Section) -> Result<()> {
    for corpus in &lab.corpora {
        let (name, builds, libsais) =
            (&corpus.name[..], imports(lab, corpus, &WAYS)?, lab.libsais_seconds(corpus)?);
        let seconds =
            |way: Way, phase: &str| each(&builds[way as usize], |built| built.seconds(phase));
        for way in WAYS {
            section.table("Seconds for the labels", Plot::Bars).add(
                way.name(),
                name,
                &seconds(way, "labels"),
            );
            section.table("Seconds", Plot::None).add(
                &format!("tries with their labels, {}", way.name()),
                name,
                &seconds(way, "trie"),
            );
            section.table("Peak bytes for each byte of text, all ranks together", Plot::None).add(
                way.name(),
                name,
                &each(&builds[way as usize], Built::peak_memory),
            );
        }
        let (table, default) = (section.table("Seconds", Plot::None), &builds[0]);
        table.add("reading the text and both arrays", name, &seconds(Way::SharedMemory, "read"));
        table.add("proving the arrays right", name, &seconds(Way::SharedMemory, "check"));
        let libsais = table.add("libsais, SA and LCP, 1 core", name, &libsais);

        let labels =
            median(&seconds(Way::Collective, "labels")) / median(&seconds(Way::Gets, "labels"));
        section.target(
            "Label fetch without shared memory: times faster than collective",
            name,
            labels,
            AtLeast(1.0),
        );
        section.target(
            "Label fetch on one host: times faster than collective",
            name,
            median(&seconds(Way::Collective, "labels"))
                / median(&seconds(Way::SharedMemory, "labels")),
            AtLeast(1.0),
        );
        section.target(
            "Tries from SA and LCP: fraction of libsais's time",
            name,
            median(&seconds(Way::SharedMemory, "trie")) / libsais,
            AtMost(1.0 / 3.0),
        );
        let whole = each(default, |built| built.total_seconds() / libsais);
        section.table("Reading, proving and tries together", Plot::None).add(
            "fraction of libsais's time",
            name,
            &whole,
        );
        section.target(
            "Pointer trie: bits for each byte of text",
            name,
            default[0].trie_bits,
            AtMost(30.0),
        );
        section.target(
            "Peak memory from imported arrays: bytes for each byte of text",
            name,
            median(&each(default, Built::peak_memory)),
            AtMost(12.0),
        );
    }
    Ok(())
}

pub fn weak(lab: &Lab, section: &mut Section) -> Result<()> {
    let corpus = lab.corpus("english")?;
    let share = corpus.len / lab.ranks() as u64;
    for ranks in lab.doubling_ranks() {
        let text = lab.scaled_to(&corpus, ranks)?;
        for way in WAYS.repeat(lab.repeats()) {
            let built = lab.build(
                On::Mpi(ranks),
                Build { way, check: Some(lab.sample(&text)?), ..text.build() },
            )?;
            let megabytes = share as f64 / 1e6;
            for phase in ["read", "sort", "trie", "labels"] {
                let table = section.table(
                    &format!("{}, {megabytes:.1} MB for each rank: seconds by ranks", corpus.name),
                    Plot::None,
                );
                table.add(&format!("{phase}: {}", way.name()), ranks, &[built.seconds(phase)]);
            }
            section
                .table("Seconds for the tries with their labels", Plot::Lines("Ranks".into()))
                .add(way.name(), ranks, &[built.seconds("trie")]);
        }
    }
    Ok(())
}

pub fn space(lab: &Lab, section: &mut Section) -> Result<()> {
    // The paper's final and peak bits, and our bounds on them.
    let layouts = [
        (Layout::Pointer, [42.0, 46.0], None),
        (Layout::Louds, [15.0, 18.0], Some([15.0, 18.0])),
        (Layout::Dfuds, [16.0, 18.0], Some([16.0, 19.0])),
        (Layout::Bp, [16.0, 19.0], Some([16.0, 19.0])),
    ];
    for (layout, paper, bounds) in layouts {
        let titles = [
            "Bits for each byte of text",
            "Peak bits while the tries are built, beyond the text and the arrays",
        ];
        for corpus in &lab.corpora {
            // On threads, whose one process holds every byte once.
            let built = lab.build(
                On::Threads(2),
                Build { layout, max_depth: PAPER_DEPTH, way: Way::Gets, ..lab.import(corpus)? },
            )?;
            let bits = [
                built.trie_bits,
                8.0 * built.ranks[0].trie_memory as f64 / built.text_bytes as f64,
            ];
            for (at, what) in ["bits", "peak bits"].into_iter().enumerate() {
                section.table(titles[at], if at == 0 { Plot::Bars } else { Plot::None }).add(
                    &corpus.name,
                    layout.name(),
                    &[bits[at]],
                );
                if let Some(bounds) = bounds {
                    section.target(
                        &format!(
                            "{} at depth 30: {what} for each byte of text",
                            layout.name().to_uppercase()
                        ),
                        &corpus.name,
                        bits[at],
                        AtMost(bounds[at]),
                    );
                }
            }
        }
        titles.into_iter().zip(paper).for_each(|(title, bits)| {
            _ = section.table(title, Plot::None).add("the paper", layout.name(), &[bits])
        });
    }
    Ok(())
}
