//! Waiting for something that is no rank, such as a slow reader of the output.

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};

use super::call;
use super::wake::Wakes;

const SERVE_EVERY: Duration = Duration::from_millis(2);
/// Well below one second, the shortest stall timeout of the command line.
const SIGN_OF_LIFE_EVERY: Duration = Duration::from_millis(300);

thread_local! {
    /// The communicators of this thread that have other ranks.
    static GROUPS: RefCell<Vec<Rc<RefCell<Wakes>>>> = const { RefCell::new(Vec::new()) };
}

pub(super) fn keep_in_touch(wakes: &Rc<RefCell<Wakes>>) {
    GROUPS.with_borrow_mut(|groups| groups.push(wakes.clone()));
}

pub(super) fn forget(wakes: &Rc<RefCell<Wakes>>) {
    GROUPS.with_borrow_mut(|groups| groups.retain(|other| !Rc::ptr_eq(other, wakes)));
}

/// See [`crate::wait_outside`].
pub(crate) fn wait<T: Send>(work: impl FnOnce() -> T + Send) -> T {
    let groups = GROUPS.with_borrow(Vec::clone);
    if groups.is_empty() {
        return work();
    }
    let (done, finished) = mpsc::channel::<()>();
    std::thread::scope(|scope| {
        let worker = scope.spawn(move || {
            let _hang_up_when_done = done;
            work()
        });
        let mut last_sign = Instant::now();
        let mut pause = SERVE_EVERY;
        while finished.recv_timeout(pause) == Err(RecvTimeoutError::Timeout) {
            pause = if call::serve() { Duration::ZERO } else { SERVE_EVERY };
            call::progress_beside_mpi();
            groups.iter().for_each(|wakes| _ = wakes.borrow_mut().receive());
            if last_sign.elapsed() >= SIGN_OF_LIFE_EVERY {
                groups.iter().for_each(|wakes| wakes.borrow_mut().send_to_all());
                last_sign = Instant::now();
            }
        }
        worker.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    })
}
