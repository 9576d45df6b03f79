//! The commands that ask about whole documents.

use serde_json::{Value, json};

use super::bases;
use crate::run::{RANKS, Scratch};

fn jsonl(prefix: &str, texts: &[String]) -> String {
    let record = |(at, text)| format!("{}\n", json!({"id": format!("{prefix}{at}"), "text": text}));
    texts.iter().enumerate().map(record).collect()
}

fn occurrences(docs: &[String], part: &str) -> usize {
    let windows = docs.iter().flat_map(|doc| doc.as_bytes().windows(part.len()));
    windows.filter(|&window| window == part.as_bytes()).count()
}

fn scanned_overlap(
    docs: &[String],
    name: String,
    text: &str,
    min_length: usize,
    max_count: usize,
) -> Value {
    let (mut spans, mut reach) = (Vec::new(), 0);
    for start in 0..text.len() {
        let occurs = |&end: &usize| docs.iter().any(|doc| doc.contains(&text[start..end]));
        let end = (start..=text.len()).take_while(occurs).last().unwrap();
        if end > reach && end - start >= min_length {
            spans.push((start, end, occurrences(docs, &text[start..end])));
        }
        reach = reach.max(end);
    }
    let is_short = text.len() < min_length;
    if is_short && occurrences(docs, text) > 0 {
        spans.push((0, text.len(), occurrences(docs, text)));
    }
    spans.retain(|span| span.2 <= max_count);
    let mut overlap = json!({
        "name": name,
        "length": text.len(),
        "covered": (0..text.len()).filter(|at| spans.iter().any(|span| (span.0..span.1).contains(at))).count(),
        "longest": spans.iter().map(|span| span.1 - span.0).max().unwrap_or(0),
        "spans": spans.iter().map(|(start, end, count)| json!({"start": start, "end": end, "count": count})).collect::<Vec<_>>(),
    });
    if is_short {
        overlap["short"] = true.into();
    }
    overlap
}

#[test]
fn overlap_equals_a_scan_in_input_order_on_any_ranks() {
    let (scratch, mut random) = (Scratch::new(), fastrand::Rng::with_seed(7));
    let mut docs: Vec<String> = (0..6).map(|_| bases(150, &mut random)).collect();
    docs.extend([docs[0].clone(), "A".repeat(30)]);
    let mut texts = vec![docs[1].clone(), "A".repeat(40), "x".into(), "AAAA".into()];
    for at in 0..30 {
        texts.push(bases(random.usize(..30), &mut random) + &docs[at % 6][at..2 * at + 1] + "C");
    }
    scratch.write("c.jsonl", jsonl("doc", &docs));
    scratch.write("q.jsonl", jsonl("text", &texts));
    scratch.run(0, "build c.jsonl -o idx").ok();
    for (ranks, max_count, flags) in [
        (0, 99, ""),
        (RANKS[3], 99, "--no-shared-memory"),
        (RANKS[2], 1, "--comm collective"),
        (RANKS[2], 99, "--mode pulled --storage disk"),
    ] {
        let scan = |(at, text): (usize, &String)| {
            scanned_overlap(&docs, format!("text{at}"), text, 6, max_count)
        };
        let command =
            format!("overlap idx q.jsonl --json --min-length 6 --max-count {max_count} {flags}");
        assert_eq!(
            scratch.run(ranks, &command).json(),
            texts.iter().enumerate().map(scan).collect::<Vec<_>>()
        );
    }
    scratch.run(RANKS[2], "overlap idx q.jsonl --min-length 0").fails(2, &["--min-length"]);
    scratch.write("broken.jsonl", "{\"text\": \"ACGT\"}\n{\"text\": \n");
    scratch
        .run(RANKS[2], "overlap idx broken.jsonl --output out --html report")
        .fails(1, &["broken.jsonl", "2"]);
    assert_eq!(scratch.names(), ["broken.jsonl", "c.jsonl", "idx", "q.jsonl"]);
}

