import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.linalg import inv
from numpy.testing import assert_allclose
from statsmodels.iolib.summary2 import summary_col

import sm_collin as smc
from sm_collin.estimators import filters
from sm_collin.estimators.base import setting_of
from sm_collin.estimators.fit import term_vifs_of

from .. import support
from ..reference.data import load
from ..support import make_data, words

SCALINGS = ["none", "unit", "centered", "correlation", "standard"]
FAMILY = ["ridge", "almost_unbiased_ridge", "liu", "almost_unbiased_liu"]


def dense_map(estimator, gram, value, penalty):
    """The paper's matrix that takes least squares to the estimate."""
    if "ridge" in estimator:
        step = inv(gram + value * penalty) @ (value * penalty)
    else:
        step = inv(gram + penalty) @ ((1 - value) * penalty)
    return np.eye(len(gram)) - (step @ step if "almost" in estimator else step)


def test_cement_matches_liureg_lmridge_and_lrmest(cement):
    liu, almost = cement.liu(0.5, scaling="none"), cement.almost_unbiased_liu(0.5, scaling="none")
    for fit, expected in [
        (
            cement.liu(0.5, scaling="centered"),
            [68.711458, 1.4822928, 0.44603318, 0.033042511, -0.20718877],
        ),
        (cement.liu(0.5), [76.413099, 1.0898255, 0.3727833, -0.11964229, -0.18882165]),
        (cement.ridge(0.01), [82.675564, 1.3152096, 0.30611536, -0.1290181, -0.34293876]),
    ]:
        assert_allclose(fit.params, expected, rtol=1e-7)
    assert_allclose(liu.params, [31.2642, 1.8646, 0.8327, 0.4246, 0.1715], atol=5e-5)
    assert_allclose(almost.params, [46.8538, 1.7110, 0.6705, 0.2655, 0.0130], atol=5e-5)
    assert_allclose(almost.bse, [52.5958, 0.5726, 0.5442, 0.5764, 0.5329], atol=5e-5)
    assert_allclose([liu.mse, almost.mse], [2201.2404, 3009.5153], atol=5e-5)


def test_matches_lm_ridge(r_answers):
    res = smc.ols("TOTEMP ~ GNPDEFL + GNP + UNEMP + ARMED + POP + YEAR", load("longley")).fit()
    path = res.shrinkage_path("ridge", values=r_answers["ridge"]["k"], scaling="standard")
    assert_allclose(path.params, r_answers["ridge"]["params"], rtol=1e-9)


@pytest.mark.parametrize("estimator", FAMILY)
@pytest.mark.parametrize("cov_type", ["nonrobust", "HC3"])
def test_dense_formulas_under_a_general_v(data, estimator, cov_type):
    v = support.general_covariance(len(data))
    res = smc.gls("y ~ a + b + c", data, sigma=v).fit(cov_type=cov_type)
    gram = res.model.exog.T @ inv(v) @ res.model.exog
    mapping = dense_map(estimator, gram, 0.4, np.eye(4))
    fit, bias = getattr(res, estimator)(0.4, scaling="none"), (mapping - np.eye(4)) @ res.params
    mse = mapping @ res.cov_params().to_numpy() @ mapping.T + np.outer(bias, bias)
    assert_allclose(fit.params, mapping @ res.params)
    assert_allclose(fit.bias, bias)
    assert_allclose(fit.mse_matrix, mse)
    assert_allclose([fit.mse, fit.df_effective], [np.trace(mse), np.trace(mapping)])
    rss = fit.resid @ inv(v) @ fit.resid
    assert_allclose(fit.gcv, rss / (1 - np.trace(mapping) / 40) ** 2)


@pytest.mark.parametrize("scaling", SCALINGS)
@pytest.mark.parametrize("formula", ["y ~ a + b + g", "y ~ 0 + a + b", "y ~ 0 + g + a + b"])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"cov_type": "cluster", "cov_kwds": {"groups": np.arange(40) % 9}, "use_t": True},
        {"cov_type": "HC1"},
    ],
)
def test_no_shrinkage_is_the_parent(data, formula, scaling, options):
    res = smc.wls(formula, data, weights=data.wt).fit(**options)
    for fit in (res.ridge(0, scaling=scaling), res.almost_unbiased_liu(1, scaling=scaling)):
        for name in ("params", "bse", "pvalues", "resid"):
            pd.testing.assert_series_equal(getattr(fit, name), getattr(res, name), rtol=1e-8)
        assert_allclose(fit.conf_int(0.1), res.conf_int(0.1))
        assert_allclose(fit.vif, res.collinearity().vif)


