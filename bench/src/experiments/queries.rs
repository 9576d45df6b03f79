//! How fast batches are answered.

use std::time::Instant;

use anyhow::Result;
use dptrie::{Comm, Layout, OpenOptions};

use crate::lab::{Corpus, Lab, On};
use crate::results::Bound::{AtLeast, AtMost};
use crate::results::{Plot, Section, median};
use crate::worker::{Ask, Contender, Way};
use crate::workload::Workload;

/// The depth of the paper's experiments.
pub const PAPER_DEPTH: Option<usize> = Some(30);

pub const BEST_ARRAY: &str = "suffix array at its best pruning";

pub fn count(lab: &Lab, section: &mut Section) -> Result<()> {
    const TITLE: &str = "Nanoseconds for a count, answers back in order";
    let (total, ranks) = (lab.size(1_000_000, 4000), lab.ranks());
    let ways = [Way::SharedMemory, Way::Gets, Way::Collective];
    for corpus in &lab.corpora {
        let (index, name) = (lab.index(corpus, Layout::Pointer, None)?, &corpus.name[..]);
        let ours = ways.map(|way| Contender::Dptrie { index: index.clone(), way });
        let [plain, keyed] = [false, true].map(|with_keys| Contender::BinarySearch { with_keys });
        let mut race = |ranks: usize, rows: Vec<String>, contenders: Vec<Contender>| {
            let times =
                lab.race(On::Mpi(ranks), corpus, contenders, vec![(Ask::Count, total / ranks)])?;
            let table = section.table(TITLE, Plot::Bars);
            let add = |(row, times): (String, Vec<Vec<f64>>)| table.add(&row, name, &times[0]);
            anyhow::Ok(rows.into_iter().zip(times).map(add).collect::<Vec<f64>>())
        };
        let rows = ["binary search, 1 core", "binary search with sampled keys, 1 core", "1 rank"];
        let alone = race(1, rows.map(String::from).into(), vec![plain, keyed, ours[0].clone()])?;
        let rows = ways.map(|way| format!("{ranks} ranks, {}", way.name()));
        let together = race(ranks, rows.into(), ours.into())?;

        let mut faster = |measure: &str, ratio: f64, bound: f64| {
            section.target(measure, name, ratio, AtLeast(bound));
        };
        faster("Count on 1 rank: times as fast as binary search", alone[0] / alone[2], 2.5);
        faster("The same, against binary search with sampled keys", alone[1] / alone[2], 1.0);
        faster("Count on all ranks: times as fast as binary search", alone[0] / together[0], 4.0);
        faster(
            "Counts in shared memory, which send nothing: times as fast as collective",
            together[2] / together[0],
            1.0,
        );
        faster(
            "Routed counts: one-sided, times as fast as collective",
            together[2] / together[1],
            1.0,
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
        let pruned = best_pruning(lab, corpus)?;
        let (mut names, mut contenders) =
            (vec![BEST_ARRAY.to_owned()], vec![Contender::Multiplexed(pruned)]);
        for (way, layouts) in [(Way::Gets, Layout::ALL), (Way::Collective, &Layout::ALL[..1])] {
            for &layout in layouts {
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
        for heat in sizes.len()..2 * sizes.len() {
            section.target(
                "Count without shared memory: times as fast as the suffix array at its best pruning",
                &format!("{} {}", corpus.name, heats[heat].1),
                median(&times[0][heat]) / median(&times[1][heat]),
                AtLeast(5.5),
            );
        }
        section.target(
            "Count with LOUDS: times the pointer layout's time",
            &corpus.name,
            medians[2] / medians[1],
            AtMost(2.0),
        );
    }
    Ok(())
}

/// The lengths of pruned suffixes, each with the times of the distributed suffix array. The longest
/// is that of the longest pattern, so that no search reads the text.
fn pruning_times(lab: &Lab, corpus: &Corpus) -> Result<Vec<(usize, Vec<f64>)>> {
    let file = lab.made(&format!("{}.pruning", corpus.name), |path| {
        let (heats, mut all) = (vec![(Ask::Count, lab.size(40_000, 200))], Vec::new());
        // In two races, since the longer ones are large.
        for lengths in [&[0, 5, 10, 15][..], &[20, 30]] {
            let contenders = lengths.iter().map(|&pruned| Contender::Multiplexed(pruned)).collect();
            let times = lab.race(On::Mpi(lab.ranks()), corpus, contenders, heats.clone())?;
            all.extend(
                lengths.iter().zip(times).map(|(pruned, mut times)| (pruned, times.remove(0))),
            );
        }
        Ok(std::fs::write(path, serde_json::to_vec(&all)?)?)
    })?;
    Ok(serde_json::from_slice(&std::fs::read(file)?)?)
}

pub fn best_pruning(lab: &Lab, corpus: &Corpus) -> Result<usize> {
    let times = pruning_times(lab, corpus)?.into_iter();
    Ok(times.min_by(|a, b| median(&a.1).total_cmp(&median(&b.1))).map_or(0, |best| best.0))
}

pub fn pruning(lab: &Lab, section: &mut Section) -> Result<()> {
    for corpus in &lab.corpora {
        let all = pruning_times(lab, corpus)?;
        for (pruned, times) in &all {
            let table =
                section.table("Nanoseconds for a count, by bytes of pruned suffix", Plot::None);
            table.add(&corpus.name, pruned, times);
            let speedups: Vec<f64> = times.iter().map(|time| median(&all[0].1) / time).collect();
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
    let ours = OpenOptions::new()
        .load(true)
        .open(&Comm::solo(), lab.index(&corpus, Layout::Pointer, None)?)?;

    let mut time = |row: &str, depth: usize, count: &dyn Fn() -> Result<Vec<u64>>| -> Result<f64> {
        let (started, counts) = (Instant::now(), count()?);
        let nanoseconds = started.elapsed().as_secs_f64() * 1e9 / patterns.len() as f64;
        workload.check(row, &counts)?;
        let title = "Nanoseconds for a count, by the depth of genedex's table";
        Ok(section.table(title, Plot::None).add(row, depth, &[nanoseconds]))
    };
    // The two take turns at each depth, until a deeper table no longer helps or is too large.
    let mut lead = f64::MAX;
    for depth in lab.size(11..=15, 2..=3) {
        let configuration =
            genedex::FmIndexConfig::<i32, FlatTextWithRankSupport<i32, Block64>>::new();
        let peer = configuration
            .lookup_table_depth(depth)
            .construct_index([&text], genedex::alphabet::ascii_dna_with_n());
        let theirs =
            || Ok(peer.count_many(patterns.iter().copied()).map(|count| count as u64).collect());
        let mut ratio = 0.0;
        for _ in 0..lab.size(2 * lab.repeats() + 3, 1) {
            ratio = time("genedex, batched, flat ranks", depth, &theirs)?
                / time("dptrie, in turn with it", depth, &|| Ok(ours.count_batch(&patterns)?))?;
        }
        if ratio >= lead && depth > 13 {
            break;
        }
        lead = lead.min(ratio);
    }
    section.target(
        "Count on one core: times as fast as genedex at its best",
        "dna",
        lead,
        AtLeast(2.0),
    );
    Ok(())
}
