"""Stepwise selection, importance and stability of generalised linear models."""

import itertools
import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import optimize

import sm_collin as smc

from ..reference.data import load
from ..support import words

URINE = "r ~ gravity + ph + osmo + cond + urea + calc"
FAMILIES = sm.families


def fit(name):
    cars = load("mtcars")
    if name == "logit":
        return smc.logit(URINE, load("urine")).fit(disp=0)
    formula, options = {
        "poisson": ("carb ~ mpg + disp + hp + drat + wt + C(cyl)", {"family": FAMILIES.Poisson()}),
        "gamma": (
            "mpg ~ disp + hp * wt + drat + qsec + gear",
            {"family": FAMILIES.Gamma(FAMILIES.links.Log())},
        ),
        "gaussian": ("mpg ~ disp + hp + drat + wt + qsec + am", {"var_weights": cars.gear}),
    }[name]
    return smc.glm(formula, cars, **options).fit()


@pytest.mark.parametrize("direction", ["backward", "forward"])
@pytest.mark.parametrize("name", ["logit", "poisson", "gamma", "gaussian"])
def test_stepwise_against_r(r_answers, name, direction):
    expected, selection = (
        r_answers["glm_step"][f"{name} {direction}"],
        fit(name).stepwise(direction),
    )
    spelt = [sorted(term.replace("factor", "C").split(":")) for term in expected["terms"]]
    assert sorted(sorted(term.split(":")) for term in selection.selected) == sorted(spelt)
    counts_scale = name in ("gamma", "gaussian")  # R does, and statsmodels does not
    if name != "gaussian":  # whose weights R's AIC takes in another way
        assert_allclose(selection.path.aic.iloc[-1] + 2 * counts_scale, expected["aic"], rtol=1e-6)
    assert_allclose(selection.path.deviance.iloc[-1], _deviance(selection.results), rtol=1e-6)


def _deviance(res):
    return res.deviance if hasattr(res, "deviance") else -2 * res.llf


@pytest.mark.parametrize("seed", range(6))
def test_each_step_is_the_best_by_refits(seed):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(60, 1)) + rng.normal(size=(60, 7)) / 2
    y, exposure = rng.poisson(np.exp(x[:, 0] - x[:, 1] / 2)), rng.uniform(1, 2, 60)
    options = {"family": FAMILIES.Poisson(), "exposure": exposure}
    path = smc.GLM(y, sm.add_constant(x), **options).fit().stepwise(criterion="bic").path
    left = list(range(7))
    for step in path[1:].itertuples():
        fits = {
            j: sm.GLM(y, sm.add_constant(x[:, [k for k in left if k != j]]), **options).fit()
            for j in left
        }
        best = min(fits, key=lambda j: fits[j].deviance)
        assert step.term == f"x{best + 1}"
        assert_allclose(step.bic, fits[best].bic_llf)
        left.remove(best)
    # The search went on for as long as it could gain.
    smaller = [sm.add_constant(x[:, [k for k in left if k != j]]) for j in left]
    assert min(sm.GLM(y, exog, **options).fit().bic_llf for exog in smaller) > path.bic.iloc[-1]


def test_a_gaussian_glm_selects_and_shares_as_least_squares(d):
    formula = "y ~ 0 + g + a * c + b + age"
    general, linear = smc.glm(formula, d).fit(), smc.ols(formula, d).fit()
    first, second = (res.stepwise("both", criterion="aicc").path for res in (general, linear))
    assert_allclose(first[["deviance", "aicc", "max_vif"]], second[["rss", "aicc", "max_vif"]])
    assert_allclose(
        general.importance(keep="b").table, linear.importance(keep="b").table, atol=1e-9
    )


def test_shares_of_the_deviance():
    res = fit("logit")
    shares = res.importance().shares
    assert_allclose(shares, [0.109090, 0.006897, 0.047460, 0.042333, 0.040659, 0.206245], atol=1e-6)
    assert_allclose(shares.sum(), res.prsquared)
    assert_allclose(res.stepwise().path.aic.iloc[-1], 69.071031)
    assert "explained deviance" in words(res.importance())
    with pytest.raises(ValueError, match="method must be one of 'shapley'"):
        res.importance("johnson")
    with pytest.raises(ValueError, match="criterion must be one of 'aic'"):
        res.stepwise(criterion="press")


