"""What a formula needs from a data frame, prepared and checked before any matrix is built.

`convert_dtypes` converts the columns whose dtypes would mislead a formula engine, and leaves all
others as the user holds them. `check_factors` catches accidental factors before their dummies fill
memory.
"""

from __future__ import annotations

import ast
import contextlib
import math
import operator
import re
from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
import patsy
from pandas.api import types

from ...design.terms.expressions import bare_variable, parse, variables_in
from ...detection.columns import suspect_levels
from ...errors import DataError, DataWarning, warn
from .. import compat
from ..columns import (
    check_expansion,
    describe_missing,
    has_values,
    holds_numbers,
    in_memory,
    is_number,
    with_numpy_dtype,
)
from .factors import is_nullable, unboxed
from .parsing import model_description

INT64_LIMIT = 2**63
PROBED_ROWS = 20  # enough to tell whether an expression gives numbers, and how many columns
MAX_POWER = 64  # beyond this, any base but 0 and ±1 overflows

# Integer arithmetic, by operator and by the name of the function or method
_OPERATIONS: dict[Any, Callable[..., int]] = {
    **dict.fromkeys([ast.Add, "add"], operator.add),
    **dict.fromkeys([ast.Sub, "subtract"], operator.sub),
    **dict.fromkeys([ast.Mult, "multiply"], operator.mul),
    **dict.fromkeys(
        [ast.Pow, "power", "pow"], lambda base, power: base ** min(abs(power), MAX_POWER)
    ),
    ast.LShift: lambda value, bits: value * 2 ** min(abs(bits), MAX_POWER),
    ast.FloorDiv: lambda value, divisor: value // (divisor or 1),
    ast.Mod: lambda value, divisor: divisor,  # a bound on the remainder
    "square": lambda value: value * value,
}
# A cheap test for whether an expression does any
_ARITHMETIC = re.compile(
    r"[-+*]|<<|\b(square|power|pow|multiply|add|subtract|negative|diff|cumsum)\("
)
_DECLARED_FACTOR = re.compile(r"C\((\w+|Q\(.*?\))(,.*)?\)")


def formula_terms(formula: Any) -> tuple[list[str], list[list[str]]]:
    """The expressions on the left of a formula, and those of each term on its right."""
    if not isinstance(formula, str):
        return [], []
    # patsy's parser serves both engines, once formulaic's backticks are written as Q().
    quoted = re.sub(r"`([^`]*)`", lambda name: f"Q({name[1]!r})", formula)
    try:
        parsed = model_description(quoted)
    except patsy.PatsyError:  # the engine will accept it, or explain
        return [], []
    left = [factor.code for term in parsed.lhs_termlist for factor in term.factors]
    return left, [[factor.code for factor in term.factors] for term in parsed.rhs_termlist]


def convert_dtypes(
    data: Any, codes: Sequence[str], responses: Sequence[str] = (), factors: Collection[str] = ()
) -> Any:
    """The data, with a column converted where its dtype would mislead an engine; never in place.

    `codes` are the formula's expressions, `responses` those on its left, and `factors` those that
    are known to have levels.
    """
    data = in_memory(data)
    if not isinstance(data, pd.DataFrame):
        return data
    uses: dict[Hashable, list[str]] = {}
    for code in codes:
        for name in variables_in(code, data.columns):
            uses.setdefault(name, []).append(code)
    result = data
    for name, own_codes in uses.items():
        original = data[name]
        if isinstance(original, pd.DataFrame):
            raise DataError(f"The data have several columns named {name!r}. Rename them.")
        column = _converted(original, own_codes, name in responses, factors)
        if column.dtype.kind in "iu":
            column = _widened(column, own_codes, data)
        if column is not original:
            if result is data:
                result = data.copy(deep=False)
            result[name] = column
    return result


def named_variable(code: str, columns: Collection[Hashable]) -> Hashable | None:
    """The column that an expression merely names, with or without C() around it."""
    wrapped = _DECLARED_FACTOR.fullmatch(code)
    return bare_variable(wrapped[1] if wrapped else code, columns)


