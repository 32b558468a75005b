"""Methods that compare models."""

from __future__ import annotations

from collections.abc import Callable
from typing import Generic, Literal

import pandas as pd

from ..design import Hierarchy
from ..readers.families.linear import read_regression
from ..selection.anova import NestedTest, anova, criteria, nested_test
from ..selection.result import Fit, Refit
from ..selection.space import Criterion, Names, Space
from ..selection.stepwise import Direction, StepwiseSelection, stepwise
from ..selection.subsets import Limits, SubsetSelection


class SelectionMethods(Generic[Fit]):
    """ANOVA and searches over a formula's terms, or over an array's columns.

    A factor enters whole, and an interaction only with the main effects that the full model has.
    Every candidate has the full model's rows, weights and V.
    """

    _refitter: Callable[[], Refit[Fit]]

    def anova(self, order: Names = None) -> pd.DataFrame:
        """Sequential (type I) sums of squares, right under weights and GLS.

        Parameters
        ----------
        order : list of term names, optional
            These enter first; the others follow in the model's order.

        Returns
        -------
        DataFrame
            With the columns of `anova_lm`. An aliased term has 0 df, and NaN for its F.

        Examples
        --------
        >>> import sm_collin as smc
        >>> res = smc.ols("y ~ x1 + x2 + x3 + x4", smc.datasets.cement()).fit()
        >>> res.anova().sum_sq.round(2).tolist()
        [1450.08, 1207.78, 9.79, 0.25, 47.86]
        """
        return anova(read_regression(self), order)

    def nested_test(self, terms: Names) -> NestedTest:
        """The F test that some terms can be left out.

        Parameters
        ----------
        terms : name or list of names
            Of terms or single columns.

        Returns
        -------
        NestedTest

        Examples
        --------
        >>> import sm_collin as smc
        >>> res = smc.ols("y ~ x1 + x2 + x3 + x4", smc.datasets.cement()).fit()
        >>> round(res.nested_test(["x2", "x3", "x4"]).statistic, 2)
        67.85
        """
        return nested_test(read_regression(self), terms)

    def criteria(self) -> pd.Series:
        """The residual sum of squares, adjusted R², PRESS, GCV, AIC, AICc and BIC.

        Returns
        -------
        Series
            The first, `rss`, is the fit's `ssr`. `attrs["reasons"]` explains any that are not
            finite.

        Examples
        --------
        >>> import sm_collin as smc
        >>> criteria = smc.ols("y ~ x1 + x2", smc.datasets.cement()).fit().criteria()
        >>> criteria[["press", "aicc"]].round(1).tolist()
        [93.9, 67.3]
        """
        return criteria(read_regression(self))

    def best_subsets(
        self,
        criterion: Criterion = "bic",
        *,
        keep: Names = (),
        max_terms: int | None = None,
        n_best: int = 1,
        max_vif: float | None = None,
        search_limit: int | None = 100,
        time_limit: float | None = None,
        progress: bool | None = None,
        hierarchy: Hierarchy = "formula",
    ) -> SubsetSelection[Fit]:
        """The best model by a criterion, and the best of each size, by an exact search.

        Parameters
        ----------
        criterion : {"bic", "aic", "aicc", "cp", "gcv", "rsquared_adj", "press"}
            PRESS is exact up to 4,096 subsets (12 terms); beyond, it chooses among the 20 models
            of each size with the least GCV.
        keep : name or list of names
            Terms that every model has.
        max_terms : int, optional
            Counts the kept terms too, but not the intercept.
        n_best : int
            Models to list for each size.
        max_vif : float, optional
            Only models in which no term's VIF (adjusted GVIF squared) is larger.
        search_limit : int or None
            A search among more terms than this, or half as many for PRESS, is refused unless
            `max_terms` leaves at most 2,000,000 subsets. None lifts the limit.
        time_limit : float, optional
            Seconds after which the best model so far is returned, with a bound on what a longer
            search could gain. It lifts `search_limit`.
        progress : bool, optional
            By default a long search shows a bar if tqdm is installed.
        hierarchy : {"formula", "full"}
            With "full", every power and product needs the terms that it is built on, as an
            interaction does, however it is written or stored.

        Returns
        -------
        SubsetSelection

        See Also
        --------
        stepwise : A faster search, which may miss the best model.

        References
        ----------
        Furnival and Wilson (1974). *Technometrics* 16, 499–511.

        Gatu and Kontoghiorghes (2006). *Journal of Computational and Graphical Statistics* 15,
        139–156.

        Examples
        --------
        >>> import sm_collin as smc
        >>> res = smc.ols("y ~ x1 + x2 + x3 + x4", smc.datasets.cement()).fit()
        >>> res.best_subsets("aic").selected, res.best_subsets("aic", max_vif=5).selected
        (['x1', 'x2', 'x4'], ['x1', 'x2', 'x3'])
        """
        limits = Limits(criterion, max_terms, n_best, max_vif, search_limit, time_limit, progress)
        space = Space(read_regression(self), keep, hierarchy)
        return SubsetSelection(space, self._refitter(), limits)

    def stepwise(
        self,
        direction: Direction = "backward",
        *,
        criterion: Criterion | Literal["f"] = "aic",
        keep: Names = (),
        alpha_enter: float = 0.05,
        alpha_remove: float = 0.10,
        start: Names = None,
        hierarchy: Hierarchy = "formula",
    ) -> StepwiseSelection[Fit]:
        """Add or drop one term at a time, for as long as that improves the model.

        Parameters
        ----------
        direction : {"backward", "forward", "both"}
            "both" adds or drops, and swaps two terms when neither helps.
        criterion : {"aic", "aicc", "bic", "cp", "gcv", "rsquared_adj", "press", "f"}
        keep : name or list of names
            Terms that every model has.
        alpha_enter, alpha_remove : float
            For "f": a term enters below the first p-value, and leaves above the second.
        start : list of names, optional
            The first model. By default the full one, or the smallest for "forward" and where
            "both" has more columns than rows.
        hierarchy : {"formula", "full"}
            As for `best_subsets`.

        Returns
        -------
        StepwiseSelection

        Examples
        --------
        >>> import sm_collin as smc
        >>> res = smc.ols("y ~ x1 + x2 + x3 + x4", smc.datasets.cement()).fit()
        >>> res.stepwise("forward", criterion="f").selected
        ['x1', 'x4']
        """
        space = Space(read_regression(self), keep, hierarchy)
        refit = self._refitter()
        return stepwise(space, refit, direction, criterion, alpha_enter, alpha_remove, start)
