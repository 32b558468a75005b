"""Plots of the remedies: shrunk slopes and their paths, searches over terms, and comparisons.

Each function draws tables that a result object has computed, and returns the figure.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from ..design import Array
from ..errors import TooLargeError
from . import drawing
from .canvas import MAX_BARS, Axes, Figure, largest, panel, panel_grid, panels, subset_note
from .colors import BLUE, GREEN, GREY, PALETTE, SKY
from .text import measure_name

SLOPE_LABEL = "Coefficient × standard deviation"
MAX_PANELS = 36
MAX_NAMED_STEPS = 40  # more labels than this would overlap
SMALLEST_VIF = 0.01  # a slope that is shrunk to nothing has a VIF of 0, which a log axis lacks
CHANNEL_LIMIT = 2.0  # the y axis reaches so many times the largest shrunk slope
# An axis is logarithmic if its largest value is so many times its smallest.
PATH_LOG_RATIO = 3
SEARCH_LOG_RATIO = 20


def plot_coefficients(
    baseline: pd.DataFrame, estimate: pd.Series, is_ordered: bool, ax: Axes | None, unshrunk: str
) -> Figure:
    """Shrunk slopes beside the unshrunk ones and their CIs.

    `baseline` has the columns `coef`, `lower` and `upper`, and `unshrunk` is its legend entry.
    """
    if is_ordered and len(estimate) > MAX_BARS:
        return _plot_channels(baseline, estimate, ax, unshrunk)
    shown = largest(np.fmax(baseline["coef"].abs(), estimate.abs()), MAX_BARS)
    figure, ax = panel(ax, (7, 1.9 + 0.3 * max(len(shown), 3)))
    places = np.arange(len(shown))
    rows = baseline.iloc[shown]
    if rows["coef"].notna().any():  # under separation there is no unshrunk fit
        # Larger dots than `draw_intervals` makes, so that an equal shrunk slope hides none.
        ax.hlines(places, rows["lower"], rows["upper"], color=GREY)
        ax.plot(rows["coef"], places, "o", color=GREY, label=f"{unshrunk}, 95% CI")
    ax.plot(estimate.iloc[shown], places, "D", color=BLUE, markersize=5, label=estimate.name)
    title = f"Slopes{subset_note(len(shown), len(estimate), 'largest')}"
    drawing.label_rows(ax, rows.index, title, SLOPE_LABEL)
    return figure


def _plot_channels(
    baseline: pd.DataFrame, estimate: pd.Series, ax: Axes | None, unshrunk: str
) -> Figure:
    """All slopes as a curve, for columns that are ordered like the channels of a spectrum."""
    figure, ax = panel(ax, (9, 4.5))
    places = np.arange(len(estimate))
    # The shrunk slopes set the scale, as the unshrunk ones may be far larger.
    limit = CHANNEL_LIMIT * estimate.abs().max()
    largest_unshrunk = baseline["coef"].abs().max()
    is_cut = limit > 0 and largest_unshrunk > limit
    name = f"{unshrunk} (reaches ±{largest_unshrunk:.3g})" if is_cut else unshrunk
    if baseline["coef"].notna().any():
        ax.plot(places, baseline["coef"], ".", color=GREY, markersize=4, label=name)
    ax.plot(places, estimate, color=BLUE, label=estimate.name)
    ax.axhline(0, color=GREY, linewidth=0.5)
    if is_cut:
        ax.set_ylim(-limit, limit)
    drawing.named_ticks(ax.xaxis, list(estimate.index), 12, rotation=45, ha="right")
    ax.set_ylabel(SLOPE_LABEL)
    ax.set_title(f"All {len(estimate)} slopes, in the columns' order", pad=26)
    drawing.legend_above(ax)
    return figure


def plot_path(slopes: pd.DataFrame, criterion: pd.Series, chosen: float, title: str) -> Figure:
    """The trace of the slopes along a parameter, above a criterion, the chosen value marked."""
    figure, (top, bottom) = panels(2, 1, (8, 6), sharex=True, height_ratios=[2, 1])
    # The largest slopes get the colours and names that there are; the rest are grey.
    named = largest(slopes.abs().max(), len(PALETTE))
    has_unnamed = len(named) < slopes.shape[1]
    if has_unnamed:
        top.plot(slopes.index, np.delete(slopes.to_numpy(), named, axis=1), c="0.8", linewidth=0.7)
    names = drawing.labels(slopes.columns[named])
    for column, name, color in zip(named, names, PALETTE, strict=False):
        top.plot(slopes.iloc[:, column], color=color, label=name)
    if len(named):
        subset = f"{len(named)} of {slopes.shape[1]} named" if has_unnamed else None
        top.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, title=subset)
    top.axhline(0, color=GREY, linewidth=0.5)
    top.set(title=title, ylabel=SLOPE_LABEL)
    bottom.plot(criterion, color=BLUE)
    bottom.set(xlabel=slopes.index.name, ylabel=str(criterion.name).upper())
    if _needs_log_axis(criterion, PATH_LOG_RATIO):
        drawing.log_axis(bottom, "y")
    # k spans decades, but a log axis has no place for k = 0.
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
    """A bar for each estimator's MSE, split into variance and squared bias."""
    figure, ax = panel(ax, (7.5, 1.5 + 0.4 * len(table)))
    places = np.arange(len(table))
    variance = table["variance"].fillna(0)
    ax.barh(places, variance, color=BLUE, label="Variance")
    ax.barh(places, table["squared_bias"], left=variance, color=SKY, label="Squared bias")
    unit = "Plug-in mean squared error of the scaled coefficients (it favours shrinkage)"
    drawing.label_rows(ax, table.index, "", unit)
    return figure


