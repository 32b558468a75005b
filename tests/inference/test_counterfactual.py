"""effect(), next_rows() and stability("perturb") recompute derived columns alike."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import sm_collin as smc

from ..support import words


@pytest.fixture
def fits(d):
    data = d.assign(log=np.log(d.age), both=np.log(d.age) * d.c)
    written = "y ~ age + c + np.log(age) + I(np.log(age) * c)"
    return smc.ols("y ~ age + c + log + both", data).fit(), smc.ols(written, data).fit()


def test_perturbing(fits):
    stored, written = (res.stability("perturb", replications=20, seed=0) for res in fits)
    assert_allclose(stored.table, written.table, rtol=1e-5)
    assert "Treated as derived: log = log(age); both = c*log." in words(stored)


def test_next_rows(fits):
    stored, written = (res.next_rows(3, focus="age", vary={"age": (30, 70)}) for res in fits)
    assert_allclose(stored.width, written.width, rtol=1e-5)
    assert_allclose(stored.rows["both"], np.log(stored.rows["age"]) * stored.rows["c"])
