import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import sm_collin as smc

from .. import support
from ..reference.data import load
from ..support import words

WIDE = (
    "infl ~ realgdp + realcons + realinv + realgovt + realdpi + cpi + m1 + tbilrate + unemp + pop"
)
NESTED = "murder ~ size * poverty + size * single + hs_grad + white + urban"


@pytest.mark.parametrize("direction", ["backward", "forward"])
@pytest.mark.parametrize("criterion", ["aic", "bic"])
@pytest.mark.parametrize("model", ["wide", "nested"])
def test_matches_r(model, criterion, direction, r_answers):
    formula, name = (WIDE, "macrodata") if model == "wide" else (NESTED, "statecrime")
    selection = smc.ols(formula, load(name)).fit().stepwise(direction, criterion=criterion)
    expected = r_answers["step"][f"{model} {criterion} {direction}"]
    assert {frozenset(t.split(":")) for t in selection.selected} == {
        frozenset(t.split(":")) for t in expected
    }
    assert_allclose(selection.path[criterion].iloc[-1], getattr(selection.results, criterion))


def test_nuclear_power_stations():
    right = "date + np.log(t1) + np.log(t2) + np.log(cap) + pr + ne + ct + bw + np.log(cum_n) + pt"
    res = smc.ols(f"np.log(cost) ~ {right}", smc.datasets.nuclear()).fit()
    backward = res.stepwise(criterion="f")
    forward = res.stepwise("forward", criterion="f", alpha_enter=0.01)
    assert backward.selected == ["date", "np.log(cap)", "ne", "ct", "np.log(cum_n)", "pt"]
    assert forward.path.term[1:].tolist() == ["pt", "np.log(cap)", "date"]
    assert_allclose(
        np.sqrt([backward.results.scale, forward.results.scale]), [0.159, 0.195], atol=5e-4
    )
    assert_allclose(forward.path.pvalue.iloc[-1], forward.results.pvalues["date"])
    assert "optimistic" in words(forward)


def test_bodyfat_of_252_men():
    selection = smc.ols(*support.bodyfat252()).fit().stepwise()
    assert " ".join(selection.selected) == "age weight neck abdomen hip thigh forearm wrist"
    assert_allclose(selection.path.max_vif.iloc[[0, -1]], [33.51, 18.82], atol=0.011)


@pytest.mark.parametrize("criterion", ["bic", "f"])
def test_both_swaps_where_adding_and_dropping_are_stuck(criterion):
    a, e, noise = np.random.default_rng(0).normal(size=(3, 60))
    data = pd.DataFrame({"a": a, "proxy": a + 0.03 * e, "y": a + noise})
    res = smc.ols("y ~ a + proxy", data).fit()
    best, worse = sorted(["a", "proxy"], key=lambda name: smc.ols(f"y ~ {name}", data).fit().ssr)
    selection = res.stepwise("both", criterion=criterion, start=[worse])
    assert (selection.path.action.tolist(), selection.selected) == (["start", "swap"], [best])


def test_levels_that_would_cycle_still_end(data):
    res = smc.ols("y ~ a + b + c + g", data).fit()
    path = res.stepwise("both", criterion="f", alpha_enter=0.9, alpha_remove=1e-9).path
    assert 1 < len(path) <= 2**4


def test_terms_are_ranked_when_p_values_underflow():
    x = np.random.default_rng(0).normal(size=(20_000, 3))
    selection = (
        smc.OLS(x @ [1, 3, 2] + np.cos(np.arange(20_000)), x)
        .fit()
        .stepwise("forward", criterion="f")
    )
    assert selection.path.term[1:].tolist() == ["x2", "x3", "x1"]
    assert (selection.path.pvalue[1:] == 0).all()


def test_forward_with_more_columns_than_rows():
    rng = np.random.default_rng(0)
    x = np.c_[np.ones(25), rng.normal(size=(25, 80))]
    res = smc.OLS(5 * x[:, 7] + rng.normal(size=25), x).fit()
    selection = res.stepwise("forward")
    assert selection.path.term[1] == "x7"
    assert selection.results.df_resid > 0
    assert_allclose(selection.results.ssr, selection.path.rss.iloc[-1], rtol=1e-6)
    assert_allclose(selection.results.predict(x), selection.results.fittedvalues)
    assert_allclose(
        selection.results.get_prediction(x).predicted_mean, selection.results.predict(x)
    )
    with pytest.raises(ValueError, match="forward"):
        res.stepwise()


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        ("wls", {"weights": support.make_data().wt}),
        ("gls", {"sigma": smc.AR1()}),
        ("gls", {"sigma": support.general_covariance(40)}),
        ("glsar", {"rho": 0.3}),
    ],
)
def test_the_refit_has_the_same_rows_and_errors(data, kind, options):
    data["junk"] = np.where(np.arange(40) % 9, np.cos(np.arange(40)), np.nan)
    res = getattr(smc, kind)("y ~ center(a) + g + junk", data, **options).fit(cov_type="HC1")
    selection = pickle.loads(pickle.dumps(res.stepwise(criterion="bic", keep=["g", "center(a)"])))
    refit = pickle.loads(pickle.dumps(selection.results))
    assert "junk" not in selection.selected
    assert (refit.nobs, refit.cov_type) == (res.nobs, "HC1")
    assert_allclose(refit.bic, selection.path.bic.iloc[-1])
    assert_allclose(refit.predict(data[["a", "g"]][1:5]), refit.fittedvalues[:4])
    assert_allclose(refit.ridge(0).predict(data[["a", "g"]][1:5]), refit.fittedvalues[:4])
