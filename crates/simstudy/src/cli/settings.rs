//! `simstudy new`, `validate` and `list`.

use std::path::{Path, PathBuf};

use itertools::Itertools;

use crate::Registry;
use crate::base::error::{Result, input};
use crate::base::text::{counted, printable};
use crate::base::{console, files};
use crate::estimator::Target;
use crate::render::{Table, TableCell};
use crate::simulation::run::Plan;
use crate::simulation::score::measure::{self, Of, Span};
use crate::simulation::setting::{Overrides, Setting, locate, locate_all, names, other_names};
use crate::simulation::store::Shard;

#[derive(clap::Args)]
pub(super) struct New {
    /// The setting's name
    name: String,
    /// Replace a file of that name
    #[arg(long)]
    overwrite: bool,
}

impl New {
    pub(super) fn execute(self) -> Result<()> {
        let name = self.name.strip_suffix(".toml").unwrap_or(&self.name);
        if files::safe_name(name) != name || name == "all" {
            return Err(input!(
                "`{name}` cannot name a setting. Choose a file name other than `all`, with no folder and no leading dot"
            ));
        }
        let path = Path::new("settings").join(format!("{name}.toml"));
        let shown = path.display();
        if path.symlink_metadata().is_ok() && !self.overwrite {
            return Err(input!(
                "{shown} already exists. Edit it, choose another name, or add --overwrite"
            ));
        }
        let word = shlex::try_quote(name).unwrap_or_default();
        files::write(&path, include_str!("../../assets/template.toml").replace("NAME", &word))?;
        console::print(&format!("wrote {shown}. Edit it, then use `simstudy run {word}`"))
    }
}

#[derive(clap::Args)]
pub(super) struct Validate {
    /// A TOML file, a name in settings/, a built-in name, `all` or `benchmark`
    #[arg(required = true, value_name = "SETTING")]
    settings: Vec<PathBuf>,
    /// Load the settings' functions too; a generator cannot be checked without this
    #[arg(long)]
    allow_external: bool,
}

impl Validate {
    /// Goes on after a bad setting, so that one command shows what is wrong with each.
    pub(super) fn execute(self, registry: &Registry) -> Result<()> {
        let mut problems = Vec::new();
        let overrides = Overrides { allow_external: self.allow_external, ..Overrides::default() };
        let load_code = |plan: Plan| {
            if self.allow_external { plan.check_runnable().map(|()| plan) } else { Ok(plan) }
        };
        for located in locate_all(&self.settings)? {
            match Plan::new(&located, &overrides, Shard::WHOLE, registry).and_then(load_code) {
                Ok(Plan { manifest: run, .. }) => {
                    let cells = counted(run.cells.len(), "cell");
                    let replicates = counted(run.replicates, "replicate");
                    let name = located.label();
                    let methods = run.labels().join(", ");
                    let line = format!("{name}: ok, {cells} of {replicates} with {methods}");
                    console::print(&printable(&line))?;
                    for caution in &run.cautions {
                        console::warn(format!("{}: {caution}", run.setting));
                    }
                }
                Err(error) => problems.push(error.to_string()),
            }
        }
        if problems.is_empty() { Ok(()) } else { Err(input!("{}", problems.join("\nerror: "))) }
    }
}

pub(super) fn list(registry: &Registry) -> Result<()> {
    let mut settings = Table::new("Settings", ["Name", "Description", "Source"]);
    for name in names().into_iter().chain(other_names()).unique() {
        let located = locate(Path::new(&name))?;
        let description = Setting::load(&located, &Overrides::default())
            .map_or("(invalid: see `simstudy validate`)".to_owned(), |setting| setting.description);
        settings.push([name, description, located.label()].map(TableCell::text));
    }
    let mut methods = Table::new("Methods", ["Name", "Description"]);
    for method in &registry.entries {
        methods.push([&method.name, &method.description].map(TableCell::text));
    }
    let mut targets = Table::new("Targets", ["Metric", "Compares"]);
    for target in Target::ALL {
        let metric = format!("{}.MEASURE", target.prefix());
        targets.push([metric.trim_start_matches('.'), target.meaning()].map(TableCell::text));
    }
    let mut measures = Table::new("Measures", ["Name", "Description", "Of"]);
    for (measure, _) in measure::ALL {
        let of = match measure.of {
            Of::Matrix(_) | Of::Replicates => "any target",
            Of::Covariances(_) => "covariance",
            Of::HeldOut => "covariance, in a [dataset]",
            Of::Ends(Span::HalfSplit | Span::Range, _) => "bare networks",
            _ => "networks, bare or whole",
        };
        measures.push([measure.name, measure.title, of].map(TableCell::text));
    }
    let tables = [settings, methods, targets, measures].map(|table| table.text());
    console::print(tables.join("\n").trim_end())
}
