//! The *loose* form of a text, in which case, punctuation and spacing make no difference.
//!
//! `Don't  STOP,\nnow!` has the words `dont`, `stop` and `now`: punctuation is deleted, and spacing
//! parts words, as in lm-evaluation-harness. In a script that is written without spaces, each letter is
//! a word, with the marks on it. The form is the words in lower case, with a blank between two unless
//! one is such a letter. So it is never longer than its text, and each of its bytes stands for one there.

use std::ops::Range;
use std::sync::LazyLock;

use super::case::{self, class_named, wide_character};
use super::normal::nfc;
use super::words::WITHOUT_SPACES;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Class {
    Spacing,
    Punctuation,
    /// It joins the like before it. Bytes that are not UTF-8 do.
    Joining,
    /// It starts a word, which only marks can join.
    Alone,
    Mark,
}

/// By code point. Stored indexes depend on it.
static CLASSES: LazyLock<Vec<Class>> = LazyLock::new(|| {
    let mut classes = vec![Class::Joining; char::MAX as usize + 1];
    let members = [
        (&format!(r"[{WITHOUT_SPACES}&&[\p{{L}}\p{{N}}]]")[..], Class::Alone),
        (r"\p{M}", Class::Mark),
        (r"[\p{P}\p{Cf}]", Class::Punctuation),
        (r"[\p{White_Space}\p{Cc}]", Class::Spacing),
    ];
    for (name, class) in members {
        for range in class_named(name).iter() {
            classes[range.start() as usize..=range.end() as usize].fill(class);
        }
    }
    classes
});

/// The class of the character at `text[at]`, and its bytes.
#[inline(always)]
fn class_at(text: &[u8], at: usize) -> (Class, usize) {
    match text[at] {
        byte if byte.is_ascii_alphanumeric() => (Class::Joining, 1),
        ..=b' ' | 0x7f => (Class::Spacing, 1),
        ..0x80 => (Class::Punctuation, 1),
        _ => match wide_character(&text[at..]) {
            Some(character) => (CLASSES[character as usize], character.len_utf8()),
            None => (Class::Joining, 1),
        },
    }
}

/// What the text so far means for the next letter.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Before {
    /// Nothing, or a letter that is a word by itself.
    #[default]
    NoWord,
    Word,
    WordAndSpacing,
}

impl Before {
    /// In the order of their numbers.
    pub const ALL: [Self; 3] = [Self::NoWord, Self::Word, Self::WordAndSpacing];

    /// Appends the form of more text, which ends with a whole character. For each of those bytes, `kept`
    /// gets the end of the byte that it stands for. A blank stands for the one before its word.
    #[inline]
    pub fn append(&mut self, text: &[u8], form: &mut Vec<u8>, mut kept: impl FnMut(usize)) {
        let first = form.len();
        let mut at = 0;
        while at < text.len() {
            let (class, len) = class_at(text, at);
            match (class, *self) {
                (Class::Spacing, Self::Word) => *self = Self::WordAndSpacing,
                (Class::Joining | Class::Mark, Self::WordAndSpacing) => {
                    form.push(b' ');
                    kept(at);
                    *self = Self::Word;
                }
                (Class::Joining, _) => *self = Self::Word,
                (Class::Alone, _) => *self = Self::NoWord,
                _ => {}
            }
            if !matches!(class, Class::Spacing | Class::Punctuation) {
                for (offset, &byte) in text[at..at + len].iter().enumerate() {
                    form.push(byte);
                    kept(at + offset + 1);
                }
            }
            at += len;
        }
        case::fold(&mut form[first..]);
    }
}

/// For each byte of a text's form, the offset of the byte that it stands for.
pub(crate) fn origins(text: &[u8]) -> Vec<usize> {
    let mut origins = Vec::new();
    Before::NoWord.append(text, &mut Vec::new(), |end| origins.push(end - 1));
    origins
}

