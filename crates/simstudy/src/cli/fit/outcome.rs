//! Reading and analysing the data under a fit's plan, and telling the user how it went.

use std::path::Path;
use std::sync::{Mutex, PoisonError};

use super::call::Call;
use super::plan::FitPlan;
use super::progress::ConsoleObserver;
use super::{compare, saved};
use crate::base::console;
use crate::base::error::{Error, Result, failure, input};
use crate::base::message::{Message, message};
use crate::fit::read::{Classes, DataCopy, Dataset, Origins, is_pipe};
use crate::fit::report::{self, FitReport, Parts, Recipe};
use crate::fit::{Analysis, ErrorKind, Input, Warning};

pub(in crate::cli) struct Outcome {
    pub(in crate::cli) report: FitReport,
    /// Words messages for the user alone, so they may quote ids and values of the data.
    words: Origins,
}

impl Outcome {
    /// Reads the plan's files or the call's frames, and analyses them. Notes and warnings wait for the
    /// verdict, unless there is an error, which they often explain.
    pub(in crate::cli) fn new(plan: &FitPlan, call: Call) -> Result<Self> {
        let FitPlan { flags, method, .. } = plan;
        let classes = flags.classes.as_deref().map(Classes::read).transpose()?;
        let classes = classes.or(call.classes.map(Classes::given));
        let mut files = flags.reading.files.iter().chain(&flags.reading.samples);
        let is_in_no_file = !call.frames.is_empty() || files.any(|path| is_pipe(path));
        let Dataset { input, origins: words, groups, remarks } =
            Dataset::read(&flags.reading, call.frames, console::caller().dialect)
                .inspect_err(|_| plan.warnings.iter().for_each(console::warn))?;
        let as_read = match &input {
            Input::Rows(data) if is_in_no_file => Some((**data).clone()),
            _ => None,
        };

        let options = flags.analysis(groups);
        let observer = ConsoleObserver {
            words: &words,
            plan,
            bar: Mutex::default(),
            warnings: Mutex::default(),
        };
        let analysis = Analysis::new(input, &method.label, &*method.estimator, &options, &observer);
        let of_analysis =
            { observer }.warnings.into_inner().unwrap_or_else(PoisonError::into_inner);
        let mut warnings = [&plan.warnings[..], &remarks.warnings].concat();
        warnings.extend(of_analysis.iter().map(Warning::message));
        let analysis = analysis.map_err(|error| {
            remarks.notes.iter().for_each(|note| console::tell(&words.render(note)));
            warnings.iter().for_each(|warning| console::warn(words.render(warning)));
            match error.kind {
                ErrorKind::Cancelled => Error::Cancelled,
                ErrorKind::Failure => failure!("{}", words.render(&error.message())),
                ErrorKind::Input => input!("{}", words.render(&error.message())),
            }
        })?;

        let data = &analysis.data;
        let no_classes = (vec![None; data.variables.len()], None);
        let (classes, unclassed) =
            classes.map_or(no_classes, |classes| classes.of(&data.variables));
        warnings.extend(unclassed.map(|warning| message!("{warning}")));
        let copy = as_read
            .map(|rows| DataCopy::new(rows, data.study_names.clone(), data.has_repeated_ids()));
        let shared_words = words.for_sharing();
        let report = FitReport {
            analysis,
            method_description: method.description.clone(),
            reading_notes: remarks.notes,
            warnings,
            shared_words,
            classes,
            copy,
        };
        Ok(Self { report, words })
    }

    pub(in crate::cli) fn tell_warnings_and_steps(&self) {
        let worded = |message: &Message| self.words.render(message);
        self.report.warnings.iter().for_each(|warning| console::warn(worded(warning)));
        self.report.data_steps().iter().for_each(|step| console::tell(&worded(step)));
    }

    /// What the command prints.
    pub(in crate::cli) fn overview(&self) -> String {
        report::terminal_text(&self.report.analysis, &self.words)
    }

    pub(in crate::cli) fn write(&self, plan: &FitPlan, out: &Path, parts: Parts) -> Result<()> {
        let FitReport { analysis, copy, .. } = &self.report;
        let mut files = vec![("options.toml", saved::to_toml(plan, out)?)];
        if !analysis.data.tables.is_empty() {
            files.push((
                "compare.toml",
                compare::setting(plan, out, &analysis.data, copy.as_ref())?,
            ));
        }
        let recipe = Recipe {
            files,
            names_ids: !plan.flags.reading.exclude_ids.is_empty(),
            inputs: if copy.is_some() { &[] } else { &plan.inputs },
        };
        report::write(&self.report, &recipe, out, parts)
    }
}
