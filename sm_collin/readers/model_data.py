"""What the readers of all families share: a statsmodels model's rows, names and terms.

`design_of` is the common path from a model to a `Design`. The checks before it refuse whatever a
reader would misread, such as a penalised fit or a subclass with another likelihood.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Collection, Hashable, Sequence
from dataclasses import replace
from typing import TypeVar
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
from statsmodels.base.elastic_net import RegularizedResults
from statsmodels.base.model import Model, Results
from statsmodels.regression.linear_model import RegressionModel

from ..arguments import join_names
from ..design.covariance.likelihood import is_on_boundary
from ..design.covariance.whitening import Weights, Whitener
from ..design.design import Design
from ..design.factor import Factor
from ..design.linalg import Array
from ..design.regression import Variables
from ..design.rows import Rows
from ..design.terms.expressions import bare_variable, variables_in
from ..design.terms.terms import Term, array_names, column_terms
from ..detection.columns import suspect_levels
from ..detection.model import detect_all
from ..errors import DataError
from . import compat, private
from .columns import describe_missing, distinct_names
from .formulas import specs
from .private import unwrap

Read = TypeVar("Read")
NOTABLE_LOSS = 0.1  # a model that loses more of its rows is told which variables cost them
# Coefficients are off the maximum if one Newton step would move them by a standard error.
FAR_FROM_MAXIMUM = 1.0
FEW_KINDS = 8  # the linear models and GLMs, which have all our methods
NOT_CONVERGED = "The fit did not converge, so its coefficients and these VIFs are provisional."
INSTEAD = (
    "The raw columns may have quite other VIFs than the fit. For the fit's, take the slopes' block "
    "V of its model-based covariance, and pass np.linalg.inv(V) to smc.collinearity."
)
_FAMILIAR_NAMES = {
    "Logit": "logit",
    "Probit": "probit",
    "MixedLM": "mixed model",
    "PHReg": "Cox model",
    "MNLogit": "multinomial logit",
    "OrderedModel": "ordinal model",
    "NegativeBinomial": "negative binomial",
    "ConditionalLogit": "conditional logit",
    "RLM": "robust regression",
    "QuantReg": "quantile regression",
    "IV2SLS": "two-stage least squares",
}
# A subclass that replaces one of these is another model, whatever it derives from.
_DEFINING_METHODS = ("whiten", "loglike", "loglikeobs", "hessian", "hessian_factor", "cdf")


def model_kind(model: Model) -> str:
    """The statsmodels class that a model is, or that a third party derived it from."""
    bases = (cls for cls in type(model).__mro__ if cls.__module__.startswith("statsmodels."))
    return next(bases, type(model)).__name__


def model_name(model: Model) -> str:
    """What a title calls a model: 'OLS', 'logit', or 'Gamma GLM with log link'."""
    kind = model_kind(model)
    if kind != "GLM":
        return _FAMILIAR_NAMES.get(kind, kind)
    family, link = type(model.family).__name__, type(model.family.link).__name__.lower()
    if family == "Binomial" and link in ("logit", "probit"):
        return link
    return family if (family, link) == ("Poisson", "log") else f"{family} GLM with {link} link"


def check_model(model: Model, kinds: Collection[str], what: str) -> None:
    """Refuse a class that has no reader, or a subclass that changes what the reader relies on."""
    if model_kind(model) not in kinds and len(kinds) <= FEW_KINDS:
        raise TypeError(
            f"This is only for {join_names(kinds)}, and not for {what}{type(model).__name__}. "
            "smc.collinearity and smc.effect take most other models."
        )
    if model_kind(model) not in kinds:
        raise TypeError(f"sm_collin cannot read {what}{type(model).__name__}. {_instead(kinds)}")
    for cls in type(model).__mro__:
        is_known = cls.__module__.partition(".")[0] in ("statsmodels", "sm_collin")
        if not is_known and (changed := set(_DEFINING_METHODS).intersection(vars(cls))):
            raise TypeError(
                f"sm_collin cannot read {cls.__name__}, which has its own {changed.pop()}(). "
                + _instead(kinds)
            )


def _instead(kinds: Collection[str]) -> str:
    return f"This takes {join_names(kinds, 40)}. {INSTEAD}"


def check_results(results: Results, kinds: Collection[str]) -> Results:
    """The unwrapped results, if they are an ordinary fit of a known kind of model."""
    results = unwrap(results)
    if not isinstance(results, Results):
        raise TypeError(
            f"Expected fitted results of {join_names(kinds)}; got {type(results).__name__}."
        )
    attributes = vars(results)
    if "results_constrained" in attributes or attributes.get("constraints") is not None:
        raise TypeError(
            "sm_collin cannot read the results of fit_constrained(), whose model still has the "
            "constrained columns. Pass their .results_constrained, or write the constraint into "
            "the formula."
        )
    if _is_regularized(results):
        raise not_regularized(results)
    check_model(results.model, kinds, "results of ")
    return results


def _is_regularized(results: Results) -> bool:
    """Whether the results come from `fit_regularized`, which each model marks in its own way."""
    if isinstance(results, RegularizedResults):
        # A linear model has the same design with a penalty as without, so it can still be read.
        return not isinstance(results.model, RegressionModel)
    attributes = vars(results)
    if attributes.get("regularized") or type(results).__name__.startswith("L1"):
        return True
    # These two leave no mark, but lack an attribute that their `fit` sets.
    set_by_fit = {"GEE": "cov_naive", "MixedLM": "reml"}.get(model_kind(results.model))
    return set_by_fit is not None and set_by_fit not in attributes


def not_regularized(results: Results) -> TypeError:
    return TypeError(
        f"sm_collin cannot read the {type(results).__name__} of fit_regularized(), whose model "
        "still has the columns that were dropped or shrunk. Pass the results of fit(), on the "
        "columns that you keep."
    )


def read_once(read: Callable[[Results], Read]) -> Callable[[Results], Read]:
    """Cache a reader's answer, until its results are given other names or another covariance.

    The cache is outside the results, so that they and their pickles stay as they were.
    """
    cache: WeakKeyDictionary[Results, tuple[object, Read]] = WeakKeyDictionary()

    @functools.wraps(read)
    def cached(results: Results) -> Read:
        check_has_data(results.model)
        if results not in cache or cache[results][0] != _settable_state(results):
            answer = read(results)
            cache[results] = _settable_state(results), answer
        return cache[results][1]

    return cached


def _settable_state(results: Results) -> object:
    """What users set after a fit. An array's names are not asked for, as that copies it."""
    names = private.cache(results.model.data)
    covariance = getattr(results, "cov_params_default", None)
    variances = None if covariance is None else np.diag(covariance).tobytes()
    settings = [getattr(results, name, None) for name in ("cov_type", "use_t", "df_resid")]
    return tuple(names.get("xnames") or ()), str(names.get("ynames")), variances, settings


