"""Plots of joint effects, bounded intervals, new rows, importance and stability."""

from __future__ import annotations

from collections.abc import Hashable

import numpy as np
import pandas as pd

from .canvas import MAX_BARS, Axes, Figure, largest, panel, panel_grid, panels, subset_note
from .colors import BLUE, GREY
from .drawing import draw_intervals, label, label_rows, labels, log_axis

MAX_PANELS = 12  # a grid of three by four


def plot_widths(
    chosen: pd.Series, at_random: pd.Series, title: str, unit: str, ax: Axes | None
) -> Figure:
    """A CI's width against the number of new rows, if they are chosen and if drawn at random."""
    figure, ax = panel(ax, (7, 4))
    for widths, color, name in [(at_random, GREY, "At random"), (chosen, BLUE, "Chosen")]:
        marker = "o" if len(widths) <= MAX_BARS else ""
        ax.plot(widths.replace(np.inf, np.nan), color=color, marker=marker, ms=4, label=name)
    ax.locator_params(axis="x", integer=True)
    ax.set(title=label(title, 70), xlabel="New rows", ylabel=unit, ylim=(0, None))
    ax.legend(frameon=False)
    return figure


def plot_joint(alone: pd.DataFrame, joint: pd.DataFrame, unit: str, ax: Axes | None) -> Figure:
    """Each predictor's CI with the others held fixed, beside that of its joint effect."""
    shown = largest(joint["coef"].abs().fillna(0), MAX_BARS)
    rows = joint.iloc[shown]
    places = np.arange(len(shown))
    figure, ax = panel(ax, (7.5, 1.9 + 0.36 * max(len(rows), 3)))
    if len(rows):
        draw_intervals(ax, alone.iloc[shown], places - 0.15, GREY, "Others held fixed")
        draw_intervals(ax, rows, places + 0.15, BLUE, "Rest of the group changing too")
    title = f"Joint effects{subset_note(len(rows), len(joint), 'largest')}"
    label_rows(ax, rows.index, title if len(rows) else "No groups", label(unit, 80))
    return figure


def plot_bounded(
    paths: dict[Hashable, pd.DataFrame], total: int, bound: float, least_bound: float
) -> Figure:
    """A panel for each coefficient, of its interval against the bound.

    Each of the `paths` has `coef`, `lower` and `upper`, indexed by the bound.
    """
    figure, axes = panel_grid(len(paths), (3.2, 2.3), sharex=True)
    for ax, name, path in zip(axes, labels(paths), paths.values(), strict=True):
        ax.fill_between(path.index, path["lower"], path["upper"], color=BLUE, alpha=0.25, lw=0)
        ax.plot(path["coef"], color=BLUE)
        ax.axhline(0, color=GREY, linewidth=0.5)
        ax.axvline(bound, color="black", linestyle="--")
        if least_bound > path.index[0]:
            ax.axvspan(path.index[0], least_bound, color=GREY, alpha=0.25, lw=0)
        ax.set(xlim=(path.index[0], path.index[-1]))
        ax.set_title(name, fontsize="medium")
        log_axis(ax, "x")
    figure.supxlabel("Bound (dashed: yours; grey: contradicted by the data)", fontsize="medium")
    figure.suptitle(f"Intervals as the bound grows{subset_note(len(paths), total, 'largest')}")
    return figure


def plot_importance(table: pd.DataFrame, method: str, measure: str, ax: Axes | None) -> Figure:
    """Bars of the terms' shares, with marks for what each adds if it enters first or last."""
    rows = table.sort_values("share", ascending=False, kind="stable").iloc[:MAX_BARS]
    figure, ax = panel(ax, (7.5, 1.9 + 0.28 * max(len(rows), 3)))
    places = np.arange(len(rows))
    errors = 2 * rows["mc_error"] if rows["mc_error"].any() else None  # from sampling orders
    ax.barh(places, rows["share"], 0.7, xerr=errors, color=BLUE, label="Share")
    ax.plot(rows["first"], places, ">", color=GREY, label="If it enters first")
    ax.plot(rows["last"], places, "<", color="black", label="If it enters last")
    title = f"Importance by {method}{subset_note(len(rows), len(table), 'largest')}"
    label_rows(ax, rows.index, title, f"Share of {measure}")
    return figure


def plot_stability(table: pd.DataFrame, unit: str, inclusion: pd.Series | None) -> Figure:
    """The spread of the estimates over resamples; for a selection, also the terms' inclusion."""
    rows = table.iloc[largest(table[["5%", "95%"]].abs().max(axis=1).fillna(0), MAX_BARS)]
    n_terms = 0 if inclusion is None else min(len(inclusion), MAX_BARS)
    height = 1.9 + 0.28 * max(len(rows), n_terms, 3)
    if inclusion is None:
        figure, ax = panel(None, (7.5, height))
    else:
        figure, (left, ax) = panels(2, 2, (12, height))
        shown = inclusion.sort_values(ascending=False, kind="stable").iloc[:MAX_BARS]
        left.barh(range(len(shown)), shown, 0.7, color=BLUE)
        left.set_xlim(0, 1)
        title = f"Inclusion{subset_note(len(shown), len(inclusion), 'likeliest')}"
        label_rows(left, shown.index, title, "Share of the runs that chose the term")
    places = np.arange(len(rows))
    ax.hlines(places, rows["5%"], rows["95%"], BLUE, lw=3, alpha=0.5, label="Middle 90% of runs")
    ax.plot(rows["estimate"], places, "o", color="black", label="On your data")
    label_rows(ax, rows.index, f"Spread{subset_note(len(rows), len(table), 'largest')}", unit)
    return figure
