//! One-sided against collective, without shared memory, on whatever network the launcher gives.

use std::path::Path;

use anyhow::Result;

use super::{Experiment, always, experiment};
use crate::lab::{Corpus, Lab, On};
use crate::results::Bound::{AtLeast, AtMost};
use crate::results::{Plot, Section, median};
use crate::worker::{Asking, Batches, Build, Heat, Hindrance, Job, Way};

pub const EXPERIMENTS: &[Experiment] = &[
    experiment(
        "variants",
        variants,
        always,
        "Counts by mail against exchanges, in step; also run it across hosts, with and without a delay",
    ),
    experiment(
        "sweep",
        sweep,
        always,
        "The same on more and more ranks, with a fixed amount of text for each",
    ),
    experiment("uneven", uneven, always, "The same with a rank that is slowed or late"),
];

const CONTENDERS: [(&str, Way, Asking); 5] = [
    ("collective", Way::Collective, Asking::Routed),
    ("one-sided, mailed", Way::Gets, Asking::Mailed),
    ("one-sided, mailed, with a get for the third hop", Way::Gets, Asking::MailedWithGets),
    ("one-sided, in collective calls", Way::Gets, Asking::Routed),
    ("one-sided, pulled", Way::Gets, Asking::Pulled),
];

/// For each heat and each of the first `contenders`, the microseconds for a batch in each repeat.
fn run(
    lab: &Lab,
    ranks: usize,
    corpus: &Corpus,
    contenders: usize,
    heats: Vec<Heat>,
) -> Result<Vec<Vec<Vec<f64>>>> {
    let build = |path: &Path| {
        lab.build(On::Mpi(ranks), Build { output: Some(path.into()), ..corpus.build() }).map(drop)
    };
    let job = Batches {
        index: lab.made(&format!("{}.sorted", corpus.name), build)?,
        workload: lab.workload(corpus)?,
        heats,
        contenders: CONTENDERS[..contenders]
            .iter()
            .map(|&(_, way, asking)| (way, asking))
            .collect(),
        repeats: lab.size(4 * lab.repeats() + 3, 1),
    };
    lab.run(On::Mpi(ranks), Job::Batches(job))
}

/// Batches of 100, and large ones.
fn in_step(lab: &Lab) -> Vec<Heat> {
    let heat = |batch_len, batches| Heat { hindrance: Hindrance::None, batch_len, batches };
    vec![
        heat(100, lab.size(if is_delayed() { 20 } else { 200 }, 2)),
        heat(lab.size(80_000, 500), 2),
    ]
}

const SIZES: [&str; 2] = ["batch of 100", "large batch"];

fn is_delayed() -> bool {
    std::env::var("DPTRIE_DELAY_MS").is_ok_and(|delay| delay != "0")
}

fn sweep(lab: &Lab, section: &mut Section) -> Result<()> {
    let corpus = lab.corpus("english")?;
    for ranks in lab.doubling_ranks() {
        let times = run(lab, ranks, &lab.scaled_to(&corpus, ranks)?, 2, in_step(lab))?;
        for (size, times) in SIZES.into_iter().zip(times) {
            let title = format!("Microseconds for a {size} on each rank");
            let table = section.table(&title, Plot::Lines("Ranks".into()));
            for ((row, ..), times) in CONTENDERS.iter().zip(&times) {
                table.add(row, ranks, times);
            }
        }
    }
    Ok(())
}

fn variants(lab: &Lab, section: &mut Section) -> Result<()> {
    for corpus in &lab.corpora {
        let times = run(lab, lab.ranks(), corpus, 4, in_step(lab))?;
        let bounds = [if is_delayed() { 1.5 } else { 1.3 }, 1.0];
        for ((size, bound), times) in SIZES.into_iter().zip(bounds).zip(times) {
            let table = section.table(&format!("Microseconds for a {size}"), Plot::None);
            for ((row, ..), times) in CONTENDERS.iter().zip(&times) {
                table.add(row, &corpus.name, times);
            }
            let ratios: Vec<f64> =
                times[0].iter().zip(&times[1]).map(|(slow, fast)| slow / fast).collect();
            let measure = format!("A {size}: one-sided, times faster than collective");
            section.target(&measure, &corpus.name, median(&ratios), AtLeast(bound));
        }
    }
    Ok(())
}

fn uneven(lab: &Lab, section: &mut Section) -> Result<()> {
    let corpus = lab.prefix(&lab.corpus("english")?, 16 << 20)?;
    let hindrances = [("one rank slowed", Hindrance::Slowed), ("one asker late", Hindrance::Late)];
    let heats = hindrances.map(|(_, hindrance)| Heat {
        hindrance,
        batch_len: 100,
        batches: lab.size(20, 2),
    });
    let times = run(lab, lab.ranks(), &corpus, CONTENDERS.len(), heats.into())?;
    for ((column, _), times) in hindrances.iter().zip(times) {
        let table = section.table("Microseconds for an unhindered rank's batch of 100", Plot::Bars);
        for ((row, ..), times) in CONTENDERS.iter().zip(&times) {
            table.add(row, column, times);
        }
        let measure = "Milliseconds for a mailed batch of 100 beside a hindered rank";
        section.target(measure, column, median(&times[1]) / 1e3, AtMost(0.5));
    }
    Ok(())
}
