"""The collinearity report: its tables, its findings and its summary."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping
from functools import cached_property

import numpy as np
import pandas as pd

from ...arguments import check_choice, check_number, join_names, pluralize
from ...design.design import UNKNOWN_NOBS, Design
from ...design.linalg import MODERATE_VIF
from ...design.spectrum import CENTERED_SCALINGS, Scaling, describe_scaling
from ...display.canvas import Axes, Figure
from ...display.collinearity_plots import plot_collinearity, plot_correlations, plot_ties
from ...display.summary import Paragraph, Report, Summary
from ...display.tables import Table
from ...display.text import number, p_value, shorten, shorten_all
from ...errors import DataError
from ..reference_designs import Reference
from . import inflation
from .dependencies import Belsley, Dependencies, Dependency, belsley
from .findings import Finding, FindingsBuilder, History
from .inflation import term_table

# The tables and findings of the collinearity report.


class Diagnosis:
    """Each is computed on first use."""

    _calls: Mapping[str, str] = {}  # older formats lack these
    _raw_vif = np.nan
    _history: History | None = None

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
        history: History | None = None,
    ) -> None:
        """`calls` are what the user's object can do; `raw_vif` is the largest without whitening."""
        check_choice("scaling", scaling, Scaling)
        self.scaling, self._calls, self._raw_vif = scaling, calls or {}, raw_vif
        self._history = history
        if design.centred_only and scaling not in CENTERED_SCALINGS:
            self.scaling = "correlation" if scaling == "unit" else "centered"
        self.vif_threshold = check_number("vif_threshold", vif_threshold, 1)
        self.index_threshold = check_number("index_threshold", index_threshold, 1)
        self.proportion_threshold = check_number("proportion_threshold", proportion_threshold, 0, 1)
        self.fit_warning = fit_warning
        self._design = design
        if design.n_columns == len(design.constant_columns) == 1:
            raise DataError("The model has no regressors beside the intercept.")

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
        """The share of each column's variance that the effects in `absorb` take; 0 without any."""
        design = self._design
        shares = np.zeros(design.n_columns) if design.absorbed is None else design.absorbed
        return pd.Series(shares, design.labels(), name="absorbed").iloc[design.slopes]

    @cached_property
    def parts(self) -> dict[str, Diagnosis]:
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
        """For two-stage least squares, what entangled regressors and weak instruments each cost.

        By slope: the `unprojected_vif` that least squares would have; Shea's partial R²
        (`shea_rsquared`); and the instruments' factor on the standard error (`se_factor`).
        """
        return inflation.instrument_table(self._design)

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
        if len(design.constant_columns) != 1 or design.centred_only:
            return np.nan
        reference = Reference(design, "centered", np.zeros(design.n_columns))
        return float(reference.factors[design.constant_columns[0]])

    @property
    def aliased(self) -> list[Hashable]:
        """The columns that depend exactly on earlier ones."""
        return list(self._design.labels(self._design.aliased))

    @cached_property
    def _finder(self) -> Dependencies:
        thresholds = self.vif_threshold, self.index_threshold, self.proportion_threshold
        return Dependencies(self._design, self.scaling, *thresholds)

    @cached_property
    def dependencies(self) -> list[Dependency]:
        """Exact dependencies, then near ones from the strongest, then those with the intercept."""
        return [*self._finder.exact(), *self._finder.near(), *self._finder.with_intercept()]

    @cached_property
    def findings(self) -> list[Finding]:
        """The problems by term, gravest first. Every term past the threshold is in one."""
        findings = self._examiner.findings()
        if self._history is None:
            return findings
        effect = self._calls.get("effect", "").removesuffix("()")
        return [self._history.explain(found, self.vif_threshold, effect) for found in findings]

    @cached_property
    def _examiner(self) -> FindingsBuilder:
        return FindingsBuilder(self._design, self.vif_threshold, self._calls)

    @property
    def _term_vifs(self) -> pd.Series:
        return self._examiner.term_vifs


