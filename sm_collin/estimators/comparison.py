"""Estimators compared: one along its parameter, as in the ridge trace, or several side by side."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..arguments import as_list, check_choice, check_count, join_names, read_seed
from ..design import Design
from ..display import Axes, Figure, Paragraph, Report, Summary, Table
from ..display.descriptions import describe_scaling
from ..display.remedy_plots import plot_comparison, plot_path
from ..display.text import number
from .base import setting_of
from .canonical import Canonical
from .draws import Draws
from .filters import ESTIMATORS
from .fit import PLUG_IN_NOTE, ShrinkageFit, caveats, fit_estimator, least_squares, measures_of
from .fit_simulation import FitSimulation
from .simulation import Simulation
from .tuning import CRITERIA, make_tuner

SHOWN_VALUES = 13  # every fifth of a default path's 61 values, with both ends


class ShrinkagePath(Report):
    """Coefficients, VIFs and criteria along k, d or the number of components.

    Attributes
    ----------
    estimator : str
    fit : ShrinkageFit
        The estimate at the chosen value.
    chosen : float

    Examples
    --------
    >>> import sm_collin as smc
    >>> res = smc.ols("y ~ x1 + x2 + x3 + x4", smc.datasets.cement()).fit()
    >>> res.shrinkage_path("ridge", values=[0, 0.01]).vif["x4"].round(1).tolist()
    [282.5, 5.9]
    """

    def __init__(
        self,
        canonical: Canonical,
        estimator: str,
        values: ArrayLike | None,
        rule: str | float | None,
    ) -> None:
        check_choice("estimator", estimator, ESTIMATORS)
        self.estimator = estimator
        self._canonical = canonical
        rule = ESTIMATORS[estimator].default_rule if rule is None else rule
        if np.ndim(rule) or isinstance(rule, Mapping):
            raise TypeError(f"rule must be a rule's name or one number; got {rule!r}.")
        self.fit = fit_estimator(canonical, estimator, rule)
        self.chosen = setting_of(self.fit).value
        tuner = make_tuner(canonical, estimator)
        given = tuner.path(self.chosen) if values is None else as_list(values)
        if not len(given) or any(isinstance(value, str) or np.ndim(value) for value in given):
            raise ValueError(f"values must be one or more numbers; got {values!r}.")
        self._values = [tuner.check(value) for value in given]

    def _along(self, row: Callable[[ShrinkageFit], object]) -> pd.DataFrame:
        """A table with a `row` of the fit at each value of the parameter."""
        index = pd.Index(self._values, name=ESTIMATORS[self.estimator].parameter)
        fits = (ShrinkageFit(self._canonical, self.estimator, value) for value in self._values)
        return pd.DataFrame([row(fit) for fit in fits], index)

    @cached_property
    def params(self) -> pd.DataFrame:
        """Coefficients in the data's units, a row per value."""
        return self._along(lambda fit: fit.params)

    @cached_property
    def vif(self) -> pd.DataFrame:
        """The slopes' VIFs, a row per value."""
        return self._along(lambda fit: fit.vif)

    @cached_property
    def criteria(self) -> pd.DataFrame:
        """Variance, squared bias, MSE, PRESS, GCV, effective df and largest VIF."""
        return self._along(measures_of)

    @property
    def _design(self) -> Design:
        return self._canonical.regression.design

    def _summary(self) -> Summary:
        """The chosen value, and the criteria at a dozen points of the path."""
        design, criteria = self._canonical.design, self.criteria
        evenly_spaced = np.linspace(0, len(criteria) - 1, SHOWN_VALUES).astype(int)
        is_shown = np.isin(range(len(criteria)), evenly_spaced)
        named = criteria.rename(lambda value: number(value) if isinstance(value, float) else value)
        scaling = describe_scaling(design, self.fit.scaling)
        title = ESTIMATORS[self.estimator].title
        table = Table("Criteria", named, key="criteria").cut_to(SHOWN_VALUES, priority=is_shown)
        origin = f'The rule "{self.fit.rule}" chooses' if self.fit.rule else "Marked:"
        summary = Summary(
            f"{title} path of {design.response}",
            f"{origin} {setting_of(self.fit).text}; {scaling}.",
            table.explained(),
        )
        return summary.with_notes(PLUG_IN_NOTE, *caveats(self._canonical, criteria))

    def plot(self) -> Figure:
        """The trace of the standardised slopes above the criterion, the chosen value marked.

        Returns
        -------
        matplotlib.figure.Figure
        """
        design = self._design
        slopes = (self.params * design.weighted_sds).iloc[:, design.slopes]
        criterion = self.criteria[self.fit.rule if self.fit.rule in CRITERIA else "gcv"]
        title = f"{ESTIMATORS[self.estimator].title} trace (dashed: {setting_of(self.fit).text})"
        return plot_path(slopes.sort_index(), criterion.sort_index(), self.chosen, title)


