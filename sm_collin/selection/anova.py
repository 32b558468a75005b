"""Sequential sums of squares, the F test of nested models, and the criteria of one fit."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from ..arguments import as_list, join_names
from ..design import Array, Numbers, Regression
from ..design.criteria import sequential_sums
from ..design.terms.names import find_columns, find_term
from ..display import Report, Summary, Table
from ..display.descriptions import describe_perfect_fit
from ..display.summary import describe_model
from ..display.text import number, p_value
from ..errors import ignore_float_errors
from .space import CRITERIA, Candidate, Names, Space

FAR_LOG_P = -600  # p underflows near e⁻⁷⁰⁸, so below this its logarithm is computed directly
FRACTION_DEPTH = 20  # pairs of terms of the continued fraction


@ignore_float_errors
def f_test(extra: Numbers, df: Numbers, rss: Numbers, df_resid: Numbers) -> tuple[Array, Array]:
    """F and ln p for an extra sum of squares on `df`, against the larger model's RSS.

    F = (extra/df)/(rss/df_resid), and is NaN if either has no degrees of freedom. ln p stays finite
    where p underflows to 0, so that a search can still rank such terms.
    """
    extra, df, rss, df_resid = np.broadcast_arrays(*np.atleast_1d(extra, df, rss, df_resid))
    extra = np.maximum(extra, 0)  # a difference of two RSS may be negative by rounding
    statistic = np.where((df > 0) & (df_resid > 0), extra / df / (rss / df_resid), np.nan)
    log_p = np.log(special.fdtrc(df, df_resid, statistic))
    far = (log_p < FAR_LOG_P) & np.isfinite(statistic)
    if far.any():
        # The F distribution's tail is an incomplete beta function of the ratio of the two RSS.
        log_p[far] = _log_beta_tail(df_resid[far] / 2, df[far] / 2, (rss / (rss + extra))[far])
    return statistic, log_p


def _log_beta_tail(a: Array, b: Array, x: Array) -> Array:
    """ln Iₓ(a, b) by its continued fraction (DLMF 8.17.22), which is quick far in the tail."""
    fraction = np.ones_like(x)
    for m in range(FRACTION_DEPTH, -1, -1):
        even = (m + 1) * (b - m - 1) * x / ((a + 2 * m + 1) * (a + 2 * m + 2))
        odd = -(a + m) * (a + b + m) * x / ((a + 2 * m) * (a + 2 * m + 1))
        fraction = 1 + odd / (1 + even / fraction)
    return a * np.log(x) + b * np.log1p(-x) - special.betaln(a, b) - np.log(a * fraction)


@ignore_float_errors
def anova(regression: Regression, order: Names) -> pd.DataFrame:
    """The table of sequential (type I) sums of squares: what each term adds to those before it."""
    design = regression.design.explicit
    terms = regression.design.slope_terms
    known = [term.name for term in terms]
    intercepts = [term.name for term in regression.design.terms if term.name not in known]
    given = [name for name in as_list(() if order is None else order) if name not in intercepts]
    first = [find_term(known, name, "order") for name in given]
    if len(set(first)) < len(first):
        raise ValueError(f"order names a term twice: {given!r}.")
    rest = [i for i in range(len(terms)) if i not in first]
    terms = [terms[i] for i in first + rest]
    sums, df = sequential_sums(design, [term.columns for term in terms])
    statistic, log_p = f_test(sums, df, design.rss, design.df_resid)
    table = {
        "df": np.append(df, design.df_resid).astype(float),
        "sum_sq": np.append(sums, design.rss),
        "mean_sq": np.append(sums / df, design.scale),
        "F": np.append(statistic, np.nan),
        "PR(>F)": np.append(np.exp(log_p), np.nan),
    }
    labels = [*(term.name for term in terms), "Residual"]
    return pd.DataFrame(table, pd.Index(labels, tupleize_cols=False))


@dataclass(repr=False)
class NestedTest(Report):
    """The F test of a model against itself without some terms.

    Attributes
    ----------
    statistic, pvalue : float
        NaN if the terms are aliased or no residuals are left.
    df : tuple of int
        Of the numerator and the denominator.
    dropped : list

    Examples
    --------
    >>> import sm_collin as smc
    >>> res = smc.ols("y ~ x1 + x2 + x3 + x4", smc.datasets.cement()).fit()
    >>> res.nested_test(["x2", "x3", "x4"]).df
    (3, 8)
    """

    statistic: float
    pvalue: float
    df: tuple[int, int]
    dropped: list[Hashable]
    rss: float
    rss_reduced: float
    _cov_type: str
    _rows: str = ""

    @property
    def ssr(self) -> float:
        """The full model's residual sum of squares."""
        return self.rss

    @property
    def ssr_reduced(self) -> float:
        """The reduced model's residual sum of squares."""
        return self.rss_reduced

    def _summary(self) -> Summary:
        """The test, and the two models' residual sums of squares."""
        verdict = f"F = {number(self.statistic)} on {self.df[0]} and {self.df[1]} df"
        verdict += f", {p_value(self.pvalue, 3)}."
        if self.df[0] == 0:
            verdict += " These columns are aliased: the others span them."
        elif np.isnan(self.statistic):
            verdict += " No residuals are left to estimate σ² from."
        models = {"df_resid": [sum(self.df), self.df[1]], "rss": [self.rss_reduced, self.rss]}
        table = Table("Models", pd.DataFrame(models, ["reduced", "full"]), key="models")
        title = f"F test of {join_names(self.dropped)}"
        if self._rows:  # older pickles lack them
            title += f" ({self._rows})"
        note = f"This is the classical test: it does not use the fit's {self._cov_type} covariance."
        summary = Summary(title, verdict, table.with_current_names())
        return summary.with_notes(self._cov_type != "nonrobust" and note)


