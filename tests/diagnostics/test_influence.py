import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from statsmodels.stats.outliers_influence import OLSInfluence

import sm_collin as smc

from .. import support
from ..reference.data import load
from ..support import make_data, words

V = support.general_covariance(40)
STRUCTURES = {
    "weights": (1 / make_data().wt.to_numpy(), np.diag(1 / make_data().wt)),
    "dense": (V, V),
    "ar1": (smc.AR1(0.7), support.ar1_matrix(0.7, 40)),
    "ma1": (smc.MA1(-0.5), support.ma1_matrix(-0.5, 40)),
}


def without(v, rows):
    return np.delete(np.delete(v, rows, axis=0), rows, axis=1)


@pytest.fixture
def influence():
    return smc.ols("bodyfat ~ triceps + thigh", smc.datasets.bodyfat()).fit().influence()


def test_published_body_fat_table(influence):
    """Kutner, Nachtsheim, Neter and Li, Tables 10.3 and 10.4, as R prints them."""
    table = """
        -0.305 -0.131 0.232 -0.366 1.361 0.0460 0.2010 -0.730
        0.173 0.115 -0.143 0.384 0.844 0.0455 0.0589 1.534
        -0.847 -1.18 1.07 -1.27 1.189 0.490 0.3719 -1.656
        -0.102 -0.294 0.196 -0.476 0.977 0.0722 0.1109 -1.348
        -6.37e-05 -3.05e-05 5.02e-05 -7.29e-05 1.595 1.88e-09 0.2480 0.000
        0.0397 0.0401 -0.0443 -0.0567 1.371 0.00114 0.1286 -0.148
        -0.0775 -0.0156 0.0543 0.128 1.397 0.00576 0.1555 0.298
        0.261 0.391 -0.332 0.575 0.780 0.0979 0.0963 1.760
        -0.151 -0.295 0.247 0.402 1.081 0.0531 0.1146 1.117
        0.238 0.245 -0.269 -0.364 1.110 0.0440 0.1102 -1.034
        -0.00902 0.0171 -0.00248 0.0505 1.359 0.000904 0.1203 0.137
        -0.130 0.0225 0.0700 0.323 1.152 0.0352 0.1093 0.923
        0.119 0.592 -0.389 -0.851 0.827 0.212 0.1784 -1.825
        0.452 0.113 -0.298 0.636 0.937 0.125 0.1480 1.524
        -0.00300 -0.125 0.0688 0.189 1.775 0.0126 0.3332 0.267
        0.00931 0.0431 -0.0251 0.0838 1.309 0.00247 0.0953 0.258
        0.0795 0.0550 -0.0761 -0.118 1.312 0.00493 0.1056 -0.344
        0.132 0.0753 -0.116 -0.166 1.462 0.00964 0.1968 -0.335
        -0.130 -0.00407 0.0644 -0.315 1.002 0.0324 0.0670 -1.176
        0.0102 0.00229 -0.00331 0.0940 1.224 0.00310 0.0501 0.409
    """
    expected = np.array(table.split(), dtype=float).reshape(20, 8)
    assert_allclose(measures(influence), expected[:, :7], rtol=5e-3)
    assert_allclose(influence.resid_studentized_external, expected[:, 7], atol=2e-3)
    assert_allclose(influence.cutoffs(alpha=0.1)["student_resid"], 3.252, atol=5e-4)


def measures(influence):
    """In the order of R's influence.measures."""
    rest = influence.cov_ratio, influence.cooks_distance[0], influence.hat_matrix_diag
    return np.column_stack([influence.dfbetas, influence.dffits[0], *rest])


def test_published_four_rows_have_one_residual_df():
    data = pd.DataFrame({"a": [14, 19, 12, 11], "b": [25, 32, 22, 15], "y": [301, 327, 246, 187]})
    influence = smc.ols("y ~ a + b", data).fit().influence()
    assert_allclose(influence.hat_matrix_diag, [0.3877, 0.9513, 0.6614, 0.9996], atol=5e-5)
    assert_allclose(influence.resid_var, [352.0, 28.0, 194.6, 0.2], atol=0.06)
    assert_allclose(abs(influence.resid_studentized_internal), 1)
    assert np.isnan(influence.resid_studentized_external).all()
    assert "1 residual degrees" in words(influence)


