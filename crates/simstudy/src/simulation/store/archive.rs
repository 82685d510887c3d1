//! `source/`: the setting as it was run, with its code, so that the results reproduce themselves.
//!
//! The setting is one file, with all that it extends and that the caller added. The other files keep their
//! places relative to each other, and `folder` keys say where paths start. Data are copied only if they are
//! the truth or `files` lists them, since results are shared. A `[dataset]` is recorded by path and hash.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use itertools::join;
use serde_json::{Map, Value, json};

use super::{Manifest, Store};
use crate::base::document::{self, Content, Node, Source, strings};
use crate::base::error::Result;
use crate::base::text::{distinct, printable, some_of};
use crate::base::toml_text::as_toml;
use crate::base::{console, files, paths};
use crate::estimator::user::Inputs;
use crate::simulation::setting::{FORMAT, Setting, factor_keys, label, leaves};

/// `methods` has the inputs of each of the first cell's methods that is the user's code, and `code` the absolute
/// paths of the files to copy for all of that code.
pub(crate) fn write(
    setting: &Setting,
    run: &Manifest,
    methods: &[Option<&Inputs>],
    code: &BTreeSet<PathBuf>,
    store: &Store,
    overwrite: bool,
) -> Result<()> {
    let base = paths::real(&setting.document.source.folder);
    let mut flat = Flattened { folders: vec![base.clone()], base, archived_base: PathBuf::new() };
    let functions = setting
        .cells
        .iter()
        .flat_map(|cell| cell.design.generating_function().into_iter().chain(&cell.metrics));
    let inputs = Vec::from_iter(
        functions.map(|function| &function.inputs).chain(methods.iter().copied().flatten()),
    );
    flat.folders.extend(
        inputs.iter().filter(|code| code.is_in_files()).map(|code| code.folder().to_owned()),
    );
    let all = BTreeSet::from_iter(
        code.union(&setting.truth_files)
            .map(|path| paths::tidy(path))
            .filter(|path| path.is_file()),
    );
    let holds_all =
        |root: &&Path| all.iter().chain(&flat.folders).all(|path| path.starts_with(root));
    let root = &flat.base.ancestors().find(holds_all).unwrap_or(&flat.base).to_owned();
    flat.archived_base = store.source().join(paths::relative(root, &flat.base));
    let mut keys = flat.document(setting, run, methods);
    if *root != flat.base {
        keys.shift_insert(1, "folder".to_owned(), paths::relative(root, &flat.base).into());
    }

    let folder = store.archive(overwrite).open()?;
    let name = Store::archived_name(&run.setting);
    let mut edited = Vec::new();
    for path in all.iter().filter(|path| path.starts_with(root)) {
        files::copy(path, &folder.claim(&paths::relative(root, path)))?;
        let during_run = setting.read_at..=std::time::SystemTime::now();
        let is_edited = path
            .metadata()
            .and_then(|own| own.modified())
            .is_ok_and(|own| during_run.contains(&own));
        edited.extend(is_edited.then(|| paths::relative(&flat.base, path)));
    }
    // Code must have its folder to run in, even if that holds none of its files.
    for empty in flat
        .folders
        .iter()
        .filter(|own| own != &root && !all.iter().any(|path| path.starts_with(own)))
    {
        folder.write(&paths::relative(root, &empty.join("EMPTY")), "")?;
    }
    let mut head = vec![
        "The setting as it was run. To run it again:".to_owned(),
        format!(
            "  simstudy run {} --allow-external --out again",
            shlex::try_quote(&name).unwrap_or_default()
        ),
    ];
    let datasets = setting.cells.iter().filter_map(|cell| cell.design.loaded_data());
    for file in distinct(datasets.flat_map(|dataset| &dataset.files)) {
        let (name, hash) = (paths::file_name(file), files::fingerprint(file)?);
        head.push(format!(
            "The dataset's file {name} is not copied. Its BLAKE3 hash starts with {hash}."
        ));
    }
    head.extend(inputs.iter().any(|code| code.has_version && code.is_in_files()).then(|| {
        "Code with a `version` is here as it was in the last run, which may be later than its fits.".to_owned()
    }));
    let head = join(head.iter().map(|line| format!("# {}\n", printable(line))), "");
    folder.write(&name, head + &as_toml(&keys))?;
    if !edited.is_empty() {
        let (name, edited) = (&run.setting, some_of(&edited));
        console::warn(format!(
            "{name}: the archive has {edited} as changed during the run, so it may not give these results"
        ));
    }
    folder.finish()
}

/// Writes to `draft` an archived setting that is to go in the folder `source`, with the ways from there to its dataset.
pub(crate) fn move_dataset(archived: &Path, source: &Path, draft: &Path) -> Result<()> {
    let mut text = document::read_text(archived)?;
    let keys = Node::parse(Source::of_file(archived), &text)?;
    let base = keys.get("folder").and_then(Node::text).unwrap_or_default();
    let (from, to) = (paths::real(&archived.with_file_name(base)), source.join(base));
    let swept = keys.get("sweep").map(leaves).unwrap_or_default();
    let swept = swept.iter().filter(|(key, _)| key.starts_with("dataset.")).map(|(_, node)| *node);
    let values = Value::from_iter(keys.get("dataset").into_iter().chain(swept).map(Node::to_json));
    for way in distinct(strings(&values)).into_iter().filter(|way| way.starts_with("..")) {
        let quoted = |path: &str| toml::Value::from(path).to_string();
        text = text
            .replace(&quoted(way), &quoted(&paths::between(&to, &paths::tidy(&from.join(way)))));
    }
    files::write(draft, text)
}