/// Shows `visit` each word in lower case and with its accents composed, and where it is in the text.
#[inline]
pub(crate) fn for_each_word(text: &[u8], mut visit: impl FnMut(&[u8], Range<usize>)) {
    let mut word = Word::default();
    let mut at = 0;
    while at < text.len() {
        let (class, len) = class_at(text, at);
        if matches!(class, Class::Spacing | Class::Alone)
            || (class == Class::Joining && word.is_alone)
        {
            word.end(&mut visit);
        }
        at = match class {
            Class::Spacing | Class::Punctuation => at + len,
            _ => word.take(text, at, len, class),
        };
    }
    word.end(&mut visit);
}

pub(crate) fn has_words(text: &[u8]) -> bool {
    let mut at = 0;
    while at < text.len() {
        let (Class::Spacing | Class::Punctuation, len) = class_at(text, at) else { return true };
        at += len;
    }
    false
}

/// Whether a word is a letter of a script that is written without spaces.
pub(crate) fn stands_alone(word: &[u8]) -> bool {
    class_at(word, 0).0 == Class::Alone
}

/// A word while it is read.
#[derive(Default)]
struct Word {
    bytes: Vec<u8>,
    place: Range<usize>,
    is_alone: bool,
    is_wide: bool,
}

impl Word {
    /// Takes the character at `at`, and any ASCII letters after an ASCII one. Returns their end.
    #[inline(always)]
    fn take(&mut self, text: &[u8], at: usize, len: usize, class: Class) -> usize {
        if self.bytes.is_empty() {
            self.place.start = at;
            self.is_alone = class == Class::Alone;
        }
        let mut end = at;
        while let Some(byte) = text.get(end).filter(|byte| byte.is_ascii_alphanumeric()) {
            // Digits have this bit too.
            self.bytes.push(byte | 0x20);
            end += 1;
        }
        if end == at {
            end += len;
            self.bytes.extend_from_slice(&text[at..end]);
            self.is_wide = true;
        }
        self.place.end = end;
        end
    }

    #[inline(always)]
    fn end(&mut self, visit: &mut impl FnMut(&[u8], Range<usize>)) {
        if self.bytes.is_empty() {
            return;
        }
        if std::mem::take(&mut self.is_wide) {
            if let std::borrow::Cow::Owned(composed) = nfc(&self.bytes) {
                self.bytes = composed;
            }
            case::fold(&mut self.bytes);
        }
        visit(&self.bytes, self.place.clone());
        self.bytes.clear();
        self.is_alone = false;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn form(text: &str) -> String {
        let mut form = Vec::new();
        Before::NoWord.append(text.as_bytes(), &mut form, |_| {});
        String::from_utf8(form).unwrap()
    }

    fn words(text: &str) -> Vec<String> {
        let mut words = Vec::new();
        for_each_word(text.as_bytes(), |word, _| words.push(str::from_utf8(word).unwrap().into()));
        words
    }

    #[test]
    fn case_punctuation_and_spacing_make_no_difference() {
        let text = " \u{feff}“Don’t”  STOP,\r\n\u{a0}Ü-ber $5 + co\u{ad}op!";
        assert_eq!(form(text), "dont stop über 5 coop");
        assert_eq!(words(text), ["dont", "stop", "über", "5", "coop"]);
        assert_eq!(words("U\u{308}ber"), ["über"]);
        assert_eq!(origins(b"-a, b"), [1, 3, 4]);
    }

    #[test]
    fn a_letter_of_chinese_or_thai_is_a_word_with_its_marks() {
        assert_eq!(words("北京，AI 大学"), ["北", "京", "ai", "大", "学"]);
        assert_eq!(words("น้ำ ดี"), ["น้", "ำ", "ดี"]);
        assert_eq!(form("北 京，AI 大\n学 x y"), "北京ai大学x y");
        assert_eq!(form("น้ำ\u{200b}ดี ok"), form("น้ำ ดีOK"));
    }
}
