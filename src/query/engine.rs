//! What all calls on an open index share.

use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Mutex, OnceLock};

use super::symbols::Symbols;
use crate::array::Team;
use crate::corpus::tokenizer::Tokenizer;
use crate::lookup::{Lookup, Workspace};
use crate::segment::Segments;
use crate::{Error, Result};

pub(crate) struct Engine {
    pub segments: Segments,
    /// The folder, unless the index was built in this run.
    pub path: Option<PathBuf>,
    cache_bytes: usize,
    /// Parsed at its first use, since that takes longer than opening the index.
    tokenizer: OnceLock<Result<Tokenizer>>,
    /// A call takes one out while it runs, so that other threads, and its own sink, may ask too.
    /// Nobody waits for the lock: a forked process would wait for ever.
    idle: Mutex<Vec<Workspace>>,
    searched: AtomicU64,
}

impl Engine {
    /// By default a rank caches 1% of the tries, and at most 256 MiB.
    pub fn new(segments: Segments, path: Option<PathBuf>, cache_bytes: Option<usize>) -> Self {
        let tries: u64 = segments.iter().map(|segment| segment.tries.bytes()).sum();
        let cache_bytes = cache_bytes.unwrap_or((tries / 100).min(256 << 20) as usize);
        let (tokenizer, idle, searched) = Default::default();
        Self { segments, path, cache_bytes, tokenizer, idle, searched }
    }

    /// The blind searches that this rank has made for routed queries.
    pub fn searched(&self) -> u64 {
        self.searched.load(Ordering::Relaxed)
    }

    pub fn damage(&self, what: &str) -> Error {
        Error::damaged(self.path.as_deref().unwrap_or(Path::new("the index")), what)
    }

    pub(super) fn symbols(&self) -> Symbols<'_> {
        Symbols::new(self.segments.scheme(), &self.tokenizer)
    }

    /// Fails, on this rank alone, if anything that `work` read cannot be trusted.
    pub(super) fn with_lookup<T>(
        &self,
        team: Option<&Team>,
        work: impl FnOnce(&mut Lookup<'_>) -> T,
    ) -> Result<T> {
        let workspace = self.idle.try_lock().ok().and_then(|mut idle| idle.pop());
        let workspace = workspace.unwrap_or_else(|| Workspace::new(self.cache_bytes));
        let mut lookup = Lookup::new(&self.segments, team, workspace);
        let result = work(&mut lookup);

        let (failure, is_damaged) = (lookup.reader.take_failure(), lookup.reader.take_damage());
        if lookup.searched > 0 {
            self.searched.fetch_add(lookup.searched, Ordering::Relaxed);
        }
        if let Ok(mut idle) = self.idle.try_lock() {
            idle.push(lookup.into_workspace());
        }
        match failure {
            Some(error) => Err(error),
            None if is_damaged => Err(self.damage("it holds an entry that points outside it")),
            None => Ok(result),
        }
    }
}