def _converted(
    column: pd.Series, codes: list[str], is_response: bool, factors: Collection[str]
) -> pd.Series:
    """A column in the dtype that suits the `codes` that read it.

    A code that merely names the column hands it to the engine, which needs NumPy's dtypes. One that
    computes with it should see it as the user holds it.
    """
    computing = [code for code in codes if named_variable(code, [column.name]) is None]
    has_known_levels = not set(codes).isdisjoint(factors)
    is_text = isinstance(column.dtype, pd.StringDtype)
    if is_text and not computing and not has_known_levels:
        return column  # a fit makes it a factor without this costly step
    if is_text and compat.STRINGS_AS_OBJECTS:
        column = column.astype(object)
    # The engines would make factors of a boolean response, and of numbers in an object column.
    if is_response and types.infer_dtype(column) == "boolean":
        return with_numpy_dtype(column).astype(float)
    if column.dtype == object and (computing or is_response) and holds_numbers(column):
        return with_numpy_dtype(column).astype(float)
    if computing:
        is_named_too = len(computing) < len(codes)
        if is_named_too and types.is_string_dtype(column):
            # formulaic knows text only as objects. The rows that lack it are lost in any case.
            return with_numpy_dtype(column)
        return column
    if column.dtype.kind == "b" and not has_known_levels:
        return column  # as objects, flags with gaps would turn into a factor under formulaic
    column = with_numpy_dtype(column)
    # Patsy makes a factor of bare dates. As objects they are one under formulaic too.
    is_bare_date = column.dtype.kind in "mM" and not any(code.startswith("C(") for code in codes)
    return column.astype(object) if is_bare_date else column


def _widened(column: pd.Series, codes: list[str], data: pd.DataFrame) -> pd.Series:
    """An integer column in 64 bits, or as floats if `I(x**2)` or the like would overflow those.

    Integers are preferred: floats would lose the digits of a timestamp, and rename C()'s levels.
    """
    arithmetic = [code for code in codes if _ARITHMETIC.search(code)]
    if not arithmetic:
        return column

    def ends(name: Hashable) -> tuple[int, ...]:
        is_integer = data[name].dtype.kind in "iub" and has_values(data[name])
        return (int(data[name].min()), int(data[name].max())) if is_integer else ()

    ranges = {name: ends(name) for code in arithmetic for name in variables_in(code, data.columns)}
    dtype = "float64" if any(_overflows(code, ranges) for code in arithmetic) else "int64"
    return column.astype(dtype.capitalize() if is_nullable(column) else dtype)


def _overflows(code: str, ranges: Mapping[Hashable, tuple[int, ...]]) -> bool:
    """Whether an expression's arithmetic on 64-bit integers could silently wrap around.

    This is interval arithmetic on its syntax tree. `ranges` has the least and the largest value of
    each integer column, and `()` for the data's other columns.
    """
    widest = max((abs(end) for ends in ranges.values() for end in ends), default=1)
    largest = 0  # of all intermediate results

    def apply(operation: Any, operands: list[ast.expr]) -> set[int]:
        """The ends of an operation's range, from all combinations of its operands' ends."""
        nonlocal largest
        operand_ends = [ends(operand) for operand in operands]
        if operation is ast.Div:  # gives floats
            return set()
        n_operands = 1 if operation == "square" else 2
        if operation not in _OPERATIONS or len(operands) != n_operands:
            return set().union(*operand_ends)  # other functions are taken to keep the range
        results = {_OPERATIONS[operation](*corner) for corner in product(*operand_ends)}
        largest = max([largest, *map(abs, results)])
        return {min(results), max(results)} if results else set()

    def ends(node: ast.AST) -> set[int]:
        """The ends of a value's range; none if it is not an integer."""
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
    return max(largest, widest) >= INT64_LIMIT


