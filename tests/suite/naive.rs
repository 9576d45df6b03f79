//! Naive answers to the questions about whole texts. They share no code with the index.

use std::collections::{BTreeMap, HashMap};
use std::ops::Range;

/// Documents, and whether their index finds only what does not begin inside a word.
#[derive(Clone, Copy)]
pub struct Naive<'a> {
    pub docs: &'a [Vec<u8>],
    pub words: bool,
}

fn joins(character: char) -> bool {
    (character.is_alphanumeric() || matches!(character, '_' | '\u{300}'..='\u{36f}'))
        && !('\u{4e00}'..='\u{9fff}').contains(&character)
}

/// The offsets of a text that lie inside no character and no word, its end among them.
fn cuts(text: &[u8]) -> Vec<usize> {
    let (mut cuts, mut at) = (Vec::new(), 0);
    for chunk in text.utf8_chunks() {
        let mut is_in_word = false;
        for character in chunk.valid().chars() {
            if !(is_in_word && joins(character)) {
                cuts.push(at);
            }
            is_in_word = joins(character);
            at += character.len_utf8();
        }
        cuts.extend(at..at + chunk.invalid().len());
        at += chunk.invalid().len();
    }
    cuts.push(at);
    cuts
}

/// For each byte, whether a word starts there. It knows the characters that the tests use.
pub fn word_starts(text: &[u8]) -> Vec<bool> {
    let mut starts = Vec::new();
    for chunk in text.utf8_chunks() {
        let mut is_in_word = false;
        for character in chunk.valid().chars() {
            let stands_alone =
                matches!(character, '\u{4e00}'..='\u{9fff}' | '\u{fe0f}' | '\u{20e3}');
            let is_letter = joins(character);
            starts.push(stands_alone || (is_letter && !is_in_word));
            starts.extend(vec![false; character.len_utf8() - 1]);
            is_in_word = is_letter && !stands_alone;
        }
        starts.extend(vec![false; chunk.invalid().len()]);
    }
    starts
}

/// The document, offset and length of each match of an expression.
pub fn matches(docs: &[Vec<u8>], expression: &str) -> Vec<(u64, u64, u64)> {
    let regex = regex::bytes::Regex::new(expression).unwrap();
    let mut places = Vec::new();
    for (doc, text) in (0..).zip(docs) {
        places.extend(regex.find_iter(text).map(|it| (doc, it.start() as u64, it.len() as u64)));
    }
    places
}

/// The same for each place that differs from a pattern in `most` bytes at most.
pub fn within(docs: &[Vec<u8>], pattern: &[u8], most: usize) -> Vec<(u64, u64, u64)> {
    let mut places = Vec::new();
    for (doc, text) in (0..).zip(docs) {
        for (offset, window) in (0..).zip(text.windows(pattern.len())) {
            if window.iter().zip(pattern).filter(|(a, b)| a != b).nth(most).is_none() {
                places.push((doc, offset, pattern.len() as u64));
            }
        }
    }
    places
}

pub fn reverse_complement(bases: &[u8]) -> Vec<u8> {
    let complement =
        |base: &u8| b"ACGT".iter().position(|it| it == base).map_or(*base, |at| b"TGCA"[at]);
    bases.iter().rev().map(complement).collect()
}

impl<'a> Naive<'a> {
    /// All strings of so many bytes or words, by falling count and then by their bytes.
    pub fn frequent(self, length: usize) -> Vec<(&'a [u8], u64)> {
        let mut counts: HashMap<&[u8], u64> = HashMap::new();
        for text in self.docs {
            let (are_starts, cuts) = (self.starts(text), cuts(text));
            let starts: Vec<usize> = (0..text.len()).filter(|&at| are_starts[at]).collect();
            for run in starts.windows(length) {
                let last = run[length - 1];
                let end = if self.words {
                    cuts[cuts.partition_point(|&cut| cut <= last)]
                } else {
                    last + 1
                };
                *counts.entry(&text[run[0]..end]).or_default() += 1;
            }
        }
        let mut counts = Vec::from_iter(counts);
        counts.sort_unstable_by_key(|&(string, count)| (std::cmp::Reverse(count), string));
        counts
    }

    fn starts(self, text: &[u8]) -> Vec<bool> {
        if self.words { word_starts(text) } else { vec![true; text.len()] }
    }

    /// Whether the index takes a pattern.
    pub fn takes(self, pattern: &[u8]) -> bool {
        self.starts(pattern).contains(&true) && !(self.words && pattern[0] & 0xc0 == 0x80)
    }

    /// Every (document, offset) of a pattern that the index takes.
    pub fn hits(self, pattern: &[u8]) -> Vec<(u64, u64)> {
        let mut hits = crate::oracle::scan(self.docs, pattern);
        if self.words {
            let first = self.starts(pattern).iter().position(|&starts| starts).unwrap_or(0);
            let starts: Vec<Vec<bool>> = self.docs.iter().map(|doc| word_starts(doc)).collect();
            hits.retain(|&(doc, offset)| starts[doc as usize][offset as usize + first]);
        }
        hits
    }

    /// For each position of a text, the length of the longest match from there on.
    pub fn longest_matches(self, text: &[u8]) -> Vec<u64> {
        let (mut longest, own_starts) = (vec![0; text.len()], self.starts(text));
        for doc in self.docs {
            let starts = self.starts(doc);
            // For each position of the document, what it shares with the text from `at` on.
            let mut shared = vec![0; doc.len() + 1];
            for at in (0..text.len()).rev() {
                for from in 0..doc.len() {
                    shared[from] = if doc[from] == text[at] { shared[from + 1] + 1 } else { 0 };
                    if shared[from] > longest[at] && starts[from] && own_starts[at] {
                        longest[at] = shared[from];
                    }
                }
            }
        }
        longest
    }

