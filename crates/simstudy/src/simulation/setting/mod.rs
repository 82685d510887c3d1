//! From a setting's name to its cells: find the file, apply `extends`, expand `[sweep]`, check.

pub(crate) mod archive;
mod choice;
mod design;
pub(crate) mod format;
mod inherit;
mod locate;
mod methods;
mod schema;
mod sweep;

pub(crate) use design::{Block, Design, Factor, GivenMatrix, LoadedData};
pub(crate) use locate::{Located, built_in, local_names, locate, locate_all, names, other_names};
pub(crate) use methods::{Added, plain_method};
pub(crate) use schema::schema;
pub(crate) use sweep::{Level, Sweep};

use std::collections::BTreeMap;

use crate::error::Result;
use crate::estimator::MethodSpec;
use crate::external::Function;
use crate::io::document::Node;
use crate::io::message::{message, option};
use crate::limits::Memory;
use format::{Edges, MetricKeys, SettingFile};

/// The newest format that this version reads.
const FORMAT: u32 = 1;

/// Flags that take the place of a setting's keys.
#[derive(Debug, Clone, Default)]
pub(crate) struct Overrides {
    pub(crate) replicates: Option<usize>,
    pub(crate) seed: Option<u64>,
    pub(crate) methods: Option<Vec<String>>,
    /// The seed of the null distributions, by setting and [described](Sweep::describe) cell.
    pub(crate) null_seeds: BTreeMap<(String, String), u64>,
    /// The memory of the job that will do the work, if this process will not.
    pub(crate) memory: Option<Memory>,
    /// Whether the setting's own code may run.
    pub(crate) allow_external: bool,
    /// Methods that the caller gives, beside the setting's.
    pub(crate) added: Added,
}

#[derive(Debug)]
pub(crate) struct Setting {
    pub(crate) name: String,
    pub(crate) description: String,
    pub(crate) replicates: usize,
    pub(crate) metrics: Option<Vec<String>>,
    /// No one named the methods, so those that do not suit the truth are to be left out.
    pub(crate) default_methods: bool,
    /// Whether estimates are stored, for the methods that do not say.
    pub(crate) keep_estimates: Option<bool>,
    pub(crate) sweep: Sweep,
    /// One for each combination of swept values; just one without a sweep.
    pub(crate) cells: Vec<SweepCell>,
    /// The merged file, for errors that are found later.
    pub(crate) document: Node,
    /// The setting's own file, unless it is built in.
    pub(crate) path: Option<std::path::PathBuf>,
    /// A time before any of its files was read.
    read_at: std::time::SystemTime,
    /// The files that its truths were read from.
    truth_files: std::collections::BTreeSet<std::path::PathBuf>,
}

#[derive(Debug)]
pub(crate) struct SweepCell {
    pub(crate) values: Vec<Level>,
    pub(crate) seed: u64,
    /// Draws the null distributions. It is `seed`, unless a check holds it at its baseline's.
    pub(crate) null_seed: u64,
    pub(crate) design: Design,
    pub(crate) edges: Edges,
    pub(crate) methods: Vec<MethodSpec>,
    /// The functions of the `[[metric]]` tables, in order.
    pub(crate) metrics: Vec<Function>,
}

impl Setting {
    pub(crate) fn load(located: &Located, overrides: &Overrides) -> Result<Self> {
        let read_at = std::time::SystemTime::now();
        let mut document = inherit::load(located)?;
        let has_default_methods = methods::complete_list(&mut document);
        let file: SettingFile = document.read("", &[])?;
        let picked = overrides.methods.as_deref().or(file.only.as_deref());
        let (sweep, combinations) = Sweep::read(&document)?;
        if overrides.seed.is_some() && sweep.keys.iter().any(|key| key == "seed") {
            let problem = message!("the seed is swept. Leave out {}", option("seed"));
            return Err(document.blame("sweep.seed", problem));
        }
        let (mut cells, mut matrices) = (Vec::new(), design::MatrixCache::default());
        for combination in &combinations {
            let (swept, values) = sweep.apply(&document, combination)?;
            let file: SettingFile = swept.read("", &[])?;
            let design = Design::resolve(&file, &swept, &mut matrices)?;
            if cells.is_empty() && combinations.len() > 1 {
                let cell_bytes = 100.0 * (design.listed_numbers() + 100) as f64;
                let bytes = cell_bytes * combinations.len() as f64;
                let what = format!("the sweep of {}", located.name);
                Memory::here().check(bytes, &what, "Sweep fewer values")?;
            }
            let seed = overrides.seed.or(file.seed).unwrap_or(1);
            let cell_name = (located.name.clone(), sweep.describe(&values));
            cells.push(SweepCell {
                null_seed: overrides.null_seeds.get(&cell_name).copied().unwrap_or(seed),
                values,
                seed,
                design,
                edges: file.edges,
                methods: methods::choose(&swept, picked, &overrides.added)?,
                metrics: metric_functions(&swept)?,
            });
        }
        Ok(Self {
            name: located.name.clone(),
            description: file.description,
            replicates: overrides.replicates.or(file.replicates.map(|r| r.0)).unwrap_or(100),
            metrics: file.metrics,
            default_methods: has_default_methods && picked.is_none(),
            keep_estimates: file.keep_estimates,
            path: located.path().map(ToOwned::to_owned),
            read_at,
            truth_files: matrices.paths,
            sweep,
            cells,
            document,
        })
    }
}

fn metric_functions(document: &Node) -> Result<Vec<Function>> {
    let tables = document.get("metric").map_or(&[][..], Node::items);
    let read = |(table, number): (&Node, usize)| {
        let prefix = format!("metric.{number}");
        table.read::<MetricKeys>(&prefix, &[])?;
        Function::new(table, &prefix, &["name", "better", "title"], None)
    };
    tables.iter().zip(1..).map(read).collect()
}

#[cfg(test)]
mod tests;
