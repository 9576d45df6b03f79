//! Parquet, as `tests/parquet/write.py` had pyarrow write it, and as older writers did.

use dptrie::{Builder, TokenType};
use parquet::data_type::{ByteArray, ByteArrayType};
use parquet::file::writer::SerializedFileWriter;
use parquet::schema::parser::parse_message_type;

use super::reading::*;
use crate::run::{RANKS, Scratch};

fn sample(name: &str) -> Vec<u8> {
    std::fs::read(format!("{}/tests/parquet/{name}.parquet", env!("CARGO_MANIFEST_DIR"))).unwrap()
}

fn rows() -> Vec<String> {
    (0..40).map(|number| format!("row {number} é")).collect()
}

#[test]
fn all_codecs_are_read_and_ranks_share_the_row_groups() {
    for codec in ["none", "snappy", "gzip", "brotli", "lz4", "zstd", "delta"] {
        let read = file("part-0", &sample(codec), PLAIN).unwrap().quiet();
        assert_eq!((read.texts(), &read.names[39][..]), (rows(), "part-0:40"), "{codec}");
    }
    let scratch = Scratch::new();
    scratch.write("x.parquet", sample("zstd"));
    scratch.shell("tar -czf x.tgz x.parquet").ok();
    assert_eq!(path(&scratch, "x.tgz", PLAIN).unwrap().texts(), rows());
    scratch.run(RANKS[3], "build x.parquet -o idx --no-shared-memory").ok();
    assert_eq!(scratch.run(0, "count idx é").ok(), "é\t40\n");
}

