"""Centring the variables in powers and products: where it keeps the model, and whether it helps.

A variable far from zero is nearly collinear with its own square and its products. Measuring it
from its mean usually cures that, and changes no fitted value if the lower-order terms are there.
A *base* is a variable of a monomial, such as a in a²·b.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from dataclasses import replace
from math import comb
from typing import NamedTuple

import numpy as np

from ..design import Design
from ..linalg import Array
from .expressions import Monomial, Product
from .hierarchy import lower_order_terms, product_groups
from .names import variables_of
from .terms import Levels, Term

# A variable whose mean is within this many standard deviations of zero is as good as centred.
CENTRED = 0.5
# Closer to zero than this, a new origin would only spoil the names.
WORTH_CENTRING = 0.1
# The largest VIF may rise by this factor, as the price of lowering the others.
TOLERATED_RISE = 1.1


class Moments(NamedTuple):
    """A variable's mean and standard deviation."""

    mean: float
    deviation: float


def splitting_levels(design: Design, factor: Hashable, term: Term) -> Levels | None:
    """The factor's levels, if the term has a column for each of their dummies, as in g + g:x."""
    levels = (design.levels or {}).get(factor)
    if levels is None or len(levels.names) != len(term.columns):
        return None
    return levels if np.isin(levels.coding, (0, 1)).all() else None


def _columns_of(design: Design, term: Term, base: Hashable) -> list[int]:
    """The term's columns if they add up to the variable: it alone, or a slope for each level."""
    if not term.categorical:
        is_variable = len(term.columns) == 1 and term.product == Product({base: 1})
    else:
        factor = term.categorical[0]
        is_split = splitting_levels(design, factor, term) is not None
        is_variable = is_split and term.product == Product({factor: 1, base: 1})
    return list(term.columns) if is_variable else []


def off_centre(design: Design, limit: float = CENTRED) -> dict[Hashable, Moments]:
    """The variables in powers or products whose means are over `limit` deviations from zero."""
    terms = design.slope_terms
    raised = {base for term in terms if sum(term.monomial.values()) > 1 for base in term.monomial}
    found = {}
    for term in terms:
        for base in raised.intersection(term.monomial).difference(term.categorical):
            if columns := _columns_of(design, term, base):
                mean = float(design.means[columns].sum())
                spread = np.linalg.norm(design.basis.matrix[:, columns].sum(axis=1))
                varies = spread > design.noise_xy[columns].sum()
                if varies and design.constant_length * abs(mean) > limit * spread:
                    found[base] = Moments(mean, float(spread / design.constant_length))
    return found


def lowered(monomial: Monomial, base: Hashable, steps: int) -> Monomial:
    """The monomial with one power less by so many steps."""
    powers = monomial | {base: monomial[base] - steps}
    return {name: power for name, power in powers.items() if power}


def is_free_to_centre(design: Design, base: Hashable) -> bool:
    """Whether the model spans the same space with this variable measured from another origin.

    (a − m)²·b expands into a²·b, a·b and b. So each term in a needs the one with a's power
    lowered by one, down to the intercept.
    """
    monomials = [term.monomial for term in design.slope_terms]
    present = [*monomials, {}] if design.has_constant else monomials
    return all(lowered(m, base, 1) in present for m in monomials if base in m)


def worth_centring(design: Design) -> dict[Hashable, Moments]:
    """The variables that are free to centre and the better for it.

    Centring nearly always helps. But where a·b is almost constant, as a speed times a duration,
    the raw product is unrelated to a and b, and the centred one is almost linear in them.
    """
    far = off_centre(design, WORTH_CENTRING)
    chosen = {base: far[base] for base in far if is_free_to_centre(design, base)}
    if not chosen:
        return chosen
    # Terms that products connect are centred together or not at all.
    for group in product_groups(lower_order_terms(design.slope_terms)):
        present = {base for term in group for base in design.slope_terms[term].monomial}
        centres = {base: chosen[base].mean for base in chosen if base in present}
        if centres and _raises_vifs(design, group, centres):
            chosen = {base: chosen[base] for base in chosen if base not in centres}
    return chosen


def _raises_vifs(design: Design, group: list[int], centres: dict[Hashable, float]) -> bool:
    """Whether centring raises the largest VIF in a group of terms by more than is tolerated.

    False too if the formula shifts a term, so that its centred form is unknown.
    """
    mixing = np.eye(design.n_columns)
    for base, centre in centres.items():
        if (step := _expansion(design, base, centre)) is None:
            return False
        mixing = mixing @ step
    centred = design.mixed(mixing)
    # The VIFs compare only term by term.
    if len(centred.slope_terms) != len(design.slope_terms):
        return False
    before, after = design.term_vifs[group], centred.term_vifs[group]
    is_finite = np.isfinite(before) & np.isfinite(after)
    return bool(after[is_finite].max(initial=0) > TOLERATED_RISE * before[is_finite].max(initial=0))


def _expansion(design: Design, base: Hashable, centre: float) -> Array | None:
    """M such that XM has (base − centre) in place of base, but for constants; None if unknown.

    By the binomial theorem, (a − m)ᵏ·b is the sum over s of C(k, s)·(−m)ˢ·aᵏ⁻ˢ·b.
    """
    mixing = np.eye(design.n_columns)
    for term in (term for term in design.terms if base in term.monomial):
        power = round(term.monomial[base])
        for steps in range(1, power + 1):
            monomial = lowered(term.monomial, base, steps)
            if not monomial:  # a constant, which changes no VIF
                continue
            lower = next(other for other in design.terms if other.monomial == monomial)
            if (mixture := quotients(design, lower, term)) is None:
                return None
            weight = comb(power, steps) * (-centre) ** steps
            mixing[np.ix_(lower.columns, term.columns)] = weight * mixture
    return mixing


def quotients(design: Design, lower: Term, higher: Term) -> Array | None:
    """The columns of `higher` divided by the variable, as combinations of those of `lower`.

    None if they cannot be told from the terms, as when one has a shifted origin.
    """
    ratio = higher.product.units / lower.product.units
    if np.isnan(ratio) or (lower.categorical != higher.categorical and len(higher.columns) > 1):
        return None
    if len(lower.columns) == len(higher.columns):
        return ratio * np.eye(len(lower.columns))
    # As in g + g:x, where the product has a column for each level and the factor has contrasts.
    levels = splitting_levels(design, lower.name, higher)
    return None if levels is None else ratio * levels.indicators(has_constant=True)


def with_common_slopes(design: Design, terms: Iterable[Term]) -> tuple[Design, Array]:
    """The design XM in which each of these terms with a slope for every level has a common one.

    In g + g:x the first column becomes the sum of all, which is x, and a term of its own. The
    model is then coded as g * x is. Returns M too.
    """
    mixing = np.eye(design.n_columns)
    spelt: dict[Term, list[Term]] = {}
    for term in terms:
        if len(term.categorical) != 1 or len(term.columns) < 2 or len(term.monomial) < 2:
            continue
        (factor,) = term.categorical
        if splitting_levels(design, factor, term) is None:
            continue
        first, *rest = term.columns
        mixing[rest, first] = 1
        bases = [base for base in term.monomial if base != factor]
        variables = (name for base in bases for name in variables_of(design, term, base))
        factors = tuple(code for code in term.factors if code != factor)
        common = Term(":".join(factors), (first,), tuple(dict.fromkeys(variables)), factors)
        spelt[term] = [common, replace(term, columns=tuple(rest))]
    if not spelt:
        return design, mixing
    respelt = tuple(part for term in design.terms for part in spelt.get(term, [term]))
    return replace(design.mixed(mixing), terms=respelt), mixing
