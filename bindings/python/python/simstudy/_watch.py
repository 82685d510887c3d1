"""What passes between a call and its work: options go in, and warnings and progress come out."""

import json
import os
import sys
import time
import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np

from ._frames import kind_of, label

# Work that is done sooner shows no progress.
QUIET_SECONDS = 1.0


class SimstudyWarning(UserWarning):
    """Something that did not stop the work, but bears on whether to trust it."""


def to_json(options: object) -> str:
    def plain(value: Any) -> object:  # noqa: ANN401
        if isinstance(value, os.PathLike):
            return os.fspath(value)
        if kind_of(value) in ("number", "truth") and isinstance(value, np.generic):
            return float(str(value)) if isinstance(value, np.floating) else value.item()
        if kind_of(value):
            return label(value)
        if isinstance(value, Iterable):
            return value.tolist() if isinstance(value, np.ndarray) and not value.ndim else [*value]
        if hasattr(value, "as_py"):
            return value.as_py()
        raise TypeError(f"{value!r} cannot be an option. Give numbers, text, lists or dicts")

    return json.dumps(options, default=plain)


class Watcher:
    """Around one native call. It shows the progress, and at the end issues the warnings."""

    def __init__(self, threads: int | None = None, progress: bool | None = None) -> None:
        self.threads = to_json(threads)
        self.warnings: list[str] = []
        self._wanted = progress
        self._next = time.monotonic() + (0 if progress else QUIET_SECONDS)
        self._shown = 0

    def progress(self, stage: str, done: int, total: int) -> None:
        if time.monotonic() < self._next:
            return
        self._next = time.monotonic() + 0.2
        if self._wanted is None:
            self._wanted = "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())
        if self._wanted:
            self._show(f"{stage}: {done}/{total}" if total > 1 else f"{stage}…")

    def notify(self, text: str) -> None:
        if self._shown:
            self._show("")
        print(text, file=sys.stderr, flush=True)

    def _show(self, line: str) -> None:
        print(f"\r{line:<{self._shown}}", end="" if line else "\r", file=sys.stderr, flush=True)
        self._shown = len(line)

    def __enter__(self) -> "Watcher":
        return self

    def __exit__(self, *_: object) -> None:
        if self._shown:
            self._show("")
        # Before an error too, which a warning about the data often explains.
        for warning in self.warnings:
            warnings.warn(warning, SimstudyWarning, stacklevel=3)
