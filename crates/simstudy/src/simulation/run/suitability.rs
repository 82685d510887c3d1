//! Whether the truth can serve each metric and method, and which it can.

use std::collections::HashMap;

use itertools::join;
use serde_json::json;

use super::contender::{Contender, Obstacle};
use crate::base::document::Node;
use crate::base::error::{Error, Result, input};
use crate::base::limits;
use crate::estimator::{EdgeRule, Registry, Target};
use crate::simulation::score::measure::Of;
use crate::simulation::score::{self, Metric};
use crate::simulation::setting::{Design, Setting, SweepCell, plain_method};
use crate::simulation::store::Manifest;
use crate::simulation::truth::{self, Flaw, GeneratorFacts, TruthFacts};

/// What each cell's truth serves. A truth that is redrawn is judged by its first replicate's.
pub(super) struct Survey {
    facts: Vec<TruthFacts>,
    /// What each cell's generator is like, if it has one.
    pub(super) generated: Vec<Option<GeneratorFacts>>,
    /// Whether any of that is from an earlier run.
    pub(super) is_recalled: bool,
}

impl Survey {
    /// A generator is not called in a cell that the `earlier` run has too.
    pub(super) fn new(setting: &Setting, earlier: Option<&Manifest>) -> Result<Self> {
        let name = |design: &Design, seed: u64| json!([design, seed]).to_string();
        let cells = earlier.iter().flat_map(|run| &run.cells);
        let known: HashMap<String, &GeneratorFacts> = cells
            .filter_map(|cell| Some((cell.generated.as_ref()?, cell)))
            .map(|(facts, cell)| (name(&cell.design, cell.seed), facts))
            .collect();
        let mut survey = Self { facts: Vec::new(), generated: Vec::new(), is_recalled: false };
        for cell in &setting.cells {
            let blame =
                |flaw: Flaw| at(setting, cell, setting.document.blame(&flaw.key, flaw.problem));
            let generated = cell.design.generating_function().map(|function| {
                let recalled = known.get(&name(&cell.design, cell.seed));
                survey.is_recalled |= recalled.is_some();
                recalled.map_or_else(
                    || GeneratorFacts::new(function, &cell.design, cell.seed),
                    |&facts| Ok(facts.clone()),
                )
            });
            let generated = generated.transpose().map_err(blame)?;
            survey.facts.push(match &generated {
                Some(generated) => generated.truth_facts(),
                None => truth::draw(&cell.design, cell.seed, 1).map_err(blame)?.facts(),
            });
            survey.generated.push(generated);
        }
        Ok(survey)
    }

    /// Whether any values of a cell are missing.
    pub(super) fn has_gaps(&self, index: usize, cell: &SweepCell) -> bool {
        cell.design.data.has_gaps() || self.facts[index].has_gaps
    }

    /// The setting's metrics, or else those that suit the truth that serves the least.
    pub(super) fn metrics(&self, setting: &Setting) -> Result<Vec<Metric>> {
        let narrowest = self.facts.iter().rev().max_by_key(|facts| facts.lacks.len());
        let usual = narrowest.map_or(&[][..], |facts| facts.usual_metrics);
        let own = users_metrics(&setting.document)?;
        let usual_names = || usual.iter().map(|&name| name.to_owned()).collect();
        let mut names = setting.metrics.clone().unwrap_or_else(usual_names);
        let listed = names.len();
        let unlisted = own.iter().map(|metric| metric.name()).filter(|name| !names.contains(name));
        names.extend(unlisted.collect::<Vec<_>>());
        if names.is_empty() {
            let problem = format!("the list is empty. Give some, such as {}", usual.join(", "));
            return Err(setting.document.blame("metrics", problem));
        }
        let found = names.iter().enumerate().map(|(i, name)| {
            let users = own.iter().position(|metric| metric.name() == *name);
            let key = match users {
                Some(index) if i >= listed => format!("metric.{}.name", index + 1),
                _ => format!("metrics.{}", i + 1),
            };
            let refuse = |problem: String| setting.document.blame(&key, problem);
            if names[..i].contains(name) {
                return Err(refuse(format!("`{name}` is listed twice. List it once")));
            }
            let metric = users.map(|index| own[index]).or(Metric::find(name));
            let metric = metric.ok_or_else(|| refuse(Metric::refuse(name)))?;
            for ((cell, facts), generated) in
                setting.cells.iter().zip(&self.facts).zip(&self.generated)
            {
                let is_constant =
                    generated.as_ref().is_some_and(|facts| facts.constant_truth.is_some());
                if let Some(problem) = why_no_value(metric, cell, facts, is_constant) {
                    return Err(at(
                        setting,
                        cell,
                        refuse(format!("`{name}` cannot be scored, as {problem}")),
                    ));
                }
            }
            Ok(metric)
        });
        found.collect()
    }

