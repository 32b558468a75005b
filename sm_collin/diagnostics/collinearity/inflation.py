"""Variance inflation by column, by term, by predictor and overall.

R is the correlation matrix of the p slopes' columns. Column j has the VIF (R⁻¹)ⱼⱼ = 1/(1 − R²ⱼ),
where R²ⱼ is from its regression on the others.
"""

from __future__ import annotations

from collections.abc import Hashable

import numpy as np
import pandas as pd
from scipy import stats

from ...design import Array, Design
from ...design.design import UNKNOWN_NOBS
from ...design.linalg import nonzero, sum_of_squares
from ...design.terms.terms import columns_of
from ...errors import ignore_float_errors


def column_vifs(design: Design) -> Array:
    """Each column's VIF; NaN for the columns that make up the constant."""
    return np.where(design.constant == 0, design.explicit.basis.vif, np.nan)


def _angle(vif: Array) -> Array:
    """Degrees between a column and the span of the others."""
    return np.degrees(np.arcsin(1 / np.sqrt(vif)))


@ignore_float_errors
def column_table(design: Design) -> pd.DataFrame:
    """Each column's VIF and its equivalents, centred and uncentred."""
    vif = column_vifs(design)
    # The uncentred VIF is ‖xⱼ‖²(X'X)⁻¹ⱼⱼ, which only rounding can take below 1.
    uncentered = np.maximum(design.uncentered_lengths**2 * design.variances, 1)
    uncentered[design.is_inestimable] = np.inf
    table = {
        "vif": vif,
        "tolerance": 1 / vif,
        "rsquared": 1 - 1 / vif,
        "se_factor": np.sqrt(vif),
        "angle": _angle(vif),
        "vif_uncentered": uncentered,
        "angle_uncentered": _angle(uncentered),
    }
    frame = pd.DataFrame(table, index=design.labels())
    if design.centred_only:
        frame = frame.assign(vif_uncentered=np.nan, angle_uncentered=np.nan).iloc[design.slopes]
        frame.attrs["reason"] = f"The uncentred columns are NaN, as {design.centred_only}."
    return frame


@ignore_float_errors
def _gvif_table(design: Design, groups: dict[Hashable, list[int]]) -> pd.DataFrame:
    """Fox and Monette's (1992) generalised VIF of each group S of df columns.

    GVIF = det R_SS · det (R⁻¹)_SS is the factor on the squared volume of the group's confidence
    ellipsoid, and GVIF^(1/2df) is that on a typical axis.
    """
    df = np.array([len(columns) for columns in groups.values()], dtype=int)
    logs = np.array([design.by_term.basis.log_gvif(columns) for columns in groups.values()])
    # Where several terms add up to the constant, their columns have no centred VIF, and nor does a
    # group with any of them. The first is where `explicit` puts the intercept by default.
    constant = design.constant_columns
    if not any(set(constant) <= set(term.columns) for term in design.terms):
        logs[[not set(group).isdisjoint(constant[1:]) for group in groups.values()]] = np.nan
    table = {"gvif": np.exp(logs), "df": df, "gvif_adjusted": np.exp(logs / (2 * df))}
    return pd.DataFrame(table, index=pd.Index(list(groups), tupleize_cols=False))


def term_table(design: Design) -> pd.DataFrame:
    """Each term's GVIF, and the VIF of its worst combination of columns."""
    groups = {term.name: list(term.columns) for term in design.by_term.slope_terms}
    table = _gvif_table(design, groups)
    worst = [design.by_term.basis.worst_vif(columns) for columns in groups.values()]
    return table.assign(worst=np.where(table["gvif"].isna(), np.nan, worst))


