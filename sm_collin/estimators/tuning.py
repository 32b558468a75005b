"""The choice of a linear estimator's parameter: k, d or the number of components.

The user gives a number, a vector, values by label, or the name of a rule. A rule is either a
formula in `filters` or a criterion to minimise: the plug-in MSE, GCV (Golub, Heath and Wahba 1979)
or PRESS. A `Tuner` turns any of these into the value that the filter takes.
"""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import optimize

from ..arguments import check_choice, check_count, check_number, join_names
from ..design import Array, Design, Numbers, Scaling
from ..design.linalg import sum_of_squares
from ..design.solving import minimise_within
from ..design.spectrum import scaled_columns
from ..design.terms.names import find_columns
from ..errors import BoundaryWarning, RankWarning, TuningWarning, ignore_float_errors, warn
from .canonical import Canonical
from .filters import ESTIMATORS, RIDGE, Estimator, Liu, risk

Given: TypeAlias = ArrayLike | Mapping[Any, float]  # a number, a vector, a rule's name, or by label

CRITERIA = ("mse", "gcv", "press")
RULES_ON_ROWS = ("press", "clusters")
N_VALUES = 61  # on a path

# k is sought from where it changes no digit of least squares to where it leaves nothing of it.
LEAST_K = 1e-16  # times the smallest eigenvalue
LEAST_SATURATED_K = 1e-6  # without residuals the criteria are 0/0 at k = 0
LARGEST_K = 1e8  # times the largest eigenvalue
POINTS_PER_LOG = 2  # a filter takes some four units of ln k to fall, so no minimum is missed
PRESS_POINTS_AT_ONCE = 8  # PRESS holds n numbers for each point, so its grid is taken in parts
COMPLEX_STEP = 1e-20j  # so small that its square is lost in rounding
MINIMUM_TOLERANCE = 1e-13  # in ln k
BISECTIONS = 24  # leave ln k within 1e-7 in a simulation
CRITERION_ROUNDING = 1e-12  # an end of the range must beat an interior minimum by more than this
VIF_ROOT_TOLERANCE = 1e-10  # in ln k, and relative to the threshold

# Leaving out clusters is costly, so that search is shorter and coarser.
CLUSTER_K_RANGE = (1e-4, 1e3)  # times the smallest and the largest eigenvalue
CLUSTER_K_STEP = 3.0  # in ln k
CLUSTER_K_TOLERANCE = 0.05  # in ln k; the error is flat near its minimum

# A rule's choice draws a warning if its squared error of prediction is so many times ...
POOR_RATIO = 2.0  # that of least squares, or
MISLED_RATIO = 1.3  # the least PRESS, where a few rows of high leverage have misled GCV.
HIGH_LEVERAGE = 0.2  # where no row has as much, GCV chooses as PRESS would
MAX_PRESS_CELLS = 10**6  # with more data GCV is as good a check, and needs no pass over them


class Tuner:
    """Chooses an estimator's parameter. Each kind of parameter has a subclass."""

    neutral = 0.0  # the value that gives least squares
    least = -np.inf
    searches: tuple[str, ...] = CRITERIA  # the rules that have no formula in `filters`
    without_residuals: tuple[str, ...] = ("gcv", "press")  # the rules that need no σ²

    def __init__(self, canonical: Canonical, estimator: Estimator, vif_threshold: float) -> None:
        self.canonical = canonical
        self.gamma = canonical.gamma
        self.design = canonical.design
        self.estimator = estimator
        self.name = estimator.parameter
        self.vif_threshold = vif_threshold

    def choose(self, given: Numbers) -> tuple[Numbers, str | None]:
        """The value to use, and the rule that chose it, if one did."""
        if not isinstance(given, str):
            return self.check(given), None
        check_choice(self.name, given, dict.fromkeys([*self.searches, *self.estimator.rules]))
        return self.apply(given), given

    def check(self, given: Numbers) -> Numbers:
        """Validate a value, or a vector with one for each eigenvalue."""
        values = check_values(self.name, given, self.least)
        if values.ndim == 0:
            return float(values)
        # Under exact collinearity there are more columns than nonzero eigenvalues. Accept either.
        width = len(self.canonical.spectrum.columns)
        if len(values) not in (len(self.gamma), width):
            raise ValueError(
                f"{self.name} must be a number or a vector of length {width}, one value per "
                f"eigenvalue under scaling={self.canonical.scaling!r}; got length {len(values)}."
            )
        return values[: len(self.gamma)]

    @ignore_float_errors
    def apply(self, rule: str) -> float:
        """The value that a rule chooses."""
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
        has_formula = rule in self.estimator.rules
        value = self.by_formula(rule).item() if has_formula else self.minimise(rule)
        if not np.isfinite(value):
            cause = "a row has leverage 1" if rule == "press" else "a principal coefficient is zero"
            raise ValueError(f"{self.name}={rule!r} is undefined, as {cause}. Use another rule.")
        return float(value)

    def in_each_draw(self, rule: str) -> Array:
        """A column of what a rule that needs no rows chooses, for a stack of responses."""
        return self.by_formula(rule) if rule in self.estimator.rules else self.minimise_each(rule)

    def by_formula(self, rule: str) -> Array:
        return self.estimator.rules[rule](self.gamma, self.canonical.alpha, self.canonical.sigma2)

    def minimise(self, rule: str) -> float:
        raise NotImplementedError

    def minimise_each(self, rule: str) -> Array:
        raise NotImplementedError

    def _best_of(self, rule: str, values: Array) -> Array:
        """The position of the value with the least criterion, for each response."""
        scores = [criterion(self.canonical, self.estimator, rule, value) for value in values]
        return np.argmin(np.nan_to_num(scores, nan=np.inf), axis=0)

    def path(self, chosen: float) -> Array:
        """The default values of a shrinkage path. They cover the chosen one."""
        raise NotImplementedError


