"""Writes the notices that the licences of the code linked into the wheel require.

They go beside pyproject.toml, whose `license-files` puts them in the wheel. Only the standard
library is used here, since this runs before anything is installed.
"""

import json
import re
import shutil
import subprocess
from collections.abc import Iterator
from pathlib import Path
from typing import Any

PROJECT = Path(__file__).resolve().parents[1]
NOTICES = "LICENSE-THIRD-PARTY.txt"
RUST_NOTICES = "LICENSE-RUST-LIBRARY.html"

# Any file of legal notices, and among those a file that holds a crate's own licence.
NOTICE_FILE = re.compile(r"licen[cs]e|copying|copyright|notice", re.IGNORECASE)
OWN_LICENCE = re.compile(r"(un)?licen[cs]e|copying(\.md|\.txt)?$", re.IGNORECASE)
SOURCE_SUFFIXES = {".rs", ".py", ".sh", ".toml", ".json", ".yml", ".yaml"}
# Nothing in these folders of a crate is linked.
UNLINKED_FOLDERS = {"tests", "benches", "examples", ".github"}
RULE = "=" * 80
HEADING = """\
The simstudy wheel contains the software below, each part under its own licence.
The source of each crate is at https://crates.io/crates/NAME/VERSION.
The crate dejavu holds the DejaVu fonts, in which the figures are set."""

Crate = dict[str, Any]


def output_of(*command: str) -> str:
    return subprocess.check_output(command, cwd=PROJECT, encoding="utf-8")


def linked_crates() -> list[Crate]:
    """The crates of other authors that are compiled into the module on this platform."""
    tree = "cargo tree --locked --package simstudy-python --edges normal,no-proc-macro"
    lines = output_of(*tree.split(), "--prefix", "none", "--color", "never").splitlines()
    linked = {tuple(line.split()[:2]) for line in lines}
    metadata = "cargo metadata --locked --format-version 1 --filter-platform host-tuple"
    crates = json.loads(output_of(*metadata.split()))["packages"]
    return [
        own for own in crates if own["source"] and (own["name"], f"v{own['version']}") in linked
    ]


def standard_text(crate: Crate) -> str:
    """The text of a crate's licence, for a crate that was published without it."""
    terms = crate["license"] or ""
    choices = [] if " AND " in terms else re.split(r" OR | ?/ ?", terms)
    if "MIT" in choices:
        authors = [re.sub(r" *<.*", "", author) for author in crate["authors"]]
        return mit_licence(", ".join(authors) or f"the authors of {crate['name']}")
    if "Apache-2.0" in choices:
        return (PROJECT / "LICENSE-APACHE").read_text(encoding="utf-8")
    raise SystemExit(
        f"error: the crate {crate['name']} has no licence file, and the text of its licence "
        f"`{terms}` is not known. Add that text to `standard_text` in {Path(__file__).name}"
    )


def mit_licence(holders: str) -> str:
    ours = (PROJECT / "LICENSE-MIT").read_text(encoding="utf-8")
    return f"MIT License\n\nCopyright (c) {holders}\n\n{ours[ours.index('Permission is') :]}"


def notices_of(crate: Crate) -> Iterator[tuple[str, str]]:
    """Each notice of a crate, with where it comes from. Those of bundled code and fonts count."""
    folder = Path(crate["manifest_path"]).parent
    every = (path.relative_to(folder) for path in folder.rglob("*") if path.is_file())
    files = {
        path
        for path in every
        if NOTICE_FILE.search(str(path))
        and path.suffix not in SOURCE_SUFFIXES
        and not UNLINKED_FOLDERS.intersection(path.parts)
    }
    declared = {Path(crate["license_file"])} if crate["license_file"] else set()
    for path in sorted(files | declared):
        yield path.as_posix(), (folder / path).read_text(encoding="utf-8", errors="replace")
    if not declared and not any(OWN_LICENCE.match(path.parts[0]) for path in files):
        yield "the standard text, since the crate has no licence file", standard_text(crate)


def notices(crates: list[Crate]) -> str:
    """Every notice, under the names of the crates that it applies to. A text is given only once."""
    library = f"The Rust standard library (MIT OR Apache-2.0): see also {RUST_NOTICES}, if present"
    users = {mit_licence("The Rust Project Contributors").strip(): [library]}
    for crate in sorted(crates, key=lambda own: (own["name"], own["version"])):
        name = f"{crate['name']} {crate['version']} ({crate['license'] or 'its own licence'})"
        for origin, text in notices_of(crate):
            users.setdefault(text.strip(), []).append(f"{name}: {origin}")
    sections = ("\n".join([RULE, *names, RULE, "", text]) for text, names in users.items())
    return "\n\n".join([HEADING, *sections]) + "\n"


def write() -> None:
    (PROJECT / NOTICES).write_text(notices(linked_crates()), encoding="utf-8")
    # Rust lists the notices of its library's own dependencies. Some packagers leave that file out.
    root = Path(output_of("rustc", "--print", "sysroot").strip())
    (PROJECT / RUST_NOTICES).unlink(missing_ok=True)
    for listed in root.glob("share/doc/rust*/COPYRIGHT-library.html"):
        shutil.copyfile(listed, PROJECT / RUST_NOTICES)


if __name__ == "__main__":
    write()
