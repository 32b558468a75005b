import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import sm_collin as smc

from ... import support
from ...reference.data import load
from ...support import make_data, vif_by_regression, words

CROSSED = "violent ~ size * poverty + hs_grad + single"


def test_published_vifs_and_condition_numbers(bodyfat, cement):
    assert_allclose(bodyfat.collinearity().vif, [708.8429, 564.3434, 104.6060], atol=5e-5)
    assert_allclose(cement.collinearity().condition_number, 249.58, atol=5e-3)
    assert_allclose(cement.collinearity(scaling="correlation").condition_number, 37.11, atol=5e-3)


def test_bodyfat_of_252_men():
    predictors = support.bodyfat252()[1].drop(columns="siri")
    vif = [2.25, 33.51, 1.67, 4.32, 9.46, 11.77, 14.80, 7.78, 4.61, 1.91, 3.62, 2.19, 3.38]
    indices = [1, 17.47, 25.30, 58.61, 83.59, 100.63, 137.90, 175.29, 192.62, 213.01, 228.16]
    assert_allclose(smc.collinearity(predictors).vif, vif, atol=5e-3)
    raw = smc.collinearity(predictors, intercept=False, scaling="none")
    assert_allclose(raw.condition_indices, [*indices, 268.21, 555.67], atol=6e-3)


def test_jensen_ramirez_table_1():
    table = smc.ols("y ~ x1 + x2", support.jensen_ramirez_example()).fit().collinearity().table
    assert_allclose(table.vif_uncentered, [3.6111, 3.8889, 1.1667], atol=5e-5)
    assert_allclose(table.angle_uncentered, [31.751, 30.470, 67.792], atol=1e-3)
    assert_allclose(table.angle[1:], 73.398, atol=1e-3)


def test_gvif_matches_car(r_answers):
    crime = load("statecrime")
    tables = {
        "factors": smc.collinearity(crime[["size", "poverty", "hs_grad", "urban"]]).terms,
        "interactions": smc.ols(CROSSED, crime).fit().collinearity().terms,
        "predictors": smc.ols(CROSSED, crime).fit().collinearity().predictors,
        "weights": smc.wls(CROSSED, crime, weights=crime.w).fit().collinearity().terms,
    }
    for case, table in tables.items():
        assert table.gvif.to_dict() == pytest.approx(r_answers["vif"][case], rel=1e-9)
        assert_allclose(table.gvif_adjusted ** (2 * table.df), table.gvif)


@pytest.mark.parametrize("kind", ["logit", "probit", "poisson"])
def test_likelihood_models_match_car(kind, r_answers):
    formula = "TUCE ~ GPA + GRADE + PSI" if kind == "poisson" else "GRADE ~ GPA + TUCE + PSI"
    family = {
        "logit": sm.families.Binomial(),
        "probit": sm.families.Binomial(sm.families.links.Probit()),
        "poisson": sm.families.Poisson(),
    }[kind]
    glm = smf.glm(formula, load("spector"), family=family).fit(tol=1e-13)
    for res in [glm, getattr(smf, kind)(formula, load("spector")).fit(disp=False)]:
        report = smc.collinearity(res)
        assert report.vif.to_dict() == pytest.approx(r_answers["vif"][kind], rel=1e-6)
        assert report.fit_warning is None


def test_filip_to_seven_digits_and_the_fit_is_called_unreliable():
    y, x = support.nist("filip")
    report = smc.OLS(y, x).fit(method="pinv").collinearity()
    assert_allclose(report.vif, support.exact_least_squares(y, x)[1], rtol=1e-7)
    assert report.aliased == []
    assert "unreliable" in words(report)


def test_badly_scaled_columns_are_not_aliased(data):
    res = smc.ols("y ~ I(a * 1e9) + I(b * 1e-9)", data).fit(method="pinv")
    assert res.collinearity().aliased == []
    assert "rescale" in res.collinearity().fit_warning


