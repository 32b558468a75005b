"""Pruning: dropping terms until no VIF passes a threshold."""

from __future__ import annotations

import numpy as np

from ..arguments import check_number, listing
from .outcome import Fit, Refit
from .space import Space, Submodel
from .stepwise import StepwiseSelection, path_outcome, record

TIE = 1e-9  # of VIFs this close, the later term's counts as the larger
ROUNDING = 1e-12  # may leave an orthogonal column's VIF just above 1


class _Pruner:
    def __init__(self, space: Space, limit: float) -> None:
        self.space, self.limit = space, limit
        terms = space.terms
        products = [i for i, term in enumerate(terms) if term.recognised or len(term.factors) > 1]
        # For each term, the interactions and products that would be left without a margin
        self.above = [
            {
                i
                for i in products
                if i not in space.families[low]
                and (term.is_margin_of(terms[i]) or term.divides(terms[i]))
            }
            for low, term in enumerate(terms)
        ]

    def _is_aliased(self, model: Submodel, term: int) -> bool:
        return not set(model.basis.dependent).isdisjoint(model.spans[term])

    def _unit(self, model: Submodel, term: int) -> list[int]:
        """What goes if the term does: its powers too, highest first, unless it alone is aliased."""
        return [term] if self._is_aliased(model, term) else model.family(term)[::-1]

    def _is_free(self, model: Submodel, term: int) -> bool:
        unit = self._unit(model, term)
        is_needed = any(self.above[member] & model.terms for member in unit)
        return self.space.keep.isdisjoint(unit) and not is_needed

    def next_drop(self, model: Submodel) -> list[int]:
        """Aliased terms go first, and an interaction goes to make way for its main effect."""
        inflation = model.inflation
        excess = [t for t in model.terms - self.space.keep if inflation[t] > self.limit]
        exact = [t for t in excess if inflation[t] == np.inf]
        for pool in (exact, excess):
            blockers = {higher for t in pool for higher in self.above[t] & model.terms}
            choices = [t for t in pool if self._is_free(model, t)]
            choices = choices or [t for t in blockers if self._is_free(model, t)]
            if choices:
                worst = max(
                    choices,
                    key=lambda t: (self._is_aliased(model, t), inflation[t] * (1 + TIE * t), t),
                )
                return self._unit(model, worst)
        return []


def prune(space: Space, refit: Refit[Fit], threshold: float) -> StepwiseSelection[Fit]:
    """Drop the most inflated term until all are under the threshold."""
    threshold = check_number("vif_threshold", threshold, 1, np.inf)
    limit = min(threshold, 1e300) * (1 + ROUNDING)  # an infinite VIF passes even an infinite limit
    model, pruner = Submodel(space, space.everything), _Pruner(space, limit)
    rows = [record(model.terms, model, vif=np.nan)]
    while unit := pruner.next_drop(model):
        inflation = model.inflation
        for term in unit:
            before, model = model, Submodel(space, model.terms - {term})
            rows.append(record(before.terms, model, vif=inflation[term]))
    notes = []
    if stuck := space.names(term for term, vif in model.inflation.items() if vif > limit):
        notes.append(f"Kept, and still above the threshold: {listing(stuck)}.")
    outcome = path_outcome(model, rows, refit, f"Pruning to VIF {threshold:g}", notes, "max_vif")
    outcome._threshold = threshold
    return outcome
