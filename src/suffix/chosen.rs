//! Which positions of the text start a suffix of the index: those of all symbols, or of words.
//!
//! Each rank knows this for its own blocks of the text. An *offset* counts bytes through those
//! blocks. Space: for words, a bit for each byte.

use std::ops::Range;
use std::sync::Arc;

use bytemuck::{Pod, Zeroable};
use dptrie_rma::{Comm, Reduce};

use crate::array::{Array, Deal, Shape, Team};
use crate::corpus::Scheme;
use crate::corpus::words::{LONGEST_CHARACTER, WordRule};

/// The words of bits that share a count of the bits before them.
const COUNTED_WORDS: usize = 8;

/// Where a position stands among the chosen ones.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Standing {
    /// The number of chosen positions before it.
    pub number: u64,
    /// If it is chosen, the distance to the next such position or to the text's end. Otherwise 0.
    pub gap: u64,
}

pub(crate) struct Chosen {
    /// The number of suffixes in the whole text, and in this rank's blocks.
    pub total: u64,
    pub own: usize,
    /// The bytes of a symbol.
    pub width: usize,
    text: Shape,
    words: Option<WordStarts>,
}

struct WordStarts {
    deal: Arc<Deal>,
    /// A bit for each offset.
    bits: Vec<u64>,
    /// The bits that are set before every [`COUNTED_WORDS`] words.
    counts: Vec<u64>,
    /// For each block of the text and one more: the words that start before it, and the position of
    /// the first that starts in it or later.
    before_block: Vec<u64>,
    first_from_block: Vec<u64>,
}

impl Chosen {
    /// The text must be in windows. Collective.
    pub fn new(team: &Team, text: &Array, scheme: &Scheme) -> Self {
        let width = scheme.width();
        let words = scheme.words().map(|rule| WordStarts::new(team, text, rule));
        let own = match &words {
            Some(words) => count_ones(&words.bits) as usize,
            None => text.local().len() / width,
        };
        Self { total: team.comm.sum(own as u64), own, width, text: text.shape, words }
    }

    /// Replaces `offsets` with the chosen ones of a range.
    pub fn list(&self, range: Range<usize>, offsets: &mut Vec<usize>) {
        offsets.clear();
        let Some(words) = &self.words else {
            let symbols = range.start.div_ceil(self.width)..range.end.div_ceil(self.width);
            return offsets.extend(symbols.map(|symbol| symbol * self.width));
        };
        offsets.extend(words.set_in(range));
    }

    /// Where positions stand. One at or past the end of the text comes after all. Collective.
    pub fn standings(&self, comm: &Comm, positions: &[u64]) -> Vec<Standing> {
        let (width, at_end) = (self.width as u64, Standing { number: self.total, gap: 0 });
        let is_inside = |position: u64| position < self.text.len;
        let Some(words) = &self.words else {
            let standing = |&position: &u64| match is_inside(position) {
                true => Standing {
                    number: position.div_ceil(width),
                    gap: if position % width == 0 { width } else { 0 },
                },
                false => at_end,
            };
            return positions.iter().map(standing).collect();
        };

        let owner = |position: u64| words.deal.home(self.text.split(position).0).rank.index();
        let mut questions = vec![Vec::new(); comm.size()];
        for &position in positions.iter().filter(|&&position| is_inside(position)) {
            questions[owner(position)].push(position);
        }
        let answer = |asked: &[u64]| -> Vec<Standing> {
            asked.iter().map(|&position| words.standing(self.text, position)).collect()
        };
        let answers: Vec<_> = comm.exchange(&questions).iter().map(answer).collect();
        let answers = comm.exchange(&answers);
        let mut unread: Vec<_> = answers.iter().map(<[Standing]>::iter).collect();
        let standing = |&position: &u64| match is_inside(position) {
            true => *unread[owner(position)].next().expect("each question has its answer"),
            false => at_end,
        };
        positions.iter().map(standing).collect()
    }
}

fn count_ones(words: &[u64]) -> u64 {
    words.iter().map(|word| u64::from(word.count_ones())).sum()
}

/// The sum of the values before each, and last of all.
fn sums_before(values: impl Iterator<Item = u64>) -> Vec<u64> {
    let mut sums = vec![0];
    values.for_each(|value| sums.push(sums[sums.len() - 1] + value));
    sums
}

