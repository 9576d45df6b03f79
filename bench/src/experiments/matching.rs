//! Expressions against ripgrep, and guides and primers against bowtie and seqkit, as whole processes.

use std::collections::HashSet;
use std::fs;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::Instant;

use anyhow::{Context, Result, ensure};

use super::{Experiment, experiment, ours};
use crate::lab::{Lab, On};
use crate::results::Bound::AtLeast;
use crate::results::{Plot, Section, median};
use crate::{corpora, program};

pub const EXPERIMENTS: &[Experiment] = &[
    experiment("grep", grep, ours, "Twenty searches of the Linux sources, against ripgrep"),
    experiment(
        "guides",
        guides,
        ours,
        "Guides with mismatches against bowtie, and primers against seqkit",
    ),
];

/// Flags and an expression. The last two have no rare literal.
const SEARCHES: [(&str, &str); 20] = [
    ("", "copy_from_user_nofault"),
    ("-w", "kmalloc_array"),
    ("-i", "use.after.free"),
    ("-S", "deadlock"),
    ("", "TODO|FIXME|XXX"),
    ("", r"EXPORT_SYMBOL(_GPL)?\(vfs_\w+\)"),
    ("", r"^SYSCALL_DEFINE[0-6]\("),
    ("", r"struct\s+inode\s*\{"),
    ("", r"#\s*include <linux/(rbtree|xarray)\.h>"),
    ("", r"static .*\bshrink_\w+\("),
    ("", r"\b(strcpy|strcat)\s*\("),
    ("", r"mutex_(lock|unlock)\(&\w+->i_\w+\)"),
    ("", r"[A-Z]+_SUSPEND"),
    ("-C2", r"BUG_ON\(.*== NULL\)"),
    ("-tc", r"\w+_ioctl\(struct file"),
    ("-i", r"0xdead[0-9a-f]{4}"),
    ("", r"CVE-\d{4}-\d+"),
    ("-l", r"return -E(NOMEM|INVAL);"),
    ("", r"[ \t]+$"),
    ("", r"\b[0-9a-f]{12,40}\b"),
];

/// The seconds that a process takes, and what it prints. Its status may say that it has found nothing.
fn run(command: &mut Command) -> Result<(f64, Vec<u8>)> {
    let started = Instant::now();
    let output =
        command.stdin(Stdio::null()).output().with_context(|| format!("cannot run {command:?}"))?;
    let seconds = started.elapsed().as_secs_f64();
    let is_fine =
        output.status.success() || (output.status.code() == Some(1) && output.stderr.is_empty());
    ensure!(is_fine, "{command:?}: {}", String::from_utf8_lossy(&output.stderr));
    Ok((seconds, output.stdout))
}

/// The median of how many times as fast the first of some runs is as the second in the same turn.
fn speedup(ours: &[f64], theirs: &[f64]) -> f64 {
    median(&ours.iter().zip(theirs).map(|(ours, theirs)| theirs / ours).collect::<Vec<_>>())
}

fn grep(lab: &Lab, section: &mut Section) -> Result<()> {
    if lab.options.quick {
        let tree = lab.path("tree");
        fs::create_dir_all(&tree)?;
        fs::write(
            tree.join("a.c"),
            [&corpora::generated("code")[..], b"TODO: strcpy(a) \n"].concat(),
        )?;
        return grep_in(lab, section, "generated", &tree, 4.0);
    }
    grep_in(lab, section, "130 MB of Linux", &corpora::fetch("linux-130")?, 4.0)?;
    grep_in(lab, section, "all of Linux", &corpora::fetch("linux")?, 20.0)
}

