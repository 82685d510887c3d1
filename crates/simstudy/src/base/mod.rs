//! What every other module uses: files, messages, limits and the error type.

pub(crate) mod access;
pub(crate) mod checked;
pub(crate) mod columns;
pub(crate) mod console;
pub(crate) mod decimal;
pub(crate) mod decode;
pub(crate) mod delimited;
pub(crate) mod document;
pub(crate) mod error;
pub(crate) mod files;
pub(crate) mod formats;
pub(crate) mod limits;
pub(crate) mod lock;
pub(crate) mod message;
pub(crate) mod numbers;
pub(crate) mod outputs;
pub(crate) mod paths;
pub(crate) mod random;
pub(crate) mod sheet;
pub(crate) mod tables;
pub(crate) mod text;
pub(crate) mod toml_text;
