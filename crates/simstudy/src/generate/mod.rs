//! Drawing the truth once, and each replicate's data from it.

mod rows;
mod sample;
mod truth;

pub(crate) use rows::Generator;
pub use sample::Sample;
pub(crate) use truth::Truth;

use crate::random::stream;

#[cfg(test)]
mod tests;
