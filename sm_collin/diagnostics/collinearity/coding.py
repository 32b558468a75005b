"""Words for the inflation that comes from a model's coding: its origins and reference levels.

Such inflation changes the VIFs and leaves the fitted values alone. `recode` is the call that would
fix it, as the user would write it, or None if their object has no such method.
"""

from __future__ import annotations

from collections.abc import Collection, Hashable

import numpy as np

from ...arguments import join_names, pluralize
from ...design.design import Design
from ...design.terms.centring import is_free_to_centre, off_centre
from ...design.terms.hierarchy import quotient
from ...design.terms.terms import Term
from ...design.terms.views import BASE_LEVEL
from ...display.equations import name_levels

# Each term of a group of powers and products, with the terms that it is built on
ProductGroup = dict[Term, list[Term]]


def describe_products(group: ProductGroup) -> str:
    """'I(age**2) is the square of age'."""
    higher = [term for term, lower in group.items() if lower]
    lowest = [term for term, lower in group.items() if not lower]
    # As x in g + g:x, a variable may have no term of its own.
    covered = {variable for term in lowest for variable in term.monomial}
    others = [variable for term in higher for variable in term.monomial if variable not in covered]
    sources = join_names([*(term.name for term in lowest), *dict.fromkeys(others)])
    subject = join_names((term.name for term in higher), 6)
    powers = list(higher[0].monomial.values())
    if len(higher) > 1:
        return f"{subject} are powers or products of {sources}"
    if len(powers) > 1:
        return f"{subject} is a product of {sources}"
    return f"{subject} is {'the square' if powers == [2] else 'a power'} of {sources}"


def advise_centring(
    design: Design,
    group: ProductGroup,
    inflated: list[Term],
    worth_centring: Collection[Hashable],
    recode: str | None,
) -> str:
    """Which variables to centre for the `inflated` terms of a group, or why centring will not do.

    Centring a variable helps a pair of terms if one is the other times that variable.
    """
    far_from_zero = off_centre(design)
    causes: dict[Term, set[Hashable]] = {term: set() for term in group}
    for high, lower in group.items():
        for low in lower:
            variables = far_from_zero.keys() & quotient(high, low)
            causes[low] |= variables
            causes[high] |= variables
    culprits = [name for name in far_from_zero if any(name in causes[term] for term in inflated)]
    to_centre = [name for name in culprits if name in worth_centring]

    if not to_centre:
        advice = "Keep these terms, and judge them together."
        if not culprits:
            return advice
        keeps_fit = any(is_free_to_centre(design, name) for name in culprits)
        harm = (
            "raise the VIFs" if keeps_fit else "change this model, which lacks a lower-order term"
        )
        return f"Centring {join_names(culprits)} would {harm}. {advice}"
    advice = f"Centring {join_names(to_centre)} before multiplying leaves the fit as it is."
    if recode:
        advice = f"{recode} centres {join_names(to_centre)}, with the same fitted values."
    if unhelped := [term.name for term in inflated if causes[term].isdisjoint(to_centre)]:
        advice += (
            f" Centring does not help {join_names(unhelped)}, which is best "
            "judged with its products."
        )
    return advice


def describe_empty_levels(design: Design, term: Term, recode: str | None) -> str | None:
    """Says so if some of a factor's levels have no rows."""
    levels = (design.levels or {}).get(term.name)
    if levels is None or not levels.empty:
        return None
    them = "it" if len(levels.empty) == 1 else "them"
    remedy = _remedy(design, term, recode, f"drops {them}", f"drop {them}")
    return f"{name_levels(term, levels.empty, ('has', 'have'))} no rows; {remedy}"


def describe_rare_reference(
    design: Design, term: Term, threshold: float, recode: str | None
) -> str | None:
    """Says so if a factor's reference level is rare enough to inflate its dummies' VIFs.

    From the other dummies alone, that of a level with the share p of the rows has the VIF
    (1 − p)(1 + p/p₀), where p₀ is the reference level's share. The commonest level is tested.
    """
    levels = (design.levels or {}).get(term.name)
    if levels is None or levels.reference is None:
        return None
    reference = levels.reference
    shares = levels.counts / levels.counts.sum()
    commonest = int(np.argmax(shares))
    vif = (1 - shares[commonest]) * (1 + shares[commonest] / shares[reference])
    if commonest == reference or vif <= threshold:
        return None

    size = "is rare"
    if not levels.weighted:  # only then are the counts numbers of rows
        size = f"has {pluralize(round(levels.counts[reference]), 'row')}"
    better = levels.names[commonest]
    if levels.names[reference] == BASE_LEVEL:
        return (
            f"{term.name} are dummies of one factor, whose reference level {size}; give that "
            f"level a dummy in the place of {better}."
        )
    remedy = _remedy(design, term, recode, f"takes {better}", f"take {better} instead")
    return f"{term.name}: the reference level {levels.names[reference]} {size}; {remedy}"


def describe_rare_references(design: Design, terms: list[Term], recode: str | None) -> str:
    """One sentence for several factors with rare reference levels."""
    remedy = _remedy(design, terms[0], recode, "takes the commonest", "take the commonest instead")
    return (
        f"{join_names((term.name for term in terms), 12)} have rare reference levels, which "
        f"inflate their dummies' VIFs and harm nothing else; {remedy}"
    )


def _remedy(design: Design, factor: Term, recode: str | None, by_recode: str, by_hand: str) -> str:
    """What `recode` does, if it can handle this factor; otherwise what to do by hand."""
    levels = (design.levels or {}).get(factor.name)
    if recode and levels is not None and levels.is_recodable:
        return f"{recode} {by_recode}."
    return f"{by_hand}."
