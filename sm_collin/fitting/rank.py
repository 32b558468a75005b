"""What a fit says and does about coefficients that exact collinearity leaves not estimable.

If Xv = 0, then b and b + v fit alike, and c'b is estimable only if c'v = 0 for every such *null
vector* v. Each of our fits keeps its null vectors, so that it still knows them without its data.
"""

from __future__ import annotations

import contextlib
import warnings
from collections.abc import Hashable, Iterable, Iterator
from typing import Any

import numpy as np
from statsmodels.base.model import Model, Results
from statsmodels.tools.sm_exceptions import SingularMatrixWarning

from ..arguments import join_names
from ..design import Array, Design
from ..design.linalg import product_or_zero
from ..errors import DataError, RankWarning, warn
from ..readers import private
from ..readers.families import glm, linear
from ..readers.model_checks import check_model, model_kind
from .least_squares import is_well_scaled, read_solution

# statsmodels' own warning, by whose words programs filter it
RANK_DEFICIENT = (
    "The design matrix is rank-deficient. The model parameters are not uniquely determined."
)
NO_DEPENDENCIES = np.empty((0, 0))
SHOWN_NAMES = 20
CANCELLED = 1e-6  # a sum c'v this much smaller than its terms is zero, but for rounding


class NotEstimableWarning(RankWarning, SingularMatrixWarning):
    """Some coefficients are not estimable. A filter for statsmodels' own warning catches it too."""


def describe_inestimable(names: Iterable[Hashable]) -> str:
    return (
        f"Not estimable, because of exact collinearity: {join_names(names, SHOWN_NAMES)}. The "
        "values of these coefficients are arbitrary, and so are any tests of them. "
        "res.collinearity() shows the cause."
    )


def warn_of_inestimable(names: Iterable[Hashable]) -> None:
    warn(f"{RANK_DEFICIENT} {describe_inestimable(names)}", NotEstimableWarning)


@contextlib.contextmanager
def quiet_about_rank() -> Iterator[None]:
    """Hold back that warning, whether statsmodels or this package gives it."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", RANK_DEFICIENT)
        yield


@contextlib.contextmanager
def announcing(model: Model, null_vectors: Array) -> Iterator[None]:
    """Around a fit: one warning that names the coefficients, in place of statsmodels' own."""
    if not null_vectors.size:
        yield
        return
    warn_of_inestimable(inestimable_names(model, null_vectors))
    with quiet_about_rank():
        yield


def inestimable_names(model: Model, null_vectors: Array) -> list[Hashable]:
    return [model.exog_names[column] for column in np.flatnonzero(null_vectors.any(axis=1))]


def doubtful_design(model: Model) -> Design | None:
    """A model's design, unless its columns are well scaled, and so plainly of full rank.

    None too for a model that cannot be read. A penalty, for one, may identify every coefficient.
    """
    if model.exog is None:  # the data were removed
        return None
    if model_kind(model) in linear.KINDS:
        solution = None if is_well_scaled(model.wexog) else read_solution(model)
        return None if solution is None else solution.design
    weights = getattr(model, "iweights", np.ones(1))
    try:
        check_model(model, glm.KINDS, "")
        is_plain = is_well_scaled(model.exog if weights.all() else model.exog[weights > 0])
        return None if is_plain else glm.read_model(model)
    except (TypeError, DataError):
        return None


def find_null_vectors(model: Model) -> Array:
    """A column for each exact dependency among a model's columns."""
    design = doubtful_design(model)
    return NO_DEPENDENCIES if design is None else design.null_vectors


def null_vectors_of(results: Results) -> Array:
    """Those that our fit has left on its results; of any other fit, those of its model."""
    kept = getattr(results, "_null_vectors", None)
    return find_null_vectors(results.model) if kept is None else kept


def is_estimable(weights: Array, null_vectors: Array) -> Array:
    """Whether c'b is estimable, for each row c of weights."""
    return np.asarray(~product_or_zero(weights, null_vectors, CANCELLED).any(axis=1))


def blank_covariance(results: Results) -> None:
    """Give the coefficients that are not estimable the covariance NaN, as R's `vcov` does."""
    is_inestimable = np.asarray(null_vectors_of(results).any(axis=1))
    if not is_inestimable.any() or results.normalized_cov_params is None:
        return
    results._generalized_inverse = np.asarray(results.cov_params())
    is_blank = is_inestimable[:, None] | is_inestimable
    for name in ("normalized_cov_params", "cov_params_default"):
        if getattr(results, name, None) is not None:
            setattr(results, name, np.where(is_blank, np.nan, getattr(results, name)))
    private.cache(results).clear()


def is_blanked(results: Results) -> bool:
    """Whether the covariance is still the one that `blank_covariance` left."""
    return hasattr(results, "_generalized_inverse") and bool(np.isnan(results.cov_params()).any())


def for_combinations(results: Results) -> Results:
    """The results, in a form that can test and predict whatever is estimable.

    statsmodels computes C·V·C', in which a single NaN in the covariance V spoils every entry.
    """
    if not is_blanked(results):
        return results
    finite = private.shallow_copy(results)
    finite.cov_params_default = results._generalized_inverse

    def cov_params(r_matrix: Any = None, **options: Any) -> Array:
        covariance = type(results).cov_params(finite, r_matrix, **options)
        if r_matrix is None or options.get("cov_p") is not None:
            return covariance
        estimable = is_estimable(np.atleast_2d(r_matrix), null_vectors_of(results))
        return np.where(estimable[:, None] & estimable, covariance, np.nan)

    finite.cov_params = cov_params
    return finite
