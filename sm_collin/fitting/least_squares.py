"""Least squares and its robust covariances from the triangular factor, for statsmodels' results."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import patsy
from statsmodels.base.model import Model, Results

from ..design.covariance.sandwich import LEVERAGE_TOLERANCE
from ..design.design import Design
from ..design.factor import Factor
from ..design.linalg import (
    EPS,
    Array,
    column_norms,
    graded_svd,
    invert_triangle,
    nonzero,
    sum_of_squares,
)
from ..design.rows import Rows
from ..errors import DataError
from ..readers.families import linear
from ..readers.model_data import check_model
from ..readers.robust import TRUSTED_CONDITION, linear_stand_in
from ..storage import Stored

# Least squares from the triangular factor, in the form that statsmodels' results expect.

# Below this n·p², statsmodels' SVD is faster than the factor's fixed costs. It is as good if the
# design is well scaled: with this condition number it keeps eleven digits.
SMALL_WORK = 2e5
WELL_SCALED = 1e5


@dataclass(eq=False)
class Solution(Stored):
    """A model's design, without names or terms, and its rows."""

    design: Design
    rows: Rows

    @property
    def params(self) -> Array:
        return self.design.shortest_root @ self.design.qty

    @property
    def normalized_cov_params(self) -> Array:
        return self.design.shortest_root @ self.design.shortest_root.T

    @cached_property
    def singular_values(self) -> Array:
        """Of the whitened X. As in an SVD, those that are zero come out as rounding."""
        values = graded_svd(self.design.coordinates)[1]
        count = min(self.rows.x.shape)
        return np.pad(values, (0, count - len(values)), constant_values=EPS * values.min(initial=1))

    def pseudoinverse(self) -> Array:
        """Of the whitened X."""
        basis = self.rows.in_basis(self.design)[0]
        return self.design.shortest_root @ self.rows.whitener.whiten(basis).T


def is_small(x: Array) -> bool:
    return x.size * x.shape[1] <= SMALL_WORK


def is_well_scaled(x: Array, condition: float = WELL_SCALED) -> bool:
    x = np.asarray(x, dtype=float)
    with np.errstate(all="ignore"):
        gram = x.T @ x
    values = np.linalg.eigvalsh(gram) if np.isfinite(gram).all() else np.zeros(1)
    return bool(values[0] * condition**2 > values[-1])


def solve(model: Model) -> Solution | None:
    """None where statsmodels' own method is as good, or the only one that applies."""
    return None if is_small(model.wexog) and is_well_scaled(model.wexog) else read_solution(model)


def read_solution(model: Model, factor: Factor | None = None) -> Solution | None:
    """None for a model that only statsmodels can fit. A known `factor` spares reading the rows."""
    try:
        check_model(model, linear.KINDS, "")
        rows = linear.read_rows(model)
        if factor is None and not linear.is_whitened_from(model, rows):
            return None
        names = list(range(rows.x.shape[1]))
        design = Design(factor or rows.factorize(lambda: names, None), list(names), ())
    except (TypeError, DataError):  # a subclass's own whitening, several responses, huge values
        return None
    return Solution(design, rows) if design.rank else None


# Gives our results a covariance from the orthonormal basis, and tests that keep its digits.

SINGULAR = 1e-12  # relative to the largest, an eigenvalue or a pivot that is only rounding


def _is_easy(model: Model) -> bool:
    """Whether statsmodels keeps ten digits itself, and is as fast."""
    x = model.wexog
    if x is None or not is_small(x) or not is_well_scaled(x, TRUSTED_CONDITION):
        return x is None
    return bool(sum_of_squares(np.linalg.qr(x)[0]).max() < 1 - LEVERAGE_TOLERANCE)


def set_robust(results: Results, cov_type: str, use_t: bool, options: dict[str, Any]) -> bool:
    """Do what statsmodels' `get_robustcov_results` does; False where that is left to it."""
    if _is_easy(results.model):
        return False
    solution = read_solution(results.model, getattr(results, "_factor", None))
    if solution is None or solution.design.rank != results.model.rank or "scale" in cov_type:
        return False
    design = solution.design
    fit = linear_stand_in(
        design,
        solution.rows,
        results.df_resid,
        slice(None),
        cov_type=cov_type,
        cov_kwds=options,
        use_t=use_t,
    )
    for name in ("cov_type", "cov_kwds", "use_t", "n_groups", "df_resid_inference", "het_scale"):
        if hasattr(fit, name):
            setattr(results, name, getattr(fit, name))
    root, covariance = results._in_basis = design.shortest_root, fit.cov_params_default
    results._factor, results.cov_params_default = design.factor, root @ covariance @ root.T
    return True


def orthonormal_hypothesis(results: Results, hypothesis: Any) -> tuple[Any, Array | None]:
    """The same restrictions, orthonormal in the fit's basis, and their covariance's inverse.

    As they were, and None, if the fit has no such basis or they are not independent.
    """
    if not hasattr(results, "_in_basis"):
        return hypothesis, None
    (root, covariance), names = results._in_basis, list(map(str, results.model.exog_names))
    try:
        constraint = patsy.DesignInfo(names).linear_constraint(hypothesis)
    except (patsy.PatsyError, ValueError):  # statsmodels will read it, or explain
        return hypothesis, None
    contrasts = (constraint.coefs @ root).T
    sizes = nonzero(column_norms(contrasts))
    q, r = np.linalg.qr(contrasts / sizes)
    middle = q.T @ covariance @ q
    if len(r) < len(sizes) or np.abs(np.diag(r)).min() < SINGULAR or not np.isfinite(middle).all():
        return hypothesis, None
    if np.linalg.cond(middle) * SINGULAR > 1:
        return hypothesis, None
    mixing = invert_triangle(r).T / sizes
    return (mixing @ constraint.coefs, mixing @ constraint.constants), np.linalg.inv(middle)
