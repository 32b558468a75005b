"""Measures a remedy: the largest VIF that it leaves, its R², and its cross-validated error.

Nothing is refitted for the cross-validation. A linear model's leave-one-out residuals have a
closed form, and a GLM's are approximated by one Newton step (Rad and Maleki 2020).
"""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np

from ..arguments import pluralize
from ..design import Array, GLMProblem, Regression, Term
from ..design.covariance.likelihood import is_on_boundary
from ..design.criteria import criterion
from ..design.deletion import ClusterHatBlocks
from ..design.linalg import sum_of_squares
from ..design.terms.terms import columns_of
from ..estimators.base import setting_of
from ..estimators.canonical import Canonical
from ..estimators.filters import ESTIMATORS
from ..estimators.fit import ShrinkageFit, fit_estimator, least_squares, term_vifs_of
from ..estimators.glm_fit import clusters_left_out, fit_glm, glm_term_vifs
from ..estimators.tuning import HIGH_LEVERAGE
from ..selection.space import Space, Submodel

# Where rows are many and none has much leverage, GCV chooses as PRESS would, and reads no rows.
FEW_ROWS = 1000
MAX_PRESS_ROWS = 20_000
MIN_SCORED_SHARE = 0.5  # an error over a smaller share of the rows says little about the fit


class Scores(NamedTuple):
    """One fit's measures. An error that cannot be estimated is NaN."""

    max_vif: float
    rsquared: float
    error: float = np.nan
    cluster_error: float = np.nan


class Scorer(Protocol):
    """Measures the remedies for one fit, all on the same rows."""

    regression: Regression
    fit_warning: str | None = None

    def original(self) -> Scores:
        """Scores of the fit as it is."""

    def pruned(self, data: Any, names: list[Hashable]) -> Scores:
        """Scores of the model of these terms. `data` is the fit, or a recoded form of it."""

    def tuning_rules(self) -> Mapping[str, str | None]:
        """The estimators worth trying, each with the rule that predicts best; None: its default."""

    def shrink(self, estimator: str, rule: str | None, vif_threshold: float) -> tuple[Any, Scores]:
        """A shrinkage estimator's fit, and its scores."""

    def describe_error(self, has_gaps: bool) -> str:
        """What the errors are, as a note under the table. `has_gaps`: some of them are NaN."""

    def _hat_blocks(self) -> ClusterHatBlocks:
        """The clusters' blocks of the original fit's hat matrix."""

    @cached_property
    def is_on_boundary(self) -> bool:
        rows = self.regression.rows
        return rows is not None and is_on_boundary(rows.whitener)

    @cached_property
    def _scored_by_cluster(self) -> Array | None:
        """The rows of the clusters that the others can predict; None unless they are most."""
        if self.regression.units is None:
            return None
        scored = self._hat_blocks().is_predictable
        return scored if scored.mean() > MIN_SCORED_SHARE else None

    def _describe_cluster_error(self) -> str:
        if self.regression.units is None:
            return ""
        if self._scored_by_cluster is None:
            return " cluster_error: NaN, as no new cluster can be predicted."
        return " cluster_error: that of left-out clusters."


