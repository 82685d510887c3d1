//! A method as a simulation runs it: an estimator, what is done to its data, and its rule for edges.

use std::sync::Arc;

use serde::de::DeserializeOwned;

use crate::base::error::Result;
use crate::base::limits;
use crate::estimator::user::{Home, Inputs};
use crate::estimator::{
    Abilities, DataShape, EdgeRule, Estimate, Estimator, MethodSpec, Registry, TRUE_COUNTS, Target,
    Told, Unsuited,
};
use crate::simulation::score::Metric;
use crate::simulation::setting::format::Treatment;
use crate::simulation::setting::{Design, SweepCell};
use crate::simulation::truth::{TruthFacts, View};

#[derive(Clone)]
pub(crate) struct Contender {
    pub(crate) estimator: Arc<dyn Estimator>,
    pub(crate) abilities: Abilities,
    pub(crate) view: View,
    pub(super) select: Option<EdgeRule>,
    /// Whether the method's estimates are stored.
    pub(super) keeps_estimates: bool,
    /// Whether its table has `keep_estimates` as our key, and not as an option of its own.
    pub(super) says_what_to_keep: bool,
}

/// Why a method cannot run on a design.
pub(super) enum Obstacle {
    /// One of the method's options, and what is wrong with it.
    Option(&'static str, String),
    /// What the truth cannot give the method.
    Truth(String),
}

impl Contender {
    /// `keep` is the setting's word on storing estimates.
    pub(super) fn new(
        written: &MethodSpec,
        design: &Design,
        keep: Option<bool>,
        registry: &Registry,
    ) -> Result<Self> {
        let (mut spec, entry) = (written.clone(), registry.entry(written));
        let is_added = entry.is_some_and(|entry| !entry.is_built_in());
        let select = take(&mut spec, "select", is_added)?;
        let gaps = take(&mut spec, "missing", is_added)?;
        let own_keep: Option<bool> = take(&mut spec, "keep_estimates", is_added)?;
        let estimator = registry.build(&spec)?;
        let keeps_estimates = own_keep.or(keep).unwrap_or(estimator.user_code().is_some());
        let abilities = estimator.abilities();
        // A dataset that is prepared for full information gets it from every method that has it.
        let is_for_fiml = design.loaded_data().is_some_and(|own| own.rows.keeps_gaps());
        let usual =
            (is_for_fiml && abilities.has_fiml && !spec.nonparanormal).then_some(Treatment::Fiml);
        let gaps = gaps.or(usual).unwrap_or_default();
        let problem = match gaps {
            Treatment::Keep if spec.nonparanormal || entry.is_some() && !is_added => {
                r#"it cannot take gaps. Give "mean" or "drop-rows", or "fiml" for MSFA-X"#
            }
            Treatment::Fiml if spec.nonparanormal || !abilities.has_fiml => {
                r#"only MSFA-X, without `nonparanormal`, has "fiml". Give "mean" or "drop-rows", or "keep" for a method of your own"#
            }
            _ => {
                let view = View { nonparanormal: spec.nonparanormal, gaps };
                let says_what_to_keep = own_keep.is_some();
                return Ok(Self {
                    estimator,
                    abilities,
                    view,
                    select,
                    keeps_estimates,
                    says_what_to_keep,
                });
            }
        };
        Err(written.error("missing", problem))
    }

    /// What the results of the user's function or command depend on.
    pub(super) fn inputs(&self) -> Option<&Inputs> {
        self.estimator.user_code().map(|code| code.inputs())
    }

    /// Whether the method was a function of a session, of which only the stored results are left.
    pub(super) fn is_from_ended_session(&self) -> bool {
        self.inputs().is_some_and(|inputs| inputs.home == Home::EndedSession)
    }

    /// Whether a stored estimate is enough to score by `metric`. Standard errors, and the null model that goes
    /// with them, need the fit itself, and fitting null data needs a function that can still be called.
    pub(super) fn can_score_stored(&self, metric: &Metric, cell: &SweepCell) -> bool {
        let by = |rule| self.selects_by(rule, metric, cell);
        let needs_fit = metric.has_intervals() || by(EdgeRule::Wald) || by(EdgeRule::Empirical);
        !(needs_fit && (self.abilities.has_standard_errors || self.abilities.has_null_test())
            || self.is_from_ended_session() && by(EdgeRule::Empirical))
    }

    /// Whether the method fits this design's gaps by full information.
    pub(super) fn uses_fiml(&self, design: &Design) -> bool {
        self.view.gaps == Treatment::Fiml
            && (design.data.has_gaps()
                || design.loaded_data().is_some_and(|own| own.rows.keeps_gaps()))
    }

