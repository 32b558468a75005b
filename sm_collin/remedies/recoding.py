"""What to recode: the variables to centre, and the factors whose levels to rearrange."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable
from dataclasses import replace
from typing import TypeVar

import numpy as np

from ..design.design import Design
from ..design.terms.centring import worth_centring
from ..fitting.recoded import Recoding

Built = TypeVar("Built")


def _round_centre(mean: float, deviation: float) -> float:
    """The mean, to a tenth of a standard deviation or better, to read well in a formula."""
    return round(mean, 1 - math.floor(math.log10(deviation)))


def plan(design: Design) -> Recoding:
    """Centre where that pays; take the commonest level for reference; drop empty levels."""
    centres = {base: _round_centre(*moments) for base, moments in worth_centring(design).items()}
    references: dict[Hashable, int] = {}
    empty: dict[Hashable, list[int]] = {}
    for name, levels in (design.levels or {}).items():
        if not levels.is_recodable:
            continue
        if levels.empty:
            empty[name] = np.flatnonzero(levels.counts == 0).tolist()
        commonest = int(np.argmax(levels.counts))
        if levels.reference is not None and (
            levels.empty or levels.counts[commonest] > levels.counts[levels.reference]
        ):
            references[name] = commonest
    return Recoding(centres, references, empty)


def _crossed(design: Design) -> set[Hashable]:
    return {code for term in design.terms if len(term.factors) > 1 for code in term.factors}


def _badness(design: Design) -> tuple[int, float]:
    """How many VIFs are infinite, and then the largest of the others."""
    is_finite = np.isfinite(design.term_vifs)
    return int((~is_finite).sum()), float(design.term_vifs[is_finite].max(initial=0))


def changes_vifs(design: Design, recoding: Recoding) -> bool:
    """A factor's own GVIF does not depend on its coding; those of what it multiplies do."""
    return bool(recoding.centres or _crossed(design).intersection(recoding.references))


def recode(design: Design, build: Callable[[Recoding], tuple[Built, Design]]) -> Built | None:
    """The model that `build` makes of the best recoding; None if there is nothing to recode."""
    recoding = plan(design)
    if not recoding:
        return None
    model, recoded = build(recoding)
    # In an interaction, the commonest level may be the one in which a variable varies least.
    risky = _crossed(design).intersection(recoding.references).difference(recoding.empty)
    if risky and _badness(recoded) > _badness(design):
        safe = {name: level for name, level in recoding.references.items() if name not in risky}
        recoding = replace(recoding, references=safe)
        return build(recoding)[0] if recoding else None
    return model
