"""Submodels of a GLM reach statsmodels' maximum, and sooner from a neighbour's fit."""

import numpy as np
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

from sm_collin.design.glm.likelihood import Likelihood
from sm_collin.design.glm.problem import SubmodelFit
from sm_collin.readers.families.glm import read_glm_problem

from ...support import make_faulty

COLUMNS = [1, 3]
FITS = {
    "refit, cold": lambda model, full: model.refit(COLUMNS)[0],
    "refit, warm": lambda model, full: model.refit(COLUMNS, full.linear)[0],
    "search, cold": lambda model, full: SubmodelFit(model, COLUMNS),
    "search, warm": lambda model, full: SubmodelFit(model, COLUMNS, full),
}


@pytest.fixture(scope="module")
def res():
    data = make_faulty()
    return smf.glm("c ~ x + x2 + z", data, family=sm.families.Poisson(), exposure=data.w).fit()


@pytest.mark.parametrize("name", FITS)
def test_every_start_reaches_the_maximum(res, name):
    model, x = read_glm_problem(res), res.model.exog[:, [0, *COLUMNS]]
    expected = sm.GLM(res.model.endog, x, res.family, offset=res.model.exposure).fit(tol=1e-12)
    found = FITS[name](model, SubmodelFit(model, [1, 2, 3]))
    assert_allclose(found.linear, x @ expected.params, atol=1e-5)


@pytest.mark.parametrize("caller", ["refit", "search"])
def test_a_warm_start_begins_near_the_maximum(res, caller, monkeypatch):
    model = read_glm_problem(res)
    full, maximise, excess = SubmodelFit(model, [1, 2, 3]), Likelihood.maximise, {}

    def watched(self, z, penalty, start, tolerance):
        found = maximise(self, z, penalty, start, tolerance)
        excess[start_kind] = self.deviance(z @ start) - found.value
        return found

    monkeypatch.setattr(Likelihood, "maximise", watched)
    for start_kind in ("cold", "warm"):
        FITS[f"{caller}, {start_kind}"](model, full)
    assert excess["warm"] < excess["cold"] / 100


@pytest.mark.filterwarnings("ignore")  # statsmodels', of the link
def test_a_start_at_the_edge_of_the_range_is_declined():
    x = sm.add_constant(np.linspace(0, 1, 200))
    y = np.random.default_rng(0).poisson(0.3 + 4 * x[:, 1] ** 2) * (x[:, 1] > 0)
    y[1:20:4] = 1  # keeps the maximum inside the range
    res = sm.GLM(y, x, sm.families.Poisson(sm.families.links.Identity())).fit(start_params=[1, 1])
    model = read_glm_problem(res)
    assert model._warm_start(model.basis, model.linear) is not None
    assert model._warm_start(model.basis, x @ [1e-9, 3.3]) is None
