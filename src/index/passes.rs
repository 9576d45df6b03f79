//! The questions that go through a whole index: its repeats, and its most frequent strings.

use std::ops::ControlFlow;
use std::path::Path;
use std::sync::Arc;

use dptrie_rma::Comm;

use super::Index;
use super::mirror::{Inputs, refuse_input_of};
use crate::error::{on_root, same_on_all_ranks};
use crate::monitor::Monitor;
use crate::publish::{Collected, Staged, publish_on_root, refuse_overlaps};
use crate::query::{self, Outputs, Reporters};
use crate::snapshot::Pass;
use crate::store::{Shards, refuse_file_of_index};
use crate::{DedupOptions, DedupSummary, Event, Frequent, Repeats, Result};

/// What a dedup writes, from before its work until it is published.
pub(crate) struct DedupFiles<'a> {
    folder: Option<Shards>,
    log: Option<Collected>,
    /// That of the log, and those that the caller writes.
    paths: Vec<&'a Path>,
}

impl<'a> DedupFiles<'a> {
    /// `others` are the files that the caller writes. Collective, as all of these.
    pub fn reserve(comm: &Comm, options: &'a DedupOptions, others: &[&'a Path]) -> Result<Self> {
        options.check()?;
        let log = options.log.as_deref();
        let paths: Vec<&Path> = log.into_iter().chain(others.iter().copied()).collect();
        let folder = options.write.as_deref();
        if options.mirror || log.is_some() {
            on_root(comm, || {
                log.map_or(Ok(()), refuse_file_of_index)?;
                refuse_overlaps(&paths, None)?;
                refuse_overlaps(if options.mirror { &paths } else { &paths[..1] }, folder)
            })?;
        }
        Ok(Self {
            folder: folder.map(|folder| Shards::reserve(comm, folder)).transpose()?,
            log: log.map(|log| Collected::create(comm, log)).transpose()?,
            paths,
        })
    }

    /// Gives rank 0 what is left to publish.
    pub fn finish(self, comm: &Comm) -> Result<Vec<Staged>> {
        let log = self.log.map(|log| log.finish(comm, &[], &[])).transpose()?.flatten();
        Ok(log.into_iter().chain(self.folder.and_then(Shards::into_staged)).collect())
    }
}

impl Index {
    /// Finds every symbol that lies in a window of the minimum length, inside one document, that
    /// also occurs earlier in the corpus. In an index of words, windows start at words. Collective.
    ///
    /// On rank 0, `sink` gets each document with repeats, in order, until it breaks, and the summary
    /// is returned. The other ranks get nothing and an empty summary. It needs a bit for each byte
    /// of text, over all ranks.
    pub fn dedup(
        &self,
        options: &DedupOptions,
        sink: impl FnMut(Repeats) -> ControlFlow<()>,
    ) -> Result<DedupSummary> {
        self.dedup_observed(options, |_| {}, sink)
    }

    /// The same with progress. It is no part of the API, and may change.
    #[doc(hidden)]
    pub fn dedup_observed(
        &self,
        options: &DedupOptions,
        observer: impl Fn(Event<'_>) + Send + Sync,
        sink: impl FnMut(Repeats) -> ControlFlow<()>,
    ) -> Result<DedupSummary> {
        let comm = &self.team.comm;
        same_on_all_ranks(comm, options)?;
        let mut files = DedupFiles::reserve(comm, options, &[])?;
        let summary = self.dedup_into(options, &mut files, Reporters::FirstRank, observer, sink)?;
        publish_on_root(comm, files.finish(comm)?)?;
        Ok(summary)
    }

    /// The same for a caller that has reserved the files, and publishes them.
    pub(crate) fn dedup_into(
        &self,
        options: &DedupOptions,
        files: &mut DedupFiles<'_>,
        reporters: Reporters,
        observer: impl Fn(Event<'_>) + Send + Sync,
        mut sink: impl FnMut(Repeats) -> ControlFlow<()>,
    ) -> Result<DedupSummary> {
        let monitor = Monitor::new(&self.team.comm, Some(Arc::new(observer)));
        let pass = Pass::new(&self.engine, &self.team, &monitor);
        let log = files.log.as_mut();
        let Some(folder) = files.folder.as_ref().filter(|_| options.mirror) else {
            if let Some(log) = &options.log {
                refuse_input_of(self, log)?;
            }
            let outputs = Outputs { shards: files.folder.as_ref(), cuts: None, log };
            return query::dedup(pass, options, outputs, reporters, &mut sink);
        };
        Inputs::of(self)?.write_again(pass, &monitor, folder.folder(), &files.paths, |cuts| {
            let outputs = Outputs { shards: None, cuts: Some(cuts), log };
            query::dedup(pass, options, outputs, reporters, &mut sink)
        })
    }

    /// The `limit` most frequent strings of `length` symbols inside documents, or of so many words in an
    /// index of words, by falling count and then by their bytes. The counts are exact, and the memory
    /// follows the answer, which all ranks get. Collective.
    pub fn top(&self, length: u64, limit: u64) -> Result<Vec<Frequent>> {
        self.top_observed(length, limit, |_| {})
    }

    /// The same with progress. It is no part of the API, and may change.
    #[doc(hidden)]
    pub fn top_observed(
        &self,
        length: u64,
        limit: u64,
        observer: impl Fn(Event<'_>) + Send + Sync,
    ) -> Result<Vec<Frequent>> {
        same_on_all_ranks(&self.team.comm, &(length, limit))?;
        let monitor = Monitor::new(&self.team.comm, Some(Arc::new(observer)));
        query::top(Pass::new(&self.engine, &self.team, &monitor), length, limit)
    }
}
