//! Simulation studies: setting → truth → run → store → score → summary → check.

pub(crate) mod check;
pub(crate) mod ranking;
pub(crate) mod run;
pub(crate) mod score;
pub(crate) mod setting;
pub(crate) mod store;
pub(crate) mod summary;
pub(crate) mod truth;
