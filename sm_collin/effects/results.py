"""The results of `effect`: one target's estimate, or a table of every variable's."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..design import Design
from ..design.link import PERCENT
from ..detection.model import detection_table, detections_of, with_followed_logarithms
from ..display import Axes, Figure, Report, Summary
from ..errors import DataWarning, ignore_float_errors, warn
from .adjustment import less_adjusted
from .caveats import apparently_computed
from .fitted import RegressionFit
from .plots import plot_effects
from .power import minimum_detectable
from .question.asking import Asking, Question
from .question.target import Target, TargetSpec
from .question.units import Unit, step_unit
from .table import Effects, read_without
from .vif import ContrastVIF
from .wording import summarize_effect, summarize_table

COEFFICIENT_LIMITS = ["coef", "lower", "upper"]


class EffectReport(Report):
    """What one effect and a table of effects have in common."""

    def __init__(self, effects: Effects) -> None:
        self.alpha = effects.fit.alpha
        self._effects = effects
        effects.omissions  # noqa: B018 - refuses a wrong name now
        for caveat in effects.caveats:  # the summary may never be printed
            if caveat.is_raised:
                warn(f"{caveat.text} {caveat.hint}".strip(), DataWarning)

    @property
    def _design(self) -> Design:
        return self._effects.fit.design

    @property
    def detected(self) -> pd.DataFrame:
        """A row for each inference from the data, with its `kind`, `columns` and `evidence`."""
        return detection_table([*detections_of(self._design), *self._effects.computed])

    def tidy(self) -> pd.DataFrame:
        """The reported estimates: the numbers of the sentences, printed tables, plot and exports.

        Returns
        -------
        DataFrame
            A row for each estimate. `term` and `contrast` say what changes, and by how much.
            `measure` says what the `estimate` is, such as a difference, an odds ratio or an
            elasticity; it has `lower`, `upper`, `pvalue` and `vif`. `without` names the predictors
            that are omitted, and is empty for the fit itself, whose rows come first. Each
            variable in `at=` has a column too.

        Examples
        --------
        >>> import numpy as np
        >>> import sm_collin as smc
        >>> res = smc.ols("y ~ np.log(x1) + x2", smc.datasets.cement()).fit()
        >>> res.effect("x1").tidy()[["term", "contrast", "measure", "estimate"]].round(2)
          term  contrast     measure  estimate
        0   x1  doubling  difference      5.07
        """
        return self._effects.tidy()

    def plot(self, ax: Axes | None = None) -> Figure:
        """The rows of `tidy`, as a forest plot; over many values of a number in `at=`, as a curve.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional

        Returns
        -------
        matplotlib.figure.Figure
        """
        return plot_effects(self._effects, ax)

    @ignore_float_errors
    def _per_unit(self, inflations: list[ContrastVIF], index: pd.Index) -> pd.DataFrame:
        """Estimates on the scale of the coefficients, with any ratios or percentages."""
        fit = self._effects.fit
        is_identified = np.concatenate([inflation.is_identified for inflation in inflations])
        weights = np.vstack([inflation.target.contrasts for inflation in inflations])
        table = fit.estimates(np.where(is_identified[:, None], weights, np.nan)).set_axis(index)
        table["df"] = table["df"].where(table["bse"].notna())
        if fit.link.measure != "difference":
            name = "percent" if fit.link.measure == PERCENT else "ratio"
            limits = fit.link.convert(table[COEFFICIENT_LIMITS].to_numpy())
            table[[name, f"{name}_lower", f"{name}_upper"]] = limits
        return table

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if state["format_version"] < 5:
            effects = _effects_of_older_state(state)
            vars(self).clear()
            vars(self).update(alpha=state["alpha"], _effects=effects)


class Effect(EffectReport):
    """What these data say about one variable, and what collinearity costs it. Made by `effect`.

    Attributes
    ----------
    alpha : float

    Examples
    --------
    >>> import sm_collin as smc
    >>> res = smc.ols("bodyfat ~ triceps + thigh + midarm", smc.datasets.bodyfat()).fit()
    >>> res.effect("triceps").partners.coef.round(3).to_dict()
    {'thigh': 1.001, 'midarm': 0.222}
    """

    @cached_property
    def _inflation(self) -> ContrastVIF:
        return ContrastVIF(self._design, self._effects.questions[0].target)

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row per contrast: `coef`, `bse`, `df`, `pvalue`, `lower` and `upper`.

        It is per unit of the variable, unless `per=` or `contrast=` says otherwise, and on the
        scale of the coefficients. Where exp(coef) is a ratio there are also `ratio`, `ratio_lower`
        and `ratio_upper`; for a response that the formula logs, `percent`, `percent_lower` and
        `percent_upper`. A factor has a row for each level but its reference, and `at=` one for each
        combination of values. What is not identified is NaN.
        """
        return self._per_unit([self._inflation], self._inflation.target.index)

    @property
    def identified(self) -> bool:
        """Whether these data can estimate it at all; for a factor, every level."""
        return bool(self._inflation.is_identified.all())

    @property
    def vif(self) -> float:
        """Its classical variance, over that in the model of this variable alone.

        A factor has the generalised VIF to the power 1/df, and an effect `at` some values that
        of the average effect. It is `inf` if not `identified`.
        """
        inflation = self._inflation.of_average
        return inflation.vif if self.identified and inflation.is_identified.all() else np.inf

    @property
    def detectable(self) -> float:
        """The minimum detectable effect at 80% power; for a factor, that of its hardest level.

        It is on the scale of `coef`, and `inf` if not `identified`. Outside linear models it is
        asymptotic, and can be far out.
        """
        sizes = minimum_detectable(self.table, self.alpha)
        return float(sizes.max(skipna=False)) if self.identified else np.inf

    @cached_property
    @ignore_float_errors
    def partners(self) -> pd.DataFrame:
        """By correlated predictor: `coef`, `lower` and `upper` in the model without it.

        Each row answers another question. `width` is that of its CI, relative to the effect's own;
        the narrowest comes first. For a factor the rows are those of its most inflated level. The
        numbers are NaN for a fit of another package, which cannot be fitted again.
        """
        fit, inflation = self._effects.fit, self._inflation
        index = pd.Index(list(inflation.partners), tupleize_cols=False)
        table = pd.DataFrame(np.nan, index, COEFFICIENT_LIMITS)
        if fit.can_omit and len(index):
            smaller = less_adjusted(fit, inflation, inflation.partners, [inflation.most_inflated])
            table = smaller[COEFFICIENT_LIMITS].set_axis(index)
        adjusted = self.table.iloc[inflation.most_inflated]
        width = np.inf if np.isnan(adjusted["coef"]) else adjusted["upper"] - adjusted["lower"]
        table["width"] = (table["upper"] - table["lower"]) / width
        return table.sort_values("width", kind="stable")

    def _summary(self) -> Summary:
        return summarize_effect(self._effects, lambda: self.table, lambda: self.partners)


