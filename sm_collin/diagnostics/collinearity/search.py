"""Finds the exact and the near linear dependencies among blocks of columns."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...design.design import Design
from ...design.linalg import (
    EPS,
    VIF_TOLERANCE,
    Array,
    drop_column,
    invert_triangle,
    log_gram_determinant,
    qr_triangle,
    sum_of_squares,
)

# Exact dependence between terms, and which terms can go at no cost.


@dataclass
class Relation:
    """Terms that depend on one another exactly, by their positions in `slope_terms`.

    `place` is one of the design's null vectors among them. The others span the `redundant`
    term, and still do when the other relations' redundant terms are gone.
    """

    terms: frozenset[int]
    place: int
    redundant: int | None = None


def exact_relations(
    design: Design, owners: Mapping[int, int], needed: Collection[int]
) -> list[Relation]:
    """The relations of a design `by_term`, each once.

    `owners` gives each column's term. `needed` terms are never redundant.
    """
    places: dict[frozenset[int], int] = {}
    for place, column in enumerate(design.aliased):
        if column in owners:  # else it is a term's own redundancy
            members = np.flatnonzero(design.null_vectors[:, place]).tolist()
            places.setdefault(frozenset(owners[j] for j in members if j in owners), place)
    found: dict[frozenset[int], Relation] = {}
    for terms in sorted(places, key=len):
        fewest = _reduced(terms, found.values())
        if fewest not in found:
            redundant = _redundant(design, fewest, found.values(), needed)
            found[fewest] = Relation(fewest, places[terms], redundant)
    return sorted(found.values(), key=lambda relation: relation.place)


def _reduced(terms: frozenset[int], relations: Iterable[Relation]) -> frozenset[int]:
    """What a maker and its models determine, the models determine alone."""
    kept = terms
    for relation in relations:
        if relation.terms < kept and relation.redundant is not None:
            kept -= {relation.redundant}
    return kept


def _redundant(
    design: Design, terms: frozenset[int], earlier: Collection[Relation], needed: Collection[int]
) -> int | None:
    """The last of these terms that can go, along with those that earlier relations let go."""

    def rank(chosen: frozenset[int]) -> int:
        columns = [j for term in sorted(chosen) for j in design.slope_terms[term].columns]
        return design.basis_of(columns).rank

    gone = {relation.redundant for relation in earlier}
    scope = terms if gone.isdisjoint(terms) else terms.union(*(r.terms for r in earlier))
    full_rank = rank(scope)
    candidates = (term for term in sorted(terms - gone, reverse=True) if term not in needed)
    return next((term for term in candidates if rank(scope - gone - {term}) == full_rank), None)


# Which blocks of columns are nearly determined by which others.
#
# The findings ask this of whole terms, and `dependencies` of single columns. The method is Belsley's
# (1991, ch. 5) auxiliary regressions, without his variance proportions, which blur relations of
# like strength. The most inflated block is regressed on the others and set aside, then the next,
# until no VIF passes the threshold; each regression keeps only the blocks that it needs.

# An equation may give up this multiple of its residual variance to become shorter.
SIMPLIFICATION = 4.0
# Even a relation that only just passes the threshold may give up a quarter more, or no partner
# could ever leave its equation.
LEAST_SIMPLIFICATION = 1.25
# An equation that leaves more than this share unexplained no longer shows a relation.
MOST_UNEXPLAINED = 0.9
# Partners are added until this multiple of the least residual variance is reached, so that the
# backward pass has some to choose from.
FORWARD_GOAL = 2.0
# With hardly more rows than columns the correction for chance would excuse any equation.
MOST_CHANCE = 2.0
# So many inflated blocks, each with half its variance on one component, are one finding.
MANY = 5
LOADING = np.sqrt(0.5)


@dataclass
class Tie:
    """A block, the few that nearly determine it, and the share of it that they leave."""

    target: int
    partners: list[int]
    unexplained: float
    vif: float


class TieFinder:
    """Works on the columns that exact dependence leaves.

    Each block gets orthonormal columns, since the overlap within it is a matter of coding. A
    partner is needed if its loss would make up more than `proportion` of what is then unexplained.
    """

    def __init__(
        self,
        design: Design,
        blocks: Sequence[Sequence[int]],
        threshold: float,
        proportion: float = 0.5,
    ) -> None:
        self.design, self.threshold, self.proportion = design, threshold, proportion
        basis = design.basis
        place = {int(column): position for position, column in enumerate(basis.kept)}
        self.spans = [[place[j] for j in block if j in place] for block in blocks]
        self.everything = np.array([bool(span) for span in self.spans], dtype=bool)
        self.wide = [block for block, span in enumerate(self.spans) if len(span) > 1]
        self.owners = np.empty(basis.rank, dtype=int)
        for block, span in enumerate(self.spans):
            self.owners[span] = block
        self.unit = basis.r / design.spreads[basis.kept]
        for span in (self.spans[block] for block in self.wide):
            self.unit[:, span] = np.linalg.qr(self.unit[:, span])[0]

    @cached_property
    def _root(self) -> Array:
        return np.linalg.inv(self.unit)

    def _vifs(self, root: Array, present: Array) -> Array:
        vifs = np.zeros(len(present))
        vifs[self.owners] = sum_of_squares(root)
        for block in (block for block in self.wide if present[block]):
            span = self.spans[block]
            vifs[block] = np.exp(log_gram_determinant(root[span].T) / len(span))
        return np.where(present, vifs, 0)

    @cached_property
    def vifs(self) -> Array:
        """By block; 0 for one that exact dependence leaves nothing of."""
        return self._vifs(self._root, self.everything)

    @cached_property
    def common_factors(self) -> list[list[int]]:
        """Groups of many inflated blocks that load on one component."""
        inflated = np.flatnonzero(self.vifs > self.threshold).tolist()
        free = np.array([self.spans[b][0] for b in inflated if b not in self.wide], dtype=int)
        groups = []
        while len(free) >= MANY:
            among = self.unit[:, free].T @ self.unit[:, free]
            close = np.abs(among) > LOADING
            core = close[np.argmax(close.sum(axis=0))]  # the neighbours of the best connected
            values, vectors = np.linalg.eigh(among[np.ix_(core, core)])
            loadings = among[:, core] @ vectors[:, -1] / np.sqrt(values[-1])
            members = np.abs(loadings) > LOADING
            if members.sum() < MANY:
                break
            groups.append(self.owners[free[members]].tolist())
            free = free[~members]
        return groups

    def set_aside(self, spared: Sequence[int] = ()) -> Iterator[tuple[int, Array, float]]:
        """The most inflated block, the others that remain and its VIF among them; then the next."""
        nudge = 1 + VIF_TOLERANCE * np.arange(len(self.spans))  # of equals, take the later block
        nudge[list(spared)] = 0
        root, present = self._root, self.everything.copy()
        while present.sum() > 1:
            vifs = self._vifs(root, present)
            target = int(np.argmax(vifs * nudge))
            if not (nudge[target] and vifs[target] > self.threshold):
                return
            present[target] = False
            yield target, present.copy(), vifs[target]
            for column in self.spans[target]:
                root = drop_column(root, column)[0]

    def _columns(self, blocks: Sequence[int]) -> list[int]:
        return [column for block in blocks for column in self.spans[block]]

    def _regress(self, target: int, partners: Sequence[int]) -> tuple[Array, float]:
        """The triangle of the partners and the target, and 1 − R² as a mean over its dimensions."""
        upper = qr_triangle(self.unit[:, self._columns([*partners, target])])
        left = np.abs(np.diag(upper)[-len(self.spans[target]) :])
        return upper, float(np.exp(2 * np.log(left).mean()))

    def vif_among(self, target: int, candidates: Array) -> float:
        return 1 / self._regress(target, np.flatnonzero(candidates).tolist())[1]

    def explain(self, target: int, candidates: Array, vif: float, most: float = np.inf) -> Tie:
        """A short equation for the target; none, if it would take more than `most` partners.

        All candidates together leave 1/VIF unexplained, but most of them add next to nothing, and
        an equation with all would name no culprit. So partners are added greedily until the fit
        is near that floor. Then the weakest leaves, while it is not needed and the rest will do.
        """
        df = self.design.nobs - self.design.has_constant
        df_left = max(df - candidates[self.owners].sum(), 1)

        def allowed(partners: list[int]) -> float:
            # Every column explains a little by chance, so fewer must be expected to leave more.
            expected = min((df - len(self._columns(partners))) / df_left, MOST_CHANCE) / vif
            # The shorter equation should itself still pass the VIF threshold, where it can.
            passing = max(1 / self.threshold, LEAST_SIMPLIFICATION * expected)
            return min(SIMPLIFICATION * expected, passing, MOST_UNEXPLAINED)

        partners: list[int] = []
        for partner, unexplained in self._forward(target, candidates):
            partners.append(partner)
            if unexplained <= min(allowed(partners), FORWARD_GOAL / vif) or len(partners) >= most:
                break
        if unexplained > allowed(partners) and len(partners) >= most:
            return Tie(target, [], 1 / vif, vif)

        upper, unexplained = self._regress(target, partners)
        while len(partners) > 1:
            weakest = self._weakest(partners, upper)
            rest = [partner for partner in partners if partner != weakest]
            smaller, after = self._regress(target, rest)
            if 1 - unexplained / after > self.proportion or after > allowed(rest):
                break
            partners, upper, unexplained = rest, smaller, after
        return Tie(target, sorted(partners), unexplained, vif)

    def _forward(self, target: int, candidates: Array) -> Iterator[tuple[int, float]]:
        """The candidate that explains most of what is left, and what is left then; and so on."""
        is_open, residual = candidates.copy(), self.unit[:, self.spans[target]]
        directions = along = np.empty((0, len(self.unit)))  # Q' and Q'U of the partners so far
        while is_open.any():
            wanted = np.linalg.qr(residual)[0].T @ self.unit
            gains = np.zeros(len(is_open))
            gains[self.owners] = sum_of_squares(wanted.T) / np.maximum(
                1 - sum_of_squares(along.T), EPS
            )
            for block in (block for block in self.wide if is_open[block]):
                span = self.spans[block]
                room = np.eye(len(span)) - along[:, span].T @ along[:, span]
                gains[block] = np.trace(wanted[:, span] @ np.linalg.pinv(room) @ wanted[:, span].T)
                gains[block] -= len(wanted) * (len(span) - 1) / self.design.nobs  # by chance
            best = int(np.argmax(np.where(is_open, gains, -np.inf)))
            is_open[best] = False

            new = self.unit[:, self.spans[best]]
            for _ in range(2):  # once more takes out the first pass's rounding
                new = new - directions.T @ (directions @ new)
            new = np.linalg.qr(new)[0].T
            directions, along = np.vstack([directions, new]), np.vstack([along, new @ self.unit])
            residual = residual - new.T @ (new @ residual)
            yield best, np.exp(log_gram_determinant(residual) / residual.shape[1])

    def _weakest(self, partners: list[int], upper: Array) -> int:
        """The partner with the least Wald statistic, given the triangle of them and the target."""
        owners = self.owners[self._columns(partners)]
        inverse = invert_triangle(upper)[: len(owners)]
        root, slopes = inverse[:, : len(owners)], inverse[:, len(owners) :]
        statistics = dict(
            zip(owners.tolist(), sum_of_squares(slopes) / sum_of_squares(root), strict=True)
        )
        for block in set(partners).intersection(self.wide):
            own = owners == block
            statistics[block] = sum_of_squares(
                np.linalg.solve(qr_triangle(root[own].T).T, slopes[own])
            ).sum()
        return min(partners, key=statistics.__getitem__)
