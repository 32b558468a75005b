import numpy as np
import pytest
from numpy.testing import assert_allclose

import sm_collin as smc

from ..support import detected, real, words

KIND = "apparently computed"


@pytest.mark.parametrize(
    ("function", "term"),
    [
        (np.sqrt, "np.sqrt(age)"),
        (lambda age: np.sqrt(age).round(2), "np.sqrt(age)"),
        (np.log1p, "np.log1p(age)"),
        (lambda age: (age - 40) ** 2, "I(age**2)"),
        (lambda age: 100 / age, "I(1 / age)"),
    ],
)
def test_the_warning_names_the_column_and_advice_that_works(function, term):
    data = real("carData/SLID").assign(z=lambda d: function(d.age))
    formula = "np.log(wages) ~ sex + education + age + "
    with pytest.warns(smc.DataWarning, match="If z is computed from age"):
        effect = smc.ols(formula + "z", data).fit().effect("age")
    assert detected(effect, KIND) == [("z", "age")]
    assert str(effect).splitlines()[2].startswith("Warning. In these data")
    assert f"write z in the formula as {term}" in words(effect)
    advised = smc.ols(formula + term, data).fit().effect("age")
    assert_allclose(advised.table.coef, 0.021, atol=0.003)


@pytest.mark.parametrize(
    ("name", "formula", "columns", "term"),
    [
        ("DAAG/ais", "pcBfat ~ wt + ht + bmi + sex", ("bmi", "wt", "ht"), "I(wt / ht**2)"),
        ("DAAG/ais", "pcBfat ~ bmi + ht + wt", ("bmi", "ht", "wt"), "I(wt / ht**2)"),
        (
            "wooldridge/vote1",
            "voteA ~ expendA + expendB + shareA",
            ("shareA", "expendA", "expendB"),
            "I(expendA / (expendA + expendB))",
        ),
        (
            "wooldridge/earns",
            "outphr ~ wkearns + wkhours + hrwage",
            ("hrwage", "wkearns", "wkhours"),
            "I(wkearns / wkhours)",
        ),
    ],
)
@pytest.mark.filterwarnings("ignore:The residuals are autocorrelated")
def test_functions_of_two_variables(name, formula, columns, term):
    with pytest.warns(smc.DataWarning, match="is computed from"):
        effect = smc.ols(formula, real(name)).fit().effect(columns[1])
    assert set(detected(effect, KIND)[0]) == set(columns)
    assert term in words(effect)


def test_a_product_of_centred_copies(d):
    data = d.assign(both=(d.age - 50) * (d.z - 0.5))
    for target in ("age", "z"):
        with pytest.warns(smc.DataWarning, match="If both is computed"):
            smc.ols("y ~ age + z + both + c", data).fit().effect(target)


def test_strong_collinearity_and_followed_columns_are_no_cause(bodyfat):
    credit = smc.ols("Balance ~ Limit + Rating", real("ISLR/Credit")).fit()
    wages = smc.ols("lwage ~ educ + exper + expersq", real("wooldridge/wage1")).fit()
    effects = [bodyfat.effect("triceps"), credit.effect("Limit")]
    for effect in [*effects, *map(wages.effect, ["educ", "exper", "expersq"])]:
        assert detected(effect, KIND) == []


def test_one_wild_row_is_no_evidence():
    res = smc.ols("GORE ~ HARRIS + PHILLIPS + BROWNE", real("carData/Florida")).fit()
    assert detected(res.effect("PHILLIPS"), KIND) == []
