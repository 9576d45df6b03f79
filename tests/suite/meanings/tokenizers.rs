//! Small tokenizers of the kinds that models use.

use serde_json::{Value, json};

use crate::run::Scratch;

/// Those that have an unknown token.
pub const LOSSY: [&str; 4] = ["word-level.json", "word-piece.json", "unigram.json", "bpe-unk.json"];

/// All that the lossy ones know, besides their unknown token, which is the second.
const WORDS: [&str; 7] = ["the", "?", "sea", "level", "rises", "in", "."];

fn numbered(tokens: impl IntoIterator<Item = String>) -> Value {
    tokens.into_iter().zip(0..).map(|(token, id): (String, u32)| (token, json!(id))).collect()
}

/// After a blank, `sea` is one token, and else two.
fn merges(blank: char) -> Vec<[String; 2]> {
    let pairs = ["_ s", "_s e", "_se a", "s e", "_ l", "_l e", "_le v", "_lev e", "_leve l"];
    let pairs = pairs.map(|pair| pair.replace('_', &blank.to_string()));
    pairs
        .iter()
        .map(|pair| pair.split_once(' ').unwrap().into())
        .map(|it: [&str; 2]| it.map(String::from))
        .collect()
}

/// As GPT-2's: bytes, with a blank as a part of the next word.
fn byte_level() -> Value {
    let plain = (33..127).chain(161..173).chain(174..256);
    let alphabet = plain.chain(256..324).map(|code| char::from_u32(code).unwrap().to_string());
    let merges = merges('Ġ');
    let vocab = numbered(alphabet.chain(merges.iter().map(|pair| pair.concat())));
    let level = json!({"type": "ByteLevel", "add_prefix_space": false, "trim_offsets": true});
    let model = json!({"type": "BPE", "vocab": vocab, "merges": merges});
    json!({"pre_tokenizer": level, "decoder": level, "model": model})
}

/// As Llama's: it puts a blank before every text, and spells what it lacks in bytes.
fn byte_fallback() -> Value {
    let bytes = (0..=255).map(|byte| format!("<0x{byte:02X}>"));
    let letters = ('a'..='z').chain(['▁']).map(String::from);
    let merges = merges('▁');
    let vocab = numbered(bytes.chain(letters).chain(merges.iter().map(|pair| pair.concat())));
    let replace = |from, to| json!({"type": "Replace", "pattern": {"String": from}, "content": to});
    let normalizers = [json!({"type": "Prepend", "prepend": "▁"}), replace(" ", "▁")];
    let strip = json!({"type": "Strip", "content": " ", "start": 1, "stop": 0});
    let decoders =
        [replace("▁", " "), json!({"type": "ByteFallback"}), json!({"type": "Fuse"}), strip];
    json!({
        "normalizer": {"type": "Sequence", "normalizers": normalizers},
        "decoder": {"type": "Sequence", "decoders": decoders},
        "model": {"type": "BPE", "vocab": vocab, "merges": merges, "byte_fallback": true},
    })
}

/// As T5's: all white space is a blank, and one stands before every text. `?"` is one token.
fn metaspace() -> Value {
    let pieces = ["<unk>", "▁", "▁(", "▁\"", "▁sea", "sea", "▁level", "a", "?", "?\""];
    let spaces = json!({"type": "Metaspace", "replacement": "▁", "prepend_scheme": "always"});
    let cutters = [json!({"type": "WhitespaceSplit"}), spaces];
    json!({
        "pre_tokenizer": {"type": "Sequence", "pretokenizers": cutters},
        "model": {"type": "Unigram", "vocab": pieces.map(|it| (it, -1.0)), "unk_id": 0},
    })
}

fn lossy(name: &str) -> Value {
    let vocab = numbered(WORDS.map(String::from));
    let model = match name {
        "word-level.json" => json!({"type": "WordLevel", "vocab": vocab, "unk_token": "?"}),
        "word-piece.json" => json!({
            "type": "WordPiece", "vocab": vocab, "unk_token": "?",
            "continuing_subword_prefix": "##", "max_input_chars_per_word": 100,
        }),
        "unigram.json" => {
            json!({"type": "Unigram", "vocab": WORDS.map(|it| (it, -1.0)), "unk_id": 1})
        }
        _ => json!({
            "type": "BPE", "vocab": vocab, "merges": [], "unk_token": "?",
            "fuse_unk": true, "ignore_merges": true,
        }),
    };
    json!({"normalizer": {"type": "Lowercase"}, "pre_tokenizer": {"type": "Whitespace"}, "model": model})
}

pub fn write_all(scratch: &Scratch) {
    scratch.write("byte-level.json", byte_level().to_string());
    scratch.write("byte-fallback.json", byte_fallback().to_string());
    scratch.write("metaspace.json", metaspace().to_string());
    for name in LOSSY {
        scratch.write(name, lossy(name).to_string());
    }
}
