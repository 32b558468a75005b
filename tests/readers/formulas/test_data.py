import numpy as np
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import sm_collin as smc

from ...support import make_faulty

ROW = np.arange(300)
D = make_faulty().assign(date=20200101 + ROW % 3 * 10**4, flags=ROW % 16, ts=10**17 + ROW)


@pytest.mark.parametrize(
    "right",
    [
        "C(date // 10**4)",
        "I(flags & 2**3 > 0)",
        "I(ts - 10**17)",
        "I((ts - 10**17)**2)",
        "C(flags % 3 * 2)",
    ],
)
def test_integers_stay_integers(right):
    ours, theirs = (api.ols(f"y ~ {right}", D).fit().params for api in (smc, smf))
    assert list(ours.index) == list(theirs.index)
    assert_allclose(ours, theirs)


@pytest.mark.parametrize(
    "code",
    [
        "I(date**3)",
        "I(ts * flags * 99)",
        "np.square(ts)",
        "I(flags**20)",
        "date.pow(4)",
        "I(-ts * 500)",
    ],
)
def test_unless_they_would_overflow(code):
    assert_allclose(*(smc.ols(f"y ~ {code}", d).exog for d in (D, D.astype(float))))
