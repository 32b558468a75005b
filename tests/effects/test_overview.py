import numpy as np
from numpy.testing import assert_allclose

import sm_collin as smc

from ..support import real, words


def test_each_row_is_the_variables_own_effect(d):
    d = d.assign(square=d.a**2)
    res = smc.ols("y ~ a * g + square + np.log(w) + b", d).fit(cov_type="HC1")
    table = res.effect().table
    assert set(table.index) == {"a", "g[q]", "g[r]", "w", "b"}
    for name in ("a", "w", "b"):
        effect = res.effect(name)
        assert_allclose(table.loc[name], [*effect.table.iloc[0], effect.vif])
    assert_allclose(table.loc[["g[q]", "g[r]"]].drop(columns="vif"), res.effect("g").table)


def test_a_plain_model_has_its_coefficients_and_vifs(bodyfat):
    effects = bodyfat.effect()
    assert_allclose(effects.table[["lower", "upper"]], bodyfat.conf_int()[1:])
    assert_allclose(effects.table.vif, bodyfat.collinearity().vif)
    ticks = [tick.get_text() for tick in effects.plot().axes[0].get_yticklabels()]
    assert ticks == ["triceps", "thigh", "midarm"]


def test_per_at_jumps_and_what_is_not_identified(d):
    res = smc.ols("y ~ a * g + w + I(w > 1) + c + I(2 * c + 1):one", d.assign(one=1.0)).fit()
    assert len(res.effect().table.filter(like="w > 1", axis=0)) == 1
    res = smc.ols("y ~ a * g + b + c + total", d.assign(total=d.b + d.c)).fit()
    effects = res.effect(per="sd", at={"g": ["p", "r"]})
    expected = res.effect("a", at={"g": ["p", "r"]}).table.coef * d.a.std()
    assert_allclose(effects.table.loc["a"].coef, expected)
    assert np.isinf(effects.table.loc["total"].vif).all()
    assert "cannot estimate" in words(effects)


def test_fixed_effects_are_left_out_unless_they_are_asked_for():
    castle = real("causaldata/castle")
    res = smc.ols("l_homicide ~ post + poverty + C(sid) + C(year)", castle)
    res = res.fit(cov_type="cluster", cov_kwds={"groups": castle.sid})
    effects = res.effect()
    assert set(effects.tidy().term) == {"post", "poverty", "year"}
    assert "over 20 levels: sid" in words(effects)
    assert len(effects.plot().axes[0].get_yticklabels()) == 12
    assert len(effects.table) == 61
    assert (
        res.effect(variables=["poverty", "sid"]).tidy().term.tolist() == ["poverty"] + ["sid"] * 49
    )


def test_many_values_are_a_curve_with_a_band(d):
    effect = (
        smc.ols("y ~ a * c * z", d).fit().effect("a", at={"c": np.linspace(-2, 2, 25), "z": [0, 1]})
    )
    (ax,) = effect.plot().axes
    tidy = effect.tidy().query("z == 1")
    assert_allclose(ax.lines[1].get_xydata(), tidy[["c", "estimate"]])
    band = ax.collections[1].get_paths()[0].vertices[:, 1]
    assert_allclose(np.unique(band), np.unique(tidy[["lower", "upper"]]))


def test_a_curve_is_named_as_in_the_table(d):
    at = {"c": np.linspace(-2, 2, 9), "b": [0.0, 0.1 + 0.2]}
    (ax,) = smc.ols("y ~ a * c * b", d).fit().effect("a", at=at, without=[]).plot().axes
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["b = 0", "b = 0.3"]


def test_each_measure_has_its_own_axis(d):
    effects = smc.ols("np.log(age) ~ np.log(w) + a", d).fit().effect()
    labels = [ax.get_xlabel() for ax in effects.plot().axes]
    assert labels == ["Elasticity, with 95% CI", "% change in age, with 95% CI"]


def test_a_table_with_two_measures_names_each_and_prints_the_fits_numbers():
    cars = real("datasets/mtcars")
    res = smc.ols("np.log(mpg) ~ np.log(wt) + am", cars).fit()
    printed = res.effect().summary().tables["estimates"]
    assert printed.measure.to_dict() == {"wt": "elasticity", "am": "percent change"}
    expected = [res.params["np.log(wt)"], 100 * np.expm1(res.params["am"])]
    assert_allclose(printed.estimate, expected)


def test_a_table_says_that_it_extrapolates():
    res = smc.ols("mpg ~ wt * hp", real("datasets/mtcars")).fit()
    assert "the data have hp from 52 to 335" in words(res.effect(at={"hp": 900}))
    assert "extrapolation" not in words(res.effect(at={"hp": 300}))


def test_a_variable_without_a_slope_has_a_row_for_its_contrast():
    cars = real("datasets/mtcars")
    res = smc.ols("mpg ~ I(wt > 3) + I(wt > 4) + hp", cars).fit()
    found = res.effect(variables=["wt"], contrast=(2, 5)).tidy().estimate
    change = res.predict(cars.assign(wt=5)) - res.predict(cars.assign(wt=2))
    assert_allclose(found, change.mean())
