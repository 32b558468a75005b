"""Two views of a design, which between them leave nothing of how the model was spelt."""

from __future__ import annotations

from collections.abc import Collection, Hashable
from dataclasses import replace

import numpy as np

from ...arguments import join_names
from ..design import Design
from .hierarchy import lower_order_terms
from .terms import Levels, Term

BASE_LEVEL = "(none of them)"


def group_dummies(design: Design, spared: Collection[Hashable] = ()) -> Design:
    """The same columns, with ready-made dummies as one term, and so their products with another.

    Of a full set of dummies, `by_term` then finds the commonest redundant, unless it is `spared`.
    """
    if any(term.dummy_set is not None for term in design.terms):
        design = _with_factors(design, spared)
    return with_pivot(design)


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
    """An intercept turns the other coefficients into differences from the one that it replaces.

    If that is the best determined one, their variances stay nearly the user's own.
    """
    if not shares_of_constant(design):
        return design
    columns = design.constant_columns
    variances = design.variances[columns] / design.constant[columns] ** 2
    return replace(design, pivot=int(columns[np.argmin(variances)]))


def _with_factors(design: Design, spared: Collection[Hashable]) -> Design:
    sets: dict[int, list[Term]] = {}
    for term in design.terms:
        if term.dummy_set is not None:
            sets.setdefault(term.dummy_set, []).append(term)
    factor_of = {base: _label(s) for s in sets.values() for term in s for base in term.monomial}
    order = {
        base: (term.name in spared, -design.means[term.columns[0]])
        for dummies in sets.values()
        for term in dummies
        for base in term.monomial
    }

    groups: dict[Hashable, list[Term]] = {}
    for term in design.terms:
        monomial = frozenset((factor_of.get(b, b), power) for b, power in term.monomial.items())
        has_dummy = not factor_of.keys().isdisjoint(term.monomial)
        groups.setdefault(monomial if has_dummy else term, []).append(term)

    def united(members: list[Term]) -> Term:
        first = members[0]
        if factor_of.keys().isdisjoint(first.monomial):
            return first
        ordered = sorted(members, key=lambda t: [order[b] for b in t.monomial if b in order])
        return Term(
            _label(members),
            tuple(column for term in ordered for column in term.columns),
            tuple(dict.fromkeys(name for term in members for name in term.variables)),
            categorical=tuple(factor_of[base] for base in first.monomial if base in factor_of),
            recognised=tuple((factor_of.get(b, b), power) for b, power in first.monomial.items()),
            members=tuple(term.name for term in members),
        )

    terms = tuple(map(united, groups.values()))
    levels = {
        term.name: _levels(design, term)
        for term in terms
        if term.name in term.categorical and term.members
    }
    return replace(design, terms=terms, levels={**(design.levels or {}), **levels})


def _label(members: list[Term]) -> Hashable:
    return (
        members[0].name if len(members) == 1 else f"{{{join_names((t.name for t in members), 4)}}}"
    )


def _levels(design: Design, factor: Term) -> Levels:
    """A level for each dummy, after one for the rows that have none, if there are any."""
    shares = design.means[list(factor.columns)]
    counts = np.append(1 - shares.sum(), shares) * design.nobs
    names = [BASE_LEVEL, *map(str, design.labels(factor.columns))]
    used = slice(int(np.isclose(counts[0], 0, atol=1e-6)), None)
    return Levels(names[used], np.eye(len(names))[used, 1:], counts[used], design.is_weighted)


def residualize_on_lower_terms(design: Design, present: Collection[int] | None = None) -> Design:
    """The design `by_term`, with each term less its regression on those that it is built on.

    What age·z has in common with age and z depends on where their zeros lie, and what is left
    does not. Given the terms that are `present`, only they are taken out.
    """
    design = design.by_term
    terms = design.slope_terms
    if not any(lowers := lower_order_terms(terms)):
        return design
    mixing = np.eye(design.n_columns)
    for term, lower in zip(terms, lowers, strict=True):
        columns = [j for i in lower if present is None or i in present for j in terms[i].columns]
        if columns:
            basis, own = design.basis_of(columns), design.basis.coordinates[:, term.columns]
            mixing[np.ix_(columns, term.columns)] = -basis.inverse_root @ basis.q.T @ own
    return design.mixed(mixing)
