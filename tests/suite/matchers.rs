//! Expressions, IUPAC codes and mismatches from the command line, and against seqkit and bowtie.

use std::collections::BTreeSet;

use dptrie::{Builder, Comm, NextOptions, OverlapOptions, Pattern, Wanted};
use serde_json::json;

use crate::outputs::bases;
use crate::run::{RANKS, Scratch};

/// It has Ns, and is indexed as `idx`. Returns its first sequence.
fn genome(scratch: &Scratch) -> String {
    let mut random = fastrand::Rng::with_seed(1);
    let [first, second, third] = [9000, 3000, 3000].map(|len| bases(len, &mut random));
    scratch
        .write("g.fa", format!(">one\n{first}\n>two x\n{second}NNNNNNRN{third}\n>three\nACGT\n"));
    scratch.run(0, "build g.fa -o idx").ok();
    first
}

fn lines(text: &str) -> BTreeSet<String> {
    text.lines().map(String::from).collect()
}

#[test]
fn degenerate_places_are_those_of_seqkit() {
    let scratch = Scratch::new();
    genome(&scratch);
    let primers =
        ["GTGYCAGM", "RGATCY", "NNNNNNNNNNGGCC", "ACNNNNNGT", "WSKMBDHVAC", &"N".repeat(30)];
    scratch.write("p.fa", primers.map(|it| format!(">{it}\n{it}\n")).concat());
    let expected = scratch.shell("seqkit locate -d --bed -f p.fa g.fa").ok();
    for (ranks, flags) in [(0, ""), (RANKS[3], "--comm collective")] {
        let found = scratch
            .run(ranks, &format!("locate idx -f p.fa --degenerate --both-strands --bed {flags}"));
        assert!(found.stderr.contains("is scanned"), "{}", found.stderr);
        assert!(!found.stderr.contains("warning"), "{}", found.stderr);
        assert_eq!(found.stdout.lines().count(), expected.lines().count());
        assert!(lines(&found.ok()) == lines(&expected));
    }
}

#[test]
fn places_with_mismatches_are_those_of_bowtie_and_those_over_an_n() {
    let scratch = Scratch::new();
    let first = genome(&scratch);
    let guide =
        |at: usize| format!(">g{at}\n{}T{}\n", &first[at * 70..][..5], &first[at * 70 + 6..][..7]);
    scratch.write("guides.fa", (0..100).map(guide).collect::<String>());
    scratch.shell("bowtie-build -q g.fa g").ok();
    for (ranks, most) in [(0, 1), (RANKS[2], 2), (0, 3)] {
        let columns =
            r#"awk -F'\t' '{split($3, name, " "); print name[1], $4, $1, gsub(/>/, "", $8), $2}'"#;
        let expected =
            scratch.shell(&format!("bowtie -v {most} -a -f -x g guides.fa | {columns}")).ok();
        let found = scratch.run(
            ranks,
            &format!("locate idx -f guides.fa --mismatches {most} --both-strands --json"),
        );
        let mut places = BTreeSet::new();
        for answer in found.json() {
            let text = |value: &serde_json::Value| value.as_str().unwrap().to_owned();
            let hits = answer["hits"].as_array().unwrap().iter();
            for hit in hits.filter(|hit| !text(&hit["match"]).contains(['N', 'R', 'Y'])) {
                let [name, id, strand] = [&hit["name"], &answer["id"], &hit["strand"]].map(text);
                places.insert(format!(
                    "{name} {} {id} {} {strand}",
                    hit["offset"], hit["mismatches"]
                ));
            }
        }
        assert!(places.len() >= 100 && places == lines(&expected));
    }
}

#[test]
fn a_hit_shows_its_text_and_its_mismatches() {
    let scratch = Scratch::new();
    scratch.write("g.fa", ">s\nGATTNCAtgtAATC\n");
    scratch.run(0, "build g.fa -o idx").ok();
    assert_eq!(
        scratch.run(0, "count idx --regex t (?-i)t (?-i)T").ok(),
        "t\t5\n(?-i)t\t2\n(?-i)T\t3\n"
    );
    let ask = |flags: &str| scratch.run(0, &format!("locate idx {flags}")).ok();
    assert_eq!(
        ask("gattaca --mismatches 1 --both-strands"),
        "gattaca\t2\t0\ts\t0\t+\t1\tGATTNCA\ngattaca\t2\t0\ts\t7\t-\t0\tGATTACA\n"
    );
    assert_eq!(ask("GATTNCA --degenerate"), "");
    assert_eq!(ask("GATTNCA --degenerate --mismatches 1 --bed"), "s\t0\t7\tGATTNCA\t1\t+\n");
    assert_eq!(
        scratch.run(0, "locate idx t+n --regex --json --context 1").json()[0]["hits"],
        json!([{"doc": 0, "name": "s", "offset": 2, "length": 3, "match": "TTN", "context": "ATTNC", "highlight": [1, 4]}])
    );
}

