"""Best subsets: the limits, the choice of search, and the result."""

from __future__ import annotations

import math
from functools import cached_property
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd

from ..arguments import check_count, check_number
from ..display.canvas import Axes, Figure
from ..display.selection_plots import plot_sizes
from ..display.summary import Summary
from ..display.tables import Table
from ..display.text import spelled
from ..errors import TooLargeError
from ..progress import Progress
from .leaderboard import Leaderboard
from .outcome import Fit, Refit, Selection
from .search import BranchAndBound, count_subsets, enumerate_subsets
from .space import CRITERIA, Candidate, Space, Submodel, Terms, as_loss

MAX_ENUMERATED = 2_000_000
EXACT_PRESS_TERMS = 12
PRESS_SHORTLIST = 20
ALL_SIZES_UNDER_VIF = 20


class SubsetSelection(Selection[Fit]):
    """The outcome of `best_subsets`.

    Attributes
    ----------
    criterion : str
    notes : list of str
        Where the search was not complete, if anywhere.

    Examples
    --------
    >>> import sm_collin as smc
    >>> res = smc.ols("y ~ x1 + x2 + x3 + x4", smc.datasets.cement()).fit()
    >>> res.best_subsets().table.terms[3]
    ('x1', 'x2', 'x4')
    """

    criterion: str
    _candidates: list[Candidate]

    def _search(self, space: Space, **options: Any) -> Terms:
        return best_subsets(space, self._refit, n_best=1, progress=False, **options)._terms

    def _tabulate(self, criteria: list[str]) -> pd.DataFrame:
        space, candidates = self._space, self._candidates
        table = {
            "terms": [tuple(space.names(candidate.terms)) for candidate in candidates],
            "rank": [candidate.rank for candidate in candidates],
            "rss": [candidate.rss for candidate in candidates],
            **{name: space.values(name, candidates) for name in criteria},
            "max_vif": [Submodel(space, candidate.terms).max_vif for candidate in candidates],
        }
        sizes = pd.Index([len(candidate.terms) for candidate in candidates], name="size")
        return pd.DataFrame(table, sizes)

    @cached_property
    def table(self) -> pd.DataFrame:
        """The best models by number of terms: `terms`, `rank`, `rss`, the criteria, `max_vif`."""
        has_rows = self._space.regression.rows is not None
        return self._tabulate([name for name in CRITERIA if has_rows or name != "press"])

    @property
    def _is_selected(self) -> list[bool]:
        return [candidate.terms == self._terms for candidate in self._candidates]

    def _summary(self) -> Summary:
        """The selected terms, and the best models of each size with their largest VIF."""
        table = self._tabulate([self.criterion]).drop(columns="rank")
        table["terms"] = [", ".join(map(str, terms)) or "(none)" for terms in table.pop("terms")]
        high = pd.DataFrame({self.criterion: self._is_selected})
        formats = dict.fromkeys(["aic", "aicc", "bic", "cp", "max_vif"], ".2f")
        priority = -as_loss(self.criterion, table[self.criterion].to_numpy())
        caption = "Best by size (marked: selected)"
        return self._summarize(Table(caption, table, formats, high, priority, max_rows=16))

    def plot(self, ax: Axes | None = None) -> Figure:
        """The criterion by size, the selected model marked."""
        values = self._tabulate([self.criterion])[self.criterion]
        return plot_sizes(values, np.array(self._is_selected), self._title, ax)


def _can_bound(space: Space, most: int, limit: int | None) -> bool:
    """Whether to branch and bound rather than enumerate; an error if neither has a chance."""
    n_free = len(space.terms) - len(space.keep)
    has_bounds, count = space.design.df_resid > 0, count_subsets(n_free, most)
    if n_free > 40 and count <= MAX_ENUMERATED and (most <= 3 or not has_bounds):
        return False
    is_allowed = limit is None or (has_bounds and n_free <= limit)
    if not is_allowed and count > MAX_ENUMERATED:
        reason = (
            f"more than the limit of {limit}" if has_bounds else "no residuals to bound a search"
        )
        raise TooLargeError(
            f"There are {n_free} terms to choose from, and {reason}: about 10^"
            f"{math.log10(count):.0f} subsets. Use stepwise(), lower max_terms until there are "
            f"{MAX_ENUMERATED:,} or fewer, or lift the limit with search_limit=None."
        )
    return is_allowed and has_bounds and n_free > 0


