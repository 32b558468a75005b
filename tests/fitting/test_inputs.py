"""The reading of a model's constant, and of the units and times of AR(1) and MA(1) errors."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

import sm_collin as smc

from .. import everything
from ..reference.data import load

FIRMS, FORMULA = load("grunfeld"), "invest ~ value + capital"

N = 20_000  # enough rows for the short cuts
RNG = np.random.default_rng(0)
NUMBERS, Y = RNG.normal(size=(N, 3)), RNG.normal(size=N)
ONES, HALF = np.ones(N), 1.0 * (RNG.random(N) < 0.5)
NEARLY_ONES = 1.0 * (np.arange(N) != 7)  # in a row that no sample holds
COLUMNS = {
    "none": [HALF],
    "ones": [ONES],
    "twos": [2 * ONES],
    "zeros": [0 * ONES],
    "twos before ones": [2 * ONES, ONES, ONES],
    "nearly ones": [NEARLY_ONES],
    "nearly ones before ones": [NEARLY_ONES, ONES],
    "implicit": [HALF, 1 - HALF],
}


@pytest.mark.parametrize("name", COLUMNS)
@pytest.mark.parametrize("hasconst", [None, True, False])
@pytest.mark.parametrize("missing", ["none", "drop"])
def test_the_constant_is_statsmodels(name, hasconst, missing):
    x = np.column_stack([NUMBERS, *COLUMNS[name]])
    y = np.where(NEARLY_ONES, Y, np.nan) if missing == "drop" else Y
    ours, theirs = (api.OLS(y, x, missing, hasconst) for api in (smc, sm))
    assert (ours.k_constant, ours.data.const_idx) == (theirs.k_constant, theirs.data.const_idx)


@pytest.mark.parametrize("name", ["none", "ones"])
def test_a_large_design_is_spared_statsmodels_search(name, monkeypatch):
    monkeypatch.delattr("sm_collin.readers.private.search_for_constant")
    model = smc.OLS(Y, np.column_stack([NUMBERS, *COLUMNS[name]]))
    assert model.k_constant == (name == "ones")


@pytest.mark.parametrize("values", [[np.nan], [np.inf], [-np.inf], [np.inf, -np.inf]])
@pytest.mark.parametrize("hasconst", [None, False])
def test_values_that_are_not_finite_are_still_named(values, hasconst):
    x = np.column_stack([ONES, NUMBERS])
    x[7 : 7 + len(values), 2] = values
    with pytest.raises(smc.DataError, match="column 2 of exog"):
        smc.OLS(Y, x, hasconst=hasconst)


@pytest.mark.filterwarnings("ignore::sm_collin.BoundaryWarning")  # theta is 1, in nlme too
@pytest.mark.parametrize("method", ["reml", "ml"])
@pytest.mark.parametrize("kind", ["AR1", "MA1"])
def test_matches_nlme(kind, method, r_answers):
    sigma = getattr(smc, kind)(method=method, groups=FIRMS.firm, time=FIRMS.year)
    res, expected = (
        smc.gls(FORMULA, FIRMS, sigma=sigma).fit(),
        r_answers["panel"][f"{kind} {method}"],
    )
    value = res.model.structure.rho if kind == "AR1" else res.model.structure.theta
    assert_allclose(value, expected["parameter"], atol=1e-4)
    assert_allclose([res.params, res.bse], [expected["params"], expected["bse"]], rtol=1e-3)


def test_everything_equals_the_dense_matrix():
    data = FIRMS.assign(value=FIRMS.value.mask(FIRMS.year == 1940))
    year, firm = data.year.to_numpy(), data.firm.to_numpy()
    v = np.equal.outer(firm, firm) * 0.7 ** np.abs(np.subtract.outer(year, year))
    sigma = smc.AR1(0.7, groups=data.firm, time=data.year)
    ours, dense = (smc.gls(FORMULA, data, sigma=s).fit() for s in (sigma, v))
    for get in [
        lambda res: [res.llf, *res.bse],
        lambda res: res.collinearity().vif,
        lambda res: res.influence().summary_frame(),
        lambda res: res.ridge().params,
        lambda res: res.stepwise().results.params,
    ]:
        assert_allclose(get(pickle.loads(pickle.dumps(ours))), get(dense), atol=1e-10)
    assert all(
        "within 11 units" in " ".join(str(r).split()) for r in everything.reports(ours).values()
    )
    assert_allclose(ours.stability(replications=300, seed=0).table.sd, ours.bse, rtol=0.15)


@pytest.mark.parametrize(
    "as_time",
    [
        lambda step: pd.PeriodIndex([pd.Period("2000Q1") + s for s in step]),
        lambda step: [pd.Timestamp("2000-01-31") + pd.offsets.MonthEnd(3 * s) for s in step],
        lambda step: pd.Timestamp("2000-01-03", tz="Europe/Oslo") + pd.to_timedelta(6 * step, "h"),
        lambda step: pd.Timestamp("2000-01-03") + pd.to_timedelta(7 * step, "D"),
        # Hours and days across the change of the clocks on 26 March
        lambda step: pd.Timestamp("2000-03-25", tz="Europe/Oslo") + pd.to_timedelta(6 * step, "h"),
        lambda step: pd.date_range("2000-03-20", periods=20, tz="Europe/Oslo")[step],
    ],
)
def test_periods_and_dates(as_time):
    step = (FIRMS.year - 1935).astype(int).to_numpy()
    fits = [
        smc.gls(FORMULA, FIRMS, sigma=smc.AR1(0.5, groups=FIRMS.firm, time=t)).fit()
        for t in (step, as_time(step))
    ]
    assert_allclose(fits[0].bse, fits[1].bse)


def test_groups_alone_take_the_rows_in_order():
    data = load("statecrime").assign(unit=lambda d: d.index % 3, t=lambda d: d.index // 3)
    fits = [
        smc.gls("murder ~ poverty", data, sigma=smc.MA1(0.5, groups=data.unit, time=t)).fit()
        for t in (None, data.t)
    ]
    assert_allclose(fits[0].bse, fits[1].bse)


def test_a_panel_or_unsorted_index_warns():
    for index, said in [
        (["firm", "year"], "panel"),
        (pd.to_datetime(FIRMS.year.astype(int).astype(str)), "unsorted"),
    ]:
        with pytest.warns(smc.DataWarning, match=said):
            smc.gls(FORMULA, FIRMS.set_index(index), sigma=smc.AR1(0.5))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"time": FIRMS.year}, "occurs twice"),
        ({"groups": "firm"}, "groups must be a vector"),
        ({"groups": FIRMS.firm, "time": FIRMS.year / 7}, "whole numbers"),
        ({"groups": FIRMS.firm.mask(FIRMS.year == 1950)}, "groups is missing"),
    ],
)
def test_bad_vectors(options, message):
    with pytest.raises(ValueError, match=message):
        smc.gls(FORMULA, FIRMS, sigma=smc.AR1(**options))
