//! From a setting's name to its cells: find the file, apply `extends`, expand `[sweep]`, check.

mod design;
pub(crate) mod format;
mod inherit;
mod locate;
mod methods;
mod sweep;

pub(crate) use design::{Block, Design, Factor};
pub(crate) use locate::{Located, built_in, local_names, locate, locate_all, names};
pub(crate) use methods::{COMMON_KEYS, MethodSpec};
pub(crate) use sweep::Sweep;

use crate::error::Result;
use crate::io::document::Node;
use format::{Edges, SettingFile};

/// The newest format that this version reads.
const FORMAT: u32 = 1;

/// Flags that take the place of a setting's keys.
#[derive(Debug, Clone, Default)]
pub(crate) struct Overrides {
    pub(crate) replicates: Option<usize>,
    pub(crate) seed: Option<u64>,
    pub(crate) methods: Option<Vec<String>>,
}

#[derive(Debug)]
pub(crate) struct Setting {
    pub(crate) name: String,
    pub(crate) description: String,
    pub(crate) replicates: usize,
    pub(crate) metrics: Option<Vec<String>>,
    pub(crate) sweep: Sweep,
    /// One for each combination of swept values; just one without a sweep.
    pub(crate) cells: Vec<Cell>,
    /// The merged file, for errors that are found later.
    pub(crate) document: Node,
}

#[derive(Debug)]
pub(crate) struct Cell {
    pub(crate) values: Vec<f64>,
    pub(crate) seed: u64,
    pub(crate) design: Design,
    pub(crate) edges: Edges,
    pub(crate) methods: Vec<MethodSpec>,
}

impl Setting {
    pub(crate) fn load(located: &Located, overrides: &Overrides) -> Result<Self> {
        let mut document = inherit::load(located)?;
        methods::complete_list(&mut document);
        let file: SettingFile = document.read("", &[])?;
        let (sweep, axes) = Sweep::read(&document)?;
        if overrides.seed.is_some() && sweep.keys.iter().any(|key| key == "seed") {
            return Err(document.blame("sweep.seed", "the seed is swept. Leave out --seed"));
        }
        let mut cells = Vec::new();
        for values in sweep.combinations() {
            let swept = sweep::apply(&document, &axes, &values)?;
            let file: SettingFile = swept.read("", &[])?;
            let design = Design::resolve(&file, &swept)?;
            if cells.is_empty() && sweep.cell_count() > 1 {
                let bytes =
                    100.0 * (design.listed_numbers() + 100) as f64 * sweep.cell_count() as f64;
                crate::limits::Memory::here().check(
                    bytes,
                    &format!("the sweep of {}", located.name),
                    "Sweep fewer values",
                )?;
            }
            cells.push(Cell {
                values,
                seed: overrides.seed.or(file.seed).unwrap_or(1),
                design,
                edges: file.edges,
                methods: methods::choose(&swept, overrides.methods.as_deref())?,
            });
        }
        Ok(Self {
            name: located.name.clone(),
            description: file.description,
            replicates: overrides.replicates.or(file.replicates.map(|r| r.0)).unwrap_or(100),
            metrics: file.metrics,
            sweep,
            cells,
            document,
        })
    }
}

#[cfg(test)]
mod tests;
