//! Stored indexes: they last, they open anywhere, and damage is told.

use dptrie::{Builder, Comm, Error, Index, OpenOptions};

use crate::answers::{builder_of, on_threads};
use crate::cli::small_index;
use crate::run::{RANKS, Scratch};
use crate::{cases, oracle};

#[test]
fn an_index_opens_on_any_number_of_ranks() {
    let (scratch, docs) = (Scratch::new(), [cases::prose(20_000, 1), cases::fibonacci(3000)]);
    on_threads(3, |world| {
        drop(
            builder_of(&docs)
                .doc_counts(true)
                .output(scratch.path("idx"), false)
                .build(world)
                .unwrap(),
        )
    });
    for (ranks, load) in [(1, false), (2, true), (7, false), (7, true)] {
        on_threads(ranks, |world| {
            let index = OpenOptions::new().load(load).open(world, scratch.path("idx")).unwrap();
            oracle::check(&index, &docs, &oracle::patterns(&docs, 30, world.rank().index() as u64));
        });
    }
}

#[test]
fn only_an_index_is_ever_replaced() {
    let scratch = small_index();
    scratch.run(RANKS[2], "build b.txt -o idx").fails(1, &["idx", "--force"]);
    scratch.write("mine/text", "precious");
    scratch.write("mine/dptrie.json", "{}");
    scratch.run(RANKS[2], "build b.txt -o mine --force").fails(1, &["mine", "no index"]);
    scratch.run(0, "build b.txt -o a.txt --force").fails(1, &["a.txt", "no index"]);
    scratch.run(0, "build b.txt -o . --force").fails(1, &["no index"]);
    scratch.write("idx/notes", "precious");
    scratch.run(0, "build b.txt -o idx --force").fails(1, &["notes"]);
    assert_eq!([scratch.read("mine/text"), scratch.read("idx/notes")], [b"precious"; 2]);

    std::fs::remove_file(scratch.path("idx/notes")).unwrap();
    scratch.run(RANKS[2], "build gone -o idx --force").fails(1, &["gone"]);
    assert_eq!(scratch.run(0, "count idx ban").ok(), "ban\t2\n");
    let old = Index::open(&Comm::solo(), scratch.path("idx")).unwrap();
    scratch.run(RANKS[2], "build b.txt -o idx/ --force").ok();
    assert_eq!(
        (scratch.run(0, "count idx ban").ok().as_str(), old.count("ban")),
        ("ban\t0\n", Ok(2))
    );
    assert_eq!(scratch.names(), ["a.txt", "b.txt", "idx", "mine"]);
}

#[test]
fn a_truncated_or_newer_index_is_one_error() {
    let scratch = small_index();
    let (suffixes, manifest) =
        (scratch.read("idx/suffixes"), String::from_utf8(scratch.read("idx/dptrie.json")).unwrap());
    scratch.write("idx/suffixes", &suffixes[1..]);
    for (ranks, command) in
        [(0, "count idx a"), (RANKS[3], "count idx a"), (RANKS[2], "verify idx"), (0, "info idx")]
    {
        scratch.run(ranks, command).fails(1, &["idx/suffixes", "truncated"]);
    }
    scratch.write("idx/suffixes", [&suffixes[1..], b"\0"].concat());
    scratch.run(RANKS[3], "count idx a --load").fails(1, &["idx/suffixes", "checksum"]);
    scratch
        .write("idx/dptrie.json", manifest.replace("\"format_version\":3", "\"format_version\":4"));
    scratch.run(RANKS[3], "count idx a").fails(1, &["version 4", "upgrade"]);
    scratch.write("idx/dptrie.json", "");
    scratch.run(0, "count idx a").fails(1, &["dptrie.json", "damaged"]);
    scratch.run(0, "build a.txt -o idx --force").ok();
    assert!(scratch.run(RANKS[2], "verify idx").ok().starts_with("ok"));
}

#[test]
fn an_existing_folder_is_filled_and_keeps_its_mode_and_group() {
    use std::os::unix::fs::{MetadataExt, PermissionsExt};
    let (scratch, mode) = (small_index(), std::fs::Permissions::from_mode(0o2750));
    let folder = scratch.path("private");
    std::fs::create_dir_all(folder.join("lost+found")).unwrap();
    // Only root may choose any group.
    let _ = std::os::unix::fs::chown(&folder, None, Some(4242));
    std::fs::set_permissions(&folder, mode).unwrap();
    let identity = || folder.metadata().map(|of| (of.ino(), of.mode(), of.gid())).unwrap();
    let before = identity();

    scratch.run(RANKS[2], "build gone -o private").fails(1, &["gone"]);
    assert_eq!(folder.read_dir().unwrap().count(), 1);
    scratch.run(RANKS[2], "build a.txt b.txt -o private").ok();
    assert_eq!(scratch.read("private/dptrie.json"), scratch.read("idx/dptrie.json"));
    let files = folder.read_dir().unwrap().count();
    scratch.run(RANKS[2], "build b.txt -o private --force").ok();
    assert_eq!(scratch.run(0, "count private ban").ok(), "ban\t0\n");
    assert_eq!((identity(), folder.read_dir().unwrap().count()), (before, files));
    assert_eq!(folder.join("text.1").metadata().unwrap().gid(), before.2);
}

#[test]
fn damage_is_never_copied() {
    let (scratch, docs) = (Scratch::new(), [cases::prose(5000, 1), cases::prose(3000, 2)]);
    let (world, path) = (Comm::solo(), scratch.path("idx"));
    builder_of(&docs).doc_counts(true).output(&path, false).build(&world).unwrap();
    for name in ["text", "suffixes", "nodes", "pairs", "names", "doc-starts", "doc-ranks"] {
        let file = format!("idx/{name}");
        let whole = scratch.read(&file);
        scratch.write(&file, [&whole[..2], &[whole[2] ^ 1], &whole[3..]].concat());
        on_threads(2, |world| {
            let index = Index::open(world, &path).unwrap();
            let mut outcomes = vec![index.save(scratch.path("copy"), false)];
            if ["text", "suffixes"].contains(&name) {
                outcomes.push(index.export(
                    Some(&scratch.path("sa")),
                    Some(&scratch.path("lcp")),
                    8,
                ));
            }
            if ["text", "names", "doc-starts"].contains(&name) {
                let merge = Builder::new().merge(&path).output(scratch.path("merged"), false);
                outcomes.push(merge.build(world).map(drop));
            }
            for outcome in outcomes {
                assert!(
                    matches!(&outcome, Err(Error::Index(message)) if message.contains(&file)),
                    "{outcome:?}"
                );
            }
        });
        assert_eq!(scratch.names(), ["idx"]);
        scratch.write(&file, whole);
    }
}
