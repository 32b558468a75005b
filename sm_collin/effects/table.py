"""The one table of reported numbers, from which every sentence, printed table and plot is made."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..arguments import as_list, join_names
from ..design import Array, Detection
from ..design.linalg import MODERATE_VIF
from ..design.terms.views import without_rounding
from ..errors import ignore_float_errors
from ..storage import Stored
from . import caveats
from .adjustment import Omissions, less_adjusted, most_moving
from .fitted import Fitted
from .power import minimum_detectable
from .question.asking import Question
from .question.target import row_names
from .vif import ContrastVIF

TIDY = ["term", "contrast", "measure", "without", "estimate", "lower", "upper", "pvalue", "vif"]
LIMITS = ["estimate", "lower", "upper"]
DIFFERENT_AVERAGES = 0.5  # in standard errors; from here on a weighted fit reports both


class Answer:
    """A question's reported numbers. Its `weights` L are NaN where nothing is to be estimated.

    Its tables have the columns of `TIDY`, and for the presentation also each row's `name`, the
    `role` that it has ("asked", "conditional", "other average" or "without"), its `setting` and
    its `level`.
    """

    def __init__(self, fit: Fitted, question: Question) -> None:
        self.fit = fit
        self.question = question
        self.target = question.reported
        self.row_names = row_names(self.target)
        self.inflation = ContrastVIF(fit.design, self.target)
        is_identified = self.inflation.is_identified
        self.rests_on_rounding = is_identified.all() and self._needs_rounding()
        has_estimate = is_identified & (not self.rests_on_rounding)
        self.is_estimable = bool(has_estimate.any())
        self.weights = np.where(has_estimate[:, None], self.target.contrasts, np.nan)
        kind, measure = question.unit.kind, fit.link.measure
        self.measure = kind if kind == "elasticity" or measure == "difference" else measure

    def _needs_rounding(self) -> bool:
        """Whether the effect could not be estimated if the data had not been rounded."""
        exact = without_rounding(self.fit.design)
        is_changed = exact is not self.fit.design
        return is_changed and not ContrastVIF(exact, self.target).is_identified.all()

    def convert(self, effects: Any) -> Any:
        """Effects on the scale of the coefficients, in the `measure`."""
        return effects if self.measure == "elasticity" else self.fit.link.convert(effects)

    @cached_property
    def _labels(self) -> pd.DataFrame:
        """The columns that say what each of the target's rows is."""
        target = self.target
        has_levels = len(target.labels) > 1 or target.reference
        levels = list(map(str, target.labels)) if has_levels else [""]
        contrasts = [self.question.unit.label] * len(levels)
        if target.reference:
            subject = f"{target.condition}: " if target.condition else ""
            contrasts = [f"{subject}{level} vs {target.reference}" for level in levels]
        elif len(levels) > 1:
            contrasts = [f"{self.question.unit.label} of {level}" for level in levels]
        settings = [()] if target.settings is None else list(target.settings)
        columns = {
            "term": target.name,
            "contrast": contrasts * len(settings),
            "measure": self.measure,
            "without": "",
            "name": self.row_names,
            "level": levels * len(settings),
            "setting": [setting for setting in settings for _ in levels],
        }
        return pd.DataFrame(columns)

    def _reported(self, labels: pd.DataFrame, estimates: pd.DataFrame, role: str) -> pd.DataFrame:
        """Estimates on the scale of the coefficients, as rows of the table."""
        limits = self.convert(estimates[["coef", "lower", "upper"]].to_numpy())
        numbers = dict(zip(LIMITS, limits.T, strict=True))
        carried = estimates.columns.intersection(["pvalue", "vif", "without", "warning"])
        further = {name: estimates[name].to_numpy() for name in carried}
        return labels.reset_index(drop=True).assign(**numbers, **further, role=role)

    def asked(self, estimates: pd.DataFrame) -> pd.DataFrame:
        """The rows that were asked for, given the `estimates` of the `weights`."""
        vifs = np.inf if self.rests_on_rounding else self.inflation.row_vifs
        return self._reported(self._labels, estimates.assign(vif=vifs), "asked")

    def conditional(self) -> list[pd.DataFrame]:
        """The effect at its moderators' values, which has the VIF of the average."""
        if (target := self.question.conditional) is None or not self.is_estimable:
            return []
        places, wheres = (list(part) for part in zip(*target.labels, strict=True))
        labels = self._labels.iloc[places].copy()
        labels["name"] = labels["name"] + ", " + wheres if len(self.row_names) > 1 else wheres
        labels["contrast"] += [f", {where}" for where in wheres]
        estimates = self.fit.estimates(target.contrasts).assign(vif=self.inflation.vifs[places])
        return [self._reported(labels, estimates, "conditional")]

    @ignore_float_errors
    def other_average(self, ours: pd.DataFrame) -> list[pd.DataFrame]:
        """The row that differs most under the other way to count the rows, if it differs much."""
        if self.question.other_average is None or not self.is_estimable:
            return []
        weights, target = self.question.other_average
        theirs = self.fit.estimates(target.contrasts)
        gaps = np.nan_to_num(abs(theirs["coef"].to_numpy() - ours["coef"]) / ours["bse"])
        if not gaps.max() > DIFFERENT_AVERAGES:
            return []
        row = [int(gaps.argmax())]
        labels = self._labels.iloc[row].assign(name=f"weights={weights}")
        labels["contrast"] += f", with weights={weights}"
        vifs = ContrastVIF(self.fit.design, target).vifs
        return [self._reported(labels, theirs.assign(vif=vifs).iloc[row], "other average")]

    @property
    def is_inflated(self) -> bool:
        """Whether collinearity costs so much that its causes are shown unasked."""
        return self.is_estimable and MODERATE_VIF <= self.inflation.of_average.vif < np.inf

    def without(self, omissions: Omissions, rows: list[int]) -> list[pd.DataFrame]:
        """Some of the target's rows in each smaller model."""
        if not omissions:
            return []
        estimates = less_adjusted(self.fit, self.inflation, omissions, rows)
        estimates["without"] = estimates["without"].map(str)
        labels = self._labels.iloc[rows * len(omissions)]
        return [self._reported(labels, estimates, "without")]


