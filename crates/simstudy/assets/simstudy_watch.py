"""Reports what the user's Python code uses, as it uses it, for src/external/used.rs."""

from __future__ import annotations

import importlib.util
import os
import re
import sys
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

STANDARD_LIBRARY = os.path.dirname(os.__file__) + os.sep
# The folder of an installed package, or the file of an installed module.
INSTALLED = re.compile(r".*[/\\](?:site|dist)-packages[/\\]([^/\\]+)")
WRITING = os.O_WRONLY | os.O_RDWR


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

    def say(self, line: str) -> None:
        if line not in self.said and "\n" not in line:
            self.said.add(line)
            os.write(self.report, os.fsencode(line + "\n"))

    def file(self, verb: str, name: object) -> None:
        if not isinstance(name, (str, bytes, os.PathLike)):
            return
        path = os.path.abspath(os.fsdecode(name))
        if package := INSTALLED.match(path):
            if not re.search(r"^_|^simstudy$|-info$", package[1]):
                self.say(f"package {package[0]}")
        elif not path.startswith((STANDARD_LIBRARY, self.exchange)):
            # An import reads only the compiled copy of its file, if there is one.
            if "__pycache__" in path:
                path = importlib.util.source_from_cache(path)
            self.say(f"{verb} {path}")

    def audit(self, event: str, arguments: tuple[Any, ...]) -> None:
        if event not in ("open", "import", "ctypes.dlopen", "subprocess.Popen", "os.system"):
            return
        # An error here would stop the user's own call.
        with suppress(OSError, ValueError, TypeError):
            if event == "open":
                self.file("wrote" if arguments[2] & WRITING else "read", arguments[0])
            elif event == "import":
                self.file("read", arguments[1])
            elif event == "ctypes.dlopen":
                self.file("read", arguments[0])
            else:
                # Another program cannot be watched, so its words that name files stand for it.
                words = arguments[0] if event == "os.system" else arguments[1]
                for word in map(os.fsdecode, words if isinstance(words, list) else [words]):
                    for part in [word, *re.split(r"[\s'\"=]+", word)]:
                        if os.path.isfile(part) and part != sys.executable:
                            self.file("read", part)

    def watch_variables(self) -> None:
        kind: Any = type(os.environ)
        get, each = kind.__getitem__, kind.__iter__

        def get_watched(environ: object, name: str) -> object:
            caller = sys._getframe(1)
            while caller.f_back and caller.f_globals.get("__name__") in ("os", "collections.abc"):
                caller = caller.f_back
            code = caller.f_code
            is_users = not (
                code.co_filename.startswith((STANDARD_LIBRARY, self.exchange, "<frozen"))
                or INSTALLED.match(code.co_filename)
            )
            # Copying the environment asks for every variable, and depends on none in particular.
            is_meant = name in code.co_consts or not self.has_listed_variables
            if is_users and is_meant and environ is os.environ:
                self.say(f"variable {name}")
            return get(environ, name)

        def each_watched(environ: object) -> Iterator[str]:
            self.has_listed_variables = True
            yield from each(environ)

        kind.__getitem__, kind.__iter__ = get_watched, each_watched
