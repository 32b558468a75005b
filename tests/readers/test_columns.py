"""Data as people hold them give the clean answer, or a message that names the column."""

import sys

import numpy as np
import pandas as pd
import polars
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import sm_collin as smc

from .. import everything
from ..support import make_data, words

FORMULA = "y ~ a + k + I(k**2) + flag + g"


@pytest.fixture
def clean(data):
    data = data.assign(
        k=np.arange(40) % 11 * 1e9, flag=data.c > 0, a=data.a.astype("float32").astype(float)
    )
    return data.assign(k=data.k / 1e7)[["y", "a", "k", "flag", "g"]]


VARIANTS = {
    "nullable": lambda d: d.convert_dtypes(),
    "arrow": lambda d: d.convert_dtypes(dtype_backend="pyarrow"),
    "narrow": lambda d: d.astype({"a": "float32", "k": "int16", "g": "category"}),
    "polars": lambda d: polars.DataFrame({name: d[name].tolist() for name in d}),
    "repeated labels": lambda d: d.set_axis(np.arange(40) // 3),
    "multiindex": lambda d: d.set_axis(pd.MultiIndex.from_product([list("pqrs"), range(10)])),
    "empty row": lambda d: d.convert_dtypes().reindex([*range(20), -1, *range(20, 40)]),
    "empty arrow row": lambda d: d.convert_dtypes(dtype_backend="pyarrow").reindex(range(-1, 40)),
}


@pytest.mark.parametrize("variant", VARIANTS)
def test_variants_give_the_clean_answer(clean, variant):
    held = VARIANTS[variant](clean)
    before = str(held.dtypes)
    res, expected = smc.ols(FORMULA, held).fit(), smc.ols(FORMULA, clean).fit()
    assert str(held.dtypes) == before
    # By name: formulaic takes booleans with gaps for a factor, which changes the columns' order.
    for get in [
        lambda fit: fit.anova(["a", "flag", "g", "k"]),
        lambda fit: fit.collinearity().terms.sort_index(),
        lambda fit: fit.linkage_table([("a", "k")])[["Intercept", "a", "k"]],
        lambda fit: fit.criteria(),
        lambda fit: fit.influence().summary_frame()[["dfb_a", "cooks_d", "student_resid"]],
    ]:
        assert_allclose(get(res), get(expected), rtol=1e-6)
    assert all(isinstance(table, pd.Series | pd.DataFrame) for table in everything.tables(res))
    assert all(str(report) for report in everything.reports(res).values())
    assert_allclose(res.ridge().predict(held).dropna(), expected.ridge().fittedvalues)
    assert_allclose(
        res.stepwise().results.predict(held).dropna(), expected.stepwise().results.fittedvalues
    )
    assert_allclose(smc.collinearity(held).vif, smc.collinearity(clean).vif)
    assert_allclose(smc.scan(FORMULA, lambda: [held[:15], held[15:]]).ssr, expected.ssr)


def test_array_models_take_any_numeric_dtype(clean):
    x = clean[["a", "k", "flag"]]
    expected = smc.OLS(clean.y, x.astype(float)).fit().ridge().params.to_numpy()
    for held in (x, x.convert_dtypes(), x.astype(object), x.to_numpy(dtype=object)):
        assert_allclose(smc.OLS(clean.y.astype("Float64"), held).fit().ridge().params, expected)
    with pytest.raises(ValueError, match="'g' holds text"):
        smc.OLS(clean.y, clean[["a", "g"]])


def test_numbers_in_object_columns_are_computed_with(data):
    formula = "y ~ np.log(wt) + a + I(a**2)"
    assert_allclose(
        smc.ols(formula, data.astype(object)).fit().params, smc.ols(formula, data).fit().params
    )


@pytest.mark.parametrize("unit", [1e-200, 1e200])
@pytest.mark.parametrize("n_rows", [40, 4000])
def test_values_whose_squares_are_lost(unit, n_rows):
    with pytest.raises(ValueError, match="'b' are too large or small"):
        smc.collinearity(make_data(n_rows)[["a", "b"]] * [1, unit])


def test_integers_whose_squares_overflow():
    x = np.random.default_rng(0).integers(4 * 10**9, 10**12, (3000, 3))
    assert_allclose(smc.collinearity(x).vif, smc.collinearity(x.astype(float)).vif)
    data = pd.DataFrame(x, columns=list("aby"))
    assert_allclose(smc.ols("y ~ I(a**2)", data).exog[:, 1], x[:, 0].astype(float) ** 2)


@pytest.mark.slow
@pytest.mark.parametrize(
    "names", [[0, 1, 2], ["a", "a", "b"], ["größe", "$x_ <b>", "_ a  b$$"], [("p", "q"), 7, "z"]]
)
def test_names(data, names):
    x = data[["a", "b", "c"]].set_axis(pd.Index(names, tupleize_cols=False), axis=1)
    res, expected = (smc.OLS(data.y, frame).fit() for frame in (x, x.to_numpy()))
    assert_allclose(res.ridge().params, expected.ridge().params)
    assert_allclose(smc.collinearity(x).vif, smc.collinearity(x.to_numpy()).vif)
    for report in everything.reports(res).values():
        everything.attributes(report)
        assert "<b>" not in report._repr_html_()
        if hasattr(report, "plot") and "größe" in names:
            everything.close(report.plot(), draw=True)


def test_quoted_names_in_formulas(data):
    data = data.rename(columns={"a": "net income $"})
    res = smc.ols("y ~ Q('net income $') + b", data.convert_dtypes()).fit()
    assert list(res.collinearity().predictors.index) == ["net income $", "b"]


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (lambda d: d.a.map("{:.3f}".format).str.replace(".", ","), "read as text"),
        (lambda d: (d.index % 20).map("{} %".format), "read as text"),
        (lambda d: d.a.round(1).astype(object), "numbers in an object column"),
        (lambda d: d.index.map("customer-{}".format), "looks like an ID"),
        (lambda d: pd.date_range("2020-01-01", periods=10).repeat(4), "dates"),
    ],
)
def test_accidental_factors_are_pointed_out(data, values, message):
    data["odd"] = values(data)
    with pytest.warns(smc.DataWarning, match=f"'odd'.*{message}"):
        res = smc.ols("y ~ b + odd", data).fit()
    assert message in words(res.collinearity())
    if message != "dates":  # statsmodels with formulaic cannot fit them
        assert message in words(smc.collinearity(smf.ols("y ~ b + odd", data)))


