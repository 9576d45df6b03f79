//! How does an index live on disk? `docs/format.md` describes the files.

pub(crate) mod files;
mod folder;
mod load;
mod manifest;
mod save;

pub(crate) use self::folder::{Destination, is_ours};
pub(crate) use self::load::load;
pub(crate) use self::manifest::{FORMAT_VERSION, Manifest};
pub(crate) use self::save::save;
