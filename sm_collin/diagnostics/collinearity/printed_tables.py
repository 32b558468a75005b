"""The report's tables as they are printed: their columns, marks and notes."""

from __future__ import annotations

import pandas as pd

from ...display import Table
from ...display.tables import COLUMN_MEANINGS
from ...display.text import number

SHOWN_DIMENSIONS = 6  # the weakest, so that the table fits on a page
SHOWN_COEFFICIENTS = 16
VIF_COLUMNS = ("vif", "vif_with_dummies", "net_vif")
MEANINGS = {
    "df": "columns; vif is the generalised VIF^(1/df)",
    "gvif": "generalised VIF",
    "worst": "the largest VIF of any combination of the term's columns",
    "absorbed": "the share of its variance that the fixed effects explain; vif is within them",
    "vif_with_dummies": "its VIF with dummies for them",
    "net_vif": "with powers and products net of their lower-order terms, so that no origin matters",
}


def _vif_table(caption: str, frame: pd.DataFrame, threshold: float, key: str) -> Table:
    """A table of VIFs, which keeps the largest if it is cut."""
    vifs = frame[[name for name in VIF_COLUMNS if name in frame]]
    formats = dict.fromkeys(frame, ".2f") | {"absorbed": ".4f", "tolerance": ""}
    table = Table(caption, frame, formats, key=key).cut_to(priority=vifs.iloc[:, -1].fillna(0))
    table.mark(vifs > threshold, f"above {threshold:g}")
    table.is_detail = bool(key)
    return table


def for_screen(frame: pd.DataFrame, threshold: float, max_rows: int) -> Table:
    """The terms' VIFs. The last column has those that the verdict quotes, largest first."""
    shown = ["df"] if (frame["df"] > 1).any() else []
    shown += ["vif", *(name for name in ("absorbed", *VIF_COLUMNS[1:]) if name in frame)]
    frame = frame.sort_values(shown[-1], ascending=False, kind="stable")
    if shown[-1] == "vif":  # beside another VIF, it would seem to be that one's cost
        shown.append("se_factor")
    table = _vif_table("VIFs", frame[shown], threshold, "")
    table.max_rows, table.is_extract = max_rows, True
    meanings = COLUMN_MEANINGS | MEANINGS
    table.note = " ".join(f"{name}: {meanings[name]}." for name in shown if name != "vif")
    return table


def by_term(frame: pd.DataFrame, threshold: float) -> Table:
    """The terms' VIFs, largest first, with the further columns that add something."""
    has_wide_terms = (frame["df"] > 1).any()
    shown = ["vif", "se_factor"]
    if has_wide_terms:
        shown += ["df", "gvif", "worst"]
    shown += [name for name in ("absorbed", *VIF_COLUMNS[1:]) if name in frame]
    frame = frame[shown].sort_values("vif", ascending=False, kind="stable")
    table = _vif_table("By term", frame, threshold, "by_term")
    if has_wide_terms:  # a single column's are both its VIF
        table.blank = pd.DataFrame(dict.fromkeys(["gvif", "worst"], frame["df"] == 1))
    return table.explained(**MEANINGS)


def by_column(frame: pd.DataFrame, threshold: float) -> list[Table]:
    """The columns' VIFs, and then all their measures, folded away."""
    essentials = frame.filter(["vif", "tolerance", "se_factor", "net_vif"])
    short = _vif_table("By column", essentials, threshold, "by_column").explained(**MEANINGS)
    measures = frame.drop(columns=["rsquared", "net_vif"], errors="ignore")
    caption = "Variance inflation (angles in degrees)"
    whole = _vif_table(caption, measures, threshold, "variance_inflation")
    whole.is_detail, whole.is_folded = False, True
    return [short, whole]


def proportions(
    caption: str,
    shares: pd.DataFrame,
    indices: pd.Series,
    index_threshold: float,
    proportion_threshold: float,
) -> Table:
    """Belsley's table, with large proportions marked in the weak dimensions."""
    frame = shares.T.rename_axis("condition index")
    header = [number(index, 3) for index in indices]
    table = Table(caption, frame, ".3f", key="variance_proportions", header=header)
    table.cut_to(SHOWN_COEFFICIENTS, priority=frame.iloc[:, -SHOWN_DIMENSIONS:].sum(axis=1))
    table.mark((frame > proportion_threshold) & (indices > index_threshold).to_numpy())
    table.shown_columns = slice(-SHOWN_DIMENSIONS, None)
    table.note = (
        "Each row splits a coefficient's variance among the dimensions of the data. Two or more "
        f"marked shares under a condition index above {index_threshold:g} show a near linear "
        "dependency."
    )
    return table


def instruments(frame: pd.DataFrame) -> Table:
    """What collinear predictors and weak instruments each cost."""
    return Table("Instruments", frame, ".3f", key="instruments").explained(
        unprojected_vif="the VIF that least squares would have",
        shea_rsquared="Shea's partial R², which is small if the instruments are weak",
        se_factor="the factor by which the instruments multiply the standard error",
    )
