//! JSON and tables.

mod chats;
mod primers;
mod tables;

use dptrie::{Builder, Content, Error, Format, InputDocument, PatternLines};
use proptest::prelude::*;

use super::reading::*;
use crate::answers::seeded;
use crate::run::{RANKS, Scratch};

#[track_caller]
fn texts(name: &str, bytes: &str, options: Options) -> Vec<String> {
    file(name, bytes.as_bytes(), options).unwrap().quiet().texts()
}

#[test]
fn json_records_are_found_under_any_name_and_in_any_arrangement() {
    let (one, two) = (r#"{"text": "a \"]}é", "n": [NaN, -Infinity]}"#, r#"{"text": "b\\"}"#);
    for arranged in [
        format!("{one}\n{two}\n"),
        format!("[{one},{two}]"),
        format!("\u{feff}[\r\n  {one},\r\n  {two}\r\n]\r\n"),
        format!("[{one}]\n[{two}]\n"),
        format!("{}\n{two}", one.replace(", \"n\"", ",\n\"n\"")),
    ] {
        for name in ["x.json", "x.jsonl", "x.txt", "x.csv", "x"] {
            assert_eq!(texts(name, &arranged, PLAIN), ["a \"]}é", "b\\"], "{name}: {arranged}");
        }
    }
    refused(
        file("x.json", format!("[{one}, {two}").as_bytes(), PLAIN),
        &["x.json, record 3", "ends inside"],
    );
}

#[test]
fn a_first_record_without_text_does_not_make_a_file_plain() {
    let long_run = "{\"other\": 1}\n".repeat(6000);
    for first in
        ["null\n", "{\"other\": 1}\n", "{\"text\": null}\n", "{\"text\": \"cut\n", &long_run]
    {
        let records = format!("{first}{{\"text\": \"a\"}}\n{{\"text\": \"b\"}}\n");
        refused(file("x.json", records.as_bytes(), PLAIN), &["line 1", "--skip-broken"]);
        let read = file("x.json", records.as_bytes(), |builder| builder.skip_broken(true));
        assert_eq!(read.unwrap().warned(&["broken record"]).texts(), ["a", "b"]);
    }
}

#[test]
fn fields_are_paths_lists_and_messages() {
    let record = r#"{"doc": {"body": "deep", "url": "u\ud800", "tags": [1, {"a": "b c"}]}, "a.b": "dotted",
        "list": ["x", null, "y"], "key": 5, "messages": [{"role": "user", "content": "hi"},
        {"role": "tool", "content": null}, {"content": [{"type": "image"}, {"text": "part"}]}],
        "conversations": [{"from": "gpt", "value": "v"}]}"#;
    let scratch = Scratch::new();
    let builder = Builder::new().input(scratch.write("x.json", record));
    for (field, text) in [
        ("doc.body", "deep"),
        ("a.b", "dotted"),
        ("list", "x\ny"),
        ("messages", "hi\npart"),
        ("messages.role", "user\ntool"),
        ("messages.0.content", "hi"),
        ("conversations", "v"),
    ] {
        assert_eq!(built(&scratch, builder.clone().text_field(field)).unwrap().texts(), [text]);
    }
    let kept = builder
        .clone()
        .text_field("list")
        .id_field("key")
        .keep_field("doc.url")
        .keep_field("doc.tags");
    let kept = built(&scratch, kept).unwrap();
    assert_eq!(kept.names, ["5"]);
    assert_eq!(kept.metas, ["{\"doc.url\":\"u\u{fffd}\",\"doc.tags\":[1,{\"a\":\"b c\"}]}"]);
    refused(built(&scratch, builder.text_field("doc")), &["is an object", "\"doc.body\""]);
}

#[test]
fn a_flag_that_nothing_used_is_an_error_that_lists_the_fields() {
    let records = b"{\"text\": \"a\", \"doc\": {\"url\": 1}}\n{\"text\": \"b\"}\n";
    let flags: [(&str, Options); 3] = [
        ("--text-field", |builder| builder.text_field("url")),
        ("--id-field", |builder| builder.id_field("url")),
        ("--keep-field", |builder| builder.keep_field("text").keep_field("url")),
    ];
    for (flag, options) in flags {
        refused(file("x.json", records, options), &[flag, "\"url\"", "\"doc.url\""]);
        refused(folder(&[("x.json", records)], options), &[flag, "\"url\"", "\"doc.url\""]);
        match file("x.txt", b"prose", options) {
            read if flag == "--text-field" => drop(read.unwrap().warned(&[flag, "no effect"])),
            read => refused(read, &[flag, "no input has records"]),
        }
    }
    let kept = file("x.json", records, |builder| builder.keep_field("doc.url")).unwrap();
    assert_eq!(kept.metas, ["{\"doc.url\":1}", "{}"]);
}

