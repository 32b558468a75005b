"""The derivatives of a model's columns in one variable, and their mean over the rows.

An average marginal effect is c'β, where c is the mean over the rows of the columns' derivatives.
`polynomial_slope` finds c exactly from the columns' means, which an out-of-core fit has too.
`derivatives` serves any other formula, by finite differences on counterfactual data.
"""

from __future__ import annotations

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from ...design.covariance.whitening import Weights
from ...design.linalg import Array, column_norms, nonzero, sum_of_squares
from ...design.regression import Regression
from ...design.rows import require_rows
from ...design.terms.centring import lowered, quotients
from ...design.terms.terms import Term
from ...errors import DataError, ignore_float_errors
from ..counterfactual import encode, with_values

STEP = 1e-6  # in standard deviations; a central difference then keeps about nine digits
# A term is computed row by row if the moved rows give it back to this share of its length. A slope
# exists if a tenth of the step changes it by no more than this share.
AGREEMENT = 1e-3


def averaging_weights(regression: Regression, purpose: str) -> Array:
    """Each row's share in an average. An observation counts once, unless its weight is zero."""
    rows = require_rows(regression.rows, purpose)
    counts = np.ones(len(rows.x)) if regression.freq_weights is None else regression.freq_weights
    if isinstance(rows.whitener, Weights):
        counts = counts * (rows.whitener.weights > 0)
    return counts / counts.sum()


def _means(regression: Regression, columns: Sequence[int]) -> Array:
    """Some columns' means over the observations, without the model's weights."""
    if regression.rows is None and not regression.design.is_weighted:
        return regression.design.means[list(columns)]
    rows = require_rows(regression.rows, "An average")
    rows.check(regression.design)
    weights = averaging_weights(regression, "An average")
    counts = weights > 0
    return weights[counts] @ rows.x[:, list(columns)][counts]


def polynomial_slope(regression: Regression, base: Hashable, terms: list[Term]) -> Array | None:
    """The exact weights of the average slope in `base`, which enters through these terms.

    The derivative of xᵖ·z is p·xᵖ⁻¹·z, whose mean is known if xᵖ⁻¹·z is a term of the model too.
    If it is not, the result is None.
    """
    design = regression.design
    contrast = np.zeros(design.n_columns)
    for term in terms:
        columns = list(term.columns)
        rest = lowered(term.monomial, base, 1)
        if not rest and len(columns) == 1:  # the variable itself, perhaps in other units
            contrast[columns] = term.product.units
            continue
        lower = next((other for other in design.terms if rest and other.monomial == rest), None)
        if lower is None or (mixture := quotients(design, lower, term)) is None:
            return None
        means = _means(regression, lower.columns) @ mixture
        if len(lower.columns) < len(columns):  # a slope for each level, as in g + g:x
            if regression.freq_weights is not None and (regression.freq_weights > 1).any():
                return None  # the levels' counts are of rows, not of observations
            counts = (design.levels or {})[lower.name].counts
            means = term.product.units * counts / counts.sum()
        contrast[columns] = term.monomial[base] * means
    return contrast if np.isfinite(contrast).all() else None


@ignore_float_errors
def derivatives(
    regression: Regression, table: pd.DataFrame, variable: Hashable, term: Term
) -> Array:
    """The derivatives of a term's columns in each row, by central differences through the formula.

    A column that reads other rows, as a lag does, is another variable, and stays fixed.
    """
    columns = list(term.columns)
    coarse = _difference_quotients(regression, table, variable, columns, 10 * STEP)
    fine = _difference_quotients(regression, table, variable, columns, STEP)
    is_rough = np.abs(fine - coarse).sum(axis=0) > AGREEMENT * np.abs(fine).sum(axis=0)
    if is_rough.any():
        raise DataError(
            f"{term.name} has no slope in {variable} at some rows, and so no "
            "average one. Ask for the effect of a term."
        )
    # At the ends of the range a difference is one-sided, with an error in proportion to the step.
    # Richardson's extrapolation removes that.
    return fine + (fine - coarse) / 9


def _difference_quotients(
    regression: Regression, table: pd.DataFrame, variable: Hashable, columns: list[int], step: float
) -> Array:
    """Some columns' central difference quotients; zero for a column that reads other rows."""
    values = table[variable].to_numpy(dtype=float)
    # A logarithm needs a step that is small beside the value, and a spline one within its knots.
    steps = step * (np.minimum(values.std(), values) if values.min() > 0 else values.std())
    low = np.maximum(values - steps, values.min())
    high = np.minimum(values + steps, values.max())
    # In one table both have the same x.mean(), should the formula take that off.
    both = pd.concat([with_values(regression, table, {variable: side}) for side in (low, high)])
    below, above = np.split(np.nan_to_num(encode(regression, both, columns)), 2)

    # Halfway between the two lie the fit's own columns, if each row is computed by itself. A
    # factor is allowed for, as x.std() differs a little in the doubled table.
    actual = require_rows(regression.rows, "A slope").x[:, columns]
    middle = (below + above) / 2
    scale = (actual * middle).sum(axis=0) / nonzero(sum_of_squares(middle.T))
    errors = column_norms(actual - scale * middle)
    is_rowwise = errors <= AGREEMENT * column_norms(actual - actual.mean(axis=0))
    return (above - below) / nonzero(high - low)[:, None] * scale * is_rowwise
