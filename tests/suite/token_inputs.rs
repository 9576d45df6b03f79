//! Tokens, in all the forms in which they come.

use dptrie::TokenType::{U16, U32};
use dptrie::{Builder, Content, Format, Pattern, PatternLines, Starts, Supplied};
use proptest::prelude::*;

use crate::answers::{on_threads, seeded};
use crate::formats::reading::*;
use crate::inputs::noted;
use crate::run::Scratch;

fn packed(numbers: &[i64], width: usize) -> Vec<u8> {
    numbers.iter().flat_map(|number| number.to_le_bytes().into_iter().take(width)).collect()
}

fn numpy(kind: &str, shape: &str, data: &[u8]) -> Vec<u8> {
    let header = format!(
        "{:117}\n",
        format!("{{'descr': '{kind}', 'fortran_order': False, 'shape': ({shape}), }}")
    );
    [b"\x93NUMPY\x01\0\x76\0", header.as_bytes(), data].concat()
}

/// The `.idx` of u16 sequences of these lengths.
fn megatron(lengths: &[i64], documents: &[i64]) -> Vec<u8> {
    megatron_of_type(8, 2, lengths, documents)
}

fn megatron_of_type(code: u8, width: i64, lengths: &[i64], documents: &[i64]) -> Vec<u8> {
    let offsets: Vec<i64> =
        (0..lengths.len()).map(|at| width * lengths[..at].iter().sum::<i64>()).collect();
    let counts = packed(&[lengths.len() as i64, documents.len() as i64], 8);
    [
        b"MMIDIDX\0\0".into(),
        packed(&[1], 8),
        vec![code],
        counts,
        packed(lengths, 4),
        packed(&offsets, 8),
        packed(documents, 8),
    ]
    .concat()
}

proptest! {
    #![proptest_config(seeded(12))]

    #[test]
    fn a_bare_file_is_cut_at_its_end_of_text_tokens(
        tokens in prop::collection::vec(prop::sample::select(&[0, 1, 256, 0x8b1f, 65_535, 9, 9][..]), 1..3000),
        token_type in prop::sample::select(&[U16, U32][..]),
    ) {
        let scratch = Scratch::new();
        let file = scratch.write("x.bin", packed(&tokens, token_type.width()));
        let read = built(&scratch, Builder::new().input(file).token_type(token_type).eos(9)).unwrap();
        let (mut start, mut expected) = (0, Vec::new());
        for document in tokens.strip_suffix(&[9]).unwrap_or(&tokens).split(|&token| token == 9) {
            expected.push((format!("x.bin@{start}"), format!("{document:?}")));
            start += document.len() + 1;
        }
        prop_assert_eq!((read.names.clone(), read.texts()), expected.into_iter().unzip());
    }
}

#[test]
fn headers_state_the_type_and_the_shape() {
    let texts =
        |name: &str, bytes: &[u8], options: Options| file(name, bytes, options).unwrap().texts();
    assert_eq!(
        texts("x.npy", &numpy("<u2", "3,", &packed(&[1, 2, 65_535], 2)), PLAIN),
        ["[1, 2, 65535]"]
    );
    assert_eq!(
        texts("x.npy", &numpy("<i8", "2, 2", &packed(&[1, 70_000, 3, 4], 8)), PLAIN),
        ["[1, 70000]", "[3, 4]"]
    );
    assert_eq!(texts("x.npy", &numpy(">u2", "1,", &[1, 0]), PLAIN), ["[256]"]);
    assert_eq!(texts("x.npy", &packed(&[7, 8], 4), |builder| builder.token_type(U32)), ["[7, 8]"]);
    let shard = [packed(&[20_240_520, 1, 2], 4), vec![0; 1012], packed(&[5, 6], 2)].concat();
    assert_eq!(texts("x.bin", &shard, PLAIN), ["[5, 6]"]);
    let records = b"{\"input_ids\": [1, 2, 0], \"text\": \"a\"}\n{\"input_ids\": []}\n{\"input_ids\": [3, 0, 4]}\n";
    assert_eq!(
        texts("x.jsonl", records, |builder| builder.token_type(U16).eos(0)),
        ["[1, 2]", "[]", "[3]", "[4]"]
    );
}

