//! A call of `fit` from Python or R: its options and its frames as JSON, with the frames' values apart.

use std::collections::HashMap;
use std::path::Path;

use serde::Deserialize;
use serde_json::{Map, Value};

use super::FitPlan;
use crate::dataset::Frame;
use crate::error::{Result, input};
use crate::estimator::Registry;
use crate::external::Hosted;
use crate::io::files;
use crate::limits;

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(in crate::cli) struct Call {
    /// The caller's arguments, whose names have underscores.
    options: Map<String, Value>,
    pub(in crate::cli) frames: Vec<Frame>,
    /// Each variable's class, if those are not in a file.
    pub(super) classes: Option<HashMap<String, String>>,
}

impl Call {
    /// `values` gives each frame's values in turn, and is told how many it has.
    pub(in crate::cli) fn new(
        description: &[u8],
        mut values: impl FnMut(usize) -> Vec<f64>,
    ) -> Result<Self> {
        let mut call: Self = serde_json::from_slice(description).map_err(|_| {
            input!("an option is not a finite number, or text that can be read. Give one that is")
        })?;
        call.frames.iter_mut().try_for_each(|frame| frame.fill(values(frame.size())))?;
        Ok(call)
    }

    /// Reads the folder that R writes: `call.json`, and all the values in `values.bin`.
    pub(super) fn read(folder: &Path) -> Result<Self> {
        let bytes = files::read(&folder.join("values.bin"), 8 * limits::DATA_BYTES)?;
        let mut numbers = bytes.as_chunks().0.iter().copied().map(f64::from_ne_bytes);
        let description = files::read(&folder.join("call.json"), limits::DATA_BYTES)?;
        Self::new(&description, |size| numbers.by_ref().take(size).collect())
    }

    pub(in crate::cli) fn plan(
        &mut self,
        hosted: Option<Hosted>,
        registry: &Registry,
    ) -> Result<FitPlan> {
        let as_flag = |(key, value): (String, Value)| match &key[..] {
            "options" => ("option".to_owned(), value),
            _ => (key.trim_end_matches('_').replace('_', "-"), value),
        };
        let options = std::mem::take(&mut self.options).into_iter().map(as_flag).collect();
        let as_frames = Vec::from_iter(self.frames.iter().map(|frame| &*frame.given_as));
        FitPlan::new(options, None, (hosted, &as_frames), registry)
    }
}
