"""Trends, differencing and baselines hide dependencies that the raw columns do not show."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from statsmodels.discrete.conditional_models import ConditionalLogit

import sm_collin as smc

from ...support import make_faulty, words

pytestmark = pytest.mark.filterwarnings("ignore")  # statsmodels', of these fits
D, MACRO = make_faulty(), sm.datasets.macrodata.load_pandas().data


def test_a_trend_is_a_regressor():
    data = MACRO.infl, MACRO[["pop", "tbilrate"]]
    in_state = sm.tsa.SARIMAX(*data, order=(1, 0, 0), trend="ct").fit(disp=0, maxiter=500)
    in_columns = sm.tsa.ARIMA(*data, order=(1, 0, 0), trend="ct").fit()
    vifs = [smc.collinearity(res).vif["pop"] for res in (in_state, in_columns)]
    assert_allclose(vifs, 400, rtol=0.2)


@pytest.mark.parametrize("simple", [False, True])
def test_differencing_can_cause_exact_dependence(simple):
    quarters = pd.get_dummies(MACRO.quarter, "q", drop_first=True, dtype=float).assign(
        u=MACRO.unemp
    )
    seasonal = sm.tsa.SARIMAX(
        MACRO.infl, quarters, seasonal_order=(0, 1, 0, 4), simple_differencing=simple
    )
    timed = MACRO[["unemp"]].assign(t=np.arange(203.0))
    drifting = sm.tsa.SARIMAX(
        MACRO.infl, timed, order=(1, 1, 0), trend="c", simple_differencing=simple
    )
    for model, aliased in [(seasonal, list(quarters)[:3]), (drifting, ["t"])]:
        assert (
            smc.collinearity(model).aliased
            == smc.collinearity(model.fit(disp=0)).aliased
            == aliased
        )


def test_a_constant_is_redundant_beside_a_baseline():
    model = sm.PHReg(D.w, sm.add_constant(D[["x", "z"]]))
    assert "const is constant (1)" in words(smc.collinearity(model))
    assert smc.collinearity(model.fit()).aliased == ["const"]


def test_what_is_constant_within_groups_is_named():
    groups = np.arange(300) // 6
    x = D[["x"]].assign(level=D.z.groupby(groups).transform("mean"))
    for model in (
        sm.PHReg(D.w, x, strata=groups),
        ConditionalLogit(1 * (D.y > 0), x, groups=groups),
    ):
        assert smc.collinearity(model.fit(method="bfgs")).aliased == ["level"]


def test_a_robust_covariance_leaves_the_vifs_alone():
    x, groups = D[["x", "z"]], np.arange(300) // 5
    gee, cox = sm.GEE(D.y, sm.add_constant(x), groups), sm.PHReg(D.w, x)
    for plain, robust in [
        (gee.fit(cov_type="naive"), gee.fit(cov_type="robust")),
        (cox.fit(), cox.fit(groups=groups)),
    ]:
        assert not np.allclose(plain.bse, robust.bse)
        assert_allclose(smc.collinearity(robust).vif, smc.collinearity(plain).vif)


def test_a_cox_fit_that_did_not_converge_is_told_by_its_score():
    model = sm.PHReg(D.w, D[["x", "z"]])
    stopped = model.fit(start_params=np.ones(2), method="nm", maxiter=1)
    assert "did not converge" in smc.collinearity(stopped).fit_warning
    assert smc.collinearity(model.fit()).fit_warning is None
