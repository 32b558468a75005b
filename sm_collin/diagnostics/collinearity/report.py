"""The collinearity report."""

from __future__ import annotations

from collections.abc import Hashable
from functools import cached_property

import numpy as np
import pandas as pd

from ...arguments import check_choice, check_number, counted, listing
from ...design.design import Design
from ...design.references import Reference
from ...design.spectrum import CENTERED_SCALINGS, SCALINGS, describe_scaling
from ...display.canvas import Figure
from ...display.collinearity_plots import plot_collinearity
from ...display.summary import Paragraph, Report, Summary
from ...display.tables import Table, number
from ...errors import DataError
from . import inflation
from .belsley import Belsley, belsley
from .dependencies import Dependency, DependencyFinder
from .findings import describe_findings, healthy_line

SHOWN_DIMENSIONS = 6


class CollinearityReport(Report):
    """Which regressors are entangled, and what that costs. Made by `collinearity`.

    Each table is computed on first use.

    Attributes
    ----------
    scaling : str
    vif_threshold, index_threshold, proportion_threshold : float
    fit_warning : str or None
        Set if statsmodels has misjudged the rank, which makes its coefficients unreliable.

    Examples
    --------
    >>> import sm_collin as smc
    >>> report = smc.ols("y ~ x1 + x2 + x3 + x4", smc.datasets.cement()).fit().collinearity()
    >>> round(report.condition_number, 2)
    249.58
    """

    def __init__(
        self,
        design: Design,
        scaling: str,
        vif_threshold: float,
        index_threshold: float,
        proportion_threshold: float,
        fit_warning: str | None = None,
    ) -> None:
        check_choice("scaling", scaling, SCALINGS)
        self.scaling = scaling
        self.vif_threshold = check_number("vif_threshold", vif_threshold, 1)
        self.index_threshold = check_number("index_threshold", index_threshold, 1)
        self.proportion_threshold = check_number("proportion_threshold", proportion_threshold, 0, 1)
        self.fit_warning = fit_warning
        self._design = design
        if design.n_columns == len(design.constant_columns) == 1:
            raise DataError("The model has no regressors beside the intercept.")

    @property
    def nobs(self) -> int:
        """Rows used; rows of weight zero do not count."""
        return self._design.nobs

    @property
    def n_dropped(self) -> int:
        """Rows dropped for missing values."""
        return self._design.n_dropped

    @property
    def left_out(self) -> dict[Hashable, str]:
        """The columns of a table that could not be used, each with the reason."""
        return dict(self._design.left_out or {})

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row per column: VIF, tolerance, R², factor on the standard error, and angles."""
        return inflation.column_table(self._design)

    @property
    def vif(self) -> pd.Series:
        """Variance inflation factors of the slopes; `inf` in an exact dependency."""
        return self.table["vif"].iloc[self._design.slopes]

    @cached_property
    def terms(self) -> pd.DataFrame:
        """Generalised VIF by term. A VIF threshold applies to `gvif_adjusted` squared."""
        return inflation.term_table(self._design)

    @cached_property
    def predictors(self) -> pd.DataFrame:
        """Generalised VIF of each variable together with its interaction partners."""
        return inflation.predictor_table(self._design)

    @cached_property
    def _belsley(self) -> Belsley:
        return belsley(self._design, self.scaling)

    @property
    def _dimensions(self) -> pd.Index:
        return pd.RangeIndex(1, len(self._belsley.columns) + 1, name="dimension")

    @property
    def eigenvalues(self) -> pd.Series:
        """Eigenvalues of the scaled X'V⁻¹X, largest first."""
        return pd.Series(self._belsley.eigenvalues, self._dimensions, name="eigenvalue")

    @property
    def condition_indices(self) -> pd.Series:
        """The largest singular value over each one, rising."""
        return pd.Series(self._belsley.indices, self._dimensions, name="condition_index")

    @property
    def condition_number(self) -> float:
        """The largest condition index."""
        return float(self._belsley.indices[-1])

    @property
    def variance_proportions(self) -> pd.DataFrame:
        """The share of each coefficient's variance (columns) in each dimension (rows)."""
        design = self._design.explicit if self.scaling in CENTERED_SCALINGS else self._design
        columns = design.labels(self._belsley.columns)
        return pd.DataFrame(self._belsley.proportions, self._dimensions, columns)

    @cached_property
    def correlations(self) -> pd.DataFrame:
        """Correlations of the regressors; uncentred if there is no intercept."""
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
        """The intercept's variance over that with uncorrelated regressors; NaN without one."""
        design = self._design
        if len(design.constant_columns) != 1:
            return np.nan
        reference = Reference(design, "centered", np.zeros(design.n_columns))
        return float(reference.factors[design.constant_columns[0]])

    @property
    def aliased(self) -> list[Hashable]:
        """The columns that depend exactly on earlier ones."""
        return list(self._design.labels(self._design.aliased))

    @cached_property
    def _finder(self) -> DependencyFinder:
        thresholds = self.vif_threshold, self.index_threshold, self.proportion_threshold
        return DependencyFinder(self._design, self._belsley, *thresholds)

    @cached_property
    def dependencies(self) -> list[Dependency]:
        """Exact dependencies, then near ones from the strongest, then those with the intercept."""
        return [*self._finder.exact(), *self._finder.near(), *self._finder.with_intercept()]

    def summary(self) -> Summary:
        """The findings in words, then the tables behind them."""
        design = self._design
        findings = describe_findings(self._finder, self.table)
        summary = Summary(
            f"Collinearity of {counted(design.n_columns, 'column')} in {design.describe_rows()}",
            self.fit_warning and f"Warning. {self.fit_warning}",
            *design.notes,
            *(findings or [Paragraph(healthy_line(self.vif, self.vif_threshold))]),
            self._column_table(),
            self._term_table(),
            self._dimension_table(),
        )
        return summary.with_notes(*self._notes())

    def _column_table(self) -> Table:
        table = self.table.drop(columns="rsquared")
        return Table(
            f"Variance inflation (marked: VIF above {self.vif_threshold:g}; angles in degrees)",
            table,
            dict.fromkeys(table.columns.drop("tolerance"), ".2f"),
            table[["vif"]] > self.vif_threshold,
            priority=table["vif"].fillna(np.inf),
        )

    def _term_table(self) -> Table | None:
        if all(len(term.columns) == 1 for term in self._design.terms):
            return None
        adjusted = self.terms[["gvif_adjusted"]]
        caption = f"By term (marked: gvif_adjusted squared above {self.vif_threshold:g})"
        high = adjusted**2 > self.vif_threshold
        return Table(caption, self.terms, ".2f", high, adjusted["gvif_adjusted"])

    def _dimension_table(self) -> Table:
        weakest = self.variance_proportions.iloc[-SHOWN_DIMENSIONS:]
        indices = self.condition_indices.iloc[-SHOWN_DIMENSIONS:]
        table = weakest.T
        high = (table > self.proportion_threshold) & (indices > self.index_threshold).to_numpy()
        subset = f", weakest {len(weakest)} dimensions" if len(weakest) < len(table) else ""
        return Table(
            f"Variance proportions{subset} ({describe_scaling(self._design, self.scaling)})",
            table.rename_axis("condition index"),
            ".3f",
            high,
            priority=table.sum(axis=1),
            max_rows=15,
            header=[number(index, 3) for index in indices],
        )

    def _notes(self) -> list[str]:
        design, overall = self._design, self.overall
        notes = [f"Condition number {number(self.condition_number, 5)}."]
        if overall["farrar_glauber_df"] > 0:
            notes[0] += (
                f" Mean VIF {number(overall['mean_vif'])}; det R "
                f"{number(overall['determinant'], 3)}; Red indicator "
                f"{number(overall['red_indicator'], 3)}; Farrar–Glauber χ² "
                f"{number(overall['farrar_glauber_chi2'])} on {overall['farrar_glauber_df']:.0f} "
                f"df (p = {number(overall['farrar_glauber_pvalue'], 2)})."
            )
        if not design.has_constant:
            notes.append("There is no intercept, so nothing is centred: the VIFs are uncentred.")
        elif design.has_implicit_constant:
            notes.append(
                f"{listing(design.labels(design.constant_columns))} add up to a constant. Like an "
                "intercept they have no centred VIF (NaN); the rest is as with an intercept."
            )
        else:
            angle = self.table["angle_uncentered"].iloc[design.constant_columns[0]]
            notes.append(
                f"The intercept has no centred VIF (NaN). It lies {number(angle, 3)}° from the "
                f"regressors; its centred variance factor is {number(self.intercept_factor)}."
            )
        if self.aliased:
            notes.append("inf and NaN otherwise mark what exact dependence leaves undefined.")
        return notes

    def plot(self) -> Figure:
        """VIFs on a log axis with the threshold, and the variance proportions as a heat map."""
        return plot_collinearity(
            self.vif,
            self.vif_threshold,
            self.variance_proportions,
            self.condition_indices,
            self.scaling,
        )
