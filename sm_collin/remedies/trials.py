"""Tries each remedy on a fit, and measures it."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..arguments import as_list, pluralize
from ..design.covariance.likelihood import LIMIT
from ..design.covariance.serial import as_series
from ..design.covariance.whitening import Whitener
from ..design.criteria import criterion
from ..design.deletion import ClusterHatBlocks
from ..design.design import Design
from ..design.glm.problem import GLMProblem
from ..design.glm.separation import Separation
from ..design.linalg import Array, sum_of_squares
from ..design.regression import Regression
from ..design.terms.names import find_term, position, variables_of
from ..design.terms.terms import Term
from ..detection.time_order import is_time_series
from ..errors import muted
from ..estimators import filters
from ..estimators.canonical import Canonical
from ..estimators.filters import ESTIMATORS
from ..estimators.fit import ShrinkageFit, fit_estimator, least_squares
from ..estimators.glm import Liu, Ridge
from ..estimators.glm_fit import fit_liu, fit_ridge
from ..estimators.tuning import HIGH_LEVERAGE
from ..progress import Progress
from ..selection.pruning import GLMPruning, Pruning
from ..selection.space import Names, Space, Submodel
from ..storage import Stored
from .recoding import changes_vifs, plan

# A term's name before and after recoding.


def terms_named(design: Design, names: Names, argument: str) -> list[Hashable]:
    """A variable that has no term of its own name stands for all of its terms."""
    known, found = [term.name for term in design.terms], []
    for name in as_list(() if names is None else names):
        own = [term.name for term in design.terms if name in variables_of(design, term)]
        is_term = position(name, known) is not None or not own
        found += [known[find_term(known, name, argument)]] if is_term else own
    return found


def _meaning(design: Design, term: Term) -> Hashable:
    """What recoding leaves as it is. It keeps an array's columns in their places."""
    if not term.factors:
        return term.columns
    return frozenset(
        (tuple(variables_of(design, term, base)[:1]) if base in term.categorical else base, power)
        for base, power in term.monomial.items()
    )


def counterparts(names: Iterable[Hashable], design: Design, other: Design) -> list[Hashable]:
    """What the `other` coding of a design calls these terms."""
    theirs = {_meaning(other, term): term.name for term in other.terms}
    renamed = {term.name: theirs.get(_meaning(design, term), term.name) for term in design.terms}
    same = {term.name for term in other.terms}
    return [name if name in same else renamed.get(name, name) for name in names]


# Tries each remedy on a linear fit, and measures it.

AS_IS = "as is"
# Where rows are many and none has much leverage, GCV chooses as PRESS would, and reads no rows.
FEW_ROWS = 1000
MAX_PRESS_ROWS = 20_000
MOST = 0.5  # an error over a smaller share of the rows says little of the fit


@dataclass(eq=False)
class Trial(Stored):
    """One row of the table."""

    call: str
    max_vif: float
    rsquared: float
    error: float
    cluster_error: float = np.nan


