"""A fitted generalised linear model (GLM), and the fits of its submodels."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...errors import DataError, ignore_float_errors
from ...storage import Stored
from ..covariance.sandwich import weighted_gram
from ..covariance.whitening import Weights
from ..design import Design
from ..linalg import EPS, Array
from ..regression import Regression
from ..rows import Rows
from .likelihood import Likelihood, Maximum
from .separation import Separation, find_separation, is_separated

# A generalised linear model as the features see it.


def working_rows(rows: Rows, likelihood: Likelihood, linear: Array) -> Rows | None:
    """The least-squares problem of a Newton step from this predictor; None for infinite weights."""
    weights, scores = likelihood.working(linear)
    if not np.isfinite(weights).all():
        return None
    # A row whose weight underflows is still a row.
    weights = np.maximum(weights, (likelihood.prior > 0) * EPS * weights.max())
    response = linear + scores / np.where(weights > 0, weights, 1)
    return replace(rows, y=response, whitener=Weights(len(weights), weights))


def working_design(design: Design, rows: Rows, likelihood: Likelihood, linear: Array) -> Design:
    """The design of the `working_rows`; as it was, if there are none."""
    if (working := working_rows(rows, likelihood, linear)) is None:
        return design
    factor = replace(working.factorize(lambda: design.names, design.response), nobs=design.nobs)
    return replace(design, factor=factor)


@dataclass(eq=False)
class GLMProblem(Stored, stored_as="Generalized"):
    """A fitted GLM.

    Attributes
    ----------
    working : Regression
        The last weighted least-squares step, with the fit's covariance.
    prior, rows
        The design and the rows under the prior weights.
    outcomes : Outcomes
    params : ndarray
    dispersion : float
    fit_warning : str or None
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
        if self.fit_warning:
            raise ValueError(
                f"{purpose} needs the maximum-likelihood estimate. {self.fit_warning} ridge() "
                "does without it."
            )

    @property
    def linear(self) -> Array:
        """The fit's linear predictor, without the offset."""
        return self.rows.x @ self.params

    @cached_property
    def separation(self) -> Separation | None:
        if not self.fit_warning:
            return None
        return find_separation(self.prior, self.rows, self.likelihood, self.linear, False)

    def is_separated(self, linear: Array, columns: list[int]) -> bool:
        """Whether the fit of these columns has no maximum. If the full one has, all have."""
        data = self.prior, self.rows, self.likelihood
        return self.separation is not None and is_separated(*data, linear, columns)

    def weighted_at(self, linear: Array, columns: list[int]) -> Design:
        """All columns, weighted as in the fit of some. Under separation that means nothing."""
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
            glm_response=self.rows.y,
        )

    @cached_property
    def basis(self) -> Array:
        """Columns that span the model's, and are orthonormal under the prior weights."""
        return self.rows.in_basis(self.prior)[0]

    def start(self, z: Array) -> Array:
        """Coefficients of such columns that give every row about the mean response."""
        likelihood = self.likelihood
        means = likelihood.family.starting_mu(likelihood.y)
        level = likelihood.family.link(np.average(means, weights=likelihood.prior))
        params = (
            likelihood.prior * (level - np.average(likelihood.offset, weights=likelihood.prior)) @ z
        )
        for start in (params, likelihood.prior * self.linear @ z):
            if np.isfinite(likelihood.deviance(z @ start)):
                return start
        raise DataError(
            "No coefficients were found that keep every mean within the family's range. Add an "
            "intercept, or take a link that cannot leave it, such as the logarithm."
        )

    def span(self, columns: list[int]) -> Array:
        """Orthonormal coefficients of the `basis` that span these columns and the constant."""
        span = self.prior.pad_for_constant(self.prior.basis_of(columns).q.T).T
        return np.hstack([np.eye(len(span), int(self.prior.has_constant)), span])

    def with_response(self, linear: Array) -> Design:
        """The `prior` design, in which least squares gives this linear predictor's coefficients."""
        factor = replace(self.rows, y=linear).factorize(lambda: self.prior.names, None)
        return replace(self.prior, factor=replace(factor, nobs=self.prior.nobs))

    def on(self, x: Array, likelihood: Likelihood, clusters: Array | None) -> GLMProblem:
        """The same model, fitted to other rows. It keeps this fit's dispersion."""
        rows = Rows(x, likelihood.y, pd.RangeIndex(len(x)), Weights(len(x), likelihood.prior))
        prior = replace(self.prior, factor=rows.factorize(lambda: self.prior.names, None))
        prior.factor.nobs = round(likelihood.count)
        working = Regression(prior, None, self.working.encoder, clusters=clusters)
        model = GLMProblem(
            working, prior, rows, likelihood, self.params, self.dispersion, self.fit_warning
        )
        linear = model.refit(prior.slopes.tolist(), model.linear)[0].linear
        fitted = model.with_response(linear)
        model.params = fitted.shortest_root @ fitted.qty
        model.separation = find_separation(prior, rows, likelihood, linear, True, is_named=False)
        model.fit_warning = model.separation and "The outcomes are separated."
        if model.separation is None:
            working.design = working_design(prior, rows, likelihood, linear)
        return model

    def refit(self, columns: list[int], near: Array | None = None) -> tuple[Maximum, Array]:
        """The unpenalised fit of some columns and the constant, and the basis that it is in."""
        z = self.basis @ self.span(columns)
        params = self.start(z)
        if near is not None and not self.fit_warning:  # else it may be far out, where no step helps
            warm = self.likelihood.prior * near @ z
            # Steps hardly leave the edge of the mean's range, so a start there is no good.
            is_inside = self.likelihood.deviance(z @ (warm + (warm - params) / 100)) < np.inf
            if is_inside and self.likelihood.deviance(z @ warm) < self.likelihood.deviance(
                z @ params
            ):
                params = warm
        return self.likelihood.maximise(z, 0.0, params), z

    @cached_property
    def null_deviance(self) -> float:
        if not self.prior.has_constant:
            return self.likelihood.deviance(np.zeros(len(self.likelihood.y)))
        return self.likelihood.deviance(self.refit([])[0].linear)

    def explained(self, deviance: float) -> float:
        """The share of the null deviance that a fit removes: R², for a Gaussian model."""
        return 1 - deviance / (self.null_deviance or np.nan)


