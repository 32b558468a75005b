"""Tables as people load them."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import sm_collin as smc

from ..support import real, vif_by_regression, words


def plain_vifs(frame):
    return vif_by_regression(np.c_[np.ones(len(frame)), frame.astype(float)])


def test_row_names_are_left_out():
    swiss = real("datasets/swiss")
    report = smc.collinearity(swiss)
    assert_allclose(report.vif, plain_vifs(swiss.drop(columns="rownames")))
    assert "Left out: rownames (an ID)" in words(report)


@pytest.mark.parametrize(
    ("name", "values", "reason"),
    [
        ("Unnamed: 0", np.arange(200), "an ID"),
        ("blank", np.nan, "no values"),
        ("blank", None, "no values"),
        ("owner", [f"person {i // 3 * 2 + i % 2}" for i in range(200)], "levels in 200 rows"),
        ("when", pd.date_range("2020", periods=200).strftime("%d/%m/%Y"), "dates"),
        ("price", [f"{i},50 €" for i in range(200)], "numbers read as text"),
        ("tags", [[i] for i in range(200)], "neither"),
        ("rare", np.where(np.arange(200) % 70, np.nan, np.arange(200)), "missing in too many"),
    ],
)
@pytest.mark.filterwarnings("ignore:.* that were read as text")  # held in test_misread
def test_what_cannot_be_a_regressor_is_left_out(d, name, values, reason):
    report = smc.collinearity(d[["a", "b", "age"]].assign(**{name: values}))
    assert_allclose(report.vif, plain_vifs(d[["a", "b", "age"]]))
    assert reason in report.left_out[name]
    assert f"Left out: {name}" in words(report)


def test_a_trend_is_no_id(d):
    assert "t" in smc.collinearity(d[["a"]].assign(t=np.arange(200))).vif


@pytest.mark.parametrize("style", ["%Y-%m-%d", "%Y-%m-%dT%H:%M:%SZ"])
def test_iso_dates_count_in_days(d, style):
    days = (100 * d.a).round()
    text = (pd.Timestamp("2020-01-01") + pd.to_timedelta(days, "D")).dt.strftime(style)
    report = smc.collinearity(d[["b", "age"]].assign(when=text))
    assert_allclose(report.vif, plain_vifs(d[["b", "age"]].assign(when=days)))


@pytest.mark.parametrize("name", ["tidyr/billboard", "wooldridge/happiness", "Ecdat/breaches"])
@pytest.mark.filterwarnings("ignore::sm_collin.DataWarning")
def test_sparse_tables_name_their_gaps(name):
    table = real(name)
    report = smc.collinearity(table)
    assert report.nobs >= len(table) / 10
    assert table.isna().sum().idxmax() in words(report)[:1200]


def test_the_columns_that_cost_the_rows_are_named(d):
    table = d[["a", "b", "c"]].assign(a=d.a.mask(d.index < 9), c=d.c.mask(d.index > 150))
    assert "missing values in c (49) and a (9)" in words(smc.collinearity(table))


@pytest.mark.parametrize("value", [170.0, "tall"])
def test_a_constant_is_not_the_intercept(d, value):
    report = smc.collinearity(d[["a", "age"]].assign(height=value))
    assert [name[:6] for name in report.aliased] == ["height"]
    assert_allclose(report.vif[["a", "age"]], plain_vifs(d[["a", "age"]]))
    assert smc.collinearity(np.c_[d.a, np.full(200, 170)]).aliased == ["x2"]


@pytest.mark.parametrize("as_array", [False, True])
@pytest.mark.parametrize("ones_at", [None, 0, 2])
def test_a_small_tables_vifs_come_first_and_the_rest_is_as_it_was_then(as_array, ones_at):
    table = smc.datasets.bodyfat().drop(columns="bodyfat")
    if ones_at is not None:
        table.insert(ones_at, "const", 1.0)
    table = table.to_numpy().copy() if as_array else table
    report, whole = smc.collinearity(table), smc.collinearity(table, intercept=True)
    table[:] = 0.0
    pd.testing.assert_series_equal(report.vif, whole.vif, rtol=1e-11)
    assert "_design" not in vars(report)
    assert str(pickle.loads(pickle.dumps(report))) == str(whole)
    with pytest.raises(ValueError, match="vif_threshold"):
        smc.collinearity(smc.datasets.bodyfat(), vif_threshold=0)


def test_masked_entries_and_gaps_in_an_array_drop_their_rows():
    cars = real("datasets/mtcars")[["wt", "hp", "disp"]]
    x = cars.to_numpy(copy=True)
    x[0, 0] = np.nan
    expected = np.diag(np.linalg.inv(cars[1:].corr()))
    assert_allclose(smc.collinearity(x).vif, expected)
    assert_allclose(smc.collinearity(np.ma.masked_invalid(x)).vif, expected)


def test_categories_of_numbers_are_a_factor_in_a_small_table_too():
    cars = real("datasets/mtcars")[["wt", "hp", "cyl"]]
    dummies = pd.get_dummies(cars, columns=["cyl"], drop_first=True, dtype=float)
    found = smc.collinearity(cars.astype({"cyl": "category"})).vif
    assert_allclose(found, np.diag(np.linalg.inv(dummies.corr())))
