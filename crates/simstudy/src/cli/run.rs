//! `simstudy run`.

use std::path::PathBuf;

use rayon::prelude::*;

use super::flags::RunFlags;
use super::{benchmark, output};
use crate::Registry;
use crate::base::console;
use crate::base::document::{self, Node, Source};
use crate::base::error::Result;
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
        let overrides = Overrides { added: self.own_methods.read()?, ..Overrides::default() };
        let plans = self.flags.plans(&locate_all(&self.settings)?, overrides, shard, registry)?;
        let summaries = complete(plans, &self.flags, Purpose::Run, registry)?;
        if shard == Shard::WHOLE {
            return output::show(&summaries, &self.flags.out, &self.flags.reports);
        }
        // A table of part of the replicates would only mislead.
        summaries.iter().for_each(|summary| output::warn(summary, None));
        let out = self.flags.out.display();
        console::tell(&format!("shard {shard} is in {out}. Join the shards with `simstudy merge`"));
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

/// What the R package writes to that file, as JSON, for its argument `methods`.
#[derive(serde::Deserialize)]
struct MethodsFromR {
    method: serde_json::Value,
    /// The labels of the functions of the R session.
    #[serde(default)]
    functions: Vec<String>,
    session: Option<RSession>,
}

#[derive(serde::Deserialize)]
#[serde(deny_unknown_fields)]
struct MethodTables {
    #[serde(rename = "method")]
    _tables: Vec<serde_json::Map<String, serde_json::Value>>,
}

impl OwnMethods {
    pub(super) fn read(&self) -> Result<Added> {
        let mut added = Added::default();
        let Some(path) = &self.own_methods else { return Ok(added) };
        let text = document::read_text(path)?;
        let document =
            if let Ok(MethodsFromR { method, functions, session }) = serde_json::from_str(&text) {
                let hosted = |(label, number)| Some((label, session.as_ref()?.function(number)));
                added.hosted = functions.into_iter().zip(1..).filter_map(hosted).collect();
                Node::given(&serde_json::json!({"method": method}), "methods")
            } else {
                Node::parse(Source::of_file(path), &text)?
            };
        document.read::<MethodTables>("", &[])?;
        added.tables = document.nearest("method").items().to_vec();
        Ok(added)
    }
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
        execute(plan, store, policy, registry)?;
    }
    let runs = Vec::from_iter(plans.into_iter().map(|plan| plan.manifest));
    let finish =
        |(run, store, folder)| output::finish(store, folder, run, purpose == Purpose::Check);
    (runs, &stores, &folders).into_par_iter().with_max_len(1).map(finish).collect()
}
