"""The opening lines of the report: which terms are affected, and how badly."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ...arguments import join_names
from ...design.linalg import MODERATE_VIF
from ...display.text import number, shorten, shorten_all
from .findings import FindingsBuilder

# How many of each are named
SHOWN_NAMES = 12
SHOWN_ENDOGENOUS = 3
SHOWN_ABSORBED = 3
MOSTLY_ABSORBED = 0.5  # the share of its variance from which the verdict says what that costs


def describe_verdict(builder: FindingsBuilder, threshold: float) -> list[str]:
    """Lines on which terms are affected, and how badly.

    A term that a finding names is never cleared, even if its own VIF is small.
    """
    vifs = builder.term_vifs
    if vifs.empty:
        return ["No multicollinearity: the model has no predictors beside its constant."]
    named = {name for finding in builder.findings for name in finding.terms}
    hidden = {builder.terms[term].name: vif for term, vif in builder.hidden_vifs.items()}
    ranked = vifs.sort_values(ascending=False, kind="stable")
    exact = ranked[np.isinf(ranked)]
    near = ranked[(ranked > threshold) & np.isfinite(ranked)]

    if exact.empty and near.empty and not hidden:
        largest = ranked.iloc[0]
        opening = "No multicollinearity problem"
        if largest >= MODERATE_VIF or named:
            opening = f"No term passes the threshold of {threshold:g}"
        return [
            f"{opening}. The largest variance inflation factor (VIF) is {number(largest, 3)}, "
            f"for {shorten(ranked.index[0])}, which makes its CI {number(largest**0.5, 2)} "
            "times as wide as with uncorrelated predictors."
        ]

    below = vifs[~(vifs > threshold) & ~vifs.index.isin(list(hidden))]
    is_named = below.index.isin(list(named))
    rest = below[~is_named]
    is_moderate = rest >= MODERATE_VIF
    worst_hidden = max(hidden.values(), default=0)
    in_the_data = {
        name
        for finding in builder.findings
        if finding.kind not in ("centering", "coding")
        for name in finding.terms
    }
    is_coding = near.index.isin(list(named - in_the_data))
    near, coding = near[~is_coding], near[is_coding]
    groups = {
        "Exactly collinear": exact.index,
        f"Collinear (VIF up to {number(near.max(), 3)})": near.index,
        (f"Collinear in some levels or spline shapes (VIF up to {number(worst_hidden, 3)})"): list(
            hidden
        ),
        f"Inflated only by how the model is written (VIF up to {number(coding.max(), 3)})": (
            coding.index
        ),
        "Involved, but below the threshold": below.index[is_named],
        f"Below the threshold (VIF up to {number(rest.max(), 3)})": rest.index[is_moderate],
        "Not affected": rest.index[~is_moderate],
    }
    lines = [
        f"{title}: {join_names(shorten_all(names), SHOWN_NAMES)}."
        for title, names in groups.items()
        if len(names)
    ]
    lines[0] = lines[0].replace("(VIF up", "(variance inflation factor, VIF, up", 1)
    if len(groups["Not affected"]) > SHOWN_NAMES:
        lines[-1] = f"Not affected: the other {len(groups['Not affected'])} terms."
    return lines


def describe_absorption(
    shares: pd.Series, within: pd.Series, with_dummies: pd.Series
) -> Iterator[str]:
    """What fixed effects cost the terms whose variance they mostly take, the worst first.

    By term, these are the share that they take, and the VIFs within them and with their dummies.
    """
    is_costly = (shares > MOSTLY_ABSORBED) & np.isfinite(with_dummies)
    if not is_costly.any():
        return
    worst, *others = shares[is_costly].sort_values(ascending=False, kind="stable").index
    decimals = 1 if shares[worst] > 0.99 else 0
    yield (
        f"The fixed effects take {shares[worst]:.{decimals}%} of the variance of "
        f"{shorten(worst)}. Its VIF is {number(within[worst], 3)} within them, and "
        f"{number(with_dummies[worst], 3)} with their dummies, which makes its standard error "
        f"{number(with_dummies[worst] ** 0.5, 2)} times as large."
    )
    if others:
        vifs = (
            f"{shorten(t)} (VIF {number(within[t], 3)} and {number(with_dummies[t], 3)})"
            for t in others
        )
        yield f"They also take most of the variance of {join_names(vifs, SHOWN_ABSORBED)}."


def describe_instruments(endogenous: pd.DataFrame) -> str:
    """What collinearity and weak instruments each cost, from these rows of `instruments`."""
    costs = [
        f"For {name}, collinear predictors widen the CI "
        f"{number(row.unprojected_vif**0.5, 2)} times, and the instruments a further "
        f"{number(row.se_factor, 2)} times (Shea's partial R² {number(row.shea_rsquared, 3)})."
        for name, row in endogenous.iloc[:SHOWN_ENDOGENOUS].iterrows()
    ]
    return " ".join([*costs, "Only stronger instruments can reduce the second factor."])
