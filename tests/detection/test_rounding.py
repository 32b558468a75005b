import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import sm_collin as smc

from ..support import detected, real, words

rng = np.random.default_rng(0)
LOW, GAP = rng.normal(20, 5, 300), rng.gamma(5, 2, 300)
SINGLE = pd.DataFrame({"lo": LOW, "hi": LOW + GAP}, dtype="f4").assign(span=lambda t: t.hi - t.lo)
SHARES = pd.DataFrame(100 * rng.dirichlet([3, 4, 5], 300), columns=list("abc"))
ROUNDED = {
    "float32": SINGLE,
    "float32 through text": SINGLE.astype(str).astype(float),
    "percentages": SHARES.round(1),
    "whole percentages": SHARES.round(),
    "proportions": (SHARES / 100).round(3),
    "units": pd.DataFrame({"celsius": LOW, "fahrenheit": 32 + 1.8 * LOW}).round(1),
}


@pytest.mark.parametrize("name", ROUNDED)
def test_a_dependency_that_is_exact_up_to_rounding_is_an_exact_finding(name):
    table = ROUNDED[name].assign(z=np.cos(np.arange(300)))
    for rows in table, table.sort_values(table.columns[0]), table.iloc[:, ::-1]:
        report = smc.collinearity(rows)
        (found,) = report.findings
        assert (found.kind, {*found.terms}) == ("exact", {*ROUNDED[name]})
        assert "exact up to rounding" in found.statement
        plain = smc.collinearity(rows, detect=False)
        assert [each.kind for each in plain.findings] == ["near"]
        assert_allclose(report.vif, plain.vif)


def test_what_is_more_than_rounding_stays_a_near_dependency():
    one_wrong = SHARES.round(1)
    one_wrong.loc[200, "a"] += 1
    rare = pd.DataFrame({"a": np.arange(9000) % 2, "b": np.append(1, np.arange(1, 9000) % 2)})
    trend = pd.DataFrame({"year": np.arange(1950, 2000)})
    tables = [
        one_wrong,
        rare,
        pd.DataFrame({"a": LOW.round(1), "b": LOW.round(1) + 1e-3 * GAP}),
        trend.assign(people=(1e6 + 2e4 * (trend.year - 1950) * (1 + trend.year / 1e5)).round()),
        smc.datasets.cement(),
        smc.datasets.bodyfat(),
        real("ISLR/Credit")[["Limit", "Rating"]],
    ]
    assert not any(detected(smc.collinearity(table), "rounding") for table in tables)


def test_an_effect_of_a_rounded_share_points_to_a_difference():
    data = SHARES.round(1).assign(y=GAP + SHARES.a / 10)
    res = smc.ols("y ~ a + b + c", data).fit()
    effect = res.effect("a")
    assert 'effect("c - a")' in words(effect)
    assert "next_rows" not in words(effect)
    assert_allclose(effect.table.coef, smf.ols("y ~ a + b + c", data).fit().params["a"])
    assert "95% CI" in words(res.effect("c - a"))
    assert "exact up to rounding" in words(res.effect())
