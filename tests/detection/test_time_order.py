import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import sm_collin as smc

from ..reference.data import load
from ..support import detected, real, vif_by_regression, words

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
    assert f"In first differences their VIFs are at most {expected.max():.2f}" in words(report)
    assert f"res.effect({LAGS!r})" in words(report)


def test_a_shared_trend_is_told_of_rows_that_have_a_time(macro):
    formula = "realinv ~ realdpi + cpi + realgovt"
    bare = macro[["realinv", "realdpi", "cpi", "realgovt"]]
    dated = bare.set_index(pd.period_range("1959", periods=len(macro), freq="Q"))
    expected = vif_by_regression(np.c_[np.ones(len(bare) - 1), bare.diff().iloc[1:, 1:]])
    for data, columns in [(macro.drop(columns="t"), ("year", "quarter")), (dated, ("the index",))]:
        for rows in (data, data.sample(frac=1, random_state=0)):
            report = smc.ols(formula, rows).fit().collinearity()
            assert detected(report, "time order") == [columns]
            assert_allclose(list(report._history.vifs.values()), expected)
            assert f"ordered by {' and '.join(columns)}" in words(report)
    assert "first differences" in words(smc.collinearity(dated.iloc[:, 1:]))
    assert "differences" not in words(smc.ols(formula, bare).fit().collinearity())
    assert "differences" not in words(smc.ols(formula, macro).fit().collinearity(detect=False))


@pytest.mark.parametrize(
    ("name", "is_series"), [("candidate", False), ("birthday", False), ("Year", True), ("t", True)]
)
def test_only_a_whole_name_counts(name, is_series):
    data = smc.datasets.bodyfat().assign(**{name: range(20)})
    res = smc.ols("bodyfat ~ triceps + thigh + midarm", data).fit()
    assert res.remedies().for_prediction == ("as is" if is_series else "ridge")
    assert detected(res.remedies(), "time order") == [(name,)] * is_series
    assert res.remedies(detect=False).for_prediction == "ridge"


def test_survival_times_and_sorted_sizes_are_no_series(data):
    assert smc.collinearity(data.assign(time=data.wt).sort_values("time")).detected.empty
    report = smc.ols("Weight ~ Length + Width", real("Stat2Data/Perch")).fit().collinearity()
    assert report.findings
    assert report.detected.empty


def test_exact_lags_need_no_column_of_times(macro):
    assert detected(smc.collinearity(macro[LAGS]), "lags") == [tuple(LAGS)]


def test_a_panel_is_no_series():
    report = smc.ols("gsp ~ pcap + pc + emp", real("plm/Produc")).fit().collinearity()
    assert report.findings
    assert "differences" not in words(report)


def test_autocorrelation_needs_a_sign_of_time(macro):
    with pytest.warns(smc.DataWarning, match="autocorrelated"):
        panel = smc.ols("gsp ~ unemp", real("plm/Produc")).fit().effect("unemp")
    assert detected(panel, "panel") == [("year",)]
    with pytest.warns(smc.DataWarning, match="autocorrelated"):
        smc.ols("infl ~ unemp", macro.sample(frac=1, random_state=0)).fit().effect("unemp")
    sorted_by_weight = smc.ols("bwt ~ smoke + lwt", real("MASS/birthwt")).fit().effect("smoke")
    assert "Warning" not in words(sorted_by_weight)
