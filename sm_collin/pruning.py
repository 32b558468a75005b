"""Pruning of any table or model."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from typing import Any

from .arguments import as_list
from .design.regression import Regression
from .extending import extend
from .readers.families.registry import can_extend, read_any
from .readers.formulas.encoder import Encoder
from .scanning import ScanResults
from .selection.pruning import PredictorPruning
from .selection.space import Names
from .selection.stepwise import StepwiseSelection


def prune(
    table: object,
    vif_threshold: float = 10,
    *,
    keep: Names = (),
    prefer: Names = None,
    intercept: bool | None = None,
    absorb: Hashable | Iterable[Hashable] = (),
    detect: bool = True,
) -> StepwiseSelection[Any]:
    """Drop the most inflated terms, one at a time, until no VIF passes the threshold.

    No response is needed. A factor goes or stays whole, and so does a variable with its powers.
    A table's rows with missing values count too, by the EM estimate of its covariance.

    Parameters
    ----------
    table : DataFrame, array, model or results
        Whatever `collinearity` takes. Columns that it leaves out, such as IDs, are not selected.
        Results that have a `prune` of their own use that, and so have `results`.
    vif_threshold : float
    keep : name or list of names
        Terms that stay, even above the threshold.
    prefer : list of names or mapping, optional
        The terms that you would rather keep, the most wanted first; or scores by name, of which
        the higher stay.
    intercept : bool, optional
    absorb : name or list of names
        Both as for `collinearity`.
    detect : bool
        False infers nothing from the data's values or names, so that each numeric column is
        judged by its own VIF, as in the textbooks. None is then left above the threshold.

    Returns
    -------
    StepwiseSelection

    Examples
    --------
    >>> import sm_collin as smc
    >>> smc.prune(smc.datasets.cement().drop(columns="y")).selected
    ['x1', 'x2', 'x3']
    """
    fixed_effects = as_list(() if absorb is None else absorb)
    if intercept is None and not fixed_effects:
        if isinstance(table, ScanResults):
            return table.prune(vif_threshold, keep=keep, prefer=prefer, detect=detect)
        if can_extend(table):
            return extend(table).prune(vif_threshold, keep=keep, prefer=prefer, detect=detect)
    design, _ = read_any(table, intercept, fixed_effects, fills_gaps=True, detect=detect)
    regression = Regression(design, None, Encoder(design.names))
    return PredictorPruning(regression, vif_threshold, keep, prefer, is_plain=not detect)
