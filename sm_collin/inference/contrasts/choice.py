"""Choose the kind of confidence interval and test that suits a fit."""

from __future__ import annotations

import numpy as np

from ...design import Regression
from ...design.covariance.serial import as_series
from ...errors import DataError
from .averaged import Averaged
from .estimates import Inference, Sample
from .robust import Robust


def inference_for(regression: Regression, alpha: float) -> Inference:
    """The most accurate inference that the fit's covariance and the available rows allow.

    A robust covariance gets a small-sample correction, and an estimated ρ or θ is averaged over.
    A fit may get both.
    """
    sample = _sample(regression)
    inference = Inference(regression, sample, alpha)
    rows = regression.rows
    # Both corrections are computed from the residuals, which a perfect fit lacks.
    if rows is None or sample is None or not sample.residuals.any():
        return inference
    if regression.is_hc or regression.is_one_way:
        inference = Robust(regression, sample, alpha)
    if rows.whitener.is_estimated and (series := as_series(rows.whitener)):
        inference = Averaged(inference, rows, *series)
    return inference


def _sample(regression: Regression) -> Sample | None:
    """The whitened rows of positive weight, or None if the rows are not available."""
    rows = regression.rows
    if rows is None:
        return None
    try:
        q, residuals = rows.whitened(regression.design)
    except DataError:  # the user has changed the data since the fit
        return None
    freq_weights = np.ones(len(q)) if regression.freq_weights is None else regression.freq_weights
    has_weight = rows.whitener.precisions()[rows.whitener.observed] > 0
    kept = slice(None) if has_weight.all() else has_weight  # a slice makes no copy
    clusters = regression.known_clusters
    clusters = None if clusters is None else clusters[kept]
    return Sample(q[kept], residuals[kept], clusters, freq_weights[kept])
