//! The indexes that earlier releases wrote. Never write those in `tests/stored` again: they are the
//! promise that an old index still opens.

use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use dptrie::{Builder, Comm, DocId, Error, Index, Layout, Wanted};

use crate::answers::on_threads;
use crate::oracle;
use crate::run::{RANKS, Scratch};

const KINDS: [&str; 12] = [
    "pointer",
    "louds",
    "dfuds",
    "bp",
    "words",
    "ignored-case",
    "kept-fields",
    "segments",
    "folded-case",
    "tokens-u16",
    "tokens-u32",
    "tokenizer",
];

/// Where an answer differs from that of the release: its kind, what the release printed, and what
/// stands there now.
const CHANGES: [(&str, &str, &str); 4] = [
    // These repeats ended inside a word.
    ("words", "[[213,291]]", "[[213,296]]"),
    ("words", "[[183,261]]", "[[183,266]]"),
    ("words", "[[17,104]]", "[[17,105]]"),
    // A new key.
    ("tokenizer", r#""pattern":"moon","#, r#""pattern":"moon","tokens":[[55]],"#),
];

fn stored(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/stored").join(name)
}

fn first_documents() -> Vec<Vec<u8>> {
    (0..3).map(|doc| std::fs::read(stored(&oracle::name_of(doc))).unwrap()).collect()
}

/// A scratch folder with a stored index as `idx`.
pub fn copy_of(name: &str) -> Scratch {
    let scratch = Scratch::new();
    for file in stored(name).read_dir().unwrap().map(Result::unwrap) {
        scratch.write(Path::new("idx").join(file.file_name()), std::fs::read(file.path()).unwrap());
    }
    scratch.write("questions.jsonl", std::fs::read(stored("version-2/questions.jsonl")).unwrap());
    scratch
}

/// Asks `idx` what its release was asked, in this process, with each of `flags` in turn.
fn replay(scratch: &Scratch, kind: &str, flags: &[&str]) {
    let recorded = std::fs::read_to_string(stored(&format!("version-2/{kind}.answers"))).unwrap();
    let mut recorded = format!("\n{recorded}\n$ ");
    for (_, released, present) in CHANGES.iter().filter(|change| change.0 == kind) {
        recorded = recorded.replace(released, present);
    }
    let exchanges: Vec<&str> = recorded.split("\n$ ").filter(|it| !it.is_empty()).collect();
    assert!(exchanges.len() >= 3);
    let path = |name: &str| scratch.path(name).into_os_string();
    for (exchange, flags) in exchanges.iter().zip(flags.iter().cycle()) {
        let (question, answer) = exchange.split_once('\n').unwrap();
        let word = |word: &str| if word.ends_with(".jsonl") { path(word) } else { word.into() };
        let mut arguments: Vec<_> = question.split(' ').chain(flags.split(' ')).map(word).collect();
        arguments.insert(1, path("idx"));
        arguments.extend(["--quiet".into(), "--output".into(), path("answer")]);
        assert_eq!(dptrie::command::main(&arguments), 0, "{kind}: {question} {flags}");
        let printed = String::from_utf8(scratch.read("answer")).unwrap();
        assert_eq!(printed.trim_end(), answer.trim_end(), "{kind}: {question} {flags}");
    }
}

#[test]
fn indexes_of_format_1_open() {
    let docs = first_documents();
    for layout in Layout::ALL {
        let path = stored(&format!("version-1-{}", layout.name()));
        on_threads(2, |world| {
            assert_eq!(Index::verify(world, &path).unwrap().layout, *layout);
            for shared_memory in [true, false] {
                let index = Index::open(&world.with_shared_memory(shared_memory), &path).unwrap();
                assert_eq!(index.has_mailboxes(), !shared_memory);
                oracle::check(&index, &docs, &oracle::patterns(&docs, 300, 1));
            }
        });
    }
}

#[test]
fn indexes_of_format_2_give_the_answers_of_their_release() {
    for kind in KINDS {
        let scratch = copy_of(&format!("version-2/{kind}"));
        let info = Index::verify(&Comm::solo(), scratch.path("idx")).unwrap();
        assert_eq!((info.format_version, info.unchecked_segments), (2, info.segments));
        replay(&scratch, kind, &["--threads 1"]);
        replay(&scratch, kind, &["--threads 2 --storage disk"]);
        replay(
            &scratch,
            kind,
            &["--threads 3 --comm collective", "--threads 3 --no-shared-memory"],
        );
    }
    let scratch = copy_of("version-2/segments");
    assert_eq!(scratch.run(RANKS[3], "count idx moon --no-shared-memory").ok(), "moon\t4\n");
}

#[test]
fn merging_or_saving_upgrades_an_index_and_keeps_its_answers() {
    for kind in KINDS {
        let scratch = copy_of(&format!("version-2/{kind}"));
        let (world, path) = (Comm::solo(), scratch.path("idx"));
        Index::open(&world, &path).unwrap().save(&path, true).unwrap();
        let info = Index::verify(&world, &path).unwrap();
        assert_eq!((info.format_version, info.unchecked_segments), (3, 0));
        replay(&scratch, kind, &["--threads 2"]);

        // A limit lists other hits of one segment than of three.
        if kind != "segments" {
            let scratch = copy_of(&format!("version-2/{kind}"));
            let path = scratch.path("idx");
            Builder::new().merge(&path).output(&path, true).build(&world).unwrap();
            assert_eq!(Index::verify(&world, &path).unwrap().unchecked_segments, 0);
            replay(&scratch, kind, &["--threads 2"]);
        }
    }
}

#[test]
fn adding_to_an_old_index_rewrites_none_of_its_files() {
    for (name, count) in [("version-1-pointer", 1), ("version-2/segments", 3)] {
        let scratch = copy_of(name);
        let files = || -> Vec<_> {
            let names = stored(name).read_dir().unwrap().map(|file| file.unwrap().file_name());
            let of_segments = names.filter(|name| name != "dptrie.json");
            let paths = of_segments.map(|name| scratch.path("idx").join(name));
            paths
                .map(|path| (path.metadata().unwrap().ino(), std::fs::read(path).unwrap()))
                .collect()
        };
        let count_the =
            || Index::open(&Comm::solo(), scratch.path("idx")).unwrap().count("the").unwrap();
        let before = (files(), count_the());
        scratch.write("new.txt", "the new, the newer");
        scratch.run(RANKS[2], "add idx new.txt").ok();
        assert!((files(), count_the() - 2) == before);

        let info = Index::verify(&Comm::solo(), scratch.path("idx")).unwrap();
        assert_eq!(
            (info.format_version, info.segments, info.unchecked_segments),
            (3, count + 1, count)
        );
        let sizes = scratch
            .path("idx")
            .read_dir()
            .unwrap()
            .map(|file| file.unwrap().metadata().unwrap().len());
        assert_eq!(
            sizes.sum::<u64>(),
            info.index_bytes + scratch.read("idx/dptrie.json").len() as u64
        );
        assert_eq!(
            scratch.run(RANKS[3], "extract idx --name new.txt --load").ok(),
            "the new, the newer"
        );
    }
}

#[test]
fn a_segment_that_needs_a_later_release_is_refused_and_unknown_keys_are_not() {
    let scratch = crate::cli::small_index();
    let manifest = String::from_utf8(scratch.read("idx/dptrie.json")).unwrap();
    let open_with = |keys: &str| {
        let rest = manifest.split_once(',').unwrap().1.replace("\"version\":3", keys);
        let checksum = xxhash_rust::xxh3::xxh3_64(rest.as_bytes());
        scratch.write("idx/dptrie.json", format!("{{\"checksum\":\"{checksum:016x}\",{rest}"));
        Index::open(&Comm::solo(), scratch.path("idx")).and_then(|index| index.count("ban"))
    };
    assert_eq!(open_with(r#""version":3,"sketches":["url"]"#), Ok(2));
    for (keys, word) in
        [(r#""version":4"#, "version 4"), (r#""version":3,"requires":["removed","fm"]"#, "fm")]
    {
        let Err(Error::Index(message)) = open_with(keys) else { panic!("{keys} opened") };
        assert!(message.contains(word) && message.contains("upgrade dptrie"), "{message}");
    }
}

/// Their files are checked only as wholes, so a question may be answered wrongly.
#[test]
fn damage_in_old_formats_is_found_by_verify_never_copied_and_never_a_panic() {
    let (mut random, world) = (fastrand::Rng::with_seed(4), Comm::solo());
    let (patterns, mut answered) = (oracle::patterns(&first_documents(), 120, 3), 0);
    for layout in Layout::ALL {
        let scratch = copy_of(&format!("version-1-{}", layout.name()));
        let path = scratch.path("idx");
        let mut files: Vec<_> = path.read_dir().unwrap().map(|file| file.unwrap().path()).collect();
        files.sort();
        for file in files {
            let whole = std::fs::read(&file).unwrap();
            for round in 0..if file.ends_with("nodes") { 100 } else { 10 } {
                let mut bytes = whole.clone();
                // One byte at first, and then ever more.
                for at in random.choose_multiple(0..whole.len(), 1 + round * round / 20) {
                    bytes[at] ^= random.u8(1..);
                }
                std::fs::write(&file, bytes).unwrap();
                let names_the_file = |outcome: dptrie::Result<()>| matches!(outcome, Err(Error::Index(message)) if message.contains(file.to_str().unwrap()));
                assert!(
                    names_the_file(Index::verify(&world, &path).map(drop)),
                    "{}",
                    file.display()
                );
                let Ok(index) = Index::open(&world, &path) else { continue };
                assert!(round > 0 || names_the_file(index.save(scratch.path("copy"), false)));
                let (few, queries) = (Wanted::all().limit(2).context(3).lines(), index.pulled());
                let outcomes = [
                    index.count_batch(&patterns).is_ok(),
                    queries.locate(&patterns, few).is_ok(),
                    queries.locate(&patterns[..5], Wanted::all()).is_ok(),
                    queries.docs(&patterns, few).is_ok(),
                    index.extract(DocId(1), 1, u64::MAX).is_ok(),
                ];
                answered += outcomes.into_iter().filter(|&is_ok| is_ok).count();
            }
            std::fs::write(&file, whole).unwrap();
        }
    }
    assert!(answered > 1000, "most of the damaged indexes were asked");
}
