"""What statsmodels fits from a frame, we fit with the same rows and numbers."""

import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np  # noqa: F401 (the formulas use it)
import pandas as pd
import polars
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import sm_collin as smc

from ...support import USES_FORMULAIC, make_survey

BASE = make_survey(60)
WHOLE = (BASE.w * 3).round() + 1
TIMES = pd.Series(pd.date_range("2020-01-01", periods=60, freq="7h", tz="Asia/Tokyo"))
INTEGERS = ["int8", "int16", "uint8", "int64", "Int8", "Int64", "UInt16", "int16[pyarrow]"]
FLOATS = ["float32", "float64", "Float32", "Float64", "double[pyarrow]"]
NUMBER_EXPRESSIONS = [
    "v",
    "np.log(v)",
    "v + I(v**2)",
    "C(v)",
    "v:g",
    "center(v)",
    "standardize(v)",
    "bs(v, df=4)",
    "I(v > 4)",
    "C(v > 4)",
    "I((v > 4).astype('float'))",
    "I(v.astype(float))",
    "I(v.fillna(0))",
    "I(v.isna() | (a > 1))",
    "np.where(v > 4, 1, 0)",
    "I(v % 2) + v",
]
TEXT_EXPRESSIONS = [
    "v",
    "C(v)",
    "C(v, Sum)",
    "v:a",
    "I(v == 'q')",
    "v.str.upper()",
    "I(v.isin(['p']))",
]
FLAG_EXPRESSIONS = ["v", "C(v)", "v:a", "I(v.astype(float))", "I(v & (a > 0))"]
TIME_EXPRESSIONS = ["v.dt.hour", "C(v.dt.dayofweek)", "I(v.dt.hour**2)", "I(v.dt.day > 9)"]
COLUMNS = [
    *((WHOLE.astype(int).astype(dtype), NUMBER_EXPRESSIONS) for dtype in INTEGERS + FLOATS),
    *(
        (BASE.g.astype(dtype), TEXT_EXPRESSIONS)
        for dtype in [object, "string", "string[pyarrow]", "category"]
    ),
    *(
        ((BASE.c > 0).astype(dtype), FLAG_EXPRESSIONS)
        for dtype in [bool, "boolean", "bool[pyarrow]"]
    ),
    *(
        (times, TIME_EXPRESSIONS)
        for times in [
            TIMES,
            TIMES.dt.tz_localize(None),
            TIMES.dt.tz_localize(None).dt.to_period("h"),
            TIMES.convert_dtypes(dtype_backend="pyarrow"),
        ]
    ),
]
CASES = [(column, code) for column, codes in COLUMNS for code in codes]


def compare(column, code, has_gaps, as_polars):
    """False if statsmodels cannot fit the case."""
    data = BASE.assign(v=column.mask(has_gaps & (BASE.index % 9 == 1)))
    formula, held = f"y ~ b + {code}", data
    if as_polars:
        if isinstance(column.dtype, pd.PeriodDtype):
            return False
        held = polars.from_pandas(data)
        data = held.to_pandas() if column.dtype != "category" else data  # we sort its levels
    if "**" in code and data.v.dtype.kind in "iu":  # there statsmodels' squares wrap around
        data = data.astype({"v": "Float64"})
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            expected = smf.ols(formula, data).fit()
        except Exception:
            return False
        res = smc.ols(formula, held).fit()
        assert res.nobs == expected.nobs
        assert_allclose(res.fittedvalues, expected.fittedvalues.astype(float), rtol=1e-5, atol=1e-6)
        assert_allclose(res.predict(held).dropna(), res.fittedvalues, rtol=1e-5, atol=1e-6)
        if not USES_FORMULAIC:
            assert list(res.params.index) == list(expected.params.index)
            scanned = smc.scan(formula, lambda: [held[:7], held[7:30], held[30:]])
            assert scanned.nobs == expected.nobs
            assert_allclose(scanned.ssr, expected.ssr, rtol=1e-5)
    return True


@pytest.mark.slow
@settings(max_examples=100)
@given(st.integers(0, len(CASES) - 1), st.booleans(), st.booleans())
def test_dtypes_crossed_with_expressions(case, has_gaps, as_polars):
    assume(compare(*CASES[case], has_gaps, as_polars))


