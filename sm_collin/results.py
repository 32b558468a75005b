"""statsmodels' linear results classes, with our methods."""

from __future__ import annotations

import textwrap
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from statsmodels.base.model import Model, Results
from statsmodels.base.wrapper import populate_wrapper
from statsmodels.iolib.summary import Summary
from statsmodels.regression import linear_model
from statsmodels.stats.contrast import ContrastResults

from .arguments import join_names
from .design import Array, Regression, Whitener
from .design.covariance.likelihood import estimated_again, is_on_boundary
from .errors import ON_BOUNDARY, RankWarning, warn
from .fitting.least_squares import orthonormal_hypothesis, set_robust
from .fitting.rank import describe_inestimable, inestimable_names, null_vectors_of, quiet_about_rank
from .fitting.submodel import mixed_model, new_data, submodel
from .fitting.wald import wald_test_terms
from .methods.common import recode
from .methods.linear import Influence, LinearMethods
from .readers import compat, private
from .readers.families import linear
from .readers.model_data import design_of
from .readers.private import unwrap
from .readers.robust import qty_covariance_from_fit
from .storage import Stored, storable

SUMMARY_WIDTH = 78  # statsmodels'
CENTRED_DUMMY = (
    "A 0/1 variable is centred near its share of ones, so the main effects of the variables that "
    "it interacts with are averages over its two groups. Its own coefficient still compares 1 with "
    "0."
)
SELECTED = (
    "These terms were selected from a larger model. They carry the effects of those left out, and "
    "if the response guided the choice, the p-values and intervals are too optimistic."
)


class Refit(Stored):
    """Fits a linear model again on other columns, with the same kind of covariance."""

    df_absorbed = 0  # degrees of freedom that the user took off `df_resid` by hand
    is_iterated = False  # whether GLSAR has estimated its rho

    def __init__(self, results: Results) -> None:
        self.is_iterated = linear.is_iterated(unwrap(results))
        self.model = compat.detached(results.model)
        self.options = compat.fit_options(results)
        self.df_absorbed = linear.read_results(unwrap(results)).df_absorbed

    def __call__(
        self, columns: list[int], constant: Array | None = None
    ) -> RegressionResultsWrapper:
        return self.fit(submodel(self.model, columns, constant))

    def mixed(self, mixing: Array) -> Regression:
        """The fit of the columns X·`mixing`. An estimated ρ or θ is estimated again."""
        model = mixed_model(self.model, mixing)
        if self.is_iterated:
            model.rho = np.zeros(model.order)
            model.initialize()
            return linear.read_regression(extend_linear(model.iterative_fit(**self.options)))
        if getattr(getattr(model, "sigma", None), "is_estimated", False):
            rows = linear.read_rows(model, Whitener(len(model.exog)))
            model.sigma = estimated_again(model.sigma, rows, design_of(model, rows))
            model.initialize()
        return linear.read_regression(self.fit(model))

    def fit(self, model: Model) -> RegressionResultsWrapper:
        """Fit a model on the same rows, and warn if statsmodels misjudges its rank."""
        if self.df_absorbed:
            model.df_resid = linear.read_model(model).df_resid - self.df_absorbed
        with quiet_about_rank():
            results = extend_linear(model.fit(**self.options))
        if model.rank < model.exog.shape[1]:
            inner = unwrap(results)
            if warning := linear.fit_warning(inner, linear.read_results(inner)):
                warn(warning, RankWarning)
        return results


class LinearExtension(LinearMethods["RegressionResultsWrapper"]):
    """Our methods on statsmodels' linear results, which inherit them or get them by `register`."""

    recode = recode

    def _refitter(self) -> Refit:
        return Refit(self)

    def _extended(self) -> RegressionResultsWrapper:
        return extend_linear(self)


