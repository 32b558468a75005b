"""Ridge and Liu estimators of generalised linear models, and their tuning.

Ridge maximises a penalised likelihood, so each k needs Newton iterations over the rows. Liu's
estimator is a filter on the maximum-likelihood estimate, as in the linear model. Both are tuned by
ALO, the approximate leave-one-out deviance of Rad and Maleki (2020).
"""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple, cast

import numpy as np
from scipy import optimize

from ..arguments import check_choice, check_number
from ..design import Array, GLMProblem, Scaling
from ..design.glm.likelihood import CONVERGED, Maximum
from ..design.linalg import sum_of_squares
from ..design.solving import minimise_within
from ..design.spectrum import CENTERED_SCALINGS, Spectrum, decompose
from ..errors import BoundaryWarning, ignore_float_errors, warn
from ..storage import storable
from . import filters

# k is sought from where it leaves next to nothing of the slopes, down to where it changes nothing.
LARGEST_K = 1e3  # times the information's largest eigenvalue
LEAST_K = 1e-7  # times its smallest
DECADE = np.log(10)
FIRST_K_DECADES = 3  # below `LARGEST_K`, so a local search starts at the largest eigenvalue
LEAST_LOG_K = -700.0  # stands for k = 0
K_TOLERANCE = 0.02  # in ln k; the deviance is flat near its minimum
LARGE_K_TOLERANCE = 10 * K_TOLERANCE  # for a large problem, where every try is costly
SEARCH_CONVERGENCE = 1e-9  # a fit that only gives a criterion may stop sooner
VIF_TOLERANCE = 1e-6  # in ln k
VIF_MARGIN = 10 * VIF_TOLERANCE  # the rule "vif" ends this far above its root, to be safe
MAX_VIF_ROUNDS = 100
# Up to this n·p², all of k's range is tried. Beyond, the search stops when the deviance rises.
EXHAUSTIVE_WORK = 3e7


@storable
class Estimate(NamedTuple):
    """A shrunk GLM, in the data's units."""

    value: float  # of k or d
    params: Array
    root: Array  # times its transpose, the covariance at dispersion 1
    mapping: Array  # takes a change in the working regression's Q'y to the change in `params`
    spreads: Array  # a factor of the centred information
    df_effective: float
    deviance: float = np.nan
    alo: float = np.nan


def slope_vifs(estimate: Estimate, slopes: Array) -> Array:
    """Each slope's variance times its centred information."""
    return (sum_of_squares(estimate.root) * sum_of_squares(estimate.spreads.T))[slopes]


def _centred(information_root: Array, model: GLMProblem) -> Array:
    """A factor of the information, with each column residualised on the constant."""
    if not model.prior.has_constant:
        return information_root
    constant = information_root @ model.prior.constant
    means = constant @ information_root / sum_of_squares(constant)
    return information_root - np.outer(constant, means)


