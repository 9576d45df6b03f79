//! Where in some text does a pattern match, if it stands for more strings than one could list?
//!
//! A [`Matcher`] is a regular expression, or a sequence with IUPAC codes or mismatches. It finds its
//! matches in bytes that it is given, and tells which strings an index should look for: its *seeds*.
//! Nothing here reads an index.

mod expression;
mod likeness;
mod pieces;
mod prefixes;
mod range;
mod seeds;
mod sequence;
pub(crate) mod syntax;

use std::time::Duration;

use serde::{Deserialize, Serialize};

pub(crate) use self::expression::{Cache, Expression};
pub(crate) use self::likeness::Likeness;
pub(crate) use self::pieces::seeds_of_sequence;
pub(crate) use self::prefixes::seeds_of_expression;
pub(crate) use self::range::{Find, SearchRange};
pub(crate) use self::seeds::{Paths, SEARCH_COST, Seeds, Start, State, TextTraits};
pub(crate) use self::sequence::Sequence;

/// The most bytes of an expression or a sequence.
pub(crate) const LONGEST: usize = 64 << 10;

pub(crate) enum Matcher {
    Expression(Box<Expression>),
    Sequence(Sequence),
}

/// A matcher as it is sent to another rank.
#[derive(Serialize, Deserialize)]
pub(crate) enum Recipe {
    Expression { source: String, ignores_case: bool },
    Sequence(Sequence),
}

impl Matcher {
    /// A refusal is worded to follow the pattern's name.
    pub fn new(recipe: Recipe) -> Result<Self, String> {
        Ok(match recipe {
            Recipe::Expression { source, ignores_case } => {
                Self::Expression(Box::new(Expression::new(source, ignores_case)?))
            }
            Recipe::Sequence(sequence) => Self::Sequence(sequence),
        })
    }

    pub fn recipe(&self) -> Recipe {
        match self {
            Self::Expression(it) => {
                Recipe::Expression { source: it.source.clone(), ignores_case: it.ignores_case }
            }
            Self::Sequence(sequence) => Recipe::Sequence(sequence.clone()),
        }
    }

    /// The bytes that it holds.
    pub fn memory(&self) -> usize {
        match self {
            Self::Expression(expression) => expression.memory(),
            Self::Sequence(sequence) => 2 * sequence.longest(),
        }
    }

    pub fn seeds<'a>(&'a self, text: &'a TextTraits) -> Seeds<'a> {
        match self {
            Self::Expression(expression) => seeds_of_expression(&expression.tree, text),
            Self::Sequence(sequence) => seeds_of_sequence(sequence, text),
        }
    }

    /// The bytes of its longest match, if there is such a bound.
    pub fn longest(&self) -> Option<usize> {
        match self {
            Self::Expression(expression) => expression.longest(),
            Self::Sequence(sequence) => Some(sequence.longest()),
        }
    }

    /// About the most that each byte at which a match may start can take.
    pub fn time_for_a_byte(&self) -> Duration {
        Duration::from_nanos(match self {
            Self::Expression(expression) => expression.breadth.max(1).saturating_mul(8),
            Self::Sequence(sequence) => sequence.longest() as u64 + 8,
        })
    }

    /// A place in `text` such that every match that starts before it lies in `text`, whatever follows.
    pub fn cut(&self, text: &[u8]) -> usize {
        match self {
            Self::Expression(expression) => expression.cut(text),
            Self::Sequence(sequence) => text.len().saturating_sub(sequence.longest()),
        }
    }

    /// Appends the next matches in a range, until there are `most` finds or the range is done.
    pub fn find(
        &self,
        text: &[u8],
        within: &mut SearchRange,
        most: usize,
        finds: &mut Vec<Find>,
        cache: &mut Cache,
    ) {
        match self {
            Self::Expression(expression) => expression.find(text, within, most, finds, cache),
            Self::Sequence(sequence) => sequence.find(text, within, most, finds),
        }
    }
}
