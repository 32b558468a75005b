"""Forward pruning: terms are taken in order of preference, and each stays if the limits allow.

A further term can only raise the VIFs and the largest correlation. So one pass gives a maximal
set, to which no dropped term could return.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..design.basis import SURE_WEIGHT
from ..design.linalg import Array, nonzero, sum_of_squares
from ..progress import tracked
from .elimination import adjusted_gvif
from .pruner import Pruner, Reason
from .space import Space

PANEL = 64  # so many waiting columns are orthogonalised in one matrix product
REORTHOGONALISE = 1e-2  # a shorter residual has lost digits, which a second pass restores
RANKED_DIGITS = 9  # scores that agree to so many are equal but for rounding


class ForwardPruner(Pruner):
    """Keeps each term, the most wanted first, that leaves the limits met."""

    def _run(self) -> None:
        """Start from no terms, and consider each family in turn."""
        waiting = self._in_order()
        self.present = np.zeros(len(self.terms), dtype=bool)
        self._spanned_by_present: set[int] = set()
        self._growing = GrowingModel(self.space, waiting)
        self.vifs = np.zeros(len(self.terms))
        self.size = 0
        self._refit()
        self._record("start", "")
        for name in self.spare:
            self._record("drop", name, Reason("vif", np.inf))
        for family in tracked(waiting, "Pruning", "terms"):
            self._consider(family)
        # A GLM's weights change with its terms, so a VIF may fall again, and let a term in.
        while self.glm is not None and self._readmits(waiting):
            pass

    def _in_order(self) -> list[list[int]]:
        """The families, by preference and then by inflation, each after its lower-order terms."""
        families, worth = self.families, self.worth.copy()
        needs = ([low for term in own for low in self.lower_order_terms[term]] for own in families)
        lower = [self.family_of[terms] for terms in needs]
        for family, own in enumerate(lower):  # to prefer a product is to prefer what it needs
            worth[own] = np.maximum(worth[own], worth[family])
        overlaps = np.zeros(len(families))
        vifs = self.vifs[[family[0] for family in families]]
        if np.isinf(vifs).any():
            overlaps = sum_of_squares(self.correlations)
        widths = np.array([len(self.space.columns(family)) for family in families])
        keys = [
            ~self.is_held,
            -worth,
            np.log(vifs).round(RANKED_DIGITS),
            np.where(np.isinf(vifs), -widths, 0),  # fixed effects before what they span
            overlaps.round(RANKED_DIGITS),
        ]
        places = np.argsort(np.lexsort(keys[::-1]))

        def turn(family: int) -> tuple[int, int]:
            n_variables = len(self.terms[families[family][0]].monomial)
            return int(places[lower[family]].max(initial=places[family])), n_variables

        return [families[family] for family in sorted(range(len(families)), key=turn)]

    def _consider(self, family: list[int]) -> None:
        """Add or drop a variable with its powers, and record why."""
        members: list[int] = []
        is_held = self.is_held[self.family_of[family[0]]]
        for term in family:
            absent = [low for low in self.lower_order_terms[term] if not self.present[low]]
            absent = [low for low in absent if low not in {*members, *self._spanned_by_present}]
            if self.terms[term].name in self.keep:
                members.append(term)
            elif absent:
                self._reject([term], Reason("hierarchy", np.nan, self.terms[absent[0]].name))
            elif len(family) > 1 and self._growing.adds_nothing([*members, term], members):
                self._spanned_by_present.add(term)
                self._reject([term], Reason("vif", np.inf))
            else:
                members.append(term)
        if not members:
            return
        trial = self._growing.trial(members)
        reason = None if is_held else self._broken_limit(members, trial)
        if reason is None:
            self._accept(members, trial)
            return
        if not len(trial.rows):
            self._spanned_by_present.update(members)
        self._reject(members, reason)

    def _broken_limit(self, members: list[int], trial: Trial) -> Reason | None:
        own = self.family_of[members[0]]
        if self.max_correlation is not None:
            kept = np.unique(self.family_of[self.present])
            sizes = self.correlations[own, kept]
            if sizes.max(initial=0) > self.max_correlation:
                partner = self.families[kept[sizes.argmax()]][0]
                return Reason("correlation", sizes.max(), self.terms[partner].name)
        vifs = trial.vifs if self.glm is None else self._refitted_vifs(members)
        vifs = np.where(self.vifs > self.limit, 0, vifs)  # those that were asked for may be above
        if vifs[members[0]] > self.limit:
            return Reason("vif", vifs[members[0]])
        if vifs.max() > self.limit:
            return Reason("vif", vifs.max(), self.terms[int(vifs.argmax())].name)
        return None

    def _refitted_vifs(self, members: list[int]) -> Array:
        """A GLM's VIFs with these terms too, under that fit's own weights."""
        present, before = self.present.copy(), (self.vifs, self.deviance)
        present[members] = True
        self._factor(present)
        found = self.vifs
        self.vifs, self.deviance = before
        return found

    def _refit(self) -> None:
        if self.glm is not None:
            self._factor(self.present.copy())

    def _accept(self, members: list[int], trial: Trial) -> None:
        self._growing.add(trial)
        self.present[members] = True
        self.vifs = trial.vifs
        self._refit()
        for name in self._names(members):
            self.size += 1
            self._record("add", name)

    def _reject(self, members: list[int], reason: Reason) -> None:
        for name in self._names(members[::-1]):
            self._record("drop", name, reason)

    def _readmits(self, families: Iterable[list[int]]) -> bool:
        """Consider the dropped families again, and say whether any has now stayed."""
        size = self.size
        for family in families:
            if not self.present[family].any():
                names = self._names(family)
                self.steps = [step for step in self.steps if step["term"] not in names]
                self._consider(family)
        return self.size > size

    @property
    def rss(self) -> float:
        explained = self._growing.explained(self.responses)
        return float(self.space.denoised(np.asarray(self.total_sum_of_squares - explained)))


class Trial(NamedTuple):
    """What a model would be with some more terms: the `rows` to add, and every term's VIF."""

    members: list[int]
    rows: Array
    vifs: Array


