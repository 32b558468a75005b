import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import sm_collin as smc
from sm_collin.diagnostics.collinearity.wording import WIDE_MODEL


@pytest.mark.parametrize("closeness", [1, 1e-3, 1e-7])
def test_a_wide_report_has_the_condition_number_and_vifs_of_an_svd(closeness):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(2 * WIDE_MODEL, WIDE_MODEL + 5))
    x[:, 0] = x[:, 1] + closeness * x[:, 0]
    report = smc.collinearity(x)
    text = str(report)

    with_constant = np.column_stack([np.ones(len(x)), x])
    expected = np.linalg.cond(with_constant / np.linalg.norm(with_constant, axis=0))
    assert_allclose(report.condition_number, expected, rtol=1e-6)
    centred = x - x.mean(axis=0)
    _, values, right = np.linalg.svd(centred / np.linalg.norm(centred, axis=0), full_matrices=False)
    assert_allclose(report.table["vif"][1:], ((right.T / values) ** 2).sum(axis=1), rtol=1e-6)
    assert str(pickle.loads(pickle.dumps(report))) == text
    summary = report.summary(full=True)
    assert str(pickle.loads(pickle.dumps(summary))) == str(summary)
