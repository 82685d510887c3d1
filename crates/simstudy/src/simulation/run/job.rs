//! One method in one cell, and the user's code that its results depend on.

use itertools::Itertools;

use super::Plan;
use super::contender::Contender;
use crate::base::error::Result;
use crate::estimator::MethodSpec;
use crate::estimator::user::Inputs;
use crate::simulation::score::Metric;
use crate::simulation::score::measure::Of;
use crate::simulation::setting::SweepCell;
use crate::simulation::store::{CellEntry, MethodEntry};

/// What a piece of the user's code is for. A method and a metric are known by their places in the setting.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Role {
    Sampler,
    Method(usize),
    Metric(usize),
}

/// A piece of the user's code.
#[derive(Clone, Copy)]
pub(super) struct Code<'a> {
    pub(super) role: Role,
    /// The name under which a log lists what the code depends on. For a metric, that is the key of its scores.
    pub(super) name_in_log: &'a str,
    pub(super) inputs: &'a Inputs,
}

#[derive(Clone, Copy)]
pub(super) struct Job<'a> {
    pub(super) plan: &'a Plan,
    pub(super) cell: &'a SweepCell,
    pub(super) cell_entry: &'a CellEntry,
    pub(super) spec: &'a MethodSpec,
    pub(super) contender: &'a Contender,
    pub(super) entry: &'a MethodEntry,
    /// The place of the cell among the setting's, and of the method among the cell's.
    pub(super) cell_index: usize,
    pub(super) method_index: usize,
}

impl Plan {
    pub(super) fn job(&self, cell_index: usize, method_index: usize) -> Job<'_> {
        let cell = &self.setting.cells[cell_index];
        let cell_entry = &self.manifest.cells[cell_index];
        Job {
            plan: self,
            cell,
            cell_entry,
            spec: &cell.methods[method_index],
            contender: &self.methods[cell_index][method_index],
            entry: &cell_entry.methods[method_index],
            cell_index,
            method_index,
        }
    }

    pub(super) fn jobs_of(&self, cell: usize) -> impl Iterator<Item = Job<'_>> {
        (0..self.methods[cell].len()).map(move |method| self.job(cell, method))
    }

    pub(super) fn jobs(&self) -> impl Iterator<Item = Job<'_>> {
        (0..self.methods.len()).flat_map(|cell| self.jobs_of(cell))
    }

    /// The first job of each log. Cells and labels that differ in nothing that a method sees share a log.
    pub(super) fn distinct_jobs(&self) -> impl Iterator<Item = Job<'_>> {
        self.jobs().unique_by(|job| &job.entry.key)
    }
}

impl<'a> Job<'a> {
    /// Each metric, with the key of its scores.
    pub(super) fn metrics(self) -> impl Iterator<Item = (Metric, &'a String)> {
        self.plan.metrics.iter().map(move |metric| (*metric, &self.entry.scores[&metric.name()]))
    }

    /// The user's code that the fits depend on.
    pub(super) fn fit_code(self) -> impl Iterator<Item = Code<'a>> {
        let generator = self.cell.design.generating_function().map(|function| &function.inputs);
        let generator =
            generator.map(|inputs| Code { role: Role::Sampler, name_in_log: "generator", inputs });
        let role = Role::Method(self.method_index);
        let method =
            self.contender.inputs().map(|inputs| Code { role, name_in_log: "method", inputs });
        generator.into_iter().chain(method)
    }

    pub(super) fn metric_code(self) -> impl Iterator<Item = Code<'a>> {
        self.metrics().filter_map(move |(metric, key)| {
            let Of::Function(index) = metric.measure.of else { return None };
            let inputs = &self.cell.metrics[index].inputs;
            Some(Code { role: Role::Metric(index), name_in_log: key, inputs })
        })
    }

    pub(super) fn code(self) -> impl Iterator<Item = Code<'a>> {
        self.fit_code().chain(self.metric_code())
    }

    /// The code that is spot-checked, as it has no `version`.
    pub(super) fn unversioned_code(self) -> impl Iterator<Item = Code<'a>> {
        self.code().filter(|code| !code.inputs.has_version)
    }

    /// Refuses a function or a command unless the user has allowed it.
    pub(super) fn check_allowed(self) -> Result<()> {
        let is_allowed = self.plan.overrides.allow_external || self.spec.is_trusted;
        let code = self.contender.estimator.user_code();
        code.map_or(Ok(()), |code| code.inputs().check_allowed(is_allowed))
    }

    /// Refuses a function or a command that cannot be found or loaded.
    pub(super) fn check_runnable(self) -> Result<()> {
        self.contender.estimator.user_code().map_or(Ok(()), |code| code.check_runnable())
    }
}
