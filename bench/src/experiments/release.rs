//! The program against the release in `DPTRIE_RELEASED`, in paired turns. Each builds its own
//! indexes, and both must print the same.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};

use super::building::token_file;
use super::processes::timed;
use super::{Experiment, experiment, ours};
use crate::lab::{Corpus, Lab, On};
use crate::results::Bound::AtLeast;
use crate::results::{Plot, Section, median};
use crate::workload::Workload;

pub const EXPERIMENTS: &[Experiment] = &[
    experiment("release", counts, ours, "Counts in memory, against $DPTRIE_RELEASED"),
    experiment("release-sort", sorts, ours, "The distributed sort, against $DPTRIE_RELEASED"),
    experiment("release-kinds", kinds, ours, "Other indexes and questions, against the same"),
    experiment("release-patterns", classes, ours, "Classes of patterns, against the same"),
];

const COUNT: &str = "count INDEX --hex -f FILE --load";

/// The ways in which counts are raced.
const WAYS: [(&str, On, &str); 3] = [
    ("1 core", On::Threads(1), COUNT),
    ("2 ranks", On::Mpi(2), COUNT),
    ("2 ranks that route", On::Mpi(2), "count INDEX --hex -f FILE --load --no-shared-memory"),
];

/// No case may be slower by more than a tenth.
const NO_SLOWER: f64 = 1.0 / 1.1;

/// Our program and the released one, each with the folder of its index.
struct Pair<'a> {
    lab: &'a Lab,
    programs: [(PathBuf, PathBuf); 2],
}

/// What both run. In `words`, which blanks separate, `INDEX` and `FILE` stand for those paths.
#[derive(Clone, Copy)]
struct Run<'a> {
    on: On,
    words: &'a str,
    file: &'a Path,
}

impl<'a> Pair<'a> {
    fn new(lab: &'a Lab) -> Result<Option<Self>> {
        let Some(released) = lab.released() else {
            eprintln!("  left out, since DPTRIE_RELEASED names no program");
            return Ok(None);
        };
        let programs = [(lab.dptrie()?, lab.path("our-index")), (released, lab.path("its-index"))];
        Ok(Some(Self { lab, programs }))
    }

    /// What one program prints, and the seconds of its phases.
    fn run(&self, which: usize, run: Run<'_>) -> Result<(Vec<u8>, serde_json::Value)> {
        let (program, index) = &self.programs[which];
        let stats = self.lab.path("stats.json");
        let mut command = self.lab.command(run.on, program);
        command.args(run.words.split_whitespace().map(|word| match word {
            "INDEX" => index,
            "FILE" => run.file,
            word => Path::new(word),
        }));
        if let On::Threads(ranks) = run.on {
            command.args(["--threads", &ranks.to_string()]).env_remove("MALLOC_MMAP_THRESHOLD_");
        }
        let (_, printed) = timed(command.arg("--stats").arg(&stats))?;
        let stats: serde_json::Value = serde_json::from_slice(&std::fs::read(stats)?)?;
        Ok((printed, stats["seconds"].clone()))
    }

    fn run_both(&self, words: &str, file: &Path) -> Result<()> {
        let run = Run { on: On::Threads(self.lab.ranks()), words, file };
        self.run(0, run).and_then(|_| self.run(1, run)).map(drop)
    }

    fn build(&self, flags: &str, file: &Path) -> Result<()> {
        self.run_both(&format!("build FILE -o INDEX --force {flags}"), file)
    }

