import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import sm_collin as smc

from ..support import real, words

EMMEANS = json.loads((Path(__file__).parents[1] / "reference" / "emmeans.json").read_text())


def test_at_against_emmeans():
    formula = "wage ~ (experience + I(experience**2)) * gender + education * occupation"
    res = smc.ols(formula, real("AER/CPS1985")).fit()
    ours, theirs = ["coef", "bse", "lower", "upper"], ["SE", "lower.CL", "upper.CL"]
    slopes = res.effect("experience", at={"experience": [5, 30], "gender": ["female", "male"]})
    expected = pd.DataFrame(EMMEANS["slopes"]).set_index(["experience", "gender"])
    assert slopes.table.index.tolist() == expected.index.tolist()
    assert_allclose(slopes.table[ours], expected[["experience.trend", *theirs]], atol=1e-6)
    levels = res.effect("occupation", at={"education": [10, 16]})
    assert levels.table.index.names == ["education", "occupation"]
    assert_allclose(levels.table[ours], pd.DataFrame(EMMEANS["levels"])[["estimate", *theirs]])
    assert "office at education = 10" in words(levels)


def test_at_recomputes_a_stored_square():
    res = smc.ols("lwage ~ educ + exper + expersq", real("wooldridge/wage1")).fit()
    effect = res.effect("exper", at={"exper": 10})
    assert_allclose(effect.table.loc[10, ["coef", "bse"]], [0.02673771, 0.00305448], atol=1e-8)
    assert "at exper = 10, the slope in exper is" in words(effect)


def test_at_averages_over_the_other_variables(d):
    res = smc.ols("y ~ np.log(w) * c * g", d).fit()
    above, below = (res.predict(d.assign(w=d.w + h, g="q")).mean() for h in (1e-5, -1e-5))
    assert_allclose(res.effect("w", at={"g": "q"}).table.coef, (above - below) / 2e-5, rtol=1e-6)


@pytest.mark.parametrize(
    ("target", "options", "message"),
    [
        ("w", {"at": {"ww": 1}}, "Did you mean 'w'"),
        ("w", {"at": {"g": "s"}}, "has no level 's'"),
        ("w", {"at": {"w": -1}}, "not defined at w = -1"),
        ("w", {"at": {"w": []}}, "at least one value"),
        ("g", {"at": {"g": "p"}}, "levels are being compared"),
        ("g", {"per": "sd"}, "is a factor"),
        ("w", {"per": 0}, "not be zero"),
        ("w", {"per": "range"}, "per must be"),
        ("w + a", {"per": "sd"}, "needs one variable"),
        ("w", {"weights": "survey"}, "weights must be"),
        ("w", {"weights": [1, 2]}, "one value for each"),
    ],
)
def test_bad_arguments(d, target, options, message):
    with pytest.raises(ValueError, match=message):
        smc.ols("y ~ np.log(w) * g + a", d).fit().effect(target, **options)


def test_binomial_trials_are_observations():
    girls = real("MASS/menarche").assign(no=lambda t: t.Total - t.Menarche)
    formula = "Menarche + no ~ Age + I(Age**2) + I(Age**3)"
    res = smc.glm(formula, girls, family=sm.families.Binomial()).fit()
    assert_allclose(res.effect("Age").table.coef, 2.747233, rtol=1e-6)


def test_a_weighted_fit_says_which_average_it_took():
    people = real("AER/CPS1988").assign(lw=lambda t: np.log(t.wage))
    cells = people.groupby("experience").lw.agg(lw="mean", n="size").reset_index()
    formula = "lw ~ experience + I(experience**2)"
    res = smc.wls(formula, cells, weights=cells.n).fit()
    micro = smf.ols(formula, people).fit().params
    expected = micro.iloc[1] + 2 * micro.iloc[2] * people.experience.mean()
    for weights in ("model", cells.n, cells.n.sample(frac=1, random_state=0), cells.n.tolist()):
        assert_allclose(res.effect("experience", weights=weights).table.coef, expected)
    plain = res.effect("experience")
    assert_allclose(plain.table.coef, -0.00717, atol=1e-5)
    assert "counts each observation once" in words(plain)
    assert 'With weights="model" it is 0.0258' in words(plain)
    assert "weights" not in words(smc.ols(formula, cells).fit(cov_type="HC1").effect("experience"))
