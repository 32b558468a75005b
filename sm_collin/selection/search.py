"""Exact searches for the best subsets of terms.

`BranchAndBound` passes over most subsets unseen, and `enumerate_subsets` tries them all. Both
screen many models in each NumPy call, with arithmetic that may lose digits, and offer those that
pass to a `Leaderboard`, which evaluates them afresh. A loss is a criterion's value, with the sign
that makes smaller better.
"""

from __future__ import annotations

import bisect
import math
import time
from dataclasses import dataclass
from itertools import combinations, islice
from typing import NamedTuple

import numpy as np

from ..design import Array, Terms
from ..design.criteria import criterion
from ..design.linalg import invert_triangle, nonzero, qr_triangle, sum_of_squares
from ..design.updates import drop_column
from ..errors import ignore_float_errors
from ..progress import Progress
from .elimination import backward, is_plain
from .space import Candidate, Space, Submodel, as_loss

# A backward path costs p⁴; with more terms it would take longer than it saves.
MAX_BACKWARD_TERMS = 100
BATCH_NUMBERS = 2**18  # a batch of models stays in the processor's cache
ENUMERATED_AT_ONCE = 2000
# An aliased column gets this much of a direction of its own, orthogonal to y. That makes every
# model invertible and changes no RSS by more than the slack that screening allows.
# The nudge shrinks with the residuals, or the slack would exceed them and no bound would bite.
NUDGE = 1e-4  # times √(1 − R²)
NUDGE_LIMITS = (1e-11, 1e-6)  # below the first, rounding would be as large
NUDGE_SLACK = 1e4  # it costs nudge² times a squared coefficient, taken to be within so many TSS
# Screening allows for this much relative error in an updated RSS or VIF.
RSS_TOLERANCE = 1e-9
VIF_SCREEN_TOLERANCE = 1e-6
# ‖M¹⁶‖^(1/16) bounds M's largest eigenvalue to within a few percent, for four products.
SQUARINGS = 4


@dataclass(eq=False)
class Leaderboard:
    """The best models found so far, and the bounds that they set for a search.

    It keeps the `n_best` of each size by the criterion `name`, and `bounds[size]` is the loss that
    a model of that size must beat. If not `by_size`, only the best model overall matters, which
    gives far tighter bounds. `deadline` is on the clock of `time.monotonic`.
    """

    space: Space
    name: str
    n_best: int
    max_size: int
    max_vif: float
    deadline: float = np.inf
    by_size: bool = True

    def __post_init__(self) -> None:
        space = self.space
        # Each free term must add to the rank, so a model's rank is at least its size plus this.
        self.rank_offset = Submodel(space, space.keep).rank - len(space.keep)
        self.bounds = np.full(self.max_size + 1, np.inf)
        self._entries: list[list[tuple[float, list[int], Candidate]]] = [[] for _ in self.bounds]
        self._seen: set[Terms] = set()
        self.unexplored = np.inf  # the least loss that a model may have which the search never saw

    @property
    def is_overdue(self) -> bool:
        return time.monotonic() > self.deadline

    def leave_unexplored(self, loss: float) -> None:
        """Record that the time ran out before some models, none of which can beat this loss."""
        self.unexplored = min(self.unexplored, loss)

    def loss(self, rss: Array, rank: Array) -> Array:
        return as_loss(self.name, criterion(self.name, self.space.design, rss, rank))

    def offer(self, terms: Terms) -> None:
        """Evaluate a model exactly, and enter it if it is within the limits and good enough."""
        size, space = len(terms), self.space
        if size > self.max_size or terms in self._seen:
            return
        if space.with_lower_order_terms(terms) != terms:
            return
        self._seen.add(terms)
        model = Submodel(space, terms)
        has_aliased_term = model.rank < size + self.rank_offset
        if has_aliased_term or not space.leaves_residuals(model.candidate):
            return
        loss = float(self.loss(np.array(model.rss), np.array(model.rank)))
        # VIFs are costly, so they come last, and only if they are limited.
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
        # No loss passes at a size beyond the limit.
        bounds = np.pad(self.bounds, (0, members.shape[1]), constant_values=-np.inf)
        promising = np.flatnonzero(losses < bounds[sizes])
        for row in promising[np.argsort(losses[promising])]:
            if losses[row] < self.bounds[sizes[row]]:  # earlier offers may have tightened it
                self.offer(frozenset(np.flatnonzero(members[row]).tolist()))

    def seed(self) -> None:
        """Start with greedy forward and backward paths, so that the first bounds are good."""
        space = self.space
        is_unlimited = self.max_vif == np.inf and self.max_size == len(space.terms)
        if is_unlimited and not self.by_size and is_plain(space):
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
        """The entries in order of size, and within a size from the best."""
        return [entry[-1] for entries in self._entries for entry in entries]


