//! From the input to a covariance matrix for each study, with a record of every step.

mod covariates;
mod groups;
mod holdout;
mod incomplete;
mod matrices;
mod measure;
mod missing;
mod scaling;

use std::sync::Arc;

use faer::Mat;
use msfax_core::serial::SerialDependence;
use msfax_core::{Clusters, Study};

pub(crate) use holdout::{Split, Splittable};

use super::prepared::Source;
use super::screen::{Screen, moments, repeats};
use super::{Context, Data, Effect, Error, Grade, Input, Kind, Prepared, Warning, advice};
use crate::base::checked::Mismatch;
use crate::base::limits;
use crate::base::message::message;
use crate::base::text::counted;
use crate::estimator::{DataShape, Unsuited};

/// Returns the data, with their scaling chosen but not yet applied; and the studies, if they came as matrices.
pub(super) fn run(
    input: Input,
    context: &mut Context<'_>,
) -> Result<(Prepared, Vec<Study>), Error> {
    let data = match input {
        Input::Rows(data) => data,
        Input::Matrices(given) => return matrices::prepare(given, context),
    };
    let (usable, screen) = Usable::choose(*data, context)?;
    let prepared = Prepared::from_rows(usable, &screen, context)?;
    prepared.check_can_be_fitted(context)?;
    Ok((prepared, Vec::new()))
}

/// The rows and variables that are fitted, with their values as given.
#[derive(Debug, Clone)]
struct Usable {
    data: Data,
    sources: Vec<Source>,
    /// Each study's rows of the data.
    studies: Vec<Vec<usize>>,
    steps: Vec<String>,
}

impl Usable {
    /// Chooses the studies, screens them as given, and drops what has too many gaps.
    fn choose(mut data: Data, context: &mut Context<'_>) -> Result<(Self, Screen), Error> {
        data.check()?;
        let options = context.options;
        let mut steps = vec![format!(
            "read {} and {}",
            counted(data.rows(), "row"),
            counted(data.variables.len(), "measured column")
        )];
        let mut wanted = groups::choose(&mut data.studies, &options.groups, &mut steps)?;
        options.check_memory(data.bytes() + preparing_bytes(&data, wanted.len()))?;
        missing::drop_blank_rows(&mut data, &mut wanted, &mut steps);
        if options.drop_copies {
            let copies = repeats::copies(&data, &wanted);
            wanted.retain(|row| copies.binary_search_by_key(row, |(_, copy)| *copy).is_err());
            steps.push(format!(
                "dropped {} as copies of earlier ones",
                counted(copies.len(), "row")
            ));
        }
        let screen = Screen::as_given(
            &data,
            &wanted,
            &groups::rows_by_study(&data.studies, &wanted),
            context,
        )?;
        let mut sources = measure::sources(&data.variables, &options.transform)?;
        let studies = missing::filter(&data, wanted, &mut sources, &mut steps, context)?;
        Ok((Self { data, sources, studies, steps }, screen))
    }
}

/// The most bytes that preparing some `rows` of the data takes at once, beyond the data themselves.
fn preparing_bytes(data: &Data, rows: usize) -> f64 {
    /// The bytes for each row's id, its study, and its places in the screen's lists.
    const ROW_BYTES: f64 = 150.0;
    /// The bytes for the copies of each variable's name, and for what the screen notes about it.
    const VARIABLE_BYTES: f64 = 500.0;
    let has_covariates =
        !data.numeric_covariates.is_empty() || !data.categorical_covariates.is_empty();
    // The regression on covariates holds the rows as given and stacked, their residuals, and those by study.
    let copies = if has_covariates { 4.0 } else { 1.0 };
    // The screen lists the row of every gap, and so does the regression, with its study and column.
    let gaps = data.variables.iter().flat_map(|own| &own.values).filter(|own| own.is_nan()).count();
    let gap_bytes = if has_covariates { 60.0 } else { 12.0 };
    let (rows, variables) = (rows as f64, data.variables.len() as f64);
    variables * (8.0 * copies * rows + VARIABLE_BYTES) + ROW_BYTES * rows + gap_bytes * gaps as f64
}

