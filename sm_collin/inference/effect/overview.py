"""The result of `effect()` without a target: one table of every variable's effect."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from functools import cached_property

import numpy as np
import pandas as pd

from ...arguments import join_names
from ...design.linalg import Array
from ...design.terms.names import own_terms
from ...design.terms.views import rounded_dependencies
from ...detection.model import detections_of
from ...display.canvas import Axes, Figure
from ...display.descriptions import describe_detections, describe_perfect_fit
from ...display.inference_plots import plot_effect
from ...display.summary import Summary
from ...display.tables import P_VALUE, Table
from ...errors import DataError, ignore_float_errors
from ..counterfactual import source_tracer
from .averaging import Averaging, describe_at, describe_weighting
from .base import EffectReport
from .target import Target, read_target_at
from .units import SPREADS, Per, in_units
from .vif import ContrastVIF

EXTREME_RATIO = 1000  # beyond this, a ratio per unit usually means that the unit is too large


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

    def __init__(
        self,
        averaging: Averaging,
        alpha: float,
        settings: pd.MultiIndex | None,
        per: Per,
        detect: bool,
    ) -> None:
        super().__init__(averaging.regression, alpha)
        self._per = per
        self._targets = [
            in_units(averaging, target, per) if _takes_per(averaging, target, per) else target
            for target in _all_targets(averaging, settings)
        ]
        if not self._targets:
            raise ValueError("effect() needs a model with a predictor.")
        has_rows = self._regression.rows is not None
        is_averaged = has_rows and any(target.is_average for target in self._targets)
        self._weighting = describe_weighting(averaging) if is_averaged else ""
        self._check(self._targets, detect)

    @cached_property
    def _inflations(self) -> list[ContrastVIF]:
        return [ContrastVIF(self._design, target) for target in self._targets]

    @cached_property
    def _contrasts(self) -> Array:
        return np.vstack([inflation.contrasts for inflation in self._inflations])

    @cached_property
    def _index(self) -> pd.Index:
        """'age' and 'sex[m]', under the values that variables are set to, if any."""
        settings = self._targets[0].settings
        if settings is None:
            names = [name for target in self._targets for name in _names(target)]
            return pd.Index(names, tupleize_cols=False)
        rows = [
            (name, *at) for target in self._targets for at in settings for name in _names(target)
        ]
        return pd.MultiIndex.from_tuples(rows, names=[None, *settings.names])

    @property
    def _row_names(self) -> list[str]:
        if (settings := self._targets[0].settings) is None:
            return list(map(str, self._index))
        points = (dict(zip(settings.names, at, strict=True)) for _, *at in self._index)
        return [
            f"{row[0]} at {describe_at(at)}" for row, at in zip(self._index, points, strict=True)
        ]

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row for each variable or factor level, with the columns of `Effect.table`, and `vif`.

        A level's VIF is that of its own difference from the reference. With `per=`, the column
        `per` has the number of units that each effect is for.
        """
        table = self._estimates(self._contrasts, self._index)
        table["vif"] = np.concatenate([self._vifs(inflation) for inflation in self._inflations])
        if self._per != 1:
            table["per"] = [target.per for target in self._targets for _ in target.contrasts]
        return table

    def _vifs(self, inflation: ContrastVIF) -> Array:
        """A target's VIFs. At every setting they are those of its average effect."""
        target = inflation.target
        if target.settings is None:
            return inflation.vifs
        return np.tile(inflation.of_average.vifs, len(target.settings))

    @ignore_float_errors
    def plot(self, ax: Axes | None = None) -> Figure:
        """A forest plot of the `table`. To compare variables, ask for effects `per="sd"`.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional

        Returns
        -------
        matplotlib.figure.Figure
        """
        scale = self._scale
        effects = scale.limits(self.table).set_axis(pd.Index(self._row_names))
        title = f"Effects on {scale.response}, {self._describe_per()}"
        if self._has_levels_beside_steps:
            title += " or level"
        is_ratio = scale.kind == "ratio"
        return plot_effect(
            effects, effects[:0], title, scale.axis_label, is_ratio, 1 - self.alpha, ax
        )

    @property
    def _has_levels_beside_steps(self) -> bool:
        """Whether `per` was given, and some effects are differences between levels all the same."""
        return self._per != 1 and any(target.per == 1 for target in self._targets)

    def _describe_per(self) -> str:
        if isinstance(self._per, str):
            return f"per {SPREADS[self._per]}"
        return "per unit" if self._per == 1 else f"per {self._per:g} units"

    def _summary(self) -> Summary:
        """The warnings, the table of effects, and how to read it."""
        design, frame = self._design, self.table
        rows = frame.set_axis(pd.Index(self._row_names))
        shown = self._readable_table(f"Estimates, {self._describe_per()}", rows, is_one_unit=False)
        # If rows are cut, the levels of the largest factors go first, and of those the weakest.
        strength = (frame["coef"] / frame["bse"]).abs().fillna(0).to_numpy()
        sizes = np.array([len(target.labels) for target in self._targets for _ in target.contrasts])
        shown.priority = 1 - 1 / (1 + strength) - sizes
        whole = Table("Effect", frame, {"pvalue": P_VALUE})
        whole.is_folded = True
        kinds = ["derived", "dummies", *(["time order", "panel"] if self._autocorrelation else [])]
        summary = Summary(
            self._title("Effects"),
            *(f"Warning. {text}" for text in self._warnings()),
            shown,
            " ".join(self._explanations()),
            describe_detections(detections_of(design, kinds)),
            describe_perfect_fit(design),
            whole,
        )
        return summary.with_notes(*self._notes(frame))

    @property
    def _has_extreme_ratio(self) -> bool:
        return bool((self.table["coef"].abs() > np.log(EXTREME_RATIO)).any())

    def _explanations(self) -> Iterator[str]:
        """The sentences under the table."""
        yield "Each effect is adjusted for all the other predictors."
        references = [f"{t.name} = {t.reference}" for t in self._targets if t.reference]
        if references:
            yield f"Levels are compared with {join_names(references, 6)}."
            yield "A level's VIF leaves out its correlation with the factor's other levels."
        if self._has_levels_beside_steps:
            yield "Factors and 0/1 variables are compared level with level."
        if averaged := [target.name for target in self._targets if target.is_average]:
            yield (
                f"Average marginal effects, whose CIs treat the predictors as fixed: "
                f"{join_names(averaged, 6)}. effect({averaged[0]!r}) says more about one."
            )
            if self._per != 1:
                yield "These are slopes times the step, which misleads for a long step on a curve."
        if self._weighting:
            yield self._weighting
        yield (
            "Multicollinearity widens a CI by the square root of its "
            "variance inflation factor (VIF)."
        )
        if self._per == 1 and self._scale.kind == "ratio" and self._has_extreme_ratio:
            yield 'Where one unit is a huge step, per="sd" gives ratios that can be read.'
        if rounded := rounded_dependencies(self._design):
            names = join_names(dict.fromkeys(name for each in rounded for name in each.columns))
            yield (
                f"A dependency among {names} is exact up to rounding, so their estimates mean "
                "nothing; effect(name) says what can be estimated."
            )
        if self.table["coef"].isna().any():
            yield "An effect is NaN where these data cannot estimate it; effect(name) says why."


