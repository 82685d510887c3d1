//! A method as a simulation runs it: an estimator, what is done to its data, and its rule for edges.

use std::sync::Arc;

use serde::de::DeserializeOwned;

use crate::error::Result;
use crate::estimator::{
    Abilities, DataShape, EdgeRule, Estimator, MethodSpec, Registry, TRUE_COUNTS, Target, Told,
    Unsuited,
};
use crate::limits;
use crate::simulation::score::Metric;
use crate::simulation::setting::format::Treatment;
use crate::simulation::setting::{Design, SweepCell};
use crate::simulation::truth::{TruthFacts, View};

#[derive(Clone)]
pub(crate) struct Contender {
    pub(crate) estimator: Arc<dyn Estimator>,
    pub(crate) abilities: Abilities,
    pub(crate) view: View,
    select: Option<EdgeRule>,
}

/// Why a method cannot run on a design.
pub(super) enum Obstacle {
    /// One of the method's options, and what is wrong with it.
    Option(&'static str, String),
    /// What the truth cannot give the method.
    Truth(String),
}

impl Contender {
    pub(super) fn new(written: &MethodSpec, registry: &Registry) -> Result<Self> {
        let (mut spec, entry) = (written.clone(), registry.entry(written));
        let is_added = entry.is_some_and(|entry| !entry.is_built_in());
        let select = take(&mut spec, "select", is_added)?;
        let gaps = take(&mut spec, "missing", is_added)?.unwrap_or_default();
        let estimator = registry.build(&spec)?;
        let abilities = estimator.abilities();
        let problem = match gaps {
            Treatment::Keep if spec.nonparanormal || entry.is_some() && !is_added => {
                r#"it cannot take gaps. Give "mean" or "drop-rows", or "fiml" for MSFA-X"#
            }
            Treatment::Fiml if spec.nonparanormal || !abilities.has_fiml => {
                r#"only MSFA-X, without `nonparanormal`, has "fiml". Give "mean" or "drop-rows", or "keep" for a method of your own"#
            }
            _ => {
                let view = View { nonparanormal: spec.nonparanormal, gaps };
                return Ok(Self { estimator, abilities, view, select });
            }
        };
        Err(written.error("missing", problem))
    }

    /// Whether the method fits this design's gaps by full information.
    pub(super) fn uses_fiml(&self, design: &Design) -> bool {
        self.view.gaps == Treatment::Fiml && design.data.has_gaps()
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
        let (names, rows) = (design.network_names(), design.rows());
        let shape = DataShape { variables, study_names: &names[1..], rows: &rows, has_rows: true };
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
            Target::Networks => self.abilities.edge_rule,
            _ => Some(EdgeRule::Nonzero),
        };
        self.select.or(cell.edges.rule).or(usual)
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
