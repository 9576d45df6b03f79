//! WARC and WET.

use std::io::Write;

use dptrie::{Content, Format};
use flate2::write::{DeflateEncoder, GzEncoder, ZlibEncoder};

use super::reading::*;
use crate::run::Scratch;

const SKIP: Options = |builder| builder.skip_broken(true);

fn record(kind: &str, uri: &str, more: &str, block: &[u8]) -> Vec<u8> {
    let len = block.len();
    let head = format!(
        "WARC/1.0\r\nWARC-Type: {kind}\r\nWARC-Target-URI: {uri}\r\n{more}Content-Length: {len}\r\n\r\n"
    );
    [head.as_bytes(), block, b"\r\n\r\n"].concat()
}

fn conversion(uri: &str, text: &str) -> Vec<u8> {
    record("conversion", uri, "Content-Type: text/plain\r\n", text.as_bytes())
}

fn response(headers: &str, body: &[u8]) -> Vec<u8> {
    let block = [format!("HTTP/1.1 200 OK\r\n{headers}\r\n").as_bytes(), body].concat();
    record("response", "http://moor.test/", "WARC-Date: 2031-05-06T07:08:09Z\r\n", &block)
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut packer = GzEncoder::new(Vec::new(), flate2::Compression::fast());
    packer.write_all(bytes).unwrap();
    packer.finish().unwrap()
}

fn chunked(bytes: &[u8]) -> Vec<u8> {
    let chunk =
        |part: &[u8]| [format!("{:X};a=b\r\n", part.len()).as_bytes(), part, b"\r\n"].concat();
    bytes.chunks(11).flat_map(chunk).chain(*b"0\r\nExpires: never\r\n\r\n").collect()
}

fn replaced(bytes: &[u8], old: &str, new: &str) -> Vec<u8> {
    String::from_utf8_lossy(bytes).replacen(old, new, 1).into_bytes()
}

#[test]
fn each_page_is_a_document_under_its_uri() {
    let quoting = String::from_utf8(conversion("http://quoted.test/", "inner")).unwrap();
    let quoting = format!("A record looks so:\r\n\r\n{quoting}");
    let records = [
        record("warcinfo", "", "", b"software: none\r\n"),
        conversion("http://a.test/", "heather\n"),
        conversion("<http://b.test/>", &quoting),
        b"WARC/1.1\nwarc-type: Resource\nwarc-target-uri:file:///c\ncontent-length: 4\n\npeat\n\n"
            .to_vec(),
    ];
    let frames = records.iter().flat_map(|record| zstd::encode_all(&record[..], 1).unwrap());
    for (name, bytes, options) in [
        ("x.warc.wet", records.concat(), PLAIN),
        ("x", records.concat(), PLAIN),
        ("x.csv", records.concat(), |builder| builder.format(Format::Warc)),
        ("x.warc.gz", records.iter().flat_map(|record| gzip(record)).collect(), PLAIN),
        ("x.warc.zst", frames.collect(), PLAIN),
    ] {
        let read = file(name, &bytes, options).unwrap().quiet();
        assert_eq!(read.names, ["http://a.test/", "http://b.test/", "file:///c"]);
        assert_eq!(read.texts(), ["heather\n", &quoting, "peat"]);
        assert_eq!(
            read.notes[1],
            format!("left out WARC warcinfo records: 1, such as {name}, record 1")
        );
    }
    let raw = file("x.warc", &records.concat(), |builder| builder.format(Format::Raw)).unwrap();
    assert_eq!(raw.contents, [Content::Text(records.concat())]);
    let prose = "WARC/1.0 is a standard.\nWARC-Type: says what a record is\n\n";
    assert_eq!(file("notes", prose.as_bytes(), PLAIN).unwrap().quiet().texts(), [prose]);
    file("paint.wet", b"still", PLAIN).unwrap().warned(&["paint.wet", "--format raw"]);
}