@pytest.mark.parametrize("scaling", SCALINGS)
def test_filip_to_six_digits(scaling):
    y, x = support.nist("filip")
    fit = smc.OLS(y, x).fit().liu(1, scaling=scaling)
    assert_allclose(fit.params, support.exact_least_squares(y, x)[0], rtol=1e-6)
    assert_allclose(fit.params.iloc[0], -1467.489614, rtol=1e-6)


@pytest.mark.parametrize("estimator", FAMILY)
@pytest.mark.parametrize("scaling", ["none", "correlation"])
def test_press_equals_refits(data, estimator, scaling):
    res = smc.wls("y ~ a + b + c", data, weights=data.wt).fit()
    x, y = res.model.wexog, res.model.wendog
    spreads = [0] + [support.rss(column, x[:, :1]) for column in x.T[1:]]
    penalty, errors = np.eye(4) if scaling == "none" else np.diag(spreads), []
    for row in range(len(y)):
        rest, target = np.delete(x, row, axis=0), np.delete(y, row)
        params = dense_map(estimator, rest.T @ rest, 0.3, penalty) @ np.linalg.pinv(rest) @ target
        errors.append(y[row] - x[row] @ params)
    assert_allclose(getattr(res, estimator)(0.3, scaling=scaling).press, np.sum(np.square(errors)))


@pytest.mark.parametrize("estimator", FAMILY)
def test_bias_and_covariance_against_simulation(data, estimator):
    res = smc.gls("y ~ a + b", data, sigma=smc.AR1(0.5)).fit()
    fit, x, v = getattr(res, estimator)(0.3), res.model.exog, support.ar1_matrix(0.5, 40)
    # The estimator is linear in y, so its answers to unit vectors give it for any draw.
    weights = [
        getattr(smc.GLS(y, x, smc.AR1(0.5)).fit(), estimator)(0.3).params for y in np.eye(40)
    ]
    draws = np.random.default_rng(0).multivariate_normal(x @ res.params, res.scale * v, 40_000)
    estimates = draws @ np.array(weights)
    assert (abs(estimates.mean(axis=0) - res.params - fit.bias) < 4 * fit.bse / 200).all()
    assert_allclose(np.cov(estimates.T), fit.cov_params(), atol=0.03 * fit.bse.max() ** 2)


def test_a_vector_has_one_value_per_eigenvalue(cement):
    x, k = cement.model.exog, np.array([0, 1, 2, 3, 4.0])
    vectors = np.linalg.eigh(x.T @ x)[1][:, ::-1]
    expected = np.linalg.solve(x.T @ x + vectors * k @ vectors.T, x.T @ cement.model.endog)
    assert_allclose(cement.ridge(k, scaling="none").params, expected, rtol=1e-7)


def test_principal_components(cement):
    x = cement.model.exog[:, 1:] - cement.model.exog[:, 1:].mean(axis=0)
    fit = cement.principal_components(2)
    scores = x / np.linalg.norm(x, axis=0) @ fit.loadings.to_numpy()
    assert_allclose(scores.T @ scores, np.diag(fit.components.eigenvalue), atol=1e-12)
    fits = [smc.OLS(cement.model.endog, np.c_[np.ones(13), scores[:, :m]]).fit() for m in range(5)]
    assert_allclose(fit.fittedvalues, fits[2].fittedvalues)
    assert_allclose(fit.components.tvalue, fits[4].tvalues[1:])
    best = np.argmin([res.ssr / res.df_resid**2 for res in fits])
    assert cement.principal_components().n_components == best
    assert "Loadings" in str(fit)


