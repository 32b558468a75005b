"""Methods that shrink the coefficients."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Literal, cast

from numpy.typing import ArrayLike

from ..arguments import refuses_keyword
from ..design import Scaling
from ..estimators.canonical import Canonical
from ..estimators.comparison import EstimatorComparison, ShrinkagePath
from ..estimators.filters import EstimatorName
from ..estimators.fit import PrincipalComponentsFit, ShrinkageFit, fit_checked
from ..estimators.tuning import Given
from ..readers.families.linear import read_regression


class ShrinkageMethods:
    """Ridge, Liu and principal components. γ is an eigenvalue of the scaled, whitened design."""

    @refuses_keyword(
        "alpha", 'The penalty is k. scikit-learn\'s Ridge(alpha=1) is ridge(1, scaling="centered").'
    )
    def ridge(
        self, k: Given = "gcv", *, scaling: Scaling = "correlation", vif_threshold: float = 10
    ) -> ShrinkageFit:
        """Ridge regression, which accepts a little bias in return for much less variance.

        Use it to predict. It multiplies the coefficient of each principal component, whose
        eigenvalue is γ, by γ/(γ + k).

        Parameters
        ----------
        k : float, vector, mapping or str
            A value of 0 or more; one per eigenvalue, largest first; one for each column or term,
            by name; the minimiser of "gcv", "mse" or "press"; "clusters", the k that best predicts
            whole clusters, or a panel's units, from the others; "vif", the least k that brings
            every VIF to `vif_threshold`; or the rule "hk", "hkb", "lw", "kibria_am",
            "kibria_gm" or "kibria_median".
        scaling : {"correlation", "standard", "centered", "unit", "none"}
            The last two shrink the intercept too.
        vif_threshold : float
            For the rule "vif".

        Returns
        -------
        ShrinkageFit

        See Also
        --------
        shrinkage_path : The fit along k.
        remedies : Whether ridge is worth it for this fit.

        References
        ----------
        Hoerl and Kennard (1970). *Technometrics* 12, 55–67.

        Golub, Heath and Wahba (1979). *Technometrics* 21, 215–223.

        Examples
        --------
        >>> import sm_collin as smc
        >>> res = smc.ols("y ~ x1 + x2 + x3 + x4", smc.datasets.cement()).fit()
        >>> round(res.ridge("hkb").k, 4)
        0.0131
        """
        return fit_checked(_canonical(self, scaling), "ridge", k, vif_threshold)

    def almost_unbiased_ridge(
        self, k: Given = "gcv", *, scaling: Scaling = "correlation", vif_threshold: float = 10
    ) -> ShrinkageFit:
        """The almost unbiased (jackknifed) ridge estimator, with the factor 1 − (k/(γ + k))².

        Parameters
        ----------
        k : float, vector, mapping or str
        scaling : str
        vif_threshold : float
            All as for `ridge`.

        Returns
        -------
        ShrinkageFit

        See Also
        --------
        ridge : More shrinkage and more bias, at the same k.

        References
        ----------
        Singh, Chaubey and Dwivedi (1986). *Sankhyā B* 48, 342–346.

        Examples
        --------
        >>> import sm_collin as smc
        >>> res = smc.ols("y ~ x1 + x2 + x3 + x4", smc.datasets.cement()).fit()
        >>> res.almost_unbiased_ridge(0.01).df_effective > res.ridge(0.01).df_effective
        True
        """
        return fit_checked(_canonical(self, scaling), "almost_unbiased_ridge", k, vif_threshold)

    def liu(self, d: Given = "mse", *, scaling: Scaling = "correlation") -> ShrinkageFit:
        """The Liu estimator, a shrinkage estimator that is linear in its parameter d.

        It multiplies the coefficient of each principal component, whose eigenvalue is γ, by
        (γ + d)/(γ + 1).

        Parameters
        ----------
        d : float, vector or str
            Any finite value, 1 being least squares; one per eigenvalue, largest first; the
            minimiser of "mse", "gcv" or "press"; or the rule "mm" or "cl". A rule may give a
            negative d, which is not clipped.
        scaling : str
            As for `ridge`.

        Returns
        -------
        ShrinkageFit

        See Also
        --------
        almost_unbiased_liu : Less bias, at the same d.
        compare_estimators : All the estimators side by side.

        References
        ----------
        Liu (1993). *Communications in Statistics: Theory and Methods* 22, 393–402.

        Alheety and Kibria (2009). *Surveys in Mathematics and its Applications* 4, 155–167.

        Examples
        --------
        >>> import sm_collin as smc
        >>> res = smc.ols("y ~ x1 + x2 + x3 + x4", smc.datasets.cement()).fit()
        >>> res.liu(0.5).params.round(3).tolist()
        [76.413, 1.09, 0.373, -0.12, -0.189]
        """
        return fit_checked(_canonical(self, scaling), "liu", d)

    def almost_unbiased_liu(
        self, d: Given = "mse", *, scaling: Scaling = "correlation"
    ) -> ShrinkageFit:
        """Alheety and Kibria's almost unbiased Liu estimator: factor 1 − ((1 − d)/(γ + 1))².

        Parameters
        ----------
        d : float, vector or str
            As for `liu`, without the rules "mm" and "cl".
        scaling : str
            As for `ridge`.

        Returns
        -------
        ShrinkageFit

        See Also
        --------
        liu : More shrinkage and more bias, at the same d.

        References
        ----------
        Alheety and Kibria (2009). *Surveys in Mathematics and its Applications* 4, 155–167.

        Examples
        --------
        >>> import sm_collin as smc
        >>> res = smc.ols("y ~ x1 + x2 + x3 + x4", smc.datasets.cement()).fit()
        >>> round(res.almost_unbiased_liu(0.5, scaling="none").mse, 2)
        3009.52
        """
        return fit_checked(_canonical(self, scaling), "almost_unbiased_liu", d)

    def principal_components(
        self,
        n_components: int | Literal["gcv", "press"] | None = None,
        *,
        scaling: Scaling = "correlation",
    ) -> PrincipalComponentsFit:
        """Regression on the leading principal components.

        Parameters
        ----------
        n_components : int or {"gcv", "press"}, optional
            A number, or the criterion that chooses it; by default GCV.
        scaling : str
            As for `ridge`.

        Returns
        -------
        PrincipalComponentsFit

        See Also
        --------
        ridge : Shrinks the weak components, where this drops them.

        References
        ----------
        Massy (1965). *Journal of the American Statistical Association* 60, 234–256.

        Examples
        --------
        >>> import sm_collin as smc
        >>> res = smc.ols("y ~ x1 + x2 + x3 + x4", smc.datasets.cement()).fit()
        >>> res.principal_components().n_components
        3
        """
        given = "gcv" if n_components is None else n_components
        fit = fit_checked(_canonical(self, scaling), "principal_components", given)
        return cast(PrincipalComponentsFit, fit)

    def shrinkage_path(
        self,
        estimator: EstimatorName = "ridge",
        *,
        values: ArrayLike | None = None,
        rule: str | float | None = None,
        scaling: Scaling = "correlation",
    ) -> ShrinkagePath:
        """Coefficients, VIFs and criteria along an estimator's parameter.

        Parameters
        ----------
        estimator : str
            The name of one of the five estimators' methods.
        values : array_like, optional
            By default a grid that covers the chosen value.
        rule : str or float, optional
            Chooses the value that is marked; by default the estimator's own rule.
        scaling : str
            As for `ridge`.

        Returns
        -------
        ShrinkagePath

        See Also
        --------
        ridge : The fit at one value.

        References
        ----------
        Hoerl and Kennard (1970). *Technometrics* 12, 55–67.

        Examples
        --------
        >>> import sm_collin as smc
        >>> res = smc.ols("y ~ x1 + x2 + x3 + x4", smc.datasets.cement()).fit()
        >>> res.shrinkage_path("liu", values=[0, 0.5, 1]).params.shape
        (3, 5)
        """
        return ShrinkagePath(_canonical(self, scaling), estimator, values, rule)

    def compare_estimators(
        self, estimators: Mapping[str, ArrayLike] | None = None, *, scaling: Scaling = "correlation"
    ) -> EstimatorComparison:
        """Least squares and the shrinkage estimators side by side.

        Parameters
        ----------
        estimators : mapping, optional
            From an estimator's name to its value or rule. By default all five with their own
            rules; the Liu estimators are left out if σ² cannot be estimated.
        scaling : str
            As for `ridge`.

        Returns
        -------
        EstimatorComparison

        See Also
        --------
        EstimatorComparison.simulate : The same comparison, with the cost of tuning counted.

        References
        ----------
        Alheety and Kibria (2009). *Surveys in Mathematics and its Applications* 4, 155–167.

        Examples
        --------
        >>> import sm_collin as smc
        >>> res = smc.ols("y ~ x1 + x2 + x3 + x4", smc.datasets.cement()).fit()
        >>> res.compare_estimators().table.shape
        (6, 7)
        """
        return EstimatorComparison(_canonical(self, scaling), estimators)


def _canonical(results: object, scaling: Scaling) -> Canonical:
    return Canonical(read_regression(results), scaling)
