//! `source/`: the setting as it was run, with its code, so that the results reproduce themselves.
//!
//! The setting is one file, with all that it extends and that the caller added. The other files keep their
//! places relative to each other, and `folder` keys say where paths start. Data are copied only if they are
//! the truth or `files` lists them, since results are shared. A `[dataset]` is recorded by path and hash.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use itertools::Itertools;
use serde_json::{Map, Value, json};

use super::{Manifest, Store};
use crate::base::document::{self, Content, Node, Source, strings};
use crate::base::error::Result;
use crate::base::text::printable;
use crate::base::toml_text::{self, as_toml};
use crate::base::{console, files, paths};
use crate::estimator::user::Inputs;
use crate::simulation::setting::{FORMAT, Setting, factor_keys, label, leaves};

/// `methods` has the inputs of each of the first cell's methods that is the user's code, and `code` the absolute
/// paths of the files to copy for all of the user's code.
pub(crate) fn write(
    setting: &Setting,
    run: &Manifest,
    methods: &[Option<&Inputs>],
    code: &BTreeSet<PathBuf>,
    store: &Store,
    overwrite: bool,
) -> Result<()> {
    let base = paths::real(&setting.document.source.folder);
    let inputs = setting_functions(setting).chain(methods.iter().copied().flatten());
    let mut folders = inputs.filter(|code| code.is_in_files()).map(Inputs::folder).collect_vec();
    folders.push(&base);
    let copied = code.union(&setting.truth_files).map(|path| paths::tidy(path));
    let copied = BTreeSet::from_iter(copied.filter(|path| path.is_file()));
    // The archive mirrors the nearest folder that holds everything.
    let holds_everything = |root: &&Path| {
        copied.iter().all(|path| path.starts_with(root))
            && folders.iter().all(|folder| folder.starts_with(root))
    };
    let root = base.ancestors().find(holds_everything).unwrap_or(&base);

    let archive = store.archive(overwrite).open()?;
    for path in copied.iter().filter(|path| path.starts_with(root)) {
        files::copy(path, &archive.claim(&paths::relative(root, path)))?;
        let modified = path.metadata().and_then(|metadata| metadata.modified());
        if modified.is_ok_and(|time| (setting.read_at..=SystemTime::now()).contains(&time)) {
            console::warn(format!(
                "{}: the archive has {} as changed during the run, so it may not give these results",
                run.setting,
                paths::relative(&base, path)
            ));
        }
    }
    // Code must have its folder to run in, even if that holds none of its files.
    for &folder in &folders {
        if folder != root && !copied.iter().any(|path| path.starts_with(folder)) {
            archive.write(&paths::relative(root, &folder.join("EMPTY")), "")?;
        }
    }
    let way_to_base = paths::relative(root, &base);
    let mut keys = Flattener { base: &base, archived_base: store.source().join(&way_to_base) }
        .setting(setting, run, methods);
    if root != base {
        keys.shift_insert(1, "folder".to_owned(), way_to_base.into());
    }
    let name = Store::archived_name(&run.setting);
    archive.write(&name, opening_comment(setting, &name)? + &as_toml(&keys))?;
    archive.finish()
}

/// The inputs of every cell's generator and metrics.
fn setting_functions(setting: &Setting) -> impl Iterator<Item = &Inputs> {
    let cells = setting.cells.iter();
    let functions =
        cells.flat_map(|cell| cell.metrics.iter().chain(cell.design.generating_function()));
    functions.map(|function| &function.inputs)
}

fn opening_comment(setting: &Setting, file_name: &str) -> Result<String> {
    let quoted = shlex::try_quote(file_name).unwrap_or_default();
    let mut lines = vec![
        "The setting as it was run. To run it again:".to_owned(),
        format!("  simstudy run {quoted} --allow-external --out again"),
    ];
    let datasets = setting.cells.iter().filter_map(|cell| cell.design.loaded_data());
    for file in datasets.flat_map(|dataset| &dataset.files).unique() {
        lines.push(format!(
            "The dataset's file {} is not copied. Its BLAKE3 hash starts with {}.",
            paths::file_name(file),
            files::fingerprint(file)?
        ));
    }
    Ok(lines.iter().map(|line| format!("# {}\n", printable(line))).collect())
}

/// Writes to `draft` an archived setting that is to go in the folder `source`, with its dataset's paths from there.
pub(super) fn move_dataset(archived: &Path, source: &Path, draft: &Path) -> Result<()> {
    let mut text = document::read_text(archived)?;
    let keys = Node::parse(Source::of_file(archived), &text)?;
    let base = keys.get("folder").and_then(Node::text).unwrap_or_default();
    let old_base = paths::real(&archived.with_file_name(base));
    let swept = keys.get("sweep").map(leaves).unwrap_or_default();
    let swept = swept.iter().filter(|(key, _)| key.starts_with("dataset.")).map(|(_, node)| *node);
    let values = Value::from_iter(keys.get("dataset").into_iter().chain(swept).map(Node::to_json));
    for way in strings(&values).into_iter().unique().filter(|way| way.starts_with("..")) {
        let new_way = paths::between(&source.join(base), &paths::tidy(&old_base.join(way)));
        let quoted = |path: &str| toml_text::inline(&path.into());
        text = text.replace(&quoted(way), &quoted(&new_way));
    }
    files::write(draft, text)
}