class Trials(Stored):
    """The remedies of a linear fit, by label in `rows`."""

    has_clusters = is_series = False

    def __init__(self, results: Any, threshold: float, keep: Names = ()) -> None:
        self.results, self.regression, self.threshold = results, results._read(), threshold
        self.made: dict[str, Any] = {AS_IS: results}
        self.has_clusters = self.regression.units is not None
        self.is_series = is_time_series(self._with_rows)
        design = self.regression.design
        keep = terms_named(design, keep, "keep")
        # Each remedy would warn of what the table shows anyway.
        with muted(), Progress(None, "Remedies", 4, "steps") as bar:
            self.rows = {AS_IS: self._as_is()}
            bar.advance(1)
            receiver, start = self._add_recoded()
            bar.advance(1)
            keep = counterparts(keep, design, start._read().design) if keep else []
            options = "" if threshold == 10 else f"{threshold:g}, "
            options += f"keep={keep!r}, " if keep else ""
            self._add_pruned(f'{receiver}.prune({options}prefer="fit").results', start, keep)
            bar.advance(1)
            self._add_estimators("" if threshold == 10 else f", vif_threshold={threshold:g}")

    def fit(self, label: str) -> Any:
        """What a row's call gives. A refit is made when it is first asked for."""
        if label not in self.made and label in self.rows:
            self.made[label] = self.pruning.results if label == "prune" else self.results.recode()
        return self.made[label]

    @property
    def fit_warning(self) -> str | None:
        return None

    @property
    def separation(self) -> Separation | None:
        return None

    @property
    def _with_rows(self) -> Regression:
        return self.regression

    @cached_property
    def changes_vifs(self) -> bool:
        """Whether recoding is to be had, and can."""
        design = self.regression.design
        return hasattr(self.results, "recode") and changes_vifs(design, plan(design))

    @cached_property
    def is_on_boundary(self) -> bool:
        """Whether an estimated ρ or θ is ±1, where whitened errors are on no meaningful scale."""
        rows = self.regression.rows
        series = as_series(rows.whitener) if rows and rows.whitener.is_estimated else None
        return series is not None and abs(series[0].value) >= LIMIT

    @property
    def is_by_cluster(self) -> bool:
        """Not with a dummy for each cluster: such a model predicts only for those that it knows."""
        return not np.isnan(self.rows["ridge"].cluster_error)

    def judged_error(self, label: str) -> float:
        return self.rows[label].cluster_error if self.is_by_cluster else self.rows[label].error

    def _add_recoded(self) -> tuple[str, Any]:
        """The call and the results that pruning should start from."""
        if hasattr(self.results, "recode"):
            self.rows["recode"] = replace(self.rows[AS_IS], call="res.recode()")
        if not self.changes_vifs:
            return "res", self.results
        recoded = self.fit("recode")
        self.rows["recode"].max_vif = max(recoded._read().design.term_vifs)
        return "res.recode()", recoded

    @cached_property
    def _canonical(self) -> Canonical:
        return Canonical(self.regression, "correlation")

    @cached_property
    def _judged(self) -> Array:
        """The rows that least squares can predict from the others, if they are most."""
        room = self._canonical.leave_one_out.least_squares.one_minus_h
        return room > 0 if np.mean(room > 0) > MOST else np.ones(len(room), dtype=bool)

    @cached_property
    def _judged_by_cluster(self) -> Array | None:
        """The rows of the clusters that it can predict from the others, if they are most."""
        if not self.has_clusters:
            return None
        judged = self._cluster_blocks().is_predictable
        return judged if judged.mean() > MOST else None

    def _cluster_blocks(self) -> ClusterHatBlocks:
        return self._canonical.leave_cluster_out.blocks

    def _error(self, deleted: Array, judged: Array) -> float:
        """A root mean square. Rows of weight zero add nothing, and do not count."""
        if self.is_on_boundary or (rows := self.regression.rows) is None:
            return np.nan
        counts = judged & (rows.whitener.precisions()[rows.whitener.observed] > 0)
        return float(np.sqrt(sum_of_squares(deleted[judged]) / np.count_nonzero(counts)))

    def _by_gcv(self, gcv: float) -> float:
        """Stands in for the error of a scan."""
        return float(np.sqrt(gcv / self.regression.design.nobs))

    def _shrunk(self, call: str, fit: ShrinkageFit, vifs: Array) -> Trial:
        trial = Trial(call, max(vifs, default=np.nan), fit.rsquared, self._by_gcv(fit.gcv))
        if self.regression.rows is not None:
            trial.error = self._error(fit._deleted_residuals, self._judged)
        if (judged := self._judged_by_cluster) is not None:
            rows = self._canonical.leave_cluster_out
            deleted = ESTIMATORS[fit.estimator].deleted_residuals(rows, fit._value)
            trial.cluster_error = self._error(deleted, judged)
        return trial

    def _as_is(self) -> Trial:
        return self._shrunk("res", least_squares(self._canonical), self.regression.design.term_vifs)

    def _add_pruned(self, call: str, results: Any, keep: list[Hashable]) -> None:
        space = Space(results._read(), keep)
        self.pruning: Pruning[Any] = Pruning(space, results._refitter(), self.threshold, "fit")
        model = Submodel(space, self.pruning._terms)
        error = self._by_gcv(float(criterion("gcv", space.design, model.rss, model.rank)))
        trial = self.rows["prune"] = Trial(
            call, model.max_term_vif, self.pruning._explained[1], error
        )
        if self.regression.rows is None:
            return
        deletion = space.deletion(model.terms)
        trial.error = self._error(deletion.deleted_residuals, self._judged)
        if (judged := self._judged_by_cluster) is not None:
            blocks = ClusterHatBlocks(deletion.q, self.regression.require_units())
            trial.cluster_error = self._error(blocks.solve(1.0, deletion.residuals), judged)

    def _add_estimators(self, vif_option: str) -> None:
        design, has_rows = self.regression.design, self.regression.rows is not None
        rule = "gcv"
        if has_rows and design.nobs <= MAX_PRESS_ROWS:
            leverage = self._canonical.leave_one_out.least_squares.leverage
            rule = "press" if design.nobs <= FEW_ROWS or leverage.max() > HIGH_LEVERAGE else rule
        ridge_rule = rule if self._judged_by_cluster is None else "clusters"
        choices = [("ridge", "ridge", ridge_rule, ""), ("ridge to VIF", "ridge", "vif", vif_option)]
        if design.df_resid > 0:  # Liu shrinks least squares, which must have residuals
            choices.append(("liu", "liu", rule if has_rows and self._judged.all() else "gcv", ""))
        choices.append(("components", "principal_components", rule, ""))
        for label, estimator, given, options in choices:
            fit = self.made[label] = fit_estimator(
                self._canonical, estimator, given, self.threshold
            )
            self.rows[label] = self._shrunk(
                f'res.{estimator}("{given}"{options})', fit, fit._term_vifs
            )

    def describe_error(self) -> str:
        if self.regression.rows is None:
            return "error is GCV's estimate of the root mean square error, as a scan has no rows."
        if self.is_on_boundary:
            return "The errors are NaN, as whitening at the boundary leaves them no scale."
        text = (
            "error is the root mean square leave-one-out error, with k, d or the terms held fixed."
        )
        if type(self.regression.rows.whitener) is not Whitener:
            text += " It is taken over the whitened rows."
        if count := int(np.count_nonzero(~self._judged)):
            text += f" It passes over {pluralize(count, 'row')} of leverage 1."
        if any(np.isnan(trial.error) for trial in self.rows.values()):
            text += " It is NaN where a row cannot be predicted from the others."
        return text + self._describe_cluster_error()

    def _describe_cluster_error(self) -> str:
        if not self.has_clusters:
            return ""
        if (judged := self._judged_by_cluster) is None:
            return (
                " cluster_error is NaN, as the model cannot predict a cluster that it has not seen."
            )
        passed = "" if judged.all() else ", but for those that the others cannot predict"
        return f" cluster_error leaves out whole clusters{passed}."


