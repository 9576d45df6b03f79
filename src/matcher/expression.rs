//! A regular expression: its matches, and how far they can reach.

use regex_automata::nfa::thompson::WhichCaptures;
use regex_automata::{Input, meta};
use regex_syntax::hir::{Class, Hir, HirKind};

use super::range::{Find, SearchRange};
use super::syntax::{TOO_LARGE, parse};

/// The bytes of an expression's automaton, as in the `regex` crate.
const LARGEST_AUTOMATON: usize = 10 << 20;
/// What a search may cache of it in each direction. Repeated Unicode classes thrash a smaller cache.
const CACHE_BYTES: usize = 16 << 20;

/// What searches learn of one expression's automaton.
#[derive(Default)]
pub(crate) struct Cache(Option<Box<meta::Cache>>);

pub(crate) struct Expression {
    pub(super) source: String,
    pub(super) ignores_case: bool,
    pub(super) tree: Hir,
    regex: meta::Regex,
    /// Set for the bytes that no match holds, in either case.
    is_border: [bool; 256],
    /// The most places in it that a search can be at together.
    pub(super) breadth: u64,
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

fn breadth_of(tree: &Hir) -> u64 {
    let parts = tree.kind().subs().iter();
    match tree.kind() {
        HirKind::Literal(literal) => literal.0.len() as u64,
        HirKind::Class(_) => 1,
        HirKind::Repetition(it) => {
            breadth_of(&it.sub).saturating_mul(it.max.unwrap_or(it.min).max(1).into())
        }
        // They become a trie.
        HirKind::Alternation(_) if tree.properties().is_alternation_literal() => {
            parts.map(breadth_of).max().unwrap_or(0)
        }
        _ => parts.map(breadth_of).fold(0, u64::saturating_add),
    }
}

impl Expression {
    pub(super) fn new(source: String, ignores_case: bool) -> Result<Self, String> {
        let tree = parse(&source, ignores_case)?;
        let config = meta::Config::new()
            .utf8_empty(false)
            .which_captures(WhichCaptures::Implicit)
            .hybrid_cache_capacity(CACHE_BYTES)
            .nfa_size_limit(Some(LARGEST_AUTOMATON));
        let built = meta::Builder::new().configure(config).build_from_hir(&tree);
        let regex = built.map_err(|error| match error.size_limit() {
            Some(_) => TOO_LARGE.into(),
            None => format!("is a bad expression: {error}"),
        })?;
        Ok(Self {
            is_border: borders_of(&tree),
            breadth: breadth_of(&tree),
            source,
            ignores_case,
            tree,
            regex,
        })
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
        within: &mut SearchRange,
        most: usize,
        finds: &mut Vec<Find>,
        cache: &mut Cache,
    ) {
        let cache = cache.0.get_or_insert_with(|| Box::new(self.regex.create_cache()));
        while !within.is_done() && finds.len() < most {
            let found =
                self.regex.search_with(cache, &Input::new(text).range(within.from..within.end));
            let Some(found) = found.filter(|found| found.start() < within.cut) else {
                within.from = within.cut;
                within.follows_match = false;
                return;
            };
            if found.end() == within.from && within.follows_match {
                within.from += 1;
                within.follows_match = false;
                continue;
            }
            finds.push(Find { bytes: found.range(), is_on_second_side: false, mismatches: 0 });
            within.from = found.end();
            within.follows_match = true;
        }
    }
}