class KTuner(Tuner):
    """Chooses ridge's k, by numerical searches in ln k."""

    least = 0.0
    searches = (*CRITERIA, "vif", "clusters")
    without_residuals = ("gcv", "press", "clusters")

    def apply(self, rule: str) -> float:
        return self._by_vif() if rule == "vif" else super().apply(rule)

    def by_formula(self, rule: str) -> Array:
        # The rules are published for columns of unit length, and "standard" gives them √n.
        n = self.design.nobs if self.canonical.scaling == "standard" else 1
        alpha = self.canonical.alpha * np.sqrt(n)
        return n * self.estimator.rules[rule](self.gamma / n, alpha, self.canonical.sigma2)

    def _grid(self) -> Array:
        """Values of ln k, close enough together to bracket each local minimum."""
        low = np.log(self.gamma[-1] * (LEAST_K if self.design.df_resid else LEAST_SATURATED_K))
        high = np.log(self.gamma[0] * LARGEST_K)
        return np.linspace(low, high, int(POINTS_PER_LOG * (high - low)))

    def _with_slope(self, rule: str, log_k: Numbers) -> Array:
        """The criterion as the real part, and a multiple of its slope as the imaginary part.

        The criteria are rational in k, so a tiny imaginary step gives both.
        """
        k = np.exp(np.asarray(log_k) + COMPLEX_STEP)
        return criterion(self.canonical, self.estimator, rule, k[..., None])

    def minimise_each(self, rule: str) -> Array:
        """Bisect the slope on both sides of each response's best point of the grid."""
        grid = self._grid()
        log_k, step = grid[self._best_of(rule, np.exp(grid))], grid[1] - grid[0]
        for _ in range(BISECTIONS):
            step /= 2
            log_k -= step * np.sign(self._with_slope(rule, log_k).imag)
        return np.exp(log_k)[:, None]

    def minimise(self, rule: str) -> float:
        """The criterion's global minimum, with a warning if that is at an end of k's range.

        A criterion may have several local minima. Each is bracketed on a grid in ln k, and then
        found as a root of the slope, which gives twice the digits that comparing values would.
        """
        if rule == "clusters":
            return self._by_clusters()

        evaluate = partial(self._with_slope, rule)
        grid = self._grid()
        n_parts = len(grid) // PRESS_POINTS_AT_ONCE if rule == "press" else 1
        values = np.concatenate([evaluate(part) for part in np.array_split(grid, n_parts)])
        if np.isnan(values).all():
            return np.nan

        minima = {}
        for i in np.flatnonzero((values.imag[:-1] < 0) & (values.imag[1:] >= 0)):
            left, right = grid[i], grid[i + 1]
            # A change of sign that is only rounding may vanish when the points are taken singly.
            if evaluate(left).imag < 0 <= evaluate(right).imag:
                root = optimize.brentq(
                    lambda log_k: evaluate(log_k).imag, left, right, xtol=MINIMUM_TOLERANCE
                )
                minima[root] = evaluate(root).real
        at_low, at_high = values[0].real, values[-1].real
        if minima and min(minima.values()) <= min(at_low, at_high) * (1 + CRITERION_ROUNDING):
            return float(np.exp(min(minima, key=minima.__getitem__)))

        if at_high < at_low:
            k = np.exp(grid[-1])
            meaning = "grows: the predictors do not seem to predict the response"
        else:
            k = 0.0 if self.design.df_resid else np.exp(grid[0])
            meaning = "goes to 0: it finds no use for shrinkage"
        warn(
            f"k is on the boundary of its range; {k:.3g} is used. {rule.upper()} falls as k "
            f"{meaning}.",
            BoundaryWarning,
        )
        return float(k)

    def _by_clusters(self) -> float:
        """The k that best predicts left-out clusters. Each try solves a system per cluster."""
        rows = self.canonical.leave_cluster_out

        def error(log_k: float) -> float:
            return float(sum_of_squares(self.estimator.deleted_residuals(rows, np.exp(log_k))))

        low, high = np.log(self.gamma[[-1, 0]] * CLUSTER_K_RANGE)
        grid = np.linspace(low, high, int((high - low) / CLUSTER_K_STEP) + 2)
        best = int(np.argmin([error(log_k) for log_k in grid]))
        log_k, _ = minimise_within(error, grid[max(best - 1, 0) : best + 2], CLUSTER_K_TOLERANCE)
        return float(np.exp(log_k))

    def _by_vif(self) -> float:
        """The least k at which no VIF passes the threshold. Every VIF falls as k grows."""
        threshold = check_number("vif_threshold", self.vif_threshold, 1)

        def excess(log_k: float) -> float:
            kept = self.estimator.filter(self.gamma, np.exp(log_k))[0]
            return float(self.canonical.vif(kept).max(initial=0) - threshold)

        if excess(-np.inf) <= threshold * VIF_ROOT_TOLERANCE:
            return 0.0
        low, high = np.log(self.gamma[[-1, 0]] * [LEAST_K, LARGEST_K])
        root = optimize.brentq(excess, low, high, xtol=VIF_ROOT_TOLERANCE / 10)
        return float(np.exp(root + VIF_ROOT_TOLERANCE))  # on the safe side of the root

    def path(self, chosen: float) -> Array:
        # The trace changes where k is near the eigenvalues, so the path spans them too.
        around = [chosen / 10, chosen * 10] if chosen else []
        span = [*self.gamma[:1], *self.gamma[-1:] / 100, *around]
        return np.geomspace(min(span, default=0.01), max(span, default=1), N_VALUES)


