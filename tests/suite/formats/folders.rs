//! Folders: what is left out, and what does not stop a build.

use dptrie::Format;

use super::reading::*;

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
