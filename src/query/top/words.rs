//! The candidates among strings of some number of words, with what stands between those.
//!
//! The occurrences of `the cat` are not all neighbours: `the cats` lies between `the cat.` and
//! `the cat|`. So a string stays *open* for as long as those of the next suffixes start with it.

use std::ops::Range;

use super::ROUND_BYTES;
use super::best::Best;
use crate::Result;
use crate::corpus::words::{LONGEST_CHARACTER, WordRule};
use crate::ids::Position;
use crate::snapshot::{Needles, Neighbour, Neighbourhood, Neighbours, Pass, Snapshot};

/// What is read for each word at first.
const USUAL_WORD: usize = if cfg!(test) { 2 } else { 10 };
/// The candidates that are counted together.
const ROUND: usize = 1 << 10;

/// A string and its occurrences so far.
type Counted = (Vec<u8>, u64);

pub(super) fn walk(
    snapshot: &mut Snapshot<'_>,
    pass: Pass<'_>,
    of: Neighbourhood,
    rule: WordRule,
    words: usize,
    best: &mut Best,
) -> Result<()> {
    // No string of so many words is shorter.
    let mut neighbours = Neighbours::new(snapshot, pass, of, 2 * words - 1);
    // Each starts with the one before it.
    let mut open: Vec<Counted> = Vec::new();
    while let batch = neighbours.next(snapshot)?
        && !batch.is_empty()
    {
        let starts = in_large_groups(&batch, best.needed_in(of));
        let mut unread = &starts[..];
        while !unread.is_empty() {
            let strings = first_strings(snapshot, rule, unread, words)?;
            unread = &unread[strings.len()..];
            let mut closed = Vec::new();
            for string in strings.into_iter().flatten() {
                while let Some(last) = open.pop_if(|(last, _)| !string.starts_with(last)) {
                    if best.is_candidate(of, &last.0, last.1) {
                        closed.push(last);
                    }
                }
                match open.last_mut() {
                    Some((last, count)) if *last == string => *count += 1,
                    _ => open.push((string, 1)),
                }
            }
            closed.sort_by_key(|&(_, count)| std::cmp::Reverse(count));
            while !closed.is_empty() {
                count(snapshot, rule, closed.drain(..closed.len().min(ROUND)).collect(), best)?;
                closed.retain(|(string, count)| best.is_candidate(of, string, *count));
            }
        }
        pass.tell_progress(of, neighbours.done());
    }
    count(snapshot, rule, open, best)
}

/// The positions of the neighbours that share their first bytes with enough others, or may do so.
fn in_large_groups(batch: &[Neighbour], needed: u64) -> Vec<Position> {
    let mut starts = Vec::new();
    let mut end = 0;
    for group in batch.chunk_by(|_, next| next.is_like_previous) {
        let is_first = end == 0;
        end += group.len();
        if is_first || end == batch.len() || group.len() as u64 >= needed {
            starts.extend(group.iter().filter_map(|neighbour| neighbour.position));
        }
    }
    starts
}

/// The bytes of the first `words` words of a text that starts with one, if it has so many.
fn len_of_words(rule: WordRule, text: &[u8], words: usize) -> Option<usize> {
    let last = (0..text.len()).filter(|&at| rule.starts_word(text, at)).nth(words - 1)?;
    (last + 1..=text.len()).find(|&at| rule.may_cut(text, at))
}

/// The strings at the first of some positions: as many as are read together, and at least one. There is
/// none where the document has too few words left.
fn first_strings(
    snapshot: &mut Snapshot<'_>,
    rule: WordRule,
    starts: &[Position],
    words: usize,
) -> Result<Vec<Option<Vec<u8>>>> {
    let mut len = words * USUAL_WORD + 2 * LONGEST_CHARACTER;
    let starts = &starts[..starts.len().min(ROUND_BYTES.div_ceil(len))];
    let places = snapshot.places(starts)?;
    let mut strings = vec![None; starts.len()];
    let mut open: Vec<usize> = (0..starts.len()).collect();
    while !open.is_empty() {
        // Long words leave room for fewer.
        if let Some(&left) = open.get(ROUND_BYTES.div_ceil(len)) {
            strings.truncate(left);
            open.retain(|&at| at < left);
        }
        let bytes = |at: usize| starts[at].0..places[at].end.min(starts[at].0 + len as u64);
        let ranges: Vec<Range<u64>> = open.iter().map(|&at| bytes(at)).collect();
        let mut texts = snapshot.text(ranges)?;
        open.retain(|&at| {
            let text = texts.next().unwrap_or_default();
            let is_last = text.len() < len;
            let found = len_of_words(rule, text, words)
                .filter(|end| is_last || end + LONGEST_CHARACTER <= text.len());
            strings[at] = found.map(|end| text[..end].to_vec());
            found.is_none() && !is_last
        });
        len *= 4;
    }
    Ok(strings)
}

/// Offers strings with their occurrences in the whole index that no letter follows. A follower is one
/// byte, so a longer character takes several rounds.
fn count(
    snapshot: &mut Snapshot<'_>,
    rule: WordRule,
    mut strings: Vec<Counted>,
    best: &mut Best,
) -> Result<()> {
    let mut contexts: Vec<(usize, Vec<u8>)> = Vec::new();
    for (number, (string, count)) in strings.iter_mut().enumerate() {
        contexts.push((number, string.clone()));
        *count = 0;
    }
    while !contexts.is_empty() {
        let needles = Needles::one_each(contexts.iter().map(|(_, bytes)| &bytes[..]).collect());
        let all = snapshot.followers(&needles)?;
        let mut longer = Vec::new();
        for ((number, context), followers) in contexts.drain(..all.len()).zip(all) {
            let (string, total) = &mut strings[number];
            for (symbol, count) in followers {
                let mut text = context.clone();
                text.extend(symbol.map(|byte| byte as u8));
                let is_cut = str::from_utf8(&text[string.len()..])
                    .is_err_and(|error| error.error_len().is_none());
                if is_cut && symbol.is_some() {
                    longer.push((number, text));
                } else if rule.may_cut(&text, string.len()) {
                    *total += count;
                }
            }
        }
        contexts.append(&mut longer);
    }
    best.offer_all(strings);
    Ok(())
}
