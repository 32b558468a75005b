"""Plots of the rows of `table.Effects`: a forest plot, or a curve with a band."""

from __future__ import annotations

import numbers
from itertools import cycle

import numpy as np
import pandas as pd

from ..design.link import PERCENT
from ..display import Axes, Figure
from ..display.canvas import panel, panels, subset_note
from ..display.colors import BLUE, GREY, ORANGE, PALETTE
from ..display.drawing import draw_intervals, label, label_rows, labels, log_axis
from ..display.measures import is_ratio
from ..display.text import confidence_level
from .question.averaging import describe_at
from .question.units import ONE_AGAINST_ZERO, ONE_UNIT
from .table import LIMITS, Effects
from .wording import names_in_table, names_without

FEWEST_CURVE_POINTS = 6  # fewer values read better as rows
MAX_ROWS = 60
LOG_AXIS_REACH = 100  # in powers of ten; beyond, matplotlib's margins overflow
ROLES = {
    "asked": ("As fitted", BLUE),
    "conditional": ("Conditional effects", GREY),
    "other average": ("With other weights", GREY),
    "without": ("With less adjustment", ORANGE),
}


def plot_effects(effects: Effects, ax: Axes | None) -> Figure:
    """A panel for each measure, as an elasticity and a ratio cannot share an axis."""
    rows = effects.rows.assign(name=_names(effects))
    rows["axis"] = rows["measure"].replace("slope", "difference")
    along = _curve_variable(effects)
    title = _title(effects)
    if along is None and len(rows) > MAX_ROWS:  # the levels of the largest factors go first
        sizes = rows.groupby("term")["term"].transform("size")
        title += subset_note(MAX_ROWS, len(rows), "first")
        rows = rows.loc[sizes.sort_values(kind="stable").index[:MAX_ROWS].sort_values()]
    groups = dict(list(rows.groupby("axis", sort=False)))
    heights = [3.0 if along is not None else 0.5 + 0.32 * len(own) for own in groups.values()]
    figure, axes = _stacked_panels(ax, heights)
    level = confidence_level(effects.fit.alpha)
    for own_ax, (measure, own) in zip(axes, groups.items(), strict=True):
        unit = f"{label(_axis_label(measure, effects.fit.link.outcome), 50)}, with {level} CI"
        if along is None:
            _draw_forest(own_ax, own, label(title, 70), unit, is_ratio(measure))
        else:
            _draw_curves(own_ax, effects, own, along)
            own_ax.set(title=label(title, 70), ylabel=unit)
        if is_ratio(measure) and _fits_log_axis(own):
            log_axis(own_ax, "x" if along is None else "y")
        title = ""
    return figure


def _stacked_panels(ax: Axes | None, heights: list[float]) -> tuple[Figure, list[Axes]]:
    size = (7.5, 1.4 + max(sum(heights), 1.5) + 0.6 * (len(heights) - 1))
    if ax is None:
        return panels(len(heights), 1, size, height_ratios=heights)
    figure, ax = panel(ax, size)
    if len(heights) == 1:
        return figure, [ax]
    ax.set_axis_off()
    shares = np.array(heights) / sum(heights)
    bottoms = 1 - np.cumsum(shares)
    places = zip(bottoms + 0.3 * shares, 0.7 * shares, strict=True)
    return figure, [ax.inset_axes((0, bottom, 1, height)) for bottom, height in places]


def _names(effects: Effects) -> list[str]:
    rows = effects.rows
    if not effects.is_single:
        # A unit is named where the reader would not assume it.
        is_usual = rows["contrast"].isin([ONE_UNIT, ONE_AGAINST_ZERO, "1%"]) | (rows["level"] != "")
        return (names_in_table(effects) + (", " + rows["contrast"]).mask(is_usual, "")).tolist()
    names = rows["name"].copy()
    is_smaller = rows["role"] == "without"
    names[is_smaller] = names_without(rows[is_smaller])
    if len(effects.asked) == 1 and not effects.at_names:
        names.iloc[0] = "average" if (rows["role"] == "conditional").any() else "this model"
    return names.tolist()


def _title(effects: Effects) -> str:
    if not effects.is_single:
        return f"Effects on {effects.fit.design.response}"
    (answer,) = effects.answers
    target, contrasts = answer.target, effects.asked["contrast"].unique()
    if len(contrasts) > 1:
        detail = f", against {target.reference}" if target.reference else ""
    else:
        detail = "" if contrasts[0] in (ONE_UNIT, "1%") else f", {contrasts[0]}"
    return f"Effect of {target.name}{detail}"


def _axis_label(measure: str, outcome: str) -> str:
    if measure in ("difference", PERCENT):
        return f"{'% change' if measure == PERCENT else 'Change'} in {outcome}"
    return measure.capitalize()


def _curve_variable(effects: Effects) -> int | None:
    """The position in `at=` of the number with the most values, if they make a curve."""
    counts = [
        len(set(values)) if all(isinstance(value, numbers.Real) for value in values) else 0
        for values in zip(*effects.asked["setting"], strict=True)
    ]
    return int(np.argmax(counts)) if max(counts, default=0) >= FEWEST_CURVE_POINTS else None


def _fits_log_axis(rows: pd.DataFrame) -> bool:
    limits = pd.Series(rows[LIMITS].to_numpy().ravel())
    return bool(limits.min() > 10**-LOG_AXIS_REACH and limits.max() < 10**LOG_AXIS_REACH)


def _draw_forest(ax: Axes, rows: pd.DataFrame, title: str, unit: str, of_ratios: bool) -> None:
    places = np.arange(len(rows))
    has_legend = rows["role"].nunique() > 1
    for role in rows["role"].unique():
        name, color = ROLES[role]
        is_own = (rows["role"] == role).to_numpy()
        own = rows[is_own].rename(columns={"estimate": "coef"})
        draw_intervals(ax, own, places[is_own], color, name if has_legend else "")
    for place in np.flatnonzero(rows["estimate"].isna()).tolist():
        across = ax.get_yaxis_transform()  # x as a share of the axis, y in rows
        ax.text(0.5, place, "cannot be estimated", color=ORANGE, transform=across, ha="center")
    label_rows(ax, pd.Index(rows["name"]), title, unit, origin=float(of_ratios))


def _draw_curves(ax: Axes, effects: Effects, rows: pd.DataFrame, along: int) -> None:
    """A line with a band for each term, level, smaller model and value of the other variables."""

    def curve_name(row: pd.Series) -> str:
        setting = dict(zip(effects.at_names, row["setting"], strict=True))
        del setting[effects.at_names[along]]
        parts = ["" if effects.is_single else row["term"], row["level"], describe_at(setting)]
        return ", ".join(filter(None, [*parts, row["without"] and f"without {row['without']}"]))

    rows = rows.assign(x=[setting[along] for setting in rows["setting"]])
    curves = dict(list(rows.groupby(rows.apply(curve_name, axis=1), sort=False)))
    names = labels((name or "as fitted" for name in curves), 40)
    for name, curve, color in zip(names, curves.values(), cycle(PALETTE), strict=False):
        curve = curve.sort_values("x")
        ax.fill_between(curve["x"], curve["lower"], curve["upper"], color=color, alpha=0.2, lw=0)
        style = "-" if len(curve) > 1 else "o"
        ax.plot(curve["x"], curve["estimate"], style, color=color, label=name)
    ax.axhline(float(is_ratio(rows["measure"].iloc[0])), color=GREY, linewidth=0.5)
    ax.set_xlabel(label(effects.at_names[along], 50))
    if len(curves) > 1:
        ax.legend(frameon=False)
