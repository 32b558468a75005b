"""Exact dependence between terms, and which terms can go at no cost."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from ...design.design import Design


@dataclass
class Relation:
    """Terms that depend on one another exactly, by their positions in `slope_terms`.

    `place` is one of the design's null vectors among them. The others span the `redundant`
    term, and still do when the other relations' redundant terms are gone.
    """

    terms: frozenset[int]
    place: int
    redundant: int | None = None


def exact_relations(
    design: Design, owners: Mapping[int, int], needed: Collection[int]
) -> list[Relation]:
    """The relations of a design `by_term`, each once.

    `owners` gives each column's term. `needed` terms are never redundant.
    """
    places: dict[frozenset[int], int] = {}
    for place, column in enumerate(design.aliased):
        if column in owners:  # else it is a term's own redundancy
            members = np.flatnonzero(design.null_vectors[:, place]).tolist()
            places.setdefault(frozenset(owners[j] for j in members if j in owners), place)
    found: dict[frozenset[int], Relation] = {}
    for terms in sorted(places, key=len):
        fewest = _reduced(terms, found.values())
        if fewest not in found:
            redundant = _redundant(design, fewest, found.values(), needed)
            found[fewest] = Relation(fewest, places[terms], redundant)
    return sorted(found.values(), key=lambda relation: relation.place)


def _reduced(terms: frozenset[int], relations: Iterable[Relation]) -> frozenset[int]:
    """What a maker and its models determine, the models determine alone."""
    kept = terms
    for relation in relations:
        if relation.terms < kept and relation.redundant is not None:
            kept -= {relation.redundant}
    return kept


def _redundant(
    design: Design, terms: frozenset[int], earlier: Collection[Relation], needed: Collection[int]
) -> int | None:
    """The last of these terms that can go, along with those that earlier relations let go."""

    def rank(chosen: frozenset[int]) -> int:
        columns = [j for term in sorted(chosen) for j in design.slope_terms[term].columns]
        return design.basis_of(columns).rank

    gone = {relation.redundant for relation in earlier}
    scope = terms if gone.isdisjoint(terms) else terms.union(*(r.terms for r in earlier))
    full_rank = rank(scope)
    candidates = (term for term in sorted(terms - gone, reverse=True) if term not in needed)
    return next((term for term in candidates if rank(scope - gone - {term}) == full_rank), None)
