//! What is still to be freed when MPI is finalised.
//!
//! Freeing is collective, so it cannot happen in a `Drop`. MPI runs the delete callback of an
//! attribute of `MPI_COMM_SELF` at the start of `MPI_Finalize`, which all ranks reach, whoever
//! owns MPI. The ranks created their objects in the same order, and so free them in the same order.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::ffi::{c_int, c_void};
use std::ptr;

use mpi::ffi;

use super::call::{abort, mpi_call};

#[derive(Default)]
struct Registry {
    next: u64,
    actions: BTreeMap<u64, Box<dyn FnOnce()>>,
}

thread_local! {
    static REGISTRY: RefCell<Registry> = RefCell::default();
}

/// Names an action, so that it can be run early.
#[derive(Clone, Copy)]
pub(super) struct Ticket(u64);

/// Runs `action` when MPI is finalised, before the actions that were registered earlier.
pub(super) fn at_finalize(action: impl FnOnce() + 'static) -> Ticket {
    let ticket = REGISTRY.with_borrow_mut(|registry| {
        registry.actions.insert(registry.next, Box::new(action));
        registry.next += 1;
        registry.next - 1
    });
    if ticket == 0 {
        let (mut key, nothing) = (0, ptr::null_mut());
        // SAFETY: the callbacks have the signatures that MPI expects, and use no attribute value.
        unsafe {
            mpi_call!(MPI_Comm_create_keyval(Some(never_copy), Some(finalize), &mut key, nothing));
            mpi_call!(MPI_Comm_set_attr(ffi::RSMPI_COMM_SELF, key, nothing));
        }
    }
    Ticket(ticket)
}

impl Ticket {
    pub(super) fn is_pending(self) -> bool {
        REGISTRY.with_borrow(|registry| registry.actions.contains_key(&self.0))
    }

    pub(super) fn run_now(self) {
        if let Some(action) = REGISTRY.with_borrow_mut(|registry| registry.actions.remove(&self.0))
        {
            action();
        }
    }
}

/// Ends the job if a window whose memory is about to go still has a user.
pub(super) fn ensure_unused(user: &std::rc::Weak<()>) {
    if user.strong_count() > 0 {
        abort("MPI was finalised while a window was in use; drop the window first");
    }
}

/// Runs all actions. Collective.
pub(super) fn run_all() {
    if std::thread::panicking() {
        abort("a rank panicked, so the job ends");
    }
    while let Some((_, action)) = REGISTRY.with_borrow_mut(|registry| registry.actions.pop_last()) {
        action();
    }
}

extern "C" fn finalize(_: ffi::MPI_Comm, _: c_int, _: *mut c_void, _: *mut c_void) -> c_int {
    run_all();
    0
}

unsafe extern "C" fn never_copy(
    _: ffi::MPI_Comm,
    _: c_int,
    _: *mut c_void,
    _: *mut c_void,
    _: *mut c_void,
    copied: *mut c_int,
) -> c_int {
    // SAFETY: MPI passes the address of its flag.
    unsafe { *copied = 0 };
    0
}
