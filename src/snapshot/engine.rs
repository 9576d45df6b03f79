//! What all calls on an open index share.

use std::rc::Rc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Mutex, OnceLock};

use dptrie_rma::Access;

use crate::array::Team;
use crate::corpus::bases::Bases;
use crate::corpus::tokenizer::Tokenizer;
use crate::lookup::{Lookup, Office, Workspace};
use crate::segment::{Segment, Segments};
use crate::{Error, Result};

pub(crate) struct Engine {
    pub segments: Rc<Segments>,
    pub office: Option<Rc<Office>>,
    /// Why there is no office, if there should be one.
    pub lack_of_mail: Option<Error>,
    /// Set if each rank of the team can load the whole index, or has no other to ask.
    pub is_one_memory: bool,
    /// It tells this state of a stored index from all others. It is 0 for one that was not opened.
    pub stamp: u64,
    /// That of the team, which also holds for calls that are not collective.
    pub(super) balance: bool,
    pub(super) bases: Bases,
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
    pub fn new(segments: Segments, cache_bytes: Option<usize>) -> Self {
        let tries: u64 = segments.iter().map(|segment| segment.tries.bytes()).sum();
        let letters: Vec<u8> = segments.iter().flat_map(Segment::letters).collect();
        Self {
            bases: Bases::of(&letters, segments.scheme().case),
            segments: Rc::new(segments),
            office: None,
            lack_of_mail: None,
            is_one_memory: true,
            stamp: 0,
            balance: true,
            cache_bytes: cache_bytes.unwrap_or((tries / 100).min(256 << 20) as usize),
            tokenizer: OnceLock::new(),
            idle: Mutex::default(),
            searched: AtomicU64::new(0),
        }
    }

    /// The same for the ranks of a team: with the tables of their hosts, and with mailboxes where it
    /// can have them. Collective.
    pub fn for_team(mut self, team: &Team) -> Self {
        Rc::get_mut(&mut self.segments).expect("it has no office yet").share_tables(&team.comm);
        self.balance = team.balance;
        let may_load = team.access != Access::Collective
            && (self.segments.are_in_memory() || self.segments.may_be_mapped());
        self.is_one_memory = team.comm.size() == 1 || !team.comm.any(!may_load);
        match Office::open(&self.segments, team, self.cache_bytes) {
            Ok(office) => self.office = office,
            Err(cause) => self.lack_of_mail = Some(cause),
        }
        self
    }

    /// Collective.
    pub fn free(self) {
        if let Some(office) = self.office {
            office.close();
        }
        Rc::into_inner(self.segments).expect("only the office shares them").free();
    }

    /// The blind searches that this rank has made for routed queries.
    pub fn searched(&self) -> u64 {
        let by_mail = self.office.as_ref().map_or(0, |office| office.searched());
        self.searched.load(Ordering::Relaxed) + by_mail
    }

    pub(super) fn tokenizer(&self) -> Result<Option<&Tokenizer>> {
        let Some(json) = &self.segments.scheme().tokenizer else { return Ok(None) };
        let parsed = self.tokenizer.get_or_init(|| Tokenizer::parse(json));
        parsed.as_ref().map(Some).map_err(Error::clone)
    }

    pub(super) fn take_workspace(&self) -> Workspace {
        let idle = self.idle.try_lock().ok().and_then(|mut idle| idle.pop());
        idle.unwrap_or_else(|| Workspace::new(self.cache_bytes))
    }

    /// Keeps what a call that has ended leaves to the next.
    pub(super) fn give_back(&self, lookup: Lookup<'_>) {
        if lookup.searched > 0 {
            self.searched.fetch_add(lookup.searched, Ordering::Relaxed);
        }
        if let Ok(mut idle) = self.idle.try_lock() {
            idle.push(lookup.into_workspace());
        }
    }
}
