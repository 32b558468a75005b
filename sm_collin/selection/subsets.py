"""Best subsets: the limits, the choice of search, and the result.

The searches themselves are in `search` and `plain_search`. With few terms, the best models of every
size are found at once. With many, only the best overall is, and the rest wait for `table`.
"""

from __future__ import annotations

import math
import time
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd

from ..arguments import check_count, check_number
from ..design import Terms
from ..display import Axes, Figure, Summary, Table
from ..display.remedy_plots import plot_sizes
from ..display.tables import with_current_names
from ..display.text import measure_name, number
from ..errors import TooLargeError
from ..progress import Progress
from ..storage import Stored
from .plain_search import PlainSearch, can_search_plainly
from .result import Fit, Refit, Selection
from .search import BranchAndBound, Leaderboard, count_subsets, enumerate_subsets
from .space import CRITERIA, VIF_ROUNDING, Candidate, Space, Submodel, as_loss

MAX_ENUMERATED = 2_000_000
# To choose so few terms out of more than so many, enumeration beats branch and bound.
FEW_CHOSEN = 3
MANY_FREE = 40
# PRESS has no bound of its own. It judges every subset if there are at most so many, and otherwise
# a shortlist of each size, by GCV.
MAX_PRESS_SUBSETS = 2**12
PRESS_SHORTLIST = 20
# Up to this many free terms, the best of every size costs little more than the best of all.
SMALL_SEARCH = 20
SHOWN_RIVALS = 5
SHOWN_MODELS = 16


@dataclass(frozen=True)
class Limits(Stored):
    """The arguments of `best_subsets`, kept so that the search can be run again."""

    criterion: str
    max_terms: int | None = None
    n_best: int = 1
    max_vif: float | None = None
    search_limit: int | None = None
    time_limit: float | None = None
    progress: bool | None = None


class SubsetSelection(Selection[Fit]):
    """The outcome of `best_subsets`.

    Attributes
    ----------
    criterion : str
    proven : bool
        False if the time ran out before `selected` was shown to be the best.
    gap : float
        The most by which another model's criterion could be better; 0 if proven.
    notes : list of str
        Where the search was not complete, if anywhere.

    Examples
    --------
    >>> import sm_collin as smc
    >>> res = smc.ols("y ~ x1 + x2 + x3 + x4", smc.datasets.cement()).fit()
    >>> res.best_subsets().table.terms[3]
    ('x1', 'x2', 'x4')
    """

    proven = True
    gap = 0.0
    _candidates: list[Candidate] | None = None  # the best of each size, once they are known

    def __init__(self, space: Space, refit: Refit[Fit], limits: Limits) -> None:
        self.criterion = limits.criterion
        search = _Search(space, limits)
        terms, self._candidates = search.select()
        title = f"Best subsets by {measure_name(self.criterion)}"
        if limits.max_vif is not None:
            title += f" with VIFs up to {limits.max_vif:g}"
        super().__init__(space, terms, refit, title, {"limits": limits})
        self.notes += search.notes
        self.gap = search.gap(terms)
        self.proven = self.gap == 0

    def _search(self, space: Space, **options: Any) -> Terms:
        limits = replace(options["limits"], n_best=1, progress=False)
        return _Search(space, limits).select()[0]

    def _shown(self) -> list[Candidate]:
        """The table if it is at hand; otherwise the selected model and its best neighbours."""
        if self._candidates is not None:
            return self._candidates
        model = Submodel(self._space, self._terms)
        near = [*model.removals(), *model.additions()]
        losses = as_loss(self.criterion, self._space.values(self.criterion, near))
        rivals = [near[place] for place in np.argsort(losses)[:SHOWN_RIVALS]]
        return sorted([model.candidate, *rivals], key=lambda candidate: len(candidate.terms))

    def _tabulate(self, candidates: list[Candidate], criteria: list[str]) -> pd.DataFrame:
        space = self._space
        table = {
            "terms": [tuple(space.names(candidate.terms)) for candidate in candidates],
            "rank": [candidate.rank for candidate in candidates],
            "rss": [candidate.rss for candidate in candidates],
            **{name: space.values(name, candidates) for name in criteria},
            "max_vif": [Submodel(space, candidate.terms).max_vif for candidate in candidates],
        }
        sizes = pd.Index([len(candidate.terms) for candidate in candidates], name="size")
        return with_current_names(pd.DataFrame(table, sizes))

    @cached_property
    def table(self) -> pd.DataFrame:
        """The best models by number of terms: `terms`, `rank`, `ssr`, the criteria, `max_vif`.

        Beyond 20 free terms this is a search of its own, and a far longer one, made on first use.
        """
        if self._candidates is None:
            search = _Search(self._space, (self._options or {})["limits"])
            self._candidates = search.by_size(self._terms)
            self.notes += [note for note in search.notes if note not in self.notes]
        has_rows = self._space.regression.rows is not None
        return self._tabulate(self._candidates, [c for c in CRITERIA if has_rows or c != "press"])

    def _describe_change(self, terms: Terms) -> str:
        """How a model differs from the selected one, as in '+ x3'."""
        added = [f"+ {name}" for name in self._space.names(terms - self._terms)]
        dropped = [f"- {name}" for name in self._space.names(self._terms - terms)]
        return " ".join(added + dropped) or "(selected)"

    def _summary(self) -> Summary:
        """The selected terms, and the models that they were chosen over."""
        candidates = self._shown()
        table = self._tabulate(candidates, [self.criterion]).drop(columns=["rank", "terms", "ssr"])
        if self._candidates is None:
            key = "neighbours"
            caption = "Neighbours (one term away from the selected model, whatever the limits)"
            table["terms"] = [self._describe_change(c.terms) for c in candidates]
        else:
            key, caption = "best_by_size", "Best by size"
            names = (self._space.names(c.terms) for c in candidates)
            table["terms"] = [", ".join(map(str, terms)) or "(none)" for terms in names]
        high = pd.DataFrame({self.criterion: [c.terms == self._terms for c in candidates]})
        formats = dict.fromkeys(["aic", "aicc", "bic", "cp", "max_vif"], ".2f")
        priority = -as_loss(self.criterion, table[self.criterion].to_numpy())
        unproven = (
            "The time ran out, so this is the best model found so far, and is unproven. Another "
            f"could have a better {measure_name(self.criterion)} by at most {number(self.gap, 3)}."
        )
        shown = Table(caption, table, formats, key=key).cut_to(SHOWN_MODELS, priority=priority)
        shown.mark(high, "selected")
        tables = [shown.with_current_names().explained()]
        return self._summarize(tables, not self.proven and unproven)

    def plot(self, ax: Axes | None = None) -> Figure:
        """The criterion of the models that the summary lists, the selected one marked.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional

        Returns
        -------
        matplotlib.figure.Figure
        """
        candidates = self._shown()
        values = self._tabulate(candidates, [self.criterion])[self.criterion]
        is_selected = np.array([candidate.terms == self._terms for candidate in candidates])
        return plot_sizes(values, is_selected, self._title, ax)


