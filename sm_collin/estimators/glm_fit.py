"""A shrunk generalised linear model."""

from __future__ import annotations

from typing import Any, Literal, cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..arguments import check_choice, check_number
from ..design.glm.problem import GLMProblem
from ..design.linalg import Array, sum_of_squares
from ..design.spectrum import Scaling, describe_scaling
from ..display.canvas import Axes, Figure
from ..display.remedy_plots import plot_coefficients
from ..display.summary import Summary
from ..display.tables import Table
from ..display.text import number
from ..inference.stability import Repeatable, Replicate
from . import filters
from .base import ShrunkFit, term_vifs, unshrunk_intervals
from .filters import ESTIMATORS
from .glm import Estimate, Liu, Ridge


def _vifs(estimate: Estimate, slopes: Array) -> Array:
    return (sum_of_squares(estimate.root) * sum_of_squares(estimate.spreads.T))[slopes]


class GLMShrinkageFit(ShrunkFit, Repeatable):
    """A ridge or Liu estimate of a GLM, Logit, Probit or Poisson model.

    Attributes
    ----------
    estimator, scaling : str
    rule : str or None
        The rule that chose k or d.
    k or d : float
    df_effective, deviance : float
    alo : float
        The approximate leave-one-out deviance, per observation.

    Examples
    --------
    >>> import sm_collin as smc
    >>> fit = smc.logit("pr ~ cap + t1 + t2", smc.datasets.nuclear()).fit(disp=0).ridge(0.1)
    >>> bool(fit.predict(smc.datasets.nuclear()).between(0, 1).all())
    True
    """

    _vif_threshold: float = 10
    _needs_full_rank = False

    def __init__(
        self,
        model: GLMProblem,
        estimator: str,
        scaling: Scaling,
        estimate: Estimate,
        rule: str | None,
        vif_threshold: float = 10,
    ) -> None:
        self._vif_threshold = vif_threshold
        self.estimator, self.scaling, self.rule = estimator, scaling, rule
        self._model, self._regression, self._estimate = model, model.working, estimate
        self.df_effective, self.deviance, self.alo = (
            estimate.df_effective,
            estimate.deviance,
            estimate.alo,
        )
        setattr(self, ESTIMATORS[estimator].parameter, estimate.value)

    @property
    def _coefficients(self) -> Array:
        return self._estimate.params

    @property
    def _covariance(self) -> Array:
        if self.cov_type == "nonrobust":
            return self.scale * (self._estimate.root @ self._estimate.root.T)
        return self._regression.covariance(self._estimate.mapping)

    @property
    def _data(self) -> GLMProblem:
        return self._model

    @property
    def _estimates(self) -> pd.Series:
        return self.params

    @property
    def _procedure(self) -> str:
        return f"the {ESTIMATORS[self.estimator].title} estimate"

    def _repeat(self, model: Any) -> Replicate:
        given = self.rule or self._estimate.value
        if self.estimator == "ridge":
            fit = fit_ridge(model, given, self.scaling, self._vif_threshold)
        else:
            fit = fit_liu(model, self.estimator, given, self.scaling)
        return Replicate.of_shrunk(fit._coefficients, model.prior, self._model.prior)

    def _migrate(self) -> None:
        """The mapping started from the coefficients."""
        mapping = self._estimate.mapping @ self._regression.design.inverse_root
        self._estimate = self._estimate._replace(mapping=mapping)

    @property
    def scale(self) -> float:
        """The unshrunk fit's dispersion."""
        return self._model.dispersion

    @property
    def rsquared(self) -> float:
        """The share of the null deviance that the fit removes."""
        return self._model.explained(self.deviance)

    @property
    def vif(self) -> pd.Series:
        """Each slope's variance over its variance, unshrunk, with uncorrelated regressors."""
        design = self._model.prior
        return pd.Series(
            _vifs(self._estimate, design.slopes), design.labels(design.slopes), name="vif"
        )

    @property
    def _term_vifs(self) -> Array:
        return term_vifs(self._model.prior, self._estimate.spreads, self._estimate.root)

    @property
    def fittedvalues(self) -> pd.Series:
        """On the response's scale, with the fit's offset and exposure."""
        model = self._model
        model.rows.check(model.prior)
        return pd.Series(
            model.likelihood.mean(model.rows.x @ self._coefficients), model.rows.labels
        )

    @property
    def resid(self) -> pd.Series:
        """The response less the fitted values."""
        return self._model.likelihood.y - self.fittedvalues

    def predict(
        self,
        exog: object = None,
        transform: bool = True,
        *,
        offset: ArrayLike | None = None,
        exposure: ArrayLike | None = None,
        which: Literal["mean", "linear"] = "mean",
    ) -> pd.Series:
        """Predict on the response's scale from new raw data.

        Parameters
        ----------
        exog : DataFrame, mapping or array, optional
            By default the data of the fit.
        transform : bool
            False if `exog` is a design matrix already.
        offset, exposure : array_like, optional
            As in statsmodels, each is by default the fit's own for its data, and none for new data.
        which : {"mean", "linear"}

        Returns
        -------
        Series
        """
        check_choice("which", which, ("mean", "linear"))
        model = self._model
        likelihood, is_own = model.likelihood, exog is None
        if is_own:
            model.rows.check(model.prior)
            linear = pd.Series(model.rows.x @ self._coefficients, model.rows.labels)
        else:
            linear = super().predict(exog, transform)
        if offset is None:
            offset = likelihood.offset - likelihood.log_exposure if is_own else 0
        if exposure is None:
            exposure = np.exp(likelihood.log_exposure) if is_own else 1
        linear = linear + np.asarray(offset) + np.log(np.asarray(exposure))
        if which == "linear":
            return linear
        with np.errstate(over="ignore"):
            return pd.Series(model.likelihood.family.link.inverse(linear.to_numpy()), linear.index)

    def _unshrunk(self) -> tuple[pd.DataFrame, list[str]]:
        """The maximum-likelihood estimate with its intervals, and their small print."""
        if self._model.fit_warning:
            return pd.DataFrame(np.nan, self.params.index, ["coef", "lower", "upper"]), []
        return unshrunk_intervals(self._model.with_rows)

    def _summary(self) -> Summary:
        design, about = self._model.prior, ESTIMATORS[self.estimator]
        before, remarks = self._unshrunk()
        origin = f'chosen by the rule "{self.rule}"' if self.rule else "as given"
        columns = {"coef": self.params, "std err": self.bse, "VIF": self.vif}
        if not self._model.fit_warning:
            names = {"ML coef": "coef", "ML [0.025": "lower", "ML 0.975]": "upper"}
            columns |= {header: before[name] for header, name in names.items()}
        summary = Summary(
            f"{about.title} estimate of {self._regression.link}({design.response}), from "
            f"{design.describe_rows()}",
            f"{about.parameter} = {number(self._estimate.value)}, {origin}; "
            f"{describe_scaling(design, self.scaling)}. It removes {self.rsquared:.1%} of the "
            f"deviance with {self.df_effective:.1f} effective df; the leave-one-out deviance is "
            f"about {number(self.alo)} a row.",
            self._model.fit_warning
            and f"There is no unshrunk fit to compare. {self._model.fit_warning}",
            Table(
                "Coefficients (ML: maximum likelihood)",
                pd.DataFrame(columns, design.labels()),
                priority=self._sizes,
            ),
        )
        return summary.with_notes(
            "The estimate is biased, so its standard errors make no test or interval for the true "
            "coefficients. For those, use res.effect(name); for how far it moves, stability().",
            *remarks,
        )

    def plot(self, ax: Axes | None = None) -> Figure:
        """Standardised slopes, beside the maximum-likelihood ones with their intervals.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional

        Returns
        -------
        matplotlib.figure.Figure
        """
        design = self._model.prior
        baseline = self._unshrunk()[0].mul(design.deviations, axis=0).iloc[design.slopes]
        estimate = (self.params * design.deviations).rename(ESTIMATORS[self.estimator].title)
        return plot_coefficients(
            baseline, estimate.iloc[design.slopes], design.is_ordered, ax, "Unshrunk"
        )