#[test]
fn a_zstd_dictionary_is_taken_from_the_first_frame() {
    let scratch = Scratch::new();
    for number in 0..200 {
        let page = conversion(&format!("http://{number}.test/"), &format!("bog {}", number * 7919));
        scratch.write(format!("r/{number}"), page);
    }
    scratch
        .shell("zstd -q --train r/* --maxdict 1024 -o d; zstd -q d; zstd -qc -D d r/1 r/2 >frames")
        .ok();
    for dictionary in [scratch.read("d"), scratch.read("d.zst")] {
        let len = (dictionary.len() as u32).to_le_bytes();
        let bytes = [b"\x5d\x2a\x4d\x18", &len[..], &dictionary, &scratch.read("frames")].concat();
        assert_eq!(file("x.warc.zst", &bytes, PLAIN).unwrap().texts(), ["bog 7919", "bog 15838"]);
    }
}

#[test]
fn a_response_is_unpacked_only_if_it_is_packed() {
    let page = b"<p>Curlews nest on the moor.</p>";
    let mut zlib = ZlibEncoder::new(Vec::new(), flate2::Compression::fast());
    zlib.write_all(page).unwrap();
    let mut bare = DeflateEncoder::new(Vec::new(), flate2::Compression::fast());
    bare.write_all(page).unwrap();
    let both = "transfer-encoding: Chunked\r\nContent-Encoding: gzip\r\n";
    let interim = [b"HTTP/1.1 100 Continue\r\n\r\nHTTP/1.0 200 OK\nA: b\n\n", &page[..]].concat();
    let records = [
        response("", page),
        response(both, page),
        response(both, &chunked(page)),
        response(both, &gzip(page)),
        response(both, &chunked(&gzip(page))),
        response("Content-Encoding: deflate\r\n", &zlib.finish().unwrap()),
        response("Content-Encoding: deflate\r\n", &bare.finish().unwrap()),
        response("Content-Encoding: deflate\r\n", page),
        response("Content-Encoding: zstd\r\n", &zstd::encode_all(&page[..], 1).unwrap()),
        response("Content-Encoding: br\r\nContent-Type: text/html\r\n", page),
        record("response", "http://moor.test/", "", &interim),
    ];
    let read = file("x.warc", &records.concat(), PLAIN).unwrap().quiet();
    assert_eq!(read.contents, vec![Content::Text(page.into()); records.len()]);
    for text in ["face\r\nto face", "0", "2\nis a number"] {
        assert_eq!(file("x", &response(both, text.as_bytes()), PLAIN).unwrap().texts(), [text]);
    }
    let cut = file("x", &response(both, &chunked(page)[..29]), PLAIN).unwrap();
    assert_eq!(cut.warned(&["x, record 1", "break off"]).texts(), ["<p>Curlews ne"]);
    let brotli = response("Content-Encoding: br\r\nContent-Type: text/html\r\n", b"\x1b\x03\0\xf8");
    let read = file("x", &[brotli, response("", b"a")].concat(), PLAIN).unwrap();
    assert_eq!(read.warned(&["record 1", "Brotli"]).texts(), ["a"]);
}

#[test]
fn what_is_no_page_is_counted() {
    let wat = record("metadata", "http://a.test/", "", b"{\"Envelope\": {}}");
    let records = [
        record("request", "http://a.test/", "", b"GET / HTTP/1.1\r\n\r\n"),
        wat.clone(),
        record("resource", "metadata://gnu.org/software/wget/warc/wget.log", "", b"log"),
        record("revisit", "http://a.test/", "", b"HTTP/1.1 200 OK\r\n\r\n"),
        response("Content-Type: image/gif\r\n", b"GIF89a"),
        response("Content-Type: text/html\r\n", b"%PDF-1.4"),
        response("Content-Type: application/octet-stream\r\n", &vec![0; 3 << 20]),
        response("Content-Type: application/octet-stream\r\n", b"gorse"),
    ];
    let read = file("x.warc", &records.concat(), PLAIN).unwrap().quiet();
    assert_eq!(
        read.notes,
        [
            "read 1 WARC file: 1 document, 5 B",
            "left out WARC metadata records: 2, such as x.warc, record 2",
            "left out WARC records whose payload is no text: 3, such as x.warc, record 5",
            "left out WARC request records: 1, such as x.warc, record 1",
            "left out WARC revisit records: 1, such as x.warc, record 4",
        ]
    );
    let beside = folder(&[("a.txt", b"a"), ("x.warc.wat", &wat)], PLAIN).unwrap();
    beside.warned(&["x.warc.wat", "WAT", "--format"]);
}

