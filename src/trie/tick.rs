//! Lets the searches of a group take their steps one behind the other.
//!
//! A step ends by prefetching for the next, which the same search takes [`LAG`] ticks later. Most
//! ticks thus have one step of every kind, so that one search's scan runs while others wait for memory.
//! The scan comes last in a tick, whatever its step, since a load that follows it would start late.

/// Enough ticks to outlast a cache miss.
const LAG: usize = 12;

#[derive(Clone, Copy)]
pub(crate) struct Tick {
    number: usize,
    searches: usize,
    lag: usize,
}

impl Tick {
    /// The ticks in which so many searches each take so many steps.
    #[inline(always)]
    pub fn all(searches: usize, steps: usize) -> impl Iterator<Item = Self> {
        let lag = LAG.min(searches);
        (0..searches + (steps - 1) * lag).map(move |number| Self { number, searches, lag })
    }

    /// The search that now takes a step. Steps are counted from 0.
    #[inline(always)]
    pub fn in_step(self, step: usize) -> Option<usize> {
        Some(self.number.wrapping_sub(step * self.lag)).filter(|&at| at < self.searches)
    }
}
