//! The seeds of a sequence.
//!
//! If a sequence with three mismatches is cut into four *pieces*, one has none. If it is cut into two, one
//! has one at most, and there are 31 such strings for ten bases. Longer pieces take more searches and
//! find fewer places in vain, so the size of the text decides.

use std::ops::Range;

use super::likeness::Likeness;
use super::seeds::{Choice, Paths, SEARCH_COST, Seeds, Start, State, TextTraits};
use super::sequence::Sequence;
use crate::corpus::bases::Letters;
use crate::corpus::symbol_of;

const MOST_MISMATCHES_OF_A_PIECE: u32 = 2;
const MOST_STARTS_OF_A_PIECE: usize = 4;

/// From a start, the symbols up to the end of its piece. A state is the mismatches that are left.
struct Pieces<'a> {
    sequence: &'a Sequence,
    alphabet: &'a [u8],
    of_starts: Vec<&'a [u8]>,
}

impl Paths for Pieces<'_> {
    fn steps(&mut self, start: usize, len: usize, left: u32, steps: &mut Vec<(u32, State)>) {
        let Sequence { width, likeness, .. } = *self.sequence;
        let (wanted, rest) = self.of_starts[start][len * width..].split_at(width);
        let state = |left: u32| (!rest.is_empty()).then_some(left);
        if left == 0 && likeness == Likeness::Equal {
            return steps.push((symbol_of(wanted), state(0)));
        }
        for &byte in self.alphabet {
            let mismatches = u32::from(!likeness.accepts(wanted[0], byte));
            if mismatches <= left {
                steps.push((byte.into(), state(left - mismatches)));
            }
        }
    }
}

/// How much each symbol of a side tells: 1 for a base, and 0 for an N.
fn weights_of(sequence: &Sequence, side: &[u8]) -> Vec<f64> {
    if sequence.likeness != Likeness::Codes {
        return vec![1.0; side.len() / sequence.width];
    }
    side.iter().map(|&code| 1.0 - f64::from(Likeness::bases_of_code(code)).log2() / 2.0).collect()
}

/// The number of pieces that costs least for so many bases.
fn piece_count(sequence: &Sequence, bases: f64, text: &TextTraits) -> u32 {
    let exact_pieces = sequence.most_mismatches + 1;
    if sequence.width > 1 || !Letters::of(&text.alphabet).may_be_nucleotides() {
        return exact_pieces;
    }
    let cost = |&pieces: &u32| {
        let len = bases / f64::from(pieces);
        let mut strings = 1.0;
        let mut with_so_many = 1.0;
        for mismatches in 1..exact_pieces.div_ceil(pieces) {
            with_so_many *=
                3.0 * (len - f64::from(mismatches - 1)).max(0.0) / f64::from(mismatches);
            strings += with_so_many;
        }
        let places = text.symbols as f64 / 4f64.powf(len);
        (f64::from(pieces) * strings * (SEARCH_COST as f64 + places)) as u64
    };
    let counts = (0..=MOST_MISMATCHES_OF_A_PIECE).map(|most| exact_pieces.div_ceil(most + 1));
    counts.min_by_key(cost).expect("there are some")
}

/// Cuts symbols into pieces of about the same weight. Some may be empty.
fn cut(weights: &[f64], pieces: u32) -> Vec<Range<usize>> {
    let total: f64 = weights.iter().sum();
    let mut ranges = Vec::new();
    let mut end = 0;
    let mut before = 0.0;
    for piece in 1..=pieces {
        let start = end;
        let share = total * f64::from(piece) / f64::from(pieces);
        while end < weights.len() && before + weights[end] / 2.0 < share {
            before += weights[end];
            end += 1;
        }
        ranges.push(start..end);
    }
    ranges
}

pub(crate) fn seeds_of_sequence<'a>(sequence: &'a Sequence, text: &'a TextTraits) -> Seeds<'a> {
    let mut paths = Pieces { sequence, alphabet: &text.alphabet, of_starts: Vec::new() };
    let mut starts = Vec::new();
    let mut of_pieces = Vec::new();
    for (side, bytes) in sequence.sides.iter().enumerate().filter(|(_, bytes)| !bytes.is_empty()) {
        let weights = weights_of(sequence, bytes);
        if weights.len() <= sequence.most_mismatches as usize {
            of_pieces.push(Choice::Any(Vec::new()));
            continue;
        }
        let pieces = piece_count(sequence, weights.iter().sum(), text);
        for (number, piece) in (0..).zip(cut(&weights, pieces)) {
            // With one more mismatch in each piece, there would be one too many.
            let mismatches = (sequence.most_mismatches - number) / pieces;
            let follows_n = |at: usize| at == piece.start || weights[at - 1] == 0.0;
            let firsts = piece.clone().filter(|&at| weights[at] > 0.0 && follows_n(at));
            let mut options = Vec::new();
            for first in firsts.take(MOST_STARTS_OF_A_PIECE) {
                let offset = first * sequence.width;
                let first_searches = if mismatches > 0 { 1024 } else { 64 };
                options.push(Choice::Start(starts.len()));
                starts.push(Start { state: Some(mismatches), first_searches, side, offset });
                paths.of_starts.push(&bytes[offset..piece.end * sequence.width]);
            }
            of_pieces.push(Choice::Any(options));
        }
    }
    let choice = Choice::All(of_pieces);
    Seeds { starts, choice, paths: Box::new(paths), most_searches: 1 << 14, place_cost: 8 }
}