#[test]
fn fields_mean_what_they_do_in_json() {
    let scratch = Scratch::new();
    let builder = Builder::new().input(scratch.write("x.parquet", sample("nested")));
    let read = |field: &str| built(&scratch, builder.clone().text_field(field));
    assert_eq!(read("lines").unwrap().texts(), ["a\nb", "", "c\nd"]);
    for field in ["messages", "messages.content"] {
        assert_eq!(read(field).unwrap().texts(), ["hi\nhello", "only", "last"]);
    }
    refused(read("holes"), &["x.parquet, row 2", "null"]);
    refused(read("text"), &["\"doc.body\"", "\"messages.content\"", "--text-field"]);
    refused(read("input_ids"), &["--token-type"]);

    let kept = builder
        .clone()
        .text_field("doc.body")
        .keep_field("doc.score")
        .keep_field("day")
        .keep_field("lines");
    let kept = built(&scratch, kept).unwrap();
    assert_eq!(kept.texts(), ["body 0", "body 1", "body 2"]);
    assert_eq!(kept.names, ["7", "x.parquet:2", "9"]);
    assert_eq!(kept.metas[2], r#"{"doc.score":1.0,"day":"2024-01-03","lines":["c",null,"d"]}"#);
    let skipped = builder.clone().text_field("holes").id_field("doc.url").skip_broken(true);
    assert_eq!(built(&scratch, skipped).unwrap().names, ["u/0", "u/2"]);
}

#[test]
fn lists_of_integers_are_tokens() {
    let short = file("x.parquet", &sample("nested"), |builder| builder.token_type(TokenType::U16));
    assert_eq!(short.unwrap().texts(), ["[1, 65535, 0]", "[]", "[5]"]);
    let wide = file("x.parquet", &sample("nested"), |builder| {
        builder.token_type(TokenType::U32).text_field("wide_ids")
    });
    assert_eq!(wide.unwrap().texts(), ["[4294967295]", "[1]", "[2]"]);
}

#[test]
fn damage_and_pages_past_the_limit_are_errors() {
    let (whole, scratch) = (sample("snappy"), Scratch::new());
    refused(file("x.parquet", &whole[..whole.len() - 9], PLAIN), &["x.parquet", "truncated"]);
    refused(file("x.parquet", b"", PLAIN), &["x.parquet", "is none"]);
    refused(
        file("x.parquet", &sample("large_page"), |builder| builder.memory(64 << 20)),
        &["row 1", "--memory"],
    );
    // Parquet has no checksums by default, so a changed byte may pass. It must not lose rows.
    for at in (4..whole.len()).step_by(3) {
        let mut damaged = whole.clone();
        damaged[at] ^= 0x15;
        let documents =
            Builder::new().input(scratch.write("x.parquet", damaged)).read_documents().unwrap();
        if let Ok(documents) = documents.collect::<Result<Vec<_>, _>>() {
            assert_eq!(documents.len(), 40, "byte {at}");
        }
    }
}

/// A file with the field `x`, whose columns all have these strings, definitions and repetitions.
fn with_levels(field: &str, strings: &[&str], definitions: &[i16], repetitions: &[i16]) -> Vec<u8> {
    let schema = parse_message_type(&format!("message m {{ {field} }}")).unwrap();
    let mut file =
        SerializedFileWriter::new(Vec::new(), schema.into(), Default::default()).unwrap();
    let mut group = file.next_row_group().unwrap();
    let values: Vec<ByteArray> = strings.iter().map(|&string| string.into()).collect();
    while let Some(mut column) = group.next_column().unwrap() {
        let writer = column.typed::<ByteArrayType>();
        writer.write_batch(&values, Some(definitions), Some(repetitions)).unwrap();
        column.close().unwrap();
    }
    group.close().unwrap();
    file.into_inner().unwrap()
}

#[test]
fn lists_of_two_levels_are_lists() {
    let text = "required binary text (UTF8);";
    let role = "required binary role (UTF8);";
    let messages = r#"[{"text":"a"},{"text":"b"}]"#;
    let cases = [
        ("repeated binary array (UTF8);".into(), r#"["a","b"]"#),
        (format!("repeated group array {{ {text} }}"), messages),
        (format!("repeated group x_tuple {{ {text} }}"), messages),
        (format!("repeated group bag {{ {text} }}"), r#"["a","b"]"#),
        (
            format!("repeated group element {{ {role} {text} }}"),
            r#"[{"role":"a","text":"a"},{"role":"b","text":"b"}]"#,
        ),
    ];
    let whole: Options = |builder| builder.text_field("x").keep_field("x").skip_broken(true);
    for (repeated, first) in cases {
        let field = format!("optional group x (LIST) {{ {repeated} }}");
        let bytes = with_levels(&field, &["a", "b", "c"], &[2, 2, 1, 0, 2], &[0, 1, 0, 0, 0]);
        let read = file("x.parquet", &bytes, whole).unwrap().warned(&["row 3", "null"]);
        assert_eq!(read.texts(), ["a\nb", "", "c"], "{field}");
        assert_eq!(read.metas[..2], [format!("{{\"x\":{first}}}"), "{\"x\":[]}".into()]);
        if first.contains("text") {
            let picked: Options = |builder| builder.text_field("x.0.text").skip_broken(true);
            assert_eq!(file("x.parquet", &bytes, picked).unwrap().texts(), ["a", "c"]);
        }
    }
    let nested =
        "required group x (LIST) { repeated group array (LIST) { repeated binary array; } }";
    let bytes = with_levels(nested, &["a", "b", "c"], &[2, 2, 1, 2], &[0, 2, 1, 1]);
    assert_eq!(file("x.parquet", &bytes, whole).unwrap().metas, [r#"{"x":[["a","b"],[],["c"]]}"#]);
    let bare = with_levels("repeated binary x;", &["a", "b"], &[1, 1], &[0, 1]);
    assert_eq!(file("x.parquet", &bare, whole).unwrap().metas, [r#"{"x":["a","b"]}"#]);
}

#[test]
fn values_are_spelled_as_people_write_them() {
    let read = file("x.parquet", &sample("types"), |builder| {
        let fields = ["whole", "price", "local", "utc", "clock", "day", "counts"];
        fields.into_iter().fold(builder, Builder::keep_field)
    });
    let read = read.unwrap().quiet();
    assert_eq!(read.names[0], "ab000000-0000-0000-0000-000000000001");
    let expected = [
        serde_json::json!({"whole": "470", "price": "-0.07", "local": "2000-02-29T12:34:56.123456789",
            "utc": "2000-02-29T12:34:56.123Z", "clock": "12:34:56.000007", "day": "1900-03-01",
            "counts": {"1": "x", "2": null}}),
        serde_json::json!({"whole": format!("-1{}", "0".repeat(40)), "price": "12.50",
            "local": "1969-12-31T23:59:59.999999999", "utc": null, "clock": "00:00:00.000000",
            "day": "0001-01-01", "counts": {}}),
    ];
    for (meta, expected) in read.metas.iter().zip(expected) {
        assert_eq!(serde_json::from_str::<serde_json::Value>(meta).unwrap(), expected);
    }
    let old = file("x.parquet", &sample("int96"), PLAIN).unwrap();
    assert_eq!(old.names, ["2000-02-29T12:34:56.123456789"]);
}

#[test]
fn a_page_with_a_wrong_checksum_is_an_error() {
    let mut bytes = sample("checksums");
    assert_eq!(file("x.parquet", &bytes, PLAIN).unwrap().texts(), ["sound page"]);
    let at = bytes.windows(5).position(|word| word == b"sound").unwrap();
    bytes[at] = b'r';
    refused(file("x.parquet", &bytes, PLAIN), &["x.parquet", "checksum"]);
}

#[test]
fn padding_is_no_text_and_a_null_is_no_token() {
    let read = |options: Options| file("x.parquet", &sample("padded"), options);
    refused(read(|builder| builder.token_type(TokenType::U16)), &["row 4", "null among"]);
    let skipped = read(|builder| builder.token_type(TokenType::U16).skip_broken(true)).unwrap();
    assert_eq!(skipped.texts(), ["[4, 5]", "[6]", "[]", "[7, 9]", "[8, 9]"]);
    assert!(skipped.warnings[1].contains("row 6: its attention_mask"), "{:?}", skipped.warnings);
    let nested = read(|builder| builder.token_type(TokenType::U16).text_field("turn.ids"));
    assert_eq!(nested.unwrap().quiet().texts(), ["[0]", "[1]", "[2]", "[3]", "[4]", "[5]"]);
}

#[test]
fn calls_of_tools_are_text() {
    let read = file("x.parquet", &sample("tools"), |builder| builder.text_field("messages"));
    assert_eq!(read.unwrap().quiet().texts(), ["sum\nadd\n{\"x\":1}\nadd\n{\"y\":1}"]);
}
