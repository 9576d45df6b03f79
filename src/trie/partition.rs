//! Cuts a run of sorted strings into groups that can each be searched by one blind scan.
//!
//! The cuts must leave the top of the Patricia trie intact: every lcp inside a group is at least as
//! large as the lcps at the group's two ends. Then a blind search over the cuts alone ends in the
//! group where the search over all strings would. Applying this to the cuts again, and so on, gives
//! the nodes of the trie level by level from the bottom.

/// Reusable buffers.
#[derive(Default)]
pub(super) struct Partition {
    extremes: Vec<u8>,
    spare: Vec<u8>,
    candidates: Vec<u32>,
}

impl Partition {
    /// Where the groups start, and last where they end. `lcps[0]` is not used. A group has at most
    /// `limit` strings, a power of two, unless they all agree up to `max_depth`.
    pub fn cuts(&mut self, lcps: &[u8], limit: usize, max_depth: u8) -> Vec<u32> {
        let len = lcps.len() as u32;
        let mut cuts = vec![0];
        if lcps.len() > limit {
            self.find_candidates(&lcps[1..], limit, max_depth);
            let lcp = |cut: u32| if cut == 0 || cut == len { 0 } else { lcps[cut as usize] };
            // Small siblings share a group.
            for pair in self.candidates.windows(2) {
                let (before, cut, after) = (cuts[cuts.len() - 1], pair[0], pair[1]);
                if (after - before) as usize > limit || lcp(cut) < lcp(before).max(lcp(after)) {
                    cuts.push(cut);
                }
            }
        }
        cuts.push(len);
        cuts
    }

    /// Finds the branches of all nodes with more than `limit` leaves: the lcps that are the least
    /// of some `limit` consecutive ones. A sliding minimum and then a sliding maximum find them
    /// with no branch, where a stack would mispredict at almost every suffix.
    fn find_candidates(&mut self, lcps: &[u8], limit: usize, max_depth: u8) {
        self.extremes.clear();
        self.extremes.resize(limit - 1, 0);
        self.extremes.extend_from_slice(lcps);
        self.extremes.resize(lcps.len() + 2 * (limit - 1), 0);
        self.slide(limit, u8::min);
        self.slide(limit, u8::max);

        self.candidates.clear();
        for (chunk, (lcps, widest)) in lcps.chunks(64).zip(self.extremes.chunks(64)).enumerate() {
            let mut flags = [0; 64];
            for (flag, (&lcp, &widest)) in flags.iter_mut().zip(lcps.iter().zip(widest)) {
                *flag = u8::from((lcp == widest) & (lcp < max_depth));
            }
            // The product gathers the low bits of eight bytes in its top byte.
            let byte = |flags: &[u8; 8]| {
                u64::from_le_bytes(*flags).wrapping_mul(0x0102_0408_1020_4080) >> 56
            };
            let mut bits =
                flags.as_chunks().0.iter().rev().fold(0, |bits, flags| bits << 8 | byte(flags));
            while bits != 0 {
                self.candidates.push(chunk as u32 * 64 + bits.trailing_zeros() + 1);
                bits &= bits - 1;
            }
        }
        self.candidates.push(lcps.len() as u32 + 1);
    }

    /// Replaces the values with the extreme of every window of `width` of them.
    fn slide(&mut self, width: usize, extreme: impl Fn(u8, u8) -> u8) {
        for step in (0..width.ilog2()).map(|bit| 1 << bit) {
            self.spare.clear();
            let pairs = self.extremes.iter().zip(&self.extremes[step..]);
            self.spare.extend(pairs.map(|(&a, &b)| extreme(a, b)));
            std::mem::swap(&mut self.extremes, &mut self.spare);
        }
    }
}
