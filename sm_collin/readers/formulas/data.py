"""What a formula needs from a data frame, prepared and checked before any matrix is built."""

from __future__ import annotations

import ast
import math
import operator
import re
from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from itertools import product
from typing import Any

import pandas as pd
import patsy
from pandas.api import types

from ...design.terms.expressions import bare_variable, parse, variables_in
from ...errors import DataError, DataWarning, warn
from .. import compat
from ..columns import (
    check_expansion,
    describe_missing,
    has_values,
    holds_numbers,
    in_memory,
    is_number,
    suspect_levels,
    with_numpy_dtype,
)
from .factors import is_nullable

# Whether an expression's arithmetic on 64-bit integers would silently wrap around.

LIMIT = 2**63
MAX_POWER = 64  # beyond this, any base but 0 and ±1 overflows


def _power(base: int, exponent: int) -> int:
    return base ** min(abs(exponent), MAX_POWER)


_OPERATIONS: dict[Any, Callable[..., int]] = {
    **dict.fromkeys([ast.Add, "add"], operator.add),
    **dict.fromkeys([ast.Sub, "subtract"], operator.sub),
    **dict.fromkeys([ast.Mult, "multiply"], operator.mul),
    **dict.fromkeys([ast.Pow, "power", "pow"], _power),
    ast.LShift: lambda value, bits: value * _power(2, bits),
    ast.FloorDiv: lambda value, divisor: value // (divisor or 1),
    ast.Mod: lambda value, divisor: divisor,
    "square": lambda value: value * value,
}


def overflows(code: str, ranges: Mapping[Hashable, tuple[int, ...]]) -> bool:
    """By interval arithmetic, given the least and the largest value of each integer column.

    The data's other columns have no range: `()`.
    """
    widest = max((abs(end) for ends in ranges.values() for end in ends), default=1)
    largest = 0

    def apply(operation: Any, operands: list[ast.expr]) -> set[int]:
        nonlocal largest
        known = [ends(operand) for operand in operands]
        if operation not in _OPERATIONS or len(known) != (1 if operation == "square" else 2):
            return set() if operation is ast.Div else set().union(*known)
        results = {_OPERATIONS[operation](*corner) for corner in product(*known)}
        largest = max([largest, *map(abs, results)])
        return results and {min(results), max(results)}

    def ends(node: ast.AST) -> set[int]:
        """The ends of a value's range; none if it is not whole."""
        match node:
            case (
                ast.Call(func=ast.Name(id="Q"), args=[ast.Constant(value=name)]) | ast.Name(id=name)
            ):
                # A name that is no column may be as large as any that is.
                return set(ranges.get(name, () if name in ("np", "pd") else (widest,)))
            case ast.Constant(value=int(value)):
                return {value}
            case ast.UnaryOp(op=ast.USub(), operand=operand):
                return {-end for end in ends(operand)}
            case ast.BinOp(left=left, op=sign, right=right):
                return apply(type(sign), [left, right])
            case ast.Call(func=ast.Attribute(value=ast.Name(id="np"), attr=name), args=operands):
                return apply(name, operands)
            case ast.Call(func=ast.Attribute(value=owner, attr=name), args=operands):
                return apply(name, [owner, *operands])
            case ast.Call(args=operands):
                return apply(None, operands)
        return set().union(*map(ends, ast.iter_child_nodes(node)))

    if (tree := parse(code)) is not None:
        ends(tree)
    return max(largest, widest) >= LIMIT


# What a formula needs from a data frame, prepared and checked before any matrix is built.

_ARITHMETIC = re.compile(
    r"[-+*]|<<|\b(square|power|pow|multiply|add|subtract|negative|diff|cumsum)\("
)
_DECLARED_FACTOR = re.compile(r"C\((\w+|Q\(.*?\))(,.*)?\)")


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


def tidy(
    data: Any, codes: Sequence[str], responses: Sequence[str] = (), factors: Collection[str] = ()
) -> Any:
    """The data, with a column converted where its dtype would spoil a reader; never in place.

    `factors` are the expressions that are known to have levels.
    """
    data = in_memory(data)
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
        column = _converted(original, readers, name in responses, factors)
        if column.dtype.kind in "iu":
            column = _widened(column, readers, data)
        if column is not original:
            result = data.copy(deep=False) if result is data else result
            result[name] = column
    return result


def named_variable(code: str, columns: Collection[Hashable]) -> Hashable | None:
    """The column that an expression merely names, with or without C() around it."""
    wrapped = _DECLARED_FACTOR.fullmatch(code)
    return bare_variable(wrapped[1] if wrapped else code, columns)


