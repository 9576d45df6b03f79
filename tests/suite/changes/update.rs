//! An index that follows its files.

use std::fs;

use serde_json::json;

use super::commands::{files, info, names};
use crate::run::{Outcome, RANKS, Scratch};
use crate::stored::copy_of;

/// The name, the kept fields and the text of every document, sorted.
fn documents(scratch: &Scratch, index: &str) -> Vec<(Vec<u8>, Option<String>, String)> {
    let documents = dptrie::Builder::new().input(scratch.path(index)).read_documents().unwrap();
    let parts = |it: dptrie::InputDocument| (it.name, it.meta, format!("{:?}", it.content));
    let mut all: Vec<_> = documents.map(|document| parts(document.unwrap())).collect();
    all.sort();
    all
}

fn in_folder(scratch: &Scratch, folder: &str, ranks: usize, arguments: &str) -> Outcome {
    Outcome::of(scratch.command(ranks, arguments).current_dir(scratch.path(folder)), b"")
}

#[test]
fn after_random_changes_to_the_files_an_update_has_the_documents_of_a_new_build() {
    let scratch = Scratch::new();
    let mut random = fastrand::Rng::with_seed(1);
    let reading = "in ./named.txt --exclude in/out --gitignore --text-field body --keep-field n";
    scratch.write("in/.gitignore", "*.log");
    scratch.write("in/always.jsonl", "{\"body\": \"always\", \"n\": 0}\n");
    scratch.write("named.txt", "named");
    fs::create_dir(scratch.path("elsewhere")).unwrap();
    scratch.run(0, &format!("build {reading} -o idx --ignore-case")).ok();
    for round in 0..20 {
        for _ in 0..random.usize(..5) {
            let folder = ["in", "in/sub", "in/out"][random.usize(..3)];
            let extension = ["txt", "jsonl", "log"][random.usize(..3)];
            let name = format!("{folder}/{}.{extension}", random.u8(..3));
            let line = |n| format!("{}\n", json!({"body": format!("Round {round}"), "n": n}));
            let lines: String = (0..[0, 1, 3, 400][random.usize(..4)]).map(line).collect();
            match random.u8(..8) {
                0 | 1 => drop(fs::remove_file(scratch.path(name))),
                2 => drop(scratch.write("named.txt", round.to_string())),
                _ => drop(scratch.write(name, lines)),
            }
        }
        let ranks = RANKS[[0, 0, 2, 0, 3][round % 5]];
        match round % 3 {
            0 => scratch.run(ranks, "update idx").ok(),
            1 => in_folder(&scratch, "elsewhere", ranks, "update ../idx").ok(),
            _ => in_folder(&scratch, "in", ranks, "update ../idx --no-merge").ok(),
        };
        match round % 7 {
            3 => drop(scratch.run(0, "compact idx").ok()),
            6 => drop(scratch.run(0, "merge idx -o idx --force").ok()),
            _ => {}
        }
        scratch.run(0, &format!("build {reading} -o fresh --force --ignore-case")).ok();
        assert_eq!(documents(&scratch, "idx"), documents(&scratch, "fresh"), "round {round}");
        assert_eq!(scratch.run(0, "update idx --dry-run").ok(), "");
    }
}

fn tree() -> Scratch {
    let scratch = Scratch::new();
    for name in ["a", "b", "c"] {
        scratch.write(format!("in/{name}"), format!("any {name}"));
    }
    scratch.run(0, "build in -o idx").ok();
    scratch
}

#[test]
fn it_says_what_it_does_and_sees_a_change_that_keeps_size_and_time() {
    let scratch = tree();
    let before = files(&scratch);
    assert_eq!(scratch.run(RANKS[2], "update idx").ok(), "");
    let time = scratch.path("in/a").metadata().unwrap().modified().unwrap();
    fs::File::open(scratch.write("in/a", "any A")).unwrap().set_modified(time).unwrap();
    fs::rename(scratch.path("in/b"), scratch.path("in/new\tb")).unwrap();

    let rows = "new\tin/new\\tb\nchanged\tin/a\ndeleted\tin/b\n";
    assert_eq!(scratch.run(RANKS[2], "update idx --dry-run").ok(), rows);
    assert!(files(&scratch) == before);
    let outcome = scratch.run(0, "update idx --no-merge");
    assert!(outcome.stderr.contains("read 2 plain files"), "{}", outcome.stderr);
    assert!(
        outcome.stderr.contains("1 new, 1 changed, 1 deleted; added 2 documents and removed 2")
    );
    assert_eq!(outcome.ok(), rows);
    assert_eq!(names(&scratch), ["in/c", "in/a", "in/new\tb"]);
    assert_eq!(scratch.run(0, "extract idx --name in/a").ok(), "any A");
}

