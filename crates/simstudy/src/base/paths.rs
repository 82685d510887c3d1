//! One name for a file, however it was reached.

use std::path::Component::{CurDir, Normal, ParentDir, RootDir};
use std::path::{Path, PathBuf};

/// The path without `.`, and without any `..` that follows a name.
pub(crate) fn tidy(path: &Path) -> PathBuf {
    let mut tidy = PathBuf::new();
    for part in path.components().filter(|part| *part != CurDir) {
        match (part, tidy.components().next_back()) {
            (ParentDir, Some(Normal(_))) => drop(tidy.pop()),
            (ParentDir, Some(RootDir)) => {}
            _ => tidy.push(part),
        }
    }
    tidy
}

/// A folder's absolute path, as a program that runs in it would see it. The folder need not exist yet.
pub(crate) fn real(folder: &Path) -> PathBuf {
    let folder = Path::new(".").join(folder);
    let resolved = folder.ancestors().find_map(|ancestor| {
        Some(ancestor.canonicalize().ok()?.join(folder.strip_prefix(ancestor).ok()?))
    });
    // On Windows the canonical path has a form that interpreters do not take.
    let resolved = resolved.filter(|_| cfg!(unix));
    tidy(&resolved.unwrap_or_else(|| std::path::absolute(&folder).unwrap_or(folder)))
}

/// The way from a folder to a file. Each is absolute, or starts from the working folder.
pub(crate) fn between(folder: &Path, file: &Path) -> String {
    let parent = real(file.parent().unwrap_or(file));
    relative(&real(folder), &parent.join(file.file_name().unwrap_or_default()))
}

/// The last part of a path, for text that may be shared.
pub(crate) fn file_name(path: impl AsRef<Path>) -> String {
    path.as_ref().file_name().unwrap_or_default().to_string_lossy().into_owned()
}

/// The way from an absolute `folder` to `path`, which is absolute or starts from that folder.
pub(crate) fn relative(folder: &Path, path: &Path) -> String {
    let path = tidy(&folder.join(path));
    pathdiff::diff_paths(&path, folder).unwrap_or(path).to_string_lossy().into_owned()
}

/// Whether a relative path has a part that starts with a dot.
pub(crate) fn is_hidden(name: &str) -> bool {
    let mut parts = Path::new(name).components();
    parts.any(|part| matches!(part, Normal(name) if name.as_encoded_bytes().starts_with(b".")))
}

#[cfg(all(test, unix))]
mod tests {
    use super::*;

    #[test]
    fn the_way_between_two_paths_goes_up_only_as_far_as_it_must() {
        for (path, way) in [
            ("/a/b/c.R", "c.R"),
            ("./x/../c.R", "c.R"),
            ("/a/lib/c.R", "../lib/c.R"),
            ("/c.R", "../../c.R"),
            ("/a/b", ""),
        ] {
            assert_eq!(relative(Path::new("/a/b"), Path::new(path)), way);
        }
    }
}
