"""From what the user passed as k, d or n_components to the value that is used."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import optimize

from ..arguments import check_choice, check_count, check_number, join_names
from ..design.design import Design
from ..design.linalg import Array, Numbers, sum_of_squares
from ..design.spectrum import Scaling, scaled_columns
from ..design.terms.names import find_columns
from ..errors import BoundaryWarning, RankWarning, TuningWarning, ignore_float_errors, warn
from .canonical import Canonical
from .filters import ESTIMATORS, RIDGE, Estimator, Liu, risk

# Values of k or d that come with labels, which must not be taken by position.

Given: TypeAlias = ArrayLike | Mapping[Any, float]  # a number, a vector, a rule's name, or by label


def is_labelled(given: object) -> bool:
    """A Series that was never given an index is just a vector."""
    if isinstance(given, pd.Series):
        return not isinstance(given.index, pd.RangeIndex)
    return isinstance(given, Mapping)


def by_component(given: Mapping | pd.Series) -> Array | None:
    """The values in order, if they are labelled PC1, PC2 and so on, as components are."""
    values = dict(given.items())
    names = [f"PC{place + 1}" for place in range(len(values))]
    return np.array([values[name] for name in names]) if set(names) == set(values) else None


def by_column(design: Design, scaling: Scaling, given: Mapping | pd.Series) -> Array:
    """Ridge's k for every column, from a value for each column or term that is shrunk."""
    penalties = np.full(design.n_columns, np.nan)
    for name, value in given.items():
        columns = list(find_columns(design, name, "k"))
        penalties[columns] = check_number(f"k[{name!r}]", value, 0, np.finfo(float).max)
    is_shrunk = np.isin(np.arange(design.n_columns), scaled_columns(design, scaling))
    if len(absent := design.labels(np.flatnonzero(is_shrunk & np.isnan(penalties)))):
        raise ValueError(f"k has no value for {join_names(absent)}. Give 0 for no penalty.")
    if len(idle := design.labels(np.flatnonzero(~is_shrunk & (penalties > 0)))):
        raise ValueError(f"k: {join_names(idle)} is never shrunk under scaling={scaling!r}.")
    penalties = np.nan_to_num(penalties)
    free = np.flatnonzero(penalties == 0)
    if free.size and len(aliased := design.select(free).inestimable_names):
        raise ValueError(
            f"k must be positive for some of {join_names(aliased)}, which are aliased."
        )
    return penalties


# From what the user passed as k, d or n_components to the value that is used.

CRITERIA = ("mse", "gcv", "press")
# k is sought from where it changes no digit of least squares to where it leaves nothing of it.
LEAST_K = 1e-16  # times the smallest eigenvalue
LEAST_SATURATED_K = 1e-6  # without residuals the criteria are 0/0 at k = 0
LARGEST_K = 1e8  # times the largest eigenvalue
POINTS_PER_LOG = 2  # a filter takes some four units of ln k to fall, so no minimum is missed
N_VALUES = 61  # on a path
COMPLEX_STEP = 1e-20j
ROOT_ERROR = 1e-10
# By clusters: times the smallest and the largest eigenvalue; and in ln k, where the error is flat
CLUSTER_K_RANGE = (1e-4, 1e3)
CLUSTER_K_STEP, CLUSTER_K_TOLERANCE = 3.0, 0.05
POOR = 2.0  # times least squares' squared error of prediction
# Times the least PRESS. GCV's choice gets there only where a few rows of high leverage mislead it.
MISLED = 1.3
HIGH_LEVERAGE = 0.2  # where no row has as much, GCV chooses as PRESS would
MAX_PRESS_CELLS = 10**6  # with more data GCV is as good a check, and needs no pass over them


def check_values(parameter: str, values: ArrayLike, least: float = -np.inf) -> Array:
    """One finite value or a vector of them, as floats."""
    array = np.asarray(values)
    if array.dtype.kind not in "iuf" or array.ndim > 1:
        raise TypeError(f"{parameter} must be a number, a vector or a rule's name; got {values!r}.")
    if not np.isfinite(array).all() or (array < least).any():
        allowed = "finite and not negative" if least == 0 else "finite"
        raise ValueError(f"{parameter} must be {allowed}; got {values!r}.")
    return array.astype(float)


