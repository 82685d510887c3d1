//! Splitting the user's rows into training rows and held-out rows.
//!
//! Which rows and variables are usable depends only on where the gaps are, and is settled once. All that is
//! learnt from values (fillers, slopes, means, scales and normal scores) comes from a split's training rows.

use std::sync::Arc;

use faer::Mat;
use itertools::Itertools;
use msfax_core::regression::Adjustment;
use msfax_core::{Clusters, preprocess};

use super::usable::Usable;
use super::{covariates, measure, missing, rows};
use crate::base::message::{Message, message, option};
use crate::base::text::{counted, some_names};
use crate::estimator::Abilities;
use crate::fit::error::refusal;
use crate::fit::moments::{self, Moments};
use crate::fit::prepared::Source;
use crate::fit::{Categories, Context, Data, Error, Missing, Options, Prepared, Scaling, Warning};

/// The rows that can be used, before anything is learnt from them.
#[derive(Debug)]
pub(crate) struct Splittable {
    usable: Usable,
    options: Options,
    /// The names of the studies, the variables and the rows. It has no tables.
    pub(crate) names: Prepared,
    clusters: Clusters,
    /// The most bytes that making one split takes at once.
    pub(crate) split_bytes: f64,
}

/// One split's prepared rows, by study. Both parts are less the training rows' means.
pub(crate) struct Split {
    pub(crate) training: Vec<Mat<f64>>,
    pub(crate) held_out: Vec<Mat<f64>>,
    /// By study, whether each usable row is held out.
    pub(crate) is_held_out: Vec<Vec<bool>>,
    /// The clusters of the training rows, if ids repeat or neighbours are alike.
    pub(crate) clusters: Option<Arc<Clusters>>,
    /// With clusters, how many independent rows each study's training rows are worth; or else empty.
    pub(crate) independent_rows: Vec<usize>,
}

impl Splittable {
    /// Checks and screens the data as a fit would. Also returns its warnings, and what it chose to do.
    pub(crate) fn new(mut data: Data, options: Options) -> Result<(Self, Vec<Message>), Error> {
        data.outcome = None;
        // The methods are yet to be named, so every way of preparing is allowed.
        let abilities = Abilities { has_fiml: true, ..Abilities::default() };
        let mut context = Context::new(abilities, &options, &())?;
        let mut usable = Usable::choose(data, &mut context)?;
        // A split starts from a copy of the data, and so does the screen.
        let split_bytes = usable.data.bytes() + usable.preparing_bytes();
        options.check_memory(split_bytes)?;
        let prepared = rows::prepare(usable.names()?, usable.clone(), &mut context)?;
        let names = Prepared {
            tables: Vec::new(),
            covariates: Vec::new(),
            unadjusted: Vec::new(),
            ..prepared
        };
        usable.data.ids = None;
        let single_rows = || Clusters::of_single_rows(names.rows.iter().copied());
        let clusters = names.clusters.as_deref().cloned().unwrap_or_else(single_rows);
        context.warn(covariate_doubt(&usable, &names, &clusters));
        let cautions =
            context.doubts.iter().map(Warning::message).chain(context.decisions).collect();
        Ok((Self { usable, options, names, clusters, split_bytes }, cautions))
    }

    /// Stands for all that a split depends on besides its share and its seed, but not for the files' layout.
    pub(crate) fn fingerprint(&self) -> String {
        let Usable { data, sources, studies, .. } = &self.usable;
        let Options { missing, transform, scaling, .. } = &self.options;
        let mut hasher = blake3::Hasher::new();
        let rows = studies.concat();
        let Prepared { study_names, variables, .. } = &self.names;
        let about = (missing, transform, scaling, study_names, variables, &self.names.rows);
        hasher.update(format!("{about:?}").as_bytes());
        let mut add = |words: &mut dyn Iterator<Item = u64>| {
            hasher.update(&Vec::from_iter(words.flat_map(u64::to_le_bytes)));
        };
        let measured = Source::all_columns(sources).map(|column| &data.variables[column]);
        for column in measured.chain(&data.numeric_covariates) {
            add(&mut rows.iter().map(|&row| column.bits(row)));
        }
        for column in &data.categorical_covariates {
            add(&mut rows
                .iter()
                .map(|&row| column.codes[row].map_or(u64::MAX, |code| code as u64)));
        }
        let clusters = (0..studies.len()).flat_map(|study| self.clusters.of_study(study));
        add(&mut clusters.map(|&cluster| cluster as u64));
        hasher.finalize().to_hex()[..24].to_owned()
    }

