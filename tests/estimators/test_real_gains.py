"""Tuning under AR(1) errors, and what shrinkage gains once its tuning is counted."""

import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

import sm_collin as smc
from sm_collin.estimators.draws import Draws
from sm_collin.estimators.filters import ESTIMATORS, RIDGE_RULES

from ..support import real, words

pytestmark = pytest.mark.filterwarnings("ignore::sm_collin.CollinWarning")
R = json.loads((Path(__file__).parents[1] / "reference" / "ridge.json").read_text())
MACRO = sm.datasets.macrodata.load_pandas().data
INVESTMENT = "realinv ~ realgdp + realcons + tbilrate"
FAT = smc.datasets.bodyfat()
FORMULA = "bodyfat ~ triceps + thigh + midarm"


def press_by_refits(res, left_out):
    x, y = res.model.wexog, res.model.wendog
    errors = [
        y[i] - x[i] @ np.linalg.lstsq(np.delete(x, i, 0), np.delete(y, i), rcond=None)[0]
        for i in np.delete(np.arange(len(y)), left_out)
    ]
    return np.sum(np.square(errors))


@pytest.mark.parametrize(("rho", "left_out"), [(0.9999, [0]), (0.5, [])])
def test_press_leaves_out_a_first_row_that_fixes_the_level(rho, left_out):
    res = smc.gls(INVESTMENT, MACRO, sigma=smc.AR1(rho)).fit()
    found = [res.ridge(0).press, res.liu(1).press, res.criteria()["press"]]
    assert_allclose(found, press_by_refits(res, left_out), rtol=1e-6)


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_tuning_near_a_unit_root_keeps_the_fit(estimator):
    res = smc.gls(INVESTMENT, MACRO, sigma=smc.AR1(0.999)).fit()
    assert getattr(res, estimator)("press").rsquared > 0.72


def test_press_leaves_out_each_units_first_row_in_a_shuffled_panel():
    data = real("plm/Grunfeld").sample(frac=1, random_state=0).reset_index(drop=True)
    sigma = smc.AR1(0.9999, groups=data.firm, time=data.year)
    res = smc.gls("inv ~ value + capital + C(firm)", data, sigma=sigma).fit()
    expected = press_by_refits(res, np.flatnonzero(data.year == data.year.min()))
    assert_allclose(res.ridge(0).press, expected, rtol=1e-6)
    assert_allclose(res.remedies().table.error.iloc[0], np.sqrt(expected / 190), rtol=1e-6)


def test_press_does_no_harm_to_rolling_forecasts():
    errors = []
    for end in range(120, len(MACRO), 3):
        res = smc.gls(INVESTMENT, MACRO[:end], sigma=smc.AR1(0.999)).fit()
        rows = MACRO[end - 1 : end + 1]
        residuals = [rows.realinv - fit.predict(rows) for fit in (res, res.ridge("press"))]
        errors.append([each @ [-0.999, 1] for each in residuals])
    plain, ridge = np.linalg.norm(errors, axis=0)
    assert ridge < 1.02 * plain


@pytest.mark.parametrize("kind", ["weights", "matrix"])
def test_the_error_of_remedies_is_in_the_units_of_the_response(kind):
    def error(scale):
        weights = scale * np.linspace(1, 3, len(FAT))
        res = smc.wls(FORMULA, FAT, weights=weights)
        if kind == "matrix":
            res = smc.gls(FORMULA, FAT, sigma=np.diag(1 / weights) + 1e-9 / scale)
        return res.fit().remedies().table.error.iloc[0]

    weights = np.linspace(1, 3, len(FAT))
    press = press_by_refits(smc.wls(FORMULA, FAT, weights=weights).fit(), [])
    assert_allclose([error(1), error(1e6)], np.sqrt(press / weights.sum()), rtol=1e-6)


@pytest.mark.parametrize("rule", [*RIDGE_RULES, "gcv", "press", "mse", "vif"])
def test_a_rule_gives_one_fit_under_both_scalings(rule):
    res = smc.wls(FORMULA, FAT, weights=np.arange(20.0)).fit()
    assert_allclose(res.ridge(rule, scaling="standard").params, res.ridge(rule).params, rtol=1e-7)


def test_the_conversions_to_glmnet_and_mass():
    cars = real("datasets/mtcars")
    res = smc.ols("mpg ~ wt + hp + disp", cars).fit()
    assert_allclose(res.ridge(0.5 / cars.mpg.std(ddof=0)).params, R["linear"], rtol=1e-6)
    logit = smc.logit("am ~ wt + hp + disp", cars).fit(disp=0)
    assert_allclose(logit.ridge(0.05).params, R["logit"], rtol=1e-5)
    assert_allclose(logit.ridge(32 * 0.05, scaling="standard").params, R["logit"], rtol=1e-5)
    assert_allclose(res.ridge(2, scaling="standard").params, R["mass"])
    for rule in "hkb", "lw":  # MASS has p − 2 for p
        assert_allclose(res.ridge(rule, scaling="standard").k / 3, R[rule])