class DTuner(Tuner):
    """Chooses Liu's d, for which every rule has a closed form."""

    neutral = 1.0
    without_residuals = ()
    estimator: Liu

    def choose(self, given: Numbers) -> tuple[Numbers, str | None]:
        chosen = super().choose(given)
        if self.design.aliased.size:
            warn(
                f"{join_names(self.design.inestimable_names, 12)} are exactly collinear. "
                f"The {self.estimator.title} estimator acts on the estimable directions only.",
                RankWarning,
            )
        return chosen

    def minimise(self, rule: str) -> float:
        """Residuals are linear in the strength of shrinkage, so both minima have closed forms."""
        canonical, liu = self.canonical, self.estimator
        if rule == "gcv":
            return self.minimise_each(rule).item()
        # PRESS is ‖start + strength·direction‖², a least-squares problem in one unknown.
        start = canonical.deleted_residuals(liu, 1.0)
        direction = canonical.deleted_residuals(liu, 0.0) - start
        strength = -(start @ direction) / sum_of_squares(direction)
        if strength < 0 and liu.order == 2:  # a square cannot be negative
            text = "PRESS is least on the boundary, at d = 1, which is least squares."
            warn(text, BoundaryWarning)
            return 1.0
        return liu.d_at(strength)

    def minimise_each(self, rule: str) -> Array:
        lost = self.estimator.filter(self.gamma, 0)[1]
        added_rss = (self.gamma * (lost * self.canonical.alpha) ** 2).sum(axis=-1)  # at strength 1
        return self.estimator.d_at(self.canonical.sigma2 * lost.sum() / added_rss[..., None])

    def path(self, chosen: float) -> Array:
        # From d = 0 to least squares at d = 1, and half as far again from 1 as the chosen value.
        reach = 1.5 * (chosen - 1)
        return np.linspace(1 + min(reach, -1), 1 + max(reach, 0), N_VALUES)


