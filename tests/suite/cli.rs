//! The command line, as scripts rely on it.

use std::io::{BufRead, BufReader, Write};
use std::process::Stdio;

use serde_json::json;

use crate::run::{Outcome, RANKS, Scratch};
use crate::{cases, oracle};

pub fn small_index() -> Scratch {
    let scratch = Scratch::new();
    scratch.write("a.txt", "banana\tband\x1b[31m");
    scratch.write("b.txt", b"\xffan ana");
    scratch.run(0, "build a.txt b.txt -o idx").ok();
    scratch
}

#[test]
fn json_is_the_same_on_any_ranks_and_in_any_mode() {
    let scratch = small_index();
    let hit = |doc: u64, offset: u64| json!({"doc": doc, "name": (["a.txt", "b.txt"][doc as usize]), "offset": offset});
    let expected = [
        ("exists", json!([{"pattern": "ana", "exists": true}, {"pattern": "x", "exists": false}])),
        ("count", json!([{"pattern": "ana", "count": 3}, {"pattern": "x", "count": 0}])),
        (
            "locate",
            json!([{"pattern": "ana", "count": 3, "hits": [hit(0, 1), hit(0, 3), hit(1, 4)]}, {"pattern": "x", "count": 0, "hits": []}]),
        ),
        (
            "docs",
            json!([
                {"pattern": "ana", "doc_count": 2, "docs": [{"doc": 0, "name": "a.txt", "count": 2}, {"doc": 1, "name": "b.txt", "count": 1}]},
                {"pattern": "x", "doc_count": 0, "docs": []},
            ]),
        ),
    ];
    let ways = [
        (0, ""),
        (0, "--threads 3 --comm collective"),
        (0, "--storage memory"),
        (RANKS[2], "--storage disk"),
        (RANKS[3], "--no-shared-memory"),
        (RANKS[2], "--mode pulled --no-shared-memory"),
    ];
    for ((command, expected), (ranks, flags)) in
        expected.iter().flat_map(|case| ways.map(|way| (case, way)))
    {
        assert_eq!(
            json!(scratch.run(ranks, &format!("{command} idx ana x --json {flags}")).json()),
            *expected,
            "{command} {flags}"
        );
    }
}

#[test]
fn rows_escape_what_a_terminal_would_obey() {
    let scratch = small_index();
    assert_eq!(scratch.run(0, "count idx --hex 616E 09").ok(), "616E\t5\n09\t1\n");
    assert_eq!(scratch.run(0, "exists idx \t q").ok(), "\\t\ttrue\nq\tfalse\n");
    assert_eq!(
        scratch.run(RANKS[2], "locate idx nd q --context 3").ok(),
        "nd\t1\t0\ta.txt\t9\t\\tband\\x1b[3\n"
    );
    assert_eq!(
        scratch.run(0, "locate idx nd --context 1 --color always").ok(),
        "nd\t1\t0\ta.txt\t9\ta\x1b[1;31mnd\x1b[0m\\x1b\n"
    );
    assert_eq!(scratch.run(0, "docs idx an").ok(), "an\t2\t0\ta.txt\t3\nan\t2\t1\tb.txt\t2\n");
    assert_eq!(scratch.run(0, "docs idx an --limit 0").ok(), "an\t2\n");
    let hit = &scratch.run(0, "locate idx --hex 616e20 --context 1 --json").json()[0]["hits"][0];
    assert_eq!(
        [&hit["context"], &hit["context_hex"], &hit["highlight"]],
        [&json!("\u{fffd}an a"), &json!("ff616e2061"), &json!([1, 4])]
    );
}

#[test]
fn a_terminal_gets_a_progress_bar_and_colour() {
    let scratch = small_index();
    let on_terminal = |command: &str| {
        scratch.shell(&format!("TERM=xterm NO_COLOR= script -qec '{command}' /dev/null")).ok()
    };
    assert!(on_terminal("$DPTRIE build a.txt -o other").contains("read ["));
    assert_eq!(on_terminal("$DPTRIE build a.txt -o quiet --quiet"), "");
    assert!(on_terminal("$DPTRIE locate idx nd --context 1").contains("\x1b[1;31mnd"));
    assert_eq!(on_terminal("$DPTRIE extract idx 0"), "banana\tband\\x1b[31m");
}

