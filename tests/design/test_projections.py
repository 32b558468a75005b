import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import sm_collin as smc
from sm_collin.design.projections import FixedEffects

from ..support import words


@pytest.fixture
def panel(d):
    d = d.assign(firm=d.index // 8, year=(d.index * 7) % 6, size=np.sin(d.index // 8) + 1e6)
    return d.assign(a=(d.a + d.firm / 5).mask(d.index == 3), b=d.b + d.year)


@pytest.mark.parametrize("effects", [["firm"], ["firm", "year"], ["year", "g", "firm"]])
def test_equals_the_model_with_dummies(panel, effects):
    dummies = " + ".join(f"C({name})" for name in effects)
    res, names = smc.ols(f"y ~ a + b + c + {dummies}", panel).fit(), ["a", "b", "c"]
    within = pd.DataFrame(
        {name: smf.ols(f"{name} ~ {dummies}", panel.dropna()).fit().resid for name in names}
    )
    for report in (
        res.collinearity(absorb=effects),
        smc.collinearity(panel[names + effects], absorb=effects),
    ):
        assert_allclose(report.vif, np.diag(np.linalg.inv(within.corr())))
        assert_allclose(report.absorbed, 1 - within.var() / panel.dropna()[names].var())
        assert_allclose(report.vif / (1 - report.absorbed), res.collinearity().vif[names])
        assert report.nobs == 199
        assert "within" in words(report)


def test_what_the_effects_absorb_is_named(panel):
    panel = panel.assign(tenure=panel.year - panel.firm, rest=panel["size"] - panel.c)
    names = ["b", "c", "size", "tenure", "rest"]
    res = smc.ols(f"y ~ {' + '.join(names)} + C(firm) + C(year)", panel).fit()
    for obj in (res, panel[[*names, "firm", "year"]]):
        report = smc.collinearity(obj, absorb=["firm", "year"])
        assert "size is wholly absorbed" in words(report)
        assert "tenure is wholly absorbed" in words(report)
        assert report.aliased == ["size", "tenure", "rest"]
        assert np.isfinite(report.vif["b"])


def test_a_chain_of_weakly_connected_effects():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.normal(size=(900, 2)).cumsum(axis=0), columns=["a", "b"])
    table = table.assign(worker=table.index // 6, firm=(table.index + 1) // 9)
    within = [smf.ols(f"{n} ~ C(worker) + C(firm)", table).fit().resid for n in "ab"]
    report = smc.collinearity(table, absorb=["worker", "firm"])
    assert_allclose(report.vif, 1 / (1 - np.corrcoef(within)[0, 1] ** 2))


def test_an_unknown_name_is_refused(panel):
    with pytest.raises(ValueError, match=r"absorb: 'frim'.*'firm'"):
        smc.collinearity(panel, absorb="frim")


@pytest.mark.parametrize("second", [np.arange(60) % 4, np.arange(60) // 30 * 2 + np.arange(60) % 2])
def test_the_degrees_of_freedom_are_the_rank_of_the_dummies(second):
    codes = [np.arange(60) // 6, second]  # connected, and in two separate halves
    dummies = np.hstack([np.eye(code.max() + 1)[code] for code in codes])
    x = np.random.default_rng(0).normal(size=(60, 2))
    assert (
        FixedEffects(codes).remove(x, np.linalg.norm(x, axis=0))
        == np.linalg.matrix_rank(dummies) - 1
    )
    assert_allclose(dummies.T @ x, 0, atol=1e-10)
