//! Builds in little memory, of some suffixes only, and of added text. Each is timed as a whole
//! process, and its answers are checked.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};
use dptrie::{Comm, Index};

use super::{Experiment, experiment, ours};
use crate::lab::{Corpus, Lab, On};
use crate::program::{Finished, build, dptrie};
use crate::results::Bound::{AtLeast, AtMost};
use crate::results::{Plot, Section, median};
use crate::workload::Workload;

pub const EXPERIMENTS: &[Experiment] = &[
    experiment("small", small, ours, "A build in four bytes of memory for each byte of text"),
    experiment("add", add, ours, "Adding a hundredth more text, against building again"),
    experiment("words", words, ours, "Building an index of words, against one of all suffixes"),
    experiment("tokens", tokens, ours, "Building an index of 16-bit tokens, against tokengrams"),
];

/// What a rank may use whatever the size of the text.
const FIXED_BYTES: u64 = 64 << 20;

fn open(lab: &Lab, name: &str) -> Result<Index> {
    Ok(Index::open(&Comm::solo(), lab.path(name))?)
}

fn some_patterns(text: &Path) -> Result<Vec<Vec<u8>>> {
    Ok(Workload::substrings(text, 30)?.patterns().into_iter().map(Vec::from).collect())
}

fn small(lab: &Lab, section: &mut Section) -> Result<()> {
    let (corpus, ranks) = (lab.corpus("code")?, lab.ranks() as u64);
    // A tiny text fits the fixed allowance whole, so the quick mode needs a tighter limit.
    let corpus = match lab.options.quick {
        true => lab.corpus_of(
            "code-3m",
            &std::fs::read(&corpus.text)?.into_iter().cycle().take(3 << 20).collect::<Vec<u8>>(),
        )?,
        false => corpus,
    };
    let limit = 4 * corpus.len / ranks + lab.size(FIXED_BYTES, 4 << 20);
    let (on, flags) = (On::Mpi(lab.ranks()), "--format raw --sorter distributed");
    let ample = build(lab, on, &corpus.text, "ample", flags)?;
    let small = build(lab, on, &corpus.text, "small", &format!("{flags} --memory {limit}"))?;
    ensure!(small.notes.contains("small build"), "this text is too short to need a small build");
    let [first, second] =
        ["ample", "small"].map(|name| std::fs::read(lab.path(name).join("dptrie.json")));
    ensure!(first? == second?, "the small build wrote other files");

    let peak = |run: &Finished| {
        (run.sum("peak_rss_bytes") - (ranks * FIXED_BYTES) as f64).max(0.0) / corpus.len as f64
    };
    let table =
        section.table(&format!("{:.0} MB of source code", corpus.len as f64 / 1e6), Plot::None);
    for (name, run) in [("ample memory", &ample), ("small build", &small)] {
        table.add(name, "seconds", &[run.seconds]);
        table.add(name, "peak bytes for each byte, beyond 64 MiB a rank", &[peak(run)]);
    }
    section.target(
        "Peak memory of a small build: bytes for each byte",
        "code",
        peak(&small),
        AtMost(4.0),
    );
    section.target(
        "A small build: times the time with ample memory",
        "code",
        small.seconds / ample.seconds,
        AtMost(1.5),
    );
    Ok(())
}

fn add(lab: &Lab, section: &mut Section) -> Result<()> {
    let (corpus, on) = (lab.corpus("code")?, On::Mpi(lab.ranks()));
    let text = std::fs::read(&corpus.text)?;
    let (old, new) = text.split_at(text.len() * 100 / 101);
    let [old_file, new_file] =
        [lab.corpus_of("code-old", old)?.text, lab.corpus_of("code-new", new)?.text];
    let rebuild = build(lab, on, &corpus.text, "grown", "--format raw")?.seconds;
    build(lab, on, &old_file, "grown", "--format raw")?;

    let add =
        |_| Ok(dptrie(lab, on, "add", &[&lab.path("grown"), &new_file], "--format raw")?.seconds);
    let adds = (0..lab.repeats()).map(add).collect::<Result<Vec<f64>>>()?;
    let index = open(lab, "grown")?;
    for pattern in some_patterns(&new_file)? {
        let [in_old, in_new] = [old, new].map(|text| super::documents::scan(text, &pattern));
        ensure!(
            index.count(&pattern)? == in_old + adds.len() as u64 * in_new,
            "a count is wrong after add"
        );
    }
    let table = section.table("Seconds", Plot::None);
    table.add("building all again", "code", &[rebuild]);
    table.add("adding a hundredth", "code", &adds);
    section.target(
        "Adding a hundredth: percent of the time of a rebuild",
        "code",
        100.0 * median(&adds) / rebuild,
        AtMost(3.0),
    );
    Ok(())
}

/// Compares counts with a scan, for patterns whose matches have only ASCII before them.
fn check_words(index: &Index, corpus: &Corpus) -> Result<()> {
    let (text, mut checked) = (std::fs::read(&corpus.text)?, 0);
    let is_in_word = |byte: u8| byte.is_ascii_alphanumeric() || byte == b'_';
    for pattern in some_patterns(&corpus.text)? {
        if !is_in_word(pattern[0]) {
            continue;
        }
        let starts =
            memchr::memchr_iter(pattern[0], &text).filter(|&at| text[at..].starts_with(&pattern));
        let before: Vec<u8> =
            starts.map(|at| at.checked_sub(1).map_or(b' ', |before| text[before])).collect();
        if before.is_ascii() {
            let expected = before.into_iter().filter(|&byte| !is_in_word(byte)).count() as u64;
            ensure!(index.count(&pattern)? == expected, "a count in the index of words is wrong");
            checked += 1;
        }
    }
    ensure!(checked > 0, "no pattern could be checked");
    Ok(())
}

