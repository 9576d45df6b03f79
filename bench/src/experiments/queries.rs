//! How fast batches are answered.

use std::time::Instant;

use anyhow::{Result, ensure};
use dptrie::{Comm, Layout, OpenOptions};

use crate::lab::{Lab, On};
use crate::results::Bound::{AtLeast, AtMost};
use crate::results::{Plot, Section, median};
use crate::worker::{Ask, Contender, Way};
use crate::workload::Workload;

/// The depth of the paper's experiments.
pub const PAPER_DEPTH: Option<usize> = Some(30);

pub fn count(lab: &Lab, section: &mut Section) -> Result<()> {
    let total = lab.size(1_000_000, 4000);
    for corpus in &lab.corpora {
        let index = lab.index(corpus, Layout::Pointer, None)?;
        for (ranks, bound) in [(1, 2.5), (lab.ranks(), 4.0)] {
            let ways = if ranks == 1 {
                &[Way::SharedMemory][..]
            } else {
                &[Way::SharedMemory, Way::Gets, Way::Collective]
            };
            let ours = ways.iter().map(|&way| Contender::Dptrie { index: index.clone(), way });
            let times = lab.race(
                On::Mpi(ranks),
                corpus,
                [Contender::BinarySearch].into_iter().chain(ours).collect(),
                vec![(Ask::Count, total / ranks)],
            )?;
            let table = section.table("Nanoseconds for a count, answers back in order", Plot::Bars);
            table.add("binary search in lockstep, 1 core", &corpus.name, &times[0][0]);
            for (way, times) in ways.iter().zip(&times[1..]) {
                table.add(
                    &if ranks == 1 {
                        "1 rank".into()
                    } else {
                        format!("{ranks} ranks, {}", way.name())
                    },
                    &corpus.name,
                    &times[0],
                );
            }
            let measure = format!(
                "Count on {ranks} rank{}: times faster than binary search on one core",
                if ranks == 1 { "" } else { "s" }
            );
            section.target(
                &measure,
                &corpus.name,
                median(&times[0][0]) / median(&times[1][0]),
                AtLeast(bound),
            );
        }
    }
    Ok(())
}

pub fn startup(lab: &Lab, section: &mut Section) -> Result<()> {
    for corpus in &lab.corpora {
        let mut medians = [0.0; 2];
        let sizes = [
            ("whole corpus", corpus.clone()),
            ("first 1 MB", lab.prefix(corpus, lab.size(1_000_000, 10_000))?),
        ];
        let mut commands = Vec::new();
        for (_, corpus) in &sizes {
            let workload = Workload::load(&lab.sample(corpus)?)?;
            let hex: String =
                workload.patterns()[0].iter().map(|byte| format!("{byte:02x}")).collect();
            let mut command = std::process::Command::new(lab.dptrie()?);
            command
                .args(["count", "--hex"])
                .arg(lab.index(corpus, Layout::Pointer, None)?)
                .arg(&hex);
            commands.push((command, format!("{hex}\t{}\n", workload.counts[0])));
        }
        for _ in 0..lab.size(31, 1) {
            for (((row, _), (command, expected)), median) in
                sizes.iter().zip(&mut commands).zip(&mut medians)
            {
                let (started, output) = (Instant::now(), command.output()?);
                let milliseconds = started.elapsed().as_secs_f64() * 1e3;
                ensure!(output.stdout == expected.as_bytes(), "dptrie count gave a wrong answer");
                *median = section.table("Milliseconds", Plot::None).add(
                    row,
                    &corpus.name,
                    &[milliseconds],
                );
            }
        }
        section.target(
            "One count as a whole process: times that on a 1 MB index",
            &corpus.name,
            medians[0] / medians[1],
            AtMost(3.0),
        );
    }
    Ok(())
}

pub fn layouts(lab: &Lab, section: &mut Section) -> Result<()> {
    let sizes = lab.size([20_000, 40_000, 80_000], [200, 400, 800]);
    let asks = [("Exists", Ask::Exists), ("Count", Ask::Count), ("Locate", Ask::Locate)];
    for corpus in &lab.corpora {
        let heats: Vec<(Ask, usize)> =
            asks.iter().flat_map(|&(_, ask)| sizes.map(|size| (ask, size))).collect();
        let (mut names, mut contenders) =
            (vec!["suffix array, pruned at 5".to_owned()], vec![Contender::Multiplexed(5)]);
        for way in [Way::Gets, Way::Collective] {
            for &layout in Layout::ALL {
                names.push(format!("{}, {}", layout.name(), way.name()));
                contenders.push(Contender::Dptrie {
                    index: lab.index(corpus, layout, PAPER_DEPTH)?,
                    way,
                });
            }
        }
        let times = lab.race(On::Mpi(lab.ranks()), corpus, contenders, heats.clone())?;
        let table = section.table(
            &format!(
                "{}, {} ranks: nanoseconds for a pattern, by patterns for each rank",
                corpus.name,
                lab.ranks()
            ),
            Plot::None,
        );
        for (name, times) in names.iter().zip(&times).cycle().skip(1).take(names.len()) {
            for (heat, times) in times.iter().enumerate().filter(|(_, times)| !times.is_empty()) {
                table.add(name, format!("{} {}", asks[heat / sizes.len()].0, heats[heat].1), times);
            }
        }

        // The largest batch of counts, one-sided.
        let heat = 2 * sizes.len() - 1;
        let plot = section.table(
            &format!(
                "Nanoseconds for a count, {} patterns for each of {} ranks",
                heats[heat].1,
                lab.ranks()
            ),
            Plot::Bars,
        );
        let medians: Vec<f64> = (0..=Layout::ALL.len())
            .map(|at| plot.add(&names[at], &corpus.name, &times[at][heat]))
            .collect();
        section.target(
            "Count without shared memory: times faster than the suffix array pruned at 5",
            &corpus.name,
            medians[0] / medians[1],
            AtLeast(5.5),
        );
        section.target(
            "Count with LOUDS: times the pointer layout's time",
            &corpus.name,
            medians[2] / medians[1],
            AtMost(2.0),
        );
    }
    Ok(())
}

