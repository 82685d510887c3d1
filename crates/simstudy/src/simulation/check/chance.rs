//! How far two runs with different data can differ by chance.

use statrs::distribution::{DiscreteCDF, Hypergeometric};

use super::baseline::{BaselineRow, NewRow};
use crate::simulation::setting::Statistic;
use crate::simulation::summary::{mcse_freedom, t_quantile};

/// With fewer degrees of freedom, a t test is too wide for anything to fail.
const LEAST_FREEDOM: f64 = 4.0;

fn freedom(count: usize, statistic: Statistic) -> f64 {
    match statistic {
        Statistic::Median => mcse_freedom(count),
        Statistic::Mean => count.saturating_sub(1) as f64,
    }
}

/// Whether two runs of so many values can be compared.
pub(super) fn are_enough(counts: [usize; 2], statistic: Statistic) -> bool {
    counts.into_iter().map(|count| freedom(count, statistic)).sum::<f64>() >= LEAST_FREEDOM
}

/// The margin of a pooled, two-sided t test. Pooling keeps a short run, whose own error is barely
/// known, from widening it until nothing can fail.
pub(super) fn tolerance(
    old: &BaselineRow,
    new: &NewRow,
    statistic: Statistic,
    level: f64,
) -> Option<f64> {
    let mut squares = 0.0;
    let mut total = 0.0;
    for row in [old, &new.row] {
        let Some(mcse) = row.estimate_of(statistic).mcse else { continue };
        squares += freedom(row.n_ok, statistic) * mcse * mcse * row.n_ok as f64;
        total += freedom(row.n_ok, statistic);
    }
    let error = (squares / total * (1.0 / old.n_ok as f64 + 1.0 / new.row.n_ok as f64)).sqrt();
    let critical = t_quantile(1.0 - level / 2.0, total)
        .filter(|_| total >= LEAST_FREEDOM && error.is_finite())?;
    let by_ranks = (statistic == Statistic::Median).then(|| rank_margin(old, new, level)).flatten();
    Some((critical * error).max(by_ranks.unwrap_or(0.0)))
}

/// How far from the new median the old one may lie, by its rank among the new values alone
/// (Mathisen's test). This holds where the t test does not: a rate of few edges takes few values, and
/// its median moves in jumps.
fn rank_margin(old: &BaselineRow, new: &NewRow, level: f64) -> Option<f64> {
    let (before, after) = old.median.value.zip(new.row.median.value)?;
    let count = new.values.len();
    // At most k new values lie below the old median if the least k + half of both runs' hold no more.
    let half = old.n_ok.div_ceil(2) as u64;
    let at_most = |k: usize| {
        let draw = Hypergeometric::new((old.n_ok + count) as u64, count as u64, k as u64 + half);
        draw.map_or(1.0, |draw| draw.cdf(k as u64))
    };
    let ranks = Vec::from_iter(0..count / 2);
    let outer = ranks.partition_point(|&k| at_most(k) <= level / 2.0).saturating_sub(1);
    let bound =
        new.values.get(if before < after { outer } else { count.checked_sub(outer + 1)? })?;
    Some((bound - after).abs())
}

/// Fisher's exact test: the chance that the new run has this many of the two runs' failures, or more.
pub(super) fn of_as_many_failures(old: &BaselineRow, new: &BaselineRow) -> f64 {
    let total = |row: &BaselineRow| row.replicates() as u64;
    let failures = (old.n_failed + new.n_failed) as u64;
    let draw = Hypergeometric::new(total(old) + total(new), failures, total(new));
    draw.ok().zip(new.n_failed.checked_sub(1)).map_or(1.0, |(draw, fewer)| draw.sf(fewer as u64))
}
