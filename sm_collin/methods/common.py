"""The methods that linear and generalised linear results share."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace
from typing import Any, Generic, Literal, Protocol, overload

import numpy as np

from ..arguments import check_number
from ..design import Design, FitData, Hierarchy, Scaling
from ..design.glm.problem import for_inference, working_regression
from ..design.terms.names import Grouping
from ..design.terms.views import with_pivot
from ..detection.model import detecting
from ..diagnostics.collinearity.findings import collinear_groups
from ..diagnostics.collinearity.report import CollinearityReport
from ..effects.candidates import Limits
from ..effects.fitted import RegressionFit, has_smaller_models_by_algebra
from ..effects.next_rows import NextRows
from ..effects.question.asking import Asking
from ..effects.question.averaging import WeightSpec
from ..effects.question.contrast import ContrastSpec
from ..effects.question.target import TargetSpec, reference_levels
from ..effects.question.units import Per
from ..effects.results import Effect, EffectTable, estimate_effects
from ..fitting.recoded import Recoding, recoded_model
from ..inference.importance import Importance
from ..inference.joint import JointEffects
from ..inference.stability import PlainFit, Repeatable, StabilityMethod
from ..readers.columns import Frame, from_polars
from ..remedies.recoding import fit_best_recoding
from ..remedies.report import Remedies
from ..selection.glm_space import GLMSpace, space_of
from ..selection.pruning import GLMPruning, Pruning, PruningDirection, pruning_options
from ..selection.result import Fit, Options, Refit
from ..selection.space import Names
from ..selection.stepwise import StepwiseSelection
from .collinearity import collinearity


class CommonMethods(StabilityMethod, Generic[Fit]):
    """The report, effects, and the other methods of every kind of results."""

    def _data(self) -> FitData:
        """The fit as the features see it: a `Regression` or a `GLMProblem`."""
        raise NotImplementedError

    def _refitter(self) -> Refit[Fit]:
        """A function that fits the model again on some of its columns."""
        raise NotImplementedError

    def collinearity(
        self,
        scaling: Scaling = "unit",
        *,
        vif_threshold: float = 10,
        index_threshold: float = 30,
        proportion_threshold: float = 0.5,
        absorb: Hashable | Iterable[Hashable] = (),
        detect: bool = True,
    ) -> CollinearityReport:
        """Diagnose multicollinearity: variance inflation factors (VIFs) and their causes.

        Parameters
        ----------
        scaling : {"unit", "none", "centered", "correlation", "standard"}
            For eigenvalues, condition indices and variance proportions. VIFs do not depend on it.
        vif_threshold : float
            A term with a larger VIF is nearly collinear with others.
        index_threshold : float
            A dimension with a larger condition index is weak.
        proportion_threshold : float
            A column is part of a dependency that causes more than this share of its variance.
        absorb : name or list of names
            Terms that are fixed effects. The report is on what they leave.
        detect : bool
            False infers nothing from the data's values or names, so that each numeric column is
            one predictor. The report's `detected` lists what is inferred otherwise.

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
            detect=detect,
        )

    def _for_effects(self, alpha: float, detect: bool) -> RegressionFit:
        """The fit as effects see it."""
        regression = detecting(for_inference(self._data(), "effect()"), detect)
        refitter: Any = None if has_smaller_models_by_algebra(regression) else self._refitter()
        return RegressionFit(regression, alpha, refitter)

    @overload
    def effect(  # type: ignore[overload-overlap]
        self,
        target: None = ...,
        alpha: float = ...,
        *,
        at: Mapping[Hashable, Any] | None = ...,
        per: Per = ...,
        weights: WeightSpec = ...,
        detect: bool = ...,
        contrast: ContrastSpec = ...,
        without: Names = ...,
        variables: Names = ...,
    ) -> EffectTable: ...

    @overload
    def effect(
        self,
        target: TargetSpec,
        alpha: float = ...,
        *,
        at: Mapping[Hashable, Any] | None = ...,
        per: Per = ...,
        weights: WeightSpec = ...,
        detect: bool = ...,
        contrast: ContrastSpec = ...,
        without: Names = ...,
    ) -> Effect: ...

    def effect(
        self,
        target: TargetSpec = None,
        alpha: float = 0.05,
        *,
        at: Mapping[Hashable, Any] | None = None,
        per: Per = 1,
        weights: WeightSpec = None,
        detect: bool = True,
        contrast: ContrastSpec = None,
        without: Names = None,
        variables: Names = None,
    ) -> Effect | EffectTable:
        """A variable's average marginal effect, and what multicollinearity does to its precision.

        Parameters
        ----------
        target : name, mapping, or list of names, optional
            A variable gets its average slope through all its powers, products and transforms. A
            factor gets each level's average difference from the reference. A power or a product
            gets its coefficient. ``{"x": 1, "x_lag": 1}``, ``["x", "x_lag"]`` and
            ``"x + x_lag"`` ask for a weighted sum. Without a target, the result is a table of
            every variable's effect.
        alpha : float
            The confidence interval has level 1 − alpha.
        at : mapping, optional
            Values to set variables to in every row, as in ``{"age": [30, 60]}``. There is an
            estimate for each combination.
        per : float or {"sd", "iqr"}
            The change in the variable that the effect is for: so many units, one standard
            deviation, or one interquartile range. On a curve that is a slope times the step, and
            `contrast` is the better question.
        weights : "model" or array_like, optional
            How the rows count in an average: by the model's weights, or by these. By default each
            observation counts once, and each binomial trial is an observation.
        detect : bool
            False infers nothing from the data's values or names, so that a stored square or
            logarithm is held fixed like any other predictor.
        contrast : (a, b) or "iqr", optional
            The average difference between setting the variable to b and to a in every row, through
            any spline, logarithm or stored square. They are two levels of a factor, or with "iqr"
            the first and third quartiles. Several variables all move together.
        without : list, optional
            Also give the effect in smaller models. Each entry is a predictor to omit, or a list of
            predictors to omit together.
        variables : list of names, optional
            The rows of the table of effects. By default it has every variable but the factors with
            over 20 levels.

        Returns
        -------
        Effect or EffectTable

        See Also
        --------
        joint_effects : The same question for a whole group of collinear variables.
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
        alpha = check_number("alpha", alpha, 0, 1, strict=True)
        fit = self._for_effects(alpha, detect).checked(detect)
        asking = Asking.of(fit, fit.regression, at, per, weights, contrast)
        result = estimate_effects(asking, target, variables, without, detect)
        if fit.problem and fit.n_separated and result.table["coef"].isna().all():
            raise fit.problem.no_maximum("effect()")
        return result

    def remedies(
        self, vif_threshold: float = 10, *, keep: Names = (), detect: bool = True
    ) -> Remedies[Fit]:
        """Try each remedy for collinearity on this fit, and learn which to take.

        For interpretation it advises the model as it is or recoded, and for prediction that or
        ridge. Its table also has pruning, ridge to the VIF threshold, Liu and, for a linear
        model, principal components.

        Parameters
        ----------
        vif_threshold : float
        keep : name or list of names
            Terms or variables that pruning must not drop.
        detect : bool
            False infers nothing from the data's values or names, so that each numeric column is
            one predictor, and the rows are no time series unless the fit says so.

        Returns
        -------
        Remedies

        See Also
        --------
        effect : What the data say about one variable.
        next_rows : Which new rows would help most.

        Examples
        --------
        >>> import sm_collin as smc
        >>> res = smc.ols("y ~ x1 + x2 + x3 + x4", smc.datasets.cement()).fit()
        >>> res.remedies().table.max_vif.round(1).tolist()[:3]
        [282.5, 282.5, 1.1]
        """
        return Remedies(self, vif_threshold, keep, detect)

    def prune(
        self,
        vif_threshold: float = 10,
        *,
        keep: Names = (),
        prefer: Names = None,
        detect: bool = True,
        max_correlation: float | None = None,
        direction: PruningDirection = "backward",
    ) -> StepwiseSelection[Fit]:
        """Drop terms one at a time until no variance inflation factor is above the threshold.

        Aliased terms go first, and a product before the terms that it is built on. A variable and
        its powers count as one term, and so do ready-made dummies. A generalised linear model is
        fitted again after each step, as its weights change.

        Parameters
        ----------
        vif_threshold : float
            Applies to a VIF, or to the square of an adjusted GVIF.
        keep : name or list of names
            Terms that stay, even above the threshold.
        prefer : "fit", list of names or mapping, optional
            Which inflated term goes. By default the most inflated, and the response plays no
            part. With "fit", the one that adds least to the fit. A list names the terms that you
            would rather keep, the most wanted first. A mapping gives scores, and higher scores
            stay. Terms that are not named go before any that are.
        detect : bool
            False infers nothing from the data's values or names, so that each numeric column is
            judged by its own VIF, as in the textbooks. None is then left above the threshold.
        max_correlation : float, optional
            No two kept terms correlate more than this, in absolute value. For a factor it is the
            largest canonical correlation. For this limit alone, set `vif_threshold` to infinity.
        direction : {"backward", "forward"}
            "forward" takes the terms in order of preference, by default the least inflated first,
            and keeps each that leaves the limits met.

        Returns
        -------
        StepwiseSelection

        Examples
        --------
        >>> import sm_collin as smc
        >>> res = smc.ols("y ~ x1 + x2 + x3 + x4", smc.datasets.cement()).fit()
        >>> res.prune().selected
        ['x1', 'x2', 'x3']
        """
        options = pruning_options(vif_threshold, prefer, detect, max_correlation, direction)
        return prune_results(self, keep, options)

    def next_rows(
        self,
        n: int,
        candidates: Frame | None = None,
        focus: TargetSpec | None = None,
        vary: Limits | None = None,
    ) -> NextRows:
        """Which rows to collect next, and how much they would narrow the CIs.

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
        return NextRows(self._data(), n, from_polars(candidates), focus, vary)

    def joint_effects(
        self, groups: Grouping | None = None, *, alpha: float = 0.05, vif_threshold: float = 10
    ) -> JointEffects:
        """Each collinear group's test, and each member's effect when the others change with it.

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
        regression = for_inference(self._data(), "joint_effects()")
        if groups is None:
            regression = replace(regression, design=with_pivot(regression.design))
            threshold = check_number("vif_threshold", vif_threshold, 1)
            groups = collinear_groups(regression.design, threshold)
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
        """Relative importance: each term's share of R², which is stable under collinearity.

        For a GLM they are shares of the null deviance that the fit removes.

        Parameters
        ----------
        method : {"shapley", "johnson"}
            The Shapley value averages a term's gain over all orders of entry that put main effects
            before their interactions. Johnson's weights come close to it, and are instant; they
            are for linear models.
        groups : list of lists of term names, or mapping, optional
            Terms that enter together and get one share. A factor always does.
        keep : name or list of names
            Terms that are always in. They share what they explain by themselves.
        replications, seed : int
            Beyond 22 terms, or 13 in a GLM, the Shapley value samples this many orders.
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

    def _repeatable(self) -> Repeatable:
        return PlainFit(self._data())


