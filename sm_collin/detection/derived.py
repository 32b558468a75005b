"""Recognises a column that holds the square, cube or product of others, whatever its name."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from ..design.linalg import Array, column_norms, nearest_multiple, sum_of_squares
from ..design.terms.expressions import Product, multiply
from ..design.terms.terms import Term
from ..errors import ignore_float_errors

# Candidates are found on a few rows, and then checked on many.
SCREENED_ROWS = 64
CHECKED_ROWS = 4000
FEWEST_ROWS = 8  # with fewer, a match may be chance
# Stored squares are often rounded. A match may miss by this share of the column's spread.
ROUNDING = 1e-3
# Pairs cost p³. With more columns than this, only powers are looked for.
MAX_PAIRED = 150
Reader = Callable[[list[int]], Array]  # gives the checked rows of some single columns


def _spread_over(rows: Array | range, count: int) -> Array:
    places = np.linspace(0, len(rows) - 1, min(count, len(rows))).astype(int)
    return places if isinstance(rows, range) else rows[places]


@ignore_float_errors
def _candidates(x: Array) -> list[tuple[int, tuple[int, ...]]]:
    """Each column, with the columns whose product is parallel to it; simple products first."""
    own = np.arange(x.shape[1])
    first, second = np.triu_indices(len(own), 1) if len(own) <= MAX_PAIRED else (own[:0], own[:0])
    known = ~np.isnan(x)
    unit, found = np.nan_to_num(x / np.sqrt(np.nansum(x**2, axis=0))), []
    for parts in [(own, own), (own, own, own), (first, second)]:
        products = np.prod([unit[:, part] for part in parts], axis=0)
        sizes = column_norms(products)[:, None]
        if not known.all():  # each cosine is over the rows that have both
            complete = np.all([known[:, part] for part in parts], axis=0)
            sizes = np.sqrt((products.T**2 @ known) * (complete.T @ unit**2))
        cosines = np.abs(products.T @ unit) / sizes
        for product, target in np.argwhere(cosines > 1 - ROUNDING**2).tolist():
            factors = tuple(int(part[product]) for part in parts)
            if target not in factors:
                found.append((target, factors))
    return found


@ignore_float_errors
def _is_product(target: Array, factors: Array) -> bool:
    if len(target) < FEWEST_ROWS:
        return False
    product = factors.prod(axis=1)
    error = target - product * nearest_multiple(product, target)
    is_close = sum_of_squares(error) < ROUNDING**2 * sum_of_squares(target - target.mean())
    # A dummy times a column that is zero wherever the dummy is merely repeats that column.
    repeats = np.abs(target @ factors) > (1 - 1e-12) * column_norms(factors) * np.linalg.norm(
        target
    )
    return bool(is_close and not repeats.any())


def recognise_products(terms: Sequence[Term], x: Array, rows: Array | range) -> tuple[Term, ...]:
    """The terms, each with the `monomial` that these rows of X show; a range is all rows."""
    if len(rows) < FEWEST_ROWS:
        return tuple(terms)
    sample = np.asarray(x[_spread_over(rows, SCREENED_ROWS)], dtype=float)
    varies = np.fmax.reduce(sample) > np.fmin.reduce(sample)
    singles = [term for term in terms if len(term.columns) == 1 and varies[term.columns[0]]]
    columns = np.array([term.columns[0] for term in singles], dtype=int)
    checked = _spread_over(rows, CHECKED_ROWS)

    def read(places: list[int]) -> Array:
        values = np.asarray(x[np.ix_(checked, columns[places])], dtype=float)
        return values[~np.isnan(values).any(axis=1)]

    stored = _stored(singles, _bases(singles, sample[:, columns], read), read)
    if not stored:
        return tuple(terms)
    return tuple(stored.get(term) or _built_on(term, stored) for term in terms)


def _bases(singles: list[Term], sample: Array, read: Reader) -> dict[int, list[int]]:
    """For each single column that is a product, the ones that it comes down to."""
    made_of: dict[int, tuple[int, ...]] = {}

    def bases(position: int) -> list[int]:
        parts = made_of.get(position, ())
        return [base for part in parts for base in bases(part)] if parts else [position]

    @cache
    def is_own_power(position: int) -> bool:
        return len(np.setdiff1d(read([position]), 0)) <= 1

    for target, factors in _candidates(sample):
        if len(set(factors)) == 1 and is_own_power(factors[0]):
            continue
        term = singles[target]
        is_open = target not in made_of and not term.categorical and term.is_written_plain
        is_circular = any(target in bases(factor) for factor in factors)
        if is_open and not is_circular:
            values = read([target, *factors])
            if _is_product(values[:, 0], values[:, 1:]):
                made_of[target] = factors
    return {target: bases(target) for target in made_of}


@ignore_float_errors
def _stored(singles: list[Term], bases: dict[int, list[int]], read: Reader) -> dict[Term, Term]:
    """Each stored product as it was written, and as it is meant."""
    # Each variable in a product must have a column of its own, that is not a product in turn.
    alone = (term.monomial for place, term in enumerate(singles) if place not in bases)
    plain = {base for monomial in alone for base in monomial if monomial == {base: 1}}
    stored = {}
    for target, places in bases.items():
        monomial, units = multiply(singles[place].product for place in places)
        if plain.issuperset(monomial):
            values = read([target, *places])
            units *= nearest_multiple(values[:, 1:].prod(axis=1), values[:, 0])
            stored[singles[target]] = _marked(singles[target], Product(monomial, units))
    return stored


def _marked(term: Term, product: Product) -> Term:
    return replace(term, recognised=tuple(product.monomial.items()), recognised_units=product.units)


def _built_on(term: Term, stored: dict[Term, Term]) -> Term:
    """Mark what a formula builds on stored products: `g:agesq` is g·age²."""
    meanings = {
        name: Product(meant.monomial, meant.product.units / written.product.units)
        for written, meant in stored.items()
        for name in written.monomial
    }
    if term.is_written_plain or meanings.keys().isdisjoint(term.monomial):
        return term
    parts = (meanings.get(b, Product({b: 1})).raised(power) for b, power in term.monomial.items())
    return _marked(term, multiply([Product({}, term.product.units), *parts]))
