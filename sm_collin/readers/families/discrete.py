"""Count and categorical models that are no GLMs.

The count models are negative binomial, truncated, zero-inflated and hurdle; the categorical ones
are ordered, multinomial and conditional. Most have no weight for each row, so their VIFs come from
the covariance of the slopes, through `covariance.py`.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import linalg
from statsmodels.base.model import Model, Results

from ...design import Array, Design, Weights
from ...design.rows import check_weights
from ...design.terms.terms import column_terms
from .. import private
from ..model_checks import model_kind
from ..model_data import design_of, read_predictors, read_with_baseline, rows_of, with_note
from ..tables import plain_design
from . import implied
from .glm import offset_of
from .implied import from_covariance

TRUNCATED = ("TruncatedLFPoisson", "TruncatedLFNegativeBinomialP")
# The step of central differences, on the scale of the linear predictors. They keep eight digits.
DIFFERENCE_STEP = 1e-4
# What the VIFs of a count model measure, where it has no weight for each row
SLOPES = "the slopes, from the fit's information with its other parameters allowed for"


# Count models


def read_count(results: Results) -> Design:
    """The design of a negative binomial, generalised Poisson or truncated fit.

    Where the variance is μ + αμ², for a mean μ and a dispersion α, the expected information of
    the coefficients is X'WX with weights μ / (1 + αμ), as in a GLM.
    """
    model = results.model
    alpha = _quadratic_dispersion(results)
    if alpha is None:
        return from_covariance(read_predictors(model), results.normalized_cov_params, SLOPES)
    coefficients = results.params[: model.exog.shape[1]]
    mean = np.exp(model.exog @ coefficients + offset_of(model))
    weights = check_weights(mean / (1 + alpha * mean), "The fit's working weights")
    design = read_predictors(model, Weights(len(weights), weights))
    measure = f"the slopes, from the expected information at the fitted dispersion {alpha:.3g}"
    return with_note(design, measure, errors="")


def _quadratic_dispersion(results: Results) -> float | None:
    """The fitted α if the variance is μ + αμ², and otherwise None."""
    model = results.model
    method = getattr(model, "loglike_method", None)
    if method == "geometric":  # the negative binomial with α fixed at 1
        return 1.0
    is_nb2 = model_kind(model) == "NegativeBinomialP" and model.parameterization == 2
    return float(results.params[-1]) if method == "nb2" or is_nb2 else None


def read_two_part_model(model: Model) -> Design:
    """The design of a zero-inflated or hurdle model before any fit."""
    return _join_parts(_raw_parts(model))


def read_hurdle(results: Results) -> Design:
    """The design of a hurdle fit, whose parts are fitted apart and have a covariance each."""
    fits = {"count": results.results_count, "zero": results.results_zero}
    parts = {
        name: from_covariance(raw, private.unwrap(fits[name]).normalized_cov_params, SLOPES)
        for name, raw in _raw_parts(results.model).items()
    }
    return _join_parts(parts)


def read_zero_inflated(results: Results) -> Design:
    """The design of a zero-inflated fit, whose parts share one covariance."""
    raw = _raw_parts(results.model)
    covariance = _zero_inflated_covariance(results, raw)
    starts = {"count": results.model.k_inflate, "inflation": 0}
    parts = {name: from_covariance(raw[name], covariance, SLOPES, starts[name]) for name in raw}
    return _join_parts(parts)


def _raw_parts(model: Model) -> dict[str, Design]:
    """The unweighted predictors of the count part, and those of the part for the zeros."""
    # `exog_names` begin with the other part's, and a hurdle model's fit forgets the user's.
    names = [name for name in model.exog_names if not str(name).startswith(("inflate_", "zm_"))]
    count = design_of(model, rows_of(model), list(getattr(model.data.orig_exog, "columns", names)))
    if model_kind(model) == "HurdleCountModel":
        return {"count": count, "zero": count}
    names = [str(name).removeprefix("inflate_") for name in model.exog_names[: model.k_inflate]]
    x = np.asarray(model.exog_infl, dtype=float).reshape(len(model.exog), -1)
    return {"count": count, "inflation": plain_design(x, names)}


def _join_parts(parts: dict[str, Design]) -> Design:
    """The design of the first part that has slopes, with all such parts as its `parts`."""
    with_slopes = {
        name: replace(design, model=f"{name} part of {design.model}")
        for name, design in parts.items()
        if design.slope_terms
    }
    first = next(iter(with_slopes.values()), parts["count"])
    return replace(first, parts=with_slopes)


def _zero_inflated_covariance(results: Results, parts: dict[str, Design]) -> Array | None:
    """The inverse of the observed information, by central differences of the score.

    statsmodels' Hessian lacks the block between the two parts. With directions D and the
    information I, the differences give D'ID, and the covariance is D(D'ID)⁻¹D'.
    """
    model, params = results.model, np.asarray(results.params)
    # Each direction moves a linear predictor by 1 in root mean square, so that one step suits
    # all, whatever the units and the collinearity of the columns.
    designs = parts["inflation"], parts["count"]
    roots = [design.shortest_root * np.sqrt(design.nobs) for design in designs]
    dispersion = params[sum(len(root) for root in roots) :]  # empty for a Poisson model
    directions = linalg.block_diag(*roots, np.diag(np.abs(dispersion)))
    steps = DIFFERENCE_STEP * directions.T
    changes = [model.score(params - step) - model.score(params + step) for step in steps]
    information = np.array(changes) @ directions / (2 * DIFFERENCE_STEP)
    try:
        return directions @ np.linalg.solve((information + information.T) / 2, directions.T)
    except np.linalg.LinAlgError:
        return None


# Categorical models


def read_ordered(results: Results) -> Design:
    """The design of an ordered fit, whose thresholds take the intercept's place."""
    measure = "the slopes, from the fit's information with the thresholds allowed for"
    raw = read_with_baseline(results.model)
    return implied.beside_baseline(raw, results.normalized_cov_params, measure)


