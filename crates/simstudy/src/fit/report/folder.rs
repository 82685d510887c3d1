//! The folder of a fit's results: which files may go there, and writing them all.

use std::path::{Path, PathBuf};

use super::contents::FitReport;
use super::network_map::NetworkMap;
use super::{facts, graphml, mimic, page, tables};
use crate::base::error::{Result, input};
use crate::base::formats::FormatFlags;
use crate::base::message::option;
use crate::base::outputs::{OutputFolder, Outputs};
use crate::base::tables::Destination;
use crate::base::{console, limits, paths};
use crate::render::page::ReportFolder;

/// The copy of data that came in no file, which `compare.toml` reads.
pub(crate) const DATA_COPY: &str = "compare-data.csv";

/// The files that hold rows of the data, or their ids.
const OF_ROWS: [&str; 3] = ["prepared.csv", "scores.csv", DATA_COPY];
const OTHER_FILES: &str = "index.html fit.json options.toml compare.toml mimic.toml edges.csv hubs.csv \
    loadings.csv noise.csv outcome.csv bic.csv network-layout.csv whole-hubs.csv whole-edges.csv \
    differences.csv loading-errors.csv sharing.csv inclusion.csv residual-edges.csv";
const SUBFOLDERS: &str = "networks balanced whole covariances residuals residual-networks";

/// Whether a fit may write a file of this name, or into the subfolder that it names with a slash.
fn may_write(name: &str) -> bool {
    let is_in = |names: &str, part: &str| names.split(' ').any(|known| known == part);
    match (name.split_once('/'), name.rsplit_once('.')) {
        (Some((subfolder, _)), _) => {
            is_in(SUBFOLDERS, subfolder)
                && ["/", ".csv", ".graphml"].iter().any(|end| name.ends_with(end))
        }
        (_, Some((stem, "svg" | "png" | "pdf"))) => page::may_draw(stem),
        _ => OF_ROWS.contains(&name) || is_in(OTHER_FILES, name),
    }
}

/// Refuses, before any work, a folder that cannot be written, or in which a result would replace an input
/// or a file of the user's.
pub(crate) fn check_folder(out: &Path, inputs: &[PathBuf], overwrite: bool) -> Result<()> {
    let folder = paths::real(out);
    let is_at_risk = |input: &&PathBuf| {
        let name = input.canonicalize().map(|path| paths::relative(&folder, &path));
        name.is_ok_and(|name| may_write(&name))
    };
    if let Some(input) = inputs.iter().find(is_at_risk) {
        return Err(input!(
            "a result in {} would replace the input {}. Choose another {}",
            out.display(),
            input.display(),
            option("out")
        ));
    }
    Outputs::new(out, "fit", overwrite).check(may_write)
}

/// Which parts of a fit are written.
#[derive(Debug, Clone, Copy)]
pub struct Parts {
    /// The data files.
    pub files: bool,
    /// The page and its figures.
    pub page: bool,
    /// Whether the figures are written as PDF too.
    pub pdf: bool,
    /// Whether files that are not ours may be replaced.
    pub overwrite: bool,
}

/// The files by which a fit is repeated, and the files that it read.
pub(crate) struct Recipe<'a> {
    /// The name and the text of `options.toml`, and of any `compare.toml`.
    pub(crate) files: Vec<(&'static str, String)>,
    /// Whether those files list ids to leave out.
    pub(crate) names_ids: bool,
    /// Empty if the data came in no file.
    pub(crate) inputs: &'a [PathBuf],
}

pub(crate) fn write(
    report: &FitReport,
    recipe: &Recipe<'_>,
    out: &Path,
    parts: Parts,
) -> Result<()> {
    let folder = Outputs::new(out, "fit", parts.overwrite).open()?;
    let (data_files, drawings) = rayon::join(
        || if parts.files { write_data_files(report, recipe, &folder) } else { Ok(()) },
        || {
            let map = NetworkMap::new(report);
            if let Some(map) = map.as_ref().filter(|_| parts.files) {
                map.save_layout(&folder)?;
            }
            let pages = ReportFolder::new(&folder, FormatFlags::with_pdf(parts.pdf).choose(None));
            if parts.page { page::write(report, map.as_ref(), &pages) } else { Ok(()) }
        },
    );
    data_files.and(drawings)?;
    let lists_ids =
        |name: &str| recipe.names_ids && recipe.files.iter().any(|(file, _)| *file == name);
    folder.restrict(|name| OF_ROWS.contains(&name) || lists_ids(name), recipe.inputs)?;
    folder.finish()
}

fn write_data_files(report: &FitReport, recipe: &Recipe<'_>, folder: &OutputFolder) -> Result<()> {
    let analysis = &report.analysis;
    tables::write_tables(analysis, Destination::Folder(folder))?;
    let stems = analysis.file_stems();
    for network in analysis.main_networks() {
        let file = format!("{}/{}.graphml", analysis.main_folder(), stems[network.place]);
        graphml::write(report, network, &folder.claim(&file))?;
    }
    match analysis.model.as_ref().map(|model| mimic::setting(analysis, model)) {
        Some(text) if text.len() as u64 <= limits::SETTING_BYTES => {
            folder.write("mimic.toml", text)?
        }
        Some(_) => {
            console::tell("mimic.toml is not written, as the model is too large for a setting")
        }
        None => {}
    }
    if let Some(copy) = &report.copy {
        copy.write(&folder.claim(DATA_COPY))?;
    }
    recipe.files.iter().try_for_each(|(name, text)| folder.write(name, text))?;
    folder.write("fit.json", format!("{:#}\n", facts::describe(report)))
}
