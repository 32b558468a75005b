"""Each row with less adjustment is the smaller model's own effect."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

import sm_collin as smc

from ..support import make_survey, real, words

NUMBERS = ["estimate", "lower", "upper", "pvalue", "vif"]
D = make_survey(1500).assign(square=lambda d: d.c**2)
D["y"] += np.convolve(D.age - 50, 0.6 ** np.arange(20))[: len(D)]
D.loc[5, "b"] = np.nan
KEPT = D.index != 5


def clusters(count):
    return {"cov_type": "cluster", "cov_kwds": {"groups": np.arange(KEPT.sum()) % count}}


FITS = {
    "ols": lambda f, d: smc.ols(f, d).fit(),
    "scan": lambda f, d: smc.scan(f, lambda: [d]),
    "wls": lambda f, d: smc.wls(f, d, weights=d.w).fit(use_t=False),
    "hc3": lambda f, d: smc.ols(f, d).fit(cov_type="HC3"),
    "hac": lambda f, d: smc.ols(f, d).fit(cov_type="HAC", cov_kwds={"maxlags": 3}),
    "few clusters": lambda f, d: smc.wls(f, d, weights=d.w).fit(**clusters(12)),
    "small clusters": lambda f, d: smc.ols(f, d).fit(**clusters(400)),
    "ar1": lambda f, d: smc.gls(f, d, sigma=smc.AR1()).fit(),
    "panel": lambda f, d: smc.gls(f, d, sigma=smc.AR1(groups=d.index // 50)).fit(),
    "glsar": lambda f, d: smc.glsar(f, d, rho=1).iterative_fit(),
    "logit": lambda f, d: smc.logit(f.replace("y", "z"), d).fit(disp=0, **clusters(30)),
    "gamma": lambda f, d: smc.glm(
        f.replace("y", "w"), d, family=sm.families.Gamma(sm.families.links.Log())
    ).fit(tol=1e-12),
}


@pytest.mark.parametrize("kind", FITS)
def test_every_kind_of_covariance(kind):
    # The smaller models must lose the row that b costs, and keep its gap in time.
    smaller_data = D.assign(a=D.a.where(KEPT))
    effect = FITS[kind]("y ~ a + b + c + square + g", D).effect("a", without=["b", ["b", "c", "g"]])
    tidy = pickle.loads(pickle.dumps(effect)).tidy()
    assert tidy.without.tolist() == ["", "b", "b, c and g"]
    for place, right in [(1, "a + c + square + g"), (2, "a")]:
        expected = FITS[kind](f"y ~ {right}", smaller_data).effect("a").tidy()
        assert_allclose(tidy[NUMBERS].iloc[[place]], expected[NUMBERS][:1], rtol=2e-4)


def test_many_large_clusters():
    data = make_survey(12_000)
    options = {"cov_type": "cluster", "cov_kwds": {"groups": data.index % 600}}
    full, small = (smc.ols(f, data).fit(**options) for f in ("y ~ a + b + c", "y ~ a + c"))
    assert_allclose(full.effect("a").tidy()[NUMBERS][1:], small.effect("a").tidy()[NUMBERS])


@pytest.mark.parametrize("left", ["y", "z"])
@pytest.mark.parametrize(
    ("right", "target", "omitted", "smaller"),
    [
        ("g * a + b", "g", "b", "g * a"),
        ("g * a + b", "g", "a", "g + b"),
        ("0 + g + g:a + b", "a", "g", "a + b"),
        ("a * b + c", "a", "a:b", "a + b + c"),
        ("a + np.log(w) * b", "w", "b", "a + np.log(w)"),
        ("a + b + c", "a + c", "b", "a + c"),
    ],
)
def test_factors_interactions_and_sums(d, left, right, target, omitted, smaller):
    def fit(terms):
        model = smc.ols if left == "y" else smc.logit
        return model(f"{left} ~ {terms}", d).fit(disp=0)

    rows = fit(right).effect(target, without=omitted).tidy().query("without != ''")
    expected = fit(smaller).effect(target).tidy()[: len(rows)]
    assert_allclose(rows[NUMBERS], expected[NUMBERS], rtol=1e-5)


def test_the_row_that_changes_the_sign_is_printed():
    right = "cylinders + displacement + horsepower + weight + acceleration + year + C(origin)"
    effect = smc.ols(f"mpg ~ {right}", real("ISLR/Auto")).fit().effect("displacement")
    row = effect.tidy().iloc[1]
    assert row.without == "weight"
    assert_allclose(row[NUMBERS[:3]].astype(float), [-0.007744, -0.023255, 0.007767], atol=1e-6)
    assert "without weight -0.0077 -0.0233 0.0078" in words(effect)


def test_without_the_clusters_own_dummies():
    deaths = real("AER/Fatalities")
    options = {"cov_type": "cluster", "cov_kwds": {"groups": pd.factorize(deaths.state)[0]}}
    formula = "I(1e4 * fatal / pop) ~ beertax + drinkage + unemp + np.log(income) + C(year)"
    tidy = smc.ols(f"{formula} + C(state)", deaths).fit(**options).effect("beertax").tidy()
    expected = smc.ols(formula, deaths).fit(**options).effect("beertax").tidy()
    assert_allclose(tidy.query("without == 'state'")[NUMBERS], expected[NUMBERS])


def test_the_table_of_effects_without_a_predictor(d):
    effects = smc.ols("y ~ a + b + c", d).fit().effect(variables=["a", "b"], without=["b", "c"])
    tidy = effects.tidy()
    assert list(zip(tidy.term, tidy.without, strict=True)) == [
        *[("a", ""), ("b", "")],
        *[("a", "b"), ("a", "c"), ("b", "c")],
    ]
    assert_allclose(tidy.estimate.iloc[2], smc.ols("y ~ a + c", d).fit().params["a"])


def test_a_refit_refuses_data_that_have_changed(d):
    x = sm.add_constant(d[["a", "b"]]).to_numpy(copy=True)
    effect = smc.Logit(d.z.to_numpy(), x).fit(disp=0).effect("x1", without="x2")
    x[:, 1] = x[::-1, 1].copy()
    with pytest.raises(smc.DataError, match="changed"):
        effect.tidy()
