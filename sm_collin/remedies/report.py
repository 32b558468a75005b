"""The remedies side by side, which of them to take, and that advice in words."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import asdict
from functools import cached_property
from typing import Any, Generic

import numpy as np
import pandas as pd

from ..arguments import check_number, join_names
from ..design import Design
from ..design.linalg import MODERATE_VIF
from ..detection.model import detections_of, term_detections
from ..display import Block, Figure, Paragraph, Report, Summary, Table
from ..display.descriptions import ShowsDetections, describe_detections, describe_perfect_fit
from ..display.remedy_plots import plot_remedies
from ..display.text import number
from ..inference.identification import Identification
from ..selection.result import Fit
from ..selection.space import Names
from .trials import AS_IS, Trials

# Tuning on the same rows doubles ridge's apparent gain, so a smaller share than this is hardly one.
WORTHWHILE_GAIN = 0.02
MAX_LINES = 20


class Remedies(ShowsDetections, Report, Generic[Fit]):
    """The remedies for collinearity, each tried on one fit. Made by `remedies`.

    Attributes
    ----------
    vif_threshold : float

    Examples
    --------
    >>> import sm_collin as smc
    >>> res = smc.ols("bodyfat ~ triceps + thigh + midarm", smc.datasets.bodyfat()).fit()
    >>> remedies = res.remedies()
    >>> remedies.for_interpretation, remedies.table.call[remedies.for_prediction]
    ('as is', 'res.ridge("press")')
    """

    def __init__(self, results: Any, vif_threshold: float, keep: Names, detect: bool) -> None:
        self.vif_threshold = check_number("vif_threshold", vif_threshold, 1)
        self._trials = Trials(results, self.vif_threshold, keep, detect)

    def _migrate(self) -> None:
        """Before format 3 this class held the state of its trials itself."""
        state = vars(self)
        trials = object.__new__(Trials)
        trials.rows = state.pop("_trials")
        trials.threshold = self.vif_threshold
        for name in ("results", "regression", "made", "pruning"):
            setattr(trials, name, state.pop(f"_{name}"))
        self._trials = trials

    @property
    def table(self) -> pd.DataFrame:
        """A row per remedy: `call`, the largest VIF by term, R², and the leave-one-out `error`.

        The error is a root mean square, in the response's units. For a GLM it is a mean deviance,
        and R² is the share of the null deviance that a fit removes. A clustered or panel fit also
        has `cluster_error`, from leaving out whole clusters.
        """
        table = pd.DataFrame(map(asdict, self._trials.rows.values()), list(self._trials.rows))
        return table if self._trials.has_clusters else table.drop(columns="cluster_error")

    @property
    def fits(self) -> Mapping[str, Any]:
        """What each call gives, by the table's labels."""
        return Fits(self._trials)

    @property
    def for_prediction(self) -> str:
        """The label of the fit to predict with."""
        # Ridge or nothing: on real data, choosing among all the remedies predicts no better.
        before = self._trials.prediction_error(AS_IS)
        after = self._trials.prediction_error("ridge")
        if np.isnan(after):
            return AS_IS
        if np.isnan(before):
            return "ridge"
        is_better = after < (1 - WORTHWHILE_GAIN) * before
        return "ridge" if is_better and not self._trials.is_series else AS_IS

    @property
    def for_interpretation(self) -> str:
        """The label of the fit whose coefficients to read."""
        # Never a pruned or shrunk fit, whose narrow intervals miss the effects that were asked for.
        trials = self._trials
        if not self._is_inflated or trials.scorer.fit_warning or trials.scorer.is_on_boundary:
            return AS_IS
        if not trials.recoding_changes_vifs or self._exactly_collinear:
            return AS_IS
        leaves_fewer = self._count_inflated("recode") < self._count_inflated(AS_IS)
        return "recode" if self._recoding_lowers_max_vif or leaves_fewer else AS_IS

    def plot(self) -> Figure:
        """Each remedy's largest VIF beside its error, the advised ones marked.

        Returns
        -------
        matplotlib.figure.Figure
        """
        advised = self.for_interpretation, self.for_prediction
        table = self.table.assign(error=[self._trials.prediction_error(row) for row in self.fits])
        return plot_remedies(table, self.vif_threshold, *advised, self._trials.left_out)

    @property
    def _is_inflated(self) -> bool:
        return self._trials.rows[AS_IS].max_vif > self.vif_threshold

    @cached_property
    def _exactly_collinear(self) -> tuple[Hashable, ...]:
        """The terms in exact dependencies, which no recoding removes."""
        identification = Identification(self._trials.regression.design)
        if identification.is_too_wide:
            return ()
        return identification.names({t for each in identification.dependencies for t in each.terms})

    @property
    def _recoding_lowers_max_vif(self) -> bool:
        rows = self._trials.rows
        return rows["recode"].max_vif < (1 - WORTHWHILE_GAIN) * rows[AS_IS].max_vif

    def _count_inflated(self, label: str) -> int:
        return int((self._trials.design(label).term_vifs > self.vif_threshold).sum())

    @property
    def _design(self) -> Design:
        return self._trials.regression.design

    def _summary(self) -> Summary:
        """The advice, and the table behind it."""
        trials, design, table = self._trials, self._design, self.table
        printed = [AS_IS, "ridge", "recode" if trials.recoding_changes_vifs else AS_IS]
        printed += ["prune"] if len(trials.pruning.path) > 1 else []
        is_printed = table.index.isin(printed)
        call_last = table[[*table.columns.drop("call"), "call"]]
        rows = Table("Remedies", call_last, {"max_vif": ".2f", "rsquared": ".4f"}, key="remedies")
        rows.cut_to(int(is_printed.sum()), priority=is_printed)
        meaning = f"variance inflation factor, VIF, above {self.vif_threshold:g}"
        rows.mark(table[["max_vif"]] > self.vif_threshold, meaning)
        rows.note = trials.scorer.describe_error(has_gaps=table["error"][is_printed].isna().any())
        time_order = detections_of(design, ["time order"]) if trials.is_series else []
        summary = Summary(
            f"Remedies for {design.response}",
            trials.scorer.fit_warning or describe_perfect_fit(design),
            *self._advice(),
            rows,
        ).with_notes(describe_detections([*term_detections(design), *time_order]))
        summary.max_lines = MAX_LINES
        return summary

    def _advice(self) -> list[Block]:
        trials = self._trials
        if trials.scorer.is_on_boundary:
            return ["No advice can rest on this fit."]
        if self._is_inflated or trials.scorer.fit_warning or self.for_prediction != AS_IS:
            return [self._on_interpretation(), self._on_prediction()]
        vif = trials.rows[AS_IS].max_vif
        opening = "Keep the model as it is" if vif >= MODERATE_VIF else "No remedy is needed"
        return [f"{opening}: the largest VIF is {number(vif, 3)}."]

    def _on_prediction(self) -> Paragraph:
        """Whether to predict with ridge, and why."""
        trials, left_out = self._trials, self._trials.left_out
        before, after = map(trials.prediction_error, (AS_IS, "ridge"))
        if self.for_prediction == AS_IS:
            reason = f"ridge does not predict a left-out {left_out} notably better"
            if trials.is_series:
                reason = "leaving out rows of a time series says nothing of forecasts"
            elif np.isnan(after):
                reason = "no prediction error can be estimated"
            return Paragraph(f"For prediction, keep the fit as it is: {reason}.")
        reason = f"the fit as it is cannot predict a left-out {left_out}"
        if not np.isnan(before):
            reason = (
                f"its error on a left-out {left_out} is {1 - after / before:.0%} lower. That is "
                "optimistic, as the penalty was tuned on the same rows"
            )
        hint = f"{trials.rows['ridge'].call} fits it."
        return Paragraph(f"For prediction, use ridge regression: {reason}.", hint=hint)

    def _on_interpretation(self) -> Paragraph:
        """Which fit's coefficients to read, or what must be mended first."""
        trials = self._trials
        if trials.scorer.fit_warning:
            return Paragraph("For interpretation, no fit is valid until that is dealt with.")
        if terms := self._exactly_collinear:
            names = join_names(terms, 4)
            text = f"For interpretation, first deal with the exact collinearity of {names}."
            return Paragraph(text, hint="res.collinearity() says what can be dropped.")
        if self.for_interpretation == AS_IS:
            return Paragraph(
                "For interpretation, keep the model as it is: dropping a predictor would change "
                "what the other coefficients mean.",
                hint="res.effect(name) says whether collinearity matters for your variable.",
            )
        gain = "a lower largest VIF"
        if not self._recoding_lowers_max_vif:
            gain = "fewer terms above the threshold"
        text = f"For interpretation, recode the model: it has the same fitted values, and {gain}."
        return Paragraph(text, hint="res.recode() does that.")


class Fits(Mapping[str, Any]):
    """The fit behind each row. A refit is made when it is first asked for."""

    def __init__(self, trials: Trials) -> None:
        self._trials = trials

    def __getitem__(self, label: str) -> Any:
        return self._trials.fit(label)

    def __iter__(self) -> Iterator[str]:
        return iter(self._trials.rows)

    def __len__(self) -> int:
        return len(self._trials.rows)

    def __repr__(self) -> str:
        return f"Fits by label: {join_names(map(repr, self))}"
