//! What a check is, and what it can look at.
//!
//! The table as given shows its layout, its labels and its codes for missing values. The scale that is fitted
//! shows far-out cells, skew and studies with little variance.

use std::sync::OnceLock;

use msfax_core::Study;
use msfax_core::serial::SerialDependence;
use rayon::prelude::*;

use super::far_cells::{self, FarCell};
use crate::fit::prepared::Source;
use crate::fit::{Blame, Context, Data, Numbers, Prepared, Transform, Warning};

/// A rule that rests on chance gives normal data a false finding with about this probability.
pub(super) const FALSE_ALARM: f64 = 1e-4;

pub(super) struct Check {
    /// The name of the check's findings in `fit.json` and in the option `accept`.
    pub(super) kind: &'static str,
    pub(super) examines: Examines,
}

/// The function that makes a check, by what it looks at.
pub(super) enum Examines {
    AsGiven(fn(&AsGiven<'_>) -> Vec<Warning>),
    AsFitted(fn(&AsFitted<'_>) -> Vec<Warning>),
    Matrices(fn(&GivenMatrices<'_>) -> Vec<Warning>),
}

/// The table before anything is done to its values.
#[derive(Clone, Copy)]
pub(in crate::fit) struct AsGiven<'a> {
    pub(in crate::fit) data: &'a Data,
    /// Each study's rows.
    pub(in crate::fit) studies: &'a [Vec<usize>],
    /// The rows of all the studies, rising.
    pub(in crate::fit) rows: &'a [usize],
    /// The same with the rows that have no study.
    pub(in crate::fit) with_ungrouped: &'a [usize],
    /// The findings of the checks that came before.
    pub(in crate::fit) earlier: &'a [Warning],
}

impl AsGiven<'_> {
    /// Whether an earlier check found that the table's rows are not observations.
    pub(super) fn has_wrong_layout(&self) -> bool {
        self.earlier.iter().any(|finding| finding.blames.contains(&Blame::Layout))
    }
}

/// Covariance or correlation matrices that were given in place of rows.
pub(in crate::fit) struct GivenMatrices<'a> {
    pub(in crate::fit) prepared: &'a Prepared,
    pub(in crate::fit) studies: &'a [Study],
}

/// The table after the gaps are filled, the logarithms taken and the covariates regressed out.
pub(in crate::fit) struct AsFitted<'a> {
    pub(in crate::fit) prepared: &'a Prepared,
    /// The measured columns, with their gaps filled.
    pub(in crate::fit) data: &'a Data,
    pub(in crate::fit) sources: &'a [Source],
    /// By measured column, the rows that were filled, rising.
    pub(in crate::fit) filled: &'a [Vec<usize>],
    pub(in crate::fit) serial: Option<&'a SerialDependence>,
    pub(in crate::fit) context: &'a Context<'a>,
    /// Starts empty, and is filled by the first check that needs it.
    pub(in crate::fit) far_by_variable: OnceLock<Vec<Vec<FarCell>>>,
}

impl AsFitted<'_> {
    /// The one or two measured columns that a variable comes from.
    pub(super) fn measured(&self, variable: usize) -> Vec<&Numbers> {
        self.sources[variable].columns.iter().map(|&column| &self.data.variables[column]).collect()
    }

    /// What the findings about the table as given account for.
    pub(super) fn blames(&self) -> impl Iterator<Item = &Blame> {
        self.context.doubts.iter().flat_map(|finding| &finding.blames)
    }

    /// A column by study, with NaN wherever an earlier finding blames its `measured` values. `value` takes a
    /// study and a place in it.
    pub(super) fn unblamed(
        &self,
        measured: &[&Numbers],
        value: impl Fn(usize, usize) -> f64,
    ) -> Vec<Vec<f64>> {
        let mut blamed_rows = Vec::new();
        let mut codes = Vec::new();
        for blame in self.blames() {
            match blame {
                Blame::Row(row) => blamed_rows.push(*row),
                Blame::Value(name, code) => {
                    codes.extend(
                        measured.iter().find(|column| column.name == *name).zip(Some(*code)),
                    );
                }
                Blame::Layout | Blame::Column(_) => {}
            }
        }
        let is_blamed = |row: usize| {
            blamed_rows.contains(&row)
                || codes.iter().any(|(column, code)| column.values[row] == *code)
        };
        let of_study = |(study, rows): (usize, &Vec<usize>)| {
            let cell = |(place, &row)| if is_blamed(row) { f64::NAN } else { value(study, place) };
            rows.iter().enumerate().map(cell).collect()
        };
        self.prepared.input_rows.iter().enumerate().map(of_study).collect()
    }

    fn unblamed_variable(&self, variable: usize) -> Vec<Vec<f64>> {
        self.unblamed(&self.measured(variable), |study, place| {
            self.prepared.tables[study][(place, variable)]
        })
    }

    /// The chance of a false alarm that each cell is allowed.
    pub(super) fn chance_of_a_cell(&self) -> f64 {
        let columns = self.sources.len() + self.data.other_numbers().count();
        FALSE_ALARM / (self.prepared.rows.iter().sum::<usize>() * columns) as f64
    }

    /// Each variable's cells that lie far outside its bulk.
    pub(super) fn far_cells(&self) -> &[Vec<FarCell>] {
        let is_as_measured = self.context.options.transform == Transform::None;
        let of_variable = |variable: usize| {
            let is_whole = is_as_measured && far_cells::is_whole(self.measured(variable)[0]);
            far_cells::find(&self.unblamed_variable(variable), is_whole, self.chance_of_a_cell())
        };
        self.far_by_variable
            .get_or_init(|| (0..self.sources.len()).into_par_iter().map(of_variable).collect())
    }

    /// A statistic of each variable. It gets the variable's number, and its values by study, which are NaN
    /// where a cell is missing, blamed or far out.
    pub(super) fn of_each_bulk<T: Send>(
        &self,
        statistic: impl Fn(usize, &[Vec<f64>]) -> T + Sync,
    ) -> Vec<T> {
        let of_variable = |(variable, far_cells): (usize, &Vec<FarCell>)| {
            let mut values = self.unblamed_variable(variable);
            far_cells.iter().for_each(|far| values[far.study][far.place] = f64::NAN);
            statistic(variable, &values)
        };
        self.far_cells().par_iter().enumerate().map(of_variable).collect()
    }
}

/// A name's letters and digits, in lower case.
pub(super) fn folded(name: &str) -> String {
    name.chars().filter(|letter| letter.is_alphanumeric()).collect::<String>().to_lowercase()
}
