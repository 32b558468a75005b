"""Wald tests of a model's terms where some coefficients cannot be estimated.

statsmodels tests the shortest of the many solutions as if it were the only one, and so gives
p-values that depend on the coding, and even on the response's origin. Only the estimable part of a
hypothesis can be tested. Under the classical covariance that is the F test
against the model without the term's columns.
"""

from __future__ import annotations

from types import SimpleNamespace
from typing import Any

import numpy as np
from scipy import linalg
from statsmodels.base.model import LikelihoodModelResults
from statsmodels.stats.contrast import WaldTestResults

from ..design import Array, Design
from ..design.linalg import column_norms, nonzero
from .least_squares import read_hypothesis
from .rank import doubtful_design

ORTHOGONAL = 1e-6  # a smaller cosine with the null space, on columns of unit length, is zero
REASON = (
    "Under exact collinearity only the estimable part of each term is tested, on fewer degrees of "
    "freedom. A term that has no such part is NaN."
)


def wald_test_terms(
    self: Any,
    skip_single: bool = False,
    extra_constraints: Any = None,
    combine_terms: Any = None,
    scalar: bool = True,
) -> WaldTestResults:
    """Wald tests of the terms; under exact collinearity, of the estimable part of each.

    The degrees of freedom are those of that part. A term that has none gets NaN, on 0 df.

    Parameters
    ----------
    skip_single : bool
    extra_constraints, combine_terms : list, optional
    scalar : bool
        As in statsmodels.

    Returns
    -------
    WaldTestResults
    """
    results = _EstimableTests(self)
    arguments = skip_single, extra_constraints, combine_terms, scalar
    tests = LikelihoodModelResults.wald_test_terms(results, *arguments)
    if results.design is not None:
        tests.table["df_constraint"] = tests.df_constraints = np.array(results.df)
        tests.table.attrs["reason"] = REASON
    return tests


class _EstimableTests:
    """Stands in for results, while statsmodels asks them for the test of each term.

    `design` is None unless it has exact dependencies. `df` has those of the tests so far.
    """

    def __init__(self, results: Any) -> None:
        self.results = results
        self.model, self.params, self.use_t = results.model, results.params, results.use_t
        self.df: list[int] = []
        design = doubtful_design(self.model)
        self.design = design if design and design.aliased.size else None

    def wald_test(self, hypothesis: Any, scalar: bool) -> Any:
        if self.design is None or not (constraint := read_hypothesis(self.results, hypothesis)):
            return self.results.wald_test(hypothesis, scalar=scalar)
        mixing = _estimable_combinations(self.design, constraint.coefs)
        self.df.append(len(mixing))
        if not len(mixing):
            df_denom = getattr(self.results, "df_resid_inference", self.results.df_resid)
            return SimpleNamespace(statistic=np.nan, pvalue=np.nan, df_num=0, df_denom=df_denom)
        estimable = mixing @ constraint.coefs, mixing @ constraint.constants
        return self.results.wald_test(estimable, scalar=scalar)


def _estimable_combinations(design: Design, restrictions: Array) -> Array:
    """A matrix M such that the rows of MR are independent, and span all that is estimable of R."""
    lengths = nonzero(design.uncentered_lengths)
    null = design.null_vectors * lengths[:, None]
    scaled = restrictions / lengths
    sizes = nonzero(column_norms(scaled.T))
    cosines = (scaled / sizes[:, None]) @ (null / column_norms(null))
    left, values, _ = linalg.svd(cosines)
    return np.asarray(left[:, np.count_nonzero(values > ORTHOGONAL) :].T / sizes)
