//! How does an output appear whole or not at all? `docs/outputs.md` tells it for users.
//!
//! Every output takes the same four steps:
//!
//! 1. Sweep the staging folders that killed runs have left for it.
//! 2. Write it into a staging folder of its own, and sync it.
//! 3. Rename it into place. Of several renames the last one publishes, and the others are undone
//!    if that is not reached.
//! 4. Sync the new names, and remove the staging folder. What fails here is only a warning.

mod apart;
mod collected;
mod file;
mod lock;
mod mount;
mod names;
mod owner;
mod parts;
mod ranks;
mod renames;
mod spool;
mod staged;
mod staging;
mod unlocked;

pub(crate) use self::apart::{identity, refuse_inputs, refuse_overlaps};
pub(crate) use self::collected::Collected;
pub(crate) use self::file::OutputFile;
pub(crate) use self::lock::Lock;
pub(crate) use self::names::{is_incidental, is_staging, names_in, sync, without_links};
pub(crate) use self::parts::{PAGE, Part};
pub(crate) use self::ranks::{Shared, publish_on_root, share_path};
pub(crate) use self::renames::{Rename, rename_all};
pub(crate) use self::spool::Spool;
pub(crate) use self::staged::{Staged, publish_together};
pub(crate) use self::staging::{Site, Staging};

/// What went wrong without keeping an output from being published.
pub(crate) type Warnings = Vec<String>;
