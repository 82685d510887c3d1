//! Simulation studies: setting → truth → run → store → score → summary → check → report.

pub(crate) mod check;
pub(crate) mod report;
pub(crate) mod run;
pub(crate) mod score;
pub(crate) mod setting;
pub(crate) mod store;
pub(crate) mod summary;
pub(crate) mod truth;