@dataclass(eq=False)
class Effects(Stored):
    """The questions of one call, and their answers.

    Attributes
    ----------
    fit : Fitted
    questions : list of Question
    without : list of list of names, or None
        The sets of predictors that the user asked to omit.
    computed : sequence of Detection
        The predictors that seem to be functions of the targets.
    is_single : bool
        Whether one target was asked about, whose smaller models may then be shown unasked.
    has_per : bool
        Whether the user gave `per`.
    """

    fit: Fitted
    questions: list[Question]
    without: list[list[Hashable]] | None = None
    computed: Sequence[Detection] = ()
    is_single: bool = True
    has_per: bool = False

    @cached_property
    def answers(self) -> list[Answer]:
        return [Answer(self.fit, question) for question in self.questions if question.is_listed]

    @cached_property
    def weights(self) -> Array:
        return np.vstack([answer.weights for answer in self.answers])

    @cached_property
    def estimates(self) -> pd.DataFrame:
        """What was asked for, in the reported units but on the scale of the coefficients."""
        return self.fit.estimates(self.weights)

    @cached_property
    def asked(self) -> pd.DataFrame:
        """The rows that were asked for, which need no refit."""
        ends = np.cumsum([len(answer.weights) for answer in self.answers])
        parts = zip(self.answers, [0, *ends], ends, strict=False)
        tables = [answer.asked(self.estimates[start:end]) for answer, start, end in parts]
        return pd.concat(tables, ignore_index=True)

    @cached_property
    def omissions(self) -> list[Omissions]:
        """For each answer, the smaller models that were asked for and that have its target."""
        found: list[Omissions] = []
        for answer in self.answers:
            sets = self.without or ()
            columns = {join_names(own, 40): answer.inflation.columns_of(own) for own in sets}
            needed = set(answer.inflation.baseline_columns)
            found.append({label: own for label, own in columns.items() if needed.isdisjoint(own)})
            if self.is_single and (lost := columns.keys() - found[0].keys()):
                raise ValueError(
                    f"without: the model without {lost.pop()} has no effect of "
                    f"{answer.target.name}, or not the same one."
                )
        return found

    @cached_property
    def rows(self) -> pd.DataFrame:
        """Every reported number: first those of the fit itself, then those of smaller models."""
        tables = [self.asked]
        first = self.answers[0]
        if self.is_single:
            tables += first.conditional() + first.other_average(self.estimates)
        if self.without is not None:
            for answer, omissions in zip(self.answers, self.omissions, strict=True):
                tables += answer.without(omissions, list(range(len(answer.weights))))
        elif self.is_single and self.fit.can_omit and first.is_inflated:
            inflation = first.inflation
            tables += first.without(most_moving(self.fit, inflation), [inflation.most_inflated])
        return pd.concat(tables, ignore_index=True)

    @property
    def at_names(self) -> list[Hashable]:
        settings = self.questions[0].target.settings
        return [] if settings is None else list(settings.names)

    def tidy(self) -> pd.DataFrame:
        table = self.rows[TIDY].copy()
        for place, name in enumerate(self.at_names):
            values = [setting[place] for setting in self.rows["setting"]]
            table[f"at_{name}" if name in TIDY else name] = values
        return table

    @cached_property
    def caveats(self) -> list[caveats.Caveat]:
        """What may make the reported numbers misleading."""
        found = [caveats.describe_computed(self.computed)] if self.computed else []
        slopes = (each.question for each in self.answers if each.question.unit.kind == "slope")
        if stepped := [each.target.name for each in slopes if each.target.per != 1]:
            found.append(caveats.describe_stepped_slope(stepped))
        names = self.asked["name"] if self.is_single else self.asked["term"]
        return [*found, *self.fit.warnings(self.weights, names.tolist())]

    def detectable(self) -> tuple[str, float, float] | None:
        """If a CI includes no effect: the hardest such row, and its minimum detectable effects.

        They are those upwards and downwards. None too if the standard error cannot give them.
        """
        estimates = self.estimates[(self.estimates["lower"] <= 0) & (self.estimates["upper"] >= 0)]
        if estimates.empty or any(caveat.doubts_errors for caveat in self.caveats):
            return None
        sizes = minimum_detectable(estimates, self.fit.alpha)
        if not self.fit.is_power_known(self.weights, sizes.max()):
            return None
        up, down = self.answers[0].convert(np.array([1, -1]) * sizes.max())
        return self.asked["name"][sizes.idxmax()], up, down


def read_without(without: Any) -> list[list[Hashable]] | None:
    """The sets of predictors to omit: each entry is a name, or a list of names."""
    if without is None:
        return None
    sets = [list(dict.fromkeys(as_list(names))) for names in as_list(without)]
    if not all(sets):
        raise ValueError("without has an empty list. Each entry is a name, or a list of names.")
    return sets