#[test]
fn an_input_that_has_vanished_does_not_empty_the_index() {
    let scratch = tree();
    scratch.write("more/d", "any d");
    scratch.run(0, "update idx --set-inputs in more").ok();
    let before = files(&scratch);
    fs::rename(scratch.path("in"), scratch.path("moved")).unwrap();
    scratch
        .run(RANKS[2], "update idx")
        .fails(1, &["in is not there", "update idx --set-inputs INPUT"]);
    fs::create_dir(scratch.path("in")).unwrap();
    fs::create_dir(scratch.path("empty")).unwrap();
    for arguments in ["", "--dry-run", "--set-inputs in more", "--set-inputs empty"] {
        scratch.run(0, &format!("update idx {arguments}")).fails(1, &["no file to read"]);
    }
    scratch.run(0, "update idx --exclude a").fails(2, &["name the inputs"]);
    scratch.run(0, "update idx --set-inputs -").fails(2, &["only files and folders"]);
    scratch.run(0, "update idx --set-inputs idx").fails(2, &["its own input"]);
    assert!(files(&scratch) == before);

    scratch.run(0, "update idx --set-inputs moved more --exclude b").ok();
    scratch.write("moved/b", "any b, still left out");
    assert_eq!(scratch.run(0, "update idx").ok(), "");
    assert_eq!(names(&scratch), ["moved/a", "moved/c", "more/d"]);
}

#[test]
fn what_was_added_stays_and_what_was_removed_stays_out() {
    let scratch = tree();
    scratch.write("apart", "any apart");
    scratch.write("in/d", "any d");
    scratch.run(0, "add idx apart in/d").ok();
    scratch.run(0, "remove idx --name in/b").ok();
    assert_eq!(scratch.run(0, "update idx").ok(), "new\tin/d\n");
    assert_eq!(names(&scratch), ["in/a", "in/c", "apart", "in/d"]);

    scratch.run(0, "add idx in/a --replace").ok();
    fs::remove_file(scratch.path("in/a")).unwrap();
    scratch.write("in/b", "any other b");
    let outcome = scratch.run(RANKS[3], "update idx");
    assert!(outcome.stderr.contains("names of removed ones: 1"), "{}", outcome.stderr);
    assert_eq!(outcome.ok(), "changed\tin/b\ndeleted\tin/a\n");
    assert_eq!(names(&scratch), ["in/c", "apart", "in/d"]);

    scratch.run(0, "add idx in/b").ok();
    for text in ["any third b", "any fourth b"] {
        scratch.write("in/b", text);
        scratch.run(RANKS[2], "update idx").ok();
        assert_eq!(scratch.run(0, "extract idx --name in/b").ok(), text);
    }
}

#[test]
fn a_record_that_is_taken_down_stays_out_when_its_file_grows() {
    let scratch = Scratch::new();
    let records = |ids: &str| -> String {
        ids.chars().map(|id| format!("{}\n", json!({"id": id, "text": "any"}))).collect()
    };
    scratch.write("in/1.jsonl", records("abc"));
    scratch.write("in/2.jsonl", records("d"));
    scratch.run(0, "build in -o idx").ok();
    scratch.run(RANKS[2], "remove idx --name b --purge").ok();
    scratch.write("in/1.jsonl", records("abce"));
    scratch.write("in/2.jsonl", records("df"));
    scratch.run(RANKS[3], "update idx").ok();
    assert_eq!(names(&scratch), ["a", "c", "e", "d", "f"]);
    fs::remove_file(scratch.path("in/1.jsonl")).unwrap();
    scratch.run(0, "update idx --set-inputs in --exclude *.log").ok();
    assert_eq!(names(&scratch), ["d", "f"]);
}

#[test]
fn an_id_that_several_shards_have_is_kept_out_of_one() {
    let scratch = Scratch::new();
    let record = |id: u32, url: &str| format!("{}\n", json!({"id": id, "text": url, "url": url}));
    let first = record(0, "secret") + &record(1, "twice") + &record(1, "other");
    scratch.write("in/a.jsonl", &first);
    scratch.write("in/b.jsonl", record(0, "public"));
    scratch.run(0, "build in -o idx --keep-field url").ok();
    let outcome = scratch.run(RANKS[2], "remove idx --where url=secret --where url=twice --purge");
    assert!(outcome.stderr.contains("another of their file: 1"), "{}", outcome.stderr);
    scratch.write("in/a.jsonl", first + &record(2, "new"));
    scratch.write("in/b.jsonl", record(0, "public"));
    let outcome = scratch.run(RANKS[3], "update idx");
    assert!(outcome.stderr.contains("removed ones: 1, such as \"0\""), "{}", outcome.stderr);
    let counts = scratch.run(0, "count idx secret public new").ok();
    assert_eq!(counts, "secret\t0\npublic\t1\nnew\t1\n");

    scratch.run(0, "remove idx --name 2").ok();
    let outcome = scratch.run(RANKS[2], "add idx in --skip-existing");
    assert!(outcome.stderr.contains("removed ones: 1, such as \"2\""), "{}", outcome.stderr);
}

