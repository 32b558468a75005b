"""Recoding: the same fitted values from columns that are less collinear.

This module decides which variables to centre and which reference levels to take.
`fitting.recoded` builds the model.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Iterable
from dataclasses import replace
from typing import TypeVar

import numpy as np

from ..design import Design, Term
from ..design.terms.centring import worth_centring
from ..design.terms.names import variables_of
from ..fitting.recoded import Recoding

Fit = TypeVar("Fit")


def plan_recoding(design: Design) -> Recoding:
    """Centre where that pays, take the commonest level as the reference, and drop empty levels."""
    centres = {base: _round_centre(*moments) for base, moments in worth_centring(design).items()}
    references: dict[Hashable, int] = {}
    empty: dict[Hashable, list[int]] = {}
    for name, levels in (design.levels or {}).items():
        if not levels.is_recodable:
            continue
        if levels.empty:
            empty[name] = np.flatnonzero(levels.counts == 0).tolist()
        if levels.reference is None:
            continue
        best = int(np.argmax(levels.counts))
        if levels.is_reference_written and levels.counts[levels.reference]:
            best = levels.reference
        if levels.empty or levels.counts[best] > levels.counts[levels.reference]:
            references[name] = best
    return Recoding(centres, references, empty)


def changes_vifs(design: Design, recoding: Recoding) -> bool:
    """Whether a recoding can change any term's VIF.

    A factor's own generalised VIF does not depend on its coding. Those of the terms that it
    interacts with do.
    """
    return bool(recoding.centres or _interacting(design).intersection(recoding.references))


def fit_best_recoding(design: Design, fit: Callable[[Recoding], tuple[Fit, Design]]) -> Fit | None:
    """The results that `fit` gives for the best recoding; None if there is nothing to recode."""
    recoding = plan_recoding(design)
    if not recoding:
        return None
    results, recoded = fit(recoding)
    # In an interaction, the commonest level may be the one in which a variable varies least.
    risky = _interacting(design).intersection(recoding.references).difference(recoding.empty)
    if not (risky and _inflation(recoded) > _inflation(design)):
        return results
    safe = {name: level for name, level in recoding.references.items() if name not in risky}
    recoding = replace(recoding, references=safe)
    return fit(recoding)[0] if recoding else None


def translate_names(names: Iterable[Hashable], design: Design, other: Design) -> list[Hashable]:
    """What the `other` coding of a design calls these terms."""
    theirs = {_identity(other, term): term.name for term in other.terms}
    renamed = {term.name: theirs.get(_identity(design, term), term.name) for term in design.terms}
    unchanged = {term.name for term in other.terms}
    return [name if name in unchanged else renamed.get(name, name) for name in names]


def _round_centre(mean: float, deviation: float) -> float:
    """The mean, to a tenth of a standard deviation or better, to read well in a formula."""
    return round(mean, 1 - math.floor(math.log10(deviation)))


def _interacting(design: Design) -> set[Hashable]:
    """The expressions that take part in an interaction."""
    return {code for term in design.terms if len(term.factors) > 1 for code in term.factors}


def _inflation(design: Design) -> tuple[int, float]:
    """Ranks codings: by how many VIFs are infinite, and then by the largest of the others."""
    is_finite = np.isfinite(design.term_vifs)
    return int((~is_finite).sum()), float(design.term_vifs[is_finite].max(initial=0))


def _identity(design: Design, term: Term) -> Hashable:
    """What recoding leaves of a term: its powers of variables, or an array's column positions."""
    if not term.factors:
        return term.columns
    powers = set()
    for base, power in term.monomial.items():
        # C(g) and C(g, Treatment("b")) are one factor.
        variable = tuple(variables_of(design, term, base)[:1]) if base in term.categorical else base
        powers.add((variable, power))
    return frozenset(powers)
