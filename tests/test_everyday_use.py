"""Slips that users make, and what they are told."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from matplotlib.colors import to_hex
from numpy.testing import assert_allclose

import sm_collin as smc
from sm_collin.display.colors import GREEN, ORANGE

from .support import real, words

FORMULA = "bodyfat ~ triceps + thigh + midarm"


@pytest.fixture(scope="module")
def bodyfat():
    return smc.datasets.bodyfat()


@pytest.fixture(scope="module")
def res(bodyfat):
    return smc.ols(FORMULA, bodyfat).fit()


def test_a_shrunk_fit_warns_of_its_tests_and_intervals(res, bodyfat):
    gamma = smc.glm(FORMULA, bodyfat, family=sm.families.Gamma(sm.families.links.Log())).fit()
    for fit in (res.ridge(), res.liu(0.5), res.principal_components(2), gamma.ridge(0.1)):
        with pytest.warns(smc.CollinWarning, match="not valid confidence intervals"):
            fit.conf_int()
        with pytest.warns(smc.CollinWarning, match="not valid p-values"):
            assert fit.pvalues.notna().all()
    assert_allclose(res.ridge(0).conf_int(), res.conf_int())  # and no warning


def test_a_correlation_given_as_sigma(bodyfat, res):
    with pytest.warns(smc.DataWarning, match=r"sigma=smc.AR1\(0.3\)"):
        fit = smc.gls(FORMULA, bodyfat, sigma=0.3).fit()
    assert_allclose(fit.params, res.params)


@pytest.mark.parametrize("container", [dict, pd.Series])
def test_higher_scores_stay(res, bodyfat, container):
    from sm_collin.sklearn import VIFSelector

    x = bodyfat.drop(columns="bodyfat")
    for least in x:
        scores = container({name: -1.0 if name == least else 0.5 for name in x})
        kept = [name for name in x if name != least]
        assert res.prune(20, prefer=scores).selected == kept
        assert smc.prune(x, 20, prefer=scores).selected == kept
        assert list(VIFSelector(20, prefer=scores).fit(x).get_feature_names_out()) == kept


def test_a_selection_is_not_a_fit(res):
    for selection in (res.prune(), res.stepwise(), res.best_subsets()):
        with pytest.raises(AttributeError, match=r"write \.results\.params"):
            _ = selection.params
        assert not hasattr(selection, "anything")


def test_the_penalty_of_scikit_learn(res, bodyfat):
    from sklearn.linear_model import Ridge

    with pytest.raises(TypeError, match=r'ridge\(1, scaling="centered"\)'):
        res.ridge(alpha=1)
    theirs = Ridge(alpha=1).fit(bodyfat[res.params.index[1:]], bodyfat.bodyfat)
    assert_allclose(res.ridge(1, scaling="centered").params[1:], theirs.coef_)


def test_too_many_levels():
    data = pd.DataFrame({"id": np.arange(12_000) // 2, "y": np.arange(12_000.0)})
    with pytest.raises(smc.TooLargeError, match=r"'C\(id\)' has 6,000 levels.*absorb="):
        smc.ols("y ~ C(id)", data)
    with pytest.raises(smc.TooLargeError, match="'id' has 6,000 levels"):
        smc.collinearity(data.astype({"id": "category"}))


def test_no_rows(bodyfat):
    for call in (smc.collinearity, smc.prune, lambda data: smc.ols(FORMULA, data)):
        with pytest.raises(smc.DataError, match="The data have no rows"):
            call(bodyfat[:0])


def test_the_units_of_weights_do_not_stretch_a_ridge_plot(bodyfat):
    def drawn(scale):
        res = smc.wls(FORMULA, bodyfat, weights=scale * bodyfat.midarm).fit()
        slopes = res.ridge(0.02).plot().axes[0].lines[1].get_xdata()
        trace = res.shrinkage_path(values=[0.01, 0.1]).plot().axes[0].lines[0].get_ydata()
        return [*slopes, *trace]

    assert_allclose(drawn(100), drawn(1))


def test_advice_does_not_have_the_colour_of_a_problem(res):
    def colours(figure):
        return {to_hex(bar.get_facecolor()).upper() for ax in figure.axes for bar in ax.patches}

    assert ORANGE in colours(res.collinearity().plot())
    assert colours(res.remedies().plot()) & {GREEN, ORANGE} == {GREEN}


def test_a_report_of_coding_alone_says_so_and_prints_no_column_twice():
    res = smc.ols("lwage ~ educ * female + C(numdep)", real("wooldridge/wage1")).fit()
    lines = str(res.collinearity()).splitlines()
    assert lines[2].startswith("No multicollinearity problem")
    by_term = {line.split()[0]: line.split()[1:] for line in reversed(lines) if line}
    assert len(by_term["educ"]) == 3  # df, vif and net_vif


def test_a_recoded_summary_says_what_the_coefficients_mean():
    wages = real("wooldridge/wage1")
    res = smc.ols("lwage ~ educ * female", wages).fit()
    recoded = res.recode()
    text = words(recoded.summary())
    assert "now refer to educ = 12.6 and female = 0.48 instead of 0" in text
    assert "still compares 1 with 0" in text
    at_centre = res.predict(pd.DataFrame({"educ": 12.6, "female": [0, 1]}))
    assert_allclose(recoded.params["I(female - 0.48)"], at_centre[1] - at_centre[0])


def test_a_centred_share_is_not_called_a_dummy():
    wages = real("wooldridge/wage1").assign(share=lambda d: d.exper / 60)
    text = words(smc.ols("lwage ~ educ * share", wages).fit().recode().summary())
    assert "share = 0." in text
    assert "0/1" not in text
