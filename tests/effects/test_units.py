import numpy as np
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import sm_collin as smc

from ..support import real, words


@pytest.mark.filterwarnings("ignore:For w, per= gives a slope")
@pytest.mark.parametrize("right", ["w + a", "np.log(w) * a"])
def test_per_scales_the_estimate_and_nothing_else(d, right):
    res = smc.ols(f"y ~ {right}", d).fit()
    unit = res.effect("w")
    iqr = d.w.quantile(0.75) - d.w.quantile(0.25)
    for per, size in [(10, 10), ("sd", d.w.std()), ("iqr", iqr)]:
        effect = res.effect("w", per=per)
        limits = ["coef", "lower", "upper"]
        assert_allclose(effect.table[limits], size * unit.table[limits])
        assert_allclose(effect.detectable, size * unit.detectable)
        assert_allclose([effect.vif, *effect.table.pvalue], [unit.vif, *unit.table.pvalue])


def test_per_scales_a_sum(d):
    res = smc.ols("y ~ w + a", d).fit()
    assert_allclose(res.effect("w + a", per=3).table.coef, 3 * (res.params.w + res.params.a))
    assert_allclose(res.effect("w + a", per=3).vif, res.effect("w + a").vif)


@pytest.mark.parametrize("log", ["np.log", "np.log10"])
def test_a_logged_response_is_in_percent(log):
    wages = real("wooldridge/wage1")
    percent = 100 * np.expm1(smf.ols("np.log(wage) ~ educ", wages).fit().params.educ)
    effect = smc.ols(f"{log}(wage) ~ educ", wages).fit().effect("educ")
    assert_allclose(effect.table.percent, percent)
    assert f"a change of {percent:.1f}% in wage" in words(effect)


@pytest.mark.parametrize(
    "formula", ["np.log(wage) ~ np.log(exper)", "np.log10(wage) ~ np.log2(exper)"]
)
def test_logarithms_on_both_sides_give_an_elasticity(formula):
    wages = real("wooldridge/wage1")
    elasticity = smf.ols("np.log(wage) ~ np.log(exper)", wages).fit().params.iloc[1]
    res = smc.ols(formula, wages).fit()
    for target in ("exper", formula.split(" ~ ")[1]):
        assert f"with respect to exper is {elasticity:.3f}" in words(res.effect(target))


def test_an_unreadable_unit_gives_way_to_a_standard_deviation(d):
    d = d.assign(tiny=d.a / 1000, huge=d.a * 1e5, rare=1 * (d.index < 5))
    for name in ("tiny", "huge"):
        res = smc.logit(f"z ~ {name}", d).fit(disp=0)
        effect = res.effect(name)
        assert "of one standard deviation" in words(effect)
        assert f"odds ratio of {np.exp(res.params[name] * d[name].std()):#.3g}" in words(effect)
        assert_allclose(effect.table.coef, res.params[name])
    assert "rare = 1 rather than 0" in words(smc.ols("y ~ rare", d).fit().effect("rare"))


@pytest.mark.parametrize("written", ["hp", "standardize(hp)", "I(hp / 1000)", "I(hp * 10)"])
def test_a_rescaled_variable_has_its_own_standard_deviation(written):
    res = smc.ols(f"mpg ~ wt + {written}", real("datasets/mtcars")).fit()
    assert_allclose(res.effect("hp", per="sd").table.coef, -2.178444, rtol=1e-6)
    assert_allclose(res.effect("hp").tidy().estimate, -0.03177295, rtol=1e-6)


@pytest.mark.parametrize("written", ["np.log(x)", "np.log10(x / 7)", "center(np.log(x))"])
def test_a_logarithm_has_the_effect_of_a_doubling(written):
    countries = real("gapminder/gapminder").query("year == 2007").assign(x=lambda d: d.gdpPercap)
    res = smc.ols(f"lifeExp ~ {written}", countries).fit()
    for target in ("x", written):
        assert_allclose(res.effect(target).tidy().estimate, 4.992602, rtol=1e-6)
    assert "a doubling of x is associated with a change of 4.99" in words(res.effect("x"))


@pytest.mark.filterwarnings("ignore::sm_collin.DataWarning")
def test_returns_to_scale():
    logs = "np.log(pcap) + np.log(pc) + np.log(emp)"
    res = smc.ols(f"np.log(gsp) ~ {logs} + unemp", real("plm/Produc")).fit()
    for tidy in res.effect("pcap").tidy(), res.effect().tidy():
        assert_allclose(tidy.estimate[0], 0.155007, atol=1e-6)
    for target in (logs, "pcap + pc + emp"):
        (row,) = res.effect(target).tidy().itertuples()
        assert row.measure == "elasticity"
        assert_allclose(
            [row.estimate, (row.upper - row.estimate) / 1.96289], [1.058132, 0.003532], atol=1e-6
        )


def test_a_curve_has_a_slope_after_the_joint_test_and_no_step(d):
    res = smc.ols("y ~ x + I(x**2)", d.assign(x=d.a * 1e5)).fit()
    effect = res.effect("x")
    assert effect.tidy().measure[0] == "slope"
    assert_allclose(effect.tidy().estimate[0], effect.table.coef)
    assert words(effect).index("has F") < words(effect).index("average slope")
