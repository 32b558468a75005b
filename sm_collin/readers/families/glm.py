"""GLM, Logit, Probit, Poisson and GLMGam: each row counts by its expected information.

The coefficients have the covariance φ(X'WX)⁻¹, where φ is the scale and W holds the working
weights at the fitted coefficients. So the VIFs of a fit are those of weighted least squares with
these weights. Before a fit, or for one without a maximum, only the prior weights are known.
"""

from __future__ import annotations

import copy
from collections.abc import Hashable
from dataclasses import replace

import numpy as np
from statsmodels.base.model import Model, Results
from statsmodels.genmod import families

from ...arguments import join_names, pluralize
from ...design import Array, Design, GLMProblem, Regression, Rows, Term, Weights
from ...design.glm.likelihood import Likelihood
from ...design.glm.problem import working_design
from ...design.glm.separation import Separation, SeparationSearch, separated_rows
from ...design.linalg import sum_of_squares
from ...design.rows import check_weights
from .. import model_checks
from ..column_names import terms_from_names
from ..model_data import design_of, read_once, regression_of, rows_of, with_note
from ..robust import likelihood_covariance, qty_covariance_from_fit

KINDS = ("GLM", "Logit", "Probit", "Poisson")
# Without residual df statsmodels' scale is undefined, and its iterations may stop at once.
SATURATED_SCALE = 1e-6
# Coefficients are off the maximum if one Newton step would move them by a standard error.
FAR_FROM_MAXIMUM = 1.0
# What exp(coefficient) is called under a log link
RATIOS = {"Binomial": "risk ratio", "Poisson": "rate ratio", "NegativeBinomial": "rate ratio"}


def family_of(model: Model) -> families.Family:
    """The GLM family, which the discrete models have only implicitly."""
    match model_checks.model_kind(model):
        case "Logit":
            return families.Binomial()
        case "Probit":
            return families.Binomial(families.links.Probit())
        case "Poisson":
            return families.Poisson()
    family = copy.copy(model.family)
    if isinstance(family, families.Binomial):
        family.n = 1  # the trials are in the prior weights
    return family


def offset_of(model: Model) -> Array:
    """What is added to the linear predictor. statsmodels stores the exposure's logarithm."""
    parts = (getattr(model, name, None) for name in ("offset", "exposure"))
    return sum((np.asarray(part) for part in parts if part is not None), np.zeros(len(model.exog)))


def _limit_sides(family: families.Family, y: Array) -> Array:
    """For each row, +1 or −1 if a linear predictor of +∞ or −∞ would fit it perfectly, else 0.

    Only such rows can be separated.
    """
    link = family.link
    if type(link) is families.links.Log:
        if not isinstance(family, families.Gaussian):
            return -1.0 * (y == 0)
    elif isinstance(family, families.Binomial) and not isinstance(link, families.links.Power):
        return 1.0 * (y == 1) - (y == 0)
    return np.zeros(len(y))


def read_likelihood(model: Model) -> Likelihood:
    """A model's response, weights, offset and family."""
    y = np.asarray(model.endog, dtype=float)
    family = family_of(model)
    freq_weights = np.ones(len(y)) * getattr(model, "freq_weights", 1)
    trials = getattr(model, "n_trials", 1)
    prior = freq_weights * getattr(model, "var_weights", 1) * trials
    # Fractional frequencies are sampling weights, and make no more rows than there are.
    if (freq_weights != freq_weights.round()).any():
        freq_weights = np.ones(len(y))
    prior = check_weights(prior, "The weights")
    exposure = getattr(model, "exposure", None)
    log_exposure = 0.0 if exposure is None else np.asarray(exposure)
    freq_weights = np.maximum(freq_weights, 1)  # a frequency of zero is in the prior weights
    sides = _limit_sides(family, y)
    return Likelihood(y, prior, offset_of(model), freq_weights, sides, family, log_exposure, trials)


