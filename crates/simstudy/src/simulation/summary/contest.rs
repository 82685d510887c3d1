//! Who beats whom: the paired tests behind every win, tie and bold number.
//!
//! Two methods are compared by a paired t test at 5%, on the replicates in which both have a value. So a method
//! gains nothing by failing on the hard ones.

use std::collections::BTreeMap;

use super::Place;
use super::gather::Column;
use super::statistics::{Difference, ScoreStatistics, moments};
use crate::base::limits;
use crate::estimator::network_name;
use crate::simulation::score::measure::Better;
use crate::simulation::store::{CellEntry, Manifest};

/// Mean scores that differ by less than this share are the same. Two ways to reach one fit differ by about
/// that much, as a solver stops a little short of its optimum.
const SAME_SHARE: f64 = 1e-6;
/// The normal quantiles of a two-sided test at 5%, and of a power of 80%.
const Z_LEVEL: f64 = 1.959_963_984_540_054;
const Z_POWER: f64 = 0.841_621_233_572_914_3;

/// The part of an estimate in which the methods are compared.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Scope {
    /// The shared network, which is 0, or one study's.
    Network(usize),
    /// The mean over the studies, within each replicate.
    Studies,
}

impl Scope {
    pub(crate) fn name(self) -> String {
        match self {
            Self::Network(network) => network_name(network),
            Self::Studies => "studies".to_owned(),
        }
    }

    /// Whether the run's answers and its grids use this scope. The studies are averaged, unless they are real
    /// groups or the sweep changes just one of them.
    pub(crate) fn leads(self, run: &Manifest) -> bool {
        let are_apart =
            run.is_of_dataset() || run.sweep.keys.iter().any(|key| key.starts_with("study."));
        match self {
            Self::Network(network) => network == 0 || are_apart,
            Self::Studies => !are_apart,
        }
    }
}

/// One method's scores in a contest.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Entrant {
    /// `None` if no replicate has a value.
    pub(crate) spread: Option<ScoreStatistics>,
    /// The numbers of replicates with a value, and without one.
    pub(crate) scored: usize,
    pub(crate) lacking: usize,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Outcome {
    Win,
    Tie,
    Loss,
    /// The two methods have under two replicates in common.
    Untested,
}

/// A method against a rival, on the replicates that both have.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Duel {
    count: usize,
    /// The mean and the standard deviation of the method's score less the rival's.
    gap: Option<f64>,
    sd: Option<f64>,
    rivals_mean: f64,
}

/// All the methods' scores by one metric, in one scope of one cell.
pub(crate) struct Contest {
    /// By method; `None` for one that does not estimate the metric's target.
    pub(crate) entrants: Vec<Option<Entrant>>,
    /// Each method against each earlier one.
    duels: Vec<Vec<Duel>>,
    /// 1 if a higher score is better, −1 if a lower one is, and `None` if neither is.
    direction: Option<f64>,
    /// For a dataset, the held-out rows over the training rows; else 0.
    overlap: f64,
    replicates: usize,
    /// Whether this is a mean over the studies that lacks some, in which the metric is never defined.
    pub(crate) leaves_out_studies: bool,
}

/// A method's score in each replicate.
type Scores = Vec<Option<f64>>;

impl Duel {
    fn new(own: &[Option<f64>], rival: &[Option<f64>]) -> Self {
        let both = own.iter().zip(rival).filter_map(|(own, rival)| own.zip(*rival));
        let (count, gap, sd) = moments(both.clone().map(|(own, rival)| own - rival));
        Self {
            count,
            gap,
            sd,
            rivals_mean: both.map(|(_, rival)| rival).sum::<f64>() / count as f64,
        }
    }

    fn reversed(self) -> Self {
        Self {
            gap: self.gap.map(|own| -own),
            rivals_mean: self.rivals_mean + self.gap.unwrap_or(0.0),
            ..self
        }
    }

    /// The method's mean score over the rival's.
    pub(crate) fn ratio(&self) -> Option<f64> {
        Some(1.0 + self.gap? / self.rivals_mean)
    }

    /// Whether the two mean scores agree to six digits.
    pub(crate) fn is_even(&self) -> bool {
        self.gap.is_some_and(|gap| gap.abs() <= SAME_SHARE * self.rivals_mean.abs())
    }
}