def test_predict_from_raw_data(data):
    res = smc.ols("y ~ center(a) + np.log(wt) + g", data).fit()
    new = data.drop(columns="y")[:6].set_axis(list("ppqqrr")).astype({"a": "Float64"})
    new.iloc[2, 0] = pd.NA
    fit = pickle.loads(pickle.dumps(res.ridge(0.2)))
    assert_allclose(fit.predict(new), fit.fittedvalues[:6].mask(np.arange(6) == 2))
    assert list(fit.predict(new).index) == list("ppqqrr")
    with pytest.raises(ValueError, match="lack 'wt'"):
        fit.predict(new.drop(columns="wt"))
    with pytest.raises(ValueError, match="zzz"):
        fit.predict(new.assign(g="zzz"))


def test_implicit_constant_is_not_shrunk(data):
    fit = smc.ols("y ~ 0 + g + a", data).fit().ridge(1e12)
    assert_allclose(fit.params[:3], data.groupby("g").y.mean())


def test_exact_dependence():
    rng = np.random.default_rng(0)
    x, y = rng.normal(size=(10, 25)), rng.normal(size=10)
    res, z = smc.OLS(y, np.c_[np.ones(10), x]).fit(), x - x.mean(axis=0)
    fit = res.ridge(2, scaling="centered")
    assert_allclose(fit.params[1:], np.linalg.solve(z.T @ z + 2 * np.eye(25), z.T @ y))
    assert fit.bse.isna().all()
    assert "No residual degrees of freedom" in words(fit)
    with pytest.raises(ValueError, match="degrees of freedom"):
        res.ridge("hkb")
    twice = smc.OLS(y, x[:, [0, 1, 1]]).fit()
    with pytest.warns(smc.RankWarning, match="x2 and x3"):
        assert_allclose(twice.liu(1, scaling="none").params, twice.params)


@given(st.integers(0, 999), st.sampled_from(FAMILY), st.sampled_from([1e-9, 1e9]))
def test_units_and_order_do_not_matter(seed, estimator, unit):
    data = make_data(seed=seed)
    moved = data.assign(a=data.a * unit, b=data.b + 1e3).sample(frac=1, random_state=seed)
    first = getattr(smc.wls("y ~ a + b + c", data, weights=data.wt).fit(), estimator)()
    second = getattr(smc.wls("y ~ c + b + a", moved, weights=7 * moved.wt).fit(), estimator)()
    assert_allclose(second.fittedvalues.sort_index(), first.fittedvalues, rtol=1e-7)


@pytest.mark.parametrize("estimator", FAMILY)
def test_dominance_is_the_matrix_criterion(data, estimator):
    res = smc.ols("y ~ 0 + a + b + c", data.assign(c=data.c / 9)).fit()
    fits = [getattr(res, estimator)(v, scaling="unit") for v in (0.003, 0.1, 0.9, 0.99, 1.5)]
    fits += [res.ridge(0.5, scaling="none"), res.ridge(0)]
    verdicts = {
        (first.dominates(second), np.linalg.eigvalsh(second.mse_matrix - first.mse_matrix)[0] > 0)
        for first in fits
        for second in fits
    }
    assert verdicts == {(True, True), (False, False)}


def test_theorems_3_and_4(cement):
    gamma, vectors = np.linalg.eigh(cement.model.exog.T @ cement.model.exog)
    alpha, sigma2 = vectors.T @ cement.params, cement.scale
    for d in (0.01, 0.2, 0.6, 0.95):
        form = (1 - d) ** 2 * (alpha**2 * gamma / (2 * (gamma + 1) ** 2 - (1 - d) ** 2)).sum()
        assert cement.almost_unbiased_liu(d, scaling="none").dominates(cement) == (form <= sigma2)
    for d in (1.2, 2.0, 2.9):
        step = (1 - d) / (gamma + 1)
        saved = sigma2 * ((1 - step) ** 2 - (1 - step**2) ** 2) / gamma
        bias1, bias2 = step * alpha, step**2 * alpha
        form = bias2 @ np.linalg.solve(np.diag(saved) + np.outer(bias1, bias1), bias2)
        almost, liu = cement.almost_unbiased_liu(d, scaling="none"), cement.liu(d, scaling="none")
        assert almost.dominates(liu) == (form <= 1)


def test_dominance_needs_the_same_regression(cement, bodyfat):
    with pytest.raises(ValueError, match="same model"):
        cement.ridge().dominates(bodyfat)


