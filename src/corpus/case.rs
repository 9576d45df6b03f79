//! Folds case so that the original spelling can be had back.
//!
//! Characters that Unicode's simple case folding joins, and that have equally many bytes in UTF-8,
//! form a family, such as `σ`, `ς` and `Σ`. Folding puts a family's first member in place of every
//! other, so no offset moves. The *spelling* has a bit for each byte of text, lowest first. The bits
//! of a character's first two bytes hold the number of the member that stood there, which is enough
//! because no family has more than four members, and none in ASCII more than two.
//!
//! Bytes that are not UTF-8 stay as they are. An index that only makes ASCII letters upper case has a
//! spelling too, with a bit for each letter that this has changed.

use std::sync::LazyLock;

use regex_syntax::hir::{Class, ClassUnicode, ClassUnicodeRange, HirKind};

use super::Case;

/// The bytes that [`Case::restore`] needs on either side of a range, to see its characters whole.
pub(crate) const SLACK: u64 = 3;

const LARGEST_FAMILY: usize = 4;

/// The families beyond ASCII.
struct Families {
    /// One family after the other, each filled up with its first member. The first is a dummy.
    members: Vec<char>,
    /// For each code point, where it is in `members`, or 0.
    places: Vec<u16>,
}

static FAMILIES: LazyLock<Families> = LazyLock::new(Families::new);

pub(super) fn class_named(name: &str) -> ClassUnicode {
    match regex_syntax::parse(name).expect("the class is well-formed").into_kind() {
        HirKind::Class(Class::Unicode(class)) => class,
        _ => unreachable!("it is a class of characters"),
    }
}

fn characters_of(class: &ClassUnicode) -> impl Iterator<Item = char> {
    class.iter().flat_map(|range| range.start()..=range.end())
}

/// A character, and all of its length that it is joined with.
fn family_of(character: char) -> Vec<char> {
    let mut class = ClassUnicode::new([ClassUnicodeRange::new(character, character)]);
    class.case_fold_simple();
    characters_of(&class).filter(|other| other.len_utf8() == character.len_utf8()).collect()
}

impl Families {
    fn new() -> Self {
        let cased = class_named(r"[\p{Changes_When_Casemapped}--\p{ASCII}]");
        let lower: Vec<char> = characters_of(&class_named(r"\p{Ll}")).collect();
        let last = cased.ranges().last().map_or(0, |range| range.end() as usize);
        let (mut members, mut places) = (vec!['\0'; LARGEST_FAMILY], vec![0; last + 1]);
        for character in characters_of(&cased) {
            if places[character as usize] != 0 {
                continue;
            }
            // Stored indexes depend on this order: lower case first, and then by code point.
            let mut family = family_of(character);
            family.sort_by_key(|member| (lower.binary_search(member).is_err(), *member));
            for (number, &member) in family.iter().enumerate() {
                places[member as usize] = (members.len() + number) as u16;
            }
            family.resize(LARGEST_FAMILY, family[0]);
            members.extend(family);
        }
        Self { members, places }
    }

    #[inline]
    fn place_of(&self, character: char) -> usize {
        self.places.get(character as usize).map_or(0, |&place| place.into())
    }
}

/// The character of several bytes that `bytes` start with, if it is whole and well-formed.
#[inline]
pub(super) fn wide_character(bytes: &[u8]) -> Option<char> {
    let len = bytes[0].leading_ones() as usize;
    let (lead, rest) = bytes.get(..len).filter(|_| (2..=4).contains(&len))?.split_first()?;
    let mut code = u32::from(lead & (0x7f >> len));
    for byte in rest {
        code = code << 6 | u32::from((byte & 0xc0 == 0x80).then_some(byte & 0x3f)?);
    }
    char::from_u32(code).filter(|character| character.len_utf8() == len)
}

/// Folds the characters beyond ASCII, and reports the offset and the number of each that changes.
fn fold_wide(text: &mut [u8], mut changed: impl FnMut(usize, usize)) {
    if text.is_ascii() {
        return;
    }
    let (families, mut at) = (&*FAMILIES, 0);
    while let Some(skipped) = text[at..].iter().position(|&byte| byte >= 0xc0) {
        at += skipped;
        let place = wide_character(&text[at..]).map_or(0, |wide| families.place_of(wide));
        let number = place % LARGEST_FAMILY;
        if number != 0 {
            families.members[place - number].encode_utf8(&mut text[at..]);
            changed(at, number);
        }
        at += 1;
    }
}

/// Folds a pattern or a text in place.
#[inline]
pub(crate) fn fold(text: &mut [u8]) {
    text.make_ascii_lowercase();
    fold_wide(text, |_, _| {});
}

