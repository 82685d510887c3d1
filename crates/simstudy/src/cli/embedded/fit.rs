//! `fit`, of tables in memory or of files.

use std::cell::RefCell;
use std::collections::HashMap;
use std::fmt::Write;
use std::path::Path;

use serde_json::Value;

use super::keywords::{Words, locate, reword};
use super::{Error, Frame, Parts, given};
use crate::analysis::Input;
use crate::cli::fit::{Flags, Outcome};
use crate::dataset::{Classes, Dataset, Remarks};
use crate::io::tables::Destination;
use crate::report::application;

/// Data in memory, whose columns have their roles.
pub struct Tables {
    /// The rows, or the matrices.
    pub input: Input,
    /// The name and the number of rows of each frame that they were stacked from; empty for one frame.
    pub frames: Vec<(String, usize)>,
    /// What was done on the way.
    pub notes: Vec<String>,
}

/// A finished fit. Its tables are made when they are asked for.
pub struct Fit {
    outcome: Outcome,
    flags: Flags,
}

impl Fit {
    /// Without `tables`, the options name the files.
    ///
    /// # Errors
    /// As the command.
    pub fn new(
        tables: Option<Tables>,
        options: &Value,
        classes: Option<HashMap<String, String>>,
    ) -> Result<Self, Error> {
        let flags: Flags = given(options).read("", &[])?;
        flags.check()?;
        let classes = flags
            .classes
            .as_deref()
            .map(Classes::read)
            .transpose()?
            .or(classes.map(Classes::given));
        let by_position = tables.as_ref().and_then(|tables| match &tables.input {
            Input::Rows(data) if data.ids.is_none() => Some(tables.frames.clone()),
            _ => None,
        });
        let (input, words, groups, remarks) = match tables {
            Some(Tables { input, frames, notes }) => {
                let labels = if let Input::Rows(data) = &input { data.ids.clone() } else { None };
                (
                    input,
                    Words::Frames(frames, labels.unwrap_or_default()),
                    flags.groups.clone(),
                    Remarks { notes, warnings: Vec::new() },
                )
            }
            None => {
                let Dataset { input, origins, groups, mut remarks } =
                    Dataset::read(&flags.request())?;
                remarks
                    .notes
                    .iter_mut()
                    .chain(&mut remarks.warnings)
                    .for_each(|text| *text = reword(text));
                (input, Words::Files(origins), groups, remarks)
            }
        };
        let mut outcome = Outcome::new(input, &flags, groups, remarks, classes, Box::new(words))?;
        if let Some(frames) = by_position {
            outcome.ids_mut().for_each(|id| renumber(id, &frames));
        }
        Ok(Self { outcome, flags })
    }

    /// What `fit.json` has, and under `networks` each network's name.
    pub fn facts(&self) -> Value {
        let fitted = self.outcome.fitted();
        let mut facts = application::describe(&fitted);
        facts["networks"] = fitted.analysis.network_names.clone().into();
        facts
    }

    /// What the command prints.
    pub fn overview(&self) -> String {
        let fitted = self.outcome.fitted();
        application::overview(fitted.analysis, fitted.words).text()
    }

    /// The table that the command writes to this file, if it writes one.
    ///
    /// # Errors
    /// None are known.
    pub fn table(&self, file: &str) -> Result<Option<Frame>, Error> {
        let slot = RefCell::new(None);
        application::write_tables(
            self.outcome.fitted().analysis,
            Destination::Memory(file, &slot),
        )?;
        Ok(slot.into_inner())
    }

    /// Writes the command's data files, its page, or both.
    ///
    /// # Errors
    /// If the folder cannot be written, or a result would replace an input.
    pub fn write(&self, folder: &Path, parts: Parts) -> Result<(), Error> {
        let (flags, fitted) = (&self.flags, self.outcome.fitted());
        application::check_inputs_are_safe(
            flags.files.iter().chain(&flags.samples).chain(&flags.classes),
            None,
            folder,
        )?;
        Ok(application::write(&fitted, folder, parts)?)
    }
}

/// From a row's number in the stacked frames, from 1, to its position in its own, from 0.
fn renumber(id: &mut String, frames: &[(String, usize)]) {
    let (_, position) = locate(frames, id.parse::<usize>().map_or(0, |number| number - 1));
    id.clear();
    let _ = write!(id, "{position}");
}
