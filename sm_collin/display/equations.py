"""Pieces of the findings' sentences: equations, shares of variance, and the levels of factors."""

from __future__ import annotations

import math
from collections.abc import Hashable

import numpy as np

from ..arguments import join_names
from ..design import Array, Design, Term
from ..design.linalg import EPS, sum_of_squares
from ..design.terms.views import BASE_LEVEL
from .text import number

MAX_EQUATION_TERMS = 8  # in a finding; a `Dependency` writes them all
MAX_DECIMALS = 12  # of an R²
MAX_DIGITS = 16  # a float has no more
# Rounding may add this share to an equation's residual variance, which its R² does not show.
ROUNDING_LOSS = 0.01
EXPLAINED_SHARE = 0.95  # a third component is mentioned if two hold less than this


def format_rsquared(unexplained: float) -> str:
    """'R² = 0.9986', with enough decimals to show two digits of 1 − R²."""
    if unexplained < 10.0**-MAX_DECIMALS:
        return f"R² > 0.{'9' * MAX_DECIMALS}"
    leading_nines = int(-math.log10(unexplained))
    decimals = min(max(3, leading_nines + 2), MAX_DECIMALS)
    return f"R² = {1 - unexplained:.{decimals}f}"


def join_equation(
    explained: Hashable, sign: str, parts: list[tuple[str, Hashable]], max_terms: int | None = None
) -> str:
    """'a ≈ 1.00 + 0.50·b' from each coefficient as text and its name, None for the constant."""
    pieces = []
    for value, name in parts[:max_terms]:
        piece = value.lstrip("-")
        if name is not None:
            piece = str(name) if piece == "1" else f"{piece}·{name}"
        pieces.append(f"- {piece}" if value.startswith("-") else f"+ {piece}")
    if n_omitted := len(parts) - len(pieces):
        pieces.append(f"+ ... ({n_omitted} more)")
    right = " ".join(pieces) or "+ 0"
    # The first term has no plus sign, and no space after a minus.
    first_sign = "-" if right.startswith("-") else ""
    return f"{explained} {sign} {first_sign}{right[2:]}"


def auxiliary_regression(design: Design, column: int, others: list[int]) -> Array:
    """The constant and the slopes of one column's regression on some others."""
    slopes = design.regress([column], others)[:, 0]
    constant = design.means[column] - design.means[others] @ slopes if design.has_constant else 0
    return np.append(constant, slopes)


def near_equation(design: Design, column: int, others: list[int]) -> str:
    """The auxiliary regression, with as many digits as it takes to have its R² as printed.

    Errors δ in the coefficients add ‖Xδ‖² to the residual sum of squares. Where the columns are
    far from zero, three digits can lose most of the fit.
    """
    x = design.basis.coordinates
    params = auxiliary_regression(design, column, others)
    rss = sum_of_squares(x[:, column] - x[:, others] @ params[1:])
    is_rounding = (design.constant_length * params[0]) ** 2 < EPS * rss
    shows_constant = design.has_constant and not design.centred_only and not is_rounding
    for digits in range(3, MAX_DIGITS + 1):
        # `number` gives at most four digits beside an exponent.
        texts = [number(value, digits) if digits < 5 else f"{value:.{digits}g}" for value in params]
        errors = np.array(texts, dtype=float) - params
        added_rss = sum_of_squares(x[:, others] @ errors[1:])
        if shows_constant:
            error_at_means = errors[0] + design.means[others] @ errors[1:]
            added_rss += (design.constant_length * error_at_means) ** 2
        if added_rss <= ROUNDING_LOSS * rss:
            break
    parts = list(zip(texts, [None, *design.labels(others)], strict=True))
    if not shows_constant:
        del parts[0]
    return join_equation(design.names[column], "≈", parts, MAX_EQUATION_TERMS)


def exact_equation(design: Design, column: int, null_vector: Array) -> str:
    """The dependency Xv = 0, solved for one column."""
    coefficients = -null_vector / null_vector[column]
    parts: list[tuple[str, Hashable]] = []
    for j in np.setdiff1d(np.flatnonzero(null_vector), [column]):
        if j not in design.constant_columns:
            parts.append((f"{coefficients[j]:.10g}", design.names[j]))
        elif not design.centred_only:
            # The constant's column need not hold ones.
            parts.append((f"{coefficients[j] * design.means[j]:.10g}", None))
    return join_equation(design.names[column], "=", parts, MAX_EQUATION_TERMS)


def leading_components(design: Design, columns: list[int]) -> str:
    """'The first principal component holds 98.6% of their variance, and the first 2 hold 99.6%'."""
    columns = [j for j in columns if design.spreads[j] > 0]
    unit = design.basis.coordinates[:, columns] / design.spreads[columns]
    shares = np.cumsum(np.linalg.svd(unit, compute_uv=False) ** 2) / len(columns)
    text = f"The first principal component holds {shares[0]:.1%} of their variance"
    if len(shares) == 1:
        return text
    count = 3 if len(shares) > 2 and shares[1] < EXPLAINED_SHARE else 2
    return f"{text}, and the first {count} hold {shares[count - 1]:.1%}"


def name_levels(factor: Term, names: list[str], verbs: tuple[str, str] = ("is", "are")) -> str:
    """'g's level a is', 'g's levels a and b are'."""
    if BASE_LEVEL in names:  # of ready-made dummies: 1 less their sum
        return f"The sum of {factor.name} {verbs[0]}"
    if len(names) == 1:
        return f"{factor.name}'s level {join_names(names)} {verbs[0]}"
    return f"{factor.name}'s levels {join_names(names, 4)} {verbs[1]}"
