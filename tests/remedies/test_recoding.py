import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import sm_collin as smc

from ..support import USES_FORMULAIC, real, words


def largest(res):
    return res.collinearity().terms.gvif_adjusted.max() ** 2


@pytest.mark.parametrize(
    "right",
    [
        "age + I(age**2) + I(age**3)",
        "age * w + g",
        "g * (age + np.square(age))",
        "0 + g + age + I(age**2 / 100)",
        "np.log(age) * w + bs(a, df=4)",
        "age + square + c",
        "age + rounded + c",
        "age + w + product",
        "Q('the age') * w",
        "g * (age + square)",
        "g * (age + rounded)",
        "w * (age + square)",
        "g + g:age",
        "0 + g + g:age",
    ],
)
def test_same_fit_with_less_collinearity(d, right):
    d = d.assign(square=d.age**2, rounded=(d.age**2).round(1), product=d.age * d.w)
    d = d.assign(**{"the age": d.age}, y=d.y.mask(d.index < 4))
    res = smc.wls(f"np.exp(y / 9) ~ {right}", d, weights=d.w).fit(cov_type="HC1")
    recoded = pickle.loads(pickle.dumps(res.recode()))
    assert_allclose(recoded.fittedvalues, res.fittedvalues)
    assert_allclose(recoded.predict(d[:9]), res.predict(d[:9]))
    assert_allclose(recoded.get_prediction(d[5:9]).se_mean, res.get_prediction(d[5:9]).se_mean)
    assert largest(recoded) < largest(res) / 5
    assert_allclose(smf.wls(recoded.model.formula, d, weights=d.w).fit().params, recoded.params)
    assert "Recoded as" in words(recoded.summary())


@pytest.mark.parametrize(
    "right", ["age + I(age**3)", "age + age:w", "0 + age + I(age**2)", "a + b"]
)
def test_what_is_not_free_is_left_alone(d, right):
    res = smc.ols(f"y ~ {right}", d).fit()
    recoded = res.recode()
    assert_allclose(recoded.fittedvalues, res.fittedvalues)
    assert "age -" not in recoded.model.formula


@pytest.mark.parametrize("powers", ["I(year**2) + I(year**3)", "square"])
def test_powers_of_a_year(d, powers):
    d = d.assign(year=1990.0 + d.index % 25).eval("square = year**2 / 100")
    res = smc.ols(f"y ~ g * (year + {powers})", d).fit()
    assert_allclose(res.recode().fittedvalues, res.fittedvalues, atol=1e-5)
    assert largest(res.recode()) < 30 < 1e10 < largest(res)


def test_centring_that_would_raise_the_vifs_is_neither_done_nor_advised():
    cpus = real("MASS/cpus")  # cycle time × speed varies little
    res = smc.ols("perf ~ mmax + syct * estperf + I(syct**2)", cpus).fit()
    by_hand = smc.ols("perf ~ mmax + center(syct) * center(estperf) + I(center(syct)**2)", cpus)
    assert largest(by_hand.fit()) > 5 * largest(res) > 50
    assert largest(res.recode()) == pytest.approx(largest(res))
    assert "Centring" not in words(res.collinearity())


@pytest.mark.parametrize("factor", ["g", "C(g)", "C(g, Sum)"])
@pytest.mark.parametrize("lost", [False, True])
def test_levels(d, factor, lost):
    d.loc[:1, "g"] = "first"
    d["g"] = pd.Categorical(d.g, ["first", "none", "p", "q", "r"])
    d["a"] = d.a.mask((d.g == "p") & lost)
    res = smc.ols(f"y ~ {factor} + a", d).fit()
    recoded = res.recode()
    assert recoded.collinearity().findings == []
    assert recoded.collinearity().aliased == []
    assert_allclose(recoded.predict(d), res.predict(d))
    commonest = d.dropna().g.mode()[0]
    assert "Sum" in factor or f"Treatment('{commonest}')" in recoded.model.formula


def test_a_new_reference_never_raises_the_largest_vif():
    formula = "body_mass_g ~ species * sex + bill_length_mm + bill_depth_mm + flipper_length_mm"
    res = smc.ols(formula, real("modeldata/penguins")).fit()
    assert largest(res.recode()) <= largest(res)


def test_an_array_model_predicts_from_its_raw_columns(d):
    x = sm.add_constant(d[["age", "c"]]).assign(square=d.age**2)
    for held in (x, x.to_numpy()):
        res = smc.GLS(d.y, held, smc.AR1(0.4)).fit()
        recoded = res.recode()
        assert largest(recoded) < 1.1
        for fit in (recoded, recoded.ridge(0), recoded.prune().results):
            assert_allclose(fit.predict(held), res.fittedvalues)


@pytest.mark.skipif(USES_FORMULAIC, reason="formulaic keeps no local names")
def test_local_functions_are_still_seen(d):
    def half(x):
        return x / 2

    res = smc.extend(smf.ols("half(y) ~ half(age) * w", d).fit())
    assert_allclose(res.recode().fittedvalues, res.fittedvalues)
    assert np.isfinite(largest(res.recode()))


def test_columns_that_hide_the_formulas_functions(d):
    res = smc.ols("y ~ Treatment + I * w", d.assign(Treatment=d.g.replace("r", "q"), I=d.age)).fit()
    assert_allclose(res.recode().fittedvalues, res.fittedvalues)
    assert largest(res.recode()) < 1.1
