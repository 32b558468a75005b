"""What a formula needs from a data frame, prepared and checked before any matrix is built."""

from __future__ import annotations

import math
import re
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import patsy

from ...design.terms import bare_variable, variables_in
from ...errors import DataError, DataWarning, warn
from ..columns import check_expansion, from_polars, holds_numbers, suspect_levels, with_numpy_dtype

_MULTIPLIES = re.compile(r"\*|\b(square|power|pow|multiply)\(")


def formula_terms(formula: Any) -> tuple[list[str], list[list[str]]]:
    """The expressions on the left of a formula, and those of each term on its right."""
    if not isinstance(formula, str):
        return [], []
    quoted = re.sub(r"`([^`]*)`", lambda name: f"Q({name[1]!r})", formula)
    try:
        parsed = patsy.ModelDesc.from_formula(quoted)
    except patsy.PatsyError:  # the engine will accept it, or explain
        return [], []
    left = [factor.code for term in parsed.lhs_termlist for factor in term.factors]
    return left, [[factor.code for factor in term.factors] for term in parsed.rhs_termlist]


def tidy(data: Any, codes: Sequence[str], responses: Sequence[str] = ()) -> Any:
    """The data with the columns that the expressions read in NumPy dtypes; never in place."""
    data = from_polars(data)
    if not isinstance(data, pd.DataFrame):
        return data
    uses: dict[Hashable, list[str]] = {}
    for code in codes:
        for name in variables_in(code, data.columns):
            uses.setdefault(name, []).append(code)
    result = data
    for name, readers in uses.items():
        original = data[name]
        if isinstance(original, pd.DataFrame):
            raise DataError(f"The data have several columns named {name!r}. Rename them.")
        column = _converted(original, readers, name in responses)
        if column is not original:
            result = data.copy(deep=False) if result is data else result
            result[name] = column
    return result


def _converted(column: pd.Series, readers: list[str], is_response: bool) -> pd.Series:
    column = with_numpy_dtype(column)
    if column.dtype.kind in "iu":
        return column.astype(float) if _may_overflow(column, readers) else column
    if column.dtype.kind not in "OmM" or hasattr(column, "cat"):
        return column
    wrappers = [code for code in readers if bare_variable(code, [column.name]) is None]
    if column.dtype.kind in "mM":
        # Patsy makes a factor of bare dates. As objects they are one under formulaic too.
        return column if wrappers else column.astype(object)
    is_computed_with = is_response or any(not code.startswith("C(") for code in wrappers)
    return column.astype(float) if is_computed_with and holds_numbers(column) else column


def _may_overflow(column: pd.Series, readers: list[str]) -> bool:
    """`I(x**2)` wraps around silently in integers; but floats would rename the levels of `C(x)`."""
    if not any(_MULTIPLIES.search(code) and not code.startswith("C(") for code in readers):
        return False
    if not any(code.startswith("C(") for code in readers):
        return True
    return bool(column.astype(float).abs().max() ** 3 > np.iinfo(column.dtype).max)


def count_columns(terms: list[list[str]], levels: Mapping[Hashable, Sequence[Any]]) -> int:
    """How many columns these terms make, at the least."""
    contrasts = {code: max(len(found) - 1, 1) for code, found in levels.items()}
    return sum(math.prod(contrasts.get(code, 1) for code in term) for term in terms)


def prepare(formula: Any, data: Any) -> Any:
    """Tidy the data for a fit; warn of accidental factors; refuse what cannot be fitted."""
    left, terms = formula_terms(formula)
    right = list(dict.fromkeys(code for term in terms for code in term))
    data = tidy(data, [*left, *right], left)
    if not isinstance(data, pd.DataFrame):
        return data
    levels: dict[Hashable, Sequence[Any]] = {}
    suspicions = []
    for code in [*left, *right]:
        names = variables_in(code, data.columns)
        for name in names:
            if len(data) and pd.isna(data[name].iloc[0]) and data[name].isna().all():
                raise DataError(f"{name!r} has no values: it is missing in every row.")
        wrapped = re.fullmatch(r"C\((\w+|Q\(.*?\))(,.*)?\)", code)
        name = bare_variable(wrapped[1] if wrapped else code, names)
        if name is None or (data[name].dtype.kind in "iuf" and not wrapped):
            continue
        column = data[name]
        if code in left:
            raise DataError(f"The response {name!r} has dtype {column.dtype}. Convert it to float.")
        is_category = isinstance(column.dtype, pd.CategoricalDtype)
        levels[code] = list(column.cat.categories if is_category else column.dropna().unique())
        declared = bool(wrapped) or is_category
        suspicions.append(suspect_levels(name, levels[code], len(data), declared=declared))
    check_expansion(count_columns(terms, levels), levels, len(data))
    for suspicion in filter(None, suspicions):
        warn(suspicion, DataWarning)
    return data
