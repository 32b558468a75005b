import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import sm_collin as smc

from ..reference.data import load
from ..support import real, vif_by_regression, words

LAGS = ["income", "lag1", "lag2", "lag3", "lag4"]


@pytest.fixture
def macro():
    data = load("macrodata").assign(income=lambda d: np.log(d.realdpi))
    return data.assign(**{f"lag{lag}": data.income.shift(lag) for lag in range(1, 5)})


def test_a_variables_own_lags(macro):
    res = smc.ols(f"np.log(realcons) ~ {' + '.join(LAGS)}", macro).fit()
    report, steps = res.collinearity(), macro[LAGS].diff().dropna()
    expected = vif_by_regression(np.column_stack([np.ones(len(steps)), steps]))
    assert_allclose(list(report._history.vifs.values()), expected)
    assert "are one variable and its own lags" in report.findings[0].text
    assert f"in differences their VIFs are at most {expected.max():.2f}" in words(report)
    assert f"res.effect({LAGS!r})" in words(report)


def test_a_shared_trend_is_told_only_of_rows_in_time_order(macro):
    formula, columns = (
        "realinv ~ realdpi + cpi + realgovt",
        ["realinv", "realdpi", "cpi", "realgovt"],
    )
    dated = macro[columns].set_index(pd.period_range("1959", periods=len(macro), freq="Q"))
    for data in (macro, dated, macro[columns]):
        assert "a shared trend in time" in words(smc.ols(formula, data).fit().collinearity())
        assert "a shared trend in time" in words(smc.collinearity(data[columns[1:]]))
    for data in (macro.sample(frac=1, random_state=0), macro[columns].sort_values("cpi")):
        assert "trend" not in words(smc.ols(formula, data).fit().collinearity())


def test_a_panel_is_no_series():
    report = smc.ols("gsp ~ pcap + pc + emp", real("plm/Produc")).fit().collinearity()
    assert report.findings
    assert "trend" not in words(report)
