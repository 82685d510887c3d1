//! Reading one cell's records, a replicate at a time, and keeping of each only what the summaries need.

use std::collections::{BTreeMap, HashSet};

use super::tables::{Lines, Tables};
use super::{MethodFacts, Place};
use crate::base::error::{Result, input};
use crate::estimator::Target;
use crate::simulation::score::bias::Decomposition;
use crate::simulation::score::{CurveSum, Metric, Score, Scored};
use crate::simulation::store::{CellEntry, Manifest, Shard, Store};
use crate::simulation::truth::Checksum;

/// One method's scores by one metric in one network.
#[derive(Default)]
pub(super) struct Column {
    /// For each replicate in turn, with NaN where there is none.
    values: Vec<f64>,
    /// Why values are missing: the first in the alphabet that is not a failed fit, and whether any fit failed.
    undefined: Option<String>,
    has_failure: bool,
    /// Whether any replicate was scored here.
    is_scored: bool,
    pub(super) curves: CurveSum,
}

impl Column {
    pub(super) fn value(&self, position: usize) -> Option<f64> {
        Some(self.values[position]).filter(|value| !value.is_nan())
    }

    pub(super) fn values(&self) -> impl Iterator<Item = Option<f64>> {
        (0..self.values.len()).map(|position| self.value(position))
    }

    /// One reason for the missing values: that a metric is undefined if any is, or else that a fit failed.
    pub(super) fn reason(&self) -> String {
        let failed = if self.has_failure { "the fit failed" } else { "" };
        self.undefined.clone().unwrap_or_else(|| failed.to_owned())
    }

    /// `scored` is `None` if the fit failed.
    fn add(&mut self, scored: Option<&Scored>, network: usize) {
        let score = scored.and_then(|own| own.values.get(&network));
        self.values.push(if let Some(Score::Value(value)) = score { *value } else { f64::NAN });
        self.is_scored |= score.is_some();
        self.has_failure |= scored.is_none();
        let reason = match score {
            Some(Score::Undefined(reason)) => Some(&reason[..]),
            None if scored.is_some() => Some("the method did not give this target every time"),
            _ => None,
        };
        if let Some(reason) =
            reason.filter(|own| self.undefined.as_deref().is_none_or(|least| *own < least))
        {
            self.undefined = Some(reason.to_owned());
        }
        scored
            .and_then(|own| own.curves.get(&network))
            .into_iter()
            .for_each(|curve| self.curves.add(curve));
    }
}

#[derive(Default)]
pub(super) struct Gathered {
    /// A method has none for a target that it does not estimate.
    pub(super) columns: BTreeMap<Place, Column>,
    pub(super) methods: Vec<MethodFacts>,
    pub(super) biases: BTreeMap<Place, Decomposition>,
    pub(super) repeated_data: usize,
    /// Stands for the truth, if a generator gave every replicate the same one.
    constant_truth: Option<Checksum>,
}

impl Gathered {
    /// A cell's entry, with what only its records can tell.
    pub(super) fn complete(&self, entry: &CellEntry) -> CellEntry {
        let mut entry = entry.clone();
        for (method, facts) in entry.methods.iter_mut().zip(&self.methods) {
            method.chosen_rules.clone_from(&facts.chosen_rules);
        }
        if let Some(generator) = &mut entry.design.generator {
            generator.has_one_truth = self.constant_truth.is_some();
        }
        entry
    }

    /// Writes each fit's rows to `tables`, if there are any.
    pub(super) fn read(
        store: &Store,
        run: &Manifest,
        entry: &CellEntry,
        mut tables: Option<&mut Tables>,
    ) -> Result<Self> {
        let lacks = |what: String| {
            let folder = store.folder.display();
            input!(
                "{folder} lacks {what}: its store is damaged, or a run was cut short. Run the setting again"
            )
        };
        let logs = entry.methods.iter().map(|method| store.load(run, entry, &method.key));
        let (mut logs, lines) = (logs.collect::<Result<Vec<_>>>()?, Lines::new(run, entry));
        let mut all = Self {
            methods: logs.iter().map(|_| MethodFacts::default()).collect(),
            constant_truth: entry.generated.as_ref().and_then(|facts| facts.constant_truth),
            ..Self::default()
        };
        let networks = |name: &str| {
            let studies = entry.design.study.len();
            // The name of a user's metric starts with its target too.
            let prefix = name.split_once('.').map_or("", |(prefix, _)| prefix);
            let target = Target::ALL.into_iter().find(|own| own.prefix() == prefix);
            target.map_or(0..=studies, |own| own.networks(studies))
        };
        let ranges = Vec::from_iter(run.metrics.iter().map(|name| networks(name)));
        let mut data = HashSet::new();
        for replicate in run.wanted() {
            for (method, (own, log)) in entry.methods.iter().zip(&mut logs).enumerate() {
                let record = log
                    .record(replicate)?
                    .ok_or_else(|| lacks(format!("replicate {replicate}")))?;
                let record = record.into_reported(own);
                for (metric, name) in run.metrics.iter().enumerate() {
                    let scored = record.scores.get(&own.scores[name]);
                    if scored.is_none() && !record.has_failed() {
                        return Err(lacks(format!("`{name}` of replicate {replicate}")));
                    }
                    if let Some(rule) = scored.and_then(|scored| scored.rule)
                        && let Some(found) = Metric::find(name)
                    {
                        all.methods[method]
                            .chosen_rules
                            .entry(found.target)
                            .or_default()
                            .insert(rule);
                    }
                    for network in ranges[metric].clone() {
                        all.columns
                            .entry(Place { method, network, metric })
                            .or_default()
                            .add(scored, network);
                    }
                }
                all.methods[method].add(replicate, &record);
                let is_repeated =
                    record.data.filter(|_| method == 0).is_some_and(|own| !data.insert(own.bits()));
                all.repeated_data += usize::from(is_repeated);
                all.constant_truth
                    .take_if(|first| record.truth.is_some_and(|now| !now.agrees_with(*first)));
                tables.as_mut().map_or(Ok(()), |tables| {
                    tables.add_fit(&lines, replicate, &own.label, &record)
                })?;
            }
        }
        // Failures cannot show what a method estimates, so they count against all that it could.
        let has_all_failed = |facts: &MethodFacts| facts.failed == facts.fits;
        all.columns
            .retain(|place, column| column.is_scored || has_all_failed(&all.methods[place.method]));
        for (method, (own, log)) in entry.methods.iter().zip(&mut logs).enumerate() {
            let sums = entry
                .pictured
                .filter(|_| run.sweep.keys.is_empty())
                .and_then(|target| log.notes.sums.get(&target));
            all.methods[method].means =
                sums.map(|sums| sums.means(entry.design.truth.variables)).unwrap_or_default();
            for (metric, name) in
                run.biases.iter().enumerate().filter(|_| run.shard == Shard::WHOLE)
            {
                let stored = log
                    .notes
                    .biases
                    .remove(&own.scores[name])
                    .filter(|(count, _)| *count == run.replicates);
                let (_, mut parts) = stored.ok_or_else(|| lacks(format!("`{name}`")))?;
                if has_all_failed(&all.methods[method]) {
                    let failed = Decomposition {
                        reason: "the fit failed".to_owned(),
                        ..Decomposition::default()
                    };
                    parts = networks(name).map(|network| (network, failed.clone())).collect();
                }
                all.biases.extend(
                    parts
                        .into_iter()
                        .map(|(network, own)| (Place { method, network, metric }, own)),
                );
            }
        }
        Ok(all)
    }
}
