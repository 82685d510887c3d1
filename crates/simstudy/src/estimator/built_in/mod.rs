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
