//! Progress reports and phase timers.

use std::cell::{Cell, RefCell};
use std::sync::Arc;
use std::time::{Duration, Instant};

use dptrie_rma::{Comm, Traffic};

/// A step of a long job.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Phase {
    /// Reading the text, and imported arrays.
    Read,
    /// Proving that imported arrays are those of the text.
    Check,
    /// Sorting the suffixes.
    Sort,
    /// Building the tries.
    Trie,
    /// Fetching their edge labels, a part of `Trie`.
    Labels,
    /// Building the structure that counts documents.
    Docs,
    /// Writing the index.
    Write,
    /// Marking the suffixes of removed documents.
    Remove,
    /// Going through a whole index, or through a corpus that is cleaned.
    Scan,
}

impl Phase {
    /// Its name in lower case.
    pub fn name(self) -> &'static str {
        match self {
            Self::Read => "read",
            Self::Check => "check",
            Self::Sort => "sort",
            Self::Trie => "trie",
            Self::Labels => "labels",
            Self::Docs => "docs",
            Self::Write => "write",
            Self::Remove => "remove",
            Self::Scan => "scan",
        }
    }
}

/// What a build tells its observer.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Event<'a> {
    /// A phase has started (0.0) or got on (up to 1.0). On every rank.
    Progress(Phase, f64),
    /// A phase has ended after this long. On every rank; a phase may run more than once.
    Finished(Phase, Duration),
    /// A choice that was made, such as the sorter. On rank 0 only.
    Note(&'a str),
    /// Something that the user should know, such as skipped records or a folder that stays behind. On
    /// rank 0 only.
    Warning(&'a str),
    /// What this rank communicated in the phase that is about to be `Finished`. On every rank.
    Traffic(Phase, Traffic),
}

pub(crate) type Observer<'a> = Arc<dyn Fn(Event<'_>) + Send + Sync + 'a>;

/// One rank's line to the observer.
pub(crate) struct Monitor<'a> {
    observer: Option<Observer<'a>>,
    comm: Comm,
    phases: RefCell<Vec<Phase>>,
    is_quiet: Cell<bool>,
}

impl<'a> Monitor<'a> {
    pub fn new(comm: &Comm, observer: Option<Observer<'a>>) -> Self {
        Self {
            observer,
            comm: comm.clone(),
            phases: RefCell::default(),
            is_quiet: Cell::new(false),
        }
    }

    fn tell(&self, event: Event<'_>) {
        if let Some(observer) = &self.observer {
            observer(event);
        }
    }

    pub fn phase<T>(&self, phase: Phase, work: impl FnOnce() -> T) -> T {
        self.phases.borrow_mut().push(phase);
        self.tell(Event::Progress(phase, 0.0));
        let (started, before) = (Instant::now(), self.comm.traffic());
        let result = work();
        self.tell(Event::Traffic(phase, self.comm.traffic() - before));
        self.tell(Event::Finished(phase, started.elapsed()));
        self.phases.borrow_mut().pop();
        result
    }

    /// Reports that `done` of `total` steps of the current phase are done.
    pub fn progress(&self, done: u64, total: u64) {
        if let Some(&phase) = self.phases.borrow().last() {
            self.show(phase, done as f64 / total.max(1) as f64);
        }
    }

    /// Reports the part of any phase that is `done`.
    pub fn show(&self, phase: Phase, done: f64) {
        self.tell(Event::Progress(phase, done.min(1.0)));
    }

    /// Passes on no notes and no warnings of `work`.
    pub fn quietly<T>(&self, work: impl FnOnce() -> T) -> T {
        let was_quiet = self.is_quiet.replace(true);
        let result = work();
        self.is_quiet.set(was_quiet);
        result
    }

    pub fn note(&self, message: &str) {
        if self.comm.is_root() && !self.is_quiet.get() {
            self.tell(Event::Note(message));
        }
    }

    pub fn warn(&self, message: &str) {
        if self.comm.is_root() && !self.is_quiet.get() {
            self.tell(Event::Warning(message));
        }
    }
}
