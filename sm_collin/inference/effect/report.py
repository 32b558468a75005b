"""The result of `effect`: one target's estimate, and what collinearity does to its interval.

`target` says which contrasts answer the question, and `vif` how much the other variables inflate
their variance.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import stats

from ...arguments import check_number, join_names, pluralize
from ...design.detections import Detection
from ...design.linalg import MODERATE_VIF, Array, sum_of_squares
from ...design.regression import Regression
from ...detection.model import detection_table, detections_of
from ...display.canvas import Axes, Figure
from ...display.descriptions import describe_detections, describe_perfect_fit, describe_rows
from ...display.inference_plots import plot_effect
from ...display.summary import Paragraph, Report, Summary
from ...display.tables import Table
from ...display.text import number, p_value, round_to_interval
from ...errors import DataWarning, ignore_float_errors, warn
from ..contrasts.choice import inference_for
from ..contrasts.estimates import Inference, describe_test
from .caveats import apparently_computed, describe_computed, ignored_autocorrelation
from .target import TargetSpec, read_target
from .vif import ContrastVIF

POWER = 0.8  # the convention for a minimum detectable effect
# An interval is narrow if its margin is this share of the estimate, or, for a standard deviation
# of the variable, the second share of the response's.
NARROW, NARROW_STANDARDISED = 0.5, 0.1
NARROWER = 0.9  # a partner that leaves more of the width gets no line of its own
SHOWN_PARTNERS, SHOWN_LEVELS = 4, 8
PLOTTED_PARTNERS = 8
BINARY_TOLERANCE = 1e-9  # the rounding in a 0/1 column's mean and mean square


class Effect(Report):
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

    _computed: Sequence[Detection] = ()  # formats before 4 lack it

    def __init__(
        self, regression: Regression, target: TargetSpec, alpha: float, detect: bool
    ) -> None:
        self.alpha = check_number("alpha", alpha, 0, 1, strict=True)
        self._regression = regression
        self._target = read_target(regression, target, "target")
        self._computed = apparently_computed(regression, self._target) if detect else []
        self._autocorrelation = ignored_autocorrelation(regression, self._inference.sample)
        for text in self._warnings():
            warn(text, DataWarning)

    @cached_property
    def _inference(self) -> Inference:
        return inference_for(self._regression, self.alpha)

    @cached_property
    def _inflation(self) -> ContrastVIF:
        return ContrastVIF(self._regression.design, self._target)

    @property
    def _contrasts(self) -> Array:
        """The target as weights on Q'y; NaN where it is not identified."""
        contrasts = self._regression.design.pad_for_constant(self._inflation.contrasts)
        return np.where(self._inflation.is_identified[:, None], contrasts, np.nan)

    @cached_property
    @ignore_float_errors
    def table(self) -> pd.DataFrame:
        """A row per contrast: `coef`, `bse`, `df`, `pvalue`, `lower` and `upper`.

        Under a log or logit link also `ratio`, `ratio_lower` and `ratio_upper`. A factor has a row
        for each level but its reference. What is not identified is NaN.
        """
        index = pd.Index(self._target.labels, tupleize_cols=False)
        table = self._inference.table(self._contrasts, index)
        table["df"] = table["df"].where(table["bse"].notna())
        if self._regression.ratio:
            ratios = np.exp(table[["coef", "lower", "upper"]])
            table[["ratio", "ratio_lower", "ratio_upper"]] = ratios.to_numpy()
        return table

    @property
    def detected(self) -> pd.DataFrame:
        """A row for each inference from the data, with its `kind`, `columns` and `evidence`."""
        return detection_table([*detections_of(self._regression.design), *self._computed])

    @property
    def identified(self) -> bool:
        """Whether these data can estimate it at all; for a factor, every level."""
        return bool(self._inflation.is_identified.all())

    @property
    def vif(self) -> float:
        """Its classical variance, over that with only its own terms and their lower-order terms.

        A factor has the generalised VIF to the power 1/df. It is `inf` if not `identified`.
        """
        return self._inflation.vif if self.identified else np.inf

    @property
    def _minimum_detectable(self) -> pd.Series:
        """Each contrast's minimum detectable effect."""
        df = self.table["df"]
        return (stats.t.isf(self.alpha / 2, df) + stats.t.ppf(POWER, df)) * self.table["bse"]

    @property
    def detectable(self) -> float:
        """The effect that the test finds with probability 0.8; for a factor, at its hardest level.

        It is on the scale of `coef`, and `inf` if not `identified`.
        """
        return float(self._minimum_detectable.max(skipna=False)) if self.identified else np.inf

    @cached_property
    @ignore_float_errors
    def partners(self) -> pd.DataFrame:
        """By variable that widens it: `coef`, `lower` and `upper` if that variable moves along.

        Each row answers another question, with the population's interval. `width` is that
        interval's, relative to the effect's own; the narrowest comes first. For a factor they are
        those of its most inflated level.
        """
        design, sample = self._regression.design, self._inference.sample
        row = self._inflation.most_inflated
        partners = self._inflation.partners(row)
        contrasts = np.zeros((len(partners), design.rank))
        added_variance = np.zeros(len(partners))
        for place, partner in enumerate(partners.values()):
            contrast = design.pad_for_constant(partner.contrast[None])
            contrasts[place] = contrast[0]
            if sample is not None:
                span = design.pad_for_constant(partner.span)
                added_variance[place] = sample.population_variance(contrast, span, design.qty)[0]
        estimates = self._inference.estimates(contrasts).plus_variance(added_variance)
        table = estimates.table(self.alpha, pd.Index(list(partners), tupleize_cols=False))

        adjusted = self.table.iloc[row]
        width = np.inf if np.isnan(adjusted["coef"]) else adjusted["upper"] - adjusted["lower"]
        table["width"] = (table["upper"] - table["lower"]) / width
        return table[["coef", "lower", "upper", "width"]].sort_values("width", kind="stable")

    @ignore_float_errors
    def plot(self, ax: Axes | None = None) -> Figure:
        """The effect beside what it becomes if a partner moves along; or a factor's levels.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional

        Returns
        -------
        matplotlib.figure.Figure
        """
        regression, target = self._regression, self._target
        effects = self.table[["coef", "lower", "upper"]]
        partners = self.partners[:PLOTTED_PARTNERS]
        title = f"Effect of {target.name}"
        if len(effects) == 1:
            effects = effects.set_axis(pd.Index(["all others held fixed"]))
            partners = partners.rename(lambda name: f"{name} moving along")
        else:
            partners = partners[:0]
            title += f", against {target.reference}" if target.reference else ""
        unit = f"Change in {regression.linear_response}"
        if regression.ratio:
            effects, partners = np.exp(effects), np.exp(partners)
            unit = regression.ratio.capitalize()
        is_ratio = bool(regression.ratio)
        return plot_effect(effects, partners, title, unit, is_ratio, 1 - self.alpha, ax)

    # The summary

    def _summary(self) -> Summary:
        """The estimate, then what collinearity costs it; or why there is no estimate."""
        design = self._regression.design
        title = f"Effect of {self._target.name} on {design.response}, from {describe_rows(design)}"
        if not self._inflation.is_identified.any():
            return Summary(title, self._describe_unidentified(), self._estimates_table())
        blocks: list[str | Table | None] = [f"Warning. {text}" for text in self._warnings()]
        blocks += [self._describe_effect(), describe_detections(self._detections_in_use())]
        blocks.append(self._estimates_table())
        if not self.identified:
            blocks.append(self._describe_unidentified())
        if design.df_resid <= 0:
            return Summary(
                title, *blocks, "No residual degrees of freedom are left for an interval."
            )
        summary = Summary(
            title, *blocks, describe_perfect_fit(design), *self._describe_collinearity()
        )
        return summary.with_notes(*self._inference.notes(self._contrasts, self.table))

    def _warnings(self) -> Iterator[str]:
        """What may make the estimate or its interval wrong."""
        if self._computed:
            yield describe_computed(self._computed)
        if self._autocorrelation:
            yield (
                f"The residuals are autocorrelated ({self._autocorrelation:.2f} between "
                "neighbouring rows), which this covariance ignores, so the interval is likely far "
                'too narrow. For a series, fit with sigma=smc.AR1() or cov_type="HAC"; for a '
                "panel, cluster."
            )

    def _detections_in_use(self) -> list[Detection]:
        """The inferences about the target's own columns, and about its correlated predictors."""
        design = self._regression.design
        names = {name for term in self._target.terms for name in (term.name, *term.variables)}
        if self._inflation.vif >= MODERATE_VIF:
            names.update(self.partners.index)
        of_terms = detections_of(design, ["derived", "dummies"])
        used = [found for found in of_terms if not names.isdisjoint([*found.columns, found.claim])]
        if self._autocorrelation:
            used += detections_of(design, ["time order", "panel"])
        return used

    def _describe_effect(self) -> str:
        """The opening sentence: one contrast's estimate, or the joint test of several."""
        target, inflation = self._target, self._inflation
        is_adjusted = inflation.other_variables or len(inflation.own_columns) > len(target.labels)
        opening = "With the other variables held fixed, " if is_adjusted else "In this model, "
        average = ""
        if target.is_average:
            through = join_names((term.name for term in target.terms), 4)
            average = f" That is the average over the rows, as it varies through {through}."
        if len(target.labels) > 1:
            # A test takes orthonormal contrasts.
            span = np.linalg.qr(self._contrasts[inflation.is_identified].T)[0].T
            parts = "levels" if target.kind == "levels" else "coefficients"
            test = describe_test(self._inference.test(span))
            return f"{opening}the {parts} of {target.name} together have {test}.{average}"
        subject = {
            "slope": f"one more unit of {target.name}",
            "levels": f"{target.name} = {target.labels[0]} rather than {target.reference}",
            "coefficients": f"one more unit of the column {target.name}",
            "sum": f"the sum of effects {target.name}",
        }[target.kind]
        if target.kind == "slope" and self._is_binary:
            subject = f"{target.name} = 1 rather than 0"
        verb = "amounts to" if target.kind == "sum" else "is associated with"
        scale = " Ratios are averaged geometrically." if average and self._regression.ratio else ""
        estimate = self._describe_estimate(self.table.iloc[0])
        return f"{opening}{subject} {verb} {estimate}.{average}{scale}"

    @property
    def _is_binary(self) -> bool:
        """Whether the variable is 0 or 1, going by its mean being equal to its mean square."""
        design = self._regression.design
        column = self._target.terms[0].columns[0]
        mean_square = (design.uncentered_lengths[column] / (design.constant_length or 1)) ** 2
        is_own_square = abs(mean_square - design.means[column]) < BINARY_TOLERANCE
        return design.names[column] == self._target.name and is_own_square

    def _describe_estimate(self, row: pd.Series) -> str:
        """An estimate in words: 'a change of 4.3 in y (95% interval -2.1 to 10.7; p = 0.17)'."""
        regression = self._regression
        value, low, high = self._format_interval(row)
        size = f"a change of {value} in {regression.linear_response}"
        if regression.ratio:
            article = "an" if regression.ratio == "odds ratio" else "a"
            size = f"{article} {regression.ratio} of {value} for {regression.design.response}"
        if np.isnan(row["lower"]):
            return f"{size} (no interval)"
        level = f"{100 * (1 - self.alpha):.4g}%"
        return f"{size} ({level} interval {low} to {high}; {p_value(row['pvalue'])})"

    @ignore_float_errors
    def _format_interval(self, row: pd.Series) -> list[str]:
        """An estimate and its limits as they are printed: as ratios, under a log or logit link."""
        coef, lower, upper = row[["coef", "lower", "upper"]].to_numpy(dtype=float)
        if not self._regression.ratio:
            return round_to_interval(coef, lower, upper)
        return [_format_ratio(value, upper - lower) for value in (coef, lower, upper)]

    def _estimates_table(self) -> Table:
        """The `table`, which is folded away if a sentence has said it all."""
        reference, frame = self._target.reference, self.table
        caption = f"Effect (differences from {reference})" if reference else "Effect"
        strength = (frame["coef"] / frame["bse"]).abs().fillna(0)
        table = Table(caption, frame, {"pvalue": ".3f"}, priority=strength, max_rows=SHOWN_LEVELS)
        table.is_folded = len(frame) == 1 or not self._inflation.is_identified.any()
        return table

    def _describe_unidentified(self) -> str:
        """Explain why the target, or its first unidentified level, cannot be estimated."""
        target, inflation, design = self._target, self._inflation, self._regression.design
        rows = np.flatnonzero(~inflation.is_identified)
        is_partly_identified = inflation.is_identified.any()
        subject = target.name
        if is_partly_identified:
            subject += f" at {join_names((target.labels[row] for row in rows), 4)}"
        opening = f"These data cannot estimate the effect of {subject}"
        if design.rank >= design.nobs:
            return (
                f"{opening}: the model has more columns ({design.n_columns}) than the rows allow."
            )
        if not sum_of_squares(inflation.in_own_model[rows[0]]) > 0:  # no other variable is to blame
            own = join_names(design.labels(inflation.own_columns), 4)
            return (
                f"{opening}: it does not vary, or cannot while the rest of {own} stays fixed. If "
                'these columns add up to a constant, ask for a difference, as in effect("a - b").'
            )
        causes = join_names(inflation.partners(rows[0]) or inflation.aliased_with(rows[0]), 6)
        between_levels = np.diff(target.contrasts, axis=0)
        can_compare_others = inflation.identifies(between_levels).any()
        if target.reference and not is_partly_identified and can_compare_others:
            return (
                f"{opening} against its reference level {target.reference}, which is exactly "
                f"determined by {causes}. Other levels can be compared: choose another reference "
                "in the formula, by Treatment(level)."
            )
        return (
            f"{opening}: it is exactly determined by {causes}, and so never varies while the other "
            "variables stay fixed. No estimator mends that. It takes data in which it does, or a "
            "model that asks another question."
        )

    def _describe_collinearity(self) -> Iterator[Paragraph | Table | str]:
        """How much wider the interval is; if that matters, also why, and what would narrow it."""
        vif = self._inflation.vif
        noun = "interval" if len(self.table) == 1 else "intervals"
        cost = f"makes the {noun} {number(vif**0.5, 2)} times as wide (VIF {number(vif, 3)})"
        detectable = self._describe_detectable()
        if vif < MODERATE_VIF:
            yield f"Collinearity matters little here: it {cost}.{detectable}"
            return
        if self._is_narrow:
            yield f"Collinearity {cost}, but the estimate is precise anyway.{detectable}"
        else:
            yield f"Collinearity matters here: it {cost}.{detectable}"
        yield from self._describe_partners()
        rows = self._regression.rows
        can_plan_rows = rows is not None and not rows.whitener.mixes_rows
        if can_plan_rows and not self._is_narrow:
            yield (
                "Only new data narrow this interval: "
                f"res.next_rows(20, focus={self._target.name!r}) says which rows help most."
            )

    @property
    def _is_narrow(self) -> bool:
        """Whether every interval is narrow beside its estimate, or on the standardised scale."""
        table, inflation = self.table, self._inflation
        margins = ((table["upper"] - table["lower"]) / 2).to_numpy()
        # For a plain variable x this is sd(y)/sd(x).
        units = np.sqrt(sum_of_squares(inflation.in_own_model) * self._regression.design.tss)
        is_narrow = margins < np.maximum(NARROW * table["coef"].abs(), NARROW_STANDARDISED * units)
        return bool(is_narrow[inflation.is_identified].all())

    def _describe_detectable(self) -> str:
        sizes = self._minimum_detectable.dropna()
        if sizes.empty:
            return ""
        ratio = self._regression.ratio
        ends = sizes.min(), sizes.max()
        texts = dict.fromkeys(_format_ratio(end, end) if ratio else number(end, 2) for end in ends)
        size = " to ".join(texts) + (", by level" if len(texts) > 1 else "")
        return (
            f" The smallest {ratio or 'effect'} that these data could detect, with {POWER:.0%} "
            f"power, is {size}."
        )

    def _describe_partners(self) -> Iterator[Paragraph | Table]:
        """The correlated predictors, and the estimate that is not adjusted for each."""
        partners, target = self.partners, self._target
        if partners.empty:
            others = pluralize(len(self._inflation.other_variables), "other variable")
            yield Paragraph(f"Many of the {others} share in it, and none by itself.")
            return
        level = ""
        if len(target.labels) > 1:
            level = f" for {target.labels[self._inflation.most_inflated]}"
        cause = f"It is widened by {join_names(partners.index, SHOWN_PARTNERS + 1)}"
        whose = "; intervals for these rows" if self._inference.sample is None else ""
        yield Paragraph(
            f"{cause}. If one moves along with {target.name}, as it does in the data, the "
            f"{self._regression.ratio or 'estimate'}{level} includes that variable's effect. Each "
            f"line answers another question; none is a better estimate of yours{whose}."
        )
        n_shown = np.clip((partners["width"] < NARROWER).sum(), 1, SHOWN_PARTNERS)
        for name, row in partners.iloc[:n_shown].iterrows():
            value, low, high = self._format_interval(row)
            interval = "no interval" if np.isnan(row["lower"]) else f"{low} to {high}"
            yield Paragraph(f"- With {name} moving along: {value} ({interval}).", follows=True)
        table = Table("Partners (each moving along)", partners)
        table.is_folded = True
        yield table


@ignore_float_errors
def _format_ratio(log_ratio: float, margin: float) -> str:
    """A ratio with enough digits to show a margin on the log scale, and three at least."""
    digits = np.nan_to_num(2 - np.floor(np.log10(margin)), nan=3).clip(3, 12)
    return number(np.exp(log_ratio), int(digits))
