from itertools import permutations

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import sm_collin as smc
from sm_collin.inference import importance, shares

from ..support import real, rss, words


def brute_force(res, players, first=()):
    """The mean gain over all orders that put main effects first. Players are lists of terms."""
    terms = {t.name: t for t in res.collinearity()._design.terms}
    x, y = res.model.wexog, res.model.wendog

    def left(names):
        return rss(y, x[:, [0, *(j for name in names for j in terms[name].columns)]])

    gains = []
    for order in permutations(range(len(players))):
        entered, gain = list(first), np.zeros(len(players))
        for player in order:
            before, entered = left(entered), entered + players[player]
            gain[player] = before - left(entered)
            if any(part not in entered for name in entered for part in name.split(":")):
                break
        else:
            gains.append(gain)
    return np.mean(gains, axis=0) / left([])


def test_swiss():
    swiss = real("datasets/swiss").drop(columns="rownames")
    res = smc.OLS(swiss.pop("Fertility"), swiss.assign(const=1)).fit()
    shapley = [0.05709122, 0.17117303, 0.26013468, 0.10557015, 0.11276592]
    johnson = [0.048417, 0.154708, 0.271964, 0.114680, 0.116966]
    assert_allclose(res.importance().shares, shapley, atol=5e-9)
    assert_allclose(res.importance("johnson").shares, johnson, atol=5e-7)


@pytest.mark.parametrize("right", ["g + a + b + c", "a * c + a * g", "a + b + I(a + b) + g"])
@pytest.mark.parametrize("batch", [2**20, 8])
def test_equals_brute_force(d, right, batch, monkeypatch):
    monkeypatch.setattr(shares, "BATCH_NUMBERS", batch)
    res = smc.wls(f"y ~ {right}", d, weights=d.w).fit()
    found = res.importance().shares
    assert_allclose(found, brute_force(res, [[name] for name in found.index]), atol=1e-12)
    for method in importance.METHODS:
        assert_allclose(res.importance(method).shares.sum(), res.rsquared)


def test_groups_and_keep(d):
    res = smc.ols("y ~ g + a + b + c + age", d).fit()
    options = {"groups": {"size": ["a", "b"]}, "keep": "g"}
    found = res.importance(**options).shares
    expected = brute_force(res, [["a", "b"], ["c"], ["age"]], ["g"])
    assert_allclose(found[["size", "c", "age"]], expected)
    assert_allclose(found["g"], smc.ols("y ~ g", d).fit().rsquared)
    assert_allclose(res.importance("johnson", **options).shares.sum(), res.rsquared)
    with pytest.raises(ValueError, match="overlap"):
        res.importance(groups=[["a", "b"]], keep="a")


@pytest.mark.parametrize("method", importance.METHODS)
def test_a_factors_coding_and_a_scan_change_nothing(d, method):
    expected = smc.ols("y ~ g + a + b", d).fit().importance(method).shares
    for right in ("C(g, Sum) + a + b", "0 + g + a + b"):
        assert_allclose(smc.scan(f"y ~ {right}", lambda: [d]).importance(method).shares, expected)


def test_sampled_orders_agree_within_their_error(d, monkeypatch):
    res = smc.ols("y ~ a * c + a * g + b", d).fit()
    exact = res.importance().shares
    monkeypatch.setattr(shares, "MAX_EXACT", 2)
    sampled = res.importance(replications=2000)
    assert ((sampled.shares - exact).abs() < 4 * sampled.table.mc_error).all()
    assert "Monte Carlo" in words(sampled)
    pd.testing.assert_series_equal(sampled.shares, res.importance(replications=2000).shares)
