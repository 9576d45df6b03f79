//! `remove`, `add` by name and `compact`, as users type them.

use dptrie::{Comm, Index};
use serde_json::{Value, json};

use crate::cases;
use crate::grow::names_in;
use crate::run::{RANKS, Scratch};

/// Each has the word `any`.
fn records() -> Scratch {
    let scratch = Scratch::new();
    let record = |(id, lang, year): (&str, &str, u32)| {
        let text = format!("any text-of-{id}");
        format!("{}\n", json!({"id": id, "text": text, "meta": {"lang": lang}, "year": year}))
    };
    let first = [("ada", "en", 1), ("bob", "de", 1), ("cyd", "de", 2)].map(record);
    scratch.write("first.jsonl", first.concat());
    scratch.write("second.jsonl", [("dee", "fr", 2), ("-eve x", "en", 2)].map(record).concat());
    scratch.run(0, "build first.jsonl -o idx --keep-field meta.lang --keep-field year").ok();
    scratch.run(0, "add idx second.jsonl").ok();
    scratch
}

/// The numbers and the names of the documents that hold `any`.
pub fn listed(scratch: &Scratch) -> Vec<(u64, String)> {
    let index = Index::open(&Comm::solo(), scratch.path("idx")).unwrap();
    let docs = index.docs("any").unwrap().docs;
    docs.iter().map(|it| (it.doc.0, String::from_utf8_lossy(&it.name).into())).collect()
}

pub fn names(scratch: &Scratch) -> Vec<String> {
    listed(scratch).into_iter().map(|(_, name)| name).collect()
}

fn numbers(scratch: &Scratch) -> Vec<u64> {
    listed(scratch).into_iter().map(|(doc, _)| doc).collect()
}

pub fn info(scratch: &Scratch) -> Value {
    scratch.run(0, "info idx --json").json().remove(0)
}

/// The names and the bytes of all files of the index.
pub fn files(scratch: &Scratch) -> Vec<(String, Vec<u8>)> {
    let names = names_in(&scratch.path("idx")).into_iter();
    names.map(|name| (name.clone(), scratch.read(format!("idx/{name}")))).collect()
}

fn is_in_a_file(scratch: &Scratch, text: &str) -> bool {
    // The ledger's JSON has a path as a list of numbers.
    let as_numbers: Vec<String> = text.bytes().map(|byte| byte.to_string()).collect();
    let has = |bytes: &[u8], text: &str| memchr::memmem::find(bytes, text.as_bytes()).is_some();
    files(scratch).iter().any(|(_, bytes)| has(bytes, text) || has(bytes, &as_numbers.join(",")))
}

#[test]
fn documents_are_chosen_by_name_number_list_or_field_and_the_rest_keep_their_numbers() {
    for (ranks, flags, left) in [
        (0, "--name ada --name dee --name ada", vec![1, 2, 4]),
        (RANKS[2], "--doc 4 --name bob --no-shared-memory", vec![0, 2, 3]),
        (RANKS[3], "--names-from list", vec![0, 1, 3]),
        (RANKS[2], "--where meta.lang=de --comm collective", vec![0, 3, 4]),
        (0, "--where meta.lang=de --where meta.lang=en --where year=2", vec![0, 1, 3]),
        (0, "--where year=1 --where year=2", vec![]),
    ] {
        let scratch = records();
        scratch.write("list", "\u{feff}cyd\r\n\r\n-eve x");
        let before = files(&scratch);
        let said = scratch.run(0, &format!("remove idx {flags} --dry-run")).ok();
        assert!(said.starts_with(&format!("would remove {} ", 5 - left.len())), "{said}");
        assert!(files(&scratch) == before);

        scratch.run(ranks, &format!("remove idx {flags}")).ok();
        assert_eq!(numbers(&scratch), left, "{flags}");
        let info = info(&scratch);
        let counted = json!([info["documents"], info["removed_documents"]]);
        assert_eq!(counted, json!([left.len(), 5 - left.len()]));
        let after = files(&scratch);
        let is_replaced = |name: &str| ["dptrie.json", "input-ledger"].contains(&name);
        assert!(before.iter().all(|file| is_replaced(&file.0) || after.contains(file)));

        let kept = names(&scratch);
        scratch.run(ranks, "compact idx").ok();
        assert_eq!(listed(&scratch), (0..).zip(kept).collect::<Vec<_>>());
        scratch.run(0, "verify idx").ok();
    }
}

