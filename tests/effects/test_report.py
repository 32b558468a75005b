import pickle
import warnings

import numpy as np
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import sm_collin as smc

from ..reference.data import load
from ..support import make_survey, real, words


def test_body_fat(bodyfat):
    effect = bodyfat.effect("triceps")
    assert list(effect.table) == ["coef", "bse", "df", "pvalue", "lower", "upper"]
    assert_allclose(effect.table[["lower", "upper"]], bodyfat.conf_int().loc[["triceps"]])
    assert_allclose([effect.vif, effect.detectable], [708.8429, 9.0000], rtol=1e-5)
    assert_allclose(effect.partners.coef[["thigh", "midarm"]], [1.000585, 0.222353], atol=1e-6)
    smaller = smf.ols("bodyfat ~ triceps + midarm", smc.datasets.bodyfat()).fit().conf_int()
    assert_allclose(effect.partners.loc["thigh", ["lower", "upper"]], smaller.loc["triceps"])
    assert "makes this CI 27 times as wide" in words(effect)
    assert "without midarm and thigh 0.86 0.59 1.13" in words(effect)
    assert len(str(effect).splitlines()) <= 22
    ticks = [tick.get_text() for tick in effect.plot().axes[0].get_yticklabels()]
    assert ticks == ["this model", "without midarm", "without thigh", "without midarm and thigh"]


@pytest.mark.parametrize(
    "target", ["pe + pe_1 + pe_2", ["pe", "pe_1", "pe_2"], {"pe": 1, "pe_1": 1, "pe_2": 1}]
)
def test_a_sum_of_lags_and_the_warning_of_autocorrelation(target):
    res = smc.ols("gfr ~ pe + pe_1 + pe_2 + ww2 + pill", real("wooldridge/fertil3")).fit()
    with pytest.warns(smc.DataWarning, match="autocorrelated"):
        effect = res.effect(target)
    assert_allclose(effect.table[["coef", "bse"]], [[0.10071909, 0.02980267]], rtol=1e-6)
    assert "Warning. The residuals are autocorrelated" in words(effect)


def test_a_series_warns_although_its_trend_is_sorted():
    res = smc.ols("realgdp ~ year + unemp", load("macrodata")).fit()
    with pytest.warns(smc.DataWarning, match="autocorrelated"):
        res.effect("unemp")


def test_no_warning_if_the_covariance_allows_for_it_or_the_rows_are_sorted(d):
    macro, formula = load("macrodata"), "infl ~ unemp"
    for res in (
        smc.ols(formula, macro).fit(cov_type="HAC", cov_kwds={"maxlags": 8}),
        smc.gls(formula, macro, sigma=smc.AR1()).fit(),
        smc.ols("infl ~ unemp", d.assign(infl=d.y, unemp=d.age).sort_values("y")).fit(),
    ):
        assert "autocorrelated" not in words(res.effect("unemp"))


def test_no_warning_where_the_cases_or_the_zeros_stand_together():
    fair, iris = load("fair"), real("datasets/iris").rename(columns={"Sepal.Length": "age"})
    counts = fair.assign(y=np.ceil(fair.affairs)).sort_values("y")
    for res in (
        smc.logit("I(affairs > 0) ~ age + children", fair).fit(disp=0),
        smc.logit("I(Species == 'versicolor') ~ age", iris).fit(disp=0),
        smc.ols("hours ~ educ + age", real("wooldridge/mroz")).fit(),
        smc.glm("y ~ age + children", counts, family=sm.families.Poisson()).fit(),
    ):
        assert "autocorrelated" not in words(res.effect("age"))


def test_odds_and_rate_ratios(d):
    res = smc.logit("z ~ a + b", d).fit(disp=0)
    effect = res.effect("a", 0.1)
    assert_allclose(effect.table[["ratio_lower", "ratio_upper"]], np.exp(res.conf_int(0.1)[1:2]))
    assert_allclose(effect.vif, res.collinearity().vif["a"])
    assert "an odds ratio of" in words(effect)
    counts = smc.glm("z ~ a + b", d, family=sm.families.Poisson()).fit().effect("a")
    assert "a rate ratio of" in words(counts)
    assert "ratio" not in smc.extend(smf.probit("z ~ a + b", d).fit(disp=0)).effect("a").table
    assert effect.plot().axes[0].get_xscale() == "log"


def test_less_adjustment_is_offered_only_under_collinearity(d):
    res = smc.ols("y ~ a + b + c", d).fit()
    assert "less adjustment" in words(res.effect("a"))
    assert "less adjustment" not in words(res.effect("c"))
    assert "next_rows" not in words(res.effect("c"))


