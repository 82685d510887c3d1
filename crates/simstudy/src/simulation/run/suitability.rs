//! Whether the truth can serve each metric and method, and which it can.

use std::collections::HashMap;

use itertools::{Itertools, izip, join};
use serde_json::json;

use super::contender::{Contender, Obstacle};
use crate::base::document::Node;
use crate::base::error::{Error, Result, input};
use crate::base::limits::SQUARE_VARIABLES;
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
        let identity = |design: &Design, seed: u64| json!([design, seed]).to_string();
        let mut recalled: HashMap<String, &GeneratorFacts> = HashMap::new();
        for cell in earlier.iter().flat_map(|run| &run.cells) {
            let Some(facts) = &cell.generated else { continue };
            recalled.insert(identity(&cell.design, cell.seed), facts);
        }
        let mut survey = Self { facts: Vec::new(), generated: Vec::new(), is_recalled: false };
        for cell @ SweepCell { design, seed, .. } in &setting.cells {
            let blame = |flaw: Flaw| {
                in_cell(setting, cell, setting.document.blame(&flaw.key, flaw.problem))
            };
            let Some(function) = design.generating_function() else {
                survey.facts.push(truth::draw(design, *seed, 1).map_err(blame)?.facts());
                survey.generated.push(None);
                continue;
            };
            let generated = if let Some(&facts) = recalled.get(&identity(design, *seed)) {
                survey.is_recalled = true;
                facts.clone()
            } else {
                GeneratorFacts::new(function, design, *seed).map_err(blame)?
            };
            survey.facts.push(generated.truth_facts());
            survey.generated.push(Some(generated));
        }
        Ok(survey)
    }

    /// Whether any values of a cell are missing.
    pub(super) fn has_gaps(&self, index: usize, cell: &SweepCell) -> bool {
        cell.design.data.has_gaps() || self.facts[index].has_gaps
    }

    /// The setting's metrics, or else the usual ones of the truth that has the fewest targets; and then the user's.
    pub(super) fn metrics(&self, setting: &Setting) -> Result<Vec<Metric>> {
        let narrowest = self.facts.iter().rev().max_by_key(|facts| facts.lacks.len());
        let usual = narrowest.map_or(&[][..], |facts| facts.usual_metrics);
        let usual_names = || usual.iter().map(|&name| name.to_owned()).collect();
        let listed = setting.metrics.clone().unwrap_or_else(usual_names);
        let users = users_metrics(&setting.document)?;
        // Each metric, with the key that names it.
        let mut metrics = Vec::new();
        for (index, name) in listed.iter().enumerate() {
            let key = format!("metrics.{}", index + 1);
            let refuse = |problem: String| setting.document.blame(&key, problem);
            if listed[..index].contains(name) {
                return Err(refuse(format!("`{name}` is listed twice. List it once")));
            }
            let of_user = users.iter().copied().find(|metric| metric.name() == *name);
            let metric = of_user.or(Metric::find(name));
            metrics.push((metric.ok_or_else(|| refuse(Metric::refuse(name)))?, key));
        }
        for (metric, number) in users.into_iter().zip(1..) {
            if !listed.contains(&metric.name()) {
                metrics.push((metric, format!("metric.{number}.name")));
            }
        }
        if metrics.is_empty() {
            let problem = format!("the list is empty. Give some, such as {}", usual.join(", "));
            return Err(setting.document.blame("metrics", problem));
        }
        for (metric, key) in &metrics {
            for (cell, facts, generated) in izip!(&setting.cells, &self.facts, &self.generated) {
                if let Some(why) = why_no_value(*metric, &cell.design, facts, generated.as_ref()) {
                    let problem = format!("`{}` cannot be scored, as {why}", metric.name());
                    return Err(in_cell(setting, cell, setting.document.blame(key, problem)));
                }
            }
        }
        Ok(metrics.into_iter().map(|(metric, _)| metric).collect())
    }

    /// Leaves, of the default methods, those that suit every cell and have something to be scored on.
    pub(super) fn drop_unsuited(
        &self,
        setting: &mut Setting,
        methods: &mut [Vec<Contender>],
        metrics: &[Metric],
    ) {
        let targets = score::targets(metrics);
        let suits = |method: &Contender, design: &Design, facts: &TruthFacts| {
            let is_like_the_papers = facts.lacks.is_empty()
                && facts.counts.is_ok()
                && design.partial.is_empty()
                && design.generator.is_none();
            suits_truth(method, design, facts)
                && method.may_estimate(&targets)
                && (is_like_the_papers || !method.abilities.is_for_papers_designs)
        };
        for place in (0..methods[0].len()).rev() {
            let mut cells = izip!(&*methods, &setting.cells, &self.facts);
            if !cells.all(|(methods, cell, facts)| suits(&methods[place], &cell.design, facts)) {
                setting.cells.iter_mut().for_each(|cell| drop(cell.methods.remove(place)));
                methods.iter_mut().for_each(|methods| drop(methods.remove(place)));
            }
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
        let datasets = setting.cells.iter().filter_map(|cell| cell.design.dataset.as_ref());
        if !datasets.map(|dataset| &dataset.fingerprint).all_equal() {
            cautions.push("the cells have other data, or prepare them in other ways, so their held-out likelihoods are on different scales. Compare the methods within a cell, and not one cell with another".to_owned());
        }
        let targets = score::targets(metrics);
        let counts_whole_edges =
            metrics.iter().any(|metric| metric.target == Target::Whole && metric.counts_edges());
        let sweeps_truth_seed = setting.sweep.keys.iter().any(|key| key == "truth.seed");
        for (cell, contenders, facts) in izip!(&setting.cells, methods, &self.facts) {
            cautions.extend(facts.edge_caution.clone().filter(|_| counts_whole_edges));
            cautions.extend(facts.cautions.clone());
            if sweeps_truth_seed && !cell.design.truth.redraw {
                cautions.push("sweeping `truth.seed` reuses the same random draws under every truth, so its cells are not independent, and their errors are not pooled. For a new truth in each replicate, use `truth.redraw = true`".to_owned());
            }
            for (spec, method) in cell.methods.iter().zip(contenders) {
                let checked = method.check(&cell.design, facts);
                let checked = checked.map_err(|obstacle| match obstacle {
                    Obstacle::Option(key, problem) => spec.error(key, problem),
                    Obstacle::Truth(problem) => {
                        let others = suitable(registry, &cell.design, facts);
                        spec.error("", format!("{problem}. Methods that suit this truth: {others}"))
                    }
                });
                let caution = checked.map_err(|error| in_cell(setting, cell, error))?;
                let of_method = caution.into_iter().chain(missing_values(cell, method, metrics));
                cautions.extend(of_method.map(|caution| format!("{}: {caution}", spec.label)));
            }
        }
        let cautions = cautions.into_iter().unique().collect_vec();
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
    let metrics = names.iter().enumerate().map(|(index, name)| {
        let metric = match name {
            None => Err(r#"missing. Add it, such as `name = "whole.max_error"`"#.to_owned()),
            Some(name) if names[..index].contains(&Some(name)) => {
                Err(format!("`{name}` is given twice. Give each its own name"))
            }
            Some(name) => Metric::of_user(name, index),
        };
        metric.map_err(|problem| document.blame(&format!("metric.{}.name", index + 1), problem))
    });
    metrics.collect()
}

/// Why a metric has no value in a design, and what to do.
fn why_no_value(
    metric: Metric,
    design: &Design,
    facts: &TruthFacts,
    generated: Option<&GeneratorFacts>,
) -> Option<String> {
    if design.dataset.is_some() {
        let takes_rows = metric.is_of_held_out_rows()
            || metric.is_users() && metric.target == Target::Covariance;
        let problem = "real data have no truth. Use `covariance.heldout_loglik`, or a `covariance` metric of your own";
        return (!takes_rows).then(|| problem.to_owned());
    } else if metric.is_of_held_out_rows() {
        return Some("only a [dataset] has held-out rows. Use `covariance.kl`".to_owned());
    } else if let Some(reason) = facts.why_not(metric.target) {
        return Some(format!("{reason}. {}", what_is_served(facts)));
    }
    let needs_squares = metric.is_bias() || matches!(metric.measure.of, Of::Covariances(_));
    if needs_squares && design.truth.variables > SQUARE_VARIABLES {
        return Some(format!(
            "it takes matrices of variables by variables, and so at most {SQUARE_VARIABLES} variables. Use a Frobenius distance"
        ));
    }
    let cause = match generated {
        _ if !metric.is_bias() || !design.truth.redraw => return None,
        Some(facts) if facts.constant_truth.is_some() => return None,
        Some(_) => {
            "the generator gives each replicate a truth of its own. Have it return the same one"
        }
        None => "`truth.redraw` gives each replicate a truth of its own. Set it to false",
    };
    Some(format!(
        "bias and variance are taken across the replicates of one truth, and {cause}, or use a distance"
    ))
}

/// A sentence that names the targets that a truth has, and one of its metrics.
fn what_is_served(facts: &TruthFacts) -> String {
    let served = Target::ALL.into_iter().filter(|target| facts.why_not(*target).is_none());
    let served = join(served.map(|target| format!("{}.*", target.prefix())), ", ");
    if served.is_empty() {
        return "It gives no truth at all. Have it return one beside `data`, such as `covariances`"
            .to_owned();
    }
    let example = facts.usual_metrics.first().copied().unwrap_or_default();
    format!("This truth serves {served}, such as `{example}`")
}

/// Cautions about whatever will leave a method without values, on any data.
fn missing_values(cell: &SweepCell, method: &Contender, metrics: &[Metric]) -> Vec<String> {
    let mut cautions = Vec::new();
    if !method.may_estimate(&score::targets(metrics)) {
        let mut names = method.scorable().map(|target| match target {
            Target::Networks => "bare measures".to_owned(),
            _ => format!("{}.*", target.prefix()),
        });
        cautions.push(if cell.design.dataset.is_some() && method.view.nonparanormal {
            "its normal scores give no covariance of the data, so it has no rows. Put `nonparanormal` under [dataset], for all the methods".to_owned()
        } else {
            format!("it estimates none of the metrics' targets, so it has no rows. It has {}", names.join(", "))
        });
    }
    let has_no_threshold = |metric: &Metric| {
        let rows = cell.design.rows().into_iter();
        let least =
            if metric.target == Target::Whole { rows.min().unwrap_or(0) } else { rows.sum() };
        method.selects_by(EdgeRule::Fisher, metric, cell) && least < cell.design.truth.variables + 2
    };
    if metrics.iter().any(has_no_threshold) {
        cautions.push(r#"Fisher's threshold needs two more rows than variables, so its edges cannot be counted where there are fewer. Use select = "nonzero""#.to_owned());
    }
    let has_no_intervals =
        !method.abilities.has_standard_errors && method.abilities.targets.is_some();
    if has_no_intervals
        && metrics.iter().any(|metric| method.selects_by(EdgeRule::Wald, metric, cell))
    {
        cautions.push("it has no standard errors, so the wald rule cannot select its edges. Give it another with `select`".to_owned());
    }
    cautions
}

fn suits_truth(method: &Contender, design: &Design, facts: &TruthFacts) -> bool {
    !matches!(method.check(design, facts), Err(Obstacle::Truth(_)))
}

/// The names of the methods that the truth does not rule out.
fn suitable(registry: &Registry, design: &Design, facts: &TruthFacts) -> String {
    let suits = |name: &&str| {
        let method = Contender::new(&plain_method(name), design, None, registry).ok();
        method.is_none_or(|method| suits_truth(&method, design, facts))
    };
    registry.names().filter(suits).join(", ")
}

/// An error, with its cell if there is a sweep.
fn in_cell(setting: &Setting, cell: &SweepCell, error: Error) -> Error {
    if cell.values.is_empty() {
        return error;
    }
    input!("{} (at {})", error.message(), setting.sweep.describe(&cell.values))
}