def term_widths(
    terms: list[list[str]],
    levels: Mapping[Hashable, Sequence[Any]],
    widths: Mapping[str, int] | None = None,
) -> list[int]:
    """How many columns each term makes, at the least. `widths` are those of splines."""
    columns = {code: max(len(found) - 1, 1) for code, found in levels.items()} | dict(widths or {})
    return [math.prod(columns.get(code, 1) for code in term) for term in terms]


def check_factors(
    formula: Any, data: Any, env: patsy.EvalEnvironment, *, numeric_response: bool
) -> None:
    """Warn of accidental factors, and refuse what cannot be fitted."""
    left, terms = formula_terms(formula)
    right = list(dict.fromkeys(code for term in terms for code in term))
    data = convert_dtypes(data, [*left, *right], left)
    if not isinstance(data, pd.DataFrame):
        return
    levels: dict[Hashable, Sequence[Any]] = {}
    suspicions, undeclared, computed = [], [], []
    for code in [*left, *right] if numeric_response else right:
        name = named_variable(code, variables_in(code, data.columns))
        wrapped = code.startswith("C(")
        if name is None:
            computed += [code] if code in right else []
            continue
        column = data[name]
        if len(data) and not has_values(column):
            raise DataError(f"{name!r} has no values: it is missing in every row.")
        if is_number(column) and not wrapped:
            continue
        if code in left and column.dtype.kind != "b":
            raise DataError(f"The response {name!r} has dtype {column.dtype}. Convert it to float.")
        levels[code] = _levels_of(column)
        declared = wrapped or isinstance(column.dtype, pd.CategoricalDtype)
        suspicions.append(suspect_levels(name, levels[code], len(data), declared=declared))
        undeclared += [] if declared else [code]
    computed_levels, spline_widths = _survey_computed(computed, data, env)
    levels |= computed_levels
    widths = term_widths(terms, levels, spline_widths)
    dummies = [w for w, term in zip(widths, terms, strict=True) if levels.keys() & set(term)]
    # This comes first, since its error already holds the suspicion about the widest factor.
    check_expansion(sum(widths), levels, len(data), max(dummies, default=0), undeclared=undeclared)
    for suspicion in filter(None, suspicions):
        warn(suspicion, DataWarning)


def _levels_of(column: pd.Series) -> list[Any]:
    is_category = isinstance(column.dtype, pd.CategoricalDtype)
    return list(column.cat.categories if is_category else column.dropna().unique())


def _survey_computed(
    codes: list[str], data: pd.DataFrame, env: patsy.EvalEnvironment
) -> tuple[dict[Hashable, Sequence[Any]], dict[str, int]]:
    """The levels of the expressions that are factors, and the widths of those that are numbers."""
    levels: dict[Hashable, Sequence[Any]] = {}
    widths: dict[str, int] = {}
    if not codes:
        return levels, widths
    env = env.with_outer_namespace(vars(patsy.builtins))
    first_rows = data[:PROBED_ROWS]
    for code in codes:
        # The engine evaluates it again, and reports whatever is wrong with it.
        with np.errstate(all="ignore"), contextlib.suppress(Exception):
            probe = np.asarray(None if code.startswith("C(") else env.eval(code, "", first_rows))
            if probe.dtype.kind in "biuf":
                widths[code] = math.prod(probe.shape[1:])
            else:
                levels[code] = _levels_of(pd.Series(unboxed(env.eval(code, "", data))))
    return levels, widths


def formula_variables(formula: str, data: pd.DataFrame) -> list[Hashable]:
    """The data's columns that a formula reads."""
    left, terms = formula_terms(formula)
    codes = [*left, *(code for term in terms for code in term)]
    return list(dict.fromkeys(name for code in codes for name in variables_in(code, data.columns)))


def no_rows_left(formula: str, data: Any) -> DataError:
    """The error for a formula that loses every row, naming the columns that cost them."""
    cause = None
    if isinstance(data, pd.DataFrame):
        if len(data) == 0:
            return DataError("The data have no rows.")
        cause = describe_missing(data[formula_variables(formula, data)].isna().sum())
    message = f"There are no rows left to fit: all have missing values. {cause or ''}"
    return DataError(message.strip())
