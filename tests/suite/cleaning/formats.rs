//! Each format is written again as it was, without what goes.

use super::{LEAK, files_in, with_test_set};
use crate::run::{RANKS, Scratch};

fn clean(scratch: &Scratch, ranks: usize, flags: &str) {
    scratch.shell("rm -rf out").ok();
    scratch
        .run(ranks, &format!("decontaminate c --against t.jsonl:question --write out {flags}"))
        .ok();
}

fn warc(text: &str) -> String {
    let head = "WARC/1.0\r\nWARC-Type: conversion\r\nWARC-Target-URI: http://moor.test/";
    format!("{head}\r\nContent-Length: {}\r\n\r\n{text}\r\n\r\n", text.len())
}

/// A file's name and flags, and its text: as it is, without documents, and without passages. `@` is the leak.
const CASES: &[(&str, &str, [&str; 3])] = &[
    (
        "a.jsonl",
        "",
        [
            "{\"text\":\"\\u00e9\", \"n\":1.0}\n\n{\"n\":2e0, \"text\":\"é \\\"@\\\"\\n\" ,\"m\":[]}\r\n{\"text\":\"z\"}",
            "{\"text\":\"\\u00e9\", \"n\":1.0}\n\n{\"text\":\"z\"}",
            "{\"text\":\"\\u00e9\", \"n\":1.0}\n\n{\"n\":2e0, \"text\":\"é \\\"\\\"\\n\" ,\"m\":[]}\r\n{\"text\":\"z\"}",
        ],
    ),
    (
        "mended.jsonl",
        "",
        [
            "{\"n\":NaN,\"a\":\"\t@\",\"text\":\"b\t@\",\"c\":\"b\t@\"}\n",
            "",
            "{\"n\":NaN,\"a\":\"\t@\",\"text\":\"b\\t\",\"c\":\"b\t@\"}\n",
        ],
    ),
    ("all.jsonl", "", ["{\"text\":\"@\"}\n", "", ""]),
    (
        "deep.jsonl",
        "--text-field doc.body",
        [
            "{\"doc\":{\"body\":\"a @\"},\"text\":\"b\"}\n",
            "",
            "{\"doc\":{\"body\":\"a \"},\"text\":\"b\"}\n",
        ],
    ),
    (
        "chat.jsonl",
        "--text-field messages",
        ["{\"messages\":[{\"role\":\"user\",\"content\":\"a @\"}]}\n", "", ""],
    ),
    (
        "a.json",
        "--format json",
        [
            "[{\"text\":\"@ a\"},\n {\"text\":\"b\"}, {\"text\":\"@\"},{\"text\":\"c\"},\n{\"text\":\"d @\"}\n]\n",
            "[{\"text\":\"b\"},{\"text\":\"c\"}\n]\n",
            "[{\"text\":\" a\"},\n {\"text\":\"b\"},{\"text\":\"c\"},\n{\"text\":\"d \"}\n]\n",
        ],
    ),
    (
        "a.csv",
        "--format csv",
        [
            "n,text,m\r\n1,\"a,\nb\",x\r\n2,\"\"\"c\"\", @\",y\r\n3,@ d,z\r\n4,e,\r\n",
            "n,text,m\r\n1,\"a,\nb\",x\r\n4,e,\r\n",
            "n,text,m\r\n1,\"a,\nb\",x\r\n2,\"\"\"c\"\", \",y\r\n3, d,z\r\n4,e,\r\n",
        ],
    ),
    ("a.txt", "--format lines", ["a\r\nb @ c\r\n\r\n@", "a\r\n\r\n", "a\r\nb  c\r\n\r\n"]),
];

#[test]
fn records_go_or_are_cut_and_all_other_bytes_stay() {
    for (name, flags, [given, dropped, cut]) in CASES {
        let scratch = with_test_set();
        scratch.write(format!("c/{name}"), given.replace('@', LEAK));
        for (how, expected) in [("", dropped), ("--cut", cut)] {
            clean(&scratch, 0, &format!("{flags} {how}"));
            assert_eq!(
                String::from_utf8(scratch.read(format!("out/{name}"))).unwrap(),
                expected.replace('@', LEAK),
                "{name} {how}"
            );
        }
    }
}