class Nodes(NamedTuple):
    """A stack of models, each the top of a subtree whose members all contain its `fixed` terms."""

    root: Array  # L, with rows of zeros for the columns that are gone
    params: Array
    rss: Array
    present: Array  # a mask over the terms, as `fixed` is
    fixed: Array


class Children(NamedTuple):
    """Nodes whose L is not computed yet: the parent of each, and the term that it drops."""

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
    RSS. `_least_rss` raises the bound for the models further down. If only the best model overall
    is wanted, every size faces that one model, which is far harder to beat.

    The arithmetic. A node holds L with LL' = (X'X)⁻¹ and its coefficients b, on unit columns.
    Dropping column j raises the RSS by bⱼ²/‖Lⱼ‖², so a child's RSS is known before the child is
    made. Updates lose digits, so they only screen: the leaderboard evaluates each offer afresh.
    """

    def __init__(self, board: Leaderboard, progress: Progress) -> None:
        self.board = board
        self.progress = progress
        space = board.space
        self.design = space.design
        n_terms = len(space.terms)
        columns = space.columns(space.everything)
        # Each term's number of columns and its first column; and each column's term
        self.widths = np.array([len(term.columns) for term in space.terms], dtype=int)
        self.starts = np.cumsum(self.widths) - self.widths
        self.owners = np.repeat(np.arange(n_terms), self.widths)
        # Only a column that is judged by its own VIF can be screened by it.
        has_no_powers = np.array([len(space.families[term]) == 1 for term in range(n_terms)])
        self.has_own_vif = ((self.widths == 1) & has_no_powers)[self.owners]
        # needs[i, j] says that term j is a lower-order term of term i.
        self.needs = np.array([np.isin(range(n_terms), [*own]) for own in space.lower_order_terms])
        self.batch_size = max(1, BATCH_NUMBERS // len(columns) ** 2)

        unit = space.matrix[:, columns] / nonzero(self.design.spreads[columns])
        self.correlations = unit.T @ unit
        nudge = np.clip(NUDGE * np.sqrt(self.design.rss / (self.design.tss or 1)), *NUDGE_LIMITS)
        nudges = nudge * np.eye(len(columns))[np.isin(columns, self.design.basis.dependent)]
        self.n_aliased = len(nudges)
        self.decrement = self.design.rss_noise
        if self.n_aliased:
            self.decrement += NUDGE_SLACK * nudge**2 * self.design.tss

        q, r = np.linalg.qr(np.vstack([unit, nudges]))
        root = invert_triangle(r)
        params = root @ (space.y @ q[: len(unit)])
        fixed = np.isin(np.arange(n_terms), list(space.keep))
        full_model = root, params, self.design.rss, np.ones_like(fixed), fixed
        self.top = Nodes(*(np.array([part]) for part in full_model))

    @ignore_float_errors
    def run(self) -> None:
        self._explore(self.top, 1.0)

    def _explore(self, nodes: Nodes, share: float) -> None:
        """Search the subtrees of these nodes, which make up this `share` of the progress bar."""
        self._offer(nodes)
        costs, unit = self._costs(nodes)
        children = self._children(nodes, costs)
        # The plain bound is cheap, and leaves fewer children for the sharper one.
        children = children.take(self._could_win(self._losses(children, children.rss[:, None])))
        losses = self._losses(children, self._least_rss(nodes, children, costs, unit))
        waiting = np.flatnonzero(self._could_win(losses))
        # Small subtrees first: they hold the best models, which tighten the bounds.
        waiting = waiting[np.argsort(-children.fixed[waiting].sum(axis=1), kind="stable")]
        starts = range(0, len(waiting), self.batch_size)
        if not starts:
            self.progress.advance(share)
        for start in starts:
            if self.board.is_overdue:
                self.board.leave_unexplored(losses[waiting[start:]].min())
                return
            rows = waiting[start : start + self.batch_size]
            # Earlier batches may have tightened the bounds.
            batch = children.take(rows[self._could_win(losses[rows])])
            if self.board.max_vif < np.inf:
                batch = batch.take(self._could_meet_vif(batch.fixed))
            self._explore(self._make_nodes(nodes, batch), share / len(starts))

    def _could_win(self, losses: Array) -> Array:
        """For each row of a subtree's least losses, whether any beats the leaderboard."""
        bounds = self.board.bounds if self.board.by_size else self.board.bounds[0]
        return np.asarray((losses < bounds).any(axis=1))

    def _least_loss(self, rss: Array, n_columns: Array, size: Array) -> Array:
        """A lower bound on the loss of models of this size, with no better fit or fewer columns."""
        rank = n_columns + self.design.has_constant - self.n_aliased
        rank = np.maximum(rank, size + self.board.rank_offset)
        return self.board.loss(np.maximum(rss * (1 - RSS_TOLERANCE) - self.decrement, 0), rank)

    def _offer(self, nodes: Nodes) -> None:
        """Offer the nodes' own models, unless an updated VIF already rules them out."""
        present = nodes.present
        losses = self._least_loss(nodes.rss, present @ self.widths, present.sum(axis=1))
        if self.board.max_vif < np.inf:
            vifs = sum_of_squares(nodes.root)[:, self.has_own_vif]
            losses[(vifs > self.board.max_vif * (1 + VIF_SCREEN_TOLERANCE)).any(axis=1)] = np.inf
        self.board.offer_promising(present, losses)

    def _costs(self, nodes: Nodes) -> tuple[Array, Array]:
        """The rise in RSS from dropping each free term; and L's rows, orthonormal within each term.

        The other terms get a cost of −1, so that they sort after all free ones.
        """
        free = nodes.present & ~nodes.fixed
        scale = np.where(free[:, self.owners], sum_of_squares(nodes.root) ** -0.5, 0)
        unit = nodes.root * scale[..., None]
        standardised = nodes.params * scale
        # Once a term's coefficients are uncorrelated, its cost is the sum of their squares.
        for term in np.flatnonzero((self.widths > 1) & free.any(axis=0)):
            rows = free[:, term]
            own = slice(self.starts[term], self.starts[term] + self.widths[term])
            whiten = np.linalg.inv(qr_triangle(unit[rows, own].swapaxes(1, 2))).swapaxes(1, 2)
            unit[rows, own] = whiten @ unit[rows, own]
            standardised[rows, own] = (whiten @ standardised[rows, own, None])[..., 0]
        costs = np.add.reduceat(standardised**2, self.starts, axis=1)
        return np.where(free, costs, -1), unit

    def _children(self, nodes: Nodes, costs: Array) -> Children:
        """A child for each free term of each node. It drops that term, and fixes the costlier."""
        places = np.argsort(np.argsort(-costs, axis=1, kind="stable"), axis=1)
        parents, terms = np.nonzero(nodes.present & ~nodes.fixed)
        costlier = places[parents] < places[parents, terms][:, None]
        present = nodes.present[parents]
        present[np.arange(len(terms)), terms] = False
        rss = nodes.rss[parents] + costs[parents, terms]
        return Children(parents, terms, rss, present, nodes.fixed[parents] | costlier)

    def _least_rss(self, nodes: Nodes, children: Children, costs: Array, unit: Array) -> Array:
        """The least RSS in each child's subtree: at each size, or after each further column goes.

        Dropping several terms costs at least the sum of their separate costs, divided by the
        largest eigenvalue of the correlations of their coefficients. So the least rise comes from
        the cheapest terms or, where columns are counted, from those cheapest by the column.
        """
        free = children.present & ~children.fixed
        # One eigenvalue serves all of a parent's children: that of all the terms they may drop.
        used, parents = np.unique(children.parents, return_inverse=True)
        droppable = np.zeros((len(used), len(self.widths)), dtype=bool)
        np.logical_or.at(droppable, parents, ~children.fixed & nodes.present[children.parents])
        order, is_real = _pack(droppable[:, self.owners])
        rows = unit[used[:, None], order] * is_real[..., None]
        eigenvalue = largest_eigenvalue(rows @ rows.swapaxes(1, 2))

        # A child's own term is gone for certain; the others go in order of cost.
        separate = costs[children.parents] / eigenvalue[parents, None]
        first = nodes.rss[children.parents] + separate[np.arange(len(free)), children.terms]
        further = np.where(free, separate, np.inf)
        if not self.board.by_size:
            further = (further / self.widths)[:, self.owners]
        further = np.sort(further, axis=1)
        least = first[:, None] + np.pad(np.cumsum(further, axis=1), [(0, 0), (1, 0)])
        if self.board.by_size:
            n_dropped = children.present.sum(axis=1)[:, None] - np.arange(len(self.board.bounds))
            least = np.take_along_axis(least, np.maximum(n_dropped, 0), axis=1)
        else:
            least = least[:, : (free @ self.widths).max(initial=0) + 1]
        return np.maximum(least, children.rss[:, None])

    def _losses(self, children: Children, rss: Array) -> Array:
        """The least loss in each subtree, for each entry of `_least_rss` or at one RSS for all.

        It is infinite where the subtree has no admissible model of that size.
        """
        present, fixed = children.present, children.fixed
        top_columns = (present @ self.widths)[:, None]
        is_possible = np.ones((len(fixed), 1), dtype=bool)
        if self.needs.any():
            # A fixed term fixes its lower-order terms, and one that has lost any must go too.
            fixed = fixed | (fixed @ self.needs)
            present = present & ~(~present @ self.needs.T)
            is_possible = ~(fixed & ~present).any(axis=1, keepdims=True)
        fewest_terms = fixed.sum(axis=1)[:, None]
        fewest_columns = (fixed @ self.widths)[:, None]
        if self.board.by_size:
            sizes = np.arange(len(self.board.bounds))
            n_columns = fewest_columns - fewest_terms + sizes  # a further term has one at least
            in_range = (fewest_terms <= sizes) & (sizes <= present.sum(axis=1)[:, None])
        else:
            sizes = fewest_terms
            has_one_rss = rss.shape[1] == 1
            n_columns = fewest_columns if has_one_rss else top_columns - np.arange(rss.shape[1])
            most_columns = fewest_columns + (self.board.max_size - fewest_terms) * self.widths.max()
            in_range = (fewest_columns <= n_columns) & (n_columns <= most_columns)
        return np.where(is_possible & in_range, self._least_loss(rss, n_columns, sizes), np.inf)

    def _could_meet_vif(self, fixed: Array) -> Array:
        """Whether the fixed terms meet the VIF limit by themselves. More terms only raise a VIF."""
        order, used = _pack(fixed[:, self.owners])
        matrices = self.correlations[order[:, :, None], order[:, None, :]]
        # The padding becomes an identity matrix, and a tiny ridge keeps the rest invertible.
        matrices *= used[:, :, None] & used[:, None, :]
        matrices += np.eye(order.shape[1]) * np.where(used, RSS_TOLERANCE, 1)[:, None, :]
        vifs = np.diagonal(np.linalg.inv(matrices), axis1=1, axis2=2) * self.has_own_vif[order]
        return (vifs <= self.board.max_vif * (1 + VIF_SCREEN_TOLERANCE)).all(axis=1)

    def _make_nodes(self, parents: Nodes, children: Children) -> Nodes:
        """Update each parent's L and b for the loss of its child's term, a column at a time."""
        root = parents.root[children.parents]
        params = parents.params[children.parents]
        widths = self.widths[children.terms]
        for offset in range(widths.max(initial=0)):
            # Every term has a first column, and a slice spares a copy of the whole stack.
            rows: Array | slice = np.flatnonzero(widths > offset) if offset else slice(None)
            columns = self.starts[children.terms[rows]] + offset
            root[rows], share = drop_column(root[rows], columns)
            params[rows] -= share * np.take_along_axis(params[rows], columns[:, None], axis=1)
        return Nodes(root, params, children.rss, children.present, children.fixed)


