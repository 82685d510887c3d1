//! Everything that is checked and fixed before a run writes anything.

use super::contender::Contender;
use super::suitability::Survey;
use super::{footprint, keys, provenance};
use crate::error::Result;
use crate::estimator::{Registry, Target};
use crate::limits::Memory;
use crate::simulation::score::Metric;
use crate::simulation::setting::{Located, Overrides, ReportKeys, Setting, SweepCell};
use crate::simulation::store::{Manifest, PackedNetwork, Shard};
use crate::simulation::truth;

pub(crate) struct Plan {
    pub(crate) setting: Setting,
    pub(crate) manifest: Manifest,
    pub(super) metrics: Vec<Metric>,
    /// The methods, by cell and then in the cell's order.
    pub(super) methods: Vec<Vec<Contender>>,
    /// Whether the generator gives other data each time, so that no fit can be reused.
    pub(super) is_unrepeatable: bool,
}

impl Plan {
    pub(crate) fn new(
        located: &Located,
        overrides: &Overrides,
        shard: Shard,
        registry: &Registry,
    ) -> Result<Self> {
        let mut setting = Setting::load(located, overrides)?;
        let memory = overrides.memory.unwrap_or_else(Memory::for_simulation);
        let prepare = |cell: &SweepCell| -> Result<Vec<_>> {
            cell.methods
                .iter()
                .map(|spec| Contender::new(spec, &cell.design, setting.keep_estimates, registry))
                .collect()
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

        let (build, mut keys) = (provenance::build()?, keys::Keys::default());
        let cells = setting.cells.iter().enumerate().map(|(index, cell)| {
            keys.entry(cell, &methods[index], &metrics, survey.has_gaps(index, cell), &build)
        });
        let cells = cells.collect();
        let names = |are_biases: bool| {
            metrics.iter().filter(|own| own.is_bias() == are_biases).map(|own| own.name()).collect()
        };
        let mut manifest = Manifest {
            setting: setting.name.clone(),
            description: setting.description.clone(),
            version: env!("CARGO_PKG_VERSION").to_owned(),
            build,
            cpu: provenance::cpu(),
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
        Ok(Self { setting, manifest, metrics, methods, is_unrepeatable: survey.is_unrepeatable })
    }

    /// Whether a target survives what is done to the data for one of a cell's methods.
    pub(crate) fn keeps(&self, cell: usize, method: usize, target: Target) -> bool {
        self.methods[cell][method].view.keeps(target)
    }

    /// Refuses a setting's commands and functions unless the user has allowed them, and they can be found.
    pub(crate) fn check_external(&self, allowed: bool) -> Result<()> {
        for (index, cell) in self.setting.cells.iter().enumerate() {
            (0..cell.methods.len())
                .try_for_each(|method| self.check_method(index, method, allowed))?;
        }
        let mut metrics = self.setting.cells.iter().flat_map(|cell| &cell.metrics);
        metrics.try_for_each(|function| function.check(allowed))
    }

    /// The same for one method of one cell.
    pub(crate) fn check_method(&self, cell: usize, method: usize, allowed: bool) -> Result<()> {
        let (spec, code) = (
            &self.setting.cells[cell].methods[method],
            self.methods[cell][method].estimator.user_code(),
        );
        code.map_or(Ok(()), |code| code.check_runnable(spec, allowed || spec.is_trusted))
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
