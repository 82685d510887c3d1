//! A metric is a measure of a target: `TARGET.MEASURE`, or a bare measure for the paper's networks.

use itertools::iproduct;

use super::measure::{self, Better, Measure, Of};
use crate::base::text::suggest;
use crate::estimator::Target;

#[derive(Debug, Clone, Copy)]
pub(crate) struct Metric {
    pub(crate) target: Target,
    pub(crate) measure: &'static Measure,
}

impl Metric {
    pub(crate) fn all() -> impl Iterator<Item = Self> {
        let measures = measure::ALL.iter().map(|(measure, _)| measure);
        let pairs =
            iproduct!(Target::ALL, measures).map(|(target, measure)| Self { target, measure });
        pairs.filter(|metric| metric.measure.of.applies_to(metric.target))
    }

    /// The metric of this name; `None` if this build does not know it, as another may have stored it.
    pub(crate) fn find(name: &str) -> Option<Self> {
        let (target, measure) = parts(name).ok()?;
        Self::all().find(|metric| metric.target == target && metric.measure.name == measure)
    }

    /// The metric of a `[[metric]]` table, which is at `index` among them.
    pub(crate) fn of_user(full_name: &str, index: usize) -> Result<Self, String> {
        let (target, name) = parts(full_name)?;
        // A user's metric may have one of these names, which older settings use, and then replaces the built-in one.
        let is_taken = |measure: &Measure| {
            measure.name.eq_ignore_ascii_case(name)
                && !["kl", "bias", "heldout_loglik"].contains(&measure.name)
        };
        if name.is_empty() || !name.chars().all(|c| c.is_alphanumeric() || "_-".contains(c)) {
            let problem = "give a name of letters, digits, _ and -, such as `whole.max_error`";
            return Err(problem.to_owned());
        } else if measure::ALL.iter().any(|(measure, _)| is_taken(measure)) {
            return Err(format!("`{name}` is a built-in measure. Choose another name"));
        }
        // Leaking these few bytes for each run lets every metric be a plain copy.
        let name: &str = name.to_owned().leak();
        let of = Of::Function(index);
        let measure = Measure { name, title: name, better: Better::Neither, of };
        Ok(Self { target, measure: Box::leak(Box::new(measure)) })
    }

    pub(crate) fn is_users(self) -> bool {
        matches!(self.measure.of, Of::Function(_))
    }

    /// The cause and the remedy, for a name that is not found.
    pub(crate) fn refuse(name: &str) -> String {
        if let Ok((_, measure)) = parts(name)
            && let Some(valid) = Self::all().filter(|metric| metric.measure.name == measure).last()
        {
            let targets = match valid.target {
                Target::Networks => "the paper's networks",
                Target::Whole => "networks",
                _ => "covariances",
            };
            return format!("only {targets} have the measure `{measure}`. Use `{}`", valid.name());
        }
        let known: Vec<String> = Self::all().map(Self::name).collect();
        format!("no metric `{name}`. {}", suggest(name, known.iter().map(String::as_str)))
    }

    pub(crate) fn name(self) -> String {
        format!("{}.{}", self.target.prefix(), self.measure.name).trim_start_matches('.').to_owned()
    }

    pub(crate) fn selects_edges(self) -> bool {
        matches!(self.measure.of, Of::Selection(_))
    }

    /// Whether the metric asks which pairs are true edges.
    pub(crate) fn counts_edges(self) -> bool {
        self.selects_edges() || self.has_curve()
    }

    pub(crate) fn has_intervals(self) -> bool {
        matches!(self.measure.of, Of::Ends(..))
    }

    pub(crate) fn has_curve(self) -> bool {
        matches!(self.measure.of, Of::Curve(_))
    }

    /// Whether scoring takes more than the estimate and the truth: the data, and the method itself.
    pub(crate) fn needs_method(self) -> bool {
        self.selects_edges() || self.has_intervals() || self.has_curve()
    }

    pub(crate) fn is_of_held_out_rows(self) -> bool {
        matches!(self.measure.of, Of::HeldOut)
    }

    pub(crate) fn is_bias(self) -> bool {
        matches!(self.measure.of, Of::Replicates)
    }

    /// Whether the metric needs the target's matrices in full, even if loadings and noise give them.
    pub(crate) fn needs_full_matrices(self) -> bool {
        match (self.target, self.measure.of) {
            (Target::Loadings, _) => self.is_bias(),
            (Target::Covariance, Of::Matrix(_) | Of::HeldOut) => false,
            _ => true,
        }
    }

    pub(crate) fn title(self) -> String {
        match self.target {
            Target::Networks => self.measure.title.to_owned(),
            _ if self.is_of_held_out_rows() => self.measure.title.to_owned(),
            target => format!("{} ({})", self.measure.title, target.prefix()),
        }
    }
}

/// The target and the measure in a metric's name.
fn parts(name: &str) -> Result<(Target, &str), String> {
    let Some((prefix, measure)) = name.split_once('.') else { return Ok((Target::Networks, name)) };
    let targets = Target::ALL.into_iter().filter(|target| *target != Target::Networks);
    let target = targets.clone().find(|target| target.prefix() == prefix).ok_or_else(|| {
        format!("`{prefix}` is not a target. {}", suggest(prefix, targets.map(Target::prefix)))
    })?;
    Ok((target, measure))
}

/// A line that says what a built-in metric is, which values are best, and what it is taken of. `None` for any
/// other name. A user's metric can have the name of a built-in one, so ask only about those that are not the user's.
pub(crate) fn meaning(metric_name: &str) -> Option<String> {
    let metric = Metric::find(metric_name)?;
    let (_, meaning) =
        measure::ALL.iter().find(|(measure, _)| measure.name == metric.measure.name)?;
    let compared = match metric.target {
        Target::Networks => "the shared and the study-specific partial-correlation networks",
        Target::Loadings => "the loadings times their transpose, which no rotation changes",
        Target::Covariance => "each study's covariance matrix",
        Target::Precision => "each study's precision (inverse covariance) matrix",
        Target::Whole => "each study's whole partial-correlation network",
    };
    Some(format!("{meaning} Computed for {compared}."))
}
