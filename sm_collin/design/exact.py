"""Exact collinearity among terms: which terms are in each dependency, and what its cause is."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from .basis import Basis
from .design import Design
from .linalg import Array, column_norms, residualize, sum_of_squares
from .terms.terms import Levels, Term, Terms, columns_of

NEGLIGIBLE = 1e-7  # of a quantity's size: what is left is rounding
FEWEST_TREND_LEVELS = 3  # any two levels lie on a line


@dataclass
class ExactDependency:
    """Terms that depend on one another exactly, by their positions in `slope_terms`.

    Attributes
    ----------
    terms : frozenset of int
    column, vector
        An aliased column, and the v with Xv = 0 that expresses it by others.
    redundant : int or None
        A term that the others span, and still do when other dependencies' redundant terms are gone.
    """

    terms: Terms
    column: int
    vector: Array
    redundant: int | None = None


def exact_dependencies(design: Design, needed: Collection[int]) -> list[ExactDependency]:
    """The exact dependencies among the terms of a design `by_term`, each once.

    `needed` terms are never called redundant.
    """
    term_of = {j: place for place, term in enumerate(design.slope_terms) for j in term.columns}
    first_found: dict[Terms, tuple[int, Array]] = {}
    for column, vector in _null_vectors(design):
        terms = frozenset(term_of[j] for j in np.flatnonzero(vector).tolist() if j in term_of)
        first_found.setdefault(terms, (column, vector))

    found: dict[Terms, ExactDependency] = {}
    for terms in sorted(first_found, key=len):
        if len(terms) == 1 and any(terms < other for other in first_found):
            continue  # only some of the term's columns are constant
        # A term that others here already span adds nothing: what a car's maker and its model
        # determine, the model determines alone.
        fewest = terms
        for earlier in found.values():
            if earlier.terms < fewest and earlier.redundant is not None:
                fewest -= {earlier.redundant}
        if fewest not in found:
            redundant = _redundant_term(design, fewest, found.values(), needed)
            found[fewest] = ExactDependency(fewest, *first_found[terms], redundant)
    return sorted(found.values(), key=lambda dependency: dependency.column)


def _null_vectors(design: Design) -> Iterable[tuple[int, Array]]:
    """Each aliased column with its null vector, if the widest terms are taken first.

    A variable that is constant within units is then expressed by the units' dummies alone. In the
    other order the last dummies would be expressed by all such variables at once.
    """
    if not design.aliased.size:
        return
    terms = sorted(design.slope_terms, key=lambda term: -len(term.columns))
    order = np.array([*design.constant_columns, *(j for term in terms for j in term.columns)])
    ordered = design if np.array_equal(order, range(design.n_columns)) else design.select(order)
    for column, own in zip(ordered.aliased, ordered.null_vectors.T, strict=True):
        vector = np.zeros(design.n_columns)
        vector[order] = own
        yield int(order[column]), vector


def rank_of(design: Design, terms: Iterable[int]) -> int:
    """The rank of some of `slope_terms`, beside the constant."""
    return design.basis_of(design.term_columns(sorted(terms))).rank


def _redundant_term(
    design: Design, terms: Terms, earlier: Collection[ExactDependency], needed: Collection[int]
) -> int | None:
    """The last of these terms that can be dropped, along with the `earlier` redundant terms."""
    dropped = {dependency.redundant for dependency in earlier}
    scope = terms
    if not dropped.isdisjoint(terms):  # the terms that span a dropped one stand in for it
        scope = terms.union(*(dependency.terms for dependency in earlier))
    full_rank = rank_of(design, scope)
    for term in sorted(terms - dropped, reverse=True):
        if term not in needed and rank_of(design, scope - dropped - {term}) == full_rank:
            return term
    return None


def is_linear_trend(weights: Array, levels: Levels | None) -> bool:
    """Whether weights on a factor's columns give its levels scores that lie on a line.

    Without `levels`, the columns are taken for the dummies of all levels but one.
    """
    scores = np.append(0, weights)
    if levels is not None:
        scores = (levels.coding @ weights)[levels.counts > 0]
    if len(scores) < FEWEST_TREND_LEVELS or not np.ptp(scores) > NEGLIGIBLE * np.abs(scores).max():
        return False
    # Names such as "lead 2" tell no order, so there equal steps in any order count.
    positions = np.argsort(np.argsort(scores))
    if levels is not None:
        with suppress(ValueError):
            positions = np.array(levels.names, dtype=float)[levels.counts > 0]
    return bool(abs(np.corrcoef(positions, scores)[0, 1]) > 1 - NEGLIGIBLE)


def determined_levels(
    design: Design, factor: Term, others: list[Term], max_unexplained: float
) -> tuple[list[str], bool]:
    """The levels whose indicators the other terms determine, and whether that is all of them.

    A level is determined if its regression on `others` has a 1 − R² below `max_unexplained`.
    """
    levels = (design.levels or {}).get(factor.name)
    if levels is None:
        return [], False
    matrix = design.basis.matrix
    indicators = matrix[:, _all_columns(design, factor)] @ levels.indicators(design.has_constant)
    columns = columns_of(others)
    q = Basis(matrix[:, columns], design.noise_xy[columns], design.nobs).q
    rss = sum_of_squares(residualize(indicators, q).T)
    has_rows = levels.counts > 0
    found = np.flatnonzero(has_rows & (rss < max_unexplained * sum_of_squares(indicators.T)))
    return [levels.names[level] for level in found], len(found) == has_rows.sum()


def empty_cells(design: Design, first: Term, second: Term) -> list[tuple[str, str]]:
    """The pairs of two factors' levels that have rows, but none in common.

    Their indicators are orthogonal. Correlated errors mix the rows, and then none is found.
    """
    levels = design.levels or {}
    if first.name not in levels or second.name not in levels:
        return []
    rows, columns = levels[first.name], levels[second.name]
    left, right = (_times_indicators(design, _constant(design), f) for f in (first, second))
    is_empty = np.abs(left.T @ right) < NEGLIGIBLE**2 * design.nobs * design.constant_length**2
    is_empty &= np.outer(rows.counts > 0, columns.counts > 0)
    return [(rows.names[i], columns.names[j]) for i, j in np.argwhere(is_empty)]


def levels_without_slope(design: Design, factor: Term, number: Term, product: Term) -> list[str]:
    """The levels of a factor within which a number does not vary, given their `product`."""
    levels = (design.levels or {}).get(factor.name)
    if levels is None or len(_all_columns(design, product)) != levels.coding.shape[1]:
        return []
    indicators = _times_indicators(design, _constant(design), factor)
    values = design.uncentered_xy[:, number.columns[0]]
    products = _times_indicators(design, values, factor, product)
    means = (indicators * products).sum(axis=0) / sum_of_squares(indicators.T).clip(NEGLIGIBLE)
    is_constant = column_norms(products - means * indicators) < NEGLIGIBLE * np.linalg.norm(values)
    return [levels.names[level] for level in np.flatnonzero(is_constant & (levels.counts > 0))]


def _constant(design: Design) -> Array:
    """The column of ones, in the coordinates of `uncentered_xy`."""
    return design.constant_length * np.eye(len(design.uncentered_xy), 1).ravel()


def _times_indicators(
    design: Design, values: Array, factor: Term, product: Term | None = None
) -> Array:
    """The values times each level's indicator, from their `product` with the factor's columns."""
    coding = (design.levels or {})[factor.name].coding
    columns = design.uncentered_xy[:, _all_columns(design, product or factor)]
    return np.column_stack([values, columns]) @ np.linalg.pinv(np.insert(coding, 0, 1, axis=1))


def _all_columns(design: Design, term: Term) -> list[int]:
    """A term's columns, with the redundant ones that `by_term` has taken from it."""
    return next(list(own.columns) for own in design.terms if own.name == term.name)
