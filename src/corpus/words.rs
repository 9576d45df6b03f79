//! Where words start.
//!
//! A word is a run of Unicode letters, marks, digits and underscores. In a script that is written
//! without spaces, every character is a word of its own. Bytes that are not UTF-8 belong to no word.
//! Whether a word starts at a byte depends only on the four bytes before it and the four from it on.

use std::ops::Range;
use std::sync::LazyLock;

use regex_syntax::hir::{Class, HirKind};

/// The most bytes of a character.
pub(crate) const LONGEST_CHARACTER: usize = 4;

const IN_WORDS: &str = r"[\p{L}\p{M}\p{Nd}\p{Nl}_]";
const WITHOUT_SPACES: &str = r"[[\p{scx=Han}\p{scx=Hiragana}\p{scx=Katakana}\p{sc=Bopomofo}\p{sc=Yi}\p{sc=Thai}\p{sc=Lao}\p{sc=Khmer}\p{sc=Myanmar}\p{sc=Tibetan}\p{sc=Tai_Le}\p{sc=New_Tai_Lue}\p{sc=Tai_Tham}\p{sc=Tai_Viet}\p{sc=Javanese}\p{sc=Balinese}]--\p{sc=Inherited}]";

#[derive(Clone, Copy, PartialEq, Eq)]
enum Kind {
    /// No part of a word.
    Other,
    /// It joins the like before it.
    Joining,
    /// A word by itself.
    Alone,
}

/// The sorted ranges of a class of characters.
struct Ranges(Vec<(char, char)>);

impl Ranges {
    fn of(class: &str) -> Self {
        let parsed = regex_syntax::parse(class).expect("the class is well-formed");
        let HirKind::Class(Class::Unicode(class)) = parsed.kind() else {
            unreachable!("it is a class of characters")
        };
        Self(class.iter().map(|range| (range.start(), range.end())).collect())
    }

    fn holds(&self, character: char) -> bool {
        let at = self.0.partition_point(|&(_, last)| last < character);
        self.0.get(at).is_some_and(|&(first, _)| first <= character)
    }
}

#[inline(always)]
fn ascii_kind(byte: u8) -> Kind {
    if byte.is_ascii_alphanumeric() | (byte == b'_') { Kind::Joining } else { Kind::Other }
}

fn kind_of(character: Option<char>) -> Kind {
    static CLASSES: LazyLock<[Ranges; 2]> =
        LazyLock::new(|| [IN_WORDS, WITHOUT_SPACES].map(Ranges::of));
    match character {
        Some(ascii) if ascii.is_ascii() => ascii_kind(ascii as u8),
        Some(other) if CLASSES[0].holds(other) && CLASSES[1].holds(other) => Kind::Alone,
        Some(other) if CLASSES[0].holds(other) => Kind::Joining,
        _ => Kind::Other,
    }
}

fn first_character(bytes: &[u8]) -> Option<char> {
    let head = &bytes[..bytes.len().min(LONGEST_CHARACTER)];
    head.utf8_chunks().next()?.valid().chars().next()
}

fn last_character(bytes: &[u8]) -> Option<char> {
    let tail = bytes[bytes.len().saturating_sub(LONGEST_CHARACTER)..].utf8_chunks().last()?;
    tail.valid().chars().next_back().filter(|_| tail.invalid().is_empty())
}

/// The well-formed character that a cut before `text[cut]` would split, or else no bytes.
pub(crate) fn character_around(text: &[u8], cut: usize) -> Range<usize> {
    let character_at = |start: usize| {
        let end = start + first_character(&text[start..])?.len_utf8();
        (end > cut).then_some(start..end)
    };
    let continues = text.get(cut).is_some_and(|byte| byte & 0xc0 == 0x80);
    let starts = cut.saturating_sub(LONGEST_CHARACTER - 1)..cut;
    starts.filter(|_| continues).find_map(character_at).unwrap_or(cut..cut)
}

/// Whether a word starts at `text[at]`.
#[inline(always)]
pub(crate) fn starts_word(text: &[u8], at: usize) -> bool {
    let (before, here) = (at.checked_sub(1).map_or(0, |before| text[before]), text[at]);
    if (before | here).is_ascii() {
        return (ascii_kind(here) == Kind::Joining) & (ascii_kind(before) == Kind::Other);
    }
    match kind_of(first_character(&text[at..])) {
        Kind::Other => false,
        Kind::Joining => kind_of(last_character(&text[..at])) != Kind::Joining,
        Kind::Alone => true,
    }
}

/// The first place in a pattern at which a word starts in every occurrence that counts.
///
/// A pattern that begins in the middle of a character could begin inside a word, so it has none.
pub(crate) fn first_word(pattern: &[u8]) -> Option<usize> {
    let begins_a_character = pattern.first().is_some_and(|byte| byte & 0xc0 != 0x80);
    (0..pattern.len()).find(|&at| starts_word(pattern, at)).filter(|_| begins_a_character)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn words_start_after_anything_but_a_letter_that_joins() {
        let starts = |text: &[u8]| -> Vec<usize> {
            (0..text.len()).filter(|&at| starts_word(text, at)).collect()
        };
        assert_eq!(starts(b"he, the_2 x"), [0, 4, 10]);
        assert_eq!(starts("\u{fc}ber e\u{301}a\u{2014}b".as_bytes()), [0, 6, 13]);
        assert_eq!(starts("用iPad打字".as_bytes()), [0, 3, 7, 10]);
        assert_eq!(starts("น้ำ".as_bytes()), [0, 3, 6]);
        assert_eq!(starts(b"a\xfcb\xc3"), [0, 2]);
        assert_eq!([&b" (a"[..], b"..", b"\xa9a"].map(first_word), [Some(2), None, None]);
    }
}
