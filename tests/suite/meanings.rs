//! A question is answered as its user means it, or gets a warning.

mod additions;
mod dedup;
mod overlap;
mod promises;
mod sequences;
#[cfg(feature = "tokenizers")]
pub mod tokenizers;
#[cfg(feature = "tokenizers")]
mod tokens;

use serde_json::json;

use crate::run::Scratch;

/// JSONL whose records are named `a`, `b`, and so on.
pub fn records(texts: &[&str]) -> String {
    ('a'..).zip(texts).map(|(id, text)| format!("{}\n", json!({"id": id, "text": text}))).collect()
}

/// A scratch folder with `idx`, which is built from these texts.
pub fn index_of(texts: &[&str], flags: &str) -> Scratch {
    let scratch = Scratch::new();
    #[cfg(feature = "tokenizers")]
    tokenizers::write_all(&scratch);
    scratch.write("corpus.jsonl", records(texts));
    scratch.run(0, &format!("build corpus.jsonl -o idx {flags}")).ok();
    scratch
}

/// The lines of standard error that are warnings.
pub fn warnings(stderr: &str) -> Vec<&str> {
    stderr.lines().filter(|line| line.starts_with("warning:")).collect()
}
