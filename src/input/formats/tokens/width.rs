//! Notices when a bare file of tokens is read with the wrong width.
//!
//! The upper half of a real token of 4 bytes is 0 or nearly so, since vocabularies end at about a
//! million. So wide tokens that are read as narrow ones alternate with zeros, and narrow ones that
//! are read in pairs give numbers whose halves are alike.

use std::collections::BTreeSet;

use super::Integer;
use crate::input::documents::sink::Sink;

/// The start of a file, which is all that is looked at.
pub(super) const SAMPLE_BYTES: usize = 64 << 10;
/// The upper half of the token 1,048,575.
const LARGEST_UPPER_HALF: u16 = 15;
/// Fewer different values than this show nothing.
const ENOUGH: usize = 3;

fn different(values: impl Iterator<Item = u32>) -> usize {
    values.filter(|&value| value != 0).collect::<BTreeSet<u32>>().len()
}

fn halves(word: u32) -> (u16, u16) {
    (word as u16, (word >> 16) as u16)
}

/// Whether every second word is 0.
fn looks_like_8_bytes(words: &[u32]) -> bool {
    words.len() >= 2 * ENOUGH
        && words.iter().skip(1).step_by(2).all(|&word| word == 0)
        && different(words.iter().copied()) >= ENOUGH
}

/// Whether all upper halves are 0, or are small where most lower ones are far from it.
fn looks_like_4_bytes(words: &[u32]) -> bool {
    let largest_upper = words.iter().map(|&word| halves(word).1).max().unwrap_or(0);
    let lower = words.iter().map(|&word| u32::from(halves(word).0));
    match largest_upper {
        0 => different(lower) >= ENOUGH,
        1..=LARGEST_UPPER_HALF => different(lower.filter(|&half| half > 255)) >= 2 * ENOUGH,
        _ => false,
    }
}

/// Whether most upper halves are not 0, and they reach about as far as the lower ones.
fn looks_like_2_bytes(words: &[u32]) -> bool {
    let (lower, upper): (Vec<u16>, Vec<u16>) =
        words.iter().filter(|&&word| word != 0).map(|&word| halves(word)).unzip();
    let largest = |halves: &[u16]| u32::from(halves.iter().copied().max().unwrap_or(0));
    2 * upper.iter().filter(|&&half| half != 0).count() > upper.len()
        && 32 * largest(&upper) >= largest(&lower)
        && different(upper.iter().map(|&half| half.into())) >= ENOUGH
}

/// Warns if the start of a file does not look like tokens of this kind.
pub(super) fn check(sample: &[u8], integer: Integer, sink: &mut Sink<'_>) {
    let words: Vec<u32> =
        sample.as_chunks().0.iter().map(|&word| u32::from_le_bytes(word)).collect();
    let finding = if looks_like_8_bytes(&words) && !looks_like_2_bytes(&words) {
        "they seem to have 8 bytes each, which no --token-type reads; save them as uint16 or \
         uint32, or as .npy with a header"
    } else if integer.width == 2 && looks_like_4_bytes(&words) {
        "every second one is 0 or nearly so, as if they had 4 bytes each; if so, pass --token-type \
         u32"
    } else if integer.width == 4 && looks_like_2_bytes(&words) {
        "most look like two tokens of 2 bytes; if they are, pass --token-type u16"
    } else {
        return;
    };
    let read_as = integer.token_type().name();
    sink.warn(finding, || format!("its tokens are read as {read_as}, but {finding}"));
}
