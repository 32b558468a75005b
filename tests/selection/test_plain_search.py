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


@pytest.mark.parametrize("seed", range(20))
def test_few_rows_and_many_weak_predictors(seed, monkeypatch):
    """Here the eigenvalue's bound is tight, so that any slack in it loses the best subset."""
    rng = np.random.default_rng(seed)
    x = np.column_stack([np.ones(60), rng.normal(size=(60, 26))])
    res = smc.OLS(x @ rng.normal(0, 0.25, 27) + rng.normal(size=60), x).fit()
    plain = res.best_subsets().selected
    monkeypatch.setattr("sm_collin.selection.plain_search.MAX_VIF", 0)  # for the general search
    assert plain == res.best_subsets().selected
