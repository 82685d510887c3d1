"""From arrays and frames to typed columns. Rust reads them, in `dataset/frame.rs`."""

import datetime as dt
import enum
import uuid
from collections.abc import Callable, Mapping
from decimal import Decimal
from numbers import Integral, Real
from pathlib import PurePath
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ._native import InputError

Array = NDArray[np.float64]
# A frame's description, and a number or a code for each of its cells.
Described = tuple[dict[str, Any], Array]

# From here on, a float cannot hold every integer.
LONG = 2.0**53
# The kind of column that values of each type make. The first match counts.
KINDS: list[tuple[str, tuple[type, ...]]] = [
    ("category", (enum.Enum, tuple, uuid.UUID, pd.Interval, PurePath)),
    ("text", (str, bytes)),
    ("truth", (bool, np.bool_)),
    ("date", (dt.date, dt.time, np.datetime64, pd.Period)),
    ("duration", (dt.timedelta, np.timedelta64)),
    ("number", (Real, Decimal)),
]


def kind_of(value: object) -> str | None:
    return next((kind for kind, types in KINDS if isinstance(value, types)), None)


def label(value: Any) -> str:  # noqa: ANN401
    """A value as a file would have it, so that 1 and 1.0 are one name."""
    kind = kind_of(value)
    if kind == "number" and (isinstance(value, Integral) or float(value).is_integer()):
        return str(int(value))
    if isinstance(value, (dt.datetime, np.datetime64)):
        return str(pd.Timestamp(value)).removesuffix(" 00:00:00")
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def days(value: Any) -> float:  # noqa: ANN401
    """A date as days since 1970, and a length or time of day as days."""
    if isinstance(value, dt.time):
        value = dt.datetime.combine(dt.date(1970, 1, 1), value)
    if kind_of(value) == "duration":
        return float(pd.Timedelta(value) / pd.Timedelta(days=1))
    return float(pd.Timestamp(getattr(value, "start_time", value)).timestamp()) / 86400


def encode(column: "pd.Series[Any]") -> tuple[dict[str, Any], Array]:
    """A column's type, and its numbers or codes with NaN at the gaps."""
    is_category = column.dtype == "category" or str(column.dtype).startswith("dictionary")
    if column.dtype.kind == "f" and not is_category:
        is_single = getattr(column.dtype, "itemsize", 8) == 4
        values = column.to_numpy(dtype=np.float64, na_value=np.nan)
        return {"kind": "single" if is_single else "number"}, values
    try:
        codes, distinct = pd.factorize(column.astype(object))
    except TypeError:
        # The cells cannot be hashed, as lists cannot.
        strange = next(value for value in column.dropna() if kind_of(value) is None)
        return {"kind": "unknown", "levels": [type(strange).__name__]}, np.zeros(len(column))
    levels, coded = list(distinct), np.where(codes < 0, np.nan, codes)
    kinds = {"category"} if is_category else {kind_of(level) for level in levels} or {"number"}
    if None in kinds:
        strange = next(level for level in levels if kind_of(level) is None)
        return {"kind": "unknown", "levels": [type(strange).__name__]}, 0 * coded
    kind = kinds.pop() if len(kinds) == 1 else "mixed"
    if kind == "number":
        numbers = np.array([*map(float, levels), np.nan])
        if not (np.isfinite(numbers) & (abs(numbers) >= LONG)).any():
            return {"kind": "number"}, numbers[codes]
        kind = "integer"
    meaning = {"truth": float, "date": days, "duration": days}.get(str(kind))
    standing_for = [meaning(level) for level in levels] if meaning else []
    return {"kind": kind, "levels": [*map(label, levels)], "numbers": standing_for}, coded


def library_of(value: object) -> str:
    return type(value).__module__.partition(".")[0]


def as_series(column: Any) -> "pd.Series[Any]":  # noqa: ANN401
    """A column of pandas, polars, Arrow or NumPy, or a list, with no digit or category lost."""
    if library_of(column) == "pyarrow":
        return pd.Series(column.to_pandas(integer_object_nulls=True))
    if library_of(column) != "polars":
        return pd.Series(column, dtype=object if isinstance(column, list) else None)
    # polars' own conversion would need pyarrow.
    kind = str(column.dtype)
    if kind.startswith("Float") or kind in ("Int32", "Int64") and not column.null_count():
        return pd.Series(column.to_numpy())
    cells = pd.Series(column.to_list(), dtype=object)
    return cells.astype("category") if kind.startswith(("Categorical", "Enum")) else cells


def as_pandas(table: Any, shown: str) -> pd.DataFrame:  # noqa: ANN401
    """Any table that we know. The columns of an array are v1, v2, …"""
    if isinstance(table, pd.DataFrame):
        return table
    if library_of(table) == "pyarrow" and hasattr(table, "column_names"):
        return pd.DataFrame(table.to_pandas(integer_object_nulls=True))
    if library_of(table) == "polars" and hasattr(table, "get_columns"):
        return pd.DataFrame({column.name: as_series(column) for column in table.get_columns()})
    if library_of(table) == "xarray" and getattr(table, "ndim", 0) == 2:
        is_named = table.dims[1] in table.indexes
        return pd.DataFrame(table.to_pandas()) if is_named else as_pandas(table.values, shown)
    kind = f"{library_of(table)}.{type(table).__name__}".removeprefix("builtins.")
    problem = f"its type is `{kind}`"
    # A tensor has no names to lose. Other things that NumPy can convert may have them.
    if isinstance(table, (list, tuple)) or hasattr(table, "__dlpack__"):
        array = np.asanyarray(table, dtype=object if isinstance(table, (list, tuple)) else None)
        if array.dtype.names and array.ndim == 1:
            return pd.DataFrame(array)
        if array.ndim == 2:
            names = [f"v{j + 1}" for j in range(array.shape[1])]
            return pd.DataFrame(array, columns=names, copy=False)
        problem = f"its shape is {array.shape}"
    raise InputError(
        f"{shown} is not a table that can be read: {problem}. "
        "Give a pandas or polars frame, an Arrow table, or a NumPy array of rows by variables"
    )


