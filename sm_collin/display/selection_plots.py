"""Pictures of a search."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from ..design.linalg import Array
from .canvas import BLUE, GREY, ORANGE, Axes, Figure, label, panel, plain_log_ticks
from .text import spelled

MAX_NAMED_STEPS = 40


def _scale(ax: Axes, values: pd.Series) -> None:
    """Sums of squares and VIFs often span decades; information criteria are logarithms already."""
    finite = values[np.isfinite(values)]
    if values.name not in ("aic", "aicc", "bic") and finite.max() > 20 * finite.min() > 0:
        ax.set_yscale("log")
        plain_log_ticks(ax.yaxis)
    ax.set_ylabel(spelled(values.name))


def _mark_selected(ax: Axes, x: Any, y: Any) -> None:
    ax.plot(x, y, "o", color=ORANGE, markersize=10, label="Selected")
    ax.legend(frameon=False)


def plot_sizes(values: pd.Series, selected: Array, title: str, ax: Axes | None) -> Figure:
    figure, ax = panel(ax, (6.5, 4))
    is_runner_up = values.index.duplicated()
    ax.plot(values[is_runner_up], ".", color=GREY)
    ax.plot(values[~is_runner_up], "o-", color=BLUE, markersize=4)
    _mark_selected(ax, values.index[selected], values[selected])
    _scale(ax, values)
    ax.locator_params(axis="x", integer=True)
    ax.set(xlabel="Number of terms", title=title)
    return figure


def plot_steps(
    path: pd.DataFrame, column: str, threshold: float | None, title: str, ax: Axes | None
) -> Figure:
    figure, ax = panel(ax, (max(6.5, 0.24 * min(len(path), MAX_NAMED_STEPS)), 4.2))
    values = path[column]
    ax.plot(values, "o-", color=BLUE, markersize=4)
    _mark_selected(ax, path.index[-1], values.iloc[-1])
    for step in path.index[np.isinf(values)]:
        ax.text(step, 0.93, f"{values[step]:g}", transform=ax.get_xaxis_transform(), ha="center")
    if threshold is not None and np.isfinite(threshold):
        ax.axhline(threshold, color=GREY, linestyle="--")
    _scale(ax, values)
    if len(path) <= MAX_NAMED_STEPS:
        signs = path["action"].map({"start": "start", "drop": "− ", "add": "+ ", "swap": ""})
        names = [sign + label(term, 20) for sign, term in zip(signs, path["term"], strict=True)]
        ax.set_xticks(path.index, names, rotation=45, ha="right", rotation_mode="anchor")
    ax.set(xlabel="Step", title=title, xlim=(-0.5, len(path) - 0.5))
    return figure
