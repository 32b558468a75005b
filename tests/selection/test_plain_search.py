import numpy as np
import pytest

import sm_collin as smc
from sm_collin.selection import search, subsets


@pytest.mark.parametrize("criterion", ["bic", "aicc", "cp", "rsquared_adj"])
@pytest.mark.parametrize("options", [{}, {"keep": ["x3"], "max_terms": 4}])
def test_the_plain_search_agrees_with_the_general_one(monkeypatch, criterion, options):
    rng = np.random.default_rng(1)
    x = np.cumsum(rng.normal(size=(120, 26)), axis=1) * np.geomspace(1e-6, 1e6, 26)
    y = x @ (rng.normal(0, 0.2, 26) / np.geomspace(1e-6, 1e6, 26)) + rng.normal(size=120)
    res = smc.OLS(y, np.c_[np.ones(120), x]).fit()
    with monkeypatch.context() as patch:
        patch.delattr(search.BranchAndBound, "run")  # so that only the plain search can answer
        plain = res.best_subsets(criterion, **options).selected
    monkeypatch.setattr(subsets, "can_search_plainly", lambda board: False)
    assert plain == res.best_subsets(criterion, **options).selected
