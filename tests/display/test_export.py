import csv
import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import sm_collin as smc

from .. import everything
from ..support import real, words


@pytest.fixture(scope="module")
def res():
    return smc.ols("bodyfat ~ triceps + thigh + midarm", smc.datasets.bodyfat()).fit()


def cells(summary):
    return list(csv.reader(io.StringIO(summary.as_csv())))


def test_csv_has_the_numbers_unrounded(res):
    rows = {row[0]: row[1:] for row in cells(res.ridge(0.02).summary()) if row}
    assert_allclose(float(rows["thigh"][0]), res.ridge(0.02).params["thigh"], rtol=1e-15)
    assert rows["midarm"][0].startswith("-0.")  # a negative number stays one


def test_csv_keeps_names_from_becoming_formulas():
    names = ["=1+1", "+a", "-b", "@c", " =d", 'e,"f"']
    x = np.random.default_rng(0).normal(size=(50, 7))
    x[:, 1] += 20 * x[:, 0]
    table = pd.DataFrame(x[:, :6], columns=names)
    res = smc.OLS(pd.Series(x[:, 6], name="=y"), table.assign(const=1)).fit()
    for report in (res.collinearity(), res.prune(), res.next_rows(3), res.best_subsets()):
        for cell in (cell for row in cells(report.summary(full=True)) for cell in row):
            if cell.lstrip().startswith(("=", "+", "-", "@")):
                float(cell)  # only a number may
    labels = {row[0] for row in cells(res.collinearity().summary()) if row}
    assert {"'=1+1", "'+a", "'-b", "'@c", 'e,"f"'} < labels


def test_tables_by_position_and_by_name(res):
    tables = res.collinearity().summary().tables
    assert tables[0] is tables["by_column"]
    assert tables[-1] is tables["variance_proportions"]
    with pytest.raises(IndexError):
        tables[len(tables)]


def test_latex_and_csv_have_no_hints_on_what_to_call(res):
    for name, report in everything.reports(res).items():
        summary = report.summary()
        for text in (summary.as_latex(), summary.as_csv()):
            assert "effect(name)" not in text, name
            assert "full=True" not in text, name


def test_a_finding_keeps_its_facts_where_it_loses_its_hint():
    data = pd.DataFrame({"g": ["a"] * 2 + ["b", "c"] * 100, "y": np.sin(np.arange(202))})
    summary = smc.ols("y ~ g", data).fit().collinearity().summary()
    assert "VIFs. res.recode() takes" in words(summary)
    assert "g: the reference level a has 2 rows" in summary.as_latex()
    assert "recode" not in summary.as_latex()


def test_latex_has_every_column_and_the_names_of_terms():
    wages = real("wooldridge/wage1")
    report = (
        smc.ols("lwage ~ educ * female + np.log(exper) + C(numdep)", wages).fit().collinearity()
    )
    latex = report.summary().as_latex()
    assert "of 11 columns" in words(report)
    assert "of 11 columns" not in latex
    assert "np.log(exper)" in latex


def test_no_p_value_is_printed_as_zero(res):
    text = words(res.joint_effects())
    assert "<0.001" in text
    assert " 0.000 " not in text
