"""The report's tables as they are printed: their columns, marks and notes."""

from __future__ import annotations

import pandas as pd

from ...display.tables import Table
from ...display.text import number

SHOWN_DIMENSIONS = 6  # the weakest, so that the table fits on a page


def by_term(frame: pd.DataFrame, threshold: float, max_rows: int) -> Table:
    """The terms' VIFs, largest first, with the further columns that add something."""
    has_wide_terms = (frame["df"] > 1).any()
    shown = ["vif", "se_factor"]
    if has_wide_terms:
        shown += ["df", "gvif", "worst"]
    shown += [name for name in ("absorbed", "vif_with_dummies") if name in frame]
    frame = frame[shown].sort_values("vif", ascending=False, kind="stable")
    formats = dict.fromkeys(frame, ".2f") | {"absorbed": ".4f"}
    caption = f"By term (marked: VIF above {threshold:g})"
    table = Table(caption, frame, formats, frame[["vif"]] > threshold, max_rows=max_rows)
    if has_wide_terms:  # a single column's are both its VIF
        table.blank = pd.DataFrame(dict.fromkeys(["gvif", "worst"], frame["df"] == 1))
    return table.explained(
        df="the term's number of columns",
        gvif="generalised VIF of several columns, whose vif is gvif^(1/df)",
        worst="the largest VIF of any combination of them",
        absorbed="the share of its variance that the fixed effects explain",
        vif_with_dummies="its VIF in the model with dummies for the fixed effects",
    )


def by_column(frame: pd.DataFrame, threshold: float) -> list[Table]:
    """The columns' VIFs, and then all their measures, folded away."""
    frame = frame.drop(columns="rsquared")
    formats = dict.fromkeys(frame.columns.drop("tolerance"), ".2f")
    high = frame[["vif"]] > threshold
    priority = frame["vif"].fillna(0)
    marked = f"marked: VIF above {threshold:g}"
    essentials = frame[["vif", "tolerance", "se_factor"]]
    short = Table(f"By column ({marked})", essentials, formats, high, priority).explained()
    caption = f"Variance inflation ({marked}; angles in degrees)"
    whole = Table(caption, frame, formats, high, priority)
    whole.is_folded = True
    return [short, whole]


def proportions(
    caption: str,
    shares: pd.DataFrame,
    indices: pd.Series,
    index_threshold: float,
    proportion_threshold: float,
) -> Table:
    """Belsley's table, with large proportions marked in the weak dimensions."""
    frame = shares.T
    is_weak = (indices > index_threshold).to_numpy()
    table = Table(
        caption,
        frame.rename_axis("condition index"),
        ".3f",
        high=(frame > proportion_threshold) & is_weak,
        priority=frame.iloc[:, -SHOWN_DIMENSIONS:].sum(axis=1),
        header=[number(index, 3) for index in indices],
    )
    table.shown_columns = slice(-SHOWN_DIMENSIONS, None)
    table.note = (
        "Each row splits a coefficient's variance among the dimensions of the data. Two or more "
        f"marked shares under a condition index above {index_threshold:g} show a near linear "
        "dependency."
    )
    return table


def instruments(frame: pd.DataFrame) -> Table:
    """What collinear predictors and weak instruments each cost."""
    return Table("Instruments", frame, ".3f").explained(
        unprojected_vif="the VIF that least squares would have",
        shea_rsquared="Shea's partial R², which is small if the instruments are weak",
        se_factor="the factor by which the instruments multiply the standard error",
    )
