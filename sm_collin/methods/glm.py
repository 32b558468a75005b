"""The methods that results of GLM, Logit, Probit and Poisson gain."""

from __future__ import annotations

from collections.abc import Callable
from typing import Literal, NoReturn

from ..arguments import join_names, refuses_keyword
from ..design import GLMProblem, Hierarchy, Scaling
from ..estimators.glm_fit import GLMShrinkageFit, fit_glm
from ..readers.families.glm import KINDS, read_glm_problem
from ..readers.model_checks import check_results
from ..selection.glm_space import GLMSpace
from ..selection.result import Fit
from ..selection.space import Names
from ..selection.stepwise import Direction, StepwiseSelection, stepwise
from .common import CommonMethods, recode
from .linear import LinearMethods


class GLMMethods(CommonMethods[Fit]):
    """All that this package adds to a GLM. Offsets, exposure and weights count throughout."""

    llf: float
    recode = recode

    def _data(self) -> GLMProblem:
        return read_glm_problem(self)

    @refuses_keyword("alpha", "The penalty is k, as in ridge(k=0.1).")
    def ridge(
        self,
        k: float | Literal["alo", "clusters", "vif"] = "alo",
        *,
        scaling: Scaling = "correlation",
        vif_threshold: float = 10,
    ) -> GLMShrinkageFit:
        """Ridge regression by penalised likelihood, which works under separation too.

        It maximises ℓ − k‖β‖²/2 over the slopes, scaled under the prior weights.

        Parameters
        ----------
        k : float or {"alo", "clusters", "vif"}
            A value of 0 or more; the one with the least approximate deviance of left-out rows,
            or of left-out clusters; or the least that brings every VIF to `vif_threshold`.
        scaling : {"correlation", "standard", "centered", "unit", "none"}
            The last two shrink the intercept too.
        vif_threshold : float

        Returns
        -------
        GLMShrinkageFit

        See Also
        --------
        remedies : Whether ridge is worth it for this fit.

        References
        ----------
        le Cessie and van Houwelingen (1992). *Applied Statistics* 41, 191–201.

        Rad and Maleki (2020). *Journal of the Royal Statistical Society B* 82, 965–996.

        Examples
        --------
        >>> import sm_collin as smc
        >>> res = smc.logit("pr ~ cap + t1 + t2", smc.datasets.nuclear()).fit(disp=0)
        >>> res.ridge().df_effective < 4
        True
        """
        return fit_glm(self._data(), "ridge", k, scaling, vif_threshold)

    def liu(
        self,
        d: float | Literal["mse", "mm", "cl", "alo"] = "mse",
        *,
        scaling: Scaling = "correlation",
    ) -> GLMShrinkageFit:
        """The Liu estimator, which shrinks the maximum-likelihood estimate. That must exist.

        Parameters
        ----------
        d : float or {"mse", "mm", "cl", "alo"}
            1 gives the estimate as it is. To predict, use "alo".
        scaling : str
            As for `ridge`.

        Returns
        -------
        GLMShrinkageFit

        See Also
        --------
        ridge : Exists under separation too.

        References
        ----------
        Liu (1993). *Communications in Statistics: Theory and Methods* 22, 393–402.

        Examples
        --------
        >>> import sm_collin as smc
        >>> res = smc.logit("pr ~ cap + t1 + t2", smc.datasets.nuclear()).fit(disp=0)
        >>> round(res.liu(1).df_effective)
        4
        """
        return fit_glm(self._data(), "liu", d, scaling)

    def almost_unbiased_liu(
        self, d: float | Literal["mse", "alo"] = "mse", *, scaling: Scaling = "correlation"
    ) -> GLMShrinkageFit:
        """The almost unbiased form of `liu`.

        Parameters
        ----------
        d : float or {"mse", "alo"}
        scaling : str
            As for `ridge`.

        Returns
        -------
        GLMShrinkageFit

        See Also
        --------
        liu : More shrinkage and more bias, at the same d.

        References
        ----------
        Alheety and Kibria (2009). *Surveys in Mathematics and its Applications* 4, 155–167.

        Examples
        --------
        >>> import sm_collin as smc
        >>> res = smc.logit("pr ~ cap + t1 + t2", smc.datasets.nuclear()).fit(disp=0)
        >>> res.almost_unbiased_liu(0.5).df_effective > res.liu(0.5).df_effective
        True
        """
        return fit_glm(self._data(), "almost_unbiased_liu", d, scaling)

    def stepwise(
        self,
        direction: Direction = "backward",
        *,
        criterion: Literal["aic", "aicc", "bic"] = "aic",
        keep: Names = (),
        start: Names = None,
        hierarchy: Hierarchy = "formula",
    ) -> StepwiseSelection[Fit]:
        """Add or drop one term at a time, for as long as that improves the model, as R's `step`.

        Parameters
        ----------
        direction : {"backward", "forward", "both"}
            "both" adds or drops, and swaps two terms when neither helps.
        criterion : {"aic", "aicc", "bic"}
            A quasi-likelihood fit's deviance is divided by the full model's dispersion.
        keep, start : name or list of names
            Terms that every model has, and those of the first.
        hierarchy : {"formula", "full"}
            With "full", every power and product needs the terms that it is built on.

        Returns
        -------
        StepwiseSelection

        Examples
        --------
        >>> import sm_collin as smc
        >>> smc.logit("pr ~ cap + t1 + t2", smc.datasets.nuclear()).fit(disp=0).stepwise().selected
        ['t1', 't2']
        """
        space = GLMSpace(self._data(), keep, hierarchy, float(self.llf))
        return stepwise(space, self._refitter(), direction, criterion, start=start)


def _refusal(name: str, available: list[str]) -> Callable[..., NoReturn]:
    """A stand-in for a method that only linear results have."""

    def refuse(self: object, *args: object, **kwargs: object) -> NoReturn:
        check_results(self, KINDS)  # a GEE inherits this too, and has none of those
        calls = join_names([f"{own}()" for own in available], len(available))
        raise TypeError(f"{name}() is for linear models only. This fit has {calls}.")

    refuse.__name__ = name
    refuse.__doc__ = "For linear models only."
    return refuse


def _add_refusals() -> None:
    """Let a call such as `best_subsets()` say why a GLM lacks it, and what it has instead."""
    available = [name for name in dir(GLMMethods) if not name.startswith("_")]
    for name in dir(LinearMethods):
        if not name.startswith("_") and name not in available:
            setattr(GLMMethods, name, _refusal(name, available))


_add_refusals()
