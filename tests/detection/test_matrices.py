import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import sm_collin as smc

from ..support import real, words

X = smc.datasets.cement().drop(columns="y")


@pytest.mark.parametrize("matrix", [X.corr(), X.cov(), X.cov().to_numpy(), X.corr().iloc[::-1]])
def test_a_matrix_gets_the_report_of_its_rows(matrix):
    report, expected = smc.collinearity(matrix, nobs=13), smc.collinearity(X, scaling="correlation")
    assert_allclose(report.vif, np.diag(np.linalg.inv(X.corr())))
    assert_allclose(report.overall, expected.overall)
    assert_allclose(report.condition_indices, expected.condition_indices)
    assert report.findings[0].terms == expected.findings[0].terms
    assert smc.prune(matrix).selected == ["x1", "x2", "x3"]


def test_without_nobs_the_test_is_undefined():
    report = smc.collinearity(X.corr())
    assert np.isnan([report.nobs, report.overall["farrar_glauber_chi2"]]).all()
    assert "needs nobs=" in words(report.summary(full=True))
    with pytest.raises(ValueError, match="nobs is for"):
        smc.collinearity(X, nobs=13)


def test_exact_dependence_and_a_constant():
    report = smc.collinearity(X.assign(total=X.x1 + X.x3, flat=1.0).corr())
    assert report.aliased == ["total", "flat"]
    assert report.findings[0].terms == ("x1", "x3", "total")


def test_an_impossible_matrix_is_refused():
    with pytest.raises(smc.DataError, match="eigenvalue -0.8"):  # noqa: RUF043
        smc.collinearity(np.array([[1, 0.9, 0.9], [0.9, 1, -0.9], [0.9, -0.9, 1]]))


BELOW = np.tril(np.ones((4, 4), dtype=bool))


@pytest.mark.parametrize(
    "matrix",
    [
        pd.read_csv(io.StringIO(X.corr().to_csv())),
        pd.read_csv(io.StringIO(X.cov().to_csv())).iloc[::-1],
        X.corr().where(BELOW),
        X.cov().where(BELOW.T),
        np.tril(X.corr()),
        X.corr() + 1e-4 * (BELOW.T * 1.0 - BELOW),
    ],
)
def test_a_matrix_as_it_is_saved_or_printed(matrix):
    report = smc.collinearity(matrix)
    assert_allclose(report.vif, np.diag(np.linalg.inv(X.corr())))
    assert report.detected.kind.tolist() == ["matrix"]


def test_thurstones_matrix():
    table = real("psych/Thurstone")
    assert_allclose(smc.collinearity(table).vif, np.diag(np.linalg.inv(table.iloc[:, 1:])))


def test_a_matrix_that_is_not_symmetric_is_refused_with_the_cause():
    matrix = X.corr()
    matrix.loc["x1", "x3"] = 0.5
    with pytest.raises(smc.DataError, match="not symmetric: x1 with x3 is 0.5"):  # noqa: RUF043
        smc.collinearity(matrix)
    assert smc.collinearity(matrix, detect=False).nobs == 4


def test_square_data_are_rows():
    assert smc.collinearity(X[:4]).nobs == 4