#[test]
fn compressions_and_encodings_stay() {
    let scratch = with_test_set();
    let sound = "{\"text\":\"é 北\"}\n";
    scratch.write("given", format!("{sound}{{\"text\":\"{LEAK}\"}}\n{sound}"));
    scratch.write("wanted", sound.repeat(2));
    scratch.write("given.warc", [warc("a"), warc(LEAK), warc("b")].concat());
    scratch.write("wanted.warc", [warc("a"), warc("b")].concat());
    scratch.write("c/z.jsonl.zst", zstd::encode_all(&scratch.read("given")[..], 3).unwrap());
    let script = "gzip <given >c/g.jsonl.gz; bzip2 <given >c/b.jsonl.bz2; xz <given >c/x.jsonl.xz
        gzip -9 <wanted >c/sound.jsonl.gz; iconv -f utf8 -t utf16 <given >c/u.jsonl
        cp given.warc c/w.warc; gzip <given.warc >c/w.warc.gz; tar -czf c/sound.tgz wanted";
    scratch.shell(script).ok();
    for ranks in [0, RANKS[3]] {
        clean(&scratch, ranks, "");
        let script =
            "gzip -d <out/g.jsonl.gz | cmp - wanted; bzip2 -d <out/b.jsonl.bz2 | cmp - wanted
            xz -d <out/x.jsonl.xz | cmp - wanted; iconv -f utf8 -t utf16 <wanted | cmp - out/u.jsonl
            cmp c/sound.jsonl.gz out/sound.jsonl.gz; cmp c/sound.tgz out/sound.tgz
            cmp wanted.warc out/w.warc; gzip -d <out/w.warc.gz | cmp - wanted.warc";
        scratch.shell(script).ok();
        assert_eq!(
            zstd::decode_all(&scratch.read("out/z.jsonl.zst")[..]).unwrap(),
            scratch.read("wanted")
        );
        assert_eq!(files_in(&scratch, "out").len(), files_in(&scratch, "c").len());
    }
}

#[test]
fn several_inputs_keep_their_places_below_the_folder_that_holds_them() {
    let scratch = with_test_set();
    for name in ["data/web/a.txt", "data/books/a.txt", "data/books/old/b.txt"] {
        scratch.write(name, format!("{name}. {LEAK}."));
    }
    scratch
        .run(0, "decontaminate data/web/a.txt data/books --against t.jsonl --cut --write out")
        .ok();
    let names = ["books/a.txt", "books/old/b.txt", "web/a.txt"];
    assert_eq!(
        files_in(&scratch, "out"),
        names.map(|name| (name.into(), format!("data/{name}. .").into()))
    );
}

/// The Python tests compare all columns, with pyarrow.
#[cfg(feature = "parquet")]
#[test]
fn parquet_loses_rows_in_every_codec() {
    use crate::formats::reading::{PLAIN, path};

    let scratch = Scratch::new();
    scratch.write("t.jsonl", "{\"question\":\"row 7\"}\n{\"question\":\"ROW 39\"}");
    let codecs = ["brotli", "delta", "gzip", "lz4", "none", "snappy", "zstd"];
    for codec in codecs {
        let sample = format!("{}/tests/parquet/{codec}.parquet", env!("CARGO_MANIFEST_DIR"));
        scratch.write(format!("c/{codec}.parquet"), std::fs::read(sample).unwrap());
    }
    for (ranks, cuts) in [(0, false), (RANKS[2], true)] {
        clean(&scratch, ranks, if cuts { "--min-words 2 --cut" } else { "--min-words 2" });
        let row = |at| {
            if at == 7 || at == 39 {
                cuts.then(|| " é".into())
            } else {
                Some(format!("row {at} é"))
            }
        };
        for codec in codecs {
            let read = path(&scratch, &format!("out/{codec}.parquet"), PLAIN).unwrap();
            assert_eq!(read.texts(), Vec::from_iter((0..40).filter_map(row)), "{codec}");
        }
    }
}
