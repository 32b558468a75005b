"""statsmodels' results classes with our methods, and the two ways to add them afterwards."""

from __future__ import annotations

import inspect
import textwrap
from typing import TYPE_CHECKING, Any

import pandas as pd
from statsmodels.base.model import Model, Results
from statsmodels.base.wrapper import populate_wrapper
from statsmodels.iolib.summary import Summary
from statsmodels.regression import linear_model
from statsmodels.regression._prediction import PredictionResults

from .design.design import Design
from .design.rows import need_rows
from .errors import RankWarning, warn
from .methods import Methods
from .methods.influence import Influence
from .readers import compat, linear
from .readers.formulas import specs
from .readers.formulas.data import tidy
from .readers.formulas.encoder import Encoder
from .readers.model_data import unwrap
from .readers.recoded import Recoding, recoded_model
from .readers.submodel import selected_columns, submodel
from .storage import Stored, storable
from .workflows.recoding import recode

SUMMARY_WIDTH = 78  # statsmodels'
SELECTED = (
    "These terms were selected from a larger model. They carry the effects of those left out, and "
    "if the response guided the choice, the p-values and intervals are too optimistic."
)


class Refit(Stored):
    """Fits a model again on some of its columns, with the same kind of covariance."""

    df_absorbed = 0

    def __init__(self, results: Results) -> None:
        self.model, self.options = compat.detached(results.model), compat.fit_options(results)
        self.df_absorbed = linear.read_results(unwrap(results)).df_absorbed

    def __call__(self, columns: list[int]) -> RegressionResultsWrapper:
        model = submodel(self.model, columns)
        model.is_selected = True
        return self.fit(model)

    def fit(self, model: Model) -> RegressionResultsWrapper:
        if self.df_absorbed:
            model.df_resid = linear.read_model(model).df_resid - self.df_absorbed
        results = with_methods(model.fit(**self.options), model)
        inner = unwrap(results)
        is_deficient = model.rank < model.exog.shape[1]
        if is_deficient and (warning := linear.fit_warning(inner, linear.read_results(inner))):
            warn(warning, RankWarning)
        return results


class LinearMethods(Methods["RegressionResultsWrapper"]):
    """Our methods on linear results, whether they inherit them or `register` lends them."""

    def _refitter(self) -> Refit:
        return Refit(self)

    def recode(self) -> RegressionResultsWrapper:
        """The same fitted values from columns that are less collinear.

        It centres the variables in powers and products, where the lower-order terms make that
        free; takes each factor's commonest level as its reference; and drops empty levels.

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
        regression, refit = linear.read_regression(self), self._refitter()
        need_rows(regression.rows, "recode()").check(regression.design)

        def build(recoding: Recoding) -> tuple[RegressionResultsWrapper, Design]:
            results = refit.fit(recoded_model(refit.model, regression.design, recoding))
            results.model.is_recoded = True
            return results, linear.read_results(unwrap(results))

        return recode(regression.design, build) or extend(self)


@storable
class RegressionResults(LinearMethods, linear_model.RegressionResults):
    """Results of WLS, GLS or GLSAR: all of statsmodels' attributes, and this package's methods.

    Examples
    --------
    >>> import sm_collin as smc
    >>> data = smc.datasets.cement()
    >>> res = smc.wls("y ~ x1 + x2", data, weights=data.x4).fit()
    >>> res.collinearity().aliased
    []
    """

    def _new_data(self, exog: Any, transform: bool) -> tuple[Any, bool]:
        """New data as statsmodels can take them, and whether the formula is still to be applied."""
        spec = compat.model_spec(self.model)
        if exog is None or not transform or (spec is None and not hasattr(self.model, "encoder")):
            return selected_columns(self.model, exog), transform
        if specs.is_patsy(spec):
            return tidy(exog, specs.spec_factors(spec), (), specs.spec_levels(spec)), True
        # Under formulaic, statsmodels would take an unknown level for the reference.
        x, index = Encoder.of_model(self.model, self.model.exog_names).matrix(exog)
        return x if index is None else pd.DataFrame(x, index), False

    def _transform_predict_exog(self, exog: Any, transform: bool = True) -> Any:
        return super()._transform_predict_exog(*self._new_data(exog, transform))

    def get_prediction(
        self, exog: Any = None, transform: bool = True, *args: Any, **kwargs: Any
    ) -> PredictionResults:
        """statsmodels' predictions with their intervals, from the same data as `predict`."""
        return super().get_prediction(*self._new_data(exog, transform), *args, **kwargs)

    def get_influence(self) -> Influence:
        """The same as `influence`."""
        return self.influence()

    def outlier_test(self, *args: Any, **kwargs: Any) -> pd.DataFrame:
        """The Bonferroni outlier test; see `Influence.outlier_test`."""
        return self.influence().outlier_test(*args, **kwargs)

    def summary(self, *args: Any, **kwargs: Any) -> Summary:
        """statsmodels' summary, which also states the errors' structure and the model's origin."""
        summary = super().summary(*args, **kwargs)
        if structure := getattr(self.model, "structure", None):
            summary.add_extra_txt([summary.extra_txt or "", f"Errors: {structure}"])
        if getattr(self.model, "is_recoded", False) and hasattr(self.model, "formula"):
            formula = textwrap.fill(f"Recoded as: {self.model.formula}", SUMMARY_WIDTH)
            summary.add_extra_txt([summary.extra_txt or "", formula])
        if getattr(self.model, "is_selected", False):
            summary.add_extra_txt([summary.extra_txt or "", textwrap.fill(SELECTED, SUMMARY_WIDTH)])
        return summary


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
    _Completed = LinearMethods