def test_shares_by_every_order(d):
    terms, options = ["a", "g", "b"], {"family": FAMILIES.Poisson(), "offset": d.c / 9}

    def deviance(chosen):
        return smf.glm(f"z ~ {' + '.join(['1', *chosen])}", d, **options).fit().deviance

    orders = list(itertools.permutations(terms))
    expected = [
        np.mean([deviance(o[: o.index(t)]) - deviance(o[: o.index(t) + 1]) for o in orders])
        for t in terms
    ]
    shares = smc.glm("z ~ a + g + b", d, **options).fit().importance().shares
    assert_allclose(shares[terms], np.divide(expected, deviance([])), rtol=1e-6)


def test_the_bootstrap_refits_the_drawn_rows(d):
    options = {"family": FAMILIES.Poisson()}
    res = smc.glm("z ~ a + b", d, exposure=d.w, **options).fit()
    draws, rng = res.stability(replications=3, seed=4).draws, np.random.default_rng(4)
    for _, draw in draws.iterrows():
        rows = d.iloc[rng.integers(200, size=200)]
        assert_allclose(
            draw, smf.glm("z ~ a + b", rows, exposure=rows.w, **options).fit().params, rtol=1e-5
        )


def test_frequencies_are_resampled_as_observations(d):
    cells = d.assign(high=1.0 * (d.a > 0)).groupby(["z", "high"]).size().reset_index(name="count")
    res = smc.glm("z ~ high", cells, family=FAMILIES.Binomial(), freq_weights=cells["count"]).fit()
    assert_allclose(res.stability(replications=150, seed=0).table.sd, res.bse, rtol=0.2)


@pytest.mark.parametrize("method", ["bootstrap", "halves", "perturb"])
def test_every_result_has_stability(d, method):
    res = smc.logit("z ~ a + b + c", d).fit(disp=0)
    for subject in (res.ridge(), res.liu(), res.stepwise(), res.prune(5), res.importance()):
        runs = pickle.loads(pickle.dumps(subject.stability(method, replications=4, seed=0)))
        assert runs.n_failed == 0
        assert runs.draws.notna().all(axis=None)
        if method == "perturb" and not hasattr(subject, "selected"):
            assert_allclose(runs.table["median"], runs.table.estimate, atol=0.05)
    assert res.stepwise().stability(method, replications=4, seed=0).inclusion.max() > 0.5


@pytest.mark.filterwarnings("ignore")
def test_a_separated_logit_has_some_measure_of_uncertainty(d):
    res = smc.logit("sure ~ a + c", d[:60].assign(sure=1 * (d.a + d.c > 0))).fit(disp=0)
    runs = res.ridge().stability(replications=10, seed=0)
    assert (runs.draws[["a", "c"]] > 0).all(axis=None)
    assert np.isfinite(runs.table.sd).all()
    assert_allclose(res.importance().shares.sum(), 1)
    assert "separates the outcomes" in words(res.stepwise())
    with pytest.raises(ValueError, match=r"ridge\(\) does without it"):
        res.stability()


@pytest.mark.filterwarnings(
    "ignore:The Log link function does not respect", "ignore::RuntimeWarning"
)
def test_a_step_out_of_the_means_range_rules_no_model_out():
    rng = np.random.default_rng(4)
    data = pd.DataFrame(rng.uniform(size=(150, 4)), columns=list("abcd"))
    data["e"] = data.a + 0.03 * rng.normal(size=150)
    data["y"] = 1 * (rng.random((2, 150))[1] < np.exp(-1.6 + 1.3 * data.a + 0.25 * data.b))
    family = FAMILIES.Binomial(FAMILIES.links.Log())
    res = smc.glm("y ~ a + b + c + d + e", data, family=family).fit(start_params=[-1] + [0] * 5)
    path = res.stepwise().path

    def deviance(names):
        x = sm.add_constant(data[list(names)]).to_numpy()
        within_range = optimize.LinearConstraint(-x, 1e-9)
        loss = lambda b: family.deviance(data.y.to_numpy(), np.exp(x @ b))  # noqa: E731
        return optimize.minimize(loss, [-1, 0, 0, 0], constraints=within_range).fun

    left = sorted(set("abcde") - {path.term[1]})
    best = min(map(deviance, itertools.combinations(left, 3)))
    assert_allclose(path.deviance[2], best, rtol=1e-4)
