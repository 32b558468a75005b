"""What shrinkage gains on one fit's own design, once the cost of its tuning is counted."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..design.linalg import sum_of_squares
from ..display import Figure, Summary, Table
from ..display.descriptions import describe_scaling
from ..display.remedy_plots import plot_gains
from ..display.summary import describe_model
from .base import setting_of
from .canonical import Canonical
from .draws import Draws
from .fit import ShrinkageFit, fitted_in
from .simulation import Simulation, mean_losses

BASELINE = "least_squares"
MEASURES = {"mse": "the coefficients", "prediction_mse": "the fitted values"}
CLEAR_GAIN = 2  # in Monte Carlo standard errors
LEAST_GAIN = 0.005  # a smaller one prints as a ratio of 1.00


class FitSimulation(Simulation):
    """A `Simulation` of one regression. The first of the `fits` is least squares."""

    def __init__(self, canonical: Canonical, fits: dict[str, ShrinkageFit], draws: Draws) -> None:
        design, spectrum = canonical.design, canonical.spectrum
        to_alpha = spectrum.rotation[:, spectrum.n_fixed :] / spectrum.singular_values
        errors = {name: fitted_in(draws, fit) - draws.truth for name, fit in fits.items()}
        of_coefficients = {name: sum_of_squares(each @ to_alpha) for name, each in errors.items()}
        of_fitted = {name: sum_of_squares(each) / design.nobs for name, each in errors.items()}
        rows = [
            {"estimator": name}
            | mean_losses(of_coefficients[name], of_coefficients[BASELINE])
            | mean_losses(of_fitted[name], of_fitted[BASELINE], "prediction_mse")
            for name in fits
        ]
        table = pd.DataFrame(rows).assign(gls_mse_exact=np.sum(canonical.alpha_variances))
        super().__init__(table, len(draws.qty), draws.seed, "")
        self._settings = [fit.rule or setting_of(fit).text for fit in fits.values()]
        self._is_fitted_truth = draws.is_fitted_truth
        self._subject = f"{design.response} ({describe_model(design)})"
        self._scaling = describe_scaling(design, canonical.scaling)

    def _describe_winner(self, measure: str) -> str:
        table = self.table.set_index("estimator")
        ratios, errors = table[f"relative_{measure}"], table[f"relative_{measure}_se"]
        winners = ratios[1 - ratios > np.maximum(CLEAR_GAIN * errors, LEAST_GAIN)]
        if winners.empty:
            return f"no estimator clearly beats least squares for {MEASURES[measure]}"
        ratio = f"{winners.min():.2f} times the mean squared error of least squares"
        return f"{winners.idxmin()} does best for {MEASURES[measure]}, with {ratio}"

    def _summary(self) -> Summary:
        """Who wins and under which truth, and the ratios with their Monte Carlo errors."""
        truth = "the least-squares estimates" if self._is_fitted_truth else "the given beta"
        first, second = map(self._describe_winner, MEASURES)
        columns = [f"relative_{measure}{se}" for measure in MEASURES for se in ("", "_se")]
        shown = self.table.set_index("estimator")[columns].assign(rule=self._settings).iloc[1:]
        header = ["coefficients", "s.e.", "fitted values", "s.e.", "rule"]
        caption = "Mean squared error relative to least squares (s.e.: Monte Carlo standard error)"
        overstated = "Least squares overstates the coefficients' size on average"
        return Summary(
            f"Simulated estimators of {self._subject}",
            f"With {truth} as the truth, {first}; {second}.",
            Table(caption, shown.rename_axis(None), ".3f", header=header, key="relative_mse"),
        ).with_notes(
            self._is_fitted_truth and f"{overstated}, so this truth is hard on shrinkage.",
            f"{self.replications:,} draws of normal errors with the fit's covariance, taken as "
            f"known; each rule is applied again in each draw; {self._scaling}; seed = {self.seed}.",
        )

    def plot(self) -> Figure:
        """Each estimator's MSE relative to least squares, with two standard errors.

        Returns
        -------
        matplotlib.figure.Figure
        """
        return plot_gains(self.table.set_index("estimator").iloc[1:], MEASURES)
