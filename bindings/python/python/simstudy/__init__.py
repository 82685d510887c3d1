"""Multi-study factor analysis networks (MSFA-X), and simulation studies of your own methods.

>>> import simstudy
>>> result = simstudy.run("setting-02", methods=["msfax-auto", "glasso"], replicates=5)
>>> list(result.summary["method"].unique())
['msfax-auto', 'glasso']
"""

import sys
from importlib import import_module
from typing import TYPE_CHECKING

from . import _native
from ._native import Failure, InputError

if TYPE_CHECKING:
    from ._fit import Fit, fit
    from ._glasso import Glasso, glasso
    from ._replicate import Replicate
    from ._run import Benchmark, Result, run
    from ._watch import SimstudyWarning

__all__ = [
    "Benchmark",
    "Failure",
    "Fit",
    "Glasso",
    "InputError",
    "Replicate",
    "Result",
    "SimstudyWarning",
    "fit",
    "glasso",
    "run",
]
__version__ = _native.VERSION

# Loaded at first use, so that the command does not wait for pandas.
_MODULES = {
    "Fit": "_fit",
    "fit": "_fit",
    "Glasso": "_glasso",
    "glasso": "_glasso",
    "Replicate": "_replicate",
    "Benchmark": "_run",
    "Result": "_run",
    "run": "_run",
    "SimstudyWarning": "_watch",
}

# Not `-m simstudy`, under which a job would import a user's own simstudy.py from its folder.
_COMMAND = "import sys; del sys.path[0]; from simstudy.__main__ import main; main()"
_native.declare([sys.executable, "-c", _COMMAND], _native.__file__, sys.executable)


def __getattr__(name: str) -> object:
    if name not in _MODULES:
        raise AttributeError(f"module 'simstudy' has no attribute {name!r}")
    globals()[name] = getattr(import_module(f".{_MODULES[name]}", __name__), name)
    return globals()[name]


def __dir__() -> list[str]:
    return __all__
