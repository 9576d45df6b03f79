//! A small question takes little: each of these runs on one thread in a small address space, where a
//! question whose memory follows its occurrences is ended. `dptrie-bench bounded` times them.

use serde_json::json;

use crate::run::{RANKS, Scratch};

/// Builds `idx` from a line of JSONL for each record.
fn index_of(records: impl Iterator<Item = serde_json::Value>, flags: &str) -> Scratch {
    let scratch = Scratch::new();
    scratch.write("corpus.jsonl", records.map(|record| format!("{record}\n")).collect::<String>());
    scratch.run(0, &format!("build corpus.jsonl -o idx {flags}")).ok();
    scratch
}

/// What a command prints through `filter`, in 700 MB. Its processor time is limited far above what it
/// needs, and below what quadratic work would.
fn ask(scratch: &Scratch, arguments: &str, filter: &str) -> String {
    scratch
        .shell(&format!(
            "(ulimit -v 700000 -t 120; $DPTRIE {arguments} --threads 1 --quiet) | {filter}"
        ))
        .ok()
}

#[test]
fn a_long_lead_before_a_frequent_word() {
    let lead = "=".repeat(20_000);
    let text = format!("{}{lead}word {}word", "word ".repeat(150_000), &lead[1..]);
    let scratch = index_of([json!({"text": text})].into_iter(), "--starts words");
    scratch.write("patterns", format!("{lead}word\n"));
    assert_eq!(ask(&scratch, "count idx -f patterns", "cut -f2"), "1\n");
    assert_eq!(ask(&scratch, "locate idx -f patterns", "cut -f5"), "750000\n");
    scratch.write("patterns", format!("x{lead}{lead}word\n"));
    assert_eq!(ask(&scratch, "next idx -f patterns --backoff", "cut -f2,3"), "1\t20004\n");
}

#[test]
fn many_leads_before_a_frequent_word() {
    let text = format!("{}{}word", "word ".repeat(1_000_000), "=".repeat(300));
    let scratch = index_of([json!({"text": text})].into_iter(), "--starts words");
    let patterns = (1..=6000).map(|len| format!("{}word\n", "=".repeat(len % 600 + 1)));
    scratch.write("patterns", patterns.collect::<String>());
    assert_eq!(ask(&scratch, "count idx -f patterns", "grep -c '1$'"), "3000\n");
}

#[test]
fn docs_of_long_patterns_that_overlap_themselves() {
    let scratch = index_of((0..2).map(|_| json!({"text": "ab".repeat(500_000)})), "");
    let periods = || (1..=60).map(|number| 100 * number);
    scratch.write("patterns", periods().map(|it| "ab".repeat(it) + "\n").collect::<String>());
    let counts: String = periods().map(|it| format!("{0}\n{0}\n", 500_001 - it)).collect();
    assert_eq!(ask(&scratch, "docs idx -f patterns", "cut -f5"), counts);
}

#[test]
fn backing_off_inside_a_very_long_word() {
    let texts = [format!("{} b", "a".repeat(100)), "c".into()];
    let scratch = index_of(texts.into_iter().map(|text| json!({"text": text})), "--starts words");
    scratch.write("patterns", "a".repeat(4 << 20));
    assert_eq!(ask(&scratch, "next idx -f patterns --backoff", "cut -f2,3"), "1\t100\n");
}

#[test]
fn docs_with_many_patterns_that_all_documents_hold() {
    let documents = 150_000;
    let alphabet: String = ('a'..='r').collect();
    let record = |number: usize| json!({"text": format!("{alphabet}{}", if number == 7 { "!" } else { "" })});
    let scratch = index_of((0..documents).map(record), "");
    let ranges = (0..alphabet.len())
        .flat_map(|start| (start + 1..=alphabet.len()).map(move |end| start..end));
    let patterns = ranges.take(170).map(|range| &alphabet[range]).collect::<Vec<_>>().join(" ");
    let any = ask(&scratch, &format!("docs idx --limit 1 --any {patterns}"), "cut -f2,3,5");
    assert_eq!(any, format!("{documents}\t0\t170\n"));
    assert_eq!(
        ask(
            &scratch,
            &format!("docs idx --limit 1 --all a --without {patterns} --json"),
            "jq .doc_count"
        ),
        "0\n"
    );
    assert_eq!(
        ask(&scratch, &format!("docs idx --limit 1 --all ! {patterns}"), "cut -f2,3,5"),
        "1\t7\t171\n"
    );
    assert_eq!(
        ask(&scratch, "docs idx a --limit 2", "cut -f2,3"),
        format!("{documents}\t0\n{documents}\t1\n")
    );
}

#[test]
fn the_lines_of_many_patterns_in_long_lines() {
    let line = |number: usize| {
        let words: String = (0..300).map(|word| format!("w{}_ ", 2 * word + number)).collect();
        json!({"id": "d", "text": format!("{words}{}", "x".repeat(2_000_000 - words.len()))})
    };
    let scratch = index_of((0..2).map(line), "--starts words");
    scratch.write("patterns", (0..600).map(|word| format!("w{word}_\n")).collect::<String>());
    let bytes: usize =
        ask(&scratch, "locate idx -f patterns --lines --limit 1", "wc -c").trim().parse().unwrap();
    assert_eq!(bytes / 2_000_000, 600);
}

#[test]
fn dedup_with_a_long_window_in_periodic_text() {
    let scratch = index_of([json!({"id": "d", "text": "ab".repeat(1_000_000)})].into_iter(), "");
    assert_eq!(ask(&scratch, "dedup idx --min-length 400000", "cat"), "0\td\t2\t2000000\n");
}