#[test]
fn extract_prints_exact_bytes() {
    let scratch = small_index();
    assert_eq!(scratch.run(RANKS[2], "extract idx 1").bytes, b"\xffan ana");
    assert_eq!(
        scratch
            .run(RANKS[3], "extract idx 0 --offset 2 --length 3 --mode pulled --no-shared-memory")
            .ok(),
        "nan"
    );
    assert_eq!(scratch.run(0, "extract idx 1 --offset 4 --length 99").ok(), "ana");
    assert_eq!(scratch.run(0, "extract idx 1 --offset 7").ok(), "");
    scratch.run(RANKS[2], "extract idx 1 --offset 8").fails(1, &["past the end"]);
    scratch.run(RANKS[2], "extract idx 2").fails(1, &["no document 2"]);
}

#[test]
fn info_and_stats_have_their_keys() {
    let scratch = Scratch::new();
    scratch.write("text", cases::prose(300_000, 1));
    for (flags, gets) in [("--comm collective", false), ("--no-shared-memory", true)] {
        let built = scratch.run(RANKS[2], &format!("build text -o idx --force --layout louds --max-depth 30 --stats s --threads 2 {flags}"));
        assert!(built.stderr.contains("sorter: local") && built.ok().is_empty());
        let stats = scratch.json("s");
        assert_eq!(
            (stats["ranks"].as_u64(), stats["transport"].as_str()),
            (Some(2), Some(if RANKS[2] > 0 { "mpi" } else { "threads" }))
        );
        assert!(
            ["read", "sort", "trie", "labels", "write"]
                .iter()
                .all(|phase| stats["seconds"][phase].as_f64() > Some(0.0))
        );
        assert!(
            ["peak_rss_bytes", "remote_bytes", "round_trips"]
                .iter()
                .all(|key| stats[key][1].as_u64() > Some(0))
        );
        assert_eq!(stats["gets"][1].as_u64() > Some(0), gets);
    }
    scratch.run(0, "count idx a --stats s").ok();
    assert!(
        ["open", "query"]
            .iter()
            .all(|phase| scratch.json("s")["seconds"][phase].as_f64() > Some(0.0))
    );

    let info = scratch.run(RANKS[3], "info idx --json").json();
    let files = scratch.path("idx").read_dir().unwrap().map(|file| file.unwrap().path());
    let counts = |file: &std::path::PathBuf| {
        !file.ends_with("dptrie.json") && file.file_stem().unwrap() != "input-ledger"
    };
    let bytes: u64 = files.filter(counts).map(|file| file.metadata().unwrap().len()).sum();
    let keys = ["format_version", "text_bytes", "documents", "layout", "max_depth", "index_bytes"];
    assert_eq!(
        (info.len(), json!(keys.map(|key| &info[0][key]))),
        (1, json!([3, 300_000, 1, "louds", 30, bytes]))
    );
    assert!((5.0..15.0).contains(&info[0]["trie_bits_per_byte"].as_f64().unwrap()));
}

#[test]
fn a_long_file_of_patterns_is_answered_in_order() {
    let (scratch, text) = (Scratch::new(), [cases::prose(4000, 2)]);
    scratch.write("text", &text[0]);
    scratch.run(0, "build text -o idx").ok();
    let patterns: Vec<&str> = std::str::from_utf8(&text[0]).unwrap().split_whitespace().collect();
    let rows: String = patterns
        .iter()
        .map(|pattern| format!("{pattern}\t{}\n", oracle::scan(&text, pattern.as_bytes()).len()))
        .collect();
    let times = 300_000 / patterns.len();
    scratch.write("patterns", (patterns.join("\n") + "\n").repeat(times));
    assert!(
        scratch.run(RANKS[2], "count idx -f patterns --no-shared-memory").ok()
            == rows.repeat(times)
    );
    assert!(
        Outcome::of(&mut scratch.command(0, "count idx -f -"), &scratch.read("patterns")).ok()
            == rows.repeat(times)
    );
}

