"""A design in words: the phrases that many summaries share."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import pandas as pd

from ..arguments import pluralize
from ..design import Design, Detection, Scaling
from ..design.linalg import column_norms
from ..design.spectrum import CENTERED_SCALINGS
from ..design.terms.names import readable_name
from ..detection.model import detection_table, detections_of
from .summary import Paragraph

SCALINGS = {
    "none": "columns as they are",
    "unit": "columns at unit length",
    "centered": "columns centred",
    "correlation": "columns centred, at unit length",
    "standard": "columns centred, with variance 1",
}
# The other kinds of inference have sentences of their own: a warning, a note, or the title.
TREATED_AS = {
    "derived": "derived:",
    "dummies": "the dummies of one factor:",
    "rounding": "a linear function of other columns, but for rounding:",
    "time order": "a time series, ordered by",
    "panel": "a panel, with neighbouring rows in the order of",
    "lags": "one variable and its lags:",
}
SHOWN_CLAIMS = 4


def describe_perfect_fit(design: Design) -> str | None:
    """Why there are no residuals although there are degrees of freedom for them."""
    if design.rss > 0 or design.df_resid <= 0:
        return None
    cause = "is an exact function of the predictors"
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


def describe_detections(
    detections: Iterable[Detection], is_optional: bool = True
) -> Paragraph | None:
    """The line that says which inferences a summary rests on.

    `is_optional` says that the call takes `detect=False`, and that its result has `detected`.
    """
    claims: dict[str, list[str]] = {}
    for detection in detections:
        if detection.kind in TREATED_AS:
            claims.setdefault(detection.kind, []).append(readable_name(detection.claim))
    sentences = []
    for kind, own in claims.items():
        if len(own) > SHOWN_CLAIMS:
            own[SHOWN_CLAIMS - 1 :] = [f"and {len(own) - SHOWN_CLAIMS + 1:,} more"]
        sentences.append(f"Treated as {TREATED_AS[kind]} {'; '.join(own)}.")
    hint = "See .detected, or pass detect=False." if is_optional else ""
    return Paragraph(" ".join(sentences), hint=hint) if sentences else None


class ShowsDetections:
    """Gives a result that has a `_design` the table of what was inferred from its data."""

    @property
    def detected(self: Any) -> pd.DataFrame:
        """A row for each inference from the data, with its `kind`, `columns` and `evidence`."""
        return detection_table(detections_of(self._design))
