"""The Monte Carlo study on a fit's own design: new responses, and each rule applied to each."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..arguments import join_names
from ..design import Array, Design, Scaling
from ..design.linalg import residualize, sum_of_squares
from ..design.rows import require_rows
from ..design.spectrum import scaled_columns
from ..design.terms.names import find_columns
from ..errors import ignore_float_errors, muted
from ..progress import tracked
from .canonical import Canonical
from .filters import ESTIMATORS
from .tuning import RULES_ON_ROWS, check_values, is_labelled, make_tuner


@dataclass(eq=False)
class Draws:
    """Normal responses, which the estimators see only through Q'y and the RSS.

    Attributes
    ----------
    truth : ndarray
        The mean of Q'y.
    qty, rss : ndarray
        A row for each draw.
    seed : int
    """

    truth: Array
    qty: Array
    rss: Array
    seed: int
    is_fitted_truth: bool

    @classmethod
    def of(cls, canonical: Canonical, beta: Any, replications: int, seed: int) -> Draws:
        design = canonical.design
        if design.df_resid == 0 or design.rss == 0:
            raise ValueError("simulate needs the errors' variance, and this fit has no residuals.")
        truth = design.qty
        if beta is not None:
            truth = design.coordinates @ _read_beta(design, canonical.scaling, beta)
        variances, axes = np.linalg.eigh(canonical.regression.covariance(np.eye(design.rank)))
        root = axes * np.sqrt(variances.clip(0)) @ axes.T
        rng = np.random.default_rng(seed)
        noise = rng.standard_normal((replications, design.rank)) @ root
        rss = design.scale * rng.chisquare(design.df_resid, replications)
        return cls(truth, truth + noise, rss, seed, beta is None)

    @ignore_float_errors
    def shrunk(self, canonical: Canonical, estimator: str, value: Any, rule: str | None) -> Array:
        """Each draw's fitted values, as Q'ŷ. A `rule` chooses the value anew in each."""
        rotation, n_fixed = canonical.spectrum.rotation, canonical.spectrum.n_fixed
        qty = self.qty @ rotation
        if rule in RULES_ON_ROWS:
            value = self._tuned_on_rows(canonical, qty, estimator, rule)
        elif rule and rule != "vif" and canonical.gamma.size:  # VIFs do not depend on y
            value = make_tuner(canonical.drawn(qty, self.rss), estimator).in_each_draw(rule)
        qty[:, n_fixed:] *= ESTIMATORS[estimator].filter(canonical.gamma, value)[0]
        return qty @ rotation.T

    def _tuned_on_rows(self, canonical: Canonical, qty: Array, estimator: str, rule: str) -> Array:
        """A column of the values that the rule chooses, given residuals of each draw's RSS."""
        rows = canonical.leave_cluster_out if rule == "clusters" else canonical.leave_one_out
        q = rows.least_squares.q
        whitener = require_rows(canonical.regression.rows, "PRESS").whitener
        has_weight = whitener.inverse_variances() > 0
        rng = np.random.default_rng([self.seed, 1])  # the same residuals for every estimator
        values = []
        each_qty = tracked(qty, f"Simulating {estimator}", "draws")
        for own_qty, rss in zip(each_qty, self.rss, strict=True):
            residuals = residualize(rng.standard_normal(len(q)) * has_weight, q)
            residuals *= np.sqrt(rss / sum_of_squares(residuals))
            draw = canonical.drawn(own_qty, rss).with_residuals(rows, residuals)
            with muted():  # some choose no shrinkage
                values.append(make_tuner(draw, estimator).apply(rule))
        return np.array(values)[:, None]


def _read_beta(design: Design, scaling: Scaling, beta: Any) -> Array:
    """Every column's true coefficient. One that is never shrunk may be left out."""
    needed = scaled_columns(design, scaling)
    values = np.zeros(design.n_columns)
    if isinstance(beta, str):
        raise TypeError(f"beta must be the true coefficients, in the data's units; got {beta!r}.")
    if is_labelled(beta):
        by_name: Mapping | pd.Series = beta
        given = {j: v for name, v in by_name.items() for j in find_columns(design, name, "beta")}
        if missing := [j for j in needed if j not in given]:
            raise ValueError(f"beta has no value for {join_names(design.labels(missing))}.")
        values[list(given)] = check_values("beta", list(given.values()))
        return values
    vector = np.atleast_1d(check_values("beta", beta))
    if len(vector) == design.n_columns:
        return vector
    if len(vector) != len(needed):
        raise ValueError(
            f"beta must have a value for each of the {design.n_columns} coefficients; "
            f"got {len(vector)}."
        )
    values[needed] = vector
    return values
