from collections.abc import Callable
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._watch import Watcher

VERSION: str
WORKER: str

class InputError(ValueError): ...
class Failure(RuntimeError): ...

class Fit:
    def __init__(
        self,
        call: str,
        frames: list[NDArray[np.float64]],
        function: Callable[[bytes], bytes] | None,
        watcher: Watcher,
    ) -> None: ...
    def facts(self) -> str: ...
    def overview(self) -> str: ...
    def table(self, file: str) -> list[tuple[str, str, NDArray[np.float64], list[str]]] | None: ...
    def write(
        self,
        folder: str | PathLike[str],
        files: bool,
        page: bool,
        pdf: bool,
        overwrite: bool,
        watcher: Watcher,
    ) -> None: ...

class Benchmark:
    def __init__(
        self, options: str, functions: list[tuple[str, Callable[[bytes], bytes]]], watcher: Watcher
    ) -> None: ...
    @staticmethod
    def is_named(setting: str | PathLike[str]) -> bool: ...
    def designs(self) -> list[Run]: ...
    def overview(self) -> str: ...
    def report(
        self, reports: str | PathLike[str], pdf: bool, overwrite: bool, keys: str, watcher: Watcher
    ) -> Path: ...

class Run:
    def __init__(
        self,
        setting: str | PathLike[str],
        options: str,
        functions: list[tuple[str, Callable[[bytes], bytes]]],
        watcher: Watcher,
    ) -> None: ...
    def folder(self) -> Path: ...
    def overview(self) -> str: ...
    def export(self, options: str, watcher: Watcher) -> None: ...
    def report(
        self, reports: str | PathLike[str], pdf: bool, overwrite: bool, keys: str, watcher: Watcher
    ) -> Path: ...

def declare(command: list[str], library: str, python: str) -> None: ...
def main(arguments: list[str]) -> int: ...
def method_keys() -> list[str]: ...
def glasso(
    call: str,
    covariance: NDArray[np.float64],
    penalty: float,
    penalise_diagonal: bool,
    tolerance: float,
    max_iterations: int,
    watcher: Watcher,
) -> dict[str, Any]: ...
