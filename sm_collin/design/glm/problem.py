"""A fitted generalised linear model (GLM), and the fits of its submodels.

At its maximum a GLM is a weighted least-squares fit, the *working* regression, so that the algebra
of `Design` applies to it. A submodel has other weights, and must be fitted by iteration. That is
done in an orthonormal basis, where collinearity costs no digits, and from a neighbouring model's
fit, which saves most of the steps.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from ...errors import DataError, ignore_float_errors
from ...storage import Stored
from ..covariance.whitening import Weights
from ..design import Design
from ..linalg import EPS, Array, nonzero, weighted_gram
from ..regression import Regression
from ..rows import Rows
from .likelihood import CONVERGED, Likelihood, Maximum
from .separation import Separation, SeparationSearch

# A search fits many submodels, and its criteria and shares need no more digits of the deviance.
SEARCH_TOLERANCE = 1e-11
# A warm start must stay in the mean's range when moved this much further from the mean response.
EDGE_CLEARANCE = 0.01


def working_rows(rows: Rows, likelihood: Likelihood, linear: Array) -> Rows | None:
    """The weighted least-squares problem of a scoring step; None if a weight is not finite.

    Its response is η + u/w, for the linear predictor η, the scores u and the working weights w.
    """
    weights, scores = likelihood.working(linear)
    if not np.isfinite(weights).all():
        return None
    # A row whose weight underflows must still count among the observations.
    floor = np.where(likelihood.prior > 0, EPS * weights.max(), 0)
    weights = np.maximum(weights, floor)
    response = linear + scores / nonzero(weights)
    return replace(rows, y=response, whitener=Weights(len(weights), weights))


def working_design(design: Design, rows: Rows, likelihood: Likelihood, linear: Array) -> Design:
    """The design of the `working_rows`, or `design` itself if there are none."""
    working = working_rows(rows, likelihood, linear)
    if working is None:
        return design
    # Under frequency weights the design counts observations, where the rows count only themselves.
    return working.design_like(design).counting(design.nobs)


@dataclass(eq=False)
class GLMProblem(Stored, stored_as="Generalized"):
    """A fitted GLM.

    Attributes
    ----------
    working : Regression
        The last weighted least-squares step, with the fit's covariance.
    prior : Design
        The design under the prior weights: those that the user gave.
    rows : Rows
        The data, under the same weights.
    likelihood : Likelihood
    params : ndarray
    dispersion : float
    fit_warning : str or None
        Why `params` is not the maximum-likelihood estimate, if it is not.
    """

    working: Regression
    prior: Design
    rows: Rows
    likelihood: Likelihood
    params: Array
    dispersion: float
    fit_warning: str | None

    _renamed = (("outcomes", "likelihood"),)

    def require_maximum(self, purpose: str) -> None:
        """Refuse a `purpose` that needs the maximum-likelihood estimate, if the fit is not that."""
        if self.fit_warning:
            raise self.no_maximum(purpose)

    def no_maximum(self, purpose: str) -> ValueError:
        return ValueError(
            f"{purpose} needs the maximum-likelihood estimate. {self.fit_warning} ridge() "
            "does without it."
        )

    @property
    def linear(self) -> Array:
        """The fit's linear predictor, without the offset."""
        return self.rows.x @ self.params

    @cached_property
    def separation(self) -> Separation | None:
        """What separates the outcomes, if anything does."""
        if not self.fit_warning:
            return None
        search = SeparationSearch(
            self.prior, self.rows, self.likelihood, self.linear, converged=False
        )
        return search.find()

    def is_separated(self, linear: Array, columns: list[int]) -> bool:
        """Whether the submodel of these columns, whose fit ended at `linear`, has no maximum."""
        if self.separation is None:  # if the full model has a maximum, so has every submodel
            return False
        if self.likelihood.is_separated_by(linear):
            return True
        search = SeparationSearch(self.prior, self.rows, self.likelihood, linear, converged=True)
        chosen = np.union1d(self.prior.constant_columns, columns).astype(int)
        return search.direction(chosen) is not None

    def weighted_at(self, linear: Array, columns: list[int]) -> Design:
        """The design of all columns under a submodel's working weights.

        Under separation those weights mean nothing, and the prior ones take their place.
        """
        if self.is_separated(linear, columns):
            return self.prior
        return working_design(self.prior, self.rows, self.likelihood, linear)

    @property
    def with_rows(self) -> Regression:
        """`working` with its single rows, which robust inference needs."""
        rows = working_rows(self.rows, self.likelihood, self.linear)
        return replace(
            self.working,
            rows=rows,
            freq_weights=self.likelihood.freq_weights,
            prior_weights=self.likelihood.prior,
            observations=self.likelihood.observations,
        )

    @cached_property
    def basis(self) -> Array:
        """Columns that span the model's, and are orthonormal under the prior weights."""
        return self.rows.in_basis(self.prior)[0]

    @cached_property
    def _level(self) -> float:
        """The constant linear predictor that gives about the mean response."""
        family, weights = self.likelihood.family, self.likelihood.prior
        mean = np.average(family.starting_mu(self.likelihood.y), weights=weights)
        return family.link(mean) - np.average(self.likelihood.offset, weights=weights)

    @cached_property
    def _trivial_deviance(self) -> float:
        """A deviance that every submodel can reach without fitting, and a warm start must beat."""
        level = self._level if self.prior.has_constant else 0.0
        return self.likelihood.deviance(np.full(len(self.likelihood.y), level))

    def start(self, z: Array) -> Array:
        """A cold start: coefficients of `z` that give every row about the mean response.

        The columns `z` are orthonormal under the prior weights W, so z'Wη regresses η on them.
        """
        # Without an intercept, or with an offset, a constant level may leave the mean's range.
        for linear in (self._level, self.linear):
            params = (self.likelihood.prior * linear) @ z
            if np.isfinite(self.likelihood.deviance(z @ params)):
                return params
        raise DataError(
            "No coefficients were found that keep every mean within the family's range. Add an "
            "intercept, or take a link that cannot leave it, such as the logarithm."
        )

    def span(self, columns: list[int]) -> Array:
        """Orthonormal coefficients of the `basis` that span these columns and the constant."""
        slopes = self.prior.pad_for_constant(self.prior.basis_of(columns).q.T).T
        constant = np.eye(len(slopes), int(self.prior.has_constant))
        return np.hstack([constant, slopes])

    def with_response(self, linear: Array) -> Design:
        """The `prior` design, in which least squares gives this linear predictor's coefficients."""
        return replace(self.rows, y=linear).design_like(self.prior).counting(self.prior.nobs)

    def fit_to_rows(self, x: Array, likelihood: Likelihood, clusters: Array | None) -> GLMProblem:
        """The same model fitted to other rows, as in a resample. It keeps this fit's dispersion."""
        rows = Rows(x, likelihood.y, pd.RangeIndex(len(x)), Weights(len(x), likelihood.prior))
        prior = rows.design_like(self.prior).counting(likelihood.count)
        working = Regression(prior, None, self.working.encoder, clusters=clusters)
        # The new model holds this fit's coefficients at first, and starts from them.
        model = replace(self, working=working, prior=prior, rows=rows, likelihood=likelihood)
        maximum, _ = model.refit(prior.slopes.tolist(), model.linear)
        linear = maximum.linear

        fitted = model.with_response(linear)
        model.params = fitted.shortest_root @ fitted.qty
        search = SeparationSearch(prior, rows, likelihood, linear, converged=True)
        model.separation = search.find(name_terms=False)
        model.fit_warning = "The outcomes are separated." if model.separation else None
        if model.separation is None:
            working.design = working_design(prior, rows, likelihood, linear)
        return model

    def refit(self, columns: list[int], near: Array | None = None) -> tuple[Maximum, Array]:
        """The unpenalised fit of some columns and the constant, and the basis that it is in.

        `near` is the linear predictor of a similar model, from which to start.
        """
        z = self.basis @ self.span(columns)
        return self._fit(z, near, CONVERGED), z

    def _fit(self, z: Array, near: Array | None, tolerance: float) -> Maximum:
        """Maximise the likelihood over orthonormal columns. Every submodel is fitted here."""
        start = None if near is None else self._warm_start(z, near)
        if start is None:
            start = self.start(z)
        return self.likelihood.maximise(z, 0.0, start, tolerance)

    def _warm_start(self, z: Array, near: Array) -> Array | None:
        """The regression of a linear predictor on `z`; None if a cold start is safer."""
        if self.fit_warning:  # a separated fit is far out, where no step helps
            return None
        likelihood = self.likelihood
        warm = (likelihood.prior * near) @ z
        linear = z @ warm
        if not likelihood.deviance(linear) < self._trivial_deviance:
            return None
        if likelihood.can_overshoot:
            # Steps hardly leave the edge of the mean's range, so a start there is no good.
            beyond = linear + EDGE_CLEARANCE * (linear - self._level)
            if likelihood.outside_range(likelihood.mean(beyond)).any():
                return None
        return warm

    @cached_property
    def null_deviance(self) -> float:
        """The deviance with only the offset and, if the model has one, the constant."""
        if not self.prior.has_constant:
            return self.likelihood.deviance(np.zeros(len(self.likelihood.y)))
        maximum, _ = self.refit([])
        return self.likelihood.deviance(maximum.linear)

    def explained(self, deviance: float) -> float:
        """The share of the null deviance that a fit removes: R², for a Gaussian model."""
        return 1 - deviance / (self.null_deviance or np.nan)