class CountTuner(Tuner):
    """Chooses the number of principal components, by trying each."""

    searches = ("gcv", "press")

    def check(self, given: Numbers) -> Numbers:
        return check_count(self.name, given, 0, len(self.gamma))

    def apply(self, rule: str) -> int:
        scores = criterion(self.canonical, self.estimator, rule, self.path(0)[:, None])
        return int(np.argmin(np.nan_to_num(scores, nan=np.inf)))

    def minimise_each(self, rule: str) -> Array:
        return self._best_of(rule, self.path(0))[:, None]

    def path(self, chosen: float) -> Array:
        return np.arange(len(self.gamma) + 1)


TUNERS = {"k": KTuner, "d": DTuner, "n_components": CountTuner}


def make_tuner(canonical: Canonical, estimator: str, vif_threshold: float = 10) -> Tuner:
    kind = TUNERS[ESTIMATORS[estimator].parameter]
    return kind(canonical, ESTIMATORS[estimator], vif_threshold)


def criterion(canonical: Canonical, estimator: Estimator, rule: str, value: Numbers) -> Array:
    """One of the `CRITERIA` at a value of the parameter; a column of values gives one for each."""
    if rule == "press":
        return (canonical.deleted_residuals(estimator, value) ** 2).sum(axis=-1)
    kept, lost = estimator.filter(canonical.gamma, value)
    if rule == "gcv":
        return canonical.gcv(lost)
    variances = canonical.sigma2 / canonical.gamma
    variance, squared_bias = risk(kept, lost, variances, canonical.alpha)
    return variance + squared_bias


def warn_if_poor(canonical: Canonical, estimator: str, value: Numbers, rule: str) -> None:
    """Warn if a rule's choice predicts far worse than it need, and name a better rule."""
    rows, design = canonical.regression.rows, canonical.design
    if rule in RULES_ON_ROWS or design.df_resid == 0 or design.rss == 0:
        return
    is_small = rows is not None and rows.x.size <= MAX_PRESS_CELLS
    has_press = is_small and np.isfinite(criterion(canonical, RIDGE, "press", 0.0))
    measure = "press" if has_press else "gcv"
    error = criterion(canonical, ESTIMATORS[estimator], measure, value)

    # GCV is PRESS with the mean leverage for every row's own, so uneven leverage can mislead it.
    can_check_gcv = rule == "gcv" and has_press
    if can_check_gcv and canonical.leave_one_out.least_squares.leverage.max() > HIGH_LEVERAGE:
        tried = make_tuner(canonical, estimator).path(value)[:, None]
        rival = '"press"'
        ratio = error / np.nanmin(criterion(canonical, ESTIMATORS[estimator], "press", tried))
        is_poor = ratio > MISLED_RATIO
    else:
        rival = "least squares"
        ratio = error / criterion(canonical, RIDGE, measure, 0.0)
        is_poor = ratio > POOR_RATIO
    if is_poor:
        warn(
            f'The rule "{rule}" predicts {ratio:.3g} times as badly as {rival} here, by '
            f'{measure.upper()}. For prediction use {estimator}("{measure}").',
            TuningWarning,
        )


def check_values(parameter: str, values: ArrayLike, least: float = -np.inf) -> Array:
    """One finite value or a vector of them, as floats."""
    array = np.asarray(values)
    if array.dtype.kind not in "iuf" or array.ndim > 1:
        raise TypeError(f"{parameter} must be a number, a vector or a rule's name; got {values!r}.")
    if not np.isfinite(array).all() or (array < least).any():
        allowed = "finite and not negative" if least == 0 else "finite"
        raise ValueError(f"{parameter} must be {allowed}; got {values!r}.")
    return array.astype(float)


def is_labelled(given: object) -> bool:
    """Whether values come with labels, and so must not be taken by position."""
    if isinstance(given, pd.Series):
        return not isinstance(given.index, pd.RangeIndex)  # the default index labels nothing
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
    missing = design.labels(np.flatnonzero(is_shrunk & np.isnan(penalties)))
    if len(missing):
        raise ValueError(f"k has no value for {join_names(missing)}. Give 0 for no penalty.")
    unused = design.labels(np.flatnonzero(~is_shrunk & (penalties > 0)))
    if len(unused):
        raise ValueError(f"k: {join_names(unused)} is never shrunk under scaling={scaling!r}.")

    penalties = np.nan_to_num(penalties)
    # X'X + diag(k) is singular if the unpenalised columns are linearly dependent.
    unpenalised = np.flatnonzero(penalties == 0)
    if unpenalised.size and len(aliased := design.select(unpenalised).inestimable_names):
        raise ValueError(
            f"k must be positive for some of {join_names(aliased)}, which are aliased."
        )
    return penalties
