"""Pruning of any table or model."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from typing import Any

from .arguments import as_list
from .design.regression import Regression
from .extending import extend
from .methods.common import prune_results
from .readers.families.registry import can_extend, read_any
from .readers.formulas.encoder import Encoder
from .readers.tables import Reading
from .scanning import ScanResults
from .selection.pruning import PredictorPruning, PruningDirection, pruning_options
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
    max_correlation: float | None = None,
    direction: PruningDirection = "backward",
) -> StepwiseSelection[Any]:
    """Drop collinear terms, until no VIF passes the threshold and no correlation its limit.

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
    max_correlation : float, optional
        No two kept terms correlate more than this, in absolute value. For a factor it is the
        largest canonical correlation. To use this limit alone, set `vif_threshold` to ``np.inf``.
    direction : {"backward", "forward"}
        "forward" takes the terms in order of preference, by default the least inflated first,
        and keeps each that leaves the limits met.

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
    options = pruning_options(vif_threshold, prefer, detect, max_correlation, direction)
    is_as_fitted = intercept is None and not fixed_effects
    if is_as_fitted and (isinstance(table, ScanResults) or can_extend(table)):
        fit = table if isinstance(table, ScanResults) else extend(table)
        return prune_results(fit, keep, options)
    design, _ = read_any(table, Reading(intercept, fixed_effects, detect, fills_gaps=True))
    return PredictorPruning(Regression(design, None, Encoder(design.names)), keep, options)
