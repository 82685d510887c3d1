//! An analysis under a fit's options, told as it goes to the terminal or to whoever embeds us.

use std::sync::{Mutex, PoisonError};

use super::{Call, FitPlan, saved};
use crate::analysis::{self, Observer, Options, Prepared, Results, Stage, Vocabulary, Warning};
use crate::dataset::{Classes, Dataset, Origins};
use crate::error::{Error, Result, failure, input};
use crate::estimator::Abilities;
use crate::io::console::{self, Progress};
use crate::io::message::Message;
use crate::report::application::{self, FitReport};

/// All that a fit's files and page are made from.
pub(in crate::cli) struct Outcome {
    analysis: Results,
    steps: Vec<String>,
    warnings: Vec<String>,
    words: Origins,
    classes: Vec<Option<String>>,
    options: String,
}

impl Outcome {
    /// Reads the plan's files or the call's frames, and analyses them.
    pub(in crate::cli) fn new(plan: &FitPlan, call: Call) -> Result<Self> {
        let (FitPlan { flags, method, warnings }, dialect) = (plan, console::caller().dialect);
        warnings.iter().for_each(console::warn);
        let classes = flags.classes.as_deref().map(Classes::read).transpose()?;
        let classes = classes.or(call.classes.map(Classes::given));
        let Dataset { input, origins: words, groups, remarks } =
            Dataset::read(&flags.reading, call.frames, dialect)?;
        let in_words = |message: &Message| message.render(dialect);
        let mut steps = Vec::from_iter(remarks.notes.iter().map(in_words));
        steps.iter().for_each(|note| console::tell(note));
        remarks.warnings.iter().for_each(console::warn);

        let options = flags.analysis(groups);
        let written = flags.out.as_ref().map(|_| (&options, method.estimator.abilities()));
        let teller = Teller { words: &words, written, bar: Mutex::default() };
        let analysis = Results::new(input, (&method.label, &*method.estimator), &options, &teller);
        drop(teller);
        let analysis = analysis.map_err(|error| match error {
            analysis::Error::Cancelled => Error::Cancelled,
            analysis::Error::Draws { .. } | analysis::Error::MethodFailed { .. } => {
                failure!("{}", error.describe(&words))
            }
            _ => input!("{}", error.describe(&words)),
        })?;
        analysis.data.steps.iter().for_each(|step| console::tell(step));
        steps.extend_from_slice(&analysis.data.steps);
        let variables = &analysis.data.variables;
        let (classes, unclassed) =
            classes.map_or((vec![None; variables.len()], None), |classes| classes.of(variables));
        unclassed.iter().for_each(console::warn);
        let found = analysis.warnings.iter().map(|warning| warning.describe(&words));
        let warnings = warnings
            .iter()
            .chain(&remarks.warnings)
            .map(in_words)
            .chain(found)
            .chain(unclassed)
            .collect();
        Ok(Self {
            options: saved::to_toml(flags, method)?,
            analysis,
            steps,
            warnings,
            words,
            classes,
        })
    }

    pub(in crate::cli) fn report(&self) -> FitReport<'_> {
        let Self { analysis, steps, warnings, words, classes, options } = self;
        FitReport { analysis, steps, warnings, words, classes, options }
    }
}

/// Passes on the warnings as they come, and shows a bar for each stage.
struct Teller<'a> {
    words: &'a (dyn Vocabulary + Sync),
    /// The options and the method's abilities, if the results will be written.
    written: Option<(&'a Options, Abilities)>,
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
        console::warn(warning.describe(self.words));
    }

    fn prepared(&self, data: &Prepared) {
        /// The bytes that are worth a word.
        const LARGE: f64 = 1e8;
        let Some((options, abilities)) = self.written else { return };
        let bytes = application::bytes_of_edges(data, options, &abilities);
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
