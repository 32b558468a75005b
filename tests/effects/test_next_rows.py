import pickle

import numpy as np
import pandas as pd
import patsy
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import sm_collin as smc

from ..support import make_survey, real, shared_csv, words


def test_body_fat():
    men = shared_csv("bodyfat252.csv")
    res = smc.ols("siri ~ weight + abdomen + hip + chest", men[:40]).fit()
    plan = res.next_rows(5, men[40:], "weight")
    assert plan.rows.index.tolist() == [41, 205, 179, 167, 40]
    assert_allclose(plan.width, [0.942324, 0.902999, 0.871846, 0.846173, 0.826557], atol=1e-6)


def by_trying_all(x, candidates, contrasts, count, repeats=False):
    """Each row by inverting X'X with every candidate in turn; the rows and the variances."""

    def variance(rows):
        stacked = np.vstack([x, candidates[rows]])
        if np.linalg.matrix_rank(stacked) < x.shape[1]:
            return np.inf
        return np.trace(contrasts @ np.linalg.inv(stacked.T @ stacked) @ contrasts.T)

    chosen = []
    for _ in range(count):
        free = [row for row in range(len(candidates)) if repeats or row not in chosen]
        chosen.append(min(free, key=lambda row: variance([*chosen, row])))
    return chosen, np.array([variance(chosen[:size]) for size in range(count + 1)])


@pytest.mark.parametrize("focus", [None, "a", "g", {"a": 1, "b": -2}])
def test_each_choice_is_the_best(d, focus):
    res, right = smc.ols("y ~ a + b + g + np.log(w)", d[:50]).fit(), "g + a + b + np.log(w)"
    x = np.asarray(patsy.dmatrix(right, d))
    contrasts = {
        "None": np.diag(x[:50].std(axis=0))[1:],
        "a": np.eye(6)[[3]],
        "g": np.eye(6)[1:3],
    }.get(str(focus), np.array([[0, 0, 0, 1, -2, 0]]))
    rows, variances = by_trying_all(x[:50], x[50:], contrasts, 6)
    plan = res.next_rows(6, d[50:].drop(columns="y"), focus)
    pd.testing.assert_frame_equal(plan.rows, d[50:].drop(columns="y").iloc[rows])
    assert_allclose(plan.width, np.sqrt(variances[1:] / variances[0]))
    assert (plan.width < plan.width_at_random).all()
    assert (plan.width_at_random < 1).all()


def test_observed_rows_repeat_with_their_weights(d):
    res = smc.wls("y ~ a + b", d[:30], weights=d.w[:30]).fit()
    rows, variances = by_trying_all(*[res.model.wexog] * 2, np.eye(3)[[1]], 12, repeats=True)
    plan = res.next_rows(12, focus="a")
    assert plan.rows.index.tolist() == rows
    assert plan.rows.index.has_duplicates
    assert_allclose(plan.width, np.sqrt(variances[1:] / variances[0]))


def test_a_glms_row_counts_by_its_information(d):
    res = smc.logit("z ~ a + b", d[:100]).fit(disp=0)
    means = res.predict(d).to_numpy()
    x = np.column_stack([np.ones(200), d.a, d.b]) * np.sqrt(means * (1 - means))[:, None]
    rows, variances = by_trying_all(x[:100], x[100:], np.eye(3)[[1]], 4)
    plan = res.next_rows(4, d[100:], "a")
    assert (plan.rows.index - 100).tolist() == rows
    assert_allclose(plan.width, np.sqrt(variances[1:] / variances[0]))
    counts = smc.glm("z ~ a + b", d, family=sm.families.Poisson(), exposure=d.w).fit()
    assert "mean weight and offset" in words(counts.next_rows(2, d))


def test_a_variable_that_can_be_set_moves_its_stored_products(d):
    d = d.assign(ab=d.a * d.b)
    res = smc.ols("y ~ a + b + ab + c", d[:40]).fit()
    plan = res.next_rows(6, focus="ab", vary={"a": (-2, 2), "b": (-1, 3)})
    assert set(plan.rows.a) == {-2, 2}
    assert set(plan.rows.b) == {-1, 3}
    assert_allclose(plan.rows.ab, plan.rows.a * plan.rows.b)
    assert_allclose(plan.rows.c, d.c[plan.rows.index])
    refit = smc.ols("y ~ a + b + ab + c", pd.concat([d[:40], plan.rows.assign(y=0)])).fit()
    ratio = refit.normalized_cov_params.iloc[3, 3] / res.normalized_cov_params.iloc[3, 3]
    assert_allclose(plan.width.iloc[-1], np.sqrt(ratio))
    assert res.next_rows(8, d[40:48], vary={"a": (-2, 2)}).rows.index.is_unique


