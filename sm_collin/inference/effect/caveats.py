"""Checks for what would make an effect, or its confidence interval, misleading."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...arguments import join_names
from ...design.detections import Detection
from ...design.regression import Regression
from ...detection.computed import find_computed
from ...detection.model import derivations_of, detections_of, product_detections
from ...detection.time_order import autocorrelation, order_in_time
from ..contrasts.estimates import Sample
from ..counterfactual import followers, raw_table
from .target import Target

# From this correlation of neighbouring residuals on, a trend's interval is 40% too short. For a
# warning it must also be so many standard errors from zero.
STRONG_AUTOCORRELATION = 0.5
AUTOCORRELATION_Z = 3.0


def apparently_computed(regression: Regression, target: Target) -> list[Detection]:
    """The predictors that seem to be computed from the target, in a way that is not followed."""
    design = regression.design
    derivations = {derivation.name: derivation for derivation in derivations_of(design)}
    moved = {*target.variables, *(each.name for each in followers(design, target.variables))}
    inverses = (derivations[name].inverse for name in target.variables if name in derivations)
    found = [inverse for inverse in inverses if inverse and inverse.columns[0] not in moved]
    if regression.rows is None:
        return found
    # A stored product is asked about for its coefficient, with its factors held fixed on purpose.
    products = {product.name for product in product_detections(design)}
    variables = [name for name in target.variables if name not in products]
    table = raw_table(regression, "effect()") if variables else {}
    is_used = regression.rows.whitener.precisions() > 0
    numbers = {
        name: column.to_numpy(dtype=float, na_value=np.nan)[
            slice(None) if is_used.all() else is_used
        ]
        for name, column in table.items()
        if column.dtype.kind in "biuf"
    }
    for variable in variables:
        if variable in numbers:
            others = {name: values for name, values in numbers.items() if name not in moved}
            found += find_computed(variable, numbers[variable], others)
    return found


def describe_computed(computed: Sequence[Detection]) -> str:
    """The warning that some predictors cannot be held fixed, and how to write them instead."""
    names = join_names(dict.fromkeys(found.columns[0] for found in computed), 4)
    column, variable, *others = computed[0].columns
    sources = join_names([variable, *others]) if len(computed) == 1 else variable
    verb = "is" if len(computed) == 1 else "are"
    term = computed[0].claim
    how = f"as {term}" if term else f"as an expression in {variable}"
    return (
        f"{names} {verb} apparently computed from {sources}, and so cannot be held fixed while "
        f"{variable} changes. This estimate is then not the effect of {variable}, and may have the "
        f"wrong sign. Write {column} in the formula {how}, and effect() will follow it."
    )


def ignored_autocorrelation(regression: Regression, sample: Sample | None) -> float:
    """The residuals' autocorrelation in time, if it is strong and the covariance ignores it.

    Otherwise it is 0. Without a sign of time it would only show how the rows were sorted.
    """
    is_ignored = regression.cov_type == "nonrobust" or regression.is_hc
    if sample is None or (rows := regression.rows) is None or not is_ignored:
        return 0.0
    order = order_in_time(regression.design, rows.whitener, regression.cov_type)
    if order is None and not detections_of(regression.design, ["panel"]):
        return 0.0
    residuals = sample.residuals
    if order is not None and not rows.whitener.mixes_rows and len(residuals) == len(rows.x):
        residuals = residuals[order]
    rho = autocorrelation(residuals)
    is_strong = rho >= max(STRONG_AUTOCORRELATION, AUTOCORRELATION_Z / np.sqrt(len(residuals)))
    return rho if is_strong else 0.0
