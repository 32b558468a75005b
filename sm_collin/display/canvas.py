"""Figures and their panels, and how many rows they show. matplotlib is imported on use."""

from __future__ import annotations

import functools
import math
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ..arguments import import_extra
from ..design import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
else:  # annotations must resolve without matplotlib
    Axes = Figure = Any

MAX_BARS = 30  # of more rows, a plot shows those that matter most


def panels(
    count: int, columns: int, size: tuple[float, float], **options: Any
) -> tuple[Figure, Any]:
    """A new figure with so many axes, in rows of `columns`; the axes come as a flat array."""
    pyplot = import_extra("matplotlib.pyplot", "plot")
    rows = math.ceil(count / columns)
    figure, axes = pyplot.subplots(
        rows, columns, figsize=size, layout="constrained", squeeze=False, **options
    )
    for spare in axes.flat[count:]:
        spare.remove()
    for lowest in axes.flat[:count][-columns:]:  # a shared axis is labelled only in the last row
        lowest.tick_params(labelbottom=True)
    # IPython calls this hook when it displays the figure.
    figure._repr_mimebundle_ = functools.partial(_close_if_inline, figure)
    return figure, axes.flat[:count]


def panel_grid(count: int, each: tuple[float, float], **options: Any) -> tuple[Figure, Any]:
    """So many panels of one size: up to four to a row, spread evenly; four make a square."""
    rows = 2 if count == 4 else math.ceil(count / 4)
    columns = math.ceil(count / rows)
    size = (max(each[0] * columns, 7), each[1] * rows + 1)  # with room for the figure's titles
    return panels(count, columns, size, **options)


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


def largest(values: ArrayLike, count: int) -> Array:
    """Positions of the `count` largest values, in their original order."""
    return np.sort(np.argsort(-np.asarray(values), kind="stable")[:count])


def subset_note(shown: int, total: int, which: str) -> str:
    """For a title: ': the largest 30 of 100', or nothing if all are shown."""
    return f": the {which} {shown} of {total:,}" if shown < total else ""
