"""The derivatives of a model's columns in one variable, and their average over the rows.

An average marginal effect is c'β, where c is the mean over the rows of the columns' derivatives.
`polynomial_slope` finds c exactly from the columns' means, which an out-of-core fit has too.
`derivatives` serves any other formula, by finite differences on counterfactual data.
"""

from __future__ import annotations

from collections.abc import Hashable

import numpy as np
import pandas as pd

from ...arguments import pluralize
from ...design import Array, Term
from ...design.linalg import column_norms, nonzero, sum_of_squares
from ...design.rows import require_rows
from ...design.terms.centring import lowered, quotients
from ...errors import DataError, ignore_float_errors
from ...inference.counterfactual import require_rowwise, with_values
from .averaging import Averaging

STEP = 1e-6  # in standard deviations; a central difference then keeps about nine digits
NEAR_ZERO = 1e-5  # in standard deviations; here a fixed step is plainly too long for a logarithm
# A term is computed row by row if the moved rows give it back to this share of its length. A slope
# exists if a tenth of the step changes it by no more than this share.
AGREEMENT = 1e-3


def polynomial_slope(averaging: Averaging, base: Hashable, terms: list[Term]) -> Array | None:
    """The exact weights of the average slope in `base`, which enters through these terms.

    The derivative of xᵖ·z is p·xᵖ⁻¹·z, whose mean is known if xᵖ⁻¹·z is a term of the model too.
    If it is not, the result is None.
    """
    design = averaging.regression.design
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
        means = averaging.column_means([lower])
        if len(lower.columns) < len(columns):  # a slope for each level, as in g + g:x
            means = term.product.units * (design.levels or {})[lower.name].shares(means)
        else:
            means = means @ mixture
        contrast[columns] = term.monomial[base] * means
    return contrast if np.isfinite(contrast).all() else None


@ignore_float_errors
def derivatives(averaging: Averaging, variable: Hashable, term: Term) -> Array:
    """The derivatives of a term's columns in each row, by central differences through the formula.

    A column that reads other rows, as a lag does, is another variable, and stays fixed. A step,
    such as I(1.0 * (x > 5)), has the derivative zero on both sides.
    """
    columns = list(term.columns)
    if averaging.at:
        require_rowwise(averaging.regression, averaging.observed, columns)
    # A logarithm needs a step that is small beside the value. But beside a value near zero, such a
    # step is lost in the rounding of x − c, and so a fixed one is tried first.
    smallest = averaging.table[variable].min()
    is_near_zero = 0 < smallest < NEAR_ZERO * averaging.values(variable, None).std()
    for is_relative in (False, True) if is_near_zero else (True,):
        coarse = _difference_quotients(averaging, variable, columns, 10 * STEP, is_relative)
        fine = _difference_quotients(averaging, variable, columns, STEP, is_relative)
        gaps = np.abs(fine - coarse)
        if (gaps.sum(axis=0) <= AGREEMENT * np.abs(fine).sum(axis=0)).all():
            # At the ends of the range a difference is one-sided, with an error in proportion to
            # the step. Richardson's extrapolation removes that.
            return fine + (fine - coarse) / 9
    # Across a jump, the difference is the same for both steps, and so the quotient is tenfold.
    if np.allclose(fine, 10 * coarse, rtol=AGREEMENT):
        return np.zeros_like(fine)
    values = averaging.table[variable]
    worst = values.iloc[np.argmax(gaps.sum(axis=1))]
    raise DataError(
        f"{term.name} has no finite slope at {variable} = {worst:g}, as in "
        f"{pluralize(int((values == worst).sum()), 'row')}, so there is no average slope. Ask for "
        f"the difference between two values, by contrast=(a, b), or for the effect of the term."
    )


def _difference_quotients(
    averaging: Averaging, variable: Hashable, columns: list[int], step: float, is_relative: bool
) -> Array:
    """Some columns' central difference quotients; zero for a column that reads other rows."""
    regression, table = averaging.regression, averaging.table
    values = table[variable].to_numpy(dtype=float)
    observed = averaging.values(variable, None)
    is_relative &= min(values.min(), observed.min()) > 0
    steps = step * (np.minimum(observed.std(), values) if is_relative else observed.std())
    # A spline needs its values within its knots.
    low = np.maximum(values - steps, min(values.min(), observed.min()))
    high = np.minimum(values + steps, max(values.max(), observed.max()))
    # In one table both have the same x.mean(), should the formula take that off.
    both = pd.concat([with_values(regression, table, {variable: side}) for side in (low, high)])
    below, above = np.split(np.nan_to_num(averaging.encoded(both, columns)), 2)
    slopes = (above - below) / nonzero(high - low)[:, None]
    if averaging.at:  # then every column is known to be computed row by row
        return slopes

    # Halfway between the two lie the fit's own columns, if each row is computed by itself. A
    # factor is allowed for, as x.std() differs a little in the doubled table.
    actual = require_rows(regression.rows, "A slope").x[:, columns]
    middle = (below + above) / 2
    scale = (actual * middle).sum(axis=0) / nonzero(sum_of_squares(middle.T))
    errors = column_norms(actual - scale * middle)
    is_rowwise = errors <= AGREEMENT * column_norms(actual - actual.mean(axis=0))
    return slopes * scale * is_rowwise
