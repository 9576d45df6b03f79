//! Lets each rank of a routed call go its own way, although some of its steps are collective.
//!
//! Before such a step the ranks meet, and each says which step it wants. The greatest is taken, and
//! ranks that want another join in with nothing to ask. A rank that is done keeps joining in until
//! all are. A failure is greater than any step, so the next meeting ends the call on all ranks.

use std::rc::Rc;

use dptrie_rma::{Access, Batch, Comm, Window};

use super::Array;

/// What the ranks do next. Whoever wants one of these must be able to join in the later ones.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Turn {
    End,
    /// To send all ranks text to scan, and then to get back what they have found.
    Scan,
    Report,
    /// To send marks to their owners.
    Mark,
    Search,
    /// A search after which a rank may list its findings for any length of time.
    SearchToList,
    Fail,
}

impl Turn {
    const BELOW_READS: [Self; 6] =
        [Self::End, Self::Scan, Self::Report, Self::Mark, Self::Search, Self::SearchToList];
    /// The code of a read of the first window.
    const FIRST_READ: u64 = Self::BELOW_READS.len() as u64;

    fn code(self) -> u64 {
        if self == Self::Fail { u64::MAX } else { self as u64 }
    }
}

pub(crate) struct Turns {
    comm: Comm,
    /// The windows whose reads are collective, in the same order on all ranks.
    windows: Vec<Rc<Window>>,
    /// Set if the ranks sleep until the next meeting, and no stall timeout applies to the wait.
    is_patient: bool,
    has_failed: bool,
}

impl Turns {
    /// `collective` are the arrays that are read with exchanges.
    pub fn new<'a>(comm: &Comm, collective: impl Iterator<Item = &'a Array>) -> Self {
        let mut windows: Vec<Rc<Window>> = Vec::new();
        for window in collective.filter_map(|array| array.backing.window()) {
            if !windows.iter().any(|known| Rc::ptr_eq(known, window)) {
                windows.push(window.clone());
            }
        }
        Self { comm: comm.clone(), windows, is_patient: false, has_failed: false }
    }

    /// Says that a rank may take any length of time until the next meeting. All ranks must say so.
    pub fn be_patient(&mut self) {
        // Where reads are collective, a busy rank meets the others for each.
        self.is_patient = self.windows.is_empty();
    }

    pub fn is_patient(&self) -> bool {
        self.is_patient
    }

    /// Joins in the others' reads until all want something else, and returns the greatest wish.
    pub fn next(&mut self, wanted: Turn) -> Turn {
        let Some(code) = self.meet_until(wanted.code(), |code| code < Turn::FIRST_READ) else {
            return Turn::Fail;
        };
        let turn = Turn::BELOW_READS[code as usize];
        if matches!(turn, Turn::SearchToList | Turn::Scan | Turn::Report) {
            self.be_patient();
        }
        turn
    }

    /// Waits until all ranks read this window, or tells that the call has failed.
    pub(super) fn wait_to_read(&mut self, window: &Rc<Window>) -> bool {
        let number = self.windows.iter().position(|known| Rc::ptr_eq(known, window));
        let wanted = Turn::FIRST_READ + number.expect("the call knows its arrays") as u64;
        self.meet_until(wanted, |code| code == wanted).is_some()
    }

    /// Returns the first code that `is_awaited`, unless the call fails.
    fn meet_until(&mut self, wanted: u64, is_awaited: impl Fn(u64) -> bool) -> Option<u64> {
        while !self.has_failed {
            if std::mem::take(&mut self.is_patient) {
                self.comm.idle();
            }
            match self.comm.max(wanted) {
                u64::MAX => self.has_failed = true,
                code if is_awaited(code) => return Some(code),
                code => {
                    let window = &self.windows[(code - Turn::FIRST_READ) as usize];
                    window.read(&mut Batch::new(), Access::Collective).expect("it reads nothing");
                }
            }
        }
        None
    }
}
