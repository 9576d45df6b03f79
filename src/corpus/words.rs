//! Where words start.
//!
//! A word is a run of Unicode letters, marks, digits and underscores. In a script that is written
//! without spaces, every character is a word of its own. So is a mark or letter that is part of an
//! emoji. Bytes that are not UTF-8 belong to no word.
//! Whether a word starts at a byte depends only on the four bytes before it and the four from it on.

use std::ops::Range;
use std::sync::LazyLock;

use regex_syntax::hir::{Class, HirKind};
use serde::{Deserialize, Serialize};

/// The most bytes of a character.
pub(crate) const LONGEST_CHARACTER: usize = 4;

const IN_WORDS: &str = r"[\p{L}\p{M}\p{Nd}\p{Nl}_]";
pub(super) const WITHOUT_SPACES: &str = r"[[\p{scx=Han}\p{scx=Hiragana}\p{scx=Katakana}\p{sc=Bopomofo}\p{sc=Yi}\p{sc=Thai}\p{sc=Lao}\p{sc=Khmer}\p{sc=Myanmar}\p{sc=Tibetan}\p{sc=Tai_Le}\p{sc=New_Tai_Lue}\p{sc=Tai_Tham}\p{sc=Tai_Viet}\p{sc=Javanese}\p{sc=Balinese}]--\p{sc=Inherited}]";

/// Variation selectors, keycaps and other enclosing marks, and the letters that are emoji. Those of
/// Mongolian stand inside its words. They are words, and not outside all words, so that a pattern
/// of nothing else can be searched.
const IN_EMOJI: &str =
    r"[[\p{Variation_Selector}--\p{sc=Mongolian}][\p{Me}&&\p{sc=Inherited}][\p{Emoji}&&\p{L}]]";

/// An index of words has a suffix where its rule says that one starts, so it keeps that rule.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum WordRule {
    /// That of format 2, in which the marks of an emoji join the word after them.
    MarksJoin,
    #[default]
    EmojiApart,
}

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

/// A part of a text without the characters that its ends cut, and without a word that its end cuts.
pub(crate) fn whole_part(text: &[u8], part: Range<usize>, words: Option<WordRule>) -> Range<usize> {
    let start = character_around(text, part.start).end;
    let mut end = character_around(text, part.end).start.max(start);
    while end > start && words.is_some_and(|rule| !rule.may_cut(text, end)) {
        end -= 1;
    }
    start..end
}

impl WordRule {
    /// That of a manifest which names none.
    pub fn unnamed() -> Self {
        Self::MarksJoin
    }

    fn kind_of(self, character: Option<char>) -> Kind {
        static CLASSES: LazyLock<[Ranges; 3]> =
            LazyLock::new(|| [IN_WORDS, WITHOUT_SPACES, IN_EMOJI].map(Ranges::of));
        let Some(character) = character else { return Kind::Other };
        if character.is_ascii() {
            return ascii_kind(character as u8);
        }
        let [in_words, without_spaces, in_emoji] = &*CLASSES;
        if !in_words.holds(character) {
            Kind::Other
        } else if without_spaces.holds(character)
            || (self == Self::EmojiApart && in_emoji.holds(character))
        {
            Kind::Alone
        } else {
            Kind::Joining
        }
    }

    /// Whether a word starts at `text[at]`.
    #[inline(always)]
    pub fn starts_word(self, text: &[u8], at: usize) -> bool {
        let (before, here) = (at.checked_sub(1).map_or(0, |before| text[before]), text[at]);
        if (before | here).is_ascii() {
            return (ascii_kind(here) == Kind::Joining) & (ascii_kind(before) == Kind::Other);
        }
        match self.kind_of(first_character(&text[at..])) {
            Kind::Other => false,
            Kind::Joining => self.kind_of(last_character(&text[..at])) != Kind::Joining,
            Kind::Alone => true,
        }
    }

    /// Whether a cut before `text[at]`, or at the end, leaves all characters and words whole.
    pub fn may_cut(self, text: &[u8], at: usize) -> bool {
        let around = [last_character(&text[..at]), first_character(&text[at..])];
        character_around(text, at).is_empty()
            && around.into_iter().any(|character| self.kind_of(character) != Kind::Joining)
    }

    /// The first place in a pattern at which a word starts in every occurrence that counts.
    ///
    /// A pattern that begins in the middle of a character could begin inside a word, so it has none.
    pub fn first_word(self, pattern: &[u8]) -> Option<usize> {
        let begins_a_character = pattern.first().is_some_and(|byte| byte & 0xc0 != 0x80);
        (0..pattern.len()).find(|&at| self.starts_word(pattern, at)).filter(|_| begins_a_character)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn starts_by(rule: WordRule, text: &[u8]) -> Vec<usize> {
        (0..text.len()).filter(|&at| rule.starts_word(text, at)).collect()
    }

    #[test]
    fn only_the_present_rule_starts_a_word_after_the_marks_of_an_emoji() {
        let emoji =
            ["\u{26a0}\u{fe0f}", "1\u{fe0f}\u{20e3}", "#\u{20e3}", "\u{2139}", "葛\u{e0100}"];
        for emoji in emoji {
            let text = format!("{emoji}word");
            let starts_after = |rule| starts_by(rule, text.as_bytes()).contains(&emoji.len());
            assert!(starts_after(WordRule::EmojiApart) && !starts_after(WordRule::MarksJoin));
            assert!(WordRule::EmojiApart.first_word(emoji.as_bytes()).is_some());
        }
        assert_eq!(starts_by(WordRule::EmojiApart, "\u{1820}\u{180b}\u{1820}".as_bytes()), [0]);
    }

    #[test]
    fn words_start_after_anything_but_a_letter_that_joins() {
        let starts = |text: &[u8]| starts_by(WordRule::default(), text);
        assert_eq!(starts(b"he, the_2 x"), [0, 4, 10]);
        assert_eq!(starts("\u{fc}ber e\u{301}a\u{2014}b".as_bytes()), [0, 6, 13]);
        assert_eq!(starts("用iPad打字".as_bytes()), [0, 3, 7, 10]);
        assert_eq!(starts("น้ำ".as_bytes()), [0, 3, 6]);
        assert_eq!(starts(b"a\xfcb\xc3"), [0, 2]);
        assert_eq!(
            [&b" (a"[..], b"..", b"\xa9a"].map(|it| WordRule::default().first_word(it)),
            [Some(2), None, None]
        );
    }
}
