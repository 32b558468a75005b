"""Columns as people hold them, turned into what NumPy and the formula engines understand.

That covers Polars, pandas' nullable and Arrow dtypes, dates, and numbers in object columns.
"""

from __future__ import annotations

from collections.abc import Container, Hashable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from pandas.api import types

from ..arguments import join_names
from ..design.design import check_width
from ..detection.columns import as_days, suspect_levels
from ..errors import DataError, TooLargeError

Frame: TypeAlias = Any  # from pandas, or from Polars, which need not be installed
MAX_DUMMY_CELLS = 2**30  # 8 GiB of floats
FIXED_EFFECTS_ADVICE = (
    "If it is an ID, leave it out. If you want its fixed effects, absorb them: pass absorb= to "
    "smc.collinearity with the data, or fit the model with pyfixest."
)

# What pandas' `infer_dtype` calls object columns of numbers
_NUMBER_KINDS = ("integer", "floating", "mixed-integer-float", "decimal", "empty")


def check_expansion(
    n_columns: int,
    levels: Mapping[Hashable, Sequence[Any]],
    n_rows: int,
    n_dummies: int = 0,
    *,
    undeclared: Container[Hashable] = (),
) -> None:
    """Refuse, before the dummy columns are made, factors that would make too many.

    `n_dummies` are those of the widest term, if all its rows are to be held in memory. The
    `undeclared` ones are factors only because of their dtype, which may be a mistake.
    """
    cause = ""
    if levels:
        widest = max(levels, key=lambda name: len(levels[name]))
        count = len(levels[widest])
        cause = f"{widest!r} has {count:,} levels. {FIXED_EFFECTS_ADVICE}"
        if widest in undeclared:
            cause = suspect_levels(widest, levels[widest], n_rows) or cause
    check_width(n_columns, cause)
    if n_dummies * n_rows > MAX_DUMMY_CELLS:
        raise TooLargeError(
            f"{cause} Its dummy columns would have {n_dummies * n_rows:,} cells, and the limit is "
            f"{MAX_DUMMY_CELLS:,}. smc.scan reads such data in chunks."
        )


def package_of(obj: object) -> str:
    """The package that defines an object's class. That tells it without importing the package."""
    return type(obj).__module__.partition(".")[0]


def from_polars(data: Any) -> Any:
    """A Polars frame or series as its pandas counterpart; anything else as it is."""
    if package_of(data) != "polars":
        return data
    if hasattr(data, "collect"):  # a LazyFrame
        data = data.collect()
    if hasattr(data, "columns"):
        return pd.DataFrame({column.name: from_polars(column) for column in data})
    if type(data.dtype).__name__ == "Enum":  # its levels have an order to keep
        levels = pd.CategoricalDtype(data.dtype.categories.to_list())
        return pd.Series(data.to_list(), name=data.name, dtype=levels)
    if data.dtype.is_nested():  # NumPy would make a matrix of it
        return pd.Series(data.to_list(), name=data.name, dtype=object)
    if data.dtype.is_decimal() or type(data.dtype).__name__.endswith("Int128"):  # not in NumPy
        data = data.cast(float)
    column = pd.Series(data.to_numpy(), name=data.name)
    if zone := getattr(data.dtype, "time_zone", None):  # NumPy's times are in UTC
        return column.dt.tz_localize("UTC").dt.tz_convert(zone)
    return column


def in_memory(data: Any) -> Any:
    """As `from_polars`, and an error for a Dask frame, which a DataFrame's name would hide."""
    if package_of(data) in ("dask", "dask_expr"):
        raise TypeError(
            "The data are a Dask DataFrame. Use smc.scan(formula, frame), whose results have "
            "collinearity(), or bring them into memory with frame.compute()."
        )
    return from_polars(data)


def describe_missing(counts: pd.Series) -> str | None:
    """A note on which columns cost the rows, given how many values each lacks."""
    costly = counts[counts > 0].sort_values(ascending=False, kind="stable")
    named = join_names((f"{name} ({count:,})" for name, count in costly.items()), 6)
    return f"Rows were lost to missing values in {named}." if named else None