class EstimatorComparison(Report):
    """Least squares and the shrinkage estimators on one regression.

    Attributes
    ----------
    fits : dict of ShrinkageFit

    Examples
    --------
    >>> import sm_collin as smc
    >>> res = smc.ols("y ~ x1 + x2 + x3 + x4", smc.datasets.cement()).fit()
    >>> res.compare_estimators({"ridge": "hkb", "liu": 0.5}).table.index.tolist()
    ['least_squares', 'ridge', 'liu']
    """

    def __init__(self, canonical: Canonical, estimators: Mapping[str, ArrayLike] | None) -> None:
        if estimators is None:
            # Without residuals there is no σ², which every default rule but GCV needs.
            estimators = {
                name: about.default_rule
                for name, about in ESTIMATORS.items()
                if about.default_rule == "gcv" or canonical.design.df_resid > 0
            }
        if not isinstance(estimators, Mapping):
            raise TypeError(
                f"estimators must map names to values or rules, as in {{'ridge': 'gcv'}}; "
                f"got {estimators!r}."
            )
        self._canonical = canonical
        self.fits: dict[str, ShrinkageFit] = {"least_squares": least_squares(canonical)}
        for name, given in estimators.items():
            check_choice("estimators", name, ESTIMATORS)
            self.fits[name] = fit_estimator(canonical, name, given)

    @cached_property
    def table(self) -> pd.DataFrame:
        """Variance, squared bias, MSE, PRESS, GCV, effective df and largest VIF of each."""
        return pd.DataFrame([measures_of(fit) for fit in self.fits.values()], list(self.fits))

    @property
    def params(self) -> pd.DataFrame:
        """Coefficients, a column per estimator."""
        return pd.DataFrame({name: fit.params for name, fit in self.fits.items()})

    @cached_property
    def dominance(self) -> pd.DataFrame:
        """Whether the row's estimator dominates the column's; missing without σ²."""
        names = list(self.fits)
        fits = self.fits.values()
        if np.isnan(self._canonical.qty_cov).any():
            return pd.DataFrame(pd.NA, names, names, dtype="boolean")
        wins = [[row.dominates(column) for column in fits] for row in fits]
        return pd.DataFrame(wins, names, names)

    def simulate(
        self,
        replications: int = 2000,
        *,
        beta: ArrayLike | Mapping[Hashable, float] | None = None,
        seed: int | np.random.Generator | None = None,
    ) -> Simulation:
        """Compare these estimators by Monte Carlo, on the fit's own design and error covariance.

        Each rule is applied again in every draw, so the cost of tuning is counted.

        Parameters
        ----------
        replications : int
        beta : array_like or mapping, optional
            The true coefficients in the data's units; by default the least-squares estimates. An
            intercept that is not shrunk may be left out.
        seed : int, optional

        Returns
        -------
        Simulation

        Examples
        --------
        >>> import sm_collin as smc
        >>> res = smc.ols("bodyfat ~ triceps + thigh + midarm", smc.datasets.bodyfat()).fit()
        >>> study = res.compare_estimators({"ridge": "gcv", "liu": "mse"}).simulate(seed=1)
        >>> study.table.relative_mse.round(1).tolist()
        [1.0, 1.1, 0.9]
        """
        check_count("replications", replications, 2)
        draws = Draws.of(self._canonical, beta, replications, read_seed(seed))
        return FitSimulation(self._canonical, self.fits, draws)

    @property
    def _design(self) -> Design:
        return self._canonical.regression.design

    def _summary(self) -> Summary:
        """Measures and coefficients, but no winner: each rule has made its own measure small."""
        design, table = self._canonical.design, self.table
        wins = self.dominance.fillna(False).astype(bool)
        settings = pd.DataFrame(index=table.index)
        settings["value"] = [setting_of(fit).text for fit in self.fits.values()]
        settings["rule"] = [fit.rule or "given" for fit in self.fits.values()]
        settings.loc["least_squares"] = ""  # it has no parameter, though it is fitted as k = 0
        settings["dominates (matrix MSE)"] = [join_names(wins.columns[row]) for row in wins.values]
        scaling = describe_scaling(design, self._canonical.scaling)
        summary = Summary(
            f"Estimators of {design.response} compared",
            Paragraph(
                "These measures take each parameter as fixed, so they favour shrinkage where a "
                "rule has chosen it.",
                hint="simulate() counts the cost of that choice.",
            ),
            Table(f"Measures ({scaling})", table, key="measures").explained(),
            Table("Settings", settings, header=["value", "rule"], key="settings"),
            Table("Coefficients", self.params, key="coefficients"),
        )
        return summary.with_notes(*caveats(self._canonical, table))

    def plot(self, ax: Axes | None = None) -> Figure:
        """Each estimator's MSE, split into variance and squared bias.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional

        Returns
        -------
        matplotlib.figure.Figure
        """
        return plot_comparison(self.table, ax)
