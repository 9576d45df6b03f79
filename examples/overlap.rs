//! Checks test sentences, one a line, for overlap with a JSONL corpus:
//!
//!     cargo run --release --example overlap -- corpus/ sentences.txt
//!
//! A sentence overlaps if a document holds any eight consecutive words of it, or all if it has
//! fewer.

use dptrie::{Builder, Error, Format, PatternLines, Wanted};

const WORDS: usize = 8;

/// Every run of `WORDS` words, with the spacing that the sentence has.
fn runs_of_words(sentence: &[u8]) -> Vec<&[u8]> {
    let is_word = |at: usize| sentence.get(at).is_some_and(|byte| !byte.is_ascii_whitespace());
    let starts = (0..sentence.len()).filter(|&at| is_word(at) && (at == 0 || !is_word(at - 1)));
    let ends: Vec<usize> =
        (1..=sentence.len()).filter(|&at| is_word(at - 1) && !is_word(at)).collect();
    let skipped = WORDS.min(ends.len()).saturating_sub(1);
    starts.zip(&ends[skipped..]).map(|(start, &end)| &sentence[start..end]).collect()
}

fn main() -> Result<(), Error> {
    let arguments: Vec<_> = std::env::args_os().skip(1).collect();
    let [corpus, sentences] = &arguments[..] else {
        return Err(Error::Usage("give a corpus and a file of sentences".into()));
    };
    let builder =
        Builder::new().input(corpus).format(Format::Jsonl).fold_case(true).doc_counts(true);
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    dptrie::threads(cores, |world| {
        let index = builder.build(world)?;
        if world.is_root() {
            let mut lines = PatternLines::open(sentences, None)?;
            while let Some(sentence) = lines.next_pattern()? {
                let runs = index.pulled().docs(&runs_of_words(sentence), Wanted::all().limit(1))?;
                let found: Vec<_> = runs.iter().filter_map(|run| run.docs.first()).collect();
                match found.first().map(|doc| doc.name.escape_ascii()) {
                    Some(name) => println!(
                        "line {}: {} of {} runs, first in {name}",
                        lines.line(),
                        found.len(),
                        runs.len()
                    ),
                    None => println!("line {}: no overlap", lines.line()),
                }
            }
        }
        index.close();
        Ok(())
    })
    .map(drop)
}