#[test]
fn megatron_files_are_cut_by_their_index() {
    let tokens: Vec<i64> = (0..3000).collect();
    let (data, index) = (packed(&tokens, 2), megatron(&[1000, 500, 0, 1499, 1], &[0, 2, 3, 4, 5]));
    let expected = [&tokens[..1500], &[], &tokens[1500..2999], &[2999]]
        .map(|document| format!("{document:?}"));
    let scratch = Scratch::new();
    scratch.write("c/x.bin", &data);
    scratch.write("c/x.idx", &index);
    for name in ["c", "c/x.bin", "c/x.idx"] {
        let read = path(&scratch, name, PLAIN).unwrap().quiet();
        assert_eq!((read.texts(), &read.names[3][..]), (expected.to_vec(), "c/x.bin:4"));
    }
    let with_type: Options = |builder| builder.token_type(U16);
    refused(
        folder(&[("x.bin", &data[2..]), ("x.idx", &index)], with_type),
        &["x.idx", "6000", "5998"],
    );
    refused(
        folder(&[("x.bin", &data), ("x.idx", &index[..60])], with_type),
        &["x.idx", "truncated"],
    );
    let disordered = megatron(&[1000, 2000], &[0, 2, 1, 2]);
    refused(folder(&[("x.bin", &data), ("x.idx", &disordered)], with_type), &["x.idx", "order"]);
}

#[test]
fn megatron_files_of_all_writers_are_read() {
    let tokens = [11, 12, 13, 14, 15];
    let read = |width: usize, index: &[u8]| {
        folder(&[("x.bin", &packed(&tokens, width)), ("x.idx", index)], PLAIN)
    };
    for (code, width) in [(1, 1), (3, 2), (4, 4), (5, 8), (9, 4), (10, 8), (6, 2), (7, 4), (8, 8)] {
        let index = megatron_of_type(code, width as i64, &[2, 1, 2], &[0, 2, 3]);
        assert_eq!(read(width, &index).unwrap().quiet().texts(), ["[11, 12, 13]", "[14, 15]"]);
    }
    let merged = megatron(&[2, 1, 2], &[]);
    let fairseq = [&merged[..26], &merged[34..]].concat();
    for index in [&megatron(&[2, 1, 2], &[0]), &merged, &fairseq] {
        assert_eq!(read(2, index).unwrap().quiet().texts(), ["[11, 12]", "[13]", "[14, 15]"]);
    }
    let long = [("x.bin", &[1; 6000][..]), ("x.idx", &megatron(&[30; 100], &[0]))];
    noted(&long, PLAIN, &["x.bin", "each is read as one"]);

    refused(read(8, &megatron_of_type(6, 8, &[5], &[0, 1])), &["x.idx", "no integers"]);
    refused(read(2, &megatron_of_type(77, 2, &[5], &[0, 1])), &["x.idx", "type 77"]);
    refused(read(2, b"TNTIDX\0\0 and more"), &["x.idx", "mmap"]);
    for len in [3, 12, 30, 40] {
        refused(read(2, &merged[..len]), &["x.idx", "truncated", "--format raw"]);
    }
}

#[test]
fn a_wrong_width_is_told() {
    let mut random = fastrand::Rng::with_seed(5);
    let short: Options = |builder| builder.token_type(U16);
    let wide: Options = |builder| builder.token_type(U32);
    for (vocabulary, len) in [(5, 400), (256, 400), (50_257, 40), (50_257, 6000), (262_144, 6000)] {
        // Small numbers are the frequent ones, and the end is padding.
        let mut token = || (random.f64().powi(3) * vocabulary as f64) as i64;
        let tokens: Vec<i64> = (0..len).map(|_| token()).chain([0; 20]).collect();
        let read = |width: usize, options| file("x.bin", &packed(&tokens, width), options).unwrap();
        read(4, wide).quiet();
        read(4, short).warned(&["x.bin", "--token-type u32"]);
        read(8, short).warned(&["x.bin", "8 bytes", "--token-type"]);
        read(8, wide).warned(&["x.bin", "8 bytes", "--token-type"]);
        if vocabulary < 65_536 {
            read(2, short).quiet();
        }
        if (6..65_536).contains(&vocabulary) {
            read(2, wide).warned(&["x.bin", "--token-type u16"]);
        }
    }
    let late_in_vocabulary: Vec<i64> = (100_000..200_000).step_by(100).collect();
    file("x.bin", &packed(&late_in_vocabulary, 4), wide).unwrap().quiet();
}

