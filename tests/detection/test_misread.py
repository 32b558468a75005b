"""One small file, in the forms in which people save it. No column is lost in silence."""

import io
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import sm_collin as smc
from sm_collin.sklearn import VIFSelector

from ..support import vif_by_regression

CLEAN = smc.datasets.nuclear()[["cost", "t1", "cap"]].assign(cost=lambda d: 10 * d.cost - 3000)
CLEAN["cost"] = CLEAN.cost.round(1)
FULL_WIDTH = str.maketrans("0123456789.-", "０１２３４５６７８９．－")
SPELLINGS = {
    "thousands": lambda v: f"{v:,.1f}",
    "spaces": lambda v: f"{v:,.1f}".replace(",", " "),
    "no-break spaces": lambda v: f"{v:,.1f}".replace(",", "\u00a0"),
    "apostrophes": lambda v: f"{v:,.1f}".replace(",", "'"),
    "decimal comma": lambda v: f"{v:.1f}".replace(".", ","),
    "german": lambda v: f"{v:,.1f}".translate(str.maketrans(",.", ".,")),
    "full width": lambda v: f"{v:.1f}".translate(FULL_WIDTH),
    "minus sign": lambda v: f"{v:.1f}".replace("-", "−"),
    "trailing minus": lambda v: f"{abs(v):.1f}{'-' if v < 0 else ''}",
    "dollars": lambda v: f"${v:,.1f}",
    "euros": lambda v: f"{v:.1f} €".replace(".", ","),
    "accounting": lambda v: f"({-v:,.1f})" if v < 0 else f"{v:,.1f}",
    "percent": lambda v: f"{v:.1f}%",
    "unit": lambda v: f"{v:.1f} kg",
    "area": lambda v: f"{v:.1f} m²",
}
CALLS = [smc.collinearity, smc.prune, VIFSelector().fit]


def warning_about(table, call=smc.collinearity):
    with pytest.warns(smc.DataWarning) as caught:
        call(table)
    return next(str(w.message) for w in caught if str(w.message).startswith("'cost'"))


def follow(advice, text):
    """Read the file again as the advice says."""
    if options := re.search(r"[Pp]ass (.*?) to read_csv", advice):
        return eval(f"pd.read_csv(io.StringIO(text), {options[1].replace(' and ', ', ')})")
    data = pd.read_csv(io.StringIO(text))
    return data.assign(cost=eval(re.search(r"pd\.to_numeric\(.*\)", advice)[0]))


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_the_advice_restores_the_numbers(spelling):
    text = CLEAN.assign(cost=CLEAN.cost.map(SPELLINGS[spelling])).to_csv(index=False)
    table = pd.read_csv(io.StringIO(text))
    advice = warning_about(table)
    assert any(repr(value) in advice for value in table.cost)
    assert_allclose(follow(advice, text).cost, CLEAN.cost)


@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize("cell", ["#DIV/0!", "?", ".", "missing", "see note", "1O5.2"])
def test_one_spoilt_cell(cell, call):
    text = CLEAN.assign(cost=CLEAN.cost.astype(object).mask(CLEAN.index == 3, cell)).to_csv(
        index=False
    )
    advice = warning_about(pd.read_csv(io.StringIO(text)), call)
    assert f"({cell!r}), so it was left out" in advice
    expected = vif_by_regression(np.c_[np.ones(31), CLEAN.drop(3)])
    assert_allclose(smc.collinearity(follow(advice, text)).vif, expected)


@pytest.mark.parametrize("n_rows", [6, 32])
def test_a_row_of_units(n_rows):
    header, rest = CLEAN[:n_rows].to_csv(index=False).split("\n", 1)
    table = pd.read_csv(io.StringIO(f"{header}\ndollars,,\n{rest}"))
    assert re.search(r"'dollars'.*skiprows", warning_about(table))


def test_numbers_that_were_read_as_strings():
    assert "pd.to_numeric(data['cost'])" in warning_about(CLEAN.astype({"cost": str}))


@pytest.mark.parametrize(
    "form",
    ["%d/%m/%Y", "%m/%d/%y", "%d.%m.%Y", "%d %b %Y", "%B %d, %Y", "%d-%b-%y", "%Y/%m/%d %H:%M"],
)
def test_dates_in_other_spellings(form):
    dates = pd.date_range("2020-01-05", periods=32, freq="11D").strftime(form)
    assert "parse_dates=['cost']" in warning_about(CLEAN.assign(cost=dates))


@pytest.mark.parametrize(
    "label",
    [
        "P{:03d}",
        "{:05d}",
        "1000{:02d}",
        "{}",
        "555-01-{:04d}",
        "+4915100{:03d}",
        "10.0.{0}.{0}",
        "Plant {}",
        "{} Main Street, Springfield",
        "Closed for {} days in May",
        "v1.2.{}",
    ],
)
@pytest.mark.parametrize("call", CALLS)
def test_ids_and_free_text_stay_quiet(label, call):
    table = CLEAN.assign(plant=[label.format(i) for i in range(1, 33)])
    call(table)  # a warning would be an error
    assert list(smc.collinearity(table).left_out) == ["plant"]
