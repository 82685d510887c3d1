//! An analysis under a fit's options, told to the terminal or to whoever embeds us.

use std::path::Path;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Instant;

use super::{Call, FitPlan, check_room_to_copy, compare, saved};
use crate::base::console::{self, Progress};
use crate::base::error::{Error, Result, failure, input};
use crate::base::message::{message, option_with};
use crate::estimator::Abilities;
use crate::fit::read::{Classes, DataCopy, Dataset, Origins, is_pipe};
use crate::fit::report::{self, FitReport, Parts, Recipe};
use crate::fit::{Input, Observer, Options, Prepared, Results, Stage, Warning};

/// From this many variables on, a fit can take long. Doubts about its data are then told before it
/// starts, and so is the cost of any shuffles.
const MANY_VARIABLES: usize = 500;

/// All that a fit's files and page are made from.
pub(in crate::cli) struct Outcome {
    analysis: Results,
    /// What the user is told, with ids and values of the data.
    private: Account,
    /// The same without them, for the files and the page.
    shared: Account,
    /// The warnings that were told before the fit.
    told: Vec<String>,
    classes: Vec<Option<String>>,
    copy: Option<DataCopy>,
}

/// What was done and what is doubted, in some words.
struct Account {
    steps: Vec<String>,
    warnings: Vec<String>,
    words: Origins,
}

impl Outcome {
    /// Reads the plan's files or the call's frames, and analyses them. Notes and warnings wait for the
    /// verdict, unless there is an error, which they often explain.
    pub(in crate::cli) fn new(plan: &FitPlan, call: Call) -> Result<Self> {
        let (FitPlan { flags, method, warnings, .. }, dialect) = (plan, console::caller().dialect);
        let classes = flags.classes.as_deref().map(Classes::read).transpose()?;
        let classes = classes.or(call.classes.map(Classes::given));
        let mut files = flags.reading.files.iter().chain(&flags.reading.samples);
        let is_fleeting = !call.frames.is_empty() || files.any(|path| is_pipe(path));
        let Dataset { input, origins: words, groups, remarks } =
            Dataset::read(&flags.reading, call.frames, dialect)
                .inspect_err(|_| warnings.iter().for_each(console::warn))?;
        let as_read = match &input {
            Input::Rows(data) if is_fleeting => {
                check_room_to_copy(data.cells())?;
                Some((**data).clone())
            }
            _ => None,
        };
        let account_in = |words: Origins| Account {
            steps: remarks.notes.iter().map(|note| words.render(note)).collect(),
            warnings: warnings
                .iter()
                .chain(&remarks.warnings)
                .map(|doubt| words.render(doubt))
                .collect(),
            words,
        };
        let mut shared = account_in(words.for_sharing());
        let mut private = account_in(words);
        let words = &private.words;

        let mut options = flags.analysis(groups);
        // The analysis counts its input among what it needs, though that is in memory already.
        options.memory += if let Input::Rows(data) = &input { data.bytes() } else { 0.0 };
        let written = flags.out.as_ref().map(|_| (&options, method.estimator.abilities()));
        let state = Mutex::new(Telling { waiting: private.warnings.clone(), ..Telling::default() });
        let teller = Teller { words, written, state };
        let analysis = Results::new(input, (&method.label, &*method.estimator), &options, &teller);
        let Telling { waiting, told, .. } = std::mem::take(&mut *teller.state());
        let analysis = analysis.map_err(|error| {
            private.steps.iter().for_each(|note| console::tell(note));
            waiting.iter().for_each(console::warn);
            match error {
                crate::fit::Error::Cancelled => Error::Cancelled,
                crate::fit::Error::Draws { .. } | crate::fit::Error::MethodFailed { .. } => {
                    failure!("{}", words.render(&error.message()))
                }
                _ => input!("{}", words.render(&error.message())),
            }
        })?;
        let data = &analysis.data;
        let (classes, unclassed) = classes
            .map_or((vec![None; data.variables.len()], None), |classes| {
                classes.of(&data.variables)
            });
        let mended = analysis.findings.iter().filter(|finding| !analysis.doubts.contains(finding));
        let mended =
            Vec::from_iter(mended.map(|finding| message!("found that {}", finding.message())));
        for Account { steps, warnings, words } in [&mut private, &mut shared] {
            steps.extend_from_slice(&data.steps);
            steps.extend(mended.iter().chain(&analysis.decisions).map(|step| words.render(step)));
            warnings.extend(analysis.warnings().map(|warning| words.render(&warning.message())));
            warnings.extend(unclassed.clone());
        }
        let copy = as_read
            .map(|own| DataCopy::new(own, data.study_names.clone(), data.has_repeated_ids()));
        Ok(Self { analysis, private, shared, told, classes, copy })
    }