class GrowingModel:
    """Gram–Schmidt on columns of unit length, which keeps every VIF up to date.

    A row holds a vector, and then its coefficients on the columns. The coefficients of the
    orthonormal rows that are `done` make up R⁻¹, whose sums of squares are the VIFs.
    """

    def __init__(self, space: Space, order: list[list[int]]) -> None:
        self.space = space
        spreads, self.length = nonzero(space.design.spreads), len(space.matrix)
        self.noise = space.design.noise_xy[:-1] / spreads
        self.columns = [column for family in order for column in space.columns(family)]
        self.place = {column: place for place, column in enumerate(self.columns)}
        self.waiting = np.hstack([(space.matrix / spreads).T, np.eye(len(spreads))])[self.columns]
        self.n_removed = np.zeros(len(self.columns), dtype=int)  # directions taken off each row
        self.done = np.zeros((space.design.basis.rank, self.waiting.shape[1]))
        self.rank = 0
        self.variances = np.zeros(len(spreads))
        self.first_columns = np.array([term.columns[0] for term in space.terms], dtype=int)
        self.present = np.zeros(len(space.terms), dtype=bool)
        self.is_aliased = np.zeros(len(spreads), dtype=bool)
        self.groups: list[list[int]] = []  # the families that have several columns
        self._explained, self._n_explaining = 0.0, 0

    def _remove(self, rows: Array, directions: Array) -> None:
        rows -= rows[:, : self.length] @ directions[:, : self.length].T @ directions

    def _residual(self, column: int) -> Array:
        """The column's row, orthogonal to all that are done."""
        place = self.place[column]
        is_far_behind = self.rank - self.n_removed[place] >= PANEL
        panel = slice(place, place + (PANEL if is_far_behind else 1))
        self._remove(self.waiting[panel], self.done[self.n_removed[panel].min() : self.rank])
        self.n_removed[panel] = self.rank
        return self.waiting[place : place + 1].copy()

    def _orthonormal(self, terms: list[int]) -> tuple[Array, Array]:
        """New orthonormal rows for these terms, and which columns are then exactly collinear."""
        rows, is_aliased = self.done[:0], self.is_aliased.copy()
        for column in self.space.columns(terms):
            row = self._residual(column)
            self._remove(row, rows)
            if np.linalg.norm(row[0, : self.length]) < REORTHOGONALISE:
                self._remove(row, self.done[: self.rank])
                self._remove(row, rows)
            vector, coefficients = np.split(row[0], [self.length])
            distance = np.linalg.norm(vector)
            if distance > abs(coefficients) @ self.noise and self.rank + len(rows) < len(self.done):
                rows = np.vstack([rows, row / distance])
            else:
                is_aliased |= abs(coefficients) > SURE_WEIGHT
        return rows, is_aliased

    def adds_nothing(self, larger: list[int], smaller: list[int]) -> bool:
        return len(self._orthonormal(larger)[0]) == len(self._orthonormal(smaller)[0])

    def trial(self, members: list[int]) -> Trial:
        """The model with this family too. Nothing changes until it is passed to `add`."""
        space = self.space
        rows, is_aliased = self._orthonormal(members)
        variances = self.variances + sum_of_squares(rows[:, self.length :].T)
        vifs = np.where(is_aliased, np.inf, np.maximum(variances, 1))[self.first_columns]
        is_absent = ~self.present
        is_absent[members] = False
        vifs[is_absent] = 0
        for family in [*self.groups, members]:
            columns = space.columns(family)
            if is_aliased[columns].any():
                vifs[family] = np.inf
            elif len(columns) > 1:
                places = np.add(columns, self.length)
                root = np.vstack([each[:, places] for each in (self.done[: self.rank], rows)])
                unit = space.matrix[:, columns] / space.design.spreads[columns]
                vifs[family] = adjusted_gvif(unit, root.T)
        return Trial(members, rows, vifs)

    def add(self, trial: Trial) -> None:
        self.is_aliased[self.first_columns[np.isinf(trial.vifs)]] = True
        self.done[self.rank : self.rank + len(trial.rows)] = trial.rows
        self.rank += len(trial.rows)
        self.variances += sum_of_squares(trial.rows[:, self.length :].T)
        self.present[trial.members] = True
        if len(self.space.columns(trial.members)) > 1:
            self.groups.append(trial.members)

    def explained(self, responses: Array) -> float:
        """The sum of squares that the model explains of these rows."""
        new = self.done[self._n_explaining : self.rank, : self.length]
        self._explained += float(sum_of_squares(responses @ new.T).sum())
        self._n_explaining = self.rank
        return self._explained
