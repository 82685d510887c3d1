//! What the user sees while an analysis runs.

use std::sync::{Mutex, PoisonError};

use msfax_core::stats::pair_count;

use super::plan::FitPlan;
use crate::base::console::{self, Progress};
use crate::base::limits;
use crate::base::message::option_with;
use crate::fit::read::Origins;
use crate::fit::{Observer, Prepared, Warning};

/// Files of more bytes than this are announced.
const LARGE_FILES: f64 = 1e8;

/// Shows a bar for each stage, and holds the warnings as they come.
pub(super) struct ConsoleObserver<'a> {
    pub(super) words: &'a Origins,
    pub(super) plan: &'a FitPlan,
    pub(super) bar: Mutex<Option<Progress>>,
    pub(super) warnings: Mutex<Vec<Warning>>,
}

impl Observer for ConsoleObserver<'_> {
    fn progress(&self, stage: &'static str, done: usize, total: usize) {
        let mut bar = self.bar.lock().unwrap_or_else(PoisonError::into_inner);
        if done == 0 {
            // On a terminal, a bar of one step would say nothing.
            *bar = (total > 1 || console::is_embedded()).then(|| Progress::new(stage, total));
        }
        bar.iter()
            .for_each(|bar| bar.advance(if done == total { bar.left() } else { done.min(1) }));
        bar.take_if(|_| done == total);
    }

    fn warning(&self, warning: &Warning) {
        self.warnings.lock().unwrap_or_else(PoisonError::into_inner).push(warning.clone());
    }

    fn prepared(&self, data: &Prepared) {
        let FitPlan { flags, method, .. } = self.plan;
        let variables = data.variables.len();
        // Each study has about three networks: its specific one, its whole one and a difference.
        let edges = 3.0 * data.rows.len() as f64 * pair_count(variables) as f64;
        let bytes =
            edges * if method.estimator.abilities().has_standard_errors { 220.0 } else { 80.0 };
        let has_every_pair = flags.top_edges.is_none() && variables <= limits::SQUARE_VARIABLES;
        if flags.out.is_some() && has_every_pair && bytes > LARGE_FILES {
            let remedy = self.words.render(&option_with("top-edges", 10000));
            console::tell(&format!(
                "the files of edges will take about {:.1} GB. {remedy} writes only the strongest",
                bytes / 1e9
            ));
        }
    }

    fn cancelled(&self) -> bool {
        console::cancelled()
    }
}
