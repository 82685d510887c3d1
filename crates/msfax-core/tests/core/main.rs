//! The crate against R, closed forms and invariants.

mod adequacy;
mod analysis;
mod clusters;
mod controls;
mod corrected;
mod gaps;
mod guard;
mod hard_cases;
mod inference;
mod measures;
mod properties;
mod reference;
mod selection;
mod serial;
mod sparse;
mod support;
mod wide;
