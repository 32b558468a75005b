"""Linear fits are read with their weights and options, and only while their data are unchanged."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import sm_collin as smc

from ...support import make_survey, words

D = make_survey()
X = sm.add_constant(D[["a", "b", "age"]])


def test_an_elastic_net_keeps_the_structure_of_the_errors():
    walk = D.assign(a=D.a.cumsum(), b=D.a.cumsum() + D.c)
    model = smc.gls("y ~ a + b", walk, sigma=smc.AR1(0.9))
    assert_allclose(smc.collinearity(model.fit_regularized(alpha=0.01)).vif, 1.50, atol=5e-3)


def test_hessian_factor_says_why_it_is_undefined():
    with pytest.raises(NotImplementedError, match="correlated errors"):
        smc.GLS(D.y, X, smc.AR1(0.6)).hessian_factor(np.zeros(4))


def test_degrees_of_freedom_that_were_set_by_hand():
    model = smc.ols("y ~ a + age", D)
    model.df_resid = 50
    res = model.fit()
    assert_allclose(res.ridge(0).bse, res.bse)
    assert_allclose(res.ridge(0).conf_int(), res.conf_int())
    assert_allclose(res.nested_test("age").pvalue, res.pvalues["age"])
    assert res.stepwise(criterion="bic").results.df_resid == 51


@pytest.mark.parametrize("cov_type", ["cluster", "HC1"])
def test_rows_and_clusters_of_weight_zero_do_not_count(cov_type):
    data = D.assign(unit=D.index // 10, w=D.w * (D.index >= 120))

    def fit(module, rows):
        options = {"groups": rows.unit} if cov_type == "cluster" else {}
        model = module.wls("y ~ a", rows, weights=rows.w)
        return model.fit(cov_type=cov_type, cov_kwds=options, use_t=True)

    assert_allclose(fit(smc, data).ridge(0).conf_int(), fit(smf, data[120:]).conf_int())


def test_a_selected_model_keeps_hasconst():
    selected = smc.OLS(D.y, X, hasconst=False).fit().stepwise(criterion="bic").results
    expected = sm.OLS(D.y, X[selected.params.index], hasconst=False).fit()
    assert_allclose(selected.rsquared, expected.rsquared)


def test_a_response_that_is_constant_once_missing_rows_go():
    data = D.assign(y=np.where(D.index < 50, D.y, 3), a=D.a.mask(D.index < 50))
    with pytest.warns(smc.DataWarning, match="y is constant"):
        res = smc.ols("y ~ a + b", data).fit()
    scanned = smc.scan("y ~ a + b", lambda: [data])
    for said in (res.stepwise(), res.ridge(0), scanned, res.criteria().attrs["reasons"]["bic"]):
        assert "y is constant in the 150 rows" in words(said)


@pytest.mark.parametrize("module", [smc, sm])
@pytest.mark.parametrize("changed", ["x", "y"])
@pytest.mark.parametrize("read_first", [False, True])
def test_data_that_change_after_the_fit(module, changed, read_first):
    arrays = {"x": X.to_numpy(copy=True), "y": D.y.to_numpy(copy=True)}
    res = smc.extend(module.OLS(arrays["y"], arrays["x"]).fit())
    if read_first:
        res.ridge(0)
    arrays[changed].T[1] *= 10
    for call in (
        lambda: res.influence().summary_frame(),
        lambda: res.ridge(0).resid,
        lambda: res.stepwise().results,
    ):
        with pytest.raises(smc.DataError, match="changed"):
            call()


def test_predictions_go_by_name():
    res = smc.OLS(D.y, X).fit()
    turned, misspelt = X.iloc[:1, ::-1], X[:1].rename(columns={"age": "Age"})
    for predict in (res.predict, res.ridge(0).predict):
        for new in (turned, turned.iloc[0], turned.assign(extra=1), turned.to_dict("list")):
            assert_allclose(predict(new), -0.873, atol=5e-4)
        assert_allclose(predict(pd.DataFrame(X[:1].to_numpy())), -0.873, atol=5e-4)
        with pytest.raises(smc.DataError, match="lack 'age'"):
            predict(misspelt)
    assert_allclose(res.get_prediction(turned).predicted_mean, -0.873, atol=5e-4)


def test_weights_in_another_order_draw_a_warning():
    with pytest.warns(smc.DataWarning, match="by position"):
        smc.wls("y ~ a", D, weights=D.w.sort_values())


def test_influence_outlives_remove_data():
    res = smc.OLS(D.y, X).fit()
    influence, expected = res.influence(), str(res.influence().summary_table())
    res.remove_data()
    assert str(influence.summary_table()) == expected
