"""Ridge and Liu estimators of generalised linear models, and their tuning."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple, cast

import numpy as np
from scipy import optimize

from ..arguments import check_choice
from ..design.glm.likelihood import CONVERGED, Maximum
from ..design.glm.problem import GLMProblem
from ..design.linalg import Array, sum_of_squares
from ..design.spectrum import CENTERED_SCALINGS, Scaling, Spectrum, decompose
from ..errors import BoundaryWarning, ignore_float_errors, warn
from ..storage import storable
from . import filters

# k is sought from where it leaves next to nothing of the slopes, down to where it changes nothing.
LARGEST_K = 1e3  # times the information's largest eigenvalue
LEAST_K = 1e-7  # times its smallest
DECADE = np.log(10)
K_TOLERANCE = 0.02  # in ln k; the deviance is flat there
VIF_TOLERANCE, SAFE_SIDE = 1e-6, 10  # in ln k; the rule "vif" ends so many of them above its root
MAX_ROUNDS = 100
LEAST_LOG_K = -700.0  # stands for k = 0
ROUGHLY = 1e-9  # the convergence that a criterion needs
# Up to this n·p², every decade of k is tried. Beyond, the search stops when the deviance rises.
EXHAUSTIVE_WORK = 3e7


@storable
class Estimate(NamedTuple):
    """A shrunk fit, in the data's units.

    `root` times its transpose is the covariance at dispersion 1; `mapping` takes a change in the
    working regression's effects to the change here; `spreads` factor the centred information.
    """

    value: float
    params: Array
    root: Array
    mapping: Array
    spreads: Array
    df_effective: float
    deviance: float
    alo: float


def _centred(information_root: Array, model: GLMProblem) -> Array:
    """The columns, given a root of the information in their units, freed of the constant."""
    if not model.prior.has_constant:
        return information_root
    constant = information_root @ model.prior.constant
    return information_root - np.outer(
        constant, constant @ information_root / sum_of_squares(constant)
    )


class Ridge:
    """The penalised likelihood, in the principal directions of the prior-weighted design."""

    def __init__(self, model: GLMProblem, scaling: Scaling) -> None:
        self.model, self.likelihood = model, model.likelihood
        self.spectrum = spectrum = decompose(model.prior, scaling)
        self.z = model.basis @ spectrum.rotation
        self.unit_penalty = np.append(np.zeros(spectrum.n_fixed), 1 / spectrum.eigenvalues)
        self._is_large = self.z.size * self.z.shape[1] > EXHAUSTIVE_WORK
        self._solved: dict[float, Maximum] = {}  # by ln k, as starts for their neighbours

    @cached_property
    def _start(self) -> Array:
        return self.model.start(self.z)

    def _nearest(self, log_k: float) -> float | None:
        return min(self._solved, key=lambda solved: abs(solved - log_k), default=None)

    def _foreseen(self, log_k: float, nearest: float) -> Maximum:
        """The maximum at another k, were the information to stay as it is at the `nearest`."""
        found = self._solved[nearest]
        hessian = found.hessian + np.diag((np.exp(log_k) - np.exp(nearest)) * self.unit_penalty)
        params = np.linalg.solve(hessian, found.hessian @ found.params)
        return found._replace(params=params, hessian=hessian)

    @ignore_float_errors
    def _maximum(self, k: float, tolerance: float = CONVERGED) -> Maximum:
        log_k, start = max(np.log(k), LEAST_LOG_K), self._start
        if (nearest := self._nearest(log_k)) is not None:
            start = self._solved[nearest].params
            if self._is_large and not self.model.fit_warning and not self.likelihood.can_overshoot:
                start = self._foreseen(log_k, nearest).params
        found = self.likelihood.maximise(self.z, k * self.unit_penalty, start, tolerance)
        self._solved[log_k] = found._replace(linear=np.empty(0))
        return found

    def _alo(self, found: Maximum) -> float:
        left_out = self.likelihood.left_out(found.linear, found.reach(self.z))
        return self.likelihood.deviance(left_out) / self.likelihood.count

    def _by_cluster(self, found: Maximum) -> Array:
        units = self.model.working.require_units()
        return self.likelihood.clusters_left_out(found.linear, self.z @ found.inverse_root, units)

    def clusters_left_out(self, k: float) -> Array:
        return self._by_cluster(self._maximum(k))

    def estimate(self, k: float) -> Estimate:
        found = self._maximum(k)
        deviance = self.likelihood.deviance(found.linear)
        return self._in_units(k, found)._replace(deviance=deviance, alo=self._alo(found))

    def _in_units(self, k: float, found: Maximum) -> Estimate:
        """All that needs no pass over the rows."""
        to_units = self.spectrum.inverse_root
        values, vectors = np.linalg.eigh(found.information)
        information_root = np.sqrt(values.clip(0))[:, None] * vectors.T
        from_units = self.spectrum.rotation.T @ self.model.prior.coordinates
        kept = np.linalg.solve(found.hessian, found.information)
        from_effects = from_units @ self.model.working.design.inverse_root
        return Estimate(
            k,
            to_units @ found.params,
            to_units @ np.linalg.solve(found.hessian, information_root.T),
            to_units @ kept @ from_effects,
            _centred(information_root @ from_units, self.model),
            float(np.trace(kept)),
            np.nan,
            np.nan,
        )

    @cached_property
    def _range(self) -> tuple[float, float]:
        """Of ln k."""
        weights = self.likelihood.working(self.z @ self._start)[0]
        gamma = self.spectrum.eigenvalues * weights.sum() / self.likelihood.prior.sum()
        return np.log(gamma[-1] * LEAST_K / self.likelihood.count), np.log(gamma[0] * LARGEST_K)

    def by_alo(self, by_cluster: bool = False) -> float:
        """The k with the least approximate deviance of left-out rows, or of left-out clusters."""

        def criterion(log_k: float) -> float:
            found = self._maximum(np.exp(log_k), ROUGHLY)
            if by_cluster:
                return self.likelihood.deviance(self._by_cluster(found))
            return float(np.nan_to_num(self._alo(found), nan=np.inf))

        low, high = self._range
        is_exhaustive = not self._is_large
        step = DECADE / 2 if is_exhaustive else DECADE
        tried: dict[float, float] = {}
        for log_k in np.arange(high if is_exhaustive else high - 3 * DECADE, low, -step):
            tried[log_k] = criterion(log_k)
            if not is_exhaustive and tried[log_k] > min(tried.values()):
                break
        best = min(tried, key=tried.__getitem__)
        if best == high:
            warn(
                "k is on the boundary: the regressors do not seem to predict the response.",
                BoundaryWarning,
            )
            return float(np.exp(best))
        bounds = best - step, high if best == max(tried) else best + step
        tolerance = {"xatol": K_TOLERANCE if is_exhaustive else 10 * K_TOLERANCE}
        found = optimize.minimize_scalar(
            criterion, bounds=bounds, method="bounded", options=tolerance
        )
        return float(np.exp(found.x if found.fun < tried[best] else best))

    def by_vif(self, threshold: float, vif: Callable[[Estimate], Array]) -> float:
        """The least k at which no VIF passes the threshold.

        The information changes slowly with k. So k is solved for at one information, which needs no
        rows, and the information is brought up to date, until the two agree.
        """
        low, high = self._range

        def excess(log_k: float, solved: float) -> float:
            return float(vif(self._in_units(0, self._foreseen(log_k, solved))).max() - threshold)

        log_k, below, above = high - 3 * DECADE, -np.inf, high
        for _ in range(MAX_ROUNDS):
            self._maximum(np.exp(log_k))
            solved = cast(float, self._nearest(log_k))
            below, above = (log_k, above) if excess(log_k, solved) > 0 else (below, log_k)
            root = low
            if excess(low, solved) > 0 >= excess(high, solved):
                root = optimize.brentq(excess, low, high, (solved,), xtol=VIF_TOLERANCE / 100)
            if abs(root - log_k) < VIF_TOLERANCE or above - below < VIF_TOLERANCE:
                break
            # Where the two do not settle, as under separation, the bracket is halved.
            log_k = root if below < root < above else (max(below, low) + above) / 2
        if log_k < low + VIF_TOLERANCE and not self.model.fit_warning:
            return 0.0
        return float(np.exp(log_k + SAFE_SIDE * VIF_TOLERANCE))


class Liu:
    """Filters on the maximum-likelihood estimate, in the eigenbasis of the scaled information."""

    def __init__(self, model: GLMProblem, estimator: filters.Liu, scaling: Scaling) -> None:
        self.model, self.estimator, self.design = model, estimator, model.working.design
        prior, squared_scales = decompose(model.prior, scaling), np.ones(self.design.n_columns)
        squared_scales[prior.columns] = prior.scale**2
        plain: Scaling = "centered" if scaling in CENTERED_SCALINGS else "none"
        self.spectrum: Spectrum = decompose(self.design, plain, squared_scales)
        self.qty = self.spectrum.rotation.T @ self.design.coordinates @ model.params

    def _kept(self, d: float) -> Array:
        kept = self.estimator.filter(self.spectrum.eigenvalues, d)[0]
        return np.append(np.ones(self.spectrum.n_fixed), kept)

    @cached_property
    def _z(self) -> Array:
        self.model.rows.check(self.model.prior)
        return self.model.rows.x @ self.spectrum.inverse_root

    @cached_property
    def _left_out(self) -> Array:
        """Each row's linear predictor without it, by principal direction (columns)."""
        likelihood, z = self.model.likelihood, self._z
        linear, ones = z @ self.qty, np.ones(len(z))
        leverage = likelihood.working(linear)[0] * sum_of_squares(z)
        change = likelihood.left_out(linear, ones, leverage) - linear
        return z * (self.qty + z * change[:, None])

    def _alo(self, kept: Array) -> float:
        """With the filter held fixed, the estimate moves by the filtered change of the MLE."""
        return self.model.likelihood.deviance(self._left_out @ kept) / self.model.likelihood.count

    def clusters_left_out(self, d: float) -> Array:
        kept, z, units = self._kept(d), self._z, self.model.working.require_units()
        linear = z @ self.qty
        change = self.model.likelihood.clusters_left_out(linear, z, units, kept) - linear
        return z @ (kept * self.qty) + change

    def estimate(self, d: float) -> Estimate:
        kept = self._kept(d)
        root = self.spectrum.inverse_root * kept
        return Estimate(
            d,
            root @ self.qty,
            root,
            root @ self.spectrum.rotation.T,
            self.design.basis.coordinates,
            float(kept.sum()),
            self.model.likelihood.deviance(self._z @ (kept * self.qty)),
            self._alo(kept),
        )

    @ignore_float_errors
    def by_rule(self, rule: str) -> float:
        formulas = self.estimator.rules
        check_choice("d", rule, ["alo", *formulas])
        spectrum = self.spectrum
        if not spectrum.eigenvalues.size:
            return 1.0
        if rule in formulas:
            alpha = self.qty[spectrum.n_fixed :] / spectrum.singular_values
            return float(formulas[rule](spectrum.eigenvalues, alpha, self.model.dispersion).item())

        def criterion(strength: float) -> float:
            alo = self._alo(self._kept(self.estimator.d_at(strength)))
            return float(np.nan_to_num(alo, nan=np.inf))

        # At this strength the weakest direction is shrunk to nothing.
        most = 1 / self.estimator.filter(spectrum.eigenvalues[-1], 0)[1]
        found = optimize.minimize_scalar(criterion, bounds=(0, most), method="bounded")
        return float(self.estimator.d_at(found.x))
