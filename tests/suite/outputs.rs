//! The forms that answers take, and the files that they go to.

mod documents;
mod manual;
mod next;

use std::os::unix::fs::PermissionsExt;

use serde_json::json;

use crate::cases;
use crate::cli::small_index;
use crate::run::{RANKS, Scratch};

#[test]
fn an_output_file_gets_what_standard_output_would() {
    let scratch = small_index();
    for (ranks, command) in [
        (RANKS[2], "count idx an zz"),
        (RANKS[2], "locate idx an --context 2 --json --mode pulled --no-shared-memory"),
        (0, "exists idx an"),
        (0, "docs idx an"),
        (0, "extract idx 1"),
    ] {
        assert_eq!(scratch.run(ranks, &format!("{command} --output out")).ok(), "");
        assert_eq!(scratch.read("out"), scratch.run(0, command).bytes, "{command}");
    }
    // A file keeps its mode and its links, and a descriptor is appended to.
    let script = "chmod 600 out; ln -s out link; $DPTRIE count idx an -o link
                  $DPTRIE count idx b -o /dev/stdout >>out";
    scratch.shell(script).ok();
    assert_eq!(scratch.read("out"), b"an\t5\nb\t2\n");
    assert_eq!(scratch.path("out").metadata().unwrap().permissions().mode() & 0o777, 0o600);
    assert_eq!(scratch.names(), ["a.txt", "b.txt", "idx", "link", "out"]);
}

#[test]
fn a_failure_leaves_the_output_file_as_it_was() {
    let scratch = small_index();
    scratch.write("out", "earlier");
    scratch.write("hex", "61\nzz\n");
    scratch.run(RANKS[2], "count idx --hex -f hex --output out").fails(1, &["line 2"]);
    scratch.run(0, "count idx --hex -f hex --output new").fails(1, &["line 2"]);
    scratch.run(RANKS[2], "locate idx a --output /dev/full").fails(1, &["/dev/full", "No space"]);
    scratch.run(0, "count idx a --output gone/out").fails(1, &["gone/out", "No such file"]);
    scratch.run(0, "count idx a --output idx").fails(1, &["idx", "directory"]);
    let script = "trap '' XFSZ; ulimit -f 1; $DPTRIE count idx $(seq 1000) --output out";
    scratch.shell(script).fails(1, &["out", "too large"]);
    assert_eq!(scratch.read("out"), b"earlier");
    assert_eq!(scratch.names(), ["a.txt", "b.txt", "hex", "idx", "out"]);
}

#[test]
fn lines_are_those_of_ripgrep() {
    let scratch = Scratch::new();
    scratch.write("c/a:b.txt", "aaaaa ü aa\r\nxaa\\\t\x1b\n\naa");
    scratch.write("c/b.txt", b"\n\xff aa\n");
    let words = String::from_utf8(cases::prose(30_000, 3)).unwrap();
    let lines: Vec<&str> = words.split(' ').collect();
    let lines: Vec<String> = lines.chunks(7).map(|words| words.join(" ")).collect();
    scratch.write("c/long.txt", lines.join("\n"));
    scratch.run(0, "build c -o idx").ok();
    let word = words.split_whitespace().nth(40).unwrap();
    for (ranks, pattern) in [(0, "aa"), (RANKS[2], "a"), (0, "ü"), (RANKS[2], word)] {
        let expected = scratch.shell(&format!("rg --vimgrep --sort path -F {pattern} c")).bytes;
        let found = scratch.run(ranks, &format!("locate idx {pattern} --lines --no-shared-memory"));
        assert!(!expected.is_empty() && found.bytes == expected, "{pattern}: {}", found.stderr);
    }
    assert_eq!(
        scratch.run(0, "locate idx xaa --lines --json").json()[0]["hits"][0],
        json!({"doc": 0, "name": "c/a:b.txt", "offset": 13, "line": 2, "column": 1, "text": "xaa\\\t\x1b"})
    );
    let on_terminal = "NO_COLOR= script -qec '$DPTRIE locate idx xaa --lines' /dev/null";
    assert_eq!(scratch.shell(on_terminal).ok(), "c/a:b.txt:2:1:\x1b[1;31mxaa\x1b[0m\\\t\\x1b\r\n");
    scratch.run(0, "locate idx a --lines --context 1").fails(2, &["--context"]);
}

pub fn bases(len: usize, random: &mut fastrand::Rng) -> String {
    (0..len).map(|_| random.choice(['A', 'C', 'G', 'T']).unwrap()).collect()
}