#[test]
fn a_scan_is_noted_and_what_would_explode_is_answered_or_refused() {
    let scratch = Scratch::new();
    scratch.write("c/a", "ab".repeat(400));
    scratch.write("c/b", "one\ntwo\n");
    scratch.run(0, "build c -o idx").ok();
    for ranks in [0, RANKS[3]] {
        let counted = scratch.run(ranks, "count idx --regex two .* (a|b){200} --json");
        assert_eq!(counted.stderr.matches("is scanned").count(), 1, "{}", counted.stderr);
        let answers = counted.json();
        let answers: Vec<_> =
            answers.iter().map(|it| (it["count"].clone(), it["scanned"] == true)).collect();
        assert_eq!(answers, [(json!(1), false), (json!(4), true), (json!(4), true)]);
    }
    assert_eq!(scratch.run(0, "count idx --regex .* --quiet").stderr, "");
    let nested = format!("{}o{}", "(".repeat(40), ")+".repeat(40));
    for (expression, count) in [(&nested[..], 2), ("(?s-u)((.{64}){64}){30}", 0)] {
        let script =
            format!("ulimit -d 100000; $DPTRIE count idx --threads 1 --regex '{expression}'");
        assert_eq!(scratch.shell(&script).ok(), format!("{expression}\t{count}\n"));
    }
    assert_eq!(scratch.run(0, "count idx --mismatches 4000000000 xyz --quiet").ok(), "xyz\t804\n");
    scratch
        .run(RANKS[2], "count idx --regex a é(b")
        .fails(2, &["é(b", "character 2", "unclosed group"]);
    scratch.run(0, r"docs idx --regex ((\w{99}){99}){99}").fails(2, &["10 MiB"]);
    scratch
        .run(0, &format!("count idx --regex (?i){}", r"[\S]".repeat(999)))
        .fails(2, &["ignores case"]);
    scratch.run(0, "count idx --degenerate ACXT").fails(2, &["ACXT", "'X'", "IUPAC"]);
    scratch.run(0, "next idx a --mismatches 1").fails(2, &["plain text"]);
}

#[test]
fn what_cannot_work_is_refused() {
    let world = Comm::solo();
    let text = Builder::new().document("a", "one two").build(&world).unwrap();
    let loose = Builder::new().document("a", "One, two").loose(true).build(&world).unwrap();
    let tokens = Builder::new().tokens("a", &[1u32, 2, 3]).build(&world).unwrap();
    let says = |error: Option<dptrie::Error>, word: &str| {
        assert!(error.unwrap().to_string().contains(word))
    };
    says(loose.pulled().regex().count(&["one"]).err(), "loose");
    says(tokens.pulled().regex().count(&["one"]).err(), "tokens");
    says(tokens.pulled().degenerate().count(&[Pattern::Tokens(&[1])]).err(), "tokens");
    says(text.pulled().regex().mismatches(1).count(&["one"]).err(), "mismatches");
    says(text.pulled().regex().both_strands().count(&["one"]).err(), "strands");
    says(text.pulled().regex().count(&[b"\xff"]).err(), "UTF-8");
    says(text.pulled().regex().count(&[""]).err(), "empty");
    let regex = text.pulled().regex();
    says(regex.next(&["o."], NextOptions::new()).err(), "plain text");
    says(regex.overlap(&["o."], OverlapOptions::new()).err(), "plain text");
    says(regex.longest_prefix(&["o."]).err(), "plain text");
    says(regex.longest_matches(&["o."]).err(), "plain text");
    says(regex.intervals(&["o."]).err(), "plain text");
    assert_eq!(regex.submit(&["o.?"]).unwrap().collect().unwrap(), [2]);

    let hits =
        loose.pulled().mismatches(1).locate(&["ONE TOO"], Wanted::all()).unwrap().remove(0).hits;
    assert_eq!((hits[0].matched.as_deref(), hits[0].mismatches), (Some(&b"One, two"[..]), Some(1)));
}

#[test]
fn all_ranks_scan_for_the_one_that_asks() {
    let text = crate::cases::prose(300_000, 1);
    dptrie::threads(3, |world| {
        let world = &world.with_shared_memory(false);
        let index =
            text.chunks(1000).fold(Builder::new(), |it, doc| it.document("d", doc)).build(world)?;
        let before = world.traffic().remote_bytes;
        let own = if world.is_root() { &["(?s)."][..] } else { &[] };
        assert_eq!(index.routed().regex().count(own)?, vec![300_000; own.len()]);
        let read = world.traffic().remote_bytes - before;
        assert!((30_000..130_000).contains(&read), "{read}");
        index.close();
        Ok::<_, dptrie::Error>(())
    })
    .unwrap();
}

#[test]
fn a_long_document_with_millions_of_matches_takes_little_memory() {
    let scratch = Scratch::new();
    scratch.write("long", "ab ".repeat(1_500_000));
    scratch.run(0, "build long -o idx").ok();
    let ask = "ulimit -d 80000; $DPTRIE locate idx --threads 1 --storage disk --quiet";
    let last = scratch.shell(&format!(r"{ask} --regex '\b' | tail -n 1")).ok();
    assert_eq!(last, "\\\\b\t3000000\t0\tlong\t4499999\t\n");
}