    /// The maximal spans, given the longest match at each position.
    pub fn spans(longest: &[u64], min_length: u64) -> Vec<Range<u64>> {
        let all: Vec<Range<u64>> = (0..).zip(longest).map(|(at, len)| at..at + len).collect();
        let is_maximal = |span: &&Range<u64>| {
            all[..span.start as usize].iter().all(|other| other.end < span.end)
        };
        all.iter()
            .filter(|span| span.end - span.start >= min_length)
            .filter(is_maximal)
            .cloned()
            .collect()
    }

    /// Whether a text has fewer symbols than a span, from where one can start.
    pub fn is_short(self, text: &[u8], min_length: u64) -> bool {
        let first = self.starts(text).iter().position(|&starts| starts).unwrap_or(text.len());
        ((text.len() - first) as u64) < min_length
    }

    /// How often each byte follows a context, and `None` for the end of a document.
    pub fn followers(self, context: &[u8]) -> BTreeMap<Option<u8>, u64> {
        let mut followers = BTreeMap::new();
        let mut add = |follower: Option<&u8>| *followers.entry(follower.copied()).or_default() += 1;
        if context.is_empty() {
            for doc in self.docs {
                doc.iter().zip(self.starts(doc)).filter(|it| it.1).for_each(|it| add(Some(it.0)));
                (!self.words).then(|| add(None));
            }
        } else {
            let hits = self.hits(context).into_iter();
            hits.for_each(|(doc, offset)| {
                add(self.docs[doc as usize].get(offset as usize + context.len()))
            });
        }
        followers
    }

    /// The longest suffix of a pattern that occurs.
    pub fn backed_off(self, pattern: &[u8]) -> &[u8] {
        let mut suffixes = (0..pattern.len()).map(|start| &pattern[start..]);
        suffixes.find(|suffix| self.takes(suffix) && !self.hits(suffix).is_empty()).unwrap_or(&[])
    }

    /// For each document, the symbols in windows that repeat.
    pub fn repeated(self, window: usize, keeps_first: bool) -> Vec<Vec<bool>> {
        let mut copies: HashMap<&[u8], Vec<(usize, usize)>> = HashMap::new();
        for (doc, text) in self.docs.iter().enumerate() {
            let starts = self.starts(text);
            for (at, bytes) in text.windows(window).enumerate().filter(|it| starts[it.0]) {
                copies.entry(bytes).or_default().push((doc, at));
            }
        }
        let mut repeated: Vec<Vec<bool>> =
            self.docs.iter().map(|doc| vec![false; doc.len()]).collect();
        if self.words {
            for (doc, repeated) in repeated.iter_mut().enumerate() {
                self.mark_words(doc, window, &copies, keeps_first, repeated);
            }
            return repeated;
        }
        for copies in copies.values().filter(|copies| copies.len() > 1) {
            for &(doc, at) in &copies[usize::from(keeps_first)..] {
                repeated[doc][at..at + window].fill(true);
            }
        }
        repeated
    }

    /// From each word whose window repeats, as many whole words as do. The first word of a document
    /// takes what stands before it, if that repeats with the window.
    fn mark_words(
        self,
        doc: usize,
        window: usize,
        copies: &HashMap<&[u8], Vec<(usize, usize)>>,
        keeps_first: bool,
        repeated: &mut [bool],
    ) {
        let text = &self.docs[doc];
        let (starts, cuts) = (word_starts(text), cuts(text));
        // Whether the bytes around the window at a word stand around another copy of it.
        let repeats = |word: usize, bytes: Range<usize>| {
            let all = &copies[&text[word..word + window]];
            let mut others = all.iter().filter(|&&copy| {
                if keeps_first { copy < (doc, word) } else { copy != (doc, word) }
            });
            others.any(|&(other, at)| {
                at.checked_sub(word - bytes.start)
                    .is_some_and(|from| self.docs[other][from..].starts_with(&text[bytes.clone()]))
            })
        };
        let mut reached = 0;
        for word in (0..(text.len() + 1).saturating_sub(window)).filter(|&at| starts[at]) {
            if !repeats(word, word..word + window) {
                continue;
            }
            reached = reached.max(cuts.binary_search(&word).unwrap());
            while cuts.get(reached + 1).is_some_and(|&end| repeats(word, word..end)) {
                reached += 1;
            }
            repeated[word..cuts[reached]].fill(true);
            let is_first = !starts[..word].contains(&true) && text[0] & 0xc0 != 0x80;
            let first = text[word..].utf8_chunks().next().and_then(|it| it.valid().chars().next());
            let end = word + window.max(first.map_or(1, char::len_utf8));
            if is_first && repeated[word] && repeats(word, 0..end) {
                repeated[..word].fill(true);
            }
        }
    }
}

/// Unmarks each character of a text that is marked only in part.
pub fn keep_characters_whole(text: &[u8], marked: &mut [bool]) {
    let mut at = 0;
    for chunk in text.utf8_chunks() {
        for len in chunk.valid().chars().map(char::len_utf8) {
            let is_whole = !marked[at..at + len].contains(&false);
            marked[at..at + len].fill(is_whole);
            at += len;
        }
        at += chunk.invalid().len();
    }
}

pub fn runs(marked: &[bool]) -> Vec<Range<u64>> {
    let (mut runs, mut at) = (Vec::new(), 0);
    for run in marked.chunk_by(bool::eq) {
        runs.extend(run[0].then_some(at..at + run.len() as u64));
        at += run.len() as u64;
    }
    runs
}