def _takes_per(averaging: Averaging, target: Target, per: Per) -> bool:
    """Whether `per` applies. A 0/1 variable changes from 0 to 1, as a factor's level does."""
    if target.kind != "slope":
        return False
    if per == 1 or averaging.regression.rows is None or len(target.terms[0].columns) > 1:
        return True
    values = averaging.values(None, target.terms[0].columns[0])
    steps = values - values.min()  # it may have been centred
    return not ((steps == 0) | np.isclose(steps, 1)).all()


def _all_targets(averaging: Averaging, settings: pd.MultiIndex | None) -> Iterator[Target]:
    """Each variable, and then each term that no variable's effect covers, such as a jump."""
    design = averaging.regression.design
    terms = own_terms(design)
    covered = set()
    sources = source_tracer(design)
    for name in dict.fromkeys(name for term in terms for name in sources(term)):
        try:
            target = read_target_at(averaging, name, None)
        except DataError:  # it has no single effect, and so its terms are listed
            continue
        covered.update(target.terms)
        is_set = settings is not None and name in settings.names
        if not (is_set and target.kind == "levels"):
            yield target if settings is None else read_target_at(averaging, name, settings)
    for term in terms:
        if term not in covered:
            yield read_target_at(averaging, term.name, settings)


def _names(target: Target) -> list[Hashable]:
    if target.kind == "levels":
        return [f"{target.name}[{label}]" for label in target.labels]
    return target.labels