def nested_test(regression: Regression, terms: Names) -> NestedTest:
    """Test that the coefficients of some terms or columns are all zero."""
    design = regression.design
    names = as_list(terms)
    if not names:
        raise ValueError("terms must name at least one term or column.")
    dropped = {column for name in names for column in find_columns(design, name, "terms")}
    if design.has_implicit_constant and dropped.issuperset(design.constant_columns):
        # As under 1 + C(g), the hypothesis is that the levels are equal, not that all are zero.
        dropped.remove(design.constant_columns[0])
        design = design.explicit
    reduced = design.select([j for j in range(design.n_columns) if j not in dropped])
    df = design.rank - reduced.rank
    statistic, log_p = f_test(reduced.rss - design.rss, df, design.rss, design.df_resid)
    return NestedTest(
        statistic=statistic.item(),
        pvalue=float(np.exp(log_p.item())),
        df=(df, design.df_resid),
        dropped=names,
        rss=design.rss,
        rss_reduced=reduced.rss,
        _cov_type=regression.cov_type,
        _rows=describe_model(design),
    )


def criteria(regression: Regression) -> pd.Series:
    """The criteria of the full model; `attrs["reasons"]` explains those that are not finite."""
    space, design = Space(regression), regression.design
    full = [Candidate(space.everything, design.rss, design.rank)]
    values, reasons = {}, {}
    for name in CRITERIA:
        if name == "cp":  # the full model's Cp is always its rank
            continue
        if name == "press" and regression.rows is None:
            values[name] = np.nan
            reasons[name] = "PRESS needs single rows, which an out-of-core fit lacks."
            continue
        values[name] = space.values(name, full).item()
        if not np.isfinite(values[name]):
            others = describe_perfect_fit(design) or "Too few residual degrees of freedom are left."
            reasons[name] = "A row has leverage 1." if name == "press" else others
    result = pd.Series({"rss": design.rss} | values, name="criteria")
    result.attrs["reasons"] = reasons
    return result
