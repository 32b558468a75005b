"""Real data on which an effect is easily misread."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import sm_collin as smc

from ..support import real, words

WAGE = "np.log(wage) ~ education + experience + age + gender"


def test_an_estimate_that_rests_on_one_inconsistent_row():
    cps = real("AER/CPS1985")
    (odd,) = cps.index[cps.age != cps.education + cps.experience + 6]
    res = smc.ols(WAGE, cps).fit()
    text = words(res.effect("education"))
    assert f"rests on row {odd}, which has a leverage of 1" in text
    assert "next_rows" not in text
    assert "leverage" not in words(res.effect("gender"))


def test_a_lag_shows_that_the_rows_are_in_time_order():
    macro = real("AER/USMacroG")[["consumption", "dpi", "cpi"]]
    res = smc.ols("consumption ~ dpi + lag + cpi", macro.assign(lag=macro.dpi.shift())).fit()
    with pytest.warns(smc.DataWarning) as caught:
        res.effect("dpi + lag")
    assert any("autocorrelated" in str(warning.message) for warning in caught)


def test_a_level_must_exist_even_where_it_makes_no_difference():
    res = smc.ols("wage ~ education + gender", real("AER/CPS1985")).fit(cov_type="HC1")
    with pytest.raises(ValueError, match="'gender' has no level 'Male'"):
        res.effect("education", at={"gender": "Male"})


@pytest.fixture(scope="module")
def births():
    return smc.logit("low ~ lwt + C(race) + ht", real("MASS/birthwt")).fit(disp=0)


def test_no_exported_table_calls_a_ratio_a_coefficient(births):
    for effect in (births.effect(), births.effect("race")):
        tables = effect.summary().tables
        assert "coef" not in tables["estimates"]
        assert_allclose(tables["estimates"]["ratio"], np.exp(tables["effect"]["coef"]))


def test_in_the_table_of_all_effects_a_dummy_changes_from_0_to_1(births):
    table = births.effect(per="sd").table
    assert_allclose(table.loc["ht", ["coef", "per"]], [births.params["ht"], 1])
    assert_allclose(table.loc["lwt", "per"], real("MASS/birthwt").lwt.std())


def test_fixed_effects_do_not_crowd_out_the_other_effects():
    panel = real("wooldridge/wagepan")[:640]
    res = smc.ols("lwage ~ union + married + C(nr)", panel)
    text = str(res.fit(cov_type="cluster", cov_kwds={"groups": panel.nr}).effect())
    assert "\nunion " in text
    assert "\nmarried " in text


def test_a_perfect_fit_has_no_test():
    cars = real("datasets/mtcars")
    effect = smc.ols("y ~ hp + wt + qsec", cars.assign(y=2 * cars.hp + 1)).fit().effect("wt")
    assert effect.table.pvalue.isna().all()
    assert "p <" not in words(effect)


def test_values_near_zero_after_recoding():
    res = smc.ols("waiting ~ density + I(density**2)", real("ggplot2/faithfuld")).fit()
    assert_allclose(res.recode().effect("density").table.coef, 33.39542, rtol=1e-6)
    assert_allclose(*(fit.effect("density").tidy().estimate for fit in (res, res.recode())), 1e-6)


def test_a_variable_that_is_a_factor_and_a_number():
    cars = real("datasets/mtcars")
    res = smc.ols("mpg ~ C(cyl) + wt + wt:cyl", cars).fit()
    means = [res.predict(cars.assign(cyl=level)).mean() for level in (4, 6, 8)]
    for effect in res.effect(), res.effect("cyl"), res.effect("C(cyl)"):
        assert_allclose(effect.table.coef[:2], np.subtract(means[1:], means[0]))


def test_joint_effects_of_a_logit_are_odds_ratios(d):
    joint = smc.logit("z ~ a + b", d).fit(disp=0).joint_effects(["a", "b"])
    assert f"an odds ratio of {np.exp(joint.table.joint_coef['a']):.3g} for z" in words(joint)


@pytest.mark.filterwarnings("ignore::sm_collin.DataWarning")
def test_one_wild_row_makes_no_function_of_another_column():
    res = smc.ols("Recency ~ Amount + Dollar24 + Freq12", real("Stat2Data/Clothing")).fit()
    assert res.effect("Dollar24").detected.empty


def test_an_effect_fits_a_screen():
    res = smc.ols("luclms ~ month * ez", real("wooldridge/ezanders")).fit()
    assert len(str(res.effect("month")).splitlines()) <= 40


def test_a_perfect_fit_does_not_blame_its_missing_joint_test_on_few_rows():
    cars = real("datasets/mtcars")
    res = smc.ols("I(wt + cyl) ~ wt + C(cyl)", cars).fit()
    assert "have no test, as these data do not show the variance" in words(res.effect("cyl"))
