import numpy as np
import pytest
from numpy.testing import assert_allclose

import sm_collin as smc

from ..support import real, words


@pytest.mark.parametrize("square", ["expersq", "I(exper**2)", "I((exper - exper.mean())**2)"])
def test_an_average_slope_however_it_is_written(square):
    wages = real("wooldridge/wage1")
    formula = f"lwage ~ educ + exper + {square} + tenure"
    fits = [smc.ols(formula, wages).fit()]
    if "mean" not in square:
        columns = wages[["educ", "exper", "expersq", "tenure"]].assign(const=1)
        fits += [smc.OLS(wages.lwage, columns).fit()]
    fits += [res.recode() for res in fits]
    if square == "I(exper**2)":
        fits.append(smc.scan(formula, lambda: [wages]))
    for res in fits:
        effect = res.effect("exper")
        assert_allclose(effect.table[["coef", "bse"]], [[0.010370453, 0.001972693]], rtol=1e-6)
        assert_allclose(effect.vif, fits[0].effect("exper").vif)
        assert "average marginal effect" in words(effect)


def test_weights_in_a_sum(d):
    res = smc.ols("y ~ a + b + c", d).fit()
    assert_allclose(res.effect("2 * a - b / 4").table.pvalue, res.t_test("2 * a - b / 4").pvalue)


def by_prediction(res, data, variable, **followers):
    """The mean slope of statsmodels' predictions."""
    moved = (
        data.assign(**{variable: data[variable] + h}).assign(**followers) for h in (1e-5, -1e-5)
    )
    above, below = map(res.predict, moved)
    return (above - below).mean() / 2e-5


@pytest.mark.parametrize(
    "right",
    [
        "w * c",
        "w * g",
        "g + g:w",
        "0 + g + g:w",
        "C(g, Sum) * w",
        "w:c + a",
        "w + I(w**3)",
        "np.log(w) * c + w",
        "I(w / 10) + I(a / w)",
        "standardize(w) * c",
        "cr(w, df=4, constraints='center') + g",
        "lw + w",
        "lw + lwsq + w + g:lwsq",
        "w + c + wc + I(w**2)",
    ],
)
def test_slopes_against_predictions(d, right):
    followers = {"lw": lambda t: np.log(t.w), "lwsq": lambda t: t.lw**2, "wc": lambda t: t.w * t.c}
    d = d.assign(**followers)
    res = smc.wls(f"y ~ {right}", d, weights=d.age).fit()
    expected = by_prediction(res, d, "w", **followers)
    assert_allclose(res.effect("w").table.coef, expected, rtol=1e-6)


def test_a_spline_and_a_term_in_its_own_units(d):
    res = smc.ols("y ~ bs(w, df=4) + np.log(age) * c", d).fit()
    inner = d.assign(w=d.w.clip(d.w.min() + 2e-5, d.w.max() - 2e-5))
    assert_allclose(res.effect("w").table.coef, by_prediction(res, inner, "w"), rtol=1e-4)
    assert_allclose(res.effect("bs(w, df=4)").table.coef, res.effect("w").table.coef)
    expected = res.params["np.log(age)"] + d.c.mean() * res.params["np.log(age):c"]
    for fit in (res, res.recode()):
        assert_allclose(fit.effect("np.log(age)").table.coef, expected, rtol=1e-6)
    assert_allclose(res.effect("c:np.log(age)").table.coef, res.params["np.log(age):c"])


def test_a_lag_in_the_formula_is_another_variable(d):
    res = smc.ols("y ~ a + a.shift(1)", d).fit()
    assert_allclose(res.effect("a").table.coef, res.params["a"])


@pytest.mark.parametrize(
    "right", ["g + a", "0 + g + a", "g * a", "C(g, Sum) * a", "g * z + a", "g + I(a * (g == 'q'))"]
)
def test_a_factors_mean_differences(d, right):
    d = d.assign(g=d.g.mask(d.index < 60, "r"))
    res = smc.ols(f"y ~ {right}", d).fit()
    means = [res.predict(d.assign(g=level)).mean() for level in "pqr"]
    for fit in (res, res.recode()):
        effect = fit.effect("g")
        assert effect.table.index.tolist() == ["q", "r"]
        assert_allclose(effect.table.coef, np.subtract(means[1:], means[0]))
    if "*" not in right:
        assert_allclose(effect.vif, res.collinearity().terms.gvif_adjusted["g"] ** 2)


def test_unknown_names(bodyfat):
    with pytest.raises(ValueError, match="Did you mean 'triceps'"):
        bodyfat.effect("tricep")
    with pytest.raises(ValueError, match="'tigh' is not"):
        bodyfat.effect({"triceps": 1, "tigh": 1})
    with pytest.raises(TypeError, match="weight of 'thigh'"):
        bodyfat.effect({"thigh": "one"})
    with pytest.raises(ValueError, match="not zero"):
        bodyfat.effect([])


def test_overlapping_parts_of_a_sum_are_coefficients(d):
    res = smc.ols("lwage ~ educ + exper + expersq", real("wooldridge/wage1")).fit()
    table = res.effect("exper + 20*expersq").table
    assert_allclose(table[["coef", "bse"]], [[0.02673771, 0.00305448]], atol=1e-8)
    res = smc.ols("y ~ a * b", d).fit()
    assert_allclose(res.effect("a + a:b").table.pvalue, res.t_test([0, 1, 0, 1]).pvalue)
    assert_allclose(res.effect("a + a").vif, res.effect("a").vif)


def test_a_factor_without_a_main_effect(d):
    res = smc.ols("y ~ 0 + w + w:g", d).fit()
    means = [res.predict(d.assign(g=level)).mean() for level in "pqr"]
    assert_allclose(res.effect("g").table.coef, np.subtract(means[1:], means[0]))


def test_a_sum_of_a_logged_and_a_plain_variable_doubles_only_the_first(d):
    res = smc.ols("y ~ np.log(age) + a + b", d).fit()
    moved = res.predict(d.assign(age=2 * d.age, a=d.a - 1)) - res.predict(d)
    assert_allclose(res.effect("age + -a").tidy()["estimate"], moved.mean())


def test_too_few_rows_are_given_as_the_reason(d):
    with pytest.warns(smc.RankWarning):
        res = smc.ols("y ~ a + b + c", d[:3]).fit()
    effect = res.effect("a")
    assert not effect.identified
    assert "more columns (4) than the rows allow" in words(effect)
