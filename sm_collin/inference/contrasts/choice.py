"""Which inference a fit gets."""

from __future__ import annotations

import numpy as np

from ...design.covariance.serial import as_series
from ...design.regression import Regression
from ...errors import DataError
from .averaged import Averaged
from .estimates import Inference, Sample
from .robust import Robust


def inference_for(regression: Regression, alpha: float) -> Inference:
    """The best that the covariance and the rows at hand allow."""
    sample, rows = _sample(regression), regression.rows
    inference = Inference(regression, sample, alpha)
    if rows is None or sample is None or not sample.residuals.any():
        return inference
    if regression.is_hc or regression.is_one_way:
        inference = Robust(regression, sample, alpha)
    if rows.whitener.is_estimated and (series := as_series(rows.whitener)):
        inference = Averaged(inference, rows, *series)
    return inference


def _sample(regression: Regression) -> Sample | None:
    """None without the rows, or if their owner has written to them since the fit."""
    if (rows := regression.rows) is None:
        return None
    try:
        q, residuals = map(rows.whitener.whiten, rows.in_basis(regression.design))
    except DataError:
        return None
    freq_weights = np.ones(len(q)) if regression.freq_weights is None else regression.freq_weights
    counts = rows.whitener.precisions()[rows.whitener.observed] > 0
    kept = slice(None) if counts.all() else counts
    clusters = None if regression.clusters is None else regression.clusters[kept]
    return Sample(q[kept], residuals[kept], clusters, freq_weights[kept])
