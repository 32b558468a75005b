"""Pruning without a response."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from hypothesis import given
from hypothesis import strategies as st

import sm_collin as smc

from .support import vif_by_regression, words


@given(st.integers(0, 999))
def test_equals_dropping_by_refits(seed):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(60, 3)) @ rng.normal(size=(3, 9)) + 0.3 * rng.normal(size=(60, 9))
    kept = list(range(9))
    while (vif := vif_by_regression(np.c_[np.ones(60), x[:, kept]])).max() > 5:
        del kept[np.argmax(vif)]
    assert smc.prune(x * 10.0 ** rng.integers(-8, 8, 9), 5).selected == [f"x{j + 1}" for j in kept]


def test_a_table_as_it_loads(d):
    table = d[["a", "b", "g", "age"]].assign(
        id=d.index.map("row {}".format), h=d.g.str.upper(), flat=3.0, c=d.c.mask(d.index < 5)
    )
    pruning = pickle.loads(pickle.dumps(smc.prune(table, 5, prefer=["b"])))
    assert pruning.selected == ["b", "g", "age", "c"]
    assert pruning.path.term.tolist() == ["", "flat", "h", "a"]
    assert "Left out: id" in words(pruning)
    assert pruning.plot().axes
    with pytest.raises(TypeError, match="Fit your model"):
        _ = pruning.results
    with pytest.raises(ValueError, match="needs a response"):
        smc.prune(table, prefer="fit")


def test_models_and_results(d):
    model = smf.ols("y ~ a + b + age", d)
    for obj in (model, model.fit(), smf.rlm("y ~ a + b + age", d).fit()):
        assert smc.prune(obj, 5).selected == ["b", "age"]
    assert smc.prune(model.fit(), 5, prefer="fit").results.nobs == 200


def test_without_an_intercept_the_vifs_are_said_to_be_uncentred():
    longley = sm.datasets.longley.load_pandas()
    uncentred = smc.OLS(longley.endog, longley.exog).fit().prune()
    assert (len(uncentred.selected), len(smc.prune(longley.exog).selected)) == (2, 3)
    assert "uncentred" in words(uncentred)


def with_gaps(seed, share, n_rows=200):
    rng = np.random.default_rng(seed)
    x = pd.DataFrame(rng.normal(size=(n_rows, 26))).add_prefix("v")
    x["v25"] = x.v3 + 0.05 * x.v25
    return x.mask(rng.random(x.shape) < share)


@pytest.mark.parametrize("share", [0.07, 0.1, 0.25])
@pytest.mark.parametrize("seed", range(4))
def test_scattered_gaps_cost_no_rows(seed, share):
    pruning = smc.prune(with_gaps(seed, share))
    assert pruning.path.term[1:].tolist() in (["v3"], ["v25"])
    assert "(n = 200)" in words(pruning)
    assert "EM algorithm" in words(pruning)


def test_a_short_table_with_gaps_loses_no_innocent_column():
    assert smc.prune(with_gaps(0, 0.15, n_rows=60)).path.term[1:].tolist() in (["v3"], ["v25"])


def test_the_em_estimate_is_andersons_for_one_column_with_gaps(d):
    table = d[["a", "b"]].assign(b=d.b.mask(d.a > 0.5))
    line = smf.ols("b ~ a", table).fit()
    vif = 1 + line.params["a"] ** 2 * d.a.var(ddof=0) / (line.ssr / line.nobs)
    assert smc.prune(table).path.max_vif[0] == pytest.approx(vif, rel=0.01)  # the prior


def test_squares_and_factors_are_recognised_among_gaps(d):
    table = d[["age", "g", "c"]].assign(square=d.age**2)
    table = table.mask(np.random.default_rng(0).random(table.shape) < 0.15)
    assert smc.prune(table).selected == list(table)


def test_an_index_level_can_be_absorbed(d):
    indexed = d.set_index(["g", "w"])[["a", "b"]]
    expected = smc.collinearity(d[["a", "b", "g"]], absorb="g").vif
    assert smc.collinearity(indexed, absorb="g").vif.equals(expected)
