//! `run.json`: a [`Manifest`] with its format and its checksum.

use std::path::Path;

use serde::{Deserialize, Serialize};

use super::{CellEntry, Manifest, is_key, migrate};
use crate::base::error::{Result, failure, input};
use crate::base::{files, limits};

/// The version of the store's layout. A later one must still read this one: see `tests/stored`.
const FORMAT: u32 = 4;
/// The file's checksum is taken with this in its place.
const BLANK_CHECKSUM: &str = "????????";

#[derive(Serialize, Deserialize)]
struct Envelope<M> {
    format: u32,
    checksum: String,
    #[serde(flatten)]
    run: M,
}

impl Manifest {
    pub(super) fn write(&self, path: &Path) -> Result<()> {
        let envelope = Envelope { format: FORMAT, checksum: BLANK_CHECKSUM.to_owned(), run: self };
        let text = serde_json::to_string_pretty(&envelope)
            .map_err(|error| failure!("cannot encode the run: {error}"))?;
        files::write(path, text.replacen(BLANK_CHECKSUM, &checksum(&text), 1))
    }

    /// Refuses a folder that a later version wrote.
    pub(super) fn check_format(path: &Path) -> Result<()> {
        #[derive(Deserialize)]
        struct Version {
            format: u32,
        }
        let bytes = files::read(path, limits::DATA_BYTES).ok();
        match bytes.and_then(|bytes| serde_json::from_slice(&bytes).ok()) {
            Some(Version { format }) if format > FORMAT => Err(input!(
                "{} has format {format}, and this version reads up to {FORMAT}. Upgrade simstudy, or use another folder",
                path.display()
            )),
            _ => Ok(()),
        }
    }

    /// Reads and checks a stored run; `None` if there is no such file.
    pub(super) fn read(path: &Path) -> Result<Option<Self>> {
        if !path.exists() {
            return Ok(None);
        }
        // Git may have changed the line ends.
        let text =
            String::from_utf8_lossy(&files::read(path, limits::DATA_BYTES)?).replace("\r\n", "\n");
        if let Ok(mut file) = serde_json::from_str::<Envelope<Self>>(&text)
            && file.format <= FORMAT
            && checksum(&text.replacen(&file.checksum, BLANK_CHECKSUM, 1)) == file.checksum
        {
            if file.format < FORMAT {
                migrate::upgrade_manifest(&mut file.run, file.format);
            }
            if file.run.is_sound() {
                return Ok(Some(file.run));
            }
        }
        Self::check_format(path)?;
        Err(input!("{} is damaged. Run the setting again to rewrite it", path.display()))
    }

    /// Whether the run has all that readers rely on, since its file may come from anyone.
    fn is_sound(&self) -> bool {
        let names = || self.metrics.iter().chain(&self.biases);
        let sound = |cell: &CellEntry| {
            (3..=limits::VARIABLES).contains(&cell.design.truth.variables)
                && !cell.design.study.is_empty()
                && cell.values.len() == self.sweep.keys.len()
                && cell.methods.len() == self.cells[0].methods.len()
                && !cell.methods.is_empty()
        };
        !self.cells.is_empty()
            && names().next().is_some()
            && self.cells.iter().all(sound)
            && self.methods().all(|method| names().all(|name| method.scores.contains_key(name)))
            && self.keys().all(is_key)
            && self.shard.is_valid()
            && self.replicates <= limits::REPLICATES
            && self.sweep.keys.len() == self.sweep.levels.len()
            && self.sweep.listed <= self.sweep.keys.len()
            && self.truth.as_ref().is_none_or(|truth| truth.suits(&self.cells[0].design))
    }
}

fn checksum(text: &str) -> String {
    format!("{:08x}", crc32fast::hash(text.as_bytes()))
}
