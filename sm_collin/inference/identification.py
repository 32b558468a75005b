"""What a model with exact dependencies can still estimate, and why it cannot estimate the rest.

If Xv = 0, then β and β + v give the same fitted values. A coefficient with vⱼ = 0 in every such v
is *estimable*: it is the same whichever columns the software drops. The others are not. The
collinearity report, `effect` and `remedies` all take their words for that from here.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from functools import cached_property
from itertools import compress
from typing import NamedTuple

import numpy as np

from ..arguments import join_names, pluralize
from ..design import Array, Design, Term, Terms, exact
from ..design.exact import ExactDependency
from ..design.projections import FIXED_EFFECTS, with_fixed_effects
from ..design.terms.hierarchy import lower_order_terms
from ..design.terms.names import readable_name
from ..design.terms.terms import columns_of
from ..design.terms.views import (
    BASE_LEVEL,
    group_dummies,
    rounded_dependencies,
    spare_dummies,
    without_rounding,
)
from ..display import equations

EXACT_SHARE = 1e-12  # of a level's variance: what is left is rounding
SHOWN_CELLS = 4
SHOWN_TERMS = 12
SHOWN_COLUMNS = 3  # of one term; more are counted

MANY_UNITS = 30  # with fewer, standard errors that are clustered by them are far too small
LEAVE_OUT = "The model adjusts for it already, so leaving it out changes no fitted value."
TREND = "Only departures from a linear trend can be estimated."
OMIT_ONE = "Omit one of them as the reference: in an event study, one period before the event."
ARBITRARY = "Software drops a column, and the values that it prints for these depend on which."


class Explanation(NamedTuple):
    """A problem in words; the fields are those of a `Finding`."""

    statement: str
    equation: str = ""
    advice: str = ""
    hint: str = ""
    cause: str = ""


class Identification:
    """The exact dependencies of a model. Terms are known by their positions in `terms`.

    Parameters
    ----------
    fitted : Design
    effect : str, optional
        How the user would call `effect`, if their object has it.

    Attributes
    ----------
    written : Design
        The model with absorbed fixed effects as a term, and with dependencies that are exact up to
        rounding made exact.
    grouped, design : Design
        That with ready-made dummies grouped into one term; and also without the columns that a
        term's own coding makes redundant. `terms` are the last one's.
    lower_order_terms : list of list of int
        For each term, those that it is built on.
    needed : set of int
        The terms that are never to be dropped: fixed effects, and those that others are built on.
    """

    def __init__(self, fitted: Design, effect: str | None = None) -> None:
        self.fitted = fitted
        self.effect = effect
        self.written = with_fixed_effects(without_rounding(fitted))
        self.grouped = group_dummies(self.written)
        self.design = self.grouped.by_term
        self.terms = self.design.slope_terms
        self.lower_order_terms = lower_order_terms(self.terms)
        self.absorbed = [place for place, t in enumerate(self.terms) if t.name == FIXED_EFFECTS]
        self.needed = {term for lower in self.lower_order_terms for term in lower}
        self.needed.update(self.absorbed)
        # With more columns than rows, dependencies are inevitable.
        n_params = len(columns_of(self.terms)) + self.design.has_constant
        self.is_too_wide = n_params > self.design.nobs == self.design.rank

    @cached_property
    def dependencies(self) -> list[ExactDependency]:
        return exact.exact_dependencies(self.design, self.needed)

    def names(self, terms: Iterable[int]) -> tuple[Hashable, ...]:
        return tuple(self.terms[term].name for term in sorted(terms))

    def columns(self, terms: Iterable[int]) -> list[int]:
        return self.design.term_columns(sorted(terms))

    def are_numeric(self, terms: Iterable[int]) -> bool:
        """Whether each is a single numeric column, so that an equation among them can be read."""
        return all(len(self.terms[t].columns) == 1 and not self.terms[t].categorical for t in terms)

    # Which coefficients are estimable

    def describe_estimable(self) -> str:
        """The answer to "is my estimate still valid?"."""
        names = self._coefficients(~self.grouped.is_inestimable, self.names(range(len(self.terms))))
        if not names:
            return "No slope can be estimated by itself. The fitted values are unaffected."
        return (
            "Still estimable, and so the same whichever column the software drops: the fitted "
            f"values, and the coefficients of {names}."
        )

    def describe_inestimable(self, terms: Iterable[int]) -> str:
        names = self._coefficients(self.grouped.is_inestimable, self.names(terms))
        return f"Not estimable: {names}."

    def _coefficients(self, is_meant: Array, among: tuple[Hashable, ...]) -> str:
        """'x, g[b] and 7 of the 19 columns of h': whole terms first, then parts of terms."""
        whole: list[Hashable] = []
        parts: list[Hashable] = []
        for term in self.grouped.slope_terms:
            if term.name not in among or term.name == FIXED_EFFECTS:
                continue
            own = [column for column in term.columns if is_meant[column]]
            if len(own) == len(term.columns):
                whole.append(term.name)
            elif len(own) <= SHOWN_COLUMNS:
                parts += [str(name).replace("[T.", "[") for name in self.grouped.labels(own)]
            else:
                parts.append(f"{len(own):,} of the {len(term.columns):,} columns of {term.name}")
        return join_names([*whole, *parts], SHOWN_TERMS)

    # Why the others are not

    def explain(self, dependency: ExactDependency) -> Explanation:
        """The cause of a dependency, by its name if it has one."""
        terms = dependency.terms
        if len(terms) == 1:
            return self._constant(dependency)
        if self.are_numeric(terms):
            return self._equation(dependency)
        return self._spanned(dependency) or self._partly_spanned(dependency)

    def _constant(self, dependency: ExactDependency) -> Explanation:
        design = self.design
        (term,) = (self.terms[place] for place in dependency.terms)
        advice = f"Drop {term.name}: the fitted values will not change."
        if design.absorbed is not None and design.absorbed[dependency.column] > 0:
            # Before format 4, a design kept too little of its fixed effects to say more.
            return Explanation(f"{term.name} is absorbed by the fixed effects.", "", "")
        value = f" ({design.means[dependency.column]:g})"
        if term.categorical or design.is_from_matrix:
            value = ""
        statement = f"{term.name} is constant{value}, so its effect cannot be estimated."
        return Explanation(statement, "", "" if dependency.redundant is None else advice)

    def _equation(self, dependency: ExactDependency) -> Explanation:
        """A dependency among numbers: shares of a constant, a total, or a copy."""
        design = self.design
        names = self.names(dependency.terms)
        columns = self.columns(dependency.terms)
        rounded = rounded_dependencies(self.fitted)
        is_rounded = any(design.names[dependency.column] == each.columns[0] for each in rounded)
        how = ", exact up to rounding" if is_rounded else ""
        equation = equations.exact_equation(design, dependency.column, dependency.vector)
        inestimable = self.describe_inestimable(dependency.terms)
        if is_rounded:
            inestimable += " What the fit prints for them comes from the rounding errors alone."

        has_total = dependency.vector[design.constant_columns].any() and not design.centred_only
        if has_total and np.allclose(dependency.vector[columns], 1):
            total = design.means[columns].sum()
            constant = f"a constant ({total:g}){how}"
            statement = f"{join_names(names)} are shares that add up to {constant}:"
            return Explanation(statement, equation, inestimable, self._on_shares(names))
        statement = f"{join_names(names)} are exactly collinear:"
        if is_rounded:
            statement = f"{join_names(names)} have a dependency that is exact up to rounding:"
        if dependency.redundant is None:
            return Explanation(statement, equation, f"{inestimable} {ARBITRARY}")
        others = self.names(dependency.terms - {dependency.redundant})
        advice = (
            f"Drop {self.terms[dependency.redundant].name}: the fitted values will not change, but "
            f"its own effect is lost, as it is then counted in {join_names(others)}. {inestimable}"
        )
        return Explanation(statement, equation, advice)

    def _on_shares(self, names: tuple[Hashable, ...]) -> str:
        if not self.effect:
            return ""
        first, last = readable_name(str(names[0])), readable_name(str(names[-1]))
        call = f'{self.effect}("{names[-1]} - {names[0]}")'
        return f"{call} is the effect of moving one unit from {first} to {last}."

    def _spanned(self, dependency: ExactDependency) -> Explanation | None:
        """If the others determine one of the terms wholly: that, said of the smallest."""
        terms = dependency.terms
        full_rank = exact.rank_of(self.design, terms)
        ordered = self._smallest_first(terms)
        is_spanned = (exact.rank_of(self.design, terms - {t}) == full_rank for t in ordered)
        if (place := next(compress(ordered, is_spanned), None)) is None:
            return None
        subject = self.terms[place]
        others = [self.terms[term] for term in sorted(terms - {place})]
        if others[0].name == FIXED_EFFECTS and len(others) == 1:
            return self._absorbed(subject)
        # An interaction of factors is finer than either, whatever its columns are.
        is_crossing = subject.is_grouping and self.lower_order_terms[place]
        if len(others) == 1 and others[0].is_grouping and not is_crossing:
            groups = others[0].name
            statement = f"{subject.name} is constant within each level of {groups}"
            if subject.is_grouping:
                statement = f"{groups} is nested in {subject.name}: {statement}"
            unit = others[0].variables[0] if len(others[0].variables) == 1 else groups
            return _between_groups(statement, unit, len(others[0].columns) + 1)
        by = join_names(term.name for term in others)
        how = ", through a linear trend" if self._trends(dependency) else ""
        statement = f"{subject.name} is determined by {by}{how}.{self._describe_empty_cells(terms)}"
        advice = (
            f"Leaving {subject.name} out changes no fitted value, but its effect is then counted "
            f"in {by}."
        )
        return Explanation(f"{statement} {self.describe_inestimable(terms)}", "", advice)

    def _absorbed(self, subject: Term) -> Explanation:
        """A term that absorbed fixed effects determine wholly."""
        absorption = self.fitted.absorption
        assert absorption is not None
        statement = f"{subject.name} is wholly absorbed by the fixed effects"
        within = {absorption.constant_within.get(self.design.names[j]) for j in subject.columns}
        if len(within) == 1 and None not in within:
            (groups,) = within
            statement += f": it is constant within each level of {groups}"
            return _between_groups(statement, groups, (absorption.sizes or {}).get(groups, np.inf))
        if len(absorption.names) > 1:
            statement += f" of {join_names(absorption.names)} together"
        return Explanation(f"{statement}, so its effect is not estimable.", "", LEAVE_OUT)

    def _partly_spanned(self, dependency: ExactDependency) -> Explanation:
        """A dependency in which every term also has directions of its own."""
        terms = dependency.terms
        inestimable = self.describe_inestimable(terms)
        if trends := self._trends(dependency):
            subject = max(trends, key=self._smallest_first(terms).index)
            others = join_names(self.names(terms - {subject}))
            statement = (
                f"A linear trend across the levels of {self.terms[subject].name} is determined by "
                f"{others}."
            )
            return Explanation(f"{statement} {inestimable}", "", TREND)
        statement = self._determined_levels(terms)
        if any(self.terms[term].members for term in terms):
            has_sum = any(BASE_LEVEL in self._levels_of(place, terms) for place in terms)
            advice = OMIT_ONE if has_sum else ARBITRARY
            return Explanation(f"{statement} {inestimable}", "", advice)
        statement += self._describe_empty_cells(terms)
        return Explanation(f"{statement} {inestimable}", "", ARBITRARY)

    def _levels_of(self, place: int, terms: Terms) -> list[str]:
        """The levels of one of these terms that the others determine."""
        others = [self.terms[term] for term in sorted(terms - {place})]
        return exact.determined_levels(self.grouped, self.terms[place], others, EXACT_SHARE)[0]

    def _determined_levels(self, terms: Terms) -> str:
        ordered = self._smallest_first(terms)
        for place in ordered:
            if levels := self._levels_of(place, terms):
                by = join_names(self.names(terms - {place}))
                return f"{equations.name_levels(self.terms[place], levels)} determined by {by}."
        subject = self.terms[ordered[0]]
        by = join_names(self.names(terms - {ordered[0]}))
        return f"A combination of the columns of {subject.name} is determined by {by}."

    def _smallest_first(self, terms: Terms) -> list[int]:
        """The terms that a sentence may be about, which absorbed fixed effects are not."""
        own = terms.difference(self.absorbed)
        return sorted(own, key=lambda term: (len(self.terms[term].columns), -term))

    def _trends(self, dependency: ExactDependency) -> list[int]:
        """The factors whose part in a dependency is a linear trend across their levels."""
        found = []
        for place in dependency.terms.difference(self.absorbed):
            term = self.grouped.slope_terms[place]
            levels = (self.grouped.levels or {}).get(term.name)
            weights = dependency.vector[list(term.columns)]
            if levels is not None and len(weights) != levels.coding.shape[1]:
                weights = np.append(0, weights)  # an intercept has replaced the first column
            if term.is_grouping and exact.is_linear_trend(weights, levels):
                found.append(place)
        return found

    def _describe_empty_cells(self, terms: Iterable[int]) -> str:
        """A further sentence on empty cells, if these terms are made of two factors with some."""
        made_of = {low for term in terms for low in self.lower_order_terms[term] or [term]}
        factors = [self.terms[place] for place in sorted(made_of)]
        if len(factors) != 2 or not (cells := exact.empty_cells(self.grouped, *factors)):
            return ""
        named = join_names((f"({a}, {b})" for a, b in cells), SHOWN_CELLS + 1)
        return f" The empty cells of {factors[0].name} by {factors[1].name} are {named}."

    def describe_redundant_columns(self, place: int) -> str | None:
        """Why some of a term's columns add nothing to its others, if any do."""
        term = self.terms[place]
        count = len(self.grouped.slope_terms[place].columns) - len(term.columns)
        if not count or spare_dummies(self.written, self.grouped, term):  # those have a finding
            return None
        cause = "a basis that spans the constant."
        lower = [self.terms[low] for low in self.lower_order_terms[place]]
        factors = [low for low in lower if low.is_grouping]
        if term.categorical:
            cause = f"empty or nearly empty cells.{self._describe_empty_cells([place])}"
        if term.is_grouping and len(term.categorical) == 1:
            cause = "having a dummy for every level."
        elif len(lower) == 2 and len(factors) == 1:
            (number,) = set(lower) - set(factors)
            if levels := exact.levels_without_slope(self.grouped, factors[0], number, term):
                where = f"{factors[0].name} is {join_names(levels, SHOWN_CELLS)}"
                cause += f" {number.name} has only one value where {where}."
        return (
            f"{term.name} has {pluralize(count, 'redundant column')}, from {cause} The fitted "
            "values are unaffected. "
        ) + self.describe_inestimable([place, *self.lower_order_terms[place]])

    def causes(self, columns: Iterable[int]) -> tuple[list[Explanation], list[str]]:
        """The dependencies that some columns' terms are in, and those terms' redundant columns."""
        n_effects = self.written.n_columns - self.fitted.n_columns  # their columns come first
        asked = {n_effects + column for column in columns}
        slope_terms = enumerate(self.grouped.slope_terms)
        terms = {place for place, term in slope_terms if not asked.isdisjoint(term.columns)}
        dependencies = [each for each in self.dependencies if not terms.isdisjoint(each.terms)]
        redundant = (self.describe_redundant_columns(place) for place in sorted(terms))
        return list(map(self.explain, dependencies)), list(filter(None, redundant))


def _between_groups(statement: str, groups: Hashable, n_groups: float) -> Explanation:
    """For a term that is constant within the levels of a factor."""
    own = f"Its own effect can only be a comparison of the levels of {groups}."
    if n_groups >= MANY_UNITS:
        own = (
            f"For its own effect, replace the fixed effects of {groups} by random effects, or "
            f"omit them and cluster the standard errors by {groups}."
        )
    statement += ", so its effect is not estimable."
    return Explanation(statement, "", f"{LEAVE_OUT} {own}", cause=f"constant within {groups}")
