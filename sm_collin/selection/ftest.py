"""The F test of nested models."""

from __future__ import annotations

import numpy as np
from scipy import special

from ..design.linalg import Array, Numbers
from ..errors import quietly


@quietly
def f_test(extra: Numbers, df: Numbers, rss: Numbers, df_resid: Numbers) -> tuple[Array, Array]:
    """F and ln p for an extra sum of squares on `df`, against the larger model's RSS.

    NaN if either has no degrees of freedom. ln p stays finite where p underflows to 0.
    """
    extra, df, rss, df_resid = np.broadcast_arrays(*np.atleast_1d(extra, df, rss, df_resid))
    extra = np.maximum(extra, 0)
    statistic = np.where((df > 0) & (df_resid > 0), extra / df / (rss / df_resid), np.nan)
    log_p = np.log(special.fdtrc(df, df_resid, statistic))
    if (far := (log_p < -600) & np.isfinite(statistic)).any():
        log_p[far] = _log_beta_tail(df_resid[far] / 2, df[far] / 2, (rss / (rss + extra))[far])
    return statistic, log_p


def _log_beta_tail(a: Array, b: Array, x: Array) -> Array:
    """ln Iₓ(a, b) by its continued fraction (DLMF 8.17.22), which is quick far in the tail."""
    fraction = np.ones_like(x)
    for m in range(20, -1, -1):
        even = (m + 1) * (b - m - 1) * x / ((a + 2 * m + 1) * (a + 2 * m + 2))
        odd = -(a + m) * (a + b + m) * x / ((a + 2 * m) * (a + 2 * m + 1))
        fraction = 1 + odd / (1 + even / fraction)
    return a * np.log(x) + b * np.log1p(-x) - special.betaln(a, b) - np.log(a * fraction)
