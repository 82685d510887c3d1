//! Everything that is checked and fixed before a run writes anything.

use super::contender::Contender;
use super::suitability::Survey;
use super::{NullCache, footprint, harness, keys, unread};
use crate::base::error::{Result, input};
use crate::base::limits::Memory;
use crate::estimator::{Registry, Target};
use crate::simulation::score::Metric;
use crate::simulation::setting::{Located, Overrides, ReportKeys, Setting, SweepCell};
use crate::simulation::store::{CellEntry, Manifest, PackedNetwork, Shard, Store};
use crate::simulation::truth;

pub(crate) struct Plan {
    pub(crate) setting: Setting,
    pub(crate) manifest: Manifest,
    pub(super) metrics: Vec<Metric>,
    /// The methods, by cell and then in the cell's order.
    pub(super) methods: Vec<Vec<Contender>>,
    /// Whether what is known of the generator is from an earlier run, and not from calling it.
    pub(super) recalls_generator: bool,
    pub(super) nulls: NullCache,
    located: Located,
    pub(super) overrides: Overrides,
}

impl Plan {
    pub(crate) fn new(
        located: &Located,
        overrides: &Overrides,
        shard: Shard,
        registry: &Registry,
    ) -> Result<Self> {
        Self::recalling(located, overrides, shard, registry, None)
    }

    /// The plan of a run into `store`. Its code must be allowed, and must load unless the store may hold its results.
    pub(crate) fn for_store(
        store: &Store,
        located: &Located,
        overrides: &Overrides,
        shard: Shard,
        registry: &Registry,
    ) -> Result<Self> {
        let earlier = store.latest()?;
        let has_facts =
            earlier.iter().flat_map(|run| &run.cells).any(|cell| cell.generated.is_some());
        let mut plan = match Self::recalling(located, overrides, shard, registry, earlier.as_ref())
        {
            // The generator may now give what the setting was refused for lacking.
            Err(_) if has_facts => Self::new(located, overrides, shard, registry)?,
            planned => planned?,
        };
        plan.jobs().try_for_each(|job| job.check_allowed())?;
        for function in plan.setting.cells.iter().flat_map(|cell| &cell.metrics) {
            function.inputs.check_allowed(overrides.allow_external)?;
        }
        if earlier.is_none() {
            plan.check_runnable()?;
        }
        plan.manifest.setting_file = located.path().and_then(|file| store.way_to(file));
        Ok(plan)
    }

    /// The same plan, with the generator called in each cell.
    pub(super) fn surveyed_anew(&self, registry: &Registry) -> Result<Self> {
        let mut plan = Self::new(&self.located, &self.overrides, self.manifest.shard, registry)?;
        plan.manifest.setting_file.clone_from(&self.manifest.setting_file);
        Ok(plan)
    }

    /// The generator is not called in a cell that the `earlier` run has too.
    fn recalling(
        located: &Located,
        overrides: &Overrides,
        shard: Shard,
        registry: &Registry,
        earlier: Option<&Manifest>,
    ) -> Result<Self> {
        let mut setting = Setting::load(located, overrides)?;
        check_archived_dataset(&setting)?;
        let memory = overrides.memory.unwrap_or_else(Memory::here);
        let mut methods = Vec::new();
        for SweepCell { methods: specs, design, .. } in &setting.cells {
            let contender = |spec| Contender::new(spec, design, setting.keep_estimates, registry);
            methods.push(specs.iter().map(contender).collect::<Result<Vec<_>>>()?);
        }
        // Drawing a truth can take much memory, and comes before the metrics are known.
        footprint::check(&setting, &methods, &[], memory)?;
        // The survey runs any generator.
        let mut generators =
            setting.cells.iter().filter_map(|cell| cell.design.generating_function());
        generators
            .try_for_each(|function| function.inputs.check_allowed(overrides.allow_external))?;
        let survey = Survey::new(&setting, earlier)?;
        let metrics = survey.metrics(&setting)?;
        if setting.default_methods {
            survey.drop_unsuited(&mut setting, &mut methods, &metrics);
        }
        let cautions = survey.check_methods(&setting, &methods, &metrics, registry)?;
        footprint::check(&setting, &methods, &metrics, memory)?;
        if !survey.is_recalled || earlier.is_some_and(|run| run.sweep != setting.sweep) {
            unread::check(&setting, &methods, &metrics)?;
        }

        let build = harness::build()?;
        let mut keys = keys::Keys::default();
        let cells = setting.cells.iter().enumerate().map(|(index, cell)| {
            let entry =
                keys.entry(cell, &methods[index], &metrics, survey.has_gaps(index, cell), &build);
            CellEntry { generated: survey.generated[index].clone(), ..entry }
        });
        let cells = cells.collect();
        let names = |are_biases: bool| {
            let of_kind = metrics.iter().filter(|metric| metric.is_bias() == are_biases);
            of_kind.map(|metric| metric.name()).collect()
        };
        let mut manifest = Manifest {
            setting: setting.name.clone(),
            setting_file: None,
            description: setting.description.clone(),
            version: env!("CARGO_PKG_VERSION").to_owned(),
            build,
            cpu: harness::cpu(),
            replicates: setting.replicates,
            shard,
            metrics: names(false),
            biases: names(true),
            sweep: setting.sweep.clone(),
            cells,
            truth: None,
            whole_networks: Vec::new(),
            cautions,
            report: ReportKeys::default(),
        };
        manifest.report = ReportKeys::of_setting(&setting, &manifest)?;
        keep_truth(&mut manifest);
        Ok(Self {
            setting,
            manifest,
            metrics,
            methods,
            recalls_generator: survey.is_recalled,
            nulls: NullCache::default(),
            located: located.clone(),
            overrides: overrides.clone(),
        })
    }

    /// Whether a target survives what is done to the data for one of a cell's methods.
    pub(crate) fn keeps(&self, cell: usize, method: usize, target: Target) -> bool {
        self.methods[cell][method].view.keeps(target)
    }

    /// Refuses a setting's commands and functions unless they can be found and loaded. An archive's function
    /// of a session cannot be, and has its stored fits instead.
    pub(crate) fn check_runnable(&self) -> Result<()> {
        let mut jobs = self.jobs().filter(|job| !job.contender.is_from_ended_session());
        jobs.try_for_each(|job| job.check_runnable())?;
        let mut metrics = self.setting.cells.iter().flat_map(|cell| &cell.metrics);
        metrics.try_for_each(|function| function.check_runnable())
    }

    /// Refuses one method of one cell unless it is allowed, and can run.
    pub(crate) fn check_method(&self, cell: usize, method: usize) -> Result<()> {
        self.job(cell, method).check_allowed()?;
        self.job(cell, method).check_runnable()
    }
}

/// An archive has no copy of its dataset, so the file that it names may have changed since the run.
fn check_archived_dataset(setting: &Setting) -> Result<()> {
    let store = setting.path.as_deref().and_then(Store::of_archived);
    let Some(run) = store.and_then(|store| store.finished().ok()?) else { return Ok(()) };
    let mut cells = run.cells.iter().zip(&setting.cells);
    if cells.all(|(then, now)| then.design.dataset == now.design.dataset) {
        return Ok(());
    }
    Err(input!(
        "{}: the dataset has changed since this run was archived. Put the earlier data back, or run the original setting",
        setting.name
    ))
}

/// Keeps what the figures need of a run's only truth.
fn keep_truth(run: &mut Manifest) {
    let cell @ CellEntry { design, .. } = &run.cells[0];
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
