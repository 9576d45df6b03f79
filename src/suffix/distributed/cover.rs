//! The difference cover: which positions are samples, and where two suffixes meet them together.

pub(super) const PERIOD: usize = 64;
pub(super) const SAMPLES: usize = 9;

/// Every number modulo the period is the difference of two of these.
pub(super) const OFFSETS: [usize; SAMPLES] = [0, 1, 2, 5, 14, 16, 34, 42, 59];

pub(super) struct Cover {
    /// For each offset in a period, the samples before it.
    before: [u8; PERIOD],
    meetings: Box<[[[u8; 2]; PERIOD]; PERIOD]>,
    /// For each offset and each of its next samples, a bit for each offset that it meets there.
    partners: Box<[[u64; SAMPLES]; PERIOD]>,
}

impl Cover {
    pub fn new() -> Self {
        let is_sample = |offset: usize| OFFSETS.contains(&(offset % PERIOD));
        let samples_in = |start: usize, len: usize| {
            (start..start + len).filter(|&at| is_sample(at)).count() as u8
        };
        let meeting = |a: usize, b: usize| {
            let step = (0..PERIOD).find(|step| is_sample(a + step) && is_sample(b + step));
            [a, b].map(|start| samples_in(start, step.expect("the offsets are a difference cover")))
        };
        let partners = |a: usize, sample: usize| {
            (0..PERIOD).map(|b| u64::from(usize::from(meeting(a, b)[0]) == sample) << b).sum()
        };
        Self {
            partners: Box::new(std::array::from_fn(|a| std::array::from_fn(|at| partners(a, at)))),
            before: std::array::from_fn(|offset| samples_in(0, offset)),
            meetings: Box::new(std::array::from_fn(|a| std::array::from_fn(|b| meeting(a, b)))),
        }
    }

    /// The first sample at or after a position, counted from the start of its period.
    #[inline(always)]
    pub fn first_sample(&self, position: usize) -> usize {
        usize::from(self.before[position % PERIOD])
    }

    /// Which of its next samples each of two suffixes reaches after the same number of bytes.
    #[inline(always)]
    pub fn meeting(&self, a: u64, b: u64) -> [u8; 2] {
        self.meetings[a as usize % PERIOD][b as usize % PERIOD]
    }

    /// A bit for each of a suffix's next samples at which it meets one of the `others`, which is a
    /// bit for each offset in a period.
    #[inline(always)]
    pub fn meetings(&self, start: u64, others: u64) -> u16 {
        let partners = self.partners[start as usize % PERIOD].iter().enumerate();
        partners.map(|(sample, &partners)| u16::from(partners & others != 0) << sample).sum()
    }
}

/// The number of samples before a position.
pub(super) fn samples_before(position: usize) -> usize {
    position / PERIOD * SAMPLES + OFFSETS.partition_point(|&offset| offset < position % PERIOD)
}

/// The position of a sample.
#[inline(always)]
pub(super) fn position_of(sample: usize) -> usize {
    sample / SAMPLES * PERIOD + OFFSETS[sample % SAMPLES]
}
