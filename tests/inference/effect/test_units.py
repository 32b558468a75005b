import numpy as np
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import sm_collin as smc

from ...support import real, words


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
