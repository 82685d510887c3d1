//! An analysis under a fit's flags, told as it goes to the terminal or to whoever embeds us.

use std::sync::{Mutex, PoisonError};

use super::Flags;
use crate::analysis::{
    self, Analysis, Input, Observer, Options, Prepared, Stage, Vocabulary, Warning, analyse,
};
use crate::dataset::{Classes, Remarks};
use crate::error::{Error, Result};
use crate::io::console::{self, Progress};
use crate::report::application::{self, Fitted};

type Words = Box<dyn Vocabulary + Send + Sync>;

/// All that a fit's files and page are made from.
pub(in crate::cli) struct Outcome {
    analysis: Analysis,
    steps: Vec<String>,
    warnings: Vec<String>,
    words: Words,
    classes: Vec<Option<String>>,
    split: Option<f64>,
    options: String,
}

impl Outcome {
    /// `groups` are those of the flag, as the input spells them, and `remarks` are from reading it.
    pub(in crate::cli) fn new(
        input: Input,
        flags: &Flags,
        groups: Vec<String>,
        remarks: Remarks,
        classes: Option<Classes>,
        words: Words,
    ) -> Result<Self> {
        remarks.notes.iter().for_each(|note| console::tell(note));
        remarks.warnings.iter().for_each(|warning| console::warn(warning));
        let options = flags.options(groups);
        let written = flags.out.as_ref().map(|_| &options);
        let teller = Teller { words: &*words, written, bar: Mutex::default() };
        let analysis = analyse(input, &options, &teller).map_err(|error| match error {
            analysis::Error::Cancelled => Error::Cancelled,
            analysis::Error::Draws { .. } => Error::Failure(error.describe(&*words)),
            _ => Error::Input(error.describe(&*words)),
        })?;
        drop(teller);
        analysis.data.steps.iter().for_each(|step| console::tell(step));
        let variables = &analysis.data.variables;
        let (classes, unclassed) =
            classes.map_or((vec![None; variables.len()], None), |classes| classes.of(variables));
        unclassed.iter().for_each(|warning| console::warn(warning));
        let found = analysis.warnings.iter().map(|warning| warning.describe(&*words));
        Ok(Self {
            steps: [&remarks.notes[..], &analysis.data.steps].concat(),
            warnings: remarks.warnings.into_iter().chain(found).chain(unclassed).collect(),
            split: flags.split.map(|split| split.0),
            options: flags.to_toml()?,
            analysis,
            words,
            classes,
        })
    }

    pub(in crate::cli) fn ids_mut(&mut self) -> impl Iterator<Item = &mut String> {
        self.analysis.data.ids.iter_mut().flatten()
    }

    pub(in crate::cli) fn fitted(&self) -> Fitted<'_> {
        let Self { analysis, steps, warnings, words, classes, split, options } = self;
        Fitted { analysis, steps, warnings, words: &**words, classes, split: *split, options }
    }
}

/// Passes on the warnings as they come, and shows a bar for each stage.
struct Teller<'a> {
    words: &'a (dyn Vocabulary + Sync),
    /// The options, if the results will be written.
    written: Option<&'a Options>,
    bar: Mutex<Option<Progress>>,
}

impl Observer for Teller<'_> {
    fn progress(&self, stage: Stage, done: usize, total: usize) {
        let mut bar = self.bar.lock().unwrap_or_else(PoisonError::into_inner);
        if done == 0 {
            // On a terminal, a bar of one step would only get in the way of the stage's warnings.
            *bar =
                (total > 1 || console::is_embedded()).then(|| Progress::new(stage.name(), total));
        }
        bar.iter().for_each(|bar| bar.advance(done.min(1)));
        bar.take_if(|_| done == total);
    }

    fn warning(&self, warning: &Warning) {
        console::warn(&warning.describe(self.words));
    }

    fn prepared(&self, data: &Prepared) {
        /// The bytes that are worth a word.
        const LARGE: f64 = 1e8;
        let Some(options) = self.written else { return };
        let bytes = application::bytes_of_edges(data, options);
        if bytes > LARGE {
            console::tell(&format!(
                "the files of edges will take about {:.1} GB. {} writes only the strongest",
                bytes / 1e9,
                self.words.option("top-edges", "10000")
            ));
        }
    }

    fn cancelled(&self) -> bool {
        console::cancelled()
    }
}
