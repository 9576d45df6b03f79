//! Reading tables and archives, and the cost of ignoring case.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::OnceLock;
use std::time::Instant;

use anyhow::{Context, Result, ensure};
use dptrie::{Builder, Comm, Event, Phase};

use super::{Experiment, experiment, ours};
use crate::lab::{Corpus, Lab, On};
use crate::results::Bound::AtMost;
use crate::results::{Plot, Section};

pub const EXPERIMENTS: &[Experiment] = &[
    experiment(
        "parquet",
        parquet,
        ours,
        "Reading one zstd Parquet file on 2 ranks, against pyarrow on one thread",
    ),
    experiment(
        "reading-memory",
        memory,
        ours,
        "The memory of reading, as an archive and a Parquet file grow tenfold",
    ),
    experiment(
        "ignore-case",
        ignore_case,
        ours,
        "The size and speed of an index that ignores case, against one that folds it",
    ),
];

/// Cuts a text into rows of 4,000 characters, in about 20 row groups. Prints the bytes of all rows.
const WRITE_PARQUET: &str = "
import sys, pyarrow as pa, pyarrow.parquet as pq
text = open(sys.argv[1], 'rb').read().decode('utf-8', 'ignore')
rows = [text[at:at + 4000] for at in range(0, len(text), 4000)]
table = pa.table({'text': rows, 'length': [len(row) for row in rows]})
pq.write_table(table, sys.argv[2], compression='zstd', row_group_size=max(len(rows) // 20, 1))
print(len(text.encode()))
";

/// Prints the seconds of reading the column, after a first read of a little has loaded all code.
const READ_PARQUET: &str = "
import sys, time, pyarrow.parquet as pq
pq.ParquetFile(sys.argv[1]).read_row_group(0, columns=['length'], use_threads=False)
started = time.perf_counter()
table = pq.ParquetFile(sys.argv[1]).read(columns=['text'], use_threads=False)
print(time.perf_counter() - started)
";

fn output_of(command: &mut Command) -> Result<String> {
    let output = command.output()?;
    ensure!(
        output.status.success(),
        "{command:?} failed: {}",
        String::from_utf8_lossy(&output.stderr)
    );
    Ok(String::from_utf8(output.stdout)?.trim().into())
}

fn python(script: &str, files: &[&Path]) -> Result<String> {
    output_of(Command::new("python3").args(["-c", script]).args(files))
}

fn has_pyarrow() -> bool {
    python("import pyarrow", &[])
        .inspect_err(|_| eprintln!("skipped Parquet, since python3 cannot import pyarrow"))
        .is_ok()
}

/// A corpus as a Parquet file, and the bytes of its text.
fn as_parquet(lab: &Lab, corpus: &Corpus) -> Result<(PathBuf, u64)> {
    let file = lab.path(&format!("{}.parquet", corpus.name));
    let bytes = python(WRITE_PARQUET, &[&corpus.text, &file])?.parse()?;
    Ok((file, bytes))
}

/// A corpus as a gzipped tar file of members of 64 KiB, and the bytes of its text.
fn as_archive(lab: &Lab, corpus: &Corpus) -> Result<(PathBuf, u64)> {
    let (file, members) =
        (lab.path(&format!("{}.tar.gz", corpus.name)), tempfile::tempdir_in(lab.path(""))?);
    let script = r#"split -a 6 -b 65536 "$1"; tar -cf - . | gzip -1 >"$2""#;
    let mut shell = Command::new("bash");
    output_of(
        shell
            .args(["-eo", "pipefail", "-c", script, "bash"])
            .args([&corpus.text, &file])
            .current_dir(&members),
    )?;
    Ok((file, corpus.len))
}

fn parquet(lab: &Lab, section: &mut Section) -> Result<()> {
    if !has_pyarrow() {
        return Ok(());
    }
    let corpus = lab.prefix(&lab.corpus("code")?, 100_000_000)?;
    let ((file, bytes), index, stats) =
        (as_parquet(lab, &corpus)?, lab.path("parquet.idx"), lab.path("parquet.json"));
    let (table, mut medians) = (section.table("Seconds", Plot::None), [0.0; 2]);
    for _ in 0..lab.repeats() {
        // An index of words reads the same, and is sorted sooner.
        let mut build = lab.command(On::Mpi(2), &lab.dptrie()?);
        build.args(["build", "--starts", "words", "--force", "--stats"]).args([&stats, &file]);
        output_of(build.arg("-o").arg(&index))?;
        let info = output_of(Command::new(lab.dptrie()?).args(["info", "--json"]).arg(&index))?;
        let [info, stats] =
            [info, std::fs::read_to_string(&stats)?].map(|json| json.parse::<serde_json::Value>());
        ensure!(info?["text_bytes"] == bytes, "the index has another text than the file");
        let ours = stats?["seconds"]["read"].as_f64().context("no time for reading")?;
        let theirs = python(READ_PARQUET, &[&file])?.parse()?;
        medians = [
            table.add("dptrie on 2 ranks, up to the distributed text", "code", &[ours]),
            table.add("pyarrow on one thread", "code", &[theirs]),
        ];
    }
    section.target(
        "Reading zstd Parquet: times pyarrow's time",
        "code",
        medians[0] / medians[1],
        AtMost(1.0),
    );
    Ok(())
}

fn status_bytes(key: &str) -> Result<u64> {
    let status = std::fs::read_to_string("/proc/self/status")?;
    let line = status.lines().find_map(|line| line.strip_prefix(key)).context("no such line")?;
    Ok(line.trim_end_matches("kB").trim().parse::<u64>()? << 10)
}

/// How much this process grows at most while 2 ranks read a file, before they start to sort.
fn growth_while_reading(file: &Path, text_bytes: u64) -> Result<u64> {
    // This resets the peak to the present size.
    std::fs::write("/proc/self/clear_refs", "5")?;
    let (before, peak) = (status_bytes("VmRSS:")?, OnceLock::new());
    let builder = Builder::new().input(file).starts(dptrie::Starts::Words).observer(|event| {
        if matches!(event, Event::Progress(phase, _) if phase != Phase::Read) {
            peak.get_or_init(|| status_bytes("VmHWM:").ok());
        }
    });
    let built =
        dptrie::threads(2, |world| builder.build(world).map(|index| index.info().text_bytes))?;
    ensure!(built[0] == text_bytes, "the index has another text than the file");
    Ok(peak.get().copied().flatten().context("the build never sorted")?.saturating_sub(before))
}

fn memory(lab: &Lab, section: &mut Section) -> Result<()> {
    type Pack = fn(&Lab, &Corpus) -> Result<(PathBuf, u64)>;
    let code = lab.corpus("code")?;
    let kinds: [(&str, Pack); 2] = [("tar.gz", as_archive), ("Parquet", as_parquet)];
    for (kind, pack) in kinds.into_iter().take(if has_pyarrow() { 2 } else { 1 }) {
        let mut measured = Vec::new();
        for (column, len) in [("a tenth", code.len / 10), ("all", code.len)] {
            let (file, text) = pack(lab, &lab.prefix(&code, len)?)?;
            let beyond = growth_while_reading(&file, text)? as f64 - text as f64;
            section.table("MB of memory beyond the text, on source code", Plot::None).add(
                kind,
                column,
                &[beyond / 1e6],
            );
            measured.push((beyond, text as f64));
        }
        let slope = (measured[1].0 - measured[0].0) / (measured[1].1 - measured[0].1);
        section.target(
            "Memory of reading beyond the text: bytes for each further byte",
            kind,
            slope,
            AtMost(0.1),
        );
    }
    Ok(())
}

fn ignore_case(lab: &Lab, section: &mut Section) -> Result<()> {
    let corpus = lab.corpus("english")?;
    // ASCII has the same counts under both ways of folding.
    let text: Vec<u8> = std::fs::read(&corpus.text)?.into_iter().filter(u8::is_ascii).collect();
    let mut random = fastrand::Rng::with_seed(1);
    let pattern = |_| &text[random.usize(..text.len() - 32)..][..random.usize(4..32)];
    let patterns: Vec<&[u8]> = (0..lab.size(1_000_000, 5000)).map(pattern).collect();

    let builder = Builder::new().document("text", &text);
    let folded = builder.clone().fold_case(true).build(&Comm::solo())?;
    let ignoring = builder.ignore_case(true).build(&Comm::solo())?;
    ensure!(
        folded.count_batch(&patterns)? == ignoring.count_batch(&patterns)?,
        "the counts differ"
    );
    let (table, mut times, mut sizes) =
        (section.table("English, on one core", Plot::None), [0.0; 2], [0.0; 2]);
    for _ in 0..lab.repeats() {
        for (at, (flag, index)) in
            [("--fold-case", &folded), ("--ignore-case", &ignoring)].into_iter().enumerate()
        {
            let started = Instant::now();
            index.count_batch(&patterns)?;
            let nanoseconds = started.elapsed().as_secs_f64() * 1e9 / patterns.len() as f64;
            times[at] = table.add(flag, "ns for a count", &[nanoseconds]);
            sizes[at] = table.add(
                flag,
                "bytes for a byte",
                &[index.info().index_bytes as f64 / text.len() as f64],
            );
        }
    }
    section.target(
        "--ignore-case: times the size of --fold-case",
        "english",
        sizes[1] / sizes[0],
        AtMost(1.05),
    );
    section.target(
        "--ignore-case: times the count time of --fold-case",
        "english",
        times[1] / times[0],
        AtMost(1.1),
    );
    Ok(())
}