    /// Leaves, of the default methods, those that suit every cell and have something to be scored on.
    pub(super) fn drop_unsuited(
        &self,
        setting: &mut Setting,
        methods: &mut [Vec<Contender>],
        metrics: &[Metric],
    ) {
        let targets = score::targets(metrics);
        let suits = |m: usize| {
            let mut cells = setting.cells.iter().zip(methods.iter()).zip(&self.facts);
            cells.all(|((cell, contenders), facts)| {
                let like_the_papers = facts.lacks.is_empty()
                    && facts.counts.is_ok()
                    && cell.design.partial.is_empty()
                    && cell.design.generator.is_none();
                !matches!(contenders[m].check(&cell.design, facts), Err(Obstacle::Truth(_)))
                    && contenders[m].may_estimate(&targets)
                    && (like_the_papers || !contenders[m].abilities.is_for_papers_designs)
            })
        };
        let unsuited: Vec<usize> = (0..methods[0].len()).rev().filter(|&m| !suits(m)).collect();
        for (cell, contenders) in setting.cells.iter_mut().zip(methods) {
            unsuited.iter().for_each(|&m| drop((cell.methods.remove(m), contenders.remove(m))));
        }
    }

    /// Refuses a method that cannot be run. Returns the cautions, about the setting too.
    pub(super) fn check_methods(
        &self,
        setting: &Setting,
        methods: &[Vec<Contender>],
        metrics: &[Metric],
        registry: &Registry,
    ) -> Result<Vec<String>> {
        let mut cautions = Vec::from_iter(setting.replaced_truth().map(str::to_owned));
        let datasets = setting
            .cells
            .iter()
            .filter_map(|cell| Some(&cell.design.dataset.as_ref()?.fingerprint));
        if datasets.collect::<std::collections::HashSet<_>>().len() > 1 {
            cautions.push("the cells have other data, or prepare them in other ways, so their held-out likelihoods are on different scales. Compare the methods within a cell, and not one cell with another".to_owned());
        }
        let targets = score::targets(metrics);
        let counts_whole_edges =
            metrics.iter().any(|metric| metric.target == Target::Whole && metric.counts_edges());
        let sweeps_truth_seed = setting.sweep.keys.iter().any(|key| key == "truth.seed");
        for ((cell, contenders), facts) in setting.cells.iter().zip(methods).zip(&self.facts) {
            let mut found =
                Vec::from_iter(facts.edge_caution.clone().filter(|_| counts_whole_edges));
            found.extend(facts.cautions.clone());
            if sweeps_truth_seed && !cell.design.truth.redraw {
                found.push(
                    "sweeping `truth.seed` reuses the same random draws under every truth, so its cells are not independent, and their errors are not pooled. For a new truth in each replicate, use `truth.redraw = true`".to_owned(),
                );
            }
            for (spec, method) in cell.methods.iter().zip(contenders) {
                let checked = method.check(&cell.design, facts);
                let checked = checked.map_err(|obstacle| match obstacle {
                    Obstacle::Option(key, problem) => spec.error(key, problem),
                    Obstacle::Truth(problem) => {
                        let others = suitable(registry, cell, facts);
                        spec.error("", format!("{problem}. Methods that suit this truth: {others}"))
                    }
                });
                let caution = checked.map_err(|error| at(setting, cell, error))?;
                let own = caution.into_iter().chain(doubts(cell, method, metrics, &targets));
                found.extend(own.map(|caution| format!("{}: {caution}", spec.label)));
            }
            found.retain(|caution| !cautions.contains(caution));
            cautions.append(&mut found);
        }
        if !methods.iter().flatten().any(|method| method.may_estimate(&targets)) {
            let key = if setting.metrics.is_some() { "metrics" } else { "method" };
            let problem =
                format!("no method has anything to be scored on. {}", cautions.join("; "));
            return Err(setting.document.blame(key, problem));
        }
        Ok(cautions)
    }
}