#[test]
fn a_choice_that_matches_nothing_changes_nothing() {
    let scratch = records();
    scratch.write("empty", "\n");
    scratch.run(0, "remove idx --name bob").ok();
    let before = files(&scratch);
    for (ranks, flags, status, words) in [
        (RANKS[3], "--name ada --name ad --name x", 1, &["\"ad\"", "2 of the names"][..]),
        (0, "--name bob", 1, &["\"bob\"", "--purge"]),
        (RANKS[2], "--doc 0 --doc 5", 1, &["no document 5"]),
        (0, "--doc 1", 1, &["document 1 has been removed"]),
        (RANKS[2], "--name ada --where lang=de", 1, &["\"lang\"", "meta.lang"]),
        (0, "--where meta.lang=en --where meta.lang=fr --where year=1", 1, &["\"fr\""]),
        (0, "--name ada --names-from empty", 1, &["empty", "no names"]),
        (RANKS[2], "--names-from gone", 1, &["gone"]),
        (0, "--where year", 2, &["lang=de"]),
        (0, "--purge", 2, &["required"]),
    ] {
        scratch.run(ranks, &format!("remove idx {flags}")).fails(status, words);
    }
    scratch.run(0, "remove empty --name a").fails(1, &["no index"]);
    assert!(files(&scratch) == before);
}

#[test]
fn a_removed_document_cannot_be_reached_in_any_way() {
    let scratch = records();
    scratch.run(0, "compact idx").ok();
    scratch.run(0, "remove idx --name bob").ok();
    scratch.run(0, "extract idx 1").fails(1, &["document 1 has been removed"]);
    scratch.run(RANKS[2], "extract idx --name bob").fails(1, &["no document is named"]);
    scratch.run(0, "export idx --sa sa").fails(2, &["dptrie compact"]);
    scratch.run(RANKS[2], "dedup idx --write clean").ok();
    assert!(!scratch.shell("cat clean/*").ok().contains("bob"));
    let index = Index::open(&Comm::solo(), scratch.path("idx")).unwrap();
    assert!(index.pulled().intervals(&["any"]).is_err());
    index.save(scratch.path("saved"), false).unwrap();
    scratch.run(RANKS[2], "merge idx -o merged").ok();
    scratch.run(RANKS[3], "build idx -o built --ignore-case").ok();
    for copy in ["saved", "merged", "built"] {
        assert_eq!(scratch.run(0, &format!("count {copy} any bob")).ok(), "any\t4\nbob\t0\n");
    }
}