def plot_simulation(table: pd.DataFrame, varying: list[str]) -> Figure:
    """Relative MSEs against the last setting that varies, in a panel for each of the others."""
    *others, along = varying
    groups = list(table.groupby(others, sort=False)) if others else [((), table)]
    if len(groups) > MAX_PANELS:
        raise TooLargeError(f"The plot would have {len(groups)} panels; the limit is {MAX_PANELS}.")
    figure, axes = panel_grid(len(groups), (2.9, 2.4), sharex=True, sharey=True)
    for ax, (values, cells) in zip(axes, groups, strict=True):
        lines = cells.groupby("estimator", sort=False)
        for (name, line), color in zip(lines, PALETTE, strict=False):
            line = line.sort_values(along)
            errors = 2 * line["relative_mse_se"]
            ax.errorbar(line[along], line["relative_mse"], errors, fmt=".-", c=color, label=name)
        ax.axhline(1, color=GREY, linewidth=0.8, linestyle="--")
        settings = (f"{name} = {value}" for name, value in zip(others, values, strict=True))
        ax.set_title(", ".join(settings), fontsize="small")
    figure.supxlabel(along)
    figure.supylabel("MSE relative to GLS")
    entries = axes[0].get_legend_handles_labels()
    figure.legend(*entries, loc="outside upper center", ncols=4, frameon=False)
    return figure


def plot_gains(table: pd.DataFrame, measures: dict[str, str]) -> Figure:
    """Simulated MSEs relative to least squares', in a panel for each of the `measures`."""
    figure, axes = panels(len(measures), len(measures), (9, 1.6 + 0.4 * len(table)), sharey=True)
    places = np.arange(len(table))
    for ax, (measure, subject) in zip(axes, measures.items(), strict=True):
        errors = 2 * table[f"relative_{measure}_se"]
        ax.errorbar(table[f"relative_{measure}"], places, xerr=errors, fmt="o", c=BLUE)
        ax.axvline(1, color=GREY, linewidth=0.8, linestyle="--")
        ax.set_title(f"For {subject}")
    axes[0].set_yticks(places, table.index)
    axes[0].invert_yaxis()
    figure.supxlabel("Mean squared error relative to least squares, ± 2 Monte Carlo errors")
    return figure


