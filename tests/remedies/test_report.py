import re

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

import sm_collin as smc

from ..reference.data import load
from ..support import real, vif_by_regression, words


@pytest.mark.parametrize("threshold", [10, 4])
@pytest.mark.parametrize("right", ["a + b + I(a + b + c / 9) + g", "age + I(age**2) + a + b"])
def test_each_call_gives_its_row(d, right, threshold):
    res = smc.ols(f"y ~ {right}", d).fit()
    remedies = res.remedies(threshold)
    assert list(remedies.table) == ["call", "max_vif", "rsquared", "error"]
    for label, row in remedies.table.iterrows():
        fit = eval(row.call, {"res": res})
        assert_allclose(fit.params, remedies.fits[label].params)
        assert_allclose(fit.rsquared, row.rsquared)
        press = fit.press if hasattr(fit, "press") else fit.criteria()["press"]
        assert_allclose(np.sqrt(press / 200), row.error)
        if hasattr(fit, "collinearity"):
            assert_allclose(fit.collinearity().terms.gvif_adjusted.max() ** 2, row.max_vif)
    assert remedies.table.max_vif["ridge to VIF"] <= threshold


def test_a_shrunk_factors_vif_from_the_definition(d):
    res = smc.ols("y ~ g + I(1.0 * (g == 'q') + c / 30)", d).fit()
    remedies = res.remedies()
    fit, x = remedies.fits["ridge to VIF"], res.model.exog
    cov = fit.cov_params().to_numpy()[1:3, 1:3] / res.scale
    factor = np.sqrt(np.linalg.det(cov @ np.cov(x[:, 1:3].T) * 199))
    assert_allclose(remedies.table.max_vif["ridge to VIF"], max(factor, fit.vif.iloc[-1]))


def test_advice(d):
    assert "No remedy is needed" in words(smc.ols("y ~ a + c", d).fit().remedies())
    powers = smc.ols("y ~ age + I(age**2) + a", d).fit().remedies()
    assert (powers.for_interpretation, powers.for_prediction) == ("recode", "as is")
    meats = real("modeldata/meats")
    spectra = smc.OLS(meats.fat, meats.filter(like="x_").assign(const=1)).fit().remedies()
    assert (spectra.for_interpretation, spectra.for_prediction) == ("as is", "ridge")
    assert "That is optimistic" in words(spectra)
    assert "x_0" not in words(spectra)


def test_pruning_is_for_description_and_spares_what_is_kept(bodyfat):
    remedies = bodyfat.remedies(keep="thigh")
    assert remedies.for_interpretation == "as is"
    assert "thigh" in remedies.fits["prune"].params
    assert "res.effect(name)" in words(remedies)
    assert "prune(keep=" in words(remedies)
    assert "liu" in remedies.table.index
    assert "liu" not in str(remedies)


def test_what_is_kept_survives_recoding(d):
    res = smc.ols("y ~ age + I(age**2) + I(age + c / 9) + np.log(b + 9) + b", d).fit()
    remedies = res.remedies(keep=["age", "b"])
    pruned = eval(remedies.table.call["prune"], {"res": res})
    assert_allclose(pruned.params, remedies.fits["prune"].params)
    assert "b" in pruned.params
    assert any(re.fullmatch(r"I\(age - [\d.]+\)", name) for name in pruned.params.index)
    with pytest.raises(ValueError, match="Did you mean 'age'"):
        res.remedies(keep="agee")


def test_ridge_is_advised_for_few_rows_without_a_high_vif():
    rng = np.random.default_rng(0)
    x = np.c_[np.ones(40), rng.normal(size=(40, 15))]
    remedies = smc.OLS(x.sum(axis=1) / 4 + rng.normal(size=40), x).fit().remedies()
    assert remedies.table.max_vif["as is"] < 10
    assert remedies.for_prediction == "ridge"


def test_a_time_series_gets_no_promise():
    macro = load("macrodata")
    remedies = smc.ols("realinv ~ realgdp + realcons + realdpi + pop", macro[:30]).fit().remedies()
    assert remedies.for_prediction == "as is"
    assert "says nothing of forecasts" in words(remedies)
    with pytest.warns(smc.BoundaryWarning):
        res = smc.gls("np.log(realcons) ~ np.log(m1) + cpi", macro, sigma=smc.AR1()).fit()
    assert res.remedies().table.error.isna().all()
    assert "on the boundary" in words(res.remedies())
    assert "use ridge" not in words(res.remedies())


