"""The order in which pruning drops terms, until no variance inflation factor (VIF) is too large.

First go the terms that others determine exactly, which costs no rank and changes no fitted value.
Then goes the most inflated term, and the next. No step depends on the order of the columns, except
to choose between terms that are equal in every respect.
"""

from __future__ import annotations

import numbers
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..arguments import as_list, check_number
from ..design.design import Design
from ..design.factor import Factor
from ..design.linalg import VIF_TOLERANCE, Array, sum_of_squares
from ..design.terms.hierarchy import lower_order_terms
from ..design.terms.views import (
    group_dummies,
    residualize_on_lower_terms,
    shares_of_constant,
    spare_dummies,
)
from ..progress import Progress
from .elimination import BackwardElimination
from .redundancy import most_correlated, most_redundant
from .space import VIF_ROUNDING, Names, Space, Submodel, Terms

LARGEST_LIMIT = 1e300  # finite, so that an infinite VIF passes even an infinite threshold

# Fits a GLM to some columns, and returns the factor under that fit's weights, and its deviance.
Reweigh = Callable[[list[int]], tuple[Factor, float]]


class Move(NamedTuple):
    """Terms that go together: a variable and its powers, or some that cost no rank."""

    terms: list[int]
    is_redundant: bool


class Pruner:
    """Drops the least wanted term with too high a VIF, until no such term can go.

    The terms are judged in another form than they are `written`: ready-made dummies are grouped
    into one term, and each term is residualised on its lower-order terms, so that none is blamed
    for its coding. `terms`, `space` and `model` are in that form.

    If it `is_plain`, each term is instead judged by its own VIF, as in the textbooks. A product
    that the formula writes still goes before its lower-order terms.

    `more_responses` are factors of the same columns, whose sums of squares add to the design's.

    Attributes
    ----------
    steps : list of dict
        The start, and a row for each written term that is dropped.
    stuck : list
        The names of the kept terms that stay above the threshold.
    """

    def __init__(
        self,
        written: Space,
        threshold: float,
        prefer: Names,
        reweigh: Reweigh | None = None,
        more_responses: Sequence[Factor] = (),
        is_plain: bool = False,
    ) -> None:
        self.more_responses = more_responses
        self.written = written
        self.reweigh = reweigh
        self.limit = min(threshold, LARGEST_LIMIT) * (1 + VIF_ROUNDING)
        self.by_fit = isinstance(prefer, str) and prefer == "fit"
        scores = {} if prefer is None or self.by_fit else _scores(written, prefer)
        design = written.regression.design
        self.grouped = group_dummies(design, {*written.asked_to_keep, *scores})
        self.terms = self.grouped.by_term.slope_terms
        self._is_ready_made = np.array([bool(term.members) for term in self.terms], dtype=bool)
        held = {*written.asked_to_keep, *(t.name for t in shares_of_constant(self.grouped))}
        self.keep = [term.name for term in self.terms if held.intersection(term.written_names)]
        self.lower_order_terms = lower_order_terms(self.terms)
        if is_plain:
            self.grouped = _without_hierarchy(self.grouped.by_term)
        self.preference = np.array(
            [max(scores.get(name, 0) for name in term.written_names) for term in self.terms]
        )

        self._factor(np.ones(len(self.terms), dtype=bool))
        # For each term that has some, those outside its family that are built on it
        self.higher_order: dict[int, list[int]] = {}
        for term, lower in enumerate(self.lower_order_terms):
            for low in set(lower).difference(self.space.families[term]):
                self.higher_order.setdefault(low, []).append(term)

        # A full set of dummies has one too many, which grouping has left out already.
        spare = (name for term in self.terms for name in spare_dummies(design, self.grouped, term))
        self.spare = [name for name in spare if name not in written.asked_to_keep]
        self._run()
        excess = np.flatnonzero(self.vifs > self.limit).tolist()
        self.stuck = [name for term in excess for name in self.terms[term].written_names]

    @property
    def selected(self) -> Terms:
        """The remaining terms, as positions among the written ones."""
        gone = set(self.dropped)
        return frozenset(i for i, term in enumerate(self.written.terms) if term.name not in gone)

    def _factor(self, present: Array) -> None:
        """Factor the model of these terms afresh."""
        design = self.grouped
        terms = set(np.flatnonzero(present).tolist())
        if self.reweigh is not None:
            factor, self.deviance = self.reweigh([j for t in terms for j in self.terms[t].columns])
            design = replace(design, factor=factor)
        designs = [design, *(replace(design, factor=factor) for factor in self.more_responses)]
        self._spanned = self._spanned_lower_terms(terms)
        regressions = (
            replace(
                self.written.regression, design=residualize_on_lower_terms(d, terms | self._spanned)
            )
            for d in designs
        )
        self.models = [
            BackwardElimination(Space(r, self.keep, "full"), present.copy()) for r in regressions
        ]
        self.model = self.models[0]
        self.space = self.model.space
        self.vifs = self.model.vifs()

    def _spanned_lower_terms(self, present: set[int]) -> set[int]:
        """The lower-order terms that are gone, but that the terms present still span.

        Fixed effects may span `exper`. Its square is then still judged by what it adds to it.
        """

        def rank(terms: set[int]) -> int:
            columns = [column for term in terms for column in self.terms[term].columns]
            return self.grouped.by_term.basis_of(columns).rank

        gone = {low for term in present for low in self.lower_order_terms[term]} - present
        if not gone:
            return set()
        # Terms that are built on them cannot stand in for them.
        others = {term for term in present if gone.isdisjoint(self.lower_order_terms[term])}
        rank_of_others = rank(others)
        return {low for low in gone if rank(others | {low}) == rank_of_others}

    def _run(self) -> None:
        """Drop terms until none can go, and record each step."""
        self._start_path()
        moves = []
        with Progress(None, "Pruning", None, "terms") as progress:
            while (move := self._next_move()) is not None:
                self._make(move)
                moves.append(move)
                progress.advance(len(move.terms))

        # With more columns than rows, most went before any VIF was finite. Some may fit in again.
        design = self.grouped
        if design.n_columns <= design.nobs:
            return
        if returning := self._readmit([term for move in moves for term in move.terms]):
            self._factor(np.ones(len(self.terms), dtype=bool))
            self._start_path()
            for move in moves:
                if terms := [term for term in move.terms if term not in returning]:
                    self._make(move._replace(terms=terms))

    def _start_path(self) -> None:
        """Record the full model, and the spare dummies as the first to go."""
        self.dropped: list[Hashable] = []
        self.steps: list[dict[str, Any]] = []
        self._record("start", "", np.nan, is_exact=bool(self.spare))
        for name in self.spare:
            self._record("drop", name, np.inf, is_exact=name != self.spare[-1])

    def _make(self, move: Move) -> None:
        """Drop the terms of a move, and record them."""
        vif = self.vifs[move.terms[0]]
        if move.is_redundant:
            self._hold_stand_ins(move.terms)
            present = self.model.present.copy()
            present[move.terms] = False
            self._factor(present)
        for term in move.terms:
            if not move.is_redundant:
                self._drop(term)
            is_exact = move.is_redundant and term != move.terms[-1]
            for name in self.terms[term].written_names:
                if name not in self.spare:
                    self._record("drop", name, vif, is_exact)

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
        is_lower_order = any(
            term in self.space.lower_order_terms[other] for other in self.model.family(term)
        )
        # No update serves if a GLM's weights change, or if others were residualised on this term.
        if self.reweigh is not None or is_lower_order or self._spanned:
            self._factor(self.model.present)
        else:
            self.vifs = self.model.vifs()

    def _record(self, action: str, name: Hashable, vif: float, is_exact: bool = False) -> None:
        """Add a row to the path. `is_exact` says that a spare dummy is still in the model."""
        if action == "drop":
            self.dropped.append(name)
        largest = self.vifs.max() if self.model.present.any() else np.nan
        step = {"action": action, "term": name, "size": len(self.written.terms) - len(self.dropped)}
        if self.reweigh is None:
            step["rss"] = sum(model.rss for model in self.models)
        else:
            step["deviance"] = self.deviance
        self.steps.append(step | {"vif": vif, "max_vif": np.inf if is_exact else largest})

    def _dropped_with(self, term: int) -> list[int]:
        """What goes if this term does: its powers too, highest first, unless it is aliased."""
        family = self.model.family(term)
        return [term] if len(family) > 1 and self.model.lost_rank([term]) == 0 else family[::-1]

    def _free(self) -> Array:
        """The terms that may go: not kept, and with nothing built on them."""
        present = self.model.present
        held = {
            *self.space.keep,
            *(t for t, high in self.higher_order.items() if present[high].any()),
        }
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
        space = self.space
        responses = np.array([model.space.y for model in self.models])
        bases = (space.basis(space.columns([term])).q for term in range(len(self.terms)))
        return np.array([sum_of_squares(responses @ q).sum() for q in bases])