#[test]
fn records_without_the_field_are_plain_text_with_a_warning() {
    let records = "{\"body\": \"a\"}\n{\"body\": \"b\"}\n";
    for (name, bytes) in [("app.log", records), ("x.csv", "id,body\n1,a\n")] {
        let read = file(name, bytes.as_bytes(), PLAIN).unwrap();
        assert_eq!(read.warned(&[name, "\"body\"", "--text-field"]).texts(), [bytes]);
    }
    refused(
        folder(&[("README.md", b"# A"), ("x.jsonl", records.as_bytes())], PLAIN),
        &["\"body\""],
    );
    file("x.json", b"// A note\n[{}]", PLAIN).unwrap().warned(&["x.json", "--format json"]);
    let object = "{\"text\": \"OK\", \"action\": \"go\"}\n";
    assert_eq!(texts("button.json", object, PLAIN), [object]);
}

#[test]
fn tables_are_read_as_spreadsheets_save_them() {
    let clean = "id,text\nd1,\"a, \"\"b\"\"\nc\"\nd2,é\n";
    let others = [
        clean.replace("id,", "id;").replace("1,", "1;").replace("2,", "2;"),
        clean.replace("id,", "id\t").replace("1,", "1\t").replace("2,", "2\t"),
        format!(
            "\u{feff}sep=,\r\n{}",
            clean.replace("t\n", "t\r\n").replace("\"\n", "\"\r\n").replace("\"\r\nc", "\"\nc")
        ),
        format!("My export,\n,\n{clean},\n\n"),
        clean.replace("id,text", "\"ID\",Text "),
        clean.replace("d2", "id,text\nd2"),
        clean.trim_end().into(),
    ];
    for table in others.iter().map(String::as_str).chain([clean]) {
        let read = file("x.csv", table.as_bytes(), PLAIN).unwrap().quiet();
        assert_eq!(read.texts(), ["a, \"b\"\nc", "é"], "{table}");
        assert_eq!(read.names, ["d1", "d2"]);
    }
    assert_eq!(texts("x.tsv", "id, text\n1, a\n", PLAIN), ["a"]);
    file("x.csv", b"text,url\n", |builder| builder.keep_field("url"))
        .unwrap()
        .warned(&["no documents"]);
    let unicode_text: Vec<u8> =
        "\u{feff}id\ttext\r\n1\té\r\n".encode_utf16().flat_map(u16::to_le_bytes).collect();
    assert_eq!(file("x.txt", &unicode_text, PLAIN).unwrap().texts(), ["é"]);
    assert_eq!(texts("x.csv", "text\none, two\n\"three\"\n", PLAIN), ["one, two", "three"]);
    assert_eq!(texts("x.txt", "text\nis a word\n", PLAIN), ["text\nis a word\n"]);
    let named = file("x.csv", b"text,url\r\n\r\n\"a\r\nb\",u\r\nc,v\r\n", |builder| {
        builder.keep_field("url")
    })
    .unwrap();
    assert_eq!(
        (named.names.join(" "), named.metas.concat()),
        ("x.csv:3 x.csv:5".into(), "{\"url\":\"u\"}{\"url\":\"v\"}".into())
    );
}

#[test]
fn a_quote_never_swallows_rows_unnoticed() {
    for (table, words) in [
        (&b"id,text\n1,a\n2,\"open\n3,c\n"[..], ["line 3", "quote"]),
        (b"id,text\n1,\"said\" she\n", ["line 2", "quote"]),
        (b"id,text\n1,a, b\n", ["line 2", "3 cells"]),
        (b"id,text\n1,caf\xe9\n", ["line 2", "--encoding"]),
    ] {
        refused(file("x.csv", table, PLAIN), &words);
    }
    // Scripts write tab-separated values without quoting, and the first quote may come late.
    for before in [0, 20_000] {
        let table = format!("id\ttext\n{}2\t\"open\n3\t\"said\" she\n", "1\ta\n".repeat(before));
        assert_eq!(texts("x.tsv", &table, PLAIN)[before..], ["\"open", "\"said\" she"]);
    }
}

proptest! {
    #![proptest_config(seeded(12))]

    #[test]
    fn any_texts_come_back_from_an_array_and_a_table(
        texts in prop::collection::vec("[a-c\"\\\\,;\t\n \\[\\]{}é]{0,30}", 1..20),
        padding in 0..2usize,
    ) {
        // The padding puts the end of a buffer inside the texts.
        let texts: Vec<String> = ["p".repeat(padding * 130_900)].into_iter().chain(texts).collect();
        let records: Vec<_> = texts.iter().map(|text| serde_json::json!({"text": text})).collect();
        let rows = texts.iter().map(|text| format!("1,\"{}\"\r\n", text.replace('"', "\"\"")));
        let table = format!("id,text\r\n{}", rows.collect::<String>());
        let scratch = Scratch::new();
        for (name, bytes) in [("x.json", serde_json::to_string(&records).unwrap()), ("x.csv", table)] {
            let documents = Builder::new().input(scratch.write(name, bytes)).read_documents().unwrap();
            let contents: Vec<Content> = documents.map(|document| document.unwrap().content).collect();
            prop_assert!(contents.into_iter().eq(texts.iter().map(|text| Content::Text(text.clone().into()))));
        }
    }
}