fn grep_in(lab: &Lab, section: &mut Section, name: &str, tree: &Path, target: f64) -> Result<()> {
    let index = lab.path("tree.idx");
    program::build(lab, On::Threads(lab.ranks()), tree, "tree.idx", "--format raw")?;
    run(Command::new("sync").arg("-f").arg(&index))?;
    let mut of_sorted = Vec::new();
    let mut of_parallel = Vec::new();
    for (flags, expression) in SEARCHES {
        let mut commands = [Command::new(lab.dptrie()?), Command::new("rg"), Command::new("rg")];
        commands[0].arg("grep").arg(&index);
        commands[1].args(["-uuu", "--sort", "path"]).arg(tree);
        commands[2].arg("-uuu").arg(tree);
        for command in &mut commands {
            command.args(flags.split_whitespace()).args(["-n", "-e", expression]);
        }
        // This also warms the cache.
        ensure!(
            run(&mut commands[0])?.1 == run(&mut commands[1])?.1,
            "ripgrep differs for {expression}"
        );
        let mut seconds = [const { Vec::new() }; 3];
        for _ in 0..lab.repeats() {
            for (command, seconds) in commands.iter_mut().zip(&mut seconds) {
                seconds.push(run(command)?.0);
            }
        }
        let table = section.table(&format!("Milliseconds on {name}"), Plot::None);
        for (column, seconds) in ["dptrie grep", "rg --sort path", "rg"].into_iter().zip(&seconds) {
            let row = format!("{flags} `{}`", expression.replace('|', r"\|"));
            table.add(row.trim(), column, &seconds.iter().map(|it| it * 1e3).collect::<Vec<_>>());
        }
        of_sorted.push(speedup(&seconds[0], &seconds[1]));
        of_parallel.push(speedup(&seconds[0], &seconds[2]));
    }
    let least = |ratios: &[f64]| ratios.iter().copied().fold(f64::INFINITY, f64::min);
    for (peer, ratios) in [("rg --sort path", of_sorted), ("rg on all cores", of_parallel)] {
        section.target(
            &format!("Times as fast as {peer} in {name}: median"),
            name,
            median(&ratios),
            AtLeast(target),
        );
        section.target(
            &format!("Times as fast as {peer}: least"),
            name,
            least(&ratios),
            AtLeast(0.5),
        );
    }
    Ok(fs::remove_dir_all(index)?)
}

/// Primers for the 16S gene: 27F, 341F, 515F, 806R and 1492R.
const PRIMERS: [&str; 5] = [
    "AGAGTTTGATCMTGGCTCAG",
    "CCTACGGGNGGCWGCAG",
    "GTGYCAGCMGCCGCGGTAA",
    "GGACTACNVGGGTWTCTAAT",
    "TACGGYTACCTTGTTACGACTT",
];

fn unpacked(files: &[PathBuf]) -> Result<Vec<u8>> {
    let mut fasta = Vec::new();
    for file in files {
        flate2::read::MultiGzDecoder::new(fs::File::open(file)?).read_to_end(&mut fasta)?;
        fasta.push(b'\n');
    }
    Ok(fasta)
}

fn guides(lab: &Lab, section: &mut Section) -> Result<()> {
    if lab.options.quick {
        let fasta = [b">generated\n", &corpora::generated("dna")[..]].concat();
        return guides_in(lab, section, "generated", &fasta);
    }
    let genomes = corpora::genomes()?;
    let coli = genomes.iter().find(|file| file.to_string_lossy().contains("MG1655"));
    guides_in(lab, section, "E. coli", &unpacked(&[coli.context("E. coli is missing")?.clone()])?)?;
    guides_in(lab, section, "48 MB of genomes", &unpacked(&genomes)?)
}

/// The 20 bases before an NGG, at random places.
fn write_guides(path: &Path, fasta: &[u8], count: usize) -> Result<()> {
    let lines = fasta.split(|&byte| byte == b'\n').filter(|line| !line.starts_with(b">"));
    let bases = lines.flat_map(<[u8]>::trim_ascii).map(u8::to_ascii_uppercase).collect::<Vec<u8>>();
    let mut random = fastrand::Rng::with_seed(1);
    let sites = std::iter::repeat_with(|| &bases[random.usize(..bases.len() - 23)..][..23]);
    let sites =
        sites.filter(|it| it.ends_with(b"GG") && it.iter().all(|base| b"ACGT".contains(base)));
    let record =
        |(number, site): (usize, &[u8])| format!(">g{number}\n{}\n", site[..20].escape_ascii());
    Ok(fs::write(path, sites.take(count).enumerate().map(record).collect::<String>())?)
}

