import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import sm_collin as smc

from ..benchmarks import bounded
from ..support import words


def half_widths(intervals):
    return intervals.table.upper - intervals.table.coef


def test_body_fat(bodyfat):
    intervals = bodyfat.bounded_intervals(5)
    assert_allclose(intervals.table.coef, [0.371, 0.418, -0.134], atol=6e-4)
    assert_allclose(half_widths(intervals), [0.821, 0.737, 0.637], atol=6e-4)
    assert_allclose(
        bodyfat.bounded_intervals(1e9).table[["lower", "upper"]], bodyfat.conf_int()[1:]
    )


@pytest.mark.parametrize("cov_type", ["nonrobust", "HC3"])
@pytest.mark.parametrize("right", ["a + b + age", "a + b + I(a + b)"])
def test_from_the_definition(d, cov_type, right):
    res = smc.ols(f"y ~ {right}", d[:30]).fit(cov_type=cov_type, use_t=True)
    x, t = res.model.exog[:, 1:], stats.t(res.df_resid)
    z = (x - x.mean(axis=0)) / x.std(axis=0)
    to_theta = z.T @ z * x.std(axis=0)
    table = res.bounded_intervals(4).table

    def half_width(k, j):
        inverse = np.linalg.inv(z.T @ z + k * np.eye(3))
        row = inverse[j] @ to_theta
        error = np.sqrt(row @ res.cov_params().to_numpy()[1:, 1:] @ row)
        bias = 4 * k * np.linalg.norm(inverse[j])
        c = optimize.brentq(lambda c: t.cdf(c) - t.cdf(-c - 2 * bias / error) - 0.95, 0, 9)
        return (bias + c * error) / x[:, j].std()

    for j, row in enumerate(table.itertuples()):
        assert_allclose(row.upper - row.coef, half_width(row.k, j), rtol=1e-6)
        assert half_width(row.k, j) <= min(half_width(k, j) for k in np.geomspace(1e-3, 1e3, 40))


def test_breakdown_is_where_zero_comes_in(cement):
    table = cement.bounded_intervals(20).table
    limit = table.breakdown["x1"]
    assert 0 < limit < np.inf
    below, above = (cement.bounded_intervals(limit * f).table.lower["x1"] for f in (0.999, 1.001))
    assert below > 0 > above


def test_a_bound_that_the_data_contradict(bodyfat):
    intervals = bodyfat.bounded_intervals(1)
    assert str(intervals).splitlines()[2].startswith("The data contradict")
    x = bodyfat.model.exog[:, 1:]
    x = x - x.mean(axis=0)
    radius = 3 * stats.f.isf(0.05, 3, 16) * bodyfat.scale
    region = optimize.NonlinearConstraint(
        lambda b: ((x @ (b - bodyfat.params[1:])) ** 2).sum(), 0, radius
    )
    least = optimize.minimize(
        lambda b: ((b * x.std(axis=0)) ** 2).sum(), np.zeros(3), constraints=region
    )
    assert_allclose(intervals.least_bound, np.sqrt(least.fun), rtol=1e-4)


def test_units_of_weights_and_scans(d):
    expected = smc.wls("y ~ a + b", d, weights=d.w).fit().bounded_intervals(3)
    scanned = smc.scan("y ~ a + b", lambda: [d.assign(w=1000 * d.w)], "w").bounded_intervals(3)
    assert_allclose(scanned.table.drop(columns="k"), expected.table.drop(columns="k"), rtol=1e-4)
    assert "norm of at most 3" in words(scanned)


@pytest.mark.parametrize("bound", [0, -1, np.nan])
def test_a_bound_must_be_positive(bodyfat, bound):
    with pytest.raises(ValueError, match="bound must be"):
        bodyfat.bounded_intervals(bound)


@pytest.mark.slow
@pytest.mark.parametrize("direction", ["fitted", "worst"])
def test_coverage(direction):
    found = bounded.simulate(bounded.designs()["cement"], direction, draws=150)
    # 0.91 is 2.2 standard errors of so few draws below the level.
    assert found["bounded"].mean() > 0.91
    assert found["ridge"].mean() < 0.8
