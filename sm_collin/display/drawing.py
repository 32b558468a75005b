"""What several plots draw on their axes: users' names, scales, bars and intervals."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd

from ..arguments import import_extra
from ..design import Array
from .canvas import Axes
from .colors import GREY
from .text import shorten_all


def labels(names: Iterable[object], width: int = 28) -> list[str]:
    """Users' names, shortened and made safe for matplotlib."""
    # It reads $…$ as mathematics, and leaves a label that starts with _ out of the legend.
    texts = (text.replace("$", r"\$") for text in shorten_all(names, width))
    return [f" {text}" if text.startswith("_") else text for text in texts]


def label(name: object, width: int = 28) -> str:
    return labels([name], width)[0]


def log_axis(ax: Axes, which: Literal["x", "y"]) -> None:
    """Make an axis logarithmic, and label it 0.5, 1, 2 rather than in powers of ten."""
    ax.set(**{f"{which}scale": "log"})
    axis = getattr(ax, f"{which}axis")
    ticker = import_extra("matplotlib.ticker", "plot")
    low, high = sorted(axis.get_view_interval())
    if high < 4 * low:  # too short for more than one or two of those
        axis.set_major_locator(ticker.MaxNLocator(6, steps=[1, 2, 5, 10]))
    elif high < 200 * low:
        axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
    axis.set_major_formatter(ticker.FormatStrFormatter("%g"))
    axis.set_minor_locator(ticker.NullLocator())


def log_bars(
    ax: Axes, names: Iterable[Hashable], values: Array, colors: Array, span: tuple[float, float]
) -> None:
    """Horizontal bars that grow from 1, on an axis that covers `span` and leaves room for text."""
    known = np.append(values[np.isfinite(values)], span)
    margin = max(known.max() / known.min(), 1.05) ** 0.18  # 18% of the axis, for a bar's text
    left = known.min() / margin if known.min() < 1 else 1.0
    # An infinite bar is drawn one margin longer than the longest.
    right = known.max() * margin ** (2 if np.isinf(values).any() else 1)
    ends = np.nan_to_num(values, nan=1.0, posinf=right / margin)
    places = np.arange(len(values))
    ax.barh(places, ends - 1, left=1, color=colors, height=0.7)
    for place, value, end in zip(places, values, ends, strict=True):
        text = f"{value:.4g}"
        if not np.isfinite(value):
            text = "undefined" if np.isnan(value) else "exact"
        shift, side = ((-3, 0), "right") if value < 1 else ((3, 0), "left")
        note = ax.annotate(text, (end, place), shift, textcoords="offset points", fontsize="small")
        box = {"facecolor": ax.get_facecolor(), "linewidth": 0, "pad": 0.5}
        note.set(horizontalalignment=side, verticalalignment="center", bbox=box)
    ax.set_xlim(left, right)
    ax.set_yticks(places, labels(names))
    ax.set_ylim(max(len(values), 1) - 0.4, -0.6)  # the first row at the top
    log_axis(ax, "x")


def vif_bars(ax: Axes, names: pd.Index, vifs: Array, colors: Array, threshold: float) -> None:
    """`log_bars` of VIFs, with a line at their threshold."""
    log_bars(ax, names, vifs, colors, (1.0, threshold if np.isfinite(threshold) else 10.0))
    ax.axvline(threshold, color="black", linestyle="--", linewidth=1, zorder=1)


def named_ticks(axis: Any, names: Sequence[Hashable], most: int, **options: Any) -> None:
    """Names at positions 0, 1, 2 and so on; of many, every few."""
    places = range(0, len(names), math.ceil(len(names) / most) or 1)
    axis.set_ticks(places, labels(names[place] for place in places), **options)


def label_rows(ax: Axes, names: pd.Index, title: str, unit: str, origin: float = 0) -> None:
    """Finish a panel that has a row for each name, and its legend under the title."""
    ax.axvline(origin, color=GREY, linewidth=0.5)
    ax.set_yticks(range(len(names)), labels(names, 36))
    ax.set(ylim=(max(len(names), 1) - 0.5, -0.5), xlabel=unit)
    has_legend = bool(ax.get_legend_handles_labels()[0])
    ax.set_title(title, pad=26 if has_legend else None)
    if has_legend:
        legend_above(ax)


def draw_intervals(
    ax: Axes, table: pd.DataFrame, places: Array, color: str, name: str = ""
) -> None:
    """Draw each row's `coef`, on a line from `lower` to `upper`."""
    ax.hlines(places, table["lower"], table["upper"], color)
    ax.plot(table["coef"], places, "o", color=color, markersize=4, label=name)


def legend_above(ax: Axes) -> None:
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False)
