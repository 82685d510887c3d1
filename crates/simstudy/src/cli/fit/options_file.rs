//! Reading the file of `--options`, whose paths start from its own folder.

use std::path::{Path, PathBuf};

use super::method::function_file;
use crate::base::document::{self, Content, Node, Source};
use crate::base::error::Result;
use crate::fit::read::STANDARD_INPUT;

/// The options in a file, whose paths start from its own folder.
pub(super) fn read(path: &Path) -> Result<Node> {
    let source = Source::of_file(path);
    let folder = source.folder.clone();
    let text = document::read_text(path)?;
    let mut table = Node::parse(Source { folder: PathBuf::new(), ..source }, &text)?;
    move_paths(&mut table, |path| folder.join(path));
    Ok(table)
}

/// Changes every path among the options.
pub(super) fn move_paths(table: &mut Node, change: impl Fn(&Path) -> PathBuf) {
    for key in ["files", "samples", "classes", "out", "method"] {
        let is_path = |text: &&str| {
            *text != STANDARD_INPUT && (key != "method" || function_file(text).is_some())
        };
        let Some(node) = table.get_mut(key) else { continue };
        let is_list = !node.items().is_empty();
        for node in if is_list { node.items_mut() } else { std::slice::from_mut(node) } {
            if let Some(path) = node.text().filter(is_path).map(|text| change(text.as_ref())) {
                node.content = Content::Scalar(path.to_string_lossy().into());
            }
        }
    }
}