def prior_rows(model: Model, likelihood: Likelihood | None = None) -> Rows:
    """A model's rows under its prior weights."""
    likelihood = likelihood or read_likelihood(model)
    return rows_of(model, Weights(len(likelihood.y), likelihood.prior), likelihood.y)


def read_model(model: Model) -> Design:
    """The design before any fit, with the prior weights."""
    model_checks.check_has_data(model)
    likelihood = read_likelihood(model)
    names = model.endog_names  # a list, for a response of successes and failures
    design = design_of(model, prior_rows(model, likelihood))
    response = names[0] if isinstance(names, list) else names
    errors = "unweighted" if (likelihood.prior == 1).all() else design.errors
    return replace(design.counting(likelihood.count), response=response, errors=errors)


@read_once
def _read_prior(results: Results) -> Design:
    return read_model(results.model)


def _xb(results: Results) -> Array:
    """The fitted linear predictor, without the offset."""
    return results.model.exog @ np.asarray(results.params)


@read_once
def read_results(results: Results) -> Design:
    """The design, weighted as at the fitted coefficients."""
    prior = _read_prior(results)
    likelihood = read_likelihood(results.model)
    xb = _xb(results)
    design = prior
    if _separation(results) is None and not likelihood.outside_range(likelihood.mean(xb)).any():
        design = working_design(prior, prior_rows(results.model, likelihood), likelihood, xb)
    if design is prior:
        return with_note(design, "the predictors as they are, since the fit has no information")
    measure = "the slopes, from the expected information at the fitted coefficients"
    return with_note(design, measure, errors="")


@read_once
def _separation(results: Results) -> Separation | None:
    likelihood = read_likelihood(results.model)
    converged = model_checks.convergence_warning(results) is None
    rows = prior_rows(results.model, likelihood)
    return SeparationSearch(_read_prior(results), rows, likelihood, _xb(results), converged).find()


@read_once
def _diagnose(results: Results) -> str | None:
    """The first reason found why the coefficients are no maximum of the likelihood, or None."""
    design = read_results(results)
    likelihood = read_likelihood(results.model)
    xb = _xb(results)
    if count := int(likelihood.outside_range(likelihood.mean(xb)).sum()):
        return (
            f"The fitted mean is outside the family's range in {pluralize(count, 'row')}, so this "
            "is no maximum of the likelihood. Take a link that cannot leave the range, such as the "
            "logarithm, or give start_params; res.ridge(0) stays within it."
        )
    if separation := _separation(results):
        return _describe_separation(separation, design.response)
    warning = model_checks.convergence_warning(results) or model_checks.rank_warning(
        results.model.df_model + 1, design
    )
    # A fit may claim to have converged and be wrong.
    if not warning and not _is_at_maximum(results, design, likelihood):
        return (
            "The coefficients do not maximise the likelihood: the fit did not converge, or the "
            "data have changed since. Fit the model again."
        )
    return warning


def _is_at_maximum(results: Results, design: Design, likelihood: Likelihood) -> bool:
    """Whether the next Newton step is nil. In the orthonormal basis, that step is the score."""
    row_scores = likelihood.working(_xb(results))[1]
    step = row_scores @ results.model.exog @ design.inverse_root
    scale = results.scale if design.df_resid > 0 else SATURATED_SCALE
    return bool(sum_of_squares(step) <= FAR_FROM_MAXIMUM * scale + design.rss_noise)


def fit_warning(results: Results, design: Design) -> str | None:
    """Why the fit itself cannot be trusted, if it cannot."""
    return _diagnose(results)


@read_once
def _read_covariance(results: Results) -> Array:
    """The covariance of the working design's Q'y; NaN if the fit has none to trust."""
    design = read_results(results)
    if _diagnose(results) or results.normalized_cov_params is None:
        return np.full((design.rank, design.rank), np.nan)
    if (own := qty_covariance_from_fit(results, design)) is not None:
        return own
    basis = _working_basis(prior_rows(results.model), _read_prior(results), design)
    return likelihood_covariance(results, design, basis)


