//! The default against the two variants, on whatever network the launcher gives.

use anyhow::Result;
use dptrie::Layout;

use super::construction::each;
use super::{Experiment, by_name, experiment};
use crate::lab::{Corpus, Lab, On};
use crate::results::Bound::AtMost;
use crate::results::{Plot, Section};
use crate::worker::{Ask, Build, Built, Contender, Job, Way};

pub const EXPERIMENTS: &[Experiment] = &[experiment(
    "auto",
    auto,
    by_name,
    "--comm auto against the better variant; run it across hosts, with each MPI",
)];

const WAYS: [Way; 3] = [Way::Auto, Way::Gets, Way::Collective];

/// Where gets are dear, the one-sided variant takes long even on this much text.
const TEXT_BYTES: u64 = 16 << 20;

fn auto(lab: &Lab, section: &mut Section) -> Result<()> {
    probes(lab, section)?;
    for corpus in &lab.corpora {
        let prefix = lab.prefix(corpus, TEXT_BYTES)?;
        builds(lab, section, &corpus.name, &prefix)?;
        queries(lab, section, &corpus.name, &prefix)?;
    }
    Ok(())
}

/// What the probe finds, in a new job each time. On one host it finds nothing.
fn probes(lab: &Lab, section: &mut Section) -> Result<()> {
    let probe = |_| lab.run::<Option<f64>>(On::Mpi(lab.ranks()), Job::Probe).transpose();
    let ratios = (0..lab.repeats()).filter_map(probe).collect::<Result<Vec<f64>>>()?;
    if !ratios.is_empty() {
        let table = section.table("The probe", Plot::None);
        table.add("scattered gets, times as long as an exchange", "this network", &ratios);
    }
    Ok(())
}

fn builds(lab: &Lab, section: &mut Section, name: &str, corpus: &Corpus) -> Result<()> {
    let mut builds: [Vec<Built>; 3] = Default::default();
    for _ in 0..lab.repeats() {
        for (way, builds) in WAYS.into_iter().zip(&mut builds) {
            let build = Build { way, check: Some(lab.sample(corpus)?), ..corpus.build() };
            builds.push(lab.build(On::Mpi(lab.ranks()), build)?);
        }
    }
    let seconds = |figure: fn(&Built) -> f64| builds.each_ref().map(|builds| each(builds, figure));
    compare(section, "Seconds for a build", name, seconds(Built::total_seconds));
    compare(section, "Seconds for its labels", name, seconds(|built| built.seconds("labels")));
    Ok(())
}

fn queries(lab: &Lab, section: &mut Section, name: &str, corpus: &Corpus) -> Result<()> {
    let index = lab.index(corpus, Layout::Pointer, None)?;
    let contenders = WAYS.map(|way| Contender::Dptrie { index: index.clone(), way });
    let heats = vec![(Ask::Count, lab.size(40_000, 500)), (Ask::Locate, lab.size(4000, 100))];
    let times = lab.race(On::Mpi(lab.ranks()), corpus, contenders.into(), heats)?;
    let titles = ["Nanoseconds for a routed count", "Nanoseconds for a routed locate of 10 hits"];
    for (heat, title) in titles.into_iter().enumerate() {
        compare(section, title, name, [0, 1, 2].map(|way| times[way][heat].clone()));
    }
    Ok(())
}

/// Adds the samples of each of the [`WAYS`] to a table, and holds the first to the better other.
fn compare(section: &mut Section, title: &str, corpus: &str, samples: [Vec<f64>; 3]) {
    let table = section.table(title, Plot::None);
    let [auto, gets, exchange] =
        [0, 1, 2].map(|way| table.add(WAYS[way].name(), corpus, &samples[way]));
    let measure = format!("{title}: auto against the better variant");
    section.target(&measure, corpus, auto / gets.min(exchange), AtMost(1.3));
}