class Tuner:
    """Chooses an estimator's parameter. Each kind of parameter has a subclass."""

    neutral = 0.0  # the value that gives least squares
    least = -np.inf
    searches: tuple[str, ...] = CRITERIA
    without_residuals: tuple[str, ...] = ("gcv", "press")  # the rules that need no σ²

    def __init__(self, canonical: Canonical, estimator: Estimator, vif_threshold: float) -> None:
        self.canonical, self.gamma, self.design = canonical, canonical.gamma, canonical.design
        self.estimator, self.name, self.vif_threshold = (
            estimator,
            estimator.parameter,
            vif_threshold,
        )

    def choose(self, given: Numbers) -> tuple[Numbers, str | None]:
        """The value to use, and the rule that chose it, if one did."""
        if not isinstance(given, str):
            return self.check(given), None
        check_choice(self.name, given, dict.fromkeys([*self.searches, *self.estimator.rules]))
        return self.apply(given), given

    def check(self, given: Numbers) -> Numbers:
        values = check_values(self.name, given, self.least)
        if values.ndim == 0:
            return float(values)
        if len(values) not in (len(self.gamma), width := len(self.canonical.spectrum.columns)):
            raise ValueError(
                f"{self.name} must be a number or a vector of length {width}, one value per "
                f"eigenvalue under scaling={self.canonical.scaling!r}; got length {len(values)}."
            )
        return values[: len(self.gamma)]

    @ignore_float_errors
    def apply(self, rule: str) -> float:
        design = self.design
        if not self.gamma.size:
            return self.neutral  # nothing to shrink
        if design.df_resid == 0 and rule not in self.without_residuals:
            raise ValueError(
                f"{self.name}={rule!r} needs σ², and no residual degrees of freedom are left to "
                f'estimate it. Give {self.name} as a number, or use ridge() with "gcv" or "press".'
            )
        if design.df_resid > 0 and design.rss == 0:
            return self.neutral  # a perfect fit has no variance to trade for bias
        if formula := self.estimator.rules.get(rule):
            value = formula(self.gamma, self.canonical.alpha, design.scale).item()
        else:
            value = self.minimise(rule)
        if not np.isfinite(value):
            cause = "a row has leverage 1" if rule == "press" else "a principal coefficient is zero"
            raise ValueError(f"{self.name}={rule!r} is undefined, as {cause}. Use another rule.")
        return float(value)

    def minimise(self, rule: str) -> float:
        raise NotImplementedError

    def path(self, chosen: float) -> Array:
        """Values that cover the chosen one."""
        raise NotImplementedError


class KTuner(Tuner):
    least, searches = 0.0, (*CRITERIA, "vif", "clusters")
    without_residuals = ("gcv", "press", "clusters")

    def apply(self, rule: str) -> float:
        return self._least_k() if rule == "vif" else super().apply(rule)

    def minimise(self, rule: str) -> float:
        if rule == "clusters":
            return self._by_clusters()
        return _best_k(
            partial(criterion, self.canonical, self.estimator, rule), self.canonical, rule
        )

    def _by_clusters(self) -> float:
        """Each try solves a system for every cluster, so the search is a coarse one."""
        rows = self.canonical.leave_cluster_out

        def error(log_k: float) -> float:
            return float(sum_of_squares(self.estimator.deleted_residuals(rows, np.exp(log_k))))

        low, high = np.log(self.gamma[[-1, 0]] * CLUSTER_K_RANGE)
        grid = np.linspace(low, high, int((high - low) / CLUSTER_K_STEP) + 2)
        best = int(np.argmin([error(log_k) for log_k in grid]))
        bounds = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
        found = optimize.minimize_scalar(
            error, bounds=bounds, method="bounded", options={"xatol": CLUSTER_K_TOLERANCE}
        )
        return float(np.exp(found.x))

    def _least_k(self) -> float:
        """The least k at which no VIF passes the threshold. Every VIF falls as k grows."""
        threshold = check_number("vif_threshold", self.vif_threshold, 1)

        def excess(k: float) -> float:
            kept = self.estimator.filter(self.gamma, k)[0]
            return float(self.canonical.vif(kept).max(initial=0) - threshold)

        if excess(0) <= threshold * ROOT_ERROR:
            return 0.0
        low, high = np.log(self.gamma[[-1, 0]] * [LEAST_K, LARGEST_K])
        root = optimize.brentq(lambda log_k: excess(np.exp(log_k)), low, high, xtol=ROOT_ERROR / 10)
        return float(np.exp(root + ROOT_ERROR))  # on the safe side of the root

    def path(self, chosen: float) -> Array:
        around = [chosen / 10, chosen * 10] if chosen else []
        span = [*self.gamma[:1], *self.gamma[-1:] / 100, *around]
        return np.geomspace(min(span, default=0.01), max(span, default=1), N_VALUES)


