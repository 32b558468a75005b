"""Stepwise selection: searches that add, drop or swap one term at a time.

`_walk` proposes the neighbours of the current model, and a judge picks one or stops: by a
criterion such as AIC, or by F tests to enter and to remove.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator
from itertools import pairwise
from typing import Any, Literal

import numpy as np
import pandas as pd

from ..arguments import as_list, check_choice, check_number
from ..design import Array, Terms
from ..display import Axes, Figure, Summary, Table
from ..display.descriptions import ShowsDetections
from ..display.remedy_plots import plot_steps
from ..display.tables import with_current_names
from ..display.text import measure_name
from ..storage import restore
from .anova import f_test
from .elimination import backward, is_plain
from .result import Fit, Options, Refit, Selection
from .space import Candidate, Names, Space, Submodel, as_loss, rss_and_rank

Direction = Literal["backward", "forward", "both"]

MARKED_VIF = 10  # in a path without a threshold of its own
SHOWN_STEPS = 60
# Smaller relative gains are rounding, as between two codings of the same model.
LEAST_GAIN = 1e-11  # in a criterion
LEAST_SWAP_GAIN = 1e-10  # in the RSS


class StepwiseSelection(ShowsDetections, Selection[Fit]):
    """The outcome of `stepwise` or `prune`.

    Attributes
    ----------
    path : DataFrame
        A row per step, from the start: `action`, `term`, `size`, `ssr` or a GLM's `deviance`, the
        criterion (or the F `statistic` and `pvalue`, or the dropped term's `vif`), and `max_vif`.
        Pruning also says why each term went: the `limit` that it broke ("vif", "correlation" or
        "hierarchy"), the `value`, any `other` term concerned, and its `stand_ins` among the kept.
    notes : list of str
        Why the search stopped early, if it did.

    Examples
    --------
    >>> import sm_collin as smc
    >>> res = smc.ols("y ~ x1 + x2 + x3 + x4", smc.datasets.cement()).fit()
    >>> res.stepwise(criterion="bic").path.term.tolist()
    ['', 'x3', 'x4']
    """

    _threshold: float | None = None  # only pruning has one

    def _set_path(self, steps: list[dict[str, Any]], plotted: str) -> None:
        self.path = with_current_names(pd.DataFrame(steps).rename_axis("step"))
        self._plotted = plotted

    def _migrate(self) -> None:
        self.path = with_current_names(self.path)
        vars(self).pop("_needs_full_rank", None)
        if type(self) is StepwiseSelection and self._threshold is not None:
            # Pruning had no class of its own then. Importing it here would make a cycle.
            pruning: Any = restore("Pruning")
            self.__class__ = type(pruning)

    @property
    def _needs_full_rank(self) -> bool:  # type: ignore[override]
        return (self._options or {}).get("direction") == "backward"

    def _search(self, space: Space, **options: Any) -> Terms:
        is_backward = options["direction"] == "backward" and options["start"] is None
        if is_backward and options["criterion"] not in ("f", "press") and is_plain(space):
            # The same selection as the walk's, without the cost of a path.
            return backward(space, options["criterion"])
        return _walk(space, options)[-1].terms

    def _path_table(self) -> Table:
        """The steps, with the largest VIF after each."""
        formats = dict.fromkeys(["aic", "aicc", "bic", "max_vif", "vif"], ".2f")
        threshold = self._threshold or MARKED_VIF
        # A long path loses its middle, and shows the first and last steps.
        priority = np.abs(np.arange(len(self.path)) - len(self.path) / 2)
        frame = self.path.drop(columns=["limit", "value", "other", "stand_ins"], errors="ignore")
        table = Table("Path", frame, formats, key="path").cut_to(SHOWN_STEPS, priority=priority)
        table.mark(frame[["max_vif"]] > threshold, f"VIF above {threshold:g}")
        return table.with_current_names().explained(
            vif="that of the dropped term, before the step",
            max_vif="the largest variance inflation factor (VIF) after the step",
        )

    def _summary(self) -> Summary:
        """The selected terms, and the path with the largest VIF at each step."""
        return self._summarize([self._path_table()])

    def plot(self, ax: Axes | None = None) -> Figure:
        """The criterion at each step.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional

        Returns
        -------
        matplotlib.figure.Figure
        """
        return plot_steps(self.path, self._plotted, self._threshold, self._title, ax)


def _path_row(before: Terms, model: Submodel, **measures: float) -> dict[str, Any]:
    """The path's row for the step that led to this model from the terms `before`."""
    removed = model.space.names(before - model.terms)
    entered = model.space.names(model.terms - before)
    term: Hashable
    match removed, entered:
        case [dropped], [added]:
            action, term = "swap", f"{dropped} → {added}"
        case [dropped], []:
            action, term = "drop", dropped
        case [], [added]:
            action, term = "add", added
        case _:
            action, term = "start", ""
    fit = {"action": action, "term": term, "size": len(model.terms), model.space.loss: model.rss}
    return fit | measures | {"max_vif": model.max_vif}


def _swaps(model: Submodel) -> Iterator[Candidate]:
    """The models in which one term gives way to another that adds to the rank."""
    for term in model.removable:
        smaller = model.space.fit(model.terms - {term}, model)
        for candidate in smaller.additions():
            if candidate.terms != model.terms and candidate.rank > smaller.rank:
                yield candidate


class _ByCriterion:
    """Judges steps by a criterion such as AIC."""

    def __init__(self, space: Space, name: str) -> None:
        space.check_criterion(name)
        self.space = space
        self.name = name

    def measures(self, before: Candidate, after: Candidate) -> dict[str, float]:
        return {self.name: self.space.values(self.name, [after]).item()}

    def best(self, current: Candidate, candidates: list[Candidate]) -> Candidate | None:
        """The candidate that improves the criterion most, if any does."""
        values = self.space.values(self.name, [current, *candidates])
        current_loss, *losses = as_loss(self.name, values).tolist()
        least_gain = LEAST_GAIN * abs(current_loss) if np.isfinite(current_loss) else 0
        better = []
        for place, (loss, candidate) in enumerate(zip(losses, candidates, strict=True)):
            is_drop = len(candidate.terms) < len(current.terms)
            # A smaller model need only be as good. Of equals, the last term goes, the first enters.
            if (is_drop and loss <= current_loss) or loss < current_loss - least_gain:
                better.append((loss, candidate.rss, -place if is_drop else place, candidate))
        return min(better)[-1] if better else None


class _ByTest:
    """Judges steps by F tests, with a level to enter and a level to remove."""

    def __init__(self, space: Space, alpha_enter: float, alpha_remove: float) -> None:
        self.df_total = space.design.df_total
        self.log_enter, self.log_remove = np.log([alpha_enter, alpha_remove])

    def _test(self, current: Candidate, others: list[Candidate]) -> tuple[Array, Array]:
        """F and ln p between the current model and each other, whichever is the larger."""
        rss, rank = rss_and_rank(others)
        extra = abs(rss - current.rss)
        df = abs(rank - current.rank)
        df_resid = self.df_total - np.maximum(rank, current.rank)
        return f_test(extra, df, np.minimum(rss, current.rss), df_resid)

    def _log_p(self, current: Candidate, others: list[Candidate]) -> Array:
        """ln p of each step. An undefined test counts as less significant than any other."""
        log_p = self._test(current, others)[1]
        return np.where(np.isnan(log_p), 1, log_p)

    def measures(self, before: Candidate, after: Candidate) -> dict[str, float]:
        if len(before.terms) == len(after.terms):  # the start or a swap: no nested models
            return {"F": np.nan, "pvalue": np.nan}
        statistic, log_p = self._test(before, [after])
        return {"F": statistic.item(), "pvalue": float(np.exp(log_p.item()))}

    def best(self, current: Candidate, candidates: list[Candidate]) -> Candidate | None:
        """Drop the least significant, else add the most; swap for a better fit on no more df."""
        size = len(current.terms)
        drops = [c for c in reversed(candidates) if len(c.terms) < size]  # of equals, the last goes
        if drops:
            log_p = self._log_p(current, drops)
            if log_p.max() > self.log_remove:
                return drops[int(np.argmax(log_p))]
        adds = [c for c in candidates if len(c.terms) > size]
        if adds:
            log_p = self._log_p(current, adds)
            if log_p.min() < self.log_enter:
                return adds[int(np.argmin(log_p))]
        swaps = [c for c in candidates if len(c.terms) == size and c.rank <= current.rank]
        swaps = [c for c in swaps if c.rss < current.rss * (1 - LEAST_SWAP_GAIN)]
        return min(swaps, key=lambda swap: swap.rss, default=None)


def _first_model(space: Space, direction: str, start: Names) -> Submodel:
    """Where a search starts: at the named terms, the kept ones, or the full model."""
    is_saturated = space.design.df_resid == 0
    if start is not None:
        terms = space.named(space.find_names(start, "start"))
    elif direction == "forward" or (direction == "both" and is_saturated):
        terms = frozenset()
    else:
        terms = space.everything
    model = space.fit(terms | space.keep)
    if model.rank >= space.design.nobs:
        raise ValueError(
            "The first model has no residual degrees of freedom, so no term can be judged. "
            'Use direction="forward", with fewer kept terms than rows.'
        )
    return model


def _judge(space: Space, options: Options) -> _ByTest | _ByCriterion:
    if options["criterion"] == "f":
        return _ByTest(space, options["alpha_enter"], options["alpha_remove"])
    return _ByCriterion(space, options["criterion"])


def _walk(space: Space, options: Options) -> list[Submodel]:
    """Take the best step until none improves. No model is visited twice, so the search ends."""
    direction = options["direction"]
    model = _first_model(space, direction, options["start"])
    judge = _judge(space, options)
    visited = {model.terms: model}

    def best(candidates: Iterable[Candidate]) -> Candidate | None:
        fresh = [candidate for candidate in candidates if candidate.terms not in visited]
        return judge.best(model.candidate, fresh)

    while True:
        drops = model.removals() if direction != "forward" else []
        adds = model.additions() if direction != "backward" else []
        # An aliased term adds nothing to the fit, so it goes first and without a test.
        aliased = [c for c in drops if c.rank == model.rank and c.terms not in visited]
        step = aliased[-1] if aliased else best(drops + [c for c in adds if c.rank > model.rank])
        # There are far more swaps than other steps, so they are tried only when those fail.
        if step is None and direction == "both":
            step = best(_swaps(model))
        if step is None:
            return list(visited.values())
        model = visited[step.terms] = space.fit(step.terms, model)


def stepwise(
    space: Space,
    refit: Refit[Fit],
    direction: str,
    criterion: str,
    alpha_enter: float = 0.05,
    alpha_remove: float = 0.10,
    start: Names = None,
) -> StepwiseSelection[Fit]:
    """Run a stepwise search, and record its path."""
    check_choice("direction", direction, Direction)
    check_choice("criterion", criterion, space.criteria)
    levels = {"alpha_enter": alpha_enter, "alpha_remove": alpha_remove}
    for name, alpha in levels.items():
        check_number(name, alpha, 0, 1, strict=True)
    start = None if start is None else as_list(start)
    options = {"direction": direction, "start": start, "criterion": criterion, **levels}
    models = _walk(space, options)
    judge = _judge(space, options)
    rows = [
        _path_row(before.terms, model, **judge.measures(before.candidate, model.candidate))
        for before, model in pairwise([models[0], *models])
    ]

    name = "Stepwise" if direction == "both" else direction.capitalize()
    title = f"{name} selection by {measure_name(criterion)}"
    selection = StepwiseSelection(space, models[-1].terms, refit, title, options)
    selection._set_path(rows, "ssr" if criterion == "f" else criterion)
    if space.design.df_resid == 0:
        selection.notes.append(
            "There are as many columns as rows or more, so any response could be fitted perfectly. "
            "The search stops short of that, but its later steps are likely to fit noise."
        )
    return selection
