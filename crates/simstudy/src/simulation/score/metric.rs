//! A metric is a measure of a target: `TARGET.MEASURE`, or a bare measure for the paper's networks.

use super::measure::{self, Better, Measure, Of, Span};
use crate::base::text::suggest;
use crate::estimator::Target;

#[derive(Debug, Clone, Copy)]
pub(crate) struct Metric {
    pub(crate) target: Target,
    pub(crate) measure: &'static Measure,
}

impl Metric {
    pub(crate) fn all() -> impl Iterator<Item = Self> {
        let every = Target::ALL.into_iter().flat_map(|target| {
            measure::ALL.iter().map(move |(measure, _)| Self { target, measure })
        });
        every.filter(|metric| match metric.measure.of {
            Of::Matrix(_) | Of::Replicates => true,
            Of::Covariances(_) | Of::HeldOut => metric.target == Target::Covariance,
            Of::Ends(Span::HalfSplit | Span::Range, _) => metric.target == Target::Networks,
            _ => metric.target.is_network(),
        })
    }

    /// The metric of this name; `None` if this build does not know it, as another may have stored it.
    pub(crate) fn find(name: &str) -> Option<Self> {
        let (prefix, measure) =
            name.split_once('.').filter(|(prefix, _)| !prefix.is_empty()).unwrap_or(("", name));
        Self::all()
            .find(|metric| (metric.target.prefix(), metric.measure.name) == (prefix, measure))
    }

    /// The metric of a `[[metric]]` table, which is at `index` among them.
    pub(crate) fn of_user(name: &str, index: usize) -> Result<Self, String> {
        let (prefix, own) = name.split_once('.').unwrap_or(("", name));
        let target = Target::ALL.into_iter().find(|target| target.prefix() == prefix);
        let Some(target) = target.filter(|_| !name.starts_with('.')) else {
            let remedy = suggest(prefix, Target::ALL[1..].iter().map(|target| target.prefix()));
            return Err(format!("`{prefix}` is not a target. {remedy}"));
        };
        // Users had metrics of these names before we did, and theirs take the place of ours.
        let is_taken = |measure: &Measure| {
            measure.name.eq_ignore_ascii_case(own)
                && !["kl", "bias", "heldout_loglik"].contains(&measure.name)
        };
        if own.is_empty() || !own.chars().all(|c| c.is_alphanumeric() || "_-".contains(c)) {
            let problem = "give a name of letters, digits, _ and -, such as `whole.max_error`";
            return Err(problem.to_owned());
        } else if measure::ALL.iter().any(|(measure, _)| is_taken(measure)) {
            return Err(format!("`{own}` is a built-in measure. Choose another name"));
        }
        // Leaking these few bytes for each run lets every metric be a plain copy.
        let name: &str = own.to_owned().leak();
        let of = Of::Function(index);
        let measure = Measure { name, title: name, better: Better::Neither, of };
        Ok(Self { target, measure: Box::leak(Box::new(measure)) })
    }

    pub(crate) fn is_users(self) -> bool {
        matches!(self.measure.of, Of::Function(_))
    }

    /// The cause and the remedy, for a name that is not found.
    pub(crate) fn refuse(name: &str) -> String {
        let exists = |name: &str| Self::find(name).is_some();
        if let Some(measure @ ("kl" | "heldout_loglik")) = name.rsplit('.').next() {
            return format!("`{measure}` compares covariances. Use `covariance.{measure}`");
        }
        if let Some((prefix, measure)) = name.split_once('.').filter(|(_, own)| exists(own)) {
            if !exists(&format!("whole.{measure}")) {
                return format!(
                    "`{measure}` is about the split of the noise, which only the paper's networks have. Use it alone, or use `whole.coverage`"
                );
            } else if exists(&format!("{prefix}.rv")) {
                return format!(
                    "`{measure}` is a measure of networks. Use `whole.{measure}`, or `{prefix}.rv`, `{prefix}.frobenius` or `{prefix}.relative_frobenius`"
                );
            }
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