/// The places that a setting's paths start from.
struct Flattened {
    /// The folder that the setting's own paths start from, and the one that stands for it in the archive.
    base: PathBuf,
    archived_base: PathBuf,
    /// That folder, and those in which its code runs.
    folders: Vec<PathBuf>,
}

impl Flattened {
    fn document(
        &self,
        setting: &Setting,
        run: &Manifest,
        methods: &[Option<&Inputs>],
    ) -> Map<String, Value> {
        let (mut document, cell) = (setting.document.clone(), &setting.cells[0]);
        // In one file, the keys of factors that a graph replaced would join it.
        let is_replaced = cell.design.graph.is_some() && cell.design.shared.is_none();
        for (key, _) in factor_keys(&setting.document).filter(|_| is_replaced) {
            let mut parts = key.split('.');
            let last = parts.next_back().unwrap_or_default();
            parts
                .try_fold(&mut document, |table, part| table.get_mut(part))
                .and_then(|table| table.remove(last));
        }
        let mut keys = Map::from_iter([("format".to_owned(), FORMAT.into())]);
        for (key, node) in document.entries() {
            let value = match &key[..] {
                "extends" | "folder" | "only" | "method" => continue,
                "report" => json!(run.report),
                "generator" => self
                    .code(node.to_json(), cell.design.generating_function().map(|own| &own.inputs)),
                "metric" => node
                    .items()
                    .iter()
                    .zip(&cell.metrics)
                    .map(|(table, own)| self.code(table.to_json(), Some(&own.inputs)))
                    .collect(),
                "sweep" => leaves(node)
                    .into_iter()
                    .map(|(key, own)| (key.clone(), self.truth(own, &key, true)))
                    .collect(),
                _ => self.truth(node, key, false),
            };
            keys.insert(key.clone(), value);
        }
        keys.insert("replicates".to_owned(), run.replicates.into());
        keys.insert("metrics".to_owned(), json!([&run.metrics[..], &run.biases].concat()));
        if !run.sweep.keys.iter().any(|key| key == "seed") {
            keys.insert("seed".to_owned(), cell.seed.into());
        }
        let written = document.nearest("method").items();
        let tables = cell.methods.iter().zip(methods).map(|(spec, &inputs)| {
            let own = written
                .iter()
                .find(|table| label(table) == Some(&spec.label))
                .filter(|_| !spec.is_trusted);
            self.code(own.map_or_else(|| spec.table(), Node::to_json), inputs)
        });
        let mut tables = Vec::from_iter(tables);
        // A sweep may name a method that was not run.
        let is_left_out =
            |table: &&Node| label(table).is_some_and(|own| !run.labels().contains(&own));
        if run.sweep.keys.iter().any(|key| key.starts_with("method."))
            && written.iter().any(|own| is_left_out(&own))
        {
            tables.extend(written.iter().filter(is_left_out).map(Node::to_json));
            keys.insert("only".to_owned(), json!(run.labels()));
        }
        keys.insert("method".to_owned(), tables.into());
        keys
    }

    /// The table of a method, a generator or a metric, which has `inputs` if it is the user's code.
    fn code(&self, mut table: Value, inputs: Option<&Inputs>) -> Value {
        let (Some(inputs), Some(keys)) = (inputs, table.as_object_mut()) else { return table };
        keys.shift_remove("folder");
        if inputs.is_in_files() {
            let folder = paths::relative(&self.base, inputs.folder());
            inputs.make_portable(&mut table);
            table["folder"] = json!((!folder.is_empty()).then_some(folder));
        }
        table
    }

    /// A value under `key` that may name files of the truth or of a dataset. A swept path is also a label in the tables, so it is
    /// changed only if it must be.
    fn truth(&self, node: &Node, key: &str, is_swept: bool) -> Value {
        match &node.content {
            _ if ["method.", "metric.", "generator."].iter().any(|code| key.starts_with(code)) => {
                node.to_json()
            }
            Content::Table(entries) => entries
                .iter()
                .map(|(key, own)| (key.clone(), self.truth(own, key, is_swept)))
                .collect(),
            Content::Array(items) => {
                items.iter().map(|own| self.truth(own, key, is_swept)).collect()
            }
            Content::Scalar(Value::String(name))
                if matches!(key.rsplit('.').next(), Some("files" | "samples")) =>
            {
                paths::between(&self.archived_base, &node.source.folder.join(name)).into()
            }
            Content::Scalar(Value::String(name)) if key.rsplit('.').next() == Some("file") => {
                let (folder, is_absolute) =
                    (paths::real(&node.source.folder), Path::new(name).is_absolute());
                let is_kept = if is_absolute { is_swept } else { folder == self.base };
                if is_kept { name.clone() } else { paths::relative(&self.base, &folder.join(name)) }
                    .into()
            }
            Content::Scalar(value) => value.clone(),
        }
    }
}