#[test]
fn odd_lines_among_many_plain_ones_keep_their_meaning_and_their_numbers() {
    let (scratch, plain) = (small_index(), "ban\r\n".repeat(50));
    let odd: [&[u8]; 4] = [b"\n", b"a \n", b"\xef\xbb\xbfband\n", b"\xe9\n"];
    scratch.write("patterns", odd.map(|line| [plain.as_bytes(), line].concat()).concat());
    let outcome = scratch.run(0, "count idx -f patterns");
    for warning in ["line 102 has blanks", "line 204 is not UTF-8"] {
        assert!(outcome.stderr.contains(warning), "{}", outcome.stderr);
    }
    let rows = ["", "a \t0\n", "band\t1\n", "\\xe9\t0\n"].map(|row| "ban\t2\n".repeat(50) + row);
    assert_eq!(outcome.ok(), rows.concat());
    scratch.write("hex", "61\n".repeat(50) + "6x\n");
    scratch.run(0, "count idx --hex -f hex").fails(1, &["line 51", "hexadecimal"]);
}

#[test]
fn patterns_from_a_pipe_are_answered_as_they_arrive() {
    let scratch = small_index();
    for (ranks, mode) in [(0, "routed"), (RANKS[2], "pulled")] {
        let mut command =
            scratch.command(ranks, &format!("count idx -f - --no-shared-memory --mode {mode}"));
        let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        let (mut input, mut output) =
            (child.stdin.take().unwrap(), BufReader::new(child.stdout.take().unwrap()).lines());
        for (pattern, count) in [("a", 7), ("band", 1)] {
            writeln!(input, "{pattern}").unwrap();
            assert_eq!(output.next().unwrap().unwrap(), format!("{pattern}\t{count}"));
        }
        drop(input);
        assert!(child.wait().unwrap().success());
    }
}

#[test]
fn a_file_that_is_cut_short_while_in_use_is_a_message() {
    for (ranks, storage) in [(0, "auto"), (0, "disk"), (RANKS[2], "disk")] {
        let scratch = Scratch::new();
        scratch.write("text", cases::prose(100_000, 4));
        scratch.run(0, "build text -o idx").ok();
        let mut command =
            scratch.command(ranks, &format!("locate idx -f - --context 9 --storage {storage}"));
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        let mut child = command.spawn().unwrap();
        let mut input = child.stdin.take().unwrap();
        // The first answer shows that the index is open.
        writeln!(input, "e").unwrap();
        let mut output = BufReader::new(child.stdout.take().unwrap()).lines();
        output.next().unwrap().unwrap();
        for file in scratch.path("idx").read_dir().unwrap() {
            std::fs::File::create(file.unwrap().path()).unwrap();
        }
        let _ = writeln!(input, "a");
        drop(input);
        output.for_each(drop);
        let outcome = Outcome::from(child.wait_with_output().unwrap());
        assert!(outcome.status == 1 && outcome.stderr.contains("error: "), "{}", outcome.stderr);
    }
}

#[test]
fn a_closed_pipe_ends_quietly_and_a_full_device_does_not() {
    let scratch = Scratch::new();
    scratch.write("text", [b'a'; 400_000]);
    scratch.run(0, "build text -o idx").ok();
    let outcome =
        scratch.shell("$DPTRIE locate idx a | head -n 1; $DPTRIE extract idx 0 | head -c 2");
    assert_eq!(outcome.stderr, "");
    assert_eq!(outcome.ok(), "a\t400000\t0\ttext\t0\naa");
    scratch.shell("$DPTRIE count idx a >/dev/full").fails(1, &["standard output", "No space"]);
}

