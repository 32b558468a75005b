"""Count and categorical models, where their own covariance would mislead."""

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from statsmodels.discrete.conditional_models import ConditionalLogit
from statsmodels.tools.numdiff import approx_hess

import sm_collin as smc

from ...support import make_faulty, real

pytestmark = pytest.mark.filterwarnings("ignore")  # statsmodels', of these fits
D = make_faulty()


def test_a_conditional_logit_counts_the_rows_that_it_uses():
    res = ConditionalLogit(1 * (D.y > 0), D[["x", "z"]], groups=np.arange(300) // 3).fit()
    assert smc.collinearity(res).nobs == res.nobs < 300


def test_a_zero_inflated_poisson_has_the_block_between_its_parts():
    data = real("AER/RecreationDemand")
    x = sm.add_constant(data[["income", "costC", "costS", "costH"]])
    res = sm.ZeroInflatedPoisson(data.trips, x, x).fit(method="bfgs", maxiter=5000, disp=0)
    covariance = np.linalg.inv(-approx_hess(res.params.to_numpy(), res.model.loglike))
    parts = smc.collinearity(res).parts
    for name, own in [("inflation", slice(1, 5)), ("count", slice(6, 10))]:
        block = covariance[own, own]
        assert_allclose(parts[name].vif, np.diag(block) * np.diag(np.linalg.inv(block)), rtol=1e-3)
    assert_allclose(sorted(part.vif["costC"] for part in parts.values()), [10.54, 38.17], rtol=1e-3)