class Recodable(Protocol[Fit]):
    """Results that have a statsmodels model."""

    def _data(self) -> FitData: ...

    def _refitter(self) -> Any: ...

    def _extended(self) -> Fit: ...


# A method of all results but a scan's, which have no statsmodels model to build on.
def recode(self: Recodable[Fit]) -> Fit:
    """Refit the same model with centred variables and better reference levels.

    It centres the variables in powers and products, where that changes no fitted value and raises
    no VIF; takes each factor's commonest level as its reference; and drops empty levels.

    Returns
    -------
    results
        They predict from raw data. `model.formula` is the new formula, which their summary
        shows too.

    Examples
    --------
    >>> import sm_collin as smc
    >>> res = smc.ols("y ~ x2 + I(x2**2)", smc.datasets.cement()).fit()
    >>> res.recode().model.formula
    'y ~ I(x2 - 48) + I((x2 - 48)**2)'
    """
    regression = working_regression(self._data())
    if regression.rows is not None:
        regression.rows.check(regression.design)
    refit = self._refitter()

    def fit_recoded(recoding: Recoding) -> tuple[Fit, Design]:
        recoded = refit.fit(recoded_model(refit.model, regression.design, recoding))
        recoded.model.is_recoded = True
        # effect() goes on comparing each level with the reference that the user chose.
        recoded.model.written_references = reference_levels(regression)
        return recoded, working_regression(recoded._data()).design

    return fit_best_recoding(regression.design, fit_recoded) or self._extended()


def prune_results(results: CommonMethods[Fit], keep: Names, options: Options) -> Pruning[Fit]:
    """Prune a linear or generalised linear fit, which can give the model that is left."""
    data: Any = results._data()
    space = space_of(detecting(data, not options["is_plain"]), keep, "formula")
    kind = GLMPruning if isinstance(space, GLMSpace) else Pruning
    return kind(space, results._refitter(), options)