class LinearScorer(Scorer):
    """The errors are root mean squares of the exact leave-one-out residuals."""

    def __init__(self, regression: Regression) -> None:
        self.regression = regression
        self._canonical = Canonical(regression, "correlation")

    def original(self) -> Scores:
        return self._of_filter(least_squares(self._canonical), self.regression.design.term_vifs)

    def pruned(self, data: Any, names: list[Hashable]) -> Scores:
        """Scores of the model of these terms."""
        space = Space(data)
        kept = frozenset(place for place, term in enumerate(space.terms) if term.name in names)
        model = Submodel(space, kept)
        rsquared = 1 - model.rss / (space.design.tss or np.nan)
        scores = Scores(max(model.term_vifs.values(), default=np.nan), rsquared)
        if self.regression.rows is None:
            gcv = float(criterion("gcv", space.design, model.rss, model.rank))
            return scores._replace(error=self._error_from_gcv(gcv))
        deletion = space.deletion(model.terms)
        scores = scores._replace(error=self._rmse(deletion.deleted_residuals, self._scored_rows))
        if (scored := self._scored_by_cluster) is None:
            return scores
        blocks = ClusterHatBlocks(deletion.q, self.regression.require_units())
        residuals = blocks.solve(1.0, deletion.residuals)
        return scores._replace(cluster_error=self._rmse(residuals, scored))

    def tuning_rules(self) -> Mapping[str, str | None]:
        rule = "press" if self._needs_press() else "gcv"
        rules = {"ridge": rule if self._scored_by_cluster is None else "clusters"}
        if self.regression.design.df_resid > 0:  # Liu shrinks least squares, so needs residuals
            has_press = rule == "press" and np.isfinite(least_squares(self._canonical).press)
            rules["liu"] = "press" if has_press else "gcv"
        rules["principal_components"] = rule
        return rules

    def shrink(self, estimator: str, rule: str | None, vif_threshold: float) -> tuple[Any, Scores]:
        fit = fit_estimator(self._canonical, estimator, rule or "gcv", vif_threshold)
        return fit, self._of_filter(fit, term_vifs_of(fit))

    def describe_error(self, has_gaps: bool) -> str:
        """What the errors are, as a note under the table."""
        if self.regression.rows is None:
            return "error: the root mean square error, by generalised cross-validation."
        if self.is_on_boundary:
            return "The errors are NaN, as whitening at the boundary leaves them no scale."
        text = "error: the root mean square leave-one-out error"
        if self.regression.rows.whitener.mixes_rows:
            text += " of the whitened rows"
        if count := int(np.count_nonzero(~self._scored_rows)):
            text += f", without {pluralize(count, 'row')} that the others cannot predict"
        if has_gaps:
            text += "; NaN where a row cannot be predicted"
        return f"{text}.{self._describe_cluster_error()}"

    def _hat_blocks(self) -> ClusterHatBlocks:
        return self._canonical.leave_cluster_out.blocks

    def _needs_press(self) -> bool:
        """Whether the exact leave-one-out criterion is affordable, and may differ from GCV."""
        nobs = self.regression.design.nobs
        if self.regression.rows is None or nobs > MAX_PRESS_ROWS:
            return False
        leverage = self._canonical.leave_one_out.least_squares.leverage
        return nobs <= FEW_ROWS or leverage.max() > HIGH_LEVERAGE

    @cached_property
    def _scored_rows(self) -> Array:
        """The rows that least squares can predict from the others, if they are most; else all."""
        rows = self._canonical.leave_one_out
        scored = rows.least_squares.one_minus_h > 0
        if scored.mean() <= MIN_SCORED_SHARE:
            scored[:] = True
        scored[rows.anchors] = False
        return scored

    def _of_filter(self, fit: ShrinkageFit, vifs: Array) -> Scores:
        """Scores of least squares, or of an estimator that shrinks its principal coefficients."""
        scores = Scores(max(vifs, default=np.nan), fit.rsquared)
        if self.regression.rows is None:
            return scores._replace(error=self._error_from_gcv(fit.gcv))
        estimator = ESTIMATORS[fit.estimator]
        value = setting_of(fit).value
        residuals = self._canonical.deleted_residuals(estimator, value)
        scores = scores._replace(error=self._rmse(residuals, self._scored_rows))
        if (scored := self._scored_by_cluster) is None:
            return scores
        residuals = estimator.deleted_residuals(self._canonical.leave_cluster_out, value)
        return scores._replace(cluster_error=self._rmse(residuals, scored))

    def _rmse(self, residuals: Array, scored: Array) -> float:
        """Their root mean square, weighted so that it is in the response's units."""
        if self.is_on_boundary or (rows := self.regression.rows) is None:
            return np.nan
        total_weight = rows.whitener.inverse_variances()[scored].sum()
        return float(np.sqrt(sum_of_squares(residuals[scored]) / total_weight))

    def _error_from_gcv(self, gcv: float) -> float:
        """Stands in for the leave-one-out error of an out-of-core fit, which has no rows."""
        return float(np.sqrt(gcv) / self.regression.design.constant_length)