def plot_remedies(
    table: pd.DataFrame, threshold: float, to_read: str, to_predict: str, left_out: str
) -> Figure:
    """Each remedy's largest VIF beside its error of prediction.

    `to_read` and `to_predict` label the advised rows, and `left_out` is "row" or "cluster".
    """
    figure, (left, right) = panels(2, 2, (10, 1.7 + 0.36 * len(table)), sharey=True)
    colors = np.where(table.index == to_read, GREEN, BLUE)
    vifs = table["max_vif"].clip(lower=SMALLEST_VIF).to_numpy()
    drawing.vif_bars(left, table.index, vifs, colors, threshold)
    left.set_title("For interpretation (green: advised)")
    left.set_xlabel(f"Largest VIF (dashed: {threshold:g})")
    errors = table["error"]
    colors = np.where(table.index == to_predict, GREEN, BLUE)
    bars = right.barh(np.arange(len(table)), errors.fillna(0), 0.7, color=colors)
    texts = ["undefined" if np.isnan(error) else f"{error:.4g}" for error in errors]
    right.bar_label(bars, texts, padding=3, fontsize="small")
    right.margins(x=0.15)
    right.set(title="For prediction (green: advised)", xlabel=f"Error on a left-out {left_out}")
    return figure


def plot_sizes(values: pd.Series, selected: Array, title: str, ax: Axes | None) -> Figure:
    """A criterion against the number of terms. Within each size, the best model comes first."""
    figure, ax = panel(ax, (6.5, 4))
    is_runner_up = values.index.duplicated()
    ax.plot(values[is_runner_up], ".", color=GREY)
    ax.plot(values[~is_runner_up], "o-", color=BLUE, markersize=4)
    _mark_selected(ax, values.index[selected], values[selected])
    _set_y_axis(ax, values)
    ax.locator_params(axis="x", integer=True)
    ax.set(xlabel="Number of terms", title=title)
    return figure


def plot_steps(
    path: pd.DataFrame, column: str, threshold: float | None, title: str, ax: Axes | None
) -> Figure:
    """One column of a stepwise path, with each step named for the term that it adds or drops."""
    figure, ax = panel(ax, (max(6.5, 0.24 * min(len(path), MAX_NAMED_STEPS)), 4.2))
    values = path[column]
    ax.plot(values, "o-", color=BLUE, markersize=4)
    # Forward pruning may end on terms that it turned down, which leave the model as it was.
    last_change = path.index[(path["action"] != "drop") | (path["size"].diff() != 0)][-1]
    _mark_selected(ax, last_change, values[last_change])
    # An infinite value has no point to draw, so it is written at the top.
    for step in path.index[np.isinf(values)]:
        ax.text(step, 0.93, f"{values[step]:g}", transform=ax.get_xaxis_transform(), ha="center")
    if threshold is not None and np.isfinite(threshold):
        ax.axhline(threshold, color=GREY, linestyle="--")
    _set_y_axis(ax, values)
    if len(path) <= MAX_NAMED_STEPS:
        signs = path["action"].map({"start": "start", "drop": "− ", "add": "+ ", "swap": ""})
        names = signs + drawing.labels(path["term"], 20)
        ax.set_xticks(path.index, names, rotation=45, ha="right", rotation_mode="anchor")
    ax.set(xlabel="Step", title=title, xlim=(-0.5, len(path) - 0.5))
    return figure


def _mark_selected(ax: Axes, x: Any, y: Any) -> None:
    ax.plot(x, y, "o", color=GREEN, markersize=10, label="Selected")
    ax.legend(frameon=False)


def _needs_log_axis(values: pd.Series, ratio: float) -> bool:
    return bool(values.min() > 0 and values.max() > ratio * values.min())


def _set_y_axis(ax: Axes, values: pd.Series) -> None:
    """Label the y axis of a search, and choose its scale."""
    # Sums of squares and VIFs often span decades; information criteria are logarithms already.
    is_logarithm = values.name in ("aic", "aicc", "bic")
    if not is_logarithm and _needs_log_axis(values[np.isfinite(values)], SEARCH_LOG_RATIO):
        drawing.log_axis(ax, "y")
    ax.set_ylabel(measure_name(values.name))
