"""Variance inflation by column, by term, by predictor and overall."""

from __future__ import annotations

from collections.abc import Hashable

import numpy as np
import pandas as pd
from scipy import stats

from ...design.design import UNKNOWN_NOBS, Design
from ...design.linalg import Array, nonzero, sum_of_squares
from ...errors import ignore_float_errors


def column_vifs(design: Design) -> Array:
    """Each column's VIF; NaN for the columns that make up the constant."""
    return np.where(design.constant == 0, design.explicit.basis.vif, np.nan)


def angle(vif: Array) -> Array:
    """Degrees between a column and the span of the others."""
    return np.degrees(np.arcsin(1 / np.sqrt(vif)))


@ignore_float_errors
def column_table(design: Design) -> pd.DataFrame:
    vif = column_vifs(design)
    uncentered = np.maximum(design.uncentered_lengths**2 * design.variances, 1)
    uncentered[design.is_inestimable] = np.inf
    table = {
        "vif": vif,
        "tolerance": 1 / vif,
        "rsquared": 1 - 1 / vif,
        "se_factor": np.sqrt(vif),
        "angle": angle(vif),
        "vif_uncentered": uncentered,
        "angle_uncentered": angle(uncentered),
    }
    frame = pd.DataFrame(table, index=design.labels())
    if design.centred_only:
        frame = frame.assign(vif_uncentered=np.nan, angle_uncentered=np.nan).iloc[design.slopes]
        frame.attrs["reason"] = f"The uncentred columns are NaN, as {design.centred_only}."
    return frame


@ignore_float_errors
def _gvif_table(design: Design, groups: dict[Hashable, list[int]]) -> pd.DataFrame:
    df = np.array([len(columns) for columns in groups.values()], dtype=int)
    logs = np.array([design.by_term.basis.log_gvif(columns) for columns in groups.values()])
    # A group with some but not all of the constant's columns has no centred VIF, as they have none.
    partners = set(design.constant_columns[1:])
    spans_terms = not any(set(design.constant_columns) <= set(t.columns) for t in design.terms)
    logs[[spans_terms and not partners.isdisjoint(group) for group in groups.values()]] = np.nan
    table = {"gvif": np.exp(logs), "df": df, "gvif_adjusted": np.exp(logs / (2 * df))}
    return pd.DataFrame(table, index=pd.Index(list(groups), tupleize_cols=False))


def term_table(design: Design) -> pd.DataFrame:
    groups = {term.name: list(term.columns) for term in design.by_term.slope_terms}
    table = _gvif_table(design, groups)
    worst = [design.by_term.basis.worst_vif(columns) for columns in groups.values()]
    return table.assign(worst=np.where(table["gvif"].isna(), np.nan, worst))


@ignore_float_errors
def instrument_table(design: Design) -> pd.DataFrame:
    """Without instruments each regressor is its own, and costs nothing."""
    plain = design.unprojected or design
    shea = np.minimum(plain.explicit.variances / design.explicit.variances, 1)
    table = {"unprojected_vif": column_vifs(plain), "shea_rsquared": shea, "se_factor": shea**-0.5}
    return pd.DataFrame(table, design.labels()).iloc[design.slopes]


def predictor_table(design: Design) -> pd.DataFrame:
    """Each variable stands for all the terms made of it and its interaction partners alone."""
    partners: dict[Hashable, set[Hashable]] = {}
    for term in design.slope_terms:
        for variable in term.variables:
            partners.setdefault(variable, set()).update(term.variables)
    groups = {
        variable: [
            column
            for term in design.by_term.slope_terms
            if term.variables and related.issuperset(term.variables)
            for column in term.columns
        ]
        for variable, related in partners.items()
    }
    return _gvif_table(design, groups)


@ignore_float_errors
def correlations(design: Design) -> Array:
    """Between the slopes' columns; cosines if there is no constant."""
    unit = design.basis.coordinates[:, design.slopes] / design.spreads[design.slopes]
    return _cosines(unit.T, design.spreads[design.slopes] > 0, sign=1)


@ignore_float_errors
def partial_correlations(design: Design) -> Array:
    """Between the slopes' columns, given all others. Undefined for a column that they determine."""
    basis = design.explicit.basis
    rows = basis.inverse_root[design.slopes]
    unit = rows / nonzero(np.sqrt(sum_of_squares(rows)))[:, None]
    return _cosines(unit, ~basis.is_inestimable[design.slopes], sign=-1)


def _cosines(unit_rows: Array, defined: Array, sign: int) -> Array:
    matrix = np.clip(sign * (unit_rows @ unit_rows.T), -1, 1)
    np.fill_diagonal(matrix, 1)
    return np.where(np.outer(defined, defined), matrix, np.nan)


@ignore_float_errors
def overall_measures(design: Design) -> pd.Series:
    vif = column_vifs(design)[design.slopes]
    design = design.explicit
    count, basis = len(design.slopes), design.basis
    log_det = -np.inf
    if basis.rank == count:
        log_det = min(2 * np.log(np.abs(np.diag(basis.r)) / design.spreads[basis.kept]).sum(), 0.0)
    pairs = np.float64(count * (count - 1) / 2)
    multiplier = design.nobs - 1 - (2 * count + 5) / 6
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


def term_correlations(design: Design) -> Array:
    """Between terms: the correlation, or for several columns the largest canonical one."""
    design = design.by_term
    if not design.basis.rank:  # nothing varies
        return np.zeros((len(design.slope_terms),) * 2)
    bases = []
    for term in design.slope_terms:
        columns = design.basis.coordinates[:, term.columns]
        q, r = np.linalg.qr(columns / nonzero(design.spreads[list(term.columns)]))
        bases.append(q * np.sign(np.diag(r)))
    firsts = np.array([basis[:, 0] for basis in bases]).reshape(len(bases), -1)
    matrix = firsts @ firsts.T
    for i in (i for i, basis in enumerate(bases) if basis.shape[1] > 1):
        matrix[i] = matrix[:, i] = [np.linalg.norm(bases[i].T @ other, 2) for other in bases]
    return np.clip(matrix, -1, 1)