/// The first word of some columns of each row.
fn places(rows: &[u8], columns: [usize; 4]) -> HashSet<[String; 4]> {
    let place = |row: &str| {
        let cells: Vec<&str> = row.split('\t').collect();
        columns.map(|at| cells[at].split(' ').next().unwrap_or_default().to_owned())
    };
    String::from_utf8_lossy(rows).lines().map(place).collect()
}

fn guides_in(lab: &Lab, section: &mut Section, name: &str, fasta: &[u8]) -> Result<()> {
    let [genome, guides, primers, index, theirs] =
        ["genome.fa", "guides.fa", "primers.fa", "genome.idx", "bowtie"].map(|name| lab.path(name));
    fs::write(&genome, fasta)?;
    write_guides(&guides, fasta, lab.size(5000, 50))?;
    fs::write(&primers, PRIMERS.map(|it| format!(">{it}\n{it}\n")).concat())?;
    program::build(lab, On::Threads(lab.ranks()), &genome, "genome.idx", "")?;
    run(Command::new("bowtie-build").args(["-q", "--threads", "2"]).args([&genome, &theirs]))?;
    let locate = |patterns: &Path, flags: &str| -> Result<Command> {
        let mut command = Command::new(lab.dptrie()?);
        command.arg("locate").arg(&index).arg("-f").arg(patterns);
        command.args(flags.split(' ')).args(["--both-strands", "--bed", "--threads", "1"]);
        Ok(command)
    };
    // The name of the aligner itself, since the wrapper would add the start of Python.
    let mut bowtie = Command::new("bowtie-align-s");
    bowtie
        .args(["--wrapper", "basic-0", "--quiet", "-v", "3", "-a", "-f", "-x"])
        .args([&theirs, &guides]);
    let mut seqkit = Command::new("seqkit");
    seqkit.args(["locate", "-j", "1", "-i", "-d", "--bed", "-f"]).args([&primers, &genome]);

    const BED: [usize; 4] = [0, 1, 3, 5];
    for (task, peer, mut commands, columns) in [
        (
            "Guides with 3 mismatches",
            "bowtie",
            [locate(&guides, "--mismatches 3")?, bowtie],
            [2, 3, 0, 1],
        ),
        ("Degenerate primers", "seqkit", [locate(&primers, "--degenerate")?, seqkit], BED),
    ] {
        let found = places(&run(&mut commands[0])?.1, BED);
        let expected = places(&run(&mut commands[1])?.1, columns);
        let is_right =
            if peer == "bowtie" { found.is_superset(&expected) } else { found == expected };
        ensure!(is_right, "{peer} has {} places, and dptrie {}", expected.len(), found.len());
        let mut seconds = [const { Vec::new() }; 2];
        for _ in 0..lab.repeats() {
            for (command, seconds) in commands.iter_mut().zip(&mut seconds) {
                seconds.push(run(command)?.0);
            }
        }
        let table = section.table(task, Plot::None);
        table.add(name, "dptrie: seconds", &seconds[0]);
        table.add(name, format!("{peer}: seconds"), &seconds[1]);
        table.add(name, "dptrie: places", &[found.len() as f64]);
        table.add(name, format!("{peer}: places"), &[expected.len() as f64]);
        if peer == "bowtie" {
            section.target(
                "Times as fast as bowtie",
                name,
                speedup(&seconds[0], &seconds[1]),
                AtLeast(2.0),
            );
        }
    }
    Ok(())
}