#[test]
fn a_page_is_read_in_the_charset_that_it_declares() {
    let latin = "Content-Type: text/html; charset=\"ISO-8859-1\"\r\n";
    let records = [
        response(latin, b"caf\xe9"),
        response(latin, "café".as_bytes()),
        response(
            "Content-Type: text/html; charset=utf-8\r\n",
            b"<META charset=koi8-r>\xcd\xc9\xd2",
        ),
        response("Content-Type: text/html\r\n", b"\xff\xfe\xe9\0t\0"),
        response("", &"été".as_bytes()[..4]),
    ];
    let read = file("x.warc", &records.concat(), PLAIN).unwrap().quiet();
    assert_eq!(read.texts(), ["café", "café", "<META charset=koi8-r>мир", "ét", "ét"]);
    let silent = [response("", b"\xe0 la"), conversion("u", "à la")].concat();
    file("x.warc", &silent, PLAIN).unwrap().warned(&["x.warc, record 1", "--encoding"]);
    let told = file("x.warc", &silent, |builder| builder.encoding("latin1")).unwrap();
    assert_eq!(told.quiet().texts(), ["à la", "à la"]);
}

#[test]
fn headers_are_fields() {
    let bytes = response("Server: heron\r\n", b"a");
    let read = file("x.warc", &bytes, |builder| {
        builder
            .id_field("warc-date")
            .keep_field("url")
            .keep_field("status")
            .keep_field("http.server")
    });
    let read = read.unwrap();
    assert_eq!(read.names, ["2031-05-06T07:08:09Z"]);
    assert_eq!(read.metas, [r#"{"url":"http://moor.test/","status":200,"http.server":"heron"}"#]);
}

#[test]
fn a_wrong_length_costs_one_record() {
    let [a, b, c] = ["ling", "bracken", "rush"].map(|text| conversion(text, text));
    for length in ["3", "60", "9999", "5000000", "18446744073709551615", "-1", ""] {
        let wrong = replaced(&b, "Length: 7", &format!("Length: {length}"));
        let bytes = [&a[..], &wrong, &c].concat();
        refused(file("x.wet", &bytes, PLAIN), &["x.wet, record 2", "Content-Length"]);
        let read = file("x.wet", &bytes, SKIP).unwrap().warned(&["skipped 1 broken record"]);
        assert_eq!(read.texts(), ["ling", "rush"], "{length}");
    }
    for kept in [3, 30, b.len() - 6] {
        let bytes = [&a[..], &b[..kept]].concat();
        refused(file("x.wet", &bytes, PLAIN), &["record 2", "truncated"]);
        assert_eq!(file("x.wet", &bytes, SKIP).unwrap().texts(), ["ling"]);
    }
    let cut = [gzip(&a), gzip(&b)[..40].to_vec()].concat();
    refused(file("x.wet.gz", &cut, PLAIN), &["x.wet.gz", "truncated"]);
    assert_eq!(file("x.wet.gz", &cut, SKIP).unwrap().texts(), ["ling"]);
    refused(file("x", b"ling", |builder| builder.format(Format::Warc)), &["no WARC record"]);
}

#[test]
fn overlap_checks_each_page() {
    let scratch = Scratch::new();
    scratch.write("train.txt", "Cotton grass whitens the bog in June.");
    scratch
        .write("x.wet", [conversion("u", "grass whitens the bog"), conversion("v", "no")].concat());
    scratch.run(0, "build train.txt -o idx --threads 1").ok();
    let rows = scratch.run(0, "overlap idx x.wet --min-length 10 --json --threads 1").json();
    assert_eq!((&rows[0]["name"], &rows[0]["covered"]), (&"u".into(), &21.into()));
}
