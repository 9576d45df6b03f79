//! Parquet, as `tests/parquet/write.py` had pyarrow write it.

use dptrie::{Builder, TokenType};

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
