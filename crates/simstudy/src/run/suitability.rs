//! Whether the truth can serve each metric and method, and which it can.

use crate::error::{Error, Result, input};
use crate::io::document::Node;
use crate::method::{Prepared, Registry, Unsuited};
use crate::score::{self, Metric};
use crate::setting::format::Rule;
use crate::setting::{Cell, MethodSpec, Setting};
use crate::text::join;
use crate::truth::{self, Serves, Target};

/// The paper's way to choose the counts. It is a default only for a truth like the paper's.
const PAPERS_OWN: &str = "msfax-est";

/// What each cell's truth serves. A truth that is redrawn is judged by its first replicate's.
pub(super) struct Survey(Vec<Serves>);

impl Survey {
    pub(super) fn new(setting: &Setting) -> Result<Self> {
        let each = setting.cells.iter().map(|cell| match truth::draw(&cell.design, cell.seed, 1) {
            Ok(truth) => Ok(truth.serves()),
            Err(flaw) => Err(at(setting, cell, setting.document.blame(&flaw.key, flaw.problem))),
        });
        each.collect::<Result<_>>().map(Self)
    }

    /// Whether any values of a cell are missing.
    pub(super) fn has_gaps(&self, index: usize, cell: &Cell) -> bool {
        cell.design.data.has_gaps() || self.0[index].has_gaps
    }

