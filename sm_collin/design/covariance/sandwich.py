"""Sandwich covariances of Q'y, for which the bread is the identity."""

from __future__ import annotations

import numpy as np

from ..linalg import Array, gram_of, row_blocks, sum_of_squares

# 1 − h is known to about this, so a row with less has leverage 1.
LEVERAGE_TOLERANCE = 1e-10


def weighted_gram(q: Array, scale: Array) -> Array:
    """Σ scaleᵢ²·qᵢqᵢ', without a copy of Q."""
    gram = np.zeros((q.shape[1],) * 2)
    for rows in row_blocks(len(q)):
        gram += gram_of(q[rows] * scale[rows, None])
    return gram


def row_variances(kind: str, q: Array, residuals: Array, df_resid: float) -> Array:
    """Each row's estimate of its own variance, by HC0 to HC3 (MacKinnon and White 1985).

    With the residual e and the leverage h, they are e², e²·n/df, e²/(1 − h) and e²/(1 − h)².
    """
    if kind in ("HC0", "HC1"):
        return residuals**2 * (len(q) / df_resid if kind == "HC1" else 1)
    one_minus_h = 1 - sum_of_squares(q)
    power = 1 if kind == "HC2" else 2
    own = residuals**2 / np.maximum(one_minus_h, LEVERAGE_TOLERANCE) ** power
    # At leverage 1 that is 0/0, and the pooled variance stands in.
    return np.where(one_minus_h > LEVERAGE_TOLERANCE, own, sum_of_squares(residuals) / df_resid)