def _converted(
    column: pd.Series, readers: list[str], is_response: bool, factors: Collection[str]
) -> pd.Series:
    expressions = [code for code in readers if named_variable(code, [column.name]) is None]
    is_text = isinstance(column.dtype, pd.StringDtype)
    if is_text and not expressions and set(readers).isdisjoint(factors):
        return column  # a fit makes it a factor without this costly step
    if is_text and compat.STRINGS_AS_OBJECTS:
        column = column.astype(object)
    if is_response and types.infer_dtype(column) == "boolean":
        return with_numpy_dtype(column).astype(float)
    if column.dtype == object and (expressions or is_response) and holds_numbers(column):
        return with_numpy_dtype(column).astype(float)
    if expressions:
        if column.dtype.kind in "iu":
            return column
        is_named_too = len(expressions) < len(readers)
        # formulaic knows text only as objects. The rows that lack it are lost in any case.
        return (
            with_numpy_dtype(column) if is_named_too and types.is_string_dtype(column) else column
        )
    if column.dtype.kind == "b" and set(readers).isdisjoint(factors):
        return column  # as objects, flags with gaps would turn into a factor under formulaic
    column = with_numpy_dtype(column)
    # Patsy makes a factor of bare dates. As objects they are one under formulaic too.
    is_bare_date = column.dtype.kind in "mM" and not any(c.startswith("C(") for c in readers)
    return column.astype(object) if is_bare_date else column


def _widened(column: pd.Series, readers: list[str], data: pd.DataFrame) -> pd.Series:
    """Integers stay so, in 64 bits, unless `I(x**2)` or `I(a - b)` would wrap around even there."""
    if not (codes := list(filter(_ARITHMETIC.search, readers))):
        return column

    def ends(name: Hashable) -> tuple[int, ...]:
        is_whole = data[name].dtype.kind in "iub" and has_values(data[name])
        return (int(data[name].min()), int(data[name].max())) if is_whole else ()

    ranges = {name: ends(name) for code in codes for name in variables_in(code, data.columns)}
    dtype = "float64" if any(overflows(code, ranges) for code in codes) else "int64"
    return column.astype(dtype.capitalize() if is_nullable(column) else dtype)


def count_columns(terms: list[list[str]], levels: Mapping[Hashable, Sequence[Any]]) -> int:
    """How many columns these terms make, at the least."""
    contrasts = {code: max(len(found) - 1, 1) for code, found in levels.items()}
    return sum(math.prod(contrasts.get(code, 1) for code in term) for term in terms)


def check_factors(formula: Any, data: Any, *, numeric_response: bool) -> None:
    """Warn of accidental factors, and refuse what cannot be fitted."""
    left, terms = formula_terms(formula)
    right = list(dict.fromkeys(code for term in terms for code in term))
    data = tidy(data, [*left, *right], left)
    if not isinstance(data, pd.DataFrame):
        return
    levels: dict[Hashable, Sequence[Any]] = {}
    suspicions = []
    for code in [*left * numeric_response, *right]:
        names = variables_in(code, data.columns)
        wrapped, name = code.startswith("C("), named_variable(code, names)
        if name is not None and len(data) and not has_values(data[name]):
            raise DataError(f"{name!r} has no values: it is missing in every row.")
        if name is None or (is_number(data[name]) and not wrapped):
            continue
        column = data[name]
        if code in left and column.dtype.kind != "b":
            raise DataError(f"The response {name!r} has dtype {column.dtype}. Convert it to float.")
        is_category = isinstance(column.dtype, pd.CategoricalDtype)
        levels[code] = list(column.cat.categories if is_category else column.dropna().unique())
        declared = wrapped or is_category
        suspicions.append(suspect_levels(name, levels[code], len(data), declared=declared))
    check_expansion(count_columns(terms, levels), levels, len(data))
    for suspicion in filter(None, suspicions):
        warn(suspicion, DataWarning)


def formula_variables(formula: str, data: pd.DataFrame) -> list[Hashable]:
    left, terms = formula_terms(formula)
    codes = [*left, *(code for term in terms for code in term)]
    return list(dict.fromkeys(name for code in codes for name in variables_in(code, data.columns)))


def no_rows_left(formula: str, data: Any) -> DataError:
    """Says which columns cost the rows."""
    cause = None
    if isinstance(data, pd.DataFrame):
        cause = describe_missing(data[formula_variables(formula, data)].isna().sum())
    return DataError(
        f"There are no rows left to fit: all have missing values. {cause or ''}".strip()
    )
