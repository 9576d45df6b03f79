//! A model of the time of a build and of a batch of counts: the work of a rank without a network,
//! plus its hops, messages and bytes at the price that this network takes for each.
//!
//! It knows nothing of contention, of ranks that lag, or of messages that overlap with work.

use anyhow::Result;

use crate::lab::{Corpus, Lab, On};
use crate::results::{Plot, Section};
use crate::worker::{Build, Built, CHECKED_PATTERNS, Job, Link, Way};

const BUILD: &[&str] = &["read", "sort", "trie"];
const COUNT: &[&str] = &["count"];

/// The text of a rank in the runs that are projected.
const PROJECTED_SHARE: f64 = (64 << 20) as f64;

/// What one rank does.
#[derive(Clone, Copy)]
struct Load {
    work: f64,
    hops: f64,
    messages: f64,
    bytes: f64,
}

fn seconds(built: &Built, phases: &[&str]) -> f64 {
    phases.iter().map(|phase| built.seconds(phase)).sum()
}

impl Load {
    fn of(built: &Built, way: Way, phases: &[&str], work: f64) -> Self {
        // Nobody flushes for a letter, so its hops are not counted.
        let by_mail = match built.ranks.len() {
            _ if way != Way::Gets || phases != COUNT => 0,
            2 => 2,
            ..64 => 3,
            _ => 6,
        };
        Self {
            work,
            hops: built.mean(phases, |it| it.hops) + by_mail as f64,
            messages: built.mean(phases, |it| it.messages),
            bytes: built.mean(phases, |it| it.bytes),
        }
    }

    fn seconds(self, link: Link) -> f64 {
        self.work + self.hops * link.hop + self.messages * link.message + self.bytes * link.byte
    }
}

/// The rounds of the suffix sort, by the rule for its buckets.
fn rounds(share: f64, ranks: f64) -> f64 {
    share / (share / 256.0).clamp(8192.0, 16_384.0).max((share * ranks).sqrt())
}

fn build(lab: &Lab, on: On, text: &Corpus, way: Way, two_levels: bool) -> Result<Built> {
    lab.build(on, Build { way, two_levels, check: Some(lab.sample(text)?), ..text.build() })
}

pub fn model(lab: &Lab, section: &mut Section) -> Result<()> {
    let link: Link = lab.run(On::Mpi(lab.ranks()), Job::Link)?;
    let table = section.table("This network", Plot::None);
    table.add("microseconds for a hop", "measured", &[link.hop * 1e6]);
    table.add("microseconds for a further message", "measured", &[link.message * 1e6]);
    table.add("nanoseconds for a further byte", "measured", &[link.byte * 1e9]);

    let corpus = lab.corpus("english")?;
    let share = (corpus.len / lab.ranks() as u64).min(4 << 20);
    let many = lab.size(64, 9);
    let many_share = (corpus.len / many as u64).min(512 << 10);
    for way in [Way::Gets, Way::Collective] {
        let alone = build(lab, On::Threads(2), &lab.prefix(&corpus, 2 * share)?, way, false)?;
        let text = lab.prefix(&corpus, share * lab.ranks() as u64)?;
        let here = build(lab, On::Mpi(lab.ranks()), &text, way, false)?;
        for (name, phases) in [("build", BUILD), ("counts", COUNT)] {
            let modelled = Load::of(&here, way, phases, seconds(&alone, phases)).seconds(link);
            let measured = seconds(&here, phases);
            let table = section.table("The model against a run on this network", Plot::None);
            let row = format!("{name}, {}", way.name());
            table.add(&row, "modelled ms", &[modelled * 1e3]);
            table.add(&row, "measured ms", &[measured * 1e3]);
            table.add(&row, "error in %", &[100.0 * (modelled / measured - 1.0)]);
        }

        let text = lab.prefix(&corpus, many_share * many as u64)?;
        let counted = build(lab, On::Threads(many), &text, way, true)?;
        let table = section.table(&format!("A rank's batch among {many} threads"), Plot::None);
        table.add(way.name(), "messages", &[counted.mean(COUNT, |it| it.messages)]);
        let work = seconds(&alone, BUILD) * PROJECTED_SHARE / share as f64;
        let building = Load::of(&counted, way, BUILD, work);
        let counting = Load::of(&counted, way, COUNT, seconds(&alone, COUNT));
        for ranks in [512, 16_384] {
            let [building, counting] =
                project([building, counting], way, many_share as f64, many as f64, ranks.into());
            let table = section
                .table("A model, not a measurement: larger runs on this network", Plot::None);
            let column = format!("{ranks} ranks");
            let row = format!("seconds for a build of 64 MiB a rank, {}", way.name());
            table.add(&row, &column, &[building.seconds(link)]);
            let row = format!("ms for {CHECKED_PATTERNS} counts a rank, {}", way.name());
            table.add(&row, &column, &[counting.seconds(link) * 1e3]);
        }
    }
    Ok(())
}

/// From the loads of a build and of a batch on `counted` ranks with a `share` each.
fn project(
    [building, counting]: [Load; 2],
    way: Way,
    share: f64,
    counted: f64,
    ranks: f64,
) -> [Load; 2] {
    let more_rounds = rounds(PROJECTED_SHARE, ranks) / rounds(share, counted);
    let more_partners = (ranks / counted).sqrt();
    let building = Load {
        hops: building.hops * more_rounds,
        messages: building.messages * more_rounds * more_partners,
        bytes: building.bytes * PROJECTED_SHARE / share,
        ..building
    };
    let meetings = if way == Way::Collective { 2.0 } else { 1.0 };
    let counting = Load {
        hops: counting.hops + meetings * (ranks / counted).log2(),
        messages: counting.messages * more_partners,
        ..counting
    };
    [building, counting]
}