def is_positional(index: "pd.Index[Any]") -> bool:
    is_range = isinstance(index, pd.RangeIndex) and (index.start, index.step) == (0, 1)
    return is_range and index.name is None


def index_columns(index: "pd.Index[Any]") -> list[tuple[str, "pd.Series[Any]"]]:
    """The rows' labels, and then each named level of an index that has several."""
    if is_positional(index):
        return []
    levels = [
        ("" if name is None else label(name), pd.Series(index.get_level_values(level)))
        for level, name in enumerate(index.names)
    ]
    joint = [("", pd.Series([*map(str, index)]))] if len(levels) > 1 else []
    return joint + levels


def describe(table: Any, given_as: str, name: str | None = None) -> Described:  # noqa: ANN401
    frame = as_pandas(table, f"`{name or given_as}`")
    labels, dtypes = index_columns(frame.index), frame.dtypes.tolist()
    # Columns of NumPy's numbers are converted together, which is far faster than one by one.
    plain = [j for j, own in enumerate(dtypes) if isinstance(own, np.dtype) and own.kind in "fiu"]
    if len(plain) == len(dtypes) and not labels:
        values = frame.to_numpy(dtype=np.float64)
    else:
        values = np.zeros((len(frame), len(labels) + len(dtypes)), order="F")
        values[:, [len(labels) + j for j in plain]] = frame.iloc[:, plain].to_numpy(np.float64)
    own = values[:, len(labels) :]
    whole = [j for j in plain if dtypes[j].kind != "f" and len(frame)]
    long = [j for j in whole if max(own[:, j].max(), -own[:, j].min()) >= LONG]
    others = sorted({*range(len(dtypes))} - {*plain} | {*long})
    types = {len(labels) + j: {"kind": "single"} for j in plain if dtypes[j].char == "f"}
    columns = [(j, column) for j, (_, column) in enumerate(labels)]
    for j, column in columns + [(len(labels) + j, frame.iloc[:, j]) for j in others]:
        types[j], values[:, j] = encode(column)
    names = [name for name, _ in labels]
    names += [own if type(own) is str else label(own) for own in frame.columns.tolist()]
    facts = {"given_as": given_as, "name": name, "rows": len(frame), "index": len(labels)}
    return {**facts, "names": names, "types": types}, values


def studies_of(data: Any) -> list[Described]:  # noqa: ANN401
    """A frame for each study: from a dict, a list, a grouped frame or one table."""
    if type(data).__name__ in ("DataFrameGroupBy", "GroupBy"):
        data = ungrouped(data)
    if isinstance(data, Mapping):
        studies = [describe(table, "data", label(name)) for name, table in data.items()]
    elif isinstance(data, (list, tuple)):
        studies = [describe(own, "data", f"study-{number}") for number, own in enumerate(data, 1)]
    else:
        studies = [describe(data, "data")]
    if not studies:
        raise InputError("`data` is empty. Give one table or more")
    return studies


def ungrouped(grouped: Any) -> dict[str, pd.DataFrame]:  # noqa: ANN401
    """Each group's rows, without the columns or the index that gave the groups."""
    keyed = [(key if isinstance(key, tuple) else (key,), rows) for key, rows in grouped]
    is_polars = library_of(grouped) == "polars"
    if any(None in key for key, _ in keyed) if is_polars else grouped.ngroup().isna().any():
        raise InputError("some rows of `data` have no group. Drop them before grouping")
    # polars gives its groups in a random order.
    keyed = sorted(keyed, key=lambda group: group[0]) if is_polars else keyed
    groups = [([*map(label, key)], as_pandas(rows, "`data`")) for key, rows in keyed if len(rows)]

    def is_key(values: Callable[[pd.DataFrame], Any]) -> bool:
        each = ((key, values(rows)) for key, rows in groups)
        return all(label(own.array[0]) in key and own.nunique() == 1 for key, own in each)

    width = groups[0][1].shape[1] if groups else 0
    kept = [j for j in range(width) if not is_key(lambda rows: rows.iloc[:, j])]  # noqa: B023
    if is_key(lambda rows: rows.index.to_flat_index()):
        groups = [(key, rows.reset_index(drop=True)) for key, rows in groups]
    return {", ".join(key): rows.iloc[:, kept] for key, rows in groups}


def vector(values: Any, role: str, rows: "pd.Index[Any] | None") -> Described:  # noqa: ANN401
    """A role given as a value for each row. A pandas series is matched to the `rows` by label."""
    column, name = as_series(values), getattr(values, "name", None)
    if isinstance(values, pd.Series) and rows is not None and not values.index.equals(rows):
        absent = rows[~rows.isin(values.index)]
        if len(absent) or not values.index.is_unique:
            problem = f"lacks the row label `{absent[0]}`" if len(absent) else "repeats a label"
            remedy = "Give it the table's index, or a list if it is in the rows' order"
            raise InputError(f"the index of `{role}` {problem}. {remedy}")
        column = values.reindex(rows)
    frame = column.reset_index(drop=True).to_frame(role)
    return describe(frame, role, None if name is None else label(name))