impl Contest {
    /// A cell's contests, by metric and scope. A sweep has only those of the scopes that [lead](Scope::leads).
    pub(super) fn all_of(
        run: &Manifest,
        entry: &CellEntry,
        columns: &BTreeMap<Place, Column>,
    ) -> BTreeMap<(usize, Scope), Self> {
        let (mut all, studies) = (BTreeMap::new(), entry.design.study.len());
        for (metric, name) in run.metrics.iter().enumerate() {
            let column =
                |method: usize, network: usize| columns.get(&Place { method, network, metric });
            // A study in which the metric is never defined, as with no true edge to find, is in no mean.
            let is_defined = |network: &usize| {
                (0..entry.methods.len())
                    .filter_map(|method| column(method, *network))
                    .any(|own| own.values().any(|value| value.is_some()))
            };
            let mut averaged = Vec::from_iter((1..=studies).filter(is_defined));
            let defined = averaged.len();
            averaged.extend(averaged.is_empty().then_some(1));
            let scopes = (0..=studies).map(Scope::Network).chain([Scope::Studies]);
            for scope in scopes.filter(|own| own.leads(run) || run.sweep.keys.is_empty()) {
                let networks = if let Scope::Network(network) = scope {
                    vec![network]
                } else {
                    averaged.clone()
                };
                let scores = (0..entry.methods.len()).map(|method| {
                    let each =
                        Vec::from_iter(networks.iter().map(|&network| column(method, network)));
                    mean_scores(&each, run.wanted().count())
                });
                let mut contest = Self::new(
                    &Vec::from_iter(scores),
                    run.better(name),
                    entry.design.overlap(networks[0]),
                );
                contest.leaves_out_studies =
                    scope == Scope::Studies && (1..studies).contains(&defined);
                all.extend(
                    contest
                        .entrants
                        .iter()
                        .any(Option::is_some)
                        .then_some(((metric, scope), contest)),
                );
            }
        }
        all
    }

    pub(crate) fn new(scores: &[Option<Scores>], better: Better, overlap: f64) -> Self {
        let entrant = |own: &Scores| {
            let values = Vec::from_iter(own.iter().flatten().copied());
            Entrant {
                scored: values.len(),
                lacking: own.len() - values.len(),
                spread: ScoreStatistics::of_values(values, overlap),
            }
        };
        let of = |method: usize| scores[method].as_deref().unwrap_or_default();
        let duels = (0..scores.len())
            .map(|method| (0..method).map(|rival| Duel::new(of(method), of(rival))).collect());
        Self {
            entrants: scores.iter().map(|own| own.as_ref().map(entrant)).collect(),
            duels: duels.collect(),
            direction: match better {
                Better::Higher => Some(1.0),
                Better::Lower => Some(-1.0),
                Better::Neither => None,
            },
            overlap,
            leaves_out_studies: false,
            replicates: scores.iter().flatten().map(Vec::len).max().unwrap_or(0),
        }
    }

    /// Whether the metric has a better direction, and there are methods to rank by it.
    pub(crate) fn is_ranked(&self) -> bool {
        self.direction.is_some() && self.entrants.iter().flatten().count() > 1
    }

    pub(crate) fn duel(&self, method: usize, rival: usize) -> Duel {
        match method.cmp(&rival) {
            std::cmp::Ordering::Greater => self.duels[method][rival],
            std::cmp::Ordering::Less => self.duels[rival][method].reversed(),
            std::cmp::Ordering::Equal => {
                let (count, spread) =
                    self.entrants[method].map_or((0, None), |own| (own.scored, own.spread));
                Duel {
                    count,
                    gap: spread.map(|_| 0.0),
                    sd: Some(0.0),
                    rivals_mean: spread.map_or(0.0, |own| own.mean),
                }
            }
        }
    }

    /// The method's scores less the rival's.
    pub(crate) fn difference(&self, method: usize, rival: usize) -> Difference {
        let Duel { count, gap, sd, .. } = self.duel(method, rival);
        Difference::new(count, gap, sd, self.overlap)
    }

    pub(crate) fn outcome(&self, method: usize, rival: usize) -> Outcome {
        match self.difference(method, rival).interval.zip(self.direction) {
            None => Outcome::Untested,
            Some(((low, high), _))
                if (low..=high).contains(&0.0) || self.duel(method, rival).is_even() =>
            {
                Outcome::Tie
            }
            Some(((low, _), direction)) if low * direction > 0.0 => Outcome::Win,
            Some(_) => Outcome::Loss,
        }
    }

    /// The method whose mean is behind the fewest rivals' means. Of several, it is the one that lacks the fewest values.
    pub(crate) fn leader(&self) -> Option<usize> {
        let direction = self.direction.filter(|_| self.is_ranked())?;
        let scored =
            self.entrants.iter().enumerate().filter_map(|(method, own)| {
                Some((method, own.filter(|own| own.scored > 0)?.lacking))
            });
        let leader = scored.min_by_key(|&(method, lacking)| {
            let is_behind = |rival: &usize| {
                self.duel(method, *rival).gap.is_some_and(|gap| gap * direction < 0.0)
            };
            ((0..self.entrants.len()).filter(is_behind).count(), lacking)
        });
        leader.map(|(method, _)| method)
    }