def test_a_frame_has_dates_objects_and_unused_levels_converted(data):
    days = pd.to_timedelta((data.a * 100).round(), unit="D")
    held = pd.DataFrame(
        {
            "a": pd.Timestamp("2020-01-01", tz="Europe/Oslo") + days,
            "b": data.b.astype(object),
            "g": pd.Categorical(data.g, ["unused", "u", "v", "w"]),
        }
    )
    expected = smc.collinearity(data[["a", "b", "g"]].assign(a=days.dt.days))
    assert_allclose(smc.collinearity(held).vif, expected.vif)


def test_an_unused_level_in_a_formula_is_a_finding(data):
    data["g"] = pd.Categorical(data.g, ["u", "v", "w", "none"])
    assert "g's level none has no rows" in words(smc.ols("y ~ a + g", data).fit().collinearity())


def test_an_empty_column_is_named(data):
    data["blank"] = np.nan
    for call in [
        lambda: smc.ols("y ~ a + blank", data),
        lambda: smc.OLS(data.y, data[["a", "blank"]], missing="drop"),
        lambda: smc.scan("y ~ a + blank", lambda: [data]),
    ]:
        with pytest.raises(ValueError, match="'blank'"):
            call()


def test_too_wide_is_refused_before_it_is_built():
    data = make_data(60_000).assign(id=lambda d: d.index.map("k{}".format))
    for call in [
        lambda: smc.ols("y ~ a + id", data),
        lambda: smc.ols("y ~ C(a)", data),
        lambda: smc.collinearity(data.assign(id=pd.Categorical(data.index % 6000))),
        lambda: smc.collinearity(np.zeros((3, 6000))),
        lambda: smc.scan("y ~ id", lambda: [data]),
    ]:
        with pytest.raises(smc.TooLargeError, match="5,000"):
            call()


def test_a_missing_extra_says_how_to_install_it(cement, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError, match=r"pip install .*\[plot\]"):
        cement.collinearity().plot()
    monkeypatch.undo()
