//! MSFA-X's standard errors and Wald tests, with a warning wherever their theory is weak.

use faer::Mat;
use msfax_core::inference::{
    Quantity, Request, Theory, Verdict, Wald, real_factors, standard_errors, working_bytes,
};
use msfax_core::stats::{edges, pair_count};
use msfax_core::{Model, Observations};

use super::networks::WholeNetworks;
use super::{Context, Edges, Error, Prepared, Stage, Warning};
use crate::estimator::ModelFit;
use crate::limits;

/// With fewer rows than this for each of a variable's parameters, intervals are too short.
const ROWS_A_PARAMETER: usize = 20;
/// Tails are heavy once the relative kurtosis is this far above 1, and four standard errors more.
const EXCESS_KURTOSIS: f64 = 0.25;
/// A study whose ids repeat needs this many of them for a sandwich.
const LEAST_PEOPLE: usize = 5;

/// All that rests on the standard errors.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Inference {
    /// What the standard errors assume.
    pub theory: Theory,
    /// Which factors are shown to be real.
    pub verdict: Verdict,
    /// The uncertainty of the shared network, and then of each specific one.
    pub networks: Vec<Uncertainty>,
    /// The uncertainty of each whole network.
    pub whole: Vec<Uncertainty>,
    /// The uncertainty of each of [`differences`](super::FactorResults::differences).
    pub differences: Vec<Uncertainty>,
    /// The standard errors of [`loadings`](super::FactorResults::loadings).
    pub loadings: Mat<f64>,
}

/// How sure one network's edges are.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Uncertainty {
    /// Each edge's standard error.
    pub errors: Vec<f64>,
    /// Each edge's Wald test.
    pub wald: Wald,
    /// Whether no edge is selected, whatever its Wald test says, because a negative control failed.
    pub is_withheld: bool,
}

impl Uncertainty {
    /// Whether an edge is selected at the false-discovery rate `alpha`.
    pub fn selects(&self, edge: usize, alpha: f64) -> bool {
        !self.is_withheld && self.wald.bh.get(edge).is_some_and(|bh| *bh < alpha)
    }

    /// The number of edges that are selected.
    pub(crate) fn selected(&self, alpha: f64) -> usize {
        (0..self.errors.len()).filter(|&edge| self.selects(edge, alpha)).count()
    }
}

