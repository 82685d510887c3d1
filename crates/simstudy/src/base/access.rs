//! Who may read what we write. Only Unix has such modes; elsewhere a file has the access of its folder.

use std::io;
use std::path::{Path, PathBuf};

/// Makes a folder that only its owner can enter.
pub(crate) fn create_private_folder(path: &Path) -> io::Result<()> {
    let mut builder = std::fs::DirBuilder::new();
    #[cfg(unix)]
    std::os::unix::fs::DirBuilderExt::mode(&mut builder, 0o700);
    builder.create(path)
}

/// Keeps from `file` whoever cannot read all of the `inputs`. Data that came in no file are their owner's alone.
#[cfg(unix)]
pub(super) fn restrict(file: &Path, inputs: &[PathBuf]) -> io::Result<()> {
    use std::os::unix::fs::{MetadataExt, PermissionsExt};
    const GROUP: u32 = 0o070;
    const OTHERS: u32 = 0o007;

    let written = file.metadata()?;
    // The group and the others, as far as they have `right` on a path: 4 to read, or 1 to enter.
    let having = |right: u32, path: &Path| match path.metadata() {
        Ok(facts) if facts.mode() & right != 0 && facts.mode() & (right << 3) != 0 => {
            GROUP | OTHERS
        }
        Ok(facts) if facts.mode() & (right << 3) != 0 && facts.gid() == written.gid() => GROUP,
        _ => 0,
    };
    let readers = |input: &PathBuf| match input.canonicalize() {
        Ok(path) if path.is_file() => {
            path.ancestors().skip(1).fold(having(4, &path), |left, folder| left & having(1, folder))
        }
        _ => 0,
    };
    let allowed = 0o700 | inputs.iter().map(readers).reduce(|a, b| a & b).unwrap_or(0);
    std::fs::set_permissions(file, PermissionsExt::from_mode(written.mode() & allowed))
}

#[cfg(not(unix))]
pub(super) fn restrict(_: &Path, _: &[PathBuf]) -> io::Result<()> {
    Ok(())
}