class GLMScorer(Scorer):
    """The errors are mean deviances, and R² is the share of the null deviance that is removed."""

    def __init__(self, model: GLMProblem) -> None:
        self.regression = model.working
        self.model = model
        self.fit_warning = model.fit_warning

    def original(self) -> Scores:
        scores = self._of_terms(self.model, self.model.prior.slope_terms)
        return Scores(scores.max_vif, scores.rsquared) if self.fit_warning else scores

    def pruned(self, data: Any, names: list[Hashable]) -> Scores:
        return self._of_terms(data, [t for t in data.prior.slope_terms if t.name in names])

    def tuning_rules(self) -> Mapping[str, str | None]:
        rules = {"ridge": None if self._scored_by_cluster is None else "clusters"}
        if not self.fit_warning:  # Liu shrinks the maximum-likelihood estimate
            rules["liu"] = "alo"
        return rules

    def shrink(self, estimator: str, rule: str | None, vif_threshold: float) -> tuple[Any, Scores]:
        """A shrinkage estimator's fit, and its scores."""
        fit = fit_glm(self.model, estimator, rule or "alo", "correlation", vif_threshold)
        scores = Scores(max(glm_term_vifs(fit), default=np.nan), fit.rsquared, fit.alo)
        if (scored := self._scored_by_cluster) is None:
            return fit, scores
        left_out = clusters_left_out(fit)
        return fit, scores._replace(cluster_error=self._cluster_deviance(left_out, scored))

    def describe_error(self, has_gaps: bool) -> str:
        return (
            "error: the approximate leave-one-out deviance per row. rsquared: the share of the "
            "deviance explained." + self._describe_cluster_error()
        )

    def _hat_blocks(self) -> ClusterHatBlocks:
        q = self.model.rows.whitener.whiten(self.model.basis)
        return ClusterHatBlocks(q, self.regression.require_units())

    def _of_terms(self, model: GLMProblem, terms: list[Term]) -> Scores:
        """Scores of the maximum-likelihood fit of some terms."""
        likelihood = model.likelihood
        columns = columns_of(terms)
        maximum, z = model.refit(columns, model.linear)
        weighted = model.weighted_at(maximum.linear, columns)
        with_constant = np.union1d(weighted.constant_columns, columns).astype(int)
        vifs = weighted.select(with_constant).term_vifs
        explained = model.explained(likelihood.deviance(maximum.linear))
        scores = Scores(max(vifs, default=np.nan), explained)
        if model.is_separated(maximum.linear, columns):
            return scores
        left_out = likelihood.left_out(maximum.linear, maximum.reach(z))
        scores = scores._replace(error=likelihood.deviance(left_out) / likelihood.count)
        if (scored := self._scored_by_cluster) is None:
            return scores
        clusters = self.regression.require_units()
        left_out = likelihood.clusters_left_out(maximum.linear, z @ maximum.inverse_root, clusters)
        return scores._replace(cluster_error=self._cluster_deviance(left_out, scored))

    def _cluster_deviance(self, linear: Array, scored: Array) -> float:
        """The mean deviance of the scored rows at this linear predictor."""
        if np.isnan(linear[scored]).any():
            return np.nan
        likelihood = replace(self.model.likelihood, prior=self.model.likelihood.prior * scored)
        # The other rows have no weight, but a NaN there would still spoil the sum.
        return likelihood.deviance(np.where(scored, linear, self.model.linear)) / likelihood.count
