"""The difference between setting variables to one value and to another, in every row.

Unlike a slope times a step, that is a difference of the model's own predictions, through any
spline, logarithm, jump or stored square.
"""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal, TypeAlias

import numpy as np

from ...arguments import as_list, join_names
from ...design import Array, Term
from ...design.terms.names import unknown_name_error, variables_of
from ...design.terms.terms import columns_of, variables_read
from ...inference.counterfactual import followers
from .averaging import Averaging, describe_value, is_factor
from .target import Target, read_target, weighted_parts
from .units import Unit, is_curved

ContrastSpec: TypeAlias = Sequence[Any] | Literal["iqr"] | None
Moves: TypeAlias = dict[Hashable, tuple[Any, Any]]  # by variable: from, and to


def read_moves(averaging: Averaging, asked: Any, contrast: ContrastSpec) -> Moves:
    """The two values of each variable."""
    names = _variable_names(averaging, asked)
    if isinstance(contrast, str) and contrast == "iqr":
        return {name: _quartiles(averaging, name) for name in names}
    values = as_list(contrast)
    if len(values) != 2 or isinstance(contrast, Mapping | set) or any(map(np.ndim, values)):
        raise ValueError(f'contrast must be a pair of values, or "iqr"; got {contrast!r}.')
    start, end = values
    if start == end:
        raise ValueError(f"contrast must have two different values; got {contrast!r}.")
    for name in names:
        averaging.check_value("contrast", name, start)
        averaging.check_value("contrast", name, end)
    return dict.fromkeys(names, (start, end))


def _variable_names(averaging: Averaging, asked: Any) -> list[Hashable]:
    """The variables in a name, a list of names, or text such as "a + b"."""
    known = variables_read(averaging.regression.design.terms)
    if isinstance(asked, Hashable) and asked in known:  # a column may be called "a + b"
        return [asked]
    parts = weighted_parts(asked, known)
    if not parts or any(weight != 1 for _, weight in parts):
        raise ValueError("contrast moves one variable, or several together, without weights.")
    for name, _ in parts:
        if name not in known:
            raise unknown_name_error("target, with contrast=", name, "variable", known)
    return list(dict.fromkeys(name for name, _ in parts))


def _quartiles(averaging: Averaging, name: Hashable) -> tuple[float, float]:
    if is_factor(averaging.regression, name):
        raise ValueError(f'contrast="iqr" is for numbers, and {name} is a factor. Give two levels.')
    lower, upper = averaging.quantiles(averaging.values(name, None), [0.25, 0.75])
    if lower == upper:
        raise ValueError(
            f'contrast="iqr": both quartiles of {name} are {lower:g}. Give two values.'
        )
    return float(lower), float(upper)


def contrast_target(averaging: Averaging, moves: Moves) -> Target:
    """The effect of all these moves together."""
    if both := [name for name in moves if name in averaging.at]:
        raise ValueError(f"at cannot set {both[0]}, whose values are being compared.")
    design = averaging.regression.design
    moved = {*moves, *(derivation.name for derivation in followers(design, moves))}
    terms = [term for term in design.own_terms if moved & {*term.variables}]
    others = {name for term in terms for name in variables_of(design, term)} - moved
    name = " + ".join(map(str, moves))
    labels: list[Hashable] = [name] if len(moves) > 1 else list(moves)
    target = Target(name, "slope", np.empty(0), labels, terms, bool(others), variables=tuple(moves))
    if len(moves) == 1:
        linear = _by_slope(averaging, target, *moves.values())
        weights = _by_prediction(averaging, moves, terms) if linear is None else linear
        return replace(target, contrasts=weights[None])

    parts = [contrast_target(averaging, {name: move}) for name, move in moves.items()]
    if sum(len(part.terms) for part in parts) == len(terms):  # no term has two of them
        weights = np.sum([part.contrasts[0] for part in parts], axis=0)
    else:
        weights = _by_prediction(averaging, moves, terms)
    return replace(target, kind="sum", contrasts=weights[None], parts=tuple((1, p) for p in parts))


def _by_slope(averaging: Averaging, target: Target, move: tuple[Any, Any]) -> Array | None:
    """The slope times the step, if the relation is a line. That needs no single rows."""
    regression, (name,) = averaging.regression, target.variables
    factors = (variables_of(regression.design, t, c) for t in target.terms for c in t.categorical)
    has_levels = any(name in variables for variables in factors)
    if has_levels or is_curved(regression.design, target):
        return None
    start, end = map(float, move)
    return (end - start) * read_target(averaging, name, "target").contrasts[0]


def _by_prediction(averaging: Averaging, moves: Moves, terms: list[Term]) -> Array:
    """The difference between the columns' means at the two ends."""
    before, after = (
        averaging.setting({name: move[end] for name, move in moves.items()}).column_means(terms)
        for end in (0, 1)
    )
    weights = np.zeros(averaging.regression.design.n_columns)
    weights[columns_of(terms)] = after - before
    return weights


def contrast_unit(moves: Moves, is_iqr: bool) -> Unit:
    """The moves in words."""
    names = join_names(moves, 6)
    if is_iqr and len(moves) > 1:
        change = f"a rise in {names} together, each from its first quartile to its third,"
        return Unit(1, change, "third vs first quartile of each", is_move=True)
    start, end = map(describe_value, next(iter(moves.values())))
    if is_iqr:
        change = f"a rise in {names} from its first quartile to its third ({start} to {end})"
        return Unit(1, change, f"{end} vs {start} (quartiles)", is_move=True)
    verb = "=" if len(moves) == 1 else "all at"
    return Unit(1, f"{names} {verb} {end} rather than {start}", f"{end} vs {start}", is_move=True)