def _best(space: Space, name: str, candidates: list[Candidate]) -> Candidate:
    return candidates[int(np.argmin(as_loss(name, space.values(name, candidates))))]


def _by_press(space: Space, candidates: list[Candidate], n_best: int) -> list[Candidate]:
    """PRESS is never below RSS, which spares most candidates a pass over the rows."""
    winners = []
    for _, group in groupby(candidates, key=lambda candidate: len(candidate.terms)):
        best: list[tuple[float, Candidate]] = []
        for candidate in sorted(group, key=lambda candidate: candidate.rss):
            if len(best) == n_best and candidate.rss > best[-1][0]:
                break
            best.append((as_loss("press", space.values("press", [candidate])).item(), candidate))
            best = sorted(best, key=lambda entry: entry[0])[:n_best]
        winners += [candidate for _, candidate in best]
    return winners


def best_subsets(
    space: Space,
    refit: Refit[Fit],
    criterion: str,
    max_terms: int | None,
    n_best: int,
    max_vif: float | None,
    search_limit: int | None,
    progress: bool | None,
) -> SubsetSelection[Fit]:
    """The best models of each size, and the best of those."""
    space.check_criterion(criterion)
    check_count("n_best", n_best, 1)
    if search_limit is not None:
        check_count("search_limit", search_limit, 0)
    vif_limit = np.inf if max_vif is None else check_number("max_vif", max_vif, 1) * (1 + 1e-12)
    kept, n_free = Submodel(space, space.keep), len(space.terms) - len(space.keep)
    most = min(n_free, min(space.design.rank, space.design.nobs - 1) - kept.rank)
    if max_terms is not None:
        if check_count("max_terms", max_terms, 0) < len(space.keep):
            raise ValueError(
                f"max_terms={max_terms} is less than the {len(space.keep)} kept terms."
            )
        most = min(most, max_terms - len(space.keep))
    if kept.max_vif > vif_limit:
        raise ValueError(
            f"max_vif={max_vif:g} cannot be met: the kept terms have {kept.max_vif:.4g}."
        )
    can_bound, max_size = _can_bound(space, max(most, 0), search_limit), len(space.keep) + most

    notes, name, wanted = [], criterion, n_best
    if criterion == "press":
        is_exact = count_subsets(n_free, most) <= 2**EXACT_PRESS_TERMS
        name, wanted = "gcv", 2**EXACT_PRESS_TERMS if is_exact else max(PRESS_SHORTLIST, n_best)
        if not is_exact:
            notes.append(f"PRESS chose among the {wanted} models of each size with the least GCV.")

    def search(board: Leaderboard) -> list[Candidate]:
        board.seed()
        with Progress(progress, "Best subsets", 1.0) as bar:
            if can_bound:
                BranchAndBound(board, bar).run()
            else:
                enumerate_subsets(board, bar)
        if not board.candidates:
            raise ValueError("No model leaves residuals to be judged by. Keep fewer terms.")
        return board.candidates

    if max_vif is not None and can_bound and n_free > ALL_SIZES_UNDER_VIF:
        # To prove that no larger model meets the limit would take a visit to nearly all of them.
        overall = search(Leaderboard(space, name, 1, max_size, vif_limit, by_size=False))
        max_size = len(_best(space, name, overall).terms)
        notes.append(
            f"No larger model within max_vif has a better {spelled(name)}; none is listed."
        )
    candidates = search(Leaderboard(space, name, wanted, max(max_size, 0), vif_limit))
    if criterion == "press":
        candidates = _by_press(space, candidates, n_best)

    title = f"Best subsets by {spelled(criterion)}"
    title += "" if max_vif is None else f" with VIFs up to {max_vif:g}"
    outcome = SubsetSelection(space, _best(space, criterion, candidates).terms, refit, title, notes)
    outcome.criterion, outcome._candidates = criterion, candidates
    outcome._options = {
        "criterion": criterion,
        "max_terms": max_terms,
        "max_vif": max_vif,
        "search_limit": search_limit,
    }
    return outcome
