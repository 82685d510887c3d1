//! Vectorised arithmetic on strips of variables. It knows nothing of studies or models.

pub(crate) mod blocks;
pub(crate) mod eigenvalues;
mod elementary;
pub(crate) mod lane;
pub(crate) mod product;
mod root;
pub(crate) mod small;

pub(crate) use product::Packed;
pub(crate) use root::Root;
