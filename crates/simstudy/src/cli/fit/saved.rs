//! The flags as a TOML file: `--options`, and the `options.toml` that each fit writes.

use std::path::{Path, PathBuf};

use serde_json::Value;

use super::flags::{Flags, MethodName};
use crate::dataset::STANDARD_INPUT;
use crate::error::{Result, failure, input};
use crate::io::decode;
use crate::io::document::{Node, Source};
use crate::limits;

impl Flags {
    /// Lays these flags over the options in a file, whose paths start from its own folder.
    pub(super) fn over_file(self, path: &Path) -> Result<Self> {
        let document =
            Node::parse(Source::of_file(path), &decode::read(path, limits::SETTING_BYTES)?)?;
        let mut saved: Self = document.read("", &[])?;
        saved.paths().for_each(|own| *own = document.source.folder.join(&*own));
        if self.factors.is_some() || self.method.is_some_and(|method| method != MethodName::Msfax) {
            (saved.shared, saved.specific) = (None, Vec::new());
        }
        if self.shared.is_some() || self.method.is_some_and(|method| method != MethodName::Msfax) {
            saved.factors = None;
        }
        if self.method.is_some_and(|method| method != MethodName::Msfax) {
            (saved.edge_test, saved.standard_errors, saved.split_range) = (None, None, Vec::new());
        }
        let mut merged = saved.given()?;
        merged.extend(self.given()?);
        serde_json::from_value(Value::Object(merged))
            .map_err(|error| failure!("cannot merge the options: {error}"))
    }

    /// A file that repeats this analysis from anywhere. It leaves out `out`, so that a rerun
    /// overwrites nothing unasked.
    pub(super) fn to_toml(&self) -> Result<String> {
        let mut absolute = Self { out: None, no_report: false, pdf: false, ..self.clone() };
        absolute
            .paths()
            .for_each(|path| *path = std::path::absolute(&*path).unwrap_or(path.clone()));
        let lines = absolute
            .given()?
            .into_iter()
            .map(|(key, value)| format!("{key} = {}\n", toml_value(&value)));
        Ok(format!(
            "# Repeat this analysis with `simstudy fit --options options.toml --out DIR`.\n{}",
            lines.collect::<String>()
        ))
    }

    fn paths(&mut self) -> impl Iterator<Item = &mut PathBuf> {
        let inputs = self
            .files
            .iter_mut()
            .chain(&mut self.samples)
            .filter(|path| *path != Path::new(STANDARD_INPUT));
        inputs.chain(&mut self.out).chain(&mut self.classes)
    }

    /// The options that are set.
    pub(super) fn given(&self) -> Result<serde_json::Map<String, Value>> {
        let Ok(Value::Object(mut all)) = serde_json::to_value(self) else {
            return Err(input!(
                "a path is not Unicode, so it cannot be saved with the options. Rename it"
            ));
        };
        all.retain(|_, value| {
            !(value.is_null() || *value == false || value.as_array().is_some_and(Vec::is_empty))
        });
        Ok(all)
    }
}

fn toml_value(value: &Value) -> String {
    toml::Value::try_from(value).map_or_else(|_| value.to_string(), |value| value.to_string())
}
