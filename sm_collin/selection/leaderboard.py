"""The best models found so far, and the bounds that they set for a search."""

from __future__ import annotations

import bisect
import time

import numpy as np

from ..design.criteria import criterion
from ..design.linalg import Array
from .dwindling import backward, is_plain
from .space import Candidate, Space, Submodel, Terms, as_loss

# A backward path costs p⁴; with more terms it would take longer than it saves.
MAX_BACKWARD_TERMS = 100


class Leaderboard:
    """Keeps the `n_best` of each size. Searches screen roughly; an offer is evaluated exactly.

    If not `by_size`, only the best model overall matters, which gives far tighter bounds.
    """

    def __init__(
        self,
        space: Space,
        name: str,
        n_best: int,
        max_size: int,
        max_vif: float,
        by_size: bool = True,
        deadline: float = np.inf,
    ) -> None:
        self.space, self.name, self.n_best = space, name, n_best
        self.max_size, self.max_vif, self.by_size = max_size, max_vif, by_size
        # Each free term must add to the rank, so a model's rank is at least its size plus this.
        self.rank_offset = Submodel(space, space.keep).rank - len(space.keep)
        self.bounds = np.full(max_size + 1, np.inf)
        self._entries: list[list[tuple[float, list[int], Candidate]]] = [[] for _ in self.bounds]
        self._seen: set[Terms] = set()
        self.deadline = deadline
        self.unexplored = np.inf  # the least loss that a model may have which the search never saw

    @property
    def is_overdue(self) -> bool:
        return time.monotonic() > self.deadline

    def leave_unexplored(self, loss: float) -> None:
        self.unexplored = min(self.unexplored, loss)

    def loss(self, rss: Array, rank: Array) -> Array:
        return as_loss(self.name, criterion(self.name, self.space.design, rss, rank))

    def offer(self, terms: Terms) -> None:
        size, space = len(terms), self.space
        if size > self.max_size or terms in self._seen or space.with_margins(terms) != terms:
            return
        self._seen.add(terms)
        model = Submodel(space, terms)
        if model.rank < size + self.rank_offset or not space.leaves_residuals(model.candidate):
            return
        loss = float(self.loss(np.array(model.rss), np.array(model.rank)))
        if loss >= self.bounds[size] or (self.max_vif < np.inf and model.max_vif > self.max_vif):
            return
        entries = self._entries[size]
        bisect.insort(entries, (loss, sorted(terms), model.candidate))
        del entries[self.n_best :]
        if not self.by_size:
            np.minimum(self.bounds, loss, out=self.bounds)
        elif len(entries) == self.n_best:
            self.bounds[size] = entries[-1][0]

    def offer_promising(self, members: Array, losses: Array) -> None:
        """Offer rows of a model-by-term mask, best first, while their rough loss passes."""
        sizes = members.sum(axis=1)
        bounds = np.pad(self.bounds, (0, members.shape[1]), constant_values=-np.inf)
        promising = np.flatnonzero(losses < bounds[sizes])
        for row in promising[np.argsort(losses[promising])]:
            if losses[row] < self.bounds[sizes[row]]:
                self.offer(frozenset(np.flatnonzero(members[row]).tolist()))

    def seed(self) -> None:
        """Start with greedy forward and backward paths, so that the first bounds are good."""
        space = self.space
        is_free = self.max_vif == np.inf and self.max_size == len(space.terms)
        if is_free and not self.by_size and is_plain(space):
            self.offer(backward(space, self.name))
            return
        paths = [(space.keep, Submodel.additions)]
        if len(space.terms) <= MAX_BACKWARD_TERMS and space.design.df_resid > 0:
            paths.append((space.everything, Submodel.removals))
        for terms, neighbours in paths:
            self.offer(terms)
            while candidates := neighbours(Submodel(space, terms)):
                order = np.argsort(as_loss(self.name, space.values(self.name, candidates)))
                for place in order[: self.n_best]:
                    self.offer(candidates[place].terms)
                is_full = len(terms) >= self.max_size and len(candidates[0].terms) > len(terms)
                if is_full or self.is_overdue:
                    break
                terms = candidates[order[0]].terms

    @property
    def candidates(self) -> list[Candidate]:
        """By size, and within a size from the best."""
        return [entry[-1] for entries in self._entries for entry in entries]
