"""Pruning, and the rule that no term is blamed for its own coding."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import sm_collin as smc

from ..reference.data import load
from ..support import real, rss, words


def test_prune(data, bodyfat):
    assert bodyfat.prune().selected == ["thigh", "midarm"]
    assert bodyfat.prune(keep="triceps").selected == ["triceps", "midarm"]
    assert "still above" in words(bodyfat.prune(keep=["triceps", "thigh", "midarm"]))
    data["near"] = data.c + 0.01 * data.wt
    selection = smc.ols("y ~ a + c + near + I(2*a) + g", data).fit().prune()
    assert selection.path.vif[1] == np.inf
    assert {"a", "g"} < set(selection.selected)
    assert_allclose(
        selection.path.max_vif.iloc[-1],
        selection.results.collinearity().terms.gvif_adjusted.max() ** 2,
    )


def survives(res):
    everything = list(res.collinearity().terms.index)
    by_search = res.best_subsets(keep=everything, max_vif=10).selected
    return set(res.prune().selected) == set(by_search) == set(everything)


@pytest.mark.parametrize("lost", ["unused", "unused reference", "p", "q"])
@pytest.mark.parametrize("right", ["g + a", "0 + g + a", "C(g, Sum) + a", "g * a"])
def test_an_empty_level_is_not_held_against_its_factor(d, lost, right):
    if lost in ("p", "q"):
        held = d.assign(g=pd.Categorical(d.g), a=d.a.mask(d.g == lost))
    else:
        held = d.assign(g=pd.Categorical(d.g, list("pqrs" if lost == "unused" else "opqr")))
    res = smc.ols(f"y ~ {right}", held).fit()
    clean = smc.ols(f"y ~ {right}", held.dropna().astype({"g": object})).fit()
    assert_allclose(res.collinearity().terms, clean.collinearity().terms)
    assert survives(res)
    assert_allclose(res.prune().results.predict(held.dropna()), clean.fittedvalues)
    assert_allclose(res.best_subsets().table.rss, clean.best_subsets().table.rss)


def test_an_empty_cell_is_not_held_against_its_interaction(d):
    d["h"] = np.where((d.c > 0) & (d.g != "p"), "v", "u")
    assert survives(smc.ols("y ~ g * h + a", d).fit())


@pytest.mark.parametrize(
    "right",
    [
        "cr(a, df=4) + age",
        "age + I(age**2)",
        "age + I(age**2 / 100) + I(age**3) + a",
        "age + np.sqrt(age)",
        "age + agesq + a",
    ],
)
def test_a_variable_and_its_powers_are_one_term(d, right):
    assert survives(smc.ols(f"y ~ {right}", d.assign(agesq=(d.age**2).round(1))).fit())


def test_a_stored_square_in_real_data():
    res = smc.ols("lwage ~ educ + exper + expersq + union", real("wooldridge/wagepan")).fit()
    assert res.collinearity().vif["exper"] > 10
    assert survives(res)


def test_powers_leave_together(d):
    d = d.assign(u=d.age + 0.1 * d.c, v=(d.age - 50) ** 2 + d.w)
    selection = smc.ols("y ~ age + I(age**2) + u + v", d).fit().prune(keep=["u", "v"])
    assert selection.path.term.tolist() == ["", "I(age ** 2)", "age"]


def test_a_stored_product_leaves_before_its_parts(d):
    d = d.assign(both=d.age * d.w, twin=d.age + d.c / 9)
    path = smc.ols("y ~ both + age + w + twin", d).fit().prune(keep="twin").path
    assert path.term.tolist() == ["", "both", "age"]


def by_refitting(data, names, choose):
    """Pruning by brute force: `choose` picks among the inflated columns."""
    while (vif := smc.collinearity(data[names]).vif).max() > 10:
        names = [name for name in names if name != choose(vif[vif > 10], names)]
    return names


def test_preferences():
    data = load("macrodata")
    names = ["realgdp", "realcons", "realinv", "realdpi", "cpi", "m1", "unemp", "pop"]
    res = smc.ols("infl ~ " + " + ".join(names), data).fit()

    def without(name, names):
        return rss(data.infl, data[names].drop(columns=name).assign(const=1))

    assert res.prune().selected == by_refitting(data, names, lambda vif, _: vif.idxmax())
    assert res.prune(prefer="fit").selected == by_refitting(
        data, names, lambda vif, names: min(vif.index, key=lambda name: without(name, names))
    )
    assert res.prune(prefer=names).selected == by_refitting(data, names, lambda v, _: v.index[-1])
    assert "pop" in res.prune(prefer=["pop"]).selected
    with pytest.raises(ValueError, match="prefer: 'fitt'"):
        res.prune(prefer="fitt")


def test_a_heavy_loss_comes_first(d, bodyfat):
    costly = smc.ols("I(b - a) ~ a + b", d.assign(b=d.a + d.c / 9 + d.w / 99)).fit().prune()
    assert str(costly).splitlines()[2].startswith("Pruning loses much of the fit: R^2 goes from")
    assert "R^2 goes from 0.8014 to 0.7757" in words(bodyfat.prune())


def test_a_selection_says_what_it_glossed_over(d):
    res = smc.ols("y ~ c + I(c**2)", d.assign(y=d.c**2 + d.a / 9)).fit(cov_type="HC3")
    said = words(res.stepwise(criterion="bic"))
    assert "I(c ** 2) without c" in said
    assert "ignored the fit's robust HC3 covariance" in said


def test_the_pruned_model_is_the_one_that_is_refitted(bodyfat):
    remedies = bodyfat.remedies()
    row, refit = remedies.table.loc["prune"], remedies.fits["prune"]
    assert len(refit.params) < len(bodyfat.params)
    assert_allclose(row["rsquared"], refit.rsquared)
    assert_allclose(row["max_vif"], refit.collinearity().vif.max())