fn words(lab: &Lab, section: &mut Section) -> Result<()> {
    for name in ["english", "code"] {
        let corpus = lab.corpus(name)?;
        // Traffic does not depend on the size, and many threads on few cores are slow.
        let (part, many) = (lab.prefix(&corpus, 24 << 20)?, lab.size(32, 4));
        let mut figures = Vec::new();
        for starts in ["all", "words"] {
            let flags = format!("--format raw --starts {starts}");
            let counted = format!("{flags} --sorter distributed --no-shared-memory");
            let traffic =
                build(lab, On::Threads(many), &part.text, starts, &counted)?.sum("remote_bytes");
            let seconds =
                build(lab, On::Threads(lab.ranks()), &corpus.text, starts, &flags)?.seconds;
            let size = open(lab, starts)?.info().index_bytes as f64 / corpus.len as f64;
            let (table, row) = (
                section.table("By the starts of the suffixes", Plot::None),
                format!("{name}, {starts}"),
            );
            figures.push([
                table.add(&row, "index bytes for each byte", &[size]),
                table.add(&row, "seconds", &[seconds]),
                table.add(
                    &row,
                    format!("bytes received on {many} ranks, for each byte"),
                    &[traffic / part.len as f64],
                ),
            ]);
        }
        check_words(&open(lab, "words")?, &corpus)?;
        let (all, words) = (figures[0], figures[1]);
        section.target("An index of words: bytes for each byte", name, words[0], AtMost(2.3));
        section.target(
            "Building it: times the time for all suffixes",
            name,
            words[1] / all[1],
            AtMost(0.5),
        );
        section.target(
            "Building it: times the traffic for all suffixes",
            name,
            words[2] / all[2],
            AtMost(0.5),
        );
    }
    Ok(())
}

/// The text as little-endian 16-bit tokens. A token is a run of up to eight letters with the byte
/// before it, which gives about the lengths and frequencies that a real vocabulary does.
pub(super) fn token_file(lab: &Lab, corpus: &Corpus, most: usize) -> Result<PathBuf> {
    lab.made(&format!("{}.bin", corpus.name), |path| {
        let (text, mut numbers) = (std::fs::read(&corpus.text)?, HashMap::new());
        let pieces =
            text.chunk_by(|_, next| next.is_ascii_alphabetic()).flat_map(|run| run.chunks(9));
        let token = |piece| {
            let next = numbers.len() as u16;
            numbers.entry(piece).or_insert(next).to_le_bytes()
        };
        Ok(std::fs::write(path, pieces.take(most).flat_map(token).collect::<Vec<u8>>())?)
    })
}

/// The seconds that tokengrams takes to build, and its count of the first three tokens. `None` if
/// Python does not have it.
fn tokengrams(lab: &Lab, tokens: &Path) -> Result<Option<(f64, u64)>> {
    const SCRIPT: &str = "import struct, sys, time, tokengrams
started = time.perf_counter()
index = tokengrams.MemmapIndex.build(sys.argv[1], sys.argv[2], vocab=2**16)
seconds = time.perf_counter() - started
print([seconds, index.count(list(struct.unpack('<3H', open(sys.argv[1], 'rb').read(6))))])";
    let python = || Command::new("python3");
    if !python()
        .args(["-c", "import tokengrams"])
        .output()
        .is_ok_and(|output| output.status.success())
    {
        eprintln!("skipped tokengrams, which python3 cannot import");
        return Ok(None);
    }
    let mut command = python();
    command.args(["-c", SCRIPT]).args([tokens, &lab.path("tokengrams.idx")]);
    let output = command.env("RAYON_NUM_THREADS", lab.ranks().to_string()).output()?;
    ensure!(
        output.status.success(),
        "tokengrams failed: {}",
        String::from_utf8_lossy(&output.stderr)
    );
    let last_line = output.stdout.trim_ascii().rsplit(|&byte| byte == b'\n').next();
    Ok(Some(serde_json::from_slice(last_line.context("tokengrams printed nothing")?)?))
}

fn tokens(lab: &Lab, section: &mut Section) -> Result<()> {
    let file = token_file(lab, &lab.corpus("english")?, 11_000_000)?;
    let ours =
        |_| Ok(build(lab, On::Threads(lab.ranks()), &file, "tokens", "--token-type u16")?.seconds);
    let ours = (0..lab.repeats()).map(ours).collect::<Result<Vec<f64>>>()?;
    let (index, bytes) = (open(lab, "tokens")?, std::fs::read(&file)?);
    let ids: Vec<u32> =
        bytes.as_chunks().0.iter().map(|&token| u16::from_le_bytes(token).into()).collect();
    let expected = ids.windows(3).filter(|window| **window == ids[..3]).count() as u64;
    ensure!(
        index.count(dptrie::Pattern::Tokens(&ids[..3]))? == expected,
        "a count of tokens is wrong"
    );

    let title =
        format!("Seconds to build an index of {:.1} million tokens", ids.len() as f64 / 1e6);
    let ours = section.table(&title, Plot::None).add("dptrie", "english", &ours);
    let size = index.info().index_bytes as f64 / ids.len() as f64;
    section.target("An index of 16-bit tokens: bytes for each token", "english", size, AtMost(8.5));
    let mut theirs = Vec::new();
    for _ in 0..lab.repeats() {
        let Some((seconds, count)) = tokengrams(lab, &file)? else { return Ok(()) };
        ensure!(count == expected, "tokengrams counts {count} where a scan finds {expected}");
        theirs.push(seconds);
    }
    let theirs = section.table(&title, Plot::None).add("tokengrams", "english", &theirs);
    section.target(
        "Building it: times as fast as tokengrams",
        "english",
        theirs / ours,
        AtLeast(2.0),
    );
    Ok(())
}