@storable
class RegressionResultsWrapper(_Completed, linear_model.RegressionResultsWrapper):
    """What `fit` returns. As in statsmodels, it labels the arrays of the results that it wraps."""


populate_wrapper(RegressionResultsWrapper, RegressionResults)


def with_methods(results: Results, model: Model) -> RegressionResultsWrapper:
    """A copy of statsmodels' results, as our subclass, that belongs to `model`."""
    plain = unwrap(results)
    is_ols = isinstance(plain, linear_model.OLSResults)
    inner = compat.shallow_copy(plain, OLSResults if is_ols else RegressionResults)
    inner.model = model
    wrapper = RegressionResultsWrapper(inner)
    if plain is not results:  # GLSAR sets `iter` and `converged` on the wrapper alone
        wrapper.__dict__.update(vars(results) | vars(wrapper))
    return wrapper


def extend(results: Results) -> RegressionResultsWrapper:
    """Give results from plain statsmodels this package's methods.

    Nothing is refitted or copied that is large, and the original stays as it is.

    Parameters
    ----------
    results : results of OLS, WLS, GLS or GLSAR

    Returns
    -------
    RegressionResultsWrapper

    Examples
    --------
    >>> import statsmodels.formula.api as smf
    >>> import sm_collin as smc
    >>> fitted = smf.ols("y ~ x1 + x2", smc.datasets.cement()).fit()
    >>> smc.extend(fitted).collinearity().vif.round(3).to_dict()
    {'x1': 1.055, 'x2': 1.055}
    """
    plain = linear.check_least_squares(results)
    return with_methods(results, compat.detached(plain.model))


def register() -> None:
    """Give all of statsmodels' linear results this package's methods, in this process.

    Methods that statsmodels already has, such as `get_influence`, stay its own.

    Examples
    --------
    >>> import statsmodels.formula.api as smf
    >>> import sm_collin as smc
    >>> smc.register()
    >>> smf.ols("y ~ x1 + x2", smc.datasets.cement()).fit().collinearity().aliased
    []
    """
    for name, method in inspect.getmembers(LinearMethods, inspect.isfunction):
        if not hasattr(linear_model.RegressionResults, name):
            setattr(linear_model.RegressionResults, name, method)
