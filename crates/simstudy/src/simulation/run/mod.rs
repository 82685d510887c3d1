//! Computing the fits and the scores that the store lacks.
//!
//! A [`Plan`] is a checked setting, with a key for each result. `review.rs` decides which stored results still
//! hold, `needs.rs` finds what each replicate then lacks, and `execute.rs` has tasks compute that in parallel.

mod contender;
mod disk;
mod drift;
mod edge_rules;
mod execute;
mod footprint;
mod harness;
mod job;
mod keys;
mod likeness;
mod needs;
mod null_cache;
mod plan;
mod probe;
mod replay;
mod replicate;
mod review;
mod spot_check;
mod suitability;
mod task;
mod unread;

pub(crate) use drift::changes_since;
pub(crate) use execute::execute;
use null_cache::NullCache;
pub(crate) use plan::Plan;
pub(crate) use replay::Replay;
pub(crate) use replicate::Workbench;
pub(crate) use review::{Policy, Purpose};
