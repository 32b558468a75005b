"""The influence of single rows, in closed form for any error covariance.

`Deletion` gives leverages and residuals in the form in which the formulas of OLS hold, so the
measures here are the textbook's (Belsley, Kuh and Welsch 1980, ch. 2), and nothing is refitted.
For a row, h is the leverage, e the whitened residual, and s₍ᵢ₎ the estimate of σ without it. The
fit has n rows, rank p and the estimate s.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from functools import cached_property
from itertools import compress
from typing import Any, Literal

import numpy as np
import pandas as pd
from scipy import stats
from statsmodels.stats.multitest import multipletests

from ..arguments import as_list, check_choice, check_number, join_names, pluralize
from ..design import Array, Regression
from ..design.deletion import Deletion
from ..design.linalg import Distribution, log_gram_determinant, sum_of_squares
from ..design.rows import require_rows
from ..display import Figure, Paragraph, Report, Summary, Table
from ..display.influence_plots import plot_influence
from ..display.text import row_labels
from ..errors import ignore_float_errors
from .deletion_ratios import ratios_by_row, ratios_without
from .reference_designs import Origin, Reference, ReferenceKind, read_origin

Cutoffs = Literal["auto", "small-sample", "size-adjusted", "serious"]
SMALL_SAMPLE = 50  # up to so many rows, "auto" takes the small-sample cut-offs
SERIOUS_LEVERAGE = 0.2  # Huber's limit: below it a row is safe, whatever the mean leverage
MAX_LEVERAGE_CUTOFF = 1 - 1e-9  # 2p/n can exceed 1, and a row of leverage 1 must be flagged
SHOWN_ROWS = 8
SHOWN_UNFLAGGED = 3  # if no row is flagged, the summary still shows the most influential
# The measures that can flag a row, each with its name in `reasons`
REASONS = {
    "student_resid": "outlier",
    "hat_diag": "leverage",
    "cooks_d": "Cook's distance",
    "dffits": "DFFITS",
    "max_dfbetas": "DFBETAS",
    "cov_ratio": "COVRATIO",
}
MEANINGS = {
    "student_resid": "studentised deleted residual",
    "hat_diag": "leverage",
    "max_dfbetas": "the most that deleting the row moves a coefficient, in standard errors",
    "cov_ratio": "COVRATIO",
}


class InfluenceReport(Report):
    """The attributes of statsmodels' `OLSInfluence`, and what they say about the rows.

    The arrays have a row per entry of `row_labels`. A row of weight zero is listed, and has no
    influence.
    """

    def __init__(self, regression: Regression) -> None:
        self._design = regression.design
        self._rows = require_rows(regression.rows, "influence()")
        self.row_labels = self._rows.labels[self._rows.whitener.observed]
        self.scale = self._design.scale

    @cached_property
    def _fit(self) -> tuple[Deletion, Array]:
        """The deletion formulas' ingredients and the raw residuals, from one pass over the rows."""
        whitener = self._rows.whitener
        basis, residuals = self._rows.in_basis(self._design)
        q = whitener.whiten(basis)
        whitened = whitener.whiten(residuals)
        deletion = Deletion(q, whitened, self._design, whitener)
        return deletion, residuals[whitener.observed]

    @property
    def _deletion(self) -> Deletion:
        return self._fit[0]

    @cached_property
    def _precisions(self) -> Array:
        return self._rows.whitener.precisions()[self._rows.whitener.observed]

    @cached_property
    def _has_weight(self) -> Array:
        """Whether each row counts in the fit."""
        return self._precisions > 0

    @property
    def resid(self) -> Array:
        """y − Xb, not whitened."""
        return self._fit[1]

    @property
    def hat_matrix_diag(self) -> Array:
        """Leverage h."""
        return self._deletion.leverage

    @property
    @ignore_float_errors
    def hat_diag_factor(self) -> Array:
        """h/(1 − h)."""
        return self.hat_matrix_diag / self._deletion.one_minus_h

    @property
    @ignore_float_errors
    def resid_press(self) -> Array:
        """Deleted residuals e/(1 − h), in y's units: the errors of predicting from the others."""
        deleted = self._deletion.deleted_residuals / np.sqrt(self._precisions)
        # A row of weight zero is already predicted from the others.
        return np.where(self._has_weight, deleted, self.resid)

    @property
    def ess_press(self) -> float:
        """PRESS: the sum of squared deleted residuals, each weighted by its row's precision."""
        return float(sum_of_squares(self._deletion.deleted_residuals))

    @property
    def influence(self) -> Array:
        """The change that each row makes to its own prediction."""
        return self.resid_press * self.hat_matrix_diag

    @property
    @ignore_float_errors
    def resid_var(self) -> Array:
        """Estimated variance of each residual (given the other rows' errors, if correlated)."""
        return self.scale * self._deletion.one_minus_h / self._precisions

    @cached_property
    @ignore_float_errors
    def sigma2_not_obsi(self) -> Array:
        """The estimate of σ² without each row."""
        # A row of leverage 1 takes a coefficient with it, and so leaves the residual df unchanged.
        costs_df = self._has_weight & (self._deletion.one_minus_h > 0)
        df = np.where(costs_df, self._design.df_resid - 1, self._design.df_resid)
        return np.where(df > 0, self._deletion.rss_without / df, np.nan)

    @property
    @ignore_float_errors
    def resid_semistudentized(self) -> Array:
        """Whitened residuals over s."""
        return np.where(self._has_weight, self._deletion.residuals / np.sqrt(self.scale), np.nan)

    @ignore_float_errors
    def get_resid_studentized_external(self, sigma: float | Array | None = None) -> Array:
        """Residuals over their standard errors.

        Parameters
        ----------
        sigma : float or ndarray, optional
            By default the fit's own estimate.

        Returns
        -------
        ndarray
        """
        sigma = np.sqrt(self.scale) if sigma is None else sigma
        studentized = self._deletion.residuals / np.sqrt(self._deletion.one_minus_h) / sigma
        return np.where(self._has_weight, studentized, np.nan)

    @property
    def resid_studentized_internal(self) -> Array:
        """Studentized residuals, e/(s√(1 − h))."""
        return self.get_resid_studentized_external()

    @cached_property
    def resid_studentized_external(self) -> Array:
        """Studentized deleted residuals, e/(s₍ᵢ₎√(1 − h)), which have a t distribution."""
        return self.get_resid_studentized_external(np.sqrt(self.sigma2_not_obsi))

    @ignore_float_errors
    def _dffits(self, variance: float | Array) -> Array:
        """DFFITS = e/(1 − h) · √h/σ, for some estimate of σ²."""
        change = self._deletion.deleted_residuals * np.sqrt(self.hat_matrix_diag / variance)
        return np.where(self._has_weight, change, 0.0)

    @property
    def _dffits_cutoff(self) -> float:
        return 2 * float(np.sqrt(self._design.rank / self._design.nobs))

    @property
    def dffits_internal(self) -> tuple[Array, float]:
        """DFFITS with the fit's own estimate of σ, and its size-adjusted cut-off."""
        return self._dffits(self.scale), self._dffits_cutoff

    @property
    def dffits(self) -> tuple[Array, float]:
        """The change in each row's fitted value in standard errors, and 2√(p/n)."""
        return self._dffits(self.sigma2_not_obsi), self._dffits_cutoff

    @cached_property
    @ignore_float_errors
    def _cooks(self) -> Array:
        """Cook's (1977) distance, e²h/(p·s²(1 − h)²)."""
        return self.dffits_internal[0] ** 2 / self._design.rank

    @property
    def _cooks_distribution(self) -> Distribution:
        return stats.f(self._design.rank, self._design.df_resid)

    @cached_property
    def cooks_distance(self) -> tuple[Array, Array]:
        """Cook's distance, and its upper tail area in F(p, n − p)."""
        return self._cooks, self._cooks_distribution.sf(self._cooks)

    @property
    def cooks_percentile(self) -> Array:
        """The percentile of F(p, n − p), from 0 to 100. Below 20 is slight; above 50 is major."""
        return 100 * self._cooks_distribution.cdf(self._cooks)

    @ignore_float_errors
    def _coefficient_changes(self, row_scale: float | Array, column_scale: float | Array) -> Array:
        """DFBETA = (X'X)⁻¹x·e/(1 − h), divided by a scale for each row and each coefficient."""
        design = self._design
        root = design.inverse_root.T / np.where(design.is_inestimable, np.nan, column_scale)
        # Scaling the small matrix, and then in place, makes only one array of size n × p.
        changes = self._deletion.q @ root
        changes *= (self._deletion.deleted_residuals / row_scale)[:, None]
        return changes

    @cached_property
    def dfbeta(self) -> Array:
        """Coefficients with each row less those without it."""
        return self._coefficient_changes(1.0, 1.0)

    @cached_property
    def dfbetas(self) -> Array:
        """`dfbeta` in standard errors."""
        scales = np.sqrt(self.sigma2_not_obsi), np.sqrt(self._design.variances)
        return self._coefficient_changes(*scales)

    @property
    def params_not_obsi(self) -> Array:
        """Coefficients without each row."""
        return self._design.inverse_root @ self._design.qty - self.dfbeta

    @cached_property
    @ignore_float_errors
    def cov_ratio(self) -> Array:
        """COVRATIO: the determinant of the coefficients' covariance without each row, over with.

        It equals (s₍ᵢ₎²/s²)ᵖ/(1 − h).
        """
        one_minus_h = np.where(self._deletion.one_minus_h > 0, self._deletion.one_minus_h, np.nan)
        return (self.sigma2_not_obsi / self.scale) ** self._design.rank / one_minus_h

    @property
    @ignore_float_errors
    def det_cov_params_not_obsi(self) -> Array:
        """Determinant of the (estimable) coefficients' covariance without each row."""
        root = self._design.inverse_root * np.sqrt(self.scale)
        return self.cov_ratio * np.exp(log_gram_determinant(root))

    def summary_frame(self) -> pd.DataFrame:
        """DFBETAS and six other measures, in statsmodels' columns, with a labelled row each.

        Returns
        -------
        DataFrame
        """
        others = {
            "cooks_d": self._cooks,
            "standard_resid": self.resid_studentized_internal,
            "hat_diag": self.hat_matrix_diag,
            "dffits_internal": self.dffits_internal[0],
            "student_resid": self.resid_studentized_external,
            "dffits": self.dffits[0],
        }
        values = np.column_stack([self.dfbetas, np.column_stack(list(others.values()))])
        columns = [*(f"dfb_{name}" for name in self._design.names), *others]
        return pd.DataFrame(values, self.row_labels, columns, copy=False)

    # Which rows deserve a look: tests, flags, the summary and the plot

    @property
    def notes(self) -> list[str]:
        """The reason for each measure that is NaN or infinite."""
        design = self._design
        notes = []
        if (has_leverage_one := self._deletion.one_minus_h == 0).any():
            notes.append(
                f"Leverage is 1 in {self._name_rows(has_leverage_one)}: the fit must pass through "
                "such a row and cannot predict it from the others, so its deletion measures are "
                "NaN."
            )
        if (weightless := ~self._has_weight).any():
            notes.append(
                f"The weight is zero in {self._name_rows(weightless)}, so there is no influence "
                "and studentized residuals are NaN."
            )
        if design.df_resid < 2:
            notes.append(
                f"With {design.df_resid} residual degrees of freedom σ² cannot be estimated "
                "without a row, so the measures that need that estimate are NaN."
            )
        elif design.rss == 0:
            notes.append("The fit is perfect, so measures that divide by σ are NaN.")
        elif (exact := self.sigma2_not_obsi == 0).any():
            notes.append(f"The fit is perfect without {self._name_rows(exact)}, which gives inf.")
        if design.aliased.size:
            names = join_names(design.inestimable_names)
            notes.append(f"DFBETA(S) are NaN for {names}: aliasing leaves them inestimable.")
        return notes

    def _name_rows(self, mask: Array) -> str:
        names = row_labels(self.row_labels[mask])
        return f"{'row' if len(names) == 1 else 'rows'} {join_names(names, 5)}"

    def outlier_test(
        self,
        method: str = "bonf",
        alpha: float = 0.05,
        labels: Iterable[Hashable] | None = None,
        order: bool = False,
        cutoff: float | None = None,
    ) -> pd.DataFrame:
        """Test each studentized deleted residual, by default with Bonferroni's correction.

        Rows whose residual is undefined do not count as tests.

        Parameters
        ----------
        method : str
            A correction that statsmodels' `multipletests` knows.
        alpha : float
        labels : list, optional
            By default the rows' own.
        order : bool
            Whether the largest residual comes first.
        cutoff : float, optional
            Only rows with a smaller corrected p-value are listed.

        Returns
        -------
        DataFrame
            With the columns of statsmodels' `outlier_test`.

        Examples
        --------
        >>> import sm_collin as smc
        >>> res = smc.ols("bodyfat ~ triceps + thigh", smc.datasets.bodyfat()).fit()
        >>> res.influence().outlier_test(order=True).iloc[0].round(3).to_dict()
        {'student_resid': -1.826, 'unadj_p': 0.087, 'bonf(p)': 1.0}
        """
        check_number("alpha", alpha, 0, 1, strict=True)
        residuals = self.resid_studentized_external
        pvalues = 2 * stats.t.sf(np.abs(residuals), self._design.df_resid - 1)
        adjusted = pvalues.copy()
        tested = ~np.isnan(pvalues)
        if tested.any():
            adjusted[tested] = ignore_float_errors(multipletests)(pvalues[tested], alpha, method)[1]
        columns = {"student_resid": residuals, "unadj_p": pvalues, f"{method}(p)": adjusted}
        table = pd.DataFrame(columns, self.row_labels if labels is None else labels)
        if order:
            table = table.iloc[np.argsort(-np.abs(residuals), kind="stable")]
        return table if cutoff is None else table[table.iloc[:, -1].to_numpy() < cutoff]

    def cutoffs(self, rule: Cutoffs = "auto", *, alpha: float = 0.05) -> pd.Series:
        """The values past which `flags` lists a row; for COVRATIO, the distance from 1.

        Parameters
        ----------
        rule : {"auto", "serious", "small-sample", "size-adjusted"}
            As for `flags`.
        alpha : float
            Level of the Bonferroni outlier test.

        Returns
        -------
        Series

        Examples
        --------
        >>> import sm_collin as smc
        >>> res = smc.ols("bodyfat ~ triceps + thigh", smc.datasets.bodyfat()).fit()
        >>> res.influence().cutoffs(alpha=0.1).round(3).tolist()[:2]
        [3.252, 0.3]
        """
        check_choice("cutoffs", rule, Cutoffs)
        check_number("alpha", alpha, 0, 1, strict=True)
        n, p = self._design.nobs, self._design.rank
        if rule == "auto":
            rule = "small-sample" if n <= SMALL_SAMPLE else "size-adjusted"
        n_tests = int(np.count_nonzero(~np.isnan(self.resid_studentized_external))) or 1
        outlier = stats.t.isf(alpha / (2 * n_tests), self._design.df_resid - 1)
        # Twice the mean leverage, which is 2p/n unless the errors are correlated
        leverage = min(2 * self.hat_matrix_diag.sum() / n, MAX_LEVERAGE_CUTOFF)
        if rule == "serious":
            leverage = max(leverage, SERIOUS_LEVERAGE)
        # For Cook's distance, DFFITS, DFBETAS and COVRATIO
        if rule == "size-adjusted":
            others = [4 / n, self._dffits_cutoff, 2 / np.sqrt(n), 3 * p / n]
        else:
            others = [self._cooks_distribution.median(), 1, 1, np.inf]
        return pd.Series([outlier, leverage, *others], list(REASONS), name=rule)

    def _flagged(self, cutoffs: pd.Series) -> tuple[pd.DataFrame, pd.DataFrame]:
        """All rows' measures with their reasons, and which measures pass their cut-offs."""
        measures = {
            "student_resid": self.resid_studentized_external,
            "hat_diag": self.hat_matrix_diag,
            "cooks_d": self._cooks,
            "dffits": self.dffits[0],
            "max_dfbetas": np.fmax.reduce(np.abs(self.dfbetas), axis=1),  # skips aliased columns
            "cov_ratio": self.cov_ratio,
        }
        table = pd.DataFrame(measures, self.row_labels)
        passes = table.assign(cov_ratio=table["cov_ratio"] - 1).abs() > cutoffs
        # Joining words row by row would be slow. There are only 2⁶ combinations, so each is worded
        # once, and a row looks up its own by a number with a bit for each measure.
        bits = 2 ** np.arange(len(REASONS))
        codes = range(2 ** len(REASONS))
        wordings = [", ".join(compress(REASONS.values(), code & bits)) for code in codes]
        reasons = np.array(wordings, dtype=object)[passes.to_numpy() @ bits]
        return table.assign(reasons=reasons), passes

    def flags(self, cutoffs: Cutoffs = "auto", *, alpha: float = 0.05) -> pd.DataFrame:
        """The rows that pass a cut-off, with their measures and the reasons.

        Parameters
        ----------
        cutoffs : {"auto", "serious", "small-sample", "size-adjusted"}
            "serious" gives the rows that the summary names and the plot marks. "auto" casts a
            wider net: "small-sample" up to 50 rows, and beyond them "size-adjusted", whose
            cut-offs shrink with n and so always list a share of the rows.
        alpha : float
            Level of the Bonferroni outlier test.

        Returns
        -------
        DataFrame

        Examples
        --------
        >>> import sm_collin as smc
        >>> res = smc.ols("bodyfat ~ triceps + thigh", smc.datasets.bodyfat()).fit()
        >>> res.influence().flags("size-adjusted").index.tolist()
        [2, 4, 12, 13, 14, 17]
        """
        table, passes = self._flagged(self.cutoffs(cutoffs, alpha=alpha))
        return table[passes.to_numpy().any(axis=1)]

    def collinearity_ratios(
        self,
        rows: Hashable | Iterable[Hashable] | None = None,
        *,
        reference: ReferenceKind | None = None,
        origin: Origin = None,
    ) -> pd.DataFrame | pd.Series:
        """Each VIF without a row, divided by the VIF with it.

        Below 1, the row creates collinearity; above 1, it hides some. The ratio is `inf` if the
        column becomes exactly collinear, and NaN if it already is or the reference is infeasible.

        Parameters
        ----------
        rows : label or list of labels, optional
            Rows to delete together. By default each row is deleted in turn.
        reference : {"centered", "uncentered"}, optional
            Compare these variance factors, the intercept's included, instead of the VIFs.
        origin : "min" or mapping, optional
            As for `variance_factors`. It stays where all the rows put it.

        Returns
        -------
        DataFrame with a row per observation, or Series if `rows` is given

        Examples
        --------
        >>> import sm_collin as smc
        >>> res = smc.ols("bodyfat ~ triceps + thigh", smc.datasets.bodyfat()).fit()
        >>> res.influence().collinearity_ratios([2]).round(2).to_dict()
        {'triceps': 1.41, 'thigh': 1.41}
        """
        design = self._design
        kind = "centered" if reference is None else reference  # a slope's centred factor is its VIF
        check_choice("reference", kind, ReferenceKind)
        if reference is None and origin is not None:
            raise ValueError("origin does not change a VIF; give a reference with it.")
        point = read_origin(design, origin)
        columns = design.slopes if reference is None else np.arange(design.n_columns)
        result: pd.DataFrame | pd.Series
        if rows is None:
            ratios = ratios_by_row(design, self._rows, self._deletion, kind, point)
            result = pd.DataFrame(ratios[:, columns], self.row_labels, design.labels(columns))
        else:
            ratios = ratios_without(design, self._rows, self._positions(rows), kind, point)
            result = pd.Series(ratios[columns], design.labels(columns), name="ratio")
        result.attrs["reason"] = Reference(design, kind, point).reason
        return result

    def _positions(self, rows: Hashable | Iterable[Hashable]) -> Array:
        """The positions of rows that are given by a label, a list of labels or a mask."""
        labels = self.row_labels
        is_one_key = isinstance(rows, tuple) and isinstance(labels, pd.MultiIndex)
        wanted: list[Any] = [rows] if is_one_key else as_list(rows)
        if wanted and all(isinstance(row, bool | np.bool_) for row in wanted):
            if len(wanted) != len(labels):
                raise ValueError(f"rows: a mask must have length {len(labels)}; got {len(wanted)}.")
            return np.flatnonzero(wanted)
        if unknown := [repr(row) for row in wanted if row not in labels]:
            raise ValueError(f"rows: {join_names(unknown)} not found among the labels of the fit.")
        chosen = np.zeros(len(labels), dtype=bool)
        for row in wanted:
            chosen[labels.get_loc(row)] = True  # a label that repeats gives a slice or a mask
        return np.flatnonzero(chosen)

    def _summary(self) -> Summary:
        """The few rows that deserve a look, by cut-offs that do not shrink with n."""
        cutoffs = self.cutoffs("serious")
        table, passes = self._flagged(cutoffs)
        is_flagged = passes.to_numpy().any(axis=1)
        count = int(is_flagged.sum())
        # The flagged rows first, each group by falling Cook's distance
        order = np.lexsort([-np.nan_to_num(self._cooks, nan=0), ~is_flagged])
        shown = order[: count or SHOWN_UNFLAGGED]
        if not count:
            table = table.drop(columns="reasons")
        printed = Table("By Cook's distance", table.iloc[shown], ".3f", key="by_cooks_distance")
        printed.cut_to(SHOWN_ROWS)
        printed.mark(passes.iloc[shown])
        title = f"Influential rows in the fit of {self._design.response}"
        summary = Summary(title, self._verdict(order[:count]), printed.explained(**MEANINGS))
        finite = cutoffs[np.isfinite(cutoffs)].rename(REASONS)
        limits = ", ".join(f"{name} {limit:.3g}" for name, limit in finite.items())
        return summary.with_notes(f"Cut-offs: {limits}.", *self.notes)

    def _verdict(self, serious: Array) -> Paragraph:
        """Names the rows at these positions, and says why `flags()` lists more, if it does."""
        count, n_flags = len(serious), len(self.flags())
        verdict = "No row is an outlier, has high leverage or moves the fit by a standard error."
        listed = f"flags() lists {pluralize(n_flags, 'row')} all the same"
        if count:
            rows = f"{pluralize(count, 'row')} {'is' if count == 1 else 'are'}"
            names = join_names(row_labels(self.row_labels[serious]), SHOWN_ROWS)
            verdict = f"{rows} outlying or influential: {names}."
            listed = f'flags("serious") lists these. flags() lists {n_flags:,}'
        hint = f"{listed}, as it uses the lower {self.cutoffs().name} cut-offs."
        return Paragraph(verdict, hint="" if n_flags == count else hint)

    def plot(self, cutoffs: Cutoffs = "auto") -> Figure:
        """Residuals against leverage, sized by Cook's distance, and three measures by row.

        The rows that the summary names are marked and labelled, and the others of
        `flags(cutoffs)` are tinted.

        Parameters
        ----------
        cutoffs : {"auto", "serious", "small-sample", "size-adjusted"}

        Returns
        -------
        matplotlib.figure.Figure
        """
        serious, wider = self.cutoffs("serious"), self.cutoffs(cutoffs)
        table, passes = self._flagged(serious)
        _, passes_wider = self._flagged(wider)
        listed = passes_wider.to_numpy().any(axis=1)
        return plot_influence(table, passes, listed, serious if cutoffs == "auto" else wider)
