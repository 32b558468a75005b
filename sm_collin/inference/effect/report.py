"""The result of `effect`: one target's estimate, and what collinearity does to its interval.

`target` says which contrasts answer the question, and `vif` how much the other variables inflate
their variance.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ...arguments import join_names, pluralize
from ...design.detections import Detection
from ...design.linalg import MODERATE_VIF, Array
from ...design.terms.hierarchy import is_built_on, quotient
from ...design.terms.views import rounded_dependencies, without_rounding
from ...detection.model import derivations_of, detections_of, with_followed_logarithms
from ...display.canvas import Axes, Figure
from ...display.descriptions import describe_detections, describe_perfect_fit
from ...display.inference_plots import plot_effect
from ...display.summary import Summary
from ...display.tables import P_VALUE, Table
from ...display.text import LABEL_WIDTH, number, p_value
from ...errors import DataError, ignore_float_errors
from ..contrasts.estimates import describe_test
from ..identification import Identification
from .adjustment import LIMITS, GLMFitter, less_adjusted
from .averaging import Averaging, describe_weighting, ranges_left
from .base import EffectReport
from .caveats import describe_single_rows
from .estimability import Estimability
from .moderators import is_curved, moderated, moderators
from .power import POWER, is_power_steady, minimum_detectable
from .target import Target, TargetSpec, read_target_at, row_names
from .units import Per, Scale, Units, describe_change, in_units, sentence_units
from .vif import ContrastVIF

NARROWER = 0.9  # a partner that leaves more of the width gets no line of its own
SHOWN_PARTNERS = 4
SHOWN_ROWS = 12
SHOWN_CAUSES = 2
PLOTTED_PARTNERS = 8
DIFFERENT_AVERAGES = 0.5  # in standard errors; from here on a weighted fit prints both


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

    # Formats before 4 lack these.
    _glm: GLMFitter | None = None
    _chosen_units: Units | None = None
    _moderated: Target | None = None
    _outside: Sequence[str] = ()  # the ranges of the data that `at=` has left
    _weighting = ""  # how the rows count in the average, if that needs saying
    _other_average: tuple[str, Target] | None = None  # with the `weights=` that give it

    def __init__(
        self,
        averaging: Averaging,
        asked: TargetSpec,
        alpha: float,
        settings: pd.MultiIndex | None,
        per: Per,
        detect: bool,
        glm: GLMFitter | None,
    ) -> None:
        super().__init__(averaging.regression, alpha)
        self._glm = glm
        target = self._target = in_units(averaging, read_target_at(averaging, asked, settings), per)
        if (
            settings is not None
            and target.kind == "levels"
            and {*target.variables} & {*settings.names}
        ):
            raise ValueError(f"at cannot set {target.name}, whose levels are being compared.")
        is_lost = self._regression.n_separated and not self._inflation.is_identified.any()
        if is_lost and glm and glm.parent:
            raise glm.parent.no_maximum("effect()")
        # All that needs the raw variables is computed now, as the user may change them later.
        coef = self._contrasts[0] @ self._design.qty
        self._chosen_units = sentence_units(averaging, target, per, coef)
        if settings is not None:
            self._outside = list(ranges_left(averaging, settings))
        if self._varies and self._regression.rows is not None:
            self._look_behind_average(averaging, asked)
        self._check([target], detect)

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if state["format_version"] < 4:
            self._regression = with_followed_logarithms(self._regression, self._target.terms)

    def _look_behind_average(self, averaging: Averaging, asked: TargetSpec) -> None:
        """Find the effect at the moderators' values, and under the other way to count the rows."""
        target = self._target
        self._weighting = describe_weighting(averaging)
        if target.settings is not None:
            return
        with suppress(DataError):  # as where a term is not defined at other values
            self._moderated = moderated(averaging, asked, target)
        if self._weighting and not isinstance(averaging.weights, np.ndarray):
            weights = None if averaging.weights else "model"
            other = read_target_at(Averaging(self._regression, weights), asked, None)
            self._other_average = ('"model"' if weights else "None", other.times(target.per))

    @cached_property
    def _inflation(self) -> ContrastVIF:
        return ContrastVIF(self._design, self._target)

    @property
    def _contrasts(self) -> Array:
        return self._inflation.contrasts

    @property
    def _row_names(self) -> list[str]:
        return row_names(self._target)

    @property
    def _units(self) -> Units:
        return self._chosen_units or Units(1, describe_change(self._design, self._target))

    @property
    def _scale(self) -> Scale:
        return Scale(self._regression, self._units.is_elasticity)

    @property
    def _varies(self) -> bool:
        """Whether the effect that the summary states is an average of unequal ones."""
        is_constant_elasticity = self._units.is_elasticity and len(self._target.terms) == 1
        return self._target.is_average and not is_constant_elasticity

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row per contrast: `coef`, `bse`, `df`, `pvalue`, `lower` and `upper`.

        Under a log or logit link also `ratio`, `ratio_lower` and `ratio_upper`; for a response
        that the formula logs, `percent`, `percent_lower` and `percent_upper`. A factor has a row
        for each level but its reference, and `at=` one for each combination of values. What is not
        identified is NaN.
        """
        return self._estimates(self._contrasts, self._target.index)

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

        It is on the scale of `coef`, and `inf` if not `identified`. In a GLM it is asymptotic, and
        can be far out: trust it only where the summary prints it.
        """
        sizes = minimum_detectable(self.table, self.alpha)
        return float(sizes.max(skipna=False)) if self.identified else np.inf

    @cached_property
    def _partner_columns(self) -> dict[Hashable, list[int]]:
        return self._inflation.partners(self._inflation.most_inflated)

    @cached_property
    @ignore_float_errors
    def partners(self) -> pd.DataFrame:
        """By correlated predictor: `coef`, `lower` and `upper` in the model without it.

        Each row answers another question. `width` is that of its CI, relative to the effect's own;
        the narrowest comes first. For a factor the rows are those of its most inflated level.
        """
        table = less_adjusted(self._inference, self._inflation, self._partner_columns, self._glm)
        adjusted = self.table.iloc[self._inflation.most_inflated]
        width = np.inf if np.isnan(adjusted["coef"]) else adjusted["upper"] - adjusted["lower"]
        table["width"] = (table["upper"] - table["lower"]) / width
        return table.sort_values("width", kind="stable")

    @cached_property
    @ignore_float_errors
    def _without_all(self) -> pd.DataFrame:
        """One row without all the correlated predictors, if there are several.

        To omit one at a time shows nothing where three measure the same thing.
        """
        names = self.partners.index
        columns = sorted({column for own in self._partner_columns.values() for column in own})
        label = join_names(names)
        if len(f"without {label}") > LABEL_WIDTH:
            label = f"all {len(names)} correlated predictors"
        omitted: dict[Hashable, list[int]] = {label: columns} if len(names) > 1 else {}
        return less_adjusted(self._inference, self._inflation, omitted, self._glm)

    def _less_adjusted(self, n_partners: int) -> pd.DataFrame:
        """The rows without each of the first `n_partners`, and without all, as the text's units."""
        parts = [part for part in (self.partners[:n_partners], self._without_all) if len(part)]
        rows = pd.concat(parts or [self.partners])[LIMITS]
        return self._units.factor * rows.rename(lambda name: f"without {name}")

    def _estimates_of(self, target: Target) -> pd.DataFrame:
        """The estimates of a related target, in the sentence's units."""
        design = self._design
        slopes = Estimability(design).on_slope_qty(self._units.factor * target.contrasts)
        return self._estimates(design.pad_for_constant(slopes), target.index)

    @ignore_float_errors
    def plot(self, ax: Axes | None = None) -> Figure:
        """The estimate and its CI; for a factor or several settings, each row of the `table`.

        Below one estimate are its conditional effects, or else those with less adjustment.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional

        Returns
        -------
        matplotlib.figure.Figure
        """
        target, scale = self._target, self._scale
        effects = self._units.factor * self.table[LIMITS].set_axis(pd.Index(self._row_names))
        title = f"Effect of {target.name}"
        kind = "With less adjustment"
        if len(effects) == 1 and self._moderated:
            effects = effects.set_axis(pd.Index(["average"]))
            others, kind = self._estimates_of(self._moderated)[LIMITS], "Conditional effects"
        elif len(effects) == 1:
            effects = effects.set_axis(pd.Index(["this model"]))
            others = self._less_adjusted(PLOTTED_PARTNERS)
        else:
            others = effects[:0]
            title += f", against {target.reference}" if target.reference else ""
        step = target.per * self._units.factor
        if step != 1 and not self._units.is_elasticity:
            title += f", per {number(step, 3)} units"
        effects, others = scale.limits(effects), scale.limits(others)
        is_ratio = scale.kind == "ratio"
        level = 1 - self.alpha
        return plot_effect(effects, others, title, scale.axis_label, is_ratio, level, ax, kind)

    # The summary

    def _summary(self) -> Summary:
        """The estimate, then what collinearity costs it; or why there is no estimate."""
        design, target = self._design, self._target
        subject = "Sum of the effects" if target.kind == "sum" else "Effect of"
        title = self._title(f"{subject} {target.name}")
        if not self._inflation.is_identified.any():
            return Summary(title, self._describe_unidentified(), *self._estimate_tables())
        if self._rests_on_rounding:
            verdict = f"These data cannot estimate the effect of {target.name}."
            return Summary(
                title,
                f"{verdict} {self._describe_causes()}",
                describe_detections(rounded_dependencies(design)),
                *self._estimate_tables(),
            )
        blocks: list[str | Table | None] = [f"Warning. {text}" for text in self._warnings()]
        blocks.append(self._single_rows and f"Warning. {self._single_rows}")
        blocks += [self._describe_effect(), *self._describe_exceptions()]
        blocks += [describe_detections(self._detections_in_use()), *self._estimate_tables()]
        if not self.identified:
            blocks.append(self._describe_unidentified())
        if design.df_resid <= 0:
            return Summary(title, *blocks, "No residual degrees of freedom are left for a CI.")
        blocks += [describe_perfect_fit(design), *self._describe_variation()]
        blocks += self._describe_collinearity()
        return Summary(title, *blocks).with_notes(*self._notes(self.table))

    @cached_property
    @ignore_float_errors
    def _single_rows(self) -> str | None:
        return describe_single_rows(self._regression, self._inference.sample, self._contrasts)

    def _detections_in_use(self) -> list[Detection]:
        """The inferences about the target's own columns, and about its correlated predictors."""
        design = self._design
        names = {name for term in self._target.terms for name in (term.name, *term.variables)}
        if self._inflation.of_average.vif >= MODERATE_VIF:
            names.update(self._partner_columns)
        of_terms = detections_of(design, ["derived", "dummies"])
        used = [found for found in of_terms if not names.isdisjoint([*found.columns, found.claim])]
        if self._autocorrelation:
            used += detections_of(design, ["time order", "panel"])
        # A warning may have given the opposite reading already.
        reversed_ones = [each for each in derivations_of(design) if each.inverse in self._computed]
        return [found for found in used if found not in reversed_ones]

    def _describe_effect(self) -> str:
        """The opening sentence: one contrast's estimate, or the joint test of several."""
        target, inflation, units = self._target, self._inflation, self._units
        set_names = [] if target.settings is None else target.settings.names
        others = [name for name in inflation.other_variables if name not in set_names]
        opening = "In this model"
        if len(others) > SHOWN_PARTNERS:
            opening = f"Adjusted for the {len(others):,} other predictors"
        elif others:
            opening = f"Adjusted for {join_names(others)}"

        if target.settings is not None and len(self.table) > 1:
            change = f"each level of {target.name}" if len(target.labels) > 1 else units.change
            change = f"the sum of the effects {target.name}" if target.kind == "sum" else change
            return f"{opening}, the table has the estimate for {change}, at the values given."
        if target.settings is not None:
            opening += f", and at {self._row_names[0]}"
        if len(self.table) > 1:
            span = np.linalg.qr(self._contrasts[inflation.is_identified].T)[0].T  # orthonormal
            parts = "differences between the levels" if target.reference else "coefficients"
            test = describe_test(self._inference.test(span))
            return f"{opening}, the {parts} of {target.name} together have {test}."

        value, interval = self._describe_estimate(units.factor * self.table[LIMITS].iloc[0])
        if not np.isnan(pvalue := self.table["pvalue"].iloc[0]):
            interval += f", {p_value(pvalue)}"
        if units.is_elasticity:
            variable, response = target.variables[0], self._scale.response
            return (
                f"{opening}, the elasticity of {response} with respect to {variable} is {value} "
                f"({interval}): a 1% increase in {variable} is associated with a change of about "
                f"{value}% in {response}. The estimate in .table is per unit of {variable}."
            )
        size = f"{self._scale.describe(value)} ({interval})"
        if target.kind == "sum":
            times = "" if target.per == 1 else f", times {target.per:g},"
            return f"{opening}, the sum of the effects {target.name}{times} is {size}."
        table_unit = " The estimate in .table is per unit." if units.factor != 1 else ""
        return f"{opening}, {units.change} is associated with {size}.{table_unit}"

    def _format(self, limits: Array) -> list[str]:
        return self._scale.format(*(self._units.factor * limits))

    def _describe_estimate(self, row: pd.Series) -> tuple[str, str]:
        """'4.3' and '95% CI -2.1 to 10.7', from a row that is in the sentence's units."""
        value, lower, upper = self._scale.format(*row[LIMITS])
        has_interval = not np.isnan(row["lower"])
        return (
            value,
            f"{self._inference.percent} CI {lower} to {upper}" if has_interval else "no CI",
        )

    def _describe_exceptions(self) -> Iterator[str]:
        """Where the estimate is not the variable's whole effect."""
        design, target = self._design, self._target
        if self._outside:
            yield f"This is an extrapolation: the data have {join_names(self._outside)}."
        is_long_step = target.per * self._units.factor != 1 and not self._units.is_elasticity
        if is_long_step and is_curved(design, target):
            yield (
                "That is the slope times the size of the step. The relation is curved, so the "
                "model's predictions at two values this far apart differ by another amount."
            )
        if target.jumps:
            names = join_names((term.name for term in target.jumps), 4)
            yield (
                f"This is the slope alone. The model also has a jump in {target.name}, which it "
                f"leaves out: ask for the effect of {names}."
            )
        if target.kind == "coefficients":
            term = target.terms[0]
            higher = [high for high in design.terms if is_built_on(high, term)]
            bases = dict.fromkeys(base for high in higher for base in quotient(high, term))
            factors = {code for high in higher for code in high.categorical}
            zeros = [
                f"{b} is at its reference level" if b in factors else f"{b} = 0" for b in bases
            ]
            if zeros:
                yield (
                    f"Because of {join_names((high.name for high in higher), 4)}, this is the "
                    f"effect only where {join_names(zeros, 4)}. Ask for the variable to get its "
                    "average effect, or choose other values by at=."
                )
        for derivation in derivations_of(design):
            sources = [name for name, _ in derivation.factors]
            is_held = not {*sources}.isdisjoint(self._inflation.other_variables)
            if derivation.name in target.variables and derivation.has_logarithm and is_held:
                yield (
                    f"{derivation.name} cannot change while {join_names(sources)} stays fixed. Ask "
                    f"for effect({sources[0]!r}), which changes both."
                )

    def _estimate_tables(self) -> list[Table]:
        """The estimates as the sentences give them, unless one has said it all; and the `table`."""
        target, frame = self._target, self.table
        if frame.index.nlevels > 1:
            frame = frame.set_axis(pd.Index(self._row_names))
        basis = f" (compared with {target.name} = {target.reference})" if target.reference else ""
        strength = (frame["coef"] / frame["bse"]).abs().fillna(0).to_numpy()
        whole = Table(f"Effect{basis}", frame, {"pvalue": P_VALUE}, priority=strength)
        whole.is_folded = True
        if len(frame) == 1 or not self._inflation.is_identified.any() or self._rests_on_rounding:
            return [whole]
        shown = self._readable_table(f"Estimates{basis}", frame)
        shown.priority, shown.max_rows = strength, SHOWN_ROWS
        return [shown, whole]

    def _describe_variation(self) -> Iterator[str | Table]:
        """That the estimate is an average, and what it is an average of."""
        if not self._varies:
            return
        target = self._target
        names = moderators(self._design, target)
        set_names = [] if target.settings is None else target.settings.names
        averaged = [name for name in names if name not in set_names]
        sentences = []
        if averaged or not names:
            subject = "This" if len(self.table) == 1 else "Each estimate"
            mean = ""
            if self._scale.kind != "difference":
                mean = f" on the scale of {self._regression.linear_response}"
            cause = f": the effect varies with {join_names(averaged, 4)}" if averaged else ""
            sentences.append(f"{subject} is an average marginal effect{mean}{cause}.")
            if self.table["bse"].notna().any():
                sentences.append("Its CI treats the predictors as fixed.")
            sentences += [self._weighting, self._describe_other_average()]
        if names and len(joint := self._inflation.joint_contrasts()) > len(target.labels):
            terms = join_names((term.name for term in [*target.terms, *target.jumps]), 4)
            sentences.append(
                f"Joint test of {terms}: {describe_test(self._inference.test(joint))}."
            )
        yield " ".join(filter(None, sentences))
        if self._moderated:
            caption = (
                f"Conditional effects: {target.name} at the levels or quartiles of "
                "what it varies with"
            )
            yield self._readable_table(caption, self._estimates_of(self._moderated))
        elif averaged and self._regression.rows is not None:
            yield f"at={{{averaged[0]!r}: [...]}} gives the effect at chosen values."

    def _describe_other_average(self) -> str:
        """The average under the other way to count the rows, if that makes a difference."""
        if self._other_average is None:
            return ""
        weights, other = self._other_average
        theirs = self._estimates_of(other)
        ours = self._units.factor * self.table[["coef", "bse"]]
        gaps = ((theirs["coef"] - ours["coef"]).abs() / ours["bse"]).fillna(0).to_numpy()
        if not gaps.max() > DIFFERENT_AVERAGES:
            return ""
        value, interval = self._describe_estimate(theirs.iloc[gaps.argmax()])
        which = f"that of {self._row_names[gaps.argmax()]}" if len(gaps) > 1 else "it"
        return f"With weights={weights} {which} is {value} ({interval})."

    def _describe_unidentified(self) -> str:
        """Explain why the target, or its first unidentified level, cannot be estimated."""
        target, inflation, design = self._target, self._inflation, self._design
        rows = np.flatnonzero(~inflation.is_identified)
        is_partly_identified = inflation.is_identified.any()
        subject = target.name
        if is_partly_identified:
            subject += f" at {join_names((self._row_names[row] for row in rows), 4)}"
        opening = f"These data cannot estimate the effect of {subject}"
        if self._regression.n_separated:
            return f"{opening}: the model predicts its rows perfectly (separation)."
        if design.rank >= design.nobs:
            return (
                f"{opening}: the model has more columns ({design.n_columns}) than the rows allow."
            )
        causes = self._describe_causes()
        if (
            not causes and not inflation.baseline_variances[rows[0]] > 0
        ):  # no other variable is to blame
            own = join_names(design.labels(inflation.baseline_columns), 4)
            return (
                f"{opening}: it does not vary, or cannot while the rest of {own} stays fixed. If "
                'these columns add up to a constant, ask for a difference, as in effect("a - b").'
            )
        if not causes:
            others = join_names(inflation.partners(rows[0]) or inflation.aliased_with(rows[0]), 6)
            causes = f"It is exactly determined by {others}."
        between_levels = np.diff(target.contrasts, axis=0)
        can_compare_others = inflation.identifies(between_levels).any()
        if target.reference and not is_partly_identified and can_compare_others:
            return (
                f"{opening} against its reference level {target.reference}. {causes} Other levels "
                "can be compared: choose another reference in the formula, by Treatment(level)."
            )
        return f"{opening}. {causes}"

    def _describe_causes(self) -> str:
        """The exact dependencies that the target's terms are in, and the advice on the first."""
        identification = Identification(self._design, "res.effect")
        columns = [column for term in self._target.terms for column in term.columns]
        explanations, redundancies = identification.causes(columns)
        if not explanations:
            return " ".join(redundancies[:SHOWN_CAUSES])
        causes = [explanation.cause for explanation in explanations[:SHOWN_CAUSES]]
        return " ".join([*causes, explanations[0].advice]).strip()

    @cached_property
    def _rests_on_rounding(self) -> bool:
        """Whether the effect could not be estimated if the data had not been rounded."""
        if not rounded_dependencies(self._design) or not self.identified:
            return False
        return not ContrastVIF(without_rounding(self._design), self._target).is_identified.all()

    def _describe_collinearity(self) -> Iterator[Table | str]:
        """How much wider the CI is; if that matters, also why, and what would narrow it."""
        inflation, target = self._inflation.of_average, self._target
        vif = inflation.vif
        cost = ""
        if inflation.other_variables or target.kind == "sum":
            cost = self._describe_vif(inflation)
        yield f"{cost}{self._describe_detectable()}".strip()
        if not MODERATE_VIF <= vif < np.inf:
            return
        yield from self._describe_partners()
        rows = self._regression.rows
        can_plan_rows = rows is not None and not rows.whitener.mixes_rows
        is_other_question = self._computed or self._single_rows or target.settings is not None
        if can_plan_rows and not is_other_question and not self._regression.n_separated:
            yield (
                f"res.next_rows(20, focus={target.name!r}) shows which new observations would "
                "narrow the CI most."
            )

    def _describe_vif(self, inflation: ContrastVIF) -> str:
        vif = inflation.vif
        if np.isinf(vif):  # only the effect at these values is identified
            return ""
        which, measure = "this CI" if self.table["bse"].notna().any() else "a CI", "VIF"
        if len(inflation.vifs) > 1:
            which, measure = "these CIs on average", "generalised VIF per df"
        if self._target.settings is not None:
            which = f"the CI of the average effect of {self._target.name}"
        classical = "" if self._regression.cov_type == "nonrobust" else ", under classical errors"
        return (
            f"Multicollinearity makes {which} {number(vif**0.5, 2)} times as wide as with "
            f"uncorrelated predictors ({measure} {number(vif, 3)}{classical})."
        )

    def _describe_detectable(self) -> str:
        """The minimum detectable effect, unless the standard error cannot be trusted to give it."""
        sizes = minimum_detectable(self.table, self.alpha).dropna()
        if sizes.empty or self._understated or self._autocorrelation:
            return ""
        if self._regression.prior_weights is not None or self._regression.link != "identity":
            problem = self._glm.parent if self._glm else None
            if problem is None or problem.fit_warning or len(self.table) > 1:
                return ""
            if not is_power_steady(problem, self._contrasts[0], sizes.max()):
                return ""
        size = self._scale.describe_detectable(self._units.factor * sizes.max())
        hardest = f", for {self._row_names[self.table['bse'].argmax()]}" if len(sizes) > 1 else ""
        return f" The minimum detectable effect ({POWER:.0%} power) is {size}{hardest}."

    def _describe_partners(self) -> Iterator[Table | str]:
        """The correlated predictors, and the estimate that is not adjusted for them."""
        partners, target = self.partners, self._target
        if partners.empty and target.kind == "sum":
            yield "The parts of the sum are correlated with one another, or with many predictors."
            return
        if partners.empty:
            others = pluralize(len(self._inflation.other_variables), "other predictor")
            yield f"Several of the {others} contribute to that, and none much by itself."
            return
        which = ""
        if len(self.table) > 1:
            which = f" for {self._row_names[self._inflation.most_inflated]}"
        whose = " The CIs treat the predictors as fixed." if self._inference.sample is None else ""
        yield (
            f"{target.name} is correlated with {join_names(partners.index, SHOWN_PARTNERS + 1)}. "
            f"With less adjustment, the estimate{which} also includes the effects of the omitted "
            f"predictors, so each line answers a different question.{whose}"
        )
        n_shown = np.clip((partners["width"] < NARROWER).sum(), 1, SHOWN_PARTNERS)
        yield self._readable_table("With less adjustment", self._less_adjusted(n_shown))
        table = Table("Partners (the estimate without each correlated predictor)", partners)
        table.is_folded = True
        yield table
