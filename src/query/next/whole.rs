//! The most frequent characters or words after a needle.
//!
//! Bytes are added to it until a character or a word has ended. A string that is rarer than all those
//! which are listed so far is not lengthened.

use std::collections::{BinaryHeap, HashMap};

use crate::Result;
use crate::corpus::words::{LONGEST_CHARACTER, WordRule};
use crate::snapshot::{Needles, Snapshot};

/// The strings that are lengthened together.
const ROUND: usize = 256;
/// A longer word is cut off here.
const LONGEST: usize = 64;
/// What is held for a string, apart from its bytes.
const BYTES_OF_A_STRING: usize = 64;

/// Where the last character of some bytes starts, unless it is still to be completed. A byte that is
/// not UTF-8 is a character.
fn last_character(bytes: &[u8]) -> Option<usize> {
    let tail = &bytes[bytes.len().saturating_sub(LONGEST_CHARACTER)..];
    let chunk = tail.utf8_chunks().last()?;
    match chunk.invalid() {
        [] => Some(bytes.len() - chunk.valid().chars().next_back()?.len_utf8()),
        invalid if str::from_utf8(invalid).is_err_and(|error| error.error_len().is_none()) => None,
        invalid => Some(bytes.len() - invalid.len()),
    }
}

/// Where the character or word ends that follows the first `len` bytes of a text, if the text tells.
/// Blanks before a word belong to it.
fn end_of_first(text: &[u8], len: usize, words: Option<WordRule>) -> Option<usize> {
    let last = last_character(text)?.max(len);
    let Some(rule) = words else { return Some(text.len()) };
    let has_begun = text[len..last].iter().any(|&byte| byte != b' ');
    if has_begun && rule.may_cut(text, last) {
        return Some(last);
    }
    (text.len() >= len + LONGEST).then_some(text.len())
}

/// By falling count, and then by their bytes.
pub(super) fn most_frequent(
    snapshot: &mut Snapshot<'_>,
    needle: &[u8],
    limit: usize,
) -> Result<Vec<(Vec<u8>, u64)>> {
    let words = snapshot.scheme().words();
    let mut ended: HashMap<Vec<u8>, u64> = HashMap::new();
    // Each starts with the needle. One that ends inside a character may still add to a word that has
    // ended, so it comes first whatever its count.
    let mut open = BinaryHeap::from([(true, u64::MAX, needle.to_vec())]);
    loop {
        let mut counts: Vec<u64> = ended.values().copied().collect();
        let least = match counts.len() >= limit && limit > 0 {
            true => *counts.select_nth_unstable_by(limit - 1, |a, b| b.cmp(a)).1,
            false => 0,
        };
        let mut round = Vec::new();
        while round.len() < ROUND && open.peek().is_some_and(|it| it.0 || it.1 > least) {
            round.extend(open.pop());
        }
        if round.is_empty() || limit == 0 {
            break;
        }
        let needles = Needles::one_each(round.iter().map(|(_, _, text)| &text[..]).collect());
        let all_followers = snapshot.followers(&needles)?;
        open.extend(round.drain(all_followers.len()..));
        for ((_, _, text), followers) in round.into_iter().zip(all_followers) {
            snapshot.charge(followers.len() * (text.len() + BYTES_OF_A_STRING))?;
            for (symbol, count) in followers {
                let longer = [&text[..], symbol.map(|byte| byte as u8).as_slice()].concat();
                let end = match symbol {
                    Some(_) => end_of_first(&longer, needle.len(), words),
                    None => Some(longer.len()),
                };
                match end {
                    Some(end) if end == needle.len() => {}
                    Some(end) => {
                        *ended.entry(longer[needle.len()..end].into()).or_default() += count
                    }
                    None => open.push((
                        words.is_some() && last_character(&longer).is_none(),
                        count,
                        longer,
                    )),
                }
            }
        }
    }
    let mut listed: Vec<(Vec<u8>, u64)> = ended.into_iter().collect();
    listed.sort_unstable_by(|a, b| b.1.cmp(&a.1).then_with(|| a.0.cmp(&b.0)));
    listed.truncate(limit);
    Ok(listed)
}
