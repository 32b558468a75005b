import numpy as np
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import sm_collin as smc

from ..support import general_covariance, real, words


def test_body_fat(bodyfat):
    joint = bodyfat.joint_effects()
    assert_allclose(joint.table.joint_coef, [0.8572, 0.8565, 0.1994], atol=5e-5)
    assert_allclose(joint.table.joint_bse, [0.1133, 0.1087, 0.1560], atol=5e-5)
    assert_allclose(joint.groups.statistic, 21.516, atol=5e-4)
    assert_allclose(joint.table.population_bse["triceps"], 0.14055381)
    assert (
        "A 1-unit increase in triceps, while thigh rises by 0.96 and midarm rises by 0.33 as in "
        "the data, is associated with a change of 0.86 in bodyfat (95% CI 0.56 to 1.16)."
    ) in words(joint)


@pytest.mark.parametrize("cov_type", ["nonrobust", "HAC"])
@pytest.mark.parametrize("right", ["g + a + b + age", "0 + g + a + b + age"])
@pytest.mark.parametrize("sigma", [None, general_covariance(200)])
def test_against_statsmodels_contrasts(d, cov_type, right, sigma):
    res = smc.gls(f"y ~ {right}", d, sigma=sigma).fit(cov_type=cov_type, cov_kwds={"maxlags": 1})
    joint = res.joint_effects([["a", "b"]], alpha=0.1)
    weight = smf.gls("b ~ a + g + age", d, sigma=sigma).fit().params["a"]
    test, row = res.t_test(f"a + {weight:.15f} * b"), joint.table.loc["a"]
    assert_allclose(joint.weights.loc["a"], [1, weight])
    assert_allclose(row[["coef", "bse"]], [res.params["a"], res.bse["a"]])
    assert_allclose(row[["lower", "upper"]], test.conf_int(0.1)[0])
    assert_allclose(row.pvalue, test.pvalue)
    assert_allclose(row.joint_coef, smf.gls("y ~ a + g + age", d, sigma=sigma).fit().params["a"])
    assert_allclose(joint.groups.statistic, res.f_test("a = 0, b = 0").fvalue)
    assert_allclose(joint.groups.pvalue, res.wald_test("a = 0, b = 0", scalar=True).pvalue)


def test_exact_dependence_and_a_scan(d):
    formula = "y ~ a + b + I(a + b) + c"
    for res in (smc.ols(formula, d).fit(), smc.scan(formula, lambda: [d])):
        joint = res.joint_effects()
        assert joint.groups.df.tolist() == [2]
        assert joint.table.coef.isna().all()
        assert_allclose(joint.table.joint_coef["a"], smf.ols("y ~ a + c", d).fit().params["a"])
        assert np.isnan(res.joint_effects(["a"]).table.joint_coef["a"])


def test_a_healthy_model_has_no_groups(d):
    joint = smc.ols("y ~ a + c", d).fit().joint_effects()
    assert joint.groups.empty
    assert joint.table.empty
    assert "No terms are collinear" in words(joint)
    assert joint.plot().axes


def test_bad_input(bodyfat, d):
    with pytest.raises(ValueError, match="overlap: 'thigh'"):
        bodyfat.joint_effects([["triceps", "thigh"], ["thigh", "midarm"]])
    with pytest.raises(ValueError, match="Did you mean 'thigh'"):
        bodyfat.joint_effects(["tigh", "triceps"])
    saturated = smc.ols("y ~ a + b", d[:3]).fit()
    for call in (
        saturated.joint_effects,
        saturated.importance,
        lambda: saturated.bounded_intervals(1),
    ):
        with pytest.raises(ValueError, match="residual degrees of freedom"):
            call()


def test_shrunk_and_pruned_fits_say_what_they_are_not(bodyfat):
    for fit in (bodyfat.ridge(), bodyfat.principal_components()):
        said = words(fit)
        assert not any(text in said for text in ("P>|t|", "pvalue", "tvalue"))
        assert "no valid test" in said
        assert f"{bodyfat.conf_int().loc['thigh', 0]:.3f}" in said
    assert bodyfat.prune().path.stand_ins[1] == ("thigh", "midarm")
    assert "now include the effects" in words(bodyfat.prune())


def test_no_sentence_moves_a_square_or_a_crowd(d):
    text = words(smc.ols("y ~ age + I(age**2)", d).fit().joint_effects())
    assert "A 1-unit increase in" not in text
    assert "res.effect(name)" in text
    meats = real("modeldata/meats")
    spectrum = smc.ols("fat ~ " + " + ".join(meats.filter(like="x_")), meats).fit().joint_effects()
    assert "A 1-unit increase" not in words(spectrum)
    assert (spectrum.table.population_bse > 4 * spectrum.table.joint_bse).all()


@pytest.mark.parametrize("clusters", [None, np.arange(200) % 20])
def test_the_population_adds_the_variance_of_the_weights(d, clusters):
    options = {} if clusters is None else {"cov_type": "cluster", "cov_kwds": {"groups": clusters}}
    full = smc.wls("y ~ a + b + g", d, weights=d.w).fit(**options)
    small = smf.wls("y ~ g + a", d, weights=d.w).fit()
    weights = np.linalg.pinv(small.model.wexog)
    one_minus_h = 1 - np.diag(small.model.wexog @ weights)
    terms = weights[-1] * np.asarray(small.wresid - full.wresid) / one_minus_h
    totals = terms if clusters is None else np.bincount(clusters, terms)
    row = full.joint_effects(["a", "b"]).table.loc["a"]
    assert_allclose(row.population_bse**2, row.joint_bse**2 + totals @ totals)


def test_a_scan_has_no_population_interval(d):
    joint = smc.scan("y ~ a + b", lambda: [d]).joint_effects(["a", "b"])
    assert joint.table.population_bse.isna().all()
    assert "within each group as known" in words(joint)
