"""The remedies side by side, which of them to take, and that advice in words."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import asdict
from typing import Any, Generic

import numpy as np
import pandas as pd

from ..arguments import check_number, join_names
from ..design.linalg import MODERATE_VIF
from ..display.canvas import Figure
from ..display.remedy_plots import plot_remedies
from ..display.summary import Report, Summary
from ..display.tables import Table
from ..display.text import number
from ..selection.result import Fit
from ..selection.space import Names
from .trials import AS_IS, GLMTrials, Trials, counterparts

# Which remedy to take, given the trials.

# A tuned error flatters ridge about twofold, so a smaller gain than this is hardly one.
WORTHWHILE = 0.02


def is_sound(trials: Trials) -> bool:
    return not trials.rows[AS_IS].max_vif > trials.threshold and not trials.fit_warning


def for_prediction(trials: Trials) -> str:
    """Ridge or nothing: on real data, choosing among the remedies gains nothing over ridge."""
    before, after = (trials.judged_error(label) for label in (AS_IS, "ridge"))
    if np.isnan(after):
        return AS_IS
    if np.isnan(before):
        return "ridge"
    return "ridge" if after < (1 - WORTHWHILE) * before and not trials.is_series else AS_IS


def for_interpretation(trials: Trials) -> str:
    """Never a pruned or shrunk fit, whose narrow intervals miss the effects that were asked for."""
    is_needed = not is_sound(trials) and not trials.fit_warning and not trials.is_on_boundary
    return "recode" if is_needed and recoding_helps(trials) else AS_IS


def lowers_largest_vif(trials: Trials, label: str) -> bool:
    return trials.rows[label].max_vif < (1 - WORTHWHILE) * trials.rows[AS_IS].max_vif


def count_inflated(trials: Trials, label: str) -> int:
    return int((trials.fit(label)._read().design.term_vifs > trials.threshold).sum())


def recoding_helps(trials: Trials) -> bool:
    if not trials.changes_vifs:
        return False
    are_fewer = count_inflated(trials, "recode") < count_inflated(trials, AS_IS)
    return lowers_largest_vif(trials, "recode") or are_fewer


# The advice in words.

ON_BOUNDARY = (
    "The errors' estimated autocorrelation is on the boundary, so they may not be stationary, and "
    "no advice can rest on this fit. Fit the model to the differences, or revise it."
)


def advice(trials: Trials) -> list[str | None]:
    if trials.is_on_boundary:
        return [ON_BOUNDARY]
    if is_sound(trials) and for_prediction(trials) == AS_IS:
        return [_on_no_remedy(trials), _on_prediction(trials) if trials.is_series else None]
    return [_on_interpretation(trials), _on_prediction(trials), _on_description(trials)]


def _on_no_remedy(trials: Trials) -> str:
    vif = trials.rows[AS_IS].max_vif
    if vif >= MODERATE_VIF:
        return (
            f"Keep the model as it is. Its largest VIF, {number(vif, 3)}, widens an interval "
            f"{number(vif**0.5, 2)} times: res.effect(name) says whether that matters to you."
        )
    return (
        f"Nothing is needed: the largest VIF is {number(vif, 3)}. For one variable, ask "
        "res.effect(name)."
    )


def _on_prediction(trials: Trials) -> str:
    call, left_out = trials.rows["ridge"].call, "cluster" if trials.is_by_cluster else "row"
    if for_prediction(trials) == AS_IS:
        reason = f"ridge does not predict a left-out {left_out} notably better"
        if trials.is_series:
            reason = (
                "the rows are a time series, and no gain in forecasting is shown by leaving out a "
                "row between its neighbours"
            )
        elif np.isnan(trials.judged_error("ridge")):
            reason = "no error of prediction can be estimated"
        return f"For prediction, keep the fit as it is: {reason}."
    if np.isnan(trials.judged_error(AS_IS)):
        return (
            f"For prediction, take {call}: the fit as it is cannot predict a left-out {left_out}."
        )
    return (
        f"For prediction, take {call}: it predicts a left-out {left_out} better. Tuning on the "
        "same rows flatters the gain in the table, twofold or more: quote none without new data."
    )


def _on_interpretation(trials: Trials) -> str:
    if separation := trials.separation:
        terms = join_names(separation.terms, 12) or "the response"
        return (
            f"For interpretation no fit is sound until you deal with {terms}. Merge levels that "
            "have one outcome only, leave out the rows that are predicted perfectly, or remove a "
            "term that restates the outcome. Then ask res.effect(name)."
        )
    if trials.fit_warning:
        return "For interpretation no fit is sound until the trouble below is mended."
    ask = "for the variable that you care about: it says whether collinearity matters there."
    if for_interpretation(trials) == AS_IS:
        return f"For interpretation, keep the model as it is, and ask res.effect(name) {ask}"
    before, after = (number(trials.rows[label].max_vif, 3) for label in (AS_IS, "recode"))
    gain = f"the largest VIF falls from {before} to {after}"
    if not lowers_largest_vif(trials, "recode"):
        counts = (count_inflated(trials, label) for label in (AS_IS, "recode"))
        gain = "the terms past the threshold fall from {} to {}".format(*counts)
    return (
        f"For interpretation, take res.recode(): {gain}, with the same fitted values and effects. "
        f"Then ask res.effect(name) {ask}"
    )


def _on_description(trials: Trials) -> str | None:
    pruning = trials.pruning
    dropped = counterparts(
        pruning.path["term"][1:], pruning._space.design, trials.regression.design
    )
    if not dropped:
        return None
    before, after = (trials.rows[label].rsquared for label in (AS_IS, "prune"))
    return (
        f"For description only, pruning gives a smaller model, with R² {after:.4f} for "
        f"{before:.4f}. It drops {join_names(dropped, len(dropped))}. The terms that remain carry the "
        "dropped effects too, so do not read them as effects."
    )


# The remedies side by side, and the advice.

PRINTED = (AS_IS, "recode", "prune", "ridge")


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

    _kind = Trials

    def __init__(self, results: Any, vif_threshold: float, keep: Names = ()) -> None:
        self.vif_threshold = check_number("vif_threshold", vif_threshold, 1)
        self._trials = self._kind(results, self.vif_threshold, keep)

    def _migrate(self) -> None:
        trials, old = object.__new__(self._kind), vars(self)
        trials.rows, trials.threshold = old.pop("_trials"), self.vif_threshold
        for name in ("results", "regression", "made", "pruning"):
            setattr(trials, name, old.pop(f"_{name}"))
        self._trials = trials

    @property
    def table(self) -> pd.DataFrame:
        """A row per remedy: `call`, the largest VIF by term, R², and the leave-one-out `error`.

        The error is a root mean square, in the response's units. A clustered or panel fit also has
        `cluster_error`, from leaving out whole clusters.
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
        return for_prediction(self._trials)

    @property
    def for_interpretation(self) -> str:
        """The label of the fit whose coefficients to read."""
        return for_interpretation(self._trials)

    def _summary(self) -> Summary:
        design, table = self._trials.regression.design, self.table
        shown = table[[*table.columns.drop("call"), "call"]]
        formats = {"max_vif": ".2f", "rsquared": ".4f"}
        caption = f"Remedies (marked: VIF above {self.vif_threshold:g})"
        is_main, high = table.index.isin(PRINTED), table[["max_vif"]] > self.vif_threshold
        rows = Table(caption, shown, formats, high, priority=is_main, max_rows=int(is_main.sum()))
        summary = Summary(
            f"Remedies for {design.response}, from {design.describe_rows()}",
            *advice(self._trials),
            self._trials.fit_warning or design.perfect_fit,
            rows,
        )
        return summary.with_notes(self._trials.describe_error())

    def plot(self) -> Figure:
        """Each remedy's largest VIF beside its error, the advised ones marked.

        Returns
        -------
        matplotlib.figure.Figure
        """
        advised = self.for_interpretation, self.for_prediction
        left_out = "cluster" if self._trials.is_by_cluster else "row"
        table = self.table.assign(error=[self._trials.judged_error(row) for row in self.fits])
        return plot_remedies(table, self.vif_threshold, *advised, left_out)


class GLMRemedies(Remedies[Fit]):
    """`error` is a deviance, and `rsquared` the share of the null deviance that a fit removes."""

    _kind = GLMTrials