# The collinearity report.


class CollinearityReport(Diagnosis, Report):
    """Which regressors are entangled, and what that costs. Made by `collinearity`.

    Each table is computed on first use.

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

    def _summary(self) -> Summary:
        return summarize(self)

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
        """Which terms are tied to which: a row for each term, and a column for each finding.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional

        Returns
        -------
        matplotlib.figure.Figure
        """
        ties = [(f.kind, f.terms) for f in self._examiner.by_meaning if f.kind != "coding"]
        return plot_ties(ties, self._term_vifs, self.vif_threshold, ax)


# The report as it prints: the verdict, the findings, and the tables behind them.

SMALL_MODEL = 15  # up to this many columns, the tables by column are printed
SHOWN_DIMENSIONS = 6
SHOWN_NAMES = 12
SHOWN_ENDOGENOUS = 3
FAR = 5  # standard deviations from zero
MAX_FINDINGS = 30  # more could never fit on the page
# The order in which blocks make room, the highest first
REMARK, FINDING, CODING, COLUMN_TABLE = 1, 2, 3, 4


def summarize(report: Diagnosis) -> Summary:
    design = report._examiner.original
    size = pluralize(len(design.slope_terms), "term")
    if len(design.slopes) > len(design.slope_terms):
        size += f" ({design.n_columns:,} columns)"
    summary = Summary(
        f"Collinearity of {size} in {design.describe_rows()}",
        report.fit_warning and f"Warning. {report.fit_warning}",
        *verdict(report._examiner),
        _instruments(report),
        _raw_columns(report),
        *(Paragraph(note, expendable=REMARK) for note in design.notes),
        *_findings(report),
        _next_step(report),
        _term_table(report),
        None if design.unprojected is None else Table("Instruments", report.instruments, ".3f"),
        *_column_tables(report),
        _dimension_table(report),
    )
    summary = summary.with_notes(*_notes(report))
    if measures := _overall(report):
        summary.blocks.append(Paragraph(measures, is_note=True, is_folded=True))
    for other in map(summarize, list(report.parts.values())[1:]):
        summary.blocks += [Paragraph(f"{other.title}."), *other.blocks]
    return summary


def verdict(examiner: FindingsBuilder) -> Iterator[Paragraph]:
    """Which terms are affected, and how badly. One that a finding names is never cleared."""
    vifs, threshold = examiner.term_vifs, examiner.threshold
    named = {name for finding in examiner.by_meaning for name in finding.terms}
    smooth = {examiner.terms[term].name: vif for term, vif in examiner.concurve.items()}
    if vifs.empty:
        yield Paragraph("No collinearity problem: the model has no slopes beside its constant.")
        return
    worst = vifs.sort_values(ascending=False, kind="stable")
    exact, near = worst.index[np.isinf(worst)], worst[(worst > threshold) & np.isfinite(worst)]
    if exact.empty and near.empty and not smooth:
        largest = worst.iloc[0]
        opening = "No collinearity problem"
        if largest >= MODERATE_VIF or any(name in named for name in vifs.index):
            opening = f"No term passes the threshold of {threshold:g}"
        yield Paragraph(
            f"{opening}: the largest VIF, {number(largest, 3)} for {shorten(worst.index[0])}, "
            f"widens its interval {number(largest**0.5, 2)} times."
        )
        return
    below = vifs[~(vifs > threshold) & np.array([name not in smooth for name in vifs.index])]
    rest = below[[name not in named for name in below.index]]
    groups = {
        "Exactly dependent": exact,
        f"Nearly dependent (VIF up to {number(near.max(), 3)})": near.index,
        f"Alike in some shapes (VIF up to {number(max(smooth.values(), default=0), 3)})": [*smooth],
        "Also in a finding": [name for name in below.index if name in named],
        f"Below the threshold (VIF up to {number(rest.max(), 3)})": rest.index[
            rest >= MODERATE_VIF
        ],
        "Not affected": rest.index[~(rest >= MODERATE_VIF)],
    }
    lines = [
        f"{title}: {join_names(shorten_all(names), SHOWN_NAMES)}."
        for title, names in groups.items()
        if len(names)
    ]
    if len(groups["Not affected"]) > SHOWN_NAMES:
        lines[-1] = f"Not affected: the other {len(groups['Not affected'])} terms."
    yield from (Paragraph(line, follows=place > 0) for place, line in enumerate(lines))


def _instruments(report: Diagnosis) -> str | None:
    if not (names := list(report._design.endogenous)):
        return None
    costs = [
        f"For {name}, entangled regressors widen the interval "
        f"{number(row.unprojected_vif**0.5, 2)} times, and the instruments a further "
        f"{number(row.se_factor, 2)} times (Shea's partial R² {number(row.shea_rsquared, 3)})."
        for name, row in report.instruments.loc[names].iloc[:SHOWN_ENDOGENOUS].iterrows()
    ]
    return " ".join([*costs, "Only better instruments mend the second."])


def _raw_columns(report: Diagnosis) -> str | None:
    if np.isnan(report._raw_vif):
        return None
    return (
        "These are the VIFs of the whitened columns, which the standard errors rest on. In the raw "
        f"columns the largest is {number(report._raw_vif)}."
    )


def _findings(report: Diagnosis) -> Iterator[Paragraph]:
    follows = False
    for place, found in enumerate(report._examiner.in_print(report.findings), start=1):
        is_coding = found.kind == "coding"
        text = f"{place}. {found.statement}"
        yield Paragraph(
            text,
            found.equation,
            found.advice,
            is_detail=place > MAX_FINDINGS,
            expendable=CODING if is_coding else FINDING * (place > 1),
            follows=follows,
        )
        follows = is_coding or len(report.findings) > 3


def _next_step(report: Diagnosis) -> str | None:
    if (remedies := report._calls.get("remedies")) is None:
        return None
    effect = remedies.replace("remedies()", "effect(name)")
    return f"{effect} says whether this matters for your variable; {remedies} says what to do."


def _term_table(report: Diagnosis) -> Table | None:
    design = report._examiner.original
    is_by_column = all(len(term.columns) == 1 for term in design.terms)
    is_same = is_by_column and design.pivot is None
    if is_same and design.n_columns <= SMALL_MODEL and not design.centred_only:
        return None
    vifs = report._term_vifs
    table = term_table(design).assign(vif=vifs, se_factor=np.sqrt(vifs))
    table = table[
        ["vif", "se_factor"] if is_by_column else ["vif", "se_factor", "df", "gvif", "worst"]
    ]
    if (shares := design.absorbed) is not None:
        table["absorbed"] = [shares[list(term.columns)].mean() for term in design.slope_terms]
    table = table.sort_values("vif", ascending=False, kind="stable")
    meaning = "" if is_by_column else "; for several columns, vif is gvif to the power 1/df"
    meaning += "" if shares is None else "; absorbed: the share of its variance in the effects"
    caption = f"By term (marked: VIF above {report.vif_threshold:g}{meaning})"
    formats = dict.fromkeys(table, ".2f") | {"absorbed": ".4f"}
    return Table(
        caption, table, formats, table[["vif"]] > report.vif_threshold, max_rows=SMALL_MODEL
    )


def _by_column(report: Diagnosis, table: Table) -> Table:
    table.is_detail = report._design.n_columns > SMALL_MODEL or bool(report._design.centred_only)
    table.expendable = COLUMN_TABLE
    return table


def _column_tables(report: Diagnosis) -> Iterator[Table]:
    """What everyone reads, and the whole table folded away."""
    whole = report.table.drop(columns="rsquared")
    marked = f"marked: VIF above {report.vif_threshold:g}"
    frames = {
        f"By column ({marked})": whole[["vif", "tolerance", "se_factor"]],
        f"Variance inflation ({marked}; angles in degrees)": whole,
    }
    for caption, frame in frames.items():
        formats = dict.fromkeys(frame.columns.drop("tolerance"), ".2f")
        high = frame[["vif"]] > report.vif_threshold
        table = _by_column(report, Table(caption, frame, formats, high, frame["vif"].fillna(0)))
        table.is_folded = frame is whole
        yield table


def _dimension_table(report: Diagnosis) -> Table:
    frame, indices = report.variance_proportions.T, report.condition_indices
    table = Table(
        f"Variance proportions ({describe_scaling(report._design, report.scaling)})",
        frame.rename_axis("condition index"),
        ".3f",
        (frame > report.proportion_threshold) & (indices > report.index_threshold).to_numpy(),
        priority=frame.iloc[:, -SHOWN_DIMENSIONS:].sum(axis=1),
        header=[number(index, 3) for index in indices],
    )
    table.shown_columns = slice(-SHOWN_DIMENSIONS, None)
    return _by_column(report, table)


def _overall(report: Diagnosis) -> str | None:
    overall = report.overall
    if report._design.centred_only or report.aliased or not overall["farrar_glauber_df"] > 0:
        return None
    return (
        f"Mean VIF {number(overall['mean_vif'])}; det R {number(overall['determinant'], 3)}; Red "
        f"indicator {number(overall['red_indicator'], 3)}; Farrar–Glauber χ² "
        f"{number(overall['farrar_glauber_chi2'])} on {overall['farrar_glauber_df']:.0f} "
        f"df ({p_value(overall['farrar_glauber_pvalue'])})."
    )


def _notes(report: Diagnosis) -> Iterator[str]:
    design = report._design
    measures = f"Condition number {number(report.condition_number, 5)}."
    if design.centred_only:
        undefined = ["Uncentred VIFs", "uncentred scalings"]
        if not design.is_from_matrix:
            undefined.append("the Farrar–Glauber test")
        yield (
            f"{measures} {join_names(undefined)} are undefined, as {design.centred_only}; the scaling "
            f'is "{report.scaling}".'
        )
        if np.isnan(report.nobs):
            yield "The Farrar–Glauber test needs nobs=."
        return
    if report.aliased:
        measures += " inf and NaN mark what exact dependence leaves undefined."
    yield measures
    if not design.has_constant:
        yield "There is no intercept, so nothing is centred: the VIFs are uncentred."
    elif len(design.constant_columns) > 1:
        yield (
            f"{join_names(design.labels(design.constant_columns), 4)} add up to a constant. Like an "
            "intercept they have no centred VIF (NaN); the rest is as with an intercept."
        )
    elif report.fit_warning is None and (far := _far_from_zero(report)):
        yield (
            f"The intercept is read where all regressors are 0, far from the data of {far}. That "
            "widens its standard error and raises the condition number, and is harmless otherwise."
        )
    elif design.n_columns <= SMALL_MODEL:
        factor = number(report.intercept_factor)
        yield f"The intercept has no centred VIF (NaN); its centred variance factor is {factor}."


def _far_from_zero(report: Diagnosis) -> str:
    """The plain variables behind a weak dimension that they share with the intercept."""
    design = report._design
    if not report.condition_number > report.index_threshold:
        return ""
    offsets = design.constant_length * np.abs(design.means)
    far = {j for j in report._finder.nearly_constant if offsets[j] > FAR * design.spreads[j]}
    involved = {name for finding in report.findings for name in finding.terms}
    return join_names(
        (
            f"{term.name} (mean {number(design.means[term.columns[0]], 3)})"
            for term in design.slope_terms
            if term.columns[0] in far and not term.categorical and term.name not in involved
        ),
        3,
    )
