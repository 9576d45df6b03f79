//! Work that a rank does for the others while it waits.

use std::cell::{Cell, RefCell};
use std::rc::{Rc, Weak};
use std::time::{Duration, Instant};

/// Something that answers other ranks, such as the owner of [`Mailboxes`](crate::Mailboxes).
pub trait Server {
    /// Does a little of the work that has arrived, and tells whether there was any. It may make
    /// one-sided calls, but no collective one.
    fn serve(&self) -> bool;
}

thread_local! {
    static SERVERS: RefCell<Vec<Weak<dyn Server>>> = const { RefCell::new(Vec::new()) };
    static IS_SERVING: Cell<bool> = const { Cell::new(false) };
    static TIME_SERVED: Cell<Duration> = const { Cell::new(Duration::ZERO) };
}

/// Has this thread call `server` in [`Comm::progress`](crate::Comm::progress), and while it waits
/// for other ranks to enter a collective call. That ends when the server is dropped. Local.
pub fn serve_while_waiting(server: &Rc<impl Server + 'static>) {
    let server: Rc<dyn Server> = server.clone();
    SERVERS.with_borrow_mut(|servers| {
        servers.retain(|server| server.strong_count() > 0);
        servers.push(Rc::downgrade(&server));
    });
}

pub(crate) fn has_servers() -> bool {
    SERVERS.with_borrow(|servers| servers.iter().any(|server| server.strong_count() > 0))
}

/// Gives each server a turn, unless one is at work already. Tells whether any had work.
pub(crate) fn serve() -> bool {
    if IS_SERVING.get() || std::thread::panicking() || !has_servers() {
        return false;
    }
    let _turn = Turn::begin();
    let started = Instant::now();
    let mut has_served = false;
    let mut next = 0;
    while let Some(server) = SERVERS.with_borrow(|servers| servers.get(next).map(Weak::upgrade)) {
        has_served |= server.is_some_and(|server| server.serve());
        next += 1;
    }
    if has_served {
        TIME_SERVED.set(TIME_SERVED.get() + started.elapsed());
    }
    has_served
}

/// The time that this thread's servers have worked.
pub(crate) fn time_served() -> Duration {
    TIME_SERVED.get()
}

/// Marks the thread as serving until it is dropped, which unwinding does too.
struct Turn;

impl Turn {
    fn begin() -> Self {
        IS_SERVING.set(true);
        Self
    }
}

impl Drop for Turn {
    fn drop(&mut self) {
        IS_SERVING.set(false);
    }
}