def _robust_covariance(kind: str) -> property:
    """Replaces one of statsmodels' `cov_HC*` attributes with our more accurate one."""

    def covariance(results: RegressionResults) -> Array:
        cache, name = private.cache(results), f"cov_{kind}"
        # As in statsmodels, what was computed before `remove_data` can still be read.
        if results.model.wexog is not None or name not in cache:
            robust = results.get_robustcov_results(kind)
            results.het_scale = robust.het_scale
            cache[name] = robust.cov_params_default
        return cache[name]

    return property(covariance, doc=f"The {kind} covariance of the coefficients.")


@storable
class RegressionResults(LinearExtension, linear_model.RegressionResults):
    """Results of WLS, GLS or GLSAR: all of statsmodels' attributes, and this package's methods.

    Examples
    --------
    >>> import sm_collin as smc
    >>> data = smc.datasets.cement()
    >>> res = smc.wls("y ~ x1 + x2", data, weights=data.x4).fit()
    >>> res.collinearity().aliased
    []
    """

    def _transform_predict_exog(self, exog: Any, transform: bool = True) -> Any:
        return super()._transform_predict_exog(*new_data(self.model, exog, transform))

    def get_prediction(
        self, exog: Any = None, transform: bool = True, *args: Any, **kwargs: Any
    ) -> linear_model.PredictionResults:
        """Predictions with their intervals, from the same data as `predict`.

        Parameters
        ----------
        exog : DataFrame, mapping or array, optional
        transform : bool
        *args, **kwargs
            As in statsmodels.

        Returns
        -------
        PredictionResults
        """
        return super().get_prediction(*new_data(self.model, exog, transform), *args, **kwargs)

    def get_robustcov_results(
        self, cov_type: str = "HC1", use_t: bool | None = None, **kwargs: Any
    ) -> RegressionResults:
        """These results with a robust covariance, computed on orthonormal columns for accuracy.

        Parameters
        ----------
        cov_type : str
        use_t : bool, optional
        **kwargs
            As in statsmodels.

        Returns
        -------
        RegressionResults
        """
        results = self
        if not kwargs.pop("use_self", False):
            results = type(self)(self.model, self.params, self.normalized_cov_params)
            results.df_resid = self.df_resid
            results._null_vectors = getattr(self, "_null_vectors", None)
        use_t = self.use_t if use_t is None else use_t
        results.__dict__.pop("_in_basis", None)  # it belongs to the covariance being replaced
        if not set_robust(results, cov_type, use_t, kwargs):
            # statsmodels' own code must see its own `cov_HC*`, which lead back here otherwise.
            plain = private.shallow_copy(results, linear_model.RegressionResults)
            plain.get_robustcov_results(cov_type, use_t, use_self=True, **kwargs)
            results.__dict__.update(vars(plain))
        return results

    cov_HC0, cov_HC1, cov_HC2, cov_HC3 = (_robust_covariance(f"HC{kind}") for kind in range(4))

    def wald_test(
        self, r_matrix: Any, cov_p: Any = None, invcov: Any = None, *args: Any, **kwargs: Any
    ) -> ContrastResults:
        """The Wald test, computed so that it stays accurate on badly scaled designs.

        Parameters
        ----------
        r_matrix : str or array_like
        cov_p, invcov : array_like, optional
        *args, **kwargs
            As in statsmodels.

        Returns
        -------
        ContrastResults
        """
        if cov_p is None and invcov is None:
            r_matrix, invcov = orthonormal_hypothesis(self, r_matrix)
        return super().wald_test(r_matrix, cov_p, invcov, *args, **kwargs)

    wald_test_terms = wald_test_terms

    def get_influence(self) -> Influence:
        """The same as `influence`.

        Returns
        -------
        Influence
        """
        return self.influence()

    def outlier_test(self, *args: Any, **kwargs: Any) -> pd.DataFrame:
        """The Bonferroni outlier test.

        Parameters
        ----------
        *args, **kwargs
            As for `Influence.outlier_test`.

        Returns
        -------
        DataFrame
        """
        return self.influence().outlier_test(*args, **kwargs)

    def summary(self, *args: Any, **kwargs: Any) -> Summary:
        """The summary of statsmodels, with notes on what is not estimable, recoded or selected.

        Parameters
        ----------
        *args, **kwargs
            As in statsmodels.

        Returns
        -------
        statsmodels.iolib.summary.Summary
        """
        summary = super().summary(*args, **kwargs)
        if structure := getattr(self.model, "structure", None):
            lines = [summary.extra_txt or "", f"Errors: {structure}"]
            if is_on_boundary(linear.read_rows(self.model).whitener):
                lines += textwrap.wrap(f"Warning. {ON_BOUNDARY}")
            summary.add_extra_txt(lines)
        return with_notes(summary, self)


