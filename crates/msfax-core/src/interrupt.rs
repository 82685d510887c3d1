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

pub(crate) fn go_on() -> Result<(), Error> {
    if SHOULD_STOP.get()() { Err(Error::Cancelled) } else { Ok(()) }
}
