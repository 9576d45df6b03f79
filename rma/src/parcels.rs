//! One list of items for each rank, in one buffer.

use bytemuck::Pod;

use crate::Rank;

/// What a rank sends in an exchange, or what it received: one parcel for each rank.
#[derive(Clone, Debug)]
pub struct Parcels<T> {
    /// May be longer than the parcels, so that a reused buffer is not zeroed again.
    items: Vec<T>,
    bounds: Vec<usize>,
}

impl<T> Default for Parcels<T> {
    fn default() -> Self {
        Self { items: Vec::new(), bounds: vec![0] }
    }
}

impl<T: Pod> Parcels<T> {
    /// Makes room for parcels of the given lengths. Their contents are unspecified.
    pub fn reshape(&mut self, lens: impl IntoIterator<Item = usize>) {
        self.bounds.truncate(1);
        let mut end = 0;
        for len in lens {
            end += len;
            self.bounds.push(end);
        }
        if self.items.len() < end {
            self.items.clear();
            self.items.reserve_exact(end);
            self.items.resize(end, T::zeroed());
        }
    }

    /// Adds a parcel after the others, and returns it. Its contents are unspecified.
    pub fn push(&mut self, len: usize) -> &mut [T] {
        let start = self.items().len();
        self.bounds.push(start + len);
        if self.items.len() < start + len {
            self.items.reserve_exact(start + len - self.items.len());
            self.items.resize(start + len, T::zeroed());
        }
        &mut self.items[start..][..len]
    }

    /// Replaces the parcels with copies of `lists`.
    pub fn fill(&mut self, lists: &[impl AsRef<[T]>]) {
        self.reshape(lists.iter().map(|list| list.as_ref().len()));
        for (list, &start) in lists.iter().zip(&self.bounds) {
            self.items[start..][..list.as_ref().len()].copy_from_slice(list.as_ref());
        }
    }

    /// The parcel of one rank.
    #[inline]
    pub fn of(&self, rank: Rank) -> &[T] {
        &self.items[self.bounds[rank.index()]..self.bounds[rank.index() + 1]]
    }

    /// The parcels in rank order.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = &[T]> {
        self.bounds.windows(2).map(|ends| &self.items[ends[0]..ends[1]])
    }

    pub(crate) fn iter_mut(&mut self) -> impl Iterator<Item = &mut [T]> {
        let mut rest = &mut self.items[..];
        let next =
            move |ends: &[usize]| rest.split_off_mut(..ends[1] - ends[0]).unwrap_or_default();
        self.bounds.windows(2).map(next)
    }

    /// All items, parcel after parcel.
    #[inline]
    pub fn items(&self) -> &[T] {
        &self.items[..self.bounds[self.bounds.len() - 1]]
    }

    /// All items, to be written.
    #[inline]
    pub fn items_mut(&mut self) -> &mut [T] {
        &mut self.items[..self.bounds[self.bounds.len() - 1]]
    }

    /// Where each parcel starts in [`items`](Self::items), and last where they end.
    #[inline]
    pub fn bounds(&self) -> &[usize] {
        &self.bounds
    }

    pub(crate) fn byte_bounds(&self) -> Vec<usize> {
        self.bounds.iter().map(|bound| bound * size_of::<T>()).collect()
    }
}