#[test]
fn a_pipe_is_known_by_its_content_and_the_build_ends_with_an_account() {
    let scratch = Scratch::new();
    scratch.write("c/.git/HEAD", "x");
    scratch.write("c/notes", "abc");
    for ranks in [RANKS[0], RANKS[2]] {
        let mut command =
            scratch.command(ranks, "build - c -o idx --force --keep-field url --no-shared-memory");
        let built = crate::run::Outcome::of(&mut command, b"url;text\nu;one\nv;two\n");
        let account = [
            "read 1 CSV or TSV file: 2 documents, 6 B",
            "read 1 plain file: 1 document, 3 B",
            "c/.git; --all-files",
        ];
        assert!(account.iter().all(|line| built.stderr.contains(line)), "{}", built.stderr);
        assert_eq!(
            scratch.run(0, "locate idx two --json").json()[0]["hits"][0]["meta"]["url"],
            "v"
        );
    }
}

#[test]
fn documents_are_drawn_from_an_iterator_until_it_fails() {
    let scratch = Scratch::new();
    let document = |number: u32| InputDocument {
        name: format!("d{number}").into(),
        content: Content::Text(number.to_string().into()),
        meta: Some(format!("{{\n \"n\": {number}}}")),
    };
    let builder = Builder::new().document("first", "x").documents((0..3).map(document).map(Ok));
    let read = built_on(3, &scratch, builder.clone()).unwrap();
    assert_eq!(read.texts(), ["x", "0", "1", "2"]);
    assert_eq!(read.metas, ["{\"n\":0}", "{\"n\":1}", "{\"n\":2}"]);
    refused(built_on(2, &scratch, builder), &["read before"]);

    let failing = [Ok(document(0)), Err(Error::Input("gone".into()))];
    refused(built_on(3, &scratch, Builder::new().documents(failing.clone())), &["gone"]);
    let drawn: Vec<_> = Builder::new().documents(failing).read_documents().unwrap().collect();
    assert!(matches!(&drawn[..], [Ok(first), Err(_)] if first.name == b"d0"));
    let odd = InputDocument { meta: Some("[]".into()), ..document(0) };
    refused(
        built_on(1, &scratch, Builder::new().documents([Ok(odd)])),
        &["record 1", "JSON object"],
    );

    // An endless iterator shows that nothing is collected.
    let endless = Builder::new().documents((0..).map(document).map(Ok)).read_documents().unwrap();
    assert_eq!(endless.take(20_000).last().unwrap().unwrap().name, b"d19999");
}

#[test]
fn pattern_files_give_records_with_their_ids() {
    let scratch = Scratch::new();
    let patterns = |name: &str, bytes: &str, format: Format| {
        let (mut lines, mut all) =
            (PatternLines::open_as(scratch.write(name, bytes), None, format)?, Vec::new());
        while let Some(pattern) = lines.next_pattern()?.map(<[u8]>::to_vec) {
            let id = lines.id().unwrap_or_default().escape_ascii();
            all.push(format!("{id}@{}={}", lines.line(), pattern.escape_ascii()));
        }
        all.extend(std::iter::from_fn(|| lines.take_warning()));
        Ok::<_, Error>(all)
    };
    let fasta = ">p1 primer\nAC\ngt\n\n>p2\nTT";
    assert_eq!(patterns("p.fa", fasta, Format::Auto).unwrap(), ["p1@1=ACgt", "p2@5=TT"]);
    assert_eq!(patterns("p.txt", fasta, Format::Fasta).unwrap().len(), 2);
    assert!(patterns("p.txt", fasta, Format::Auto).unwrap()[5].contains("--pattern-format"));
    assert_eq!(patterns("p.fq", "@r\nAC\n+\n@I\n", Format::Auto).unwrap(), ["r@1=AC"]);
    let records =
        "{\"id\": 1, \"pattern\": \"a\\n\"}\n{\"text\": \"b\"}\n{\"input_ids\": [1, 2]}\n";
    assert_eq!(patterns("p.jsonl", records, Format::Auto).unwrap(), ["1@1=a\\n", "@2=b", "@3=1,2"]);
    let blanks = patterns("p", "a\nb \n c\n", Format::Auto).unwrap();
    assert!(blanks.len() == 4 && blanks[3].contains("line 2 has blanks"), "{blanks:?}");
    let empty = patterns("p.fa", ">a\n>b\nAC\n", Format::Auto).unwrap_err().to_string();
    assert!(empty.contains("line 1") && empty.contains("empty"), "{empty}");
}