/// Makes one table of a setting, in which every path starts from one folder.
struct Flattener<'a> {
    /// The folder that the setting's own paths start from.
    base: &'a Path,
    /// The folder that stands for it in the archive.
    archived_base: PathBuf,
}

impl Flattener<'_> {
    fn setting(
        &self,
        setting: &Setting,
        run: &Manifest,
        methods: &[Option<&Inputs>],
    ) -> Map<String, Value> {
        let mut document = setting.document.clone();
        let cell = &setting.cells[0];
        // In one file, the keys of factors that a graph replaced would be added to the graph.
        if cell.design.graph.is_some() && cell.design.shared.is_none() {
            for (key, _) in factor_keys(&setting.document) {
                let mut parts = key.split('.');
                let last = parts.next_back().unwrap_or_default();
                let table = parts.try_fold(&mut document, |table, part| table.get_mut(part));
                table.and_then(|table| table.remove(last));
            }
        }
        let generator = cell.design.generating_function().map(|function| &function.inputs);
        let mut keys = Map::from_iter([("format".to_owned(), FORMAT.into())]);
        for (key, node) in document.entries() {
            let value = match &key[..] {
                "extends" | "folder" | "only" | "method" => continue,
                "report" => json!(run.report),
                "generator" => self.code(node.to_json(), generator),
                "metric" => (node.items().iter().zip(&cell.metrics))
                    .map(|(table, function)| self.code(table.to_json(), Some(&function.inputs)))
                    .collect(),
                "sweep" => (leaves(node).into_iter())
                    .map(|(key, levels)| (key.clone(), self.value(levels, &key, true)))
                    .collect(),
                _ => self.value(node, key, false),
            };
            keys.insert(key.clone(), value);
        }
        keys.insert("replicates".to_owned(), run.replicates.into());
        keys.insert("metrics".to_owned(), json!([&run.metrics[..], &run.biases].concat()));
        if !run.sweep.keys.iter().any(|key| key == "seed") {
            keys.insert("seed".to_owned(), cell.seed.into());
        }
        let written = document.nearest("method").items();
        let mut tables = Vec::new();
        for (spec, &inputs) in cell.methods.iter().zip(methods) {
            let table = written.iter().find(|table| label(table) == Some(&spec.label));
            let table = table.filter(|_| !spec.is_trusted);
            tables.push(self.code(table.map_or_else(|| spec.table(), Node::to_json), inputs));
        }
        // A sweep may name a method that was not run.
        if run.sweep.keys.iter().any(|key| key.starts_with("method.")) {
            let labels = run.labels();
            for table in written {
                if label(table).is_some_and(|label| !labels.contains(&label)) {
                    tables.push(table.to_json());
                    keys.insert("only".to_owned(), json!(labels));
                }
            }
        }
        keys.insert("method".to_owned(), tables.into());
        keys
    }

    /// The table of a method, a generator or a metric, which has `inputs` if it is the user's code.
    fn code(&self, mut table: Value, inputs: Option<&Inputs>) -> Value {
        let (Some(inputs), Some(keys)) = (inputs, table.as_object_mut()) else { return table };
        keys.shift_remove("folder");
        if inputs.is_in_files() {
            let folder = paths::relative(self.base, inputs.folder());
            inputs.make_portable(&mut table);
            table["folder"] = json!((!folder.is_empty()).then_some(folder));
        }
        table
    }

    /// The value of any other key, which may name files of the truth or of a dataset. A swept path is also a label
    /// in the tables, so it is changed only if it must be.
    fn value(&self, node: &Node, key: &str, is_swept: bool) -> Value {
        if ["method.", "metric.", "generator."].iter().any(|code| key.starts_with(code)) {
            return node.to_json();
        }
        match (&node.content, key.rsplit('.').next()) {
            (Content::Table(entries), _) => (entries.iter())
                .map(|(key, entry)| (key.clone(), self.value(entry, key, is_swept)))
                .collect(),
            (Content::Array(items), _) => {
                items.iter().map(|item| self.value(item, key, is_swept)).collect()
            }
            (Content::Scalar(Value::String(name)), Some("files" | "samples")) => {
                paths::between(&self.archived_base, &node.source.folder.join(name)).into()
            }
            (Content::Scalar(Value::String(name)), Some("file")) => {
                let folder = paths::real(&node.source.folder);
                let is_kept =
                    if Path::new(name).is_absolute() { is_swept } else { folder == self.base };
                json!(if is_kept {
                    name.clone()
                } else {
                    paths::relative(self.base, &folder.join(name))
                })
            }
            (Content::Scalar(value), _) => value.clone(),
        }
    }
}
