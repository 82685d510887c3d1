//! The screen of the data: all that can be fitted as it is, but would give a wrong answer.
//!
//! To add a check, write a file with a list `CHECKS`, as `small_study.rs` has, and name the file in
//! `checks!` below.

mod check;
mod far_cells;

use std::str::FromStr;

pub(super) use check::{AsFitted, AsGiven, GivenMatrices};
use check::{Check, Examines};
use serde::{Deserialize, Deserializer};

use super::{Kind, Warning};
use crate::base::text::suggest;

/// Declares the files of checks, and lists their checks.
macro_rules! checks {
    ($($file:ident,)*) => {
        $(pub(crate) mod $file;)*
        const CHECKS: &[&[Check]] = &[$($file::CHECKS),*];
    };
}

// An earlier finding can cause a later one, so the user is told to mend the earliest first.
checks! {
    layout,
    summaries,
    ids,
    copies,
    codes,
    spelling,
    binary,
    small_study,
    dependence,
    variance,
    skew,
    far_out,
    wandering,
}

/// The findings of every check that `run` applies, each with its kind. `run` also gets the findings so far.
fn findings(run: impl Fn(&Examines, &[Warning]) -> Vec<Warning>) -> Vec<Warning> {
    let mut findings = Vec::new();
    for check in CHECKS.iter().copied().flatten() {
        for finding in run(&check.examines, &findings) {
            findings.push(Warning { kind: Some(Kind(check.kind)), ..finding });
        }
    }
    findings
}

pub(super) fn as_given(table: AsGiven<'_>) -> Vec<Warning> {
    findings(|examines, earlier| match examines {
        Examines::AsGiven(find) => find(&AsGiven { earlier, ..table }),
        _ => Vec::new(),
    })
}

pub(super) fn as_fitted(table: &AsFitted<'_>) -> Vec<Warning> {
    findings(
        |examines, _| {
            if let Examines::AsFitted(find) = examines { find(table) } else { Vec::new() }
        },
    )
}

pub(super) fn matrices(given: &GivenMatrices<'_>) -> Vec<Warning> {
    findings(
        |examines, _| {
            if let Examines::Matrices(find) = examines { find(given) } else { Vec::new() }
        },
    )
}

impl FromStr for Kind {
    type Err = String;

    fn from_str(name: &str) -> Result<Self, String> {
        let kinds = || CHECKS.iter().copied().flatten().map(|check| check.kind);
        let unknown = || format!("the screen has no such finding. {}", suggest(name, kinds()));
        kinds().find(|kind| *kind == name).map(Self).ok_or_else(unknown)
    }
}

impl<'de> Deserialize<'de> for Kind {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        String::deserialize(deserializer)?.parse().map_err(serde::de::Error::custom)
    }
}
