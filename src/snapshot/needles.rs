//! The needles that are searched for some patterns.

use std::ops::{Deref, Range};

use crate::matcher::Matcher;

/// A pattern has two *sides*, such as its two strands or its two tokenisations, and any number of
/// needles on each. Those of one side are equally long. No occurrence belongs to two needles, so a
/// pattern's count is the sum of theirs.
pub(crate) struct Needles<'a> {
    all: Vec<&'a [u8]>,
    /// `None` if each pattern is one needle.
    sides: Option<Sides>,
    /// Set if the patterns stand for too many needles to list. They have none then.
    pub(super) matchers: Option<Matchers<'a>>,
}

#[derive(Clone, Copy)]
pub(crate) struct Matchers<'a> {
    pub list: &'a [Matcher],
    /// Is told the place in the list of each for which the whole text is scanned.
    pub on_scan: &'a dyn Fn(usize),
}

/// Pattern *p* has the sides 2*p* and 2*p* + 1.
struct Sides {
    /// For each side its first needle, and last the number of all.
    firsts: Vec<usize>,
    of_needle: Vec<usize>,
}

impl<'a> Needles<'a> {
    pub fn one_each(all: Vec<&'a [u8]>) -> Self {
        Self { all, sides: None, matchers: None }
    }

    pub fn of_matchers(matchers: Matchers<'a>) -> Self {
        let sides = Sides { firsts: vec![0; 2 * matchers.list.len() + 1], of_needle: Vec::new() };
        Self { all: Vec::new(), sides: Some(sides), matchers: Some(matchers) }
    }

    /// For patterns that are given a [side](Self::add_side) at a time.
    pub fn with_sides(patterns: usize) -> Self {
        let mut firsts = Vec::with_capacity(2 * patterns + 1);
        firsts.push(0);
        let sides = Sides { firsts, of_needle: Vec::with_capacity(2 * patterns) };
        Self { all: Vec::with_capacity(2 * patterns), sides: Some(sides), matchers: None }
    }

    #[inline]
    pub fn add_side(&mut self, needles: impl IntoIterator<Item = &'a [u8]>) {
        let Sides { firsts, of_needle } = self.sides.as_mut().expect("it was made with sides");
        for needle in needles {
            self.all.push(needle);
            of_needle.push(firsts.len() - 1);
        }
        firsts.push(self.all.len());
    }

    pub fn patterns(&self) -> Range<usize> {
        0..self.sides.as_ref().map_or(self.all.len(), |sides| sides.firsts.len() / 2)
    }

    pub(super) fn are_one_each(&self) -> bool {
        self.sides.is_none()
    }

    /// The numbers of the needles of some patterns.
    #[inline]
    pub fn of(&self, patterns: Range<usize>) -> Range<usize> {
        match &self.sides {
            Some(Sides { firsts, .. }) => firsts[2 * patterns.start]..firsts[2 * patterns.end],
            None => patterns,
        }
    }

    #[inline]
    pub(super) fn pattern_of(&self, needle: usize) -> usize {
        self.sides.as_ref().map_or(needle, |sides| sides.of_needle[needle] / 2)
    }

    #[inline]
    pub(super) fn is_on_second_side(&self, needle: usize) -> bool {
        self.sides.as_ref().is_some_and(|sides| sides.of_needle[needle] % 2 == 1)
    }

    /// The bytes of the needles on a side, if it has any.
    #[inline]
    pub(super) fn len_on(&self, pattern: usize, is_second_side: bool) -> usize {
        let side = 2 * pattern + usize::from(is_second_side);
        let first = self.sides.as_ref().map_or(pattern, |sides| sides.firsts[side]);
        self.all.get(first).map_or(0, |needle| needle.len())
    }
}

impl<'a> Deref for Needles<'a> {
    type Target = [&'a [u8]];

    #[inline]
    fn deref(&self) -> &[&'a [u8]] {
        &self.all
    }
}
