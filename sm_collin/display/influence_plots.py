"""Plots with a point for each row: influence, and added variables."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..design import Array
from .canvas import Axes, Figure, panel, panel_grid, panels
from .colors import BLUE, GREY, ORANGE, SKY
from .drawing import label
from .text import row_labels

MAX_LABELS = 6  # rows that are named in one panel
MAX_GRID = 24  # panels of added variables
FEW_POINTS = 200  # more get smaller markers
MANY_POINTS = 2000  # more are thinned and rasterised, to keep the figure quick and small
RESOLUTION = 250  # thinning keeps one point in each cell of a grid with so many cells a side
# A row's grade: not flagged, only in `flags()`, or named by the summary
GRADE_COLORS = (BLUE, SKY, ORANGE)
LISTED, SERIOUS = 1, 2


def plot_influence(
    table: pd.DataFrame, passes: pd.DataFrame, listed: Array, cutoffs: pd.Series
) -> Figure:
    """Residuals against leverage, and three measures against the row.

    `passes` says which measures are serious, and `listed` which rows `flags` has.
    """
    figure, (bubbles, *index_plots) = panels(4, 2, (10.5, 7.3))
    base = 24 if len(table) <= FEW_POINTS else 8
    if len(table) > MANY_POINTS:
        base = 4
    cooks = table["cooks_d"].fillna(0).to_numpy()
    areas = base + 260 * cooks / max(cooks.max(), 0.05)  # where all are slight, none looks large
    serious = passes.to_numpy().any(axis=1)
    grades = np.select([serious, listed], [SERIOUS, LISTED])
    x, y = table["hat_diag"].to_numpy(), table["student_resid"].to_numpy()
    _cutoff_lines(bubbles.axhline, cutoffs["student_resid"], -cutoffs["student_resid"])
    _cutoff_lines(bubbles.axvline, cutoffs["hat_diag"])
    _graded_points(bubbles, x, y, areas, grades, cooks, table.index)
    bubbles.set(xlabel="Leverage", ylabel="Studentized deleted residual")
    bubbles.set_title("Area shows Cook's distance", fontsize="medium")

    titles = {"cooks_d": "Cook's distance", "dffits": "DFFITS", "max_dfbetas": "Largest |DFBETAS|"}
    for ax, (name, title) in zip(index_plots, titles.items(), strict=True):
        y = table[name].to_numpy()
        _cutoff_lines(ax.axhline, cutoffs[name])
        if name == "dffits":  # the only one with a sign
            _cutoff_lines(ax.axhline, -cutoffs[name])
        _graded_points(ax, np.arange(len(y)), y, base, grades, np.abs(y), table.index)
        places = np.unique(np.linspace(0, len(y) - 1, 5).astype(int))
        ax.set_xticks(places, [label(text, 14) for text in row_labels(table.index[places])])
        ax.set(xlabel="Row", ylabel=title)

    # Empty lines give the legend its entries.
    counts = np.bincount(grades, minlength=len(GRADE_COLORS))
    bubbles.plot([], "o", color=ORANGE, label=f"Outlying or influential: {counts[SERIOUS]:,}")
    if counts[LISTED]:
        bubbles.plot([], "o", color=SKY, label=f"Past a lower cut-off: {counts[LISTED]:,}")
    figure.legend(loc="outside lower center", ncols=2, frameon=False)
    missing = int(table["student_resid"].isna().sum())
    undefined = f"; undefined for {missing:,} of {len(table):,} rows" if missing else ""
    figure.suptitle(f"Influence (dashed: {cutoffs.name} cut-offs{undefined})")
    return figure


class Scatter(NamedTuple):
    """What an added-variable plot shows. `given` says what x and y were residualised on."""

    x: Array
    y: Array
    weights: Array
    slope: float
    rsquared: float
    x_name: Hashable
    y_name: Hashable
    given: str


def plot_added_variable(scatter: Scatter, ax: Axes | None) -> Figure:
    """The points, with areas in proportion to their weights, and the line through the origin."""
    figure, ax = panel(ax, (5.5, 4.2))
    used = scatter.weights > 0
    x, y, weights = scatter.x[used], scatter.y[used], scatter.weights[used]
    base = 24 if len(x) <= FEW_POINTS else 5
    _points(ax, x, y, base * np.clip(weights / weights.mean(), 0.15, 8))
    title = "Aliased: no slope"
    if np.isfinite(scatter.slope):
        ends = np.array([x.min(), x.max()])
        ax.plot(ends, scatter.slope * ends, color="black")
        title = f"Slope {scatter.slope:.3g}, partial R² {scatter.rsquared:.3f}"
    ax.set_title(title, fontsize="medium")
    ax.set_xlabel(f"{label(scatter.x_name, 22)} | {scatter.given}")
    ax.set_ylabel(f"{label(scatter.y_name, 14)} | {scatter.given}")
    ax.locator_params(nbins=5)
    return figure


def plot_added_variables(scatters: list[Scatter], total: int) -> Figure:
    """A grid of added-variable plots, which are some or all of `total`."""
    figure, axes = panel_grid(len(scatters), (3.3, 2.7))
    for ax, scatter in zip(axes, scatters, strict=True):
        plot_added_variable(scatter, ax)
    if len(scatters) < total:
        figure.suptitle(f"The {len(scatters)} of {total} predictors with the largest partial R²")
    return figure


def _thinned(x: Array, y: Array) -> Array:
    """The positions of the finite points; of very many, one for each spot of the picture."""
    points = np.flatnonzero(np.isfinite(x) & np.isfinite(y))
    if len(points) <= MANY_POINTS:
        return points

    def cell(values: Array) -> Array:
        return np.round(RESOLUTION * (values - values.min()) / (np.ptp(values) or 1))

    spots = cell(x[points]) * (RESOLUTION + 1) + cell(y[points])
    return points[np.unique(spots, return_index=True)[1]]


def _points(ax: Axes, x: Array, y: Array, areas: Any, color: str = BLUE) -> None:
    shown = _thinned(x, y)
    areas = np.broadcast_to(areas, x.shape)[shown]
    ax.scatter(x[shown], y[shown], areas, color, alpha=0.65, lw=0, rasterized=len(x) > MANY_POINTS)


def _graded_points(
    ax: Axes, x: Array, y: Array, areas: Any, grades: Array, priority: Array, labels: pd.Index
) -> None:
    """Colour rows by their grade, and label the serious ones of highest priority if they fit."""
    areas = np.broadcast_to(areas, x.shape)
    for grade, color in enumerate(GRADE_COLORS):
        _points(ax, x[grades == grade], y[grades == grade], areas[grades == grade], color)
    ax.margins(0.1, 0.12)
    spans = np.array([np.ptp(ax.get_xlim()), np.ptp(ax.get_ylim())])
    candidates = np.flatnonzero((grades == SERIOUS) & np.isfinite(x) & np.isfinite(y))
    taken: list[Array] = []
    for row in candidates[np.argsort(-priority[candidates])][:MAX_LABELS]:
        text = label(row_labels(labels[[row]])[0], 14)
        # A label's place and rough size, as shares of the axes
        spot = np.array([x[row], y[row]]) / spans
        size = [0.025 * len(text), 0.06]
        if any((abs(spot - other) <= size).all() for other in taken):
            continue
        lift = (0, 3 + np.sqrt(areas[row]) / 2)  # clears the marker
        ax.annotate(text, (x[row], y[row]), lift, textcoords="offset points", ha="center", size=8)
        # Thinning may have dropped this point, or it may be too small to see.
        _points(ax, x[[row]], y[[row]], max(areas[row], 20), ORANGE)
        taken.append(spot)


def _cutoff_lines(draw: Any, *values: float) -> None:
    for value in filter(np.isfinite, values):
        draw(value, color=GREY, linestyle="--", linewidth=0.9)
