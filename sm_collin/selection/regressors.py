"""Pruning of regressors that have no response, or whose model cannot be fitted again."""

from __future__ import annotations

from typing import NoReturn

from ..arguments import counted, listing
from ..design.regression import Regression
from ..display.summary import Summary
from ..storage import Stored
from .space import Names, Space
from .stepwise import StepwiseSelection, prune


class NoRefit(Stored):
    def __call__(self, *args: object, **kwargs: object) -> NoReturn:
        raise TypeError("Only the regressors were pruned. Fit your model to .selected yourself.")


class RegressorPruning(StepwiseSelection[None]):
    """It has `selected` and `path`, but no `results`."""

    stability = NoRefit()

    def _summary(self) -> Summary:
        design = self._space.regression.design
        dropped = self.path["term"].iloc[1:]
        verdict = f"Kept {len(self._terms)} of {counted(len(self._space.terms), 'term')}"
        return Summary(
            f"{self._title} of regressors, in {design.describe_rows()}",
            f"{verdict}: {listing(self.selected, 20)}. Dropped: {listing(dropped, 20) or 'none'}.",
            *self.notes,
            *design.notes,
            self._path_table(),
        )


def prune_regressors(
    regression: Regression, threshold: float, keep: Names, prefer: Names, has_response: bool = False
) -> StepwiseSelection[None]:
    if isinstance(prefer, str) and prefer == "fit" and not has_response:
        raise ValueError('prefer="fit" needs a response. Fit a model, and call its prune().')
    pruning = prune(Space(regression, keep), NoRefit(), threshold, prefer, kind=RegressorPruning)
    if not has_response:
        pruning.path = pruning.path.drop(columns="rss")
    return pruning
