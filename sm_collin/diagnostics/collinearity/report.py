"""The collinearity report: its tables, its findings and its summary.

The numbers come from `inflation` and `dependencies`, the findings from `findings`, and the summary
from `wording`.
"""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ...arguments import check_number
from ...design import Design, Scaling
from ...design.design import UNKNOWN_NOBS
from ...design.projections import FIXED_EFFECTS
from ...design.spectrum import CENTERED_SCALINGS, condition_number
from ...design.terms.correlations import block_correlations
from ...design.terms.views import group_dummies
from ...display import Axes, Figure, Paragraph, Report, Summary
from ...display.collinearity_plots import plot_collinearity, plot_correlations, plot_dependencies
from ...display.colors import KINDS
from ...display.descriptions import ShowsDetections
from ...errors import DataError
from ...storage import Deferred
from ..reference_designs import Reference
from . import inflation
from .dependencies import Dependency, DependencyBuilder, Thresholds, VarianceDecomposition
from .findings import Finding, FindingsBuilder, TimeSeriesVIFs, vifs_by_term
from .wording import SMALL_MODEL, WIDE_MODEL, ReportWording


def check_thresholds(vif: float, index: float, proportion: float) -> Thresholds:
    return (
        check_number("vif_threshold", vif, 1),
        check_number("index_threshold", index, 1),
        check_number("proportion_threshold", proportion, 0, 1),
    )


