"""What all plots share. matplotlib is imported on use."""

from __future__ import annotations

import functools
import math
from collections.abc import Hashable, Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ..arguments import import_extra
from ..design.linalg import Array
from .text import shorten_all

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
else:  # annotations must resolve without matplotlib
    Axes = Figure = Any

# Mostly from Okabe and Ito's palette, which colour-blind readers can tell apart.
# Each has one meaning in all plots.
BLUE = "#0072B2"  # a result
GREY = "#808080"  # what it is compared with
ORANGE = "#D55E00"  # a problem, such as a value past its threshold
GREEN = "#009E73"  # what is advised or selected
PINK, SKY, PURPLE = "#CC79A7", "#56B4E9", "#7F3C8D"
# For curves that differ only by their names
PALETTE = (BLUE, PINK, "#8C6D31", "#000000", SKY, PURPLE, "#C9B400", "#332288")
MAX_BARS = 30  # of more rows, a plot shows those that matter most


def panels(
    rows: int, columns: int, size: tuple[float, float], **options: Any
) -> tuple[Figure, Any]:
    """A new figure and its axes, as a flat array."""
    pyplot = import_extra("matplotlib.pyplot", "plot")
    figure, axes = pyplot.subplots(
        rows, columns, figsize=size, layout="constrained", squeeze=False, **options
    )
    # IPython calls this hook when it displays the figure.
    figure._repr_mimebundle_ = functools.partial(_close_if_inline, figure)
    return figure, axes.ravel()


def _close_if_inline(figure: Figure, **options: object) -> None:
    """Keep a notebook from showing a figure twice: as a cell's value, and as one still open."""
    pyplot = import_extra("matplotlib.pyplot", "plot")
    if "inline" in pyplot.get_backend():
        pyplot.close(figure)


def panel(ax: Axes | None, size: tuple[float, float]) -> tuple[Figure, Axes]:
    """The user's axes, or new ones, with their figure."""
    axes: Any = ax
    if axes is None:
        _, (axes,) = panels(1, 1, size)
    return axes.figure.figure, axes  # the first `figure` may be a subfigure


def labels(names: Iterable[object], width: int = 28) -> list[str]:
    """Users' names, shortened and made safe for matplotlib."""
    # It reads $…$ as mathematics, and leaves a label that starts with _ out of the legend.
    texts = (text.replace("$", r"\$") for text in shorten_all(names, width))
    return [f" {text}" if text.startswith("_") else text for text in texts]


def label(name: object, width: int = 28) -> str:
    return labels([name], width)[0]


def plain_log_ticks(axis: Any) -> None:
    """Label a logarithmic axis 0.5, 1, 2 rather than in powers of ten."""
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
        ax.annotate(
            text,
            (end, place),
            xytext=(-3 if value < 1 else 3, 0),
            textcoords="offset points",
            ha="right" if value < 1 else "left",
            va="center",
            fontsize="small",
            bbox={"facecolor": ax.get_facecolor(), "linewidth": 0, "pad": 0.5},
        )
    ax.set_xscale("log")
    ax.set_xlim(left, right)
    ax.set_yticks(places, labels(names))
    ax.set_ylim(max(len(values), 1) - 0.4, -0.6)  # the first row at the top
    plain_log_ticks(ax.xaxis)


def largest(values: ArrayLike, count: int) -> Array:
    """Positions of the `count` largest values, in their original order."""
    return np.sort(np.argsort(-np.asarray(values), kind="stable")[:count])


def named_ticks(axis: Any, names: Sequence[Hashable], most: int, **options: Any) -> None:
    """Names at positions 0, 1, 2 and so on; of many, every few."""
    places = range(0, len(names), math.ceil(len(names) / most) or 1)
    axis.set_ticks(places, labels(names[place] for place in places), **options)


def subset_note(shown: int, total: int, which: str) -> str:
    """For a title: ': the largest 30 of 100', or nothing if all are shown."""
    return f": the {which} {shown} of {total:,}" if shown < total else ""