#[test]
fn a_purge_by_number_takes_the_earlier_text_of_a_file_along() {
    let scratch = tree();
    for text in ["any first", "any second"] {
        scratch.write("in/a", text);
        scratch.write("in/b", text);
        scratch.run(0, "update idx --no-merge").ok();
        scratch.run(0, "add idx in/c --no-merge").ok();
    }
    scratch.run(0, "remove idx --doc 5").ok();
    let outcome = scratch.run(RANKS[2], "remove idx --doc 6 --purge");
    assert!(outcome.stderr.contains("stay in the files: 1"), "{}", outcome.stderr);
    assert_eq!(scratch.shell("grep -rl in/a idx || echo gone").ok(), "gone\n");
}

#[test]
fn a_link_that_has_lost_its_folder_stops_an_update_until_it_is_deleted() {
    let scratch = tree();
    scratch.write("disk/d", "any d");
    scratch.shell("ln -s ../disk in/link; $DPTRIE update idx; rm disk/d").ok();
    in_folder(&scratch, "in", RANKS[2], "update ../idx").fails(1, &["in/link no longer leads"]);
    scratch.shell("rmdir disk; $DPTRIE update idx").fails(1, &["in/link no longer leads"]);
    assert_eq!(scratch.shell("rm in/link; $DPTRIE update idx").ok(), "deleted\tin/link/d\n");
}

#[test]
fn purging_the_old_text_of_a_file_leaves_its_new_text_followed() {
    let scratch = Scratch::new();
    scratch.write("a", "any secret");
    scratch.write("b", "any b");
    scratch.run(0, "build a b -o idx").ok();
    scratch.write("a", "any redacted");
    scratch.run(0, "update idx --no-merge").ok();
    scratch.run(0, "remove idx --doc 0 --purge").ok();
    assert_eq!(scratch.run(0, "update idx").ok(), "");
    scratch.write("a", "any news");
    scratch.run(0, "update idx").ok();
    assert_eq!(scratch.run(0, "extract idx --name a").ok(), "any news");
}

#[test]
fn folders_that_change_places_are_seen() {
    let scratch = Scratch::new();
    scratch
        .shell("mkdir v1 v2; echo aaa > v1/f; echo bbb > v2/f; touch v1/f v2/f; ln -s v1 in")
        .ok();
    scratch.run(0, "build in -o idx").ok();
    scratch.shell("ln -sfn v2 in").ok();
    assert_eq!(scratch.run(0, "update idx").ok(), "changed\tin/f\n");
}

#[test]
fn an_index_that_knows_no_inputs_is_told_them() {
    for old in ["version-1-louds", "version-2/segments"] {
        let scratch = copy_of(old);
        scratch
            .run(RANKS[2], "update idx")
            .fails(1, &["knows no files", "update idx --set-inputs INPUT"]);
        scratch.write("in/a", "any a");
        let outcome = scratch.run(RANKS[2], "update idx --set-inputs in");
        assert!(outcome.stderr.contains("warning: documents whose names"), "{}", outcome.stderr);
        scratch.write("in/b", "any b");
        assert_eq!(scratch.run(0, "update idx").ok(), "new\tin/b\n");
        assert_eq!(
            json!([info(&scratch)["documents"], info(&scratch)["removed_bytes"]]),
            json!([2, 0])
        );
    }
    let scratch = tree();
    scratch.shell("$DPTRIE build /dev/stdin -o piped < in/a").ok();
    scratch.run(0, "update piped").fails(1, &["knows no files"]);
}

#[test]
fn a_damaged_ledger_stops_an_update_and_no_question() {
    let scratch = tree();
    let mut ledger = scratch.read("idx/input-ledger");
    *ledger.last_mut().unwrap() ^= 1;
    scratch.write("idx/input-ledger", ledger);
    for command in ["update idx", "verify idx"] {
        scratch.run(RANKS[2], command).fails(1, &["input-ledger is damaged"]);
    }
    assert_eq!(names(&scratch).len(), 3);
}
