"""Ways to divide an explained sum of squares, or deviance, among sets of columns."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np
from scipy import linalg

from ..design.criteria import sequential_sums
from ..design.design import Design
from ..design.glm.problem import GLMProblem, SubmodelFit
from ..design.linalg import Array, nonzero, sum_of_squares
from ..design.regression import Regression
from ..progress import Progress

# Ways to divide an explained sum of squares among players, each a set of columns.

BATCH_NUMBERS = 2**20  # Gram matrices are swept in batches that stay near the cache
# A sweep leaves an aliased column this many roundings of its unit variance.
ALIASED_PIVOT = 1000
# Gram matrices lose as many digits as the VIF has. Beyond this, `longdouble` lends three more.
DOUBLE_VIF = 1e7
GIBBS_SWEEPS = 200


def _freed(design: Design, columns: Sequence[int], given: Sequence[int]) -> tuple[Array, Array]:
    """Some columns at unit length and the response, both freed of the `given` columns."""
    q = design.basis_of(given).q
    both = np.column_stack(
        [
            design.basis.coordinates[:, columns] / nonzero(design.spreads[columns]),
            design.slope_qty,
        ]
    )
    both -= q @ (q.T @ both)
    return both[:, :-1], both[:, -1]


def _all_subsets(gram: Array, widths: list[int]) -> Array:
    """The RSS of every subset of players, for each of a stack of Gram matrices of [X y].

    The first player is left out by striking its rows and columns, and taken in by sweeping them,
    which doubles the stack and shrinks its matrices. Most of the 2ᵖ matrices are thus tiny. The
    stack runs along the last axis, and the result has the first player for its lowest bit.
    """
    if not widths:
        return gram[0, 0][None]
    if gram.size > BATCH_NUMBERS and gram.shape[-1] > 1:
        return np.hstack([_all_subsets(half, widths) for half in np.array_split(gram, 2, axis=-1)])
    swept = gram
    for _ in range(widths[0]):
        pivot = swept[0, 0]
        is_new = pivot > ALIASED_PIVOT * np.finfo(gram.dtype).eps
        slopes = swept[0, 1:] * (is_new / np.where(is_new, pivot, 1))
        swept = swept[1:, 1:] - swept[1:, :1] * slopes
    both = np.concatenate([gram[widths[0] :, widths[0] :], swept], axis=-1)
    return _all_subsets(both, widths[1:]).reshape(-1, gram.shape[-1])


def _orders_through(needs: list[int]) -> Iterator[tuple[int, Array]]:
    """For each player, the share of the orders in which it comes right after each subset of others.

    Orders must put each player after those whose bits `needs` has. They are counted by the ways
    to build each subset up, times the ways to complete the next.
    """
    count = len(needs)
    subsets = np.arange(2**count)
    sizes = np.zeros(1, dtype=np.int8)
    for _ in range(count):
        sizes = np.append(sizes, sizes + 1)
    if not any(needs):
        by_size = 1 / (count * np.array([math.comb(count - 1, size) for size in range(count)]))
        yield from ((player, by_size[_split(sizes, player)[0]]) for player in range(count))
        return
    layers = [subsets[sizes == size] for size in range(count)]
    before, after = np.zeros(2**count), np.zeros(2**count)
    before[0] = after[-1] = 1
    for layer in layers:
        for player, needed in enumerate(needs):
            ready = layer[layer & (needed | 1 << player) == needed]
            before[ready | 1 << player] += before[ready]
    for layer in reversed(layers):
        for player, needed in enumerate(needs):
            ready = layer[layer & (needed | 1 << player) == needed]
            after[ready] += after[ready | 1 << player]
    for player, needed in enumerate(needs):
        is_ready = _split(subsets, player)[0] & needed == needed
        yield player, _split(before, player)[0] * _split(after, player)[1] * is_ready / before[-1]


def _split(values: Array, player: int) -> tuple[Array, Array]:
    """The values of the subsets without a player, and of the same subsets with it."""
    paired = values.reshape(-1, 2, 2**player)
    return paired[:, 0], paired[:, 1]


def residual_sums(design: Design, players: list[list[int]], given: list[int]) -> Array:
    """The RSS of every subset of the players, with the first for the lowest bit."""
    x, y = _freed(design, [column for player in players for column in player], given)
    vifs = design.basis.vif
    is_delicate = vifs[np.isfinite(vifs)].max(initial=1) > DOUBLE_VIF
    both = np.column_stack([x, y]).astype(np.longdouble if is_delicate else float)
    return _all_subsets((both.T @ both)[..., None], list(map(len, players)))[:, 0]


def shapley(
    losses: Callable[[list[list[int]]], Array], players: list[list[int]], margins: list[set[int]]
) -> Array:
    """Each player's gain, averaged over all orders of entry that put its margins first."""
    # Wide players first: the later ones are swept in exponentially many matrices.
    order = sorted(range(len(players)), key=lambda player: -len(players[player]))
    rss = losses([players[player] for player in order])
    needs = [sum(1 << order.index(margin) for margin in margins[player]) for player in order]
    gains = np.zeros(len(players))
    for place, weights in _orders_through(needs):
        without, with_it = _split(rss, place)
        gains[order[place]] = (weights * (without - with_it)).sum()
    return np.maximum(gains, 0)