def check_has_data(model: Model) -> None:
    if model.endog is None:
        raise DataError("The model's data were removed by remove_data(). Fit the model again.")
    if model.exog is None or np.shape(model.exog)[1] == 0:
        raise DataError("The model has no predictors.")


def rows_of(model: Model, whitener: Whitener | None = None, y: Array | None = None) -> Rows:
    """A model's predictors, without copying them; by default unweighted and with no response."""
    check_has_data(model)
    n_rows = len(model.exog)
    labels = pd.RangeIndex(n_rows) if model.data.row_labels is None else model.data.row_labels
    y = np.broadcast_to(0.0, n_rows) if y is None else y
    return Rows(model.exog, y, labels, whitener or Whitener(n_rows))


def whitener_for(weights: Array) -> Whitener:
    """The whitener for these weights; the plain one, which does no work, if all are 1."""
    weights = np.ravel(weights).astype(float)
    return Whitener(len(weights)) if (weights == 1).all() else Weights(len(weights), weights)


def _column_names(model: Model, rows: Rows, factor: Factor) -> list[Hashable]:
    """statsmodels' names, without the copy of X that it makes to find an array's constant."""
    is_array = isinstance(model.data.orig_exog, np.ndarray)
    is_unnamed = is_array and "xnames" not in private.cache(model.data)
    # A constant column is zero once it is shifted, but the factor ignores rows of weight zero.
    constant = np.flatnonzero(~factor.root[:, 1:-1].any(axis=0))
    if is_unnamed and factor.nobs == len(rows.x) and (factor.shift[constant] == 1).all():
        return array_names(rows.x.shape[1], constant[0] if constant.size else None)
    return model.exog_names


def design_of(
    model: Model,
    rows: Rows,
    own_names: Sequence[Hashable] | None = None,
    factor: Factor | None = None,
) -> Design:
    """Read the rows, and give them the model's names and terms.

    `own_names` are for the models whose `exog_names` begin with other parameters'. A fit
    that came from the rows' `factor` need not read them again.
    """
    factor = factor or rows.factorize(lambda: model.exog_names, model.endog_names)
    given_names = own_names or _column_names(model, rows, factor)
    # Some models append the names of other parameters, such as a dispersion.
    names, notes = distinct_names(given_names[: rows.x.shape[1]])
    terms = column_terms(names)
    n_dropped = len(getattr(model.data, "missing_row_idx", ()))
    spec = compat.model_spec(model)
    if spec is not None:
        columns = compat.data_columns(model.data)
        terms = specs.read_terms(spec, names, columns)
        for code, levels in specs.spec_levels(spec).items():
            name = bare_variable(code, columns)
            declared = name is None or hasattr(model.data.frame[name], "cat")
            if note := suspect_levels(name or code, levels, len(rows.x), declared=declared):
                notes += (note,)
        if n_dropped > NOTABLE_LOSS * (n_dropped + len(rows.x)):
            notes += _missing_value_notes(model, terms)
    design = Design(
        factor, names, terms, model.endog_names, n_dropped, notes, rows.whitener.describe()
    )
    design.model = model_name(model)
    design.is_on_boundary = is_on_boundary(rows.whitener)
    _add_detections(design, rows, _data_of(model, () if spec is None else terms))
    if spec is not None:
        design.levels = specs.read_levels(spec, design, rows, columns)
    return design