    /// Whether the gaps are left for full-information maximum likelihood.
    pub(crate) fn keeps_gaps(&self) -> bool {
        self.options.missing == Some(Missing::Fiml)
    }

    /// By study, whether each usable row is held out of the split with this seed.
    pub(crate) fn hold_out(&self, share: f64, seed: u64) -> Vec<Vec<bool>> {
        self.clusters.hold_out(share, seed)
    }

    /// Holds out a random `share` of each study, and prepares both parts as the training rows dictate.
    pub(crate) fn split(&self, share: f64, seed: u64) -> Result<Split, Error> {
        let Usable { data, sources, studies, .. } = &self.usable;
        let options = &self.options;
        let is_held_out = self.hold_out(share, seed);
        let [training, held_out] = [false, true].map(|side| {
            Vec::from_iter(
                studies
                    .iter()
                    .zip(&is_held_out)
                    .map(|(rows, is_held)| on_side(rows, is_held, side)),
            )
        });
        for (study, name) in self.names.study_names.iter().enumerate() {
            if training[study].len() < 3 || held_out[study].is_empty() {
                return Err(refusal!(
                    "the split leaves `{name}` with {} and {} held out, but it needs 3 and 1. Change {}, or name the other studies with {}",
                    counted(training[study].len(), "training row"),
                    held_out[study].len(),
                    option("holdout"),
                    option("groups")
                ));
            }
        }
        let mut data = data.clone();
        let steps = &mut Vec::new();
        missing::fill(&mut data, sources, &training, &held_out, options.missing, steps)?;
        let both = [training, held_out].concat();
        let mut tables = measure::variables(&data, sources, &both, &options.transform, steps)?;
        let (design, _) = covariates::design_matrix(&data, &both.concat())?;
        remove_slopes(&mut tables, &design, studies.len())?;
        let mut held_out = tables.split_off(studies.len());
        let mut training = tables;
        for (study, (training, held_out)) in training.iter_mut().zip(&mut held_out).enumerate() {
            rescale(training, held_out, options.scaling)
                .map_err(|error| self.names.explain(error, Some(study)))?;
        }
        let labels = |study: usize| {
            on_side(self.clusters.of_study(study), &is_held_out[study], false).into_iter().map(Some)
        };
        let clusters = self
            .names
            .clusters
            .as_ref()
            .map(|_| Arc::new(Clusters::new((0..studies.len()).map(labels))));
        let worth = |(study, table): (usize, &Mat<f64>)| match self.names.serial_effect {
            Some(effect) => Some((table.nrows() as f64 / effect) as usize),
            None => clusters.as_ref().map(|people| people.count_in(study)),
        };
        let independent_rows = training.iter().enumerate().filter_map(worth).collect();
        Ok(Split { training, held_out, is_held_out, clusters, independent_rows })
    }
}

/// Slopes from few rows add error to the held-out rows alone, which favours a method that overstates variances.
fn covariate_doubt(usable: &Usable, names: &Prepared, clusters: &Clusters) -> Option<Warning> {
    /// A category of fewer people than this is often missing from the training rows.
    const LEAST_PEOPLE: usize = 3;
    let has_rare_category = |column: &&Categories| {
        let rows = usable
            .studies
            .iter()
            .enumerate()
            .flat_map(|(study, rows)| rows.iter().zip(clusters.of_study(study)));
        let people = rows.map(|(&row, person)| (column.codes[row], person)).unique();
        people.counts_by(|(category, _)| category).into_values().any(|count| count < LEAST_PEOPLE)
    };
    let rare = usable.data.categorical_covariates.iter().find(has_rare_category);
    let rare = rare.map(|column| {
        message!(
            "the covariate `{}` has a category with under {LEAST_PEOPLE} rows or ids",
            column.name
        )
    });
    let many = names.studies_used_up().map(|studies| {
        message!("the covariates use up over a tenth of the rows of {}", some_names(studies))
    });
    Some(Warning::aside(many.or(rare)?).with_remedy(message!(
        "Held-out rows are then adjusted less well than training rows, which favours a method that overstates variances. Merge some categories, or leave the covariate out"
    )))
}

