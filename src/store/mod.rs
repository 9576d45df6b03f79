//! How does an index live on disk? `docs/format.md` describes the files.

mod blocks;
mod claim;
mod destination;
mod export;
pub(crate) mod files;
mod folder;
mod listing;
mod load;
mod manifest;
mod paged;
mod save;
mod shards;
mod staged;
mod stripes;

pub(crate) use self::claim::{Existing, overtaken};
pub(crate) use self::destination::Destination;
pub(crate) use self::export::write_numbers;
pub(crate) use self::folder::{
    is_index_file_name, is_ours, refuse_file_of_index, refuse_link_into, unlisted_files,
};
pub(crate) use self::listing::{Listing, changed_while_read, is_index_at, stamp_of};
pub(crate) use self::load::{Opened, Placement, check_sums, load_listed};
pub(crate) use self::manifest::{MAX_SEGMENTS, Manifest, Proof, SegmentEntry, Stored};
pub(crate) use self::save::{SegmentWriter, save};
pub(crate) use self::shards::Shards;
pub(crate) use self::staged::{StagedFiles, WRITE_ROUND};
