//! The searches of a group that have another level to go.

use super::GROUP;

const _: () = assert!(GROUP <= 1 << u8::BITS);

/// Their places in the group. Whether a search goes on cannot be predicted, so nothing here branches
/// on that. An index is taken modulo [`GROUP`] only to spare the check of its bounds.
pub(super) struct Unfinished {
    places: [u8; GROUP],
    len: usize,
}

impl Unfinished {
    #[inline(always)]
    pub fn new() -> Self {
        Self { places: [0; GROUP], len: 0 }
    }

    #[inline(always)]
    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    #[inline(always)]
    pub fn len(&self) -> usize {
        self.len
    }

    /// The place of the `nth` of them.
    #[inline(always)]
    pub fn get(&self, nth: usize) -> usize {
        self.places[nth % GROUP].into()
    }

    #[inline(always)]
    pub fn push_if(&mut self, place: usize, goes_on: bool) {
        self.places[self.len % GROUP] = place as u8;
        self.len += usize::from(goes_on);
    }

    /// Has each search take a `step`, which tells whether it goes on.
    #[inline(always)]
    pub fn advance(&mut self, mut step: impl FnMut(usize) -> bool) {
        for at in 0..std::mem::take(&mut self.len) {
            let place = usize::from(self.places[at % GROUP]);
            self.push_if(place, step(place));
        }
    }
}