def test_comparison_path_and_summary(cement):
    comparison, fit = cement.compare_estimators(), cement.ridge()
    assert_allclose(comparison.table.variance + comparison.table.squared_bias, comparison.table.mse)
    assert_allclose(comparison.table.loc["ridge", ["press", "max_vif"]], [fit.press, fit.vif.max()])
    assert comparison.dominance.loc["ridge", "least_squares"] == fit.dominates(cement)
    path = cement.shrinkage_path()
    assert path.params.index[0] < path.chosen == fit.k < path.params.index[-1]
    assert path.plot().axes[1].lines[-1].get_xdata()[0] == fit.k
    for phrase in ('rule "gcv"', '"correlation"', "no valid test", "plug-in", "LS VIF"):
        assert phrase in words(fit)


@pytest.mark.parametrize("kind", [pd.Series, dict])
def test_a_penalty_for_each_named_column(d, kind):
    res, penalties = smc.ols("y ~ a + b + age", d).fit(), {"age": 7, "a": 0, "b": 5}
    fit, x = res.ridge(kind(penalties), scaling="centered"), res.model.exog
    inverse = np.linalg.inv(x.T @ x + np.diag([0, 0, 5, 7]))
    assert_allclose(fit.params, inverse @ x.T @ d.y)
    assert_allclose(fit.cov_params(), res.scale * inverse @ x.T @ x @ inverse)
    hat = x @ inverse @ x.T
    assert_allclose(fit.press, (((d.y - hat @ d.y) / (1 - np.diag(hat))) ** 2).sum())
    assert fit.k.to_dict() == penalties
    assert "k = 0, 5.000 and 7.000" in str(fit)


def test_labels_are_never_ignored(cement):
    by_component = pd.Series({"PC4": 1, "PC3": 0.5, "PC2": 0, "PC1": 0})
    assert_allclose(cement.ridge(by_component).params, cement.ridge([0, 0, 0.5, 1]).params)
    with pytest.raises(ValueError, match="no value for x4"):
        cement.ridge({"x1": 1, "x2": 1, "x3": 1})
    with pytest.raises(TypeError, match="by column"):
        cement.liu(pd.Series(0.5, ["x1", "x2", "x3", "x4"]))


def test_a_misjudged_rank_does_not_reach_a_shrunk_fits_covariance(data):
    res = smc.ols("y ~ I(a * 1e9) + I(b * 1e-9)", data).fit(method="pinv", cov_type="HC1")
    expected = smc.ols("y ~ a + b", data).fit(cov_type="HC1").bse
    assert_allclose(res.ridge(0).bse * [1, 1e9, 1e-9], expected)


def test_shrunk_fits_stand_beside_statsmodels_results(cement, tmp_path):
    logit = smc.logit("pr ~ cap + t2", smc.datasets.nuclear()).fit(disp=0)
    for res, fit in [(cement, cement.ridge(0.01)), (logit, logit.ridge(0.1))]:
        with pytest.warns(smc.CollinWarning, match="not valid"):
            table = summary_col([res, fit], stars=False).tables[0]
        assert table.iloc[0, 1] == f"{fit.params.iloc[0]:.4f}"
        fit.save(tmp_path / "fit.pickle")
        assert type(fit).load(tmp_path / "fit.pickle").params.equals(fit.params)
    assert_allclose(
        [cement.ridge(0).rsquared, cement.ridge(0).rsquared_adj],
        [cement.rsquared, cement.rsquared_adj],
    )


def test_a_new_estimator_brings_its_own_filter(cement, monkeypatch):
    class Squared(filters.Estimator):
        title, parameter = "Squared", "k"

        def filter(self, gamma, k):
            return gamma**2 / (gamma**2 + k), k / (gamma**2 + k)

    monkeypatch.setitem(filters.ESTIMATORS, "squared", Squared())
    fit = cement.shrinkage_path("squared").fit
    gamma = np.linalg.eigvalsh(np.corrcoef(cement.model.exog[:, 1:].T))[::-1]
    assert_allclose(fit.params, cement.ridge(fit.k / gamma).params)


def test_what_other_modules_read_of_a_fit(cement):
    fit = cement.ridge(0.01)
    assert setting_of(fit).value == fit.k
    assert_allclose(term_vifs_of(fit), fit.vif)
    cement.ridge(1e6)  # a value that was given draws no warning
    with pytest.warns(smc.TuningWarning):
        cement.liu()