#[test]
fn bed_is_that_of_seqkit() {
    let (scratch, mut random) = (Scratch::new(), fastrand::Rng::with_seed(1));
    let record = |number| format!(">chr{number} some words\n{}\n", bases(2000, &mut random));
    scratch.write("g.fa", (0..3).map(record).collect::<String>());
    scratch.run(0, "build g.fa -o idx").ok();
    for (ranks, pattern, ours, theirs) in [
        (RANKS[2], "AAC", "--both-strands", ""),
        (0, "ACGT", "--both-strands", ""),
        (0, "AAA", "", "--only-positive-strand"),
    ] {
        let expected =
            scratch.shell(&format!("seqkit locate --bed -p {pattern} {theirs} g.fa")).ok();
        assert_eq!(
            scratch.run(ranks, &format!("locate idx {pattern} --bed {ours}")).ok(),
            expected
        );
        let count = scratch.run(ranks, &format!("count idx {pattern} {ours}")).ok();
        assert_eq!(count, format!("{pattern}\t{}\n", expected.lines().count()));
    }
}

#[test]
fn a_hit_tells_its_strand() {
    let scratch = Scratch::new();
    scratch.write("g.fa", ">s\nGTTCAAC\n");
    scratch.run(0, "build g.fa -o idx").ok();
    let rows = scratch.run(0, "locate idx AAC --both-strands --context 1").ok();
    assert_eq!(rows, "AAC\t2\t0\ts\t0\t-\tGTTC\nAAC\t2\t0\ts\t4\t+\tCAAC\n");
    assert_eq!(
        scratch.run(0, "locate idx GAA --both-strands --json").json()[0]["hits"],
        json!([{"doc": 0, "name": "s", "offset": 1, "strand": "-"}])
    );
}

#[test]
fn a_document_is_extracted_by_its_name() {
    let scratch = Scratch::new();
    scratch.write("g.fa", ">twin\nAC\n>only\nGATTACA\n>twin\nGT\n");
    scratch.run(0, "build g.fa -o idx").ok();
    for (ranks, flags) in [(0, ""), (RANKS[2], "--comm collective"), (RANKS[2], "--mode pulled")] {
        let command = format!("extract idx --name only --offset 1 --length 4 {flags}");
        assert_eq!(scratch.run(ranks, &command).ok(), "ATTA");
    }
    scratch.run(RANKS[2], "extract idx --name twin").fails(1, &["2 documents", "0, 2"]);
    scratch.run(0, "extract idx --name onl").fails(1, &["no document", "onl"]);
    scratch.run(0, "extract idx 0 --name only").fails(2, &["--name"]);
}

#[test]
fn patterns_with_ids_are_answered_under_them() {
    let scratch = Scratch::new();
    scratch.write("g.fa", ">s\nGATTACA\n");
    scratch.run(0, "build g.fa -o idx").ok();
    scratch.write("p.fasta", ">one forward\nAT\ntac\n>two\nA\n");
    scratch.write("p.fq", "@one\nATTAC\n+\nIIIII\n@two\nA\n+\nI\n");
    scratch.write(
        "p.txt",
        "{\"id\": \"one\", \"text\": \"ATTAC\"}\n{\"id\": \"two\", \"text\": \"A\"}\n",
    );
    for (ranks, file) in [(RANKS[2], "p.fasta"), (0, "p.fq"), (0, "p.txt --pattern-format jsonl")] {
        assert_eq!(scratch.run(ranks, &format!("count idx -f {file}")).ok(), "one\t1\ntwo\t3\n");
    }
    let piped = scratch.shell("$DPTRIE exists idx -f - --pattern-format fastq --json <p.fq").json();
    assert_eq!(piped[0], json!({"id": "one", "pattern": "ATTAC", "exists": true}));
    assert_eq!(
        scratch.run(0, "locate idx -f p.fq --bed --limit 1").ok().lines().next(),
        Some("s\t1\t6\tone\t0\t+")
    );

    scratch.write("blanks", "A \nT \n");
    let outcome = scratch.run(RANKS[2], "count idx -f blanks");
    assert_eq!(outcome.stderr.matches("warning:").count(), 1, "{}", outcome.stderr);
    assert_eq!(outcome.ok(), "A \t0\nT \t0\n");
}

#[test]
fn kept_fields_come_with_hits_and_documents() {
    let scratch = Scratch::new();
    scratch.write(
        "c.json",
        "[{\"id\": \"a\", \"text\": \"needle\", \"url\": {\"to\":\n\"x\u{9b}\"}}]",
    );
    scratch.run(0, "build c.json -o idx --keep-field url").ok();
    for (command, list) in [("locate", "hits"), ("docs", "docs")] {
        let outcome = scratch.run(RANKS[2], &format!("{command} idx eed --json"));
        assert!(!outcome.stdout.trim_end().contains(char::is_control));
        assert_eq!(outcome.json()[0][list][0]["meta"], json!({"url": {"to": "x\u{9b}"}}));
    }
}

#[test]
fn completions_complete_in_bash() {
    let script = r#"source <($DPTRIE completions bash); set +e
        COMP_WORDS=(dptrie overlap --min); COMP_CWORD=2; _dptrie dptrie --min overlap; echo "${COMPREPLY[@]}""#;
    assert_eq!(Scratch::new().shell(script).ok(), "--min-length\n");
}
