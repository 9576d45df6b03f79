//! The questions about tokens and about whole texts, each on one core unless it says otherwise.

use std::process::Command;

use anyhow::{Context, Result, ensure};
use dptrie::{NextOptions, OverlapOptions, Pattern, SharedIndex};

use super::asking::{in_memory, index_of, timed};
use super::building::token_file;
use super::{Experiment, experiment, ours};
use crate::lab::{Corpus, Lab, On};
use crate::program::{build, dptrie};
use crate::results::Bound::{AtLeast, AtMost};
use crate::results::{Plot, Section, median};
use crate::workload::Workload;
use crate::{corpora, peers};

pub const EXPERIMENTS: &[Experiment] = &[
    experiment(
        "next",
        next,
        ours,
        "Counts and continuations of tokens, against bytes and tokengrams",
    ),
    experiment(
        "longest",
        longest,
        ours,
        "The longest match at every position, against infini-gram",
    ),
    experiment("overlap", overlap, ours, "Maximal spans of unrelated, copied and periodic texts"),
    experiment("reads", reads, ours, "Maximal matches of 150-base reads, against bwa fastmap"),
    experiment("dedup", dedup, ours, "Repeats of 100 bytes on 2 threads, against the build"),
];

/// The nanoseconds for a count in a batch, in each repeat.
fn count_time(lab: &Lab, corpus: &Corpus, index: &SharedIndex) -> Result<Vec<f64>> {
    let workload = Workload::load(&lab.workload(corpus)?)?;
    let patterns = workload.patterns();
    let seconds = timed(lab, || workload.check("dptrie", &index.queries().count(&patterns)?))?;
    Ok(each(&seconds, patterns.len()))
}

/// Seconds for `items` as nanoseconds for one.
fn each(seconds: &[f64], items: usize) -> Vec<f64> {
    seconds.iter().map(|seconds| 1e9 * seconds / items as f64).collect()
}

fn next(lab: &Lab, section: &mut Section) -> Result<()> {
    let corpus = lab.corpus("english")?;
    let file = token_file(lab, &corpus, 11_000_000)?;
    build(lab, On::Threads(lab.ranks()), &file, "tokens", "--token-type u16")?;
    let (index, bytes) = (in_memory(&lab.path("tokens"))?, std::fs::read(&file)?);
    let ids: Vec<u32> =
        bytes.as_chunks().0.iter().map(|&token| u16::from_le_bytes(token).into()).collect();
    // Copied, so that the patterns lie one after the other as those of bytes do.
    let (mut random, mut copied) = (fastrand::Rng::with_seed(1), Vec::new());
    let lens: Vec<usize> = (0..lab.size(1_000_000, 2000)).map(|_| random.usize(2..=8)).collect();
    lens.iter()
        .for_each(|&len| copied.extend_from_slice(&ids[random.usize(..ids.len() - 8)..][..len]));
    let mut rest = &copied[..];
    let contexts: Vec<&[u32]> = lens.iter().filter_map(|&len| rest.split_off(..len)).collect();
    let patterns: Vec<Pattern<'_>> =
        contexts.iter().map(|context| Pattern::Tokens(context)).collect();

    let (mut counts, mut answers, few) = (Vec::new(), Vec::new(), 1000);
    let counting =
        timed(lab, || Ok(index.queries().count(&patterns).map(|found| counts = found)?))?;
    let asking = timed(lab, || {
        Ok(index
            .queries()
            .next(&patterns[..few], NextOptions::new())
            .map(|found| answers = found)?)
    })?;
    ensure!(
        answers.iter().zip(&counts).all(|(answer, &count)| answer.count == count && count > 0),
        "a count is wrong"
    );

    let on_bytes = count_time(lab, &corpus, &in_memory(&index_of(lab, &corpus)?)?)?;
    let table = section.table("Nanoseconds for a pattern of English", Plot::None);
    let ratio = table.add("2 to 8 tokens", "count", &each(&counting, patterns.len()))
        / table.add("6 to 30 bytes", "count", &on_bytes);
    let continuations =
        answers.iter().map(|answer| answer.next.len() as f64).sum::<f64>() / few as f64;
    table.add("2 to 8 tokens", "distinct continuations, mean", &[continuations]);
    let ours = table.add("2 to 8 tokens", "next", &each(&asking, few));
    section.target(
        "A count of tokens: times the time of one of bytes",
        "english",
        ratio,
        AtMost(1.2),
    );
    if peers::has(lab, "tokengrams") {
        let (seconds, theirs) =
            peers::ask::<Vec<(u32, u64)>>(lab, "tokengrams-next", &file, &&contexts[..few])?;
        for (answer, theirs) in answers.iter().zip(theirs) {
            let mut ours: Vec<(u32, u64)> =
                answer.next.iter().map(|next| (next.symbol, next.count)).collect();
            ours.sort_unstable();
            ensure!(ours == theirs, "tokengrams has other continuations");
        }
        let theirs = section.table("Nanoseconds for a pattern of English", Plot::None).add(
            "tokengrams",
            "next",
            &each(&[seconds], few),
        );
        section.target(
            "next: times as fast as tokengrams",
            "english",
            theirs / ours,
            AtLeast(50.0),
        );
    }
    Ok(())
}

