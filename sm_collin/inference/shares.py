"""Divide an explained sum of squares, or a GLM's explained deviance, among sets of columns.

The Shapley value, known in regression as LMG (Lindeman, Merenda and Gold 1980), gives each *player*
its gain in fit, averaged over the orders in which the players can enter the model. A player is a
list of columns. Only those orders count in which each player follows its *predecessors*, as an
interaction follows its main effects. Johnson's (2000) relative weights are a quick approximation.

A subset of the players is an integer, whose lowest bit stands for the first player.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np
from scipy import linalg

from ..design import Array, Design, FitData, GLMProblem
from ..design.criteria import sequential_sums
from ..design.glm.problem import SubmodelFit
from ..design.linalg import nonzero, residualize, sum_of_squares
from ..design.terms.terms import Blocks
from ..progress import Progress, tracked

MAX_EXACT = 22  # players; 2²² subsets take a few seconds and some hundred megabytes
AFFORDABLE_FITS = 2**10  # so many subsets of a GLM are fitted even if sampling would take fewer
BATCH_NUMBERS = 2**20  # Gram matrices are swept in batches that stay near the cache
# A sweep leaves an aliased column this many roundings of its unit variance.
ALIASED_PIVOT = 1000
# Gram matrices lose as many digits as the VIF has. Beyond this, `longdouble` lends three more.
DOUBLE_VIF = 1e7
GIBBS_SWEEPS = 200  # the burn-in, after which a random order has forgotten its start


class Gains:
    """What sets of columns explain of the response's sum of squares."""

    measure = "R²"

    def __init__(self, design: Design) -> None:
        self.design = design.explicit
        self.total = self.design.tss  # the null model's loss: all that there is to explain

    def is_exact(self, n_players: int, n_orders: int) -> bool:
        """Whether all subsets are affordable, rather than a sample of `n_orders` orders."""
        return n_players <= MAX_EXACT

    def sequential(self, groups: Blocks) -> Array:
        """What each group of columns adds to those before it."""
        return sequential_sums(self.design, groups)[0]

    def losses(self, players: list[list[int]], given: list[int]) -> Array:
        """What each subset of the players leaves unexplained, beside the `given` columns.

        The part that not even the full model explains is left out, as it cancels in a gain.
        """
        design = self.design
        columns = [column for player in players for column in player]
        x = design.basis.coordinates[:, columns] / nonzero(design.spreads[columns])
        xy = residualize(np.column_stack([x, design.slope_qty]), design.basis_of(given).q)
        vifs = design.basis.vif
        if vifs[np.isfinite(vifs)].max(initial=1) > DOUBLE_VIF:
            xy = xy.astype(np.longdouble)
        gram = xy.T @ xy
        return _all_subsets(gram[..., None], [len(player) for player in players])[:, 0]


class DevianceGains(Gains):
    """What sets of columns explain of a GLM's null deviance."""

    measure = "the explained deviance"

    def __init__(self, model: GLMProblem) -> None:
        super().__init__(model.prior)
        self._model = model
        self._null = SubmodelFit(model, [])
        self.total = self._null.deviance

    def is_exact(self, n_players: int, n_orders: int) -> bool:
        # Each subset costs a fit, and so does each step of a sampled order.
        budget = max(n_players * n_orders, AFFORDABLE_FITS)
        return n_players <= MAX_EXACT and 2**n_players <= budget

    def _extended(self, fit: SubmodelFit, columns: Sequence[int]) -> SubmodelFit:
        """The fit with further columns, started from this one."""
        return SubmodelFit(self._model, [*fit.columns, *columns], fit) if len(columns) else fit

    def sequential(self, groups: Blocks) -> Array:
        fit = self._null
        gains = []
        for group in groups:
            larger = self._extended(fit, group)
            gains.append(max(fit.deviance - larger.deviance, 0))
            fit = larger
        return np.array(gains)

    def losses(self, players: list[list[int]], given: list[int]) -> Array:
        deviances = np.empty(2 ** len(players))

        # Depth first, so that each fit starts from one with a single player less.
        def visit(fit: SubmodelFit, subset: int, first: int) -> None:
            deviances[subset] = fit.deviance
            bar.advance(1)
            for player in range(first, len(players)):
                visit(self._extended(fit, players[player]), subset | (1 << player), player + 1)

        with Progress(None, "Fitting subsets", len(deviances), "fits") as bar:
            visit(self._extended(self._null, given), 0, 0)
        return deviances


def gains_of(data: FitData) -> Gains:
    return DevianceGains(data) if isinstance(data, GLMProblem) else Gains(data.design)


def shapley(
    gains: Gains, players: list[list[int]], predecessors: list[set[int]], given: list[int]
) -> Array:
    """Each player's gain, averaged exactly over all admissible orders of entry."""
    # Wide players first: the later ones are swept in exponentially many matrices.
    order = sorted(range(len(players)), key=lambda player: -len(players[player]))
    losses = gains.losses([players[player] for player in order], given)
    required = [sum(1 << order.index(other) for other in predecessors[player]) for player in order]
    means = np.zeros(len(players))
    for bit, probabilities in enumerate(_entry_probabilities(required)):
        without, with_it = _split(losses, bit)
        means[order[bit]] = (probabilities * (without - with_it)).sum()
    return np.maximum(means, 0)  # rounding can make a gain of zero negative


def sampled_gains(gains: Gains, players: list[list[int]], given: list[int], orders: Array) -> Array:
    """The players' gains (columns) in each of these orders of entry (rows)."""
    draws = np.zeros(orders.shape)
    for draw, order in zip(draws, tracked(orders, "Sampling orders", "orders"), strict=True):
        draw[order] = gains.sequential([given, *(players[player] for player in order)])[1:]
    return draws


