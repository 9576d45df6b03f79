//! How does an index live on disk? `docs/format.md` describes the files.

pub(crate) mod files;
mod folder;
mod listing;
mod load;
mod manifest;
mod save;

pub(crate) use self::folder::{Destination, is_ours};
pub(crate) use self::listing::{Listing, stamp_of};
pub(crate) use self::load::{Holding, Opened, check_sums, load, load_listed};
pub(crate) use self::manifest::Manifest;
pub(crate) use self::save::save;