#[test]
fn a_purge_leaves_no_trace_and_rewrites_only_its_segment() {
    let scratch = Scratch::new();
    for name in ["tree/private-1", "tree/public", "private-2", "other"] {
        scratch.write(name, format!("any {}", name.to_uppercase()));
    }
    scratch.run(0, "build tree private-2 -o idx --doc-counts").ok();
    scratch.run(0, "add idx other").ok();
    let of_other = |scratch: &Scratch| {
        files(scratch).into_iter().filter(|file| file.0.ends_with(".1")).collect::<Vec<_>>()
    };
    let before = of_other(&scratch);
    scratch.run(0, "remove idx --name private-2").ok();
    assert!(["private-1", "private-2", "PRIVATE-2"].iter().all(|it| is_in_a_file(&scratch, it)));

    scratch.run(RANKS[2], "remove idx --name tree/private-1 --name private-2 --purge").ok();
    assert!(!is_in_a_file(&scratch, "private") && !is_in_a_file(&scratch, "PRIVATE"));
    assert!(!before.is_empty() && of_other(&scratch) == before);
    assert_eq!(listed(&scratch), [(0, "tree/public".into()), (1, "other".into())]);

    // An update brings neither back.
    assert_eq!(scratch.run(0, "update idx").ok(), "");
    scratch.write("tree/private-1", "any news");
    scratch.write("tree/private-3.jsonl", r#"{"text": "any"}"#);
    scratch.run(0, "update idx").ok();
    scratch.run(0, "remove idx --name tree/private-3.jsonl:1 --purge").ok();
    assert!(!is_in_a_file(&scratch, "private"));

    // As a command leaves it that could not delete it.
    scratch.write("idx/text.99", "PRIVATE");
    scratch.run(RANKS[2], "remove idx --doc 0 --doc 1 --purge").fails(1, &["may still", "text.99"]);
    assert_eq!(json!([info(&scratch)["documents"], info(&scratch)["segments"]]), json!([0, 1]));
    scratch.run(0, "verify idx").ok();
}

/// The documents are longer than a chunk, and ranks read parts of them.
#[test]
fn add_skips_or_replaces_by_name() {
    let scratch = Scratch::new();
    let long = |seed: u64| [b"any ", &cases::prose(2_500_000, seed)[..]].concat();
    scratch.write("new/b", "any old b");
    scratch.write("new/d", "any old d");
    scratch.run(0, "build new -o idx --starts words").ok();
    for (seed, name) in [(1, "new/b"), (2, "new/c")] {
        scratch.write(name, long(seed));
    }
    scratch.write("new/a", "any a");
    scratch.write("new/d", "any new d");
    scratch.write("new/e", "any e");
    let outcome = scratch.run(RANKS[3], "add idx new --skip-existing");
    assert!(outcome.stderr.contains("the index has: 2"), "{}", outcome.stderr);
    assert_eq!(names(&scratch), ["new/b", "new/d", "new/a", "new/c", "new/e"]);
    assert_eq!(scratch.run(0, "extract idx --name new/b").ok(), "any old b");
    assert!(scratch.run(0, "extract idx --name new/c").bytes == long(2));
    assert_eq!(scratch.run(0, "extract idx --name new/e").ok(), "any e");

    let before = files(&scratch);
    scratch.run(0, "add idx new/d new/e --skip-existing").ok();
    scratch.run(0, "add idx new --skip-existing --replace").fails(2, &["--replace"]);
    scratch.shell("echo any | $DPTRIE add idx - --replace").fails(1, &["no names of their own"]);
    assert!(files(&scratch) == before);
    scratch.run(RANKS[2], "add idx new/d --replace").ok();
    assert_eq!(names(&scratch), ["new/b", "new/a", "new/c", "new/e", "new/d"]);
    assert_eq!(scratch.run(0, "extract idx --name new/d").ok(), "any new d");
}

#[test]
fn small_adds_leave_eight_segments_and_the_large_one_alone() {
    let scratch = Scratch::new();
    scratch.write("large", cases::prose(100_000, 1));
    scratch.run(0, "build large -o idx").ok();
    let text = scratch.read("idx/text");
    for number in 0..30 {
        scratch.write(number.to_string(), format!("any {number}"));
        let flag = if (10..20).contains(&number) { "--no-merge" } else { "" };
        scratch.run(0, &format!("add idx {number} {flag}")).ok();
        let segments = info(&scratch)["segments"].as_u64().unwrap();
        assert!(if number == 19 { segments > 10 } else { !flag.is_empty() || segments <= 8 });
    }
    assert_eq!(listed(&scratch), (0..30).map(|it| (it + 1, it.to_string())).collect::<Vec<_>>());
    assert!(scratch.read("idx/text") == text);
}

#[test]
fn compact_makes_as_few_segments_as_the_memory_allows() {
    let scratch = Scratch::new();
    for (number, text) in cases::prose(1_500_000, 5).chunks(50_000).enumerate() {
        scratch.write(format!("in/{number:02}"), [b"any ", text].concat());
    }
    let limit = "--memory 4M --threads 2";
    scratch.run(0, &format!("build in -o idx {limit}")).ok();
    let needed = info(&scratch)["segments"].as_u64().unwrap();
    scratch.run(0, "remove idx --name in/03").ok();
    scratch.run(0, "add idx in/03").ok();
    let before = names(&scratch);
    scratch.run(0, &format!("compact idx {limit}")).ok();
    let after = info(&scratch);
    assert!(needed > 1 && after["segments"] == needed && after["removed_documents"] == 0);
    assert_eq!(names(&scratch), before);
}
