//! What the API has for a page: cursors, versions, whole characters and words, and excerpts.

use std::collections::BTreeMap;

use serde_json::{Value, json};

use super::{Listening, serve};
use crate::cases;
use crate::run::{RANKS, Scratch};

/// All hits of a question, a page at a time.
fn paged(server: &Listening, mut question: Value) -> Vec<(u64, u64)> {
    let mut hits = Vec::new();
    question["cursor"] = json!("");
    while !question["cursor"].is_null() {
        let mut answer = server.ok("POST /v1/locate", question.clone());
        let place = |hit: &Value| (hit["doc"].as_u64().unwrap(), hit["offset"].as_u64().unwrap());
        hits.extend(answer["hits"].as_array().unwrap().iter().map(place));
        question["cursor"] = answer["cursor"].take();
    }
    hits
}

#[test]
fn pages_have_each_hit_once() {
    let scratch = Scratch::new();
    let record = |at: u64| {
        format!(
            "{}\n",
            json!({"id": at, "text": String::from_utf8(cases::prose(2000, at)).unwrap(), "set": at % 2})
        )
    };
    scratch.write("a.jsonl", (0..20).map(record).collect::<String>());
    scratch.write("b.jsonl", (20..30).map(record).collect::<String>());
    scratch.write("long", "#".repeat(70_000));
    scratch.shell("$DPTRIE build a.jsonl -o idx --keep-field set; $DPTRIE add idx b.jsonl long; $DPTRIE remove idx --name 3").ok();
    for (ranks, flags) in [(0, ""), (RANKS[2], "--comm collective")] {
        let server = serve(&scratch, ranks, flags);
        for (question, is_in_order) in [
            (json!({"q": "a ", "limit": 53}), true),
            (json!({"q": "a ", "limit": 40, "where": "set=1"}), true),
            (json!({"q": "a[a-f] ", "limit": 7, "regex": true}), true),
            (json!({"q": "a ", "sample": 53, "seed": 2}), false),
            (json!({"q": "abc", "sample": 20, "mismatches": 1}), false),
            (json!({"q": "##", "limit": 30_000}), false),
        ] {
            let mut hits = paged(&server, question.clone());
            assert!(hits.len() > 20 && hits.is_sorted() == is_in_order, "{question}");
            hits.sort_unstable();
            let mut whole = question.clone();
            whole.as_object_mut().unwrap().retain(|key, _| key != "sample" && key != "seed");
            whole["limit"] = json!(100_000);
            assert!(hits == paged(&server, whole), "{question}");
        }
    }
    let server = serve(&scratch, 0, "");
    let cursor = server.ok("GET /v1/locate?q=a&limit=1&cursor=", Value::Null)["cursor"].take();
    let version = server.ok("GET /v1/about", Value::Null)["version"].take();
    scratch.run(0, "remove idx --name 4").ok();
    for body in
        [json!({"q": "a", "limit": 1, "cursor": cursor}), json!({"q": "a", "version": version})]
    {
        assert_eq!(server.request("POST /v1/locate", "", &body.to_string()).0, 409);
    }
    assert_eq!(server.request("GET /v1/overlap?text=a&cursor=", "", "").0, 400);
    for query in ["q=a&cursor=", "q=a&limit=1&cursor=x", "q=a&version=x"] {
        assert_eq!(server.request(&format!("GET /v1/locate?{query}"), "", "").0, 400);
    }
}

#[test]
fn whole_words_follow_as_a_scan_counts_them() {
    let scratch = Scratch::new();
    let text = String::from_utf8(cases::prose(60_000, 2))
        .unwrap()
        .replace('e', "é")
        .replace('k', "—")
        .replace('\n', " ");
    scratch.write("t", &text);
    scratch.run(0, "build t -o idx --starts words").ok();
    let server = serve(&scratch, 0, "");
    let is_word = |word: &&str| !word.is_empty() && !word.contains('—');
    for first in text.split(' ').filter(is_word).take(8) {
        let mut counts = BTreeMap::<String, u64>::new();
        let pattern = format!("{first} ");
        let starts = (0..text.len())
            .filter(|&at| text.is_char_boundary(at) && text[at..].starts_with(&pattern));
        for at in starts.filter(|&at| !text[..at].ends_with(char::is_alphabetic)) {
            let rest = &text[at + pattern.len()..];
            let blanks = rest.len() - rest.trim_start().len();
            let word = rest[blanks..].split(|it: char| !it.is_alphabetic()).next().unwrap().len();
            let len = blanks + if word == 0 { '—'.len_utf8() } else { word };
            *counts.entry(rest[..len.min(rest.len())].into()).or_default() += 1;
        }
        let answer = server.ok("POST /v1/next", json!({"q": pattern, "whole": true, "limit": 5}));
        let listed = answer["next"].as_array().unwrap();
        assert!(
            listed.iter().all(|it| it["count"] == counts[it["text"].as_str().unwrap()]),
            "{answer}"
        );
        let mut greatest: Vec<u64> = counts.into_values().collect();
        greatest.sort_unstable_by(|a, b| b.cmp(a));
        assert!(
            listed.iter().map(|it| it["count"].as_u64().unwrap()).eq(greatest.into_iter().take(5)),
            "{answer}"
        );
    }
}

#[test]
fn an_excerpt_has_whole_characters() {
    let scratch = Scratch::new();
    scratch.write("t", "在北京大学");
    scratch.run(0, "build t -o idx").ok();
    let server = serve(&scratch, 0, "");
    let answer = server
        .ok("GET /v1/extract?doc=0&offset=4&length=6&mark_offset=7&mark_length=1", Value::Null);
    assert_eq!((&answer["text"], &answer["highlight"]), (&json!("北京大"), &json!([1, 2])));
    for (query, status) in [
        ("offset=16&mark_offset=0&mark_length=0", 400),
        ("offset=15&mark_offset=99&mark_length=99", 200),
        ("mark_offset=1", 400),
    ] {
        assert_eq!(server.request(&format!("GET /v1/extract?doc=0&{query}"), "", "").0, status);
    }
}