fn longest(lab: &Lab, section: &mut Section) -> Result<()> {
    const TITLE: &str =
        "Nanoseconds for a position, in texts pieced together from 10 to 100 bytes of English";
    let corpus = peers::in_documents(lab, "english")?;
    let (index, text, mut random) = (
        in_memory(&index_of(lab, &corpus)?)?,
        std::fs::read(&corpus.text)?,
        fastrand::Rng::with_seed(1),
    );
    let mut piece = |_| loop {
        let piece = &text[random.usize(..text.len() - 100)..][..random.usize(10..=100)];
        if !piece.contains(&peers::BETWEEN) {
            break piece;
        }
    };
    let texts: Vec<Vec<u8>> =
        (0..10).map(|_| (0..20).map(&mut piece).collect::<Vec<_>>().concat()).collect();
    let (mut ours, positions) = (Vec::new(), texts.concat().len());
    let seconds =
        timed(lab, || Ok(index.queries().longest_matches(&texts).map(|found| ours = found)?))?;
    ensure!(ours.iter().all(|lens| lens[0] >= 10), "a longest match is too short");
    let time =
        section.table(TITLE, Plot::None).add("dptrie", "english", &each(&seconds, positions));
    if let Some(their_index) = peers::infini_gram_index(lab, &corpus)? {
        let (seconds, theirs) =
            peers::ask::<Vec<u64>>(lab, "infini-gram-creativity", &their_index, &texts)?;
        ensure!(ours == theirs, "infini-gram has other matches");
        let their_time = section.table(TITLE, Plot::None).add(
            "infini-gram",
            "english",
            &each(&[seconds], positions),
        );
        section.target(
            "The longest matches: times as fast as infini-gram",
            "english",
            their_time / time,
            AtLeast(100.0),
        );
    }
    Ok(())
}

fn overlap(lab: &Lab, section: &mut Section) -> Result<()> {
    let (corpus, len) = (lab.corpus("english")?, lab.size(4_000_000, 40_000));
    let (english, code) = (std::fs::read(&corpus.text)?, std::fs::read(lab.corpus("code")?.text)?);
    let index = in_memory(&index_of(lab, &corpus)?)?;
    let run_of = |len: usize| {
        in_memory(&index_of(lab, &lab.corpus_of(&format!("run-{len}"), &vec![b'a'; len])?)?)
    };
    let (short_run, long_run, run) = (run_of(1000)?, run_of(len)?, vec![b'a'; len]);
    let time = |index: &SharedIndex, text: &[u8], least_covered: usize| {
        timed(lab, || {
            let covered = index.queries().overlap(&[text], OverlapOptions::new())?[0].covered;
            ensure!(covered >= least_covered as u64, "overlap missed a span");
            Ok(())
        })
    };
    let table = section.table("Nanoseconds for a byte, at a length of 50", Plot::None);
    let count = table.add("one count in English", "4 MB", &count_time(lab, &corpus, &index)?);
    let unrelated =
        table.add("source code in English", "4 MB", &each(&time(&index, &code[..len], 0)?, len));
    let mut growths = Vec::new();
    for (row, index, text) in [
        ("a copy", &index, &english[..len]),
        ("aaaa... in a run as long", &long_run, &run),
        ("aaaa... in a run of 1,000", &short_run, &run),
    ] {
        let short =
            table.add(row, "0.4 MB", &each(&time(index, &text[..len / 10], len / 10)?, len / 10));
        growths.push((
            row,
            10.0 * table.add(row, "4 MB", &each(&time(index, text, len)?, len)) / short,
        ));
    }
    section.target(
        "overlap of unrelated text: a byte's time, in counts",
        "english",
        unrelated / count,
        AtMost(0.2),
    );
    for (row, growth) in growths {
        section.target("overlap of ten times the text: times the time", row, growth, AtMost(12.0));
    }
    Ok(())
}

