//! Changes a stored index: removes and replaces documents, follows its inputs, and merges segments.
//!
//! Each of these is one [`Edit`](edit::Edit), which waits for any other and is published at once.

mod add;
mod bans;
mod changes;
mod compact;
mod edit;
mod letters;
mod marks;
mod merging;
mod names;
mod ranges;
mod removal;
mod remove;
mod update;

use std::path::Path;

use dptrie_rma::Comm;

pub(super) use self::add::add_by_name;
pub use self::changes::Changes;
pub(super) use self::compact::merge_if_due;
pub(super) use self::edit::removed_documents;
pub use self::removal::Removal;
use super::Builder;
use crate::error::same_on_all_ranks;
use crate::{Error, Result, SameName};

/// Changing a stored index. Each call is collective, and takes effect whole or not at all. It waits
/// for another such call on the same index. An [`Index`](crate::Index) that is open answers as before.
///
/// Of the builder's options, those apply that say how a build works, such as
/// [`memory`](Self::memory) and [`observer`](Self::observer).
///
/// ```
/// use dptrie::{Builder, Comm, Index, Removal};
///
/// # let folder = tempfile::tempdir().unwrap();
/// # let path = folder.path().join("fruit.idx");
/// let world = Comm::solo();
/// let builder = Builder::new().document("a", "banana").document("b", "bandana");
/// builder.output(&path, false).build(&world)?;
/// assert_eq!(Builder::new().remove(&world, &path, &Removal::new().name("a"))?.removed, 1);
/// assert_eq!(Index::open(&world, &path)?.count("ban")?, 1);
/// # Ok::<_, dptrie::Error>(())
/// ```
impl Builder<'_> {
    /// Takes documents out of every answer. The others keep their numbers, unless it is a purge.
    pub fn remove(
        &self,
        world: &Comm,
        index: impl AsRef<Path>,
        removal: &Removal,
    ) -> Result<Changes> {
        let builder = self.for_edit(world, index.as_ref(), "remove")?;
        builder.refuse_inputs("remove")?;
        same_on_all_ranks(world, removal)?;
        remove::remove(&builder, world, removal)
    }

    /// Reads the new and the changed files of the inputs that the index was built from, and removes
    /// the documents of the changed and the deleted ones.
    ///
    /// If this builder has [inputs](Self::input), they and its options for reading take the place of
    /// *all* that the index knows. One that knows none loses all other documents.
    pub fn update(&self, world: &Comm, index: impl AsRef<Path>) -> Result<Changes> {
        let builder = self.for_edit(world, index.as_ref(), "update")?;
        let mut changes = update::update(&builder, world)?;
        if !self.options.dry_run {
            changes.absorb(&merge_if_due(&builder, world));
        }
        Ok(changes)
    }

    /// Rewrites the index as few segments as the memory allows, without its removed documents.
    pub fn compact(&self, world: &Comm, index: impl AsRef<Path>) -> Result<Changes> {
        let builder = self.for_edit(world, index.as_ref(), "compact")?;
        builder.refuse_inputs("compact")?;
        compact::compact(&builder, world)
    }

    /// The same builder, with `index` as the one that it extends. Collective.
    fn for_edit(&self, world: &Comm, index: &Path, call: &str) -> Result<Self> {
        let builder = self.clone().add_to(index);
        builder.check_arguments(world)?;
        let options = &self.options;
        let is_for_build = options.output.is_some()
            || options.arrays.is_some()
            || !options.merged.is_empty()
            || options.same_name != SameName::Add;
        if world.any(is_for_build) {
            return Err(Error::Usage(format!(
                "{call} takes no output, no arrays, no index to merge and no rule for equal names"
            )));
        }
        same_on_all_ranks(world, &self.inputs.len())?;
        Ok(builder)
    }

    fn refuse_inputs(&self, call: &str) -> Result<()> {
        if self.inputs.is_empty() {
            return Ok(());
        }
        Err(Error::Usage(format!("{call} reads no inputs; leave them out")))
    }
}