#[test]
fn padding_is_no_text() {
    let records = [
        r#"{"input_ids": [4, 5, 9, 9], "attention_mask": [1, 1, 0, 0]}"#,
        r#"{"attention_mask": [false, true, true], "input_ids": [9, 9, 6]}"#,
        r#"{"input_ids": [7, 8, 9], "attention_mask": [1.0, 2, 0.0]}"#,
        r#"{"input_ids": [3, 9], "attention_mask": null}"#,
        r#"{"input_ids": [2, 9], "attention_mask": [1, 1]}"#,
    ];
    let expected = ["[4, 5]", "[9, 6]", "[7, 8]", "[3, 9]", "[2, 9]"];
    let short: Options = |builder| builder.token_type(U16);
    let lines = records.join("\n");
    for text in [&lines, &format!("[{}]", records.join(","))] {
        assert_eq!(file("x.json", text.as_bytes(), short).unwrap().quiet().texts(), expected);
    }
    noted(&[("x.jsonl", lines.as_bytes())], short, &["line 1", "padding", "2 more"]);
    let scratch = Scratch::new();
    let supplied = records.map(|record| Ok(Supplied::Record(record.into())));
    let builder = short(Builder::new().documents(supplied));
    assert_eq!(built_on(1, &scratch, builder).unwrap().texts(), expected);

    let nested = br#"{"a": {"good_input_ids": [1, 9], "good_attention_mask": [1, 0]}}"#;
    let read = file("x.jsonl", nested, |it| it.token_type(U16).text_field("a.good_input_ids"));
    assert_eq!(read.unwrap().texts(), ["[1]"]);
    let misfit = r#"{"input_ids": [1, 9], "attention_mask": [1]}"#;
    let read = file("x.jsonl", misfit.as_bytes(), short).unwrap();
    assert_eq!(read.warned(&["x.jsonl, line 1", "attention_mask"]).texts(), ["[1, 9]"]);

    let path = scratch.write("p.jsonl", format!("{}\n{misfit}", records[0]));
    let mut patterns = PatternLines::open_as(path, None, Format::Auto).unwrap();
    assert_eq!(patterns.next_pattern().unwrap().unwrap(), b"4,5");
    assert_eq!(patterns.next_pattern().unwrap().unwrap(), b"1,9");
    assert!(patterns.take_warning().unwrap().contains("attention_mask"));
}

#[test]
fn what_is_not_tokens_of_the_type_is_refused() {
    let short: Options = |builder| builder.token_type(U16);
    refused(file("x.bin", &[1; 4001], short), &["x.bin", "4001", "odd"]);
    refused(file("x.npy", &numpy("<u2", "3,", &[1; 4]), short), &["announces 3 tokens"]);
    refused(file("x.npy", &numpy("<f4", "1,", &[1; 4]), short), &["integers"]);
    refused(
        file("x.npy", &numpy("<u4", "1,", &packed(&[65_536], 4)), short),
        &["65536", "too large for u16"],
    );
    refused(
        file("x.jsonl", b"{\"input_ids\": [1]}\n{\"input_ids\": [-100]}", short),
        &["line 2", "-100"],
    );
    refused(file("x.jsonl", b"{\"input_ids\": [1.5]}", short), &["line 1", "not all tokens"]);
    refused(file("x.jsonl", b"{\"text\": [1]}", PLAIN), &["--token-type"]);
    refused(file("x.txt", b"text", short), &["x.txt", "--tokenizer"]);
    refused(file("x.bin", &[1; 4], |builder| builder.eos(1)), &["--eos", "--token-type"]);
    refused(file("x.bin", &[1; 4], |builder| builder.token_type(U16).eos(65_536)), &["too large"]);
    refused(
        file("x.bin", &[1; 4], |builder| builder.token_type(U16).starts(Starts::Words)),
        &["--starts words"],
    );
    refused(
        file("x.bin", &[1; 4], |builder| builder.token_type(U16).ignore_case(true)),
        &["--ignore-case"],
    );
    file("x.bin", &[1; 4], |builder| builder.token_type(U16).eos(2)).unwrap().warned(&["--eos"]);
    let beside = folder(&[("README.md", b"# A"), ("x.bin", &[1, 0])], short).unwrap();
    assert_eq!(beside.warned(&["README.md", "--tokenizer"]).texts(), ["[1]"]);
}

#[test]
fn every_value_is_a_token_although_one_separates_documents() {
    let short: Vec<u16> = (0..=u16::MAX).collect();
    let wide: Vec<u32> = (0..=0xffff).map(|high| high << 16 | 0xffff).collect();
    let builders = [
        Builder::new().tokens("a", &short).tokens("b", &short[..1]),
        Builder::new().tokens("a", &wide).tokens("b", &wide[..1]),
    ];
    for (builder, all) in
        builders.iter().zip([short.iter().map(|&token| token.into()).collect(), wide.clone()])
    {
        let asked = on_threads(2, |world| {
            let index = builder.build(world)?;
            let counts =
                index.count_batch(&all.chunks(1).map(Pattern::Tokens).collect::<Vec<_>>())?;
            let across: Vec<[u32; 3]> =
                all.iter().map(|&between| [all[65_535], between, all[0]]).collect();
            Ok((
                counts,
                index.count_batch(
                    &across.iter().map(|ids| Pattern::Tokens(ids)).collect::<Vec<_>>(),
                )?,
            ))
        });
        let asked: Result<(Vec<u64>, Vec<u64>), dptrie::Error> = asked.into_iter().next().unwrap();
        let (counts, across) = asked.unwrap();
        assert!(counts[0] == 2 && counts[1..].iter().all(|&count| count == 1));
        assert!(across.iter().all(|&count| count == 0));
    }
    let local = on_threads(2, |world| {
        let own = &short[world.rank().index()..3];
        Builder::new()
            .local_tokens("own", own)
            .build(world)?
            .count_batch(&[Pattern::Tokens(&[0, 1]), Pattern::Tokens(&[1, 2])])
    });
    assert_eq!(local[0], Ok(vec![1, 2]));
}

