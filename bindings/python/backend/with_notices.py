"""The build backend that pip calls: maturin's, after the licences' notices have been written."""

import os
from typing import Any

import licence_notices
import maturin

# maturin would otherwise warn that pyproject.toml does not name it as the backend.
os.environ["MATURIN_NO_MISSING_BUILD_BACKEND_WARNING"] = "1"


def __getattr__(name: str) -> Any:  # noqa: ANN401
    """Each of maturin's hooks. Those that make a wheel or its metadata write the notices first."""
    hook = getattr(maturin, name)
    if not name.startswith(("build_wheel", "build_editable", "prepare_metadata")):
        return hook

    def after_notices(*arguments: object, **keywords: object) -> object:
        licence_notices.write()
        return hook(*arguments, **keywords)

    return after_notices
