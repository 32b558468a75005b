import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from statsmodels.iolib.summary2 import summary_col
from statsmodels.regression.linear_model import RegressionResults, RegressionResultsWrapper
from statsmodels.tools.sm_exceptions import ValueWarning

import sm_collin as smc

from .support import USES_FORMULAIC, general_covariance, make_data

OPTIONS = {
    "ols": {},
    "wls": {"weights": make_data().wt},
    "gls": {"sigma": general_covariance(40)},
    "glsar": {"rho": 0.4},
}


@pytest.mark.parametrize("kind", OPTIONS)
@pytest.mark.parametrize("cov_type", ["nonrobust", "HC1"])
def test_same_numbers_as_statsmodels(data, kind, cov_type, tmp_path):
    ours, theirs = (
        getattr(module, kind)("y ~ a + g", data, **OPTIONS[kind]).fit(cov_type=cov_type)
        for module in (smc, smf)
    )
    assert isinstance(ours, RegressionResultsWrapper)
    assert isinstance(ours._results, type(theirs._results))
    ours.save(tmp_path / "fit.pickle")
    for res in (ours, sm.load(tmp_path / "fit.pickle"), smc.extend(theirs)):
        assert res.params.equals(theirs.params)
        pd.testing.assert_frame_equal(res.conf_int(), theirs.conf_int(), rtol=1e-13, atol=0)
        assert str(res.summary().tables[1]) == str(theirs.summary().tables[1])
        assert_allclose(
            res.get_prediction(data[:5]).se_mean, theirs.get_prediction(data[:5]).se_mean
        )
        assert_allclose(
            res.get_robustcov_results("HC0").collinearity().vif, ours.collinearity().vif
        )


def test_anova_lm_and_summary_col(data):
    ours, theirs = (module.ols("y ~ a + g", data).fit() for module in (smc, smf))
    assert sm.stats.anova_lm(ours, typ=2).equals(sm.stats.anova_lm(theirs, typ=2))
    assert str(summary_col([ours])) == str(summary_col([theirs]))


def test_formulas_see_local_names(data):
    def double(x):
        return 2 * x

    for make in (smc.ols, smc.wls, smc.gls, smc.glsar, smc.OLS.from_formula):
        assert_allclose(make("y ~ double(a)", data).exog[:, 1], double(data.a))

    def fit_for_caller():
        return smc.ols("y ~ double(a)", data, eval_env=2)

    assert_allclose(fit_for_caller().exog[:, 1], double(data.a))
    loaded = pickle.loads(pickle.dumps(smc.ols("y ~ double(a) + b", data).fit()))
    assert list(loaded.collinearity().vif.index) == ["double(a)", "b"]


@pytest.mark.skipif(USES_FORMULAIC, reason="formulaic keeps no local names for predict")
def test_loaded_results_predict_with_local_values(data):
    power = 3  # noqa: F841
    res = smc.ols("y ~ I(a**power) + bs(b, df=4) + C(g, Sum) + center(c)", data).fit()
    assert_allclose(pickle.loads(pickle.dumps(res)).predict(data[:5]), res.fittedvalues[:5])


def test_a_misspelt_keyword_warns(data):
    with pytest.warns(ValueWarning, match="weight"):
        smc.wls("y ~ a", data, weight=data.wt)


def test_extend_leaves_the_original_alone(data):
    original = smf.ols("y ~ a + b", data).fit()
    smc.extend(original).remove_data()
    assert not hasattr(original, "collinearity")
    assert len(original.resid) == len(original.model.exog) == 40
    with pytest.raises(TypeError, match="RLM"):
        smc.extend(smf.rlm("y ~ a", data).fit())
    with pytest.raises(TypeError, match="Regularized"):
        smc.extend(smf.ols("y ~ a", data).fit_regularized())


@pytest.mark.slow
def test_register_is_opt_in():
    script = """
import sm_collin as smc, statsmodels.formula.api as smf, sys
res = smf.wls("y ~ x1 + x2", smc.datasets.cement()).fit()
assert not hasattr(res, "collinearity") and "matplotlib.pyplot" not in sys.modules
smc.register()
assert res.collinearity().vif.equals(smc.collinearity(res).vif)
assert res.stepwise().results.ridge().k > 0
"""
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
    assert not hasattr(RegressionResults, "collinearity")


def test_glsar_results_keep_their_rho(data):
    model = smc.glsar("y ~ a + b", data, rho=0.9)
    first, last = model.fit(), model.iterative_fit()
    expected = smc.glsar("y ~ a + b", data, rho=0.9).fit()
    assert_allclose(first.collinearity().vif, expected.collinearity().vif)
    assert smc.extend(last).iter == smf.glsar("y ~ a + b", data, rho=0.9).iterative_fit().iter

    plain = smf.glsar("y ~ a + b", data, rho=0.9)
    stale = plain.fit()
    smc.collinearity(plain.iterative_fit())
    with pytest.raises(ValueError, match="rho has changed"):
        smc.collinearity(stale)


@pytest.mark.parametrize("value", [np.inf, -np.inf])
@pytest.mark.parametrize("column", ["a", "y"])
def test_infinite_values_are_named(data, column, value):
    data.loc[3, column] = value
    with pytest.raises(ValueError, match=f"infinite values in '{column}'"):
        smc.ols("y ~ a + b", data)


def test_bad_weights_are_refused(data):
    for weights in (data.b, np.ones(3)):
        with pytest.raises(ValueError, match="weights"):
            smc.wls("y ~ a", data, weights=weights)
