"""A design in words: the phrases that many summaries share."""

from __future__ import annotations

from ..arguments import pluralize
from ..design.design import UNKNOWN_NOBS, Design
from ..design.linalg import column_norms
from ..design.spectrum import CENTERED_SCALINGS, Scaling

SCALINGS = {
    "none": "columns as they are",
    "unit": "columns at unit length",
    "centered": "columns centred",
    "correlation": "columns centred, at unit length",
    "standard": "columns centred, with variance 1",
}


def describe_rows(design: Design) -> str:
    """'20 rows, unweighted': how many, how many more were dropped, and how they count."""
    if design.nobs == UNKNOWN_NOBS:
        return f"an unknown number of rows, {design.errors}"
    dropped = f" ({design.n_dropped:,} more dropped for missing values)" if design.n_dropped else ""
    errors = f", {design.errors}" if design.errors else ""
    return pluralize(design.nobs, "row") + dropped + errors


def describe_perfect_fit(design: Design) -> str | None:
    """Why there are no residuals although there are degrees of freedom for them."""
    if design.rss > 0 or design.df_resid <= 0:
        return None
    cause = "is an exact function of the regressors"
    if column_norms(design.centered_xy)[-1] <= design.noise_xy[-1]:
        cause = f"is constant in the {pluralize(design.nobs, 'row')} that are fitted"
    return f"The response {design.response} {cause}, so tests and criteria are inf or NaN."


def describe_scaling(design: Design, scaling: Scaling) -> str:
    """The scaling's name and meaning, for summaries."""
    meaning = SCALINGS[scaling]
    if not design.has_constant:
        uncentred = {"centered": SCALINGS["none"], "correlation": SCALINGS["unit"]}
        meaning = (SCALINGS | uncentred | {"standard": "columns with mean square 1"})[scaling]
        return f'scaling "{scaling}": {meaning}; nothing is centred without an intercept'
    intercept = "left out" if scaling in CENTERED_SCALINGS else "included"
    return f'scaling "{scaling}": {meaning}, intercept {intercept}'
