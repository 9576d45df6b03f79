//! Whether rank 0 works more than the others. With more ranks than cores, the time on a processor
//! includes waits that spin.

use std::path::Path;

use anyhow::Result;

use crate::lab::{Lab, On};
use crate::program::{self, Finished};
use crate::results::Bound::AtMost;
use crate::results::{Section, median};
use crate::workload::Workload;

fn first_against_median(finished: &Finished, figure: &str) -> f64 {
    let figures = finished.by_rank(figure);
    figures[0] / median(&figures)
}

pub fn funnel(lab: &Lab, section: &mut Section) -> Result<()> {
    let corpus = lab.corpus("english")?;
    let workload = Workload::load(&lab.workload(&corpus)?)?;
    let [many, rare, lines, answers] =
        ["many", "rare", "lines", "answers"].map(|name| lab.path(name));
    std::fs::write(&many, workload.in_hex())?;
    let are_rare = (0..workload.len()).filter(|&at| workload.counts[at] < 100);
    std::fs::write(&rare, workload.select(are_rare).in_hex())?;

    let on = On::Mpi(lab.size(64, 3));
    let mut judge = |verb: &str, finished: Finished| {
        let measure = "Rank 0's time on a processor among 64 ranks: times the median's";
        section.target(measure, verb, first_against_median(&finished, "cpu_seconds"), AtMost(1.5));
    };
    judge(
        "build",
        program::build(lab, on, &corpus.text, "lines", "--format lines --sorter distributed")?,
    );
    let [file, output] = ["-f", "--output"].map(Path::new);
    for (verb, patterns) in
        [("exists", &many), ("count", &many), ("locate", &rare), ("docs", &rare), ("next", &rare)]
    {
        judge(
            verb,
            program::dptrie(lab, on, verb, &[&lines, file, patterns, output, &answers], "--hex")?,
        );
    }
    let paths = [&lines, &corpus.text, output, &answers];
    judge(
        "overlap",
        program::dptrie(lab, on, "overlap", &paths, "--format lines --min-length 30")?,
    );
    judge(
        "dedup",
        program::dptrie(lab, on, "dedup", &[&lines, output, &answers], "--min-length 30")?,
    );

    let whole = lab.index(&corpus, dptrie::Layout::Pointer, None)?;
    let paths = [&whole, file, &many, output, &answers];
    let counted = program::dptrie(
        lab,
        On::Mpi(lab.size(16, 3)),
        "count",
        &paths,
        "--hex --no-shared-memory",
    )?;
    let measure = "Bytes that rank 0 receives among 16 ranks: times the median's";
    section.target(measure, "count", first_against_median(&counted, "remote_bytes"), AtMost(1.2));
    let answers = std::fs::read(answers)?;
    let last_field =
        |line: &[u8]| str::from_utf8(line.rsplit(|&byte| byte == b'\t').next()?).ok()?.parse().ok();
    let counts: Vec<u64> = answers.split(|&byte| byte == b'\n').filter_map(last_field).collect();
    workload.check("the shares", &counts)
}