def _random_orders(margins: list[set[int]], count: int, rng: np.random.Generator) -> Array:
    """Orders that put margins first, each as likely as any other.

    They are the orders of uniform times of entry, drawn by Gibbs sampling: in turn, each time is
    uniform between its last margin's and that of the first player who needs it.
    """
    depths = np.array([len(needed) for needed in margins])
    times = (rng.random((count, len(margins))) + depths) / (depths.max() + 1)
    bound = [p for p in range(len(margins)) if margins[p] or any(p in needed for needed in margins)]
    free = np.delete(np.arange(len(margins)), bound)
    times[:, free] = rng.random((count, len(free)))
    for player in bound * GIBBS_SWEEPS:
        later = [other for other, needed in enumerate(margins) if player in needed]
        low = times[:, list(margins[player])].max(axis=1, initial=0)
        times[:, player] = rng.uniform(low, times[:, later].min(axis=1, initial=1))
    return np.argsort(times, axis=1)


def sampled_gains(
    in_turn: Callable[[list[list[int]]], Array],
    players: list[list[int]],
    margins: list[set[int]],
    given: list[int],
    count: int,
    rng: np.random.Generator,
) -> Array:
    """The players' gains (columns) in each of some random orders (rows)."""
    gains = np.zeros((count, len(players)))
    with Progress(None, "Sampling orders", count, "orders") as bar:
        for own, order in zip(gains, _random_orders(margins, count, rng), strict=True):
            own[order] = in_turn([given, *(players[p] for p in order)])[1:]
            bar.advance(1)
    return gains


def johnson(design: Design, terms: list[list[int]], given: list[int]) -> Array:
    """Johnson's (2000) weights, (H∘H)(H⁻¹r)², with H the symmetric root of the correlations.

    A term of several columns gets orthonormal ones, and blocks of H take the place of its
    entries, so that the weights do not depend on how a factor is coded.
    """
    start = design.basis_of(given).rank
    blocks = [design.basis_of([*given, *columns]).q[:, start:] for columns in terms]
    left, values, right = np.linalg.svd(np.hstack(blocks), full_matrices=False)
    rank = design.basis_of([*given, *(j for columns in terms for j in columns)]).rank - start
    left, values, right = left[:, :rank], values[:rank], right[:rank]
    root, slopes = right.T * values @ right, design.slope_qty @ left @ right
    members = linalg.block_diag(*(np.ones((block.shape[1], 1)) for block in blocks))
    return sum_of_squares(root * slopes @ members) @ members


# What sets of columns explain: sums of squares, or a GLM's deviance.

MAX_EXACT = 22  # 2²² subsets take a few seconds and some hundred megabytes


class Gains:
    """Of least squares, and the interface of both."""

    measure = "R²"

    def __init__(self, design: Design) -> None:
        self.design = design.explicit

    @property
    def total(self) -> float:
        """What there is to explain."""
        return self.design.tss

    def is_exact(self, n_players: int, n_orders: int) -> bool:
        """Whether all subsets are to be had."""
        return n_players <= MAX_EXACT

    def in_turn(self, groups: Sequence[Sequence[int]]) -> Array:
        """What each group of columns adds to those before it."""
        return sequential_sums(self.design, groups)[0]

    def losses(self, players: list[list[int]], given: list[int]) -> Array:
        """What each subset of the players leaves unexplained. The first is the lowest bit."""
        return residual_sums(self.design, players, given)


class DevianceGains(Gains):
    measure = "the explained deviance"

    def __init__(self, model: GLMProblem) -> None:
        super().__init__(model.prior)
        self._model, self._null = model, SubmodelFit(model, [])

    @property
    def total(self) -> float:
        return self._null.deviance

    def is_exact(self, n_players: int, n_orders: int) -> bool:
        """Each subset costs a fit, and so does each step of a sampled order."""
        return n_players <= MAX_EXACT and 2**n_players <= max(n_players * n_orders, 2**10)

    def _wider(self, fit: SubmodelFit, columns: Sequence[int]) -> SubmodelFit:
        return SubmodelFit(self._model, [*fit.columns, *columns], fit) if len(columns) else fit

    def in_turn(self, groups: Sequence[Sequence[int]]) -> Array:
        fit, gains = self._null, []
        for group in groups:
            before, fit = fit, self._wider(fit, group)
            gains.append(max(before.deviance - fit.deviance, 0))
        return np.array(gains)

    def losses(self, players: list[list[int]], given: list[int]) -> Array:
        deviances = np.empty(2 ** len(players))

        def visit(fit: SubmodelFit, subset: int, first: int) -> None:
            deviances[subset] = fit.deviance
            bar.advance(1)
            for player in range(first, len(players)):
                visit(self._wider(fit, players[player]), subset | 1 << player, player + 1)

        with Progress(None, "Fitting subsets", len(deviances), "fits") as bar:
            visit(self._wider(self._null, given), 0, 0)
        return deviances


def gains_of(data: Regression | GLMProblem) -> Gains:
    return DevianceGains(data) if isinstance(data, GLMProblem) else Gains(data.design)
