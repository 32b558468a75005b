"""Searches that change one term at a time: by a criterion or by F tests."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from ..arguments import as_list, check_choice, check_number, listing
from ..design.linalg import nonzero, squares
from ..display.canvas import Axes, Figure
from ..display.selection_plots import plot_steps
from ..display.summary import Summary
from ..display.tables import Table
from ..display.text import spelled
from .dwindling import backward, is_plain
from .ftest import f_test
from .outcome import Fit, Refit, Selection
from .pruning import Reweigh, pruning_path
from .space import CRITERIA, Candidate, Names, Space, Submodel, Terms, as_loss

DIRECTIONS = ("backward", "forward", "both")
# Pruning is costly if R² falls by this much, or by this share of itself, or if σ² grows so much.
HEAVY_LOSS = 0.05
HEAVY_SHARE = 0.2
HEAVY_GROWTH = 2.0
CARRIES = 0.1  # a remaining term is named if it accounts for this much of what the leading one does
SHOWN_CARRIERS = 6


class StepwiseSelection(Selection[Fit]):
    """The outcome of `stepwise` or `prune`.

    Attributes
    ----------
    path : DataFrame
        A row per step, from the start: `action`, `term`, `size`, `rss`, the criterion (or `F` and
        `pvalue`, or the dropped term's `vif`), and the model's `max_vif`.
    notes : list of str
        Why the search stopped early, if it did.

    Examples
    --------
    >>> import sm_collin as smc
    >>> res = smc.ols("y ~ x1 + x2 + x3 + x4", smc.datasets.cement()).fit()
    >>> res.stepwise(criterion="bic").path.term.tolist()
    ['', 'x3', 'x4']
    """

    path: pd.DataFrame
    _plotted: str
    _threshold: float | None = None  # only pruning has one
    _spares_fit = False
    _measure = "R²"

    def _search(self, space: Space, **options: Any) -> Terms:
        if self._threshold is not None:
            return pruning_path(space, **options).terms
        is_backward = options["direction"] == "backward" and options["start"] is None
        if is_backward and options["criterion"] not in ("f", "press") and is_plain(space):
            return backward(space, options["criterion"])
        return _walk(space, **options)[-1].terms

    def _carried(self) -> str | None:
        """Whose effects the coefficients that remain now carry."""
        space, model = self._space, Submodel(self._space, self._terms)
        root = model.basis.inverse_root
        carriers: dict[tuple[int, ...], list[int]] = {}
        owners = np.array([term for term, span in model.spans.items() for _ in span], dtype=int)
        for dropped in sorted(space.everything - self._terms) if len(owners) else ():
            columns = list(space.terms[dropped].columns)
            slopes = root @ model.basis.q.T @ space.matrix[:, columns]
            # How much of the dropped term each remaining one alone accounts for
            parts = np.bincount(owners, squares(slopes) / nonzero(squares(root)))
            if parts.any():
                terms = tuple(np.flatnonzero(parts > CARRIES * parts.max()).tolist())
                carriers.setdefault(terms, []).append(dropped)
        clauses = [
            f"{listing(space.names(terms), 4)} now also carr{'ies' if len(terms) == 1 else 'y'} "
            f"the effect of {listing(space.names(dropped), 4)}"
            for terms, dropped in carriers.items()
        ]
        more = ", and so on" * (len(clauses) > SHOWN_CARRIERS)
        return (
            f"Among the coefficients, {'; '.join(clauses[:SHOWN_CARRIERS])}{more}."
            if clauses
            else None
        )

    def _path_table(self) -> Table:
        formats = dict.fromkeys(["aic", "aicc", "bic", "max_vif", "vif"], ".2f")
        high = self.path[["max_vif"]] > (self._threshold or 10)
        caption = f"Path (marked: VIF above {self._threshold or 10:g})"
        ends = np.abs(np.arange(len(self.path)) - len(self.path) / 2)  # the first and last steps
        return Table(caption, self.path, formats, high, ends, max_rows=60)

    def _summary(self) -> Summary:
        """The selected terms, and the path with the largest VIF at each step."""
        table = self._path_table()
        if self._threshold is None:
            return self._summarize(table)
        warning, cost = self._cost()
        return self._summarize(
            table, warning, cost, self._carried(), uses_response=self._spares_fit
        )

    @property
    def _explained(self) -> tuple[float, float]:
        """R² at the start and at the end."""
        before, after = 1 - self.path["rss"].iloc[[0, -1]] / (self._space.design.tss or np.nan)
        return before, after

    @property
    def _growth(self) -> float:
        """Of the estimate of σ²; NaN if the full model has none."""
        design, last = self._space.design, Submodel(self._space, self._terms)
        if last.rss - design.rss <= design.rss_noise or design.df_resid == 0:
            return np.nan
        return last.rss / (design.df_total - last.rank) / design.scale if design.scale else np.inf

    @property
    def _is_costly(self) -> bool:
        """Whether pruning lost much of the fit, and more than the dropped columns had by chance."""
        before, after = self._explained
        is_lost = before - after > min(HEAVY_LOSS, HEAVY_SHARE * before)
        return bool(self._growth > (1 if is_lost else HEAVY_GROWTH))

    def _cost(self) -> tuple[str | None, str | None]:
        """A warning to lead with if the loss is heavy; otherwise a plain line."""
        before, after = self._explained
        if len(self.path) == 1 or np.isnan(before):
            return None, None
        change = f"{self._measure} goes from {before:.4f} to {after:.4f}."
        if not self._is_costly:
            return None, change
        other = "ridge() keeps every term." if self._spares_fit else 'Try prune(prefer="fit").'
        return f"Pruning loses much of the fit: {change} {other}", None

    def plot(self, ax: Axes | None = None) -> Figure:
        """The criterion at each step."""
        return plot_steps(self.path, self._plotted, self._threshold, self._title, ax)


def _record(before: Terms, model: Submodel, **measures: float) -> dict[str, Any]:
    """A row of the path."""
    out, into = model.space.names(before - model.terms), model.space.names(model.terms - before)
    action = ["start", "drop", "add", "swap"][len(out) + 2 * len(into)]
    term = f"{out[0]} → {into[0]}" if action == "swap" else [*out, *into, ""][0]
    fit = {"action": action, "term": term, "size": len(model.terms), "rss": model.rss}
    return fit | measures | {"max_vif": model.max_vif}


def _swaps(model: Submodel) -> Iterator[Candidate]:
    for term in model.removable:
        smaller = Submodel(model.space, model.terms - {term})
        for candidate in smaller.additions():
            if candidate.terms != model.terms and candidate.rank > smaller.rank:
                yield candidate


class _ByCriterion:
    def __init__(self, space: Space, name: str) -> None:
        space.check_criterion(name)
        self.space, self.name = space, name

    def measures(self, before: Candidate, after: Candidate) -> dict[str, float]:
        return {self.name: self.space.values(self.name, [after]).item()}

    def best(self, current: Candidate, candidates: list[Candidate]) -> Candidate | None:
        """The best improvement. A smaller model wins a tie, and later terms go first."""
        losses = as_loss(self.name, self.space.values(self.name, [current, *candidates])).tolist()
        margin = 1e-11 * abs(losses[0]) if np.isfinite(losses[0]) else 0
        better = [
            (loss, candidate.rss, -place if is_drop else place, candidate)
            for place, (loss, candidate) in enumerate(zip(losses[1:], candidates, strict=True))
            if ((is_drop := len(candidate.terms) < len(current.terms)) and loss <= losses[0])
            or loss < losses[0] - margin
        ]
        return min(better)[-1] if better else None


class _ByTest:
    def __init__(self, space: Space, alpha_enter: float, alpha_remove: float) -> None:
        self.df_total = space.design.df_total
        self.log_enter, self.log_remove = np.log([alpha_enter, alpha_remove])

    def _test(self, current: Candidate, others: list[Candidate]) -> Any:
        rss, rank = np.array([other[1:] for other in others]).T
        df_resid = self.df_total - np.maximum(rank, current.rank)
        return f_test(
            abs(rss - current.rss), abs(rank - current.rank), np.minimum(rss, current.rss), df_resid
        )

    def measures(self, before: Candidate, after: Candidate) -> dict[str, float]:
        if len(before.terms) == len(after.terms):
            return {"F": np.nan, "pvalue": np.nan}
        statistic, log_p = self._test(before, [after])
        return {"F": statistic.item(), "pvalue": float(np.exp(log_p.item()))}

    def best(self, current: Candidate, candidates: list[Candidate]) -> Candidate | None:
        """Drop the least significant, else add the most; swap for a better fit on no more df."""
        size = len(current.terms)
        drops = [c for c in reversed(candidates) if len(c.terms) < size]
        adds = [c for c in candidates if len(c.terms) > size]
        for group, sign, limit in [(drops, -1, self.log_remove), (adds, 1, self.log_enter)]:
            if group:
                log_p = self._test(current, group)[1]
                keys = sign * np.where(np.isnan(log_p), 1, log_p)
                if keys.min() < sign * limit:
                    return group[int(np.argmin(keys))]
        swaps = [c for c in candidates if len(c.terms) == size and c.rank <= current.rank]
        swaps = [c for c in swaps if c.rss < current.rss * (1 - 1e-10)]
        return min(swaps, key=lambda swap: swap.rss, default=None)


def _first_model(space: Space, direction: str, start: Names) -> Submodel:
    is_saturated = space.design.df_resid == 0
    if start is not None:
        terms = space.named(space.spell(start, "start"))
    elif direction == "forward" or (direction == "both" and is_saturated):
        terms = frozenset()
    else:
        terms = space.everything
    model = Submodel(space, terms | space.keep)
    if model.rank >= space.design.nobs:
        raise ValueError(
            "The first model has no residual degrees of freedom, so no term can be judged. "
            'Use direction="forward", with fewer kept terms than rows.'
        )
    return model


def _judge(
    space: Space, criterion: str, alpha_enter: float, alpha_remove: float
) -> _ByTest | _ByCriterion:
    if criterion == "f":
        return _ByTest(space, alpha_enter, alpha_remove)
    return _ByCriterion(space, criterion)


def _walk(space: Space, direction: str, start: Names, **judging: Any) -> list[Submodel]:
    """Take the best step until none improves. No model is visited twice, so the search ends."""
    model, judge = _first_model(space, direction, start), _judge(space, **judging)
    visited = {model.terms: model}

    def best(candidates: Iterable[Candidate]) -> Candidate | None:
        fresh = [candidate for candidate in candidates if candidate.terms not in visited]
        return judge.best(model.candidate, fresh)

    while True:
        drops = model.removals() if direction != "forward" else []
        adds = model.additions() if direction != "backward" else []
        aliased = [c for c in drops if c.rank == model.rank and c.terms not in visited]
        step = aliased[-1] if aliased else best(drops + [c for c in adds if c.rank > model.rank])
        if step is None and direction == "both":
            step = best(_swaps(model))
        if step is None:
            return list(visited.values())
        model = visited[step.terms] = Submodel(space, step.terms)


def stepwise(
    space: Space,
    refit: Refit[Fit],
    direction: str,
    criterion: str,
    alpha_enter: float,
    alpha_remove: float,
    start: Names,
) -> StepwiseSelection[Fit]:
    """The search, with a record of its path."""
    check_choice("direction", direction, DIRECTIONS)
    check_choice("criterion", criterion, (*CRITERIA, "f"))
    for name, alpha in [("alpha_enter", alpha_enter), ("alpha_remove", alpha_remove)]:
        check_number(name, alpha, 0, 1, strict=True)
    start = None if start is None else as_list(start)
    judging: dict[str, Any] = {
        "criterion": criterion,
        "alpha_enter": alpha_enter,
        "alpha_remove": alpha_remove,
    }
    models, judge = _walk(space, direction, start, **judging), _judge(space, **judging)
    rows = [
        _record(before.terms, model, **judge.measures(before.candidate, model.candidate))
        for before, model in pairwise([models[0], *models])
    ]

    notes = []
    if space.design.df_resid == 0:
        notes.append(
            "There are as many columns as rows or more, so any response could be fitted perfectly. "
            "The search stops short of that, but its later steps are likely to fit noise."
        )
    name = {"both": "Stepwise"}.get(direction, direction.capitalize())
    title = f"{name} selection by {spelled(criterion)}"
    outcome = StepwiseSelection(space, models[-1].terms, refit, title, notes)
    outcome.path = pd.DataFrame(rows).rename_axis("step")
    outcome._plotted = "rss" if criterion == "f" else criterion
    outcome._options = {"direction": direction, "start": start, **judging}
    outcome._needs_full_rank = direction == "backward"
    return outcome


def prune(
    space: Space,
    refit: Refit[Fit],
    threshold: float,
    prefer: Names = None,
    reweigh: Reweigh | None = None,
    kind: type[StepwiseSelection[Fit]] = StepwiseSelection,
) -> StepwiseSelection[Fit]:
    """Pruning, with a record of its path."""
    threshold = check_number("vif_threshold", threshold, 1, np.inf)
    prefer = prefer if prefer is None or isinstance(prefer, str) else as_list(prefer)
    terms, steps, stuck = pruning_path(space, threshold, prefer, reweigh)
    notes = [f"Kept, and still above the threshold: {listing(space.names(stuck))}."] * bool(stuck)
    if not space.design.has_constant:
        notes.append(
            "There is no intercept, so the VIFs are uncentred: they also count each regressor's "
            "distance from zero, and may drop far too many. Add a constant, unless none is meant."
        )
    outcome = kind(space, terms, refit, f"Pruning to VIF {threshold:g}", notes)
    outcome.path = pd.DataFrame(steps).rename_axis("step")
    outcome._plotted, outcome._threshold, outcome._spares_fit = (
        "max_vif",
        threshold,
        prefer == "fit",
    )
    outcome._options, outcome._needs_full_rank = {"threshold": threshold, "prefer": prefer}, False
    return outcome