def test_a_comparison_names_no_winner():
    comparison = smc.ols(FORMULA, FAT).fit().compare_estimators()
    assert comparison.dominance.loc["ridge", "least_squares"]
    assert "dominat" not in words(comparison)
    assert "Smallest" not in words(comparison)
    assert "favour shrinkage" in words(comparison)


def test_ridge_loses_on_the_body_fat_data():
    study = smc.ols(FORMULA, FAT).fit().compare_estimators().simulate(20_000, seed=0)
    table = study.table.set_index("estimator")
    found = table.relative_mse[["ridge", "liu", "almost_unbiased_liu"]]
    assert_allclose(found, [1.10, 0.92, 0.92], atol=0.03)
    assert abs(table.mse.iloc[0] - table.gls_mse_exact.iloc[0]) < 3 * table.mse_se.iloc[0]
    assert isinstance(study, smc.Simulation)
    assert "With the least-squares estimates as the truth" in words(study)
    assert str(pickle.loads(pickle.dumps(study))) == str(study)
    assert list(study.plot().axes[0].lines[0].get_xdata()) == list(table.relative_mse[1:])


RULES = [
    {name: each.default_rule for name, each in ESTIMATORS.items()},
    {"ridge": "mse", "almost_unbiased_ridge": "lw", "liu": "gcv", "principal_components": 2},
    {"ridge": "vif", "almost_unbiased_ridge": {"triceps": 1, "thigh": 0.1, "midarm": 0}},
    {"ridge": "press", "liu": "press", "principal_components": "press"},
]


@pytest.mark.parametrize("rules", RULES)
@pytest.mark.parametrize("sigma", [np.linspace(1, 9, 20), smc.AR1(0.6)], ids=["unequal", "AR(1)"])
def test_a_simulation_is_a_loop_of_refits(rules, sigma):
    res, beta = smc.gls(FORMULA, FAT, sigma=sigma).fit(), np.array([3, 1, 0.2, -0.5])
    comparison = res.compare_estimators(rules)
    study = comparison.simulate(12, beta=beta, seed=3).table.set_index("estimator")

    # The responses that those draws stand for
    canonical = comparison._canonical
    draws, q = Draws.of(canonical, beta, 12, 3), canonical.leave_one_out.least_squares.q
    unwhiten = np.linalg.inv(res.model.whiten(np.eye(20)))
    rng, losses = np.random.default_rng([3, 1]), []
    for qty, rss in zip(draws.qty, draws.rss, strict=True):
        noise = rng.standard_normal(20)
        noise -= q @ (q.T @ noise)
        y = unwhiten @ (q @ qty + noise * np.sqrt(rss) / np.linalg.norm(noise))
        refit = smc.gls(FORMULA, FAT.assign(bodyfat=y), sigma=sigma).fit()
        errors = refit.compare_estimators(rules).params.sub(beta, axis=0)
        losses.append((errors.mul(canonical.design.spreads, axis=0) ** 2).sum())
    assert_allclose(study.mse, pd.DataFrame(losses).mean(), rtol=1e-5)


def test_a_simulation_has_the_fits_robust_covariance_and_its_clusters():
    res = smc.ols(FORMULA, FAT).fit(cov_type="cluster", cov_kwds={"groups": np.arange(20) // 2})
    table = res.compare_estimators({"ridge": 0.1}).simulate(20_000, seed=0).table
    assert_allclose(table.mse, res.compare_estimators({"ridge": 0.1}).table.mse, rtol=0.04)
    assert res.compare_estimators({"ridge": "clusters"}).simulate(5, seed=0).table.mse.gt(0).all()


def test_the_truth_by_name_by_position_or_without_the_intercept():
    comparison = smc.ols(FORMULA, FAT).fit().compare_estimators()
    betas = [9, 1, 2, 3], [1, 2, 3], {"thigh": 2, "triceps": 1, "midarm": 3}
    first, *others = (comparison.simulate(50, beta=beta, seed=0).table.mse for beta in betas)
    assert_allclose(others, [first, first], rtol=1e-6)
    for beta in [1, 2], {"thigh": 2}, "largest", [1, 2, np.nan]:
        with pytest.raises((ValueError, TypeError), match="beta"):
            comparison.simulate(beta=beta)


def test_a_linkage_table_of_many_predictors_takes_the_most_correlated_pairs():
    data = sm.datasets.longley.load_pandas()
    table = smc.OLS(data.endog, sm.add_constant(data.exog)).fit().linkage_table()
    sizes = data.exog.corr().abs().where(np.triu(np.ones((6, 6), bool), 1)).stack()
    assert table.index.names == [" ~ ".join(pair) for pair in sizes.nlargest(6).index]
    assert "6 most correlated" in table.attrs["note"]
