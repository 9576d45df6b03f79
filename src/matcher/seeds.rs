//! The strings of which every match of a pattern holds one.
//!
//! They are not listed, since they may be very many. From each of some *starts* in the pattern, they
//! are the paths through an automaton, and whoever follows those may stop at any length.

use crate::corpus::Case;

/// A search costs about as much as looking at this many of the places that it finds.
pub(crate) const SEARCH_COST: u64 = 4;

/// What seeds must know of the text that they are looked for in.
pub(crate) struct TextTraits {
    /// Its byte values, in order.
    pub alphabet: Vec<u8>,
    pub case: Case,
    pub symbols: u64,
}

/// Where an automaton is after some symbols, or `None` if it tells nothing of what follows them.
pub(crate) type State = Option<u32>;

pub(crate) trait Paths {
    /// Appends the symbols that may follow `len` others from a start, each with the state after it.
    fn steps(&mut self, start: usize, len: usize, state: u32, steps: &mut Vec<(u32, State)>);
}

#[derive(Clone, Copy)]
pub(crate) struct Start {
    pub state: State,
    /// How many of its paths are worth a search before anything is known of them.
    pub first_searches: u64,
    /// For a sequence, its side, and the bytes of that before the start.
    pub side: usize,
    pub offset: usize,
}

/// Which starts find all matches.
pub(crate) enum Choice {
    Start(usize),
    /// Any of these does. If there are none, nothing does.
    Any(Vec<Choice>),
    /// These do together.
    All(Vec<Choice>),
}

impl Choice {
    /// The least sum of the costs of starts that find all matches.
    pub fn cost(&self, of_start: &impl Fn(usize) -> u64) -> u64 {
        match self {
            Self::Start(start) => of_start(*start),
            Self::Any(all) => all.iter().map(|it| it.cost(of_start)).min().unwrap_or(u64::MAX),
            Self::All(all) => all.iter().map(|it| it.cost(of_start)).fold(0, u64::saturating_add),
        }
    }

    /// The starts that have that sum.
    pub fn cheapest(&self, of_start: &impl Fn(usize) -> u64) -> Vec<usize> {
        match self {
            Self::Start(start) => vec![*start],
            Self::Any(all) => {
                let best = all.iter().min_by_key(|it| it.cost(of_start));
                best.map_or(Vec::new(), |best| best.cheapest(of_start))
            }
            Self::All(all) => all.iter().flat_map(|it| it.cheapest(of_start)).collect(),
        }
    }
}

pub(crate) struct Seeds<'a> {
    pub starts: Vec<Start>,
    pub choice: Choice,
    pub paths: Box<dyn Paths + 'a>,
    /// The searches that may follow the first of each start.
    pub most_searches: u64,
    /// Looking at one place of a seed costs about as much as scanning this many symbols.
    pub place_cost: u64,
}