class GLMRidge:
    """Maximises ln L − (k/2)‖β‖² over the scaled β (le Cessie and van Houwelingen 1992).

    The fit is made on `z`, the principal directions of the prior-weighted design at unit length.
    There the problem is well conditioned, and the penalty on a direction of eigenvalue γ is k/γ.
    """

    def __init__(self, model: GLMProblem, scaling: Scaling) -> None:
        self.model = model
        self.likelihood = model.likelihood
        self.spectrum = spectrum = decompose(model.prior, scaling)
        self.z = model.basis @ spectrum.rotation
        self._start = model.start(self.z)
        self.unit_penalty = np.append(np.zeros(spectrum.n_fixed), 1 / spectrum.eigenvalues)
        self._is_large = self.z.size * self.z.shape[1] > EXHAUSTIVE_WORK
        self._solved: dict[float, Maximum] = {}  # by ln k, as starts for their neighbours

    def _nearest(self, log_k: float) -> float | None:
        """The nearest ln k at which the likelihood has been maximised, if there is one."""
        return min(self._solved, key=lambda solved: abs(solved - log_k), default=None)

    def _extrapolated(self, log_k: float, nearest: float) -> Maximum:
        """The maximum at another k, were the information to stay as it is at the `nearest`."""
        found = self._solved[nearest]
        hessian = found.hessian + np.diag((np.exp(log_k) - np.exp(nearest)) * self.unit_penalty)
        params = np.linalg.solve(hessian, found.hessian @ found.params)
        return found._replace(params=params, hessian=hessian)

    @ignore_float_errors
    def _maximum(self, k: float, tolerance: float = CONVERGED) -> Maximum:
        """Maximise the penalised likelihood, starting from the nearest earlier solution."""
        log_k = max(np.log(k), LEAST_LOG_K)
        start = self._start
        if (nearest := self._nearest(log_k)) is not None:
            start = self._solved[nearest].params
            # Extrapolating saves Newton steps, but needs a likelihood that is nearly quadratic.
            if self._is_large and not self.model.fit_warning and not self.likelihood.can_overshoot:
                start = self._extrapolated(log_k, nearest).params
        found = self.likelihood.maximise(self.z, k * self.unit_penalty, start, tolerance)
        self._solved[log_k] = found._replace(linear=np.empty(0))  # not n numbers for every k
        return found

    def _alo(self, found: Maximum) -> float:
        left_out = self.likelihood.left_out(found.linear, found.reach(self.z))
        return self.likelihood.deviance(left_out) / self.likelihood.count

    def _clusters_left_out(self, found: Maximum) -> Array:
        units = self.model.working.require_units()
        return self.likelihood.clusters_left_out(found.linear, self.z @ found.inverse_root, units)

    def clusters_left_out(self, k: float) -> Array:
        """Each row's linear predictor from a fit without its cluster, by one Newton step."""
        return self._clusters_left_out(self._maximum(k))

    def estimate(self, k: float) -> Estimate:
        found = self._maximum(k)
        deviance = self.likelihood.deviance(found.linear)
        return self._in_units(k, found)._replace(deviance=deviance, alo=self._alo(found))

    def _in_units(self, k: float, found: Maximum) -> Estimate:
        """The estimate in the data's units, without the deviances, which need a pass over the rows.

        With the information F and the penalised Hessian H, the covariance is H⁻¹FH⁻¹. H⁻¹F takes
        the place of the linear model's filter, and its trace is the effective df.
        """
        to_units = self.spectrum.inverse_root
        from_units = self.spectrum.rotation.T @ self.model.prior.coordinates
        from_qty = from_units @ self.model.working.design.inverse_root
        # The information may be singular but for rounding, and so have no Cholesky factor.
        values, vectors = np.linalg.eigh(found.information)
        information_root = np.sqrt(values.clip(0))[:, None] * vectors.T
        kept = np.linalg.solve(found.hessian, found.information)
        return Estimate(
            value=k,
            params=to_units @ found.params,
            root=to_units @ np.linalg.solve(found.hessian, information_root.T),
            mapping=to_units @ kept @ from_qty,
            spreads=_centred(information_root @ from_units, self.model),
            df_effective=float(np.trace(kept)),
        )

    @cached_property
    def _log_k_range(self) -> tuple[float, float]:
        """The least and the largest ln k that a search considers."""
        weights = self.likelihood.working(self.z @ self._start)[0]
        # The information's eigenvalues are roughly the design's times the mean working weight.
        gamma = self.spectrum.eigenvalues * weights.sum() / self.likelihood.prior.sum()
        return np.log(gamma[-1] * LEAST_K / self.likelihood.count), np.log(gamma[0] * LARGEST_K)

    def choose(self, given: float | str, vif_threshold: float) -> float:
        """The given k, checked, or the one that a rule chooses."""
        if isinstance(given, str):
            k = self._by_rule(given, vif_threshold)
        else:
            k = check_number("k", given, 0, np.finfo(float).max)
        # Under separation only the penalty keeps the estimate finite.
        if k == 0 and self.model.separation:
            self.model.require_maximum("k = 0")
        return k

    def _by_rule(self, rule: str, vif_threshold: float) -> float:
        check_choice("k", rule, ("alo", "clusters", "vif"))
        if not self.spectrum.eigenvalues.size:
            return 0.0  # nothing to shrink
        if rule == "vif":
            return self.by_vif(check_number("vif_threshold", vif_threshold, 1))
        return self.by_alo(by_cluster=rule == "clusters")

    def by_alo(self, by_cluster: bool = False) -> float:
        """The k with the least approximate deviance of left-out rows, or of left-out clusters."""

        def criterion(log_k: float) -> float:
            found = self._maximum(np.exp(log_k), SEARCH_CONVERGENCE)
            if by_cluster:
                return self.likelihood.deviance(self._clusters_left_out(found))
            return float(np.nan_to_num(self._alo(found), nan=np.inf))

        low, high = self._log_k_range
        if self._is_large:
            first, step, tolerance = high - FIRST_K_DECADES * DECADE, DECADE, LARGE_K_TOLERANCE
        else:
            first, step, tolerance = high, DECADE / 2, K_TOLERANCE
        # Downwards, as a heavily penalised fit is easy, and each one starts the next.
        tried: dict[float, float] = {}
        for log_k in np.arange(first, low, -step):
            tried[log_k] = criterion(log_k)
            if self._is_large and tried[log_k] > min(tried.values()):
                break
        best = min(tried, key=tried.__getitem__)
        if best == high:
            text = "k is on the boundary: the predictors do not seem to predict the response."
            warn(text, BoundaryWarning)
            return float(np.exp(best))
        if best == min(tried) and self.model.separation:
            warn("k is on the boundary: under separation, choose a larger one.", BoundaryWarning)
        upper = high if best == max(tried) else best + step
        log_k, least = minimise_within(criterion, (best - step, upper), tolerance)
        return float(np.exp(log_k if least < tried[best] else best))

    def by_vif(self, threshold: float) -> float:
        """The least k at which no VIF passes the threshold.

        The information changes slowly with k. So k is solved for at one information, which needs no
        rows, and the information is brought up to date, until the two agree.
        """
        low, high = self._log_k_range

        def excess(log_k: float, solved: float) -> float:
            estimate = self._in_units(0, self._extrapolated(log_k, solved))
            return float(slope_vifs(estimate, self.model.prior.slopes).max() - threshold)

        log_k = high - FIRST_K_DECADES * DECADE
        below, above = -np.inf, high  # a bracket of the answer
        for _ in range(MAX_VIF_ROUNDS):
            self._maximum(np.exp(log_k))
            solved = cast(float, self._nearest(log_k))
            if excess(log_k, solved) > 0:
                below = log_k
            else:
                above = log_k
            root = low
            if excess(low, solved) > 0 >= excess(high, solved):
                root = optimize.brentq(excess, low, high, (solved,), xtol=VIF_TOLERANCE / 100)
            if abs(root - log_k) < VIF_TOLERANCE or above - below < VIF_TOLERANCE:
                break
            # Where the two do not settle, as under separation, the bracket is halved.
            log_k = root if below < root < above else (max(below, low) + above) / 2
        # No shrinkage is needed; but k = 0 is an answer only if the unshrunk fit is sound.
        if log_k < low + VIF_TOLERANCE and not self.model.fit_warning:
            return 0.0
        return float(np.exp(log_k + VIF_MARGIN))


