"""Every fit says which coefficients are not estimable, and says it once."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from statsmodels.tools.sm_exceptions import SingularMatrixWarning

import sm_collin as smc

from ..support import make_week, words

D = make_week()
LOST = ["day[T.s]", "day[T.u]", "weekend"]
RIGHT = "day + weekend + x"
BINOMIAL = sm.families.Binomial()
FITS = {
    "ols": lambda: smc.ols(f"y ~ {RIGHT}", D).fit(),
    "pinv": lambda: smc.ols(f"y ~ {RIGHT}", D).fit(method="pinv"),
    "robust": lambda: smc.wls(f"y ~ {RIGHT}", D, weights=D.year).fit(cov_type="HC3"),
    "ar1": lambda: smc.gls(f"y ~ {RIGHT}", D, sigma=smc.AR1()).fit(),
    "glsar": lambda: smc.glsar(f"y ~ {RIGHT}", D, rho=1).iterative_fit(),
    "scan": lambda: smc.scan(f"y ~ {RIGHT}", lambda: [D[:200], D[200:]]),
    "glm": lambda: smc.glm(f"b ~ {RIGHT}", D, family=BINOMIAL).fit(),
    "glm by statsmodels": lambda: smc.glm(f"b ~ {RIGHT}", D, family=BINOMIAL).fit(attach_wls=True),
    "logit": lambda: smc.logit(f"b ~ {RIGHT}", D).fit(disp=0),
    "robust logit": lambda: smc.logit(f"b ~ {RIGHT}", D).fit(disp=0, cov_type="HC1"),
}


def recorded(call):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        return call(), caught


@pytest.mark.filterwarnings("ignore:covariance of constraints")  # of statsmodels' robust F test
@pytest.mark.parametrize("kind", FITS)
def test_one_warning_and_a_note_name_the_coefficients(kind):
    res, (warning,) = recorded(FITS[kind])
    assert warning.filename == __file__
    assert isinstance(warning.message, SingularMatrixWarning)
    assert isinstance(warning.message, smc.RankWarning)
    assert str(warning.message).startswith("The design matrix is rank-deficient.")
    for text in (str(warning.message), words(res.summary())):
        assert "exact collinearity: day[T.s], day[T.u] and weekend." in text
        assert "collinearity()" in text


@pytest.mark.parametrize("kind", ["ols", "glm", "logit"])
def test_refits_do_not_warn(kind):
    res = FITS[kind]()
    calls = [res.recode, res.remedies, lambda: res.prune(keep=["day", "weekend"]).results]
    for call in calls:
        assert not [w for w in recorded(lambda c=call: str(c()))[1] if "rank-def" in str(w.message)]


@pytest.mark.parametrize("name", ["ols", "glm"])
def test_linear_and_glm_fits_keep_statsmodels_numbers(name):
    ours, theirs = (getattr(api, name)(f"y ~ {RIGHT}", D).fit() for api in (smc, smf))
    assert_allclose(ours.params, theirs.params)
    # statsmodels' GLM takes its scale from a solution that ignores the rank, and is 0.02% off.
    assert_allclose(ours.bse, smf.ols(f"y ~ {RIGHT}", D).fit().bse)
    assert "Not estimable" in words(smc.extend(theirs).summary())
    assert "Not estimable" not in words(getattr(smc, name)("y ~ day + year", D).fit().summary())


def test_rows_of_weight_zero_can_cause_the_dependency():
    weights = 1.0 * (D.weekend == 0)
    with pytest.warns(smc.RankWarning, match="collinearity: weekend"):
        smc.glm("b ~ weekend + x", D, family=BINOMIAL, var_weights=weights).fit()


@pytest.mark.parametrize("options", [{}, {"cov_type": "HC1"}, {"method": "bfgs", "maxiter": 200}])
def test_a_logit_has_no_tests_of_them_and_the_right_ones_of_the_rest(options):
    res = pickle.loads(pickle.dumps(smc.logit(f"b ~ {RIGHT}", D).fit(disp=0, **options)))
    full_rank = smf.logit("b ~ day + x", D).fit(disp=0, **options)
    for values in (res.bse, res.tvalues, res.pvalues, res.conf_int()[0]):
        assert sorted(values.index[values.isna()]) == LOST
    assert np.isnan(res.t_test("weekend").pvalue)
    assert np.isnan(res.wald_test("weekend, x", scalar=True).pvalue)
    assert np.isnan(res.get_margeff().margeff_se).sum() == len(LOST)

    def figures(fit):
        return [
            fit.bse["x"],
            fit.t_test("day[T.s] - day[T.u]").sd.item(),
            fit.wald_test("x, day[T.m]", scalar=True).statistic,
            fit.get_prediction(D[:1]).se.item(),
            fit.get_margeff().margeff_se[-1],
        ]

    assert_allclose(figures(res), figures(full_rank), rtol=2e-3)


@pytest.mark.skipif(sm.__version__ < "0.15", reason="no summary without the data before 0.15")
def test_the_note_outlasts_the_data():
    res = FITS["logit"]()
    res.summary()
    res.remove_data()
    assert "and weekend" in words(res.summary())


def test_an_array_model_has_statsmodels_names():
    x = pd.DataFrame({"a": D.x, "b": 2 * D.x, "c": D.year}).to_numpy()
    with pytest.warns(smc.RankWarning, match="collinearity: x1 and x2"):
        smc.Logit(D.b.to_numpy(), x).fit(disp=0)
