"""Exact searches over subsets of terms, many models to a NumPy call."""

from __future__ import annotations

import bisect
import math
import time
from itertools import combinations, islice
from typing import NamedTuple

import numpy as np

from ..design.criteria import criterion
from ..design.linalg import (
    Array,
    drop_column,
    invert_triangle,
    nonzero,
    qr_triangle,
    sum_of_squares,
)
from ..errors import ignore_float_errors
from ..progress import Progress
from .elimination import backward, is_plain
from .space import Candidate, Space, Submodel, Terms, as_loss

# The best models found so far, and the bounds that they set for a search.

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


# Exact searches over subsets of terms, many models to a NumPy call.

BATCH_NUMBERS = 2**18  # a batch of models stays in the processor's cache
# An aliased column gets this much of a direction of its own, orthogonal to y. That makes every
# model invertible and changes no RSS by more than the slack that screening allows.
# The nudge shrinks with the residuals, or the slack would exceed them and no bound would bite.
NUDGE = 1e-4  # times √(1 − R²)
NUDGE_LIMITS = (1e-11, 1e-6)  # below the first, rounding would be as large
NUDGE_SLACK = 1e4  # it costs nudge² times a squared coefficient, taken to be within so many TSS
# Screening gives an updated RSS or VIF the benefit of this much relative doubt.
RSS_DOUBT = 1e-9
VIF_DOUBT = 1e-6
# ‖M¹⁶‖^(1/16) bounds M's largest eigenvalue to within a few percent, for four products.
SQUARINGS = 4
ENUMERATED_AT_ONCE = 2000


class Nodes(NamedTuple):
    """Models, each the top of a subtree whose members all contain its `fixed` terms."""

    root: Array
    params: Array
    rss: Array
    present: Array
    fixed: Array


class Children(NamedTuple):
    """Nodes that are not made yet: which node each comes from, by the loss of which term."""

    parents: Array
    terms: Array
    rss: Array
    present: Array
    fixed: Array

    def take(self, rows: Array) -> Children:
        return Children(*(part[rows] for part in self))


def _pack(mask: Array) -> tuple[Array, Array]:
    """Each row's true positions first, padded to a common length; and which are not padding."""
    order = np.argsort(~mask, axis=1, kind="stable")[:, : mask.sum(axis=1).max(initial=0)]
    return order, np.take_along_axis(mask, order, axis=1)


def largest_eigenvalue(matrices: Array) -> Array:
    """An upper bound for each of a stack of correlation matrices, faster than `eigh`."""
    for _ in range(SQUARINGS):
        matrices = matrices @ matrices
    return sum_of_squares(matrices).sum(axis=1) ** (0.5 / 2**SQUARINGS)


