//! A sequence of symbols, some of which may differ in a match or stand for several bases.

use serde::{Deserialize, Serialize};

use super::likeness::Likeness;
use super::range::{Find, SearchRange};

/// The bytes that are compared before the mismatches are looked at.
const STEP: usize = 16;

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Sequence {
    /// Its strands or tokenisations, in the form of the index's text. One that it lacks is empty.
    pub sides: [Vec<u8>; 2],
    /// Set if both sides count where they start at one place. Otherwise only the closer one does.
    pub counts_both_sides: bool,
    /// The bytes of a symbol. If it has several, the likeness is [`Likeness::Equal`].
    pub width: usize,
    pub likeness: Likeness,
    pub most_mismatches: u32,
}

/// The bytes of a text that a likeness does not accept.
#[inline(always)]
fn unlike(likeness: Likeness, wanted: &[u8], found: &[u8]) -> u32 {
    let pairs = wanted.iter().zip(found);
    pairs.map(|(&wanted, &found)| u8::from(!likeness.accepts(wanted, found))).sum::<u8>().into()
}

impl Sequence {
    /// The bytes of its longer side.
    pub fn longest(&self) -> usize {
        self.sides[0].len().max(self.sides[1].len())
    }

    /// The mismatches of a side at the start of a text, if it matches there.
    #[inline]
    pub fn mismatches(&self, side: usize, text: &[u8]) -> Option<u32> {
        let wanted = &self.sides[side];
        let found = text.get(..wanted.len()).filter(|found| !found.is_empty())?;
        let (wanted_steps, wanted_rest) = wanted.as_chunks::<STEP>();
        let (found_steps, found_rest) = found.as_chunks::<STEP>();
        let mut mismatches = 0;
        for (wanted, found) in wanted_steps.iter().zip(found_steps) {
            mismatches += self.differing(wanted, found);
            if mismatches > self.most_mismatches {
                return None;
            }
        }
        mismatches += self.differing(wanted_rest, found_rest);
        (mismatches <= self.most_mismatches).then_some(mismatches)
    }

    /// The symbols that differ in up to [`STEP`] bytes.
    #[inline(always)]
    fn differing(&self, wanted: &[u8], found: &[u8]) -> u32 {
        match (self.width, self.likeness) {
            (1, Likeness::Equal) => unlike(Likeness::Equal, wanted, found),
            (1, Likeness::Bases) => unlike(Likeness::Bases, wanted, found),
            (1, Likeness::Codes) => unlike(Likeness::Codes, wanted, found),
            (width, _) => {
                let pairs = wanted.chunks(width).zip(found.chunks(width));
                pairs.filter(|(wanted, found)| wanted != found).count() as u32
            }
        }
    }

    pub(super) fn find(
        &self,
        text: &[u8],
        within: &mut SearchRange,
        most: usize,
        finds: &mut Vec<Find>,
    ) {
        while !within.is_done() && finds.len() < most {
            let start = within.from;
            within.from += self.width;
            let rest = &text[start..within.end];
            let of_sides = match [self.mismatches(0, rest), self.mismatches(1, rest)] {
                [None, None] => continue,
                both if self.counts_both_sides => both,
                [Some(first), Some(second)] if second < first => [None, Some(second)],
                [Some(first), _] => [Some(first), None],
                second => second,
            };
            for (side, mismatches) in of_sides.into_iter().enumerate() {
                let Some(mismatches) = mismatches else { continue };
                let bytes = start..start + self.sides[side].len();
                finds.push(Find { bytes, is_on_second_side: side == 1, mismatches });
            }
        }
    }
}