impl Prepared {
    fn from_rows(
        usable: Usable,
        screen: &Screen,
        context: &mut Context<'_>,
    ) -> Result<Self, Error> {
        let (Usable { mut data, sources, studies, mut steps }, options) = (usable, context.options);
        context.warn(missing::doubt_filling(&data, &sources, &studies, context));
        missing::fill(&mut data, &sources, [&studies, &[]], options.missing, &mut steps)?;
        let people = studies.iter().map(|rows| rows.iter().map(|&row| data.person(row)));
        let rows = studies.iter().map(Vec::len).sum();
        let has_ids = data.ids.is_some() && !data.ids_are_positions;
        let clusters = has_ids.then(|| Clusters::new(people)).filter(|own| own.count() < rows);
        steps.extend(clusters.as_ref().map(|own| {
            format!(
                "took rows with one id as one person's: {} have {}",
                counted(rows, "row"),
                counted(own.count(), "id")
            )
        }));
        let mut given = data.ids.take();
        let mut id = |&row: &usize| match &mut given {
            Some(ids) => std::mem::take(&mut ids[row]),
            None => (row + 1).to_string(),
        };
        let mut prepared = Self {
            study_names: data.studies.levels.clone(),
            variables: sources.iter().map(|source| source.name.clone()).collect(),
            rows: studies.iter().map(Vec::len).collect(),
            ids: studies.iter().map(|rows| rows.iter().map(&mut id).collect()).collect(),
            input_rows: studies.clone(),
            steps,
            clusters: clusters.map(Arc::new),
            ..Self::default()
        };
        prepared.check_sizes()?;
        prepared.tables =
            measure::variables(&data, &sources, &studies, &options.transform, &mut prepared.steps)?;
        prepared.outcome = measure::outcome(&data, &studies, options.log_outcome)?;
        // Before the regression, which would blur a constant variable into one that is nearly so.
        prepared.check_none_constant()?;
        covariates::regress_out(&mut prepared, &data, &studies.concat(), context)?;
        prepared.record_spreads();
        let not_normal = screen.as_fitted(&data, &sources, &studies, &prepared, context)?;
        prepared.choose_scaling(not_normal, context);
        prepared.block_alike_neighbours(context)?;
        Ok(prepared)
    }

    fn record_spreads(&mut self) {
        let spreads = |table: &Mat<f64>| {
            (0..table.ncols())
                .map(|j| moments(table.col_as_slice(j).iter().copied()).2.sqrt())
                .collect()
        };
        self.spreads = self.tables.iter().map(spreads).collect();
    }

    /// Takes blocks of neighbouring rows as clusters, if they are alike and no ids say what belongs together.
    fn block_alike_neighbours(&mut self, context: &mut Context<'_>) -> Result<(), Error> {
        if self.clusters.is_some() || context.options.independent_rows {
            return Ok(());
        }
        let Some(serial) = SerialDependence::find(&self.tables) else { return Ok(()) };
        context.screen(serial.wanders.then(|| {
            let cause = message!(
                "neighbouring rows correlate by {:.2} and stay alike for long, as a random walk's do, so they are worth too few independent rows",
                serial.correlation
            );
            let remedy = message!(
                "Fit the changes from each row to the next; or if the order means nothing, add {}",
                advice::switch("independent-rows")
            );
            let finding = Warning::new(Kind::FewRows, cause).with_remedy(remedy);
            finding.graded(Grade::Unreliable).that(Effect::Refuses)
        }))?;
        context.decisions.push(message!(
            "blocks of up to {} were kept together, because neighbouring rows correlate by {:.2} (if their order means nothing, add {})",
            counted(serial.block_rows.iter().copied().max().unwrap_or(1), "row"),
            serial.correlation,
            advice::switch("independent-rows")
        ));
        self.serial_effect = Some(serial.design_effect);
        self.clusters = Some(Arc::new(serial.blocks));
        Ok(())
    }

    fn check_sizes(&self) -> Result<(), Error> {
        if !(3..=limits::VARIABLES).contains(&self.variables.len()) {
            return Err(Error::VariableCount { found: self.variables.len() });
        }
        match self.study_names.iter().zip(&self.rows).find(|(_, rows)| **rows < 3) {
            Some((study, &rows)) => Err(Error::TooFewRows { study: study.clone(), rows }),
            None => Ok(()),
        }
    }

