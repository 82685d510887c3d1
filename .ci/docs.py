"""Run the `sh`, `python` and `r` blocks of the pages named as arguments.

A block that starts with cargo or just runs in the checkout. The rest of a page's blocks run in one
scratch folder, which starts with the checkout's settings, data, baseline, wheel and R package.
"""

import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
INTERPRETERS = {"sh": ["bash", "-euo", "pipefail"], "python": ["python3"], "r": ["Rscript"]}


def check_links(page: Path, text: str) -> None:
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
        target = page.parent / file if file else page
        if not target.exists():
            sys.exit(f"{page}: the link to {file} is broken")
        if anchor:
            headings = re.findall(r"^#+ (.*)$", target.read_text(encoding="utf-8"), re.MULTILINE)
            anchors = [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
            if anchor not in anchors:
                sys.exit(f"{page}: {target} has no heading for #{anchor}")


def run_page(page: Path, scratch: Path) -> None:
    for folder in ("settings", "data", "dist", "bindings/r"):
        if (ROOT / folder).exists():
            shutil.copytree(ROOT / folder, scratch / folder)
    (scratch / "results").mkdir()
    shutil.copy(ROOT / "results/baseline.csv", scratch / "results")
    text = page.read_text(encoding="utf-8")
    check_links(page, text)
    blocks = re.findall(r"^```(sh|python|r)\n(.*?)^```$", text, flags=re.MULTILINE | re.DOTALL)
    for language, block in blocks:
        print(f"{page}: {block.splitlines()[0]}", flush=True)
        # The tests have a step of their own.
        script = re.sub(r"^just test.*$", "", block, flags=re.MULTILINE)
        where = ROOT if block.startswith(("cargo", "just")) else scratch
        (scratch / ".block").write_text(script, encoding="utf-8")
        command = [*INTERPRETERS[language], str(scratch / ".block")]
        result = subprocess.run(command, cwd=where, capture_output=True, text=True, check=False)
        if result.returncode or " fits failed" in result.stderr:
            sys.exit(f"{block}\nfailed:\n{result.stdout}{result.stderr}")


if __name__ == "__main__":
    for name in sys.argv[1:]:
        with tempfile.TemporaryDirectory() as scratch:
            run_page(Path(name), Path(scratch))
