import numpy as np
import pytest
from numpy.testing import assert_allclose

import sm_collin as smc

from ..support import real, words


@pytest.mark.parametrize(
    ("contrast", "expected"),
    [((1000, 10000), [16.585064, 1.018524]), ("iqr", [17.325992, 1.064026])],
)
def test_through_a_logarithm(contrast, expected):
    res = smc.ols("lifeExp ~ np.log(gdpPercap)", real("gapminder/gapminder").query("year == 2007"))
    effect = res.fit().effect("gdpPercap", contrast=contrast)
    assert_allclose(effect.table[["coef", "bse"]], [expected], rtol=1e-6)


def test_a_stored_square_follows():
    res = smc.ols("lwage ~ educ + exper + expersq", real("wooldridge/wage1")).fit()
    effect = res.effect("exper", contrast=(5, 20))
    assert_allclose(effect.table[["coef", "bse"]], [[0.347549, 0.038496]], rtol=2e-5)
    assert "exper = 20 rather than 5" in words(effect)
    assert "extrapolation" in words(res.effect("exper", contrast=(5, 70)))


def test_a_mixture():
    res = smc.ols("O3 ~ NO2 + NO + SO2 + PM10", real("texmex/winter")).fit()
    effect = res.effect(["NO2", "NO", "PM10"], contrast="iqr")
    assert_allclose(effect.table[["coef", "bse"]], [[-3.066590, 0.531496]], rtol=1e-6)


def test_a_mixture_whose_parts_interact(d):
    res = smc.ols("y ~ a * np.log(w) + c", d).fit()
    low, high = (res.predict(d.assign(**d[["a", "w"]].quantile(q))).mean() for q in (0.25, 0.75))
    assert_allclose(res.effect("a + w", contrast="iqr").table.coef, high - low)


@pytest.mark.parametrize("right", ["g * a", "0 + g + g:a"])
def test_any_two_levels_and_at(d, right):
    res = smc.ols(f"y ~ {right}", d).fit()
    tidy = res.effect("g", contrast=("r", "q"), at={"a": [0, 1]}).tidy()
    for row in tidy.itertuples():
        q, r = (res.predict(d.assign(g=level, a=row.a))[0] for level in "qr")
        assert_allclose(row.estimate, q - r)
    assert tidy.contrast.tolist() == ["q vs r"] * 2


@pytest.mark.parametrize("right", ["I(w > 1)", "w + I(w > 1)", "np.sqrt(w - 0.2)", "C(w // 1)"])
def test_jumps_count(d, right):
    res = smc.ols(f"y ~ {right}", d).fit()
    expected = np.diff(res.predict(d[:2].assign(w=[0.5, 2.0])))
    assert_allclose(res.effect("w", contrast=(0.5, 2)).table.coef, expected)


def test_a_line_needs_no_rows(d):
    for res in smc.scan("y ~ a + c", lambda: [d]), smc.ols("y ~ I(a - a.mean()) + c", d).fit():
        assert_allclose(res.effect("a", contrast=(1, 4)).table.coef, 3 * res.params.iloc[1])


def test_the_table_of_interquartile_effects(d):
    res = smc.ols("y ~ np.log(w) + a + z + g", d).fit()
    tidy = res.effect(contrast="iqr").tidy().set_index("term")
    assert_allclose(tidy.estimate["w"], res.effect("w", contrast="iqr").table.coef)
    assert_allclose(tidy.estimate["z"], res.params["z"])


@pytest.mark.parametrize(
    ("target", "options", "message"),
    [
        ("w", {"contrast": "range"}, "pair of values"),
        ("w", {"contrast": (1, 2, 3)}, "pair of values"),
        ("w", {"contrast": (1, 1)}, "two different"),
        ("w", {"contrast": (-1, 1)}, "not defined at w = -1"),
        ("w", {"contrast": (1, 2), "per": 2}, "Give one"),
        ("w", {"contrast": (1, 2), "at": {"w": 1}}, "being compared"),
        ("g", {"contrast": "iqr"}, "is a factor"),
        ("g", {"contrast": ("p", "s")}, "contrast: 'g' has no level 's'"),
        ("np.log(w)", {"contrast": (1, 2)}, "Did you mean 'w'|It has"),
        ("w - a", {"contrast": "iqr"}, "without weights"),
        (None, {"contrast": (1, 2)}, "needs a target"),
        ("w", {"variables": ["a"]}, "give no target"),
        (None, {"variables": ["aa"]}, "variables: 'aa'"),
        ("w", {"without": "aa"}, "without: 'aa'"),
        ("w", {"without": ["w"]}, "no effect of w"),
        ("w", {"without": [[]]}, "empty list"),
    ],
)
def test_bad_arguments(d, target, options, message):
    with pytest.raises(ValueError, match=message):
        smc.ols("y ~ np.log(w) * g + a", d).fit().effect(target, **options)