def fits(formula, data):
    return [smc.ols(formula, data).fit(), smc.scan(formula, lambda: [data[:90], data[90:]])]


def test_hours_are_local(d):
    d["t"] = pd.date_range("2020-01-01", periods=200, freq="7h", tz="Asia/Tokyo")
    for res in [*fits("y ~ I(t.dt.hour)", d), *fits("y ~ I(t.dt.hour)", polars.from_pandas(d))]:
        assert res.params.iloc[1] == pytest.approx(0.015, abs=5e-4)


@pytest.mark.parametrize(
    "code", ["I((k > 0).astype('float'))", "I(k > 0)", "C(k > 0)", "np.where(k > 0, 1, 0)"]
)
def test_a_missing_value_does_not_become_false(d, code):
    d["k"] = d.z.astype("Int64").mask(d.index < 30)
    for res in fits(f"y ~ {code}", d):
        assert res.nobs == 170
        assert_allclose(res.ssr, smf.ols("y ~ z", d[30:]).fit().ssr)


@pytest.mark.parametrize("dtype", [float, "Float64"])
@pytest.mark.parametrize(
    "code",
    [
        "center(age)",
        "standardize(age)",
        "bs(age, df=5)",
        "0 + cr(age, df=4)",
        "center(np.log(age))",
    ],
)
def test_a_missing_value_under_a_transform_costs_its_own_row(d, code, dtype):
    gappy = d.assign(age=d.age.mask(d.index == 3).astype(dtype))
    expected = smf.ols(f"y ~ {code}", gappy.dropna().astype({"age": float})).fit()
    in_memory, scanned = fits(f"y ~ {code}", gappy)
    assert in_memory.nobs == scanned.nobs == 199
    assert_allclose(in_memory.params, expected.params)
    for res in (in_memory, scanned):
        assert_allclose(res.predict(gappy[:6]), expected.fittedvalues.reindex(range(6)))


@pytest.mark.parametrize(("code", "dtype"), [("I(u - v)", "uint8"), ("I(u + v)", "Int8")])
def test_small_integers_do_not_wrap_around(d, code, dtype):
    d = d.assign(u=(2 * d.age).astype(int).clip(0, 127), v=(40 * d.w).astype(int))
    for res in fits(f"y ~ {code}", d.astype({"u": dtype, "v": dtype})):
        assert_allclose(res.params, smf.ols(f"y ~ {code}", d).fit().params)


def test_the_columns_that_cost_the_rows_are_named(d):
    d = d.assign(a=d.a.mask(d.index < 100), b=d.b.mask(d.index >= 100))
    with pytest.raises(smc.DataError, match=r"a \(100\) and b \(100\)"):
        smc.ols("y ~ a + b + c", d)
    assert "missing values in a (100)" in str(smc.ols("y ~ a + c", d).fit().collinearity())


def test_a_selected_model_keeps_its_columns_in_order(d):
    selected = smc.ols("y ~ a*c + b + age", d).fit().stepwise(criterion="bic").results
    expected = smf.ols("y ~ a*c + b", d).fit()
    assert_allclose(selected.predict(d[:3]), expected.predict(d[:3]))
    assert_allclose(*(sm.stats.anova_lm(r, typ=2).F.sort_index() for r in (selected, expected)))


def test_subset_of_a_polars_frame(d):
    frame, expected = polars.from_pandas(d), smf.ols("y ~ a", d, subset=d.c > 0).fit()
    for subset in (frame["c"] > 0, (d.c > 0).to_numpy()):
        assert_allclose(smc.ols("y ~ a", frame, subset=subset).fit().params, expected.params)


def test_an_unknown_level_is_refused_and_warning_filters_are_left_alone(d):
    fit, before = smc.ols("y ~ a + g", d).fit().ridge(0), list(warnings.filters)
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(fit.predict, [d] * 40))
    assert [
        entry for entry in warnings.filters if entry not in before and entry[0] == "error"
    ] == []
    with pytest.raises(smc.DataError, match="'new'"):
        fit.predict(d.assign(g="new"))
