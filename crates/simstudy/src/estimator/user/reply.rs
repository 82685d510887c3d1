//! How large a function's reply may be: by the shapes that are expected of it, and by the memory that is free.

use std::sync::atomic::{AtomicUsize, Ordering};

use super::Value;
use crate::base::limits::{self, Memory};

/// The copies of a reply that exist while it is checked and stored.
const COPIES: f64 = 3.0;
/// A reply of fewer bytes than this is read without asking how much memory is free.
const SMALL: f64 = 1e6;

/// The number of calls under way, whose replies share the free memory.
static CALLS: AtomicUsize = AtomicUsize::new(0);

/// The size of the data that a call is about, which bounds each matrix of its reply.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Expected {
    pub(crate) variables: usize,
    /// The rows of the largest study.
    pub(crate) rows: usize,
}

impl Expected {
    /// The most items of a reply, and the most numbers of each of its matrices. The worker enforces
    /// both, so that it never spends time on sending more.
    pub(super) fn limits(self) -> Value<'static> {
        let largest = self.variables.saturating_mul(self.variables.max(self.rows));
        let both = [limits::REPLY_ITEMS, largest.max(limits::REPLY_MATRIX_NUMBERS)];
        Value::List(both.map(|count| Value::Whole(count as i64)).to_vec())
    }
}

/// The memory for one call's reply. The call counts as under way until this is dropped.
pub(super) struct Budget {
    spent: f64,
    /// The bytes that the reply may take, which are looked up once it is no longer small.
    allowed: Option<f64>,
}

impl Budget {
    pub(super) fn new() -> Self {
        CALLS.fetch_add(1, Ordering::Relaxed);
        Self { spent: 0.0, allowed: None }
    }

    /// Counts `bytes` that are about to be allocated, and says whether there is room for them.
    pub(super) fn spend(&mut self, bytes: f64) -> bool {
        self.spent += bytes;
        let share = || Memory::here().spare() / (COPIES * CALLS.load(Ordering::Relaxed) as f64);
        self.spent < SMALL || self.spent <= *self.allowed.get_or_insert_with(share)
    }

    /// Why a reply could not be read.
    pub(super) fn problem(&self) -> &'static str {
        if self.allowed.is_some_and(|allowed| self.spent > allowed) {
            "what it returned is too large for the memory that is free. Return less, such as a shorter `path`, use fewer threads, or make more memory available"
        } else {
            "what it returned is nested too deeply, or was cut short"
        }
    }
}

impl Drop for Budget {
    fn drop(&mut self) {
        CALLS.fetch_sub(1, Ordering::Relaxed);
    }
}
