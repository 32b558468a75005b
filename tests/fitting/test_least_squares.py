"""`fit()` from the factor: statsmodels' numbers where those are right, and right ones elsewhere."""

import pickle

import numpy as np
import pandas as pd
import patsy
import pytest
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import sm_collin as smc
from sm_collin.fitting import least_squares

from .. import support
from ..support import USES_FORMULAIC, general_covariance

N = 60
GROUPS = np.arange(N) // 4
COVARIANCES = {
    "nonrobust": None,
    "HC0": None,
    "HC3": None,
    "HAC": {"maxlags": 2},
    "cluster": {"groups": GROUPS},
    "fixed scale": {"scale": 2},
}
ERRORS = {
    "OLS": {},
    "WLS": {"weights": np.arange(N) % 5},
    "GLS": {"sigma": general_covariance(N)},
    "GLSAR": {"rho": np.array([0.4])},
}


@pytest.fixture(autouse=True, scope="module")
def _always_from_the_factor():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(least_squares, "SMALL_WORK", 0)
        yield


@pytest.mark.filterwarnings("ignore::RuntimeWarning", "ignore:covariance of constraints")
@settings(max_examples=80)
@given(
    st.integers(0, 999),
    st.sampled_from(list(ERRORS)),
    st.sampled_from(list(COVARIANCES)),
    st.sampled_from(["intercept", "none", "implicit", "trap", "sum", "zero"]),
)
def test_equals_statsmodels(seed, kind, cov_type, shape):
    rng = np.random.default_rng(seed)
    x, flag = rng.normal(2, 1, (N, 3)) * [1, 30, 0.1], np.arange(N) % 3 == 0
    extra = {
        "intercept": [np.ones(N)],
        "none": [],
        "implicit": [flag, ~flag],
        "trap": [np.ones(N), flag, ~flag],
        "sum": [np.ones(N), x[:, 0] + x[:, 1]],
        "zero": [np.ones(N), np.zeros(N)],
    }[shape]
    y, x = x[:, 0] + rng.normal(size=N), np.column_stack([*extra, x])
    options = COVARIANCES[cov_type]
    if kind == "GLSAR" and cov_type == "cluster":
        options = {"groups": GROUPS[1:]}
    ours, theirs = (
        getattr(module, kind)(y, x, **ERRORS[kind]).fit(cov_type=cov_type, cov_kwds=options)
        for module in (smc, sm)
    )
    if theirs.model.rank != np.linalg.matrix_rank(x) or np.abs(theirs.params).max() > 1e6:
        return  # its pseudoinverse kept a singular value that is only rounding
    assert ours.model._solution is not None
    assert (ours.df_model, ours.df_resid, ours.k_constant) == (
        theirs.df_model,
        theirs.df_resid,
        theirs.k_constant,
    )
    for name in ["params", "bse", "resid", "rsquared", "aic", "HC1_se", "normalized_cov_params"]:
        assert_allclose(getattr(ours, name), getattr(theirs, name), rtol=1e-7, atol=1e-9)
    assert_allclose(ours.eigenvals, theirs.eigenvals, atol=1e-9)
    assert_allclose(ours.model.pinv_wexog, theirs.model.pinv_wexog, atol=1e-10)


@pytest.mark.filterwarnings("ignore:.*kurtosistest")
def test_what_is_inherited_keeps_working(data):
    ours, theirs = (m.OLS(data.y, sm.add_constant(data[["a", "b"]])).fit() for m in (smc, sm))
    assert "pinv_wexog" not in vars(ours.model)
    assert str(ours.summary().tables[2]) == str(theirs.summary().tables[2])
    loaded = pickle.loads(pickle.dumps(ours))
    assert_allclose(loaded.get_robustcov_results("HC2").bse, theirs.HC2_se)
    assert_allclose(
        sm.stats.diagnostic.linear_reset(ours).pvalue,
        sm.stats.diagnostic.linear_reset(theirs).pvalue,
    )
    for method in ("qr", "pinv"):
        assert_allclose(ours.model.fit(method=method).params, theirs.params)
    ours = ours.model.fit()
    ours.remove_data()
    assert ours.model._solution is None
    iterated = [
        m.GLSAR(data.y, data[["a", "b"]], 2).iterative_fit(8, cov_type="HC1") for m in (smc, sm)
    ]
    assert_allclose(*(res.bse for res in iterated))


def test_filip_to_seven_digits():
    y, x = support.nist("filip")
    res = smc.OLS(y, x).fit()
    assert_allclose(res.params, support.exact_least_squares(y, x)[0], rtol=1e-7)
    assert res.collinearity().fit_warning is None


def test_units_do_not_matter(data):
    units = np.array([1, 1e9, 1e-9])
    x = sm.add_constant(data[["a", "b"]])
    scaled, plain = (
        smc.OLS(data.y, x * units).fit(cov_type="HC1"),
        sm.OLS(data.y, x).fit(cov_type="HC1"),
    )
    assert_allclose([scaled.params * units, scaled.bse * units], [plain.params, plain.bse])


def test_a_missing_value_is_named_without_a_constant(data):
    data.loc[1, "a"] = np.nan
    with pytest.raises(smc.DataError, match=r"missing.*'a'"):
        smc.OLS(data.y, data[["a", "b"]])


@pytest.mark.skipif(USES_FORMULAIC, reason="about patsy")
@pytest.mark.parametrize(
    "right",
    [
        "g * h * a",
        "0 + g:h + C(k, Poly):b",
        "C(g, Sum):bs(a, df=4) + I(a > 0)",
        "1",
        "C(g, levels=list('rqp'))",
    ],
)
def test_the_matrix_is_patsys(d, right):
    d = d.assign(h=np.where(d.c > 0, "u", "v"), k=d.index % 4, g=d.g.mask(d.index == 5))
    model, expected = (
        smc.ols(f"y ~ {right}", d[::-1]),
        patsy.dmatrices(f"y ~ {right}", d[::-1], return_type="dataframe"),
    )
    pd.testing.assert_frame_equal(model.data.orig_exog, expected[1], check_exact=True)


def test_a_design_as_hard_as_filips():
    """A polynomial of degree 10 over a range that is far from zero, as in NIST's problem."""
    rng = np.random.default_rng(0)
    t = rng.uniform(-8.8, -3.1, 82)
    x, y = np.vander(t, 11, increasing=True), np.tanh(t + 6) + rng.normal(0, 0.003, 82)
    assert np.linalg.cond(x) > 1e14
    params, vifs = support.exact_least_squares(y, x)
    # One coefficient happens to be near zero, which costs it a digit.
    has_extended_precision = np.finfo(np.longdouble).eps < 1e-18
    tolerance = 1e-9 if has_extended_precision else 1e-6
    res = smc.OLS(y, x).fit()
    assert_allclose(res.params, params, rtol=tolerance)
    assert_allclose(res.collinearity().vif, vifs, rtol=tolerance)