def _working_basis(rows: Rows, prior: Design, working: Design) -> Array:
    """XL, with L the working design's inverse root. The raw X would cancel digits in that."""
    return rows.in_basis(prior)[0] @ (prior.coordinates @ working.inverse_root)


def ratio_name(family: families.Family) -> str:
    """What exp(coefficient) is called; empty if it is no ratio."""
    if type(family.link).__name__.lower() == "logit":
        return "odds ratio"
    is_log = isinstance(family.link, families.links.Log)
    return RATIOS.get(type(family).__name__, "ratio of means") if is_log else ""


def read_glm_problem(results: Results) -> GLMProblem:
    """A fit's likelihood, rows and working regression: all that the remedies need."""
    results = model_checks.check_results(results, KINDS)
    likelihood = read_likelihood(results.model)
    working = regression_of(results, read_results(results), None)
    working.sandwich = _read_covariance(results)
    working.df_clusters = getattr(results, "df_resid_inference", None)
    working.link = type(likelihood.family.link).__name__.lower()
    working.ratio = ratio_name(likelihood.family)
    prior = _read_prior(results)
    rows = prior_rows(results.model, likelihood)
    params = np.asarray(results.params)
    dispersion = float(results.scale)
    return GLMProblem(working, prior, rows, likelihood, params, dispersion, _diagnose(results))


def read_estimable_part(results: Results) -> Regression | None:
    """The working regression at the maximum of the likelihood, with its rows; or None.

    Under quasi-complete separation some rows are predicted perfectly, and in the limit their
    weight is zero. What the other rows identify converges as usual (Albert and Anderson 1984).
    """
    problem = read_glm_problem(results)
    if not problem.fit_warning:
        return problem.with_rows
    if problem.separation is None:
        return None
    is_separated = separated_rows(problem.prior, problem.rows, problem.likelihood, problem.linear)
    likelihood = replace(problem.likelihood, prior=problem.likelihood.prior * ~is_separated)
    if not (is_separated.any() and likelihood.prior.any()):
        return None
    rows = prior_rows(results.model, likelihood)
    prior = rows.design_like(problem.prior).counting(likelihood.count)
    design = working_design(prior, rows, likelihood, problem.linear)
    if design is prior or not _is_at_maximum(results, design, likelihood):
        return None
    # A row of zeros adds nothing to the score or to the information.
    basis = _working_basis(rows, prior, design) * ~is_separated[:, None]
    working = replace(problem.working, design=design, n_separated=int(is_separated.sum()))
    working.sandwich = likelihood_covariance(results, design, basis)
    return replace(problem, working=working, rows=rows, likelihood=likelihood).with_rows


def read_additive_model(model: Model) -> Design:
    return _with_smooth_terms(read_model(model), model)


def read_additive(results: Results) -> Design:
    return _with_smooth_terms(read_results(results), results.model)


def _with_smooth_terms(design: Design, model: Model) -> Design:
    """Make each smoother's basis in a GLMGam one term. The penalty is left out, as in mgcv."""
    n_linear = model.k_exog_linear
    terms = list(terms_from_names(design.names[:n_linear]))
    for name, mask in zip(model.smoother.variable_names, model.smoother.mask, strict=True):
        columns = n_linear + np.flatnonzero(mask)
        terms.append(Term(f"s({name})", tuple(columns.tolist()), (name,)))
    notes = (*design.notes, "The smoothers' penalty is left out.")
    return replace(design, terms=tuple(terms), notes=notes)


def _describe_separation(separation: Separation, response: Hashable) -> str:
    """The warning for a separated fit."""
    terms, alone = separation
    if not terms:
        cause = f"{response} has the same outcome in every row"
    elif not alone:
        cause = f"A combination of {join_names(terms, 5)} separates the outcomes"
    else:
        subject = terms[0] if len(terms) == 1 else f"Each of {join_names(terms)}"
        cause = f"{subject} separates the outcomes"
    return (
        f"{cause}. Such separation predicts some rows perfectly. The likelihood has no maximum, so "
        "without a penalty the coefficients concerned and their standard errors mean nothing."
    )