class GLMLiu:
    """Liu's filters on the maximum-likelihood estimate, in the eigenbasis of the information.

    The information X'WX at the maximum takes the place of the linear model's X'X.
    """

    def __init__(self, model: GLMProblem, estimator: filters.Liu, scaling: Scaling) -> None:
        self.model = model
        self.estimator = estimator
        self.design = model.working.design
        # Columns are scaled under the prior weights, as for ridge, and not under the working ones.
        # `decompose` divides by the roots of its penalties, so the scales are passed as those.
        prior = decompose(model.prior, scaling)
        squared_scales = np.ones(self.design.n_columns)
        squared_scales[prior.columns] = prior.scale**2
        plain: Scaling = "centered" if scaling in CENTERED_SCALINGS else "none"
        self.spectrum: Spectrum = decompose(self.design, plain, squared_scales)
        self.qty = self.spectrum.rotation.T @ self.design.coordinates @ model.params
        model.rows.check(model.prior)
        # The unweighted rows in the principal directions: z·qty is the linear predictor.
        self._z = model.rows.x @ self.spectrum.inverse_root

    def _kept(self, d: float) -> Array:
        kept = self.estimator.filter(self.spectrum.eigenvalues, d)[0]
        return np.append(np.ones(self.spectrum.n_fixed), kept)

    @cached_property
    def _left_out(self) -> Array:
        """Each row's linear predictor without it, by principal direction (columns)."""
        likelihood, z = self.model.likelihood, self._z
        linear = z @ self.qty
        leverage = likelihood.working(linear)[0] * sum_of_squares(z)
        # The information is the identity here, so without its row the MLE moves by change·z.
        change = likelihood.left_out(linear, np.ones(len(z)), leverage) - linear
        return z * (self.qty + z * change[:, None])

    def _alo(self, kept: Array) -> float:
        """With the filter held fixed, the estimate moves by the filtered change of the MLE."""
        return self.model.likelihood.deviance(self._left_out @ kept) / self.model.likelihood.count

    def clusters_left_out(self, d: float) -> Array:
        """Each row's linear predictor from a fit without its cluster, by one Newton step."""
        kept, z = self._kept(d), self._z
        units = self.model.working.require_units()
        linear = z @ self.qty
        change = self.model.likelihood.clusters_left_out(linear, z, units, kept) - linear
        return z @ (kept * self.qty) + change

    def estimate(self, d: float) -> Estimate:
        kept = self._kept(d)
        root = self.spectrum.inverse_root * kept
        return Estimate(
            value=d,
            params=root @ self.qty,
            root=root,
            mapping=root @ self.spectrum.rotation.T,
            spreads=self.design.basis.coordinates,
            df_effective=float(kept.sum()),
            deviance=self.model.likelihood.deviance(self._z @ (kept * self.qty)),
            alo=self._alo(kept),
        )

    @ignore_float_errors
    def choose(self, rule: float | str, vif_threshold: float) -> float:
        """The given d, that of least ALO, or a linear model's with the dispersion for σ²."""
        if not isinstance(rule, str):
            return check_number("d", rule, strict=True)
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
