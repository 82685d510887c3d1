//! The estimators that come with simstudy. Each file lists those that it defines as `ENTRIES`.

use super::Registration;

macro_rules! register {
    ($($file:ident,)*) => {
        $(pub(crate) mod $file;)*

        /// Every built-in estimator.
        pub(crate) fn entries() -> impl Iterator<Item = &'static Registration> {
            [$($file::ENTRIES),*].into_iter().flatten()
        }
    };
}

register! {
    msfax,
    msfax_sparse,
    msfax_residual,
    glasso,
    jgl,
    factor_analysis,
    ledoit_wolf,
}

/// The colour and the marker of the built-in method with this name.
pub(crate) fn look(name: &str) -> Option<(u32, usize)> {
    entries().find(|entry| entry.name == name).map(|entry| entry.look)
}