#[test]
fn overlap_has_rows_sources_and_a_summary() {
    let scratch = Scratch::new();
    scratch
        .write("c.jsonl", "{\"id\": \"fox\", \"text\": \"the quick brown fox\", \"url\": \"u\"}\n");
    scratch.run(0, "build c.jsonl -o idx --keep-field url").ok();
    let texts = [
        "quick brown",
        "quick+++++",
        "quick++++++++++++++++++++",
        "quick+++++++++++++++++++++",
        "none",
    ];
    scratch.write("q.jsonl", jsonl("t", &texts.map(String::from)));
    let outcome = scratch.run(RANKS[2], "overlap idx q.jsonl --min-length 5 --sources 1");
    let summary = "overlap in 4 of 5 documents: 1 under 20% covered, 2 from 20% to 80%, 1 over 80%; \
                   1 shorter than --min-length and so looked for only whole: 0 found, 1 not";
    assert_eq!(outcome.stderr.lines().last(), Some(summary));
    assert_eq!(
        outcome.ok(),
        "t0\t11\t11\t100.0%\t11\t1\tfox:4\nt1\t10\t5\t50.0%\t5\t1\tfox:4\nt2\t25\t5\t20.0%\t5\t1\tfox:4\n\
         t3\t26\t5\t19.2%\t5\t1\tfox:4\nt4\t4\t0\t0.0%\t0\t0\t\n"
    );
    assert_eq!(
        scratch
            .shell("printf 'a brown' | $DPTRIE overlap idx - --min-length 5 --sources 2 --json")
            .json()[0]["spans"],
        json!([{"start": 1, "end": 7, "count": 1, "sources": [{"doc": 0, "name": "fox", "offset": 9, "meta": {"url": "u"}}]}])
    );
}

#[test]
fn a_report_has_a_row_for_each_document_and_details_for_few() {
    let (scratch, mut random) = (Scratch::new(), fastrand::Rng::with_seed(9));
    let doc = bases(50_000, &mut random);
    let mut texts: Vec<String> = (0..20_000).map(|at| format!("{}+", &doc[at..at + 20])).collect();
    texts.extend([doc.clone(), doc.replace("ACG", "A+G").replace("A+G", "+")]);
    scratch.write("c.jsonl", jsonl("doc", &[doc]));
    scratch.write("q.jsonl", jsonl("text", &texts));
    scratch.run(0, "build c.jsonl -o idx").ok();
    scratch.run(RANKS[2], "overlap idx q.jsonl --min-length 10 --html report --output rows").ok();
    let report = String::from_utf8(scratch.read("report")).unwrap();
    let (report, table) = report.split_once("<h2>Each document that overlaps").unwrap();
    assert_eq!(table.matches("<tr><td>").count(), 20_002);
    assert!(report.len() < 100_000 && report.contains("of 20,002 documents"), "{}", report.len());
    let names: Vec<&str> =
        report.split("<h3><bdi>").skip(1).map(|rest| rest.split('<').next().unwrap()).collect();
    assert_eq!((names.len(), names[0]), (40, "text20000"));
    assert!(names.contains(&"text20001") && report.contains("more spans"));
}

