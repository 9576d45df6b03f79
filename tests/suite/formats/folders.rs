//! Folders: what is left out, and what does not stop a build.

use dptrie::{Builder, Format};

use super::reading::*;
use crate::run::Scratch;

const RECORDS: &[u8] = b"{\"text\": \"one\"}\n{\"text\": \"two\"}\n";
const POINTER: &[u8] = b"version https://git-lfs.github.com/spec/v1\noid sha256:00\nsize 9\n";

#[test]
fn the_files_of_tools_are_left_out_and_counted() {
    let clone = [
        (".git/lfs/objects/ab", RECORDS),
        ("._x.jsonl", b"\0\x05\x16\x07\0\x02"),
        (".DS_Store", b"\0"),
        ("README.md", b"> A quote\nHello\n"),
        ("x.jsonl", RECORDS),
    ];
    let read = folder(&clone, PLAIN).unwrap().quiet();
    assert_eq!(read.texts(), ["> A quote\nHello\n", "one", "two"]);
    assert_eq!(
        read.notes,
        [
            "read 1 JSONL file: 2 documents, 6 B",
            "read 1 plain file: 1 document, 16 B",
            "left out files and folders of tools: 3, such as c/.DS_Store; --all-files reads them"
        ]
    );
    let all = folder(&clone[..1], |builder| builder.all_files(true)).unwrap();
    assert_eq!(all.texts(), ["one", "two"]);
}

#[test]
fn globs_and_gitignore_choose_files() {
    let tree = [
        (".gitignore", &b"*.log\n/out/\n"[..]),
        ("a.log", b"x"),
        ("a.txt", b"x"),
        ("out/b.txt", b"x"),
        ("src/.gitignore", b"!keep.log\n"),
        ("src/keep.log", b"x"),
        ("src/out/c.txt", b"x"),
    ];
    let cases: [(Options, &str); 5] = [
        (|builder| builder.include("*.txt"), "c/a.txt c/out/b.txt c/src/out/c.txt"),
        (|builder| builder.include("src/*.log").include("a.txt"), "c/a.txt c/src/keep.log"),
        (|builder| builder.include("src").exclude(".*"), "c/src/keep.log c/src/out/c.txt"),
        (|builder| builder.exclude("out/").exclude("*.log").exclude(".*"), "c/a.txt"),
        (|builder| builder.gitignore(true).exclude(".*"), "c/a.txt c/src/keep.log c/src/out/c.txt"),
    ];
    for (options, names) in cases {
        assert_eq!(folder(&tree, options).unwrap().names.join(" "), names);
    }
    refused(folder(&tree, |builder| builder.include("*.md")), &["--include \"*.md\"", "no file"]);
    refused(folder(&tree, |builder| builder.exclude("[")), &["--exclude"]);
}

#[test]
fn what_cannot_be_read_is_named_with_its_remedy() {
    for (name, bytes, remedy) in [
        ("train.json.gz", POINTER, "git lfs pull"),
        ("train.parquet", POINTER, "git lfs pull"),
        ("data.arrow", b"\xff\xff\xff\xff\0\0", "Parquet or JSONL"),
        ("x", b"7z\xbc\xaf\x27\x1c\0\x04", "7z x"),
        ("x.xlsx", b"PK\x03\x04", "CSV"),
    ] {
        refused(file(name, bytes, PLAIN), &[name, remedy]);
        refused(folder(&[("README.md", b"# A"), (name, bytes)], PLAIN), &[name, remedy]);
        let beside_data = folder(&[("a.jsonl", RECORDS), (name, bytes)], PLAIN).unwrap();
        assert_eq!(beside_data.warned(&[name, remedy]).texts(), ["one", "two"]);
        assert_eq!(file(name, bytes, |builder| builder.format(Format::Raw)).unwrap().names, [name]);
    }
    file("tokens.bin", b"\x01\0\x02\0", PLAIN).unwrap().warned(&["tokens.bin", "--token-type"]);
}

