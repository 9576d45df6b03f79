//! A table that every rank has, or that the ranks of a host have together.

use std::ops::Deref;

use bytemuck::{Pod, cast_slice};
use dptrie_rma::{Comm, HostTable};

/// A smaller table is not worth a window.
const WORTH_SHARING: usize = if cfg!(test) { 1 << 10 } else { 1 << 20 };

pub(super) enum Replicated<T> {
    Own(Vec<T>),
    OfHost(HostTable),
}

impl<T> Default for Replicated<T> {
    fn default() -> Self {
        Self::Own(Vec::new())
    }
}

impl<T: Pod> Clone for Replicated<T> {
    fn clone(&self) -> Self {
        Self::Own(self.to_vec())
    }
}

impl<T: Pod> Replicated<T> {
    /// # Panics
    /// Once it is shared.
    pub fn own(&mut self) -> &mut Vec<T> {
        match self {
            Self::Own(items) => items,
            Self::OfHost(_) => unreachable!("a table is filled before it is shared"),
        }
    }

    /// Gives up this rank's copy for one of its host, if the table is large and there is room.
    /// Collective.
    pub fn share(&mut self, comm: &Comm) {
        let bytes: &[u8] = cast_slice(self);
        if bytes.len() >= WORTH_SHARING
            && let Ok(table) =
                comm.host_table(&[], bytes.len(), |_, table| table.copy_from_slice(bytes))
        {
            *self = Self::OfHost(table);
        }
    }

    /// Collective.
    pub fn free(self) {
        if let Self::OfHost(table) = self {
            table.free();
        }
    }
}

impl<T: Pod> Deref for Replicated<T> {
    type Target = [T];

    #[inline]
    fn deref(&self) -> &[T] {
        match self {
            Self::Own(items) => items,
            Self::OfHost(table) => cast_slice(table),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Builder, Error, Index};

    #[test]
    fn an_index_answers_and_is_stored_with_the_tables_of_its_host() {
        let text: Vec<u8> =
            (0..4_000_000u64).map(|at| b"abc"[(at * at % 1_000_003 % 3) as usize]).collect();
        let patterns: Vec<&[u8]> = text.chunks(19).step_by(40_000).collect();
        let count =
            |pattern: &&[u8]| text.windows(pattern.len()).filter(|it| it == pattern).count() as u64;
        let counts: Vec<u64> = patterns.iter().map(count).collect();
        let folder = tempfile::tempdir().unwrap();
        dptrie_rma::threads(3, |world| {
            let index = Builder::new().document("a", &text).piece_bits(6).build(world)?;
            assert!(matches!(index.segments()[0].tries.global.keys, Replicated::OfHost(_)));
            assert_eq!(index.count_batch(&patterns)?, counts);
            index.save(folder.path().join("index"), false)?;
            index.close();
            assert_eq!(
                Index::open(world, folder.path().join("index"))?.count_batch(&patterns)?,
                counts
            );
            Ok::<_, Error>(())
        })
        .unwrap();
    }
}
