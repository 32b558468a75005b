"""Plots of VIFs, variance proportions, correlations, dependencies and variance factors."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.cluster import hierarchy

from ..design.spectrum import Scaling
from .canvas import MAX_BARS, Axes, Figure, largest, panel, panels, subset_note
from .colors import BLUE, GREY, KINDS, ORANGE
from .drawing import labels, log_bars, named_ticks, vif_bars
from .text import number

# More than these would not be legible.
MAX_DIMENSIONS = 10
MAX_TERMS = 40
MAX_WRITTEN = 10  # terms whose correlations are written into the map
MAX_FINDINGS = 15
MAX_NAMED = 12  # of more terms in one finding, most share a row

MAX_ORDERED = 300  # the best order of the leaves takes cubic time


def plot_collinearity(
    vif: pd.Series, threshold: float, shares: pd.DataFrame | None, scaling: Scaling
) -> Figure:
    """VIFs by term, beside any variance proportions, which are indexed by condition index."""
    shown = vif.sort_values(ascending=False, kind="stable").iloc[:MAX_TERMS]
    n_coefficients = 0 if shares is None else shares.shape[1]
    height = 1.9 + 0.24 * max(len(shown), n_coefficients, 4)
    if shares is None:
        figure, left = panel(None, (7.5, height))
    else:
        figure, (left, right) = panels(2, 2, (11.5, height), width_ratios=[1, 1.25])
        _plot_proportions(right, shares, scaling)
    values = shown.to_numpy()
    colors = np.select([np.isinf(values), values > threshold], [KINDS["exact"].color, ORANGE], BLUE)
    vif_bars(left, shown.index, values, colors, threshold)
    left.set_title(f"Variance inflation by term{subset_note(len(shown), len(vif), 'largest')}")
    left.set_xlabel(f"Variance inflation factor (orange: above {threshold:g})")
    return figure


def _plot_proportions(ax: Axes, proportions: pd.DataFrame, scaling: Scaling) -> None:
    """A heat map of the weakest dimensions, with the larger proportions written in."""
    weakest = proportions.iloc[-MAX_DIMENSIONS:]
    image = ax.imshow(weakest.T, cmap="Oranges", vmin=0, vmax=1, aspect="auto")
    for (dimension, column), share in np.ndenumerate(weakest.to_numpy()):
        if share >= 0.2:
            color = "white" if share > 0.6 else "black"
            ax.text(dimension, column, f"{share:.2f}", ha="center", va="center", c=color, size=8)
    ticks = [f"{i:.0e}" if i >= 1e5 else number(i, 2) for i in weakest.index]
    ax.set_xticks(range(len(weakest)), ticks, fontsize="small")
    ax.set_yticks(range(weakest.shape[1]), labels(weakest.columns))
    ax.set(title="Variance proportions", xlabel=f'Condition index (scaling "{scaling}")')
    ax.figure.colorbar(image, ax=ax, label="Share of variance")


def plot_correlations(matrix: pd.DataFrame, ax: Axes | None) -> Figure:
    """A heat map, in the order of an average-linkage clustering on 1 − |r|."""
    order = np.arange(len(matrix))
    if len(matrix) > 2:
        distances = 1 - np.abs(matrix.to_numpy()[np.triu_indices(len(matrix), 1)])
        tree = hierarchy.linkage(distances, "average", optimal_ordering=len(order) <= MAX_ORDERED)
        order = hierarchy.leaves_list(tree)
    values = matrix.to_numpy()[np.ix_(order, order)]
    names = list(matrix.index[order])
    side = np.clip(3.5 + 0.16 * len(names), 5, 10)
    figure, ax = panel(ax, (side + 1, side))
    # Where everything is highly correlated, the full scale would show one flat colour.
    low = values.min(initial=1)
    cmap, vmin = ("Reds", low) if 0.5 < low < 1 else ("RdBu_r", -1)
    image = ax.imshow(values, cmap=cmap, vmin=vmin, vmax=1)
    if len(names) <= MAX_WRITTEN:
        for (row, column), value in np.ndenumerate(values):
            # The one colour map is dark at its top, and the other at both ends.
            shade: Any = image.norm(value)
            is_dark = shade > 0.65 if low > 0.5 else abs(shade - 0.5) > 0.35
            color = "white" if is_dark else "black"
            ax.text(column, row, f"{value:.2f}", ha="center", va="center", c=color, size=8)
    named_ticks(ax.xaxis, names, MAX_TERMS, rotation=90, fontsize="small")
    named_ticks(ax.yaxis, names, MAX_TERMS, fontsize="small")
    ax.set_title("Correlations of the terms, clustered")
    legend = "Correlation (for a factor, the largest possible)"
    figure.colorbar(image, ax=ax, shrink=0.7, label=legend)
    return figure


def plot_dependencies(
    findings: Sequence[tuple[str, tuple[Hashable, ...]]],
    vif: pd.Series,
    threshold: float,
    ax: Axes | None,
) -> Figure:
    """A line for each finding, given as its kind and its terms, joins those terms' dots.

    Filled dots are past the threshold.
    """
    shown = findings[:MAX_FINDINGS]
    rows = zip(vif.index, labels(vif.index), vif, strict=True)
    short = {name: f"{text}  (VIF {number(value, 3)})" for name, text, value in rows}
    row_of: dict[Hashable, str] = {}  # terms with the same label share a row
    for column, (_, terms) in enumerate(shown, start=1):
        new = [name for name in terms if name not in row_of]
        named = new if len(new) <= MAX_NAMED else new[: MAX_NAMED // 2]
        rest = f"{len(new) - len(named)} more of finding {column}"
        row_of |= {name: short[name] if name in named else rest for name in new}
    texts = list(dict.fromkeys(row_of.values()))

    figure, ax = panel(ax, (max(8, 5.5 + 0.45 * len(shown)), 1.9 + 0.25 * max(len(texts), 3)))
    legend = {name: kind.label for name, kind in KINDS.items()}  # each kind's name is used once
    for column, (kind, terms) in enumerate(shown, start=1):
        places = [texts.index(row_of[name]) for name in terms]
        color = KINDS[kind].color
        ax.vlines(column, min(places), max(places), color, label=legend.pop(kind, ""))
        faces = [color if vif.iloc[vif.index.get_loc(n)] > threshold else "white" for n in terms]
        ax.scatter([column] * len(terms), places, 60, faces, edgecolors=color, zorder=3)
    ax.set_yticks(range(len(texts)), texts)
    ax.set_xticks(range(1, len(shown) + 1))
    ax.set(xlim=(0.4, max(len(shown), 1) + 0.6), ylim=(max(len(texts), 1) - 0.4, -0.6))
    ax.grid(axis="y", color="0.9")
    ax.set_axisbelow(True)
    ax.set_xlabel("Finding (a line joins its terms)")
    subset = subset_note(len(shown), len(findings), "strongest")
    ax.set_title(f"Collinear terms{subset}" if findings else "No collinear terms")
    if shown:
        ax.plot([], "o", color=GREY, label=f"VIF above {threshold:g}")
        ax.plot([], "o", color=GREY, markerfacecolor="white", label="Involved, with a lower VIF")
        ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    return figure


def plot_variance_factors(
    factors: pd.Series, reference: str, feasible: bool, ax: Axes | None
) -> Figure:
    """Bars of the variance factors: inflation to the right of 1, deflation to the left."""
    shown = factors.iloc[largest(np.abs(np.log(factors)).fillna(0), MAX_BARS)]
    figure, ax = panel(ax, (6.5, 1.5 + 0.3 * max(len(shown), 3)))
    values = shown.to_numpy()
    log_bars(ax, shown.index, values, np.full(len(values), BLUE), (0.95, 1.05))
    ax.axvline(1, color=GREY, linewidth=1)
    status = "" if feasible else " (infeasible)"
    subset = subset_note(len(shown), len(factors), "furthest")
    ax.set_title(f"Variance factors, {reference} reference{status}{subset}")
    ax.set_xlabel("Actual variance / reference variance")
    return figure
