import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import sm_collin as smc

from ...support import words


@pytest.fixture
def noise():
    return pd.DataFrame(np.random.default_rng(3).normal(size=(300, 8)), columns=list("abcdefhy"))


def test_the_equation_is_the_auxiliary_regression(bodyfat):
    report = bodyfat.collinearity()
    (found,) = report.dependencies
    auxiliary = smf.ols("triceps ~ thigh + midarm", smc.datasets.bodyfat()).fit()
    assert found.equation == "triceps ≈ -33.0 + 0.86·thigh + 0.53·midarm"
    assert_allclose(list(found.coefficients.values()), auxiliary.params)
    assert_allclose(found.rsquared, auxiliary.rsquared)
    assert found.condition_index == report.condition_number
    assert not found.exact


def test_competing_dependencies_are_told_apart(noise):
    x = noise[list("abcdh")].assign(
        s=noise.a + noise.b + 0.03 * noise.e, t=noise.c + noise.d + 0.03 * noise.f
    )
    found = {frozenset(d.columns) for d in smc.collinearity(x).dependencies}
    assert found == {frozenset("abs"), frozenset("cdt")}


def test_a_weak_dependency_shows_beside_a_dominant_one(noise):
    x = noise[list("abc")].assign(s=noise.a + 1e-5 * noise.e, t=noise.a + noise.b + 0.1 * noise.f)
    strong, weak = smc.collinearity(x).dependencies
    assert set(strong.columns) == {"a", "s"}
    assert {"b", "t"} < set(weak.columns)
    assert "c" not in weak.columns


def test_collinearity_with_the_intercept(noise):
    report = smc.ols("y ~ year + b", noise.assign(year=2000 + 5 * noise.a)).fit().collinearity()
    (found,) = report.dependencies
    assert (found.kind, found.columns) == ("intercept", ("Intercept", "year"))


@pytest.mark.parametrize("formula", ["y ~ a + I(a**2) + c", "y ~ a * b", "y ~ a + np.square(a)"])
def test_what_centring_removes(noise, formula):
    report = smc.ols(formula, noise.assign(a=noise.a + 9, b=noise.b + 9)).fit().collinearity()
    assert report.dependencies[0].kind == "centering"
    assert "Centring a" in words(report)
    assert smc.ols(formula, noise).fit().collinearity().dependencies == []


@pytest.mark.parametrize("formula", ["y ~ u + np.log(u)", "y ~ a + I(a**3) + I(a**5) + I(a**7)"])
def test_what_centring_does_not_remove(noise, formula):
    report = smc.ols(formula, noise.assign(u=noise.a + 9)).fit().collinearity()
    assert report.dependencies[0].kind == "near"


def test_a_rare_reference_level_is_a_matter_of_coding(noise):
    noise["g"] = ["first", "first", *np.resize(["p", "q"], 298)]
    assert smc.ols("y ~ g + a", noise).fit().collinearity().dependencies[0].kind == "coding"


def test_a_healthy_model_gets_a_short_verdict(noise):
    lines = str(smc.collinearity(noise)).splitlines()
    assert lines[2].startswith("No multicollinearity problem")
    assert lines[3] == ""
