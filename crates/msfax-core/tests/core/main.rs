//! The crate against R, closed forms and invariants.

mod analysis;
mod hard_cases;
mod measures;
mod properties;
mod reference;
mod selection;
mod support;
