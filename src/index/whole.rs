//! The calls that read a whole index: to store it and to check it.
//!
//! Files that are mapped or on disk have not been checked when they were opened, so each of these
//! calls compares what it reads with the manifest's checksums.

use std::path::Path;

use dptrie_rma::Comm;

use super::{Index, Info};
use crate::array::{Array, ArrayMut, Team};
use crate::error::{WithPath, agree, on_root, same_on_all_ranks};
use crate::monitor::Monitor;
use crate::segment::{Segment, Segments};
use crate::store::files::{SUFFIXES, TOKENIZER, block_checksum};
use crate::store::{self, Destination, Existing, Holding, Listing, Manifest, SegmentEntry};
use crate::suffix::{self, Chosen};
use crate::{Error, Result, Starts, Variant};

impl Index {
    /// Stores the index in a folder, where it appears whole or not at all. With `force` it replaces
    /// an index that is there, but never anything else. Collective.
    pub fn save(&self, path: impl AsRef<Path>, force: bool) -> Result<()> {
        let (comm, path) = (&self.team.comm, path.as_ref());
        same_on_all_ranks(comm, &(path, force))?;
        let destination = Destination::reserve(comm, path, Existing::forced(force))?;
        let mut manifest = Manifest { segments: Vec::new(), ..self.provenance.manifest.clone() };
        for (number, segment) in self.segments().iter().enumerate() {
            let entry =
                store::save(comm, segment, &destination, number, &Monitor::new(comm, None))?;
            for (name, stored) in &entry.files {
                self.compare_checksum(number, name, stored.checksum)?;
            }
            manifest.segments.push(entry);
        }
        destination.publish(comm, &manifest)
    }

    /// Checks every checksum of a stored index, and that its suffix arrays are in order. The ranks
    /// hold the text of one segment at a time, and for words or tokens the rank of each of its
    /// suffixes. Collective.
    pub fn verify(world: &Comm, path: impl AsRef<Path>) -> Result<Info> {
        let path = path.as_ref();
        same_on_all_ranks(world, &(path, world.shared_memory()))?;
        let (team, listing) =
            (Team::new(world, Variant::default(), true), Listing::open(world, path)?);
        store::check_sums(world, &listing, |_| true)?;
        let opened = store::load_listed(&team, &listing, Holding::Disk)?;
        for (segment, entry) in opened.segments.iter().zip(&opened.manifest.segments) {
            on_root(world, || check_tokenizer(path, entry))?;
            if !is_in_order(&team, segment).inspect_err(|_| world.free_dropped())? {
                let suffixes = path.join(entry.file_name(SUFFIXES));
                return Err(Error::damaged(&suffixes, "the suffix array is not in order"));
            }
        }
        Ok(Info::of(&Segments::new(opened.segments, None), &opened.manifest))
    }

    /// Fails if a file of a segment had another checksum when it was stored. An index that this run
    /// built has none to compare with.
    pub(super) fn compare_checksum(&self, segment: usize, name: &str, checksum: u64) -> Result<()> {
        let Some((folder, _)) = &self.provenance.watched else { return Ok(()) };
        let entry = &self.provenance.manifest.segments[segment];
        if entry.files.get(name).is_none_or(|stored| stored.checksum == checksum) {
            return Ok(());
        }
        Err(Error::damaged(&folder.join(entry.file_name(name)), "its checksum does not match"))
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

/// Opening reads only the first segment's copy.
fn check_tokenizer(folder: &Path, entry: &SegmentEntry) -> Result<()> {
    let Some(stored) = entry.files.get(TOKENIZER) else { return Ok(()) };
    let path = folder.join(entry.file_name(TOKENIZER));
    match block_checksum(0, &std::fs::read(&path).doing("read", &path)?) == stored.checksum {
        true => Ok(()),
        false => Err(Error::damaged(&path, "its checksum does not match")),
    }
}

/// Passes this rank's blocks to `take`, each with its slot, and returns the array's checksum.
/// Collective.
pub(super) fn read_blocks(
    comm: &Comm,
    array: &Array,
    mut take: impl FnMut(usize, &[u8]),
) -> Result<u64> {
    let (own, mut bytes, mut checksum) = (array.deal.own(), Vec::new(), 0u64);
    // In steps, so that a rank with a slow disk is not taken for lost.
    let step = (64 << 20) / (array.shape.width << array.shape.bits) + 1;
    for first in (0..comm.max(own.len() as u64) as usize).step_by(step) {
        let read = (first..own.len().min(first + step)).try_for_each(|slot| {
            array.copy_block(own[slot], &mut bytes)?;
            checksum = checksum.wrapping_add(block_checksum(own[slot], &bytes));
            take(slot, &bytes);
            Ok(())
        });
        agree(comm, read)?;
    }
    Ok(comm.sum(checksum))
}

/// A copy of an array in windows, and its checksum. Collective.
pub(super) fn into_windows(team: &Team, array: &Array) -> Result<(Array, u64)> {
    let mut copy = ArrayMut::dealt_like(team, array.shape, &array.deal)?;
    let checksum =
        read_blocks(&team.comm, array, |slot, bytes| copy.slot(slot).copy_from_slice(bytes))?;
    Ok((copy.publish(), checksum))
}
