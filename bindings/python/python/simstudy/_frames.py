"""From arrays and frames to the columns that an analysis takes, each with its role."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ._native import InputError

Array = NDArray[np.float64]
Labels = tuple[str, list[str | None]]


@dataclass
class Given:
    """The data of a fit. `src/convert.rs` reads it."""

    variables: list[str]
    # The variables of each frame, as a matrix or as its columns; and each frame's name.
    blocks: list[Array | list[Array]]
    names: list[str]
    # If there are any, the blocks are covariance matrices.
    sample_sizes: list[int] = field(default_factory=list)
    # Without a group, each frame is a study. Without ids, rows are known by their positions.
    group: Labels | None = None
    ids: list[str] | None = None
    id_name: str = ""
    numeric: list[tuple[str, Array]] = field(default_factory=list)
    categorical: list[Labels] = field(default_factory=list)
    outcome: tuple[str, Array] | None = None
    notes: list[str] = field(default_factory=list)


def as_frame(table: Any, name: str) -> pd.DataFrame:  # noqa: ANN401
    """With text for column names. The columns of an array are v1, v2, …"""
    if isinstance(table, pd.DataFrame):
        frame = table
    elif hasattr(table, "get_columns"):
        # polars' own conversion would need pyarrow.
        frame = pd.DataFrame({column.name: column.to_numpy() for column in table.get_columns()})
    else:
        array = np.asanyarray(table)
        if np.ma.isMaskedArray(array):
            array = np.ma.filled(array.astype(np.float64), np.nan)
        if array.ndim != 2:
            raise InputError(f"`{name}` is not a table. Give a frame, or an array of rows")
        return pd.DataFrame(array, columns=numbered(array.shape[1]), copy=False)
    names = frame.columns.tolist()
    texts = [str(column) for column in names]
    if len(set(texts)) < len(texts):
        twice = next(text for text in texts if texts.count(text) > 1)
        raise InputError(f"`{name}` has two columns named `{twice}`. Rename one")
    return frame if texts == names else frame.set_axis(texts, axis=1)


def numbered(count: int) -> list[str]:
    return [f"v{j + 1}" for j in range(count)]


def tables_of(data: Any) -> dict[str, Any]:  # noqa: ANN401
    if isinstance(data, Mapping):
        tables = {str(name): table for name, table in data.items()}
    elif isinstance(data, (list, tuple)):
        tables = {f"study-{number}": table for number, table in enumerate(data, 1)}
    else:
        return {"study-1": data}
    if not tables or len(tables) < len(data):
        raise InputError("`data` needs one table or more, each with a name of its own")
    return tables


def prepare(data: Any, options: Mapping[str, Any]) -> Given:  # noqa: ANN401
    """`options` has those keywords that give roles and are set, with each name as text."""
    tables = tables_of(data)
    if not options and (plain := plain_numbers(tables)):
        return plain
    frames = {name: as_frame(table, name) for name, table in tables.items()}
    if options.get("transpose"):
        frames = {name: transposed(frame, name) for name, frame in frames.items()}
    return Roles(frames, options).given()


def plain_numbers(tables: Mapping[str, Any]) -> Given | None:
    """The usual case, without the fraction of a millisecond that each step of pandas costs."""
    blocks: list[Array | list[Array]] = []
    headers = []
    for table in tables.values():
        if isinstance(table, pd.DataFrame) and is_positional(table) and len(table):
            # The public `to_numpy` would copy the columns into one block first.
            columns = getattr(table, "_iter_column_arrays", None)
            parts = list(columns()) if columns else [table.to_numpy()]
            blocks.append(parts if columns else parts[0])
            headers.append(table.columns.tolist())
        elif isinstance(table, np.ndarray) and table.ndim == 2 and len(table):
            parts = [table]
            blocks.append(table)
            headers.append(numbered(table.shape[1]))
        else:
            return None
        if not parts or any(type(p) is not np.ndarray or p.dtype != np.float64 for p in parts):
            return None
    if any(header != headers[0] for header in headers):
        return None
    return Given([str(name) for name in headers[0]], blocks, list(tables))


def is_positional(frame: pd.DataFrame) -> bool:
    index = frame.index
    return isinstance(index, pd.RangeIndex) and (index.start, index.step) == (0, 1)


def transposed(frame: pd.DataFrame, name: str) -> pd.DataFrame:
    """The variables are named by the index, or by a first column of text."""
    if is_positional(frame) and len(frame.columns) and not holds_numbers(frame.iloc[:, 0]):
        frame = frame.set_index(frame.columns[0])
    elif is_positional(frame):
        frame = frame.set_axis(numbered(len(frame)))
    return as_frame(frame.T.infer_objects(), name)


def holds_numbers(column: "pd.Series[Any]") -> bool:
    kinds = ("floating", "integer", "mixed-integer-float", "decimal", "boolean", "empty")
    return pd.api.types.infer_dtype(column) in kinds


def labels(values: Iterable[Any]) -> list[str | None]:
    """Whole numbers lose their point, so that 1 and 1.0 are one category."""
    codes, levels = pd.factorize(pd.Series(values))
    names = [
        str(int(level)) if isinstance(level, float) and level.is_integer() else str(level)
        for level in levels
    ]
    return [None if code < 0 else names[code] for code in codes.tolist()]


def unknown(name: str, known: Iterable[str], where: str, keyword: str) -> InputError:
    near = get_close_matches(name, list(known), 1)
    remedy = f"Did you mean `{near[0]}`?" if near else "Check its spelling"
    return InputError(f"{where} has no `{name}` (for `{keyword}`). {remedy}")


class Roles:
    """Gives each column of some frames its role, as the command does for files."""

    def __init__(self, frames: dict[str, pd.DataFrame], options: Mapping[str, Any]) -> None:
        self.frames, self.options = frames, options
        self.notes: list[str] = []
        # Each column that has a role, with the keyword that gave it.
        self.taken: dict[str, str] = {}
        self.sheet: pd.DataFrame | None = None
        if empty := [name for name, frame in frames.items() if not len(frame)]:
            raise InputError(f"`{empty[0]}` has no rows. Leave it out")
        if "group" in options and len(frames) > 1 and "samples" not in options:
            raise InputError("`group` splits one table into studies. Give one, or leave it out")

    def given(self) -> Given:
        if "sample_sizes" in self.options:
            return self.matrices()
        ids = self.ids()
        if "samples" in self.options:
            self.join_sheet(ids)
        group, outcome = self.options.get("group"), self.options.get("outcome")
        given = Given([], [], list(self.frames), ids=ids, notes=self.notes)
        given.id_name = self.options.get("id", "")
        if group is not None:
            given.group = (group, labels(self.column(group, "group")))
        if outcome is not None:
            given.outcome = (outcome, numbers(self.column(outcome, "outcome"), outcome, "outcome"))
        categorical = self.options.get("categorical", [])
        for name in dict.fromkeys([*self.options.get("covariates", []), *categorical]):
            column = self.column(name, "covariates")
            if name not in categorical and holds_numbers(column):
                given.numeric.append((name, numbers(column, name, "covariates")))
                continue
            if name not in categorical and column.dtype != "category":
                refuse_numbers_as_text(column, name)
            given.categorical.append((name, labels(column)))
        given.variables = self.variables()
        given.blocks = [self.block(name, given.variables) for name in self.frames]
        return given

    def ids(self) -> list[str]:
        """Each row's id, once the rows of `exclude_ids` are gone."""
        each, column = {}, self.options.get("id")
        for name, frame in self.frames.items():
            if column in frame.columns:
                self.taken[str(column)] = "id"
            elif column is not None and "samples" not in self.options:
                raise unknown(column, frame.columns, f"`{name}`", "id")
            elif "samples" in self.options and is_positional(frame):
                raise InputError(
                    f"`{name}` has no ids to match with `samples`. Name them with `id`"
                )
            source = frame[column] if column in frame.columns else frame.index.to_flat_index()
            each[name] = [label or "" for label in labels(source)]
        everyone = [label for own in each.values() for label in own]
        unwanted = set(self.options.get("exclude_ids", []))
        if absent := sorted(unwanted.difference(everyone)):
            raise unknown(absent[0], everyone, "the ids", "exclude_ids")
        for name, own in each.items() if unwanted else ():
            self.frames[name] = self.frames[name][np.array([one not in unwanted for one in own])]
            if not len(self.frames[name]):
                raise InputError(f"`exclude_ids` leaves nothing of `{name}`. Leave it out instead")
        self.notes += [f"left out, as asked: {', '.join(sorted(unwanted))}"] if unwanted else []
        return [label for label in everyone if label not in unwanted]

    def join_sheet(self, ids: list[str]) -> None:
        sheet, column = as_frame(self.options["samples"], "samples"), self.options.get("id")
        if column in sheet.columns:
            own = sheet[column]
        else:
            own = sheet.iloc[:, 0] if is_positional(sheet) else sheet.index.to_series()
        index = pd.Index(labels(own))
        if index.has_duplicates:
            raise InputError(f"`samples` has the id `{index[index.duplicated()][0]}` twice")
        if absent := [one for one in ids if one not in index]:
            raise unknown(absent[0], map(str, index), "`samples`", "id")
        self.sheet = sheet.iloc[index.get_indexer(pd.Index(ids))]

    def column(self, name: str, keyword: str) -> "pd.Series[Any]":
        """From the sample sheet if that has it, and else from every frame in turn."""
        if (earlier := self.taken.setdefault(name, keyword)) != keyword:
            raise InputError(f"`{name}` is named by `{earlier}` and by `{keyword}`. Give one role")
        holders = self.frames
        if self.sheet is not None and name in self.sheet.columns:
            holders = {"samples": self.sheet}
        for owner, frame in holders.items():
            if name not in frame.columns:
                others = [] if self.sheet is None else self.sheet.columns.tolist()
                raise unknown(name, [*frame.columns, *others], f"`{owner}`", keyword)
        column = pd.concat([frame[name] for frame in holders.values()], ignore_index=True)
        codes = self.options.get("na")
        return column.mask(column.isin(codes)).infer_objects() if codes else column

    def variables(self) -> list[str]:
        known = list(dict.fromkeys(c for frame in self.frames.values() for c in frame.columns))
        marks = [self.options[mark] for mark in ("before", "after") if mark in self.options]

        def expand(keyword: str) -> list[str]:
            """A name stands for its column, or for the two of a pair."""
            found = []
            for name in self.options.get(keyword, []):
                forms = [name, *(form for mark in marks for form in (name + mark, mark + name))]
                if not (own := [form for form in forms if form in present]):
                    raise unknown(name, known, "the data", keyword)
                found += own
            return list(dict.fromkeys(found))

        present = set(known)
        chosen, excluded = expand("variables"), set(expand("exclude"))
        if both := [name for name in chosen if name in self.taken]:
            role = self.taken[both[0]]
            raise InputError(f"`{both[0]}` is named by `{role}` and by `variables`. Give one role")
        free = [name for name in known if name not in self.taken]
        variables = [name for name in chosen or free if name not in excluded]
        if not variables:
            raise InputError("no column is left as a variable. Check `variables` and `exclude`")
        if len(variables) < len(free):
            self.notes.append(f"left out {len(free) - len(variables)} columns, as asked")
        return variables

    def block(self, owner: str, variables: Sequence[str]) -> Array:
        frame = self.frames[owner]
        if absent := [name for name in variables if name not in frame.columns]:
            remedy = "Give every table the same columns, or leave it out with `exclude`"
            raise InputError(f"`{owner}` has no column `{absent[0]}`. {remedy}")
        frame = frame[list(variables)]
        if codes := [*self.options.get("na", []), *self.options.get("na_variables", [])]:
            frame = frame.mask(frame.isin(codes))
        if all(isinstance(kind, np.dtype) and kind.kind in "biuf" for kind in frame.dtypes):
            return frame.to_numpy(dtype=np.float64)
        return np.column_stack([numbers(frame[name], name, "variables") for name in variables])

    def matrices(self) -> Given:
        sizes, variables = list(self.options["sample_sizes"]), self.variables()
        if len(sizes) not in (1, len(self.frames)) or any(n != int(n) or n < 3 for n in sizes):
            raise InputError("`sample_sizes` needs a whole number, at least 3, for each matrix")
        for keyword in ("group", "samples", "id", "exclude_ids", "covariates", "categorical"):
            if keyword in self.options:
                raise InputError(f"`{keyword}` needs the rows, which a matrix lacks. Leave it out")
        for name, frame in self.frames.items():
            rows, columns = [str(label) for label in frame.index], frame.columns.tolist()
            if len(rows) != len(columns):
                raise InputError(f"`{name}` is not square. For rows, leave out `sample_sizes`")
            if not is_positional(frame) and set(rows) != set(columns):
                raise InputError(f"the rows of `{name}` are not named as its columns. Name them so")
            frame = frame.set_axis(columns if is_positional(frame) else rows)
            self.frames[name] = frame.reindex(variables)
        blocks: list[Array | list[Array]] = [self.block(name, variables) for name in self.frames]
        sizes = [int(n) for n in sizes] * (len(blocks) // len(sizes))
        return Given(variables, blocks, list(self.frames), sample_sizes=sizes, notes=self.notes)


def numbers(column: "pd.Series[Any]", name: str, keyword: str) -> Array:
    if not holds_numbers(column):
        roles = "If it is no variable, name it with `id`, `group`, `covariates` or `exclude`"
        remedy = roles if keyword == "variables" else f"`{keyword}` takes numbers"
        raise InputError(f"`{name}` is not numeric. {remedy}; `na` lists codes for missing values")
    return np.asarray(column.mask(column.isna(), np.nan).astype("Float64").astype(np.float64))


def refuse_numbers_as_text(column: "pd.Series[Any]", name: str) -> None:
    """One word among numbers would otherwise make every number a category."""
    if column.dtype.kind in "mM" or pd.to_numeric(column, errors="coerce").notna().any():
        remedy = "Make it numeric, or name it with `categorical`"
        raise InputError(f"the covariate `{name}` has dates, or numbers among text. {remedy}")