def as_preference(prefer: Any) -> Names:
    """The argument `prefer` as None, a text, a list of names, or a dict of names to scores."""
    if prefer is None or isinstance(prefer, str):
        return prefer
    if isinstance(prefer, pd.Series) and prefer.dtype.kind in "iuf":
        # Whole numbers under an index of whole numbers list columns that are named by numbers.
        lists_names = prefer.dtype.kind in "iu" and prefer.index.dtype.kind in "iu"
        prefer = prefer if lists_names else prefer.to_dict()
    if isinstance(prefer, Mapping) and all(isinstance(s, numbers.Real) for s in prefer.values()):
        return {name: check_number(f"prefer[{name!r}]", score) for name, score in prefer.items()}
    return as_list(prefer)


def _scores(written: Space, prefer: Names) -> dict[Hashable, float]:
    """Each named term's rank, from 1 for the least wanted. A term that is not named counts as 0."""
    names = written.find_names(prefer, "prefer")
    values = list(prefer.values()) if isinstance(prefer, dict) else -np.arange(len(names))
    ranks = 1 + np.unique(values, return_inverse=True)[1]
    # Of a name that is listed twice, the first place counts.
    return dict(zip(reversed(names), ranks[::-1], strict=True))


def _without_hierarchy(design: Design) -> Design:
    """The design in which no term is a power or a product of another."""
    return replace(design, terms=tuple(replace(term, factors=()) for term in design.terms))
