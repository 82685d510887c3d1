//! Splitting the user's rows into training rows and held-out rows.
//!
//! Which rows and variables are usable depends only on where the gaps are, and is settled once. All that is
//! learnt from values (fillers, slopes, means, scales and normal scores) comes from a split's training rows.

use std::collections::BTreeSet;
use std::sync::Arc;

use faer::Mat;
use msfax_core::regression::Adjustment;
use msfax_core::{Clusters, preprocess};

use super::{Usable, covariates, measure, missing, preparing_bytes};
use crate::base::message::{Message, message};
use crate::base::text::some_names;
use crate::estimator::built_in::msfax::Msfax;
use crate::fit::screen::moments;
use crate::fit::{
    Categories, Context, Data, Error, Kind, Missing, Options, Prepared, Scaling, Warning,
};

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
        // MSFA-X takes every way of preparing, so it stands for the methods that are yet to be named.
        let estimator = Msfax::default();
        let mut context = Context::new(("", &estimator), &options, &())?;
        context.abilities.acts_on_checks = false;
        let (mut usable, screen) = Usable::choose(data, &mut context)?;
        // A split starts from a copy of the data, for which `choose` has found the room.
        let rows = usable.studies.iter().map(Vec::len).sum();
        let split_bytes = usable.data.bytes() + preparing_bytes(&usable.data, rows);
        let mut names = Prepared::from_rows(usable.clone(), &screen, &mut context)?;
        (names.tables, names.covariates, usable.data.ids) = (Vec::new(), Vec::new(), None);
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
        let (mut hasher, rows) = (blake3::Hasher::new(), studies.concat());
        let Prepared { study_names, variables, .. } = &self.names;
        let about = (missing, transform, scaling, study_names, variables, &self.names.rows);
        hasher.update(format!("{about:?}").as_bytes());
        let mut add = |words: &mut dyn Iterator<Item = u64>| {
            hasher.update(&Vec::from_iter(words.flat_map(u64::to_le_bytes)));
        };
        let measured = sources.iter().flat_map(|own| &own.columns).map(|&j| &data.variables[j]);
        for column in measured.chain(&data.numeric_covariates) {
            let bits = |value: f64| if value.is_nan() { u64::MAX } else { (value + 0.0).to_bits() };
            add(&mut rows.iter().map(|&row| bits(column.values[row])));
        }
        for column in &data.categorical_covariates {
            add(&mut rows
                .iter()
                .map(|&row| column.codes[row].map_or(u64::MAX, |code| code as u64)));
        }
        add(&mut (0..studies.len()).flat_map(|s| self.clusters.of_study(s)).map(|&own| own as u64));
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
        let (Usable { data, sources, studies, .. }, options) = (&self.usable, &self.options);
        let is_held_out = self.hold_out(share, seed);
        let [training, held_out] = [false, true].map(|side| {
            let each = studies.iter().zip(&is_held_out);
            Vec::from_iter(
                each.map(|(rows, is_held)| Vec::from_iter(on_side(rows, is_held, side).copied())),
            )
        });
        for ((study, training), held_out) in
            self.names.study_names.iter().zip(&training).zip(&held_out)
        {
            if training.len() < 3 || held_out.is_empty() {
                let (study, rows) = (study.clone(), [training.len(), held_out.len()]);
                return Err(Error::TooFewToSplit { study, rows });
            }
        }
        let (mut data, steps) = (data.clone(), &mut Vec::new());
        missing::fill(&mut data, sources, [&training, &held_out], options.missing, steps)?;
        let both = [training, held_out].concat();
        let mut tables = measure::variables(&data, sources, &both, &options.transform, steps)?;
        let (design, _) = covariates::design_matrix(&data, &both.concat(), options)?;
        remove_slopes(&mut tables, &design, studies.len())?;
        let (mut held_out, mut training) = (tables.split_off(studies.len()), tables);
        for (s, (training, held_out)) in training.iter_mut().zip(&mut held_out).enumerate() {
            rescale(training, held_out, options.scaling)
                .map_err(|error| self.names.explain(s, error))?;
        }
        let labels = is_held_out
            .iter()
            .enumerate()
            .map(|(s, is_held)| on_side(self.clusters.of_study(s), is_held, false).map(Some));
        let clusters = self.names.clusters.as_ref().map(|_| Arc::new(Clusters::new(labels)));
        let worth = |(study, table): (usize, &Mat<f64>)| {
            let of_blocks =
                self.names.serial_effect.map(|effect| (table.nrows() as f64 / effect) as usize);
            clusters.as_ref().map(|people| of_blocks.unwrap_or_else(|| people.count_in(study)))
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
        let people = usable
            .studies
            .iter()
            .enumerate()
            .flat_map(|(s, rows)| rows.iter().zip(clusters.of_study(s)));
        let people = Vec::from_iter(
            people.map(|(&row, person)| (column.codes[row], person)).collect::<BTreeSet<_>>(),
        );
        people.chunk_by(|a, b| a.0 == b.0).any(|own| own.len() < LEAST_PEOPLE)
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
    Some(Warning::aside(Kind::Covariates, many.or(rare)?).with_remedy(message!(
        "Held-out rows are then adjusted less well than training rows, which favours a method that overstates variances. Merge some categories, or leave the covariate out"
    )))
}

