//! Decontamination against a naive oracle, and what it refuses.

mod dedup;
mod formats;

use std::collections::BTreeSet;

use dptrie::{Builder, DecontaminateOptions};
use serde_json::{Value, json};

use crate::answers::on_threads;
use crate::loose::naive::{random_text, respelled, words};
use crate::run::{RANKS, Scratch, is_thorough};

const LEAK: &str = "One two three four five six seven eight nine ten eleven twelve thirteen";

/// It has the test set `t.jsonl`, whose one question is [`LEAK`].
fn with_test_set() -> Scratch {
    let scratch = Scratch::new();
    scratch.write("t.jsonl", json!({"id": "q1", "question": LEAK, "answer": "42"}).to_string());
    scratch
}

fn json_lines(bytes: &[u8]) -> Vec<Value> {
    str::from_utf8(bytes).unwrap().lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

/// All files below a folder, with their bytes.
fn files_in(scratch: &Scratch, folder: &str) -> Vec<(String, Vec<u8>)> {
    let names =
        scratch.shell(&format!("cd {folder}; find . -type f -printf '%P\\n' | LC_ALL=C sort")).ok();
    names.lines().map(|name| (name.into(), scratch.read(format!("{folder}/{name}")))).collect()
}

type Gram = Vec<String>;

fn spelled(text: &str) -> Vec<String> {
    words(text).iter().map(|word| word.text()).collect()
}

fn grams_of(text: &str, len: usize, fewest: usize) -> Vec<Gram> {
    let weight: f64 = words(text).iter().map(|word| if word.is_alone() { 0.5 } else { 1.0 }).sum();
    let words = spelled(text);
    if words.len() < len && weight < fewest as f64 {
        return Vec::new();
    }
    words.windows(len.min(words.len())).map(Vec::from).collect()
}

fn holds(words: &[String], gram: &Gram) -> bool {
    words.windows(gram.len()).any(|run| run == gram)
}

#[test]
fn what_goes_is_what_a_naive_search_finds() {
    for seed in 0..if is_thorough() { 60 } else { 20 } {
        let mut random = fastrand::Rng::with_seed(seed);
        let (len, fewest) = [(13, 5), (6, 4), (4, 4), (3, 2)][random.usize(..4)];
        let most = random.bool().then(|| random.usize(1..4));
        let cuts = random.u8(..3) == 0;
        let tests: Vec<String> = (0..12).map(|at| random_text(&mut random, 1 + 9 * at)).collect();
        let mut docs: Vec<String> = Vec::new();
        for _ in 0..60 {
            let test: Vec<char> = tests[random.usize(..12)].chars().collect();
            let part: String =
                test[..random.usize(..2 * test.len()).min(test.len())].iter().collect();
            let part = if random.bool() { respelled(&part, &mut random) } else { String::new() };
            docs.push(format!(
                "{} {part} {}",
                random_text(&mut random, 9),
                random_text(&mut random, 9)
            ));
        }
        let lines: Vec<String> =
            docs.iter().map(|text| format!("{{ \"text\" : {} }}\n", json!(text))).collect();
        let scratch = Scratch::new();
        scratch.write(
            "t.jsonl",
            tests.iter().map(|text| format!("{}\n", json!({"q": text}))).collect::<String>(),
        );
        let builder = Builder::new().input(scratch.write("c.jsonl", lines.concat()));

        let doc_words: Vec<_> = docs.iter().map(|text| spelled(text)).collect();
        let holders = |gram: &Gram| doc_words.iter().filter(|words| holds(words, gram)).count();
        let mut grams: Vec<Vec<Gram>> =
            tests.iter().map(|text| grams_of(text, len, fewest)).collect();
        let skipped = grams.iter().filter(|grams| grams.is_empty()).count();
        for grams in &mut grams {
            grams.retain(|gram| most.is_none_or(|most| holders(gram) <= most));
        }
        let leaked =
            grams.iter().filter(|grams| grams.iter().any(|gram| holders(gram) > 0)).count();
        let leaks = |words: &[String]| grams.iter().flatten().any(|gram| holds(words, gram));
        let gone: BTreeSet<usize> = (0..docs.len()).filter(|&doc| leaks(&doc_words[doc])).collect();

        let mut options = (DecontaminateOptions::new().against(scratch.path("t.jsonl"), ["q"]))
            .words(len)
            .min_words(fewest)
            .cut(cuts)
            .write(scratch.path("out"))
            .log(scratch.path("log"));
        options = most.iter().fold(options, |options, &most| options.max_documents(most as u64));
        let ranks = 1 + seed as usize % 3;
        let summary = on_threads(ranks, |world| builder.decontaminate(world, &options).unwrap())
            .remove(ranks - 1);
        let set = &summary.test_sets[0];
        assert_eq!(
            [
                summary.documents,
                summary.dropped + summary.cut,
                set.records,
                set.leaked,
                set.skipped
            ],
            [docs.len(), gone.len(), tests.len(), leaked, skipped].map(|it| it as u64),
            "seed {seed}"
        );

        let log = json_lines(&scratch.read("log"));
        assert!(
            log.iter().map(|it| it["line"].as_u64().unwrap() as usize - 1).eq(gone.iter().copied())
        );
        for (entry, &doc) in log.iter().zip(&gone) {
            let [start, end] = ["start", "end"].map(|key| entry[key].as_u64().unwrap() as usize);
            assert_eq!(entry["passage"], docs[doc][start..end]);
            let record: usize =
                entry["record"].as_str().unwrap().rsplit(':').next().unwrap().parse().unwrap();
            assert!(
                grams[record - 1].iter().any(|gram| holds(&spelled(&docs[doc][start..end]), gram))
            );
            assert!(words(&docs[doc]).iter().any(|word| word.bytes().start == start));
        }
        let written = String::from_utf8(scratch.read("out/c.jsonl")).unwrap();
        let mut written = written.split_inclusive('\n');
        let mut actions = log.iter().map(|entry| entry["action"].as_str().unwrap());
        for (doc, line) in lines.iter().enumerate() {
            if !gone.contains(&doc) {
                assert_eq!(written.next(), Some(&line[..]));
            } else if actions.next() == Some("cut") {
                let rest: Value = serde_json::from_str(written.next().unwrap()).unwrap();
                assert!(cuts && !leaks(&spelled(rest["text"].as_str().unwrap())), "seed {seed}");
            }
        }
        assert_eq!(written.next(), None);
    }
}

#[test]
fn ranks_share_a_large_file_and_write_the_same_under_mpirun() {
    let scratch = with_test_set();
    let line = |at: usize| {
        let leak = if at % 997 == 3 { LEAK.to_uppercase() } else { String::new() };
        format!("{}\r\n", json!({"n": at, "text": format!("{} {leak}", "filler ".repeat(at % 50))}))
    };
    let lines: Vec<String> = (0..40_000).map(line).collect();
    scratch.write("c/big.jsonl", format!("\u{feff}{}", lines.concat()));
    scratch.write("c/sub/leak.txt", LEAK);
    scratch.write("c/sub/sound.txt", "Nothing here.");
    let kept: String = lines.iter().filter(|line| !line.contains("ONE")).cloned().collect();
    let expected =
        [("big.jsonl", format!("\u{feff}{kept}")), ("sub/sound.txt", "Nothing here.".into())];
    let expected = expected.map(|(name, text)| (name.to_owned(), text.into_bytes()));
    for (at, ranks) in [0, RANKS[3]].into_iter().enumerate() {
        let arguments = format!(
            "decontaminate c --against t.jsonl:question,answer --write out{at} --log log{at}"
        );
        assert_eq!(
            scratch.run(ranks, &arguments).ok(),
            "t.jsonl: 1 of 1 record leaked (100.0%); skipped 1 text as too short\n\
             dropped 42 of 40,002 documents (0.1%)\n"
        );
        assert!(files_in(&scratch, &format!("out{at}")) == expected);
    }
    let log = json_lines(&scratch.read("log0"));
    assert_eq!(log, json_lines(&scratch.read("log1")));
    assert_eq!(
        log[40],
        json!({"name": "c/big.jsonl:39884", "file": "c/big.jsonl", "line": 39884, "action": "dropped",
            "test_set": "t.jsonl", "record": "q1", "field": "question", "start": 232, "end": 232 + LEAK.len(),
            "passage": LEAK.to_uppercase(), "others": []})
    );
}

#[test]
fn the_report_lists_every_document_and_shows_text_as_text() {
    let scratch = with_test_set();
    let record = |at| {
        format!("{}\n", json!({"id": format!("<b>doc{at}."), "text": LEAK.replace(' ', " <> ")}))
    };
    scratch.write("c.jsonl", (0..300).map(record).collect::<String>());
    scratch.run(RANKS[2], "decontaminate c.jsonl --against t.jsonl --html report.html").ok();
    let report = String::from_utf8(scratch.read("report.html")).unwrap();
    assert!((0..300).all(|at| report.contains(&format!("&#60;b&#62;doc{at}."))));
    assert!(
        !report.contains("<>")
            && !report.contains("<b>doc")
            && report.trim_end().ends_with("</html>")
    );
}

#[test]
fn a_mistake_is_one_error_and_leaves_nothing() {
    let scratch = with_test_set();
    scratch.write("c/a.jsonl", format!("{}\n{{\"text\": \"sound\"}}\n", json!({"text": LEAK})));
    scratch
        .write("broken.jsonl", "{\"text\": \"sound\"}\n{\"text\": \"cut\n{\"text\": \"last\"}\n");
    scratch.write("empty/.keep", "");
    scratch.write("other/code.jsonl", "{\"content\": \"a\"}\n{\"content\": \"b\"}\n");
    scratch.write("part/t.jsonl", scratch.read("t.jsonl"));
    scratch.write("part/more.arrow", b"ARROW1\0\0\xff\xff\xff\xff");
    scratch.shell("tar -czf c.tgz c").ok();
    let before = files_in(&scratch, ".");
    for (arguments, status, words) in [
        ("c --against t.jsonl:questoin", 1, &["\"questoin\"", "\"question\""][..]),
        ("c --against absent.jsonl:question", 1, &["absent.jsonl"]),
        ("c --against empty", 1, &["empty"]),
        ("c --against broken.jsonl", 1, &["broken.jsonl", "line 2"]),
        ("c broken.jsonl --against t.jsonl", 1, &["broken.jsonl", "line 2"]),
        ("c other --against t.jsonl", 1, &["other/code.jsonl", "line 1", "\"content\""]),
        ("c part/ --exclude t.jsonl --against t.jsonl", 1, &["part/more.arrow", "--exclude"]),
        ("c --against broken.jsonl --skip-broken", 1, &["broken.jsonl", "line 2"]),
        ("c --against part", 1, &["part/more.arrow"]),
        ("c.tgz --against t.jsonl", 1, &["a.jsonl", "unpack"]),
        ("c --against t.jsonl --html c/a.jsonl", 2, &["c/a.jsonl"]),
        ("c --against t.jsonl --html t.jsonl", 2, &["t.jsonl"]),
        ("c --against t.jsonl --html log", 2, &["log"]),
        ("c --against t.jsonl --min-words 14", 2, &["--min-words"]),
        ("- --against t.jsonl", 2, &["files and folders"]),
    ] {
        for ranks in [0, RANKS[2]] {
            scratch
                .run(ranks, &format!("decontaminate {arguments} --write out --log log"))
                .fails(status, words);
            assert!(
                files_in(&scratch, ".") == before && !scratch.path("out").exists(),
                "{arguments}"
            );
        }
    }
    assert_ne!(scratch.run(0, "decontaminate c --against t.jsonl --write c").status, 0);
    assert!(files_in(&scratch, ".") == before);

    let skipping =
        scratch.run(0, "decontaminate broken.jsonl --against t.jsonl --skip-broken --write out");
    assert!(skipping.stdout.contains("left out 1 more as broken"), "{}", skipping.stdout);
    assert!(skipping.stderr.contains("line 2"), "{}", skipping.stderr);
    assert_eq!(scratch.read("out/broken.jsonl"), b"{\"text\": \"sound\"}\n{\"text\": \"last\"}\n");
}

#[test]
fn only_what_describes_a_test_set_is_left_out_of_its_folder() {
    let scratch = with_test_set();
    scratch.write("set/citation.jsonl", scratch.read("t.jsonl"));
    scratch.write("set/README.md", "This is the card of a set.");
    scratch.write("set/dataset_info.json", r#"{"about": "This is the card of a set."}"#);
    scratch.write("c.txt", format!("{LEAK}\nThis is the card of a set.\n"));
    let outcome = scratch.run(0, "decontaminate c.txt --format lines --against set --json");
    assert!(outcome.stderr.contains("set/README.md"), "{}", outcome.stderr);
    let summary = outcome.json().remove(0);
    assert_eq!((&summary["dropped"], &summary["test_sets"][0]["records"]), (&json!(1), &json!(1)));
}

#[test]
fn a_passage_that_a_cut_makes_is_cut_and_logged() {
    let scratch = Scratch::new();
    scratch.write(
        "t.jsonl",
        r#"{"a": "a1 a2 a3 a4 a5", "b": "b1 b2 b3 b4 b5", "short": "中华人民共和国"}"#,
    );
    scratch.write("c.txt", "中华人民共和国 b1 b2 a1 a2 a3 a4 a5 b3 b4 b5 end");
    scratch.run(0, "decontaminate c.txt --against t.jsonl --cut --write out --log log").ok();
    assert_eq!(scratch.read("out/c.txt"), "中华人民共和国  end".as_bytes());
    assert_eq!(scratch.json("log")["passage"], "b1 b2 a1 a2 a3 a4 a5 b3 b4 b5");
}

#[test]
fn a_document_that_repeats_a_passage_takes_no_memory_for_that() {
    let scratch = Scratch::new();
    scratch.write("t.txt", (1..=13).map(|words| "a ".repeat(words) + "\n").collect::<String>());
    scratch.write("c.txt", format!("start {}end", "a ".repeat(1_000_000)));
    let flags =
        "--against t.txt --against-format lines --min-words 1 --max-docs 5 --cut --write out";
    scratch
        .shell(&format!("ulimit -d 200000; $DPTRIE decontaminate c.txt {flags} --threads 1"))
        .ok();
    assert_eq!(scratch.read("out/c.txt"), b"start  end");
}

#[test]
fn escapes_and_encodings_hide_no_leak() {
    let scratch = Scratch::new();
    scratch.write("t.csv", b"id,question\n1,\"caf\xe9 \xe0 la it's \xa9 \"\"x\"\"\"\n");
    scratch.write("c/leak.json", r#"{"data": [{"body":"CAF\u00c9\n\u00e0\tla it\u2019s ©\r\n\"x\"","k":"\ud83c\udf0a\ud83c"}]}"#);
    scratch.write("c/sound.json", r#"{"data": "café à la it's © y"}"#);
    let arguments = "decontaminate c --against t.csv --cut --write out";
    scratch.run(0, arguments).fails(1, &["--against-encoding"]);
    let outcome = scratch.run(0, &format!("{arguments} --against-encoding windows-1252"));
    assert!(outcome.stderr.contains("dropped whole: 1"), "{}", outcome.stderr);
    assert_eq!(files_in(&scratch, "out"), files_in(&scratch, "c")[1..]);
}
