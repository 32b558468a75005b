"""From what the user passed as k, d or n_components to the value that is used."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize

from ..arguments import check_choice, check_count, check_number
from ..design.linalg import Array, Numbers, squares
from ..errors import BoundaryWarning, TuningWarning, quietly, warn
from .canonical import Canonical
from .filters import ESTIMATORS, risk, shrinkage
from .rules import closed_form_rules, d_from_strength

CRITERIA = ("mse", "gcv", "press")
# k is sought from where it changes no digit of least squares to where it leaves nothing of it.
LEAST_K = 1e-16  # times the smallest eigenvalue
LEAST_SATURATED_K = 1e-6  # without residuals the criteria are 0/0 at k = 0
LARGEST_K = 1e8  # times the largest eigenvalue
POINTS_PER_LOG = 2  # a filter takes some four units of ln k to fall, so no minimum is missed
COMPLEX_STEP = 1e-20j
ROOT_ERROR = 1e-10
POOR = 2.0  # times least squares' squared error of prediction
MAX_PRESS_CELLS = 10**6  # with more data GCV is as good a check, and needs no pass over them


def check_values(parameter: str, values: ArrayLike) -> Array:
    """One finite value or a vector of them, as floats; for k, none negative."""
    array = np.asarray(values)
    if array.dtype.kind not in "iuf" or array.ndim > 1:
        raise TypeError(f"{parameter} must be a number, a vector or a rule's name; got {values!r}.")
    if not np.isfinite(array).all() or (parameter == "k" and (array < 0).any()):
        allowed = "finite and not negative" if parameter == "k" else "finite"
        raise ValueError(f"{parameter} must be {allowed}; got {values!r}.")
    return array.astype(float)


def choose(
    canonical: Canonical, estimator: str, given: Numbers, vif_threshold: float = 10
) -> tuple[Numbers, str | None]:
    """The value to use, and the rule that chose it, if one did."""
    parameter, rank = ESTIMATORS[estimator].parameter, len(canonical.gamma)
    if parameter == "n_components":
        if given is None or isinstance(given, str):
            return _best_count(canonical, given or "gcv"), given or "gcv"
        return check_count(parameter, given, 0, rank), None
    if isinstance(given, str):
        rules = [*CRITERIA, *["vif"] * (parameter == "k"), *closed_form_rules(estimator)]
        check_choice(parameter, given, dict.fromkeys(rules))
        if given == "vif":
            return _least_k(canonical, estimator, vif_threshold), given
        return _apply_rule(canonical, estimator, given), given
    values = check_values(parameter, given)
    if values.ndim == 0:
        return float(values), None
    if len(values) not in (rank, width := len(canonical.spectrum.columns)):
        raise ValueError(
            f"{parameter} must be a number or a vector of length {width}, one value per eigenvalue "
            f"under scaling={canonical.scaling!r}; got length {len(values)}."
        )
    return values[:rank], None


@quietly
def _apply_rule(canonical: Canonical, estimator: str, rule: str) -> float:
    design, parameter = canonical.design, ESTIMATORS[estimator].parameter
    if not canonical.gamma.size:
        return float(parameter == "d")  # nothing to shrink
    if design.df_resid == 0 and (parameter == "d" or rule not in ("gcv", "press")):
        alternative = ', or use "gcv" or "press"' if parameter == "k" else ", or use ridge()"
        raise ValueError(
            f"{parameter}={rule!r} needs σ², and no residual degrees of freedom are left to "
            f"estimate it. Give {parameter} as a number{alternative}."
        )
    if design.df_resid > 0 and design.rss == 0:
        return float(parameter == "d")  # a perfect fit has no variance to trade for bias
    if rule in (formulas := closed_form_rules(estimator)):
        value = formulas[rule](canonical.gamma, canonical.alpha, design.scale).item()
    elif parameter == "d":
        value = _best_d(canonical, estimator, rule)
    else:
        value = _best_k(_criterion(canonical, estimator, rule), canonical, rule)
    if not np.isfinite(value):
        cause = "a row has leverage 1" if rule == "press" else "a principal coefficient is zero"
        raise ValueError(f"{parameter}={rule!r} is undefined, as {cause}. Use another rule.")
    return float(value)


def _best_d(canonical: Canonical, estimator: str, rule: str) -> float:
    """Residuals are linear in the strength of shrinkage, so both minima have closed forms."""
    if rule == "gcv":
        lost = shrinkage(estimator, canonical.gamma, 0)[1]
        growth = (canonical.gamma * (lost * canonical.alpha) ** 2).sum()
        return d_from_strength(estimator, canonical.design.scale * lost.sum() / growth)
    start = canonical.leave_one_out.residuals(estimator, 1.0)
    direction = canonical.leave_one_out.residuals(estimator, 0.0) - start
    strength = -(start @ direction) / squares(direction)
    if strength < 0 and ESTIMATORS[estimator].almost_unbiased:
        warn("PRESS is least on the boundary, at d = 1, which is least squares.", BoundaryWarning)
        return 1.0
    return d_from_strength(estimator, strength)


def _criterion(canonical: Canonical, estimator: str, rule: str) -> Callable[[Array], Array]:
    if rule == "gcv":
        return lambda k: canonical.gcv(estimator, k)
    if rule == "press":
        return lambda k: canonical.leave_one_out.press(estimator, k)
    gamma, variances = canonical.gamma, canonical.design.scale / canonical.gamma
    return lambda k: np.add(*risk(*shrinkage(estimator, gamma, k), variances, canonical.alpha))


def _best_k(criterion: Callable[[Array], Array], canonical: Canonical, rule: str) -> float:
    """The global minimum: bracket each local one on a grid in ln k, then find the slope's root."""

    def evaluate(log_k: Numbers) -> Array:
        # The criteria are rational in k, so a tiny imaginary step gives their slope exactly.
        return criterion(np.exp(np.asarray(log_k) + COMPLEX_STEP)[..., None])

    is_saturated = canonical.design.df_resid == 0
    low = np.log(canonical.gamma[-1] * (LEAST_SATURATED_K if is_saturated else LEAST_K))
    high = np.log(canonical.gamma[0] * LARGEST_K)
    grid = np.linspace(low, high, int(POINTS_PER_LOG * (high - low)))
    # PRESS holds n numbers for each point, so the grid is taken in parts.
    parts = np.array_split(grid, len(grid) // 8 if rule == "press" else 1)
    values = np.concatenate([evaluate(part) for part in parts])
    if np.isnan(values).all():
        return np.nan

    minima = {}
    for i in np.flatnonzero((values.imag[:-1] < 0) & (values.imag[1:] >= 0)):
        if evaluate(grid[i]).imag < 0 <= evaluate(grid[i + 1]).imag:  # not rounding alone
            root = optimize.brentq(lambda at: evaluate(at).imag, grid[i], grid[i + 1], xtol=1e-13)
            minima[root] = evaluate(root).real
    ends = {low: values[0].real, high: values[-1].real}
    if minima and min(minima.values()) <= min(ends.values()) * (1 + 1e-12):
        return float(np.exp(min(minima, key=minima.__getitem__)))
    if ends[high] < ends[low]:
        k, meaning = np.exp(high), "grows: the regressors do not seem to predict the response"
    else:
        k, meaning = np.exp(low) * is_saturated, "goes to 0: it finds no use for shrinkage"
    warn(
        f"k is on the boundary of its range; {k:.3g} is used. {rule.upper()} falls as k {meaning}.",
        BoundaryWarning,
    )
    return float(k)


def _best_count(canonical: Canonical, rule: str) -> int:
    check_choice("n_components", rule, ("gcv", "press"))
    scores = _criterion(canonical, "principal_components", rule)(
        np.arange(len(canonical.gamma) + 1)[:, None]
    )
    return int(np.argmin(np.nan_to_num(scores, nan=np.inf)))


def _least_k(canonical: Canonical, estimator: str, threshold: float) -> float:
    """The least k at which no VIF passes the threshold. Every VIF falls as k grows."""
    threshold = check_number("vif_threshold", threshold, 1)

    def excess(k: float) -> float:
        kept = shrinkage(estimator, canonical.gamma, k)[0]
        return float(canonical.vif(kept).max(initial=0) - threshold)

    if excess(0) <= threshold * ROOT_ERROR:
        return 0.0
    low, high = np.log(canonical.gamma[[-1, 0]] * [LEAST_K, LARGEST_K])
    root = optimize.brentq(lambda log_k: excess(np.exp(log_k)), low, high, xtol=ROOT_ERROR / 10)
    return float(np.exp(root + ROOT_ERROR))  # on the safe side of the root


def warn_if_poor(canonical: Canonical, estimator: str, value: Numbers, rule: str) -> None:
    """Warn of a choice that predicts over twice as badly as least squares, and name a better."""
    rows, design = canonical.regression.rows, canonical.design
    if rule == "press" or design.df_resid == 0 or design.rss == 0:
        return
    measure = "gcv"
    if rows is not None and rows.x.size <= MAX_PRESS_CELLS:
        measure = "press" if np.isfinite(canonical.leave_one_out.least_squares.press) else measure
    error = _criterion(canonical, estimator, measure)(value)
    ratio = error / _criterion(canonical, "ridge", measure)(np.zeros(1))
    if ratio > POOR:
        warn(
            f'The rule "{rule}" predicts {ratio:.3g} times as badly as least squares here, by '
            f'{measure.upper()}. For prediction use {estimator}("{measure}").',
            TuningWarning,
        )