def fit_ridge(
    model: GLMProblem, k: float | str, scaling: Scaling, vif_threshold: float = 10
) -> GLMShrinkageFit:
    ridge, rule = Ridge(model, scaling), k if isinstance(k, str) else None
    if rule is not None:
        check_choice("k", rule, ("alo", "clusters", "vif"))
    if rule is None:
        value = check_number("k", k, 0, np.finfo(float).max)
    elif not ridge.spectrum.eigenvalues.size:
        value = 0.0
    elif rule != "vif":
        value = ridge.by_alo(by_cluster=rule == "clusters")
    else:
        threshold = check_number("vif_threshold", vif_threshold, 1)
        value = ridge.by_vif(threshold, lambda estimate: _vifs(estimate, model.prior.slopes))
    if value == 0 and model.separation:
        model.require_maximum("k = 0")
    return GLMShrinkageFit(model, "ridge", scaling, ridge.estimate(value), rule, vif_threshold)


def fit_liu(model: GLMProblem, estimator: str, d: float | str, scaling: Scaling) -> GLMShrinkageFit:
    model.require_maximum(f"{estimator}()")
    liu, rule = (
        Liu(model, cast(filters.Liu, ESTIMATORS[estimator]), scaling),
        d if isinstance(d, str) else None,
    )
    value = check_number("d", d, strict=True) if rule is None else liu.by_rule(rule)
    return GLMShrinkageFit(model, estimator, scaling, liu.estimate(value), rule)
