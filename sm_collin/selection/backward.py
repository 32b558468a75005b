"""Backward pruning: terms are dropped until no variance inflation factor (VIF) is too large.

If correlations have a limit, one of the most correlated pair goes first, and so on. Next go the
terms that others determine exactly, which costs no rank and changes no fitted value. Then goes the
most inflated term, and the next. No step depends on the order of the columns, except to choose
between terms that are equal in every respect.
"""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..design.linalg import VIF_TOLERANCE, Array
from ..progress import Progress
from .pruner import Pruner, Reason
from .redundancy import most_correlated, most_redundant
from .space import Submodel

PAIRS_AT_ONCE = 1000  # a walk over the sorted pairs skips those of dropped terms in such runs


class Move(NamedTuple):
    """Terms that go together: a variable and its powers, or some that cost no rank."""

    terms: list[int]
    is_redundant: bool
    reasons: dict[int, Reason] | None = None  # by term, unless it is the VIF


class BackwardPruner(Pruner):
    """Drops the least wanted term that breaks a limit, until no such term can go."""

    def _run(self) -> None:
        """Drop terms until none can go, and record each step."""
        # For each term that has some, those outside its family that are built on it
        self.higher_order: dict[int, list[int]] = {}
        for term, lower in enumerate(self.lower_order_terms):
            for low in set(lower).difference(self.space.families[term]):
                self.higher_order.setdefault(low, []).append(term)

        self._start_path()
        moves = self._drop_correlated() if self.max_correlation else []
        if np.isinf(self.limit):
            return
        n_correlated = len(moves)
        with Progress(None, "Pruning", None, "terms") as progress:
            while (move := self._next_move()) is not None:
                self._make(move)
                moves.append(move)
                progress.advance(len(move.terms))

        # With more columns than rows, most went before any VIF was finite. Some may fit in again.
        design = self.grouped
        if design.n_columns <= design.nobs:
            return
        by_vif = [term for move in moves[n_correlated:] for term in move.terms]
        if returning := self._readmit(by_vif):
            self._factor(np.ones(len(self.terms), dtype=bool))
            self._start_path()
            for move in moves:
                if terms := [term for term in move.terms if term not in returning]:
                    self._make(move._replace(terms=terms))

    def _start_path(self) -> None:
        """Record the full model, and the spare dummies as the first to go."""
        self.steps, self.size = [], len(self.written.terms)
        self._record("start", "", is_exact=bool(self.spare))
        for name in self.spare:
            self.size -= 1
            self._record("drop", name, Reason("vif", np.inf), is_exact=name != self.spare[-1])

    @property
    def rss(self) -> float:
        return sum(model.rss for model in self.models)

    def _drop_correlated(self) -> list[Move]:
        """Drop one of the most correlated pair, until no pair passes the limit."""
        reasons = self._correlated_terms()
        terms = list(reasons)

        def loses_rank(count: int) -> bool:
            left = Submodel(self.space, self.space.everything.difference(terms[:count]))
            return left.basis.rank < self.space.design.basis.rank

        # Those that cost no rank go in one move, since no update serves among dependent columns.
        n_redundant = 0
        if self.model.dependent.size:
            n_redundant = bisect_left(range(1, len(terms) + 1), True, key=loses_rank)
        moves = [Move(terms[:n_redundant], True, reasons)] if n_redundant else []
        moves += [Move([term], False, reasons) for term in terms[n_redundant:]]
        for move in moves:
            self._make(move)
        return moves

    def _correlated_terms(self) -> dict[int, Reason]:
        """The terms that the limit on correlations drops, in order."""
        correlations, families = self.correlations, self.families
        present = np.ones(len(families), dtype=bool)
        reasons: dict[int, Reason] = {}

        def built_on(family: int) -> set[int]:
            high = (high for term in families[family] for high in self.higher_order.get(term, ()))
            return {self.family_of[term] for term in high if present[self.family_of[term]]}

        def claim(family: int) -> tuple[float, ...]:
            """The weaker claim goes: last of all, that of the later term."""
            with_rest = round(correlations[family] @ present, 9)
            has_products = bool(built_on(family))
            return self.is_held[family], self.worth[family], has_products, -with_rest, -family

        for pair in _pairs_above(correlations, self.max_correlation or 1, present):
            loser, winner = sorted(pair, key=claim)
            if self.is_held[loser]:
                continue
            names = [self.terms[families[family][0]].name for family in (loser, winner)]
            higher = built_on(loser)
            going = (term for family in higher for term in families[family])
            for term in sorted(going, key=lambda term: -self.terms[term].degree):
                reasons[term] = Reason("hierarchy", np.nan, names[0])
            reason = Reason("correlation", correlations[pair], names[1])
            reasons |= dict.fromkeys(families[loser][::-1], reason)
            present[[loser, *higher]] = False
        return reasons

    def _make(self, move: Move) -> None:
        """Drop the terms of a move, and record them."""
        vif = self.vifs[move.terms[0]]
        # A product may go for the sake of a term that it is built on.
        by_vif = Reason("vif" if vif > self.limit else "hierarchy", vif)
        if move.is_redundant:
            self._hold_stand_ins(move.terms)
            present = self.model.present.copy()
            present[move.terms] = False
            self._factor(present)
        for term in move.terms:
            if not move.is_redundant:
                self._drop(term)
            is_exact = move.is_redundant and term != move.terms[-1]
            for name in self._names([term]):
                self.size -= 1
                self._record("drop", name, move.reasons[term] if move.reasons else by_vif, is_exact)
                self.steps[-1]["vif"] = vif

    def _hold_stand_ins(self, redundant: list[int]) -> None:
        """Let the terms that span a lower-order term take its place in the hierarchy.

        Once unit effects stand for `treated`, they must stay as long as `treated:after` does.
        """
        for low in self.higher_order.keys() & redundant:
            for term in self.model.aliased_with(low):
                if not self.lower_order_terms[term]:
                    self.higher_order.setdefault(term, []).extend(self.higher_order[low])

    def _readmit(self, dropped: list[int]) -> set[int]:
        """Take back each term that raises no VIF past the threshold, the last dropped first.

        A further term can only raise the others' VIFs, so one pass leaves none that could return.
        """
        stuck = set(np.flatnonzero(self.vifs > self.limit).tolist())
        returning = set()
        for term in reversed(dropped):
            present = self.model.present.copy()
            if not present[self.lower_order_terms[term]].all():
                continue
            # Most fail this test, which is far cheaper than to factor the whole design afresh.
            vifs = Submodel(self.space, self.model.terms | {term}).vifs
            if not self.lower_order_terms[term] and self._passing(vifs) != stuck:
                continue
            present[term] = True
            self._factor(present)
            if self._passing(dict(enumerate(self.vifs))) == stuck:
                returning.add(term)
            else:
                present[term] = False
                self._factor(present)
        return returning

    def _passing(self, vifs: dict[int, float]) -> set[int]:
        return {term for term, vif in vifs.items() if vif > self.limit}

    def _drop(self, term: int) -> None:
        for model in self.models:
            model.drop(term)
        family = self.model.family(term)
        is_lower_order = any(term in self.space.lower_order_terms[other] for other in family)
        # No update serves if a GLM's weights change, or if others were residualised on this term.
        if self.glm is not None or is_lower_order or self._spanned:
            self._factor(self.model.present)
        else:
            self.vifs = self.model.vifs()

    def _dropped_with(self, term: int) -> list[int]:
        """What goes if this term does: its powers too, highest first, unless it is aliased."""
        family = self.model.family(term)
        return [term] if len(family) > 1 and self.model.lost_rank([term]) == 0 else family[::-1]

    def _free(self) -> Array:
        """The terms that may go: not kept, and with nothing built on them."""
        present = self.model.present
        needed = (term for term, high in self.higher_order.items() if present[high].any())
        held = {*self.space.keep, *needed}
        free = present.copy()
        for term in {member for t in held for member in self.space.families[t]}:
            free[term] &= held.isdisjoint(self._dropped_with(term))
        return free

    def _next_move(self) -> Move | None:
        """What to drop next; None if pruning is finished."""
        excess = self.vifs > self.limit
        free = self._free()
        # A term that others span may go even if some are built on it: the model stays the same.
        redundant = np.zeros_like(excess)
        for term in np.flatnonzero(np.isinf(self.vifs) & ~free).tolist():
            is_asked_for = self.terms[term].name in self.keep
            redundant[term] = not is_asked_for and self.model.lost_rank([term]) == 0
        excess[list(self.space.keep)] = False
        # Aliased terms go first. If none of a pool is free, an interaction goes to make way.
        for pool in (excess & np.isinf(self.vifs), excess):
            blockers = np.zeros_like(pool)
            in_the_way = [t for low, high in self.higher_order.items() if pool[low] for t in high]
            blockers[in_the_way] = True
            for choices in ((pool & free) | redundant, blockers & free):
                if choices.any():
                    return self._least_wanted(np.flatnonzero(choices), free)
        return None

    def _least_wanted(self, terms: Array, free: Array) -> Move:
        """Which of these terms to drop: the least by a list of keys, the first key first."""
        model = self.model
        is_exact = np.isinf(self.vifs[terms])
        lost_rank = np.where(model.is_inestimable[model.first_columns[terms]], 0, 1)
        is_built_on = ~free[terms]
        for place in np.flatnonzero(np.isin(terms, model.grouped)):
            lost_rank[place] = model.lost_rank(self._dropped_with(terms[place]))
            is_built_on[place] |= model.family(terms[place])[-1] != terms[place]
        if self.by_fit:
            worth = np.where(lost_rank > 0, sum(each.costs(terms) for each in self.models), 0)
        else:
            worth = self.preference[terms]
        keys = [
            worth,
            self._merit_alone(terms),
            np.where(is_exact, lost_rank, 0),  # of nested factors, the one that the other spans
            is_built_on & is_exact,  # if exper = age − educ, exper stays with its square
            # Ready-made dummies go before the factor that they repeat.
            is_exact & ~self._is_ready_made[terms],
            -self.vifs[terms] * (1 + VIF_TOLERANCE * terms),  # within rounding, the later term
        ]
        is_tied = np.ones(len(terms), dtype=bool)
        for key in keys:
            is_tied &= key == key[is_tied].min()
        tied = terms[is_tied].tolist()
        if not lost_rank[is_tied].any():
            return Move(most_redundant(model, tied), is_redundant=True)
        return Move(self._dropped_with(most_correlated(model, tied)), is_redundant=False)

    def _merit_alone(self, terms: Array) -> Array:
        """What each term explains by itself, where a perfect fit would miss no single term."""
        if not self.by_fit or self.space.design.rss > 0:
            return np.zeros(len(terms))
        return self._explained_alone[terms]

    @cached_property
    def _explained_alone(self) -> Array:
        return self._explained_by(self.space, [[term] for term in range(len(self.terms))])


def _pairs_above(correlations: Array, limit: float, present: Array) -> Iterator[tuple[int, int]]:
    """The pairs beyond the limit, the most correlated first, as long as both are `present`."""
    first, second = np.nonzero(np.triu(correlations > limit))
    order = np.argsort(-correlations[first, second], kind="stable")
    for start in range(0, len(order), PAIRS_AT_ONCE):
        run = order[start : start + PAIRS_AT_ONCE]
        for place in run[present[first[run]] & present[second[run]]]:
            if present[first[place]] and present[second[place]]:
                yield int(first[place]), int(second[place])
