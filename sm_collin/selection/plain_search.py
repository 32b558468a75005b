"""The tree and the bounds of `search`, where terms are single columns and one model is wanted.

A node then needs only the covariance of its free terms' coefficients. With those sorted by cost,
each child is a corner of that matrix, and all the children's bounds follow from one cumulative sum.
That is several times as fast, but loses the digits of the largest VIF.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..design.linalg import Array
from ..errors import ignore_float_errors
from ..progress import Progress
from .elimination import is_plain
from .search import BATCH_NUMBERS, RSS_DOUBT, Leaderboard, largest_eigenvalue

MAX_VIF = 1e4  # leaves updated costs far more digits than `RSS_DOUBT` asks
BISECTIONS = 60
SINGLE_DOUBT = 1.0001


class Nodes(NamedTuple):
    """Models with equally many `free` terms, and each one's `share` of the whole search."""

    covariance: Array
    params: Array
    free: Array
    rss: Array
    present: Array
    share: Array


def applies(board: Leaderboard) -> bool:
    design = board.space.design
    is_simple = not board.by_size and board.max_vif == np.inf and is_plain(board.space)
    return is_simple and bool(design.basis.vif[design.slopes].max() < MAX_VIF)


class PlainSearch:
    """Nodes wait in pools by their number of free terms, and are taken in full batches."""

    def __init__(self, board: Leaderboard, progress: Progress) -> None:
        self.board, self.progress, space = board, progress, board.space
        free = sorted(space.everything - space.keep)
        columns = space.columns(free)
        root = space.design.basis.inverse_root[columns] * space.design.spreads[columns, None]
        present = np.ones(len(space.terms), dtype=bool)
        top = root @ root.T, root @ space.design.slope_qty, free, space.design.rss, present, 1.0
        self.pools: list[list[Nodes]] = [[] for _ in range(len(free) + 1)]
        self.pools[-1].append(Nodes(*(np.array([part]) for part in top)))
        self.counts = np.append(np.zeros(len(free), dtype=int), 1)
        self.ranks = np.arange(len(space.terms) + 1) + board.rank_offset
        self._bound, self._limits = np.nan, np.empty(0)

    @ignore_float_errors
    def run(self) -> None:
        widths = np.arange(len(self.pools))
        while self.counts.any() and not self.board.is_overdue:
            # Full batches of small subtrees come first, so that few nodes wait at a time.
            full = np.flatnonzero(self.counts * (widths + 1) ** 2 >= BATCH_NUMBERS)
            width = full[0] if full.size else np.flatnonzero(self.counts)[-1]
            nodes = Nodes(*map(np.concatenate, zip(*self.pools[width], strict=True)))
            self.pools[width], self.counts[width] = [], 0
            self._explore(nodes)
        for nodes in (nodes for pool in self.pools for nodes in pool):
            smallest = nodes.present.sum(axis=1) - nodes.free.shape[1]
            self.board.leave_unexplored(self.board.loss(nodes.rss, self.ranks[smallest]).min())

    @property
    def limits(self) -> Array:
        """For each size, the RSS that a model must beat."""
        board, design = self.board, self.board.space.design
        if self._bound != board.bounds[0]:
            low, high = (np.full(len(self.ranks), end) for end in (0.0, 2 * design.tss))
            for _ in range(BISECTIONS):
                middle = (low + high) / 2
                wins = board.loss(middle, self.ranks) < board.bounds[0]
                low, high = np.where(wins, middle, low), np.where(wins, high, middle)
            high[board.max_size + 1 :] = 0
            self._bound, self._limits = board.bounds[0], high * (1 + RSS_DOUBT) + design.rss_noise
        return self._limits

    def _explore(self, nodes: Nodes) -> None:
        sizes, width = nodes.present.sum(axis=1), nodes.free.shape[1]
        if (wins := nodes.rss < self.limits[sizes]).any():
            losses = self.board.loss(nodes.rss[wins] * (1 - RSS_DOUBT), self.ranks[sizes[wins]])
            self.board.offer_promising(nodes.present[wins], losses)

        nodes = _dearest_first(nodes)
        variances = np.einsum("nii->ni", nodes.covariance)
        costs = nodes.params**2 / variances

        # Column m has the room that is left in a child if m further terms go.
        room = self.limits[sizes[:, None] - 1 - np.arange(width)] - nodes.rss[:, None]
        is_open = costs < np.maximum.accumulate(room, axis=1)[:, ::-1]
        # Single precision is twice as fast, and errs far less than the bound's own slack.
        scale = np.maximum.accumulate(is_open, axis=1) / np.sqrt(variances)
        correlations = (nodes.covariance * scale[:, :, None]).astype(np.float32)
        correlations *= scale[:, None, :].astype(np.float32)
        separate = costs / (SINGLE_DOUBT * largest_eigenvalue(correlations)[:, None])
        cheapest = np.cumsum(separate[:, ::-1], axis=1) - separate[:, ::-1]
        is_open &= separate < np.maximum.accumulate(room - cheapest, axis=1)[:, ::-1]

        n_children = is_open.sum(axis=1)
        self.progress.advance(nodes.share[n_children == 0].sum())
        nodes = nodes._replace(share=nodes.share / n_children)
        for place in np.flatnonzero(is_open.any(axis=0)).tolist():
            parents = np.flatnonzero(is_open[:, place])
            self.pools[width - 1 - place].append(_children(nodes, parents, place))
            self.counts[width - 1 - place] += len(parents)


def _dearest_first(nodes: Nodes) -> Nodes:
    order = np.argsort(-(nodes.params**2) / np.einsum("nii->ni", nodes.covariance), axis=1)
    each = np.arange(len(order))[:, None]
    # The matrices are symmetric, and whole rows are the fastest to take.
    covariance = nodes.covariance[each, order].swapaxes(1, 2)[each, order]
    params, free = nodes.params[each, order], nodes.free[each, order]
    return nodes._replace(covariance=covariance, params=params, free=free)


def _children(nodes: Nodes, parents: Array, place: int) -> Nodes:
    """Each parent without the free term at this place, and with the dearer ones fixed."""
    later = slice(place + 1, None)
    row, pivot = nodes.covariance[parents, place, later], nodes.covariance[parents, place, place]
    slopes, dropped = row / pivot[:, None], nodes.params[parents, place]
    present = nodes.present[parents]
    present[np.arange(len(parents)), nodes.free[parents, place]] = False
    return Nodes(
        nodes.covariance[parents, later, later] - slopes[:, :, None] * row[:, None, :],
        nodes.params[parents, later] - slopes * dropped[:, None],
        nodes.free[parents, later],
        nodes.rss[parents] + dropped**2 / pivot,
        present,
        nodes.share[parents],
    )
