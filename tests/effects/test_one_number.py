"""However a variable is written, a contrast is a difference of predictions, with one number."""

import csv
import io
import re
from functools import cache

import numpy as np
import pytest
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import sm_collin as smc

from ..everything import close
from ..support import real, words

pytestmark = pytest.mark.filterwarnings("ignore::sm_collin.DataWarning")
TABLES = [
    ("datasets/mtcars", "mpg", "hp", "disp", "wt"),
    ("wooldridge/hprice1", "price", "sqrft", "assess", "bdrms"),
    ("ISLR/Auto", "mpg", "displacement", "weight", "year"),
    ("MASS/Boston", "medv", "nox", "indus", "rm"),
    ("ISLR/Credit", "Income", "Limit", "Rating", "Age"),
]
SPELLINGS = [
    "x",
    "I(x / 1000)",
    "center(x)",
    "standardize(x)",
    "np.log(x)",
    "np.log10(x / 3) * v",
    "bs(x, df=4)",
    "x + square",
    "x * v",
]
FAMILIES = {
    "y": None,
    "np.log(y)": None,
    "high": sm.families.Binomial,
    "count": sm.families.Poisson,
}


@cache
def table(place):
    name, *columns = TABLES[place]
    data = real(name)[columns].set_axis(list("yxuv"), axis=1).astype(float)
    # A response that the predictors cannot separate
    noisy = data.y.rank(pct=True) + np.random.default_rng(0).normal(size=len(data))
    return data.assign(square=data.x**2, high=1 * (noisy > 0.5), count=data.y.round())


def fit(data, left, right):
    if FAMILIES[left] is None:
        return smc.ols(f"{left} ~ {right}", data).fit()
    return smc.glm(f"{left} ~ {right}", data, family=FAMILIES[left]()).fit(tol=1e-12)


def mean_prediction(res, data, x):
    options = {"which": "linear"} if hasattr(res, "family") else {}
    return res.predict(data.assign(x=x, square=x**2), **options).mean()


def in_measure(difference, measure):
    if measure == "percent change":
        return 100 * np.expm1(difference)
    return np.exp(difference) if "ratio" in measure else difference


def assert_all_outputs_are_tidys(effect):
    tidy = effect.tidy()
    limits = tidy[["estimate", "lower", "upper"]].to_numpy()

    figure = effect.plot()
    points = [
        x
        for ax in figure.axes
        for line in ax.lines
        if line.get_marker() == "o"
        for x in line.get_xdata()
    ]
    bars = [s[:, 0] for ax in figure.axes for c in ax.collections for s in c.get_segments()]
    close(figure)
    assert_allclose(np.sort(points), np.sort(limits[:, 0]))
    assert_allclose(np.sort(bars, axis=0), np.sort(limits[:, 1:], axis=0))

    exported = []
    for row in csv.reader(io.StringIO(effect.summary().as_csv())):
        if len(row) > 3 and row[0]:
            exported.append([float(cell) for cell in row[1:4]])
    assert_allclose(np.reshape(exported, (-1, 3)), limits[len(tidy) - len(exported) :])
    assert len(exported) >= len(tidy) - 1  # a single estimate is in the sentence

    number = r"(-?\d[\d.]*(?:e[-+]\d+)?)%?"
    if found := re.search(
        rf" (?:of|is) {number} [^(]*\(95% CI {number} to {number}", words(effect)
    ):
        width = limits[0, 2] - limits[0, 1]
        assert_allclose(list(map(float, found.groups())), limits[0], rtol=5e-3, atol=width / 30)
    assert found or isinstance(effect, smc.EffectTable)


models = given(
    st.integers(0, len(TABLES) - 1), st.sampled_from(list(FAMILIES)), st.sampled_from(SPELLINGS)
)


@models
@settings(max_examples=40)
def test_a_contrast_is_the_difference_of_the_fits_predictions(place, left, spelling):
    data = table(place)
    res = fit(data, left, f"{spelling} + u + v")
    low, high = data.x.quantile([0.25, 0.75])
    for contrast, (start, end) in [("iqr", (low, high)), ((high, low), (high, low))]:
        effect = res.effect("x", contrast=contrast, without="u")
        expected = mean_prediction(res, data, end) - mean_prediction(res, data, start)
        row, smaller = effect.tidy().iloc[0], effect.tidy().iloc[-1]
        assert_allclose(effect.table.coef, expected, rtol=1e-6)
        assert_allclose(row.estimate, in_measure(expected, row.measure), rtol=1e-6)
    own = fit(data, left, f"{spelling} + v").effect("x", contrast=contrast).tidy().iloc[0]
    numbers = ["estimate", "lower", "upper", "pvalue", "vif"]
    assert_allclose(smaller[numbers].astype(float), own[numbers].astype(float), rtol=1e-4)
    assert_all_outputs_are_tidys(effect)


@models
@settings(max_examples=30)
def test_a_variable_has_one_number_alone_and_in_the_table(place, left, spelling):
    res = fit(table(place), left, f"{spelling} + u + v")
    alone, among = res.effect("x"), res.effect()
    row = among.tidy().set_index("term", drop=False).loc["x"]
    assert row.iloc[:4].tolist() == alone.tidy().iloc[0, :4].tolist()
    assert_allclose(row.iloc[4:].astype(float), alone.tidy().iloc[0, 4:].astype(float))
    assert_all_outputs_are_tidys(alone)
    if among.tidy().measure.replace("slope", "difference").nunique() == 1:
        assert_all_outputs_are_tidys(among)
