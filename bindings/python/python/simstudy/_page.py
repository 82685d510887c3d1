"""A report's page, as a notebook shows it."""

from pathlib import Path

# The page's own style would spill over the whole notebook.
STYLE = """<style>
.simstudy h1 { font-size: 1.4em; }
.simstudy h2 { font-size: 1.2em; }
.simstudy .table { overflow: auto; max-height: 30em; }
.simstudy table { margin-left: 0; table-layout: auto; }
.simstudy caption { caption-side: top; text-align: left; font-weight: 600; white-space: nowrap; }
.simstudy td, .simstudy th { text-align: left; padding: 0.15em 0.6em; }
.simstudy .number { text-align: right; }
.simstudy td, .simstudy .whole { white-space: nowrap; }
.simstudy td.wraps { white-space: normal; }
.simstudy .warnings { border-left: 4px solid #e69f00; }
.simstudy figure svg { max-width: 100%; height: auto; background: #fff; }
.simstudy summary h2 { display: inline; }
.simstudy dt { font-weight: 600; float: none; width: auto; }
.simstudy dd { float: none; width: auto; }
.simstudy .best { font-weight: 600; }
.simstudy nav, .simstudy .file, .simstudy footer { display: none; }
</style>"""


def inline(page: Path) -> str:
    body = page.read_text(encoding="utf-8").partition("<body>")[2].rpartition("</body>")[0]
    # The classes keep MathJax from reading a name with dollar signs as a formula.
    return f'{STYLE}<div class="simstudy tex2jax_ignore mathjax_ignore">{body}</div>'
