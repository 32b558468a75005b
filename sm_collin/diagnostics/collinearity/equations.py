"""Pieces of the findings' sentences: equations, shares, and the levels of factors."""

from __future__ import annotations

import math
from collections.abc import Hashable

import numpy as np

from ...arguments import join_names
from ...design.basis import Basis
from ...design.design import Design
from ...design.linalg import Array, sum_of_squares
from ...design.terms.terms import Term
from ...display.text import number

MAX_EQUATION_TERMS = 8
MAX_DECIMALS = 12
# Rounding may add this share to an equation's residual variance, which its R² does not show.
ROUNDING_LOSS = 0.01
EXPLAINED_SHARE = 0.95  # components are listed until they hold this much, three at the most


def rsquared(unexplained: float) -> str:
    """With enough decimals to show two digits of what is left."""
    if unexplained < 10.0**-MAX_DECIMALS:
        return f"R² > 0.{'9' * MAX_DECIMALS}"
    decimals = min(max(3, 2 + int(-math.log10(unexplained))), MAX_DECIMALS)
    return f"R² = {1 - unexplained:.{decimals}f}"


def join_equation(
    explained: Hashable,
    sign: str,
    parts: list[tuple[str, Hashable]],
    most: int = MAX_EQUATION_TERMS,
) -> str:
    """'a ≈ 1.00 + 0.50·b' from each coefficient as text and its name, None for the constant."""
    pieces = []
    for value, name in parts[:most]:
        size = value.lstrip("-")
        size = size if name is None else str(name) if size == "1" else f"{size}·{name}"
        pieces.append(f"{'-' if value.startswith('-') else '+'} {size}")
    if len(parts) > most:
        pieces.append(f"+ … ({len(parts) - most} more)")
    right = " ".join(pieces) or "+ 0"
    leading = "-" if right.startswith("-") else ""
    return f"{explained} {sign} {leading}{right[2:]}"


def auxiliary_regression(design: Design, column: int, others: list[int]) -> Array:
    """The constant and the slopes of one column's regression on some others."""
    basis = design.basis_of(others)
    slopes = basis.inverse_root @ (design.basis.coordinates[:, column] @ basis.q)
    constant = design.means[column] - design.means[others] @ slopes if design.has_constant else 0
    return np.append(constant, slopes)


def near_equation(design: Design, column: int, others: list[int]) -> str:
    """The auxiliary regression, with as many digits as it takes to have its R² as printed."""
    matrix, exact = design.basis.coordinates, auxiliary_regression(design, column, others)
    least = sum_of_squares(matrix[:, column] - matrix[:, others] @ exact[1:])
    has_origin = design.has_constant and not design.centred_only
    for digits in range(3, 17):
        texts = [number(value, digits) if digits < 5 else f"{value:.{digits}g}" for value in exact]
        errors = np.array(texts, dtype=float) - exact
        shift = (errors[0] + design.means[others] @ errors[1:]) * has_origin
        loss = (
            sum_of_squares(matrix[:, others] @ errors[1:]) + (design.constant_length * shift) ** 2
        )
        if loss <= ROUNDING_LOSS * least:
            break
    parts = list(zip(texts, [None, *design.labels(others)], strict=True))
    return join_equation(design.names[column], "≈", parts[not has_origin :])


def exact_equation(design: Design, column: int, vector: Array) -> str:
    """The relation Xv = 0, solved for one column."""
    members = [j for j in np.flatnonzero(vector) if j != column]
    if design.centred_only:
        members = [j for j in members if j not in design.constant_columns]
    values = -vector / vector[column]
    parts: list[tuple[str, Hashable]] = [
        (f"{values[j] * design.means[j]:.10g}", None)
        if j in design.constant_columns
        else (f"{values[j]:.10g}", design.names[j])
        for j in members
    ]
    return join_equation(design.names[column], "=", parts)


def leading_components(design: Design, columns: list[int]) -> str:
    """'The first principal component holds 98.6% of their variance'."""
    columns = [j for j in columns if design.spreads[j] > 0]
    unit = design.basis.coordinates[:, columns] / design.spreads[columns]
    shares = np.cumsum(np.linalg.svd(unit, compute_uv=False) ** 2) / len(columns)
    text = f"The first principal component holds {shares[0]:.1%} of their variance"
    count = min(max(int(np.searchsorted(shares, EXPLAINED_SHARE)) + 1, 2), 3, len(shares))
    return text + (f", and the first {count} hold {shares[count - 1]:.1%}" if count > 1 else "")


def determined_levels(
    design: Design, factor: Term, others: list[Term], limit: float
) -> tuple[list[str], bool]:
    """The levels of which the other terms leave less than `limit`, and whether that is all."""
    if (levels := (design.levels or {}).get(factor.name)) is None:
        return [], False
    own = next(term.columns for term in design.terms if term.name == factor.name)
    matrix = design.basis.matrix
    indicators = matrix[:, own] @ levels.indicators(design.has_constant)
    columns = [column for term in others for column in term.columns]
    q = Basis(matrix[:, columns], design.noise_xy[columns], design.nobs).q
    left = sum_of_squares((indicators - q @ (q.T @ indicators)).T)
    is_used = levels.counts > 0
    found = np.flatnonzero(is_used & (left < limit * sum_of_squares(indicators.T)))
    return [levels.names[level] for level in found], len(found) == is_used.sum()


def levels_of(factor: Term, names: list[str]) -> str:
    """'g's level a is', 'g's levels a and b are'."""
    noun, verb = ("level", "is") if len(names) == 1 else ("levels", "are")
    return f"{factor.name}'s {noun} {join_names(names, 4)} {verb}"