class DTuner(Tuner):
    neutral, without_residuals = 1.0, ()
    estimator: Liu

    def choose(self, given: Numbers) -> tuple[Numbers, str | None]:
        chosen = super().choose(given)
        if self.design.aliased.size:
            warn(
                f"{join_names(self.design.inestimable_names, 12)} are exactly dependent. "
                f"The {self.estimator.title} estimator acts on the estimable directions only.",
                RankWarning,
            )
        return chosen

    def minimise(self, rule: str) -> float:
        """Residuals are linear in the strength of shrinkage, so both minima have closed forms."""
        canonical, liu = self.canonical, self.estimator
        if rule == "gcv":
            lost = liu.filter(self.gamma, 0)[1]
            growth = (self.gamma * (lost * canonical.alpha) ** 2).sum()
            return liu.d_at(self.design.scale * lost.sum() / growth)
        start = canonical.deleted_residuals(liu, 1.0)
        direction = canonical.deleted_residuals(liu, 0.0) - start
        strength = -(start @ direction) / sum_of_squares(direction)
        if strength < 0 and liu.order == 2:  # a square cannot be negative
            warn(
                "PRESS is least on the boundary, at d = 1, which is least squares.", BoundaryWarning
            )
            return 1.0
        return liu.d_at(strength)

    def path(self, chosen: float) -> Array:
        reach = 1.5 * (chosen - 1)
        return np.linspace(1 + min(reach, -1), 1 + max(reach, 0), N_VALUES)


class CountTuner(Tuner):
    searches = ("gcv", "press")

    def check(self, given: Numbers) -> Numbers:
        return check_count(self.name, given, 0, len(self.gamma))

    def apply(self, rule: str) -> int:
        scores = criterion(self.canonical, self.estimator, rule, self.path(0)[:, None])
        return int(np.argmin(np.nan_to_num(scores, nan=np.inf)))

    def path(self, chosen: float) -> Array:
        return np.arange(len(self.gamma) + 1)


TUNERS = {"k": KTuner, "d": DTuner, "n_components": CountTuner}


def tuner(canonical: Canonical, estimator: str, vif_threshold: float = 10) -> Tuner:
    return TUNERS[ESTIMATORS[estimator].parameter](canonical, ESTIMATORS[estimator], vif_threshold)


def criterion(canonical: Canonical, estimator: Estimator, rule: str, value: Numbers) -> Array:
    """One of `CRITERIA`; a column of values gives one for each."""
    if rule == "press":
        return (canonical.deleted_residuals(estimator, value) ** 2).sum(axis=-1)
    kept, lost = estimator.filter(canonical.gamma, value)
    if rule == "gcv":
        return canonical.gcv(lost)
    return np.add(*risk(kept, lost, canonical.design.scale / canonical.gamma, canonical.alpha))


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


def warn_if_poor(canonical: Canonical, estimator: str, value: Numbers, rule: str) -> None:
    """Warn of a choice that predicts far worse than it need, and name a better."""
    rows, design = canonical.regression.rows, canonical.design
    if rule in ("press", "clusters") or design.df_resid == 0 or design.rss == 0:
        return
    measure = "gcv"
    if rows is not None and rows.x.size <= MAX_PRESS_CELLS:
        measure = "press" if np.isfinite(canonical.leave_one_out.least_squares.press) else measure
    error = criterion(canonical, ESTIMATORS[estimator], measure, value)
    rival, ratio = "least squares", error / criterion(canonical, RIDGE, measure, 0.0)
    is_poor, is_default = ratio > POOR, rule == "gcv" and measure == "press"
    if is_default and canonical.leave_one_out.least_squares.leverage.max() > HIGH_LEVERAGE:
        tried = tuner(canonical, estimator).path(value)[:, None]
        least = np.nanmin(criterion(canonical, ESTIMATORS[estimator], "press", tried))
        rival, ratio, is_poor = '"press"', error / least, error > MISLED * least
    if is_poor:
        warn(
            f'The rule "{rule}" predicts {ratio:.3g} times as badly as {rival} here, by '
            f'{measure.upper()}. For prediction use {estimator}("{measure}").',
            TuningWarning,
        )