#[test]
fn wrong_usage_is_status_2_and_said_once() {
    let scratch = small_index();
    for (ranks, arguments, words) in [
        (RANKS[3], "count idx a --frobnicate", "--frobnicate"),
        (RANKS[2], "count idx --hex 6", "hexadecimal"),
        (0, "count idx", "required"),
        (0, "count idx --ids 1,x", "token ids"),
        (0, "count idx --ids 4294967296", "token ids"),
        (0, "count idx --ids 1,2", "cannot search for \"1,2\""),
        (0, "count idx a --load --storage disk", "--load"),
        (0, "count idx a --threads 0", "--threads"),
        (0, "count idx a --mode pulled --comm collective", "--mode pulled"),
        (0, "build a.txt -o x --sa a.txt", "required"),
        (0, "build a.txt -o x --max-depth 0", "depth"),
        (0, "build a.txt -o x --memory lots", "--memory"),
        (0, "build a.txt -o x --encoding klingon", "klingon"),
        (0, "export idx --sa x --width 3", "--width"),
    ] {
        scratch.run(ranks, arguments).fails(2, &[words]);
    }
    Outcome::of(scratch.command(0, "count idx").arg(""), b"").fails(2, &["empty"]);
    assert_eq!(scratch.names(), ["a.txt", "b.txt", "idx"]);
}

#[test]
fn what_is_missing_is_named_once() {
    let scratch = small_index();
    scratch.run(RANKS[3], "build a.txt gone.txt -o x").fails(1, &["gone.txt", "No such file"]);
    scratch.run(RANKS[3], "count gone.idx a").fails(1, &["gone.idx", "No such file"]);
    scratch.run(RANKS[2], "count idx -f gone.txt").fails(1, &["gone.txt"]);
    scratch.run(0, "count a.txt a").fails(1, &["a.txt", "no index"]);
    scratch.write("hex", "61\n\nzz\n");
    let outcome = scratch.run(RANKS[2], "count idx --hex -f hex");
    assert_eq!(outcome.stdout, "61\t7\n");
    outcome.fails(1, &["hex, line 3"]);
    assert_eq!(scratch.names(), ["a.txt", "b.txt", "hex", "idx"]);
}

fn example(scratch: &Scratch, ranks: usize, name: &str, arguments: &[&str]) -> String {
    let program = std::path::Path::new(crate::run::DPTRIE).with_file_name("examples").join(name);
    assert!(program.exists(), "cargo builds the examples only when no single test target is named");
    Outcome::of(
        crate::run::command(ranks, program).args(arguments).current_dir(scratch.path("")),
        b"",
    )
    .ok()
}

#[test]
fn the_examples_run() {
    let scratch = small_index();
    assert_eq!(
        example(&scratch, 0, "threads", &[]),
        "ana 3 times, anna 2 times\nanna in cheer at 3\nanna in cheer at 9\n"
    );

    scratch.write(
        "c.jsonl",
        "{\"id\": \"fox\", \"text\": \"So the quick brown fox jumps over the lazy dog.\"}\n",
    );
    scratch.write("sentences", "The quick brown fox jumps over the lazy cat\nA slow fox\n");
    assert_eq!(
        example(&scratch, 0, "overlap", &["c.jsonl", "sentences"]),
        "line 1: 1 of 2 runs, first in fox\nline 2: no overlap\n"
    );

    if cfg!(feature = "mpi") {
        let mut lines: Vec<String> = example(&scratch, 5, "mpi", &["an", "a.txt", "b.txt"])
            .lines()
            .map(String::from)
            .collect();
        lines.sort();
        assert_eq!(lines, ["a.txt: 3 times, on 3 ranks", "b.txt: 2 times, on 2 ranks"]);

        scratch.write("first", "one\n".repeat(25_000) + "two\nthree\n");
        scratch.write("second", "two\nfour\n");
        let printed = example(&scratch, 2, "shards", &["first", "second"]);
        assert!(
            printed.contains("rank 0: 25001 of 25002 lines")
                && printed.contains("rank 1: 1 of 2 lines")
        );
    }
}
