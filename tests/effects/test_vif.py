import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import sm_collin as smc

from ..support import real, words


def test_schooling_beside_person_effects():
    d = real("wooldridge/wagepan")[:480]
    model = smc.ols("lwage ~ educ + union + C(nr)", d)
    res = model.fit(cov_type="cluster", cov_kwds={"groups": d.nr})
    effect = res.effect("educ")
    assert (effect.identified, effect.vif, effect.detectable) == (False, np.inf, np.inf)
    assert effect.table.isna().all(axis=None)
    assert "educ is constant within each level of C(nr)" in words(effect)
    assert_allclose(
        effect.partners.coef["nr"], smf.ols("lwage ~ educ + union", d).fit().params["educ"]
    )
    assert res.effect("union").identified
    assert "[T." not in words(res.effect("union"))
    assert effect.plot().axes


def test_partners_are_refits_beside_exact_dependence(d):
    d = d.assign(h=d.g.replace("r", "q"), near=d.a + d.c / 9 + (d.g == "q"), total=d.c + d.age)
    terms = ["a", "near", "g", "h", "c + I(c**2)", "age", "total"]
    res = smc.ols(f"y ~ {' + '.join(terms)} + w", d.assign(near=d.near + d.w**2 / 50)).fit()
    partners = res.effect("a").partners
    assert {"near", "g"} <= set(partners.index)
    for name, row in partners.iterrows():
        kept = [column for column in res.model.exog_names if not column.startswith(name)]
        columns = pd.DataFrame(res.model.exog, columns=res.model.exog_names)[kept]
        assert_allclose(row.coef, sm.OLS(d.y, columns).fit().params["a"])


def test_variables_that_stand_in_for_one_another_are_both_partners():
    a, noise, tiny, y = np.random.default_rng(0).normal(size=(4, 200))
    b = a + noise / 10
    twins = pd.DataFrame({"y": y, "a": a, "b": b, "twin": b + tiny / 1000})
    partners = smc.ols("y ~ a + b + twin", twins).fit().effect("a").partners
    assert set(partners.index) == {"b", "twin"}
    assert (partners.width > 0.95).all()  # dropping either alone gains next to nothing


@pytest.mark.parametrize(
    ("data", "formula", "target", "vif"),
    [
        ("ISLR/Credit", "Balance ~ Limit * Rating", "Limit", 160.986),
        ("ISLR/Credit", "Balance ~ Limit + Rating", "Limit - Rating", 181.847),
        ("wooldridge/wage1", "lwage ~ educ * female + exper", "educ", 1.14371),
        ("wooldridge/wage1", "lwage ~ C(female) / educ + exper", "educ", 1.14371),
    ],
)
def test_the_baseline_is_the_variable_alone(data, formula, target, vif):
    res = smc.ols(formula, real(data)).fit()
    assert_allclose(res.effect(target).vif, vif, rtol=1e-5)


def test_the_vif_is_a_ratio_of_two_fits_variances(d):
    full, alone = (smf.ols(f, d).fit() for f in ("y ~ (a + I(a**2)) * b + c", "y ~ a + I(a**2)"))
    slope = {"a": 1, "I(a ** 2)": 2 * d.a.mean(), "a:b": d.b.mean()}
    slope["I(a ** 2):b"] = 2 * (d.a * d.b).mean()

    def variance(fit):
        weights = np.array([slope.get(name, 0) for name in fit.params.index])
        return weights @ fit.normalized_cov_params @ weights

    assert_allclose(smc.extend(full).effect("a").vif, variance(full) / variance(alone))


@pytest.mark.parametrize("right", ["a * near", "near + g + g:a", "0 + g + a * near"])
@pytest.mark.parametrize("response", ["y", "z"])
def test_less_adjustment_is_a_refit(d, right, response):
    d = d.assign(near=d.a + d.c / 9)
    family = sm.families.Binomial() if response == "z" else sm.families.Gaussian()
    fit = (
        smc.glm(f"z ~ {right}", d, family=family) if response == "z" else smc.ols(f"y ~ {right}", d)
    )
    smaller = {"a * near": "a", "near + g + g:a": "g * a", "0 + g + a * near": "g + a"}[right]
    expected = smc.glm(f"{response} ~ {smaller}", d, family=family).fit().effect("a").table.coef
    assert_allclose(fit.fit().effect("a").partners.coef["near"], expected, rtol=1e-6)


def test_a_logit_without_one_or_all_of_the_correlated_predictors():
    birds = real("palmerpenguins/penguins").dropna().assign(male=lambda t: 1 * (t.sex == "male"))
    formula = "male ~ bill_length_mm + bill_depth_mm + flipper_length_mm + body_mass_g"
    effect = smc.logit(formula, birds).fit(disp=0, cov_type="HC0").effect("bill_depth_mm")
    assert_allclose(np.exp(effect.partners.coef["body_mass_g"]), 4.279888, rtol=1e-6)
    smaller = smc.logit(formula.rpartition(" +")[0], birds).fit(disp=0, cov_type="HC0")
    limits = smaller.effect("bill_depth_mm").table[["lower", "upper"]]
    assert_allclose(effect.partners.loc[["body_mass_g"], ["lower", "upper"]], limits, rtol=1e-6)

    tumours = real("dslabs/brca").rename(columns=lambda name: name.removeprefix("x."))
    tumours = tumours.assign(y=1 * (tumours.y == "M"))
    res = smc.logit("y ~ radius_mean + perimeter_mean + area_mean", tumours).fit(disp=0)
    shown = res.effect("radius_mean", detect=False).summary().tables["with_less_adjustment"]
    alone = smf.logit("y ~ radius_mean", tumours).fit(disp=0).params["radius_mean"]
    assert_allclose(shown.ratio.iloc[-1], np.exp(alone), rtol=1e-6)