impl Inference {
    /// `None` if none is asked for, or if a warning says why there is none.
    pub(super) fn new(
        fitted: &ModelFit,
        networks: &[Edges],
        whole: &WholeNetworks,
        observations: &Observations<'_>,
        data: &Prepared,
        context: &mut Context<'_>,
    ) -> Result<Option<Self>, Error> {
        let Some(theory) = fitted.theory else { return Ok(None) };
        context.observer.progress(Stage::StandardErrors, 0, 1);
        let outcome = check_people(data, theory)
            .and_then(|()| Self::compute(fitted, networks, whole, observations, theory, context));
        context.observer.progress(Stage::StandardErrors, 1, 1);
        match outcome {
            Ok(inference) => {
                context.warn(inference.cautions(data));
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
        fitted: &ModelFit,
        networks: &[Edges],
        whole: &WholeNetworks,
        observations: &Observations<'_>,
        theory: Theory,
        context: &Context<'_>,
    ) -> Result<Self, Error> {
        let (model, split) = (&fitted.fit().model, &fitted.split);
        let (studies, differences) = (0..whole.edges.len(), &whole.differences);
        let quantities: Vec<Quantity> = std::iter::once(Quantity::Shared)
            .chain(studies.clone().map(Quantity::Specific))
            .chain(studies.map(Quantity::Whole))
            .chain(
                differences
                    .iter()
                    .map(|&((later, earlier), _)| Quantity::Difference(later, earlier)),
            )
            .chain([Quantity::Loadings])
            .collect();
        let all =
            || networks.iter().chain(&whole.edges).chain(differences.iter().map(|(_, own)| own));
        let lists: Option<Vec<_>> = all().map(Edges::strongest).chain([Some(&[][..])]).collect();
        let most = lists.as_ref().and_then(|lists| lists.iter().map(|list| list.len()).max());
        let (p, has_gaps) = (model.variables(), observations.has_gaps());
        context.options.check_memory(working_bytes(
            p,
            &model.counts(),
            has_gaps,
            (quantities.len(), most),
        ))?;
        let cancelled = || context.observer.cancelled();
        let request = Request::new(theory, split).with_cancelling(&cancelled);
        let request = lists.as_ref().map_or(request, |lists| request.with_pairs(lists));
        let errors = || standard_errors(model, observations, &quantities, &request);
        let verdict = || real_factors(model, observations, &fitted.solver);
        // With very many variables each uses all the cores, and side by side they would only take more memory.
        let (errors, verdict) = if p > limits::SQUARE_VARIABLES {
            (errors(), verdict())
        } else {
            rayon::join(errors, verdict)
        };
        let (mut errors, verdict) = (errors?, verdict?);

        let loadings = errors.pop().unwrap_or_else(Mat::new);
        let mut each = all().zip(errors).zip(quantities).map(|((own, errors), quantity)| {
            let errors: Vec<f64> = if most.is_some() {
                errors.col_as_slice(0).to_vec()
            } else {
                edges(errors.as_ref()).collect()
            };
            let tested = own.weights.iter().copied().zip(errors.iter().copied());
            Uncertainty {
                wald: Wald::among(tested, pair_count(p), verdict.upholds(quantity)),
                errors,
                is_withheld: false,
            }
        });
        Ok(Self {
            networks: each.by_ref().take(networks.len()).collect(),
            whole: each.by_ref().take(whole.edges.len()).collect(),
            differences: each.collect(),
            theory,
            verdict,
            loadings,
        })
    }

    fn cautions(&self, data: &Prepared) -> impl Iterator<Item = Warning> + use<> {
        let Verdict { real, divided, supported, .. } = &self.verdict;
        let owners = data.study_names.iter().map(|study| format!("`{study}`"));
        let owners = std::iter::once("the shared block".to_owned()).chain(owners).zip(real);
        let networks: Vec<String> =
            owners.filter(|(_, real)| !**real).map(|(owner, _)| owner).collect();
        let cautions = [
            (!networks.is_empty())
                .then(|| Warning::UnrealFactors { networks, supported: supported.clone() }),
            (!divided).then(|| Warning::NotSpecific { supported: supported.clone() }),
        ];
        cautions.into_iter().flatten()
    }
}

/// The warnings of few rows, of heavy tails and of rows that make a factor. `rows` are the observations without their clusters,
/// which would look like heavy tails.
pub(super) fn weak_theory(
    model: &Model,
    theory: Theory,
    rows: &Observations<'_>,
    data: &Prepared,
) -> Result<Vec<Warning>, Error> {
    let (counts, p, independent) =
        (model.counts(), model.variables() as f64, data.independent_rows());
    let (kurtosis, sandwich) = (rows.relative_kurtosis(model)?, theory == Theory::Sandwich);
    let factors = |s: usize| counts.shared + counts.specific[s];
    let thin = |s: usize| {
        factors(s) > 0
            && rows.independent_rows(s).min(independent[s]) < ROWS_A_PARAMETER * (factors(s) + 1)
    };
    let heavy = |s: usize| {
        let by_chance = (8.0 / (p * (p + 2.0) * data.rows[s] as f64)).sqrt();
        factors(s) > 0 && kurtosis[s] > 1.0 + EXCESS_KURTOSIS + 4.0 * by_chance
    };
    let cautions = [
        data.studies_where(thin).map(|studies| Warning::FewRowsForErrors { studies }),
        data.studies_where(heavy).map(|studies| Warning::HeavyTails { studies, sandwich }),
    ];
    let mut cautions = Vec::from_iter(cautions.into_iter().flatten());
    for (s, study) in data.study_names.iter().enumerate() {
        let ids = Vec::from_iter(
            rows.dominant_rows(model, s)?.into_iter().map(|row| data.ids[s][row].clone()),
        );
        cautions
            .extend((!ids.is_empty()).then(|| Warning::DominantRows { study: study.clone(), ids }));
    }
    Ok(cautions)
}

/// Refuses a sandwich of too few people.
fn check_people(data: &Prepared, theory: Theory) -> Result<(), Error> {
    let Some(clusters) = data.clusters.as_ref().filter(|_| theory == Theory::Sandwich) else {
        return Ok(());
    };
    let mut each =
        data.study_names.iter().enumerate().map(|(s, study)| (s, study, clusters.count_in(s)));
    match each.find(|&(s, _, ids)| ids < LEAST_PEOPLE.min(data.rows[s])) {
        Some((_, study, ids)) => {
            Err(Error::FewIds { study: study.clone(), ids, needed: LEAST_PEOPLE })
        }
        None => Ok(()),
    }
}
