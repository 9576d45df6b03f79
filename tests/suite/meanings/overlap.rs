//! A short question that has leaked is never reported clean.

use super::{index_of, records, warnings};
use crate::run::RANKS;

#[test]
fn a_short_question_that_occurs_whole_is_covered_and_counted_apart() {
    let (short, quoted) =
        ("Who keeps the light?", "\"(Who keeps the light on the northern rock at night)\"");
    let long = "A keeper climbs ninety steps each evening, and winds the clockwork by hand.";
    for flags in ["", "--starts words", "--ignore-case"] {
        let scratch = index_of(&[&format!("Quiz.\n{short}\nAnswers: {quoted}, {long}")], flags);
        scratch.write(
            "test.jsonl",
            records(&[short, "Who keeps the sheep?", long, &"x".repeat(60), "", quoted]),
        );
        let outcome =
            scratch.run(RANKS[2], "overlap idx test.jsonl --json --sources 1 --html page");
        let summary = outcome.stderr.lines().last().unwrap().to_owned();
        let answers = outcome.json();
        // The spans of an index of words start at words.
        let lead = if flags == "--starts words" { 2 } else { 0 };
        let figures = |at: usize| {
            (answers[at]["covered"].as_u64().unwrap() as usize, answers[at]["short"] == true)
        };
        assert_eq!(
            [0, 1, 2, 3].map(figures),
            [(short.len(), true), (0, true), (long.len(), false), (0, false)]
        );
        assert_eq!(
            (figures(5).0, &answers[0]["spans"][0]["sources"][0]["offset"]),
            (quoted.len() - lead, &6.into())
        );
        assert_eq!(
            summary,
            "overlap in 3 of 6 documents: 0 under 20% covered, 0 from 20% to 80%, 2 over 80%; \
             2 shorter than --min-length and so looked for only whole: 1 found, 1 not"
        );
        assert!(String::from_utf8(scratch.read("page")).unwrap().contains("1 found whole"));
        // From its first word on, this one has 51 bytes.
        let longer = scratch.run(0, "overlap idx test.jsonl --json --min-length 52").json();
        assert_eq!(longer[5]["covered"], quoted.len());
    }
}

#[test]
fn test_sets_with_different_fields_are_each_checked_by_record() {
    let leaked = "How many steps does the keeper climb each evening to wind the clockwork?";
    let fresh = "Which of the two lamps was brought over from the mainland in the spring?";
    let scratch = index_of(&[&format!("Quiz. {leaked} Ninety.")], "");
    let with = |field: &str| {
        [leaked, fresh].map(|text| format!("{{\"answer\": \"90\", \"{field}\": \"{text}\"}}"))
    };
    scratch.write("sets/a.jsonl", records(&[leaked, fresh]));
    scratch.write("sets/b.jsonl", with("question").join("\n"));
    scratch.write("sets/c.json", format!("[{}]", with("prompt").join(",")));
    scratch.write("sets/d.csv", format!("answer,Problem\n90,{leaked}\n2,{fresh}\n"));
    scratch.write("sets/e.csv", format!("{leaked},80,90,B\n{fresh},one,two,A\n"));
    scratch.write("sets/f.tsv", format!("id\tfrage\n1\t{leaked}\n2\t{fresh}\n"));
    scratch.write("sets/g.jsonl", with("frage").join("\n"));
    let outcome = scratch.run(RANKS[2], "overlap idx sets --json");
    let said = warnings(&outcome.stderr).join("\n");
    let guesses = ["\"question\"", "\"prompt\"", "\"Problem\"", "e.csv", "f.tsv"];
    assert!(
        guesses.iter().all(|guess| said.contains(guess)) && !said.contains("a.jsonl"),
        "{said}"
    );
    let unchecked = said.lines().find(|line| line.contains("not checked by record"));
    assert!(unchecked.is_some_and(|line| line.contains("g.jsonl")), "{said}");
    let answers = outcome.json();
    let covered = answers.iter().map(|answer| answer["covered"].as_u64().unwrap() as usize);
    assert_eq!(covered.take(12).collect::<Vec<_>>(), [leaked.len(), 0].repeat(6));
    assert_eq!(answers.len(), 13);
    // A field that is named is never replaced by a guess.
    scratch.run(0, "overlap idx sets/b.jsonl --text-field frage").fails(1, &["\"question\""]);
}

#[test]
fn a_short_question_is_found_although_its_ends_differ() {
    let scratch = index_of(&["Quiz: Who keeps the light? Nobody."], "");
    scratch.write("q.txt", "Who keeps the light?\n");
    let answer = &scratch.run(RANKS[2], "overlap idx q.txt --json --sources 1").json()[0];
    assert_eq!(
        (&answer["covered"], &answer["spans"][0]["sources"][0]["offset"]),
        (&20.into(), &6.into())
    );
}

#[cfg(feature = "tokenizers")]
#[test]
fn a_question_in_quotes_is_found_in_an_index_of_tokens() {
    let scratch = index_of(&["sea \"sea level?\" level"], "--tokenizer metaspace.json");
    scratch.write("q.jsonl", records(&["sea level?", "level sea?"]));
    let answers = scratch.run(RANKS[2], "overlap idx q.jsonl --json").json();
    assert_eq!([0, 1].map(|at| answers[at]["covered"].as_u64().unwrap()), [2, 0]);
    assert_eq!(scratch.run(0, "count idx sea").ok(), "sea\t2\n");
}

#[test]
fn a_guess_that_finds_no_question_stops_nothing() {
    let scratch = index_of(&["Quiz: Who keeps the light? Nobody."], "");
    scratch.write("sets/a.jsonl", "{\"question\": {\"stem\": \"Who keeps the light?\"}}\n");
    scratch.write("sets/b.jsonl", "{\"question\": null}\n{\"input\": [1], \"goal\": \"Nobody\"}\n");
    scratch.write("sets/c.json", "{\"examples\": [{\"input\": \"Nobody\"}]}");
    let outcome = scratch.run(RANKS[2], "overlap idx sets --json");
    let said = warnings(&outcome.stderr).join("\n");
    let unchecked = ["b.jsonl, line 1: the record is not checked", "c.json: it is one JSON object"];
    assert!(unchecked.iter().all(|words| said.contains(words)), "{said}");
    let covered: Vec<_> = outcome.json().iter().map(|answer| answer["covered"].clone()).collect();
    assert_eq!(covered, [20, 6, 0]);
}

#[test]
fn what_is_not_spelled_as_the_sequences_are_is_warned_of() {
    let (bases, gap) = ("GATTCCAGTCAAGCTTGACC".repeat(3), "N".repeat(60));
    let scratch = index_of(&[&format!("{bases}{gap}")], "--fold-case");
    scratch.write("rna.txt", bases.replace('T', "U"));
    let outcome = scratch.run(RANKS[2], "overlap idx rna.txt --json");
    assert!(warnings(&outcome.stderr)[0].contains("--both-strands"), "{}", outcome.stderr);
    assert!(outcome.json()[0]["warning"].as_str().unwrap().contains("has U"));
    scratch.write("gap.txt", format!("a gap: {gap}\n"));
    assert_eq!(scratch.run(0, "overlap idx gap.txt --json").json()[0]["covered"], 0);
    assert!(scratch.run(0, "count idx fwd=GATTCC").stderr.contains("no bases"));
}