#[test]
fn a_fixture_does_not_stop_the_build_of_a_source_tree() {
    let broken = [RECORDS, b"{\"text\": \n"].concat();
    for (name, bytes) in [
        ("events.jsonl", &b"{\"event\": \"go\"}\n"[..]),
        ("broken.jsonl", &broken),
        ("cut.gz", b"\x1f\x8b\x08\0"),
        ("menu.json", b"[{\"text\": \"OK\", \"action\": \"go\"}]"),
        ("table.csv", b"id,text\n1,\"open"),
        ("headless.fa", b"acgt\n"),
    ] {
        let read = folder(&[("a.py", b"code"), (name, bytes), ("z.py", b"more")], PLAIN).unwrap();
        assert_eq!(read.texts(), ["code", &String::from_utf8_lossy(bytes), "more"], "{name}");
    }
    refused(folder(&[("README.md", b"# A"), ("broken.jsonl", &broken)], PLAIN), &["line 3"]);
    let with_script = [("prepare.py", &b"code"[..]), ("train.csv", b"id,text\n1,one\n")];
    folder(&with_script, PLAIN).unwrap().warned(&["train.csv", "--text-field text"]);
    let as_told = folder(&with_script, |builder| builder.text_field("text")).unwrap();
    assert_eq!(as_told.texts(), ["code", "one"]);
    let sequences = folder(&[("a.py", b"Code"), ("t.fa", b">s\nACGTACGTac\n")], PLAIN).unwrap();
    assert_eq!(sequences.warned(&["t.fa", "--fold-case"]).texts(), ["Code", "ACGTACGTac"]);
}

#[test]
fn a_file_that_is_reached_twice_is_read_once() {
    let scratch = Scratch::new();
    scratch.write("d/a.txt", "reed");
    scratch.write("d/b.txt", "sedge");
    scratch.write("bad/x.jsonl", "{\"body\": \"moss\"}\n");
    let script = "ln -s d e; ln -s d/b.txt soft; ln d/a.txt hard; mkdir links
        ln -s ../d/a.txt links/1; ln -s ../d/a.txt links/2; $DPTRIE build d -o idx --threads 1";
    scratch.shell(script).ok();
    let read = |inputs: &str| {
        let add = |builder: Builder<'static>, name: &str| builder.input(scratch.path(name));
        built(&scratch, inputs.split(' ').fold(Builder::new(), add))
    };
    for (inputs, names, again) in [
        ("d d/a.txt", "d/a.txt d/b.txt", "1, such as d/a.txt"),
        ("d/b.txt d", "d/b.txt d/a.txt", "1, such as d/b.txt"),
        ("d/a.txt d/a.txt d/./a.txt e/a.txt", "d/a.txt", "3, such as d/a.txt"),
        ("d e", "d/a.txt d/b.txt", "2, such as e/a.txt"),
        ("d soft", "d/a.txt soft", "1, such as d/b.txt"),
        ("hard d hard", "hard d/a.txt d/b.txt", "1, such as hard"),
        ("links", "links/1", "1, such as links/2"),
        ("idx idx/.", "d/a.txt d/b.txt", "1, such as idx/."),
    ] {
        let read = read(inputs).unwrap().quiet();
        assert_eq!(read.names.join(" "), names);
        let note = format!("left out further ways to files that are read once: {again}");
        assert!(read.notes.contains(&note), "{:?}", read.notes);
    }
    read("d bad").unwrap().warned(&["x.jsonl", "plain text"]);
    refused(read("d bad bad/x.jsonl"), &["x.jsonl, line 1"]);
}

#[test]
fn the_summaries_of_parquet_files_are_no_data() {
    let scratch = Scratch::new();
    scratch.write("set/_metadata", b"PAR1\x15\x02\0\0");
    scratch.write("set/_common_metadata", b"PAR1\x15\x02\0\0");
    scratch.write("set/year=1/x.jsonl", RECORDS);
    scratch.shell("tar -cf set.tar set; zip -qr set.zip set").ok();
    for inputs in ["set", "set.tar", "set.zip", "set/_common_metadata set/_metadata set/year=1"] {
        let add = |builder: Builder<'static>, name: &str| builder.input(scratch.path(name));
        let read = built(&scratch, inputs.split(' ').fold(Builder::new(), add)).unwrap().quiet();
        assert_eq!(read.texts(), ["one", "two"]);
        assert!(read.notes.concat().contains("left out summaries of Parquet files: 2"), "{inputs}");
    }
    let prose = folder(&[("_metadata", b"by me"), ("x.jsonl", RECORDS)], PLAIN).unwrap();
    assert_eq!(prose.texts(), ["by me", "one", "two"]);
}
