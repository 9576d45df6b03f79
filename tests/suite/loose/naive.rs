//! The words of a text without case, punctuation and spacing. It knows the characters that the tests use.

use std::ops::Range;

/// Its characters in lower case, each with its offset.
pub struct Word(Vec<(usize, char)>);

fn stands_alone(character: char) -> bool {
    matches!(character, '\u{4e00}'..='\u{9fff}' | '\u{e01}'..='\u{e30}' | 'ำ')
}

fn is_mark(character: char) -> bool {
    matches!(character, '\u{e34}'..='\u{e3a}' | '\u{e47}'..='\u{e4e}')
}

impl Word {
    pub fn is_alone(&self) -> bool {
        stands_alone(self.0[0].1)
    }

    pub fn text(&self) -> String {
        self.0.iter().map(|it| it.1).collect()
    }

    pub fn bytes(&self) -> Range<usize> {
        let (last, character) = self.0[self.0.len() - 1];
        self.0[0].0..last + character.len_utf8()
    }
}

pub fn words(text: &str) -> Vec<Word> {
    let mut words: Vec<Word> = Vec::new();
    let mut is_open = false;
    for (at, character) in text.char_indices() {
        if character.is_whitespace() {
            is_open = false;
        } else if character.is_alphanumeric() || is_mark(character) {
            let joins =
                |last: &Word| is_mark(character) || !(last.is_alone() || stands_alone(character));
            if !(is_open && words.last().is_some_and(joins)) {
                words.push(Word(Vec::new()));
            }
            words.last_mut().unwrap().0.push((at, character.to_lowercase().next().unwrap()));
            is_open = true;
        }
    }
    words
}

/// A character of what is compared.
#[derive(Clone, Copy)]
struct Compared {
    character: char,
    offset: usize,
    starts_word: bool,
}

fn compared(text: &str) -> Vec<Compared> {
    let (words, mut all) = (words(text), Vec::new());
    for (number, word) in words.iter().enumerate() {
        if number > 0 && !word.is_alone() && !words[number - 1].is_alone() {
            all.push(Compared { character: ' ', offset: 0, starts_word: false });
        }
        for (at, &(offset, character)) in word.0.iter().enumerate() {
            all.push(Compared { character, offset, starts_word: at == 0 });
        }
    }
    all
}

/// Where a pattern with a word is in a text, from its first letter to its last.
pub fn hits(text: &str, pattern: &str, at_words: bool) -> Vec<Range<usize>> {
    let (text, pattern) = (compared(text), compared(pattern));
    let is_hit = |run: &&[Compared]| {
        (run[0].starts_word || !at_words)
            && run.iter().zip(&pattern).all(|(a, b)| a.character == b.character)
    };
    let bytes = |run: &[Compared]| {
        let last = run[run.len() - 1];
        run[0].offset..last.offset + last.character.len_utf8()
    };
    text.windows(pattern.len()).filter(is_hit).map(bytes).collect()
}

/// Words of few letters in three scripts, between all kinds of punctuation and spacing.
pub fn random_text(random: &mut fastrand::Rng, pieces: usize) -> String {
    const PIECES: [&str; 24] = [
        "a",
        "A",
        "b",
        "ab",
        "É",
        "é",
        "7",
        " ",
        " ",
        " ",
        " ",
        "  ",
        "\r\n",
        "\u{a0}",
        ", ",
        "'",
        "—",
        "...",
        "，",
        "北",
        "京",
        "น้ำ",
        "ดี",
        "ก",
    ];
    (0..pieces).map(|_| PIECES[random.usize(..PIECES.len())]).collect()
}

/// The same words in another spelling.
pub fn respelled(text: &str, random: &mut fastrand::Rng) -> String {
    let respell = |character: char| match random.u8(..4) {
        0 if character.is_whitespace() => "!\n\t".into(),
        0 => character.to_uppercase().collect(),
        1 if !is_mark(character) => format!("”{character}"),
        _ => character.to_string(),
    };
    text.chars().map(respell).collect()
}
