"""From the arguments of `effect` to questions: all that needs the raw variables is done here."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ...arguments import as_list, join_names
from ...design import Regression
from ...design.terms.names import variables_of
from ...errors import DataError
from ...inference.counterfactual import source_tracer
from ...storage import Stored
from ..fitted import Fitted
from .averaging import Averaging, describe_weighting, is_factor, ranges_left, read_at
from .contrast import ContrastSpec, contrast_target, contrast_unit, read_moves
from .moderators import moderated, moderators
from .target import Target, at_settings, higher_terms, read_target
from .units import Per, Unit, check_per, choose_unit, in_unit, step_size

MOST_LEVELS = 20  # a factor with more is a set of fixed effects, which a paper does not list
Reader = Callable[[Averaging], Target]


@dataclass(eq=False)
class Question(Stored):
    """One target, and what goes with it.

    Attributes
    ----------
    target, reported : Target
        As `.table` has it, and in its `unit`.
    unit : Unit
    conditional : Target or None
        The reported effect at several values of what it varies with.
    weighting : str
        How the rows count in its average, if that needs saying.
    other_average : (str, Target) or None
        The reported effect under the other way to count the rows, after its `weights=`.
    outside : sequence of str
        The ranges of the data that the values asked for have left.
    is_listed : bool
        Whether a table of effects shows it.
    """

    target: Target
    reported: Target
    unit: Unit
    conditional: Target | None = None
    weighting: str = ""
    other_average: tuple[str, Target] | None = None
    outside: Sequence[str] = ()
    is_listed: bool = True


@dataclass(frozen=True)
class Asking:
    """The arguments that all the questions of one call share."""

    fit: Fitted
    averaging: Averaging
    settings: pd.MultiIndex | None
    per: Per
    contrast: ContrastSpec

    @classmethod
    def of(
        cls, fit: Fitted, data: Regression, at: Any, per: Per, weights: Any, contrast: ContrastSpec
    ) -> Asking:
        """Check the arguments. `data` has the rows that effects are averaged over."""
        averaging = Averaging.of(data, weights)
        settings = None if at is None else read_at(averaging, at)
        if check_per(per) != 1 and contrast is not None:
            raise ValueError("per and contrast both say how far the variable moves. Give one.")
        return cls(fit, averaging, settings, per, contrast)

    def about(self, asked: Any, in_detail: bool = True) -> Question:
        """The question about one target; `in_detail`, with what lies behind an average."""
        averaging, settings = self.averaging, self.settings
        design = averaging.regression.design
        at = {} if settings is None else dict(settings.to_frame())
        moves = {}
        if self.contrast is None:
            read, report, unit = self._in_steps(asked)
        else:
            moves = read_moves(averaging, asked, self.contrast)
            read = report = partial(contrast_target, moves=moves)
            unit = contrast_unit(moves, isinstance(self.contrast, str))
        target = at_settings(read, averaging, settings)
        if target.kind == "levels" and not at.keys().isdisjoint(target.variables):
            raise ValueError(f"at cannot set {target.name}, whose levels are being compared.")
        for term, base in higher_terms(design, target) if at else ():
            if fixed := join_names(name for name in variables_of(design, term, base) if name in at):
                raise ValueError(f"at cannot set {fixed}: {target.name} means plain coefficients.")
        reported = target if report is read else at_settings(report, averaging, settings)
        question = Question(target, reported, unit)
        if averaging.regression.rows is None:
            return question
        question.outside = list(ranges_left(averaging, at | moves))
        if reported.is_average:
            question.weighting = describe_weighting(averaging)
        if reported.is_average and in_detail and settings is None:
            self._look_behind_average(question, report)
        return question

    def _in_steps(self, asked: Any) -> tuple[Reader, Reader, Unit]:
        """How to read the target under `per`, how to read it as it is reported, and its unit."""
        plain = read_target(self.averaging, asked, "target")
        size = step_size(self.averaging, plain, self.per)
        coef = self.fit.coefficients_times(plain.contrasts[:1])[0]
        unit = choose_unit(self.averaging, plain.times(size), self.per, self.fit.link, coef)

        def read(averaging: Averaging) -> Target:
            is_known = averaging is self.averaging
            return (plain if is_known else read_target(averaging, asked, "target")).times(size)

        def report(averaging: Averaging) -> Target:
            return in_unit(averaging, read(averaging), unit)

        return read, report if unit.log_factor or unit.factor != 1 else read, unit

    def _look_behind_average(self, question: Question, report: Reader) -> None:
        """Add the effect at its moderators' values, and under the other way to count the rows."""
        averaging, target = self.averaging, question.reported
        names = [] if target.parts else moderators(self.fit.design, target, question.unit)
        with suppress(DataError):  # as where a term is not defined at other values
            question.conditional = moderated(averaging, report, target, names)
        if question.weighting and not isinstance(averaging.weights, np.ndarray):
            weights = None if averaging.weights else "model"
            other = report(Averaging(averaging.regression, weights))
            question.other_average = ('"model"' if weights else "None", other)

    # The table of effects

    def about_each(self, variables: Any) -> list[Question]:
        """A question for each of these variables; by default for all the model's."""
        if self.contrast is not None and not isinstance(self.contrast, str) and variables is None:
            raise ValueError("A contrast of two values needs a target, or variables=.")
        if variables is not None:
            names = list(dict.fromkeys(as_list(variables)))
            if not names:
                raise ValueError("variables must name at least one variable.")
            return [self._row(name, self._plain(name)) for name in names]
        questions = [self._row(name, target) for name, target in self._all_targets()]
        if not questions:
            raise ValueError("effect() needs a model with a predictor.")
        has_many_levels = [self._n_levels(q.target) > MOST_LEVELS for q in questions]
        for question, is_long in zip(questions, has_many_levels, strict=True):
            question.is_listed = not is_long or all(has_many_levels)
        return questions

    def _plain(self, name: Hashable) -> Target | None:
        """The target of a name in `variables=`. With `contrast=`, it need not have a slope."""
        try:
            return read_target(self.averaging, name, "variables")
        except DataError:
            if self.contrast is None:
                raise
        return None

    def _row(self, name: Hashable, target: Target | None) -> Question:
        """A variable's question. Levels, and 0 and 1, are compared whatever step was asked for."""
        is_pair = self.contrast is not None and not isinstance(self.contrast, str)
        has_step = self.per != 1 or self.contrast is not None
        if has_step and not is_pair and target and not self._takes_step(target):
            return replace(self, per=1, contrast=None).about(name, in_detail=False)
        return self.about(name, in_detail=False)

    def _takes_step(self, target: Target) -> bool:
        regression, columns = self.averaging.regression, target.terms[0].columns
        if target.kind != "slope" or any(is_factor(regression, v) for v in target.variables):
            return False
        if regression.rows is None or len(columns) > 1:
            return True
        values = self.averaging.values(None, columns[0])
        steps = values - values.min()  # it may have been centred
        return not ((steps == 0) | np.isclose(steps, 1)).all()

    def _all_targets(self) -> Iterator[tuple[Hashable, Target]]:
        """Each variable, and then each term that no variable's effect covers, such as a jump."""
        design = self.averaging.regression.design
        terms = design.own_terms
        covered = set()
        sources = source_tracer(design)
        for name in dict.fromkeys(name for term in terms for name in sources(term)):
            try:
                target = read_target(self.averaging, name, "target")
            except DataError:  # it has no single effect, and so its terms are listed
                continue
            covered.update(target.terms)
            is_set = self.settings is not None and name in self.settings.names
            if not (is_set and (target.kind == "levels" or self.contrast is not None)):
                yield name, target
        for term in terms:
            if term not in covered:
                yield term, read_target(self.averaging, term, "target")

    def _n_levels(self, target: Target) -> int:
        """The levels of a factor, or of the set of ready-made dummies that the target is in."""
        dummy_set = target.terms[0].dummy_set
        if dummy_set is None:
            return len(target.labels) + 1
        return 1 + sum(t.dummy_set == dummy_set for t in self.averaging.regression.design.terms)
