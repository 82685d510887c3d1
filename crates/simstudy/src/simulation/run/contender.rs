//! A method as a simulation runs it: an estimator, what is done to its data, and its rule for edges.

use std::sync::Arc;

use serde::de::DeserializeOwned;

use crate::base::error::Result;
use crate::base::limits::SQUARE_VARIABLES;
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
}

/// Why a method cannot run on a design.
pub(super) enum Obstacle {
    /// One of the method's options, and what is wrong with it.
    Option(&'static str, String),
    /// What the truth cannot give the method.
    Truth(String),
}

impl Contender {
    /// `keep` is the value of `keep_estimates` at the top of the setting.
    pub(super) fn new(
        written: &MethodSpec,
        design: &Design,
        keep: Option<bool>,
        registry: &Registry,
    ) -> Result<Self> {
        let mut spec = written.clone();
        let select = take(&mut spec, "select")?;
        let gaps = take(&mut spec, "missing")?;
        let keep = take(&mut spec, "keep_estimates")?.or(keep);
        let estimator = registry.build(&spec)?;
        let keeps_estimates = keep.unwrap_or(estimator.user_code().is_some());
        let abilities = estimator.abilities();
        let has_fiml = abilities.has_fiml && !spec.nonparanormal;
        // A dataset that is prepared for full information gets it from every method that has it.
        let usual = (has_fiml && dataset_keeps_gaps(design)).then_some(Treatment::Fiml);
        let gaps = gaps.or(usual).unwrap_or_default();
        let is_built_in = registry.entry(written).is_some_and(|entry| entry.is_built_in());
        if gaps == Treatment::Keep && (spec.nonparanormal || is_built_in) {
            let problem =
                r#"it cannot take gaps. Give "mean" or "drop-rows", or "fiml" for MSFA-X"#;
            return Err(written.error("missing", problem));
        } else if gaps == Treatment::Fiml && !has_fiml {
            let problem = r#"only MSFA-X, without `nonparanormal`, has "fiml". Give "mean" or "drop-rows", or "keep" for a method of your own"#;
            return Err(written.error("missing", problem));
        }
        let view = View { nonparanormal: spec.nonparanormal, gaps };
        Ok(Self { estimator, abilities, view, select, keeps_estimates })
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
        self.view.gaps == Treatment::Fiml && (design.data.has_gaps() || dataset_keeps_gaps(design))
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
        let variables = design.truth.variables;
        if variables > SQUARE_VARIABLES && self.needs_full_matrices(design) {
            return Err(Obstacle::Truth(format!(
                "it works on matrices of variables by variables, and so takes at most {SQUARE_VARIABLES} variables"
            )));
        }
        self.check_what_it_is_told(design, truth)?;
        let names = design.study_names();
        let rows = design.rows();
        let shape = DataShape { variables, study_names: &names, rows: &rows, has_rows: true };
        self.estimator.check(&shape).map_err(|unsuited| match unsuited {
            Unsuited::PerStudy(key, _) | Unsuited::Counts(key, _) => {
                Obstacle::Option(key, unsuited.to_string())
            }
            _ => Obstacle::Truth(unsuited.to_string()),
        })
    }

    fn check_what_it_is_told(&self, design: &Design, truth: &TruthFacts) -> Result<(), Obstacle> {
        if self.abilities.told == Told::Nothing {
            return Ok(());
        }
        if let Err(reason) = &truth.counts {
            return Err(if self.inputs().is_some() {
                Obstacle::Option(
                    TRUE_COUNTS,
                    format!("there are none to tell: {reason}. Remove it"),
                )
            } else {
                Obstacle::Truth(format!(
                    "it is fitted with the true numbers of factors, but {reason}"
                ))
            });
        }
        let generated = design.generator.as_ref().map(|_| "a generator gives none");
        match truth.why_not(Target::Networks).or(generated) {
            Some(reason) if self.abilities.told == Told::CountsAndSplit => {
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
        self.abilities.possible_targets().iter().copied().filter(|target| self.view.keeps(*target))
    }

    pub(super) fn may_estimate(&self, targets: &[Target]) -> bool {
        self.scorable().any(|target| targets.contains(&target))
    }
}

fn dataset_keeps_gaps(design: &Design) -> bool {
    design.loaded_data().is_some_and(|dataset| dataset.rows.keeps_gaps())
}

/// Takes out of a method's options a key that every method has.
fn take<T: DeserializeOwned>(spec: &mut MethodSpec, key: &str) -> Result<Option<T>> {
    let node = spec.options.remove(key);
    node.map(|node| node.read(&format!("{}.{key}", spec.prefix()), &[])).transpose()
}