/// A bit for each byte that `is_changed`, in which `text[0]` has bit `first_bit`, below 8.
#[inline]
fn bits_of(text: &[u8], first_bit: usize, is_changed: impl Fn(&u8) -> bool) -> Vec<u8> {
    let mut spelling = vec![0; (first_bit + text.len()).div_ceil(8)];
    let changed = |bytes: &[u8]| {
        bytes.iter().rev().fold(0, |bits, byte| bits << 1 | u8::from(is_changed(byte)))
    };
    let (head, rest) = text.split_at(text.len().min(8 - first_bit));
    if let Some((first, others)) = spelling.split_first_mut() {
        *first = changed(head) << first_bit;
        for (bits, bytes) in others.iter_mut().zip(rest.chunks(8)) {
            *bits = changed(bytes);
        }
    }
    spelling
}

impl Case {
    /// Folds a text in place and returns its spelling, in which `text[0]` has bit `first_bit`, below 8.
    pub fn fold_and_spell(self, text: &mut [u8], first_bit: usize) -> Vec<u8> {
        if self == Self::Ignored {
            return fold_and_spell(text, first_bit);
        }
        let spelling = bits_of(text, first_bit, u8::is_ascii_lowercase);
        text.make_ascii_uppercase();
        spelling
    }

    /// Undoes that. A character that is cut by an end of `text` stays folded, so fetch [`SLACK`]
    /// more bytes on either side where there are any. Missing bits count as zeros, and wrong ones never
    /// cause a panic.
    pub fn restore(self, text: &mut [u8], spelling: &[u8], first_bit: usize) {
        if self == Self::Ignored {
            return restore(text, spelling, first_bit);
        }
        for (bit, byte) in (first_bit..).zip(text) {
            if spelling.get(bit / 8).is_some_and(|bits| bits >> (bit % 8) & 1 == 1) {
                byte.make_ascii_lowercase();
            }
        }
    }
}

fn fold_and_spell(text: &mut [u8], first_bit: usize) -> Vec<u8> {
    let mut spelling = bits_of(text, first_bit, u8::is_ascii_uppercase);
    text.make_ascii_lowercase();
    fold_wide(text, |at, number| {
        for (bit, value) in [(first_bit + at, number & 1), (first_bit + at + 1, number >> 1)] {
            spelling[bit / 8] |= (value as u8) << (bit % 8);
        }
    });
    spelling
}

fn restore(text: &mut [u8], spelling: &[u8], first_bit: usize) {
    let bit = |at: usize| {
        let bit = first_bit + at;
        spelling.get(bit / 8).map_or(0, |bits| usize::from(bits >> (bit % 8) & 1))
    };
    for at in 0..text.len() {
        if text[at].is_ascii_lowercase() {
            text[at] ^= (bit(at) as u8) << 5;
        } else if text[at] >= 0xc0 && bit(at) | bit(at + 1) != 0 {
            let place = wide_character(&text[at..]).map_or(0, |wide| FAMILIES.place_of(wide));
            if place != 0 {
                let number = bit(at) | bit(at + 1) << 1;
                FAMILIES.members[place - place % LARGEST_FAMILY + number]
                    .encode_utf8(&mut text[at..]);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn folded(text: impl AsRef<[u8]>) -> Vec<u8> {
        let mut text = text.as_ref().to_vec();
        fold(&mut text);
        text
    }

    #[test]
    fn letters_of_equal_length_are_joined_and_no_others() {
        assert_eq!(folded("ÜBER Ǆ Ж 𐐀"), "über ǆ ж 𐐨".as_bytes());
        assert_eq!(folded("ΟΔΟΣ"), folded("οδος"));
        assert_eq!(folded("ϴϑΘ"), folded("θθθ"));
        for apart in ["\u{212a}", "ẞ", "İ", "ı", "ſ"] {
            assert_eq!(folded(apart), apart.as_bytes());
        }
        assert_eq!(folded(b"\xc3A\xdc\xe0\x83\x9c\xc3"), b"\xc3a\xdc\xe0\x83\x9c\xc3");
    }

    #[test]
    fn every_character_folds_like_its_family_and_comes_back() {
        let all: String = ('\0'..'\u{20000}').collect();
        for character in all.chars() {
            let family = family_of(character);
            let first = folded(family[0].to_string());
            assert_eq!(folded(character.to_string()), first);
            assert!(family.iter().any(|member| member.to_string().as_bytes() == first));
        }
        let mut text = all.clone().into_bytes();
        let spelling = fold_and_spell(&mut text, 5);
        assert!(text == folded(&all));
        restore(&mut text, &spelling, 5);
        assert!(text == all.as_bytes());
    }

    #[test]
    fn any_range_is_restored_from_its_slack() {
        let original = [&b"aB\xc3"[..], "Σςϴ𐐀ẞⒶZ".as_bytes(), b"\x9cQ"].concat();
        let mut text = original.clone();
        let spelling = fold_and_spell(&mut text, 0);
        for start in 0..text.len() {
            for end in start..=text.len() {
                let from = start.saturating_sub(SLACK as usize);
                let mut part = text[from..text.len().min(end + SLACK as usize)].to_vec();
                restore(&mut part, &spelling[from / 8..], from % 8);
                assert_eq!(part[start - from..end - from], original[start..end]);
            }
        }
    }
}
