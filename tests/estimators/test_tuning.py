import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import sm_collin as smc


@pytest.mark.parametrize("rule", ["mse", "gcv", "press"])
@pytest.mark.parametrize(
    "estimator", ["ridge", "almost_unbiased_ridge", "liu", "almost_unbiased_liu"]
)
def test_rules_find_the_numerical_minimum(bodyfat, estimator, rule):
    method, is_ridge = getattr(bodyfat, estimator), "ridge" in estimator
    grid = np.geomspace(1e-6, 10, 50) if is_ridge else np.linspace(-2, 1, 50)

    def criterion(value):
        return getattr(method(value), rule)

    best = np.argmin([criterion(value) for value in grid])
    found = optimize.minimize_scalar(criterion, tuple(grid[best - 1 : best + 2]), tol=1e-10)
    assert_allclose(method(rule).k if is_ridge else method(rule).d, found.x, rtol=1e-5)


def test_closed_form_rules(cement):
    x = stats.zscore(cement.model.exog[:, 1:]) / np.sqrt(13)
    gamma, vectors = np.linalg.eigh(x.T @ x)
    alpha2, s2 = (vectors.T @ x.T @ cement.model.endog / gamma) ** 2, cement.scale
    for rule, k in {
        "hk": s2 / alpha2.max(),
        "hkb": 4 * s2 / alpha2.sum(),
        "lw": 4 * s2 / (gamma @ alpha2),
        "kibria_am": np.mean(s2 / alpha2),
        "kibria_gm": stats.gmean(s2 / alpha2),
        "kibria_median": np.median(s2 / alpha2),
    }.items():
        assert_allclose(cement.ridge(rule).k, k)
    squared, second = (gamma + 1) ** 2, (s2 + gamma * alpha2) / gamma
    for rule, d in {
        "mse": sum((alpha2 - s2) / squared) / sum(second / squared),
        "mm": 1 - s2 * sum(1 / (gamma * (gamma + 1))) / sum(alpha2 / squared),
        "cl": 1 - s2 * sum(1 / (gamma + 1)) / sum(gamma * alpha2 / squared),
    }.items():
        assert_allclose(cement.liu(rule).d, d)
    expected = 1 - np.sqrt(sum(s2 / (gamma * squared)) / sum(second / squared**2))
    assert_allclose(cement.almost_unbiased_liu().d, expected)


def test_useless_regressors_put_k_on_the_boundary(data):
    data["y"] = smc.ols("y ~ a + b", data).fit().resid + 1e-3 * data.a
    with pytest.warns(smc.BoundaryWarning, match="do not seem to predict"):
        fit = smc.ols("y ~ a + b", data).fit().ridge()
    assert_allclose(fit.params[1:], 0, atol=1e-9)


def test_a_nearly_perfect_fit_has_an_interior_minimum(data):
    assert 0 < smc.ols("I(a + 1e-6 * c) ~ a + b", data).fit().ridge().k < 1e-9


@pytest.mark.parametrize(
    ("method", "value", "message"),
    [
        ("ridge", -1, "k must be finite and not negative"),
        ("liu", np.inf, "d must be finite"),
        ("liu", [0.5, 0.5], "length 4"),
        ("ridge", "gvc", "Did you mean 'gcv'"),
        ("almost_unbiased_liu", "mm", "must be one of"),
        ("principal_components", 5, "n_components"),
    ],
)
def test_bad_values(cement, method, value, message):
    with pytest.raises(ValueError, match=message):
        getattr(cement, method)(value)


@pytest.mark.parametrize("estimator", ["ridge", "almost_unbiased_ridge"])
@pytest.mark.parametrize("threshold", [10, 3])
def test_the_least_k_that_meets_a_vif_threshold(cement, estimator, threshold):
    method = getattr(cement, estimator)
    fit = method("vif", vif_threshold=threshold)
    assert fit.vif.max() <= threshold < method(fit.k * (1 - 1e-6)).vif.max()
    assert method("vif", vif_threshold=300).k == 0


def test_components_by_press(cement):
    presses = [cement.principal_components(count).press for count in range(5)]
    assert cement.principal_components("press").n_components == np.argmin(presses)


def test_a_poor_choice_warns_and_names_a_better_rule(cement):
    with pytest.warns(smc.TuningWarning, match=r'3\.81 times.*liu\("press"\)'):
        assert cement.liu().press > 2 * cement.criteria()["press"]
    assert cement.liu("press").press <= cement.criteria()["press"]