def test_no_verdicts():
    caravan = real("ISLR/Caravan").assign(bought=lambda t: 1 * (t.Purchase == "Yes"))
    text = words(smc.logit("bought ~ AINBOED + PINBOED", caravan).fit(disp=0).effect("AINBOED"))
    text += words(smc.ols("Balance ~ Limit + Rating", real("ISLR/Credit")).fit().effect("Limit"))
    assert not any(verdict in text.lower() for verdict in ("precise", "only new", "matters"))


def test_a_sum_says_that_it_is_one(d):
    text = words(smc.ols("y ~ a + b + c", d).fit().effect(["a", "b"]))
    assert text.startswith("Sum of the effects a + b")
    assert "the sum of the effects a + b is" in text


def test_a_sum_of_coefficients_names_the_terms_that_it_leaves_out(d):
    res = smc.ols("y ~ a * b", d).fit()
    effect = res.effect("a + b")
    assert_allclose(effect.table.coef, res.params.a + res.params.b)
    assert "Each name means its coefficient here, so nothing is added for a:b." in words(effect)
    assert "nothing is added" not in words(res.effect("a + a:b"))


@pytest.mark.parametrize("target", ["a + b", "a + a:b", "g[T.q]"])
def test_at_cannot_set_what_a_coefficient_holds_fixed(d, target):
    res = smc.ols("y ~ a * b + g * b + c", d).fit()
    with pytest.raises(ValueError, match="at cannot set b"):
        res.effect(target, at={"b": 1})
    elsewhere = res.effect(target, at={"c": 1})
    assert_allclose(elsewhere.table.coef, res.effect(target).table.coef)


@pytest.mark.parametrize(
    ("formula", "target", "names"),
    [("y ~ a * b", "a + a:b", ["a", "a:b"]), ("y ~ a * b * c", "a:b", ["a:b"])],
)
def test_at_may_set_a_variable_that_the_coefficients_do_not_vary_with(d, formula, target, names):
    res = smc.ols(formula, d).fit()
    assert_allclose(res.effect(target, at={"a": [0, 1]}).table.coef, res.params[names].sum())


def test_a_coefficient_beside_its_product_with_a_reciprocal_says_where_it_holds():
    res = smc.ols("mpg ~ wt * hp + wt:hp:I(1 / disp)", real("datasets/mtcars")).fit()
    assert "this is the effect only where 1/disp = 0." in words(res.effect("wt:hp"))
    with pytest.raises(ValueError, match="at cannot set disp"):
        res.effect("wt:hp", at={"disp": 200})


def test_a_sum_names_what_it_is_averaged_over(d):
    text = words(smc.ols("y ~ a * w + b + c", d).fit().effect("a + b"))
    assert "Adjusted for w and c, the sum" in text
    assert "average marginal effect, over the values of w." in text


@pytest.mark.parametrize(
    ("formula", "target", "names"),
    [
        ("y ~ a + I(a ** 2) + c", "I(a ** 2)", "a and c"),
        ("y ~ a * b + c", "a:b", "a, b and c"),
        ("y ~ a * b + c", "a + a:b", "b and c"),
        ("y ~ a + b + ab + c", "ab", "a, b and c"),
        ("y ~ b + a:b + c", "a", "b and c"),
    ],
)
def test_adjusted_for_names_the_lower_order_terms_too(d, formula, target, names):
    res = smc.ols(formula, d.assign(ab=d.a * d.b)).fit()
    assert f"Adjusted for {names}, " in words(res.effect(target))


@pytest.mark.parametrize(
    ("cells", "empty"),
    [
        (["au", "av", "aw", "bv", "cu"], "(b, u), (b, w), (c, v) and (c, w)"),
        (["au", "av", "bv"], "(b, u)"),
        (["av", "bu", "bv"], "(a, u)"),
    ],
)
def test_empty_cells_are_named_if_they_take_a_whole_interaction(d, cells, empty):
    rows = np.resize(cells, len(d))
    d = d.assign(g=[cell[0] for cell in rows], h=[cell[1] for cell in rows])
    with pytest.warns(smc.RankWarning):
        res = smc.ols("y ~ g * h + c", d).fit()
    (finding,) = [found for found in res.collinearity().findings if found.kind == "exact"]
    for text in finding.text, words(res.effect("h")):
        assert f"The empty cells of g by h are {empty}." in text
        assert "nested" not in text


def test_a_factor_crossed_with_dummies_is_named_once_and_not_adjusted_for_itself():
    cars = real("datasets/mtcars")
    cars = cars.assign(gear_4=1 * (cars.gear == 4), gear_5=1 * (cars.gear == 5))
    res = smc.ols("mpg ~ (gear_4 + gear_5) * C(vs)", cars).fit()
    assert "Adjusted for {gear_4 and gear_5}, vs = 1" in words(res.effect("vs"))
    assert "Adjusted for vs, gear_5 = 1" in words(res.effect("gear_5"))