def count_subsets(n_free: int, most: int) -> int:
    """The number of ways to choose up to `most` of `n_free` terms."""
    return sum(math.comb(n_free, size) for size in range(most + 1))


def enumerate_subsets(board: Leaderboard, progress: Progress) -> None:
    """Try every subset. For few terms out of many, where the tree is deep and bounds are weak."""
    space = board.space
    free = sorted(space.everything - space.keep)
    most = board.max_size - len(space.keep)
    total = count_subsets(len(free), most)
    owners = np.repeat(np.arange(len(space.terms)), [len(term.columns) for term in space.terms])
    xy = np.vstack([space.matrix[:, space.columns(space.everything)].T, space.y])
    for size in range(1, most + 1):
        least_rank = np.array(size + len(space.keep) + board.rank_offset)
        subsets = combinations(free, size)
        while chunk := list(islice(subsets, ENUMERATED_AT_ONCE)):
            if board.is_overdue:
                board.leave_unexplored(float(board.loss(np.array(space.design.rss), least_rank)))
                return
            members = np.zeros((len(chunk), len(space.terms)), dtype=bool)
            members[:, list(space.keep)] = True
            np.put_along_axis(members, np.array(chunk), True, axis=1)
            rss = space.denoised(_screened_rss(xy, members[:, owners]) * (1 - RSS_TOLERANCE))
            board.offer_promising(members, board.loss(rss, least_rank))
            progress.advance(len(chunk) / total)


def _screened_rss(xy: Array, has_column: Array) -> Array:
    """The RSS of each row of a model-by-column mask. `xy` has a row for each column, then y.

    It is too low where columns are aliased, and 0 where there are too many: safe for screening.
    """
    with_y = np.pad(has_column, [(0, 0), (0, 1)], constant_values=True)
    widths = with_y.sum(axis=1)
    rss = np.zeros(len(widths))
    # Models of equal width share one stacked QR, whose last diagonal entry is ±√RSS.
    for width in np.unique(widths[widths <= xy.shape[1]]):
        chosen = np.nonzero(with_y[widths == width])[1].reshape(-1, width)
        rss[widths == width] = qr_triangle(xy[chosen].swapaxes(1, 2))[:, -1, -1] ** 2
    return rss
