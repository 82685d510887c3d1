//! `simstudy run`.

use std::path::{Path, PathBuf};
use std::time::Instant;

use rayon::prelude::*;

use super::flags::RunFlags;
use super::{benchmark, output};
use crate::Registry;
use crate::base::console;
use crate::base::document::{self, Node, Source};
use crate::base::error::Result;
use crate::base::text::{counted, some_of};
use crate::estimator::user::RSession;
use crate::simulation::run::{Plan, Policy, Purpose, execute};
use crate::simulation::setting::{Added, Overrides, locate_all};
use crate::simulation::store::{Shard, Store};
use crate::simulation::summary::Summary;

#[derive(clap::Args)]
pub(super) struct Run {
    /// A TOML file, a name in settings/, a built-in name, `all` or `benchmark`
    #[arg(required = true, value_name = "SETTING")]
    settings: Vec<PathBuf>,
    #[command(flatten)]
    flags: RunFlags,
    /// Compute only every N-th replicate, from the I-th, for `merge`
    #[arg(long, value_name = "I/N")]
    shard: Option<Shard>,
    #[command(flatten)]
    own_methods: OwnMethods,
}

impl Run {
    pub(super) fn execute(self, registry: &Registry) -> Result<()> {
        let shard = self.shard.unwrap_or(Shard::WHOLE);
        let added = self.own_methods.read()?;
        let summaries = complete(
            self.flags.plans(
                &locate_all(&self.settings)?,
                Overrides { added, ..Overrides::default() },
                shard,
                registry,
            )?,
            &self.flags,
            Purpose::Run,
            registry,
        )?;
        if shard == Shard::WHOLE {
            return output::show(&summaries, &self.flags.out, &self.flags.reports);
        }
        // A table of part of the replicates would only mislead.
        summaries.iter().for_each(|summary| output::warn(summary, None));
        console::tell(&format!(
            "shard {shard} is in {}. Join the shards with `simstudy merge`",
            self.flags.out.display()
        ));
        Ok(())
    }
}

/// The flag that adds the caller's own methods, which `check` takes too.
#[derive(clap::Args)]
pub(super) struct OwnMethods {
    /// A TOML file of your own [[method]] tables to add; their code runs without --allow-external
    #[arg(long, value_name = "FILE")]
    own_methods: Option<PathBuf>,
}

impl OwnMethods {
    pub(super) fn read(&self) -> Result<Added> {
        self.own_methods.as_deref().map_or(Ok(Added::default()), own_methods)
    }
}

fn own_methods(path: &Path) -> Result<Added> {
    #[derive(serde::Deserialize)]
    #[serde(deny_unknown_fields)]
    struct Methods {
        #[serde(rename = "method")]
        _tables: Vec<serde_json::Map<String, serde_json::Value>>,
    }
    /// What the R package writes for its argument `methods`.
    #[derive(serde::Deserialize)]
    struct FromR {
        method: serde_json::Value,
        /// The labels of the functions of its session.
        #[serde(default)]
        functions: Vec<String>,
        session: Option<RSession>,
    }
    let text = document::read_text(path)?;
    let (document, hosted) = match serde_json::from_str(&text) {
        Ok(FromR { method, functions, session }) => {
            let numbered = functions.into_iter().zip(1..);
            let hosted = numbered
                .filter_map(|(label, number)| Some((label, session.as_ref()?.function(number))));
            (Node::given(&serde_json::json!({"method": method}), "methods"), hosted.collect())
        }
        Err(_) => (Node::parse(Source::of_file(path), &text)?, Default::default()),
    };
    document.read::<Methods>("", &[])?;
    Ok(Added { tables: document.nearest("method").items().to_vec(), hosted })
}

/// Computes what is missing and writes the results' tables.
pub(super) fn complete(
    mut plans: Vec<Plan>,
    flags: &RunFlags,
    purpose: Purpose,
    registry: &Registry,
) -> Result<Vec<Summary>> {
    let RunFlags { ref out, ref reports, fresh, retry_failed, .. } = *flags;
    let policy = Policy { purpose, fresh, retry_failed, overwrite: reports.overwrite };
    let runs = Vec::from_iter(plans.iter().map(|plan| &plan.manifest));
    output::check(&runs, out, reports)?;
    let stores = Vec::from_iter(runs.iter().map(|run| Store::new(out, &run.setting)));
    let folders =
        stores.iter().map(|store| store.open(policy.overwrite)).collect::<Result<Vec<_>>>()?;
    benchmark::withdraw(&runs, out, policy.overwrite)?;
    for (plan, store) in plans.iter_mut().zip(&stores) {
        let (name, started) = (plan.setting.name.clone(), Instant::now());
        let changes =
            store.latest()?.map(|earlier| earlier.changes_to(&plan.manifest)).unwrap_or_default();
        if !fresh && !changes.is_empty() {
            console::tell(&format!(
                "{name}: changed since its last run here ({})",
                some_of(&changes)
            ));
        }
        let tally = execute(plan, store, policy, registry)?;
        let seconds = started.elapsed().as_secs_f64();
        let scored = match tally.scored {
            0 => String::new(),
            count => format!(" ({count} of them scored from their stored estimates)"),
        };
        let (computed, reused) = (counted(tally.computed, "fit"), tally.reused);
        console::tell(&format!(
            "{name}: {computed} computed, {reused} reused{scored}, in {seconds:.1} s"
        ));
    }
    let manifests: Vec<_> = plans.into_iter().map(|plan| plan.manifest).collect();
    manifests
        .into_par_iter()
        .zip(&stores)
        .zip(&folders)
        .with_max_len(1)
        .map(|((run, store), folder)| output::finish(store, folder, run, purpose == Purpose::Check))
        .collect()
}