def johnson(design: Design, terms: list[list[int]], given: list[int]) -> Array:
    """Johnson's (2000) relative weights, (H∘H)(H⁻¹r)², as sums of squares.

    H is the symmetric root of the predictors' correlation matrix, r holds their correlations with
    the response, and ∘ multiplies entry by entry. A term of several columns gets orthonormal ones,
    and blocks of H take the place of its entries, so that a factor's coding does not matter.
    """
    given_rank = design.basis_of(given).rank
    blocks = [design.basis_of([*given, *columns]).q[:, given_rank:] for columns in terms]
    all_columns = [column for columns in terms for column in columns]
    rank = design.basis_of([*given, *all_columns]).rank - given_rank
    # If X = USV', then H = VSV', and H⁻¹r holds the slopes on UV', the nearest orthonormal columns.
    u, s, vt = np.linalg.svd(np.hstack(blocks), full_matrices=False)
    u, s, vt = u[:, :rank], s[:rank], vt[:rank]
    root = (vt.T * s) @ vt
    slopes = design.slope_qty @ u @ vt
    membership = linalg.block_diag(*(np.ones((block.shape[1], 1)) for block in blocks))
    return sum_of_squares((root * slopes) @ membership) @ membership


def _all_subsets(gram: Array, widths: list[int]) -> Array:
    """The RSS of every subset of players (rows), for each of a stack of Gram matrices of [X y].

    The first player is left out by striking its rows and columns, and taken in by sweeping them,
    which doubles the stack and shrinks its matrices. Most of the 2ᵖ matrices are thus tiny. The
    stack runs along the last axis, and `widths` has each player's number of columns.
    """
    if not widths:
        return gram[0, 0][None]
    if gram.size > BATCH_NUMBERS and gram.shape[-1] > 1:
        return np.hstack([_all_subsets(half, widths) for half in np.array_split(gram, 2, axis=-1)])
    width = widths[0]
    swept = gram
    for _ in range(width):
        pivot = swept[0, 0]
        # An aliased column explains nothing more, so its slopes are zero.
        is_independent = pivot > ALIASED_PIVOT * np.finfo(gram.dtype).eps
        inverse_pivot = is_independent / np.where(is_independent, pivot, 1)
        slopes = swept[0, 1:] * inverse_pivot
        swept = swept[1:, 1:] - swept[1:, :1] * slopes
    doubled = np.concatenate([gram[width:, width:], swept], axis=-1)
    return _all_subsets(doubled, widths[1:]).reshape(-1, gram.shape[-1])


def _entry_probabilities(required: list[int]) -> Iterator[Array]:
    """For each player in turn, the probability that it enters right after each subset of others.

    `required` has each player's predecessors as a subset. The orders in which player j follows
    the subset S number (the ways to reach S) × (the ways to finish from S with j).
    """
    count = len(required)
    subsets = np.arange(2**count)
    sizes = np.zeros(1, dtype=np.int8)  # how many players each subset has
    for _ in range(count):
        sizes = np.append(sizes, sizes + 1)
    if not any(required):
        # All orders are admissible, which gives Shapley's weights s!(p − 1 − s)!/p!.
        by_size = 1 / (count * np.array([math.comb(count - 1, size) for size in range(count)]))
        for player in range(count):
            yield by_size[_split(sizes, player)[0]]
        return

    def steps(layer: Array) -> Iterator[tuple[Array, Array]]:
        """For each player, the subsets that it may join next, before and after it does."""
        for player, needed in enumerate(required):
            bit = 1 << player
            ready = layer[(layer & (needed | bit)) == needed]
            yield ready, ready | bit

    layers = [subsets[sizes == size] for size in range(count)]
    ways_to_reach = np.zeros(2**count)
    ways_to_reach[0] = 1
    for layer in layers:
        for before, after in steps(layer):
            ways_to_reach[after] += ways_to_reach[before]
    ways_to_finish = np.zeros(2**count)
    ways_to_finish[-1] = 1
    for layer in reversed(layers):
        for before, after in steps(layer):
            ways_to_finish[before] += ways_to_finish[after]

    n_orders = ways_to_reach[-1]
    for player, needed in enumerate(required):
        is_ready = (_split(subsets, player)[0] & needed) == needed
        ways = _split(ways_to_reach, player)[0] * _split(ways_to_finish, player)[1]
        yield ways * is_ready / n_orders


def _split(values: Array, player: int) -> tuple[Array, Array]:
    """The values of the subsets without a player, and of the same subsets with it."""
    paired = values.reshape(-1, 2, 2**player)
    return paired[:, 0], paired[:, 1]


def random_orders(predecessors: list[set[int]], count: int, rng: np.random.Generator) -> Array:
    """Admissible orders (rows), each as likely as any other.

    They are the orders of uniform times of entry, drawn by Gibbs sampling: in turn, each player's
    time is uniform between its last predecessor's and its first successor's.
    """
    players = range(len(predecessors))
    successors = [[other for other in players if p in predecessors[other]] for p in players]
    # A player has more predecessors than any of them has, so these starting times are admissible.
    depths = np.array([len(earlier) for earlier in predecessors])
    times = (rng.random((count, len(players))) + depths) / (depths.max() + 1)
    constrained = [player for player in players if predecessors[player] or successors[player]]
    free = np.delete(players, constrained)
    times[:, free] = rng.random((count, len(free)))
    for _ in range(GIBBS_SWEEPS):
        for player in constrained:
            low = times[:, list(predecessors[player])].max(axis=1, initial=0)
            high = times[:, successors[player]].min(axis=1, initial=1)
            times[:, player] = rng.uniform(low, high)
    return np.argsort(times, axis=1)
