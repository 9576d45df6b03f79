//! The sources of a build, between listing them and reading them.

use std::path::{Path, PathBuf};
use std::time::SystemTime;

use dptrie_rma::Comm;

use super::list::Listing;
use crate::error::{agree, same_on_all_ranks};
use crate::input::formats::megatron;
use crate::input::options::settings::{Input, Settings};
use crate::input::sources::look::Look;
use crate::input::sources::unit::{Origin, Source, Unit};
use crate::{Error, Result};

/// Only rank 0 has any.
pub(crate) struct Sources(pub(super) Listing);

/// A source that can be read again: a file or an index.
pub(crate) struct Revisitable<'a> {
    pub path: &'a Path,
    /// It changes with the source.
    pub look: u64,
}

impl Sources {
    /// Collective.
    pub fn list(comm: &Comm, inputs: &[Input<'_>], settings: &Settings) -> Result<Self> {
        check_inputs(comm, inputs)?;
        let is_root = comm.is_root();
        let list = || if is_root { Listing::of(inputs, settings) } else { Ok(Listing::default()) };
        agree(comm, comm.compute(list)).map(Self)
    }

    /// For each input, whether it has any file or index. It is `None` for a stream or a document.
    pub fn have_files(&self) -> &[Option<bool>] {
        &self.0.have_files
    }

    /// The folders inside the inputs that are mount points or links, and not empty.
    pub fn mounts(&self) -> &[PathBuf] {
        &self.0.mounts
    }

    /// One item for each source, in order.
    pub fn revisitable(&self) -> impl Iterator<Item = Option<Revisitable<'_>>> {
        self.0.units.iter().map(revisitable)
    }

    /// Keeps the sources that are wanted, which is said of each in order.
    pub fn retain(&mut self, mut are_wanted: impl Iterator<Item = bool>) {
        let before = self.0.units.len();
        self.0.units.retain(|_| are_wanted.next() == Some(true));
        self.0.findings.is_partial = self.0.units.len() < before;
    }

    /// Waits until any write would change a file's look. What is read after that is as new as the look
    /// that was listed. Local.
    pub fn wait_until_settled(&self) {
        let now = SystemTime::now();
        let times = self.0.units.iter().map(|unit| unit.look.time_to_settle(now));
        std::thread::sleep(times.max().unwrap_or_default());
    }
}

fn revisitable(unit: &Unit) -> Option<Revisitable<'_>> {
    match &unit.source {
        Source::File(_, Origin::Piped) | Source::Memory(_) | Source::Supplied(_) => None,
        Source::Index(part) => Some(Revisitable { path: part.path.as_ref(), look: part.stamp }),
        Source::File(path, origin) => {
            let path = Path::new(path);
            // Both decide what the file is read as.
            let own = unit.look.hash((*origin == Origin::Fixture).into());
            // One that cannot be looked at makes the file count as changed.
            let companion = megatron::index_beside(path).and_then(|index| Look::at(&index).ok()?);
            let look = companion.map_or(own, |companion| companion.hash(own));
            Some(Revisitable { path, look })
        }
    }
}

/// Collective.
fn check_inputs(comm: &Comm, inputs: &[Input<'_>]) -> Result<()> {
    let shared = inputs.iter().filter_map(|input| match input {
        Input::Path(path) => Some((path.as_os_str().as_encoded_bytes(), 0)),
        Input::Shared(memory) => {
            Some((&memory.name[..], xxhash_rust::xxh3::xxh3_64(&memory.bytes)))
        }
        Input::Supplied(_) => Some((&[][..], 1)),
        Input::Stored(part) => Some((part.index.as_os_str().as_encoded_bytes(), 2)),
        Input::Local(_) => None,
    });
    let shared: Vec<(&[u8], u64)> = shared.collect();
    same_on_all_ranks(comm, &shared)?;
    if comm.any(!shared.is_empty() && shared.len() < inputs.len()) {
        return Err(Error::Usage("local documents cannot be mixed with other inputs".into()));
    }
    Ok(())
}
