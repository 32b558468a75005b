import re

import numpy as np
import pandas as pd
import pytest

import sm_collin as smc
from sm_collin.display.summary import FEWEST_ROWS, MAX_LINES, Paragraph, Summary
from sm_collin.display.tables import Table

from .. import everything
from ..support import words


def test_text_stays_short_and_narrow_with_200_long_names():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(1000, 200)) + 6 * rng.normal(size=(1000, 1))
    names = [
        f"a rather long name for a variable in a survey, question number {j}" for j in range(200)
    ]
    lines = str(smc.collinearity(pd.DataFrame(x, columns=names))).splitlines()
    assert max(map(len, lines)) <= 100
    assert len(lines) <= 70


def test_names_stay_text():
    data = smc.datasets.bodyfat().set_axis(["<b>x</b>", "$a_$ & b", "_c%", "y"], axis=1)
    report = smc.collinearity(data)
    html, latex = report._repr_html_(), report.summary().as_latex()
    assert "<b>" not in html
    assert "&lt;b&gt;x" in html
    assert "$a_$" not in html
    assert r"\$a\_\$ \& b" in latex
    report.plot().canvas.draw()  # "$a_$" is not valid mathematics


def test_html_highlights_what_passes_the_threshold(bodyfat):
    html = bodyfat.collinearity(vif_threshold=600)._repr_html_()
    assert '<td class="smc-high">708.84</td>' in html
    assert "<td>564.34</td>" in html


@pytest.mark.slow
def test_in_full_nothing_is_cut():
    x = np.random.default_rng(0).normal(size=(300, 61))
    res = smc.OLS(x[:, 0], x[:, 1:]).fit()
    for report in (res.collinearity(), res.variance_factors(), res.ridge(1), res.added_variable()):
        assert len(str(report).splitlines()) <= 70
        assert " rows)" in words(report)
        full = report.summary(full=True)
        assert all(f"\nx{j} " in full.as_text() for j in range(1, 61))
        assert " rows)" not in full.as_html()


@pytest.mark.parametrize(
    ("make", "said"),
    [
        (lambda d: smc.ols("y ~ a + b", d), "(OLS, n = "),
        (lambda d: smc.wls("y ~ a + b", d, weights=d.wt), "(WLS with weights from"),
        (
            lambda d: smc.gls("y ~ a + b", d, sigma=smc.AR1(0.5)),
            "(GLS with AR(1) errors, rho = 0.5, n = ",
        ),
        (lambda d: smc.glsar("y ~ a + b", d, rho=0.5), "(GLSAR with AR(1) errors"),
    ],
)
def test_every_title_names_the_model(data, make, said):
    for name, report in everything.reports(make(data).fit()).items():
        assert said in report.summary().title, name


@pytest.fixture
def wide():
    x = np.random.default_rng(0).normal(size=(400, 171))
    return smc.OLS(x[:, 0] + 5 * x[:, 150], np.c_[np.ones(400), x[:, 1:]]).fit().ridge(0.1)


def test_exports_are_complete_and_a_cut_keeps_what_matters(wide):
    summary = wide.summary()
    assert list(summary.tables) == ["coefficients", "overall"]
    assert summary.tables["coefficients"].coef.equals(wide.params)
    assert all(f"\nx{j} &" in summary.as_latex() for j in range(1, 171))
    assert "\nx150 " in str(wide)
    assert "\nconst " in str(wide)


@pytest.mark.parametrize(("setting", "expected"), [(None, 170), (500, 170), (11, 10)])
def test_pandas_max_rows_is_honoured(wide, setting, expected):
    with pd.option_context("display.max_rows", setting):
        assert len(re.findall(r"^x\d+ ", str(wide), flags=re.MULTILINE)) == expected


# What gives way when a summary is longer than a page, and in what order


def table(caption, n_rows, expendable=0):
    frame = pd.DataFrame({"value": np.arange(n_rows)}, [f"{caption}{i}." for i in range(n_rows)])
    made = Table(caption, frame, key=caption).cut_to(priority=frame.value)
    made.expendable = expendable
    return made


def shown(text, caption):
    return [
        line.split(".")[0]
        for line in text.splitlines()
        if line.split(" ")[0].rstrip("0123456789.") == caption
    ][1:]


def test_tables_are_cut_first_and_keep_the_rows_that_matter():
    blocks = [table(caption, 30) for caption in "ABC"]
    text = str(Summary("Title", Paragraph("A remark.", expendable=1), *blocks))
    assert MAX_LINES - 8 <= len(text.splitlines()) <= MAX_LINES
    assert "A remark." in text
    for caption in "BC":
        rows = shown(text, caption)
        assert FEWEST_ROWS < len(rows) < 30
        assert rows == [f"{caption}{i}" for i in range(30 - len(rows), 30)]
    assert text.count("of 30 rows") == 3


def test_then_the_most_expendable_blocks_go_and_are_counted():
    findings = [Paragraph(f"Finding {i}.", expendable=1) for i in range(40)]
    summary = Summary("Title", "Verdict.", *findings, table("A", 30), table("B", 30, 2))
    summary = summary.with_notes("What it rests on.")
    text = str(summary)
    kept = [line for line in text.splitlines() if line.startswith("Finding")]
    assert len(text.splitlines()) <= MAX_LINES
    assert kept == [f"Finding {i}." for i in range(len(kept))]
    assert len(shown(text, "A")) == FEWEST_ROWS
    assert f"And {40 - len(kept)} more" in words(text)
    assert text.endswith("What it rests on.")
    summary.full = True
    assert "Finding 39." in str(summary)
    assert len(shown(str(summary), "B")) == 30


def test_what_must_stay_stays_though_the_page_overflows():
    text = str(Summary("Title", *(f"Line {i}." for i in range(MAX_LINES))))
    assert text.count("Line") == MAX_LINES
    assert "more, which" not in text
