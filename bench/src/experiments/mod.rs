//! The experiments. Each fills one section of the results, and fails on any wrong answer.

mod asking;
mod building;
mod changes;
mod cleaning;
mod construction;
mod documents;
mod funnel;
mod hosts;
mod matching;
mod model;
mod networks;
mod processes;
mod python;
mod queries;
mod reading;
mod release;
mod safeguards;
mod scale;
mod server;
mod sorting;
mod streams;
mod texts;
mod urls;
mod variants;

use anyhow::Result;

use crate::lab::Lab;
use crate::results::Section;

pub struct Experiment {
    pub name: &'static str,
    pub about: &'static str,
    pub run: fn(&Lab, &mut Section) -> Result<()>,
    /// Whether it runs when none is named.
    pub applies: fn(&Lab) -> bool,
}

const fn experiment(
    name: &'static str,
    run: fn(&Lab, &mut Section) -> Result<()>,
    applies: fn(&Lab) -> bool,
    about: &'static str,
) -> Experiment {
    Experiment { name, about, run, applies }
}

fn always(_: &Lab) -> bool {
    true
}

/// Those with a baseline on one core, or with hundreds of threads on one host.
fn small(lab: &Lab) -> bool {
    lab.corpora.iter().all(|corpus| corpus.fits_one_core())
}

/// Those that are about particular corpora, or about this host.
fn ours(lab: &Lab) -> bool {
    lab.options.text.is_none() && lab.options.hostfile.is_none()
}

fn by_name(_: &Lab) -> bool {
    false
}

/// Every experiment, in the order of the report.
pub fn all() -> impl Iterator<Item = &'static Experiment> + Clone {
    [
        OF_THE_PAPER,
        processes::EXPERIMENTS,
        release::EXPERIMENTS,
        python::EXPERIMENTS,
        reading::EXPERIMENTS,
        building::EXPERIMENTS,
        changes::EXPERIMENTS,
        cleaning::EXPERIMENTS,
        matching::EXPERIMENTS,
        asking::EXPERIMENTS,
        urls::EXPERIMENTS,
        safeguards::EXPERIMENTS,
        texts::EXPERIMENTS,
        variants::EXPERIMENTS,
        networks::EXPERIMENTS,
    ]
    .into_iter()
    .flatten()
}

const OF_THE_PAPER: &[Experiment] = &[
    experiment(
        "count",
        queries::count,
        small,
        "Counting, against binary search in lockstep on one core",
    ),
    experiment(
        "tries",
        construction::tries,
        small,
        "Tries from imported arrays, one-sided against collective, and against libsais",
    ),
    experiment(
        "sort",
        sorting::sort,
        small,
        "The distributed sorter against libsais, whose arrays it must equal",
    ),
    experiment(
        "repetitive",
        sorting::repetitive,
        ours,
        "The distributed sorter on repetitive texts",
    ),
    experiment(
        "large",
        sorting::large,
        ours,
        "The distributed sorter on 100 MiB and on 1 GiB of source code",
    ),
    experiment(
        "documents",
        documents::documents,
        ours,
        "Reading compressed JSONL, counting documents, and the cost of many documents",
    ),
    experiment(
        "folders",
        documents::folders,
        ours,
        "The Linux source tree against grep, and gzipped genomes against a scan",
    ),
    experiment(
        "weak",
        construction::weak,
        always,
        "Construction with a fixed amount of text for each rank, by phase",
    ),
    experiment(
        "space",
        construction::space,
        small,
        "The size of the four layouts at depth 30, beside the paper's",
    ),
    experiment(
        "queries",
        queries::layouts,
        always,
        "Exists, count and locate (10 hits a pattern) at depth 30, beside the distributed suffix array",
    ),
    experiment(
        "pruning",
        queries::pruning,
        always,
        "The distributed suffix array by the length of its pruned suffixes",
    ),
    experiment(
        "genedex",
        queries::genedex,
        ours,
        "Counting on dna against the FM-index of genedex, on one core",
    ),
    experiment(
        "balance",
        scale::balance,
        small,
        "The load of 64 ranks, on threads, with balancing on and off",
    ),
    experiment(
        "traffic",
        scale::build_traffic,
        small,
        "What 32 ranks receive in a build, on threads",
    ),
    experiment(
        "rounds",
        scale::small_build,
        ours,
        "The round trips and the labels of a build of 8 MB on 8 ranks",
    ),
    experiment(
        "funnel",
        funnel::funnel,
        by_name,
        "Rank 0's share of the work of each command, on 64 ranks",
    ),
    experiment(
        "model",
        model::model,
        by_name,
        "A model of large runs, and its error on this network; also run it with a delay",
    ),
    experiment(
        "scale",
        scale::scale,
        small,
        "Traffic with a fixed amount of text for each rank, counted on threads, and a model of larger runs",
    ),
    experiment("pulled", streams::pulled, ours, "Single pulled counts over TCP on loopback"),
    experiment(
        "crossover",
        streams::crossover,
        always,
        "The size of batch at which routed overtakes pulled, when one rank asks",
    ),
    experiment("serve", server::serve, ours, "The server under 64 clients on loopback, and idle"),
    experiment("hosts", hosts::hosts, by_name, "Two hosts with one rank each, over TCP"),
];