class Step(NamedTuple):
    """Where one Newton step towards another submodel ends.

    `deviance` is an upper bound on that submodel's. `decrement` is the Newton decrement, about how
    much further it would fall, and `rank` counts the submodel's coefficients.
    """

    deviance: float
    decrement: float
    rank: int


class SubmodelFit:
    """A submodel in a search: its fit, and cheap forecasts of its neighbours' fits.

    The quadratic approximation of the log-likelihood at this fit is kept in the full model's
    basis. Its maximum over any other columns then takes only algebra of size p.

    Attributes
    ----------
    columns : list of int
        The columns beside the constant.
    linear : ndarray
        The linear predictor, without the offset.
    deviance : float
    rank : int
    """

    def __init__(
        self, model: GLMProblem, columns: Sequence[int], near: SubmodelFit | None = None
    ) -> None:
        self.model = model
        self.columns = list(columns)
        span = model.span(self.columns)
        self.rank = span.shape[1]
        forecast = None if near is None else near._newton_step(span)
        maximum = model._fit(model.basis @ span, forecast, SEARCH_TOLERANCE)
        self.linear = maximum.linear
        self._params = span @ maximum.params
        # Under complete separation the deviance tends to zero, wherever the iteration stopped.
        self.deviance = 0.0 if model.likelihood.is_separated_by(self.linear) else maximum.value

    @ignore_float_errors
    def step_to(self, columns: list[int]) -> Step:
        """Take one Newton step from this fit towards that of other columns."""
        model = self.model
        span = model.span(columns)
        linear = self._newton_step(span)
        _, scores = model.likelihood.working(linear)
        score = scores @ model.basis
        # Near separation the quadratic approximation says nothing of what is left to gain.
        slack = np.inf if model.fit_warning else score @ span @ self._solve(span, score)
        return Step(model.likelihood.deviance(linear), float(slack), span.shape[1])

    @cached_property
    def _quadratic(self) -> tuple[Array, Array]:
        """The information and the score at this fit, in the full model's basis."""
        weights, scores = self.model.likelihood.working(self.linear)
        return weighted_gram(self.model.basis, np.sqrt(weights)), scores @ self.model.basis

    def _newton_step(self, span: Array) -> Array:
        """The linear predictor that maximises the quadratic approximation within a span."""
        information, score = self._quadratic
        params = self._solve(span, information @ self._params + score)
        return self.model.basis @ (span @ params)

    def _solve(self, span: Array, gradient: Array) -> Array:
        """(S'IS)⁻¹S'g, for the span S, the information I and a gradient g."""
        information = span.T @ self._quadratic[0] @ span
        # Weights that have underflowed can make the information singular.
        ridge = EPS * information.trace() * np.eye(len(information))
        return np.linalg.solve(information + ridge, gradient @ span)


FitData: TypeAlias = Regression | GLMProblem


def working_regression(data: FitData) -> Regression:
    """A linear fit as it is, or the weighted least squares of a GLM's last Newton step."""
    return data.working if isinstance(data, GLMProblem) else data


def for_inference(data: FitData, purpose: str) -> Regression:
    """The regression with its rows. A GLM must have reached a maximum of its likelihood."""
    if isinstance(data, Regression):
        return data
    data.require_maximum(purpose)
    return data.with_rows
