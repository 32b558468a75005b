"""Findings are about terms, and what they say is so."""

import re

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from statsmodels.gam.api import BSplines, GLMGam

import sm_collin as smc
from sm_collin.design.linalg import MODERATE_VIF

from ...support import AMES, make_survey, real, words


@pytest.fixture(scope="module")
def ames():
    return smc.ols(AMES, real("modeldata/ames")).fit().collinearity()


def inflated(report):
    return set(report.terms.index[report.terms.gvif_adjusted**2 > report.vif_threshold])


def test_ames_fits_on_a_page_and_names_the_real_problems(ames):
    assert len(str(ames).splitlines()) <= 55
    assert inflated(ames) <= {name for found in ames.findings for name in found.terms}
    text = words(ames)
    assert "Longitude and Latitude are each nearly determined by Neighborhood" in text
    assert words(ames.summary(full=True)).count("reference level") == 1
    assert any("the reference level A_agr has 2 rows" in found.text for found in ames.findings)
    assert "Exactly collinear: MS_SubClass, Bldg_Type, Exterior_1st and Exterior_2nd." in text
    assert "trend" not in text
    assert "[T." not in text
    assert "Neighborhood[T." in ames.summary(full=True).as_text()


def test_a_level_that_is_said_to_be_determined_is(ames):
    assert "Bldg_Type's level Duplex is determined by MS_SubClass" in ames.findings[0].text
    table = real("modeldata/ames")
    shares = pd.crosstab(table.MS_SubClass, table.Bldg_Type, normalize="index")
    assert list(shares.columns[shares.isin([0, 1]).all()]) == ["Duplex"]


def test_one_common_factor_is_one_finding():
    spectra = real("modeldata/meats").filter(like="x_")
    (found,) = smc.collinearity(spectra).findings
    share = np.linalg.eigvalsh(spectra.corr())[-1] / 100
    assert (found.kind, len(found.terms)) == ("common", 100)
    assert f"{share:.1%}" in found.text


@pytest.mark.parametrize("columns", [["CPI", "Year"], ["Year", "CPI"]])
def test_an_equation_has_its_rsquared_as_printed(columns):
    table = real("Stat2Data/Inflation")[columns]
    (found,) = smc.collinearity(table).findings
    left, right = found.equation.split(" ≈ ")
    error = table[left] - table.eval(right.replace("·", "*"))
    stated = float(re.search(r"R² = ([\d.]+)", found.text)[1])
    assert 1 - (error**2).mean() / table[left].var(ddof=0) == pytest.approx(stated, abs=1.5e-3)


@given(
    st.integers(0, 999),
    st.sampled_from([2, 5, 10]),
    st.lists(
        st.sampled_from(
            ["a", "b", "c", "g", "age", "I(age**2)", "g:age", "a:b", "h", "I(a + c)", "bs(b, df=4)"]
        ),
        min_size=1,
        unique=True,
    ),
)
def test_every_term_past_the_threshold_is_in_a_finding(seed, threshold, terms):
    d = make_survey().sample(60, random_state=seed)
    d["h"] = d.g.where(d.c < 1, "s")
    report = smc.ols("y ~ " + " + ".join(terms), d).fit().collinearity(vif_threshold=threshold)
    assert inflated(report) <= {name for found in report.findings for name in found.terms}
    assert len(str(report).splitlines()) <= 55


def test_an_inflated_term_that_a_short_equation_omits_gets_its_own_finding():
    rng = np.random.default_rng(24)
    report = smc.collinearity(rng.normal(size=(60, 5)) @ rng.normal(size=(5, 5)))
    first, second = report.findings
    assert report.vif["x1"] > report.vif_threshold
    assert "x1" not in first.terms
    assert second.equation.startswith("x1 ≈")


def test_the_verdict_comes_first(d):
    res = smc.ols("y ~ a + b + age", d).fit()
    lines = str(res.collinearity(vif_threshold=5)).splitlines()[2:4]
    assert lines == [
        "Collinear (variance inflation factor, VIF, up to 6.89): a and b.",
        "",
    ]
    assert "No multicollinearity problem" not in words(res.collinearity())
    assert "(VIF) is 6.89" in words(res.collinearity())


def test_no_term_that_a_finding_names_is_cleared(d):
    report = smc.collinearity(d[["a", "c", "age"]].assign(near=d.a + d.c / 40 + d.w / 50))
    (found,) = report.findings
    assert found.terms == ("a", "c", "near")
    assert report.vif["c"] < MODERATE_VIF  # by its VIF alone, c would be cleared
    assert "Not affected" not in words(report)


