//! Everything that is checked and fixed before a run writes anything.

use super::contender::Contender;
use super::suitability::Survey;
use super::{footprint, provenance};
use crate::error::Result;
use crate::estimator::{Registry, Target};
use crate::external::Function;
use crate::limits::Memory;
use crate::simulation::score::{self, Metric};
use crate::simulation::setting::{Located, Overrides, Setting, SweepCell};
use crate::simulation::store::{CellEntry, Manifest, MethodEntry, PackedNetwork, Shard};
use crate::simulation::truth;

pub(crate) struct Plan {
    pub(crate) setting: Setting,
    pub(crate) manifest: Manifest,
    pub(super) metrics: Vec<Metric>,
    /// The methods, by cell and then in the cell's order.
    pub(super) methods: Vec<Vec<Contender>>,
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
        let prepare = |cell: &SweepCell| -> Result<Vec<_>> {
            cell.methods.iter().map(|spec| Contender::new(spec, registry)).collect()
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

        let cells = setting.cells.iter().enumerate().map(|(index, cell)| {
            entry(cell, &methods[index], &metrics, survey.has_gaps(index, cell))
        });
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
            cells: cells.collect(),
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
        for (spec, method) in specs.zip(self.methods.iter().flatten()) {
            if let Some(code) = method.estimator.user_code() {
                code.check_runnable(spec, allowed || spec.is_trusted)?;
            }
        }
        let mut metrics = self.setting.cells.iter().flat_map(|cell| &cell.metrics);
        metrics.try_for_each(|function| function.check(allowed))
    }
}

fn entry(
    cell: &SweepCell,
    contenders: &[Contender],
    metrics: &[Metric],
    has_gaps: bool,
) -> CellEntry {
    let selecting: Vec<Metric> =
        metrics.iter().copied().filter(|metric| metric.selects_edges()).collect();
    let selected = score::targets(&selecting);
    let harness = std::cell::LazyCell::new(|| provenance::harness(cell, metrics));
    let methods = cell.methods.iter().zip(contenders).map(|(spec, method)| {
        let (mut options, code) = (spec.options.to_json(), method.estimator.user_code());
        if spec.nonparanormal {
            options["nonparanormal"] = true.into();
        }
        MethodEntry {
            label: spec.label.clone(),
            name: spec.name.clone(),
            options,
            files: match code {
                // A hosted function has no file, and must not share a log with another that has none.
                Some(_) if spec.hosted.is_some() => {
                    [("function".to_owned(), spec.label.clone())].into()
                }
                _ => code.map(|own| own.watched().fingerprints()).unwrap_or_default(),
            },
            // The trial cannot shrink a generator's design, so there the build's own fingerprint stays.
            harness: code.filter(|_| cell.design.generator.is_none()).map(|_| harness.clone()),
            rules: selected.iter().map(|&target| (target, method.rule(target, cell))).collect(),
            gaps: has_gaps.then_some(method.view.gaps),
            told: method.abilities.told.words().to_owned(),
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
    let can_be_packed = design.truth.variables <= PackedNetwork::MOST_VARIABLES;
    if cell.pictured == Some(Target::Whole) && can_be_packed {
        let pack = |network| Some(PackedNetwork::of(&truth.target(Target::Whole, network).ok()?));
        let packed: Option<_> = Target::Whole.networks(design.study.len()).map(pack).collect();
        run.whole_networks = packed.unwrap_or_default();
    }
    run.truth = truth.factors().cloned();
}