# The same trials for a generalised linear model.


class GLMTrials(Trials):
    """`error` is a deviance, and `rsquared` the share of the null deviance that a fit removes."""

    @cached_property
    def model(self) -> GLMProblem:
        return self.results._glm_problem()

    @property
    def fit_warning(self) -> str | None:
        return self.model.fit_warning

    @property
    def separation(self) -> Separation | None:
        return self.model.separation

    @property
    def _with_rows(self) -> Regression:
        return replace(self.regression, rows=self.model.rows)

    def _cluster_blocks(self) -> ClusterHatBlocks:
        q = self.model.rows.whitener.whiten(self.model.basis)
        return ClusterHatBlocks(q, self.regression.require_units())

    def _cluster_error(self, linear: Array, judged: Array) -> float:
        likelihood = replace(self.model.likelihood, prior=self.model.likelihood.prior * judged)
        if np.isnan(linear[judged]).any():
            return np.nan
        return likelihood.deviance(np.where(judged, linear, self.model.linear)) / likelihood.count

    def _unshrunk(self, call: str, model: GLMProblem, terms: list[Term]) -> Trial:
        columns = [column for term in terms for column in term.columns]
        (found, z), likelihood = model.refit(columns, model.linear), model.likelihood
        weighted = model.weighted_at(found.linear, columns)
        vifs = weighted.select(np.union1d(weighted.constant_columns, columns).astype(int)).term_vifs
        explained = model.explained(likelihood.deviance(found.linear))
        trial = Trial(call, max(vifs, default=np.nan), explained, np.nan)
        if model.is_separated(found.linear, columns):
            return trial
        trial.error = (
            likelihood.deviance(likelihood.left_out(found.linear, found.reach(z)))
            / likelihood.count
        )
        if (judged := self._judged_by_cluster) is not None:
            units = self.regression.require_units()
            left_out = likelihood.clusters_left_out(found.linear, z @ found.inverse_root, units)
            trial.cluster_error = self._cluster_error(left_out, judged)
        return trial

    def _as_is(self) -> Trial:
        trial = self._unshrunk("res", self.model, self.model.prior.slope_terms)
        return replace(trial, error=np.nan, cluster_error=np.nan) if self.fit_warning else trial

    def _add_pruned(self, call: str, results: Any, keep: list[Hashable]) -> None:
        model = self.model if results is self.results else results._glm_problem()
        self.pruning = GLMPruning(model, results._refitter(), self.threshold, keep, "fit")
        terms = [term for term in model.prior.slope_terms if term.name in self.pruning.selected]
        is_whole = len(terms) == len(model.prior.slope_terms) and model is self.model
        as_is = replace(self.rows[AS_IS], call=call)
        self.rows["prune"] = as_is if is_whole else self._unshrunk(call, model, terms)

    def _add_estimators(self, vif_option: str) -> None:
        model, judged = self.model, self._judged_by_cluster
        rule, call = (
            ("alo", "res.ridge()") if judged is None else ("clusters", 'res.ridge("clusters")')
        )
        fits = {
            "ridge": (call, fit_ridge(model, rule, "correlation")),
            "ridge to VIF": (
                f'res.ridge("vif"{vif_option})',
                fit_ridge(model, "vif", "correlation", self.threshold),
            ),
        }
        if not model.fit_warning:
            fits["liu"] = 'res.liu("alo")', fit_liu(model, "liu", "alo", "correlation")
        for label, (call, fit) in fits.items():
            self.made[label] = fit
            trial = Trial(call, max(fit._term_vifs, default=np.nan), fit.rsquared, fit.alo)
            if judged is not None:
                is_liu = label == "liu"
                kind = (
                    Liu(model, filters.LIU, "correlation")
                    if is_liu
                    else Ridge(model, "correlation")
                )
                left_out = kind.clusters_left_out(fit._estimate.value)
                trial.cluster_error = self._cluster_error(left_out, judged)
            self.rows[label] = trial

    def describe_error(self) -> str:
        return (
            "error is the approximate leave-one-out deviance per observation; NaN where there is "
            "no estimate. R² is here the share of the null deviance that a fit removes."
            + self._describe_cluster_error()
        )
