"""The one way to other libraries' private names, but for the methods that subclasses override.

When a new release of one of them breaks sm_collin, look here first. What sm_collin's own fits leave
in private attributes of their results is read here too.
"""

from __future__ import annotations

import copy
import importlib
import sys
from collections.abc import Callable, Hashable
from operator import attrgetter
from typing import Any

import numpy as np
import pandas as pd
import statsmodels.formula
from statsmodels.base.data import ModelData
from statsmodels.base.model import Model, Results
from statsmodels.base.wrapper import ResultsWrapper
from statsmodels.genmod.generalized_linear_model import GLM

from ..design import Array, Factor, Regression

# Where a model's data keep the formula's spec: statsmodels 0.15 renamed it.
SPEC_ATTRIBUTE = "model_spec" if hasattr(statsmodels.formula, "options") else "design_info"
# A covariance that was computed twice by the same formula differs by less, in correlations.
SAME_COVARIANCE = 1e-8


def _on_use(module: str, name: str) -> Callable[..., Any]:
    """An undocumented function. If a release drops it, only the feature that calls it fails."""

    def call(*arguments: Any) -> Any:
        try:
            function = getattr(importlib.import_module(module), name)
        except (ImportError, AttributeError) as error:
            package = module.partition(".")[0]
            raise ImportError(
                f"This needs {module}.{name}, which your version of {package} lacks. Upgrade "
                f"sm_collin, or install an earlier {package}."
            ) from error
        return function(*arguments)

    return call


parse_tree = _on_use("patsy.parse_formula", "parse_formula")
level_codes = _on_use("patsy.categorical", "categorical_to_int")
sigma_and_whitener = _on_use("statsmodels.regression.linear_model", "_get_sigma")

cache = attrgetter("_cache")
removable_data = attrgetter("_data_attr")  # what remove_data() wipes
init_keys = attrgetter("_init_keys")
given_df = attrgetter("_df_model", "_df_resid")  # None unless they were set
max_responses = attrgetter("_formula_max_endog")
keyword_check = attrgetter("_check_kwargs")
lagged_design = attrgetter("_x")  # of AutoReg and ARDL
trend_data = attrgetter("_trend_data")  # of SARIMAX
outcome_names = attrgetter("_ynames_map")  # of MNLogit
namespaces = attrgetter("_namespaces")  # of patsy's environments
other_effects = attrgetter("_other_effect_cats")  # of linearmodels' PanelOLS
absorbed_factors = attrgetter("_absorb_inter.cat")  # of its AbsorbingLS
absorbed_columns = attrgetter("_regressors")  # the same and all else: sparse, and weighted


def unwrap(results: Results) -> Results:
    """The results behind statsmodels' labelling wrapper."""
    return results._results if isinstance(results, ResultsWrapper) else results


def fitted_factor(results: Results) -> Factor | None:
    """The factor of the rows, if sm_collin's `fit` left it on the results."""
    return getattr(results, "_factor", None)


def covariance_in_basis(results: Results) -> tuple[Array, Array] | None:
    """L and the covariance V of Q'y, if sm_collin's `fit` computed the results' own as LVL'.

    None too if the results have been given another covariance since.
    """
    if not hasattr(results, "_in_basis"):
        return None
    root, covariance = results._in_basis
    computed = root @ covariance @ root.T
    errors = np.sqrt(np.abs(np.diag(computed)))
    gaps = np.abs(np.asarray(results.cov_params()) - computed)  # NaN where nothing is estimable
    return None if (gaps > SAME_COVARIANCE * np.outer(errors, errors)).any() else (root, covariance)


def is_categorical_box(value: object) -> bool:
    """Whether this is what patsy's C() gives: its `data`, `contrast` and `levels`."""
    return type(value).__module__ == "patsy.categorical"


def own_callback(model: Model) -> Callable[..., None]:
    """What a discrete model's `fit` calls at each step, unless it is given a callback."""
    return model._check_perfect_pred


def held_regression(results: object) -> Regression | None:
    """The regression of results that have no statsmodels model, such as those of `smc.scan`."""
    regression = getattr(results, "_regression", None)
    return regression if isinstance(regression, Regression) else None


def random_effects(results: Results, group: int) -> tuple[Any, Array]:
    """A mixed model's Z for one group, and the variance of each component's column."""
    return results.model._aex_r[group], results.model._expand_vcomp(results.vcomp, group)


def factor_values(materializer: Any, factor: Any, spec: Any) -> Any:
    """What an expression gives under formulaic, before it is coded."""
    return materializer._evaluate_factor(factor, spec, set()).values.__wrapped__


class FixestParts:
    """The data of a pyfixest fit, in the rows that it used.

    `demeaned` has the columns as they were fitted, and like the `instruments` is demeaned to
    pyfixest's tolerance. It may lack those that were `dropped`. The `weights` of a Poisson fit are
    its information.
    """

    def __init__(self, fit: Any) -> None:
        is_poisson = type(fit).__name__ == "Fepois"
        self.weights = np.ravel(fit._irls_weights if is_poisson else fit._weights)
        roots = np.sqrt(self.weights)[:, None]  # the fit holds its columns multiplied by these
        if is_poisson:
            self.demeaned = pd.DataFrame(fit._X / roots, columns=list(map(str, fit._coefnames)))
        else:
            self.demeaned = fit._Xd.reset_index(drop=True)
        self.dropped = list(map(str, fit._collin_vars or ()))
        used = {*self.demeaned, *self.dropped}
        written = fit._model_spec.second_stage.rhs.column_names
        self.names = [name for name in written if name in used]
        self.instruments = fit._Z / roots if fit._is_iv else None
        self.fixed_effects = _fixest_effects(fit) if fit._has_fixef else {}
        self.nobs = round(fit._N)


