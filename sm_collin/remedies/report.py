"""The remedies side by side, which of them to take, and that advice in words."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import asdict
from functools import cached_property
from typing import Any, Generic

import numpy as np
import pandas as pd

from ..arguments import check_number, join_names
from ..design.linalg import MODERATE_VIF
from ..detection.model import detection_table, detections_of, term_detections
from ..display.canvas import Figure
from ..display.descriptions import describe_detections, describe_model, describe_perfect_fit
from ..display.remedy_plots import plot_remedies
from ..display.summary import Report, Summary
from ..display.tables import Table
from ..display.text import number
from ..errors import ON_BOUNDARY
from ..inference.identification import Identification
from ..selection.result import Fit
from ..selection.space import Names
from .recoding import translate_names
from .trials import AS_IS, Trials

# Tuning on the same rows doubles ridge's apparent gain, so a smaller share than this is hardly one.
WORTHWHILE_GAIN = 0.02
SAME_FIT = 1e-12  # R² differs by no more if only redundant terms are dropped
SHOWN_CAUSES = 3
PRINTED = (AS_IS, "recode", "prune", "ridge")  # the table's other rows need `full=True`
ASK_EFFECT = "res.effect(name) says whether collinearity matters for your variable."


class Remedies(Report, Generic[Fit]):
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
    def detected(self) -> pd.DataFrame:
        """A row for each inference from the data, with its `kind`, `columns` and `evidence`."""
        return detection_table(detections_of(self._trials.regression.design))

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
        if not trials.recoding_changes_vifs or self._exact_causes:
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
        return plot_remedies(table, self.vif_threshold, *advised, self._left_out)

    @property
    def _is_inflated(self) -> bool:
        return self._trials.rows[AS_IS].max_vif > self.vif_threshold

    @cached_property
    def _exact_causes(self) -> list[str]:
        """The exact dependencies among terms, which no recoding removes."""
        identification = Identification(self._trials.regression.design)
        if identification.is_too_wide:
            return []
        causes = [identification.explain(each).cause for each in identification.dependencies]
        if len(causes) > SHOWN_CAUSES:
            causes[SHOWN_CAUSES:] = [f"There are {len(causes) - SHOWN_CAUSES:,} more."]
        return causes and [*causes, identification.describe_estimable()]

    @property
    def _recoding_lowers_max_vif(self) -> bool:
        rows = self._trials.rows
        return rows["recode"].max_vif < (1 - WORTHWHILE_GAIN) * rows[AS_IS].max_vif

    def _count_inflated(self, label: str) -> int:
        return int((self._trials.design(label).term_vifs > self.vif_threshold).sum())

    @property
    def _left_out(self) -> str:
        """What the cross-validation leaves out."""
        return "cluster" if self._trials.is_by_cluster else "row"

    def _summary(self) -> Summary:
        """The advice, and the table behind it."""
        design = self._trials.regression.design
        scorer = self._trials.scorer
        time_order = detections_of(design, ["time order"]) if self._trials.is_series else []
        table = self.table
        is_printed = table.index.isin(PRINTED)
        rows = Table(
            f"Remedies (marked: VIF above {self.vif_threshold:g})",
            table[[*table.columns.drop("call"), "call"]],
            {"max_vif": ".2f", "rsquared": ".4f"},
            table[["max_vif"]] > self.vif_threshold,
            priority=is_printed,
            max_rows=int(is_printed.sum()),
        ).explained(
            max_vif="the largest variance inflation factor (VIF), which shrinkage can bring below 1"
        )
        summary = Summary(
            f"Remedies for {design.response} ({describe_model(design)})",
            *self._advice(),
            describe_detections([*term_detections(design), *time_order]),
            scorer.fit_warning or describe_perfect_fit(design),
            rows,
        )
        return summary.with_notes(scorer.describe_error(has_gaps=table["error"].isna().any()))

    def _advice(self) -> list[str | None]:
        trials = self._trials
        if trials.scorer.is_on_boundary:
            return [f"Warning. {ON_BOUNDARY} No advice can rest on this fit."]
        if self._is_inflated or trials.scorer.fit_warning or self.for_prediction != AS_IS:
            return [self._on_interpretation(), self._on_prediction(), self._on_description()]
        return [self._on_no_remedy(), self._on_prediction() if trials.is_series else None]

    def _on_no_remedy(self) -> str:
        vif = self._trials.rows[AS_IS].max_vif
        if vif >= MODERATE_VIF:
            return (
                f"Keep the model as it is. Its largest VIF, {number(vif, 3)}, makes one CI "
                f"{number(vif**0.5, 2)} times as wide as with uncorrelated predictors. {ASK_EFFECT}"
            )
        return f"No remedy is needed: the largest VIF is {number(vif, 3)}."

    def _on_prediction(self) -> str:
        """Whether to predict with ridge, and why."""
        trials = self._trials
        if self.for_prediction == AS_IS:
            if trials.is_series:
                reason = (
                    "the rows are a time series, and leave-one-out cross-validation cannot show "
                    "that ridge would forecast better"
                )
            elif np.isnan(trials.prediction_error("ridge")):
                reason = "no prediction error can be estimated"
            else:
                reason = f"ridge does not predict a left-out {self._left_out} notably better"
            return f"For prediction, keep the fit as it is: {reason}."
        call = f"{trials.rows['ridge'].call} fits it."
        if np.isnan(trials.prediction_error(AS_IS)):
            reason = f"the fit as it is cannot predict a left-out {self._left_out}"
            return f"For prediction, use ridge regression: {reason}. {call}"
        return (
            f"For prediction, use ridge regression: it predicts a left-out {self._left_out} "
            f"better. {call} The cross-validated gain (the fall in error) is optimistic, often "
            "twofold or more, as the penalty was tuned on the same rows. Measure it on new data."
        )

    def _on_interpretation(self) -> str:
        """Which fit's coefficients to read, or what must be mended first."""
        trials = self._trials
        if separation := trials.scorer.separation:
            terms = join_names(separation.terms, 12) or "the response"
            return (
                f"For interpretation no fit is valid until you deal with {terms}. Merge levels "
                "that have one outcome only, leave out the rows that are predicted perfectly, or "
                "remove a term that restates the outcome. Then ask res.effect(name)."
            )
        if trials.scorer.fit_warning:
            return "For interpretation no fit is valid until the problem below is solved."
        if self._exact_causes:
            return (
                "For interpretation, first deal with the exact collinearity, which no remedy can "
                f"undo. {' '.join(self._exact_causes)} res.collinearity() says what can be "
                "dropped, and which question is lost with it."
            )
        if self.for_interpretation == AS_IS:
            return (
                "For interpretation, keep the model as it is: dropping a predictor would change "
                f"what the other coefficients mean. {ASK_EFFECT}"
            )
        if self._recoding_lowers_max_vif:
            before = number(trials.rows[AS_IS].max_vif, 3)
            after = number(trials.rows["recode"].max_vif, 3)
            gain = f"the largest VIF falls from {before} to {after}"
        else:
            counts = self._count_inflated(AS_IS), self._count_inflated("recode")
            gain = "the number of terms above the threshold falls from {} to {}".format(*counts)
            gain += f" (the largest VIF stays at {number(trials.rows['recode'].max_vif, 3)})"
        return (
            f"For interpretation, recode the model: {gain}, with the same fitted values and "
            f"effects. res.recode() does that. {ASK_EFFECT}"
        )

    def _on_description(self) -> str | None:
        """What pruning would drop, and what it would cost."""
        trials = self._trials
        pruned = trials.design("recode" if trials.recoding_changes_vifs else AS_IS)
        dropped = translate_names(trials.pruning.path["term"][1:], pruned, trials.regression.design)
        if not dropped:
            return None
        before = trials.rows[AS_IS].rsquared
        after = trials.rows["prune"].rsquared
        if abs(before - after) < SAME_FIT:
            return (
                f"Pruning drops {join_names(dropped, len(dropped))}, and changes no fitted value. "
                "The remaining coefficients then include the effects of the dropped terms."
            )
        return (
            f"For description only, pruning gives a smaller model, with R² {after:.4f} (full "
            f"model: {before:.4f}). It drops {join_names(dropped, len(dropped))}. The remaining "
            "coefficients then include the effects of the dropped terms."
        )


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
