"""Least squares from the triangular factor, in the form that statsmodels' results expect."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from statsmodels.base.model import Model

from ..design.design import Design
from ..design.linalg import EPS, Array, graded_svd
from ..design.rows import Rows
from ..errors import DataError
from ..storage import Stored
from . import linear
from .model_data import check_model

# Below this n·p², statsmodels' SVD is faster than the factor's fixed costs. It is as good if the
# design is well scaled: with this condition number it keeps eleven digits.
SMALL_WORK = 2e5
WELL_SCALED = 1e5
SAMPLED_ROWS_PER_COLUMN = 4


@dataclass(eq=False)
class Solution(Stored):
    """A model's design, without names or terms, and its rows."""

    design: Design
    rows: Rows

    @property
    def params(self) -> Array:
        return self.design.shortest_root @ self.design.effects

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


def _is_easy(x: Array) -> bool:
    if x.size * x.shape[1] > SMALL_WORK:
        return False
    with np.errstate(all="ignore"):
        gram = x.T @ x
    values = np.linalg.eigvalsh(gram) if np.isfinite(gram).all() else np.zeros(1)
    return bool(values[0] * WELL_SCALED**2 > values[-1])


def solve(model: Model) -> Solution | None:
    """None where statsmodels' own method is as good, or the only one that applies."""
    if _is_easy(np.asarray(model.wexog, dtype=float)):
        return None
    try:
        check_model(model, linear.KINDS, "")
        rows = linear.read_rows(model)
        names = list(range(rows.x.shape[1]))
        design = Design(rows.factorize(lambda: names, None), list(names), ())
    except (TypeError, DataError):  # a subclass's own whitening, several responses, huge values
        return None
    return Solution(design, rows) if design.rank else None


def lacks_constant(exog: Any) -> bool:
    """Whether a few rows prove that no columns add up to a constant.

    statsmodels would take two SVDs of the whole matrix to find that out.
    """
    if np.ndim(exog) != 2 or np.size(exog) * np.shape(exog)[1] <= SMALL_WORK:
        return False
    n_rows, width = np.shape(exog)
    step = max(n_rows // (SAMPLED_ROWS_PER_COLUMN * width), 1)
    sample = np.asarray(getattr(exog, "iloc", exog)[::step], dtype=float)
    if not np.isfinite(sample).all() or (sample[0] * (np.ptp(sample, axis=0) == 0)).any():
        return False
    sample = sample / np.maximum(np.abs(sample).max(axis=0), np.finfo(float).tiny)
    ones = np.ones(len(sample))
    return bool(np.abs(ones - sample @ np.linalg.lstsq(sample, ones, rcond=None)[0]).max() > 1e-3)
