"""Methods that look at single rows."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any, overload

from statsmodels.base.model import Results
from statsmodels.stats.outliers_influence import OLSInfluence

from ..design.rows import require_rows
from ..diagnostics.added_variable import AddedVariable, AddedVariables
from ..diagnostics.influence import InfluenceReport
from ..readers import compat, private
from ..readers.families.linear import read_regression
from ..readers.private import unwrap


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


class InfluenceMethods:
    """Influence and added variables."""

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
        """What a column adds to the fit, given all the others.

        Parameters
        ----------
        name : column name, optional
            By default all regressors, whose `plot()` is a grid.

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
        family = AddedVariables(
            regression.design, require_rows(regression.rows, "added_variable()")
        )
        return family if name is None else family._find(name)