    /// Times a phase of a run, and holds ours to `bound` times the other's speed. Returns what both
    /// have printed.
    fn race(
        &self,
        section: &mut Section,
        [case, column]: [&str; 2],
        (run, phase): (Run<'_>, &str),
        bound: f64,
    ) -> Result<Vec<u8>> {
        let turns = if phase == "sort" { self.lab.repeats() } else { 2 * self.lab.repeats() + 1 };
        let mut ratios = Vec::new();
        let mut printed = [Vec::new(), Vec::new()];
        for turn in 0..self.lab.size(turns, 1) {
            let mut seconds = [0.0; 2];
            for which in [turn % 2, 1 - turn % 2] {
                let phases;
                (printed[which], phases) = self.run(which, run)?;
                seconds[which] = phases[phase].as_f64().context("the phase has no time")?;
                let row = format!("{case}, {}", ["dptrie", "released"][which]);
                section.table("Milliseconds", Plot::None).add(
                    &row,
                    column,
                    &[1e3 * seconds[which]],
                );
            }
            ensure!(printed[0] == printed[1], "the programs disagree on {case} in {column}");
            ratios.push(seconds[1] / seconds[0]);
        }
        let measure = format!("{case}: times as fast as the released program");
        section.target(&measure, column, median(&ratios), AtLeast(bound));
        Ok(std::mem::take(&mut printed[0]))
    }

    fn in_hex(&self, workload: &Workload) -> Result<PathBuf> {
        let file = self.lab.path("patterns.hex");
        std::fs::write(&file, workload.in_hex())?;
        Ok(file)
    }
}

fn counts(lab: &Lab, section: &mut Section) -> Result<()> {
    let Some(pair) = Pair::new(lab)? else { return Ok(()) };
    for corpus in &lab.corpora {
        pair.build("--format raw", &corpus.text)?;
        let workload = Workload::load(&lab.workload(corpus)?)?;
        let file = &pair.in_hex(&workload)?;
        let on_one_core = if corpus.name == "dna" { 2.0 } else { 1.5 };
        for ((cores, on, words), bound) in WAYS.into_iter().zip([on_one_core, 1.3, NO_SLOWER]) {
            let case = [&format!("Counts on {cores}"), &corpus.name[..]];
            let rows = pair.race(section, case, (Run { on, words, file }, "search"), bound)?;
            let last_column = |row: &str| row.rsplit('\t').next()?.parse().ok();
            let counts: Option<Vec<u64>> =
                str::from_utf8(&rows)?.lines().map(last_column).collect();
            workload.check("both programs", &counts.context("a row has no count")?)?;
        }
    }
    Ok(())
}

fn sorts(lab: &Lab, section: &mut Section) -> Result<()> {
    const BUILD: &str = "build FILE -o INDEX --force --format raw --sorter distributed";
    let Some(pair) = Pair::new(lab)? else { return Ok(()) };
    for corpus in &lab.corpora {
        let sample = Workload::load(&lab.sample(corpus)?)?;
        for (cores, on) in [("2 threads", On::Threads(2)), ("2 ranks", On::Mpi(2))] {
            let run = Run { on, words: BUILD, file: &corpus.text };
            pair.race(
                section,
                [&format!("The sort on {cores}"), &corpus.name],
                (run, "sort"),
                1.25,
            )?;
            let index = dptrie::SharedIndex::open(&pair.programs[0].1)?;
            sample.check("the distributed sort", &index.queries().count(&sample.patterns())?)?;
        }
    }
    Ok(())
}

fn kinds(lab: &Lab, section: &mut Section) -> Result<()> {
    let Some(pair) = Pair::new(lab)? else { return Ok(()) };
    let corpus = lab.corpus("english")?;
    let text = std::fs::read(&corpus.text)?;
    let all = Workload::load(&lab.workload(&corpus)?)?;
    let patterns = all.patterns();
    let some = |is_taken: fn(&[u8]) -> bool, most: usize| {
        pair.in_hex(&all.select((0..all.len()).filter(|&at| is_taken(patterns[at])).take(most)))
    };
    let mut race = |case: &str, words: &str, file: &Path, phase: &str| {
        let run = Run { on: On::Threads(1), words, file };
        pair.race(section, [case, &corpus.name], (run, phase), NO_SLOWER).map(drop)
    };

    pair.build("--format raw", &corpus.text)?;
    let file = &some(|_| true, usize::MAX)?;
    race("The first counts in mapped files", "count INDEX --hex -f FILE", file, "search")?;
    let file = &some(|_| true, 100_000)?;
    race("Counts from disk", "count INDEX --hex -f FILE --storage disk", file, "search")?;
    race("next", "next INDEX --hex -f FILE --limit 3 --load", file, "search")?;
    let other = lab.prefix(&lab.corpus("code")?, 4 << 20)?.text;
    race("overlap", "overlap INDEX FILE --format raw --min-length 20 --load", &other, "query")?;

    pair.build("--format raw --starts words", &corpus.text)?;
    let file = &some(|pattern| pattern.is_ascii() && pattern[0].is_ascii_alphabetic(), usize::MAX)?;
    race("Counts in words", COUNT, file, "search")?;
    pair.build("--format raw --ignore-case", &corpus.text)?;
    race("Counts that ignore case", COUNT, &some(<[u8]>::is_ascii, usize::MAX)?, "search")?;

    let part = lab.path("part");
    for (number, bytes) in text.chunks(text.len().div_ceil(4)).enumerate() {
        let part = part.with_extension(number.to_string());
        std::fs::write(&part, bytes)?;
        match number {
            0 => pair.build("--format raw", &part)?,
            _ => pair.run_both("add INDEX FILE --format raw", &part)?,
        }
    }
    race("Counts in four segments", COUNT, &some(|_| true, 500_000)?, "search")?;

    let tokens = token_file(lab, &corpus, 11_000_000)?;
    pair.build("--token-type u16", &tokens)?;
    let file = lab.path("patterns.ids");
    std::fs::write(&file, runs_of_tokens(&std::fs::read(tokens)?, all.len()))?;
    race("Counts in tokens", "count INDEX --ids -f FILE --load", &file, "search")
}

/// Lines of 2 to 8 tokens in a row.
fn runs_of_tokens(bytes: &[u8], count: usize) -> String {
    let tokens = bytes.as_chunks().0;
    let mut random = fastrand::Rng::with_seed(1);
    let line = |_| {
        let run = &tokens[random.usize(..tokens.len() - 8)..][..random.usize(2..=8)];
        run.iter().map(|&token| format!("{} ", u16::from_le_bytes(token))).collect::<String>()
            + "\n"
    };
    (0..count).map(line).collect()
}

fn classes(lab: &Lab, section: &mut Section) -> Result<()> {
    let Some(pair) = Pair::new(lab)? else { return Ok(()) };
    let corpus = lab.corpus("devices")?;
    pair.build("--format raw", &corpus.text)?;
    for (class, workload) in classes_of(&corpus, lab.size(400_000, 2000))? {
        let file = &pair.in_hex(&workload)?;
        for (cores, on, words) in WAYS {
            let run = Run { on, words, file };
            pair.race(section, [class, cores], (run, "search"), NO_SLOWER)?;
        }
    }
    Ok(())
}

fn classes_of(corpus: &Corpus, count: usize) -> Result<Vec<(&'static str, Workload)>> {
    let text = std::fs::read(&corpus.text)?;
    let class = |count: usize, draw: &dyn Fn(&mut fastrand::Rng) -> Vec<u8>| {
        let mut random = fastrand::Rng::with_seed(1);
        let mut workload = Workload::default();
        for _ in 0..count {
            workload.push(&draw(&mut random), 0);
        }
        workload
    };
    let substrings = |count: usize, least: usize, most: usize| {
        class(count, &|it| text[it.usize(..text.len() - most)..][..it.usize(least..=most)].into())
    };
    let letters = |it: &mut fastrand::Rng| (0..it.usize(12..=30)).map(|_| it.u8(97..123)).collect();
    let one_of =
        |distinct: usize| class(count, &|it| text[99 * it.usize(..distinct)..][..20].into());
    Ok(vec![
        ("1 to 4 bytes", substrings(count, 1, 4)),
        ("6 to 30 bytes", substrings(count, 6, 30)),
        ("33 to 64 bytes", substrings(count, 33, 64)),
        ("100 to 300 bytes", substrings(count / 4, 100, 300)),
        ("Absent letters", class(count, &letters)),
        ("Ten patterns, repeated", one_of(10)),
        ("A thousand patterns, repeated", one_of(1000)),
    ])
}
