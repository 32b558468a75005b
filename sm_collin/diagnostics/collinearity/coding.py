"""Words for the inflation that comes from a model's coding: its origins and reference levels.

Such inflation changes the VIFs and leaves the fitted values alone. `recode` is the method that
would fix it, as the user would write it, or None if their object has none.
"""

from __future__ import annotations

from collections.abc import Hashable

import numpy as np

from ...arguments import join_names, pluralize
from ...design import Design, Term
from ...design.terms.centring import off_centre
from ...design.terms.hierarchy import quotient
from ...design.terms.views import BASE_LEVEL
from ...display.equations import name_levels
from ...inference.identification import Explanation

# Each term of a group of powers and products, with the terms that it is built on
ProductGroup = dict[Term, list[Term]]
RARE_REFERENCE = "rare reference"  # a finding's cause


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


def origins_behind(design: Design, group: ProductGroup, inflated: list[Term]) -> list[Hashable]:
    """The variables whose distance from zero inflates the `inflated` terms of a group.

    Centring a variable helps a pair of terms if one is the other times that variable.
    """
    far_from_zero = off_centre(design)
    causes: dict[Term, set[Hashable]] = {term: set() for term in group}
    for high, lower in group.items():
        for low in lower:
            variables = far_from_zero.keys() & quotient(high, low)
            causes[low] |= variables
            causes[high] |= variables
    return [name for name in far_from_zero if any(name in causes[term] for term in inflated)]


def describe_empty_levels(design: Design, term: Term, recode: str | None) -> Explanation | None:
    """Says so if some of a factor's levels have no rows."""
    levels = (design.levels or {}).get(term.name)
    if levels is None or not levels.empty:
        return None
    them = "it" if len(levels.empty) == 1 else "them"
    statement = f"{name_levels(term, levels.empty, ('has', 'have'))} no rows."
    if recode and levels.is_recodable:
        return Explanation(statement, hint=f"{recode}() drops {them}.")
    return Explanation(statement, advice=f"Drop {them}.")


def describe_rare_reference(
    design: Design, term: Term, threshold: float, recode: str | None
) -> Explanation | None:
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
        statement = f"{term.name} are dummies of one factor, whose reference level {size}."
        advice = f"Give that level a dummy in the place of {better}."
        return Explanation(statement, advice=advice, cause=RARE_REFERENCE)
    statement = (
        f"{term.name}: the reference level {levels.names[reference]} {size}, which inflates its "
        "dummies' VIFs."
    )
    can_recode = recode and levels.is_recodable and not levels.is_reference_written
    hint = f"{recode}() takes {better}." if can_recode else ""
    return Explanation(statement, hint=hint, cause=RARE_REFERENCE)
