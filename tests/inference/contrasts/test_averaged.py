import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, optimize, stats

import sm_collin as smc

from ...reference.data import load
from ...support import ar1_matrix, ma1_matrix, whiten, words

FORMULA = "np.log(realcons) ~ np.log(realdpi) + tbilrate"
INCOME = "np.log(realdpi)"


def interval(res, name):
    return res.joint_effects([name]).table.loc[name, ["lower", "upper"]]


def by_quadrature(x, y, covariance, column, nodes=400):
    """The mixture's 95% interval, from dense matrices."""
    fits, df = [], len(x) - x.shape[1]
    for value in np.sin(np.pi * ((np.arange(nodes) + 0.5) / nodes - 0.5)):
        v = covariance(value)
        wx, wy = whiten(v, x), whiten(v, y)
        params, (rss,) = np.linalg.lstsq(wx, wy, rcond=None)[:2]
        deviance = df * np.log(rss) + np.linalg.slogdet(v)[1] + np.linalg.slogdet(wx.T @ wx)[1]
        variance = rss / df * np.linalg.inv(wx.T @ wx)[column, column]
        fits.append((deviance, params[column], np.sqrt(variance)))
    deviances, centres, scales = np.transpose(fits)
    shares = np.exp((deviances.min() - deviances) / 2)

    def below(value):
        return np.average(stats.t.cdf(value, df, centres, scales), weights=shares)

    return [optimize.brentq(lambda v, p=p: below(v) - p, -100, 100) for p in (0.025, 0.975)]


def test_forty_quarters():
    data = load("macrodata")[:40]
    res = smc.gls(FORMULA, data, sigma=smc.AR1()).fit()
    assert_allclose(interval(res, INCOME), [0.866313, 0.986803], atol=2e-6)
    assert_allclose(res.conf_int().loc[INCOME], [0.892666, 0.964124], atol=2e-6)
    assert "take the estimate of rho for the truth" in words(res.joint_effects([INCOME]))
    assert_allclose(
        interval(smc.glsar(FORMULA, data, rho=1).iterative_fit(), INCOME), [0.866, 0.987], atol=2e-3
    )

    known = smc.gls(FORMULA, data, sigma=smc.AR1(res.model.structure.rho)).fit()
    assert_allclose(interval(known, INCOME), known.conf_int().loc[INCOME])
    assert "covariance is known" in words(known.joint_effects([INCOME]))


@pytest.mark.parametrize(("structure", "matrix"), [(smc.AR1, ar1_matrix), (smc.MA1, ma1_matrix)])
def test_a_shuffled_panel(d, structure, matrix):
    d = d[:60].assign(unit=np.arange(60) // 10, time=np.arange(60) % 10)
    x = np.column_stack([np.ones(60), d.a, d.age])
    expected = by_quadrature(x, d.y, lambda v: linalg.block_diag(*[matrix(v, 10)] * 6), 1)
    d = d.sample(frac=1, random_state=0)
    res = smc.gls("y ~ a + age", d, sigma=structure(groups=d.unit, time=d.time)).fit()
    assert_allclose(interval(res, "a"), expected, rtol=1e-5)


def test_a_long_series_needs_no_averaging():
    rng = np.random.default_rng(0)
    x = np.column_stack([np.ones(50_000), rng.normal(size=50_000)])
    res = smc.GLS(np.convolve(rng.normal(size=50_001), [1, 0.5], "valid"), x, smc.MA1()).fit()
    assert_allclose(interval(res, "x1"), res.conf_int()[1], atol=res.bse[1] / 100)


def test_the_test_of_one_term_agrees_with_its_interval():
    joint = smc.gls(FORMULA, load("macrodata")[:40], sigma=smc.AR1()).fit().joint_effects([INCOME])
    assert_allclose(joint.groups.pvalue, joint.table.pvalue, rtol=1e-6)
