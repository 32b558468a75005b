import gzip
import pickle
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import sm_collin as smc
from sm_collin.display.tables import Table


@pytest.mark.parametrize(
    ("make", "attribute", "old", "new"),
    [
        (lambda res: res.best_subsets(), "table", "rss", "ssr"),
        (lambda res: res.prune(), "path", "rss", "ssr"),
        (lambda res: res.stepwise(criterion="f"), "path", "rss", "ssr"),
        (lambda res: res.stepwise(criterion="f"), "path", "F", "statistic"),
        (lambda res: res.stability(replications=9, seed=0), "table", "estimate", "coef"),
    ],
)
def test_both_names_work_and_todays_prints(cement, make, attribute, old, new):
    result = make(cement)
    for table in (getattr(result, attribute), [*result.summary().tables.values()][-1]):
        assert_array_equal(table[old], table[new])
    lines = str(result.summary(full=True)).splitlines()
    header = next(line.split() for line in lines if f"  {new} " in line)
    assert header.count(new) == 1
    assert old not in header


def test_ssr_is_statsmodels(cement):
    reduced = smc.ols("y ~ x1 + x2", smc.datasets.cement()).fit()
    test = cement.nested_test(["x3", "x4"])
    assert_allclose([test.ssr, test.rss], cement.ssr)
    assert_allclose([test.ssr_reduced, test.rss_reduced], reduced.ssr)


def test_a_variable_with_an_older_name_keeps_it():
    data = smc.datasets.cement().rename(columns={"x1": "rss", "x2": "F", "x3": "estimate"})
    res = smc.ols("y ~ rss + F + estimate + x4", data).fit()
    printed = f"{res.collinearity().summary(full=True)} {res.joint_effects()}"
    assert "ssr" not in printed
    # Here the variables name the columns, as the older names do elsewhere.
    header = Table("Correlations", res.collinearity().correlations, key="").grid().header
    assert header == ["", "rss", "F", "estimate", "x4"]


def test_stored_results_gain_todays_names():
    with gzip.open(Path(__file__).parents[1] / "stored" / "format-2.pickle.gz") as file:
        stored = pickle.load(file)[0].values()
    kinds = {smc.SubsetSelection: "ssr", smc.Stability: "coef"}
    tables = [(value.table, kinds[type(value)]) for value in stored if type(value) in kinds]
    tables += [(value.path, "ssr") for value in stored if type(value) is smc.StepwiseSelection]
    assert len(tables) >= 3
    assert all(name in table for table, name in tables)


def test_latex_is_plain_and_wide_tables_come_in_parts():
    x = np.random.default_rng(0).normal(size=(99, 30))
    names = ["αβγ Δ", "Σύνολο", "x₁²", *range(27)]
    summary = smc.collinearity(pd.DataFrame(x, columns=names)).summary(full=True)
    assert summary.as_latex().replace("–", "").isascii()
    html_heads = re.findall(r"<thead>.*?</thead>", summary.as_html())
    latex_heads = re.findall(r"\\begin\{tabular\}\{([lr]+)\}", summary.as_latex())
    # The variance proportions alone have 31 columns.
    assert max(head.count("</th>") for head in html_heads) == 32
    assert 10 <= max(map(len, latex_heads)) <= 13
