//! What dptrie is measured against. None of it uses the index's code.

mod multiplexed;
mod sampled_keys;
mod suffix_array;

use std::cmp::Ordering;

pub use self::multiplexed::Multiplexed;
pub use self::sampled_keys::SampledKeys;
pub use self::suffix_array::SuffixArray;

/// How the suffix that starts with `text` compares with those that start with `pattern`.
#[inline(always)]
fn compare(text: &[u8], pattern: &[u8]) -> Ordering {
    // The first word decides most steps, and needs no call.
    if let (Some(text), Some(pattern)) = (text.first_chunk::<8>(), pattern.first_chunk::<8>())
        && text != pattern
    {
        return u64::from_be_bytes(*text).cmp(&u64::from_be_bytes(*pattern));
    }
    text[..text.len().min(pattern.len())].cmp(pattern)
}

/// The binary searches for both ends of a pattern's interval. The second starts from what the
/// first has seen, so a rare pattern costs little more than one search.
#[derive(Clone, Copy)]
struct Search {
    /// The suffix ranks that the current search has not ruled out.
    low: u64,
    high: u64,
    /// Where the second search will run, and the first one's result once it does.
    second: [u64; 2],
    first: Option<u64>,
}

impl Search {
    fn new(len: u64) -> Self {
        Self { low: 0, high: len, second: [0, len], first: None }
    }

    /// Takes in how the suffix of this rank compares with the pattern.
    #[inline(always)]
    fn learn(&mut self, rank: u64, order: Ordering) {
        use std::hint::select_unpredictable as select;
        let goes_right = order.is_lt() | (order.is_eq() & self.first.is_some());
        (self.low, self.high) =
            (select(goes_right, rank + 1, self.low), select(goes_right, self.high, rank));
        self.second[0] = select(order.is_le(), self.second[0].max(rank + 1), self.second[0]);
        self.second[1] = select(order.is_gt(), rank, self.second[1]);
        if self.low == self.high && self.first.is_none() {
            (self.first, self.low, self.high) = (Some(self.low), self.second[0], self.second[1]);
        }
    }

    #[inline(always)]
    fn is_done(&self) -> bool {
        self.low >= self.high
    }

    fn count(&self) -> u64 {
        self.low - self.first.unwrap_or(self.low)
    }
}
