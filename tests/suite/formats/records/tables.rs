//! How tables quote their cells, and tables without a header.

use dptrie::Quotes;

use super::super::reading::*;
use super::texts;
use crate::inputs::noted;

/// Rows that fill more than the first window of a table.
fn filler(delimiter: char) -> (String, usize) {
    (format!("0{delimiter}{}\n", "x".repeat(2000)).repeat(600), 600)
}

#[test]
fn quotes_that_pair_up_across_whole_rows_are_text() {
    let rows = "a\t\"Mind the gap\nb\tis all\nc\tthat it said\"\nd\tend\n";
    let expected = ["\"Mind the gap", "is all", "that it said\"", "end"];
    for (before, count) in [(String::new(), 0), filler('\t')] {
        let read = file("x.tsv", format!("id\ttext\n{before}{rows}").as_bytes(), PLAIN).unwrap();
        assert_eq!(read.warned(&["x.tsv", "read as text", "--quotes"]).texts()[count..], expected);
    }
    let table = format!("id\ttext\n{rows}");
    let doubled = texts("x.tsv", &table, |builder| builder.quotes(Quotes::Doubled));
    assert_eq!(doubled, ["Mind the gap\nb\tis all\nc\tthat it said", "end"]);
    let across_columns = "text\tsize\n\"wide\t3\nnarrow\t4\"\n";
    assert_eq!(texts("x.tsv", across_columns, PLAIN), ["\"wide", "narrow"]);

    let late = format!("id\ttext\n1\t\"Hi\"\n{}{rows}", filler('\t').0);
    let read = file("x.tsv", late.as_bytes(), PLAIN).unwrap().warned(&["x.tsv", "--quotes none"]);
    assert_eq!(read.texts()[601..], expected);
    assert_eq!(texts("x.tsv", &late, |builder| builder.quotes(Quotes::None))[0], "\"Hi\"");
}

#[test]
fn the_cells_of_a_spreadsheet_keep_their_lines() {
    let table = "id\ttext\n1\t\"first\nsecond\"\n2\t\"a \"\"b\"\"\tc\"\n3\t5\" nail\n";
    assert_eq!(texts("x.tsv", table, PLAIN), ["first\nsecond", "a \"b\"\tc", "5\" nail"]);
    let code = file("x.tsv", b"id\ttext\n1\t\"if x:\n\tgo()\"\n", PLAIN).unwrap();
    assert_eq!(code.warned(&["line 2", "--quotes none"]).texts(), ["if x:\n\tgo()"]);
}

#[test]
fn backslashes_escape_where_the_rows_show_it() {
    let cases: [(&str, &[&str]); 6] = [
        // Spark
        ("1,\"a \\\"b\\\", c\\\\\"\n2,D:\\new\\\\x\n", &["a \"b\", c\\", "D:\\new\\\\x"]),
        ("1,\"12\\\"\"\n2,plain\n", &["12\"", "plain"]),
        // MySQL
        ("\"1\",\"two\\\nlines \\\"q\\\"\"\n\"2\",\\N\n", &["two\nlines \"q\"", ""]),
        ("1,salt\\, pepper\n2,a\\\\b\n", &["salt, pepper", "a\\b"]),
        // PHP
        ("1,\"{\"\"k\"\":\"\"a\\\"b\"\"}\"\n", &["{\"k\":\"a\\\"b\"}"]),
        // A spreadsheet
        ("1,\"C:\\tmp\\\"\n2,\"\\\\host\\\"\"a\"\"\"\n", &["C:\\tmp\\", "\\\\host\\\"a\""]),
    ];
    for (rows, expected) in cases {
        for (before, count) in [(String::new(), 0), filler(',')] {
            let table = format!("id,text\n{before}{rows}");
            assert_eq!(texts("x.csv", &table, PLAIN)[count..], *expected, "{rows}");
        }
    }
    let table = "id,text\n1,\"a \\\"b\\\" c\"\n";
    noted(&[("x.csv", table.as_bytes())], PLAIN, &["x.csv", "backslashes", "--quotes"]);
    assert_eq!(texts("unnamed", table, PLAIN), ["a \"b\" c"]);
    assert_eq!(texts("x.tsv", &table.replace(',', "\t"), PLAIN), ["a \"b\" c"]);
    let doubled = file("x.csv", table.as_bytes(), |builder| builder.quotes(Quotes::Doubled));
    refused(doubled, &["line 2", "--quotes"]);
    let unclear = "id,text\n1,\"a\\\\b\"\n";
    assert_eq!(texts("x.csv", unclear, PLAIN), ["a\\\\b"]);
    assert_eq!(texts("x.csv", unclear, |builder| builder.quotes(Quotes::Backslash)), ["a\\b"]);
    let json = "id\ttext\n1\t{\"k\": \"a\\\"b\"}\n";
    assert_eq!(texts("x.tsv", json, PLAIN), ["{\"k\": \"a\\\"b\"}"]);
}