    /// Tells the warnings that have not been told, and what was done to the data.
    pub(in crate::cli) fn tell_the_rest(&self) {
        let Account { steps, warnings, .. } = &self.private;
        warnings.iter().filter(|warning| !self.told.contains(warning)).for_each(console::warn);
        // The verdict has told the decisions, which come last.
        let of_data = &steps[..steps.len() - self.analysis.decisions.len()];
        of_data.iter().for_each(|step| console::tell(step));
    }

    /// What the command prints.
    pub(in crate::cli) fn overview(&self) -> String {
        report::overview_text(&self.analysis, &self.private.words)
    }

    pub(in crate::cli) fn report(&self) -> FitReport<'_> {
        let Self { analysis, shared: Account { steps, warnings, words }, classes, .. } = self;
        FitReport { analysis, steps, warnings, words, classes, copy: self.copy.as_ref() }
    }

    pub(in crate::cli) fn write(&self, plan: &FitPlan, out: &Path, parts: Parts) -> Result<()> {
        let (data, copy) = (&self.analysis.data, self.copy.as_ref());
        let mut files = vec![("options.toml", saved::to_toml(plan, out)?)];
        if !data.tables.is_empty() {
            files.push(("compare.toml", compare::setting(plan, out, data, copy)?));
        }
        let recipe = Recipe {
            files,
            names_ids: !plan.flags.reading.exclude_ids.is_empty(),
            inputs: if copy.is_some() { &[] } else { &plan.inputs },
        };
        report::write(&self.report(), &recipe, out, parts)
    }
}

/// Holds the warnings as they come, and shows a bar for each stage.
struct Teller<'a> {
    words: &'a Origins,
    /// The options and the method's abilities, if the results will be written.
    written: Option<(&'a Options, Abilities)>,
    state: Mutex<Telling>,
}

#[derive(Default)]
struct Telling {
    bar: Option<Progress>,
    waiting: Vec<String>,
    told: Vec<String>,
    /// For a fit of many variables, when it started; and once it has ended, the seconds that it took.
    started: Option<Instant>,
    seconds: Option<f64>,
}

impl Teller<'_> {
    fn state(&self) -> MutexGuard<'_, Telling> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// A shuffle is a fit from one start, which takes less than the fit of the data took `seconds`.
    fn tell_cost(&self, stage: Stage, shuffles: usize, seconds: f64) {
        let time = match (seconds * shuffles as f64).ceil() {
            total if total < 120.0 => format!("{total} s"),
            total => format!("{} minutes", (total / 60.0).ceil()),
        };
        console::notify(&format!(
            "the {} refits the data up to {shuffles} times, which may take up to {time}",
            stage.name()
        ));
    }
}

impl Observer for Teller<'_> {
    fn progress(&self, stage: Stage, done: usize, total: usize) {
        let Telling { bar, started, seconds, .. } = &mut *self.state();
        match (stage, done, *seconds) {
            (Stage::Fit, 1, _) => *seconds = started.map(|own| own.elapsed().as_secs_f64()),
            (Stage::SpecificShuffles, 0, Some(seconds)) => self.tell_cost(stage, total, seconds),
            _ => {}
        }
        if done == 0 {
            // On a terminal, a bar of one step would say nothing.
            *bar =
                (total > 1 || console::is_embedded()).then(|| Progress::new(stage.name(), total));
        }
        bar.iter()
            .for_each(|bar| bar.advance(if done == total { bar.left() } else { done.min(1) }));
        bar.take_if(|_| done == total);
    }

    fn warning(&self, warning: &Warning) {
        self.state().waiting.push(self.words.render(&warning.message()));
    }

    fn prepared(&self, data: &Prepared) {
        /// The bytes that are worth a word.
        const LARGE: f64 = 1e8;
        if data.variables.len() >= MANY_VARIABLES {
            let Telling { waiting, told, started, .. } = &mut *self.state();
            (*told, *started) = (std::mem::take(waiting), Some(Instant::now()));
            told.iter().for_each(console::warn);
        }
        let Some((options, abilities)) = self.written else { return };
        let bytes = report::bytes_of_edges(data, options, &abilities);
        if bytes > LARGE {
            console::tell(&format!(
                "the files of edges will take about {:.1} GB. {} writes only the strongest",
                bytes / 1e9,
                self.words.render(&option_with("top-edges", 10000))
            ));
        }
    }

    fn cancelled(&self) -> bool {
        console::cancelled()
    }
}
