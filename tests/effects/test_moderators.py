import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import sm_collin as smc

from ..support import USES_FORMULAIC, real, words


def conditional(effect):
    return effect.summary().tables["conditional_effects"]


def test_a_difference_in_differences():
    res = smc.ols("rprice ~ y81 * nearinc", real("wooldridge/kielmc")).fit()
    table = conditional(res.effect("nearinc"))
    assert table.index.tolist() == ["y81 = 0", "y81 = 1", "y81 = 1 vs 0, interaction"]
    assert_allclose(table.coef, [-18824.37, -30688.27, -11863.90], rtol=1e-6)
    assert_allclose(table.pvalue.iloc[-1], res.pvalues["y81:nearinc"])


def test_a_u_shape():
    smokers = real("wooldridge/smoke")
    res = smc.ols("cigs ~ lincome + educ + age + agesq", smokers).fit()
    effect = res.effect("age")
    assert "F = 14.74 on 2 and 802 df" in words(effect)
    quartiles = smokers.age.quantile([0.25, 0.5, 0.75])
    assert_allclose(conditional(effect).coef, res.params.age + 2 * res.params.agesq * quartiles)


@pytest.mark.parametrize("right", ["g * a", "g + g:a", "0 + g + g:a", "C(g, Sum) * a"])
@pytest.mark.parametrize(("target", "without"), [("g", "a"), ("a", "g")])
def test_the_joint_test_is_that_of_dropping_the_variable(d, right, target, without):
    statistic, _, df = (
        smf.ols("y ~ g * a", d).fit().compare_f_test(smf.ols(f"y ~ {without}", d).fit())
    )
    effect = smc.ols(f"y ~ {right}", d).fit().effect(target)
    assert f"F = {statistic:#.4g} on {df:.0f} and" in words(effect)


def test_ready_made_dummies_are_one_moderator(d):
    d = d.join(pd.get_dummies(d.g, prefix="g", drop_first=True, dtype=int))
    by_dummies = conditional(smc.ols("y ~ a * (g_q + g_r)", d).fit().effect("a"))
    assert_allclose(by_dummies, conditional(smc.ols("y ~ a * g", d).fit().effect("a")))


def test_a_constant_effect_has_no_such_table(d):
    assert list(smc.ols("y ~ a * b + c", d).fit().effect("c").summary().tables) == ["effect"]


def test_an_effect_at_a_value_has_no_collinearity_in_a_balanced_design():
    res = smc.ols("len ~ supp * dose", real("datasets/ToothGrowth")).fit()
    effect = res.effect("supp", at={"dose": 2.5})
    assert_allclose([effect.vif, *res.effect(at={"dose": [1, 2]}).table.vif[:2]], 1)
    assert "is correlated" not in words(effect)
    assert "extrapolation: the data have dose from 0.5 to 2" in words(effect)
    assert "extrapolation" not in words(res.effect("supp", at={"dose": 2}))


def test_a_mostly_constant_moderator_is_shown_at_a_typical_other_value():
    effect = smc.ols("hours ~ educ * kidslt6", real("wooldridge/mroz")).fit().effect("educ")
    shown = effect.summary().tables["conditional_effects"].index.tolist()
    assert shown == ["kidslt6 = 0", "kidslt6 = 1", "kidslt6 = 1 vs 0, interaction"]


def test_a_long_step_on_a_curve_is_called_a_scaled_slope(d):
    curve, line = (smc.ols(f"y ~ a + {x}", d).fit() for x in ("I(w**3)", "w"))
    with pytest.warns(smc.DataWarning, match="slope times the step.*contrast="):
        assert "average slope in w" in words(curve.effect("w", per=5))
    assert "slope times" not in words(line.effect("w", per=5))


def test_no_rows_for_a_variable_that_the_effect_does_not_vary_with():
    schools = real("AER/CASchools").assign(ratio=lambda d: d.students / d.teachers)
    res = smc.ols("read ~ ratio + np.log(students) + np.log(teachers)", schools).fit()
    assert "teachers =" not in words(res.effect("ratio"))


@pytest.mark.skipif(USES_FORMULAIC, reason="formulaic takes a condition for a number")
def test_a_threshold_keeps_its_condition():
    res = smc.ols("wage ~ I(educ < 12) + exper", real("wooldridge/wage1")).fit()
    assert "I(educ < 12) = True rather than False" in words(res.effect("educ"))
    assert "I(educ < 12)" in words(res.effect())


@pytest.mark.parametrize("levels", [("no", "yes"), (1, 2), (False, True)])
def test_moderators_that_exclude_one_another_are_set_to_values_that_they_have(d, levels):
    part = d.index % 3
    d = d.assign(u=np.take(levels, 1 * (part == 1)), v=np.take(levels, 1 * (part == 2)))
    res = smc.ols("y ~ (C(u) + C(v)) * a", d).fit()
    found = res.effect("a").summary().tables["conditional_effects"]["coef"]
    is_set = levels[1] is True  # then the other dummy is off
    at = d.assign(u=levels[1], v=False if is_set else d.v)
    slope = (res.predict(at.assign(a=1)) - res.predict(at.assign(a=0))).mean()
    assert_allclose(found[f"u = {1 if is_set else levels[1]}"], slope)