def test_an_exact_dependency_is_broken_first_or_said_to_stay(d):
    tied = d.assign(total=d.a + d.c + (d.index >= 150) * d.w)
    res = smc.ols("y ~ a + c + total + b", tied[:50]).fit()
    x = np.column_stack([np.ones(200), tied[["a", "c", "total", "b"]]])
    rows, variances = by_trying_all(x[:50], x[50:], np.eye(5)[[1]], 4)
    plan = res.next_rows(4, tied[50:], "a")
    assert (plan.rows.index - 50).tolist() == rows
    assert_allclose(plan.width, np.sqrt(variances[1:] / variances[1]), rtol=1e-6)
    assert "It takes 1 row to break the exact dependency" in words(plan)

    stuck = res.next_rows(4, tied[50:150], "a")
    assert stuck.rows.empty
    assert "No candidate can break the exact dependency that hides a." in words(stuck)
    assert stuck.plot().axes
    others = res.next_rows(4, tied[50:150])
    assert "hides a, c and total" in words(others)
    assert_allclose(others.width, res.next_rows(4, tied[50:150], "b").width)


def test_two_dependencies_take_two_rows(d):
    tied = d.assign(s=d.a + (d.index >= 50) * d.w, t=d.c + (d.index >= 50) * d.age)
    res = smc.ols("y ~ a + c + s + t", tied[:50]).fit()
    assert np.isinf(res.next_rows(3, tied[50:]).width).tolist() == [True, False, False]
    assert "cannot break all the exact dependencies" in words(res.next_rows(1, tied[50:]))


def test_unusable_candidates_are_counted_and_far_ones_marked(d):
    res, pool = smc.ols("y ~ a + b + g + np.log(w)", d[:60]).fit(cov_type="HC1"), d[60:].copy()
    pool.loc[60, "a"], pool.loc[61, "g"], pool.loc[62, "w"], pool.loc[63, "a"] = np.nan, "x", 0, 50
    plan = pickle.loads(pickle.dumps(res.next_rows(4, pool, "a")))
    assert plan.n_left_out == 3
    assert plan.is_far[plan.is_far].index.tolist() == [63]
    said = words(plan)
    assert "== These 4 rows narrow the CI of a to" in said
    for part in ("3 candidates", "model holds", "not the HC1", "a high"):
        assert part in said


def test_arrays_and_a_scan_choose_alike(d):
    expected = smc.ols("y ~ a + b", d[:50]).fit().next_rows(3, d[50:], "a")
    arrays = smc.OLS(d.y[:50], sm.add_constant(d[["a", "b"]][:50])).fit()
    for res in (arrays, smc.scan("y ~ a + b", lambda: [d[:50]])):
        assert_allclose(res.next_rows(3, d[50:], "a").width, expected.width)


def test_a_spectrum_keeps_its_digits():
    meats = real("modeldata/meats")
    x = meats.filter(like="x_").assign(const=1)
    res = smc.OLS(meats.fat[:130], x[:130]).fit()
    plan = res.next_rows(60, x[130:], "x_040")
    refit = smc.OLS(meats.fat[:190].to_numpy(), pd.concat([x[:130], plan.rows])).fit()
    ratio = refit.normalized_cov_params.iloc[39, 39] / res.normalized_cov_params.iloc[39, 39]
    assert_allclose(plan.width.iloc[-1], np.sqrt(ratio), rtol=1e-6)


def test_refusals(d):
    res = smc.ols("y ~ a + b", d).fit()
    with pytest.raises(ValueError, match="independent errors"):
        smc.gls("y ~ a", d, sigma=smc.AR1(0.5)).fit().next_rows(2)
    with pytest.raises(ValueError, match="only 3 of the candidates"):
        res.next_rows(4, d[:3])
    with pytest.raises(ValueError, match="lack 'b'"):
        res.next_rows(1, d[["a"]])
    with pytest.raises(ValueError, match="vary: 'c' is not a variable"):
        res.next_rows(1, vary={"c": (0, 1)})
    with pytest.raises(ValueError, match="two limits"):
        res.next_rows(1, vary={"a": 3})
    with pytest.raises(ValueError, match="computed from other rows"):
        smc.ols("y ~ I(a - a.mean()) + b", d).fit().next_rows(1, d)


@given(st.floats(-3, 3), st.floats(-1e4, 1e4), st.integers(0, 9))
def test_units_origins_weights_and_order_change_nothing(log_scale, origin, seed):
    d = make_survey(80)
    other = d.assign(b=d.b * 10**log_scale + origin, w=d.w * 10**log_scale)
    pool = other[40:].sample(frac=1, random_state=seed)
    first = smc.wls("y ~ a + b + c", d[:40], weights=d.w[:40]).fit().next_rows(4, d[40:])
    second = smc.wls("y ~ c + b + a", other[:40], weights=other.w[:40]).fit().next_rows(4, pool)
    assert first.rows.index.equals(second.rows.index)
    assert_allclose(first.width, second.width, rtol=1e-6)


def test_a_repeated_row_is_printed_once(bodyfat):
    plan = bodyfat.next_rows(20, focus="triceps")
    shown = plan.summary().tables["distinct_rows"]
    assert shown.times.to_dict() == plan.rows.index.value_counts().to_dict()
