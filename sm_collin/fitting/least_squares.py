"""Least squares and its robust covariances from the triangular factor, for statsmodels' results.

statsmodels solves by the pseudoinverse of the raw X, which is slow on many rows and loses digits
on badly scaled columns. Here the coefficients come from the factor, and robust covariances and
Wald tests from an orthonormal basis. Small, well-scaled designs are left to statsmodels.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import patsy
from statsmodels.base.model import Model, Results

from ..design import Array, Design, Factor, Rows
from ..design.deletion import LEVERAGE_TOLERANCE
from ..design.linalg import EPS, column_norms, invert_triangle, nonzero, sum_of_squares
from ..design.svd import graded_singular_values
from ..errors import DataError, ignore_float_errors
from ..readers import private
from ..readers.families import linear
from ..readers.model_checks import check_model
from ..readers.robust import TRUSTED_CONDITION, linear_stand_in
from ..storage import Stored

# Below this n·p², statsmodels' SVD is faster than the factor's fixed costs. It is as good if the
# design is well scaled: with this condition number it keeps eleven digits.
SMALL_WORK = 2e5
WELL_SCALED = 1e5
SINGULAR = 1e-12  # relative to the largest, an eigenvalue or a pivot that is only rounding


@dataclass(eq=False)
class Solution(Stored):
    """A least-squares fit under statsmodels' names. Its design has no names or terms."""

    design: Design
    rows: Rows

    @cached_property
    def singular_values(self) -> Array:
        """The singular values of the whitened X. As in an SVD, zeros come out as rounding."""
        values = graded_singular_values(self.design.coordinates)
        n_zeros = min(self.rows.x.shape) - len(values)
        return np.pad(values, (0, n_zeros), constant_values=EPS * values.min(initial=1))

    def pseudoinverse(self) -> Array:
        """The pseudoinverse of the whitened X: statsmodels' `pinv_wexog`."""
        return self.design.shortest_root @ self.rows.whitened(self.design)[0].T


def is_small(x: Array) -> bool:
    """Whether n·p² is so small that statsmodels' own method is the faster."""
    return x.size * x.shape[1] <= SMALL_WORK


@ignore_float_errors
def is_well_scaled(x: Array, condition: float = WELL_SCALED) -> bool:
    """Whether the condition number of the columns, in their own units, is below `condition`."""
    x = np.asarray(x, dtype=float)
    gram = x.T @ x
    if not np.isfinite(gram).all():
        return False
    eigenvalues = np.linalg.eigvalsh(gram)
    return bool(eigenvalues[0] * condition**2 > eigenvalues[-1])


def read_solution(model: Model, factor: Factor | None = None) -> Solution | None:
    """The fit from the factor, which is read from the rows unless it is given.

    None for a model that only statsmodels can fit.
    """
    try:
        check_model(model, linear.KINDS, "")
        rows = linear.read_rows(model)
        if factor is None and not linear.is_whitened_from(model, rows):
            return None  # the user has set wexog or wendog
        names = list(range(rows.x.shape[1]))
        design = Design(factor or rows.factorize(lambda: names, None), list(names), ())
    except (TypeError, DataError):  # a subclass's own whitening, several responses, huge values
        return None
    return Solution(design, rows) if design.rank else None


def _statsmodels_suffices(model: Model) -> bool:
    """Whether statsmodels' own robust covariance keeps ten digits, and is as fast."""
    x = model.wexog
    if x is None:  # the data have been removed
        return True
    if not is_small(x) or not is_well_scaled(x, TRUSTED_CONDITION):
        return False
    # At leverage 1, HC2 and HC3 divide zero by zero, which spoils all standard errors.
    leverage = sum_of_squares(np.linalg.qr(x)[0])
    return bool(leverage.max() < 1 - LEVERAGE_TOLERANCE)


def set_robust(results: Results, cov_type: str, use_t: bool, options: dict[str, Any]) -> bool:
    """Give results a robust covariance, as statsmodels' `get_robustcov_results` does.

    It is computed in the orthonormal basis and mapped to the coefficients. Returns False, and
    changes nothing, where the job is left to statsmodels.
    """
    if _statsmodels_suffices(results.model):
        return False
    solution = read_solution(results.model, getattr(results, "_factor", None))
    if solution is None or solution.design.rank != results.model.rank or "scale" in cov_type:
        return False
    design = solution.design
    settings = {"cov_type": cov_type, "cov_kwds": options, "use_t": use_t}
    fit = linear_stand_in(design, solution.rows, results.df_resid, settings)
    for name in ("cov_type", "cov_kwds", "use_t", "n_groups", "df_resid_inference", "het_scale"):
        if hasattr(fit, name):
            setattr(results, name, getattr(fit, name))
    root = design.shortest_root
    covariance = fit.cov_params_default
    results.cov_params_default = root @ covariance @ root.T
    # Tests need the covariance in the basis, as that of the coefficients has lost its digits.
    results._in_basis = root, covariance
    results._factor = design.factor
    private.cache(results).clear()  # standard errors and tests from the old covariance
    if cov_type.upper().startswith("HC"):  # statsmodels keeps this through `remove_data`
        private.cache(results)[f"cov_{cov_type.upper()}"] = results.cov_params_default
    return True


def read_hypothesis(results: Results, hypothesis: Any) -> patsy.LinearConstraint | None:
    """Rb = c, as `coefs` and `constants`; None if it is left to statsmodels to read, or explain."""
    names = [str(name) for name in results.model.exog_names]
    try:
        return patsy.DesignInfo(names).linear_constraint(hypothesis)
    except (patsy.PatsyError, ValueError):
        return None


def orthonormal_hypothesis(results: Results, hypothesis: Any) -> tuple[Any, Array | None]:
    """An equivalent hypothesis whose Wald test keeps its digits, and its covariance's inverse.

    Rb = c holds if and only if MRb = Mc, for any invertible M. M is chosen so that the restrictions
    are orthonormal in the fit's basis, where their covariance is well conditioned. If the fit has
    no such basis, or the restrictions are dependent, the result is the hypothesis itself and None.
    """
    in_basis = private.covariance_in_basis(results)
    if in_basis is None or (constraint := read_hypothesis(results, hypothesis)) is None:
        return hypothesis, None
    root, covariance = in_basis
    contrasts = (constraint.coefs @ root).T
    sizes = nonzero(column_norms(contrasts))
    q, r = np.linalg.qr(contrasts / sizes)
    middle = q.T @ covariance @ q
    is_dependent = len(r) < len(sizes) or np.abs(np.diag(r)).min() < SINGULAR
    if is_dependent or not np.isfinite(middle).all():
        return hypothesis, None
    if np.linalg.cond(middle) * SINGULAR > 1:  # as with fewer clusters than restrictions
        return hypothesis, None
    mixing = invert_triangle(r).T / sizes
    return (mixing @ constraint.coefs, mixing @ constraint.constants), np.linalg.inv(middle)