/// The items of the held-out rows if `side` is true, or else of the training rows.
fn on_side<'a>(
    items: &'a [usize],
    is_held: &'a [bool],
    side: bool,
) -> impl Iterator<Item = &'a usize> {
    items.iter().zip(is_held).filter(move |(_, own)| **own == side).map(|(item, _)| item)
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
    let (all, sizes) = (covariates::stack(tables), Vec::from_iter(tables.iter().map(Mat::nrows)));
    let study_of = Vec::from_iter((0..studies).flat_map(|s| std::iter::repeat_n(s, sizes[s])));
    let slopes_from = |rows: &[usize], values: faer::MatRef<'_, f64>| {
        let groups =
            Vec::from_iter(rows.chunk_by(|a, b| study_of[*a] == study_of[*b]).map(<[_]>::len));
        let [terms, values] = [design.as_ref(), values]
            .map(|own| Mat::from_fn(rows.len(), own.ncols(), |i, j| own[(rows[i], j)]));
        Adjustment::within(terms.as_ref(), &groups)?.slopes(terms.as_ref(), values.as_ref())
    };
    let training = Vec::from_iter(0..study_of.len());
    let mut slopes = slopes_from(&training, all.as_ref())?;
    // A variable with gaps takes its slopes from the rows that have it.
    for j in (0..all.ncols()).filter(|&j| all.col(j).subrows(0, training.len()).has_nan()) {
        let present = Vec::from_iter(training.iter().copied().filter(|&i| !all[(i, j)].is_nan()));
        slopes.subcols_mut(j, 1).copy_from(slopes_from(&present, all.subcols(j, 1))?);
    }
    *tables = covariates::split(&(all - design * slopes), &sizes);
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
            let (values, scores) = (training.col_as_slice(j), scores.col_as_slice(j));
            let mut known = Vec::from_iter(values.iter().copied().zip(scores.iter().copied()));
            known.retain(|(value, _)| !value.is_nan());
            known.sort_by(|a, b| a.0.total_cmp(&b.0));
            let present = held_out.col_as_slice_mut(j).iter_mut().filter(|value| !value.is_nan());
            present.for_each(|value| *value = interpolate(&known, *value));
        }
        *training = scores;
        return Ok(());
    }
    for variable in 0..training.ncols() {
        let (_, mean, variance) = moments(training.col_as_slice(variable).iter().copied());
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
    let above = known.partition_point(|(own, _)| *own <= value);
    match (above.checked_sub(1).map(|below| known[below]), known.get(above)) {
        (Some((x0, y0)), Some((x1, y1))) => y0 + (y1 - y0) * (value - x0) / (x1 - x0),
        (Some((_, score)), None) | (None, Some(&(_, score))) => score,
        (None, None) => f64::NAN,
    }
}