/// Its tokens are `▁`, `a`, `b`, `ab`, `▁ab` and `aa`. It marks the start of every text that it is
/// given, and asks for truncation, so a text that is cut carelessly gives other tokens.
#[cfg(feature = "tokenizers")]
const TOKENIZER: &str = r#"{"version": "1.0", "added_tokens": [], "pre_tokenizer": null, "post_processor": null,
    "truncation": {"max_length": 2, "strategy": "LongestFirst", "stride": 0, "direction": "Right"}, "padding": null,
    "normalizer": {"type": "Sequence", "normalizers": [{"type": "Prepend", "prepend": "▁"},
        {"type": "Replace", "pattern": {"String": " "}, "content": "▁"}]}, "decoder": {"type": "Fuse"},
    "model": {"type": "BPE", "vocab": {"▁": 0, "a": 1, "b": 2, "ab": 3, "▁ab": 4, "aa": 5},
        "merges": ["a b", "▁ ab", "a a"]}}"#;

#[cfg(feature = "tokenizers")]
#[test]
fn a_long_text_gets_the_tokens_of_the_whole() {
    let (scratch, mut random) = (Scratch::new(), fastrand::Rng::with_seed(3));
    let words: [(&str, &[u32]); 3] = [("ab", &[4]), ("b", &[0, 2]), ("aab", &[0, 1, 3])];
    let chosen: Vec<_> = (0..60_000).map(|_| words[random.usize(..3)]).collect();
    scratch.write("c/1", chosen.iter().map(|word| word.0).collect::<Vec<_>>().join(" "));
    scratch.write("c/2", "a".repeat(140_001));
    scratch.write("c/3.jsonl", "{\"text\": \"ab b\"}\n{\"input_ids\": [5]}\n");
    let builder =
        Builder::new().input(scratch.path("c")).tokenizer(scratch.write("t.json", TOKENIZER));
    let expected = [
        chosen.iter().flat_map(|word| word.1).copied().collect(),
        [vec![0], vec![5; 70_000], vec![1]].concat(),
        vec![4, 0, 2],
        vec![5],
    ];
    assert!(built(&scratch, builder).unwrap().contents == expected.map(Content::Tokens));
}

#[cfg(feature = "tokenizers")]
#[test]
fn the_tokenizer_is_kept_and_its_faults_are_clear() {
    let scratch = Scratch::new();
    scratch.write("t.json", TOKENIZER);
    scratch.write("x.txt", "ab ab b");
    scratch.write("x.bin", [4, 0]);
    scratch.write("bad.txt", b"ab\xff");
    let ranks = crate::run::RANKS[2];
    scratch.run(ranks, "build x.txt -o idx --tokenizer t.json --no-shared-memory").ok();
    scratch.run(ranks, "build idx x.txt x.bin -o again").ok();
    assert_eq!(scratch.run(0, "count again ab").ok(), "ab\t5\n");
    scratch
        .run(ranks, "build x.bin -o new --tokenizer t.json")
        .fails(1, &["x.bin", "--token-type"]);
    scratch.run(ranks, "build bad.txt -o new --tokenizer t.json").fails(1, &["bad.txt", "UTF-8"]);
    scratch.run(ranks, "build x.txt -o new --tokenizer x.txt").fails(1, &["tokenizer.json"]);

    let index = dptrie::Index::open(&dptrie::Comm::solo(), scratch.path("idx")).unwrap();
    scratch.write("y.txt", "ab ab b");
    let queries = ["x.txt", "x.bin", "y.txt"]
        .map(|name| scratch.path(name))
        .into_iter()
        .fold(Builder::new(), Builder::input);
    let contents: Vec<Content> =
        queries.read_documents_for(&index).unwrap().map(|query| query.unwrap().content).collect();
    assert_eq!(
        contents,
        [
            Content::Text("ab ab b".into()),
            Content::Tokens(vec![4]),
            Content::Text("ab ab b".into())
        ]
    );
}