def test_gls_centres_on_the_whitened_constant(data):
    v = support.general_covariance(len(data))
    res = smc.gls("y ~ a + b + c", data, sigma=v).fit()
    assert_allclose(res.collinearity().vif, vif_by_regression(support.whiten(v, res.model.exog)))
    res = smc.glsar("y ~ a + b + c", data, rho=np.array([0.5, -0.2])).fit()
    assert_allclose(res.collinearity().vif, vif_by_regression(res.model.wexog))


@pytest.mark.parametrize("scaling", ["none", "unit", "centered", "correlation", "standard"])
def test_belsley_from_the_definition(cement, scaling):
    x = cement.model.exog
    x = x if scaling in ("none", "unit") else x[:, 1:] - x[:, 1:].mean(axis=0)
    length = np.linalg.norm(x, axis=0)
    x = x / {"unit": length, "correlation": length, "standard": length / 13**0.5}.get(scaling, 1)
    _, values, vt = np.linalg.svd(x)
    parts = (vt / values[:, None]) ** 2
    report = cement.collinearity(scaling=scaling)
    assert_allclose(report.eigenvalues, values**2)
    assert_allclose(report.variance_proportions, parts / parts.sum(axis=0), atol=1e-10)
    assert f'"{scaling}"' in words(report)


def test_correlations_and_overall_measures(cement):
    report, r = cement.collinearity(), smc.datasets.cement().drop(columns="y").corr().to_numpy()
    precision = np.linalg.inv(r)
    partial = -precision / np.sqrt(np.outer(np.diag(precision), np.diag(precision)))
    assert_allclose(report.correlations, r)
    assert_allclose(report.partial_correlations, partial + 2 * np.eye(4))
    chi2 = -(12 - 13 / 6) * np.log(np.linalg.det(r))
    expected = {
        "determinant": np.linalg.det(r),
        "farrar_glauber_chi2": chi2,
        "farrar_glauber_pvalue": stats.chi2.sf(chi2, 6),
        "red_indicator": np.sqrt(((r**2).sum() - 4) / 12),
        "mean_vif": np.diag(precision).mean(),
    }
    assert_allclose(report.overall[list(expected)], list(expected.values()))


def test_without_an_intercept_nothing_is_centred(data):
    report = smc.ols("y ~ 0 + a + b", data).fit().collinearity()
    x = data[["a", "b"]].to_numpy()
    assert_allclose(report.vif, np.diag(x.T @ x) * np.diag(np.linalg.inv(x.T @ x)))
    assert "no intercept" in words(report)
    assert_allclose(smc.collinearity(x, intercept=False).vif, report.vif)


def test_implicit_constant_is_an_intercept(data):
    implicit = smc.ols("y ~ 0 + g + a + b", data).fit().collinearity(scaling="correlation")
    explicit = smc.ols("y ~ g + a + b", data).fit().collinearity(scaling="correlation")
    assert_allclose(implicit.vif, explicit.vif[["a", "b"]])
    assert_allclose(implicit.terms, explicit.terms.loc[implicit.terms.index])
    assert_allclose(implicit.condition_indices, explicit.condition_indices)
    assert implicit.table.vif.isna().sum() == 3


def test_a_column_of_ones_anywhere_is_the_intercept(data):
    x = np.column_stack([data.a, np.ones(len(data)), data.b])
    report = smc.collinearity(x)
    assert list(report.table.index) == ["x1", "const", "x2"]
    assert_allclose(report.vif, vif_by_regression(x[:, [1, 0, 2]]))


def test_exact_dependence_leaves_the_bystanders_right(data):
    x = data[["a", "b", "c", "wt"]].assign(total=data.a + data.b + 5, zero=0.0)
    report = smc.collinearity(x)
    assert report.aliased == ["total", "zero"]
    assert np.isinf(report.vif[["a", "b", "total", "zero"]]).all()
    expected = vif_by_regression(sm.add_constant(x.iloc[:, :4]))[2:]
    assert_allclose(report.vif[["c", "wt"]], expected)
    assert [d.equation for d in report.dependencies] == ["total = 5·const + a + b", "zero = 0"]
    assert report.condition_number == np.inf
    assert_allclose(report.variance_proportions.sum(), 1)


