//! The calls that read a whole index: to store it and to check it.
//!
//! A segment of format 1 or 2 that is mapped or on disk is not checked as it is read, so these calls
//! compare its files with the manifest's checksums.

use std::path::Path;

use dptrie_rma::Comm;

use super::{Index, Info};
use crate::array::{Array, ArrayMut, Team};
use crate::error::{agree, same_on_all_ranks};
use crate::monitor::Monitor;
use crate::segment::{Segment, Segments};
use crate::store::files::{
    NODES, SUFFIXES, TOKENIZER, block_checksum, read_blocks, segment_arrays,
};
use crate::store::{
    self, Destination, Existing, Listing, Manifest, Placement, Proof, SegmentEntry,
};
use crate::suffix::{self, Chosen};
use crate::{Error, Result, Starts, Variant};

impl Index {
    /// Stores the index in a folder, where it appears whole or not at all. With `force` it replaces
    /// an index that is there, but never anything else. The copy does not know the inputs that
    /// [`Builder::update`](crate::Builder::update) would read. Collective.
    pub fn save(&self, path: impl AsRef<Path>, force: bool) -> Result<()> {
        let (comm, path) = (&self.team.comm, path.as_ref());
        same_on_all_ranks(comm, &(path, force))?;
        let destination = Destination::reserve(comm, path, Existing::forced(force))?;
        match self.write_segments(&destination) {
            Ok(segments) => {
                let manifest =
                    Manifest { segments, ledger: None, ..self.provenance.manifest.clone() };
                destination.publish(comm, &manifest)
            }
            Err(error) => {
                destination.discard(comm);
                Err(error)
            }
        }
    }

    /// Collective.
    fn write_segments(&self, destination: &Destination) -> Result<Vec<SegmentEntry>> {
        let comm = &self.team.comm;
        let mut entries = Vec::new();
        for (number, segment) in self.segments().iter().enumerate() {
            self.check_unpaged(number)?;
            let entry = store::save(comm, segment, destination, &Monitor::new(comm, None))?;
            let stored = self.provenance.manifest.segments.get(number);
            entries.push(SegmentEntry { is_full: stored.is_some_and(|it| it.is_full), ..entry });
        }
        Ok(entries)
    }

    /// Checks every checksum of a stored index, and that its suffix arrays are in order. The ranks
    /// hold the text of one segment at a time, and for words or tokens the rank of each of its
    /// suffixes. Collective.
    pub fn verify(world: &Comm, path: impl AsRef<Path>) -> Result<Info> {
        let path = path.as_ref();
        same_on_all_ranks(world, &(path, world.shared_memory()))?;
        let (team, listing) =
            (Team::new(world, Variant::default(), true), Listing::open(world, path)?);
        store::check_sums(world, &listing, |_, _| true)?;
        listing.read_ledger(world)?;
        let opened = store::load_listed(&team, &listing, Placement::Disk)?;
        for (segment, entry) in opened.segments.iter().zip(&opened.manifest.segments) {
            // Opening reads only the first segment's copy.
            agree(world, listing.read_whole(entry, TOKENIZER))?;
            if !is_in_order(&team, segment).inspect_err(|_| world.free_dropped())? {
                let suffixes = path.join(entry.file_name(SUFFIXES));
                return Err(Error::damaged(&suffixes, "the suffix array is not in order"));
            }
        }
        Ok(Info::of(&Segments::new(opened.segments, None), &opened.manifest))
    }

    /// Checks the files of a segment whose pages have no checksums. Collective.
    fn check_unpaged(&self, number: usize) -> Result<()> {
        if self.provenance.manifest.segments.get(number).is_none_or(SegmentEntry::is_paged) {
            return Ok(());
        }
        let comm = &self.team.comm;
        let segment = &self.segments()[number];
        for (name, array) in segment_arrays(segment) {
            self.compare_checksum(number, name, read_blocks(comm, array, |_, _| ())?)?;
        }
        let nodes = &segment.tries.nodes;
        let mut trie = Vec::new();
        let share = nodes.deal.own().iter().try_fold(0u64, |share, &piece| {
            nodes.copy_block(piece, &mut trie)?;
            Ok(share.wrapping_add(block_checksum(piece, &trie)))
        });
        self.compare_checksum(number, NODES, comm.sum(agree(comm, share)?))
    }

    /// Fails if a file of a segment had another checksum when it was stored. There is none to compare
    /// with if this run built the index, or if the file's pages have their own.
    pub(super) fn compare_checksum(&self, segment: usize, name: &str, checksum: u64) -> Result<()> {
        let Some((folder, _)) = &self.provenance.watched else { return Ok(()) };
        let entry = &self.provenance.manifest.segments[segment];
        match entry.files.get(name).map(|stored| stored.proof) {
            Some(Proof::Checksum(stored)) if stored != checksum => Err(Error::damaged(
                &folder.join(entry.file_name(name)),
                "its checksum does not match",
            )),
            _ => Ok(()),
        }
    }
}

pub(super) fn has_every_byte(segment: &Segment) -> bool {
    segment.corpus.scheme.tokens.is_none() && segment.corpus.scheme.starts == Starts::All
}

/// Collective.
fn is_in_order(team: &Team, segment: &Segment) -> Result<bool> {
    let (text, _) = into_windows(team, &segment.corpus.text)?;
    let is_right = if has_every_byte(segment) {
        suffix::is_suffix_array(team, &text, &segment.suffixes)?
    } else {
        let chosen = Chosen::new(team, &text, &segment.corpus.scheme);
        suffix::is_in_order(team, &text, &chosen, &segment.suffixes)?
    };
    text.free();
    Ok(is_right)
}

/// A copy of an array in windows, and its checksum. Collective.
pub(super) fn into_windows(team: &Team, array: &Array) -> Result<(Array, u64)> {
    let mut copy = ArrayMut::dealt_like(team, array.shape, &array.deal)?;
    let checksum =
        read_blocks(&team.comm, array, |slot, bytes| copy.slot(slot).copy_from_slice(bytes))?;
    Ok((copy.publish(), checksum))
}