pub fn pruning(lab: &Lab, section: &mut Section) -> Result<()> {
    for corpus in &lab.corpora {
        // Two at a time, because the longer ones are large. Each is timed beside no pruning.
        for pruned in [5, 10, 15, 20] {
            let contenders = vec![Contender::Multiplexed(0), Contender::Multiplexed(pruned)];
            let times = lab.race(
                On::Mpi(lab.ranks()),
                corpus,
                contenders,
                vec![(Ask::Count, lab.size(20_000, 200))],
            )?;
            let table =
                section.table("Nanoseconds for a count, by bytes of pruned suffix", Plot::None);
            table.add(&corpus.name, 0, &times[0][0]);
            table.add(&corpus.name, pruned, &times[1][0]);
            let speedups: Vec<f64> = times[0][0]
                .iter()
                .zip(&times[1][0])
                .map(|(without, with)| without / with)
                .collect();
            section
                .table("Speed-up over no pruning", Plot::Lines("Bytes of pruned suffix".into()))
                .add(&corpus.name, pruned, &speedups);
        }
    }
    for (pruned, speedup) in [(5, 1.04), (10, 1.20), (15, 1.28), (20, 1.33)] {
        section.table("Speed-up over no pruning", Plot::None).add(
            "the paper, 2 ranks",
            pruned,
            &[speedup],
        );
    }
    Ok(())
}

pub fn genedex(lab: &Lab, section: &mut Section) -> Result<()> {
    use genedex::text_with_rank_support::{Block64, FlatTextWithRankSupport};

    // genedex is fastest with an alphabet of ACGT and N, so both are asked only for ACGT.
    let corpus = lab.corpus("dna")?;
    let is_base = |byte: &u8| b"ACGT".contains(byte);
    let all = Workload::load(&lab.workload(&corpus)?)?;
    let workload = all.select(
        (0..)
            .zip(all.patterns())
            .filter(|(_, pattern)| pattern.iter().all(is_base))
            .map(|(at, _)| at),
    );
    let (patterns, text) = (workload.patterns(), std::fs::read(&corpus.text)?);
    let text: Vec<u8> =
        text.into_iter().map(|byte| if is_base(&byte) { byte } else { b'N' }).collect();
    let peers = lab.size([8, 10, 12], [2, 3, 4]).map(|depth| {
        let configuration =
            genedex::FmIndexConfig::<i32, FlatTextWithRankSupport<i32, Block64>>::new();
        (
            depth,
            configuration
                .lookup_table_depth(depth)
                .construct_index([&text], genedex::alphabet::ascii_dna_with_n()),
        )
    });
    let ours = OpenOptions::new()
        .load(true)
        .open(&Comm::solo(), lab.index(&corpus, Layout::Pointer, None)?)?;

    let mut time = |row: &str, count: &dyn Fn() -> Result<Vec<u64>>| -> Result<f64> {
        let (started, counts) = (Instant::now(), count()?);
        let nanoseconds = started.elapsed().as_secs_f64() * 1e9 / patterns.len() as f64;
        workload.check(row, &counts)?;
        Ok(section.table("Nanoseconds for a count", Plot::None).add(row, "dna", &[nanoseconds]))
    };
    let (mut our_time, mut their_best) = (0.0, 0.0);
    for _ in 0..lab.size(2 * lab.repeats() - 1, 1) {
        (our_time, their_best) = (time("dptrie", &|| Ok(ours.count_batch(&patterns)?))?, f64::MAX);
        for (depth, peer) in &peers {
            let count = || {
                Ok(peer.count_many(patterns.iter().copied()).map(|count| count as u64).collect())
            };
            their_best = their_best.min(time(
                &format!("genedex, batched, flat ranks, lookup table of depth {depth}"),
                &count,
            )?);
        }
    }
    section.target(
        "Count on one core: times faster than genedex at its best",
        "dna",
        their_best / our_time,
        AtLeast(2.0),
    );
    Ok(())
}
