//! Reading and writing, in one place so that every file gets the same care.

pub(crate) mod access;
pub(crate) mod checked;
pub(crate) mod columns;
pub(crate) mod console;
pub(crate) mod decode;
pub(crate) mod document;
pub(crate) mod files;
pub(crate) mod formats;
pub(crate) mod lock;
pub(crate) mod message;
pub(crate) mod numbers;
pub(crate) mod outputs;
pub(crate) mod paths;
pub(crate) mod sheet;
pub(crate) mod tables;
pub(crate) mod text;
pub(crate) mod toml_text;
