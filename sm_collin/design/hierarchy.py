"""Powers and products: which terms are built on which, and where centring is free."""

from __future__ import annotations

from collections.abc import Hashable

import numpy as np

from .design import Design
from .terms import Term, is_named

# A variable whose mean is within this many standard deviations of zero is as good as centred.
CENTRED = 0.5


def divisors(terms: list[Term]) -> list[list[int]]:
    """For each term, the positions of those that it is a power or product of."""
    monomials = [term.monomial for term in terms]
    with_base: dict[Hashable, set[int]] = {}
    for position, monomial in enumerate(monomials):
        for base in monomial:
            with_base.setdefault(base, set()).add(position)
    relatives = [set().union(*(with_base[base] for base in monomial)) for monomial in monomials]
    return [
        sorted(i for i in related - {position} if terms[i].divides(terms[position]))
        for position, related in enumerate(relatives)
    ]


def off_centre(design: Design, limit: float = CENTRED) -> dict[Hashable, int]:
    """The variables in powers or products whose means are far from zero, and their columns."""
    monomials = [term.monomial for term in design.slope_terms]
    raised = {base for m in monomials if sum(m.values()) > 1 for base in m}
    found = {}
    for term, monomial in zip(design.slope_terms, monomials, strict=True):
        if len(term.columns) > 1 or term.categorical or list(monomial.values()) != [1]:
            continue
        (base,), (column,) = monomial, term.columns
        offset = design.constant_length * np.abs(design.means[column])
        if base in raised and is_named(term, base) and offset > limit * design.spreads[column] > 0:
            found[base] = column
    return found


def is_free_to_centre(design: Design, base: Hashable) -> bool:
    """Whether the model spans the same space with this variable measured from another origin.

    (a − m)²·b expands into a²·b, a·b and b. So each term in a needs the one with a's power
    lowered by one, down to the intercept.
    """
    monomials = [term.monomial for term in design.slope_terms]
    present = monomials + [{}] * design.has_constant
    for monomial in monomials:
        if base in monomial:
            lowered = monomial | {base: monomial[base] - 1}
            if {name: power for name, power in lowered.items() if power} not in present:
                return False
    return True
