"""Equations and tables are those of Jensen and Ramirez (2013)."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import sm_collin as smc

from .. import support
from ..support import jensen_ramirez_example, make_data, words

TABLE_3 = np.array(
    [
        [-1.084470, 0.056899, 0.541778, -1.071550, 0.116381, 0.653486],
        [-1.090010, -0.040490, 0.117026, -1.087820, -0.027320, 0.116086],
        [0.979050, 0.002564, 2.337454, 0.973345, 0.260677, 2.199687],
        [-1.090230, 0.016839, 0.170711, -1.081700, 0.035588, 0.070694],
        [0.127352, 2.821941, -0.071670, 0.438204, 2.796767, -0.070710],
        [1.045409, -0.122670, -1.476870, 1.025468, -0.285010, -1.618560],
        [1.090803, -0.088970, 0.043354, 1.074306, -0.083640, 0.176928],
        [1.090739, -0.092300, 0.108637, 1.073875, -0.079740, 0.244567],
    ]
)
TABLE_12 = {
    (0, 0, 0): [0.6665, 4.3996, 1.0282, 4.4586],
    (1, 0, 0): [0.7002, 4.3681, 1.0208, 4.4586],
    (0, 1, 0): [0.9196, 1.0073, 1.0282, 1.0208],
    (0, 0, 1): [0.7201, 4.3996, 1.0073, 4.3681],
    (1, 1, 0): [0.9848, 1.0057, 1.0208, 1.0208],
    (1, 0, 1): [0.7595, 4.3681, 1.0003, 4.3681],
    (0, 1, 1): [1.0248, 1.0073, 1.0073, 1.0160],
    (1, 1, 1): [1, 1, 1, 1],
}


def fit(x, intercept=True):
    x = np.asarray(x, dtype=float)
    x = np.column_stack([np.ones(len(x)), x]) if intercept else x
    return smc.OLS(np.cos(np.arange(len(x))), x).fit()


def printed(actual, expected):
    assert_allclose(actual, expected, atol=1.5e-4)


@pytest.fixture
def example():
    return smc.ols("y ~ x1 + x2", jensen_ramirez_example()).fit()


@pytest.fixture
def section_7():
    return smc.ols("triceps ~ thigh + midarm + bodyfat", smc.datasets.bodyfat()).fit()


def test_equations_4_5_20_and_22(example):
    centered = example.variance_factors()
    printed(centered.factors, [0.9913, 1.0889, 1.0889])
    printed(example.variance_factors("uncentered").factors, [0.7704, 0.8889, 0.8889])
    printed(centered.reference_moments, [[5, 3, 1], [3, 2.5, 0.6], [1, 0.6, 3]])
    printed(centered.table.reference_variance, [0.7286, 1.4286, 0.3571])
    for origin in ("min", {"x2": -1}):
        printed(example.variance_factors(origin=origin).factors, [0.8140, 1.0889, 1.0889])
    assert centered.table.deflated.tolist() == [True, False, False]
    printed([example.collinearity().intercept_factor], [0.9913])


@pytest.mark.parametrize(
    ("x1", "variances"),
    [
        ([1, 0, 0.5, 1, 0.5], [1.9333, 3.7333, 0.9333]),
        ([1, 0.5, 0.5, 1, 0], [0.9375, 1.7500, 0.4375]),
        ([0.5, 1, 0, 1, 0.5], [0.7436, 1.4359, 0.3590]),
        ([0.6091, 0.5793, 0.6298, 1.1819, 0], [0.7286, 1.4286, 0.3570]),
        ([0, 0.5, 0.5, 1, 1], [0.7222, 1.5556, 0.3889]),
        ([0, 1, 0.5, 0.5, 1], [0.9130, 2.4348, 0.6087]),
    ],
)
def test_table_2(x1, variances):
    table = fit(np.column_stack([x1, [-1, 1, 1, 0, 0]])).variance_factors("uncentered").table
    assert_allclose(table.variance, variances, atol=3e-4)
    assert_allclose(table.reference_variance, [0.9375, 1.75, 0.4375], atol=1e-3)


def test_equations_24_to_26_and_table_8():
    orthogonal, linked = fit(TABLE_3[:, :3]), fit(TABLE_3[:, 3:])
    printed(orthogonal.variance_factors().factors, [1.0168, 1.0032, 1.0082, 1.0070])
    printed(linked.variance_factors("uncentered").factors, [0.9697, 0.9991, 0.9936, 0.9943])
    printed(linked.variance_factors().factors, [0.9920, 1.0049, 1.0047, 1.0030])
    for reference in ("centered", "uncentered"):
        table = fit(TABLE_3[:, 3:], intercept=False).variance_factors(reference).table
        printed(table.factor, [1.0123, 1.0247, 1.0123])
        printed(table.variance, [0.1265, 0.1281, 0.1265])


def test_tables_9_to_11():
    x = smc.datasets.bodyfat()[["thigh", "midarm", "bodyfat"]]
    res = fit(5 * (x - x.min()) / np.linalg.norm(x - x.min(), axis=0))
    cases = [
        ([("x1", "x2", "x3")], [19.4533, 24.2362, 19.6832], [0.3388, 0.7199, 0.1711, 0.6979]),
        ([], [18.9402, 18.7499, 18.8007], [0.5083, 0.1636, 0.1664, 0.1565]),
        ([("x1", "x2")], [19.4533, 18.7499, 18.8007], [0.4839, 0.1648, 0.1676, 0.1565]),
    ]
    for linked, products, variances in cases:
        result = res.variance_factors(linked=linked)
        moments = result.reference_moments.to_numpy()
        printed(moments[np.triu_indices(4, 1)], [19.4365, 19.4893, 19.2934, *products])
        printed(result.table.reference_variance, variances)
    assert_allclose(
        result.condition_number,
        np.linalg.cond(moments / np.sqrt(np.outer(*[np.diag(moments)] * 2))) ** 0.5,
    )


def test_table_12_and_equation_29(section_7):
    table = section_7.linkage_table(origin="min")
    assert list(table.index) == list(TABLE_12)
    printed(table, list(TABLE_12.values()))
    printed(table.loc[0, 1, 0] / table.loc[1, 1, 0], [0.9338, 1.0017, 1.0072, 1.0000])
    marginal = section_7.linkage_table(origin="min", unlink="marginal")
    printed(marginal.loc[1, 1, 0], [0.9506, 0.9758, 0.9960, 0.9960])


def test_infeasible_references_are_answers(example, section_7, bodyfat):
    shifted = example.variance_factors("uncentered", origin="min")
    assert "1.4400" in shifted.reason
    assert "x1 31.95°" in shifted.reason
    links = [("triceps", "thigh"), ("triceps", "midarm")]
    for result in [
        shifted,
        section_7.variance_factors("uncentered", origin="min"),
        bodyfat.variance_factors(linked=links, unlink="marginal"),
    ]:
        assert not result.feasible
        assert result.factors.isna().all()
        assert "infeasible" in words(result)
        with pytest.raises(ValueError, match="no such design"):
            result.reference_design()


@pytest.mark.parametrize(
    ("size", "n_links", "common"), [(4, 0, 1), (4, 0, 300), (30, 90, 3), (100, 200, 1)]
)
def test_cycles_give_the_maximum_determinant_completion(size, n_links, common):
    rng = np.random.default_rng(size)
    x = rng.normal(size=(400, size)) + common * rng.normal(size=(400, 1))
    pairs = [(j, (j + 1) % 4) for j in range(4)]
    pairs += rng.permutation(list(combinations(range(size), 2)))[:n_links].tolist()
    result = fit(x).variance_factors(linked=[(f"x{i + 1}", f"x{j + 1}") for i, j in pairs])
    moments, kept = result.reference_moments.to_numpy(), np.eye(size, dtype=bool)
    for i, j in pairs:
        kept[i, j] = kept[j, i] = True
    inverse = np.linalg.inv(moments)
    assert_allclose(moments[1:, 1:][kept], (x.T @ x)[kept], rtol=1e-9)
    assert_allclose(inverse[1:, 1:][~kept], 0, atol=1e-8 * inverse.max())
    assert_allclose(result.table.reference_variance, np.diag(inverse), rtol=1e-6)


def test_a_cycle_around_a_tight_dependency():
    x = np.random.default_rng(0).normal(size=(100, 5))
    x[:, 2] = x[:, 0] + x[:, 1] + 1e-4 * x[:, 2]
    linked = [("x1", "x2", "x3"), ("x3", "x4"), ("x4", "x5"), ("x5", "x1")]
    assert_allclose(fit(x).variance_factors(linked=linked).factors[1:4], 1, atol=0.1)


@given(st.integers(0, 999), st.sampled_from(["partial", "marginal"]))
def test_no_links_give_vifs_and_all_links_give_one(seed, unlink):
    data = make_data(seed=seed)
    res = smc.wls("y ~ a + b + g", data, weights=data.wt).fit()
    assert_allclose(res.variance_factors().factors[1:], res.collinearity().vif)
    assert_allclose(res.variance_factors(linked=[("a", "b", "g")], unlink=unlink).factors, 1)


def test_a_term_links_its_own_columns(data):
    res = smc.ols("y ~ a + g", data).fit()
    expected = res.variance_factors(linked=[("g[T.v]", "g[T.w]")]).factors
    assert_allclose(res.variance_factors(linked=["g"]).factors, expected)
    implicit = smc.ols("y ~ 0 + g + a", data).fit().variance_factors(linked="g").factors
    assert_allclose(implicit["a"], expected["a"])
    assert implicit.isna().sum() == 3


def test_origin_is_a_shift_of_the_data(data):
    data["two"] = 2.0
    moved = smc.ols("y ~ 0 + a + two + b", data.assign(a=data.a - 1.5)).fit()
    res = smc.ols("y ~ 0 + a + two + b", data).fit()
    for reference in ("centered", "uncentered"):
        table = res.variance_factors(reference, origin={"a": 1.5}).table
        pd.testing.assert_frame_equal(table, moved.variance_factors(reference).table)
        assert_allclose(table.variance, np.diag(moved.normalized_cov_params))


@pytest.mark.parametrize(
    "options", [{}, {"linked": [("a", "b")]}, {"reference": "uncentered", "origin": {"a": 2}}]
)
def test_reference_design_has_the_moments(data, options):
    v = support.general_covariance(len(data))
    result = smc.gls("y ~ a + b + c", data, sigma=v).fit().variance_factors(**options)
    whitened = support.whiten(v, result.reference_design())
    assert_allclose(whitened.T @ whitened, result.reference_moments, atol=1e-9)


def test_reference_design_is_the_closest(data):
    actual = data[["a", "b", "c"]]
    design = smc.ols("y ~ a + b + c", data).fit().variance_factors().reference_design()
    ours, theirs = stats.zscore(design[["a", "b", "c"]].to_numpy()), stats.zscore(actual.to_numpy())
    turns = np.random.default_rng(0).normal(scale=0.02, size=(50, 3, 3))
    for turn in turns:
        left, _, right = np.linalg.svd(np.eye(3) + turn)
        assert np.linalg.norm(ours @ left @ right - theirs) > np.linalg.norm(ours - theirs)


def test_exact_dependence(data):
    res = smc.ols("y ~ a + b + I(2 * a)", data).fit()
    assert_allclose(res.variance_factors().factors[1:], res.collinearity().vif)
    assert "dependent" in res.variance_factors(linked=[("a", "I(2*a)")]).reason


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"linked": [("thigh", "tricep")]}, "Did you mean 'triceps'"),
        ({"linked": ("thigh", "midarm")}, "list of groups"),
        ({"linked": [("Intercept", "thigh")]}, "constant"),
        ({"linked": [("thigh", "midarm")], "reference": "uncentered"}, "linked needs"),
        ({"origin": "max"}, "origin must be"),
        ({"origin": {"thigh": np.inf}}, "origin"),
        ({"unlink": "both"}, "unlink must be"),
    ],
)
def test_bad_options(bodyfat, options, message):
    with pytest.raises(ValueError, match=message):
        bodyfat.variance_factors(**options)


def test_too_many_patterns_are_refused():
    res = fit(np.random.default_rng(0).normal(size=(30, 6)))
    with pytest.raises(ValueError, match=r"4,096.*pairs="):
        res.linkage_table(list(combinations(res.model.exog_names[1:], 2)))
    assert res.linkage_table([("x1", "x2"), ("x3", "x4")]).shape == (4, 7)


def test_plot(example):
    (ax,) = example.variance_factors().plot().axes
    assert ax.get_xscale() == "log"
    assert ax.get_xlim()[0] < 0.9913 < 1.0889 < ax.get_xlim()[1]
