//! From the flags to the reader's request and the analysis's options.

use std::path::Path;

use super::flags::{CountRule, Decimal, EdgeTest, Errors, Flags, MethodName, Missing, Tie};
use crate::analysis::{
    self, Counts, Coupling, Method, Options, Scaling, Selection, StandardErrors, Transform,
};
use crate::dataset::{self, Request};
use crate::error::{Result, input};
use crate::limits::Memory;
use crate::method::glasso::{Criterion, Lambda};
use crate::text::composed;

const MSFAX_ONLY: &[&str] = &[
    "shared",
    "specific",
    "factors",
    "starts",
    "split",
    "split-range",
    "outcome",
    "select-by-bh",
    "edge-test",
    "standard-errors",
];
/// A flag, and another without which it would be ignored.
const NEEDS: [(&str, &str); 7] = [
    ("shared", "specific"),
    ("specific", "shared"),
    ("before", "after"),
    ("after", "before"),
    ("log-outcome", "outcome"),
    ("max-missing", "missing"),
    ("samples-sheet", "samples"),
];
/// Flags of the reader that a covariance matrix has no use for. The analysis refuses its own.
const ROWS_ONLY: [&str; 8] =
    ["group", "samples", "transpose", "id", "exclude-ids", "covariates", "categorical", "outcome"];

impl Flags {
    /// As [`Flags::check`], for the command. Returns the results' folder.
    pub(super) fn check_files_and_folder(&self) -> Result<&Path> {
        if self.files.is_empty() {
            return Err(input!(
                "there is no data. Give a file for each study, or one file and --group"
            ));
        }
        self.check()?;
        self.out
            .as_deref()
            .ok_or_else(|| input!("there is no folder for the results. Give --out DIR"))
    }

    /// Refuses flags that contradict each other or would be ignored.
    pub(in crate::cli) fn check(&self) -> Result<()> {
        let given = self.given()?;
        let has = |key: &str| given.contains_key(key);
        let foreign: &[&str] = match self.estimator() {
            Method::Msfax => &["lambda", "lambda2", "penalty"],
            Method::Glasso => &[MSFAX_ONLY, &["lambda2", "penalty"]].concat(),
            Method::Jgl => MSFAX_ONLY,
        };
        if let Some(key) = foreign.iter().find(|key| has(key)) {
            let remedy =
                if *key == "outcome" { "Name the column with --exclude" } else { "Leave it out" };
            Err(input!(
                "--{key} does not apply to --method {}. {remedy}, or change the method",
                self.estimator().name()
            ))
        } else if let Some((key, other)) =
            NEEDS.into_iter().find(|(key, other)| has(key) && !has(other))
        {
            Err(input!("--{key} needs --{other}. Give both"))
        } else if let Some(key) = ROWS_ONLY.into_iter().find(|key| has(key) && has("sample-sizes"))
        {
            Err(input!(
                "--{key} needs the rows, which a covariance matrix lacks. Leave it out, or give the rows without --sample-sizes"
            ))
        } else if has("shared") && has("factors") {
            Err(input!(
                "--factors chooses the counts that --shared and --specific give. Use one or the other"
            ))
        } else if ![0, 2].contains(&self.split_range.len()) {
            Err(input!("--split-range takes two shares. Give them as LOW,HIGH, such as 0.25,0.75"))
        } else if has("log") && has("before") {
            Err(input!("--before and --after take logarithms already. Leave out --log"))
        } else if has("samples")
            && self.files.len() == 1
            && !has("group")
            && !has("covariates")
            && !has("outcome")
        {
            Err(input!(
                "nothing is taken from --samples. Name its columns with --group, --covariates or --outcome"
            ))
        } else {
            Ok(())
        }
    }

    pub(in crate::cli) fn request(&self) -> Request {
        let flags = self.clone();
        Request {
            files: flags.files,
            sheet: flags.sheet,
            encoding: flags.encoding,
            header_row: flags.header_row,
            skip_rows: flags.skip_rows,
            transpose: flags.transpose,
            decimal: flags.decimal.map(|mark| match mark {
                Decimal::Point => dataset::Decimal::Point,
                Decimal::Comma => dataset::Decimal::Comma,
            }),
            na: flags.na,
            na_variables: flags.na_variables,
            samples: flags.samples,
            samples_sheet: flags.samples_sheet,
            sample_sizes: flags.sample_sizes.iter().map(|rows| rows.0).collect(),
            group: flags.group,
            groups: flags.groups,
            id: flags.id,
            exclude_ids: flags.exclude_ids,
            outcome: flags.outcome,
            covariates: flags.covariates,
            categorical: flags.categorical,
            variables: flags.variables,
            exclude: flags.exclude,
            pair_marks: flags.before.into_iter().chain(flags.after).collect(),
        }
    }

    /// `groups` are those of the flag, as the files spell them.
    pub(super) fn options(&self, groups: Vec<String>) -> Options {
        let usual = Options::default();
        Options {
            groups,
            missing: self.missing.map(|choice| match choice {
                Missing::DropRows => analysis::Missing::DropRows,
                Missing::HalfMin => analysis::Missing::HalfMinimum,
                Missing::Mean => analysis::Missing::Mean,
                Missing::Fiml => analysis::Missing::Fiml,
            }),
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
            method: self.estimator(),
            counts: match (self.shared, self.factors) {
                (Some(shared), _) => Counts::Given {
                    shared: shared.0,
                    specific: self.specific.iter().map(|count| count.0).collect(),
                },
                (_, Some(CountRule::Mreg)) => Counts::Mreg,
                (_, Some(CountRule::Cng)) => Counts::Cng,
                (_, Some(CountRule::Auto) | None) => Counts::Auto,
            },
            starts: self.starts.map_or(usual.starts, |starts| starts.0),
            split: self.split.map_or(usual.split, |split| split.0),
            split_range: self.split_range.first_chunk().map(|bounds| bounds.map(|bound| bound.0)),
            standard_errors: self.standard_errors.map(|kind| match kind {
                Errors::Sandwich => StandardErrors::Sandwich,
                Errors::Normal => StandardErrors::Normal,
                Errors::None => StandardErrors::None,
            }),
            edge_test: match self.edge_test {
                Some(EdgeTest::Wald) => Selection::Wald,
                Some(EdgeTest::Empirical) | None => Selection::Empirical,
            },
            lambda: self.lambda.map(|lambda| match lambda {
                Lambda::Fixed(penalty) => analysis::Lambda::Fixed(penalty.0),
                Lambda::Chosen(Criterion::Bic) => analysis::Lambda::Bic,
                Lambda::Chosen(Criterion::Ebic) => analysis::Lambda::Ebic,
            }),
            lambda2: self.lambda2.map(|penalty| penalty.0),
            coupling: if self.penalty == Some(Tie::Group) {
                Coupling::Group
            } else {
                Coupling::Fused
            },
            null_draws: self.null_draws.map(|draws| draws.0),
            top_edges: self.top_edges.map(|count| count.0),
            alpha: self.alpha.map_or(usual.alpha, |alpha| alpha.0),
            select_by_bh: self.select_by_bh,
            bootstrap: self.bootstrap.map_or(0, |draws| draws.0),
            downsample: self.downsample.map_or(0, |draws| draws.0),
            seed: self.seed.unwrap_or(usual.seed),
            memory: Memory::here().spare(),
        }
    }

    fn estimator(&self) -> Method {
        match self.method {
            Some(MethodName::Msfax) | None => Method::Msfax,
            Some(MethodName::Glasso) => Method::Glasso,
            Some(MethodName::Jgl) => Method::Jgl,
        }
    }
}
