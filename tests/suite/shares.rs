//! With files for input and output, every rank reads and writes a share, and the file is the one
//! that a single rank writes.

use crate::cases;
use crate::run::Scratch;

/// Ways to run on several ranks, as the number of processes and flags.
const SEVERAL: &[(usize, &str)] = &[
    (0, "--threads 5"),
    (0, "--threads 3 --comm collective"),
    (0, "--threads 4 --load --no-shared-memory"),
    #[cfg(feature = "mpi")]
    (3, "--no-shared-memory"),
];

fn corpus() -> (Scratch, Vec<String>) {
    let (scratch, text) = (Scratch::new(), String::from_utf8(cases::prose(60_000, 5)).unwrap());
    let text = text.replace('\n', " ");
    let docs =
        (0..40).map(|doc| format!("{}\n", serde_json::json!({"text": text[doc * 1000..][..1400]})));
    scratch.write("docs.jsonl", docs.collect::<String>());
    scratch.run(0, "build docs.jsonl -o idx -q").ok();
    let patterns = (0..900)
        .map(|at| text[at * 61..][..6 + at % 70].replace(' ', if at % 9 == 0 { "" } else { " " }));
    (scratch, patterns.map(|it| it.trim().to_owned()).filter(|it| !it.is_empty()).collect())
}

/// The lines that dptrie has written to standard error.
fn told(stderr: &str) -> Vec<&str> {
    stderr
        .lines()
        .filter(|line| line.starts_with("warning:") || line.starts_with("error:"))
        .collect()
}

/// Runs a command on one rank and on several, and returns the statistics of the last run.
#[track_caller]
fn same_as_alone(scratch: &Scratch, command: &str, ways: &[(usize, &str)]) -> serde_json::Value {
    let alone = scratch.run(0, &format!("{command} --output alone --threads 1"));
    assert!(alone.status == 0 && !scratch.read("alone").is_empty(), "{}", alone.stderr);
    for (ranks, flags) in ways {
        let shared =
            scratch.run(*ranks, &format!("{command} --output shared --stats stats {flags}"));
        assert_eq!((shared.status, &shared.stderr), (0, &alone.stderr), "{command} {flags}");
        assert!(scratch.read("shared") == scratch.read("alone"), "{command} {flags}");
    }
    scratch.json("stats")
}

/// Joining the ranks' parts takes about twenty collectives, and ending a file of rank 0 alone takes two.
fn is_written_by_all(stats: &serde_json::Value) -> bool {
    stats["phases"]["write"]["collectives"][0].as_u64() > Some(10)
}

#[test]
fn parts_of_many_pages_and_empty_ones_make_the_same_file() {
    let (scratch, _) = corpus();
    scratch.write("patterns", format!("e\n{}e\nt\n{}a\n", "#\n".repeat(30), "\n".repeat(90)));
    same_as_alone(&scratch, "locate idx -f patterns --context 150", SEVERAL);
    assert!(scratch.read("alone").len() > 1 << 19);
}

#[test]
fn every_command_writes_the_same_file() {
    let (scratch, patterns) = corpus();
    scratch.write("patterns", patterns.join("\n"));
    for command in [
        "exists idx -f patterns",
        "count idx first -f patterns --json",
        "locate idx -f patterns --context 5",
        "docs idx -f patterns --limit 3",
        "next idx -f patterns",
        "overlap idx docs.jsonl patterns --min-length 30 --sources 2",
        "dedup idx --min-length 50",
    ] {
        let stats = same_as_alone(&scratch, command, SEVERAL);
        assert!(is_written_by_all(&stats), "{command}: {stats}");
    }
    let page = |flags: &str| {
        scratch.run(0, &format!("overlap idx patterns --format lines --min-length 9 --output rows --html page {flags}")).ok();
        scratch.read("page")
    };
    assert!(SEVERAL[..3].iter().all(|(_, flags)| page(flags) == page("--threads 1")));
}