class EffectTable(EffectReport):
    """Every variable's effect, with its confidence interval and VIF. Made by `effect()`.

    Attributes
    ----------
    alpha : float

    Examples
    --------
    >>> import sm_collin as smc
    >>> res = smc.ols("bodyfat ~ triceps + thigh + midarm", smc.datasets.bodyfat()).fit()
    >>> res.effect().table.vif.round().to_dict()
    {'triceps': 709.0, 'thigh': 564.0, 'midarm': 105.0}
    """

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row for each variable or factor level, with the columns of `Effect.table`, and `vif`.

        A level's VIF is that of its own difference from the reference. With `per=`, the column
        `per` has the number of units that each effect is for. No factor is left out.
        """
        targets = [question.target for question in self._effects.questions]
        inflations = [ContrastVIF(self._design, target) for target in targets]
        table = self._per_unit(inflations, _index_of(targets))
        table["vif"] = np.concatenate([inflation.row_vifs for inflation in inflations])
        if self._effects.has_per:
            table["per"] = [target.per for target in targets for _ in target.contrasts]
        return table

    def _summary(self) -> Summary:
        return summarize_table(self._effects, lambda: self.table)


def _index_of(targets: list[Target]) -> pd.Index:
    """'age' and 'sex[m]', under the values that variables are set to, if any."""

    def names(target: Target) -> list[Hashable]:
        levels: list[Hashable] = [f"{target.name}[{label}]" for label in target.labels]
        return levels if target.kind == "levels" else target.labels

    settings = targets[0].settings
    if settings is None:
        return pd.Index([name for target in targets for name in names(target)], tupleize_cols=False)
    rows = [(name, *at) for target in targets for at in settings for name in names(target)]
    return pd.MultiIndex.from_tuples(rows, names=[None, *settings.names])


def estimate_effects(
    asking: Asking, target: TargetSpec, variables: Any, without: Any, detect: bool
) -> Effect | EffectTable:
    """What `effect` does for any fit."""
    fit = asking.fit
    if target is not None and variables is not None:
        raise ValueError("variables chooses the rows of the table of effects, so give no target.")
    omitted = read_without(without)
    if omitted and not fit.can_omit:
        raise TypeError(
            "without= needs a refit, and sm_collin refits only statsmodels' models. Fit the "
            f"smaller {fit.design.model} model on the same rows, and pass that to smc.effect."
        )
    questions = asking.about_each(variables) if target is None else [asking.about(target)]
    targets = [question.target for question in questions]
    computed = apparently_computed(asking.averaging.regression, targets) if detect else []
    effects = Effects(fit, questions, omitted, computed, target is not None, asking.per != 1)
    return EffectTable(effects) if target is None else Effect(effects)


def _effects_of_older_state(state: dict[str, Any]) -> Effects:
    """The `Effects` of a result from before format 5, reported per unit as its `table` is."""
    regression, is_single = state["_regression"], "_target" in state
    targets = [state["_target"]] if is_single else state["_targets"]
    if state["format_version"] < 4:
        regression = with_followed_logarithms(regression, targets[0].terms)
    questions = []
    for target in targets:
        unit, chosen = step_unit(regression.design, target, target.per), state.get("_chosen_units")
        if chosen and not chosen.change:  # an elasticity
            unit = Unit(chosen.factor, str(target.variables[0]), "1%", "elasticity")
        weighting, outside = state.get("_weighting", ""), state.get("_outside", ())
        question = Question(target, target.times(unit.factor), unit, None, weighting, None, outside)
        if conditional := state.get("_moderated"):
            labels = [_place_and_where(target, label) for label in conditional.labels]
            question.conditional = replace(conditional.times(unit.factor), labels=labels)
        questions.append(question)
    refitter = state.get("_glm")
    problem = refitter and refitter.parent
    fit = RegressionFit(regression, state["alpha"], refitter, problem, state["_autocorrelation"])
    has_per = state.get("_per", 1) != 1
    return Effects(fit, questions, None, state.get("_computed", ()), is_single, has_per)


def _place_and_where(target: Target, label: str) -> Hashable:
    """A conditional effect's label from what format 4 stored: 'b, age = 30' for a factor."""
    for place, level in enumerate(target.labels if len(target.labels) > 1 else ()):
        if label.startswith(f"{level}, "):
            return place, label.removeprefix(f"{level}, ")
    return 0, label
