"""What one effect and a table of all effects have in common."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from ...arguments import check_number, pluralize
from ...design.design import Design
from ...design.detections import Detection
from ...design.linalg import Array
from ...design.regression import Regression
from ...detection.model import detection_table, detections_of
from ...display.descriptions import describe_model
from ...display.summary import Report
from ...display.tables import P_VALUE, Table
from ...display.text import p_value
from ...errors import DataWarning, ignore_float_errors, warn
from ..contrasts.choice import inference_for
from ..contrasts.estimates import Inference
from . import caveats
from .target import Target
from .units import Scale

FURTHER_COLUMNS = {"pvalue": ("p", P_VALUE), "vif": ("VIF", ".2f"), "per": ("per", ".4g")}
MAX_SHOWN_ROWS = 50


class EffectReport(Report):
    """Estimated effects, with warnings about what may make them misleading."""

    # Formats before 4 lack these.
    _computed: Sequence[Detection] = ()
    _understated: caveats.Understated | None = None

    def __init__(self, regression: Regression, alpha: float) -> None:
        self.alpha = check_number("alpha", alpha, 0, 1, strict=True)
        self._regression = regression

    def _check(self, targets: Sequence[Target], detect: bool) -> None:
        """Look for trouble and warn of it now, as the summary may never be printed."""
        regression = self._regression
        if detect:
            self._computed = caveats.apparently_computed(regression, targets)
        self._autocorrelation = caveats.ignored_autocorrelation(
            regression, self._inference.sample, detect
        )
        self._understated = caveats.understated(self._inference, self._contrasts)
        for text in self._warnings():
            warn(text, DataWarning)

    @property
    def _design(self) -> Design:
        return self._regression.design

    @cached_property
    def _inference(self) -> Inference:
        return inference_for(self._regression, self.alpha)

    @property
    def _contrasts(self) -> Array:
        """The effects as weights on Q'y; NaN where they are not identified."""
        raise NotImplementedError

    @property
    def _row_names(self) -> Sequence[Hashable]:
        """What a sentence calls each of the `_contrasts`."""
        raise NotImplementedError

    @ignore_float_errors
    def _estimates(self, contrasts: Array, index: pd.Index) -> pd.DataFrame:
        """Estimates with their tests and CIs, and with ratios or percentages if there are any."""
        table = self._inference.table(contrasts, index)
        table["df"] = table["df"].where(table["bse"].notna())
        scale = Scale(self._regression)
        if scale.kind != "difference":
            table[scale.columns] = scale.limits(table).to_numpy()
        return table

    @property
    def detected(self) -> pd.DataFrame:
        """A row for each inference from the data, with its `kind`, `columns` and `evidence`."""
        return detection_table([*detections_of(self._design), *self._computed])

    def _title(self, subject: str) -> str:
        regression = self._regression
        return f"{subject} on {regression.design.response} ({describe_model(regression.design)})"

    def _warnings(self) -> Iterator[str]:
        """What may make the estimates or their intervals wrong."""
        if self._computed:
            yield caveats.describe_computed(self._computed)
        if wrong_order := caveats.describe_wrong_order(self._regression):
            yield wrong_order
        if self._autocorrelation:
            yield caveats.describe_autocorrelation(self._regression, self._autocorrelation)
        if self._understated:
            yield self._describe_understated(self._understated)

    def _describe_understated(self, found: caveats.Understated) -> str:
        _, lower, upper = self._format(np.array(found.limits))
        subject, robust = "The model-based standard error is", "The robust (HC2) one"
        if len(self._row_names) > 1:
            subject = "The model-based standard errors are, at least in part,"
            robust = f"At worst, for {self._row_names[found.row]}, the robust (HC2) one"
        refit = 'res.model.fit(cov_type="HC2")'
        if self._regression.is_extended:
            refit = f"smc.extend({refit})"
        return (
            f"{subject} too small, because of {found.cause}. {robust} is {found.ratio:.1f} times "
            f"as large: {self._inference.percent} CI {lower} to {upper}, {p_value(found.pvalue)}. "
            f"For robust inference throughout, use {refit}."
        )

    def _format(self, limits: Array) -> list[str]:
        """An estimate and its confidence limits as a sentence gives them."""
        return self._scale.format(*limits)

    @property
    def _scale(self) -> Scale:
        return Scale(self._regression)

    def _readable_table(self, caption: str, rows: pd.DataFrame, is_one_unit: bool = True) -> Table:
        """Estimates and their CIs on the scale of the sentences, with any p-values and VIFs."""
        frame = self._scale.limits(rows)
        spec = self._scale.format_spec(frame) if is_one_unit else ""
        if self._scale.kind != "difference":  # in `tables`, these are no coefficients
            frame.columns = self._scale.columns
        formats = dict.fromkeys(frame, spec)
        header = [self._scale.noun, f"{self._inference.percent} CI from", "to"]
        for name, (title, spec) in FURTHER_COLUMNS.items():
            if name in rows:
                frame[name], formats[name] = rows[name], spec
                header.append(title)
        return Table(caption, frame, formats, header=header, max_rows=MAX_SHOWN_ROWS)

    def _notes(self, table: pd.DataFrame) -> list[str]:
        """The small print, which ends with how the standard errors were computed."""
        regression = self._regression
        notes = []
        if regression.n_separated:
            notes.append(
                f"Left out: {pluralize(regression.n_separated, 'row')} that the model predicts "
                "perfectly (separation). Such rows carry no information on the other effects."
            )
        if regression.design.model in ("logit", "probit"):
            note = "For effects on the probability scale, see statsmodels' res.get_margeff()"
            if any(term.degree > 1 for term in self._design.terms):
                note += (
                    ", which ignores that a variable is also in powers or interactions (the "
                    "package marginaleffects allows for those)"
                )
            notes.append(f"{note}.")
        return notes + self._inference.notes(self._contrasts, table)