    /// Refuses data that do not suit the estimator's options, are too wide for it, or need too much memory.
    fn check_can_be_fitted(&self, context: &mut Context<'_>) -> Result<(), Error> {
        let (found, has_rows) = (self.variables.len(), !self.tables.is_empty());
        let (study_names, rows) = (&self.study_names, &self.rows);
        let shape = DataShape { variables: found, study_names, rows, has_rows };
        let caution = context.estimator.check(&shape).map_err(|unsuited| match unsuited {
            Unsuited::PerStudy("specific", Mismatch::Count { given, .. }) => {
                Error::SpecificCounts { given, studies: study_names.clone() }
            }
            Unsuited::PerStudy(option, why) => {
                Error::MethodOption { option, cause: why.to_string() }
            }
            Unsuited::Counts(_, cause) => Error::Statistics(cause),
            Unsuited::TooWide(key, value) => Error::TooWide { option: Some((key, value)), found },
            Unsuited::NoSandwich => Error::NoSandwich,
        })?;
        context.warn(caution.map(|caution| Warning::aside(Kind::Method, message!("{caution}"))));
        let full_matrices = [
            (("method", context.method), context.abilities.needs_full_matrices),
            (("missing", "fiml"), self.has_gaps()),
            (("downsample", ""), context.options.downsample > 0),
            (("sample-sizes", ""), !has_rows),
        ];
        let cause = full_matrices.iter().find(|(_, holds)| *holds).map(|(option, _)| *option);
        if let Some((key, value)) = cause.filter(|_| found > limits::SQUARE_VARIABLES) {
            // The released error holds a static name, which only a built-in method has.
            let name = crate::estimator::built_in::entries().find(|own| own.name == value);
            let value = name.map_or(if key == "missing" { "fiml" } else { "" }, |own| &own.name);
            return Err(Error::TooWide { option: Some((key, value)), found });
        }
        self.check_memory(context, cause.is_some_and(|(key, _)| key != "sample-sizes"))
    }

    fn check_none_constant(&self) -> Result<(), Error> {
        for (s, table) in self.tables.iter().enumerate() {
            for (variable, column) in table.col_iter().enumerate() {
                let values = || column.iter().filter(|value| !value.is_nan());
                if values().count() < 3 {
                    let (column, study) =
                        (self.variables[variable].clone(), self.study_names[s].clone());
                    return Err(Error::FewValues { column, study });
                }
                let first = values().next();
                if values().all(|value| Some(value) == first) {
                    return Err(self.explain(s, msfax_core::Error::ConstantVariable { variable }));
                }
            }
        }
        Ok(())
    }

    fn check_memory(&self, context: &Context<'_>, has_full_matrices: bool) -> Result<(), Error> {
        /// The numbers that a fit holds for each variable and study, at usual counts.
        const SOLVER: usize = 500;
        let (p, studies, options) = (self.variables.len(), self.rows.len(), context.options);
        let (square, threads) = (8.0 * (p as f64).powi(2), rayon::current_num_threads() as f64);
        let rows = 8.0 * (p * self.tables.iter().map(Mat::nrows).sum::<usize>()) as f64;
        // Each climb on rows with gaps holds several completed copies of them.
        let copies = if self.has_gaps() { 6.0 + 7.0 * threads } else { 2.0 + threads };
        let networks = match options.top_edges_for(p) {
            Some(top) if !has_full_matrices => {
                let matrices = self
                    .rows
                    .iter()
                    .filter(|&&n| self.tables.is_empty() || !Study::keeps_rows(n, p));
                let edges = (studies + 1) as f64 * (top as f64).min(square / 16.0);
                8.0 * square * matrices.count() as f64
                    + edges * (400 + 4 * options.bootstrap) as f64
            }
            _ => {
                let kept = 0.5 * options.null_draws_for(p, &context.abilities) as f64
                    + 0.25 * options.bootstrap as f64;
                square * (studies + 1) as f64 * (10.0 + 6.0 * threads + kept)
            }
        };
        options.check_memory(networks + rows * copies + 8.0 * (SOLVER * p * studies) as f64)
    }

    fn explain(&self, study: usize, error: msfax_core::Error) -> Error {
        Error::naming(error, &self.variables, Some(&self.study_names[study]))
    }
}
