//! Stopping a fit from outside, between two steps of its solver.

use std::cell::Cell;

use crate::Error;

thread_local! {
    static SHOULD_STOP: Cell<fn() -> bool> = const { Cell::new(|| false) };
}

/// Makes all later work on this thread end with [`Error::Cancelled`] once `should_stop` returns true.
/// Call it on every thread of the pool that does the work.
pub fn stop_this_thread_when(should_stop: fn() -> bool) {
    SHOULD_STOP.set(should_stop);
}

/// Fails once this thread has been told to stop.
pub(crate) fn check_this_thread() -> Result<(), Error> {
    check_cancelled(SHOULD_STOP.get())
}

/// Fails if `cancelled` returns true.
pub(crate) fn check_cancelled(cancelled: impl Fn() -> bool) -> Result<(), Error> {
    if cancelled() { Err(Error::Cancelled) } else { Ok(()) }
}
