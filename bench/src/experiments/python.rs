//! The Python package, which `python3` must be able to import.

use std::process::Command;

use anyhow::{Result, ensure};
use dptrie::SharedIndex;

use super::asking::{index_of, timed};
use super::building::token_file;
use super::processes::one_count;
use super::{Experiment, experiment, ours};
use crate::lab::{Corpus, Lab, On};
use crate::peers;
use crate::program::build;
use crate::results::Bound::{AtLeast, AtMost};
use crate::results::{Plot, Section, median};
use crate::workload::Workload;

pub const EXPERIMENTS: &[Experiment] =
    &[experiment("python", python, ours, "Counts from Python, warm, against its peers and Rust")];

const LOOPED: usize = 10_000;

fn python(lab: &Lab, section: &mut Section) -> Result<()> {
    if !peers::has(lab, "dptrie") {
        return Ok(());
    }
    let corpus = peers::in_documents(lab, "english")?;
    let all = Workload::load(&lab.workload(&corpus)?)?;
    let patterns = all.patterns();
    let workload =
        all.select((0..patterns.len()).filter(|&at| !patterns[at].contains(&peers::BETWEEN)));
    bytes_in_a_loop(lab, section, &corpus, &workload.select(0..LOOPED))?;
    tokens_in_a_loop(lab, section)?;
    batch(lab, section, &corpus, &workload)?;
    startup(lab, section, &corpus)
}

/// Records the microseconds for a count in a loop of ours and of a peer's.
fn compare(section: &mut Section, symbols: &str, peer: &str, seconds: [f64; 2]) {
    let table = section.table("Microseconds for a count in a Python loop", Plot::None);
    let [ours, theirs] = seconds.map(|seconds| 1e6 * seconds / LOOPED as f64);
    let ratio = table.add(peer, symbols, &[theirs]) / table.add("dptrie", symbols, &[ours]);
    section.target("A count in a loop: times as fast as a peer", peer, ratio, AtLeast(20.0));
}

fn bytes_in_a_loop(
    lab: &Lab,
    section: &mut Section,
    corpus: &Corpus,
    few: &Workload,
) -> Result<()> {
    let Some(theirs) = peers::infini_gram_index(lab, corpus)? else { return Ok(()) };
    let mut seconds = [0.0; 2];
    let contenders = [("dptrie-loop", index_of(lab, corpus)?), ("infini-gram-loop", theirs)];
    for ((who, index), seconds) in contenders.iter().zip(&mut seconds) {
        let counts;
        (*seconds, counts) = peers::ask(lab, who, index, &few.patterns())?;
        few.check(who, &counts)?;
    }
    compare(section, "6 to 30 bytes", "infini-gram", seconds);
    Ok(())
}

fn tokens_in_a_loop(lab: &Lab, section: &mut Section) -> Result<()> {
    if !peers::has(lab, "tokengrams") {
        return Ok(());
    }
    let file = token_file(lab, &lab.corpus("english")?, 11_000_000)?;
    build(lab, On::Threads(lab.ranks()), &file, "tokens", "--token-type u16")?;
    let (bytes, mut random) = (std::fs::read(&file)?, fastrand::Rng::with_seed(1));
    let ids: Vec<u16> =
        bytes.as_chunks().0.iter().map(|&token| u16::from_le_bytes(token)).collect();
    let patterns: Vec<&[u16]> =
        (0..LOOPED).map(|_| &ids[random.usize(..ids.len() - 8)..][..random.usize(2..=8)]).collect();
    let ours = peers::ask::<u64>(lab, "dptrie-loop", &lab.path("tokens"), &patterns)?;
    let theirs = peers::ask::<u64>(lab, "tokengrams-loop", &file, &patterns)?;
    ensure!(ours.1 == theirs.1, "tokengrams has other counts");
    compare(section, "2 to 8 tokens", "tokengrams", [ours.0, theirs.0]);
    Ok(())
}

fn batch(lab: &Lab, section: &mut Section, corpus: &Corpus, workload: &Workload) -> Result<()> {
    let (path, patterns, mut ratio) = (index_of(lab, corpus)?, workload.patterns(), 0.0);
    let index = SharedIndex::open(&path)?;
    workload.check("Rust", &index.queries().count(&patterns)?)?;
    let each = |seconds: f64| 1e9 * seconds / patterns.len() as f64;
    for _ in 0..2 * lab.repeats() + 1 {
        let (python, counts) = peers::ask(lab, "dptrie-batch", &path, &patterns)?;
        workload.check("count_batch", &counts)?;
        let rust = median(&timed(lab, || Ok(index.queries().count(&patterns).map(drop)?))?);
        let table = section.table("Nanoseconds for a count in a batch", Plot::None);
        ratio = table.add("Python", "english", &[each(python)])
            / table.add("Rust", "english", &[each(rust)]);
    }
    section.target(
        "count_batch: times the time of the Rust library",
        "english",
        ratio,
        AtMost(1.5),
    );
    Ok(())
}

fn startup(lab: &Lab, section: &mut Section, corpus: &Corpus) -> Result<()> {
    const SCRIPT: &str = "import sys, time, numpy
started = time.perf_counter()
import dptrie
assert dptrie.open(sys.argv[1]).count('the') > 0
print(1e3 * (time.perf_counter() - started))";
    let index = index_of(lab, corpus)?;
    let run = |_| {
        let output = Command::new("python3").args(["-c", SCRIPT]).arg(&index).output()?;
        Ok(str::from_utf8(&output.stdout)?.trim().parse()?)
    };
    let python = (0..15).map(run).collect::<Result<Vec<f64>>>()?;
    let table = section.table("Milliseconds for one count", Plot::None);
    let ratio = table.add("import, open and count, beyond NumPy", "english", &python)
        / table.add("a dptrie process", "english", &one_count(lab, corpus)?);
    section.target("Import, open and count: times a dptrie process", "english", ratio, AtMost(3.0));
    Ok(())
}