def test_an_empty_level_is_a_matter_of_coding(d):
    d = d.assign(g=pd.Categorical(d.g, [*sorted(set(d.g)), "unused"]))
    report = smc.ols("y ~ g + age", d).fit().collinearity()
    assert [found.kind for found in report.findings] == ["coding"]
    assert (report.terms.gvif < MODERATE_VIF).all()
    assert "g's level unused has no rows" in words(report)


def test_specialists_measures_fold_away(cement):
    report = cement.collinearity()
    shown, folded = report._repr_html_().split("<details>")
    for word in ("angle", "vif_uncentered", "Farrar"):
        assert word not in str(report) + shown
        assert word in folded
        assert word in str(report.summary(full=True))
    assert "angle" in report.summary().tables["variance_inflation"]


def test_only_a_whole_term_with_nothing_built_on_it_is_to_be_dropped(d):
    d = d.assign(h=d.g.replace("r", "q"), twin=2 * d.a)
    for right, dropped in [("twin + a * c", "twin"), ("g + h * a", None)]:
        res = smc.ols(f"y ~ {right}", d).fit()
        advice = re.search(r"Drop (\w+)", res.collinearity().findings[0].advice)
        assert (advice and advice[1]) == dropped
        if dropped:
            assert_allclose(smc.ols(f"y ~ {right} - {dropped}", d).fit().ssr, res.ssr)


def test_centring_is_promised_only_where_it_is_free(d):
    free, costly = (
        smc.ols(f"y ~ age + I(age**{power})", d).fit().collinearity().findings[0]
        for power in (2, 3)
    )
    assert "Centring age before multiplying" in free.text
    assert "Centring" not in costly.text


def test_stored_powers_and_products_are_recognised(d):
    table = d[["age", "w"]].assign(sq=(d.age**2 / 100).round(3), both=d.age * d.w)
    (found,) = smc.collinearity(table).findings
    assert (found.kind, found.terms) == ("centering", ("age", "w", "sq", "both"))


@pytest.mark.filterwarnings("ignore")
def test_only_calls_that_the_object_has_are_recommended(d):
    formula = "z ~ a + b + I(a + b + c / 9) + age + I(age**2)"
    calls = {
        "res.effect(name) res.recode() res.remedies()": smc.ols(formula, d).fit(),
        "smc.extend(res).effect(name) smc.extend(res).recode() smc.extend(res).remedies()": smf.ols(
            formula, d
        ).fit(),
        "res.effect(name) res.remedies()": smc.scan(formula, lambda: [d]),
        "": smf.ols(formula, d),
    }
    for expected, obj in calls.items():
        found = re.findall(r"(?:smc|res)\.[\w.()]+\)", words(smc.collinearity(obj)))
        assert " ".join(sorted(set(found))) == expected


def test_a_distant_origin_is_no_finding(d):
    report = smc.ols("y ~ year + a", d.assign(year=2000 + 5 * d.c)).fit().collinearity()
    assert report.findings == []
    assert "nearly constant" not in words(report)


def test_whitening_is_set_beside_the_raw_columns():
    macro = sm.datasets.macrodata.load_pandas().data
    formula = "infl ~ realgdp + realcons + pop"
    raw = smc.ols(formula, macro).fit().collinearity().vif.max()
    assert f"largest is {raw:.4g}" in words(
        smc.gls(formula, macro, sigma=smc.AR1(0.9)).fit().collinearity()
    )


def test_pictures(ames):
    (bars,) = ames.plot().axes
    widths = [bar.get_width() for bar in bars.patches]
    assert widths == sorted(widths, reverse=True)
    assert len(widths) == 40
    names = [text.get_text() for text in ames.plot_correlations().axes[0].get_yticklabels()]
    assert abs(names.index("MS_SubClass") - names.index("Bldg_Type")) == 1
    rows = [text.get_text() for text in ames.plot_ties().axes[0].get_yticklabels()]
    assert {"Latitude", "Neighborhood"} < {row.split()[0] for row in rows}


@pytest.mark.parametrize("right", ["g * (age + {})", "w * (age + {})", "age + {0} + w + w:{0}"])
def test_a_stored_square_in_an_interaction_is_read_as_a_written_one(d, right):
    stored, written = (
        smc.ols(f"y ~ {right.format(square)}", d.assign(sq=d.age**2)).fit().collinearity().findings
        for square in ("sq", "I(age ** 2)")
    )
    assert stored
    assert [f.text for f in stored] == [f.text.replace("I(age ** 2)", "sq") for f in written]


