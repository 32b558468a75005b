"""Every public method on every kind of fit. pytest turns any unexpected warning into an error."""

import pickle

import numpy as np
import pandas as pd
import patsy
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import sm_collin as smc

from . import everything
from .support import general_covariance, make_data

pytestmark = pytest.mark.slow

DATA = make_data()
KINDS = {
    "ols": ("OLS", {}),
    "wls": ("WLS", {"weights": DATA.wt.to_numpy()}),
    "dense": ("GLS", {"sigma": general_covariance(40)}),
    "ar1": ("GLS", {"sigma": smc.AR1()}),
    "glsar": ("GLSAR", {"rho": 0.3}),
}
CONSTANTS = {"intercept": "1 + g", "none": "0 + c", "implicit": "0 + g"}
# Half of the full cross: every kind, constant and rank together, from the two sources in turn
CASES = [
    (kind, ["formula", "arrays"][(i + j + k) % 2], constant, rank)
    for i, kind in enumerate(KINDS)
    for j, constant in enumerate(CONSTANTS)
    for k, rank in enumerate(["full", "deficient"])
]


@pytest.mark.filterwarnings("ignore:.*estimable directions only:sm_collin.RankWarning")
@pytest.mark.parametrize(("kind", "source", "constant", "rank"), CASES)
def test_every_method(kind, source, constant, rank):
    right = f"{CONSTANTS[constant]} + a + b" + " + I(a - b)" * (rank == "deficient")
    name, options = KINDS[kind]
    new = DATA if source == "formula" else np.asarray(patsy.dmatrix(right, DATA))
    if source == "formula":
        res = getattr(smc, name.lower())(f"y ~ {right}", DATA, **options).fit()
    else:
        res = getattr(smc, name)(DATA.y.to_numpy(), new, **options).fit()

    assert len(res.collinearity().aliased) == (rank == "deficient")
    assert_allclose(res.ridge(0).predict(new), res.fittedvalues)
    assert_allclose(res.criteria()[["rss", "aic"]], [res.ssr, res.aic])
    assert all(isinstance(table, pd.Series | pd.DataFrame) for table in everything.tables(res))
    for report in everything.reports(res).values():
        everything.attributes(report)
        text = str(report)
        assert text.isascii()
        assert max(map(len, text.splitlines())) <= 100
        assert "<table>" in report._repr_html_() or not getattr(report, "identified", True)
        assert str(pickle.loads(pickle.dumps(report))) == text
        if hasattr(report, "selected"):
            assert_allclose(report.results.predict(new), report.results.fittedvalues)
        # Plots are slow and do not depend on the errors' structure beyond these two.
        if hasattr(report, "plot") and (kind, source) in [("wls", "formula"), ("glsar", "arrays")]:
            figure = report.plot()
            assert isinstance(figure, Figure)
            everything.close(figure)


@pytest.mark.filterwarnings("ignore::sm_collin.CollinWarning")
@pytest.mark.parametrize(
    ("formula", "n_rows"),
    [
        ("I(2 * a - b) ~ a + b + c", 40),
        ("I(0 * a + 3) ~ a + b", 40),
        ("y ~ a + b + c", 5),
        ("y ~ a + I(0 * a) + b", 40),
        ("y ~ a + b + I(a > 4.3)", 40),
        ("y ~ 0 + g", 40),
        ("y ~ a", 40),
    ],
)
def test_degenerate_fits_give_summaries_and_plots(formula, n_rows):
    res = smc.ols(formula, DATA[:n_rows].assign(a=lambda d: d.a.where(d.index != 1, 5))).fit()
    for report in everything.reports(res).values():
        everything.attributes(report)
        assert str(report)
        if hasattr(report, "plot"):
            everything.close(report.plot())