@storable
class OLSResults(RegressionResults, linear_model.OLSResults):
    """Results of OLS: all of statsmodels' attributes, and this package's methods.

    Examples
    --------
    >>> import sm_collin as smc
    >>> smc.ols("y ~ x1 + x2", smc.datasets.cement()).fit().collinearity().dependencies
    []
    """


# The wrapper passes on whatever it lacks to the results, which an editor cannot know by itself.
if TYPE_CHECKING:
    _Completed = RegressionResults
else:
    _Completed = LinearExtension


class FromStatsmodels(type):
    """Names statsmodels in a class's repr, which is how marginaleffects recognises its results."""

    def __repr__(cls) -> str:
        return f"<class '{cls.__module__}.{cls.__qualname__}', derived from statsmodels'>"


@storable
class RegressionResultsWrapper(
    _Completed, linear_model.RegressionResultsWrapper, metaclass=FromStatsmodels
):
    """What `fit` returns. As in statsmodels, it labels the arrays of the results that it wraps."""


populate_wrapper(RegressionResultsWrapper, RegressionResults)


def with_methods(results: Results, model: Model) -> RegressionResultsWrapper:
    """A copy of statsmodels' results, as our subclass, that belongs to `model`."""
    plain = unwrap(results)
    is_ols = isinstance(plain, linear_model.OLSResults)
    inner = private.shallow_copy(plain, OLSResults if is_ols else RegressionResults)
    inner.model = model
    wrapper = RegressionResultsWrapper(inner)
    if plain is not results:  # GLSAR sets `iter` and `converged` on the wrapper alone
        wrapper.__dict__.update(vars(results) | vars(wrapper))
    return wrapper


def extend_linear(results: Results) -> RegressionResultsWrapper:
    """A copy of linear results with our methods, and a robust covariance that has its digits."""
    plain = linear.check_least_squares(results)
    extended = with_methods(results, compat.detached(plain.model))
    inner = unwrap(extended)
    is_from_statsmodels = inner.cov_type != "nonrobust" and not hasattr(inner, "_in_basis")
    has_data = inner.model.exog is not None
    if not (is_from_statsmodels and has_data):
        return extended
    if qty_covariance_from_fit(inner, linear.read_results(inner)) is None:
        options = compat.fit_options(inner).get("cov_kwds", {})
        set_robust(inner, inner.cov_type, inner.use_t, options)
    return extended


def with_notes(summary: Summary, results: Results) -> Summary:
    """Say in statsmodels' summary what is not estimable, and what was recoded or selected."""
    model = results.model
    notes = []
    if names := inestimable_names(model, null_vectors_of(results)):
        notes.append(describe_inestimable(names))
    if getattr(model, "is_selected", False):
        notes.append(SELECTED)
    if getattr(model, "is_recoded", False) and hasattr(model, "formula"):
        notes.append(f"Recoded as: {model.formula}")
    if centres := getattr(model, "centres", None):
        where = join_names(f"{name} = {centre:g}" for name, centre in centres.items())
        notes.append(
            "The intercept, and each main effect that is also in a product or a power, now refer "
            f"to {where} instead of 0."
        )
        frame = model.data.frame
        values = (set(pd.Series(frame[name]).dropna()) for name in centres if name in frame)
        if any(own <= {0, 1} for own in values):
            notes.append(CENTRED_DUMMY)
    for note in notes:
        text = textwrap.fill(note, SUMMARY_WIDTH, break_long_words=False, break_on_hyphens=False)
        summary.add_extra_txt([summary.extra_txt or "", text])
    return summary
