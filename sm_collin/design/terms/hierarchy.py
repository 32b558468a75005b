"""Which terms are built on which: a term's lower-order terms are those that divide it.

Every feature takes its answer from here.
"""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Literal, TypeAlias

import numpy as np
from scipy.sparse import csgraph

from .terms import Term

Hierarchy: TypeAlias = Literal["formula", "full"]


def is_built_on(high: Term, low: Term, hierarchy: Hierarchy = "full") -> bool:
    """Whether `high` is `low` times something: a higher power of it, or a product with it.

    The hierarchy "formula" counts only the products that are written as interactions.
    """
    if low.factors and set(low.factors) < set(high.factors):
        return True
    if hierarchy == "formula" or not low.monomial or low.monomial == high.monomial:
        return False
    # A ratio, so that negative powers count too: 1/a² is built on 1/a, but not on a.
    ratios = (power and high.monomial.get(base, 0) / power for base, power in low.monomial.items())
    return all(ratio >= 1 for ratio in ratios)


def lower_order_terms(terms: Sequence[Term], hierarchy: Hierarchy = "full") -> list[list[int]]:
    """For each term, the positions of those that it is built on."""
    # Only terms that share a variable are compared, which keeps wide designs from taking p² tests.
    with_base: dict[Hashable, set[int]] = {}
    for position, term in enumerate(terms):
        for base in term.monomial:
            with_base.setdefault(base, set()).add(position)
    found = []
    for term in terms:
        relatives = set().union(*(with_base[base] for base in term.monomial))
        found.append(sorted(i for i in relatives if is_built_on(term, terms[i], hierarchy)))
    return found


def differing_bases(high: Term, low: Term) -> list[Hashable]:
    """The variables by which `low` is multiplied or divided to make `high`."""
    return [base for base, power in high.monomial.items() if power != low.monomial.get(base, 0)]


def quotient(high: Term, low: Term) -> list[Hashable]:
    """The variables by which `low` is multiplied to make `high`."""
    return [base for base in differing_bases(high, low) if high.monomial[base] > 0]


def product_groups(lowers: list[list[int]]) -> list[list[int]]:
    """The sets of terms that powers and products connect, from each term's `lower_order_terms`."""
    if not any(lowers):
        return []
    links = np.zeros((len(lowers),) * 2, dtype=bool)
    for term, lower in enumerate(lowers):
        links[term, lower] = True
    count, labels = csgraph.connected_components(links, directed=False)
    groups = (np.flatnonzero(labels == label).tolist() for label in range(count))
    return [group for group in groups if len(group) > 1]


def power_families(terms: Sequence[Term]) -> list[list[int]]:
    """Positions of the terms that share one VIF: a variable and its powers, lowest first."""
    families: dict[Hashable, dict[Hashable, int]] = {}
    alone = []
    for position, term in enumerate(terms):
        members = families.setdefault(frozenset(term.monomial), {})
        powers = frozenset(term.monomial.items())
        # The same power twice, as in a + I(2 * a), is a mistake and not a polynomial.
        if powers in members:
            alone.append([position])
        else:
            members[powers] = position
    groups = [sorted(own.values(), key=lambda i: terms[i].degree) for own in families.values()]
    return sorted([*groups, *alone], key=min)
