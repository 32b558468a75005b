"""Pictures of shrinkage."""

from __future__ import annotations

import math

import numpy as np
import pandas as pd

from ..errors import TooLargeError
from .canvas import (
    BLUE,
    GREY,
    MAX_BARS,
    ORANGE,
    PALETTE,
    Axes,
    Figure,
    label,
    largest,
    panel,
    panels,
    plain_log_ticks,
)

SLOPE_LABEL = "Coefficient × regressor's spread"
MAX_PANELS = 36


def plot_coefficients(intervals: dict[str, pd.DataFrame], ax: Axes | None) -> Figure:
    """Two estimates of each slope; each frame has the columns 0, 1 and coef."""
    first = next(iter(intervals.values()))
    shown = largest(first["coef"].abs(), MAX_BARS)
    figure, ax = panel(ax, (7, 1.6 + 0.4 * max(len(shown), 3)))
    places = np.arange(len(shown))
    for (name, frame), color, offset in zip(
        intervals.items(), (GREY, BLUE), (-0.15, 0.15), strict=True
    ):
        rows = frame.iloc[shown]
        ax.hlines(places + offset, rows[0], rows[1], color=color)
        ax.plot(rows["coef"], places + offset, "o", color=color, label=name)
    ax.axvline(0, color=GREY, linewidth=0.5)
    ax.set_yticks(places, [label(name) for name in first.index[shown]])
    ax.set(ylim=(max(len(shown), 1) - 0.5, -0.5), xlabel=f"{SLOPE_LABEL}, with 95% interval")
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False)
    return figure


def plot_path(slopes: pd.DataFrame, criterion: pd.Series, chosen: float, title: str) -> Figure:
    """The largest slopes get colours and names; the rest are grey."""
    figure, (top, bottom) = panels(2, 1, (8, 6), sharex=True, height_ratios=[2, 1])
    named = largest(slopes.abs().max(), len(PALETTE))
    if len(named) < slopes.shape[1]:
        top.plot(slopes.index, np.delete(slopes.to_numpy(), named, axis=1), c="0.8", linewidth=0.7)
    for column, color in zip(named, PALETTE, strict=False):
        top.plot(slopes.iloc[:, column], color=color, label=label(slopes.columns[column]))
    if len(named):
        top.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    top.axhline(0, color=GREY, linewidth=0.5)
    top.set(title=title, ylabel=SLOPE_LABEL)
    bottom.plot(criterion, color=BLUE)
    bottom.set(xlabel=slopes.index.name, ylabel=str(criterion.name).upper())
    if criterion.max() > 3 * criterion.min() > 0:
        bottom.set_yscale("log")
        plain_log_ticks(bottom.yaxis)
    positive = slopes.index[slopes.index > 0]
    if slopes.index.name == "k" and len(positive) == len(slopes) and chosen > 0:
        bottom.set_xscale("log")
    elif slopes.index.name == "k" and len(positive):
        bottom.set_xscale("symlog", linthresh=positive.min())
    elif slopes.index.name == "n_components":
        bottom.locator_params(axis="x", integer=True)
    for ax in (top, bottom):
        ax.axvline(chosen, color=GREY, linestyle="--")
    return figure


def plot_comparison(table: pd.DataFrame, ax: Axes | None) -> Figure:
    figure, ax = panel(ax, (7.5, 1.5 + 0.4 * len(table)))
    places, variance = np.arange(len(table)), table["variance"].fillna(0)
    ax.barh(places, variance, color=BLUE, label="Variance")
    ax.barh(places, table["squared_bias"], left=variance, color=ORANGE, label="Squared bias")
    ax.set_yticks(places, table.index)
    ax.invert_yaxis()
    ax.set_xlabel("Plug-in MSE of the scaled coefficients")
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False)
    return figure


def plot_simulation(table: pd.DataFrame, varying: list[str]) -> Figure:
    """The last setting that varies runs along x; each combination of the others has a panel."""
    *others, along = varying
    groups = list(table.groupby(others, sort=False)) if others else [((), table)]
    if len(groups) > MAX_PANELS:
        raise TooLargeError(f"The plot would have {len(groups)} panels; the limit is {MAX_PANELS}.")
    columns = len(groups) if len(groups) <= 3 else 2 if len(groups) == 4 else 4
    rows = math.ceil(len(groups) / columns)
    size = (max(2.9 * columns, 7.5), max(2.1 * rows + 1, 4))
    figure, axes = panels(rows, columns, size, sharex=True, sharey=True)
    for ax, (values, cells) in zip(axes, groups, strict=False):
        for (name, line), color in zip(
            cells.groupby("estimator", sort=False), PALETTE, strict=False
        ):
            line = line.sort_values(along)
            errors = 2 * line["relative_mse_se"]
            ax.errorbar(line[along], line["relative_mse"], errors, fmt=".-", c=color, label=name)
        ax.axhline(1, color=GREY, linewidth=0.8, linestyle="--")
        settings = (f"{name} = {value}" for name, value in zip(others, values, strict=True))
        ax.set_title(", ".join(settings), fontsize="small")
    for ax in axes[len(groups) :]:
        ax.set_visible(False)
    figure.supxlabel(along)
    figure.supylabel("MSE relative to GLS")
    figure.legend(
        *axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=4, frameon=False
    )
    return figure
