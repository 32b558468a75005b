"""Views of a design that do not depend on how the model was spelt.

A view has the same columns in the same places, and spans the same space. `group_dummies` makes
ready-made dummies one term, and `residualize_on_lower_terms` removes the dependence on origins.
"""

from __future__ import annotations

from collections.abc import Collection, Hashable
from dataclasses import replace

import numpy as np

from ..design import Design
from ..detections import RoundedDependency
from .hierarchy import lower_order_terms
from .names import set_label
from .terms import Levels, Term, variables_read

BASE_LEVEL = "(none of them)"


def group_dummies(design: Design, spared: Collection[Hashable] = ()) -> Design:
    """The same columns, with ready-made dummies as one term, and so their products with another.

    Of a full set of dummies, `by_term` then finds the commonest redundant, unless it is `spared`.
    """
    if any(term.dummy_set is not None for term in design.terms):
        design = _with_factors(design, spared)
    return with_pivot(design)


def rounded_dependencies(design: Design) -> list[RoundedDependency]:
    """Those that hold among this design's columns. One with a constant needs an intercept."""
    found = [each for each in design.detections if isinstance(each, RoundedDependency)]
    present = [each for each in found if {*each.columns} <= {*design.names}]
    return [each for each in present if design.has_constant or each.constant == 0]


def without_rounding(design: Design) -> Design:
    """The design in which each dependency that is exact up to rounding holds exactly."""
    dependencies = rounded_dependencies(design)
    if not dependencies:
        return design
    mixing, constants = np.eye(design.n_columns), np.zeros(design.n_columns)
    for found in dependencies:
        dependent, *others = map(design.names.index, found.columns)
        mixing[:, dependent] = 0
        mixing[others, dependent] = found.slopes
        constants[dependent] = found.constant
    exact = design.mixed(mixing)
    exact.factor.shift[:-1] += constants
    exact.factor.minima = design.factor.minima
    return exact


def spare_dummies(written: Design, meant: Design, term: Term) -> list[Hashable]:
    """The members of a term of `meant.by_term` that the others make redundant."""
    if not term.members:
        return []
    needed = {*term.columns, *meant.explicit.constant_columns}
    members = (member for member in written.terms if member.name in term.members)
    return [member.name for member in members if needed.isdisjoint(member.columns)]


def shares_of_constant(design: Design) -> list[Term]:
    """The terms that add up to the constant, if they are quantities rather than one factor."""
    if not design.has_implicit_constant:
        return []
    terms = [term for term in design.terms if design.constant[list(term.columns)].any()]
    factors = {term if term.dummy_set is None else term.dummy_set for term in terms}
    return terms if len(factors) > 1 else []


def with_pivot(design: Design) -> Design:
    """The design in which an explicit intercept would replace the best determined share.

    The other coefficients then become differences from that one, and so their variances stay
    nearly those of the user's own model.
    """
    if not shares_of_constant(design):
        return design
    columns = design.constant_columns
    variances = design.variances[columns] / design.constant[columns] ** 2
    return replace(design, pivot=int(columns[np.argmin(variances)]))


def _with_factors(design: Design, spared: Collection[Hashable]) -> Design:
    """The design with each set of dummies united in one term, which has `Levels`."""
    sets: dict[int, list[Term]] = {}
    for term in design.terms:
        if term.dummy_set is not None:
            sets.setdefault(term.dummy_set, []).append(term)
    factor_of = {base: _label(s) for s in sets.values() for term in s for base in term.monomial}
    # `by_term` finds a term's first column redundant, so the commonest dummy that is not spared
    # goes first.
    dummies = ((base, term) for own in sets.values() for term in own for base in term.monomial)
    order = {base: (term.name in spared, -design.means[term.columns[0]]) for base, term in dummies}

    # Terms belong together if they are the same product once each dummy stands for its factor.
    groups: dict[Hashable, list[Term]] = {}
    for term in design.terms:
        monomial = frozenset((factor_of.get(b, b), power) for b, power in term.monomial.items())
        has_dummy = not factor_of.keys().isdisjoint(term.monomial)
        is_zero = len(monomial) < len(term.monomial)  # the product of two dummies of one set
        groups.setdefault(monomial if has_dummy and not is_zero else term, []).append(term)

    def united(members: list[Term]) -> Term:
        first = members[0]
        ordered = sorted(members, key=lambda t: [order[b] for b in t.monomial if b in order])
        return Term(
            _label(members),
            tuple(column for term in ordered for column in term.columns),
            tuple(variables_read(members)),
            categorical=tuple(factor_of[base] for base in first.monomial if base in factor_of),
            recognised=tuple((factor_of.get(b, b), power) for b, power in first.monomial.items()),
            members=tuple(term.name for term in members),
        )

    terms = tuple(key if isinstance(key, Term) else united(own) for key, own in groups.items())
    factors = (term for term in terms if term.name in term.categorical and term.members)
    levels = {term.name: _levels(design, term) for term in factors}
    return replace(design, terms=terms, levels={**(design.levels or {}), **levels})


def _label(members: list[Term]) -> Hashable:
    """The name of a united term: '{a, b and c}'."""
    if len(members) == 1:
        return members[0].name
    return set_label([term.name for term in members])


def _levels(design: Design, factor: Term) -> Levels:
    """A level for each dummy, after one for the rows that have none, if there are any."""
    shares = design.means[list(factor.columns)]
    counts = np.append(1 - shares.sum(), shares) * design.nobs
    names = [BASE_LEVEL, *map(str, design.labels(factor.columns))]
    is_full_set = np.isclose(counts[0], 0, atol=1e-6)
    used = slice(1 if is_full_set else 0, None)
    return Levels(names[used], np.eye(len(names))[used, 1:], counts[used], design.is_weighted)


def residualize_on_lower_terms(design: Design, present: Collection[int] | None = None) -> Design:
    """The design `by_term`, with each term residualised on its lower-order terms.

    What age·z has in common with age and z depends on where their zeros lie, and what is left
    does not. Given the terms that are `present`, only they are taken out.
    """
    design = design.by_term
    terms = design.slope_terms
    lowers = lower_order_terms(terms)
    if not any(lowers):
        return design
    mixing = np.eye(design.n_columns)
    for term, lower in zip(terms, lowers, strict=True):
        columns = [j for i in lower if present is None or i in present for j in terms[i].columns]
        if columns:
            mixing[np.ix_(columns, term.columns)] = -design.regress(term.columns, columns)
    return design.mixed(mixing)