#[test]
fn large_kept_fields_of_many_hits() {
    let record = |number: usize| json!({"id": "d", "text": "needle ".repeat(1 + number % 2), "big": "x".repeat(1 << 20)});
    let scratch = index_of((0..8).map(record), "--keep-field big");
    scratch.write("patterns", "needle\n".repeat(100));
    assert_eq!(ask(&scratch, "locate idx -f patterns", "wc -l"), "1200\n");
    assert_eq!(ask(&scratch, "docs idx -f patterns", "wc -l"), "800\n");
}

#[test]
fn next_for_many_patterns_with_many_continuations() {
    let tokens: Vec<u32> = (2..30_002).flat_map(|token| [1, token]).collect();
    let scratch = index_of([json!({"input_ids": tokens})].into_iter(), "--token-type u32");
    // Each backs off to the one token that all others follow.
    scratch.write("patterns", "0,1\n".repeat(100));
    let (ask_all, rows) = ("next idx --ids -f patterns --backoff", 100 * 30_000);
    assert_eq!(ask(&scratch, ask_all, "wc -l"), format!("{rows}\n"));
    let on_ranks = scratch.run(RANKS[2], &format!("{ask_all} --json -o all.json"));
    on_ranks.ok();
    let printed = String::from_utf8(scratch.read("all.json")).unwrap();
    let first = printed.lines().next().unwrap();
    assert!(printed.lines().all(|line| line == first) && printed.lines().count() == 100);
    assert_eq!(
        serde_json::from_str::<serde_json::Value>(first).unwrap()["next"].as_array().unwrap().len(),
        30_000
    );
}

#[test]
#[ignore = "slow"]
fn overlap_with_many_sources_and_long_contexts() {
    let text = format!("{}needle{}", "x".repeat(4000), "y".repeat(4000));
    let scratch = index_of((0..100).map(|_| json!({"id": "d", "text": text})), "");
    scratch.write("text", "needle ".repeat(1000));
    let question = "overlap idx text --min-length 6 --sources 100";
    let bytes: usize = ask(&scratch, &format!("{question} --json --context 4000"), "wc -c")
        .trim()
        .parse()
        .unwrap();
    assert!((100_000..102_000).contains(&(bytes / text.len())), "{bytes}");
    let row = ask(&scratch, question, "cat");
    assert_eq!(row, format!("text\t7000\t6000\t85.7%\t6\t1000\t{}\n", ["d:4000"; 100].join(" ")));

    // This is more than a rank may print for its share.
    scratch.write("text", "needle ".repeat(50));
    scratch.write("short", "needle");
    let answers = scratch.run(RANKS[2], &format!("{question} short --json --context 4000")).json();
    let spans = |answer: &serde_json::Value| answer["spans"].as_array().unwrap().clone();
    assert_eq!(answers.iter().map(|answer| spans(answer).len()).collect::<Vec<_>>(), [50, 1]);
    for span in answers.iter().flat_map(spans) {
        let sources = span["sources"].as_array().unwrap();
        assert!(sources.len() == 100 && sources.iter().all(|source| source["context"] == text));
    }
}

#[test]
fn a_list_of_documents_that_is_too_long_to_hold_is_printed_whole() {
    let record = |number: usize| json!({"id": number.to_string(), "text": "a b", "big": "x".repeat(1 << 20)});
    let scratch = index_of((0..40).map(record), "--keep-field big");
    let rows: String = (0..40).map(|doc| format!("a & b\t40\t{doc}\t{doc}\t2\n")).collect();
    assert_eq!(scratch.run(RANKS[2], "docs idx --all a b").ok(), rows);
}

#[test]
fn a_document_is_found_by_name_without_reading_all_names() {
    let name = |number: usize| format!("https://example.org/a/long/path/{}", number % 29_990);
    let records = (0..30_000).map(|number| json!({"id": name(number), "text": "x"}));
    let scratch = index_of(records, "--threads 3");
    let options = dptrie::OpenOptions::new().storage(dptrie::Storage::Disk);
    let index = options.open_shared(scratch.path("idx")).unwrap();
    let named = |name: &str| {
        Vec::from_iter(index.queries().documents_named(name).unwrap().iter().map(|doc| doc.0))
    };
    let before = crate::disk::bytes_read();
    assert_eq!(named(&name(3)), [3, 29_993]);
    assert!(crate::disk::bytes_read() - before < scratch.read("idx/names").len() as u64 / 10);
    assert!((10..29_990).step_by(97).all(|number| named(&name(number)) == [number as u64]));
    assert!(named("").is_empty() && named("https://example.org/a/long/path/x").is_empty());
}

#[test]
fn documents_that_all_have_one_name_are_found_in_order() {
    let scratch = index_of(
        (0..5000).map(|_| json!({"id": "same", "text": "x"})),
        "--threads 3 --comm collective",
    );
    let index = dptrie::SharedIndex::open(scratch.path("idx")).unwrap();
    assert!(index.queries().documents_named("same").unwrap().iter().map(|doc| doc.0).eq(0..5000));
}

#[test]
fn open_files_do_not_grow_with_threads_times_segments() {
    let scratch = index_of([json!({"text": "needle"})].into_iter(), "--doc-counts");
    let adds = "for _ in $(seq 12); do $DPTRIE add idx corpus.jsonl --threads 24 2>&1; done";
    let printed = scratch
        .shell(&format!("ulimit -n 512; {adds}; $DPTRIE count idx needle --threads 24"))
        .ok();
    assert!(printed.ends_with("needle\t13\n") && !printed.contains("warning"), "{printed}");
}
