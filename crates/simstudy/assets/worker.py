"""Calls the user's functions for simstudy. src/estimator/user/wire.rs defines the exchange."""

from __future__ import annotations

import importlib.util
import io
import os
import random
import struct
import sys
import time
import traceback
import warnings
from collections.abc import Callable, Collection, Mapping
from numbers import Real
from typing import IO, Any

import numpy as np

NOTHING, TRUTH, WHOLE, NUMBER, TEXT, LIST, NAMED, MATRIX, LABELLED = range(9)
Function = Callable[..., object]
# Only the start of the warnings' text is stored, so later ones need not be sent.
MOST_WARNINGS = 100


def read(stream: io.BufferedIOBase) -> Any:  # noqa: ANN401
    def size() -> int:
        return int(struct.unpack("=i", stream.read(4))[0])

    tag = stream.read(1)[0]
    if tag == TRUTH:
        return size() != 0
    if tag in (WHOLE, NUMBER):
        number = struct.unpack("=d", stream.read(8))[0]
        return int(number) if tag == WHOLE else number
    if tag == TEXT:
        return stream.read(size()).decode()
    if tag == LIST:
        return [read(stream) for _ in range(size())]
    if tag == NAMED:
        return dict([(read(stream), read(stream)) for _ in range(size())])
    if tag == MATRIX:
        matrix = np.empty((size(), size()), order="F")
        if matrix.size:
            stream.readinto(matrix.T.data)
        return matrix
    return None


def is_flat(array: Any) -> bool:  # noqa: ANN401
    return bool(array.ndim <= 2)


class Allowance:
    """What a reply may still hold. src/estimator/user/function.rs sets the limits."""

    def __init__(self, items: int = sys.maxsize, numbers: int = sys.maxsize) -> None:
        self.most_items, self.most_numbers, self.items = items, numbers, 0

    def count_items(self, count: int) -> None:
        self.items += count
        if self.items > self.most_items:
            raise ValueError(
                f"it returned over {self.most_items} items in its lists. "
                "Return only the results, with each matrix as a NumPy array"
            )

    def check_matrix(self, rows: int, columns: int) -> None:
        if rows * columns > self.most_numbers:
            raise ValueError(
                f"it returned a matrix of {rows} by {columns}, which is far larger than expected. "
                "Check the shapes of what it returns"
            )


def write(value: object, stream: IO[bytes], allowance: Allowance) -> None:
    def head(tag: int, *sizes: int) -> None:
        stream.write(struct.pack(f"=B{len(sizes)}i", tag, *sizes))

    if value is None:
        head(NOTHING)
    elif isinstance(value, (bool, np.bool_)):
        head(TRUTH, int(value))
    elif isinstance(value, Real):
        stream.write(struct.pack("=Bd", NUMBER, float(value)))
    elif isinstance(value, str):
        text = value.encode(errors="replace")
        head(TEXT, len(text))
        stream.write(text)
    elif isinstance(value, Mapping):
        allowance.count_items(len(value))
        head(NAMED, len(value))
        for key, item in value.items():
            write(str(key), stream, allowance)
            write(item, stream, allowance)
    elif isinstance(value, (list, tuple)):
        write_items(value, stream, allowance)
    elif type(value).__name__ == "DataArray" and hasattr(value, "to_pandas") and is_flat(value):
        write(value.to_pandas(), stream, allowance)
    elif type(value).__name__ == "Series" and hasattr(value, "to_dict"):
        # One entry too many is enough for a long series to be refused.
        entries: Any = value
        write(entries.head(allowance.most_items + 1).to_dict(), stream, allowance)
    else:
        # A sparse matrix is judged before it is made dense.
        if len(shape := getattr(value, "shape", ())) == 2:
            allowance.check_matrix(*shape)
        array = np.asarray(value.toarray() if hasattr(value, "toarray") else value)
        if array.dtype.kind not in "biuf":
            kind = array.dtype if array.ndim else type(value).__name__
            raise TypeError(f"it returned {kind} where real numbers belong")
        if array.ndim == 2:
            columns = getattr(value, "column_names", getattr(value, "columns", None))
            if columns is not None:
                head(LABELLED)
            head(MATRIX, *array.shape)
            stream.write(array.astype(np.float64, copy=False).tobytes(order="F"))
            for side in [] if columns is None else [getattr(value, "index", []), columns]:
                # A label of several levels, as `unstack` leaves it, ends with the variable.
                labels = [str(label[-1] if isinstance(label, tuple) else label) for label in side]
                write(labels, stream, Allowance())
        elif array.ndim:
            write_items(array, stream, allowance)
        else:
            write(array.item(), stream, allowance)


def write_items(items: Collection[object], stream: IO[bytes], allowance: Allowance) -> None:
    allowance.count_items(len(items))
    stream.write(struct.pack("=Bi", LIST, len(items)))
    for item in items:
        write(item, stream, allowance)


def seed_generators(seed: int) -> None:
    random.seed(seed)
    np.random.seed(seed)


def describe(error: BaseException, file: str) -> str:
    """The error, with the last of the user's lines that led to it."""
    frames = traceback.extract_tb(error.__traceback__)
    lines = [frame.lineno for frame in frames if frame.filename == file]
    where = f" ({os.path.basename(file)}, line {lines[-1]})" if lines else ""
    return f"{type(error).__name__}: {error}{where}"


