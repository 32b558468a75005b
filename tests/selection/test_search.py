from itertools import combinations

import numpy as np
import pytest
from numpy.testing import assert_allclose

import sm_collin as smc
from sm_collin.selection import search

from ..support import rss


def test_the_bound_on_the_largest_eigenvalue_holds_and_is_close():
    draws = np.random.default_rng(0).normal(size=(20, 6, 10))
    matrices = np.array([np.corrcoef(x) for x in draws])
    ratios = search.largest_eigenvalue(matrices) / np.linalg.eigvalsh(matrices)[:, -1]
    assert 1 - 1e-12 <= ratios.min() <= ratios.max() < 1.05


@pytest.mark.parametrize("seed", range(6))
def test_the_tree_finds_the_best_without_a_greedy_start(seed, monkeypatch):
    """Greedy paths often hold the best models already, which would hide a bound that is wrong."""
    monkeypatch.setattr(search.Leaderboard, "seed", lambda board: None)
    monkeypatch.setattr(search, "BATCH_NUMBERS", 1)  # depth first, as in a large search
    rng = np.random.default_rng(seed)
    x = np.repeat(rng.normal(size=(30, 5)), 2, axis=1) + 0.2 * rng.normal(size=(30, 10))
    y = x @ np.resize([1, -1], 10) + rng.normal(size=30) / 2  # a pair helps only if both are in
    table = smc.OLS(y, x).fit().best_subsets().table
    expected = [min(rss(y, x[:, s]) for s in combinations(range(10), k)) for k in range(1, 11)]
    assert_allclose(table.rss.loc[1:], expected)
