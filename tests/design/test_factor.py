import numpy as np
import pytest
from numpy.testing import assert_allclose

from sm_collin.design.covariance.whitening import Weights, Whitener
from sm_collin.design.factor import factorize


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("gap", [1, 1e-2, 1e-6])
def test_blocks_give_the_factor_of_one_qr(order, weighted, gap):
    rng = np.random.default_rng(0)
    x = np.asarray(rng.normal(3, 1, (25_013, 4)), order=order)
    x[:, 1] = x[:, 0] + gap * x[:, 1]
    y = rng.normal(size=len(x))
    weights = (
        rng.integers(0, 3, len(x)) * (np.arange(len(x)) > 3000) if weighted else np.ones(len(x))
    )
    factor = factorize(x, y, Weights(len(x), weights) if weighted else Whitener(len(x)))
    whole = np.column_stack([np.ones(len(x)), x, y]) * np.sqrt(weights)[:, None]
    expected = np.linalg.qr(whole, mode="r")
    assert_allclose(abs(np.diag(factor.root)), abs(np.diag(expected)), rtol=1e-8)
    assert_allclose(factor.minima, x[weights > 0].min(axis=0))
    assert factor.nobs == np.count_nonzero(weights)


def test_ill_conditioning_that_the_pilot_misses_is_caught():
    rng = np.random.default_rng(1)
    x = rng.normal(size=(30_000, 2))
    x[1] = 1e8  # one wild row, which no evenly spaced sample holds, aligns the columns
    factor = factorize(x, rng.normal(size=len(x)), Whitener(len(x)))
    expected = np.linalg.qr(x - x.mean(axis=0), mode="r")
    assert_allclose(abs(factor.root[2, 2]), abs(expected[1, 1]), rtol=1e-7)


@pytest.mark.parametrize(("gap", "unused"), [(1, "_blocked_qr"), (1e-6, "_cholesky")])
def test_a_large_design_is_read_once_by_the_route_that_suits_it(gap, unused, monkeypatch):
    monkeypatch.delattr(f"sm_collin.design.factor.{unused}")
    a, b, y = np.random.default_rng(2).normal(size=(3, 30_000))
    factor = factorize(np.column_stack([a, a + gap * b]), y, Whitener(len(y)))
    assert_allclose(abs(factor.root[2, 2]), gap * np.linalg.norm(b), rtol=0.01)