    /// The setting's metrics, or else those that suit the truth that serves the least.
    pub(super) fn metrics(&self, setting: &Setting) -> Result<Vec<Metric>> {
        let usual = self
            .0
            .iter()
            .rev()
            .max_by_key(|serves| serves.lacks.len())
            .map_or(&[][..], |serves| serves.usual_metrics);
        let tables = setting.document.get("metric").map_or(&[][..], Node::items);
        let own = tables.iter().enumerate().map(|(index, table)| {
            let refuse = |problem: String| {
                setting.document.blame(&format!("metric.{}.name", index + 1), problem)
            };
            let name = table.get("name").and_then(Node::text).ok_or_else(|| {
                refuse(r#"missing. Add it, such as `name = "whole.max_error"`"#.to_owned())
            })?;
            if tables[..index]
                .iter()
                .any(|earlier| earlier.get("name").and_then(Node::text) == Some(name))
            {
                return Err(refuse(format!("`{name}` is given twice. Give each its own name")));
            }
            Metric::of_user(name, index).map_err(refuse)
        });
        let own = own.collect::<Result<Vec<_>>>()?;
        let mut names = setting
            .metrics
            .clone()
            .unwrap_or_else(|| usual.iter().map(|&name| name.to_owned()).collect());
        let (listed, unlisted) = (
            names.len(),
            own.iter().map(|metric| metric.name()).filter(|name| !names.contains(name)),
        );
        names.extend(unlisted.collect::<Vec<_>>());
        if names.is_empty() {
            return Err(setting.document.blame(
                "metrics",
                format!("the list is empty. Give some, such as {}", usual.join(", ")),
            ));
        }
        let found = names.iter().enumerate().map(|(i, name)| {
            let users = own.iter().position(|metric| metric.name() == *name);
            let key = users
                .filter(|_| i >= listed)
                .map_or(format!("metrics.{}", i + 1), |index| format!("metric.{}.name", index + 1));
            let refuse = |problem: String| setting.document.blame(&key, problem);
            if names[..i].contains(name) {
                return Err(refuse(format!("`{name}` is listed twice. List it once")));
            }
            let metric = Metric::find(name)
                .or(users.map(|index| own[index]))
                .ok_or_else(|| refuse(Metric::refuse(name)))?;
            let Some((cell, serves)) = setting
                .cells
                .iter()
                .zip(&self.0)
                .find(|(_, serves)| serves.why_not(metric.target).is_some())
            else {
                return Ok(metric);
            };
            let served = Target::ALL.into_iter().filter(|target| serves.why_not(*target).is_none());
            let example = match serves.why_not(Target::Whole) {
                None => format!("whole.{}", metric.measure.name),
                Some(_) => serves.usual_metrics.first().copied().unwrap_or_default().to_owned(),
            };
            let problem = format!(
                "`{name}` cannot be scored, as {}. This truth serves {}, such as `{example}`",
                serves.why_not(metric.target).unwrap_or_default(),
                join(served.map(|target| format!("{}.*", target.prefix())), ", "),
            );
            Err(at(setting, cell, refuse(problem)))
        });
        found.collect()
    }

    /// Leaves, of the default methods, those that suit every cell and have something to be scored on.
    pub(super) fn drop_unsuited(
        &self,
        setting: &mut Setting,
        methods: &mut [Vec<Prepared>],
        metrics: &[Metric],
    ) {
        let targets = score::targets(metrics);
        let suits = |m: usize| {
            setting.cells.iter().zip(methods.iter()).zip(&self.0).all(
                |((cell, prepared), serves)| {
                    let like_the_papers = serves.lacks.is_empty()
                        && serves.counts.is_ok()
                        && cell.design.partial.is_empty()
                        && cell.design.generator.is_none();
                    !matches!(prepared[m].suits(&cell.design, serves), Err(Unsuited::Truth(_)))
                        && prepared[m].may_estimate(&targets)
                        && (like_the_papers || cell.methods[m].name != PAPERS_OWN)
                },
            )
        };
        let unsuited: Vec<usize> = (0..methods[0].len()).rev().filter(|&m| !suits(m)).collect();
        for (cell, prepared) in setting.cells.iter_mut().zip(methods) {
            unsuited.iter().for_each(|&m| drop((cell.methods.remove(m), prepared.remove(m))));
        }
    }

    /// Refuses a method that cannot be run. Returns the cautions, about the setting too.
    pub(super) fn check_methods(
        &self,
        setting: &Setting,
        methods: &[Vec<Prepared>],
        metrics: &[Metric],
        registry: &Registry,
    ) -> Result<Vec<String>> {
        let (mut cautions, targets) = (Vec::new(), score::targets(metrics));
        let counts_whole_edges = metrics.iter().any(|metric| {
            metric.target == Target::Whole && (metric.selects_edges() || metric.has_curve())
        });
        for ((cell, prepared), serves) in setting.cells.iter().zip(methods).zip(&self.0) {
            let mut found =
                Vec::from_iter(serves.edge_caution.clone().filter(|_| counts_whole_edges));
            found.extend(serves.caution.clone());
            if setting.sweep.keys.iter().any(|key| key == "truth.seed") && !cell.design.truth.redraw
            {
                found.push(
                    "sweeping `truth.seed` reuses the same random draws under every truth, so its cells are not independent, and their errors are not pooled. For a new truth in each replicate, use `truth.redraw = true`".to_owned(),
                );
            }
            for (spec, method) in cell.methods.iter().zip(prepared) {
                let caution =
                    method.suits(&cell.design, serves).map_err(|unsuited| match unsuited {
                        Unsuited::Option(key, problem) => spec.error(key, problem),
                        Unsuited::Truth(problem) => spec.error(
                            "",
                            format!(
                                "{problem}. Methods that suit this truth: {}",
                                suitable(registry, cell, serves)
                            ),
                        ),
                    });
                let own = caution
                    .map_err(|error| at(setting, cell, error))?
                    .into_iter()
                    .chain(doubts(cell, method, metrics, &targets));
                found.extend(own.map(|caution| format!("{}: {caution}", spec.label)));
            }
            found.retain(|caution| !cautions.contains(caution));
            cautions.append(&mut found);
        }
        if !methods.iter().flatten().any(|method| method.may_estimate(&targets)) {
            let key = if setting.metrics.is_some() { "metrics" } else { "method" };
            return Err(setting.document.blame(
                key,
                format!("no method has anything to be scored on. {}", cautions.join("; ")),
            ));
        }
        Ok(cautions)
    }
}

/// What will leave a method without values, whatever its data.
fn doubts(
    cell: &Cell,
    method: &Prepared,
    metrics: &[Metric],
    targets: &[Target],
) -> impl Iterator<Item = String> {
    let its_own = method
        .method
        .targets()
        .unwrap_or(&Target::ALL)
        .iter()
        .filter(|target| method.view.keeps(**target));
    let names = its_own.map(|target| {
        if *target == Target::Networks {
            "bare measures".to_owned()
        } else {
            format!("{}.*", target.prefix())
        }
    });
    let no_rows = (!method.may_estimate(targets)).then(|| {
        format!(
            "it estimates none of the metrics' targets, so it has no rows. It has {}",
            join(names, ", ")
        )
    });
    let (rows, p) = (cell.design.rows(), cell.design.truth.variables);
    let has_no_threshold = |metric: &Metric| {
        let least = if metric.target == Target::Whole {
            rows.iter().copied().min().unwrap_or(0)
        } else {
            rows.iter().sum()
        };
        metric.selects_edges()
            && method.rule(metric.target, cell) == Some(Rule::Fisher)
            && least < p + 2
    };
    let no_threshold = metrics.iter().any(has_no_threshold).then(|| {
        r#"Fisher's threshold needs two more rows than variables, so its edges cannot be counted where there are fewer. Use select = "nonzero""#.to_owned()
    });
    let is_wald = |metric: &Metric| {
        metric.selects_edges() && method.rule(metric.target, cell) == Some(Rule::Wald)
    };
    let no_intervals = (!method.method.may_have_intervals() && metrics.iter().any(is_wald)).then(|| {
        "it has no standard errors, so the wald rule cannot select its edges. Give it another with `select`".to_owned()
    });
    no_rows.into_iter().chain(no_threshold).chain(no_intervals)
}

/// The names of the methods that the truth does not rule out.
fn suitable(registry: &Registry, cell: &Cell, serves: &Serves) -> String {
    let suits = |name: &&str| {
        let prepared = MethodSpec::plain(name).and_then(|spec| registry.prepare(&spec));
        !prepared.is_ok_and(|prepared| {
            matches!(prepared.suits(&cell.design, serves), Err(Unsuited::Truth(_)))
        })
    };
    join(registry.list().map(|(name, _)| name).filter(suits), ", ")
}

/// An error, with its cell if there is a sweep.
fn at(setting: &Setting, cell: &Cell, error: Error) -> Error {
    if cell.values.is_empty() {
        error
    } else {
        input!("{error} (at {})", setting.sweep.describe(&cell.values))
    }
}
