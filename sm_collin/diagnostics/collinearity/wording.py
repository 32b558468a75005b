"""The report's summary: its verdict, its findings, and the tables behind them."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ...arguments import join_names, pluralize
from ...design import Design
from ...design.linalg import MODERATE_VIF
from ...design.terms.views import group_dummies, rounded_dependencies
from ...detection.model import detections_of, term_detections
from ...display import Block, Paragraph, Summary, Table
from ...display.descriptions import describe_detections, describe_scaling
from ...display.text import number, p_value, shorten, shorten_all
from ...storage import deferred
from . import inflation, printed_tables
from .findings import FindingsBuilder, vifs_by_term

MAX_LINES = 55
BRIEF_LINES, FEW_TERMS = 20, 10  # for a small model without findings
SMALL_MODEL = 15  # up to this many columns, every one is shown
WIDE_MODEL = 400  # from so many columns, a summary does without the singular value decomposition
MAX_FINDINGS = 30
SPACED_FINDINGS = 3  # more are printed without blank lines between them
SHOWN_NAMES = 12
SHOWN_ENDOGENOUS = 3
ORTHOGONAL = 1.005  # a smaller VIF prints as 1.00
# How expendable each kind of block is. On a full page, the highest go first.
ESSENTIAL, FINDING, PROPORTIONS, CODING = range(4)


class ReportWording:
    """Lays out a `CollinearityReport`. `raw_vif` is its largest VIF without whitening."""

    def __init__(self, report: Any, builder: FindingsBuilder, raw_vif: float) -> None:
        self.report, self.builder, self.raw_vif = report, builder, raw_vif
        self.design: Design = builder.fitted
        is_as_fitted = builder.written is self.design
        self.grouped = builder.grouped if is_as_fitted else group_dummies(self.design)

    def summary(self) -> Summary:
        """The verdict first, then the findings, the tables and the small print."""
        report, design = self.report, self.grouped
        size = pluralize(len(design.slope_terms), "term")
        if len(design.slopes) > len(design.slope_terms):
            size += f" in {design.n_columns:,} columns"
        summary = Summary(
            f"Multicollinearity among {size}",
            report.fit_warning and f"Warning. {report.fit_warning}",
            *(Paragraph(line, follows=place > 0) for place, line in enumerate(self._verdict())),
            self._describe_estimable(),
            self._describe_instruments(),
            " ".join(design.notes),
            *self._findings(),
            *self._tables(),
        ).with_notes(*self._notes())
        is_brief = not report.findings and len(design.slope_terms) <= FEW_TERMS
        summary.max_lines = BRIEF_LINES if is_brief else MAX_LINES
        return summary

    def _verdict(self) -> list[str]:
        """Which terms are collinear, by VIFs that no origin or reference level changes."""
        builder, threshold = self.builder, self.report.vif_threshold
        ranked = builder.net_term_vifs.sort_values(ascending=False, kind="stable")
        if ranked.empty:
            return ["No multicollinearity: the model has no predictors beside its constant."]
        exact = ranked[np.isinf(ranked)]
        near = ranked[(ranked > builder.threshold) & np.isfinite(ranked)]
        vif = ("net " if builder.needs_net_vifs else "") + "variance inflation factor"
        scope = "" if self.design.absorption is None else " with the fixed effects' dummies"
        groups = {
            "Exactly collinear": exact.index,
            f"Collinear ({vif}, VIF,{scope} up to {number(near.max(), 3)})": near.index,
            "Collinear in some levels or spline shapes": builder.names(builder.hidden_vifs),
        }
        if lines := [
            f"{title}: {join_names(shorten_all(names), SHOWN_NAMES)}."
            for title, names in groups.items()
            if len(names)
        ]:
            return lines
        largest = ranked.iloc[0]
        opening = "No multicollinearity problem"
        if largest >= MODERATE_VIF:
            opening = f"No term passes the threshold of {threshold:g}"
        which = f", for {shorten(ranked.index[0])}" if largest >= ORTHOGONAL else ""
        return [f"{opening}: the largest {vif} (VIF){scope} is {number(largest, 3)}{which}."]

    def _describe_estimable(self) -> str | None:
        builder = self.builder
        is_exact = any(found.kind == "exact" for found in builder.findings)
        return builder.describe_estimable() if is_exact and not builder.is_too_wide else None

    def _describe_instruments(self) -> str | None:
        """What collinearity and weak instruments each cost."""
        if not (endogenous := list(self.design.endogenous)[:SHOWN_ENDOGENOUS]):
            return None
        return " ".join(
            f"For {name}, collinear predictors widen the CI "
            f"{number(row.unprojected_vif**0.5, 2)} times, and the instruments a further "
            f"{number(row.se_factor, 2)} times (Shea's partial R² {number(row.shea_rsquared, 3)})."
            for name, row in self.report.instruments.loc[endogenous].iterrows()
        )

    def _findings(self) -> Iterator[Paragraph]:
        """The findings, numbered. The first stays on any page, unless it is a matter of coding."""
        findings = self.builder.merge_rare_references(self.report.findings)
        causes = set()  # several variables that are constant within units have the same advice
        for place, found in enumerate(findings, start=1):
            expendable = ESSENTIAL if place == 1 else FINDING
            yield Paragraph(
                found.statement,
                found.equation,
                "" if found.cause and found.cause in causes else found.advice,
                number=place,
                hint=found.hint,
                is_detail=place > MAX_FINDINGS,
                expendable=CODING if found.kind == "coding" else expendable,
                follows=place > 1 and len(findings) > SPACED_FINDINGS,
            )
            causes.add(found.cause)
        calls = self.builder.calls
        if findings and "remedies" in calls:
            effect = f"{calls['effect']}(name) says whether this matters for your variable"
            yield Paragraph("", hint=f"{effect}; {calls['remedies']}() says what to do.")

    def _by_term(self) -> pd.DataFrame:
        design, builder = self.grouped, self.builder
        vifs = vifs_by_term(self.design, design)
        frame = inflation.term_table(design).assign(vif=vifs, se_factor=np.sqrt(vifs))
        if design.absorbed is not None:
            shares = self.report.absorbed.reindex(self.design.labels()).to_numpy()
            frame["absorbed"] = [shares[list(term.columns)].mean() for term in design.slope_terms]
        if design.absorption is not None:
            frame["vif_with_dummies"] = builder.term_vifs.where(frame["absorbed"].notna())
        if builder.needs_net_vifs:
            frame["net_vif"] = builder.net_term_vifs
        return frame

    def _tables(self) -> Iterator[Block]:
        """One table of VIFs for the screen, and the whole tables for exports and for `tables`."""
        report, design, threshold = self.report, self.grouped, self.report.vif_threshold
        by_term = self._by_term()
        yield printed_tables.for_screen(by_term, threshold, SMALL_MODEL)
        is_small = design.n_columns <= SMALL_MODEL and not design.centred_only
        has_wide_terms = any(len(term.columns) != 1 for term in design.terms)
        by_column = report.table
        if has_wide_terms or design.pivot is not None or not is_small:
            yield printed_tables.by_term(by_term, threshold)
        elif "net_vif" in by_term:
            by_column = by_column.join(by_term["net_vif"])
        if design.unprojected is not None:
            yield printed_tables.instruments(report.instruments)
        yield from printed_tables.by_column(by_column, threshold)

        def build() -> Table:
            thresholds = report.index_threshold, report.proportion_threshold
            shares, indices = report.variance_proportions, report.condition_indices
            return printed_tables.proportions(caption, shares, indices, *thresholds)

        caption = f"Variance proportions, {describe_scaling(self.design, report.scaling)}"
        table = deferred(Table, build, caption=caption, key="variance_proportions")
        table.is_folded = design.n_columns > WIDE_MODEL
        table.is_detail = table.is_folded or not report.findings
        table.expendable = PROPORTIONS
        yield table

    def _notes(self) -> Iterator[Block]:
        """The small print: what the VIFs rest on, and for specialists the overall measures."""
        report, design = self.report, self.design
        if not np.isnan(self.raw_vif):
            yield (
                "These VIFs allow for the errors' weights or correlation; the raw columns' largest "
                f"is {number(self.raw_vif)}."
            )
        if not design.has_constant and not design.centred_only:
            yield "There is no intercept, so nothing is centred: the VIFs are uncentred."
        used = [*term_detections(design), *rounded_dependencies(design)]
        if any(found.kind in ("near", "common") for found in report.findings):
            used += detections_of(design, ["time order", "lags"])
        yield describe_detections(used)
        condition = f"Condition number {number(report.condition_number, 5)}."
        yield Paragraph(condition, is_detail=not report.findings)
        yield Paragraph(self._describe_overall(), is_folded=True)

    def _describe_overall(self) -> str:
        """The measures for specialists, or why they are undefined."""
        if reason := self.design.centred_only:
            test = " The Farrar–Glauber test needs nobs=." if np.isnan(self.report.nobs) else ""
            return f"Uncentred VIFs and scalings are undefined, as {reason}.{test}"
        if self.report.aliased:
            return "inf and NaN mark what exact collinearity leaves undefined."
        overall = self.report.overall
        if overall["farrar_glauber_df"] == 0:
            return ""
        return (
            f"Mean VIF {number(overall['mean_vif'])}; det R {number(overall['determinant'], 3)}; "
            f"Red indicator {number(overall['red_indicator'], 3)}; Farrar–Glauber χ² "
            f"{number(overall['farrar_glauber_chi2'])} on {overall['farrar_glauber_df']:.0f} "
            f"df ({p_value(overall['farrar_glauber_pvalue'])})."
        )
