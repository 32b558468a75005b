"""Plots of the remedies: shrinkage, selection, and their comparison."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pandas as pd

from ..design.linalg import Array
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
    labels,
    largest,
    log_bars,
    named_ticks,
    panel,
    panels,
    part,
    plain_log_ticks,
)
from .text import spelled

# Pictures of shrinkage.

SLOPE_LABEL = "Coefficient × regressor's spread"
MAX_PANELS = 36
SMALLEST_VIF = 0.01  # a slope that is shrunk to nothing has a VIF of 0, which a log axis lacks
CHANNEL_ROOM = 2.0  # times the largest shrunk slope


def plot_coefficients(
    baseline: pd.DataFrame,
    estimate: pd.Series,
    is_ordered: bool,
    ax: Axes | None,
    unshrunk: str = "Least squares",
) -> Figure:
    """An estimate of each slope, beside least squares (`coef`, `lower` and `upper`)."""
    if is_ordered and len(estimate) > MAX_BARS:
        return _plot_channels(baseline, estimate, ax, unshrunk)
    shown = largest(np.fmax(baseline["coef"].abs(), estimate.abs()), MAX_BARS)
    figure, ax = panel(ax, (7, 1.9 + 0.3 * max(len(shown), 3)))
    places, rows = np.arange(len(shown)), baseline.iloc[shown]
    ax.hlines(places, rows["lower"], rows["upper"], color=GREY)
    ax.plot(rows["coef"], places, "o", color=GREY, label=f"{unshrunk}, 95% interval")
    ax.plot(estimate.iloc[shown], places, "D", color=BLUE, markersize=5, label=estimate.name)
    ax.axvline(0, color=GREY, linewidth=0.5)
    ax.set_yticks(places, labels(rows.index))
    ax.set(ylim=(max(len(shown), 1) - 0.5, -0.5), xlabel=SLOPE_LABEL)
    ax.set_title(f"Slopes{part(len(shown), len(estimate), 'largest')}", pad=26)
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False)
    return figure


def _plot_channels(
    baseline: pd.DataFrame, estimate: pd.Series, ax: Axes | None, unshrunk: str
) -> Figure:
    """Slopes along the columns' order, on the estimate's scale: least squares may be far wilder."""
    figure, ax = panel(ax, (9, 4.5))
    places, reach = np.arange(len(estimate)), CHANNEL_ROOM * estimate.abs().max()
    is_cut = bool(baseline["coef"].abs().max() > reach > 0)
    name = f"{unshrunk} (reaches ±{baseline['coef'].abs().max():.3g})" if is_cut else unshrunk
    ax.plot(places, baseline["coef"], ".", color=GREY, markersize=4, label=name)
    ax.plot(places, estimate, color=BLUE, label=estimate.name)
    ax.axhline(0, color=GREY, linewidth=0.5)
    if is_cut:
        ax.set_ylim(-reach, reach)
    named_ticks(ax.xaxis, list(estimate.index), 12, rotation=45, ha="right")
    ax.set_ylabel(SLOPE_LABEL)
    ax.set_title(f"All {len(estimate)} slopes, in the columns' order", pad=26)
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False)
    return figure


def plot_path(slopes: pd.DataFrame, criterion: pd.Series, chosen: float, title: str) -> Figure:
    """The largest slopes get colours and names; the rest are grey."""
    figure, (top, bottom) = panels(2, 1, (8, 6), sharex=True, height_ratios=[2, 1])
    named = largest(slopes.abs().max(), len(PALETTE))
    if len(named) < slopes.shape[1]:
        top.plot(slopes.index, np.delete(slopes.to_numpy(), named, axis=1), c="0.8", linewidth=0.7)
    for column, name, color in zip(named, labels(slopes.columns[named]), PALETTE, strict=False):
        top.plot(slopes.iloc[:, column], color=color, label=name)
    if len(named):
        subset = (
            f"{len(named)} of {slopes.shape[1]} named" if len(named) < slopes.shape[1] else None
        )
        top.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, title=subset)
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


def plot_remedies(
    table: pd.DataFrame, threshold: float, to_read: str, to_predict: str, left_out: str
) -> Figure:
    figure, (left, right) = panels(1, 2, (10, 1.7 + 0.36 * len(table)), sharey=True)
    places, errors = np.arange(len(table)), table["error"]
    colors = np.where(table.index == to_read, ORANGE, BLUE)
    vifs = table["max_vif"].clip(lower=SMALLEST_VIF).to_numpy()
    log_bars(left, table.index, vifs, colors, (1, threshold if np.isfinite(threshold) else 10))
    left.axvline(threshold, color="black", linestyle="--", linewidth=1, zorder=1)
    left.set(title="For interpretation (orange: advised)", xlabel="Largest VIF by term")
    bars = right.barh(
        places, errors.fillna(0), 0.7, color=np.where(table.index == to_predict, ORANGE, BLUE)
    )
    texts = ["undefined" if np.isnan(error) else f"{error:.4g}" for error in errors]
    right.bar_label(bars, texts, padding=3, fontsize="small")
    right.margins(x=0.15)
    right.set(title="For prediction (orange: advised)", xlabel=f"Error on a left-out {left_out}")
    return figure


# Pictures of a search.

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