def test_matches_r_with_weights(r_answers):
    crime, expected = load("statecrime"), r_answers["influence"]
    res = smc.wls("violent ~ poverty + hs_grad + single", crime, weights=crime.w).fit()
    assert_allclose(measures(res.influence()), expected["measures"], rtol=1e-8)
    assert_allclose(res.outlier_test().student_resid, expected["rstudent"])
    assert_allclose(res.influence().resid_studentized, expected["rstandard"])


def test_drop_in_for_statsmodels(data):
    data = data.set_axis([f"row {i}" for i in range(40)])
    data.iloc[3, 0] = np.nan
    ours, theirs = (module.ols("y ~ a + g", data).fit() for module in (smc, smf))
    new, old = ours.get_influence(), theirs.get_influence()
    assert isinstance(new, OLSInfluence)
    pd.testing.assert_frame_equal(new.summary_frame(), old.summary_frame())
    pd.testing.assert_frame_equal(ours.outlier_test(order=True), theirs.outlier_test(order=True))
    for name in dir(OLSInfluence):
        if not name.startswith("_") and not callable(expected := getattr(old, name)):
            actual = getattr(new, name)
            is_pair = isinstance(expected, tuple)
            assert_allclose(
                *(np.hstack(v) if is_pair else v for v in (actual, expected)), err_msg=name
            )
    assert str(new.summary_table()) == str(old.summary_table())
    assert sm.graphics.influence_plot(ours).axes[0].texts


@pytest.mark.parametrize("structure", STRUCTURES)
def test_equals_refits(data, structure):
    sigma, v = STRUCTURES[structure]
    res = smc.gls("y ~ a + b", data, sigma=sigma).fit()
    influence, x, y = res.influence(), res.model.exog, res.model.endog
    for row in (0, 1, 17, 39):
        refit = sm.GLS(np.delete(y, row), np.delete(x, row, axis=0), without(v, row)).fit()
        shifted = sm.GLS(y, np.c_[x, np.arange(40) == row], v).fit()
        change, covariance = res.params.to_numpy() - refit.params, res.cov_params().to_numpy()
        assert_allclose(influence.dfbeta[row], change)
        assert_allclose(influence.sigma2_not_obsi[row], refit.scale)
        assert_allclose(influence.resid_press[row], shifted.params[-1])
        assert_allclose(influence.resid_studentized_external[row], shifted.tvalues[-1])
        assert_allclose(
            influence.cooks_distance[0][row], change @ np.linalg.solve(covariance, change) / 3
        )
        assert_allclose(
            influence.cov_ratio[row], np.linalg.det(refit.cov_params()) / np.linalg.det(covariance)
        )


def test_glsar_deletes_observations_after_the_first(data):
    res = smc.glsar("y ~ a", data, rho=np.array([0.5, 0.2])).fit()
    frame = res.influence().summary_frame()
    assert list(frame.index) == list(range(2, 40))
    x = np.c_[res.model.exog, np.arange(40) == 9]
    assert_allclose(
        frame.student_resid[9], sm.GLSAR(data.y, x, res.model.rho).fit().tvalues.iloc[-1]
    )


@pytest.mark.parametrize("structure", STRUCTURES)
@pytest.mark.parametrize("formula", ["y ~ a + b + c", "y ~ 0 + a + b", "y ~ 0 + g + b"])
@pytest.mark.parametrize("reference", ["centered", "uncentered"])
def test_ratios_equal_refits(data, structure, formula, reference):
    sigma, v = STRUCTURES[structure]
    options = {"reference": reference, "origin": {"a": 2.5} if "0" not in formula else None}
    res = smc.gls(formula, data, sigma=sigma).fit()
    each = res.influence().collinearity_ratios(**options)
    for rows in ([0], [21], [3, 4, 30]):
        refit = smc.gls(formula, data.drop(rows), sigma=without(v, rows)).fit()
        expected = (
            refit.variance_factors(**options).factors / res.variance_factors(**options).factors
        )
        assert_allclose(res.influence().collinearity_ratios(rows, **options), expected)
        if len(rows) == 1:
            assert_allclose(each.loc[rows[0]], expected)


def test_a_wild_row_creates_collinearity_and_keeps_its_digits(data):
    data.loc[5, ["a", "b", "y"]] = 1e7
    res, refit = (smc.ols("y ~ a + b", d).fit() for d in (data, data.drop(5)))
    influence = res.influence()
    assert_allclose(influence.sigma2_not_obsi[5], refit.scale, rtol=1e-6)
    assert_allclose(influence.resid_press[5], 1e7 - refit.predict(data[5:6]).item(), rtol=1e-6)
    expected = refit.collinearity().vif / res.collinearity().vif
    assert_allclose(influence.collinearity_ratios().loc[5], expected, rtol=1e-6)
    assert "1 row is outlying or influential: 5" in words(influence)