def test_a_joint_test_says_that_it_has_only_the_estimable_levels():
    with pytest.warns(smc.RankWarning):
        res = smc.ols("mpg ~ C(gear) * C(cyl)", real("datasets/mtcars")).fit()
    assert "the estimable differences between the levels of cyl" in words(res.effect("cyl"))


def test_a_jump_and_a_coefficient_under_an_interaction_say_what_they_are():
    cps = real("AER/CPS1985")
    res = smc.ols("wage ~ education * gender + age + I(age >= 40)", cps).fit()
    assert "also has a jump in age" in words(res.effect("age"))
    gap = res.effect("gender[T.male]")
    assert "only where education = 0" in words(gap)
    assert gap.vif < 1.1


def test_a_separated_control_does_not_stop_other_effects():
    births = real("MASS/birthwt")
    formula = "low ~ age + lwt + smoke + C(ftv, Treatment({}))"
    rest = smf.logit(formula.format(0), births[births.ftv != 6])
    for reference in (0, 6):
        model = smc.glm(formula.format(reference), births, family=sm.families.Binomial())
        for cov_type in ("nonrobust", "HC0"):
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                res = model.fit(cov_type=cov_type)
            expected = smc.extend(rest.fit(disp=0, cov_type=cov_type)).effect("smoke")
            assert_allclose(res.effect("smoke").table, expected.table, rtol=1e-5)
    assert "Left out: 1 row" in words(res.effect("smoke"))
    with pytest.raises(ValueError, match="separat"):
        res.effect("ftv")  # every level is compared with the separated one


def test_autocorrelation_on_the_boundary_is_in_every_summary():
    macro = real("AER/USMacroG")
    macro = macro.assign(**{f"dpi{k}": macro.dpi.shift(k) for k in range(1, 5)})
    formula = "consumption ~ dpi + dpi1 + dpi2 + dpi3 + dpi4"
    with pytest.warns(smc.BoundaryWarning):
        res = smc.gls(formula, macro, sigma=smc.AR1()).fit()
    assert "on the boundary" in res.collinearity().fit_warning
    results = [res.summary(), res.collinearity(), res.effect("dpi"), res.effect(), res.remedies()]
    results += [res.joint_effects(), res.ridge(0.1), res.prune(), res.importance()]
    results += [res.compare_estimators(), res.get_influence()]
    assert [words(result).count("on the boundary") for result in results] == [1] * len(results)


def test_questions_without_an_answer(d):
    shares = d.assign(s=d.w / 3, t=1 - d.w / 3, one=1.0)
    assert not smc.ols("y ~ 0 + s + t + a", shares).fit().effect("s").identified
    assert smc.ols("y ~ 0 + s + t + a", shares).fit().effect("s - t").identified
    assert "one is constant" in words(smc.ols("y ~ one + a", shares).fit().effect("one"))
    nested = smc.ols("y ~ g + first", d.assign(first=1.0 * (d.g == "p"))).fit().effect("g")
    assert "reference level p" in words(nested)
    with pytest.raises(smc.DataError, match="no finite slope at w = 0"):
        smc.ols("y ~ np.sqrt(w)", d.assign(w=d.w.mask(d.index < 9, 0))).fit().effect("w")
    with pytest.raises(smc.DataError, match="Ask for one of its terms"):
        smc.ols("y ~ I(1.0 * (w > 1))", d).fit().effect("w")
    with pytest.raises(smc.RowsUnavailableError, match="average slope in w"):
        smc.scan("y ~ np.log(w)", lambda: [d]).effect("w")


def test_quoted_names_and_pickling(d):
    res = smc.ols("y ~ Q('mean radius') * c", d.assign(**{"mean radius": d.a})).fit()
    effect = pickle.loads(pickle.dumps(res.effect("mean radius")))
    assert_allclose(effect.table.coef, smc.ols("y ~ a * c", d).fit().effect("a").table.coef)
    assert "Q(" not in str(effect)


@given(st.floats(-2, 2), st.floats(-2000, 2000), st.integers(0, 9))
def test_units_origins_and_order_change_nothing(log_scale, origin, seed):
    d, scale = make_survey(80), 10**log_scale
    other = d.assign(a=scale * (d.a + origin), c=d.c - origin).sample(frac=1, random_state=seed)
    first = smc.ols("y ~ a * c + I(a**2) + b + g", d).fit(cov_type="HC1").effect("a")
    second = smc.ols("y ~ g + b + I(a**2) + c * a", other).fit(cov_type="HC1").effect("a")
    assert_allclose(first.table.lower, scale * second.table.lower, rtol=1e-5)
    assert_allclose(first.vif, second.vif, rtol=1e-5)
    assert_allclose(first.partners.width, second.partners.width, rtol=1e-5)
