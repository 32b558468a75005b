"""The result of ridge or Liu on a generalised linear model. `glm` has the mathematics."""

from __future__ import annotations

from typing import Any, Literal, cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..arguments import check_choice
from ..design import Array, Design, GLMProblem, Scaling
from ..display import Summary
from ..display.text import number
from ..inference.stability import Procedure, Replicate
from . import filters
from .base import BIAS_NOTE, ShrunkFit, shrunk_term_vifs, unshrunk_intervals
from .filters import ESTIMATORS
from .glm import Estimate, GLMLiu, GLMRidge, slope_vifs


class GLMShrinkageFit(ShrunkFit):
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

    _unshrunk_legend = "Unshrunk"

    def __init__(
        self,
        model: GLMProblem,
        estimator: str,
        scaling: Scaling,
        estimate: Estimate,
        rule: str | None,
        vif_threshold: float,
    ) -> None:
        self._vif_threshold = vif_threshold
        self.rule = rule
        self.estimator = estimator
        self.scaling = scaling
        self._model = model
        self._regression = model.working
        self._estimate = estimate
        self.df_effective = estimate.df_effective
        self.deviance = estimate.deviance
        self.alo = estimate.alo
        setattr(self, ESTIMATORS[estimator].parameter, estimate.value)  # k or d

    @property
    def _coefficients(self) -> Array:
        return self._estimate.params

    @property
    def _covariance(self) -> Array:
        if self.cov_type == "nonrobust":
            return self.scale * (self._estimate.root @ self._estimate.root.T)
        return self._regression.covariance(self._estimate.mapping)

    def _procedure(self) -> Procedure:
        return super()._procedure()._replace(data=self._model)

    @property
    def _design(self) -> Design:
        return self._model.prior

    @property
    def _value(self) -> float:
        return self._estimate.value

    def _repeat(self, model: Any) -> Replicate:
        given = self.rule or self._value  # a rule chooses anew in each replication
        fit = fit_glm(model, self.estimator, given, self.scaling, self._vif_threshold)
        return Replicate.from_shrunk(fit._coefficients, model.prior, self._model.prior)

    def _migrate(self) -> None:
        """Before format 3, `mapping` took a change in the coefficients rather than in Q'y."""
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
        """Each slope's variance over its variance, unshrunk, with uncorrelated predictors."""
        design = self._model.prior
        vifs = slope_vifs(self._estimate, design.slopes)
        return pd.Series(vifs, design.labels(design.slopes), name="vif")

    @property
    def fittedvalues(self) -> pd.Series:
        """On the response's scale, with the fit's offset and exposure."""
        return self.predict()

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
        likelihood = model.likelihood
        is_own = exog is None
        if is_own:
            model.rows.check(model.prior)
            linear = pd.Series(model.rows.x @ self._coefficients, model.rows.labels)
        else:
            linear = super().predict(exog, transform)
        if offset is None:
            # The likelihood's offset includes ln(exposure), which may be replaced separately.
            offset = likelihood.offset - likelihood.log_exposure if is_own else 0
        if exposure is None:
            exposure = np.exp(likelihood.log_exposure) if is_own else 1
        linear = linear + np.asarray(offset) + np.log(np.asarray(exposure))
        if which == "linear":
            return linear
        with np.errstate(over="ignore"):
            return pd.Series(likelihood.family.link.inverse(linear.to_numpy()), linear.index)

    def _unshrunk(self) -> tuple[pd.DataFrame, list[str]]:
        """The maximum-likelihood estimate with its CIs; NaN where that fit is not sound."""
        if self._model.fit_warning:
            return pd.DataFrame(np.nan, self.params.index, ["coef", "lower", "upper"]), []
        return unshrunk_intervals(self._model.with_rows)

    @property
    def _is_biased(self) -> bool:
        return bool(self._value != (0 if self.estimator == "ridge" else 1))

    def _summary(self) -> Summary:
        """The deviances, and the maximum-likelihood estimate if there is one."""
        response = f"{self._regression.link}({self._design.response})"
        fit = (
            f"It explains {self.rsquared:.1%} of the deviance with {self.df_effective:.1f} "
            f"effective df; the leave-one-out deviance is about {number(self.alo)} a row."
        )
        if warning := self._model.fit_warning:
            reason = f"There is no unshrunk fit to compare. {warning}"
            table = self._coefficient_table("Coefficients", {"VIF": self.vif})
            # Without the note's hint, as effect() rests on the unshrunk fit.
            return self._layout(response, fit, reason, table).with_notes(BIAS_NOTE.text)
        unshrunk, notes = self._unshrunk()
        names = {"coef": "ML coef", "lower": "ML [0.025", "upper": "ML 0.975]"}
        columns = {"VIF": self.vif} | {shown: unshrunk[name] for name, shown in names.items()}
        table = self._coefficient_table("Coefficients (ML: maximum likelihood)", columns)
        return self._layout(response, fit, table).with_notes(BIAS_NOTE, *notes)


def fit_glm(
    model: GLMProblem, name: str, given: float | str, scaling: Scaling, vif_threshold: float = 10
) -> GLMShrinkageFit:
    """Fit an estimator at a given k or d, or at the one that a rule chooses."""
    solver = _solver(model, name, scaling)
    estimate = solver.estimate(solver.choose(given, vif_threshold))
    rule = given if isinstance(given, str) else None
    return GLMShrinkageFit(model, name, scaling, estimate, rule, vif_threshold)


def _solver(model: GLMProblem, estimator: str, scaling: Scaling) -> GLMRidge | GLMLiu:
    if estimator == "ridge":
        return GLMRidge(model, scaling)
    model.require_maximum(f"{estimator}()")
    return GLMLiu(model, cast(filters.Liu, ESTIMATORS[estimator]), scaling)


def clusters_left_out(fit: GLMShrinkageFit) -> Array:
    """Each row's linear predictor from the same estimator, fitted without the row's cluster."""
    return _solver(fit._model, fit.estimator, fit.scaling).clusters_left_out(fit._value)


def glm_term_vifs(fit: GLMShrinkageFit) -> Array:
    """The fit's VIF for each term other than the intercept."""
    return shrunk_term_vifs(fit._design, fit._estimate.spreads, fit._estimate.root)
