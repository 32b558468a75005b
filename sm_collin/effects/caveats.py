"""Checks for what would make an effect, or its confidence interval, misleading."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from ..arguments import join_names
from ..design import Array, Detection, Regression
from ..design.deletion import LEVERAGE_TOLERANCE
from ..design.detections import TimeOrder
from ..design.linalg import sum_of_squares
from ..detection.computed import find_computed
from ..detection.model import derivations_of, detections_of, product_detections
from ..detection.time_order import autocorrelation, find_lags, order_in_time
from ..display.text import row_labels
from ..errors import ignore_float_errors
from ..inference.contrasts.estimates import Inference, Sample
from ..inference.contrasts.robust import Robust
from ..inference.counterfactual import followers, raw_table
from ..storage import Stored
from .question.target import Target

# From this correlation of neighbouring residuals on, a trend's interval is 40% too short. For a
# warning it must also be so many standard errors from zero.
STRONG_AUTOCORRELATION = 0.5
AUTOCORRELATION_Z = 3.0
# A 95% CI whose standard error should be this many times as large covers 88%. For a warning the
# excess must also be beyond chance at this level, which is shared among a factor's contrasts.
MUCH_LARGER = 1.25
FALSE_ALARMS = 0.01


class Caveat(NamedTuple):
    """A warning about some effects.

    It `is_raised` by the call, or only printed. It `doubts_errors` if the standard errors are at
    fault. `detections` are the inferences from the data that it rests on.
    """

    text: str
    hint: str = ""
    is_raised: bool = True
    doubts_errors: bool = False
    detections: Sequence[Detection] = ()


def describe_stepped_slope(names: Sequence[Hashable]) -> Caveat:
    return Caveat(
        f"For {join_names(names, 4)}, per= gives a slope times the step. On a curve, that is not "
        "the difference between two of the model's predictions.",
        'For that, pass contrast=(a, b) or contrast="iqr".',
    )


def apparently_computed(regression: Regression, targets: Sequence[Target]) -> list[Detection]:
    """The predictors that seem to be computed from the targets, in a way that is not followed."""
    design = regression.design
    derivations = {derivation.name: derivation for derivation in derivations_of(design)}
    # A stored product is asked about for its coefficient, with its factors held fixed on purpose.
    products = {product.name for product in product_detections(design)}
    numbers = _numeric_variables(regression)
    found = []
    for target in targets:
        moved = {*target.variables, *(each.name for each in followers(design, target.variables))}
        others = {name: values for name, values in numbers.items() if name not in moved}
        for variable in target.variables:
            inverse = derivations[variable].inverse if variable in derivations else None
            if inverse and inverse.columns[0] not in moved:
                found.append(inverse)
            if variable in numbers and variable not in products:
                found += find_computed(variable, numbers[variable], others)
    return found


def _numeric_variables(regression: Regression) -> dict[Hashable, Array]:
    """The raw variables in the rows that have weight; none for an out-of-core fit."""
    if regression.rows is None:
        return {}
    is_used = regression.rows.whitener.precisions() > 0
    used = slice(None) if is_used.all() else is_used  # a slice makes no copy
    table = raw_table(regression, "effect()")
    converted = {name: _as_numbers(column) for name, column in table.items()}
    return {name: values[used] for name, values in converted.items() if values is not None}


def _as_numbers(column: pd.Series) -> Array | None:
    """A numeric column, or the dummy of one with two levels, of which products can be made."""
    if column.dtype.kind in "biuf":
        return column.to_numpy(dtype=float, na_value=np.nan)
    codes, levels = pd.factorize(column, sort=True)
    return codes.astype(float) if len(levels) == 2 else None


def describe_computed(computed: Sequence[Detection]) -> Caveat:
    """The warning that a predictor follows a target so closely that it may be computed from it."""
    first = computed[0]
    column, variable, *_ = first.columns
    others = dict.fromkeys(found.columns[0] for found in computed if found.columns[0] != column)
    likewise = f" The like holds for {join_names(others, 4)}." if others else ""
    return Caveat(
        f"In these data, {first.evidence}.{likewise} If {column} is computed from "
        f"{variable}, it cannot be held fixed, and this estimate is not the effect of {variable}.",
        f"In that case, write {column} in the formula as {first.claim or 'that function'}.",
    )


def ignored_autocorrelation(regression: Regression, sample: Sample | None, detect: bool) -> float:
    """The residuals' autocorrelation in time, if it is strong and the covariance ignores it.

    Otherwise it is 0. Without a sign of time it would only show how the rows were sorted.
    """
    is_ignored = regression.cov_type == "nonrobust" or regression.is_hc
    if sample is None or (rows := regression.rows) is None or not is_ignored:
        return 0.0
    order = order_in_time(regression.design, rows.whitener, regression.cov_type)
    residuals = sample.residuals
    if order is not None and not rows.whitener.mixes_rows and len(residuals) == len(rows.x):
        residuals = residuals[order]
    rho = autocorrelation(residuals)
    is_strong = rho >= max(STRONG_AUTOCORRELATION, AUTOCORRELATION_Z / np.sqrt(len(residuals)))
    if not is_strong:
        return 0.0
    design = regression.design
    if order is not None or detections_of(design, ["panel"]):
        return rho
    # A column that repeats another a few rows later shows that the rows are in order too.
    return rho if detect and find_lags(design, rows.x, is_series=False) else 0.0


@ignore_float_errors
def single_rows(inference: Inference, contrasts: Array) -> list[Caveat]:
    """The warning for an effect that rests on rows which the model fits exactly."""
    regression, sample = inference.regression, inference.sample
    rows = regression.rows
    if sample is None or rows is None or rows.whitener.mixes_rows or len(sample.q) != len(rows.x):
        return []
    fitted_exactly = np.flatnonzero(sample.leverage > sample.freq_weights - LEVERAGE_TOLERANCE)
    shares = (contrasts @ sample.q[fitted_exactly].T) ** 2 / sum_of_squares(contrasts)[:, None]
    needed = fitted_exactly[(shares > LEVERAGE_TOLERANCE).any(axis=0)]
    if not needed.size or regression.design.df_resid <= 0:
        return []
    labels = join_names(row_labels(rows.labels[needed]), 4)
    which = f"row {labels}, which has" if len(needed) == 1 else f"rows {labels}, which have"
    subject = "This estimate" if len(contrasts) == 1 else "At least one estimate"
    return [Caveat(f"{subject} rests on {which} a leverage of 1.000.", is_raised=False)]


def describe_autocorrelation(regression: Regression, rho: float) -> Caveat:
    clock = _unsorted_clock(regression)
    sort = f"sort the rows by {clock.claim} and " if clock else ""
    return Caveat(
        f"The residuals are autocorrelated ({rho:.2f} at lag 1), which the standard errors ignore.",
        f'For a series, {sort}fit with sigma=smc.AR1() or cov_type="HAC"; for a panel, cluster.',
        doubts_errors=True,
        detections=detections_of(regression.design, ["time order", "panel"]),
    )


def wrong_order(regression: Regression) -> list[Caveat]:
    """The warning for a fit that takes the rows to be in order of time, when they are not."""
    clock = _unsorted_clock(regression)
    if clock is None or clock.order is None or regression.rows is None:
        return []
    order = order_in_time(regression.design, regression.rows.whitener, regression.cov_type)
    is_reversed = (np.diff(clock.order) == -1).all()  # then the neighbours are the same
    if not isinstance(order, slice) or is_reversed:
        return []
    text = (
        f"This fit takes neighbouring rows for neighbours in time, but they are not in the order "
        f"of {clock.claim}. Sort the rows and fit again."
    )
    return [Caveat(text, doubts_errors=True)]


def _unsorted_clock(regression: Regression) -> TimeOrder | None:
    found = detections_of(regression.design, ["time order"])
    return next((c for c in found if isinstance(c, TimeOrder) and c.order is not None), None)


class Understated(Stored):
    """A finding that effects of format 4 hold. It is made again when they are opened."""


@ignore_float_errors
def understated(inference: Inference, contrasts: Array, names: Sequence[str]) -> list[Caveat]:
    """The warning that a contrast's model-based standard error is much smaller than HC2's.

    If the model is right, ν·r² is about χ² on ν df, for their ratio r and Bell and McCaffrey's ν.
    """
    regression, sample = inference.regression, inference.sample
    if regression.cov_type != "nonrobust" or sample is None or regression.rows is None:
        return []
    if regression.rows.whitener.mixes_rows or not regression.design.scale > 0:
        return []
    robust = Robust(regression, sample, inference.alpha)
    model_based = regression.variances(contrasts)
    ratios = np.sqrt(robust.variances(contrasts) / model_based)
    suspects = np.flatnonzero(ratios > MUCH_LARGER)
    if not suspects.size:
        return []
    table = robust.table(contrasts[suspects], pd.Index(suspects))
    critical = stats.chi2.isf(FALSE_ALARMS / len(contrasts), table["df"])
    failing = suspects[table["df"] * ratios[suspects] ** 2 > critical]
    if not failing.size:
        return []
    row = int(failing[np.argmax(ratios[failing])])
    # Pearson's estimate of the dispersion, over the one that the fit assumes
    dispersion = regression.design.scale * sum_of_squares(contrasts[row]) / model_based[row]
    cause = _cause(regression, dispersion)
    which = f" of {names[row]}" if len(names) > 1 else ""
    refit = 'res.model.fit(cov_type="HC2")'
    text = (
        f"The model-based standard error{which} is too small, which suggests {cause}. The "
        f"robust (HC2) one is {ratios[row]:.1f} times as large."
    )
    hint = f"For robust CIs, use {f'smc.extend({refit})' if regression.is_extended else refit}."
    return [Caveat(text, hint, doubts_errors=True)]


def _cause(regression: Regression, dispersion: float) -> str:
    observations = regression.observations
    is_binomial = regression.design.model in ("logit", "probit")
    if is_binomial and np.all(observations == regression.freq_weights):
        # A 0/1 response has no other variance.
        if np.any(regression.prior_weights != observations):
            return "weights that are not precisions, such as survey weights"
        return "a misspecified model, or influential rows"
    if dispersion > MUCH_LARGER**2:
        return f"overdispersion (Pearson χ²/df = {dispersion:.1f})"
    return "heteroskedasticity"
