//! Waiting without burning a core.
//!
//! A target cannot see the gets that it serves, so it cannot tell a busy job from an idle one. An
//! origin therefore sends it an empty message now and then, and it polls eagerly for a while after
//! each. A wake also shows that its sender lives, so it starts the stall timeout anew.

use std::cell::RefCell;
use std::ffi::c_int;
use std::time::{Duration, Instant};

use mpi::ffi;

use super::call::{int, mpi_call, serve, test};
use super::watchdog::{between_signs_of_life, note_sign_of_life};
use crate::Rank;

const WAKE_TAG: c_int = 2;
const WAKE_EVERY: Duration = Duration::from_millis(10);
const STAY_AWAKE: Duration = Duration::from_millis(25);
const PARTING: Duration = Duration::from_millis(200);
const NAP: Duration = Duration::from_millis(1);

pub(super) struct Wakes {
    comm: ffi::MPI_Comm,
    sent: Vec<u64>,
    last_sent: Vec<Option<Instant>>,
    received: u64,
    last_sign: Instant,
}

impl Wakes {
    pub(super) fn new(comm: ffi::MPI_Comm, size: usize) -> Self {
        Self {
            comm,
            sent: vec![0; size],
            last_sent: vec![None; size],
            received: 0,
            last_sign: Instant::now(),
        }
    }

    pub(super) fn send(&mut self, target: Rank) {
        static NOTHING: u8 = 0;
        let last = &mut self.last_sent[target.index()];
        if last.is_some_and(|last| last.elapsed() < WAKE_EVERY) {
            return;
        }
        *last = Some(Instant::now());
        self.sent[target.index()] += 1;
        let (from, to) = ((&raw const NOTHING).cast(), int(target.index()));
        // SAFETY: the message is empty and its buffer static, so the request may be let go.
        unsafe {
            let mut request = ffi::RSMPI_REQUEST_NULL;
            mpi_call!(MPI_Isend(
                from,
                0,
                ffi::RSMPI_UINT8_T,
                to,
                WAKE_TAG,
                self.comm,
                &mut request
            ));
            mpi_call!(MPI_Request_free(&mut request));
        }
    }

    pub(super) fn send_to_all(&mut self) {
        (0..self.sent.len()).for_each(|rank| self.send(Rank::new(rank)));
    }

    /// Wakes all ranks, if that is due for their stall timeouts.
    pub(super) fn show_life(&mut self) {
        if self.last_sign.elapsed() > between_signs_of_life() {
            self.last_sign = Instant::now();
            self.send_to_all();
        }
    }

    /// Lets MPI make progress, and tells whether a wake had arrived.
    pub(super) fn receive(&mut self) -> bool {
        let mut arrived = 0;
        // SAFETY: the flag is a local, and the status is ignored.
        unsafe {
            let (anyone, ignore) = (ffi::RSMPI_ANY_SOURCE, ffi::RSMPI_STATUS_IGNORE);
            mpi_call!(MPI_Iprobe(anyone, WAKE_TAG, self.comm, &mut arrived, ignore));
        }
        if arrived != 0 {
            self.take_one();
        }
        arrived != 0
    }

    fn take_one(&mut self) {
        let mut nothing = 0u8;
        let into = (&raw mut nothing).cast();
        // SAFETY: the message is empty.
        unsafe {
            let (anyone, ignore) = (ffi::RSMPI_ANY_SOURCE, ffi::RSMPI_STATUS_IGNORE);
            mpi_call!(MPI_Recv(into, 0, ffi::RSMPI_UINT8_T, anyone, WAKE_TAG, self.comm, ignore));
        }
        self.received += 1;
        note_sign_of_life();
    }

    /// Receives every wake that is still on its way, as MPI demands before the end. Collective.
    pub(super) fn settle(&mut self) {
        let mut expected = 0u64;
        let (from, into) = (self.sent.as_ptr().cast(), (&raw mut expected).cast());
        // SAFETY: `sent` holds one value for each rank, and each rank receives one.
        unsafe {
            let (word, sum) = (ffi::RSMPI_UINT64_T, ffi::RSMPI_SUM);
            mpi_call!(MPI_Reduce_scatter_block(from, into, 1, word, sum, self.comm));
        }
        while self.received < expected {
            self.take_one();
        }
    }

    /// Keeps MPICH 4.0 from hanging in `MPI_Finalize` over UCX's TCP (pmodels/mpich#6596). There a
    /// rank waits for the peers that it has sent to, and then stops answering its own. So every
    /// rank sends to every other, and all keep out of MPI until the last is done with that.
    /// Collective, after [`settle`](Self::settle).
    pub(super) fn part_together(&mut self) {
        self.last_sent.fill(None);
        self.send_to_all();
        (0..self.sent.len()).for_each(|_| self.take_one());
        std::thread::sleep(PARTING);
    }
}

/// A barrier in which this rank serves, and sleeps while there is nothing to serve. Collective.
pub(super) fn idle(wakes: &RefCell<Wakes>, is_crowded: bool) {
    let comm = wakes.borrow().comm;
    // SAFETY: a barrier has no buffers, and the request lives until it has completed.
    unsafe {
        let mut request = ffi::RSMPI_REQUEST_NULL;
        mpi_call!(MPI_Ibarrier(comm, &mut request));
        let mut awake_until = Instant::now() + NAP;
        while !test(&mut request) {
            let is_woken = wakes.borrow_mut().receive();
            if serve() || is_woken {
                awake_until = Instant::now() + STAY_AWAKE;
            } else if Instant::now() > awake_until {
                std::thread::sleep(NAP);
            } else if is_crowded {
                std::thread::yield_now();
            }
        }
    }
}
