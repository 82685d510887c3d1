"""Reports what the user's Python code uses, as it uses it, for src/external/used.rs."""

from __future__ import annotations

import importlib.util
import os
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import wraps
from types import FrameType
from typing import Any

STANDARD_LIBRARY = os.path.dirname(os.__file__) + os.sep
STANDARD_MODULES = getattr(sys, "stdlib_module_names", ())
# The folder of an installed package, or the file of an installed module.
INSTALLED = re.compile(r".*[/\\](?:site|dist)-packages[/\\]([^/\\]+)")
NOT_THE_USERS = re.compile(r"^_|^simstudy$|-info$")
WRITING = os.O_WRONLY | os.O_CREAT | os.O_TRUNC
EVENTS = ("open", "import", "ctypes.dlopen", "sqlite3.connect", "subprocess.Popen", "os.system")


class Watch:
    def __init__(self, exchange: str) -> None:
        self.exchange = exchange
        # Each line is written at once, so that a crash or a forked child loses none.
        flags = os.O_WRONLY | os.O_CREAT | os.O_APPEND
        self.report = os.open(os.path.join(exchange, "used"), flags)
        self.said: set[str] = set()
        self.has_listed_variables = False

    def start(self) -> None:
        for module in list(sys.modules.values()):
            self.file("read", getattr(module, "__file__", None))
        sys.addaudithook(self.audit)
        self.watch_variables()
        # Compiled readers, such as those of polars, pyarrow and h5py, pass a path to one of these.
        for owner, name in [(os.path, "expanduser"), (os, "fsencode")]:
            setattr(owner, name, self.reporting_files(getattr(owner, name)))

    def watch_children(self) -> None:
        """Has each Python that this one starts, such as a worker of joblib, run this file first."""
        folder = os.path.join(self.exchange, "children")
        os.mkdir(folder)
        with open(__file__, "rb") as own, open(f"{folder}/sitecustomize.py", "wb") as copy:
            copy.write(own.read())
        paths = filter(None, [folder, os.environ.get("PYTHONPATH")])
        os.environ["PYTHONPATH"] = os.pathsep.join(paths)

    def say_libraries(self) -> None:
        for folder in map(os.path.abspath, sys.path):
            if folder.endswith(("site-packages", "dist-packages")):
                self.say(f"library {folder}")

    def say(self, line: str) -> None:
        if line not in self.said and "\n" not in line:
            self.said.add(line)
            os.write(self.report, f"{line}\n".encode(errors="surrogateescape"))

    def file(self, verb: str, name: object) -> None:
        if not isinstance(name, (str, bytes, os.PathLike)):
            return
        path = os.path.abspath(os.fsdecode(name))
        if package := INSTALLED.match(path):
            if not NOT_THE_USERS.search(package[1]):
                self.say(f"package {package[0]}")
        elif not path.startswith((STANDARD_LIBRARY, self.exchange)):
            # An import reads only the compiled copy of its file, if there is one.
            if "__pycache__" in path:
                path = importlib.util.source_from_cache(path)
            self.say(f"{verb} {path}")

    def existing_file(self, name: Any) -> None:  # noqa: ANN401
        with suppress(TypeError):
            if os.path.isfile(name) and name != sys.executable:
                self.file("read", name)

    def reporting_files(self, function: Callable[..., object]) -> Callable[..., object]:
        @wraps(function)
        def reporting(*arguments: object, **named: object) -> object:
            result = function(*arguments, **named)
            # `subprocess` passes the whole environment, whose values may name secret files.
            if not sys._getframe(1).f_code.co_filename.startswith((STANDARD_LIBRARY, "<frozen")):
                self.existing_file(result)
            return result

        return reporting

    def is_users(self, frame: FrameType) -> bool:
        file = frame.f_code.co_filename
        is_ours = file.startswith((STANDARD_LIBRARY, self.exchange, "<frozen"))
        return not is_ours and not INSTALLED.match(file)

    def audit(self, event: str, arguments: tuple[Any, ...]) -> None:
        if event not in EVENTS:
            return
        # An error here would stop the user's own call.
        with suppress(OSError, ValueError, TypeError):
            if event == "open":
                use = "opened" if arguments[2] & os.O_RDWR else "read"
                self.file("wrote" if arguments[2] & WRITING else use, arguments[0])
            elif event == "import":
                self.file("read", arguments[1])
                # The package may be absent, and the code may then do without it.
                name = arguments[0].partition(".")[0]
                is_standard = name in STANDARD_MODULES or NOT_THE_USERS.search(name)
                if not is_standard and self.is_users(sys._getframe(1)):
                    self.say(f"package {name}")
            elif event in ("ctypes.dlopen", "sqlite3.connect"):
                self.file("opened" if event == "sqlite3.connect" else "read", arguments[0])
            else:
                # Another program cannot be watched, so its words that name files stand for it.
                words = arguments[0] if event == "os.system" else arguments[1]
                for word in map(os.fsdecode, words if isinstance(words, list) else [words]):
                    for part in [word, *re.split(r"[\s'\"=]+", word)]:
                        self.existing_file(part)

    def watch_variables(self) -> None:
        kind: Any = type(os.environ)
        get, each = kind.__getitem__, kind.__iter__

        def users_constants(environ: object) -> tuple[object, ...] | None:
            """The constants in the code that is reading the environment, if that is the user's."""
            caller = sys._getframe(2)
            while caller.f_back and caller.f_globals.get("__name__") in ("os", "collections.abc"):
                caller = caller.f_back
            is_watched = environ is os.environ and self.is_users(caller)
            return caller.f_code.co_consts if is_watched else None

        def get_watched(environ: object, name: str) -> object:
            constants = users_constants(environ)
            # Copying the environment asks for every variable, and depends on none in particular.
            if constants is not None and (name in constants or not self.has_listed_variables):
                self.say(f"variable {name}")
            return get(environ, name)

        def each_watched(environ: object) -> Iterator[str]:
            self.has_listed_variables = True
            for name in users_constants(environ) or ():
                if isinstance(name, str) and name.isupper() and name.isidentifier():
                    self.say(f"variable {name}")
            yield from each(environ)

        kind.__getitem__, kind.__iter__ = get_watched, each_watched


def start_in_child() -> None:
    folder = os.path.dirname(__file__)
    sys.path.remove(folder)
    # This file has taken the place of any `sitecustomize` that the installation has.
    own = sys.modules.pop(__name__)
    with suppress(ImportError):
        importlib.import_module(__name__)
    sys.modules.setdefault(__name__, own)
    Watch(os.path.dirname(folder)).start()


if __name__ == "sitecustomize":
    start_in_child()
