//! Everything that is checked and fixed before a run writes anything.

use std::sync::LazyLock;

use crate::error::{Result, failure, input};
use crate::generate::Truth;
use crate::io::files;
use crate::limits;
use crate::method::{Prepared, Registry};
use crate::metric::{self, Input, Metric};
use crate::setting::{Cell, Located, Overrides, Setting};
use crate::store::{CellEntry, Manifest, MethodEntry, Shard};
use crate::text::suggest;

pub(crate) struct Plan {
    pub(crate) setting: Setting,
    pub(crate) manifest: Manifest,
    pub(super) metrics: Vec<&'static Metric>,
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
        let setting = Setting::load(located, overrides)?;
        let metrics = find_metrics(&setting)?;
        let selects_edges = metrics.iter().any(|metric| metric.input == Input::Selection);
        let (mut methods, mut cells) = (Vec::new(), Vec::new());
        for cell in &setting.cells {
            let prepared = cell
                .methods
                .iter()
                .map(|spec| registry.prepare(spec))
                .collect::<Result<Vec<_>>>()?;
            let bytes = memory(cell, &prepared, setting.replicates, metrics.len(), selects_edges);
            limits::Memory::here().check(
                bytes,
                &setting.name,
                "Use fewer variables, studies, rows or replicates, or fewer --threads",
            )?;
            cells.push(entry(cell, &prepared, selects_edges));
            methods.push(prepared);
        }
        for cell in &setting.cells {
            check_truth(&setting, cell)?;
        }
        let mut manifest = Manifest {
            setting: setting.name.clone(),
            description: setting.description.clone(),
            version: env!("CARGO_PKG_VERSION").to_owned(),
            build: build()?,
            cpu: CPU.clone(),
            replicates: setting.replicates,
            shard,
            metrics: metrics.iter().map(|metric| metric.name.to_owned()).collect(),
            sweep: setting.sweep.clone(),
            cells,
            truth: setting.sweep.keys.is_empty().then(|| Truth::draw(&setting.cells[0].design)),
        };
        manifest.assign_keys();
        Ok(Self { setting, manifest, metrics, methods })
    }

    /// Refuses a setting's commands unless the user has allowed them, and they can be found.
    pub(crate) fn check_commands(&self, allowed: bool) -> Result<()> {
        for (spec, prepared) in self.setting.cells[0].methods.iter().zip(&self.methods[0]) {
            let Some(external) = &prepared.external else { continue };
            let refuse = |problem: String| {
                spec.options
                    .nearest("command")
                    .error(&format!("method.{}.command", spec.label), problem)
            };
            if !allowed {
                return Err(refuse(format!(
                    "this would run `{}`. If you trust the setting, add --allow-external",
                    external.describe()
                )));
            }
            external.program().map_err(refuse)?;
        }
        Ok(())
    }
}

fn find_metrics(setting: &Setting) -> Result<Vec<&'static Metric>> {
    let names = setting.metrics.clone().unwrap_or(metric::DEFAULTS.map(str::to_owned).to_vec());
    let known = || metric::ALL.iter().map(|metric| metric.name);
    if names.is_empty() {
        return Err(setting
            .document
            .blame("metrics", format!("the list is empty. {}", suggest("", known()))));
    }
    let found = names.iter().enumerate().map(|(i, name)| {
        let refuse =
            |problem: String| setting.document.blame(&format!("metrics.{}", i + 1), problem);
        if names[..i].contains(name) {
            return Err(refuse(format!("`{name}` is listed twice. List it once")));
        }
        metric::find(name)
            .ok_or_else(|| refuse(format!("no metric `{name}`. {}", suggest(name, known()))))
    });
    found.collect()
}

fn check_truth(setting: &Setting, cell: &Cell) -> Result<()> {
    let truth = Truth::draw(&cell.design);
    let checked = match truth.model().and_then(|model| model.check_identifiable()) {
        Err(error) => Err(setting.document.blame("shared.loadings", error)),
        Ok(()) if truth.signal_to_noise() > 1e10 => Err(setting.document.blame(
            "shared.noise",
            "a noise variance is under 1e-10 of its variable's squared loadings. Raise the noise",
        )),
        Ok(()) => Ok(()),
    };
    checked.map_err(|error| {
        if cell.values.is_empty() {
            error
        } else {
            input!("{error} (at {})", setting.sweep.describe(&cell.values))
        }
    })
}

fn entry(cell: &Cell, prepared: &[Prepared], selects_edges: bool) -> CellEntry {
    let methods = cell.methods.iter().zip(prepared).map(|(spec, prepared)| {
        let mut options = spec.options.to_json();
        if spec.nonparanormal {
            options["nonparanormal"] = true.into();
        }
        let files =
            prepared.external.as_ref().map(|external| external.files.clone()).unwrap_or_default();
        MethodEntry {
            label: spec.label.clone(),
            name: spec.name.clone(),
            options,
            files,
            key: String::new(),
        }
    });
    CellEntry {
        values: cell.values.clone(),
        seed: cell.seed,
        design: cell.design.clone(),
        edges: selects_edges.then_some(cell.edges),
        methods: methods.collect(),
    }
}

/// Roughly the most bytes that a cell needs at once.
fn memory(
    cell: &Cell,
    prepared: &[Prepared],
    replicates: usize,
    metrics: usize,
    selects_edges: bool,
) -> f64 {
    let (p, networks) = (cell.design.truth.variables as f64, (cell.design.study.len() + 1) as f64);
    let (matrices, methods) = (8.0 * p * p * networks, prepared.len() as f64);
    let holds_rows = cell
        .methods
        .iter()
        .zip(prepared)
        .any(|(spec, prepared)| spec.nonparanormal || prepared.external.is_some());
    let rows = if holds_rows {
        3.0 * 8.0 * p * cell.design.rows().into_iter().max().unwrap_or(0) as f64
    } else {
        0.0
    };
    let threads = rayon::current_num_threads().min(replicates) as f64;
    let nulls = if selects_edges { 0.5 * matrices * cell.edges.null_draws.0 as f64 } else { 0.0 };
    let records = replicates as f64 * methods * (600.0 + 60.0 * networks * metrics as f64);
    threads * (10.0 * matrices + rows + nulls) + (2.0 * methods + 1.0) * matrices + records
}

/// A fingerprint of the running program. It covers the compiler, the dependencies and any methods
/// that the user has added, none of which a version number does.
fn build() -> Result<String> {
    static BUILD: LazyLock<Result<String, String>> = LazyLock::new(|| {
        // On Linux this still reads the running program after its file has been replaced.
        let path = if cfg!(target_os = "linux") {
            Ok("/proc/self/exe".into())
        } else {
            std::env::current_exe()
        };
        files::fingerprint(&path.map_err(|error| error.to_string())?)
            .map_err(|error| error.to_string())
    });
    BUILD.clone().map_err(|error| failure!("cannot fingerprint this program: {error}"))
}

static CPU: LazyLock<String> = LazyLock::new(|| {
    let mut system = sysinfo::System::new();
    system.refresh_cpu_list(sysinfo::CpuRefreshKind::nothing());
    format!(
        "{} ({})",
        system.cpus().first().map_or("unknown", |cpu| cpu.brand().trim()),
        std::env::consts::ARCH
    )
});
