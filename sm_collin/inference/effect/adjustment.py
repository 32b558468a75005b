"""An effect with less adjustment: in the model without some of the correlated predictors."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import Protocol

import numpy as np
import pandas as pd

from ...design.glm.problem import GLMProblem
from ...design.linalg import Array
from ...design.regression import Regression
from ..contrasts.choice import inference_for
from ..contrasts.estimates import Inference
from .estimability import Estimability
from .vif import ContrastVIF

LIMITS = ["coef", "lower", "upper"]


class GLMFitter(Protocol):
    """A fitted GLM that can be fitted again on other columns."""

    parent: GLMProblem | None

    def mixed(self, mixing: Array) -> Regression | None: ...


def less_adjusted(
    inference: Inference,
    inflation: ContrastVIF,
    omitted: Mapping[Hashable, list[int]],
    glm: GLMFitter | None,
) -> pd.DataFrame:
    """`coef`, `lower` and `upper` of the most inflated contrast, without each set of columns."""
    index = pd.Index(list(omitted), tupleize_cols=False)
    if glm is None:
        return _projected(inference, inflation, list(omitted.values())).set_axis(index)
    # A GLM's submodel has other working weights, and coefficients that do not collapse.
    rows = [_refitted(glm, inflation, columns, inference.alpha) for columns in omitted.values()]
    return pd.DataFrame(rows, index, LIMITS, dtype=float)


def _projected(
    inference: Inference, inflation: ContrastVIF, omitted: list[list[int]]
) -> pd.DataFrame:
    """Least squares' estimates. Their CIs allow for the omitted predictors being random too."""
    design, sample = inference.regression.design, inference.sample
    omissions = [inflation.omitting(inflation.most_inflated, columns) for columns in omitted]
    contrasts = np.reshape([each.contrast for each in omissions], (len(omitted), design.rank))
    added_variance = np.zeros(len(omitted))
    if sample is not None:
        spans = [each.span for each in omissions]
        for place, columns in enumerate(sample.columns_along(spans)):
            variance = sample.population_variance(
                contrasts[[place]], spans[place], design.qty, columns
            )
            added_variance[place] = variance[0]
    estimates = inference.estimates(contrasts).plus_variance(added_variance)
    return estimates.table(inference.alpha)[LIMITS]


def _refitted(glm: GLMFitter, inflation: ContrastVIF, columns: list[int], alpha: float) -> Array:
    """The estimate and its limits in a GLM's refit; NaN if that has no maximum."""
    mixing = inflation.submodel(columns)
    if (smaller := glm.mixed(mixing)) is None:
        return np.full(len(LIMITS), np.nan)
    weights = inflation.target.contrasts[[inflation.most_inflated]] @ mixing
    contrast = smaller.design.pad_for_constant(Estimability(smaller.design).on_slope_qty(weights))
    return inference_for(smaller, alpha).table(contrast)[LIMITS].to_numpy()[0]