class BranchAndBound:
    """Furnival and Wilson's bound on Gatu and Kontoghiorghes's tree of dropped columns.

    The tree. A node is a model, some of whose terms are fixed and the others free. Its subtree
    holds every model between the fixed terms and the node itself. With free terms a, b and c,
    the first child drops a, the second drops b and fixes a, and the third drops c and fixes a
    and b. So each subset is reached once, and the first child's subtree is the largest.

    The bound. No model in a subtree fits better than its top. If even that RSS, at each size
    that the subtree has, cannot beat the leaderboard, the subtree is passed over unseen. Free
    terms are ordered by the cost of dropping them, so that the largest subtrees have the largest
    RSS. `_floors` raises the bound for the models further down. If only the best model overall is
    wanted, every size faces that one model, which is far harder to beat.

    The arithmetic. A node holds L with LL' = (X'X)⁻¹ and its coefficients b, on unit columns.
    Dropping column j raises the RSS by bⱼ²/‖Lⱼ‖², so a child's RSS is known before the child is
    made. Updates lose digits, so they only screen: the leaderboard evaluates each offer afresh.
    """

    def __init__(self, board: Leaderboard, progress: Progress) -> None:
        self.board, self.progress = board, progress
        space = board.space
        self.design, count = space.design, len(space.terms)
        columns = space.columns(space.everything)
        self.widths = np.array([len(term.columns) for term in space.terms], dtype=int)
        self.starts = np.cumsum(self.widths) - self.widths
        self.owners = np.repeat(np.arange(count), self.widths)
        is_alone = np.array([len(space.families[term]) == 1 for term in range(count)])
        self.is_single = ((self.widths == 1) & is_alone)[self.owners]  # judged by its own VIF
        self.needs = np.array(
            [[i in margins for i in range(count)] for margins in space.lower_order_terms]
        )
        self.batch = max(1, BATCH_NUMBERS // len(columns) ** 2)

        unit = space.matrix[:, columns] / nonzero(self.design.spreads[columns])
        self.correlations = unit.T @ unit
        nudge = np.clip(NUDGE * np.sqrt(self.design.rss / (self.design.tss or 1)), *NUDGE_LIMITS)
        nudges = nudge * np.eye(len(columns))[np.isin(columns, self.design.basis.dependent)]
        self.deficiency = len(nudges)
        q, r = np.linalg.qr(np.vstack([unit, nudges]))
        root = invert_triangle(r)
        self.slack = self.design.rss_noise
        if self.deficiency:
            self.slack += NUDGE_SLACK * nudge**2 * self.design.tss
        fixed = np.isin(np.arange(count), list(space.keep))
        top = root, root @ (space.y @ q[: len(unit)]), self.design.rss, np.ones_like(fixed), fixed
        self.top = Nodes(*(np.array([part]) for part in top))

    @ignore_float_errors
    def run(self) -> None:
        self._explore(self.top, 1.0)

    def _explore(self, nodes: Nodes, share: float) -> None:
        self._offer(nodes)
        costs, unit = self._costs(nodes)
        children = self._children(nodes, costs)
        children = children.take(self._could_win(self._losses(children, children.rss[:, None])))
        losses = self._losses(children, self._floors(nodes, children, costs, unit))
        waiting = np.flatnonzero(self._could_win(losses))
        # Small subtrees first: they hold the best models, which tighten the bounds.
        waiting = waiting[np.argsort(-children.fixed[waiting].sum(axis=1), kind="stable")]
        starts = range(0, len(waiting), self.batch)
        if not starts:
            self.progress.advance(share)
        for start in starts:
            if self.board.is_overdue:
                self.board.leave_unexplored(losses[waiting[start:]].min())
                return
            rows = waiting[start : start + self.batch]
            batch = children.take(rows[self._could_win(losses[rows])])
            if self.board.max_vif < np.inf:
                batch = batch.take(self._could_meet_vif(batch.fixed))
            root, params = self._drop(
                nodes.root[batch.parents], nodes.params[batch.parents], batch.terms
            )
            self._explore(
                Nodes(root, params, batch.rss, batch.present, batch.fixed), share / len(starts)
            )

    def _could_win(self, losses: Array) -> Array:
        bounds = self.board.bounds if self.board.by_size else self.board.bounds[0]
        return np.asarray((losses < bounds).any(axis=1))

    def _least_loss(self, rss: Array, n_columns: Array, size: Array) -> Array:
        """A lower bound on the loss of models of this size, with no better fit or fewer columns."""
        rank = n_columns + self.design.has_constant - self.deficiency
        rank = np.maximum(rank, size + self.board.rank_offset)
        return self.board.loss(np.maximum(rss * (1 - RSS_DOUBT) - self.slack, 0), rank)

    def _offer(self, nodes: Nodes) -> None:
        present = nodes.present
        losses = self._least_loss(nodes.rss, present @ self.widths, present.sum(axis=1))
        if self.board.max_vif < np.inf:
            vifs = sum_of_squares(nodes.root)[:, self.is_single]
            losses[(vifs > self.board.max_vif * (1 + VIF_DOUBT)).any(axis=1)] = np.inf
        self.board.offer_promising(present, losses)

    def _costs(self, nodes: Nodes) -> tuple[Array, Array]:
        """The rise in RSS from dropping each free term; and L's rows, orthonormal within each."""
        free = nodes.present & ~nodes.fixed
        scale = np.where(free[:, self.owners], sum_of_squares(nodes.root) ** -0.5, 0)
        unit, effects = nodes.root * scale[..., None], nodes.params * scale
        for term in np.flatnonzero((self.widths > 1) & free.any(axis=0)):
            rows, own = (
                free[:, term],
                slice(self.starts[term], self.starts[term] + self.widths[term]),
            )
            whiten = np.linalg.inv(qr_triangle(unit[rows, own].swapaxes(1, 2))).swapaxes(1, 2)
            unit[rows, own] = whiten @ unit[rows, own]
            effects[rows, own] = (whiten @ effects[rows, own, None])[..., 0]
        return np.where(free, np.add.reduceat(effects**2, self.starts, axis=1), -1), unit

    def _children(self, nodes: Nodes, costs: Array) -> Children:
        places = np.argsort(np.argsort(-costs, axis=1, kind="stable"), axis=1)
        parents, terms = np.nonzero(nodes.present & ~nodes.fixed)
        earlier = places[parents] < places[parents, terms][:, None]
        present = nodes.present[parents]
        present[np.arange(len(terms)), terms] = False
        rss = nodes.rss[parents] + costs[parents, terms]
        return Children(parents, terms, rss, present, nodes.fixed[parents] | earlier)

    def _floors(self, nodes: Nodes, children: Children, costs: Array, unit: Array) -> Array:
        """The least RSS in each child's subtree: at each size, or after each further column goes.

        Dropping several terms costs at least the sum of their separate costs, divided by the
        largest eigenvalue of the correlations of their coefficients. So the least rise comes from
        the cheapest terms or, where columns are counted, from those cheapest by the column.
        """
        free = children.present & ~children.fixed
        used, parents = np.unique(children.parents, return_inverse=True)
        droppable = np.zeros((len(used), len(self.widths)), dtype=bool)
        np.logical_or.at(droppable, parents, ~children.fixed & nodes.present[children.parents])
        order, is_real = _pack(droppable[:, self.owners])
        rows = unit[used[:, None], order] * is_real[..., None]
        eigenvalue = largest_eigenvalue(rows @ rows.swapaxes(1, 2))

        separate = costs[children.parents] / eigenvalue[parents, None]
        first = nodes.rss[children.parents] + separate[np.arange(len(free)), children.terms]
        further = np.where(free, separate, np.inf)
        if not self.board.by_size:
            further = (further / self.widths)[:, self.owners]
        further = np.sort(further, axis=1)
        floors = first[:, None] + np.pad(np.cumsum(further, axis=1), [(0, 0), (1, 0)])
        if self.board.by_size:
            count = children.present.sum(axis=1)[:, None] - np.arange(len(self.board.bounds))
            floors = np.take_along_axis(floors, np.maximum(count, 0), axis=1)
        else:
            floors = floors[:, : (free @ self.widths).max(initial=0) + 1]
        return np.maximum(floors, children.rss[:, None])

    def _losses(self, children: Children, rss: Array) -> Array:
        """The least loss in each subtree, for each entry of `_floors` or at one RSS for all."""
        present, fixed = children.present, children.fixed
        top = (present @ self.widths)[:, None]
        is_possible = np.ones((len(fixed), 1), dtype=bool)
        if self.needs.any():
            fixed = fixed | (fixed @ self.needs)
            present = present & ~(~present @ self.needs.T)
            is_possible = ~(fixed & ~present).any(axis=1, keepdims=True)
        least, narrowest = fixed.sum(axis=1)[:, None], (fixed @ self.widths)[:, None]
        if self.board.by_size:
            sizes = np.arange(len(self.board.bounds))
            n_columns = narrowest - least + sizes
            is_possible = is_possible & (least <= sizes) & (sizes <= present.sum(axis=1)[:, None])
        else:
            sizes = least
            n_columns = narrowest if rss.shape[1] == 1 else top - np.arange(rss.shape[1])
            widest = narrowest + (self.board.max_size - least) * self.widths.max()
            is_possible = is_possible & (narrowest <= n_columns) & (n_columns <= widest)
        return np.where(is_possible, self._least_loss(rss, n_columns, sizes), np.inf)

    def _could_meet_vif(self, fixed: Array) -> Array:
        """Further terms only raise a VIF, so the fixed terms must meet the limit by themselves."""
        order, used = _pack(fixed[:, self.owners])
        matrices = self.correlations[order[:, :, None], order[:, None, :]]
        matrices *= used[:, :, None] & used[:, None, :]
        matrices += np.eye(order.shape[1]) * np.where(used, RSS_DOUBT, 1)[:, None, :]
        vifs = np.diagonal(np.linalg.inv(matrices), axis1=1, axis2=2) * self.is_single[order]
        return (vifs <= self.board.max_vif * (1 + VIF_DOUBT)).all(axis=1)

    def _drop(self, root: Array, params: Array, terms: Array) -> tuple[Array, Array]:
        for offset in range(self.widths[terms].max(initial=0)):
            rows: Array | slice = (
                np.flatnonzero(self.widths[terms] > offset) if offset else slice(None)
            )
            columns = self.starts[terms[rows]] + offset
            root[rows], share = drop_column(root[rows], columns)
            params[rows] -= share * np.take_along_axis(params[rows], columns[:, None], axis=1)
        return root, params


def count_subsets(n_free: int, most: int) -> int:
    return sum(math.comb(n_free, size) for size in range(most + 1))


def enumerate_subsets(board: Leaderboard, progress: Progress) -> None:
    """Try every subset. For few terms out of many, where the tree is deep and bounds are weak."""
    space = board.space
    free, most = sorted(space.everything - space.keep), board.max_size - len(space.keep)
    columns = space.columns(space.everything)
    owners = np.repeat(np.arange(len(space.terms)), [len(term.columns) for term in space.terms])
    stacked, total = (
        np.vstack([space.matrix[:, columns].T, space.y]),
        count_subsets(len(free), most),
    )
    for size in range(1, most + 1):
        subsets = combinations(free, size)
        while chunk := list(islice(subsets, ENUMERATED_AT_ONCE)):
            if board.is_overdue:
                rank = np.array(size + len(space.keep) + board.rank_offset)
                board.leave_unexplored(float(board.loss(np.array(space.design.rss), rank)))
                return
            members = np.zeros((len(chunk), len(space.terms)), dtype=bool)
            members[:, list(space.keep)] = True
            np.put_along_axis(members, np.array(chunk), True, axis=1)
            inside = np.pad(members[:, owners], [(0, 0), (0, 1)], constant_values=True)
            widths, rss = inside.sum(axis=1), np.zeros(len(chunk))
            for width in np.unique(widths[widths <= len(space.y)]):
                chosen = np.nonzero(inside[widths == width])[1].reshape(-1, width)
                # If columns are aliased this understates the RSS, which is safe for screening.
                upper = qr_triangle(stacked[chosen].swapaxes(1, 2))
                rss[widths == width] = upper[:, -1, -1] ** 2
            rank = np.array(size + len(space.keep) + board.rank_offset)
            board.offer_promising(members, board.loss(space.denoised(rss * (1 - RSS_DOUBT)), rank))
            progress.advance(len(chunk) / total)
