//! MSFA-X's standard errors and Wald tests, with a warning wherever their theory is weak.

use faer::Mat;
use msfax_core::inference::{
    Quantity, Request, Theory, Verdict, Wald, real_factors, standard_errors, working_bytes,
};
use msfax_core::{FitOptions, Model, Observations};

use super::{Context, Error, Prepared, Stage, StandardErrors, Warning, contrasts};

/// With fewer rows than this for each of a variable's parameters, intervals are too short.
const ROWS_A_PARAMETER: usize = 20;
/// Tails are heavy once the relative kurtosis is this far above 1, and four standard errors more.
const EXCESS_KURTOSIS: f64 = 0.25;

/// All that rests on the standard errors.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Inference {
    /// What they assume.
    pub theory: Theory,
    /// Which factors are shown to be real.
    pub verdict: Verdict,
    /// The shared network's, and then each specific one's.
    pub networks: Vec<Uncertainty>,
    /// Each whole network's.
    pub whole: Vec<Uncertainty>,
    /// Two studies, and that of the first's whole network less the second's.
    pub differences: Vec<((usize, usize), Uncertainty)>,
    /// The standard errors of [`FactorResults::loadings`](super::FactorResults::loadings).
    pub loadings: Mat<f64>,
}

/// How sure one network's edges are.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Uncertainty {
    /// Their standard errors.
    pub errors: Mat<f64>,
    /// Their tests.
    pub wald: Wald,
}

impl Inference {
    /// `None` if none is asked for, or if a warning says why there is none.
    pub(super) fn new(
        model: &Model,
        observations: &Observations<'_>,
        data: &Prepared,
        context: &mut Context<'_>,
    ) -> Result<Option<Self>, Error> {
        let theory = match context.options.standard_errors {
            Some(StandardErrors::None) => return Ok(None),
            Some(StandardErrors::Normal) => Theory::Normal,
            _ if data.tables.is_empty() => Theory::Normal,
            _ => Theory::Sandwich,
        };
        context.observer.progress(Stage::StandardErrors, 0, 1);
        let outcome = Self::compute(model, observations, theory, context);
        context.observer.progress(Stage::StandardErrors, 1, 1);
        match outcome {
            Ok(inference) => {
                context.warn(inference.cautions(model, observations, data)?);
                Ok(Some(inference))
            }
            Err(Error::Cancelled) => Err(Error::Cancelled),
            Err(cause) => {
                context.warn([Warning::NoStandardErrors { cause }]);
                Ok(None)
            }
        }
    }

    fn compute(
        model: &Model,
        observations: &Observations<'_>,
        theory: Theory,
        context: &Context<'_>,
    ) -> Result<Self, Error> {
        let (split, whole) = (context.options.noise_split()?, model.whole_networks()?);
        let (studies, pairs) = (0..whole.len(), contrasts(whole.len()));
        let quantities: Vec<Quantity> = std::iter::once(Quantity::Shared)
            .chain(studies.clone().map(Quantity::Specific))
            .chain(studies.map(Quantity::Whole))
            .chain(pairs.iter().map(|&(later, earlier)| Quantity::Difference(later, earlier)))
            .chain([Quantity::Loadings])
            .collect();
        let bytes = working_bytes(
            model.variables(),
            &model.counts(),
            observations.has_gaps(),
            quantities.len(),
        );
        context.options.check_memory(bytes)?;
        let cancelled = || context.observer.cancelled();
        let request = Request::new(theory, &split).with_cancelling(&cancelled);
        let (errors, verdict) = rayon::join(
            || standard_errors(model, observations, &quantities, &request),
            || real_factors(model, observations, &FitOptions::default()),
        );
        let (mut errors, verdict) = (errors?, verdict?);

        let loadings = errors.pop().unwrap_or_else(Mat::new);
        let mut each = quantities.into_iter().zip(errors);
        let mut test = |weights: &Mat<f64>| {
            let (quantity, errors) =
                each.next().ok_or(msfax_core::Error::Empty("standard errors"))?;
            let wald = Wald::new(weights.as_ref(), errors.as_ref(), verdict.upholds(quantity))?;
            Ok(Uncertainty { errors, wald })
        };
        Ok(Self {
            networks: model
                .networks(&split)?
                .iter()
                .map(&mut test)
                .collect::<Result<_, Error>>()?,
            whole: whole.iter().map(&mut test).collect::<Result<_, _>>()?,
            differences: pairs
                .into_iter()
                .map(|(a, b)| Ok(((a, b), test(&(&whole[a] - &whole[b]))?)))
                .collect::<Result<_, Error>>()?,
            theory,
            verdict,
            loadings,
        })
    }

    fn cautions(
        &self,
        model: &Model,
        observations: &Observations<'_>,
        data: &Prepared,
    ) -> Result<Vec<Warning>, Error> {
        let (counts, p) = (model.counts(), model.variables() as f64);
        let (Verdict { real, divided, supported, .. }, kurtosis) =
            (&self.verdict, observations.relative_kurtosis(model)?);
        let owners = data.study_names.iter().map(|study| format!("`{study}`"));
        let owners = std::iter::once("the shared block".to_owned()).chain(owners).zip(real);
        let networks: Vec<String> =
            owners.filter(|(_, real)| !**real).map(|(owner, _)| owner).collect();
        let factors = |s: usize| counts.shared + counts.specific[s];
        let thin = |s: usize| {
            factors(s) > 0 && observations.paired_rows(s) < ROWS_A_PARAMETER * (factors(s) + 1)
        };
        let heavy = |s: usize| {
            let by_chance = (8.0 / (p * (p + 2.0) * data.rows[s] as f64)).sqrt();
            factors(s) > 0 && kurtosis[s] > 1.0 + EXCESS_KURTOSIS + 4.0 * by_chance
        };
        let sandwich = self.theory == Theory::Sandwich;
        let cautions = [
            (!networks.is_empty())
                .then(|| Warning::UnrealFactors { networks, supported: supported.clone() }),
            (!divided).then(|| Warning::NotSpecific { supported: supported.clone() }),
            data.studies_where(thin).map(|studies| Warning::FewRowsForErrors { studies }),
            data.studies_where(heavy).map(|studies| Warning::HeavyTails { studies, sandwich }),
        ];
        Ok(cautions.into_iter().flatten().collect())
    }
}
