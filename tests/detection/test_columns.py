import datetime

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import sm_collin as smc

from ..support import detected, real


@pytest.mark.parametrize("values", [["0,5", "1,5", "2"], ["5%", "10%", "15%"], list("12345?")])
def test_a_few_numbers_as_text_get_a_warning(data, values):
    data["dose"] = np.resize(values, len(data))
    with pytest.warns(smc.DataWarning, match="numbers that were read as text"):
        smc.ols("y ~ a + dose", data)
    with pytest.warns(smc.DataWarning, match="numbers that were read as text"):
        smc.collinearity(data)


@pytest.mark.parametrize("values", [list("123"), ["0", "1", "2", "3+"], ["<10", "15", ">20"]])
def test_a_few_codes_are_meant_as_a_factor(data, values):
    data["code"] = np.resize(values, len(data))
    assert smc.collinearity(data).terms.df["code"] == len(values) - 1


@pytest.mark.parametrize("convert", [str, lambda day: day, lambda day: np.datetime64(day, "s")])
def test_dates_beyond_the_range_of_nanoseconds(data, convert):
    days = [datetime.date(1600 + i**2, 3, 1) for i in range(39)] + [datetime.date(9999, 12, 31)]
    report = smc.collinearity(data[["a"]].assign(until=np.array([convert(day) for day in days])))
    r = np.corrcoef(data.a, [day.toordinal() for day in days])[0, 1]
    assert_allclose(report.vif, 1 / (1 - r**2))


def test_the_recessions_since_1790():
    assert "peak" in smc.collinearity(real("stevedata/recessions")).vif


def test_ids_are_listed_and_can_be_kept(data):
    table = data[["a", "b"]].assign(id=range(40), name=[f"n{i}" for i in range(40)])
    assert detected(smc.collinearity(table), "id") == [("id",), ("name",)]
    assert list(smc.collinearity(table[["a", "id"]], detect=False).vif.index) == ["a", "id"]


def test_dates_as_text_are_listed(data):
    table = data[["a"]].assign(born=np.resize(pd.date_range("2001", periods=4).astype(str), 40))
    assert detected(smc.collinearity(table), "dates") == [("born",)]
    assert smc.collinearity(table, detect=False).terms.df["born"] == 3
