"""Methods that diagnose the design."""

from __future__ import annotations

from collections.abc import Hashable, Iterable

import pandas as pd

from ..design.spectrum import Scaling
from ..diagnostics.collinearity.report import CollinearityReport
from ..diagnostics.reference_designs import Origin, ReferenceKind, Unlink
from ..diagnostics.variance_factors import Groups, VarianceFactors, linkage_table
from ..readers.families.linear import read_regression
from .functions import collinearity


class ReportMethods:
    """The collinearity report."""

    def collinearity(
        self,
        scaling: Scaling = "unit",
        *,
        vif_threshold: float = 10,
        index_threshold: float = 30,
        proportion_threshold: float = 0.5,
        absorb: Hashable | Iterable[Hashable] = (),
    ) -> CollinearityReport:
        """Which regressors are entangled, what that costs, and what to try.

        Parameters
        ----------
        scaling : {"unit", "none", "centered", "correlation", "standard"}
            For eigenvalues, condition indices and variance proportions. VIFs do not depend on it.
        vif_threshold : float
            A term with a larger VIF is nearly dependent on others.
        index_threshold : float
            A dimension with a larger condition index is weak.
        proportion_threshold : float
            A column is part of a dependency that causes more than this share of its variance.
        absorb : name or list of names
            Terms that are fixed effects. The report is on what they leave.

        Returns
        -------
        CollinearityReport

        See Also
        --------
        effect : What that means for one variable.
        remedies : What to do about it.
        sm_collin.collinearity : The same report for any model or table.

        References
        ----------
        Belsley, Kuh and Welsch (1980). *Regression Diagnostics*. Wiley.

        Fox and Monette (1992). *Journal of the American Statistical Association* 87, 178–183.

        Examples
        --------
        >>> import sm_collin as smc
        >>> res = smc.ols("y ~ x1 + x2 + x3 + x4", smc.datasets.cement()).fit()
        >>> round(res.collinearity("correlation").condition_number, 2)
        37.11
        """
        return collinearity(
            self,
            scaling=scaling,
            vif_threshold=vif_threshold,
            index_threshold=index_threshold,
            proportion_threshold=proportion_threshold,
            absorb=absorb,
        )


class DiagnosticMethods(ReportMethods):
    """The report, and variance factors."""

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
            The reference keeps each regressor's mean and length, and makes the regressors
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
        regression = read_regression(self)
        return VarianceFactors(
            regression.design, regression.rows, reference, linked, unlink, origin
        )

    def linkage_table(
        self, pairs: Groups = None, *, unlink: Unlink = "partial", origin: Origin = None
    ) -> pd.DataFrame:
        """Centred variance factors for every pattern of links among some pairs.

        Parameters
        ----------
        pairs : list, optional
            Up to 12 pairs of columns or terms; by default all pairs of regressors.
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
