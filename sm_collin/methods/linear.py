"""The methods of linear results, in memory or out of core."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any, overload

import pandas as pd
from statsmodels.base.model import Results
from statsmodels.stats.outliers_influence import OLSInfluence

from ..design import Regression
from ..design.rows import require_rows
from ..diagnostics.added_variable import AddedVariable, AddedVariables, find_added_variable
from ..diagnostics.influence import InfluenceReport
from ..diagnostics.reference_designs import Origin, ReferenceKind, Unlink
from ..diagnostics.variance_factors import Groups, VarianceFactors, linkage_table
from ..inference.bounded import BoundedIntervals
from ..readers import compat, private
from ..readers.families.linear import read_regression
from ..readers.private import unwrap
from ..selection.result import Fit
from .common import CommonMethods
from .selection import SelectionMethods
from .shrinkage import ShrinkageMethods


class LinearMethods(ShrinkageMethods, SelectionMethods[Fit], CommonMethods[Fit]):
    """All that this package adds to a least-squares fit, but for `recode`."""

    def _data(self) -> Regression:
        return read_regression(self)

    def variance_factors(
        self,
        reference: ReferenceKind = "centered",
        *,
        linked: Groups = (),
        unlink: Unlink = "partial",
        origin: Origin = None,
    ) -> VarianceFactors:
        """Each coefficient's variance over its variance in a feasible, orthogonal design.

        Parameters
        ----------
        reference : {"centered", "uncentered"}
            The reference keeps each predictor's mean and length, and makes the predictors
            uncorrelated or orthogonal. The latter may be infeasible.
        linked : list
            Pairs or larger groups of columns or terms that stay dependent in the centred
            reference. A term's name alone links its own columns.
        unlink : {"partial", "marginal"}
            Whether the other pairs get zero partial correlation or zero correlation.
        origin : "min" or mapping, optional
            Where the intercept is read: at each column's minimum, or at the given values.

        Returns
        -------
        VarianceFactors

        See Also
        --------
        linkage_table : The factors for every pattern of links.

        References
        ----------
        Jensen and Ramirez (2013). *Advances in Decision Sciences*, article 671204.

        Examples
        --------
        >>> import sm_collin as smc
        >>> res = smc.ols("triceps ~ thigh + midarm + bodyfat", smc.datasets.bodyfat()).fit()
        >>> factors = res.variance_factors(linked=[("thigh", "bodyfat")], origin="min").factors
        >>> factors.round(4).tolist()
        [0.9196, 1.0073, 1.0282, 1.0208]
        """
        return VarianceFactors(read_regression(self), reference, linked, unlink, origin)

    def linkage_table(
        self, pairs: Groups = None, *, unlink: Unlink = "partial", origin: Origin = None
    ) -> pd.DataFrame:
        """Centred variance factors for every pattern of links among some pairs.

        Parameters
        ----------
        pairs : list, optional
            Up to 12 pairs of columns or terms; by default all pairs of predictors, or the six
            most correlated if all are too many.
        unlink : {"partial", "marginal"}
        origin : "min" or mapping, optional
            Both as for `variance_factors`.

        Returns
        -------
        DataFrame
            A column per coefficient, and an index level per pair that is 1 where it is linked.
            Infeasible patterns are NaN, and `attrs["reasons"]` says why.

        See Also
        --------
        variance_factors : One pattern, in full.

        References
        ----------
        Jensen and Ramirez (2013). *Advances in Decision Sciences*, article 671204.

        Examples
        --------
        >>> import sm_collin as smc
        >>> res = smc.ols("triceps ~ thigh + midarm + bodyfat", smc.datasets.bodyfat()).fit()
        >>> res.linkage_table(origin="min").loc[1, 1, 0].round(4).tolist()
        [0.9848, 1.0057, 1.0208, 1.0208]
        """
        return linkage_table(read_regression(self).design, pairs, unlink, origin)

    def bounded_intervals(self, bound: float, *, alpha: float = 0.05) -> BoundedIntervals:
        """Narrower intervals for single slopes, in return for a limit on their size.

        Parameters
        ----------
        bound : float
            Your limit on the Euclidean norm of the standardised slopes, each the change in the
            response for one standard deviation of its predictor. Take it from what you know
            beforehand: a bound that is read off this sample loses the intervals their level.
        alpha : float

        Returns
        -------
        BoundedIntervals

        See Also
        --------
        effect : The interval that assumes no bound.

        References
        ----------
        Armstrong, Kolesár and Kwon (2020). arXiv:2012.14823.

        Examples
        --------
        >>> import sm_collin as smc
        >>> res = smc.ols("bodyfat ~ triceps + thigh + midarm", smc.datasets.bodyfat()).fit()
        >>> res.bounded_intervals(5).table.upper.round(2).tolist()
        [1.19, 1.16, 0.5]
        """
        return BoundedIntervals(read_regression(self), bound, alpha)

    def influence(self) -> Influence:
        """Outliers, leverage and influence, in closed form and right under weights and GLS.

        Returns
        -------
        Influence

        See Also
        --------
        added_variable : Which rows carry one coefficient.

        References
        ----------
        Belsley, Kuh and Welsch (1980). *Regression Diagnostics*. Wiley.

        Cook (1977). *Technometrics* 19, 15–18.

        Examples
        --------
        >>> import sm_collin as smc
        >>> res = smc.ols("bodyfat ~ triceps + thigh", smc.datasets.bodyfat()).fit()
        >>> res.influence().hat_matrix_diag[:3].round(3).tolist()
        [0.201, 0.059, 0.372]
        """
        return Influence(self)

    @overload
    def added_variable(self, name: None = None) -> AddedVariables: ...  # type: ignore[overload-overlap]

    @overload
    def added_variable(self, name: Hashable) -> AddedVariable: ...

    def added_variable(self, name: Hashable = None) -> AddedVariable | AddedVariables:
        """Added-variable (partial regression) data: what a column adds, given all the others.

        Parameters
        ----------
        name : column name, optional
            By default all predictors, whose `plot()` is a grid.

        Returns
        -------
        AddedVariable or AddedVariables

        See Also
        --------
        influence : Each row's effect on the whole fit.

        References
        ----------
        Belsley, Kuh and Welsch (1980). *Regression Diagnostics*. Wiley.

        Examples
        --------
        >>> import sm_collin as smc
        >>> res = smc.ols("bodyfat ~ triceps + thigh", smc.datasets.bodyfat()).fit()
        >>> round(res.added_variable("triceps").partial_rsquared, 3)
        0.031
        """
        regression = read_regression(self)
        rows = require_rows(regression.rows, "added_variable()")
        family = AddedVariables(regression.design, rows)
        return family if name is None else find_added_variable(family, name)


class Influence(InfluenceReport, OLSInfluence):
    """Outliers, leverage and influence: a subclass of statsmodels' `OLSInfluence`.

    Its attributes are arrays, as there, with a row per entry of `row_labels`; its tables are
    labelled. With correlated errors, to delete a row is to refit without it and without its
    row and column of V.

    Examples
    --------
    >>> import sm_collin as smc
    >>> res = smc.ols("bodyfat ~ triceps + thigh", smc.datasets.bodyfat()).fit()
    >>> res.influence().flags().reasons.to_dict()
    {2: 'leverage, DFFITS, DFBETAS', 14: 'leverage'}
    """

    def __init__(self, results: Results) -> None:
        super().__init__(read_regression(results))
        # The rest is what statsmodels' inherited plots and tables read.
        observed = self._rows.whitener.observed
        self.endog, self.exog = self._rows.y[observed], self._rows.x[observed]
        self.nobs, self.k_vars = self.exog.shape
        self.aux_regression_exog: dict[int, Any] = {}
        self.aux_regression_endog: dict[int, Any] = {}
        results = unwrap(results)
        self.results = private.shallow_copy(results)  # out of the reach of remove_data()
        self.results.model = compat.detached(results.model)
        if self.nobs < len(self._rows.y):  # they read these two by position
            private.cache(self.results.model.data)["row_labels"] = self.row_labels
            private.cache(self.results)["fittedvalues"] = results.fittedvalues[observed]

    @property
    def model_class(self) -> type:
        """The class of the fitted model."""
        return type(self.results.model)