@ignore_float_errors
def instrument_table(design: Design) -> pd.DataFrame:
    """Splits each coefficient's inflation between collinearity and the instruments.

    Shea's (1997) partial R² is its variance under least squares over that under two-stage least
    squares, both in units of σ². Without instruments it is 1.
    """
    plain = design.unprojected or design
    shea = np.minimum(plain.explicit.variances / design.explicit.variances, 1)
    table = {"unprojected_vif": column_vifs(plain), "shea_rsquared": shea, "se_factor": shea**-0.5}
    return pd.DataFrame(table, design.labels()).iloc[design.slopes]


def predictor_table(design: Design) -> pd.DataFrame:
    """GVIFs by variable, of all the terms made only of it and those that it interacts with."""
    interacting: dict[Hashable, set[Hashable]] = {}
    for term in design.slope_terms:
        for variable in term.variables:
            interacting.setdefault(variable, set()).update(term.variables)
    terms = [term for term in design.by_term.slope_terms if term.variables]
    groups = {}
    for variable, related in interacting.items():
        groups[variable] = columns_of(term for term in terms if related.issuperset(term.variables))
    return _gvif_table(design, groups)


@ignore_float_errors
def correlations(design: Design) -> Array:
    """The correlations of the slopes' columns; cosines if there is no constant."""
    unit = design.basis.coordinates[:, design.slopes] / design.spreads[design.slopes]
    return _cosines(unit.T, design.spreads[design.slopes] > 0, sign=1)


@ignore_float_errors
def partial_correlations(design: Design) -> Array:
    """The correlations of the slopes' columns given all others; NaN in an exact dependency.

    Each is minus the correlation of the two coefficients' estimates.
    """
    basis = design.explicit.basis
    rows = basis.inverse_root[design.slopes]
    unit = rows / nonzero(np.sqrt(sum_of_squares(rows)))[:, None]
    return _cosines(unit, ~basis.is_inestimable[design.slopes], sign=-1)


def _cosines(unit_rows: Array, defined: Array, sign: int) -> Array:
    """The products of unit rows, times `sign` off the diagonal."""
    matrix = np.clip(sign * (unit_rows @ unit_rows.T), -1, 1)
    np.fill_diagonal(matrix, 1)
    return np.where(np.outer(defined, defined), matrix, np.nan)


@ignore_float_errors
def overall_measures(design: Design) -> pd.Series:
    """Single numbers for the collinearity of the whole design.

    Farrar and Glauber (1967) test R = I by χ² = −(n − 1 − (2p + 5)/6)·ln det R on p(p − 1)/2 df.
    The Red indicator (Kovács, Petres and Tóth 2005) is the root mean square of R's off-diagonal.
    """
    vif = column_vifs(design)[design.slopes]
    design = design.explicit
    basis, p = design.basis, len(design.slopes)
    log_det = -np.inf
    if basis.rank == p:
        diagonal = np.abs(np.diag(basis.r)) / design.spreads[basis.kept]  # of R's Cholesky factor
        log_det = min(2 * np.log(diagonal).sum(), 0.0)
    pairs = np.float64(p * (p - 1) / 2)  # NumPy's float, so that dividing by 0 gives NaN
    multiplier = design.nobs - 1 - (2 * p + 5) / 6
    # The test needs the correlations of n rows, which a fit's covariance does not give.
    is_sample = design.nobs != UNKNOWN_NOBS if design.is_from_matrix else not design.centred_only
    chi2 = abs(multiplier * log_det) if multiplier > 0 and is_sample else np.nan
    measures = {
        "determinant": np.exp(log_det),
        "log_determinant": log_det,
        "farrar_glauber_chi2": chi2,
        "farrar_glauber_df": pairs,
        "farrar_glauber_pvalue": stats.chi2.sf(chi2, pairs) if pairs else np.nan,
        "red_indicator": np.sqrt((np.triu(correlations(design), 1) ** 2).sum() / pairs),
        "mean_vif": vif.mean() if vif.size else np.nan,
        "max_vif": vif.max() if vif.size else np.nan,
    }
    return pd.Series(measures, dtype=float)
