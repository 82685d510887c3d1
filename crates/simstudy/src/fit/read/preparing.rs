//! How to prepare the data. Each field is a flag of `simstudy fit`, a key of its options file and of a
//! setting's `[dataset]`, and an argument in Python and R.

use serde::{Deserialize, Serialize};

use crate::base::checked::{Share, list, name};
use crate::base::limits::Memory;
use crate::base::text::composed;
use crate::fit::{Kind, Missing, Options, Scaling, Transform};

#[derive(Debug, Clone, Default, Serialize, Deserialize, clap::Args)]
#[serde(default, rename_all = "kebab-case")]
#[command(next_help_heading = "Preparing")]
pub(crate) struct Preparing {
    /// What to do with missing values; without this, they are an error
    #[arg(long)]
    missing: Option<Missing>,
    /// Drop variables with more than this share missing in any study [default: 0.5]
    #[arg(long, value_name = "SHARE")]
    max_missing: Option<Share>,
    /// Fit log2 of the values, after imputing
    #[arg(long)]
    log: bool,
    /// The suffix or prefix of the first of paired columns; fits log2(after / before)
    #[arg(long, value_name = "MARK", allow_hyphen_values = true)]
    #[serde(deserialize_with = "name")]
    before: Option<String>,
    /// The suffix or prefix of the second of paired columns
    #[arg(long, value_name = "MARK", allow_hyphen_values = true)]
    #[serde(deserialize_with = "name")]
    after: Option<String>,
    /// Scale each variable to variance 1 within each study
    #[arg(long)]
    scale: bool,
    /// Replace each variable by its normal scores within each study
    #[arg(long)]
    nonparanormal: bool,
    /// Take the natural logarithm of the outcome
    #[arg(long)]
    log_outcome: bool,
    /// Drop each row that repeats an earlier one in every variable, unless the two have one id
    #[arg(long)]
    drop_copies: bool,
    /// The order of the rows means nothing, although neighbours are alike
    #[arg(long)]
    independent_rows: bool,
    /// Fit although the screen refuses the data, for these kinds of finding
    #[arg(long, value_name = "KIND", value_delimiter = ',', hide_possible_values = true)]
    #[serde(deserialize_with = "list")]
    accept: Vec<Kind>,
}

impl Preparing {
    /// The marks of paired columns.
    pub(crate) fn pair_marks(&self) -> Vec<String> {
        self.before.iter().chain(&self.after).cloned().collect()
    }

    /// The options of an analysis that prepares these `groups` in this way, and has the defaults otherwise.
    pub(crate) fn options(&self, groups: Vec<String>) -> Options {
        let usual = Options::default();
        Options {
            groups,
            missing: self.missing,
            max_missing: self.max_missing.map_or(usual.max_missing, |share| share.0),
            transform: match (&self.before, &self.after) {
                (Some(before), Some(after)) => Transform::LogRatio {
                    before: composed(before).into(),
                    after: composed(after).into(),
                },
                _ if self.log => Transform::Log,
                _ => Transform::None,
            },
            scaling: match (self.nonparanormal, self.scale) {
                (true, _) => Scaling::NormalScores,
                (_, true) => Scaling::UnitVariance,
                _ => Scaling::None,
            },
            log_outcome: self.log_outcome,
            drop_copies: self.drop_copies,
            independent_rows: self.independent_rows,
            accept: self.accept.clone(),
            memory: Memory::here().spare(),
            ..usual
        }
    }
}