@given(st.integers(0, 999), st.sampled_from([1e-4, 1e4]))
def test_units_weights_and_order_do_not_matter(seed, unit):
    data = make_data(seed=seed)
    moved = data.assign(a=data.a * unit, y=data.y / unit).sample(frac=1, random_state=seed)
    first = smc.wls("y ~ a + b", data, weights=data.wt).fit().influence().summary_frame()
    second = smc.wls("y ~ b + a", moved, weights=unit * moved.wt).fit().influence().summary_frame()
    assert_allclose(second.loc[first.index, first.columns], first, rtol=1e-8)


def test_leverage_one(data):
    data.loc[7, "g"] = "z"
    influence = smc.ols("y ~ a + g", data).fit().influence()
    rest = smc.ols("y ~ a + g", data.drop(7)).fit().influence()
    assert influence.hat_matrix_diag[7] == 1
    assert np.isnan([influence.resid_press[7], influence.cooks_distance[0][7]]).all()
    assert_allclose(influence.outlier_test().drop(7), rest.outlier_test())
    assert "Leverage is 1 in row 7" in words(influence)
    assert "leverage" in influence.flags().reasons[7]
    ratios = influence.collinearity_ratios().loc[7]
    assert ratios["g[T.z]"] == np.inf
    assert_allclose(ratios, influence.collinearity_ratios([7]))


def test_zero_weights_are_absent_rows(data):
    data.loc[[2, 9], "wt"] = 0
    kept = data.drop([2, 9])
    influence, expected = (
        smc.wls("y ~ a", d, weights=d.wt).fit().influence() for d in (data, kept)
    )
    assert_allclose(influence.summary_frame().drop([2, 9]), expected.summary_frame())
    assert (influence.summary_frame().loc[2, ["hat_diag", "cooks_d", "dfb_a"]] == 0).all()
    assert "weight is zero in rows 2 and 9" in words(influence)


def test_perfect_fit_aliasing_and_intercept_only(data):
    perfect = smc.ols("I(2 * a - b) ~ a + b", data).fit().influence()
    assert np.isnan(perfect.resid_studentized).all()
    assert perfect.ess_press == 0
    assert "perfect" in words(perfect)

    aliased, plain = (
        smc.ols(f, data).fit().influence() for f in ("y ~ a + b + I(2*b)", "y ~ a + b")
    )
    assert_allclose(aliased.cooks_distance, plain.cooks_distance)
    assert_allclose(aliased.dfbetas[:, :2], plain.dfbetas[:, :2])
    assert np.isnan(aliased.dfbetas[:, 2:]).all()

    ours, theirs = (module.ols("y ~ 1", data).fit().get_influence() for module in (smc, smf))
    assert_allclose(ours.summary_frame(), theirs.summary_frame())
    assert ours.collinearity_ratios().shape == (40, 0)


def test_flags_and_plot_name_only_rows_past_a_cutoff(influence):
    assert influence.flags().reasons.to_dict() == {2: "leverage, DFFITS, DFBETAS", 14: "leverage"}
    assert "DFBETAS" in influence.flags("size-adjusted").reasons[13]  # 0.452 > 2/√20
    assert {text.get_text() for ax in influence.plot().axes for text in ax.texts} == {"2", "14"}
    with pytest.raises(ValueError, match="99"):
        influence.collinearity_ratios([99])


def test_summary_flags_and_plot_tell_one_story():
    macro = sm.datasets.macrodata.load_pandas().data
    macro.index = pd.period_range("1959Q1", periods=203, freq="Q")
    influence = (
        smc.ols("realint ~ unemp + m1", macro.assign(realint=macro.realint**2)).fit().influence()
    )
    serious, listed = influence.flags("serious"), influence.flags()
    assert 0 < len(serious) < len(listed)
    said = " ".join(str(influence).split())
    assert f"flags() lists {len(listed)}" in said
    assert all(str(label) in said for label in serious.index)
    figure = influence.plot()
    assert figure.legends[0].get_texts()[0].get_text() == f"Outlying or influential: {len(serious)}"
    assert figure.axes[1].get_xticklabels()[0].get_text() == "1959Q1"
