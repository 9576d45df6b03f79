//! An index that all threads of one process may ask at once.

use std::path::Path;
use std::sync::Arc;

use super::{Info, OpenOptions, Provenance};
use crate::snapshot::{Engine, Handle};
use crate::{Queries, Result};

/// A stored index that one process has opened, without ranks. It is `Send` and `Sync`, a clone is
/// cheap, and calls from different threads do not wait for each other.
///
/// ```
/// # let folder = tempfile::tempdir().unwrap();
/// # let path = folder.path().join("fruit.idx");
/// # dptrie::Builder::new().document("a", "banana").output(&path, false).build(&dptrie::Comm::solo())?;
/// let index = dptrie::SharedIndex::open(&path)?;
/// std::thread::scope(|scope| {
///     scope.spawn(|| assert_eq!(index.queries().count(&["ana"]).unwrap(), [2]));
///     scope.spawn(|| assert_eq!(index.queries().count(&["nab"]).unwrap(), [0]));
/// });
/// # Ok::<_, dptrie::Error>(())
/// ```
#[derive(Clone)]
pub struct SharedIndex(Arc<InFiles>);

/// An index none of whose arrays is in a window.
struct InFiles {
    engine: Engine,
    provenance: Provenance,
}

// SAFETY: only a window or an office ties an engine to its thread, and `SharedIndex::new` lets
// none in. Without an office nothing shares the segments, whose arrays never change their backing,
// and files and all else may be used from any thread.
unsafe impl Send for InFiles {}
// SAFETY: as above.
unsafe impl Sync for InFiles {}

impl SharedIndex {
    pub(super) fn new(engine: Engine, provenance: Provenance) -> Self {
        let mut segments = engine.segments.iter();
        assert!(
            engine.office.is_none() && segments.all(|segment| segment.tries.nodes.is_stored()),
            "windows stay on their thread"
        );
        Self(Arc::new(InFiles { engine, provenance }))
    }

    /// Opens a stored index with the default [`OpenOptions`].
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        OpenOptions::new().open_shared(path)
    }

    /// Asks the index, on the calling thread.
    pub fn queries(&self) -> Queries<'_> {
        Queries::new(Handle::pulled(&self.0.engine))
    }

    /// What the index is.
    pub fn info(&self) -> Info {
        Info::of(&self.0.engine.segments, &self.0.provenance.manifest)
    }

    /// See [`Index::is_outdated`](super::Index::is_outdated).
    pub fn is_outdated(&self) -> bool {
        self.0.provenance.is_outdated()
    }
}