def test_separation_names_the_terms_and_advises_no_shrunk_coefficients(d):
    d = d.assign(rare=1.0 * ((d.index < 12) & (d.z == 1)))
    remedies = smc.glm("z ~ a + rare", d, family=sm.families.Binomial()).fit().remedies()
    assert (remedies.for_interpretation, remedies.for_prediction) == ("as is", "ridge")
    assert "rare separates" in words(remedies)
    assert "no fit is valid" in words(remedies)
    assert np.isnan(remedies.table.error["as is"])


def left_out_by_refits(x, y, groups, penalty):
    errors = np.empty(len(y))
    for group in np.unique(groups):
        out = groups == group
        params = np.linalg.solve(x[~out].T @ x[~out] + np.diag(penalty), x[~out].T @ y[~out])
        errors[out] = y[out] - x[out] @ params
    return np.sqrt(np.mean(errors**2))


@pytest.mark.parametrize("n_groups", [8, 60])
def test_clusters_are_left_out_whole(d, n_groups):
    groups = np.random.default_rng(0).integers(n_groups, size=200)
    d = d.assign(twin=d.a + d.c / 20, level=np.cos(groups), y=d.y + 3 * np.sin(groups))
    res = smc.ols("y ~ a + twin + age + level", d).fit(
        cov_type="cluster", cov_kwds={"groups": groups}
    )
    remedies, k = res.remedies(), res.ridge("clusters").k
    x, y, table = res.model.exog, res.model.endog, remedies.table
    scales = 200 * x.var(axis=0)
    assert table.call["ridge"] == 'res.ridge("clusters")'
    assert_allclose(table.cluster_error["as is"], left_out_by_refits(x, y, groups, 0 * scales))
    errors = [left_out_by_refits(x, y, groups, step * k * scales) for step in (1, 0.8, 1.25)]
    assert_allclose(table.cluster_error["ridge"], errors[0])
    assert errors[0] == min(errors)
    pruned = remedies.fits["prune"].model.exog
    expected = left_out_by_refits(pruned, y, groups, 0 * pruned[0])
    assert_allclose(table.cluster_error["prune"], expected)


def test_single_rows_as_clusters_give_the_leave_one_out_errors(d):
    options = {"cov_type": "cluster", "cov_kwds": {"groups": np.arange(200)}}
    for res in (
        smc.wls("y ~ a + b + g", d, weights=d.w).fit(**options),
        smc.logit("z ~ a + b + g", d).fit(disp=0, **options),
    ):
        table = res.remedies().table
        assert_allclose(table.cluster_error, table.error, rtol=1e-6)


def test_a_panels_units_are_its_clusters_unless_each_has_a_dummy():
    firms = load("grunfeld")
    sigma = smc.AR1(0.5, groups=firms.firm, time=firms.year)
    table = smc.gls("invest ~ value + capital", firms, sigma=sigma).fit().remedies().table
    assert table.cluster_error["as is"] > table.error["as is"]
    fixed = smc.gls("invest ~ value + capital + firm", firms, sigma=sigma).fit().remedies()
    assert fixed.table.cluster_error.isna().all()
    assert "no new cluster can be predicted" in words(fixed)
    with pytest.raises(ValueError, match="needs a fit with clusters"):
        smc.ols("invest ~ value", firms).fit().ridge("clusters")


@pytest.mark.parametrize("method", ["ridge", "principal_components"])
def test_a_default_that_predicts_far_worse_than_press_warns(method):
    meats = real("modeldata/meats")[:172]
    res = smc.OLS(meats.fat, meats.filter(like="x_").assign(const=1)).fit()
    with pytest.warns(smc.TuningWarning, match=rf'{method}\("press"\)'):
        getattr(res, method)()


def test_an_interaction_is_not_sacrificed_to_its_own_overlap():
    res = smc.ols("Price ~ Car * Age + Mileage", real("Stat2Data/PorscheJaguar")).fit()
    assert res.remedies().for_interpretation != "prune"
    assert "Drop" not in words(res.collinearity())


def test_more_columns_than_rows():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(20, 1)) + rng.normal(size=(20, 40))
    remedies = smc.OLS(x.sum(axis=1), np.c_[np.ones(20), x]).fit().remedies()
    assert np.isnan(remedies.table.error["as is"])
    assert np.isfinite(remedies.table.error[remedies.for_prediction])


def test_a_vif_under_the_threshold_is_named():
    res = smc.ols("realcons ~ cpi + tbilrate + pop", load("macrodata")).fit()
    text = words(res.remedies(vif_threshold=1000))
    largest = max(vif_by_regression(res.model.exog))
    assert "No remedy is needed" not in text
    assert f"VIF is {largest:.3g}" in text