/// A bit for each byte of this rank's blocks that starts a word. Collective.
fn mark_words(team: &Team, text: &Array, rule: WordRule) -> Vec<u64> {
    let (own, reach) = (text.deal.own(), LONGEST_CHARACTER as u64);
    let around = |&block: &usize| {
        let Range { start, end } = text.shape.items(block);
        [start.saturating_sub(reach)..start, end..end + reach]
    };
    let mut reader = team.reader();
    let margins: Vec<&[u8]> = reader.read(text, own.iter().flat_map(around)).iter().collect();
    let blocks = text.local().chunks(1 << text.shape.bits);
    let mut bits = Vec::with_capacity(text.local().len().div_ceil(64));
    team.comm.compute(move || {
        for (block, margins) in blocks.zip(margins.chunks(2)) {
            let joined = [margins[0], block, margins[1]].concat();
            let end = margins[0].len() + block.len();
            for first in (margins[0].len()..end).step_by(64) {
                let bit = |at: usize| u64::from(rule.starts_word(&joined, at)) << (at - first);
                bits.push((first..end.min(first + 64)).fold(0, |word, at| word | bit(at)));
            }
        }
        bits
    })
}

impl WordStarts {
    /// Collective.
    fn new(team: &Team, text: &Array, rule: WordRule) -> Self {
        let (bits, shape) = (mark_words(team, text, rule), text.shape);
        let mut in_block = vec![0; shape.blocks()];
        let mut first_from_block = vec![shape.len; shape.blocks() + 1];
        for (&block, words) in text.deal.own().iter().zip(bits.chunks((1 << shape.bits) / 64)) {
            in_block[block] = count_ones(words);
            if let Some(at) = words.iter().position(|&word| word != 0) {
                let within = 64 * at as u64 + u64::from(words[at].trailing_zeros());
                first_from_block[block] = shape.items(block).start + within;
            }
        }
        team.comm.reduce(&mut in_block, Reduce::Sum);
        team.comm.reduce(&mut first_from_block, Reduce::Min);
        for block in (0..shape.blocks()).rev() {
            first_from_block[block] = first_from_block[block].min(first_from_block[block + 1]);
        }
        Self {
            deal: text.deal.clone(),
            counts: sums_before(bits.chunks(COUNTED_WORDS).map(count_ones)),
            bits,
            before_block: sums_before(in_block.into_iter()),
            first_from_block,
        }
    }

    /// The offsets of a range at which words start.
    #[inline]
    fn set_in(&self, range: Range<usize>) -> impl Iterator<Item = usize> {
        let mut index = range.start / 64;
        let mut word = self.bits.get(index).map_or(0, |word| word & u64::MAX << (range.start % 64));
        std::iter::from_fn(move || {
            while word == 0 {
                index += 1;
                word = *self.bits.get(index).filter(|_| 64 * index < range.end)?;
            }
            let offset = 64 * index + word.trailing_zeros() as usize;
            word &= word - 1;
            (offset < range.end).then_some(offset)
        })
    }

    /// The words that start at lower offsets.
    fn set_before(&self, offset: usize) -> u64 {
        let (index, group) = (offset / 64, offset / 64 / COUNTED_WORDS);
        let in_word = self.bits[index] & !(u64::MAX << (offset % 64));
        self.counts[group]
            + count_ones(&self.bits[group * COUNTED_WORDS..index])
            + count_ones(&[in_word])
    }

    /// For a position in one of this rank's blocks.
    fn standing(&self, text: Shape, position: u64) -> Standing {
        let (block, within) = text.split(position);
        let block_start = (self.deal.home(block).slot as usize) << text.bits;
        let offset = block_start + within;
        let number =
            self.before_block[block] + self.set_before(offset) - self.set_before(block_start);
        let mut starts = self.set_in(offset..block_start + text.block_len(block));
        if starts.next() != Some(offset) {
            return Standing { number, gap: 0 };
        }
        let in_later_block = self.first_from_block[block + 1] - position;
        Standing {
            number,
            gap: starts.next().map_or(in_later_block, |next| (next - offset) as u64),
        }
    }
}
