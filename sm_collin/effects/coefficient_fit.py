"""Effects from a fit's own coefficients and covariance, with no correction of ours."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..design import Array
from ..design.linalg import nonzero
from ..design.regression import Coefficients
from ..display.text import format_df
from ..errors import ignore_float_errors
from ..inference.contrasts.estimates import Estimates, Region, Test
from ..storage import Stored
from .caveats import Caveat
from .fitted import Fitted, Refitter


@dataclass(eq=False)
class CoefficientFit(Fitted, Stored):
    """Any fit but least squares and GLMs. Another package's has no `refitter`."""

    coefficients: Coefficients
    alpha: float
    refitter: Refitter | None = None

    def __post_init__(self) -> None:
        fit = self.coefficients
        self.design = fit.design
        self.link = fit.link
        self.is_converged = fit.is_converged
        self.qty = fit.design.coordinates @ np.nan_to_num(fit.estimates)
        self.vif_caveat = "" if fit.is_model_based else ", under model-based errors"
        self.can_omit = self.refitter is not None

    def coefficients_times(self, weights: Array) -> Array:
        estimates = self.coefficients.estimates
        is_missing = np.isnan(estimates)
        is_open = np.isnan(self._estimability.on_slope_qty(weights)).any(axis=1)
        is_open |= weights[:, is_missing].any(axis=1)
        return np.where(is_open, np.nan, weights @ np.where(is_missing, 0, estimates))

    def _covariance(self, weights: Array) -> Array:
        """LVL', from the columns that have weight, as the others' variances may be NaN."""
        used = np.flatnonzero(np.nan_to_num(weights).any(axis=0))
        block = self.coefficients.covariance[np.ix_(used, used)]
        return weights[:, used] @ block @ weights[:, used].T

    @ignore_float_errors
    def estimates(self, weights: Array) -> pd.DataFrame:
        coef = self.coefficients_times(weights)
        variances = np.array([self._covariance(row[None]).item() for row in weights])
        bse = np.where(np.isnan(coef), np.nan, np.sqrt(variances))
        return Estimates.student(coef, bse, self.coefficients.df).table(self.alpha)

    @ignore_float_errors
    def test(self, weights: Array) -> Test:
        # At unit variance, so that the covariance's rank does not depend on the units.
        weights = weights / nonzero(np.sqrt(np.diag(self._covariance(weights))))[:, None]
        region = Region(self._covariance(weights), self.coefficients.df)
        return region.test(self.coefficients_times(weights))

    def warnings(self, weights: Array, names: Sequence[str]) -> Iterator[Caveat]:
        if not self.is_converged:
            yield Caveat("The fit did not converge, so these estimates are provisional.")
        table = self.estimates(weights)
        if (table["coef"].notna() & table["bse"].isna()).any():
            yield Caveat("The fit's covariance is undefined, so there is no CI.")
        if (table["coef"].isna() & ~np.isnan(weights).any(axis=1)).any():
            yield Caveat(
                "The fit dropped a column of this effect as collinear, so it has no estimate."
            )

    def notes(self, weights: Array) -> list[str]:
        df = self.coefficients.df
        kind = self.coefficients.standard_errors
        null = "normal distribution" if np.isinf(df) else f"t distribution with {format_df(df)} df"
        return [f"Standard errors: the fit's own, {kind}; {null}."]
