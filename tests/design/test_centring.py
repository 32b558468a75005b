import numpy as np
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

from sm_collin.design.centring import _expansion
from sm_collin.readers.linear import read_model


@pytest.mark.parametrize(
    "right",
    [
        "age + I(age**2) + I(age**3)",
        "g * age * w",
        "g * (age + np.square(age))",
        "age * bs(a, 4)",
        "g + g:age",
        "C(g, Sum) * age",
        "0 + g + g:age",
    ],
)
def test_the_expansion_gives_the_centred_columns(d, right):
    model, centred = (smf.ols(f"y ~ {right}", data) for data in (d, d.assign(age=d.age - 50)))
    design = read_model(model)
    mixed = model.exog @ _expansion(design, "age", 50)
    assert_allclose(np.ptp(mixed - centred.exog, axis=0), 0, atol=1e-8)


@pytest.mark.parametrize("square", ["I(0.01 * age**2)", "I(age**2 / 100)", "I((age - 9)**2)", "sq"])
def test_other_units_or_origins_are_not_guessed(d, square):
    design = read_model(smf.ols(f"y ~ age + {square}", d.assign(sq=d.age**2 / 7)))
    assert _expansion(design, "age", 50) is None
