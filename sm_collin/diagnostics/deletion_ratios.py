"""How the variance factors change when rows are deleted."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..design import Array, Design, Rows
from ..design.deletion import DELICATE, Deletion
from ..design.linalg import sum_of_squares
from ..errors import ignore_float_errors
from .reference_designs import Reference, unlinked_variances

# Of a coefficient's variance: the square of a rounding error, with a margin
NEGLIGIBLE_SHARE = 1e-16


@ignore_float_errors
def ratios_without(design: Design, rows: Rows, deleted: Array, kind: str, origin: Array) -> Array:
    """Each variance factor without a set of rows, over that with them.

    This is Jensen and Ramirez's (2013, 4.3, C4) measure of a row's influence on collinearity.
    """
    rows.check(design)
    rest = replace(rows, whitener=rows.whitener.without(deleted))
    reduced = rest.design_like(design)
    after = Reference(reduced, kind, origin).factors
    before = Reference(design, kind, origin).factors
    # A column that has become constant, and so taken for the intercept, has no variance left.
    after[np.setdiff1d(reduced.constant_columns, design.constant_columns)] = np.inf
    return np.where(np.isfinite(before), after / before, np.nan)


@ignore_float_errors
def ratios_by_row(
    design: Design, rows: Rows, deletion: Deletion, kind: str, origin: Array
) -> Array:
    """`ratios_without` for each single row, by rank-one updates.

    A factor is an actual variance over a reference variance, and deleting a row x changes both.
    With A = (X'X)⁻¹, the actual Aⱼⱼ grows by (Ax)ⱼ²/(1 − h). The reference's depends only on n, the
    means and the sums of squares, each of which loses that row's part.
    """
    reference = Reference(design, kind, origin)
    columns = reference.columns
    intercept = reference.design.constant_columns
    q = deletion.q

    # The growth of the actual variances, with the intercept read at the origin
    root = design.inverse_root.copy()
    root[intercept] += origin @ design.inverse_root * design.constant[intercept, None]
    variance_shares = (q @ root.T) ** 2 / sum_of_squares(root)
    growth = 1 + variance_shares / deletion.one_minus_h[:, None]
    # A row of leverage 1 alone determines some coefficients, and does not touch the others.
    has_leverage_one = deletion.one_minus_h == 0
    is_lost = variance_shares[has_leverage_one] > NEGLIGIBLE_SHARE
    growth[has_leverage_one] = np.where(is_lost, np.inf, 1)

    # The moments without each row. Under OLS, Q's first column is 1/√n and `remaining` is 1 − 1/n.
    q_constant = q[:, :1] if design.has_constant else np.zeros((len(q), 1))
    q_slopes = q[:, 1:] if design.has_constant else q
    remaining = 1 - q_constant**2
    length = design.constant_length or 1
    deviations = q_slopes @ design.basis.coordinates[:, columns]
    means = reference.means[columns] - q_constant * deviations / (remaining * length)
    centered_ss = design.spreads[columns] ** 2 - deviations**2 / remaining
    is_cancelled = centered_ss < DELICATE * design.spreads[columns] ** 2
    means[is_cancelled], centered_ss[is_cancelled] = 0, 1  # such columns drop out of the reference

    formula = kind if design.has_constant else "centered"
    total_weights = length**2 * remaining[:, 0]
    at_origin, slopes = unlinked_variances(formula, total_weights, means, centered_ss)
    ratios = np.full(growth.shape, np.nan)
    ratios[:, columns] = reference.variances[columns] / slopes
    ratios[:, intercept] = reference.variances[intercept] / at_origin[:, None]
    ratios[:, intercept] /= design.constant[intercept] ** 2  # its column need not hold ones
    ratios = np.where(np.isinf(growth), np.inf, ratios * growth)

    # Where a row holds nearly all of a column, the updates have cancelled their digits away.
    for row in np.flatnonzero(~has_leverage_one & is_cancelled.any(axis=1)):
        ratios[row] = ratios_without(design, rows, np.array([row]), kind, origin)
    ratios[:, ~np.isfinite(reference.factors)] = np.nan
    return ratios
