import numpy as np
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import sm_collin as smc

from ..support import general_covariance, make_data


@pytest.mark.parametrize(
    ("kind", "options"),
    [("wls", {"weights": make_data().wt}), ("gls", {"sigma": general_covariance(40)})],
)
def test_equals_the_two_regressions(data, kind, options):
    res = getattr(smc, kind)("y ~ a + b + g", data, **options).fit()
    x, y = (getattr(smf, kind)(f"{left} ~ b + g", data, **options).fit() for left in "ay")
    added = res.added_variable("a")
    assert_allclose(added.x_resid, x.resid)
    assert_allclose(added.y_resid, y.resid)
    assert_allclose([added.slope, added.partial_rsquared], [res.params["a"], 1 - res.ssr / y.ssr])
    assert len(res.added_variable().plot().axes) == 4


def test_aliased_columns_and_bad_names(data):
    res = smc.ols("y ~ a + I(2*a) + g", data).fit()
    assert np.isnan(res.added_variable("a").slope)
    assert "aliased" in res.added_variable("a").reason
    with pytest.raises(ValueError, match="several columns"):
        res.added_variable("g")
    with pytest.raises(ValueError, match="not a column"):
        res.added_variable("nothing")
