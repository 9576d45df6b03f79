//! A regular expression: its matches, and how far they can reach.

use regex_automata::nfa::thompson::WhichCaptures;
use regex_automata::{Input, meta};
use regex_syntax::hir::{Class, Hir, HirKind};

use super::window::{Find, Window};

/// The bytes of an expression's automaton, as in the `regex` crate.
const LARGEST_AUTOMATON: usize = 10 << 20;
/// A class such as `\w` takes kilobytes once it is parsed. No automaton has room for this many.
const MOST_LARGE_CLASSES: usize = 2048;
const TOO_LARGE: &str = "is an expression whose automaton would take more than 10 MiB; repeat less, \
                         or begin it with (?-u) so that its classes are ASCII";

pub(crate) struct Expression {
    pub(super) source: String,
    pub(super) ignores_case: bool,
    pub(super) tree: Hir,
    regex: meta::Regex,
    /// Set for the bytes that no match holds, in either case.
    is_border: [bool; 256],
}

/// A refusal is worded to follow the pattern's name.
pub(crate) fn parse(source: &str, ignores_case: bool) -> Result<Hir, String> {
    let is_large_class = |pair: &&[u8]| pair[0] == b'\\' && b"wWpP".contains(&pair[1]);
    if source.as_bytes().windows(2).filter(is_large_class).count() > MOST_LARGE_CLASSES {
        return Err(TOO_LARGE.into());
    }
    let mut parser =
        regex_syntax::ParserBuilder::new().utf8(false).case_insensitive(ignores_case).build();
    parser.parse(source).map_err(|error| {
        let (message, place) = match &error {
            regex_syntax::Error::Parse(error) => (error.kind().to_string(), error.span().start),
            regex_syntax::Error::Translate(error) => (error.kind().to_string(), error.span().start),
            other => return format!("is a bad expression: {other}"),
        };
        let character = source[..place.offset].chars().count() + 1;
        format!("is a bad expression at character {character}: {message}")
    })
}

/// Sets the bytes that a match may hold.
fn note_bytes(tree: &Hir, is_held: &mut [bool; 256]) {
    match tree.kind() {
        HirKind::Literal(literal) => {
            for &byte in &literal.0 {
                is_held[usize::from(byte)] = true;
            }
        }
        HirKind::Class(Class::Bytes(class)) => {
            for range in class.iter() {
                is_held[usize::from(range.start())..=usize::from(range.end())].fill(true);
            }
        }
        HirKind::Class(Class::Unicode(class)) => {
            for range in class.iter() {
                let [first, last] = [range.start(), range.end()].map(|it| (it as usize).min(0xff));
                is_held[first..=last].fill(true);
            }
        }
        kind => {
            for part in kind.subs() {
                note_bytes(part, is_held);
            }
        }
    }
}

/// The bytes that no match holds, also in a text whose case is folded.
fn borders_of(tree: &Hir) -> [bool; 256] {
    let mut is_held = [false; 256];
    note_bytes(tree, &mut is_held);
    let holds_wide = is_held[0x80..].contains(&true);
    std::array::from_fn(|byte| match byte as u8 {
        0x80.. => !holds_wide,
        letter if letter.is_ascii_alphabetic() => !is_held[byte] && !is_held[byte ^ 0x20],
        _ => !is_held[byte],
    })
}

impl Expression {
    pub(super) fn new(source: String, ignores_case: bool) -> Result<Self, String> {
        let tree = parse(&source, ignores_case)?;
        let config = meta::Config::new()
            .utf8_empty(false)
            .which_captures(WhichCaptures::Implicit)
            .nfa_size_limit(Some(LARGEST_AUTOMATON));
        let built = meta::Builder::new().configure(config).build_from_hir(&tree);
        let regex = built.map_err(|error| match error.size_limit() {
            Some(_) => TOO_LARGE.into(),
            None => format!("is a bad expression: {error}"),
        })?;
        Ok(Self { is_border: borders_of(&tree), source, ignores_case, tree, regex })
    }

    pub(super) fn memory(&self) -> usize {
        self.regex.memory_usage()
    }

    /// The bytes of its longest match, if there is such a bound.
    pub fn longest(&self) -> Option<usize> {
        self.tree.properties().maximum_len()
    }

    /// Whether no match holds a byte.
    #[inline]
    pub fn is_border(&self, byte: u8) -> bool {
        self.is_border[usize::from(byte)]
    }

    pub(super) fn cut(&self, text: &[u8]) -> usize {
        let by_length = self.longest().map_or(0, |longest| text.len().saturating_sub(longest));
        let border = text[by_length..].iter().rposition(|&byte| self.is_border(byte));
        by_length + border.map_or(0, |border| border + 1)
    }

    pub(super) fn find(
        &self,
        text: &[u8],
        window: &mut Window,
        most: usize,
        finds: &mut Vec<Find>,
    ) {
        while !window.is_done() && finds.len() < most {
            let found = self.regex.search(&Input::new(text).range(window.from..window.end));
            let Some(found) = found.filter(|found| found.start() < window.cut) else {
                window.from = window.cut;
                window.follows_match = false;
                return;
            };
            if found.end() == window.from && window.follows_match {
                window.from += 1;
                window.follows_match = false;
                continue;
            }
            finds.push(Find { bytes: found.range(), is_on_second_side: false, mismatches: 0 });
            window.from = found.end();
            window.follows_match = true;
        }
    }
}
