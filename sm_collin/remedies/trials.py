"""Tries each remedy on a linear or generalised linear fit, and keeps the table of their scores."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..arguments import as_list
from ..design import Design, FitData, GLMProblem
from ..design.glm.problem import working_regression
from ..design.terms.names import find_term, position, variables_of
from ..detection.model import detecting
from ..detection.time_order import is_time_series
from ..errors import muted
from ..progress import Progress
from ..readers.families import glm, linear
from ..readers.model_checks import model_kind
from ..selection.space import Names
from ..storage import Stored
from .recoding import changes_vifs, plan_recoding, translate_names
from .scoring import GLMScorer, LinearScorer, Scorer

AS_IS = "as is"
DEFAULT_THRESHOLD = 10  # which a printed call need not repeat
LABELS = {"principal_components": "components"}  # in the table, where not the estimator's name


@dataclass(eq=False)
class Trial(Stored):
    """One row of the table: the call that applies a remedy, and its scores."""

    call: str
    max_vif: float
    rsquared: float
    error: float
    cluster_error: float = np.nan


class Trials(Stored):
    """Every remedy, tried on one fit.

    Attributes
    ----------
    rows : dict
        A `Trial` for each remedy, by its label.
    made : dict
        The fits that have been made so far, by label.
    pruning : Pruning
    has_clusters, is_series : bool
        Whether the rows come in clusters, and whether they are one time series.
    """

    has_clusters = False
    is_series = False
    detect = True

    def __init__(self, results: Any, threshold: float, keep: Names, detect: bool) -> None:
        self.detect = detect
        self.results = results
        self.threshold = threshold
        self.regression = working_regression(self._data)
        self.has_clusters = self.regression.units is not None
        self.is_series = is_time_series(replace(self.regression, rows=self._data.rows))
        self.made: dict[str, Any] = {AS_IS: results}
        kept = _terms_named(self.regression.design, keep, "keep")
        # Each remedy would warn of what the table shows anyway.
        with muted(), Progress(None, "Remedies", 4, "steps") as bar:
            self.rows = {AS_IS: Trial("res", *self.scorer.original())}
            bar.advance(1)
            self._try_recoding()
            bar.advance(1)
            self._try_pruning(kept)
            bar.advance(1)
            self._try_shrinkage()

    @cached_property
    def _data(self) -> FitData:
        return _read(self.results, self.detect)

    @cached_property
    def scorer(self) -> Scorer:
        if isinstance(self._data, GLMProblem):
            return GLMScorer(self._data)
        return LinearScorer(self.regression)

    def fit(self, label: str) -> Any:
        """What a row's call gives. A refit is made when it is first asked for."""
        if label not in self.made and label in self.rows:
            self.made[label] = self.pruning.results if label == "prune" else self.results.recode()
        return self.made[label]

    def design(self, label: str) -> Design:
        """The design of an unshrunk fit in the table."""
        return working_regression(_read(self.fit(label), self.detect)).design

    @cached_property
    def _can_recode(self) -> bool:
        """`recode` centres stored products too, and so is no remedy where those go undetected."""
        if not hasattr(self.results, "recode"):
            return False
        if self.detect:
            return True
        terms = working_regression(_read(self.results, True)).design.terms
        return not any(term.recognised for term in terms)

    @cached_property
    def recoding_changes_vifs(self) -> bool:
        design = self.regression.design
        return self._can_recode and changes_vifs(design, plan_recoding(design))

    @property
    def left_out(self) -> str:
        """What prediction is judged by leaving out: a "row" or a "cluster".

        A model with a dummy for each cluster is not: it predicts only for those that it knows.
        """
        return "row" if np.isnan(self.rows["ridge"].cluster_error) else "cluster"

    def prediction_error(self, label: str) -> float:
        """The error that the advice goes by."""
        return self.rows[label].error if self.left_out == "row" else self.rows[label].cluster_error

    def _try_recoding(self) -> None:
        if not self._can_recode:
            return
        # The fitted values stay the same, and with them R² and the errors.
        self.rows["recode"] = replace(self.rows[AS_IS], call="res.recode()")
        if self.recoding_changes_vifs:
            self.rows["recode"].max_vif = max(self.design("recode").term_vifs)

    def _try_pruning(self, keep: list[Hashable]) -> None:
        """Prune after recoding, so that no term goes for a VIF that centring would remove."""
        start = "recode" if self.recoding_changes_vifs else AS_IS
        options = "" if self.threshold == DEFAULT_THRESHOLD else f"{self.threshold:g}, "
        if keep:
            keep = translate_names(keep, self.regression.design, self.design(start))
            options += f"keep={keep!r}, "
        if not self.detect:
            options += "detect=False, "
        call = f'{self.rows[start].call}.prune({options}prefer="fit").results'
        unpruned = self.fit(start)
        self.pruning = unpruned.prune(self.threshold, keep=keep, prefer="fit", detect=self.detect)
        if start == AS_IS and len(self.pruning.path) == 1:  # nothing was dropped
            self.rows["prune"] = replace(self.rows[AS_IS], call=call)
        else:
            data = _read(unpruned, self.detect)
            self.rows["prune"] = Trial(call, *self.scorer.pruned(data, self.pruning.selected))

    def _try_shrinkage(self) -> None:
        for estimator, rule in self.scorer.tuning_rules().items():
            self._try_estimator(LABELS.get(estimator, estimator), estimator, rule)
            if estimator == "ridge":
                self._try_estimator("ridge to VIF", estimator, "vif")

    def _try_estimator(self, label: str, estimator: str, rule: str | None) -> None:
        arguments = "" if rule is None else f'"{rule}"'
        if rule == "vif" and self.threshold != DEFAULT_THRESHOLD:
            arguments += f", vif_threshold={self.threshold:g}"
        self.made[label], scores = self.scorer.shrink(estimator, rule, self.threshold)
        self.rows[label] = Trial(f"res.{estimator}({arguments})", *scores)


def _read(results: Any, detect: bool) -> FitData:
    if model_kind(getattr(results, "model", None)) in glm.KINDS:
        return detecting(glm.read_glm_problem(results), detect)
    return detecting(linear.read_regression(results), detect)


def _terms_named(design: Design, names: Names, argument: str) -> list[Hashable]:
    """The terms that the user means. A variable with no term of its name means all its terms."""
    known = [term.name for term in design.terms]
    found = []
    for name in as_list(() if names is None else names):
        own = [term.name for term in design.terms if name in variables_of(design, term)]
        if own and position(name, known) is None:
            found += own
        else:
            found.append(known[find_term(known, name, argument)])
    return found
