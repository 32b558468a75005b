"""What both directions of pruning share: the terms as they are judged, and the preferences."""

from __future__ import annotations

import numbers
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..arguments import as_list, check_number
from ..design import Array, Design, Factor, Terms
from ..design.exact import rank_of
from ..design.linalg import sum_of_squares
from ..design.terms import views
from ..design.terms.correlations import block_correlations, unit_rows
from ..design.terms.hierarchy import lower_order_terms, power_families
from ..design.terms.terms import columns_of
from .elimination import BackwardElimination
from .glm_space import GLMSpace
from .space import VIF_ROUNDING, Names, Space

LARGEST_LIMIT = 1e300  # finite, so that an infinite VIF passes even an infinite threshold


class Reason(NamedTuple):
    """Why a term went: the `limit` that it broke, the `value`, and any other term concerned."""

    limit: str = ""
    value: float = np.nan
    other: Hashable = ""


NO_REASON = Reason()


@dataclass(eq=False)
class Pruner:
    """Chooses terms whose VIFs, and correlations if they have a limit, are not too high.

    The terms are judged in another form than they are `written`: ready-made dummies are grouped
    into one term, and each term is residualised on its lower-order terms, so that none is blamed
    for its coding. `terms`, `space` and `model` are in that form.

    If it `is_plain`, each term is instead judged by its own VIF, as in the textbooks. A product
    that the formula writes still goes before its lower-order terms.

    `more_responses` are factors of the same columns, whose sums of squares add to the design's.

    Attributes
    ----------
    steps : list of dict
        The start, and a row for each written term that is added or dropped.
    stuck : list
        The names of the kept terms that stay above the threshold.
    """

    written: Space
    threshold: float
    prefer: Names
    is_plain: bool = False
    max_correlation: float | None = None
    more_responses: Sequence[Factor] = ()

    def __post_init__(self) -> None:
        written = self.written
        self.glm = written.model if isinstance(written, GLMSpace) else None
        self._linear = None if self.glm is None else self.glm.linear  # where the next refit starts
        self.limit = min(self.threshold, LARGEST_LIMIT) * (1 + VIF_ROUNDING)
        self.max_correlation = self.max_correlation and self.max_correlation * (1 + VIF_ROUNDING)
        self.by_fit = isinstance(self.prefer, str) and self.prefer == "fit"
        self.scores = {} if self.prefer is None or self.by_fit else _scores(written, self.prefer)
        design = written.regression.design
        self.grouped = views.group_dummies(design, {*written.asked_to_keep, *self.scores})
        if self.max_correlation and np.isinf(self.threshold) and design.n_columns > design.nobs:
            self.limit = np.inf  # too few rows make every VIF infinite, whatever the correlations
        self.terms = self.grouped.by_term.slope_terms
        self._is_ready_made = np.array([bool(term.members) for term in self.terms], dtype=bool)
        held = {*written.asked_to_keep, *(t.name for t in views.shares_of_constant(self.grouped))}
        self.keep = [term.name for term in self.terms if held.intersection(term.written_names)]
        self.lower_order_terms = lower_order_terms(self.terms)
        if self.is_plain:
            self.grouped = _without_hierarchy(self.grouped.by_term)
        ranks = ([self.scores.get(name, 0) for name in term.written_names] for term in self.terms)
        self.preference = np.array([max(own) for own in ranks])

        self._factor(np.ones(len(self.terms), dtype=bool))
        self._whole = self.space
        self.families = power_families(self.space.terms)
        self.family_of = np.zeros(len(self.terms), dtype=int)  # each term's position among them
        for position, family in enumerate(self.families):
            self.family_of[family] = position
        self.responses = np.array([model.space.y for model in self.models])
        self.total_sum_of_squares = float(sum_of_squares(self.responses).sum())

        # A full set of dummies has one too many, which grouping has left out already.
        spare = (views.spare_dummies(design, self.grouped, term) for term in self.terms)
        self.spare = [name for own in spare for name in own if name not in written.asked_to_keep]
        self.size = len(written.terms)
        self.steps: list[dict[str, Any]] = []
        self._run()
        is_above = self.vifs > self.limit
        if self.max_correlation:
            among_held = self.correlations * np.outer(self.is_held, self.is_held)
            is_above |= (among_held > self.max_correlation).any(axis=1)[self.family_of]
        excess = np.flatnonzero(is_above).tolist()
        self.stuck = [name for term in excess for name in self.terms[term].written_names]

    @property
    def selected(self) -> Terms:
        """The remaining terms, as positions among the written ones."""
        gone = {step["term"] for step in self.steps if step["action"] == "drop"}
        return frozenset(i for i, term in enumerate(self.written.terms) if term.name not in gone)

    def _factor(self, present: Array) -> None:
        """Factor the model of these terms afresh."""
        design = self.grouped
        terms = set(np.flatnonzero(present).tolist())
        if self.glm is not None:  # its weights change with its terms
            columns = columns_of(self.terms[term] for term in terms)
            self._linear = self.glm.refit(columns, self._linear)[0].linear
            self.deviance = self.glm.likelihood.deviance(self._linear)
            design = replace(design, factor=self.glm.weighted_at(self._linear, columns).factor)
        designs = [design, *(replace(design, factor=factor) for factor in self.more_responses)]
        self._spanned = self._spanned_lower_terms(terms)
        spaces = (self._space_of(each, terms | self._spanned) for each in designs)
        self.models = [BackwardElimination(space, present.copy()) for space in spaces]
        self.model = self.models[0]
        self.space = self.model.space
        self.vifs = self.model.vifs()

    def _space_of(self, design: Design, terms: set[int]) -> Space:
        judged = views.residualize_on_lower_terms(design, terms)
        return Space(replace(self.written.regression, design=judged), self.keep, "full")

    def _spanned_lower_terms(self, present: set[int]) -> set[int]:
        """The lower-order terms that are gone, but that the terms present still span.

        Fixed effects may span `exper`. Its square is then still judged by what it adds to it.
        """

        gone = {low for term in present for low in self.lower_order_terms[term]} - present
        if not gone:
            return set()
        # Terms that are built on them cannot stand in for them.
        others = {term for term in present if gone.isdisjoint(self.lower_order_terms[term])}
        design = self.grouped.by_term
        rank = rank_of(design, others)
        return {low for low in gone if rank_of(design, others | {low}) == rank}

    def _run(self) -> None:
        """Choose the terms, and record each step."""
        raise NotImplementedError

    @property
    def rss(self) -> float:
        """That of the terms that are present, summed over the responses."""
        raise NotImplementedError

    def _names(self, terms: list[int]) -> list[Hashable]:
        """The written terms behind these."""
        names = (name for term in terms for name in self.terms[term].written_names)
        return [name for name in names if name not in self.spare]

    def _record(
        self, action: str, name: Hashable, reason: Reason = NO_REASON, is_exact: bool = False
    ) -> None:
        """Add a row to the path. `is_exact` says that an exact dependency is still in the model."""
        step = {"action": action, "term": name, "size": self.size}
        step |= {"rss": self.rss} if self.glm is None else {"deviance": self.deviance}
        step["vif"] = reason.value if reason.limit == "vif" and reason.other == "" else np.nan
        step["max_vif"] = np.inf if is_exact else self.vifs.max(initial=0) or np.nan
        self.steps.append(step | reason._asdict())

    # By family: a variable with its powers, which has one VIF and one correlation

    @cached_property
    def is_held(self) -> Array:
        """Whether the user keeps one of its terms, or one that is built on them."""
        held = {low for term in self._whole.keep for low in (term, *self.lower_order_terms[term])}
        return np.array([not held.isdisjoint(family) for family in self.families], dtype=bool)

    @cached_property
    def worth(self) -> Array:
        """How much it is preferred; under "fit", what it explains alone."""
        if not self.by_fit:
            return np.array([self.preference[family].max() for family in self.families])
        explained = self._explained_by(self._whole, self.families)
        return (explained / (self.total_sum_of_squares or 1)).round(12)

    def _explained_by(self, space: Space, groups: list[list[int]]) -> Array:
        """The sum of squares that each group of terms explains alone."""
        blocks = unit_rows(space.design, [space.columns(group) for group in groups])
        return np.array([sum_of_squares(self.responses[:, :-1] @ rows.T).sum() for rows in blocks])

    @cached_property
    def correlations(self) -> Array:
        """A GLM's are those under its prior weights, which do not change with the model."""
        space = self._whole
        if self.glm is not None:
            design = replace(self.grouped, factor=self.glm.prior.factor)
            space = self._space_of(design, set(range(len(self.terms))))
        sizes = abs(block_correlations(space.design, list(map(space.columns, self.families))))
        np.fill_diagonal(sizes, 0)
        return sizes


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
