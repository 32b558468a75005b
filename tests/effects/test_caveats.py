import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import sm_collin as smc

from ..support import real, words


@pytest.mark.parametrize(
    ("data", "formula", "target", "message"),
    [
        ("MASS/quine", "Days ~ Eth + Sex + Age + Lrn", "Sex", r"overdispersion.* 3\.7 times"),
        ("wooldridge/k401ksubs", "nettfa ~ inc + age + e401k", "inc", r"heterosk.* 2\.8 times"),
        ("ISLR/College", "Apps ~ Accept + Enroll", "Enroll", r"heterosk.* 3\.4 times"),
    ],
)
def test_a_standard_error_that_is_too_small(data, formula, target, message):
    if data == "MASS/quine":
        res = smc.glm(formula, real(data), family=sm.families.Poisson()).fit()
    else:
        res = smc.ols(formula, real(data)).fit()
    with pytest.warns(smc.DataWarning, match=message):
        text = words(res.effect(target))
    assert "minimum detectable" not in text
    # The call that it advises gives a standard error so many times as large, and no warning.
    robust = res.model.fit(cov_type="HC2").effect(target)
    assert f"{(robust.table.bse / res.effect(target).table.bse).item():.1f} times as large" in text
    assert "Warning" not in words(robust)


def test_correct_standard_errors_seldom_bring_the_warning(d):
    rng = np.random.default_rng(0)
    fits = (smc.ols("y ~ a + w", d.assign(y=rng.normal(size=len(d)))).fit() for _ in range(40))
    assert sum("Warning" in words(res.effect("w")) for res in fits) <= 1


def test_a_glms_detectable_effect_is_printed_only_where_the_information_is_steady():
    formula = "Survive ~ Age + SysBP + Pulse + Infection + Emergency"
    icu = smc.logit(formula, real("Stat2Data/ICU")).fit(disp=0)
    assert "minimum detectable" not in words(icu.effect("Emergency"))
    effect = smc.logit("inlf ~ age + educ", real("wooldridge/mroz")).fit(disp=0).effect("age")
    up, down = np.exp([effect.detectable, -effect.detectable])
    assert f"is an odds ratio of {up:.4g} or {down:.4g}" in words(effect)


def test_the_detectable_effect_is_printed_only_if_the_ci_includes_no_effect(d):
    res = smc.ols("y ~ b + age", d).fit()
    assert "minimum detectable" in words(res.effect("age"))
    assert "minimum detectable" not in words(res.effect("b"))


def test_a_series_out_of_order():
    macro = sm.datasets.macrodata.load_pandas().data.sample(frac=1, random_state=0)
    with pytest.warns(smc.DataWarning, match="sort the rows by year and quarter"):
        smc.ols("infl ~ unemp", macro).fit().effect("unemp")
    res = smc.ols("infl ~ unemp", macro).fit(cov_type="HAC", cov_kwds={"maxlags": 4})
    with pytest.warns(smc.DataWarning, match="not in the order of year and quarter"):
        res.effect("unemp")


def test_a_centred_square_of_few_values_cannot_be_held_fixed():
    wages = real("wooldridge/wage1").assign(square=lambda t: (t.educ - 12) ** 2)
    with pytest.warns(smc.DataWarning, match="If square is computed from educ"):
        smc.ols("lwage ~ educ + square", wages).fit().effect("educ")


def test_a_near_square_implicates_no_third_variable():
    tumours = real("dslabs/brca").rename(columns=lambda name: name.removeprefix("x."))
    res = smc.ols("symmetry_mean ~ radius_mean + area_mean + texture_mean", tumours).fit()
    assert res.effect("radius_mean").detected.empty


def test_the_advised_refit_of_an_extended_model_has_effects_too():
    res = smc.extend(sm.formula.poisson("Days ~ Eth + Sex", real("MASS/quine")).fit(disp=0))
    call = words(res.effect("Eth")).split("For robust CIs, use ")[1].split(". ")[0]
    assert "Warning" not in words(eval(call.replace('")', '", disp=0)')).effect("Eth"))


def test_a_ratio_that_chance_explains_brings_no_warning():
    """With 15 rows and a skewed predictor, the robust standard error is often far the larger."""
    rng = np.random.default_rng(0)
    x = pd.DataFrame({"const": 1.0, "x": rng.lognormal(size=15)})
    n_larger = n_warned = 0
    for _ in range(200):
        res = smc.OLS(rng.normal(size=15), x).fit()
        n_larger += res.HC2_se["x"] > 1.25 * res.bse["x"]
        n_warned += "too small" in words(res.effect("x"))
    assert n_larger >= 10
    assert n_warned <= 3