/// The metrics of the `[[metric]]` tables, in order.
fn users_metrics(document: &Node) -> Result<Vec<Metric>> {
    let tables = document.get("metric").map_or(&[][..], Node::items);
    let names: Vec<_> = tables.iter().map(|table| table.get("name")?.text()).collect();
    let each = names.iter().enumerate().map(|(index, name)| {
        let metric = match name {
            None => Err(r#"missing. Add it, such as `name = "whole.max_error"`"#.to_owned()),
            Some(name) if names[..index].contains(&Some(name)) => {
                Err(format!("`{name}` is given twice. Give each its own name"))
            }
            Some(name) => Metric::of_user(name, index),
        };
        metric.map_err(|problem| document.blame(&format!("metric.{}.name", index + 1), problem))
    });
    each.collect()
}

/// Why a metric has no value in a cell, and what to do. `is_constant` is whether a generator has one truth.
fn why_no_value(
    metric: Metric,
    cell: &SweepCell,
    facts: &TruthFacts,
    is_constant: bool,
) -> Option<String> {
    if cell.design.dataset.is_some() {
        let takes_rows = metric.is_of_held_out_rows()
            || metric.is_users() && metric.target == Target::Covariance;
        let problem = "real data have no truth. Use `covariance.heldout_loglik`, or a `covariance` metric of your own";
        return (!takes_rows).then(|| problem.to_owned());
    } else if metric.is_of_held_out_rows() {
        return Some("only a [dataset] has held-out rows. Use `covariance.kl`".to_owned());
    } else if let Some(reason) = facts.why_not(metric.target) {
        return Some(format!("{reason}. {}", what_is_served(facts, metric)));
    }
    let most = limits::SQUARE_VARIABLES;
    let needs_squares = metric.is_bias() || matches!(metric.measure.of, Of::Covariances(_));
    if needs_squares && cell.design.truth.variables > most {
        return Some(format!(
            "it takes matrices of variables by variables, and so at most {most} variables. Use a Frobenius distance"
        ));
    }
    let cause = match cell.design.generator {
        Some(_) => {
            "the generator gives each replicate a truth of its own. Have it return the same one, or use a distance"
        }
        None => {
            "`truth.redraw` gives each replicate a truth of its own. Set it to false, or use a distance"
        }
    };
    (metric.is_bias() && cell.design.truth.redraw && !is_constant).then(|| {
        format!("bias and variance are taken across the replicates of one truth, and {cause}")
    })
}

/// A sentence that names the targets that a truth has, and a metric to use in place of `refused`.
fn what_is_served(facts: &TruthFacts, refused: Metric) -> String {
    let served = Target::ALL.into_iter().filter(|target| facts.why_not(*target).is_none());
    let served = join(served.map(|target| format!("{}.*", target.prefix())), ", ");
    if served.is_empty() {
        return "It gives no truth at all. Have it return one beside `data`, such as `covariances`"
            .to_owned();
    }
    let example = match facts.why_not(Target::Whole) {
        None if matches!(refused.measure.of, Of::Covariances(_) | Of::Function(_)) => {
            "whole.rv".to_owned()
        }
        None => format!("whole.{}", refused.measure.name),
        Some(_) => facts.usual_metrics.first().copied().unwrap_or_default().to_owned(),
    };
    format!("This truth serves {served}, such as `{example}`")
}

/// Cautions about whatever will leave a method without values, on any data.
fn doubts(
    cell: &SweepCell,
    method: &Contender,
    metrics: &[Metric],
    targets: &[Target],
) -> impl Iterator<Item = String> {
    let names = method.scorable().map(|target| match target {
        Target::Networks => "bare measures".to_owned(),
        _ => format!("{}.*", target.prefix()),
    });
    let no_rows = (!method.may_estimate(targets)).then(|| {
        if cell.design.dataset.is_some() && method.view.nonparanormal {
            return "its normal scores give no covariance of the data, so it has no rows. Put `nonparanormal` under [dataset], for all the methods".to_owned();
        }
        let names = join(names, ", ");
        format!("it estimates none of the metrics' targets, so it has no rows. It has {names}")
    });
    let (rows, p) = (cell.design.rows(), cell.design.truth.variables);
    let has_no_threshold = |metric: &Metric| {
        let least = match metric.target {
            Target::Whole => rows.iter().copied().min().unwrap_or(0),
            _ => rows.iter().sum(),
        };
        method.selects_by(EdgeRule::Fisher, metric, cell) && least < p + 2
    };
    let no_threshold = metrics.iter().any(has_no_threshold).then(|| {
        r#"Fisher's threshold needs two more rows than variables, so its edges cannot be counted where there are fewer. Use select = "nonzero""#.to_owned()
    });
    let is_wald = |metric: &Metric| method.selects_by(EdgeRule::Wald, metric, cell);
    let may_have_intervals =
        method.abilities.has_standard_errors || method.abilities.targets.is_none();
    let no_intervals = (!may_have_intervals && metrics.iter().any(is_wald)).then(|| {
        "it has no standard errors, so the wald rule cannot select its edges. Give it another with `select`".to_owned()
    });
    no_rows.into_iter().chain(no_threshold).chain(no_intervals)
}

/// The names of the methods that the truth does not rule out.
fn suitable(registry: &Registry, cell: &SweepCell, facts: &TruthFacts) -> String {
    let suits = |name: &&str| {
        let method = Contender::new(&plain_method(name), &cell.design, None, registry);
        !method.is_ok_and(|own| matches!(own.check(&cell.design, facts), Err(Obstacle::Truth(_))))
    };
    join(registry.names().filter(suits), ", ")
}

/// An error, with its cell if there is a sweep.
fn at(setting: &Setting, cell: &SweepCell, error: Error) -> Error {
    if cell.values.is_empty() {
        return error;
    }
    input!("{} (at {})", error.message(), setting.sweep.describe(&cell.values))
}