def _can_bound(space: Space, most: int, limit: int | None) -> bool:
    """Whether to branch and bound rather than enumerate; an error if neither has a chance."""
    n_free = len(space.terms) - len(space.keep)
    # The bounds start from the full model's RSS, and are useless if that is 0 by saturation.
    has_bounds = space.design.df_resid > 0
    count = count_subsets(n_free, most)
    if n_free > MANY_FREE and count <= MAX_ENUMERATED and (most <= FEW_CHOSEN or not has_bounds):
        return False
    is_allowed = limit is None or (has_bounds and n_free <= limit)
    if not is_allowed and count > MAX_ENUMERATED:
        reason = "no residuals to bound a search"
        if has_bounds:
            reason = f"more than the limit of {limit}"
        raise TooLargeError(
            f"There are {n_free} terms to choose from, and {reason}: about 10^"
            f"{math.log10(count):.0f} subsets. Use stepwise(), set a time_limit, lower "
            f"max_terms until there are {MAX_ENUMERATED:,} or fewer, or lift the limit with "
            "search_limit=None."
        )
    return is_allowed and has_bounds and n_free > 0


def _best(space: Space, name: str, candidates: list[Candidate]) -> Candidate:
    return candidates[int(np.argmin(as_loss(name, space.values(name, candidates))))]


def _by_press(space: Space, candidates: list[Candidate], n_best: int) -> list[Candidate]:
    """The `n_best` candidates of each size by PRESS."""
    winners = []
    for _, group in groupby(candidates, key=lambda candidate: len(candidate.terms)):
        best: list[tuple[float, Candidate]] = []
        for candidate in sorted(group, key=lambda candidate: candidate.rss):
            # PRESS is never below RSS, which spares the remaining ones a pass over the rows.
            if len(best) == n_best and candidate.rss > best[-1][0]:
                break
            best.append((as_loss("press", space.values("press", [candidate])).item(), candidate))
            best = sorted(best, key=lambda entry: entry[0])[:n_best]
        winners += [candidate for _, candidate in best]
    return winners


