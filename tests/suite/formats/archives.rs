//! Archives and compressions, as their tools write them.

use dptrie::{Builder, Format};

use super::reading::*;
use crate::run::Scratch;

/// A folder `t` with records in a compressed file, a text under a long name, and a sidecar.
fn with_files() -> Scratch {
    let scratch = Scratch::new();
    scratch.write("t/a.jsonl", "{\"text\": \"one\"}\n{\"text\": \"two\"}\n");
    scratch.write(format!("t/{}/b.txt", "long".repeat(40)), "three ".repeat(2000));
    scratch.write("t/._a.jsonl", b"\0\x05\x16\x07");
    scratch.shell("gzip t/a.jsonl").ok();
    scratch
}

#[test]
fn members_are_read_like_files() {
    let scratch = with_files();
    let script = "tar --sort=name -cf x.tar ./t; tar --sort=name --format=pax -cf - t | xz >pax
        find t | sort | zip -q x.zip -@; gzip <x.zip | lz4 -q >nested; zip -q outer.zip x.tar
        tar -cf 1.tar t/a*; tar -cf 2.tar t/long*; cat 1.tar 2.tar >joined.tar";
    scratch.shell(script).ok();
    let unpacked = path(&scratch, "t", PLAIN).unwrap();
    assert_eq!(unpacked.texts()[..2], ["one", "two"]);
    for (name, inside) in [
        ("x.tar", ""),
        ("pax", ""),
        ("x.zip", ""),
        ("nested", ""),
        ("outer.zip", "x.tar/"),
        ("joined.tar", ""),
    ] {
        let read = path(&scratch, name, PLAIN).unwrap().quiet();
        assert_eq!(read.contents, unpacked.contents, "{name}");
        assert_eq!(read.names[1], format!("{name}/{inside}t/a.jsonl.gz:2"));
    }
    assert_eq!(
        path(&scratch, "x.zip", |builder| builder.include("*.gz")).unwrap().texts(),
        ["one", "two"]
    );
    assert_eq!(
        path(&scratch, "x.tar", |builder| builder.exclude("t/long*")).unwrap().texts(),
        ["one", "two"]
    );
    let as_it_is: [Options; 2] =
        [|builder| builder.format(Format::Raw), |builder| builder.decompress(false)];
    for options in as_it_is {
        let read = path(&scratch, "x.zip", options).unwrap();
        assert_eq!(read.contents, [dptrie::Content::Text(scratch.read("x.zip"))]);
    }
}

#[test]
fn a_damaged_archive_is_named_with_its_member() {
    let scratch = with_files();
    scratch.write("bad/x.jsonl", "{\"text\": \"a\"}\n{\"text\": 1}\n");
    let script = "tar --sort=name -cf x.tar t; head -c 8000 x.tar >cut.tar; zip -qr x.zip t; head -c -30 x.zip >cut.zip
        tar -cf - t/a* >a.tar; head -c 1024 a.tar >unended.tar; zip -qr bad.zip bad; zip -qr -P secret locked.zip bad
        zip -q0 stored.zip t/long*/b.txt; sed '0,/three/s//throw/' stored.zip >flipped.zip; echo '<html>' >page.zip";
    scratch.shell(script).ok();
    for (name, words) in [
        ("cut.tar", ["/b.txt", "truncated"]),
        ("unended.tar", ["unended.tar", "truncated"]),
        ("cut.zip", ["cut.zip", "truncated"]),
        ("bad.zip", ["bad.zip/bad/x.jsonl, line 2", "no string"]),
        ("locked.zip", ["locked.zip/bad/x.jsonl", "password"]),
        ("flipped.zip", ["/b.txt", "checksum"]),
        ("page.zip", ["page.zip", "is none"]),
    ] {
        refused(path(&scratch, name, PLAIN), &words);
    }
    let rest = path(&scratch, "cut.tar", |builder| builder.skip_broken(true)).unwrap();
    assert_eq!(rest.warned(&["skipped 1 broken record;"]).texts()[..2], ["one", "two"]);
}

