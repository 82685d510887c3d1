//! Comparing medians, and means if asked, with a baseline.

mod baseline;
mod chance;
mod comparison;

pub(crate) use baseline::{Baseline, NewRow};
pub(crate) use comparison::Comparison;
