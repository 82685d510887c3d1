#![doc = include_str!("../README.md")]

mod components;
mod descent;
mod error;
mod input;
pub mod joint;
mod kernel;
mod lasso;
mod optimality;
mod options;
pub mod pairwise;
pub mod path;
mod solver;
pub mod subtraction;

pub use error::Error;
/// The matrix library whose `Mat` and `MatRef` this crate takes and returns.
pub use faer;
pub use input::Covariance;
pub use options::Options;
pub use solver::{Solution, glasso};