    /// Whether the method forms matrices of variables by variables, whatever is scored.
    pub(super) fn needs_full_matrices(&self, design: &Design) -> bool {
        self.abilities.needs_full_matrices || self.uses_fiml(design)
    }

    /// Refuses a design that the method cannot run on. Otherwise returns any caution for the user.
    pub(super) fn check(
        &self,
        design: &Design,
        truth: &TruthFacts,
    ) -> Result<Option<String>, Obstacle> {
        let (variables, most) = (design.truth.variables, limits::SQUARE_VARIABLES);
        if variables > most && self.needs_full_matrices(design) {
            return Err(Obstacle::Truth(format!(
                "it works on matrices of variables by variables, and so takes at most {most} variables"
            )));
        }
        self.check_what_it_is_told(design, truth)?;
        let (names, rows) = (design.study_names(), design.rows());
        let shape = DataShape { variables, study_names: &names, rows: &rows, has_rows: true };
        self.estimator.check(&shape).map_err(|unsuited| match unsuited {
            Unsuited::PerStudy(key, _) | Unsuited::Counts(key, _) => {
                Obstacle::Option(key, unsuited.to_string())
            }
            _ => Obstacle::Truth(unsuited.to_string()),
        })
    }

    fn check_what_it_is_told(&self, design: &Design, truth: &TruthFacts) -> Result<(), Obstacle> {
        let generated = design.generator.as_ref().map(|_| "a generator gives none");
        match (self.abilities.told, &truth.counts, truth.why_not(Target::Networks).or(generated)) {
            (Told::Nothing, ..) => Ok(()),
            (_, Err(reason), _) if self.estimator.user_code().is_some() => {
                let problem = format!("there are none to tell: {reason}. Remove it");
                Err(Obstacle::Option(TRUE_COUNTS, problem))
            }
            (_, Err(reason), _) => {
                let problem =
                    format!("it is fitted with the true numbers of factors, but {reason}");
                Err(Obstacle::Truth(problem))
            }
            (Told::CountsAndSplit, _, Some(reason)) => {
                Err(Obstacle::Truth(format!("it needs the true split of the noise, but {reason}")))
            }
            _ => Ok(()),
        }
    }

    /// How the method's edges are selected in a target; `None` if by thresholds of its own.
    pub(super) fn rule(&self, target: Target, cell: &SweepCell) -> Option<EdgeRule> {
        let usual = match target {
            Target::Networks if self.inputs().is_some() => Some(EdgeRule::ByEstimate),
            Target::Networks => self.abilities.edge_rule,
            _ if self.abilities.whole_threshold.is_some() => None,
            _ if self.abilities.targets.is_none() => Some(EdgeRule::ByEstimate),
            _ if self.abilities.has_exact_zeros => Some(EdgeRule::Nonzero),
            _ if self.abilities.has_standard_errors => Some(EdgeRule::Wald),
            _ => Some(EdgeRule::Fisher),
        };
        self.select.or(cell.edges.rule).or(usual)
    }

    /// The rule that suits an estimate, if the choice is left to that.
    pub(super) fn chosen_rule(
        &self,
        target: Target,
        cell: &SweepCell,
        estimate: &Estimate,
    ) -> Option<EdgeRule> {
        (self.rule(target, cell) == Some(EdgeRule::ByEstimate))
            .then(|| EdgeRule::suiting(estimate, target))
    }

    /// Whether `metric` counts edges that the method selects by `rule`.
    pub(super) fn selects_by(&self, rule: EdgeRule, metric: &Metric, cell: &SweepCell) -> bool {
        metric.selects_edges() && self.rule(metric.target, cell) == Some(rule)
    }

    /// The targets on which the method could be scored.
    pub(super) fn scorable(&self) -> impl Iterator<Item = Target> {
        self.abilities.possible_targets().iter().copied().filter(|own| self.view.keeps(*own))
    }

    pub(super) fn may_estimate(&self, targets: &[Target]) -> bool {
        self.scorable().any(|target| targets.contains(&target))
    }
}

/// Takes out a key that every method has. A method that the user `added` in Rust may have an option of
/// that name, so it keeps any value that is not one of ours.
fn take<T: DeserializeOwned>(spec: &mut MethodSpec, key: &str, added: bool) -> Result<Option<T>> {
    let Some(node) = spec.options.get(key) else { return Ok(None) };
    if added && (key, node.text()) == ("missing", Some("fiml")) {
        return Ok(None);
    }
    match node.read(&format!("{}.{key}", spec.prefix()), &[]) {
        Err(_) if added => Ok(None),
        value => {
            spec.options.remove(key);
            value.map(Some)
        }
    }
}
