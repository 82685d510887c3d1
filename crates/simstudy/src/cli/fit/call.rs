//! A call of `fit` from Python or R: its options and its frames as JSON, with the frames' values apart.

use std::collections::HashMap;
use std::path::Path;

use serde::Deserialize;
use serde_json::{Map, Value};

use super::flags::is_set;
use super::method::function_file;
use super::plan::FitPlan;
use crate::base::error::{Result, input};
use crate::base::files;
use crate::base::limits;
use crate::base::message::{Message, message, option};
use crate::base::text::some_names;
use crate::estimator::user::{Hosted, RSession};
use crate::estimator::{Registry, network_name};
use crate::fit::read::Frame;

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(in crate::cli) struct Call {
    /// The caller's arguments, whose names have underscores.
    options: Map<String, Value>,
    pub(in crate::cli) frames: Vec<Frame>,
    /// Each variable's class, if those are not in a file.
    pub(super) classes: Option<HashMap<String, String>>,
    /// The R session whose function is the method, if one is.
    session: Option<RSession>,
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
        check_room_to_copy(bytes.len() / 8)?;
        let mut numbers = bytes.as_chunks().0.iter().copied().map(f64::from_ne_bytes);
        let description = files::read(&folder.join("call.json"), limits::DATA_BYTES)?;
        Self::new(&description, |size| numbers.by_ref().take(size).collect())
    }

    pub(in crate::cli) fn plan(
        &mut self,
        hosted: Option<Hosted>,
        registry: &Registry,
    ) -> Result<FitPlan> {
        let hosted = hosted.or(self.session.as_ref().map(|session| session.function(1)));
        let as_flag = |(key, value): (String, Value)| match &key[..] {
            "options" => ("option".to_owned(), value),
            _ => (key.trim_end_matches('_').replace('_', "-"), value),
        };
        let mut options: Map<_, _> =
            std::mem::take(&mut self.options).into_iter().map(as_flag).collect();
        let named = options.get("method").and_then(Value::as_str).unwrap_or_default();
        if hosted.is_some() || function_file(named).is_some() {
            // A function gets all of its options, even one that has the name of a key of ours.
            let keys = [("options", "option"), ("label", "label"), ("timeout", "timeout")];
            let table = keys
                .map(|(key, given)| Some((key.to_owned(), options.remove(given).filter(is_set)?)));
            options
                .insert("option".to_owned(), Value::Object(table.into_iter().flatten().collect()));
        }
        let as_frames = Vec::from_iter(self.frames.iter().map(|frame| &*frame.given_as));
        let is_unnamed =
            |(frame, number): (&Frame, usize)| frame.name == Some(network_name(number));
        let studies = || self.frames.iter().filter(|frame| frame.given_as == "data");
        let has_no_names = studies().count() > 1 && studies().zip(1..).all(is_unnamed);
        let by_position = if has_no_names && !options.contains_key("group") {
            drop_names(&mut options)
        } else {
            Vec::new()
        };
        let mut plan = FitPlan::new(options, None, hosted, &as_frames, registry)?;
        plan.warnings.extend(by_position);
        Ok(plan)
    }
}

/// Refuses a caller's data if there is not the memory to copy their `cells` as numbers.
pub(in crate::cli) fn check_room_to_copy(cells: usize) -> Result<()> {
    let what = format!("copying the {cells} cells of the data");
    limits::check_room(8.0 * cells as f64, &what, "Use fewer rows or variables")
}

/// For studies without names, applies values that have names by position. Returns a warning for each.
fn drop_names(options: &mut Map<String, Value>) -> Vec<Message> {
    let mut warnings = Vec::new();
    for key in ["sample-sizes", "specific", "factors"] {
        let Some(Value::Object(named)) = options.get(key) else { continue };
        if named.len() > 1 && !named.contains_key("study-1") && !named.contains_key("0") {
            let names = some_names(named.keys());
            let values = named.values().cloned().collect();
            warnings.push(message!("the studies have no names, so {} is applied in its own order: {names}. Name the studies to match them by name", option(key)));
            options[key] = values;
        }
    }
    warnings
}
