"""Each private name of another library is still there. A failure names the one that went."""

import patsy
import pytest
import statsmodels.api as sm
from statsmodels.regression.linear_model import RegressionResults

from sm_collin.readers import private

from ..support import make_survey

D = make_survey()
OLS = sm.OLS(D.y, D.a)
OWNERS = {
    "cache": OLS.data,
    "removable_data": OLS,
    "init_keys": OLS,
    "given_df": OLS,
    "max_responses": sm.OLS,
    "keyword_check": OLS,
    "lagged_design": sm.tsa.AutoReg(D.y, 1),
    "trend_data": sm.tsa.SARIMAX(D.y, trend="c"),
    "outcome_names": sm.MNLogit(D.z, D.a),
    "namespaces": patsy.EvalEnvironment([{}]),
}


@pytest.mark.parametrize("name", OWNERS)
def test_the_attribute_exists(name):
    assert getattr(private, name)(OWNERS[name]) is not None


@pytest.mark.parametrize(
    ("owner", "name"),
    [
        (sm.OLS, "_handle_data"),
        (RegressionResults, "_transform_predict_exog"),
        (sm.GLM, "_fit_irls"),
        (OLS.data, "_handle_constant"),
        (OLS.fit(), "_results"),
        (sm.MixedLM(D.y, D[["a"]], D.g), "_aex_r"),
        (sm.MixedLM, "_expand_vcomp"),
    ],
)
def test_what_is_overridden_or_called_exists(owner, name):
    assert hasattr(owner, name)


@pytest.mark.filterwarnings("ignore")
def test_what_other_packages_keep():
    import linearmodels
    import pyfixest

    panel = D.set_index([D.index // 4, D.index % 4])
    model = linearmodels.PanelOLS(panel.y, panel[["a"]], other_effects=panel[["z"]])
    assert private.other_effects(model).nvar == private.first_columns(model).shape[1] == 1
    parts = private.FixestParts(pyfixest.feols("y ~ c | g | a ~ b", D))
    assert (parts.names, list(parts.fixed_effects), parts.nobs) == (["c", "a"], ["g"], 200)
