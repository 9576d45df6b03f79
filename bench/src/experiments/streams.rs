//! Pulled queries.

use anyhow::Result;
use dptrie::Layout;

use crate::lab::{Lab, On};
use crate::results::Bound::{AtLeast, AtMost};
use crate::results::{Plot, Section, mean, median, quantile};
use crate::worker::{Crossover, Job, Latencies, Latency};

pub fn pulled(lab: &Lab, section: &mut Section) -> Result<()> {
    let code = lab.corpus("code")?;
    for (name, corpus) in
        [("20 MB", lab.prefix(&code, lab.size(20_000_000, 20_000))?), ("200 MB", code.clone())]
    {
        let ([positions, _], index, workload) = (
            lab.arrays(&corpus)?,
            lab.index(&corpus, Layout::Pointer, None)?,
            lab.workload(&corpus)?,
        );
        let job = |patterns: usize| {
            Job::Latency(Latency {
                text: corpus.text.clone(),
                positions: positions.clone(),
                index: index.clone(),
                workload: workload.clone(),
                patterns,
                repeats: lab.repeats(),
            })
        };
        let measured: Latencies = lab.run(On::Tcp(2), job(lab.size(10_000, 50)))?;
        let table = section.table("Microseconds, on source code", Plot::None);
        let bare_get = table.add("one get and its flush", name, &measured.bare_get);
        let pulled = table.add("one pulled count", name, &measured.pulled);
        let binary_search = table.add("binary search by gets", name, &measured.binary_search);

        let trips: Vec<f64> = measured.round_trips.iter().map(|&trips| trips as f64).collect();
        // On two ranks half of all reads are local. On many, nearly none is.
        let many: Latencies = lab.run(On::Threads(lab.size(32, 4)), job(lab.size(10_000, 50)))?;
        let many: Vec<f64> = many.round_trips.iter().map(|&trips| trips as f64).collect();
        for (on, trips) in [(name.to_owned(), trips), (format!("{name} on 32 ranks"), many)] {
            section.target("Round trips of a pulled count: mean", &on, mean(&trips), AtMost(4.0));
            section.target(
                "Round trips of a pulled count: 99th percentile",
                &on,
                quantile(&trips, 0.99),
                AtMost(6.0),
            );
        }
        section.target(
            "One pulled count over TCP: times one get and flush",
            name,
            pulled / bare_get,
            AtMost(6.0),
        );
        section.target(
            "One pulled count over TCP: times faster than binary search by gets",
            name,
            binary_search / pulled,
            AtLeast(8.0),
        );
    }
    Ok(())
}

pub fn crossover(lab: &Lab, section: &mut Section) -> Result<()> {
    let corpus = lab.corpus("english")?;
    let (index, workload) = (lab.index(&corpus, Layout::Pointer, None)?, lab.workload(&corpus)?);
    let sizes: Vec<usize> = (0..lab.size(9, 3)).map(|power| 1 << (2 * power)).collect();
    let networks =
        [("gets on one host", On::Mpi(lab.ranks())), ("TCP on loopback", On::Tcp(lab.ranks()))];
    let on_cluster = [("the given hosts", On::Mpi(lab.ranks()))];
    for (network, on) in if lab.options.hostfile.is_some() { &on_cluster[..] } else { &networks } {
        let job = Crossover {
            index: index.clone(),
            workload: workload.clone(),
            sizes: sizes.clone(),
            repeats: lab.repeats(),
        };
        let times: Vec<[Vec<f64>; 2]> = lab.run(*on, Job::Crossover(job))?;
        let plot = section.table(
            &format!("{}: microseconds for a count", corpus.name),
            Plot::LogLines("Patterns in a batch".into()),
        );
        for (size, [pulled, routed]) in sizes.iter().zip(&times) {
            plot.add(&format!("pulled, {network}"), size, pulled);
            plot.add(&format!("routed, {network}"), size, routed);
        }
        let last_loss = times.iter().rposition(|[pulled, routed]| median(pulled) <= median(routed));
        if let Some(&size) = sizes.get(last_loss.map_or(0, |last| last + 1)) {
            section
                .table("The smallest measured batch from which routed is always faster", Plot::None)
                .add(network, "patterns", &[size as f64]);
        }
    }
    Ok(())
}