/// The items of the held-out rows if `side` is true, or else of the training rows.
fn on_side(items: &[usize], is_held: &[bool], side: bool) -> Vec<usize> {
    items
        .iter()
        .zip(is_held)
        .filter(|(_, is_held)| **is_held == side)
        .map(|(item, _)| *item)
        .collect()
}

/// Takes the covariates' effects off all the tables, with slopes from the first `studies` of them. The
/// `design` has the rows of all the tables in turn.
fn remove_slopes(
    tables: &mut Vec<Mat<f64>>,
    design: &Mat<f64>,
    studies: usize,
) -> Result<(), Error> {
    if design.ncols() == 0 {
        return Ok(());
    }
    let stacked = covariates::stack(tables);
    let sizes = Vec::from_iter(tables.iter().map(Mat::nrows));
    let study_of = Vec::from_iter((0..studies).flat_map(|s| std::iter::repeat_n(s, sizes[s])));
    let slopes_from = |rows: &[usize], values: faer::MatRef<'_, f64>| {
        let groups =
            Vec::from_iter(rows.chunk_by(|a, b| study_of[*a] == study_of[*b]).map(<[_]>::len));
        let [terms, values] = [design.as_ref(), values]
            .map(|matrix| Mat::from_fn(rows.len(), matrix.ncols(), |i, j| matrix[(rows[i], j)]));
        Adjustment::within(terms.as_ref(), &groups)?.slopes(terms.as_ref(), values.as_ref())
    };
    let training = Vec::from_iter(0..study_of.len());
    let mut slopes = slopes_from(&training, stacked.as_ref())?;
    // A variable with gaps takes its slopes from the rows that have it.
    for j in (0..stacked.ncols()).filter(|&j| stacked.col(j).subrows(0, training.len()).has_nan()) {
        let present =
            Vec::from_iter(training.iter().copied().filter(|&i| !stacked[(i, j)].is_nan()));
        slopes.subcols_mut(j, 1).copy_from(slopes_from(&present, stacked.subcols(j, 1))?);
    }
    *tables = covariates::split(&(stacked - design * slopes), &sizes);
    Ok(())
}

/// Centres and scales one study's two parts by the training rows alone.
fn rescale(
    training: &mut Mat<f64>,
    held_out: &mut Mat<f64>,
    scaling: Scaling,
) -> Result<(), msfax_core::Error> {
    if scaling == Scaling::NormalScores {
        let scores = preprocess::nonparanormal(training.as_ref())?;
        for j in 0..training.ncols() {
            let values = training.col(j).iter().copied();
            let mut known = Vec::from_iter(values.zip(scores.col(j).iter().copied()));
            known.retain(|(value, _)| !value.is_nan());
            known.sort_by(|a, b| a.0.total_cmp(&b.0));
            let present = held_out.col_as_slice_mut(j).iter_mut().filter(|value| !value.is_nan());
            present.for_each(|value| *value = interpolate(&known, *value));
        }
        *training = scores;
        return Ok(());
    }
    for variable in 0..training.ncols() {
        let Moments { mean, variance, .. } = moments::of_column(training, variable);
        if variance.is_nan() || variance <= 0.0 {
            return Err(msfax_core::Error::ConstantVariable { variable });
        }
        let unit = if scaling == Scaling::UnitVariance { variance.sqrt() } else { 1.0 };
        let values = training.col_as_slice_mut(variable).iter_mut();
        values.chain(held_out.col_as_slice_mut(variable)).for_each(|x| *x = (*x - mean) / unit);
    }
    Ok(())
}

/// The score of a value, on the line between the two `known` values around it. Beyond them, it is the last score.
fn interpolate(known: &[(f64, f64)], value: f64) -> f64 {
    let above = known.partition_point(|(known, _)| *known <= value);
    match (above.checked_sub(1).map(|below| known[below]), known.get(above)) {
        (Some((x0, y0)), Some((x1, y1))) => y0 + (y1 - y0) * (value - x0) / (x1 - x0),
        (Some((_, score)), None) | (None, Some(&(_, score))) => score,
        (None, None) => f64::NAN,
    }
}