#[test]
fn a_column_is_named_by_its_number() {
    let first: Options = |builder| builder.text_field("0");
    let cases: [(&str, &str, &[&str]); 11] = [
        ("x.csv", "\"Why, then?\",0,4,B\nWho?,him,her,A\n", &["Why, then?", "Who?"]),
        ("x.csv", "fine film,0\ndull film,1\n", &["fine film", "dull film"]),
        ("x.csv", "Well, yes;1\nNo, never;2\n", &["Well, yes", "No, never"]),
        ("x.csv", "\"a \\\"b\\\", c\",1\nd,2\n", &["a \"b\", c", "d"]),
        ("x.csv", "Export of May\n\none,1\ntwo,2\n", &["one", "two"]),
        ("x.csv", "one\n\"two, three\"\n", &["one", "two, three"]),
        ("x.tsv", "a, b\nc, d\n", &["a, b", "c, d"]),
        ("unnamed", "a, b\t1\nc\t2\n", &["a, b", "c"]),
        // These have a header.
        ("x.csv", "question,answer\nWhy?,So.\n", &["Why?"]),
        ("x.csv", "Satz,Punkte\nGut,1\nSchlecht,2\n", &["Gut", "Schlecht"]),
        ("x.csv", ",0,1\n0,left,right\n", &["left"]),
    ];
    for (name, table, expected) in cases {
        assert_eq!(texts(name, table, first), expected, "{table}");
    }
    noted(&[("x.csv", cases[1].1.as_bytes())], first, &["x.csv", "as data", "2 columns"]);
    noted(&[("x.csv", cases[8].1.as_bytes())], first, &["x.csv", "as a header", "\"question\""]);

    let all: Options = |builder| builder.text_field("1").id_field("0").keep_field("2");
    let read = file("x.csv", b"k7,some words,en\nk8,more,de\n", all).unwrap().quiet();
    assert_eq!(read.texts(), ["some words", "more"]);
    assert_eq!(read.names, ["k7", "k8"]);
    assert_eq!(read.metas, ["{\"2\":\"en\"}", "{\"2\":\"de\"}"]);
    assert_eq!(
        texts("x.csv", "who,2024\nme,good\n", |builder| builder.text_field("2024")),
        ["good"]
    );
    refused(file("x.csv", b"a,b\nc,d\n", |builder| builder.text_field("2")), &["x.csv", "\"1\""]);
    refused(file("x.csv", b"a,1\nb,2\nc,d,3\n", first), &["line 3", "3 cells"]);
}

#[test]
fn a_sound_table_keeps_its_backslashes_and_its_first_row() {
    let read = file("x.csv", b"id,text\n0,M\\\"uller\n1,\"a \\\\ b\"\n", PLAIN).unwrap();
    assert_eq!(read.warned(&["--quotes backslash"]).texts(), ["M\\\"uller", "a \\\\ b"]);
    let rows = "Only a question?\nWhy?\tso\nHow?\tthus\n";
    assert_eq!(texts("x.tsv", rows, |it| it.text_field("0")), ["Only a question?", "Why?", "How?"]);
}

#[test]
fn a_message_may_answer_with_data() {
    let chat = r#"{"text": [{"role": "a", "content": 42}, {"role": "b", "content": {"k": "v"}}]}"#;
    assert_eq!(texts("x.jsonl", chat, PLAIN), ["42\n{\"k\":\"v\"}"]);
}
