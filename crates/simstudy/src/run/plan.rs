//! Everything that is checked and fixed before a run writes anything.

use super::suitability::Survey;
use super::{footprint, provenance};
use crate::error::Result;
use crate::external::Function;
use crate::limits::Memory;
use crate::method::{Prepared, Registry};
use crate::score::{self, Metric};
use crate::setting::{Cell, Located, Overrides, Setting};
use crate::store::{CellEntry, Manifest, MethodEntry, Portrait, Shard};
use crate::truth::{self, Target};

pub(crate) struct Plan {
    pub(crate) setting: Setting,
    pub(crate) manifest: Manifest,
    pub(super) metrics: Vec<Metric>,
    /// By cell, then in the cell's order.
    pub(super) methods: Vec<Vec<Prepared>>,
}

impl Plan {
    pub(crate) fn new(
        located: &Located,
        overrides: &Overrides,
        shard: Shard,
        registry: &Registry,
    ) -> Result<Self> {
        let mut setting = Setting::load(located, overrides)?;
        let memory = overrides.memory.unwrap_or_else(Memory::here);
        let prepare = |cell: &Cell| {
            cell.methods.iter().map(|spec| registry.prepare(spec)).collect::<Result<Vec<_>>>()
        };
        let mut methods = setting.cells.iter().map(prepare).collect::<Result<Vec<_>>>()?;
        // Drawing a truth can take much memory, and comes before the metrics are known.
        footprint::check(&setting, &methods, &[], memory)?;
        // The survey runs any generator.
        let mut generators =
            setting.cells.iter().filter_map(|cell| cell.design.generating_function());
        generators.try_for_each(|function| function.check(overrides.allow_external))?;
        let survey = Survey::new(&setting)?;
        let metrics = survey.metrics(&setting)?;
        if setting.default_methods {
            survey.drop_unsuited(&mut setting, &mut methods, &metrics);
        }
        let cautions = survey.check_methods(&setting, &methods, &metrics, registry)?;
        footprint::check(&setting, &methods, &metrics, memory)?;

        let mut manifest = Manifest {
            setting: setting.name.clone(),
            description: setting.description.clone(),
            version: env!("CARGO_PKG_VERSION").to_owned(),
            build: provenance::build()?,
            cpu: provenance::cpu(),
            replicates: setting.replicates,
            shard,
            metrics: metrics.iter().map(|metric| metric.name()).collect(),
            sweep: setting.sweep.clone(),
            cells: setting
                .cells
                .iter()
                .zip(&methods)
                .enumerate()
                .map(|(index, (cell, prepared))| {
                    entry(cell, prepared, &metrics, survey.has_gaps(index, cell))
                })
                .collect(),
            truth: None,
            whole_networks: Vec::new(),
            cautions,
        };
        manifest.assign_keys();
        keep_truth(&mut manifest);
        Ok(Self { setting, manifest, metrics, methods })
    }

    /// Whether a target survives what is done to the data for one of a cell's methods.
    pub(crate) fn keeps(&self, cell: usize, method: usize, target: Target) -> bool {
        self.methods[cell][method].view.keeps(target)
    }

    /// Refuses a setting's commands and functions unless the user has allowed them, and they can be found.
    pub(crate) fn check_external(&self, allowed: bool) -> Result<()> {
        let specs = self.setting.cells.iter().flat_map(|cell| &cell.methods);
        for (spec, prepared) in specs.zip(self.methods.iter().flatten()) {
            prepared
                .external
                .iter()
                .try_for_each(|own| own.check(spec, allowed || spec.is_trusted))?;
        }
        self.setting
            .cells
            .iter()
            .flat_map(|cell| &cell.metrics)
            .try_for_each(|function| function.check(allowed))
    }
}

fn entry(cell: &Cell, prepared: &[Prepared], metrics: &[Metric], has_gaps: bool) -> CellEntry {
    let selecting: Vec<Metric> =
        metrics.iter().copied().filter(|metric| metric.selects_edges()).collect();
    let harness = std::cell::LazyCell::new(|| provenance::harness(cell, metrics));
    let methods = cell.methods.iter().zip(prepared).map(|(spec, prepared)| {
        let mut options = spec.options.to_json();
        if spec.nonparanormal {
            options["nonparanormal"] = true.into();
        }
        MethodEntry {
            label: spec.label.clone(),
            name: spec.name.clone(),
            options,
            files: match &prepared.external {
                // It has no file, and must not share a log with another that has none.
                Some(_) if spec.hosted.is_some() => {
                    [("function".to_owned(), spec.label.clone())].into()
                }
                external => {
                    external.as_ref().map(|own| own.watched().fingerprints()).unwrap_or_default()
                }
            },
            // The trial cannot shrink a generator's design, so there the build's own fingerprint stays.
            harness: prepared
                .external
                .as_ref()
                .filter(|_| cell.design.generator.is_none())
                .map(|_| harness.clone()),
            rules: score::targets(&selecting)
                .into_iter()
                .map(|target| (target, prepared.rule(target, cell)))
                .collect(),
            gaps: has_gaps.then_some(prepared.view.gaps),
            told: prepared.method.told().to_owned(),
            key: String::new(),
        }
    });
    let scored = score::targets(metrics);
    CellEntry {
        values: cell.values.clone(),
        seed: cell.seed,
        null_seed: Some(cell.null_seed).filter(|seed| *seed != cell.seed && !selecting.is_empty()),
        design: cell.design.as_stored(),
        edges: (!selecting.is_empty()).then_some(cell.edges),
        // The mean over truths that differ would picture none of them.
        pictured: [Target::Networks, Target::Whole]
            .into_iter()
            .find(|target| scored.contains(target) && !cell.design.truth.redraw),
        metric_functions: cell.metrics.iter().map(Function::description).collect(),
        methods: methods.collect(),
    }
}

/// Keeps what the figures need of a run's only truth.
fn keep_truth(run: &mut Manifest) {
    let (cell, design) = (&run.cells[0], &run.cells[0].design);
    if !run.sweep.keys.is_empty() || design.truth.redraw {
        return;
    }
    let Ok(truth) = truth::draw(design, cell.seed, 1) else { return };
    if cell.pictured == Some(Target::Whole) && design.truth.variables <= Portrait::MOST_VARIABLES {
        let networks = Target::Whole
            .networks(design.study.len())
            .map(|network| truth.target(Target::Whole, network));
        run.whole_networks = networks
            .map(|network| network.map(|network| Portrait::of(&network)))
            .collect::<Result<_, _>>()
            .unwrap_or_default();
    }
    run.truth = truth.factors().cloned();
}
