"""The effect of one variable, factor, term or sum: its numbers and its summary."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import stats

from ...arguments import check_number, join_names, pluralize
from ...design.linalg import MODERATE_VIF, Array, sum_of_squares
from ...design.regression import Regression
from ...detection.time_order import autocorrelation, is_arranged, is_time_series
from ...display.canvas import Axes, Figure
from ...display.inference_plots import plot_effect
from ...display.summary import Paragraph, Report, Summary
from ...display.tables import Table
from ...display.text import number, p_value, with_interval
from ...errors import DataWarning, ignore_float_errors, warn
from ..contrasts.choice import inference_for
from ..contrasts.estimates import Inference, describe_test
from .target import Asked, read_target
from .vif import ContrastVIF, Partner

# The numbers of one effect.

POWER = 0.8
# From this correlation of neighbouring residuals on, a trend's interval is 40% too short. It must
# also be this many standard errors from zero.
STRONG, SIGNIFICANT = 0.5, 3.0


class Answer:
    """Each part is computed on first use."""

    def __init__(self, regression: Regression, target: Asked, alpha: float) -> None:
        self.alpha = check_number("alpha", alpha, 0, 1, strict=True)
        self._regression, self._target = regression, read_target(regression, target, "target")
        self._autocorrelation = self._ignored_autocorrelation()

    @cached_property
    def _inference(self) -> Inference:
        return inference_for(self._regression, self.alpha)

    @cached_property
    def _widening(self) -> ContrastVIF:
        return ContrastVIF(self._regression.design, self._target)

    @property
    def _contrasts(self) -> Array:
        contrasts = self._regression.design.pad_for_constant(self._widening.contrasts)
        return np.where(self._widening.is_identified[:, None], contrasts, np.nan)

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
    def identified(self) -> bool:
        """Whether these data can estimate it at all; for a factor, every level."""
        return bool(self._widening.is_identified.all())

    @property
    def vif(self) -> float:
        """Its classical variance, over that in the model of its own terms and their margins alone.

        A factor has the generalised VIF to the power 1/df. It is `inf` if not `identified`.
        """
        return self._widening.vif if self.identified else np.inf

    @property
    def _detectable(self) -> pd.Series:
        df = self.table["df"]
        return (stats.t.isf(self.alpha / 2, df) + stats.t.ppf(POWER, df)) * self.table["bse"]

    @property
    def detectable(self) -> float:
        """The effect that the test finds with probability 0.8; for a factor, at its hardest level.

        It is on the scale of `coef`, and `inf` if not `identified`.
        """
        return float(self._detectable.max(skipna=False)) if self.identified else np.inf

    @cached_property
    def _partners(self) -> dict[Hashable, Partner]:
        return self._widening.partners(self._widening.worst)

    @cached_property
    @ignore_float_errors
    def partners(self) -> pd.DataFrame:
        """By variable that widens it: `coef`, `lower` and `upper` if that variable moves along.

        Each row answers another question, with the population's interval. `width` is that
        interval's, relative to the effect's own; the narrowest comes first. For a factor they are
        those of its most inflated level.
        """
        design, sample = self._regression.design, self._inference.sample
        contrasts = np.zeros((len(self._partners), design.rank))
        extra = np.zeros(len(contrasts))
        for place, partner in enumerate(self._partners.values()):
            span = design.pad_for_constant(partner.span)
            contrasts[[place]] = own = design.pad_for_constant(partner.contrast[None])
            if sample is not None:
                extra[place] = sample.population_variance(own, span, design.qty)[0]
        index = pd.Index(list(self._partners), tupleize_cols=False)
        table = self._inference.estimates(contrasts).plus_variance(extra).table(self.alpha, index)
        fixed = self.table.iloc[self._widening.worst]
        width = np.inf if np.isnan(fixed["coef"]) else fixed["upper"] - fixed["lower"]
        table["width"] = (table["upper"] - table["lower"]) / width
        return table[["coef", "lower", "upper", "width"]].sort_values("width", kind="stable")

    def _ignored_autocorrelation(self) -> float:
        """That of the whitened residuals, if it is strong and the covariance ignores it."""
        regression, sample = self._regression, self._inference.sample
        is_ignored = regression.cov_type == "nonrobust" or regression.is_hc
        if sample is None or regression.rows is None or not is_ignored:
            return 0.0
        found = float(autocorrelation(sample.residuals))
        if found < max(STRONG, SIGNIFICANT / np.sqrt(len(sample.residuals))):
            return 0.0
        # In rows sorted by the response, or along a curve, that says nothing of the errors.
        y = regression.rows.y if regression.glm_response is None else regression.glm_response
        is_artefact = is_arranged(regression.rows.x, y)
        return found if is_time_series(regression) or not is_artefact else 0.0


# What `effect` returns.

PLOTTED_PARTNERS = 8


class Effect(Answer, Report):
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

    def __init__(self, regression: Regression, target: Asked, alpha: float) -> None:
        super().__init__(regression, target, alpha)
        if text := warning(self):
            warn(text, DataWarning)

    def _summary(self) -> Summary:
        return summarize(self)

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
        asked, partners = self.table[["coef", "lower", "upper"]], self.partners[:PLOTTED_PARTNERS]
        title = f"Effect of {target.name}"
        if len(asked) == 1:
            asked = asked.set_axis(pd.Index(["all others held fixed"]))
            partners = partners.rename(lambda name: f"{name} moving along")
        else:
            partners = partners[:0]
            title += f", against {target.reference}" if target.reference else ""
        unit = f"Change in {regression.linear_response}"
        if regression.ratio:
            asked, partners, unit = np.exp(asked), np.exp(partners), regression.ratio.capitalize()
        return plot_effect(asked, partners, title, unit, bool(regression.ratio), 1 - self.alpha, ax)


# One effect in words.

# An interval is narrow if its margin is this share of the estimate, or, for a standard deviation
# of the variable, the second share of the response's.
NARROW, NARROW_STANDARDISED = 0.5, 0.1
NARROWER = 0.9  # a partner that leaves more of the width gets no line of its own
SHOWN_PARTNERS, SHOWN_LEVELS = 4, 8
FLAG_ROUNDING = 1e-9


def summarize(answer: Answer) -> Summary:
    design, widening = answer._regression.design, answer._widening
    title = f"Effect of {answer._target.name} on {design.response}, from {design.describe_rows()}"
    if not widening.is_identified.any():
        return Summary(title, _why_not(answer), _estimates(answer))
    remarks = answer._inference.remarks(answer._contrasts, answer.table)
    caution = warning(answer)
    blocks = [caution and f"Warning. {caution}", _finding(answer), _estimates(answer)]
    if not answer.identified:
        blocks.append(_why_not(answer))
    if design.df_resid <= 0:
        return Summary(title, *blocks, "No residual degrees of freedom are left for an interval.")
    summary = Summary(title, *blocks, design.perfect_fit, *_collinearity(answer))
    return summary.with_notes(*remarks)


def warning(answer: Answer) -> str | None:
    if not answer._autocorrelation:
        return None
    return (
        f"The residuals are autocorrelated ({answer._autocorrelation:.2f} between "
        "neighbouring rows), which this covariance ignores, so the interval is likely far too "
        'narrow. For a series, fit with sigma=smc.AR1() or cov_type="HAC"; for a panel, cluster.'
    )


@ignore_float_errors
def _numbers(answer: Answer, row: pd.Series) -> list[str]:
    """An estimate and its limits as they are printed: as ratios, where the link makes them so."""
    limits = row[["coef", "lower", "upper"]].to_numpy(dtype=float)
    if not answer._regression.ratio:
        return with_interval(*limits)
    return [_ratio(limit, limits[2] - limits[0]) for limit in limits]


@ignore_float_errors
def _ratio(log_ratio: float, margin: float) -> str:
    """With the digits that show a margin on the log scale, and three at least."""
    digits = np.nan_to_num(2 - np.floor(np.log10(margin)), nan=3).clip(3, 12)
    return number(np.exp(log_ratio), int(digits))


def _estimate(answer: Answer, row: pd.Series) -> str:
    """'a change of 4.3 in y (95% interval -2.1 to 10.7; p = 0.17)'."""
    regression, (value, low, high) = answer._regression, _numbers(answer, row)
    size = f"a change of {value} in {regression.linear_response}"
    if regression.ratio:
        article = "an" if regression.ratio == "odds ratio" else "a"
        size = f"{article} {regression.ratio} of {value} for {regression.design.response}"
    if np.isnan(row["lower"]):
        return f"{size} (no interval)"
    level = f"{100 * (1 - answer.alpha):.4g}%"
    return f"{size} ({level} interval {low} to {high}; {p_value(row['pvalue'])})"


def _is_flag(answer: Answer) -> bool:
    """Whether the variable is 0 or 1: it starts at zero, and is its own square."""
    design, column = answer._regression.design, answer._target.terms[0].columns[0]
    mean_square = (design.uncentered_lengths[column] / (design.constant_length or 1)) ** 2
    is_own_square = abs(mean_square - design.means[column]) < FLAG_ROUNDING
    return design.names[column] == answer._target.name and is_own_square


def _finding(answer: Answer) -> str:
    target, regression = answer._target, answer._regression
    has_others = len(answer._widening.others) or len(answer._widening.own) > len(target.labels)
    opening = "With the other variables held fixed, " if has_others else "In this model, "
    average = ""
    if target.is_average:
        through = join_names((term.name for term in target.terms), 4)
        average = f" That is the average over the rows, as it varies through {through}."
    if len(target.labels) > 1:
        span = np.linalg.qr(answer._contrasts[answer._widening.is_identified].T)[0].T
        parts = "levels" if target.kind == "levels" else "coefficients"
        test = describe_test(answer._inference.test(span))
        return f"{opening}the {parts} of {target.name} together have {test}.{average}"
    subject = {
        "slope": f"one more unit of {target.name}",
        "levels": f"{target.name} = {target.labels[0]} rather than {target.reference}",
        "coefficients": f"one more unit of the column {target.name}",
        "sum": f"the sum of effects {target.name}",
    }[target.kind]
    if target.kind == "slope" and _is_flag(answer):
        subject = f"{target.name} = 1 rather than 0"
    verb = "amounts to" if target.kind == "sum" else "is associated with"
    scale = " Ratios are averaged geometrically." if average and regression.ratio else ""
    return f"{opening}{subject} {verb} {_estimate(answer, answer.table.iloc[0])}.{average}{scale}"


def _estimates(answer: Answer) -> Table:
    """Folded away if a sentence has told it all."""
    target, frame = answer._target, answer.table
    caption = f"Effect (differences from {target.reference})" if target.reference else "Effect"
    strength = (frame["coef"] / frame["bse"]).abs().fillna(0)
    table = Table(caption, frame, {"pvalue": ".3f"}, priority=strength, max_rows=SHOWN_LEVELS)
    table.is_folded = len(frame) == 1 or not answer._widening.is_identified.any()
    return table


def _why_not(answer: Answer) -> str:
    target, widening = answer._target, answer._widening
    rows = np.flatnonzero(~widening.is_identified)
    subject = target.name
    if widening.is_identified.any():
        subject += f" at {join_names((target.labels[row] for row in rows), 4)}"
    opening = f"These data cannot estimate the effect of {subject}"
    design = answer._regression.design
    if design.rank >= design.nobs:
        return f"{opening}: the model has more columns ({design.n_columns}) than the rows allow."
    if not sum_of_squares(widening.alone[rows[0]]) > 0:
        own = join_names(design.labels(widening.own), 4)
        return (
            f"{opening}: it does not vary, or cannot while the rest of {own} stays fixed. If "
            'these columns add up to a constant, ask for a difference, as in effect("a - b").'
        )
    causes = join_names(widening.partners(rows[0]) or widening.conflicts(rows[0]), 6)
    between = target.contrasts[1:] - target.contrasts[:-1]
    if target.reference and not widening.is_identified.any() and widening.identifies(between).any():
        return (
            f"{opening} against its reference level {target.reference}, which is exactly "
            f"determined by {causes}. Other levels can be compared: choose another reference in "
            "the formula, by Treatment(level)."
        )
    return (
        f"{opening}: it is exactly determined by {causes}, and so never varies while the other "
        "variables stay fixed. No estimator mends that. It takes data in which it does, or a "
        "model that asks another question."
    )


def _is_narrow(answer: Answer) -> bool:
    table, widening = answer.table, answer._widening
    margins = ((table["upper"] - table["lower"]) / 2).to_numpy()
    spreads = np.sqrt(sum_of_squares(widening.alone) * answer._regression.design.tss)
    is_narrow = margins < np.maximum(NARROW * table["coef"].abs(), NARROW_STANDARDISED * spreads)
    return bool(is_narrow[widening.is_identified].all())


def _detectable(answer: Answer) -> str:
    sizes = answer._detectable.dropna()
    if sizes.empty:
        return ""
    ratio = answer._regression.ratio
    ends = sizes.min(), sizes.max()
    texts = dict.fromkeys(_ratio(end, end) if ratio else number(end, 2) for end in ends)
    size = " to ".join(texts) + (", by level" if len(texts) > 1 else "")
    return (
        f" The smallest {ratio or 'effect'} that these data could detect, with {POWER:.0%} power, "
        f"is {size}."
    )


def _collinearity(answer: Answer) -> Iterator[Paragraph | Table | str]:
    vif = answer._widening.vif
    noun = "interval" if len(answer.table) == 1 else "intervals"
    cost = f"makes the {noun} {number(vif**0.5, 2)} times as wide (VIF {number(vif, 3)})"
    if vif < MODERATE_VIF:
        yield f"Collinearity matters little here: it {cost}.{_detectable(answer)}"
        return
    verdict = f"Collinearity matters here: it {cost}."
    if is_narrow := _is_narrow(answer):
        verdict = f"Collinearity {cost}, but the estimate is precise anyway."
    yield verdict + _detectable(answer)
    yield from _partners(answer)
    rows = answer._regression.rows
    if not is_narrow and rows is not None and not rows.whitener.mixes_rows:
        yield (
            "Only new data narrow this interval: "
            f"res.next_rows(20, focus={answer._target.name!r}) says which rows help most."
        )


def _partners(answer: Answer) -> Iterator[Paragraph | Table]:
    partners, target, regression = answer.partners, answer._target, answer._regression
    level = f" for {target.labels[answer._widening.worst]}" if len(target.labels) > 1 else ""
    diffuse = f"Many of the {pluralize(len(answer._widening.others), 'other variable')} share in it"
    if partners.empty:
        yield Paragraph(f"{diffuse}, and none by itself.")
        return
    shown = partners.iloc[: np.clip((partners["width"] < NARROWER).sum(), 1, SHOWN_PARTNERS)]
    cause = f"It is widened by {join_names(partners.index, SHOWN_PARTNERS + 1)}"
    whose = "; intervals for these rows" if answer._inference.sample is None else ""
    yield Paragraph(
        f"{cause}. If one moves along with {target.name}, as it does in the data, the "
        f"{regression.ratio or 'estimate'}{level} includes that variable's effect. Each line "
        f"answers another question; none is a better estimate of yours{whose}."
    )
    for name, row in shown.iterrows():
        value, low, high = _numbers(answer, row)
        interval = "no interval" if np.isnan(row["lower"]) else f"{low} to {high}"
        yield Paragraph(f"- With {name} moving along: {value} ({interval}).", follows=True)
    table = Table("Partners (each moving along)", partners)
    table.is_folded = True
    yield table