/// Reads of one genome, and the other genomes of its species as FASTA.
fn reads_and_genomes(lab: &Lab) -> Result<(String, Vec<u8>)> {
    let mut genomes = Vec::new();
    if lab.options.quick {
        genomes = vec![[b">generated\n", &corpora::generated("dna")[..], b"\n"].concat(); 2];
    } else {
        let files = corpora::genomes()?;
        for file in files.iter().filter(|file| file.parent() == files[files.len() / 2].parent()) {
            genomes.push(Command::new("gzip").arg("-dc").arg(file).output()?.stdout);
        }
    }
    let own = genomes.pop().context("no genome")?;
    let bases = own.split(|&byte| byte == b'\n').filter(|line| !line.starts_with(b">")).flatten();
    let bases: String = bases
        .map(|base| char::from(base.to_ascii_uppercase()))
        .filter(|base| "ACGT".contains(*base))
        .collect();
    let mut random = fastrand::Rng::with_seed(1);
    let read =
        |number| format!(">{number}\n{}\n", &bases[random.usize(..bases.len() - 150)..][..150]);
    Ok(((0..lab.size(200_000, 200)).map(read).collect(), genomes.concat()))
}

fn reads(lab: &Lab, section: &mut Section) -> Result<()> {
    const TITLE: &str = "Microseconds for a read, as a whole process";
    let (reads, genomes) = reads_and_genomes(lab)?;
    let count = reads.lines().count() / 2;
    let [reads, genomes] = [
        lab.corpus_of("reads.fa", reads.as_bytes())?.text,
        lab.corpus_of("genomes.fa", &genomes)?.text,
    ];
    build(lab, On::Threads(lab.ranks()), &genomes, "genomes", "")?;
    let mut ours = Command::new(lab.dptrie()?);
    ours.args(["overlap", "--threads=1", "--both-strands", "--min-length=31", "--json"])
        .args([&lab.path("genomes"), &reads]);
    let mut time = |row: &str, command: &mut Command, marker: &str| {
        let mut spans = 0;
        let seconds = timed(lab, || {
            let output = command.output()?;
            ensure!(
                output.status.success(),
                "{row} failed: {}",
                String::from_utf8_lossy(&output.stderr)
            );
            spans = memchr::memmem::find_iter(&output.stdout, marker).count();
            Ok(())
        })?;
        let table = section.table(TITLE, Plot::None);
        table.add(row, "matches", &[spans as f64]);
        Ok::<_, anyhow::Error>(table.add(row, "time", &each(&seconds, 1000 * count)))
    };
    let our_time = time("dptrie", &mut ours, "\"start\"")?;
    if Command::new("bwa")
        .arg("index")
        .arg(&genomes)
        .output()
        .is_ok_and(|output| output.status.success())
    {
        // Like ours, it lists no positions.
        let their_time = time(
            "bwa fastmap",
            Command::new("bwa").args(["fastmap", "-l31", "-w0"]).args([&genomes, &reads]),
            "\nEM\t",
        )?;
        section.target(
            "Maximal matches of reads: times as fast as bwa fastmap",
            "dna",
            their_time / our_time,
            AtLeast(1.5),
        );
    }
    Ok(())
}

fn dedup(lab: &Lab, section: &mut Section) -> Result<()> {
    for name in ["english", "code"] {
        let (corpus, on, index) = (lab.corpus(name)?, On::Threads(lab.ranks()), lab.path("dedup"));
        let building = build(lab, on, &corpus.text, "dedup", "--format raw")?.seconds;
        let runs = (0..lab.repeats())
            .map(|_| dptrie(lab, on, "dedup", &[&index], "--min-length 100"))
            .collect::<Result<Vec<_>>>()?;
        let seconds: Vec<f64> = runs.iter().map(|run| run.seconds).collect();
        // Threads would each count the pages of their own mapping.
        let peak =
            dptrie(lab, on, "dedup", &[&index], "--min-length 100 --load")?.sum("peak_rss_bytes");
        let beyond =
            (peak - SharedIndex::open(&index)?.info().index_bytes as f64) / corpus.len as f64;
        let table = section.table("As whole processes", Plot::None);
        table.add(name, "seconds to build", &[building]);
        table.add(name, "seconds for dedup", &seconds);
        section.target(
            "dedup: times the time of the build",
            name,
            median(&seconds) / building,
            AtMost(0.7),
        );
        section.target("dedup: bytes for each byte, beyond the index", name, beyond, AtMost(2.0));
    }
    Ok(())
}
