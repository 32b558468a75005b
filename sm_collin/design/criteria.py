"""Criteria of a linear fit from its RSS and degrees of freedom. Arguments may be arrays."""

from __future__ import annotations

import numpy as np

from ..errors import ignore_float_errors
from .design import Design
from .linalg import Array, Numbers, qr_triangle
from .terms.terms import Blocks


@ignore_float_errors
def gcv(rss: Numbers, df_resid: Numbers, nobs: int) -> Numbers:
    """Generalised cross-validation, RSS/(1 − tr H/n)² (Golub, Heath and Wahba 1979).

    `df_resid` is n − tr H, for the hat matrix H. Callers know it more exactly than tr H.
    """
    return np.divide(rss, (df_resid / nobs) ** 2)


@ignore_float_errors
def criterion(name: str, design: Design, rss: Numbers, rank: Numbers) -> Numbers:
    """A criterion of a submodel of `design` with this RSS and `rank` coefficients.

    `name` is "rsquared_adj", "gcv", "cp", or one of those of `information_criterion`. Mallows' Cp
    is RSS/σ² + 2·rank − n, with σ² from the full model.
    """
    n = design.nobs
    df_resid = np.where(design.df_total > rank, design.df_total - rank, np.nan)
    match name:
        case "rsquared_adj":
            return 1 - rss / df_resid * np.divide(design.df_total - design.has_constant, design.tss)
        case "gcv":
            return gcv(rss, df_resid, n)
        case "cp":
            return np.divide(rss, design.scale or np.nan) + 2 * rank - design.df_total
    # −2 ln L of normal errors with covariance σ²V, at σ² = RSS/n.
    deviance = n * (np.log(2 * np.pi * rss / n) + 1) + design.factor.log_det
    return information_criterion(name, deviance, rank, n, design.df_total)


@ignore_float_errors
def information_criterion(
    name: str, misfit: Numbers, rank: Numbers, nobs: float, df_total: float, has_scale: bool = True
) -> Numbers:
    """AIC, AICc or BIC from the `misfit` −2 ln L and the number k of coefficients.

    AIC adds 2k and BIC k·ln n. AICc adds to AIC 2m(m + 1)/(n − m − 1), where m is k plus one for an
    estimated scale. As in statsmodels, AIC and BIC do not count the scale.
    """
    if name == "aicc":
        n_params = rank + int(has_scale)
        spare = df_total - n_params - 1
        correction = np.where(spare > 0, np.divide(2 * n_params * (n_params + 1), spare), np.inf)
        return misfit + (2 * rank + correction)
    return misfit + rank * (2 if name == "aic" else np.log(nobs))


def sequential_sums(design: Design, groups: Blocks) -> tuple[Array, Array]:
    """Type I sums of squares: what each group of columns adds to those before it, and its df."""
    columns = np.array([column for group in groups for column in group], dtype=int)
    if (kept := design.basis.independent(columns)) is None:
        kept = design.basis_of(columns).kept
    # With y as the last column, R ends in Q'y, whose squares are what each column adds.
    xy = np.column_stack([design.basis.coordinates[:, columns[kept]], design.slope_qty])
    qty = qr_triangle(xy)[: len(kept), -1]
    group_of = np.repeat(np.arange(len(groups)), [len(group) for group in groups])[kept]
    sums = np.bincount(group_of, qty**2, minlength=len(groups))
    df = np.bincount(group_of, minlength=len(groups))
    return np.where(sums > design.rss_noise, sums, 0.0), df
