//! `fit`, of tables in memory or of files.

use std::cell::RefCell;
use std::path::Path;

use faer::Mat;
use serde_json::{Value, json};

use super::{Error, OwnFunction, Parts, ResultTable};
use crate::base::checked::Typed;
use crate::base::error::failure;
use crate::base::limits;
use crate::base::message::Dialect;
use crate::base::tables::Destination;
use crate::cli::fit::{self, Call, FitPlan, Outcome};
use crate::estimator::Registry;
use crate::estimator::user::Hosted;
use crate::fit::Input;
use crate::fit::read::{Dataset, Request};
use crate::fit::report;

/// A finished fit. Its tables are made when they are asked for.
pub struct Fit {
    outcome: Outcome,
    plan: FitPlan,
}

fn call(description: &str, values: Vec<Vec<f64>>) -> crate::base::error::Result<Call> {
    let mut values = values.into_iter();
    Call::new(description.as_bytes(), |_| values.next().unwrap_or_default())
}

/// Refuses the caller's data if there is not the memory to copy their `cells` as numbers.
///
/// # Errors
/// If there is not.
pub fn check_room_to_copy(cells: usize) -> Result<(), Error> {
    Ok(fit::check_room_to_copy(cells)?)
}

/// The variables of a call's one square frame, and its matrix with the rows in their order.
///
/// # Errors
/// If the frame is not a matrix of numbers, or there is not the memory for a graphical lasso of it.
pub fn square(description: &str, values: Vec<Vec<f64>>) -> Result<(Vec<String>, Mat<f64>), Error> {
    /// The matrices of that size which the lasso and its result take: about 10, and some to spare.
    const LASSO_MATRICES: f64 = 12.0;
    let cells = values.iter().map(Vec::len).sum::<usize>();
    let what = format!("the graphical lasso of {} variables", cells.isqrt());
    limits::check_room(LASSO_MATRICES * 8.0 * cells as f64, &what, "Use fewer variables")?;
    // Any number of rows will do, since nothing is fitted here.
    let request = Request { sample_sizes: vec![Typed(json!(3))], ..Request::default() };
    match Dataset::read(&request, call(description, values)?.frames, Dialect::Python)?.input {
        Input::Matrices(mut given) if given.studies.len() == 1 => {
            Ok((given.variables, given.studies.remove(0).1))
        }
        _ => Err(failure!("there is not one matrix").into()),
    }
}

/// The keys of every built-in method's options.
pub fn method_keys() -> Vec<String> {
    Registry::builtin().entries.iter().flat_map(|entry| entry.keys()).cloned().collect()
}

impl Fit {
    /// `description` is the JSON of `cli/fit/call.rs`, and `values` has each of its frames' values. A
    /// `function` of the caller's is the method.
    ///
    /// # Errors
    /// If the data or the options cannot be used, or the work breaks down.
    pub fn new(
        description: &str,
        values: Vec<Vec<f64>>,
        function: Option<OwnFunction>,
    ) -> Result<Self, Error> {
        let mut call = call(description, values)?;
        let plan = call.plan(function.map(Hosted::Python), &Registry::builtin())?;
        plan.check_folder()?;
        let outcome = Outcome::new(&plan, call)?;
        outcome.tell_warnings_and_steps();
        Ok(Self { outcome, plan })
    }

    /// What `fit.json` has, and under `networks` the names of the shared network and of each study's.
    pub fn facts(&self) -> Value {
        let report = &self.outcome.report;
        let mut facts = report::describe(report);
        facts["networks"] = report.analysis.data.network_names().into();
        facts
    }

    /// What the command prints.
    pub fn overview(&self) -> String {
        self.outcome.overview()
    }

    /// The table that the command writes to this file, if it writes one.
    ///
    /// # Errors
    /// None are known.
    pub fn table(&self, file: &str) -> Result<Option<ResultTable>, Error> {
        let slot = RefCell::new(None);
        report::write_tables(&self.outcome.report.analysis, Destination::Memory(file, &slot))?;
        Ok(slot.into_inner())
    }

    /// Writes the command's data files, its page, or both.
    ///
    /// # Errors
    /// If the folder cannot be written, or a result would replace an input.
    pub fn write(&self, folder: &Path, parts: Parts) -> Result<(), Error> {
        report::check_folder(folder, &self.plan.inputs, parts.overwrite)?;
        Ok(self.outcome.write(&self.plan, folder, parts)?)
    }
}