def read_conditional_model(model: Model) -> Design:
    """The predictors in the informative groups, whose fixed effects replace the intercept."""
    is_informative = _informative_rows(model)
    design = read_with_baseline(model, Weights(len(is_informative), 1.0 * is_informative))
    return replace(design, errors="unweighted")  # the weights only drop rows


def read_conditional(results: Results) -> Design:
    """The design of a conditional logit or Poisson fit."""
    model = results.model
    raw = read_conditional_model(model)
    if aliased := implied.aliased_within_groups(raw, model, model.groups, _informative_rows(model)):
        return aliased
    measure = "the slopes, from the information that is left within the groups"
    return implied.beside_baseline(raw, results.normalized_cov_params, measure)


def _informative_rows(model: Model) -> Array:
    """Which rows a conditional model keeps: it drops the groups whose response does not vary."""
    by_group = pd.Series(model.endog).groupby(np.asarray(model.groups))
    return by_group.transform("nunique").to_numpy() > 1


def read_multinomial(results: Results) -> Design:
    """The design of a multinomial logit, with a column for each slope in each equation.

    A term's coefficients in all the equations count as one set. Another base outcome only takes
    linear combinations within each set, and so leaves the GVIFs as they are.
    """
    raw = read_predictors(results.model)
    covariance = results.normalized_cov_params
    if covariance is None or raw.aliased.size or not raw.slope_terms:
        return implied.without_covariance(raw)
    outcomes = list(private.outcome_names(results.model).values())[1:]  # the first is the base
    contrasts = np.kron(np.eye(len(outcomes)), implied.slope_contrasts(raw))
    raw = raw.explicit if raw.has_constant else raw.with_intercept()
    stacked = _stack_equations(raw, outcomes)
    slopes = np.arange(1, stacked.n_columns)
    measure = "each term's coefficients in all equations together, from the fit's information"
    design = implied.from_slopes(stacked, slopes, contrasts @ covariance @ contrasts.T, measure)
    return design or implied.without_covariance(raw)


def _stack_equations(raw: Design, outcomes: list[str]) -> Design:
    """An intercept, and then all the slopes once for each outcome."""
    slopes = raw.slopes.tolist()
    starts = [1 + equation * len(slopes) for equation in range(len(outcomes))]
    terms = []
    for term in raw.slope_terms:
        columns = tuple(start + slopes.index(j) for j in term.columns for start in starts)
        terms.append(replace(term, columns=columns))
    stacked = raw.select([*raw.constant_columns, *slopes * len(outcomes)])
    names = stacked.names[:1]
    names += [f"{raw.names[j]} ({outcome})" for outcome in outcomes for j in slopes]
    return replace(stacked, names=names, terms=(*column_terms(names[:1]), *terms), levels=None)
