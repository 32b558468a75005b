"""Criteria of a linear fit from its RSS and degrees of freedom. Arguments may be arrays."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..errors import ignore_float_errors
from .design import Design
from .linalg import Array, Numbers, qr_triangle


@ignore_float_errors
def gcv(rss: Numbers, df_resid: Numbers, nobs: int) -> Numbers:
    """RSS/(1 − tr H/n)², given n − tr H, which callers know more exactly than tr H."""
    return np.divide(rss, (df_resid / nobs) ** 2)


@ignore_float_errors
def criterion(name: str, design: Design, rss: Numbers, rank: Numbers) -> Numbers:
    """A criterion of a submodel of `design` with this RSS and this many coefficients."""
    n = design.nobs
    df_resid = np.where(design.df_total > rank, design.df_total - rank, np.nan)
    match name:
        case "rsquared_adj":
            return 1 - rss / df_resid * np.divide(design.df_total - design.has_constant, design.tss)
        case "gcv":
            return gcv(rss, df_resid, n)
        case "cp":
            return np.divide(rss, design.scale or np.nan) + 2 * rank - design.df_total
    deviance = n * (np.log(2 * np.pi * rss / n) + 1) + design.factor.log_det
    return penalised(name, deviance, rank, n, design.df_total)


@ignore_float_errors
def penalised(
    name: str, misfit: Numbers, rank: Numbers, nobs: float, df_total: float, has_scale: bool = True
) -> Numbers:
    """AIC, AICc or BIC from −2 ln L. Only AICc's correction counts a scale as a parameter."""
    if name == "aicc":
        count = rank + has_scale
        spare = df_total - count - 1
        return misfit + (
            2 * rank + np.where(spare > 0, np.divide(2 * count * (count + 1), spare), np.inf)
        )
    return misfit + rank * (2 if name == "aic" else np.log(nobs))


def sequential_sums(design: Design, groups: Sequence[Sequence[int]]) -> tuple[Array, Array]:
    """What each group of columns adds to those before it: its sum of squares, and its df."""
    columns = np.array([column for group in groups for column in group], dtype=int)
    if (kept := design.basis.independent(columns)) is None:
        kept = design.basis_of(columns).kept
    both = np.column_stack([design.basis.coordinates[:, columns[kept]], design.slope_qty])
    effects = qr_triangle(both)[: len(kept), -1]
    owners = np.repeat(np.arange(len(groups)), list(map(len, groups)))[kept]
    sums = np.bincount(owners, effects**2, minlength=len(groups))
    return np.where(sums > design.rss_noise, sums, 0.0), np.bincount(owners, minlength=len(groups))
