//! The options of `simstudy fit`. Each is a flag, and a key of the same name in a TOML file.

use std::path::PathBuf;

use clap::ValueEnum;
use serde::{Deserialize, Serialize};

use crate::checked::{Draws, EdgeCount, Factors, Fraction, Penalty, Repeats, Rows, Share};
use crate::dataset::RowRange;
use crate::method::glasso::Lambda;

/// Declares the words that a flag takes.
macro_rules! choices {
    ($name:ident: $($choice:ident),*) => {
        #[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, ValueEnum)]
        #[serde(rename_all = "kebab-case")]
        pub(super) enum $name { $($choice),* }
    };
}

choices!(MethodName: Msfax, Glasso, Jgl);
choices!(Missing: DropRows, HalfMin, Mean, Fiml);
choices!(Errors: Sandwich, Normal, None);
choices!(EdgeTest: Empirical, Wald);
choices!(CountRule: Auto, Mreg, Cng);
choices!(Tie: Fused, Group);
choices!(Decimal: Point, Comma);

#[derive(Debug, Clone, Default, Serialize, Deserialize, clap::Args)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub(in crate::cli) struct Flags {
    /// A file for each study, or one file with --group (CSV, TSV or xlsx; gzip, a pipe or - too)
    #[arg(value_name = "FILE")]
    pub(in crate::cli) files: Vec<PathBuf>,
    /// The folder for the results
    #[arg(long, value_name = "DIR")]
    pub(super) out: Option<PathBuf>,
    /// Skip the figures and index.html
    #[arg(long)]
    pub(super) no_report: bool,
    /// Write each figure as PDF too
    #[arg(long, conflicts_with = "no_report")]
    pub(super) pdf: bool,
    /// Seeds the random starts and draws [default: 1]
    #[arg(long, value_name = "N")]
    pub(super) seed: Option<u64>,

    /// The column that gives each row's study; studies keep the order in which they first appear
    #[arg(long, value_name = "COLUMN", help_heading = "Reading")]
    pub(super) group: Option<String>,
    /// Only these values of --group, in this order
    #[arg(long, value_name = "A,B", value_delimiter = ',', help_heading = "Reading")]
    pub(in crate::cli) groups: Vec<String>,
    /// A sample sheet with the group, covariates and outcome; its --id column, or else its first, is matched to the data's ids
    #[arg(long, value_name = "FILE", help_heading = "Reading")]
    pub(in crate::cli) samples: Option<PathBuf>,
    /// The sheet of a --samples workbook that has several
    #[arg(long, value_name = "NAME", help_heading = "Reading")]
    pub(super) samples_sheet: Option<String>,
    /// The variables are in rows, named by the first column
    #[arg(long, help_heading = "Reading")]
    pub(super) transpose: bool,
    /// The files are covariance or correlation matrices of this many rows
    #[arg(long, value_name = "N1,N2", value_delimiter = ',', help_heading = "Reading")]
    pub(super) sample_sizes: Vec<Rows>,
    /// The column that identifies the rows
    #[arg(long, value_name = "COLUMN", help_heading = "Reading")]
    pub(super) id: Option<String>,
    /// Columns to regress out within the studies; one of words is categorical
    #[arg(long, value_name = "A,B", value_delimiter = ',', help_heading = "Reading")]
    pub(super) covariates: Vec<String>,
    /// Covariates that are categories, although written as numbers
    #[arg(long, value_name = "A,B", value_delimiter = ',', help_heading = "Reading")]
    pub(super) categorical: Vec<String>,
    /// A column to regress on the factor scores
    #[arg(long, value_name = "COLUMN", help_heading = "Reading")]
    pub(super) outcome: Option<String>,
    /// The variables [default: every column with no other role]
    #[arg(long, value_name = "A,B", value_delimiter = ',', help_heading = "Reading")]
    pub(super) variables: Vec<String>,
    /// Columns to leave out
    #[arg(long, value_name = "A,B", value_delimiter = ',', help_heading = "Reading")]
    pub(super) exclude: Vec<String>,
    /// Observations to leave out, by their ids
    #[arg(long, value_name = "A,B", value_delimiter = ',', help_heading = "Reading")]
    pub(super) exclude_ids: Vec<String>,
    /// Rows of each file to leave out, from 1; ranges such as 2-5 too
    #[arg(long, value_name = "2,3", value_delimiter = ',', help_heading = "Reading")]
    pub(super) skip_rows: Vec<RowRange>,
    /// A further spelling of a missing value; may be repeated
    #[arg(long, value_name = "TEXT", allow_negative_numbers = true, help_heading = "Reading")]
    pub(super) na: Vec<String>,
    /// As --na, but only in the variables: not in the group, the covariates or the outcome
    #[arg(long, value_name = "TEXT", allow_negative_numbers = true, help_heading = "Reading")]
    pub(super) na_variables: Vec<String>,
    /// The decimal mark, for a file that does not show it
    #[arg(long, help_heading = "Reading")]
    pub(super) decimal: Option<Decimal>,
    /// The code page of a file that is not Unicode [default: windows-1252]
    #[arg(long, value_name = "NAME", help_heading = "Reading")]
    pub(super) encoding: Option<String>,
    /// The sheet of a workbook that has several
    #[arg(long, value_name = "NAME", help_heading = "Reading")]
    pub(super) sheet: Option<String>,
    /// The row of the header, from 1, if it cannot be found
    #[arg(long, value_name = "N", help_heading = "Reading")]
    pub(super) header_row: Option<usize>,

    /// What to do with missing values; without this, they are an error
    #[arg(long, help_heading = "Preparing")]
    pub(super) missing: Option<Missing>,
    /// Drop variables with more than this share missing in any study [default: 0.5]
    #[arg(long, value_name = "SHARE", help_heading = "Preparing")]
    pub(super) max_missing: Option<Share>,
    /// Fit log2 of the values, after imputing
    #[arg(long, help_heading = "Preparing")]
    pub(super) log: bool,
    /// The suffix or prefix of the first of paired columns; fits log2(after / before)
    #[arg(long, value_name = "MARK", allow_hyphen_values = true, help_heading = "Preparing")]
    pub(super) before: Option<String>,
    /// The suffix or prefix of the second of paired columns
    #[arg(long, value_name = "MARK", allow_hyphen_values = true, help_heading = "Preparing")]
    pub(super) after: Option<String>,
    /// Scale each variable to variance 1 within each study
    #[arg(long, help_heading = "Preparing")]
    pub(super) scale: bool,
    /// Replace each variable by its normal scores within each study
    #[arg(long, help_heading = "Preparing")]
    pub(super) nonparanormal: bool,
    /// Take the natural logarithm of the outcome
    #[arg(long, help_heading = "Preparing")]
    pub(super) log_outcome: bool,

    /// The estimator [default: msfax]
    #[arg(long, help_heading = "Fitting")]
    pub(super) method: Option<MethodName>,
    /// The number of shared factors
    #[arg(long, value_name = "K", help_heading = "Fitting")]
    pub(super) shared: Option<Factors>,
    /// Each study's number of specific factors, or one number for all
    #[arg(long, value_name = "J1,J2", value_delimiter = ',', help_heading = "Fitting")]
    pub(super) specific: Vec<Factors>,
    /// How to choose the numbers of factors [default: auto]
    #[arg(long, help_heading = "Fitting")]
    pub(super) factors: Option<CountRule>,
    /// The number of starts; all but the first are random [default: 8]
    #[arg(long, value_name = "N", help_heading = "Fitting")]
    pub(super) starts: Option<Repeats>,
    /// The shared part of each variable's least uniqueness [default: 0.5]
    #[arg(long, value_name = "SHARE", help_heading = "Fitting")]
    pub(super) split: Option<Fraction>,
    /// The least and greatest share that each edge's range allows for [default: 0.25,0.75]
    #[arg(long, value_name = "LOW,HIGH", value_delimiter = ',', help_heading = "Fitting")]
    pub(super) split_range: Vec<Fraction>,
    /// The lasso's penalty, or bic or ebic [default: 0.1 for glasso, bic for jgl]
    #[arg(long, value_name = "X", allow_negative_numbers = true, help_heading = "Fitting")]
    pub(super) lambda: Option<Lambda>,
    /// The penalty that ties the studies in jgl [default: by BIC]
    #[arg(long, value_name = "X", help_heading = "Fitting")]
    pub(super) lambda2: Option<Penalty>,
    /// How jgl ties the studies [default: fused]
    #[arg(long, help_heading = "Fitting")]
    pub(super) penalty: Option<Tie>,

    /// The test that selects the edges; wald finds far more of the true ones [default: empirical]
    #[arg(long, help_heading = "Results")]
    pub(super) edge_test: Option<EdgeTest>,
    /// Write only each network's N strongest edges, and no square files [default: all; 10000 above 5000 variables]
    #[arg(long, value_name = "N", help_heading = "Results")]
    pub(super) top_edges: Option<EdgeCount>,
    /// The kind of standard errors [default: sandwich; normal with --sample-sizes]
    #[arg(long, help_heading = "Results")]
    pub(super) standard_errors: Option<Errors>,
    /// Null data sets for the empirical p-values; 0 skips them [default: enough for 200,000 edges, 5 to 1000; 1 above 5000 variables]
    #[arg(long, value_name = "N", help_heading = "Results")]
    pub(super) null_draws: Option<Draws>,
    /// The level at which edges are selected [default: 0.05]
    #[arg(long, value_name = "X", help_heading = "Results")]
    pub(super) alpha: Option<Fraction>,
    /// Select by the empirical Benjamini-Hochberg values, not the p-values
    #[arg(long, help_heading = "Results")]
    pub(super) select_by_bh: bool,
    /// Bootstrap samples for an interval of each edge [default: 0]
    #[arg(long, value_name = "N", help_heading = "Results")]
    pub(super) bootstrap: Option<Draws>,
    /// Subsamples for the balanced sensitivity analysis; the paper used 100 [default: 0]
    #[arg(long, value_name = "N", help_heading = "Results")]
    pub(super) downsample: Option<Draws>,
    /// A CSV file of variables and their classes, to colour the nodes
    #[arg(long, value_name = "FILE", help_heading = "Results")]
    pub(in crate::cli) classes: Option<PathBuf>,
}