def design_of_rows(
    rows: Rows,
    names: list[Hashable],
    terms: tuple[Term, ...],
    factor: Factor | None = None,
    detect: bool = True,
) -> Design:
    """As `design_of`, for rows without a model."""
    factor = factor or rows.factorize(lambda: names, None)
    design = Design(factor, names, terms, errors=rows.whitener.describe())
    if detect:
        _add_detections(design, rows, None)
    return design


def _add_detections(design: Design, rows: Rows, variables: Variables | None) -> None:
    """Complete a new design. It is changed in place, so as to keep what it has computed."""
    used = None
    if isinstance(rows.whitener, Weights) and not rows.whitener.weights.all():
        used = rows.whitener.weights > 0
    # Dummies are recognised by their cross-products, which mixing the rows would spoil.
    design.terms, design.detections = detect_all(unwhitened(design, rows), rows.x, variables, used)


def _data_of(model: Model, terms: tuple[Term, ...]) -> Variables | None:
    """The frame behind a model: that of its formula, which has these terms, or else its `exog`."""
    names = list(dict.fromkeys(name for term in terms for name in term.variables))
    variables = variables_of(model, names)
    if variables is None and isinstance(model.data.orig_exog, pd.DataFrame):
        variables = Variables(model.data.orig_exog, ())
    # Some models leave out rows of their own, and their frame no longer matches.
    if variables is None or len(variables.frame) - len(variables.dropped) != len(model.exog):
        return None
    return variables


def unwhitened(design: Design, rows: Rows) -> Design:
    """The design as it would be if the errors were independent."""
    if not rows.whitener.mixes_rows:
        return design
    raw = replace(rows, whitener=Whitener(len(rows.x)))
    return replace(design, factor=raw.factorize(lambda: design.names, None))


def _missing_value_notes(model: Model, terms: tuple[Term, ...]) -> tuple[str, ...]:
    """A note on which of a formula's variables have missing values."""
    frame = getattr(model.data, "frame", None)
    if not isinstance(frame, pd.DataFrame):
        return ()
    names = [*variables_in(str(model.endog_names), frame), *(v for t in terms for v in t.variables)]
    note = describe_missing(frame.loc[:, frame.columns.isin(names)].isna().sum())
    return (note,) if note else ()


def rank_warning(assumed: float | None, design: Design, remedy: str = "") -> str | None:
    """A warning, if the rank that statsmodels `assumed` is not the one found on scaled columns."""
    if assumed is None or assumed == design.rank:
        return None
    if assumed > design.rank:
        remedy = " Drop the aliased columns."
    return (
        f"The fit's coefficients and standard errors are unreliable: statsmodels took the rank "
        f"of this badly scaled design to be {assumed:.0f}, and it is {design.rank}. Centre and "
        f"rescale the predictors to similar sizes, and fit again.{remedy}"
    )


def variables_of(model: Model, names: Sequence[Hashable]) -> Variables | None:
    """The raw data of a formula model."""
    frame = getattr(model.data, "frame", None)
    if frame is None or not names:
        return None
    if not isinstance(frame, pd.DataFrame):
        frame = pd.DataFrame({name: frame[name] for name in names})
    return Variables(frame, names, getattr(model.data, "missing_row_idx", ()))


def with_note(design: Design, measure: str, errors: str | None = None) -> Design:
    """The design with a note on what its VIFs measure, and optionally on how its rows count."""
    notes = f"The VIFs are those of {measure}.", *design.notes
    return replace(design, notes=notes, errors=design.errors if errors is None else errors)


def read_predictors(model: Model, whitener: Whitener | None = None) -> Design:
    """The design of a model's predictors, without a response; by default unweighted."""
    return design_of(model, rows_of(model, whitener))


def read_with_baseline(model: Model, whitener: Whitener | None = None) -> Design:
    """The same behind a column of ones, for a model whose intercept is not among its columns.

    A baseline hazard, thresholds or the groups' fixed effects make a constant column redundant.
    """
    design = read_predictors(model, whitener)
    return design.with_intercept("(baseline)" if design.has_constant else "const")


def convergence_warning(results: Results, design: Design | None = None) -> str | None:
    """A warning if the fit says that it did not converge."""
    outcome = getattr(results, "mle_retvals", None) or {}
    if np.all(outcome.get("converged", getattr(results, "converged", True))):
        return None
    return NOT_CONVERGED