def trace_of(error: BaseException) -> str:
    """The error's traceback from the user's function on, with paths from the working folder."""
    users_frames = error.__traceback__.tb_next if error.__traceback__ else None
    lines = traceback.format_exception(type(error), error, users_frames)
    return "".join(lines).replace(f'File "{os.getcwd()}{os.sep}', 'File "')


class Loaded:
    """What the interpreter has loaded, looked up again only when it loads more."""

    def __init__(self) -> None:
        self.modules = 0
        self.found: dict[str, list[str]] = {}

    def now(self) -> dict[str, list[str]]:
        """The installed packages with their versions, and the files of all the other code."""
        if len(sys.modules) != self.modules:
            names = sorted(name for name in list(sys.modules) if "." not in name and name[0] != "_")
            versions = ((name, self.version(name)) for name in names)
            packages = [f"python {sys.version.split()[0]}"]
            packages += [f"{name} {version}" for name, version in versions if version]
            files = map(self.file, list(sys.modules))
            standard = os.path.dirname(os.__file__) + os.sep
            code = [file for file in files if "-packages" not in file and os.path.isfile(file)]
            code = [os.path.abspath(file) for file in code if not file.startswith(standard)]
            self.found, self.modules = {"packages": packages, "code": code}, len(sys.modules)
        return self.found

    @staticmethod
    def file(name: str) -> str:
        return str(getattr(sys.modules.get(name), "__dict__", {}).get("__file__"))

    @staticmethod
    def version(name: str) -> str | None:
        if "-packages" not in Loaded.file(name):
            return None
        facts = sys.modules[name].__dict__
        if isinstance(facts.get("__version__"), str):
            return str(facts["__version__"])
        from importlib import metadata

        try:
            return metadata.version(name)
        except metadata.PackageNotFoundError:
            return None


def answer(find: Callable[[str], Function], request: io.BufferedIOBase, loaded: Loaded) -> bytes:
    """The reply to one request. Only an interruption or an exit gets past it."""
    name, seed, arguments, limits, _ = read(request)
    reply: dict[str, object] = {}
    file, started = "", time.perf_counter()
    with warnings.catch_warnings(record=True) as caught:
        # Appended, so that the user's own filters still hold.
        warnings.simplefilter("always", append=True)
        try:
            function = find(name)
            file = getattr(getattr(function, "__code__", None), "co_filename", "")
            if arguments is not None:
                seed_generators(seed)
                started = time.perf_counter()
                reply["value"] = function(*arguments)
        except Exception as error:
            reply["error"], reply["trace"] = describe(error, file), trace_of(error)
        reply["seconds"] = time.perf_counter() - started
    said = dict.fromkeys(f"{w.category.__name__}: {w.message}" for w in caught)
    reply["warnings"] = list(said)[:MOST_WARNINGS]
    reply.update(loaded.now())
    try:
        return encode(reply, Allowance(*limits))
    except (TypeError, ValueError, OverflowError, RecursionError) as error:
        problem = str(error)
    except MemoryError:
        problem = "what it returned is too large for the memory that is free. Return less"
    return encode({**reply, "value": None, "error": problem}, Allowance())


def encode(value: object, allowance: Allowance) -> bytes:
    stream = io.BytesIO()
    write(value, stream, allowance)
    return stream.getvalue()


def load(file: str) -> Callable[[str], Function]:
    """Runs the user's file as a module, and gives a way to find its functions."""
    path = os.path.abspath(file)
    sys.path[0] = os.path.dirname(path)
    name = os.path.splitext(os.path.basename(path))[0]
    spec = importlib.util.spec_from_file_location(name, path)
    if spec is None or spec.loader is None:
        sys.exit("it is not a Python file. Give its name the ending .py")
    module = importlib.util.module_from_spec(spec)
    sys.modules.setdefault(name, module)
    seed_generators(0)
    try:
        spec.loader.exec_module(module)
    except Exception as error:
        sys.exit(describe(error, path))

    def find(function: str) -> Function:
        found = getattr(module, function, None)
        if not callable(found):
            raise LookupError(f"{file} has no function `{function}`. Check its name")
        return found  # type: ignore[no-any-return]

    return find


def serve() -> None:
    # The exchange keeps the real input and output, and the user's code gets neither.
    lines, echoes = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb", buffering=0)
    for descriptor in (0, 1):
        os.dup2(os.open(os.devnull, os.O_RDWR), descriptor)
    folder, loaded = os.environ["SIMSTUDY_EXCHANGE"], Loaded()
    # Once it has freed a block this large, glibc keeps the memory of each call's matrices.
    np.empty(1 << 24, dtype=np.uint8)
    find = load(os.environ["SIMSTUDY_FILE"])
    echoes.write(b"\n" + lines.readline())
    # Each reply is written over the last, which is much faster than making a new file.
    with open(os.path.join(folder, "reply"), "wb") as reply:
        for line in lines:
            with open(os.path.join(folder, "request"), "rb") as request:
                reply.seek(0)
                reply.write(answer(find, request, loaded))
            reply.flush()
            sys.stderr.flush()
            echoes.write(line)


if __name__ == "__main__":
    serve()