def fixest_has_data(fit: Any) -> bool:
    return bool(fit._store_data and not fit._lean)


def first_columns(model: Any) -> Array:
    """The columns of a linearmodels panel model before any were dropped, in the rows it used."""
    x = model._x if len(model._x) == len(model.exog.dataframe) else model._x[model.not_null]
    singletons = getattr(model, "_singleton_index", None)
    return np.asarray(x if singletons is None else x[~singletons])


def absorbs_only_factors(model: Any) -> bool:
    """Whether an AbsorbingLS has neither continuous controls nor interactions to absorb."""
    return not model._absorb_inter.cont.shape[1] and not model._interaction_list


def _fixest_effects(fit: Any) -> dict[Hashable, Array]:
    """The codes of each fixed effect. pyfixest holds them in an order that changes between runs."""
    codes = dict(zip(fit._model_spec.fe.column_names, np.asarray(fit._fe).T, strict=True))
    names = [name.strip() for name in fit._fixef.split("+")]
    return {name: codes[f"__fixed_effect__({name.replace('^', '_')})"] for name in names}


def fixest_data(fit: Any) -> pd.DataFrame:
    """The rows that a pyfixest fit used."""
    return fit._data.reset_index(drop=True)


def fixest_inference(fit: Any) -> tuple[str, Array, float, str]:
    """The response, the covariance, the df of the t tests, and the kind of standard errors."""
    df = np.inf if type(fit).__name__ == "Fepois" else float(fit._df_t)
    clusters = f", clustered by {' and '.join(fit._clustervar)}" if fit._is_clustered else ""
    return fit._depvar, fit._vcov, df, f"{fit._vcov_type_detail}{clusters}"


def fixest_weights(fit: Any) -> tuple[Array, bool]:
    """The weights that the user gave, and whether they are frequencies."""
    if fit._weights_name is None:
        return np.ones(len(fit._data)), False
    return fit._data[fit._weights_name].to_numpy(dtype=float), fit._weights_type == "fweights"


def linearmodels_inference(fit: Any) -> tuple[bool, str]:
    """Whether the fit's tests take Student's t, and its kind of standard errors."""
    return bool(fit._debiased), str(fit._cov_type).lower()


def fixest_raw_columns(fit: Any, data: pd.DataFrame) -> pd.DataFrame:
    """The columns before demeaning, made from some rows with what the formula has learnt.

    So `scale(x)` has the fit's mean and a spline its knots. An expression such as `x.shift(1)`
    may come out wrong all the same, since the fit has discarded the rows that it did not use.
    """
    functions = vars(sys.modules["pyfixest.estimation.formula.model_matrix"])
    context = {"log": functions["log"], "i": functions["factor_interaction"], **fit._context}
    spec = copy.deepcopy(fit._model_spec.second_stage.rhs)
    # i(x, ref=0) notes its levels without the reference, and then cannot find that among them.
    for _, state in spec.encoder_state.values():
        for key, coding in state.items():
            if key.startswith("__contrasts_"):
                coding["levels"] = coding["categories"]
    try:
        return pd.DataFrame(spec.get_model_matrix(data, context=context, na_action="ignore"))
    except Exception:  # the user's own code may fail in any way on fewer rows
        return pd.DataFrame()


def shallow_copy(original: Any, cls: type | None = None) -> Any:
    """Like `copy.copy`, but past the pickling hooks, and optionally as a subclass."""
    duplicate: Any = object.__new__(cls or type(original))
    vars(duplicate).update(vars(original))
    for name, value in vars(original).items():
        # statsmodels changes these in place, so the two objects must not share them.
        if name in ("_cache", "_data_attr", "_data_in_cache"):
            vars(duplicate)[name] = value.copy()
    return duplicate


def with_columns(model: Model, x: Array) -> Model:
    """Put other columns into a likelihood model that is ours to change."""
    model.exog = x
    if hasattr(model, "_tmp_like_exog"):  # a GLM's scratch space, which must have the shape of X
        model._tmp_like_exog = np.empty_like(x)
    return model


def search_for_constant(data: ModelData, hasconst: bool | None) -> None:
    """statsmodels' search: two passes over X, and two SVDs if no one column is constant."""
    data._handle_constant(hasconst)


def adapt_stored(results: Results) -> None:
    """Give a likelihood fit that was stored under statsmodels 0.14 what 0.15 expects of it."""
    if SPEC_ATTRIBUTE == "design_info":
        return
    model = results.model
    model._init_keys = [key for key in model._init_keys if key != "design_info"]
    if not isinstance(model, GLM):
        vars(results).setdefault("_separation_etext", [])
        return
    for name in ("offset", "exposure"):
        is_given = vars(model).setdefault(name, None) is not None
        vars(model).setdefault(f"_has_{name}", is_given)
    for name in ("offset", "exposure", "freq_weights", "var_weights"):
        vars(model).setdefault(f"_{name}_name", None)
    vars(model).setdefault("_optim_hessian", None)
    if model.exog is not None:  # else the data were removed
        vars(model).setdefault("_tmp_like_exog", np.empty_like(model.exog, dtype=float))
