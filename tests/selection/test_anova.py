import mpmath
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

import sm_collin as smc
from sm_collin.selection.anova import f_test

from ..reference.data import load
from ..support import general_covariance, make_data, words


def test_cement(cement):
    table, test = cement.anova(), cement.nested_test(["x2", "x3", "x4"])
    assert_allclose(table.sum_sq, [1450.08, 1207.78, 9.79, 0.25, 47.86], atol=5e-3)
    pd.testing.assert_frame_equal(table, sm.stats.anova_lm(cement))
    # The published 67.86 comes from sums of squares rounded to 47.86 and 1265.7.
    assert_allclose([test.statistic, test.pvalue * 1e6], [67.86, 4.95], atol=0.011)
    assert test.df == (3, 8)


def test_weights(r_answers):
    res = smc.wls("y ~ x1 + x2 + x3 + x4", smc.datasets.cement(), weights=np.arange(1, 14)).fit()
    assert_allclose(res.anova().sum_sq, [11355.0, 6407.2, 81.4, 16.6, 338.6], atol=0.05)
    crime = load("statecrime")
    res = smc.wls("violent ~ size * poverty + hs_grad", crime, weights=crime.w).fit()
    assert_allclose(res.anova(["size", "poverty", "hs_grad"]).sum_sq, r_answers["anova"])


def test_any_order_under_gls(data):
    def fit(right):
        return smc.gls(f"y ~ {right}", data, sigma=general_covariance(40)).fit()

    rss = [fit(right).ssr for right in ["1", "b", "b + g", "b + g + a"]]
    assert_allclose(fit("a + b + g").anova(["b", "g"]).sum_sq, [*-np.diff(rss), rss[-1]])
    test = fit("a + b + g").nested_test(["a", "g"])
    assert_allclose([test.statistic, test.pvalue], fit("a + b + g").compare_f_test(fit("b"))[:2])


def test_aliased_terms_have_no_df(data):
    res = smc.ols("y ~ a + b + I(a + b)", data).fit()
    assert res.anova().df.tolist() == [1, 1, 0, 37]
    assert np.isnan(res.nested_test("I(a+b)").statistic)
    assert "aliased" in words(res.nested_test("a"))


def test_constants(data):
    implicit, explicit = (smc.ols(f"y ~ {start} + g + a", data).fit() for start in "01")
    pd.testing.assert_frame_equal(implicit.anova(), explicit.anova())
    assert_allclose(implicit.nested_test("g").statistic, explicit.nested_test("g").statistic)
    assert_allclose(explicit.nested_test("Intercept").statistic, explicit.tvalues["Intercept"] ** 2)
    bare = smc.ols("y ~ 0 + a + b", data).fit()
    assert_allclose(bare.nested_test(["a", "b"]).statistic, bare.fvalue)


@pytest.mark.parametrize(
    ("kind", "options"),
    [("ols", {}), ("wls", {"weights": make_data().wt}), ("gls", {"sigma": smc.MA1(0.4)})],
)
def test_criteria(data, kind, options):
    res = getattr(smc, kind)("y ~ a + g", data, **options).fit()
    press = sm.OLS(res.model.wendog, res.model.wexog).fit().get_influence().ess_press
    expected = [
        res.ssr,
        res.rsquared_adj,
        press,
        res.ssr / 0.9**2,
        res.aic,
        res.aic + 60 / 34,
        res.bic,
    ]
    assert_allclose(res.criteria(), expected)


@pytest.mark.parametrize(
    ("extra", "df", "df_resid"), [(9.0, 1, 1000), (2.0, 7, 5000), (0.02, 3, 10**5)]
)
def test_log_p_where_p_underflows(extra, df, df_resid):
    tail = mpmath.betainc(df_resid / 2, df / 2, 0, 1 / (1 + extra), regularized=True)
    assert_allclose(f_test(extra, df, 1.0, df_resid)[1], float(mpmath.log(tail)), rtol=1e-10)


@pytest.mark.slow
def test_the_criteria_err_as_the_manual_says():
    """Of seven predictors three matter, and each criterion chooses among the nested models."""
    rng, picks = np.random.default_rng(1), []
    for n in np.repeat([10, 20, 40], 100):
        x = rng.normal(size=(n, 7))
        y = x[:, :3] @ [3, 2, 1] + rng.normal(size=n)
        table = pd.DataFrame({p: smc.OLS(y, x[:, :p]).fit().criteria() for p in range(1, 8)}).T
        table["cp"] = table.rss / table.rss[7] * (n - 7) + 2 * table.index - n
        picks.append({"n": n, **table[["aic", "aicc", "bic", "cp"]].idxmin()})
    sizes = pd.DataFrame(picks).set_index("n")
    too_many, too_few = (wrong.groupby("n").mean() for wrong in (sizes > 3, sizes < 3))
    assert (too_many[["aic", "cp"]] > 0.15).all(axis=None)
    assert too_many.aicc[10] < 0.1 < too_few.aicc[10]
    assert (too_many + too_few).bic.is_monotonic_decreasing
