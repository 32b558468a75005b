"""Summaries fit a screen, are ASCII, and do not contradict one another."""

import re

import numpy as np
import pandas as pd
import pytest

import sm_collin as smc

from ..support import real, words

FAT = smc.datasets.bodyfat()


def lines(result):
    return str(result).splitlines()


def verdict(report):
    return " ".join(str(report).split("\n\n")[0].splitlines()[2:])


def test_a_name_that_looks_like_a_call_stays_in_exports():
    res = smc.ols("bodyfat ~ triceps + midarm + I(thigh - thigh.mean())", FAT).fit()
    summary = res.collinearity().summary()
    for text in summary.as_latex(), summary.as_csv():
        assert "Collinear" in text
        assert "nearly collinear" in text
        assert "remedies" not in text


def test_plain_text_is_ascii_but_for_the_users_names():
    res = smc.ols("bodyfat ~ triceps + thigh + midarm", FAT).fit()
    assert "R²" in res.collinearity().summary().as_html()
    assert str(res.collinearity().summary(full=True)).isascii()
    named = smc.collinearity(FAT.rename(columns={"thigh": "area_m²", "triceps": "σ"}))
    assert "area_m²" in verdict(named)
    assert "sigma" not in str(named)


def test_a_balanced_experiment_gets_one_table_and_no_cost():
    res = smc.ols("len ~ supp * C(dose)", real("datasets/ToothGrowth")).fit()
    report = res.collinearity()
    assert len(lines(report)) <= 12
    assert "is 1.00." in verdict(report)
    assert "times" not in words(report)
    assert list(report.summary().tables) == [
        *("by_term", "by_column", "variance_inflation", "variance_proportions")
    ]
    assert "Variance proportions" in report.summary().as_html().partition("More detail")[2]


def test_ten_terms_without_a_finding_take_twenty_lines():
    data = pd.DataFrame(np.random.default_rng(0).normal(size=(200, 9))).add_prefix("x")
    data = data.assign(g=list("abcd") * 50, y=1.0 * (data.x0 > data.x1 + data.x8 * 3))
    formula = "y ~ x0 * g + x1 + x2 + x3 + x4 + x5 + x6 + x7"
    for res in smc.ols(formula, data).fit(), smc.logit(formula, data).fit(disp=0):
        assert not res.collinearity().findings
        assert len(lines(res.collinearity())) <= 20


def test_the_verdict_depends_on_no_origin_or_reference_level():
    cars = real("datasets/mtcars")
    moved = cars.assign(wt=cars.wt - 3, hp=cars.hp + 900, cyl=-cars.cyl)
    first, second = (
        smc.ols("mpg ~ wt * hp + disp + C(cyl) * qsec", data).fit().collinearity(vif_threshold=8)
        for data in (cars, moved)
    )
    assert verdict(first) == verdict(second)
    quoted = float(re.search(r"up to ([\d.]+)", verdict(first))[1])
    assert quoted == pytest.approx(first.summary().tables["by_term"].net_vif.max(), rel=0.005)


def test_a_finding_among_products_quotes_no_other_regressions_fit():
    res = smc.ols("height ~ diam * np.log(volume) + I(diam**2)", real("openintro/cherry")).fit()
    assert "0.968" not in words(res.collinearity())


@pytest.mark.parametrize(("n_arms", "is_advised"), [(3, False), (40, True)])
def test_clustering_is_advised_only_with_many_units(n_arms, is_advised):
    data = pd.DataFrame({"arm": np.arange(120) % n_arms, "y": np.sin(np.arange(120))})
    data["treated"] = 1.0 * (data.arm > 0)
    effect = smc.ols("y ~ C(arm) + treated", data).fit().effect("treated")
    assert ("cluster" in words(effect)) == is_advised
    assert ("cluster" in words(smc.collinearity(data, absorb="arm"))) == is_advised


def test_a_reference_level_that_the_user_wrote_stays():
    formula = "liking ~ C(protest, Treatment(0)) * sexism + respappr"
    names = smc.ols(formula, real("psych/Garcia")).fit().recode().params.index
    assert not [name for name in names if "[T.0]" in name]


def test_an_event_study_with_every_period_is_told_to_omit_one():
    castle = real("causaldata/castle")
    periods = " + ".join(castle.filter(regex="^(lead|lag)"))
    report = smc.ols(f"l_homicide ~ C(sid) + C(year) + {periods}", castle).fit().collinearity()
    assert "Omit one of them" in words(report)
    assert "none of them" not in words(report)
    assert len(lines(report)) <= 55


def test_an_equation_has_no_constant_that_is_only_rounding():
    standard = (FAT - FAT.mean()) / FAT.std()
    assert "e-1" not in smc.collinearity(standard.iloc[:, :3]).findings[0].equation


def test_remedies_are_brief_and_have_no_idle_row():
    remedies = smc.ols("bodyfat ~ triceps + thigh + midarm", FAT).fit().remedies()
    assert len(lines(remedies)) <= 20
    assert "recode" not in words(remedies)
    assert "recode" in remedies.summary().tables["remedies"].index
