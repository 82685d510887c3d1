//! A fit's options, merged from the caller and an options file, and checked.

use std::path::{Path, PathBuf};

use serde_json::{Map, Value};

use super::flags::Flags;
use super::given::Given;
use super::method::ChosenMethod;
use super::options_file;
use crate::base::document::Node;
use crate::base::error::{Result, input};
use crate::base::message::{Message, message, option};
use crate::base::paths;
use crate::estimator::user::Hosted;
use crate::estimator::{Registry, Target};
use crate::fit::report;

/// All that a fit is asked to do.
pub(in crate::cli) struct FitPlan {
    pub(super) flags: Flags,
    pub(super) method: ChosenMethod,
    /// Doubts about the options.
    pub(super) warnings: Vec<Message>,
    /// The files that the fit reads, by their absolute paths.
    pub(in crate::cli) inputs: Vec<PathBuf>,
    /// The folder that the paths among the options start from.
    pub(super) working_folder: PathBuf,
}

impl FitPlan {
    /// Lays the caller's options over those of a `file`. `hosted` is the caller's own function, and
    /// `as_frames` are the options whose values came as frames.
    pub(super) fn new(
        typed: Map<String, Value>,
        file: Option<&Path>,
        hosted: Option<Hosted>,
        as_frames: &[&str],
        registry: &Registry,
    ) -> Result<Self> {
        let saved = file.map(options_file::read).transpose()?;
        let mut given = Given::new(saved.as_ref(), &Node::given(&typed.into(), ""), registry)?;
        let method = ChosenMethod::new(&mut given, hosted, registry)?;
        let unused_outcome = take_what_does_not_apply(&mut given, &method)?;
        let mut flags: Flags = given.for_fit.read("", &[])?;
        flags.reading = given.for_fit.read("", &[])?;
        flags.reading.unused_outcome = unused_outcome;
        flags.preparing = given.for_fit.read("", &[])?;
        flags.reading.pair_marks = flags.preparing.pair_marks();
        if flags.as_given && given.for_fit.get("nonparanormal").is_some() {
            return Err(input!(
                "{} rules out {}. Give one of them",
                option("as-given"),
                option("nonparanormal")
            ));
        }
        flags.reading.check(|key| given.for_fit.get(key).is_some() || as_frames.contains(&key))?;
        let mut warnings = Vec::new();
        if let Some(file) = file.filter(|_| !given.ignored.is_empty()).map(paths::file_name) {
            let keys = Message::joined(given.ignored.drain(..), ", ");
            warnings.push(message!(
                "{} does not take these options of {file}, so they are ignored: {}",
                method.label,
                keys
            ));
        }
        // A file of options must not be able to cost the user other files.
        flags.overwrite &= given.is_from_caller("overwrite");
        let working_folder = paths::real(Path::new(""));
        let Flags { reading, classes, .. } = &flags;
        let inputs = reading.files.iter().chain(&reading.samples).chain(classes);
        let inputs = inputs.map(|path| working_folder.join(path)).collect();
        Ok(Self { flags, method, warnings, inputs, working_folder })
    }

    /// Refuses the folder that the fit is to write, if it has one and may not write there.
    pub(in crate::cli) fn check_folder(&self) -> Result<()> {
        let Flags { out, overwrite, .. } = &self.flags;
        out.iter().try_for_each(|out| report::check_folder(out, &self.inputs, *overwrite))
    }

    /// The way from the folder `out` to a path among the options.
    pub(super) fn way_from(&self, out: &Path, path: &Path) -> PathBuf {
        paths::between(out, &self.working_folder.join(path)).into()
    }
}

/// Rejects the fit's own options that need an ability which the method lacks. Returns any outcome among them.
fn take_what_does_not_apply(given: &mut Given, method: &ChosenMethod) -> Result<Option<String>> {
    let abilities = method.estimator.abilities();
    let has_loadings = abilities.possible_targets().contains(&Target::Loadings);
    let outcome = if has_loadings { None } else { given.for_fit.remove("outcome") };
    if let Some(value) = &outcome {
        let remedy =
            message!("It has no factor scores. Name the column with {}", option("exclude"));
        given.reject(option("outcome"), value, &method.label, remedy)?;
        given.for_fit.remove("log-outcome");
    }
    for key in ["edge-test", "select-by-bh", "null-draws", "permutations"]
        .into_iter()
        .filter(|_| !abilities.has_null_test())
    {
        // To ask for no null draws or shuffles is to ask for nothing.
        if let Some(value) = given.for_fit.remove(key).filter(|value| value.to_json() != 0) {
            let remedy = message!("Leave it out, or change the method");
            given.reject(option(key), &value, &method.label, remedy)?;
        }
    }
    Ok(outcome.and_then(|value| value.text().map(str::to_owned)))
}
