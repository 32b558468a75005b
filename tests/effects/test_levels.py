import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import sm_collin as smc

LEVELS = [f"l{level:02}" for level in range(14)]


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(size=(1500, 3)), columns=["x", "z", "y"])
    return data.assign(
        g=rng.choice(LEVELS, len(data)),
        h=rng.choice(list("abc"), len(data)),
        year=2000 + 10 * data.x,
        w=rng.integers(0, 3, len(data)),
    )


@pytest.mark.parametrize(
    "terms",
    [
        "g * x",
        "g * year",
        "C(g, Sum) * (x + z)",
        "C(g, Poly) * x",
        "C(g, Treatment('l13')) * h",
        "g * x * h",
        "0 + g + g:bs(x, df=4)",
        "x + g:x",
    ],
)
@pytest.mark.parametrize("is_weighted", [False, True])
def test_many_levels_give_the_differences_of_average_predictions(data, terms, is_weighted):
    res = smc.ols(f"y ~ {terms}", data).fit()
    weights = data.w if is_weighted else None
    table = res.effect("g", weights=weights).table
    means = pd.Series(
        {g: np.average(res.predict(data.assign(g=g)), weights=weights) for g in LEVELS}
    )
    (reference,) = set(LEVELS).difference(table.index)
    assert_allclose(table["coef"], (means - means[reference])[table.index], atol=1e-9)