def test_nested_factors_are_told_once_and_the_drops_hold_together():
    terms = ["manufacturer", "model", "displ", "drv", "kind"]
    cars = real("ggplot2/mpg").rename(columns={"class": "kind"})
    res = smc.ols(f"hwy ~ {' + '.join(terms)}", cars).fit()
    findings = res.collinearity().findings
    between_factors = [found.terms for found in findings if "displ" not in found.terms]
    assert between_factors == [("manufacturer", "model"), ("model", "drv"), ("model", "kind")]
    dropped = re.findall(r"model is nested in (\w+):", " ".join(found.text for found in findings))
    assert dropped == ["manufacturer", "drv"]
    rest = " + ".join(term for term in terms if term not in dropped)
    x = smf.ols(f"hwy ~ {rest}", cars).exog  # still deficient, which statsmodels' fit may misjudge
    assert_allclose(x @ np.linalg.lstsq(x, cars.hwy, rcond=1e-10)[0], res.fittedvalues)


def test_no_term_is_dropped_for_two_relations(d):
    d = d.assign(total=d.a + d.c, gap=d.a - d.c)
    res = smc.ols("y ~ a + c + total + gap + total:w + gap:w", d).fit()
    advice = [found.advice for found in res.collinearity().findings if found.kind == "exact"]
    assert [text.partition(":")[0] for text in advice] == ["Drop c", "Drop a"]


def test_two_collinear_variables_are_not_blamed_on_their_products():
    res = smc.ols("Salary ~ AtBat * Hits + I(AtBat**2) + I(Hits**2)", real("ISLR/Hitters")).fit()
    assert ("AtBat", "Hits") in [found.terms for found in res.collinearity().findings]


def test_a_slope_for_each_level(d):
    (found,) = smc.ols("y ~ g + g:age", d).fit().collinearity().findings
    assert "g:age is a product of g and age" in found.text
    assert "Centring age before multiplying" in found.text


def test_the_mincer_equation_keeps_experience_and_its_square():
    res = smc.ols("lwage ~ educ + age + exper + expersq", real("wooldridge/card")).fit()
    exact, square = res.collinearity().findings
    assert exact.advice.startswith("Drop age")
    assert square.statement.startswith("expersq is the square of exper")
    assert res.prune().selected == ["educ", "exper", "expersq"]


@pytest.fixture
def bent(d):
    return d.assign(u=d.a, v=d.a**2 + d.c / 10)


def test_a_smooth_term_that_another_mimics_is_a_finding(bent):
    report = smc.ols("y ~ bs(u, df=5) + bs(v, df=5) + age", bent).fit().collinearity()
    assert (report.terms.gvif_adjusted**2 < 10).all()
    assert [found.terms for found in report.findings] == [("bs(u, df=5)", "bs(v, df=5)")]
    assert "No multicollinearity problem" not in words(report)
    assert "concurvity is 0.99" in words(report)
    assert not smc.ols("y ~ bs(u, df=5) + bs(age, df=5)", bent).fit().collinearity().findings


@pytest.mark.filterwarnings("ignore")
def test_a_gam_is_read_as_its_unpenalised_glm(bent):
    smoother = BSplines(bent[["u", "v"]], df=[5, 5], degree=[3, 3])
    options = {"smoother": smoother, "alpha": [0, 0], "family": sm.families.Poisson()}
    model = GLMGam.from_formula("z ~ g", bent, **options)
    plain = smc.glm("z ~ g + bs(u, df=4) + bs(v, df=4)", bent, family=sm.families.Poisson())
    for gam, glm in [(model, plain), (model.fit(), plain.fit())]:
        report = smc.collinearity(gam)
        assert list(report.terms.index) == ["g", "s(u)", "s(v)"]
        assert_allclose(report.terms, smc.collinearity(glm).terms, rtol=1e-3)
        assert report.findings[0].terms == ("s(u)", "s(v)")


def test_rounding_makes_no_finding_of_a_single_predictor():
    for seed in range(20):
        x, y = np.random.default_rng(seed).normal(size=(2, 30))
        res = smc.ols("y ~ x", pd.DataFrame({"x": x, "y": y})).fit()
        assert not res.collinearity(vif_threshold=1).findings
