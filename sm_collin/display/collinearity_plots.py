"""Pictures of variance inflation."""

from __future__ import annotations

import numpy as np
import pandas as pd

from .canvas import (
    BLUE,
    GREY,
    MAX_BARS,
    ORANGE,
    Axes,
    Figure,
    label,
    largest,
    log_bars,
    panel,
    panels,
)
from .tables import number

MAX_DIMENSIONS = 10


def plot_collinearity(
    vif: pd.Series, threshold: float, proportions: pd.DataFrame, indices: pd.Series, scaling: str
) -> Figure:
    """VIFs beside the variance proportions of the weakest dimensions."""
    shown = vif.iloc[largest(vif, MAX_BARS)]
    weakest = proportions.iloc[-MAX_DIMENSIONS:]
    weakest = weakest.iloc[:, largest(weakest.sum(), MAX_BARS)]
    height = 1.9 + 0.27 * max(len(shown), weakest.shape[1], 4)
    figure, (left, right) = panels(1, 2, (11.5, height), width_ratios=[1, 1.25])

    values = shown.to_numpy()
    span = (1.0, threshold if np.isfinite(threshold) else 10.0)
    log_bars(left, shown.index, values, np.where(values > threshold, ORANGE, BLUE), span)
    left.axvline(threshold, color="black", linestyle="--", linewidth=1)
    subset = f": the largest {len(shown)} of {len(vif)}" if len(shown) < len(vif) else ""
    left.set(title=f"Variance inflation{subset}", xlabel=f"VIF (dashed: threshold {threshold:g})")

    image = right.imshow(weakest.T, cmap="Oranges", vmin=0, vmax=1, aspect="auto")
    for (dimension, column), share in np.ndenumerate(weakest.to_numpy()):
        if share >= 0.2:
            color = "white" if share > 0.6 else "black"
            right.text(dimension, column, f"{share:.2f}", ha="center", va="center", c=color, size=8)
    ticks = [f"{i:.0e}" if i >= 1e5 else number(i, 2) for i in indices.iloc[-MAX_DIMENSIONS:]]
    right.set_xticks(range(len(weakest)), ticks, fontsize="small")
    right.set_yticks(range(weakest.shape[1]), [label(name) for name in weakest.columns])
    right.set(title="Variance proportions", xlabel=f'Condition index (scaling "{scaling}")')
    figure.colorbar(image, ax=right, label="Share of variance")
    return figure


def plot_variance_factors(
    factors: pd.Series, reference: str, feasible: bool, ax: Axes | None
) -> Figure:
    """Inflation to the right of 1, deflation to the left."""
    shown = factors.iloc[largest(np.abs(np.log(factors)).fillna(0), MAX_BARS)]
    figure, ax = panel(ax, (6.5, 1.5 + 0.3 * max(len(shown), 3)))
    values = shown.to_numpy()
    log_bars(ax, shown.index, values, np.where(values > 1, ORANGE, BLUE), (0.95, 1.05))
    ax.axvline(1, color=GREY, linewidth=1)
    status = "" if feasible else " (infeasible)"
    subset = f": {len(shown)} of {len(factors)}" if len(shown) < len(factors) else ""
    ax.set_title(f"Variance factors, {reference} reference{status}{subset}")
    ax.set_xlabel("Actual variance / reference variance")
    return figure