class CollinearityReport(Deferred, ShowsDetections, Report):
    """Which predictors are collinear, and what that costs. Made by `collinearity`.

    Attributes
    ----------
    scaling : str
    vif_threshold, index_threshold, proportion_threshold : float
    fit_warning : str or None
        Why the fit itself cannot be trusted: separation, no convergence, or a misjudged rank.

    Examples
    --------
    >>> import sm_collin as smc
    >>> report = smc.ols("y ~ x1 + x2 + x3 + x4", smc.datasets.cement()).fit().collinearity()
    >>> round(report.condition_number, 2)
    249.58
    """

    # Defaults for the pickles of older formats, which lack these
    _calls: Mapping[str, str] = {}
    _raw_vif = np.nan
    _history: TimeSeriesVIFs | None = None
    _quick_vifs: pd.Series | None = None

    def __init__(
        self,
        design: Design,
        scaling: Scaling,
        thresholds: Thresholds,
        fit_warning: str | None = None,
        calls: Mapping[str, str] | None = None,
        raw_vif: float = np.nan,
        history: TimeSeriesVIFs | None = None,
    ) -> None:
        """`calls` are what the user's object can do; `raw_vif` is the largest without whitening."""
        self.scaling = scaling
        if design.centred_only and scaling not in CENTERED_SCALINGS:
            # Without the means, take the centred counterpart of what was asked for.
            self.scaling = "correlation" if scaling == "unit" else "centered"
        self.vif_threshold, self.index_threshold, self.proportion_threshold = thresholds
        self.fit_warning = fit_warning
        self._design = design
        self._calls = calls or {}
        self._raw_vif = raw_vif
        self._history = history
        if design.n_columns == len(design.constant_columns) == 1:
            raise DataError("The model has no predictors beside the intercept.")

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if state.get("format_version", 1) < 5:  # the calls had their brackets
            self._calls = {name: call.removesuffix("()") for name, call in self._calls.items()}

    @property
    def nobs(self) -> float:
        """Rows used; rows of weight zero do not count. NaN for a matrix that came without it."""
        return np.nan if self._design.nobs == UNKNOWN_NOBS else self._design.nobs

    @property
    def n_dropped(self) -> int:
        """Rows dropped for missing values."""
        return self._design.n_dropped

    @property
    def left_out(self) -> dict[Hashable, str]:
        """The columns of a table that could not be used, each with the reason."""
        return dict(self._design.left_out or {})

    @property
    def absorbed(self) -> pd.Series:
        """The share of each column's variance that the fixed effects in `absorb` take, or 0."""
        design = self._design
        shares = np.zeros(design.n_columns) if design.absorbed is None else design.absorbed
        return pd.Series(shares, design.labels(), name="absorbed").iloc[design.slopes]

    @cached_property
    def parts(self) -> dict[str, CollinearityReport]:
        """For a zero-inflated or hurdle model, a report on each part that has slopes.

        The other attributes are those of the first, the count part.
        """
        thresholds = self.vif_threshold, self.index_threshold, self.proportion_threshold
        designs = self._design.parts or {}
        return {name: type(self)(d, self.scaling, thresholds) for name, d in designs.items()}

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row per column: VIF, tolerance, R², factor on the standard error, and angles."""
        return inflation.column_table(self._design)

    @property
    def vif(self) -> pd.Series:
        """Variance inflation factors of the slopes; `inf` in an exact dependency."""
        if self._quick_vifs is not None:
            return self._quick_vifs.copy()
        design = self._design
        vifs = inflation.column_vifs(design)[design.slopes]
        return pd.Series(vifs, design.labels(design.slopes), name="vif")

    @cached_property
    def terms(self) -> pd.DataFrame:
        """Generalised VIF by term. A VIF threshold applies to `gvif_adjusted` squared.

        `worst` is the VIF of the term's most inflated combination of columns; 1 − 1/`worst` is
        mgcv's worst concurvity.
        """
        return inflation.term_table(self._design)

    @cached_property
    def instruments(self) -> pd.DataFrame:
        """For two-stage least squares, what collinear predictors and weak instruments each cost.

        By slope: the `unprojected_vif` that least squares would have; Shea's partial R²
        (`shea_rsquared`); and the instruments' factor on the standard error (`se_factor`).
        """
        return inflation.instrument_table(self._design)

    @cached_property
    def predictors(self) -> pd.DataFrame:
        """Generalised VIF of each variable together with those that it interacts with."""
        return inflation.predictor_table(self._design)

    @cached_property
    def _belsley(self) -> VarianceDecomposition:
        return VarianceDecomposition(self._design, self.scaling)

    @property
    def eigenvalues(self) -> pd.Series:
        """Eigenvalues of the scaled X'V⁻¹X, largest first."""
        return self._belsley.table["eigenvalue"].copy()

    @property
    def condition_indices(self) -> pd.Series:
        """The largest singular value divided by each one, in increasing order."""
        return self._belsley.table["condition_index"].copy()

    @cached_property
    def condition_number(self) -> float:
        """The largest condition index."""
        if self._design.n_columns > WIDE_MODEL:
            return condition_number(self._design, self.scaling)
        return float(self.condition_indices.iloc[-1])

    @property
    def variance_proportions(self) -> pd.DataFrame:
        """The share of each coefficient's variance (columns) in each dimension (rows)."""
        return self._belsley.proportions.copy()

    @cached_property
    def correlations(self) -> pd.DataFrame:
        """Correlations of the predictors; uncentred if there is no intercept."""
        return pd.DataFrame(inflation.correlations(self._design), self.vif.index, self.vif.index)

    @cached_property
    def partial_correlations(self) -> pd.DataFrame:
        """Correlation of each pair, given all other columns; NaN in an exact dependency."""
        matrix = inflation.partial_correlations(self._design)
        return pd.DataFrame(matrix, self.vif.index, self.vif.index)

    @cached_property
    def overall(self) -> pd.Series:
        """det R, the Farrar–Glauber test, the Red indicator, and the mean and largest VIF."""
        return inflation.overall_measures(self._design)

    @property
    def intercept_factor(self) -> float:
        """The intercept's variance over that with uncorrelated predictors; NaN without one."""
        design = self._design
        if len(design.constant_columns) != 1 or design.centred_only:
            return np.nan
        reference = Reference(design, "centered", np.zeros(design.n_columns))
        return float(reference.factors[design.constant_columns[0]])

    @property
    def aliased(self) -> list[Hashable]:
        """The columns that depend exactly on earlier ones."""
        return list(self._design.labels(self._design.aliased))

    @cached_property
    def dependencies(self) -> list[Dependency]:
        """Exact dependencies, then near ones from the strongest, then those with the intercept."""
        thresholds = self.vif_threshold, self.index_threshold, self.proportion_threshold
        builder = DependencyBuilder(self._design, self.scaling, thresholds)
        return [*builder.exact(), *builder.near(), *builder.with_intercept()]

    @cached_property
    def _builder(self) -> FindingsBuilder:
        return FindingsBuilder(self._design, self.vif_threshold, self._calls)

    @cached_property
    def findings(self) -> list[Finding]:
        """The problems found, the most serious first. Each term above the threshold is in one."""
        findings = self._builder.findings_as_written()
        if self._history is None:
            return findings
        return [self._history.explain(found, self._calls.get("effect")) for found in findings]

    def plot(self) -> Figure:
        """The terms' VIFs, largest first; for a small model, beside the variance proportions.

        Returns
        -------
        matplotlib.figure.Figure
        """
        is_small = self._design.n_columns <= SMALL_MODEL
        vifs = vifs_by_term(self._design, group_dummies(self._design))
        shares = self.variance_proportions.set_axis(self.condition_indices) if is_small else None
        return plot_collinearity(vifs, self.vif_threshold, shares, self.scaling)

    def plot_correlations(self, ax: Axes | None = None) -> Figure:
        """A map of the terms' correlations, with like terms side by side.

        A term of several columns has its largest canonical correlation, which has no sign.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional

        Returns
        -------
        matplotlib.figure.Figure
        """
        names = self.terms.index
        design = self._design.by_term
        matrix = block_correlations(design, [term.columns for term in design.slope_terms])
        return plot_correlations(pd.DataFrame(matrix, names, names), ax)

    def plot_ties(self, ax: Axes | None = None) -> Figure:
        """Which terms are collinear: a row for each term, and a column for each finding.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional

        Returns
        -------
        matplotlib.figure.Figure
        """
        findings = [
            (found.kind, tuple(name for name in found.terms if name != FIXED_EFFECTS))
            for found in self._builder.findings
            if KINDS[found.kind].forms_group
        ]
        return plot_dependencies(findings, self._builder.term_vifs, self.vif_threshold, ax)

    def _summary(self) -> Summary:
        summary = ReportWording(self, self._builder, self._raw_vif).summary()
        for part in list(self.parts.values())[1:]:  # the first is this report's own design
            other = part.summary()
            summary.blocks += [Paragraph(f"{other.title}."), *other.blocks]
        return summary