#[test]
fn every_form_of_patterns_gives_the_same_file_and_the_same_warnings() {
    let (scratch, patterns) = corpus();
    let each = |form: &dyn Fn(usize, &str) -> String| {
        patterns.iter().enumerate().map(|(at, it)| form(at, it)).collect::<String>()
    };
    let bases = |it: &str| it.replace(|it: char| !it.is_ascii_lowercase(), "n");
    scratch.write("crlf", format!("\u{feff}{}", each(&|_, it| format!("{it}\r\n\r\n"))));
    scratch.write(
        "blanks",
        each(&|at, it| format!("{it}{}\n", if at % 300 == 250 { " " } else { "" })),
    );
    scratch.write("returns", patterns.join("\r"));
    scratch.write("one", "the");
    scratch.write("long", format!("{}\nthe\n", "a".repeat(200_000)));
    scratch.write(
        "p.jsonl",
        each(&|at, it| format!("{}\n", serde_json::json!({"id": at, "text": it}))),
    );
    scratch.write("p.fa", each(&|at, it| format!(">{at}\n{}\n{}\n", bases(it), bases(it))));
    scratch.write(
        "p.fq",
        each(&|at, it| format!("@{at}\n{}\n+\n{}\n", bases(it), "@".repeat(it.len()))),
    );
    scratch.shell("gzip -k p.fq").ok();
    for name in ["crlf", "blanks", "returns", "one", "long", "p.jsonl", "p.fa", "p.fq", "p.fq.gz"] {
        let stats = same_as_alone(&scratch, &format!("count idx -f {name}"), &SEVERAL[..3]);
        let is_cut = !["returns", "p.fq.gz"].contains(&name);
        assert_eq!(stats["phases"]["write"].is_object(), is_cut, "{name}: {stats}");
    }
    // The field is guessed, and most shares start with a record that lacks it.
    let key = |at: usize| if at.is_multiple_of(40) { "question" } else { "other" };
    scratch.write("q.jsonl", each(&|at, it| format!("{}\n", serde_json::json!({key(at): it}))));
    scratch.write(
        "mixed.jsonl",
        each(&|at, it| format!("{}\n", serde_json::json!({["question", "prompt"][at % 2]: it}))),
    );
    for name in ["p.jsonl", "q.jsonl", "mixed.jsonl", "p.fa", "p.fq", "blanks"] {
        same_as_alone(&scratch, &format!("overlap idx {name} --min-length 9"), &SEVERAL[..3]);
    }
}

#[test]
fn the_collectives_of_a_run_do_not_grow_with_its_patterns() {
    let (scratch, patterns) = corpus();
    let collectives = [1, 700].map(|times| {
        scratch.write("patterns", (patterns.join("\n") + "\n").repeat(times));
        let flags = "--threads 2 --load --no-shared-memory --stats stats";
        scratch.run(0, &format!("count idx -f patterns --output counts {flags}")).ok();
        scratch.json("stats")["collectives"].clone()
    });
    assert_eq!(collectives[0], collectives[1]);
}

#[test]
fn the_first_bad_line_of_any_share_is_the_error_and_the_old_file_stays() {
    let (scratch, _) = corpus();
    let line = |at: usize| if at == 700 || at == 900 { "zz\n" } else { "61\n" };
    scratch.write("patterns", (1..1000).map(line).collect::<String>());
    scratch.write("counts", "old");
    let before = scratch.names();
    for (ranks, flags) in SEVERAL {
        let outcome =
            scratch.run(*ranks, &format!("count idx -f patterns --hex --output counts {flags}"));
        assert_eq!(told(&outcome.stderr).len(), 1);
        outcome.fails(1, &["patterns, line 700"]);
        assert_eq!((scratch.read("counts"), scratch.names()), (b"old".to_vec(), before.clone()));
    }

    scratch.run(0, "build docs.jsonl -o words --starts words -q").ok();
    scratch.write("early", format!("61\nzz\n{}", "2e\n".repeat(500)));
    for (ranks, flags) in SEVERAL {
        let command = format!("count words -f early --hex --output counts {flags}");
        scratch.run(*ranks, &command).fails(1, &["early, line 2"]);
    }
    scratch.write("patterns", "the\n".repeat(500) + "...\n");
    let alone = scratch.run(0, "count words -f patterns --output counts --threads 1");
    for (ranks, flags) in SEVERAL {
        let outcome =
            scratch.run(*ranks, &format!("count words -f patterns --output counts {flags}"));
        assert_eq!(told(&outcome.stderr), told(&alone.stderr));
        outcome.fails(2, &["\"...\""]);
    }
}

#[test]
fn overlap_names_the_text_that_it_refuses() {
    let scratch = crate::stored::copy_of("version-2/tokenizer");
    for at in 0..20 {
        scratch.write(format!("texts/{at:02}"), if at == 17 { b"mo\xffn" } else { b"moon" });
    }
    for (ranks, flags) in SEVERAL {
        let command = format!("overlap idx texts --output rows {flags}");
        scratch.run(*ranks, &command).fails(2, &["17\" cannot be encoded"]);
    }
}