def test_dummy_trap_and_empty_cell(data):
    trap = smc.collinearity(pd.get_dummies(data[["a", "g"]]))
    assert trap.aliased == ["g_w"]
    assert set(trap.dependencies[0].columns) == {"const", "g_u", "g_v", "g_w"}
    data["h"] = np.where((data.a > 2) & (data.g != "w"), "q", "p")
    assert smc.ols("y ~ g * h", data).fit().collinearity().aliased == ["g[T.w]:h[T.q]"]


@pytest.mark.parametrize("intercept", [True, False])
def test_more_columns_than_rows(intercept):
    report = smc.collinearity(np.random.default_rng(0).normal(size=(6, 10)), intercept=intercept)
    assert len(report.aliased) == 4 + intercept
    assert np.isinf(report.vif).all()
    assert len(report.vif) == 10
    assert "more columns" in words(report)


@given(st.integers(0, 999), st.sampled_from([1e12, 1e-12, -3.0]), st.permutations(range(3)))
def test_units_origin_and_order_do_not_matter(seed, unit, order):
    x = (make_data(seed=seed)[["a", "b", "c"]] * 1024).round() / 1024  # so that + 1e9 is exact
    moved = x.assign(a=x.a * unit, b=x.b + 1e9).iloc[:, order].sample(frac=1, random_state=seed)
    assert_allclose(smc.collinearity(moved).vif[x.columns], smc.collinearity(x).vif, rtol=1e-10)


@given(st.integers(0, 999), st.floats(1e-6, 1e6))
def test_weights_are_repeated_rows(seed, unit):
    data, counts = make_data(seed=seed), np.random.default_rng(seed).integers(0, 4, 40)
    report = smc.wls("y ~ a + b + c", data, weights=counts * unit).fit().collinearity()
    repeated = data.loc[data.index.repeat(counts), ["a", "b", "c"]]
    assert_allclose(report.vif, smc.collinearity(repeated).vif)
    assert report.nobs == np.count_nonzero(counts)


def test_missing_rows_are_dropped_and_counted(data):
    data.loc[[1, 5], "a"] = np.nan
    for columns in (["a", "b"], ["a", "b", "g"]):
        report = smc.collinearity(data[columns])
        assert_allclose(report.vif, smc.collinearity(data[columns].dropna()).vif)
        assert "2 dropped" in words(report)


def test_drop_cols_and_unfitted_models(data):
    model = smf.ols("y ~ g + a + b", data, drop_cols=["g[T.v]"])
    report = smc.collinearity(model)
    assert report.terms.df.to_dict() == {"g": 1, "a": 1, "b": 1}
    assert_allclose(report.vif, vif_by_regression(model.exog))


def test_bad_input_names_the_cause(data):
    with pytest.raises(ValueError, match="infinite values in 'b'"):
        smc.collinearity(data.assign(b=-np.inf))
    with pytest.raises(ValueError, match="no predictors"):
        smc.ols("y ~ 1", data).fit().collinearity()
    with pytest.raises(TypeError, match="got str"):
        smc.collinearity("y ~ a")
    with pytest.raises(TypeError, match="RecursiveLS"):
        smc.collinearity(sm.RecursiveLS(data.y, data.a).fit())
    with pytest.raises(ValueError, match="Did you mean 'centered'"):
        smc.collinearity(data, scaling="centred")
    with pytest.raises(ValueError, match="vif_threshold"):
        smc.collinearity(data, vif_threshold=np.nan)
    res = smc.ols("y ~ a + b", data).fit()
    res.collinearity()
    res.remove_data()
    with pytest.raises(ValueError, match="remove_data"):
        res.collinearity()


def test_plot(bodyfat):
    left, right = bodyfat.collinearity().plot().axes[:2]
    assert left.get_xscale() == "log"
    assert_allclose([bar.get_width() + 1 for bar in left.patches], bodyfat.collinearity().vif)
    assert_allclose(right.images[0].get_array().T, bodyfat.collinearity().variance_proportions)


def test_a_table_with_one_complete_row_says_so():
    report = smc.collinearity(pd.DataFrame({"a": [2.0, np.nan], "b": [3.0, 4.0], "c": [5, 7]}))
    assert "only one row" in words(report)
    assert len(report.plot_correlations().axes[0].get_yticklabels()) == 3