#[test]
fn lz4_and_padded_bzip2_are_whole_or_refused() {
    let scratch = Scratch::new();
    scratch.write("x", "line\n".repeat(30_000));
    let script = "(lz4 -qc -B4 -BD x; lz4 -qc x) >two.lz4; lz4 -qcl x >old.lz4; (bzip2 -c x; head -c 99 /dev/zero) >x.bz2
        lz4 -qc --no-frame-crc x >one.lz4; head -c -4 one.lz4 >cut.lz4
        cp x deep; for _ in 1 2 3 4 5 6 7 8; do gzip <deep >next; mv next deep; done; gzip <deep >deeper";
    scratch.shell(script).ok();
    let read = |name: &str| built_on(1, &scratch, Builder::new().input(scratch.path(name)));
    for (name, times) in [("two.lz4", 2), ("old.lz4", 1), ("x.bz2", 1), ("deep", 1)] {
        assert!(read(name).unwrap().texts() == ["line\n".repeat(30_000 * times)], "{name}");
    }
    refused(read("cut.lz4"), &["cut.lz4", "truncated"]);
    refused(read("deeper"), &["deeper", "more than 8"]);
}

#[test]
fn an_archive_that_expands_a_thousandfold_fails_within_its_memory() {
    let scratch = Scratch::new();
    // Joined frames make 64 GiB, which would take minutes to read to the end.
    scratch.shell("head -c 64M /dev/zero | tr '\\0' a | zstd -q >one; for _ in $(seq 1024); do echo one; done | xargs cat >x.zst").ok();
    scratch.run(0, "build x.zst -o idx --threads 2 --memory 64M").fails(1, &["memory"]);
    assert_eq!(scratch.names(), ["one", "x.zst"]);
}

#[test]
fn of_tar_members_with_one_name_the_last_counts() {
    let scratch = Scratch::new();
    let script = "echo '{broken' >a.jsonl; printf kept >b; tar -cf 1.tar a.jsonl b
        echo '{\"text\": \"mended\"}' >a.jsonl; tar -cf 2.tar ./a.jsonl; cat 1.tar 2.tar >joined.tar
        cp 1.tar added.tar; tar -rf added.tar a.jsonl; gzip -k added.tar; zip -q in.zip added.tar.gz
        tar -cf linked.tar b b; ln b c; tar -cf hard.tar b c; rm b; printf new >b; tar -rf hard.tar b";
    scratch.shell(script).ok();
    for name in ["joined.tar", "added.tar", "added.tar.gz", "in.zip"] {
        let read = path(&scratch, name, PLAIN).unwrap().quiet();
        assert_eq!(read.texts(), ["kept", "mended"], "{name}");
        assert!(read.notes.concat().contains("of the same name replace: 1, such as"), "{name}");
    }
    assert_eq!(path(&scratch, "linked.tar", PLAIN).unwrap().texts(), ["kept"]);
    assert_eq!(path(&scratch, "hard.tar", PLAIN).unwrap().texts(), ["kept", "new"]);
    let piped = "$DPTRIE build - -o idx --threads 1 <added.tar.gz && $DPTRIE extract idx 1";
    assert_eq!(scratch.shell(piped).ok().trim(), "mended");
}

#[test]
fn a_member_that_is_replaced_late_is_left_out_or_warned_of() {
    let scratch = Scratch::new();
    let script = "printf old >a; head -c 9M /dev/zero >._pad; tar -cf x.tar a ._pad
        printf new >a; tar -rf x.tar a; gzip -1k x.tar; printf other >b";
    scratch.shell(script).ok();
    assert_eq!(path(&scratch, "x.tar", PLAIN).unwrap().quiet().texts(), ["new"]);
    let builder = Builder::new().input(scratch.path("b")).input(scratch.path("x.tar.gz"));
    for ranks in [1, 3] {
        let read = built_on(ranks, &scratch, builder.clone()).unwrap().quiet();
        assert_eq!(read.texts(), ["other", "new"]);
        assert!(read.notes.contains(&"read 2 plain files: 2 documents, 8 B".into()));
    }
    let mut once = builder.read_documents().unwrap();
    assert_eq!(once.by_ref().count(), 3);
    assert!(once.take_warnings()[0].contains("x.tar.gz: it has the member a twice"));
    let piped = scratch.shell("cat x.tar | $DPTRIE build - -o idx --threads 1 2>&1").ok();
    assert!(piped.contains("the member a twice"), "{piped}");
}
