"""The tree and the bounds of `search`, where terms are single columns and one model is wanted.

A node then needs only the covariance of its free terms' coefficients. With those sorted by cost,
each child is a corner of that matrix, and all the children's bounds follow from one cumulative sum.
That is several times as fast, but loses the digits of the largest VIF.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..design import Array
from ..design.solving import bisect
from ..errors import ignore_float_errors
from ..progress import Progress
from .elimination import is_plain
from .search import BATCH_NUMBERS, RSS_TOLERANCE, Leaderboard, largest_eigenvalue

MAX_VIF = 1e4  # leaves updated costs far more digits than `RSS_TOLERANCE` asks
FLOAT32_MARGIN = 1.0001  # covers the rounding of an eigenvalue's bound in single precision


class Nodes(NamedTuple):
    """A stack of models with equally many free terms."""

    covariance: Array  # of the free terms' coefficients, in units of σ²
    params: Array  # those coefficients
    free: Array  # the free terms' positions in the space
    rss: Array
    present: Array  # a mask over all terms
    share: Array  # of the progress bar


def can_search_plainly(board: Leaderboard) -> bool:
    """Whether `PlainSearch` can serve this leaderboard, with enough digits."""
    design = board.space.design
    is_simple = not board.by_size and board.max_vif == np.inf and is_plain(board.space)
    return is_simple and bool(design.basis.vif[design.slopes].max() < MAX_VIF)


class PlainSearch:
    """Branch and bound for the one best model among single, independent columns.

    Nodes wait in `pools` by their number of free terms, so that equal shapes can be stacked, and
    are taken in full batches where possible.
    """

    def __init__(self, board: Leaderboard, progress: Progress) -> None:
        self.board = board
        self.progress = progress
        space = board.space
        design = space.design
        free = sorted(space.everything - space.keep)
        columns = space.columns(free)
        root = design.basis.inverse_root[columns] * design.spreads[columns, None]
        present = np.ones(len(space.terms), dtype=bool)
        full_model = root @ root.T, root @ design.slope_qty, free, design.rss, present, 1.0
        self.pools: list[list[Nodes]] = [[] for _ in range(len(free) + 1)]
        self.pools[-1].append(Nodes(*(np.array([part]) for part in full_model)))
        self.counts = np.append(np.zeros(len(free), dtype=int), 1)  # of the nodes in each pool
        self.ranks = np.arange(len(space.terms) + 1) + board.rank_offset  # by size
        # `rss_limits` is computed again only when the leaderboard's bound has changed.
        self._bound = np.nan
        self._limits = np.empty(0)

    @ignore_float_errors
    def run(self) -> None:
        """Explore nodes until none is waiting, or the time runs out."""
        widths = np.arange(len(self.pools))
        while self.counts.any() and not self.board.is_overdue:
            # Full batches of small subtrees come first, so that few nodes wait at a time.
            full = np.flatnonzero(self.counts * (widths + 1) ** 2 >= BATCH_NUMBERS)
            width = full[0] if full.size else np.flatnonzero(self.counts)[-1]
            nodes = Nodes(*map(np.concatenate, zip(*self.pools[width], strict=True)))
            self.pools[width] = []
            self.counts[width] = 0
            self._explore(nodes)
        # No unseen model fits better than its node, or is smaller than its fixed terms.
        for nodes in (nodes for pool in self.pools for nodes in pool):
            smallest = nodes.present.sum(axis=1) - nodes.free.shape[1]
            self.board.leave_unexplored(self.board.loss(nodes.rss, self.ranks[smallest]).min())

    @property
    def rss_limits(self) -> Array:
        """For each size, the RSS that a model must beat. Bisection inverts any criterion."""
        board, design = self.board, self.board.space.design
        if self._bound != board.bounds[0]:
            low = np.zeros(len(self.ranks))
            high = np.full(len(self.ranks), 2 * design.tss)
            high = bisect(lambda rss: board.loss(rss, self.ranks) < board.bounds[0], low, high)
            high[board.max_size + 1 :] = 0
            self._bound = board.bounds[0]
            self._limits = high * (1 + RSS_TOLERANCE) + design.rss_noise
        return self._limits

    def _explore(self, nodes: Nodes) -> None:
        """Offer the nodes' own models, and pool the children whose subtrees could hold a better."""
        sizes = nodes.present.sum(axis=1)
        width = nodes.free.shape[1]
        wins = nodes.rss < self.rss_limits[sizes]
        if wins.any():
            rss = nodes.rss[wins] * (1 - RSS_TOLERANCE)
            losses = self.board.loss(rss, self.ranks[sizes[wins]])
            self.board.offer_promising(nodes.present[wins], losses)

        nodes = _costliest_first(nodes)
        variances = np.einsum("nii->ni", nodes.covariance)
        costs = nodes.params**2 / variances

        # Column m has how far the RSS may rise if a child's own term goes, and m further ones.
        allowed = self.rss_limits[sizes[:, None] - 1 - np.arange(width)] - nodes.rss[:, None]
        # The plain bound. Child j can drop only the terms after it, hence the reversal.
        is_open = costs < np.maximum.accumulate(allowed, axis=1)[:, ::-1]

        # The sharper bound of `BranchAndBound._least_rss`. Terms before the first open child are
        # fixed in all the others, and so are left out of the eigenvalue.
        scale = np.maximum.accumulate(is_open, axis=1) / np.sqrt(variances)
        # Single precision is twice as fast, and errs far less than the bound's own slack.
        correlations = (nodes.covariance * scale[:, :, None]).astype(np.float32)
        correlations *= scale[:, None, :].astype(np.float32)
        separate = costs / (FLOAT32_MARGIN * largest_eigenvalue(correlations)[:, None])
        cheapest = np.cumsum(separate[:, ::-1], axis=1) - separate[:, ::-1]  # the m cheapest terms
        is_open &= separate < np.maximum.accumulate(allowed - cheapest, axis=1)[:, ::-1]

        n_children = is_open.sum(axis=1)
        self.progress.advance(nodes.share[n_children == 0].sum())
        nodes = nodes._replace(share=nodes.share / n_children)
        for place in np.flatnonzero(is_open.any(axis=0)).tolist():
            parents = np.flatnonzero(is_open[:, place])
            self.pools[width - 1 - place].append(_children(nodes, parents, place))
            self.counts[width - 1 - place] += len(parents)


def _costliest_first(nodes: Nodes) -> Nodes:
    """Sort each node's free terms by the rise in RSS from dropping them."""
    order = np.argsort(-(nodes.params**2) / np.einsum("nii->ni", nodes.covariance), axis=1)
    each = np.arange(len(order))[:, None]
    # The matrices are symmetric, and whole rows are the fastest to take.
    covariance = nodes.covariance[each, order].swapaxes(1, 2)[each, order]
    params, free = nodes.params[each, order], nodes.free[each, order]
    return nodes._replace(covariance=covariance, params=params, free=free)


def _children(nodes: Nodes, parents: Array, place: int) -> Nodes:
    """Each parent without the free term at this place, and with the costlier ones fixed.

    To drop a term is to condition on its coefficient being zero: one step of Gaussian elimination.
    """
    later = slice(place + 1, None)
    row = nodes.covariance[parents, place, later]
    pivot = nodes.covariance[parents, place, place]
    slopes = row / pivot[:, None]
    dropped = nodes.params[parents, place]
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