#[test]
fn a_report_marks_whole_words_and_has_its_rows_in_order_on_any_ranks() {
    let scratch = Scratch::new();
    scratch.write("c.txt", "the sea level rises");
    let texts: Vec<String> = (0..300).map(|at| format!("{at} the sea level risked")).collect();
    scratch.write("q.jsonl", jsonl("text", &texts));
    scratch.run(0, "build c.txt -o idx --starts words").ok();
    let overlap = "overlap idx q.jsonl --min-length 10";
    scratch.run(0, &format!("{overlap} --html report --threads 1")).ok();
    let report = String::from_utf8(scratch.read("report")).unwrap();
    assert_eq!(report.matches(r#"<div class="passage">the sea level </div>"#).count(), 300);
    assert_eq!(report.matches(">the sea level </mark>risked").count(), 40);
    for flags in ["", "--output rows"] {
        scratch.run(RANKS[3], &format!("{overlap} --html other {flags}")).ok();
        assert!(scratch.read("other") == report.as_bytes(), "{flags}");
    }
    assert!(scratch.run(RANKS[2], &format!("{overlap} --html - --output rows")).ok() == report);

    scratch.write("part", "levelled");
    let report = scratch.run(0, "overlap idx part --min-length 4 --html - --output rows").ok();
    assert!(report.contains(r#"<div class="passage">level</div>"#));
}

#[test]
fn overlap_on_both_strands_equals_bwa_fastmap() {
    let (scratch, mut random) = (Scratch::new(), fastrand::Rng::with_seed(8));
    let first = bases(3000, &mut random);
    let other_strand = |read: &str| -> String {
        read.bytes()
            .rev()
            .map(|base| char::from(b"TGCA"[b"ACGT".iter().position(|&it| it == base).unwrap()]))
            .collect()
    };
    // One sequence, because bwa also finds matches across the border of two.
    let genome =
        [first.clone(), bases(500, &mut random), other_strand(&first[1000..1600])].concat();
    let read = |number: usize| {
        let start = random.usize(50..genome.len() - 200);
        let mut read = genome[start..start + 150].to_owned();
        for at in [(); 3].map(|()| random.usize(..150)) {
            read.replace_range(at..=at, &bases(1, &mut random));
        }
        format!(
            ">r{number}\n{}\n",
            if number.is_multiple_of(2) { read } else { other_strand(&read) }
        )
    };
    scratch.write("reads.fa", (0..200).map(read).collect::<String>());
    scratch.write("g.fa", format!(">g\n{genome}\n"));
    scratch.run(0, "build g.fa -o idx").ok();

    let mut found = String::new();
    for answer in
        scratch.run(RANKS[2], "overlap idx reads.fa --min-length 19 --both-strands --json").json()
    {
        found += &format!("SQ\t{}\t{}\n", answer["name"].as_str().unwrap(), answer["length"]);
        for span in answer["spans"].as_array().unwrap() {
            found += &format!("EM\t{}\t{}\t{}\n", span["start"], span["end"], span["count"]);
        }
    }
    let expected = scratch
        .shell("bwa index g.fa; bwa fastmap -l 19 g.fa reads.fa | grep -v // | cut -f 1-4")
        .ok();
    assert!(expected.matches("EM").count() > 400);
    assert_eq!(found, expected);
}

#[test]
fn docs_combines_patterns() {
    let scratch = Scratch::new();
    let docs = ["red green", "red blue", "green blue red", "blue", "grey"].map(String::from);
    scratch.write("c.jsonl", jsonl("d", &docs));
    scratch.run(0, "build c.jsonl -o idx").ok();
    scratch.write("patterns", "red\ngreen\n");
    for (ranks, flags, expected) in [
        (0, "--all red green", &[0, 2][..]),
        (RANKS[2], "-f patterns --all --no-shared-memory", &[0, 2]),
        (RANKS[3], "--all red --without green --comm collective", &[1]),
        (RANKS[2], "green grey --any --mode pulled", &[0, 2, 4]),
        (0, "--all blue --any green red --without nothing", &[1, 2]),
        (0, "blue --without red green", &[3]),
        (0, "--all red grey", &[]),
    ] {
        let answer = scratch.run(ranks, &format!("docs idx {flags} --json")).json();
        let found: Vec<&Value> =
            answer[0]["docs"].as_array().unwrap().iter().map(|doc| &doc["doc"]).collect();
        assert_eq!(
            json!([answer.len(), answer[0]["doc_count"], found]),
            json!([1, expected.len(), expected]),
            "{flags}"
        );
    }
    assert_eq!(
        scratch.run(0, "docs idx --any red blue --without grey --limit 0").ok(),
        "(red | blue) & !grey\t4\n"
    );
    scratch.run(RANKS[2], "docs idx --without red").fails(2, &["--all"]);
    scratch.run(0, "docs idx --all --any red").fails(2, &["--all"]);
}

#[test]
fn dedup_lists_ranges_and_writes_what_is_left() {
    let scratch = Scratch::new();
    let docs = ["one: a shared sentence.", "two; a shared sentence!", "nothing"].map(String::from);
    scratch.write("c.jsonl", jsonl("d", &docs));
    scratch.run(0, "build c.jsonl -o idx").ok();
    let second = json!({"doc": 1, "name": "d1", "ranges": [[4, 22]]});
    for (ranks, flags) in [(0, ""), (RANKS[3], "--no-shared-memory"), (RANKS[2], "--storage disk")]
    {
        let outcome = scratch.run(ranks, &format!("dedup idx --min-length 10 --json {flags}"));
        assert!(outcome.stderr.contains("18 of 53 bytes (34.0%)"), "{}", outcome.stderr);
        assert_eq!(outcome.json(), std::slice::from_ref(&second));
    }
    let all = scratch.run(0, "dedup idx --min-length 10 --keep none --json").json();
    assert_eq!(all, [json!({"doc": 0, "name": "d0", "ranges": [[4, 22]]}), second]);
    assert_eq!(
        scratch.run(RANKS[2], "dedup idx --min-length 10 --write clean").ok(),
        "1\td1\t4\t22\n"
    );
    let cleaned = scratch.shell("cat clean/*.jsonl").json();
    assert_eq!(
        cleaned.iter().map(|record| &record["text"]).collect::<Vec<_>>(),
        [&docs[0], "two;!", "nothing"]
    );
    scratch.run(RANKS[2], "dedup idx --min-length 0").fails(2, &["--min-length"]);
}
