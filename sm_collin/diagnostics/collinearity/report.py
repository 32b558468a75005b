"""The collinearity report: its tables, its findings and its summary.

The numbers come from `inflation` and `dependencies`, and the findings from `findings`. The summary
puts together the `verdict`, the findings, and the `printed_tables` behind them.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping
from functools import cached_property

import numpy as np
import pandas as pd

from ...arguments import check_choice, check_number, join_names, pluralize
from ...design.design import UNKNOWN_NOBS, Design
from ...design.detections import Detection
from ...design.projections import FIXED_EFFECTS
from ...design.spectrum import CENTERED_SCALINGS, Scaling, condition_number
from ...design.terms.views import group_dummies, rounded_dependencies
from ...detection.model import detection_table, detections_of, term_detections
from ...display.canvas import Axes, Figure
from ...display.collinearity_plots import plot_collinearity, plot_correlations, plot_dependencies
from ...display.descriptions import describe_detections, describe_model, describe_scaling
from ...display.summary import Paragraph, Report, Summary
from ...display.tables import Table
from ...display.text import number, p_value
from ...errors import DataError
from ..reference_designs import Reference
from . import inflation, printed_tables
from .dependencies import Dependency, DependencyBuilder, VarianceDecomposition, decompose_variances
from .findings import Finding, FindingsBuilder, TimeSeriesVIFs, vifs_by_term
from .verdict import describe_absorption, describe_instruments, describe_verdict

SMALL_MODEL = 15  # up to this many columns, the tables by column are printed
WIDE_MODEL = 400  # from so many columns, a summary does without the singular value decomposition
MAX_FINDINGS = 30
SPACED_FINDINGS = 3  # more are printed without blank lines between them
FAR_FROM_ZERO = 5  # in standard deviations: the mean from which a note blames a variable's origin
# How expendable each kind of block is. On a full page, the highest go first.
ESSENTIAL, REMARK, FINDING, CODING, COLUMN_TABLE = range(5)


class CollinearityReport(Report):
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

    def __init__(
        self,
        design: Design,
        scaling: Scaling,
        vif_threshold: float,
        index_threshold: float,
        proportion_threshold: float,
        fit_warning: str | None = None,
        calls: Mapping[str, str] | None = None,
        raw_vif: float = np.nan,
        history: TimeSeriesVIFs | None = None,
    ) -> None:
        """`calls` are what the user's object can do; `raw_vif` is the largest without whitening."""
        check_choice("scaling", scaling, Scaling)
        self.scaling = scaling
        if design.centred_only and scaling not in CENTERED_SCALINGS:
            # Without the means, take the centred counterpart of what was asked for.
            self.scaling = "correlation" if scaling == "unit" else "centered"
        self.vif_threshold = check_number("vif_threshold", vif_threshold, 1)
        self.index_threshold = check_number("index_threshold", index_threshold, 1)
        self.proportion_threshold = check_number("proportion_threshold", proportion_threshold, 0, 1)
        self.fit_warning = fit_warning
        self._design = design
        self._calls = calls or {}
        self._raw_vif = raw_vif
        self._history = history
        if design.n_columns == len(design.constant_columns) == 1:
            raise DataError("The model has no predictors beside the intercept.")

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
    def detected(self) -> pd.DataFrame:
        """A row for each inference from the data, with its `kind`, `columns` and `evidence`."""
        return detection_table(detections_of(self._design))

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
        return {name: type(self)(d, self.scaling, *thresholds) for name, d in designs.items()}

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row per column: VIF, tolerance, R², factor on the standard error, and angles."""
        return inflation.column_table(self._design)

    @property
    def vif(self) -> pd.Series:
        """Variance inflation factors of the slopes; `inf` in an exact dependency."""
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
        return decompose_variances(self._design, self.scaling)

    @property
    def _dimensions(self) -> pd.Index:
        return pd.RangeIndex(1, len(self._belsley.columns) + 1, name="dimension")

    @property
    def eigenvalues(self) -> pd.Series:
        """Eigenvalues of the scaled X'V⁻¹X, largest first."""
        return pd.Series(self._belsley.eigenvalues, self._dimensions, name="eigenvalue")

    @property
    def condition_indices(self) -> pd.Series:
        """The largest singular value divided by each one, in increasing order."""
        return pd.Series(self._belsley.condition_indices, self._dimensions, name="condition_index")

    @cached_property
    def condition_number(self) -> float:
        """The largest condition index."""
        if self._design.n_columns > WIDE_MODEL:
            return condition_number(self._scaled_design, self.scaling)
        return float(self._belsley.condition_indices[-1])

    @property
    def _scaled_design(self) -> Design:
        return self._design.explicit if self.scaling in CENTERED_SCALINGS else self._design

    @property
    def variance_proportions(self) -> pd.DataFrame:
        """The share of each coefficient's variance (columns) in each dimension (rows)."""
        columns = self._scaled_design.labels(self._belsley.columns)
        return pd.DataFrame(self._belsley.proportions, self._dimensions, columns)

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
    def _dependency_builder(self) -> DependencyBuilder:
        thresholds = self.vif_threshold, self.index_threshold, self.proportion_threshold
        return DependencyBuilder(self._design, self.scaling, *thresholds)

    @cached_property
    def dependencies(self) -> list[Dependency]:
        """Exact dependencies, then near ones from the strongest, then those with the intercept."""
        builder = self._dependency_builder
        return [*builder.exact(), *builder.near(), *builder.with_intercept()]

    @cached_property
    def _builder(self) -> FindingsBuilder:
        return FindingsBuilder(self._design, self.vif_threshold, self._calls)

    @cached_property
    def _grouped(self) -> Design:
        """The fitted design with ready-made dummies as one term, as the summary's table has it."""
        is_as_fitted = self._builder.written is self._design
        return self._builder.grouped if is_as_fitted else group_dummies(self._design)

    @cached_property
    def _term_vifs(self) -> pd.Series:
        return vifs_by_term(self._design, self._grouped)

    @cached_property
    def findings(self) -> list[Finding]:
        """The problems found, the most serious first. Each term above the threshold is in one."""
        findings = self._builder.findings_as_written()
        if self._history is None:
            return findings
        effect = self._calls.get("effect", "").removesuffix("()")
        return [self._history.explain(found, self.vif_threshold, effect) for found in findings]

    def plot(self) -> Figure:
        """The terms' VIFs, largest first; for a small model, beside the variance proportions.

        Returns
        -------
        matplotlib.figure.Figure
        """
        is_small = self._design.n_columns <= SMALL_MODEL
        return plot_collinearity(
            self._term_vifs,
            self.vif_threshold,
            self.variance_proportions if is_small else None,
            self.condition_indices,
            self.scaling,
        )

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
        matrix = inflation.term_correlations(self._design)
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
            if found.kind != "coding"
        ]
        return plot_dependencies(findings, self._builder.term_vifs, self.vif_threshold, ax)

    def _summary(self) -> Summary:
        """The verdict, the findings, and the tables behind them."""
        design = self._grouped
        size = pluralize(len(design.slope_terms), "term")
        if len(design.slopes) > len(design.slope_terms):
            size += f" in {design.n_columns:,} columns"
        verdict = describe_verdict(self._builder, self.vif_threshold)
        if self._design.absorption is not None:
            with_dummies = self._builder.term_vifs
            verdict += describe_absorption(self._absorbed_by_term, self._term_vifs, with_dummies)
        endogenous = list(self._design.endogenous)
        summary = Summary(
            f"Multicollinearity among {size} ({describe_model(design)})",
            self.fit_warning and f"Warning. {self.fit_warning}",
            *(Paragraph(line, follows=place > 0) for place, line in enumerate(verdict)),
            self._describe_estimable(),
            describe_instruments(self.instruments.loc[endogenous]) if endogenous else None,
            self._describe_whitening(),
            *(Paragraph(note, expendable=REMARK) for note in design.notes),
            describe_detections(self._detections_in_use()),
            *self._finding_paragraphs(),
            self._next_step(),
            self._term_table(),
            None if design.unprojected is None else printed_tables.instruments(self.instruments),
            *self._tables_by_column(),
        ).with_notes(*self._notes())
        if measures := self._describe_overall():
            summary.blocks.append(Paragraph(measures, is_note=True, is_folded=True))
        for part in list(self.parts.values())[1:]:  # the first is this report's own design
            other = part._summary()
            summary.blocks += [Paragraph(f"{other.title}."), *other.blocks]
        return summary

    @property
    def _absorbed_by_term(self) -> pd.Series:
        """The mean share of the variance of each term's columns that fixed effects take."""
        shares = self.absorbed.reindex(self._design.labels()).to_numpy()
        means = [shares[list(term.columns)].mean() for term in self._grouped.slope_terms]
        return pd.Series(means, self._term_vifs.index)

    def _describe_estimable(self) -> str | None:
        builder = self._builder
        is_exact = any(found.kind == "exact" for found in builder.findings)
        return builder.describe_estimable() if is_exact and not builder.is_too_wide else None

    def _detections_in_use(self) -> list[Detection]:
        """The inferences that the findings rest on."""
        used = [*term_detections(self._design), *rounded_dependencies(self._design)]
        if self._history and any(found.kind in ("near", "common") for found in self.findings):
            used += detections_of(self._design, ["time order", "lags"])
        return used

    def _describe_whitening(self) -> str | None:
        if np.isnan(self._raw_vif):
            return None
        return (
            "These VIFs allow for the errors' weights or correlation, as the standard errors do. "
            f"Among the raw columns the largest VIF is {number(self._raw_vif)}."
        )

    def _finding_paragraphs(self) -> Iterator[Paragraph]:
        """The findings, numbered. The first stays on any page, unless it is a matter of coding."""
        follows = False
        given = set()  # several variables that are constant within units have the same advice
        for place, found in enumerate(self._builder.merge_rare_references(self.findings), start=1):
            expendable = ESSENTIAL if place == 1 else FINDING
            yield Paragraph(
                f"{place}. {found.statement}",
                found.equation,
                "" if found.kind == "exact" and found.advice in given else found.advice,
                is_detail=place > MAX_FINDINGS,
                expendable=CODING if found.kind == "coding" else expendable,
                follows=follows,
            )
            given.add(found.advice)
            follows = found.kind == "coding" or len(self.findings) > SPACED_FINDINGS

    def _next_step(self) -> str | None:
        if (remedies := self._calls.get("remedies")) is None:
            return None
        effect = remedies.replace("remedies()", "effect(name)")
        return f"{effect} says whether this matters for your variable; {remedies} says what to do."

    @property
    def _prints_columns(self) -> bool:
        """Whether the tables by column are printed without `full=True`."""
        return self._design.n_columns <= SMALL_MODEL and not self._design.centred_only

    def _term_table(self) -> Table | None:
        """The VIFs by term, unless a printed table by column says the same."""
        design = self._grouped
        has_wide_terms = any(len(term.columns) != 1 for term in design.terms)
        if self._prints_columns and not has_wide_terms and design.pivot is None:
            return None
        vifs = self._term_vifs
        frame = inflation.term_table(design).assign(vif=vifs, se_factor=np.sqrt(vifs))
        if design.absorbed is not None:
            frame["absorbed"] = self._absorbed_by_term
        if design.absorption is not None:
            frame["vif_with_dummies"] = self._builder.term_vifs.where(frame["absorbed"].notna())
        return printed_tables.by_term(frame, self.vif_threshold, SMALL_MODEL)

    def _tables_by_column(self) -> list[Table]:
        """The VIFs, the whole of `table` folded away, and the variance proportions."""

        def proportions(caption: str) -> Table:
            thresholds = self.index_threshold, self.proportion_threshold
            return printed_tables.proportions(
                caption, self.variance_proportions, self.condition_indices, *thresholds
            )

        caption = f"Variance proportions ({describe_scaling(self._design, self.scaling)})"
        tables = printed_tables.by_column(self.table, self.vif_threshold)
        tables.append(Table.deferred(caption, proportions))
        for table in tables:
            table.is_detail = not self._prints_columns
            table.expendable = COLUMN_TABLE
        return tables

    def _describe_overall(self) -> str | None:
        overall = self.overall
        if self._design.centred_only or self.aliased or overall["farrar_glauber_df"] == 0:
            return None
        return (
            f"Mean VIF {number(overall['mean_vif'])}; det R {number(overall['determinant'], 3)}; "
            f"Red indicator {number(overall['red_indicator'], 3)}; Farrar–Glauber χ² "
            f"{number(overall['farrar_glauber_chi2'])} on {overall['farrar_glauber_df']:.0f} "
            f"df ({p_value(overall['farrar_glauber_pvalue'])})."
        )

    def _notes(self) -> Iterator[str | None]:
        """The small print: the condition number, and why anything is undefined."""
        design = self._design
        condition = f"Condition number {number(self.condition_number, 5)}."
        if design.centred_only:
            undefined = ["Uncentred VIFs", "uncentred scalings"]
            if not design.is_from_matrix:
                undefined.append("the Farrar–Glauber test")
            yield (
                f"{condition} {join_names(undefined)} are undefined, as {design.centred_only}; the "
                f'scaling is "{self.scaling}".'
            )
            if np.isnan(self.nobs):
                yield "The Farrar–Glauber test needs nobs=."
            return
        if self.aliased:
            condition += " inf and NaN mark what exact collinearity leaves undefined."
        yield condition
        yield self._describe_intercept()

    def _describe_intercept(self) -> str | None:
        """What the model's constant, or the lack of one, means for the tables."""
        design = self._design
        if not design.has_constant:
            return "There is no intercept, so nothing is centred: the VIFs are uncentred."
        if len(design.constant_columns) > 1:
            return (
                f"{join_names(design.labels(design.constant_columns), 4)} add up to a constant. "
                "Like an intercept they have no centred VIF (NaN); the rest is as with an "
                "intercept."
            )
        if self.fit_warning is None and (far := self._far_from_zero()):
            return (
                "The intercept is the prediction where all predictors are 0, far from the data of "
                f"{join_names(far, 3)}. That widens its standard error and raises the condition "
                "number, and is harmless otherwise."
            )
        if design.n_columns > SMALL_MODEL:
            return None
        factor = number(self.intercept_factor)
        return (
            f"The intercept has no VIF (NaN). Its variance is {factor} times what it would be with "
            "uncorrelated predictors of the same means and spreads."
        )

    def _far_from_zero(self) -> list[str]:
        """The numeric terms, with their means, that are collinear with the intercept alone."""
        design = self._design
        is_far = design.constant_length * np.abs(design.means) > FAR_FROM_ZERO * design.spreads
        named = {name for finding in self.findings for name in finding.terms}
        far = [
            term
            for term in design.slope_terms
            if is_far[term.columns[0]] and not term.categorical and term.name not in named
        ]
        if not far or not self.condition_number > self.index_threshold:
            return []
        return [
            f"{term.name} (mean {number(design.means[term.columns[0]], 3)})"
            for term in far
            if term.columns[0] in self._dependency_builder.nearly_constant
        ]
