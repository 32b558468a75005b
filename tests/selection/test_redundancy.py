"""Pruning under exact collinearity."""

from itertools import combinations, permutations

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import sm_collin as smc

from ..support import make_did, real, vif_by_regression, words


def max_vif(table):
    return vif_by_regression(np.column_stack([np.ones(len(table)), table])).max()


@pytest.mark.parametrize(
    "options", [{}, {"keep": ["C(s)", "C(t)"]}, {"keep": "treat:post"}, {"prefer": "fit"}]
)
@pytest.mark.parametrize("kind", [int, str])
def test_a_difference_in_differences_loses_only_what_its_fixed_effects_span(options, kind):
    did = make_did().astype({"treat": kind, "post": kind})
    res = smc.ols("y ~ treat * post + C(s) + C(t)", did).fit()
    pruning = res.prune(**options)
    assert {*pruning.selected} == {"C(s)", "C(t)", "treat:post"}
    assert_allclose(pruning.results.predict(did), res.fittedvalues)
    assert "depends on where zero lies" not in words(pruning)


@pytest.mark.parametrize("correlation", [-0.8, 0.1, 0.7])
def test_of_two_parts_and_their_sum_the_pair_with_the_lowest_vif_stays(correlation):
    a, noise = np.random.default_rng(0).normal(size=(2, 100))
    table = pd.DataFrame({"a": a, "b": 2 * (correlation * a + 0.6 * noise)})
    table["s"] = table.a + table.b
    best = min(combinations(table, 2), key=lambda pair: max_vif(table[list(pair)]))
    for order in permutations(table):
        assert {*smc.prune(table[list(order)], 1000).selected} == {*best}


def tangled(seed, n_rows, n_columns):
    """Columns on a few factors, of which some are exact sums of others."""
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(n_rows, 3)) @ rng.normal(size=(3, n_columns))
    x += rng.normal(size=x.shape) * rng.uniform(0.1, 2, n_columns)
    for column in range(3):
        x[:, column] = x[:, 3 + rng.choice(n_columns - 3, 3, replace=False)] @ rng.normal(size=3)
    return pd.DataFrame(x).add_prefix("v")


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.sampled_from([(60, 12), (15, 30)]))
def test_the_order_and_the_units_of_the_columns_do_not_matter(seed, shape):
    table = tangled(seed, *shape)
    other = (table * 10.0 ** (np.arange(shape[1]) % 5)).sample(frac=1, axis=1, random_state=0)
    assert {*smc.prune(table).selected} == {*smc.prune(other).selected}


@pytest.mark.parametrize("seed", range(4))
def test_a_wide_table_keeps_a_maximal_set(seed):
    table = tangled(seed, 20, 45)
    pruning = smc.prune(table, 5)
    kept = pruning.selected
    dropped = table.columns.difference(kept)
    assert_allclose(pruning.path.max_vif.iloc[-1], max_vif(table[kept]))
    assert max_vif(table[kept]) <= 5 < min(max_vif(table[[*kept, name]]) for name in dropped)
    assert sorted(pruning.path.term[1:]) == sorted(dropped)


def test_independent_columns_after_many_copies_stay():
    rng = np.random.default_rng(0)
    copies = rng.normal(size=(50, 1)) + 0.01 * rng.normal(size=(50, 60))
    selected = smc.prune(np.hstack([copies, rng.normal(size=(50, 3))])).selected
    assert selected[1:] == ["x61", "x62", "x63"]


@pytest.mark.parametrize(
    "name", ["Ecdat/USnewspapers", "wooldridge/prminwge", "Stat2Data/ThreeCars"]
)
def test_real_tables_keep_as_many_columns_in_any_order(name):
    table = real(name).drop(columns="rownames")
    orders = (table.sample(frac=1, axis=1, random_state=seed) for seed in range(3))
    assert len({len(smc.prune(each).selected) for each in orders}) == 1


@pytest.mark.filterwarnings("ignore:The design matrix is rank-deficient")
@pytest.mark.parametrize("origin", [0, 6.5])
def test_a_square_stays_when_fixed_effects_span_its_variable(origin):
    panel = real("wooldridge/wagepan")[:800]
    panel = panel.assign(exper=panel.exper - origin)
    res = smc.ols("lwage ~ exper + I(exper**2) + union + C(nr) + C(year)", panel).fit()
    pruning = res.prune()
    assert pruning.path["term"].tolist()[1:] == ["exper"]
    assert pruning.path["ssr"].iloc[-1] == pytest.approx(res.ssr)