# The fits of a GLM's submodels, each started from a neighbour's.

CONVERGED = 1e-11  # of the deviance; criteria and shares need no more


class Step(NamedTuple):
    """One Newton step to another model. The `deviance` there would fall by about `slack` more."""

    deviance: float
    slack: float
    rank: int


class SubmodelFit:
    """The fit of some columns and the constant.

    Attributes
    ----------
    linear : ndarray
    deviance : float
    rank : int
    """

    def __init__(
        self, model: GLMProblem, columns: Sequence[int], near: SubmodelFit | None = None
    ) -> None:
        self.model, self.columns, likelihood = model, list(columns), model.likelihood
        span = model.span(self.columns)
        z, self.rank = model.basis @ span, span.shape[1]
        start = None if near is None else near._solve(span, near._target)
        # A separated fit is far out, where its quadratic approximation says nothing.
        if (
            start is None
            or model.fit_warning
            or not likelihood.deviance(z @ start) < model.null_deviance
        ):
            start = model.start(z)
        found = likelihood.maximise(z, 0.0, start, CONVERGED)
        self.linear, self._params = found.linear, span @ found.params
        self.deviance = 0.0 if likelihood.is_separated_by(self.linear) else found.value

    @cached_property
    def _quadratic(self) -> tuple[Array, Array]:
        """The information and the score here, in the full model's basis."""
        basis, (weights, scores) = self.model.basis, self.model.likelihood.working(self.linear)
        return weighted_gram(basis, np.sqrt(weights)), scores @ basis

    @property
    def _target(self) -> Array:
        information, score = self._quadratic
        return information @ self._params + score

    def _solve(self, span: Array, gradient: Array) -> Array:
        information = span.T @ self._quadratic[0] @ span
        ridge = EPS * information.trace() * np.eye(len(information))
        return np.linalg.solve(information + ridge, gradient @ span)

    @ignore_float_errors
    def step_to(self, columns: list[int]) -> Step:
        model, span = self.model, self.model.span(columns)
        linear = model.basis @ (span @ self._solve(span, self._target))
        score = model.likelihood.working(linear)[1] @ model.basis
        slack = np.inf if model.fit_warning else score @ span @ self._solve(span, score)
        return Step(model.likelihood.deviance(linear), float(slack), span.shape[1])
