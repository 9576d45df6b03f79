//! Calls that the first release accepted, and answered rightly, get a warning at most.

use super::{index_of, warnings};
use crate::run::{RANKS, Scratch};

#[test]
fn extract_takes_a_mode_that_it_cannot_use() {
    let outcome =
        index_of(&["ebb"], "").run(RANKS[2], "extract idx 0 --mode pulled --comm collective");
    assert_eq!(warnings(&outcome.stderr).len(), 1);
    assert_eq!(outcome.ok(), "ebb");
}

/// Builds with a warning that has this word, and counts `TIDE`.
#[track_caller]
fn tides(files: &[(&str, &str)], flags: &str, warned: &str) -> String {
    let scratch = Scratch::new();
    for (name, text) in files {
        scratch.write(name, text);
    }
    let names: Vec<&str> = files.iter().map(|file| file.0).collect();
    let built = scratch.run(RANKS[2], &format!("build {} -o idx {flags}", names.join(" ")));
    assert!(warnings(&built.stderr).iter().any(|it| it.contains(warned)), "{}", built.stderr);
    built.ok();
    scratch.run(0, "count idx TIDE").ok().replace("TIDE\t", "")
}

#[test]
fn a_text_field_that_has_nothing_to_apply_to_is_passed_over() {
    for (name, text, flags) in [
        ("a.txt", "a TIDE", "--text-field text"),
        ("a.txt", "a TIDE", "--text-field body"),
        ("a.txt", "a TIDE", "--text-field body --format lines"),
        ("a.fa", ">a\nTIDE\n", "--text-field text"),
        ("a.jsonl", "{\"text\": \"TIDE\"}\n", "--text-field text --format raw"),
        ("a.csv", "id,body\n1,TIDE\n", "--text-field text"),
    ] {
        assert_eq!(tides(&[(name, text)], flags, "--text-field"), "1\n", "{name} {flags}");
    }
    let files = [("a.jsonl", "{\"body\": \"TIDE\"}\n"), ("b.csv", "id,note\n1,TIDE\n")];
    assert_eq!(tides(&files, "--text-field body", "b.csv"), "2\n");
}

#[test]
fn sequences_whose_name_does_not_say_so_may_stand_beside_other_text() {
    let sequence = format!(">a\n{}\n", "ACGT".repeat(10));
    let files = [("a.txt", &sequence[..]), ("b.txt", &"One TIDE, and a tide. ".repeat(3))];
    assert_eq!(tides(&files, "", "a.txt"), "3\n");
}

#[test]
fn a_text_file_that_only_starts_like_records_is_plain_text() {
    let log = "{\"text\": \"a\"}\n{\"text\": \"b\"}\n{\"text\": \"c\"}\nThe TIDE came in.\n";
    for flags in ["", "--text-field text"] {
        assert_eq!(tides(&[("a.log", log)], flags, "a.log, line 4"), "1\n");
    }
}

#[test]
fn plain_patterns_are_lines_whatever_their_file_is_called() {
    let scratch = index_of(&["ebb and flow and ebb"], "");
    for name in ["p.fa", "p.fq", "p.jsonl"] {
        scratch.write(name, "\nebb\nflow\n");
        let outcome = scratch.run(RANKS[2], &format!("count idx -f {name}"));
        assert!(warnings(&outcome.stderr)[0].contains("--pattern-format"), "{}", outcome.stderr);
        assert_eq!(outcome.ok(), "ebb\t2\nflow\t1\n");
    }
    scratch.run(0, "count idx -f p.fa --pattern-format fasta").fails(1, &["p.fa"]);
}
