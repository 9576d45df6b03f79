//! Two hosts: real ones from a host file, or those of `ci/hosts.sh`.

use anyhow::Result;
use dptrie::Layout;

use super::construction::{each, imports};
use super::queries::{BEST_ARRAY, best_pruning};
use crate::lab::{Lab, On};
use crate::results::Bound::AtLeast;
use crate::results::{Plot, Section};
use crate::worker::{Ask, Contender, Gets, Job, Way};

pub fn hosts(lab: &Lab, section: &mut Section) -> Result<()> {
    let (ways, on) = ([Way::Gets, Way::Collective], On::Mpi(lab.ranks()));
    for corpus in &lab.corpora {
        let (name, builds) = (&corpus.name[..], imports(lab, corpus, &ways)?);
        let table = section.table("Seconds for the labels", Plot::None);
        let labels = [0, 1].map(|at| {
            table.add(ways[at].name(), name, &each(&builds[at], |built| built.seconds("labels")))
        });
        section.target(
            "Label fetch across hosts: times faster than collective",
            name,
            labels[1] / labels[0],
            AtLeast(1.0),
        );

        let index = lab.index(corpus, Layout::Pointer, None)?;
        let contenders = ways
            .map(|way| Contender::Dptrie { index: index.clone(), way })
            .into_iter()
            .chain([Contender::Multiplexed(best_pruning(lab, corpus)?)]);
        let times =
            lab.race(on, corpus, contenders.collect(), vec![(Ask::Count, lab.size(80_000, 500))])?;
        let (table, rows) = (
            section.table("Nanoseconds for a routed count", Plot::None),
            [ways[0].name(), ways[1].name(), BEST_ARRAY],
        );
        let counts = [0, 1, 2].map(|at| table.add(rows[at], name, &times[at][0]));
        section.target(
            "Count across hosts: times faster than the suffix array at its best pruning",
            name,
            counts[2] / counts[0],
            AtLeast(5.5),
        );
        section.target(
            "Count across hosts: one-sided, times faster than collective",
            name,
            counts[1] / counts[0],
            AtLeast(1.0),
        );
    }

    let ways =
        if cfg!(feature = "fabric") { vec![Way::Gets, Way::Fabric] } else { vec![Way::Gets] };
    let results: Vec<[Vec<f64>; 2]> =
        lab.run(on, Job::Gets(Gets { ways, times: lab.size(4000, 50), repeats: lab.repeats() }))?;
    for (row, [latency, rate]) in ["MPI", "libfabric"].into_iter().zip(results) {
        let table = section.table("Gets of 8 bytes", Plot::None);
        table.add(row, "microseconds for one", &latency);
        table.add(row, "millions a second, in batches of 4,096", &rate);
    }
    Ok(())
}