def with_numpy_dtype(column: pd.Series) -> pd.Series:
    """A nullable or Arrow column as a NumPy one, with NaN or None for what is missing."""
    dtype = column.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        return column
    if isinstance(dtype, np.dtype) and dtype.kind != "O":
        return column
    missing = column.isna().to_numpy()
    if dtype.kind == "O" and isinstance(dtype, np.dtype) and not missing.any():
        return column
    # NumPy has no missing integers or booleans: with gaps, they become floats and objects.
    if dtype.kind in "biu" and not missing.any():
        values = column.to_numpy(dtype=bool if dtype.kind == "b" else f"{dtype.kind}8")
    elif types.is_numeric_dtype(dtype) and dtype.kind != "b":
        values = column.to_numpy(dtype=float, na_value=np.nan)
    else:
        values = column.to_numpy(dtype=object, copy=True)
        values[missing] = None
    return pd.Series(values, index=column.index, name=column.name, dtype=values.dtype)


def is_number(column: pd.Series) -> bool:
    """Whether the dtype is one of numbers, which a formula takes as they are."""
    return types.is_numeric_dtype(column.dtype) and not types.is_bool_dtype(column.dtype)


def has_values(column: pd.Series) -> bool:
    """Whether any value is present. The first row usually settles that without a pass."""
    return bool(len(column) and (column.iloc[:1].notna().all() or column.notna().any()))


def holds_numbers(column: pd.Series) -> bool:
    """Whether an object column's values are all numbers."""
    return types.infer_dtype(column.dropna()) in _NUMBER_KINDS


def as_numbers(column: pd.Series) -> pd.Series | None:
    """The column as floats, with dates in days; None if it holds text or categories."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return None
    column = with_numpy_dtype(column)
    if column.dtype.kind == "c":
        raise DataError(f"{column.name!r} holds complex numbers.")
    kind = types.infer_dtype(column.dropna()) if column.dtype == object else column.dtype.kind
    if kind in ("b", "i", "u", "f", "boolean", *_NUMBER_KINDS):
        return column.astype(float)
    if kind in ("M", "period", "date", "datetime", "datetime64"):
        return pd.Series(as_days(column), column.index, name=column.name)
    if kind in ("m", "timedelta", "timedelta64"):
        return pd.to_timedelta(column) / pd.Timedelta(days=1)
    return None


def numeric_input(data: Any, argument: str) -> Any:
    """The `endog` or `exog` of an array model with every column numeric, or an error."""
    data = in_memory(data)
    if isinstance(data, pd.Series):
        if isinstance(data.dtype, np.dtype) and data.dtype.kind in "iuf":
            return data
        if isinstance(data.dtype, pd.CategoricalDtype):  # statsmodels takes categorical numbers
            data = data.astype(object)
        if (numbers := as_numbers(data)) is None:
            raise DataError(
                f"{argument}: {data.name!r} holds text or categories. Convert it to numbers, "
                "or use a formula, which makes dummy columns."
            )
        return numbers
    if isinstance(data, pd.DataFrame):
        if all(isinstance(dtype, np.dtype) and dtype.kind in "iuf" for dtype in data.dtypes):
            return data
        columns = [numeric_input(column, argument) for _, column in data.items()]
        values = np.column_stack(columns)
        return pd.DataFrame(values, index=data.index, columns=data.columns)
    if isinstance(data, np.ndarray) and data.dtype.kind in "bO":
        return numeric_input(pd.DataFrame(data), argument).to_numpy().reshape(data.shape)
    return data


def distinct_names(names: Sequence[Hashable]) -> tuple[list[Hashable], tuple[str, ...]]:
    """Number the repeats of a name as `pd.read_csv` does, and say so."""
    taken = set(names)  # a new name must also avoid those still to come
    seen = set()
    result, notes = [], []
    for name in names:
        new, repeat = name, 0
        while name in seen and new in taken:
            repeat += 1
            new = f"{name}.{repeat}"
        if repeat:
            notes.append(f"The name {name!r} is repeated; the later column is called {new!r}.")
        seen.add(name)
        taken.add(new)
        result.append(new)
    return result, tuple(notes)