    /// Whether no rival beats the method. One that could be tested against none must be the only one with values.
    pub(crate) fn is_best(&self, method: usize) -> bool {
        let outcomes = (0..self.entrants.len())
            .filter(|rival| *rival != method)
            .map(|rival| self.outcome(method, rival));
        let mut tested = outcomes.filter(|own| *own != Outcome::Untested).peekable();
        match tested.peek() {
            Some(_) => tested.all(|own| own != Outcome::Loss),
            None => {
                let has_values =
                    |own: &usize| self.entrants[*own].is_some_and(|own| own.scored > 0);
                self.is_ranked() && (0..self.entrants.len()).filter(has_values).eq([method])
            }
        }
    }

    /// The replicates that give the test a power of 80%, if the true difference and its spread are those seen, and
    /// as large a share of the replicates lacks a value. `None` if no number that can be run would.
    ///
    /// The mean of n differences has variance s²(1/n + overlap). Guenther's term, z²/2, allows for estimating s.
    pub(crate) fn replicates_needed(&self, method: usize, rival: usize) -> Option<usize> {
        let duel = Some(self.duel(method, rival)).filter(|own| !own.is_even())?;
        let reciprocal = (duel.gap? / duel.sd? / (Z_LEVEL + Z_POWER)).powi(2) - self.overlap;
        let pairs = (1.0 / reciprocal + Z_LEVEL.powi(2) / 2.0).ceil();
        let needed = (pairs * self.replicates as f64 / duel.count as f64).ceil();
        (reciprocal > 0.0 && needed <= limits::REPLICATES as f64)
            .then(|| (needed as usize).max(self.replicates + 1))
    }
}

/// Each replicate's mean over the columns, where all have a value. `None` if the method has none of the columns.
fn mean_scores(columns: &[Option<&Column>], replicates: usize) -> Option<Scores> {
    let mean = |position: usize| {
        let sum: Option<f64> =
            columns.iter().map(|own| own.and_then(|own| own.value(position))).sum();
        Some(sum? / columns.len() as f64)
    };
    columns.iter().any(Option::is_some).then(|| (0..replicates).map(mean).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn contest(scores: &[&[f64]], overlap: f64) -> Contest {
        let each = scores.iter().map(|own| {
            Some(own.iter().map(|value| Some(*value).filter(|own| !own.is_nan())).collect())
        });
        Contest::new(&Vec::from_iter(each), Better::Lower, overlap)
    }

    #[test]
    fn a_method_that_gives_up_on_hard_replicates_is_only_level() {
        let [quitter, steady, close, behind, absent] = [
            [1.0, 2.0, f64::NAN, f64::NAN],
            [1.0, 2.0, 9.0, 8.0],
            [1.5, 1.7, 9.2, 7.8],
            [1.5, 2.6, 9.4, 8.5],
            [f64::NAN; 4],
        ]
        .map(|own| own.repeat(3));
        let contest = contest(&[&quitter, &steady, &close, &behind, &absent], 0.0);
        let outcomes = [0, 2, 3, 4].map(|rival| contest.outcome(1, rival));
        assert_eq!(outcomes, [Outcome::Tie, Outcome::Tie, Outcome::Win, Outcome::Untested]);
        assert_eq!(
            [0, 1, 2, 3, 4].map(|own| contest.is_best(own)),
            [true, true, true, false, false]
        );
        assert_eq!((contest.leader(), contest.outcome(3, 0)), (Some(1), Outcome::Loss));
        assert!((contest.duel(3, 1).ratio().unwrap() - 1.1).abs() < 1e-12);
    }

    /// R: `power.t.test(delta = 1, sd = sqrt(10), power = 0.8, type = "paired")$n` is 80.4.
    #[test]
    fn the_replicates_needed_match_r_and_allow_for_failures_and_overlap() {
        let (gaps, zeros) = ([-3.0, -1.0, 1.0, 3.0, 5.0], [0.0; 5]);
        assert_eq!(contest(&[&gaps, &zeros], 0.0).replicates_needed(0, 1), Some(81));
        let half_fail = [gaps, [f64::NAN; 5]].concat();
        assert_eq!(contest(&[&half_fail, &[0.0; 10]], 0.0).replicates_needed(1, 0), Some(162));
        assert_eq!(contest(&[&gaps, &zeros], 0.25).replicates_needed(0, 1), None);
        assert_eq!(contest(&[&gaps, &gaps], 0.0).replicates_needed(0, 1), None);
    }
}
