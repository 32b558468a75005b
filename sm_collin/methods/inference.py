"""Methods that say what the data can say."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from dataclasses import replace
from typing import Literal

import numpy as np

from ..arguments import check_number
from ..design.glm.problem import GLMProblem
from ..design.regression import Regression
from ..design.terms.hierarchy import Hierarchy
from ..design.terms.names import Grouping
from ..design.terms.views import with_pivot
from ..diagnostics.collinearity.findings import collinear_groups
from ..inference.bounded import BoundedIntervals
from ..inference.candidates import Limits
from ..inference.effect.report import Effect
from ..inference.effect.target import Asked
from ..inference.importance import Importance
from ..inference.joint import JointEffects
from ..inference.next_rows import NextRows
from ..inference.resampling import Method, Noise
from ..inference.stability import Data, Repeatable, Stability, Unshrunk
from ..readers.columns import Frame, from_polars
from ..readers.families.linear import read_regression


class SharedInferenceMethods:
    """Those which generalised linear models have too."""

    def _for_inference(self, purpose: str) -> Regression:
        return read_regression(self)

    def _data(self) -> Data:
        return read_regression(self)

    def effect(self, target: Asked, alpha: float = 0.05) -> Effect:
        """What these data say about one variable, and whether collinearity matters for it.

        Parameters
        ----------
        target : name, mapping, or list of names
            A variable gets its average slope through all its powers, products and transforms. A
            factor gets each level's average difference from the reference. A power or a product
            gets its coefficient. ``{"x": 1, "x_lag": 1}``, ``["x", "x_lag"]`` and
            ``"x + x_lag"`` ask for a weighted sum.
        alpha : float
            The interval has level 1 − alpha.

        Returns
        -------
        Effect

        See Also
        --------
        joint_effects : The same question for a whole group of entangled variables.
        next_rows : Which new rows would narrow the interval most.

        References
        ----------
        Bell and McCaffrey (2002). *Survey Methodology* 28, 169–181.

        Fox and Monette (1992). *Journal of the American Statistical Association* 87, 178–183.

        Examples
        --------
        >>> import sm_collin as smc
        >>> res = smc.ols("bodyfat ~ triceps + thigh + midarm", smc.datasets.bodyfat()).fit()
        >>> effect = res.effect("triceps")
        >>> round(effect.vif), round(effect.detectable, 1)
        (709, 9.0)
        """
        return Effect(self._for_inference("effect()"), target, alpha)

    def next_rows(
        self,
        n: int,
        candidates: Frame | None = None,
        focus: Asked | None = None,
        vary: Limits | None = None,
    ) -> NextRows:
        """Which rows to collect next, and how much they would narrow the intervals.

        Shrinking and pruning add no information. A few rows that break the pattern do.

        Parameters
        ----------
        n : int
            How many rows to choose.
        candidates : DataFrame, optional
            Raw variables of units whose response could be measured. Each is taken at most once.
            By default the observed rows are offered, and may repeat.
        focus : name, mapping, or list of names, optional
            What `effect` takes. By default all the standardised slopes count.
        vary : mapping, optional
            Variables that you can set, with their limits: ``{"dose": (0, 10)}``. The rows are
            offered with each at either limit.

        Returns
        -------
        NextRows

        See Also
        --------
        effect : Whether collinearity matters for a variable.

        References
        ----------
        Dykstra (1971). *Technometrics* 13, 682–688.

        Examples
        --------
        >>> import sm_collin as smc
        >>> res = smc.ols("bodyfat ~ triceps + thigh + midarm", smc.datasets.bodyfat()).fit()
        >>> plan = res.next_rows(2, focus="triceps", vary={"triceps": (20, 30)})
        >>> plan.width.round(3).tolist()
        [0.062, 0.049]
        """
        regression, data = self._for_inference("next_rows()"), self._data()
        model = data if isinstance(data, GLMProblem) else None
        return NextRows(regression, model, n, from_polars(candidates), focus, vary)

    def joint_effects(
        self, groups: Grouping | None = None, *, alpha: float = 0.05, vif_threshold: float = 10
    ) -> JointEffects:
        """Each entangled group's test, and each member's effect when its partners move with it.

        Use it when the data cannot say which of some variables matters, but can say that they do.

        Parameters
        ----------
        groups : list of lists of term names, or mapping, optional
            By default the sets of terms that the collinearity report's findings connect.
        alpha : float
        vif_threshold : float
            For the default groups.

        Returns
        -------
        JointEffects

        See Also
        --------
        effect : The answer for one variable.

        References
        ----------
        Bell and McCaffrey (2002). *Survey Methodology* 28, 169–181.

        Pustejovsky and Tipton (2018). *Journal of Business & Economic Statistics* 36, 672–683.

        Examples
        --------
        >>> import sm_collin as smc
        >>> res = smc.ols("bodyfat ~ triceps + thigh + midarm", smc.datasets.bodyfat()).fit()
        >>> res.joint_effects().groups.statistic.round(3).tolist()
        [21.516]
        """
        regression = self._for_inference("joint_effects()")
        if groups is None:
            regression = replace(regression, design=with_pivot(regression.design))
            groups = collinear_groups(
                regression.design, check_number("vif_threshold", vif_threshold, 1)
            )
        return JointEffects(regression, groups, alpha)

    def importance(
        self,
        method: Literal["shapley", "johnson"] = "shapley",
        *,
        groups: Grouping | None = None,
        keep: Hashable | Iterable[Hashable] = (),
        replications: int = 1000,
        seed: int | np.random.Generator | None = 0,
        hierarchy: Hierarchy = "formula",
    ) -> Importance:
        """Each term's share of R², which unlike a coefficient is steady under collinearity.

        For a GLM they are shares of the null deviance that the fit removes.

        Parameters
        ----------
        method : {"shapley", "johnson"}
            Shapley's rule averages a term's gain over all orders of entry that put main effects
            before their interactions. Johnson's weights come close to it, and are instant; they
            are for linear models.
        groups : list of lists of term names, or mapping, optional
            Terms that enter together and get one share. A factor always does.
        keep : name or list of names
            Terms that are always in. They share what they explain by themselves.
        replications, seed : int
            Beyond 22 terms, or 13 in a GLM, Shapley's rule samples this many orders.
        hierarchy : {"formula", "full"}
            With "full", every power and product enters after the terms that it is built on, as an
            interaction does, however it is written or stored.

        Returns
        -------
        Importance

        See Also
        --------
        stability : How much a result changes from sample to sample.

        References
        ----------
        Lindeman, Merenda and Gold (1980). *Introduction to Bivariate and Multivariate Analysis*.

        Johnson (2000). *Multivariate Behavioral Research* 35, 1–19.

        Examples
        --------
        >>> import sm_collin as smc
        >>> res = smc.ols("y ~ x1 + x2 + x3 + x4", smc.datasets.cement()).fit()
        >>> bool(abs(res.importance("johnson").shares.sum() - res.rsquared) < 1e-12)
        True
        """
        return Importance(self._data(), method, groups, keep, replications, seed, hierarchy)

    def stability(
        self,
        method: Method = "bootstrap",
        *,
        replications: int = 1000,
        seed: int | np.random.Generator | None = None,
        noise: Noise = 0.01,
        progress: bool | None = None,
    ) -> Stability:
        return Unshrunk(self._data()).stability(
            method, replications=replications, seed=seed, noise=noise, progress=progress
        )

    stability.__doc__ = Repeatable.stability.__doc__


class InferenceMethods(SharedInferenceMethods):
    """Those of linear models."""

    def bounded_intervals(self, bound: float, *, alpha: float = 0.05) -> BoundedIntervals:
        """Narrower intervals for single slopes, in return for a limit on their size.

        Parameters
        ----------
        bound : float
            Your limit on the Euclidean norm of the standardised slopes, each the change in the
            response for one standard deviation of its regressor. Take it from what you know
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