class _Search:
    """Checks the limits, and runs the search that suits them."""

    def __init__(self, space: Space, limits: Limits) -> None:
        self.space = space
        self.limits = limits
        self.unexplored = np.inf  # the least loss that a model may have which the search never saw
        self.notes: list[str] = []
        self.deadline = np.inf
        if limits.time_limit is not None:
            seconds = check_number("time_limit", limits.time_limit, 0, strict=True)
            self.deadline = time.monotonic() + seconds
        space.check_criterion(limits.criterion)
        check_count("n_best", limits.n_best, 1)
        self.max_vif = np.inf
        if limits.max_vif is not None:
            self.max_vif = check_number("max_vif", limits.max_vif, 1) * (1 + VIF_ROUNDING)
        self.n_free = len(space.terms) - len(space.keep)
        kept = Submodel(space, space.keep)
        if kept.max_vif > self.max_vif:
            raise ValueError(
                f"max_vif={limits.max_vif:g} cannot be met: the kept terms have {kept.max_vif:.4g}."
            )
        self.max_added = max(self._max_added(kept), 0)
        self.max_size = len(space.keep) + self.max_added
        self.can_bound = _can_bound(space, self.max_added, self._search_limit())

    def _max_added(self, kept: Submodel) -> int:
        """The most terms that can join the kept ones, within `max_terms` and the rank."""
        design, max_terms = self.space.design, self.limits.max_terms
        most = min(self.n_free, min(design.rank, design.nobs - 1) - kept.rank)
        if max_terms is None:
            return most
        if check_count("max_terms", max_terms, 0) < len(kept.terms):
            raise ValueError(
                f"max_terms={max_terms} is less than the {len(kept.terms)} kept terms."
            )
        return min(most, max_terms - len(kept.terms))

    def _search_limit(self) -> int | None:
        """The most free terms to attempt. A search with a time limit needs no other."""
        if self.limits.search_limit is None or self.limits.time_limit is not None:
            return None
        limit = check_count("search_limit", self.limits.search_limit, 0)
        # PRESS has no bound of its own, and needs the best of every size.
        return limit // 2 if self.limits.criterion == "press" else limit

    def _run(self, board: Leaderboard) -> list[Candidate]:
        """Fill the leaderboard by the fastest search that applies."""
        with Progress(self.limits.progress, "Best subsets", 1.0) as bar:
            board.seed()
            if not self.can_bound:
                enumerate_subsets(board, bar)
            elif can_search_plainly(board):
                PlainSearch(board, bar).run()
            else:
                BranchAndBound(board, bar).run()
        if not board.candidates:
            raise ValueError("No model leaves residuals to be judged by. Keep fewer terms.")
        self.unexplored = board.unexplored
        return board.candidates

    def by_size(self, selected: Terms | None = None) -> list[Candidate]:
        """The best models of each size; `selected`, if it is known, wins a tie."""
        space = self.space
        name = self.limits.criterion
        wanted = self.limits.n_best
        max_size = self.max_size
        if name == "press":
            name = "gcv"
            if count_subsets(self.n_free, self.max_added) <= MAX_PRESS_SUBSETS:
                wanted = MAX_PRESS_SUBSETS
            else:
                wanted = max(PRESS_SHORTLIST, wanted)
                self.notes.append(
                    f"PRESS chose among the {wanted} models of each size with the least GCV."
                )
        if self.max_vif < np.inf and self.can_bound and self.n_free > SMALL_SEARCH:
            # To prove that no larger model meets the limit would take a visit to nearly all.
            max_size = len(self._overall(name) if selected is None else selected)
            self.notes.append(
                f"No larger model within max_vif has a better {measure_name(name)}; none is listed."
            )
        board = Leaderboard(space, name, wanted, max_size, self.max_vif, self.deadline)
        board.offer(space.keep if selected is None else selected)
        candidates = self._run(board)
        if self.unexplored < np.inf:
            self.notes.append("The time ran out, so the table's models are unproven.")
        if self.limits.criterion == "press":
            return _by_press(space, candidates, self.limits.n_best)
        return candidates

    def _overall(self, name: str) -> Terms:
        """The best model of any size, which takes far less search than the best of each."""
        board = Leaderboard(
            self.space, name, 1, self.max_size, self.max_vif, self.deadline, by_size=False
        )
        return _best(self.space, name, self._run(board)).terms

    def select(self) -> tuple[Terms, list[Candidate] | None]:
        """The best model, and the best of each size if that is how it was found."""
        name = self.limits.criterion
        # Perfect fits all tie, and then the smallest is wanted.
        is_large = self.n_free > SMALL_SEARCH and self.can_bound and self.space.design.rss > 0
        if is_large and name != "press":
            return self._overall(name), None
        candidates = self.by_size()
        return _best(self.space, name, candidates).terms, candidates

    def gap(self, selected: Terms) -> float:
        """How much better than the selected model one that was never seen could be."""
        space, name = self.space, self.limits.criterion
        if self.unexplored == np.inf:
            return 0.0
        loss = as_loss(name, space.values(name, [Submodel(space, selected).candidate])).item()
        # The bounds are GCV's, and PRESS is only known to exceed the full model's RSS.
        return max(loss - (space.design.rss if name == "press" else self.unexplored), 0.0)
